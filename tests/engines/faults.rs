//! A connection that breaks at each point of a commit in turn.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};

use crate::proxy::{Loss, Proxy};
use crate::server::{Server, control};
use crate::{balance, deposit, open_accounts};

on_each_server!(
    shared a_commit_is_settled_whatever_is_lost,
    shared an_import_is_settled_whatever_is_lost,
    alone a_handle_outlives_a_crash_of_the_server,
);

/// Runs `work` with each of its requests and answers lost in turn. It must add one to `count` if
/// it says that it succeeded, and nothing if it does not.
fn break_everywhere(
    server: &Server,
    work: impl Fn(&Database) -> Result<()>,
    count: impl Fn() -> i64,
) {
    let proxy = Proxy::new(server);
    let db = Database::open(&proxy.url).unwrap();
    let mut survived = 0;
    for loss in [Loss::Request, Loss::Answer] {
        for round_trip in 1..100 {
            work(&db).unwrap();
            let (before, mut result) = (count(), Ok(()));
            let was_broken = proxy.losing(loss, round_trip, || result = work(&db));
            assert_eq!(
                count() - before,
                i64::from(result.is_ok()),
                "{loss:?} {round_trip}: {result:?}"
            );
            if !was_broken {
                break;
            }
            match result {
                Ok(()) => survived += 1,
                Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
            }
        }
    }
    assert!(survived >= 2, "no broken commit was settled");
}

fn a_commit_is_settled_whatever_is_lost(server: &Server) {
    let direct = server.open();
    let account = &open_accounts(&direct, 1, 0)[0];
    break_everywhere(server, |db| deposit(db, account), || balance(&direct, account));
}

fn an_import_is_settled_whatever_is_lost(server: &Server) {
    let direct = server.open();
    let import = |db: &Database| db.import(RdfFormat::NTriples, &b"_:new <urn:p> _:new ."[..]);
    break_everywhere(server, |db| import(db).map(drop), || soda_tests::quads(&direct).len() as i64);
}

fn a_handle_outlives_a_crash_of_the_server(server: &Server) {
    let db = server.open();
    let account = &open_accounts(&db, 1, 0)[0];
    let part = server.parts().last().unwrap();
    control("crash", part);
    let meanwhile = deposit(&db, account);
    control("start", part);
    assert_eq!(meanwhile.unwrap_err().kind(), ErrorKind::Io);
    deposit(&db, account).unwrap();
    assert_eq!(balance(&db, account), 1);
}
