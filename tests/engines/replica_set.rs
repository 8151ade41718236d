//! MongoDB as it is run in earnest, with TLS, users and their rights, and with settings that the
//! shared cluster cannot have. Each test starts a server of its own.
#![cfg(feature = "mongodb")]

use std::cell::{Cell, RefCell};
use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use mongodb::Client;
use mongodb::bson::{Document, doc};
use soda_runtime::{Database, ErrorKind, Pattern, RdfFormat, Result};
use soda_tests::quads;
use tempfile::TempDir;

use crate::opening::{PASSWORD, refusal};
use crate::server::{Kind, Server};
use crate::{Account, balance, deposit, document, open_accounts};

const PATIENCE: Duration = Duration::from_secs(60);

/// Makes an authority, a certificate for `localhost` that it has signed, and a replica set's key.
const MAKE_SECRETS: &str = "
    new() { openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 \"$@\"; }
    new -subj /CN=authority -keyout authority.key -out authority.crt &&
    new -subj /CN=localhost -CA authority.crt -CAkey authority.key -keyout key -out certificate \
        -addext subjectAltName=DNS:localhost -addext basicConstraints=critical,CA:FALSE &&
    cat key certificate >server.pem && openssl rand -hex 16 >members.key";

/// A server on a loopback port, which takes nothing but TLS.
struct Mongod {
    process: Child,
    port: u16,
    home: TempDir,
}

impl Mongod {
    fn start(options: &str) -> Self {
        let home = tempfile::tempdir().unwrap();
        let made = Command::new("sh").args(["-c", MAKE_SECRETS]).current_dir(&home).output();
        assert!(made.as_ref().unwrap().status.success(), "{made:?}");
        fs::set_permissions(home.path().join("members.key"), PermissionsExt::from_mode(0o600))
            .unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let options = format!(
            "--dbpath . --bind_ip 127.0.0.1 --port {port} --nounixsocket --tlsMode requireTLS
             --tlsCertificateKeyFile server.pem --tlsCAFile authority.crt
             --tlsAllowConnectionsWithoutCertificates --wiredTigerCacheSizeGB 0.5 {options}"
        );
        let mut command = Command::new("mongod");
        command.args(options.split_whitespace()).current_dir(&home).stdout(Stdio::null());
        let server = Self { process: command.spawn().expect("mongod on the PATH"), port, home };
        server.until("", doc! { "hello": 1 }, "ok");
        server
    }

    fn start_replica_set(options: &str) -> Self {
        let server = Self::start(&format!("--replSet alone {options}"));
        let members = [doc! { "_id": 0, "host": format!("localhost:{}", server.port) }];
        let settings = doc! { "_id": "alone", "members": members.to_vec() };
        server.until("", doc! { "replSetInitiate": settings }, "ok");
        server.until("", doc! { "hello": 1 }, "isWritablePrimary");
        server
    }

    /// The URL of the database `shop`, for a user or for nobody.
    fn url(&self, user: &str) -> String {
        let login = if user.is_empty() { String::new() } else { format!("{user}:{PASSWORD}@") };
        let (port, home) = (self.port, self.home.path().display());
        format!(
            "mongodb://{login}localhost:{port}/shop?authSource=admin&directConnection=true\
             &serverSelectionTimeoutMS=2000&tls=true&tlsCAFile={home}/authority.crt"
        )
    }

    /// Sends a command until it succeeds, with an answer in which `sign` is not false.
    fn until(&self, user: &str, command: Document, sign: &str) {
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let (client, start) = (Client::with_uri_str(self.url(user)).await, Instant::now());
            let admin = client.unwrap().database("admin");
            loop {
                let answer = admin.run_command(command.clone()).await;
                if answer.as_ref().is_ok_and(|it| it.get_bool(sign).unwrap_or(true)) {
                    return;
                }
                assert!(start.elapsed() < PATIENCE, "{command}: {answer:?}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        });
    }

    fn add_user(&self, by: &str, name: &str, role: &str, database: &str) {
        let roles = vec![doc! { "role": role, "db": database }];
        self.until(by, doc! { "createUser": name, "pwd": PASSWORD, "roles": roles }, "ok");
    }
}

impl Drop for Mongod {
    fn drop(&mut self) {
        _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn users_log_in_over_tls_and_have_their_rights() {
    Server::shared(Kind::Mongo, |_| {
        let server = Mongod::start_replica_set("--auth --keyFile members.key");
        server.add_user("", "root", "root", "admin");
        server.add_user("root", "writer", "readWrite", "shop");
        server.add_user("root", "reader", "read", "shop");

        let (url, other) = (server.url("writer"), server.url("reader"));
        let writer = Database::open(&url).unwrap();
        let account = &open_accounts(&writer, 1, 7)[0];
        deposit(&writer, account).unwrap();
        assert_eq!(balance(&Database::options().read_only(true).open(&other).unwrap(), account), 8);
        let error = deposit(&Database::open(&other).unwrap(), account).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");

        refusal(&server.url(""), ErrorKind::Unsupported, "requires authentication");
        refusal(&url.replace(PASSWORD, "wrong"), ErrorKind::Unsupported, "uthentication failed");
        refusal(&url.replace("localhost", "127.0.0.1"), ErrorKind::Io, "verify failed");
        refusal(url.split("&tlsCAFile").next().unwrap(), ErrorKind::Io, "verify failed");
    });
}

/// Does some work with a short history. `stall` lets that pass, with some writes to the database.
fn with_short_history(work: impl FnOnce(&Mongod, &Database, &dyn Fn(&dyn Fn()))) {
    const SECONDS: u64 = 6;
    Server::shared(Kind::Mongo, |_| {
        let server = Mongod::start_replica_set(&format!(
            "--setParameter minSnapshotHistoryWindowInSeconds={SECONDS} \
             --setParameter periodicNoopIntervalSecs=1"
        ));
        work(&server, &Database::open(server.url("")).unwrap(), &|write| {
            let start = Instant::now();
            while start.elapsed() < Duration::from_secs(2 * SECONDS + 1) {
                write();
                std::thread::sleep(Duration::from_millis(50));
            }
        });
    });
}

#[test]
fn a_snapshot_outlasts_the_history_while_all_changes() {
    with_short_history(|server, db, stall| {
        let accounts = open_accounts(db, 300, 0);
        db.import(RdfFormat::NTriples, document(100).as_bytes()).unwrap();
        let reader = Database::options().read_only(true).open(server.url("")).unwrap();
        let (before, old, source) = (quads(db), db.manager().unwrap(), reader.source().unwrap());

        let (unused, numbers) = (RefCell::new(accounts[1..].iter()), Cell::new(1000));
        stall(&|| {
            let number = numbers.replace(numbers.get() + 1);
            deposit(db, &accounts[0]).unwrap();
            db.transact(|pm| pm.persist(Account { number, ..Account::default() })).unwrap();
            db.transact(|pm| pm.delete(unused.borrow_mut().next().unwrap())).unwrap();
            if number % 8 == 0 {
                let text = format!("<urn:thing:{}> <urn:new:{number}> 1 .", number % 100);
                db.import(RdfFormat::Turtle, text.as_bytes()).unwrap();
            }
        });
        assert_eq!(source.quads(&Pattern::any()).collect::<Result<Vec<_>>>().unwrap(), before);
        assert_eq!(old.extent::<Account>().unwrap().len(), accounts.len());
        assert!(accounts.iter().all(|account| old.get(account).unwrap().balance == 0));
        assert_ne!(quads(db), before);
    });
}

#[test]
fn a_migration_outlasts_the_history() {
    with_short_history(|_, db, stall| {
        let accounts = open_accounts(db, 3000, 0);
        let migrated = db.migrate(|account: Account| {
            if account.number == 0 {
                stall(&|| ());
            }
            Ok(Account { balance: 1, ..account })
        });
        assert_eq!((migrated.unwrap(), balance(db, &accounts[2999])), (3000, 1));
    });
}

#[test]
fn a_standalone_server_is_refused() {
    Server::shared(Kind::Mongo, |_| {
        refusal(&Mongod::start("").url(""), ErrorKind::Unsupported, "use a replica set");
    });
}
