//! How many connections a handle takes of PostgreSQL, and what may stand between them.
#![cfg(feature = "postgres")]

use std::fs;
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use soda_runtime::{Database, ErrorKind};

use crate::opening::refusal;
use crate::own_postgres::{Postgres, free_port, with_postgres};
use crate::waits::with_import_under_way;
use crate::{Account, balance, deposit, open_accounts};

#[test]
fn many_threads_on_a_new_handle_stay_within_its_share() {
    with_postgres("", |server| {
        server.sql("CREATE ROLE app LOGIN PASSWORD 'soda'; GRANT ALL ON SCHEMA public TO app");
        let url = server.url().replace("soda:soda", "app:soda");
        let (db, barrier) = (Database::open(url).unwrap(), Barrier::new(128));
        let most = thread::scope(|scope| {
            let threads = Vec::from_iter((0..128).map(|number| {
                let (db, barrier) = (&db, &barrier);
                scope.spawn(move || {
                    barrier.wait();
                    let new = || Account { number, ..Account::default() };
                    deposit(db, &db.transact(|pm| pm.persist(new())).unwrap()).unwrap();
                })
            }));
            let mut most = 0;
            while !threads.iter().all(|thread| thread.is_finished()) {
                let count = "SELECT count(*) FROM pg_stat_activity WHERE usename = 'app'";
                most = most.max(server.sql(count).parse().unwrap());
            }
            most
        });
        // One that has been closed may still be listed.
        assert!((3..=45).contains(&most), "{most} connections");
        assert_eq!(db.manager().unwrap().extent::<Account>().unwrap().len(), 128);
    });
}

#[test]
fn readers_leave_room_for_commits() {
    with_postgres("max_connections = 20", |server| {
        let db = Database::open(server.url() + "?timeout=2").unwrap();
        let account = &open_accounts(&db, 1, 0)[0];
        let mut pm = db.manager().unwrap();
        pm.get_mut(account).unwrap().balance = 7;

        let mut readers = Vec::new();
        let error = loop {
            match db.manager() {
                Ok(reader) => readers.push(reader),
                Err(error) => break error,
            }
        };
        assert!(error.kind() == ErrorKind::Limit && error.to_string().contains("max_connections"));
        // Another handle takes all that the server has left.
        let greedy = Database::open(server.url() + "?timeout=1&max_connections=100").unwrap();
        readers.extend(std::iter::from_fn(|| greedy.manager().ok()));
        pm.commit().unwrap();
        drop(readers);
        assert_eq!(balance(&db, account), 7);
    });
}

#[test]
fn writers_who_wait_leave_room_for_the_import() {
    with_postgres("max_connections = 20", |server| {
        let db = server.open();
        let accounts = open_accounts(&db, 60, 0);
        thread::scope(|scope| {
            with_import_under_way(&db, || {
                for account in &accounts {
                    scope.spawn(|| deposit(&db, account).unwrap());
                    thread::sleep(Duration::from_millis(10));
                }
                assert_eq!(balance(&server.open(), &accounts[0]), 0);
            });
        });
        assert!(accounts.iter().all(|account| balance(&db, account) == 1));
    });
}

struct PgBouncer(Child, String);

impl PgBouncer {
    fn start(server: &Postgres, settings: &str) -> Self {
        let (port, home) = (free_port(), server.home());
        let user = if server.shell("id -u") == "0" { "user = nobody" } else { "" };
        let configuration = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=soda password=soda\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
             {user}\n{settings}\n",
            server.port
        );
        fs::write(home.join("pgbouncer.ini"), configuration).unwrap();
        let mut command = Command::new("pgbouncer");
        command.arg("pgbouncer.ini").current_dir(home).stderr(Stdio::null());
        let url = format!("postgres://soda@127.0.0.1:{port}/postgres");
        let mut pooler = Self(command.spawn().expect("pgbouncer on the PATH"), url);
        while TcpStream::connect(("127.0.0.1", port)).is_err() {
            assert!(pooler.0.try_wait().unwrap().is_none(), "PgBouncer has ended");
            thread::sleep(Duration::from_millis(20));
        }
        pooler
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[test]
fn pgbouncer_works_in_session_mode_and_is_refused_in_the_others() {
    with_postgres("", |server| {
        let db = Database::open(&PgBouncer::start(server, "pool_mode = statement").1);
        assert_eq!(db.unwrap_err().kind(), ErrorKind::Unsupported);
        for order in ["", "server_round_robin = 1\nmin_pool_size = 4"] {
            let pooler = PgBouncer::start(server, &format!("pool_mode = transaction\n{order}"));
            for _ in 0..3 {
                refusal(&pooler.1, ErrorKind::Unsupported, "PgBouncer does in transaction mode");
                thread::sleep(Duration::from_millis(400));
            }
            assert_eq!(
                server.shell(&format!("psql -XAt -d {} -c 'SHOW enable_seqscan'", pooler.1)),
                "on"
            );
        }
        let pooler = PgBouncer::start(server, "pool_mode = session");
        let db = Database::open(&pooler.1).unwrap();
        assert_eq!(balance(&db, &open_accounts(&db, 1, 7)[0]), 7);
    });
}
