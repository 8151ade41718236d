//! Moving a database between engines.

use soda_runtime::{Database, ErrorKind};
use soda_tests::{load_turtle, quads};

use crate::server::Server;
use crate::{balance, deposit, open_accounts};

on_each_server!(shared a_copy_there_and_back_loses_nothing);

fn a_copy_there_and_back_loses_nothing(server: &Server) {
    let original = Database::in_memory().unwrap();
    let account = &open_accounts(&original, 300, 5)[0];
    load_turtle(&original, "ex:a ex:b [ ex:c (1 2) ] . ex:g { _:x ex:d _:x, 'é'@fr }");
    original.update("CREATE GRAPH <urn:empty>").unwrap();
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("back.soda");

    let records = original.copy_to(&server.url).unwrap();
    assert_eq!(server.open().copy_to(&file).unwrap(), records);
    for copy in [server.open(), Database::open(&file).unwrap()] {
        assert_eq!(quads(&copy), quads(&original));
        let (ours, theirs) = (copy.source().unwrap(), original.source().unwrap());
        assert_eq!(ours.graphs().unwrap(), theirs.graphs().unwrap());
        assert_eq!(ours.prefixes().unwrap(), theirs.prefixes().unwrap());
        let twin = copy.transact(|pm| pm.persist(crate::Account::default()));
        assert_eq!(twin.unwrap_err().kind(), ErrorKind::DuplicateKey);
        deposit(&copy, account).unwrap();
    }
    assert_eq!(original.copy_to(&server.url).unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(balance(&server.open(), account), 6);
}
