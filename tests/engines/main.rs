//! What only the engines on servers have to get right. These tests use, and crash, the servers of
//! `scripts/servers`; the other suites run there with `SODA_TEST_SERVER`.
#![cfg(any(feature = "mongodb", feature = "postgres"))]

/// Makes functions of a [`Server`](server::Server) into a test on each. They are called with the
/// servers to themselves if `alone` is in front.
macro_rules! on_each_server {
    ($($manner:ident $test:ident),+ $(,)?) => {
        on_each_server!(@on "postgres" postgres Postgres $($manner $test),+);
        on_each_server!(@on "mongodb" mongodb Mongo $($manner $test),+);
    };
    (@on $feature:literal $module:ident $kind:ident $($manner:ident $test:ident),+) => {
        #[cfg(feature = $feature)]
        mod $module {
            $(#[test]
            fn $test() {
                crate::server::Server::$manner(crate::server::Kind::$kind, super::$test);
            })+
        }
    };
}

mod bulk;
mod connections;
mod copy;
mod failover;
mod faults;
mod libpq;
mod opening;
mod own_postgres;
mod proxy;
mod races;
mod replica_set;
mod round_trips;
mod server;
mod shards;
mod snapshots;
mod transfers;
mod waits;

use soda_runtime::prelude::*;

#[derive(SodaClass, Default)]
struct Account {
    #[soda(key)]
    number: u32,
    balance: i64,
    guarantor: Option<Ref<Account>>,
}

fn open_accounts(db: &Database, count: u32, balance: i64) -> Vec<Ref<Account>> {
    let account = |number| Account { number, balance, guarantor: None };
    db.transact(|pm| (0..count).map(|number| pm.persist(account(number))).collect()).unwrap()
}

fn balance(db: &Database, account: &Ref<Account>) -> i64 {
    db.manager().unwrap().get(account).unwrap().balance
}

fn deposit(db: &Database, account: &Ref<Account>) -> soda_runtime::Result<()> {
    db.transact(|pm| pm.get_mut(account).map(|it| it.balance += 1))
}

/// N-Triples about so many subjects.
fn document(subjects: usize) -> String {
    (0..subjects).map(|n| format!("<urn:thing:{n}> <urn:size> \"{n}\" .\n")).collect()
}
