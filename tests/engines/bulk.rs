//! Imports that are too large for one request, beside other handles.

use std::io::Read;
use std::thread;

use soda_runtime::prelude::*;

use crate::server::Server;
use crate::{balance, deposit, document, open_accounts};

on_each_server!(
    shared an_import_shows_whole_or_not_at_all,
    shared a_failed_import_leaves_nothing,
    shared large_values_and_long_names_come_back,
);

const SUBJECTS: usize = 3000;

fn things(db: &Database) -> usize {
    soda_tests::quads(db).iter().filter(|quad| quad.predicate == "urn:size").count()
}

fn an_import_shows_whole_or_not_at_all(server: &Server) {
    let (db, other) = (server.open(), server.open());
    let (account, text) = (&open_accounts(&db, 1, 0)[0], document(SUBJECTS));
    thread::scope(|scope| {
        let import = scope.spawn(|| other.import(RdfFormat::NTriples, text.as_bytes()).unwrap());
        let deposits = scope.spawn(|| (0..20).for_each(|_| deposit(&db, account).unwrap()));
        while !import.is_finished() || !deposits.is_finished() {
            let seen = things(&db);
            assert!(seen == 0 || seen == SUBJECTS, "a snapshot shows {seen}");
        }
    });
    assert_eq!((things(&other), balance(&other, account)), (SUBJECTS, 20));
}

fn a_failed_import_leaves_nothing(server: &Server) {
    let db = server.open();
    let (account, text) = (&open_accounts(&db, 1, 0)[0], document(SUBJECTS));
    // A key is checked last, when all else has been sent.
    let twin = "<urn:twin> a <urn:soda:local:Account> ; <urn:soda:local:number> 0 .";
    let error = db.import(RdfFormat::Turtle, text.as_bytes().chain(twin.as_bytes())).unwrap_err();
    assert_eq!(error.kind(), soda_runtime::ErrorKind::DuplicateKey, "{error}");
    deposit(&server.open(), account).unwrap();
    db.import(RdfFormat::NTriples, document(1).as_bytes()).unwrap();
    assert_eq!((things(&db), balance(&db, account)), (1, 1));
}

fn large_values_and_long_names_come_back(server: &Server) {
    let mut random = fastrand::Rng::with_seed(1);
    let mut text = |len| (0..len).map(|_| random.alphanumeric()).collect::<String>();
    let (name, value) = (text(5000), text(3 << 20));
    let triple = format!("<urn:s:{name}> <urn:p:{name}> \"{value}\"");
    server.open().update(&format!("INSERT DATA {{ {triple} }}")).unwrap();
    let stored: Vec<_> =
        soda_tests::quads(&server.open()).iter().map(|it| it.to_string()).collect();
    assert!(stored == [triple]);
}
