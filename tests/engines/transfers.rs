//! Four processes move money between accounts, while they and their server are killed.

use std::env;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};

use crate::server::{Server, control};
use crate::{Account, open_accounts};

on_each_server!(alone the_total_never_changes);

const ACCOUNTS: u32 = 20;
const OPENING_BALANCE: i64 = 100;
const ORDERS: &str = "SODA_TEST_TELLER";
/// Nothing here runs for longer, whatever goes wrong.
const LONGEST: Duration = Duration::from_secs(180);

/// Counts the transfers of one process, in the same transactions.
#[derive(SodaClass)]
struct Journal {
    transfers: i64,
}

#[test]
#[ignore = "the body of the processes that another test starts"]
fn teller() {
    let Ok(orders) = env::var(ORDERS) else { return };
    let (url, journal) = orders.split_once(' ').unwrap();
    let (db, start) = (Database::open(url).unwrap(), Instant::now());
    let accounts = db.manager().unwrap().extent::<Account>().unwrap();
    let journal = db.manager().unwrap().find::<Journal>(journal).unwrap().unwrap();
    let mut random = fastrand::Rng::with_seed(std::process::id().into());
    while start.elapsed() < LONGEST {
        let [from, to] = [(); 2].map(|()| &accounts[random.usize(..accounts.len())]);
        let amount = random.i64(1..50);
        let transfer = db.transact(|pm| {
            pm.get_mut(from).map(|it| it.balance -= amount)?;
            pm.get_mut(to).map(|it| it.balance += amount)?;
            pm.get_mut(&journal).map(|it| it.transfers += 1)
        });
        match transfer {
            Ok(()) => println!("transfer done"),
            Err(error) if error.to_string().contains("unknown whether") => println!("in doubt"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
        }
        thread::sleep(Duration::from_millis(5));
    }
}

struct Teller {
    process: Child,
    journal: Ref<Journal>,
    acknowledged: Arc<AtomicI64>,
    /// Gives how many transfers were in doubt.
    listener: Option<JoinHandle<i64>>,
}

impl Teller {
    fn start(server: &Server, db: &Database) -> Self {
        let journal = db.transact(|pm| pm.persist(Journal { transfers: 0 })).unwrap();
        let mut process = Command::new(env::current_exe().unwrap())
            .args(["--exact", "transfers::teller", "--ignored", "--nocapture"])
            .env(ORDERS, format!("{} {}", server.url, journal.oid().as_str()))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(process.stdout.take().unwrap()).lines().map_while(|it| it.ok());
        let acknowledged = Arc::new(AtomicI64::new(0));
        let count = Arc::clone(&acknowledged);
        let listener = thread::spawn(move || {
            lines.fold(0, |doubts, line| {
                count.fetch_add(line.ends_with("transfer done").into(), SeqCst);
                doubts + i64::from(line.ends_with("in doubt"))
            })
        });
        Self { process, journal, acknowledged, listener: Some(listener) }
    }

    fn await_progress(&mut self) {
        let goal = self.acknowledged.load(SeqCst) + 10;
        while self.acknowledged.load(SeqCst) < goal {
            assert!(self.process.try_wait().unwrap().is_none(), "a teller has ended");
            thread::sleep(Duration::from_millis(20));
        }
    }

    /// Kills it, and checks that none of its transfers is lost or was made twice.
    fn kill(mut self, db: &Database) {
        self.process.kill().unwrap();
        let doubts = self.listener.take().unwrap().join().unwrap();
        let stored = db.manager().unwrap().get(&self.journal).unwrap().transfers;
        let acknowledged = self.acknowledged.load(SeqCst);
        let possible = acknowledged..=acknowledged + doubts + 1;
        assert!(possible.contains(&stored), "{stored} are stored, and not {possible:?}");
    }
}

impl Drop for Teller {
    fn drop(&mut self) {
        _ = (self.process.kill(), self.process.wait());
    }
}

fn total(db: &Database, accounts: &[Ref<Account>]) -> Result<i64> {
    let pm = db.manager()?;
    accounts.iter().map(|account| Ok(pm.get(account)?.balance)).sum()
}

fn the_total_never_changes(server: &Server) {
    let db = server.open();
    let accounts = open_accounts(&db, ACCOUNTS, OPENING_BALANCE);
    let expected = i64::from(ACCOUNTS) * OPENING_BALANCE;
    let (is_over, start) = (AtomicBool::new(false), Instant::now());
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(SeqCst) && start.elapsed() < LONGEST {
                match total(&db, &accounts) {
                    Ok(total) => assert_eq!(total, expected),
                    Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
                }
                thread::sleep(Duration::from_millis(10));
            }
        });
        let mut tellers: Vec<_> = (0..4).map(|_| Teller::start(server, &db)).collect();
        for part in server.parts() {
            tellers.iter_mut().for_each(Teller::await_progress);
            control("crash", part);
            control("start", part);
            tellers.iter_mut().for_each(Teller::await_progress);
            tellers.remove(0).kill(&db);
            tellers.push(Teller::start(server, &db));
        }
        tellers.iter_mut().for_each(Teller::await_progress);
        tellers.into_iter().for_each(|teller| teller.kill(&db));
        is_over.store(true, SeqCst);
    });
    assert_eq!(total(&db, &accounts).unwrap(), expected);
}
