//! Opening by URL, and what is said when that fails.

use std::net::TcpListener;
use std::time::{Duration, Instant};

use soda_runtime::{Database, ErrorKind};

use crate::server::Server;
use crate::{balance, deposit, open_accounts};

on_each_server!(
    shared a_server_that_is_not_there_or_is_silent_is_an_error,
    shared no_error_shows_a_password,
    shared a_reader_neither_creates_nor_writes,
    shared handles_that_start_together_share_one_database,
    shared it_works_inside_an_async_runtime,
);

pub const PASSWORD: &str = "hunter2";

#[track_caller]
pub fn refusal(url: &str, kind: ErrorKind, words: &str) {
    let start = Instant::now();
    let error = Database::open(url).unwrap_err();
    let shown = format!("{error} {error:?} {:?}", std::error::Error::source(&error));
    assert!(error.kind() == kind && shown.contains(words), "{shown}");
    assert!(!shown.contains(PASSWORD), "{shown}");
    assert!(start.elapsed() < Duration::from_secs(25), "it waited for the time-out of a request");
}

fn with_user(url: &str, user: &str) -> String {
    let (scheme, rest) = url.split_once("://").unwrap();
    format!("{scheme}://{user}@{}", rest.rsplit('@').next().unwrap())
}

fn a_server_that_is_not_there_or_is_silent_is_an_error(server: &Server) {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = silent.local_addr().unwrap().port();
    let url = with_user(&server.url_at(port), &format!("soda:{PASSWORD}"));
    refusal(&format!("{url}&timeout=1"), ErrorKind::Io, "did not answer within 1s");
    drop(silent);
    refusal(&url, ErrorKind::Io, &format!("://127.0.0.1:{port}/"));
    assert!(Database::open(&url).unwrap_err().to_string().ends_with("refused (os error 111)"));
}

fn no_error_shows_a_password(server: &Server) {
    let wrong = with_user(&server.url, &format!("soda:{PASSWORD}"));
    refusal(&wrong, ErrorKind::Unsupported, "uthentication failed");
    refusal(&format!("{wrong}&colour=red"), ErrorKind::Syntax, " option ");
    refusal(&format!("{wrong}&timeout=soon"), ErrorKind::Syntax, "`timeout`");
    for stray in ["@", "/", "?"] {
        let user = format!("soda:{PASSWORD}{stray}{PASSWORD}");
        refusal(&with_user(&server.url, &user), ErrorKind::Syntax, "%40");
    }
    let scheme = server.url.split(':').next().unwrap();
    refusal(&format!("{scheme}://soda:{PASSWORD}/shop"), ErrorKind::Syntax, "host:port");
    refusal(&wrong.replacen(scheme, "mysql", 1), ErrorKind::Unsupported, "`mysql`");
    refusal(&wrong.replacen("://", ":/", 1), ErrorKind::Syntax, "must start with");
    drop(server.open());
    let error = Database::compact(&server.url).unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && !error.to_string().contains('@'), "{error}");
}

fn a_reader_neither_creates_nor_writes(server: &Server) {
    for options in [Database::options().read_only(true), Database::options().create(false)] {
        assert_eq!(options.open(&server.url).unwrap_err().kind(), ErrorKind::NotFound);
    }
    let writer = server.open();
    let reader = Database::options().read_only(true).open(&server.url).unwrap();
    let account = &open_accounts(&writer, 1, 7)[0];
    assert_eq!(deposit(&reader, account).unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(balance(&reader, account), 7);
}

fn handles_that_start_together_share_one_database(server: &Server) {
    std::thread::scope(|scope| {
        for n in 0..4 {
            let insert = format!("INSERT DATA {{ <urn:{n}:s> <urn:p:{n}> {n} }}");
            scope.spawn(move || server.open().update(&insert).unwrap());
        }
    });
    let quads = soda_tests::quads(&server.open());
    let mut found: Vec<_> =
        quads.iter().map(|it| format!("{} {}", it.subject, it.predicate)).collect();
    found.sort();
    assert_eq!(found, (0..4).map(|n| format!("<urn:{n}:s> <urn:p:{n}>")).collect::<Vec<_>>());
}

fn it_works_inside_an_async_runtime(server: &Server) {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let db = server.open();
        assert_eq!(balance(&db, &open_accounts(&db, 1, 7)[0]), 7);
    });
}

#[test]
fn no_malformed_location_shows_a_password_or_becomes_a_file() {
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    for location in [
        "host=127.0.0.1 port=PORT user=ann password=SECRET dbname=shop",
        "  host = 127.0.0.1 port = PORT password = 'SECRET SECRET'",
        "host=127.0.0.1 port=PORT password=SECRET SECRET",
        "host=127.0.0.1 port=PORT password=SECRET SECRET=x",
        "host=127.0.0.1 port=PORT password='SECRET",
        "host=127.0.0.1;port=PORT;password=SECRET",
        "host=127.0.0.1 port=PORT dbname=postgres://ann:SECRET@127.0.0.1:PORT/shop",
        "Host=127.0.0.1;Port=PORT;Password=SECRET",
        "Server=127.0.0.1,PORT;Pwd=SECRET",
        "ann:SECRET@127.0.0.1:PORT/shop",
        "jdbc:postgresql://127.0.0.1:PORT/shop?password=SECRET",
        "\"postgres://ann:SECRET@127.0.0.1:PORT/shop\"",
        "DATABASE_URL=postgres://ann:SECRET@127.0.0.1:PORT/shop",
        " postgres://ann:SECRET@127.0.0.1:PORT/shop\n",
        "postgres//ann:SECRET@127.0.0.1:PORT/shop",
        "postgres://127.0.0.1:PORT/shop&password=SECRET",
        "postgres://127.0.0.1:PORT/shop?password=x&SECRET=x",
        "postgres://127.0.0.1:PORT/shop?password=x&SECRET",
        "postgres://127.0.0.1:PORT/shop?sslrootcert=a;password=SECRET",
        "mongodb://ann:SECRET%SECRET@127.0.0.1:PORT/shop",
        "mongodb://ann:SECRET:SECRET@127.0.0.1:PORT/shop",
        "mongodb://127.0.0.1:PORT/shop&password=SECRET",
        "mongodb://127.0.0.1:PORT/shop?tls=false&tlsCertificateKeyFilePassword=SECRET",
        "mongodb://127.0.0.1:PORT/shop?tlsCertificateKeyFilePassword=x&SECRET",
    ] {
        let location = location.replace("PORT", &closed.to_string()).replace("SECRET", PASSWORD);
        let error = Database::open(&location).unwrap_err();
        assert!(!format!("{error:?}").contains(PASSWORD), "{error}");
        assert!(!std::path::Path::new(&location).exists());
    }
}

#[test]
#[cfg(feature = "postgres")]
fn postgres_of_a_newer_format_is_refused() {
    Server::shared(crate::server::Kind::Postgres, |server| {
        drop(server.open());
        let (url, schema) = server.url.split_once("&schema=").unwrap();
        let mark = format!("UPDATE {schema}.soda_entries SET value = 'SODA format 99'");
        let psql = std::process::Command::new("psql").args([url, "-qc", &mark]).status();
        assert!(psql.unwrap().success());
        refusal(&server.url, ErrorKind::Unsupported, "format version 99");
    });
}
