//! Locations, variables and certificates, each tried with `psql` too: SODA must connect exactly
//! where that does, and with TLS exactly where that uses it.
#![cfg(feature = "postgres")]

use std::net::TcpListener;
use std::process::Command;
use std::{env, fs};

use soda_runtime::{Database, ErrorKind};

use crate::opening::refusal;
use crate::own_postgres::{Postgres, with_postgres};

const LOCATION: &str = "SODA_TEST_LOCATION";

/// As the manual of PostgreSQL makes them: with the host as the common name, and no other.
const MAKE_CERTIFICATES: &str = r#"
    printf '[v3_ca]\nbasicConstraints = critical,CA:true\n' >extensions
    request() {
        openssl req -new -nodes -text -newkey ec -pkeyopt ec_paramgen_curve:P-256 \
            -out "$1.csr" -keyout "$1.key" -subj "/CN=$2"
    }
    sign() { openssl x509 -req -in "$1.csr" -text -days 1 -CA "$2.crt" -CAkey "$2.key" -CAcreateserial -out "$1.crt" $3; }
    authority='-extfile extensions -extensions v3_ca'
    for root in root stranger; do
        request $root $root && openssl x509 -req -in $root.csr -text -days 1 $authority -signkey $root.key -out $root.crt
    done
    request middle middle && sign middle root "$authority"
    request signed localhost && sign signed root
    request chained 127.0.0.1 && sign chained middle && cat middle.crt >>chained.crt
    request client soda && sign client root
    openssl pkey -in client.key -aes128 -passout pass:sesame -out locked.key
    openssl req -new -x509 -days 1 -nodes -text -out own.crt -keyout own.key -subj /CN=localhost
    printf '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1\n' >ca.cnf
    ca() { openssl ca -config ca.cnf -cert root.crt -keyfile root.key "$@"; }
    : >index && ca -gencrl -out empty.crl && ca -revoke signed.crt && ca -gencrl -out revoked.crl
    chmod 600 *.key && cp client.key open.key && chmod 644 open.key && chown --reference . signed.* chained.* own.*
"#;

#[test]
#[ignore = "the body of a process that other tests start with an environment"]
fn client() {
    let Ok(location) = env::var(LOCATION) else { return };
    let _db = Database::options().read_only(true).open(location).unwrap();
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    Refused,
    Plain,
    Encrypted,
}

use Outcome::{Encrypted, Plain, Refused};

/// A case is some variables, and then a location or just the parameters of one.
#[track_caller]
fn try_cases(server: &Postgres, cases: &[(&str, &str, Outcome)]) {
    for (variables, location, expected) in cases {
        let is_whole = location.contains(['@', ' ']);
        let start = if is_whole { "" } else { "postgres://soda:soda@localhost:PORT/postgres?" };
        let fill = |text: &str| text.replace("PORT", &server.port.to_string());
        let location = fill(&format!("{start}{location}"));
        let outcome = |command: &mut Command| {
            let variables = variables.split_whitespace().filter_map(|it| it.split_once('='));
            command.envs(variables.map(|(name, value)| (name, fill(value))));
            let log = server.home().join("log");
            let before = fs::read_to_string(&log).unwrap().len();
            let output =
                command.env("HOME", server.home()).current_dir(server.home()).output().unwrap();
            let log = fs::read_to_string(&log).unwrap();
            let outcome = match (output.status.success(), log[before..].contains("SSL enabled")) {
                (false, _) => Refused,
                (true, false) => Plain,
                (true, true) => Encrypted,
            };
            assert_eq!(outcome, *expected, "{command:?}: {output:?}");
        };
        outcome(Command::new("psql").args(["-Xw", "-c", "", "-d", &location]));
        let mut soda = Command::new(env::current_exe().unwrap());
        outcome(soda.args(["--exact", "libpq::client", "--ignored"]).env(LOCATION, &location));
    }
}

fn serve_with(server: &Postgres, certificate: &str, rule: &str) {
    fs::write(server.home().join("data/pg_hba.conf"), rule).unwrap();
    server.restart_with(&format!(
        "log_connections = on\nssl_ca_file = '../root.crt'\n\
         ssl_cert_file = '../{certificate}.crt'\nssl_key_file = '../{certificate}.key'"
    ));
}

#[test]
fn tls_is_as_in_libpq() {
    const PASSWORD: &str = "host all all all scram-sha-256";
    with_postgres("", |server| {
        drop(server.open());
        server.shell(MAKE_CERTIFICATES);
        let by_address = "postgres://soda:soda@127.0.0.1:PORT/postgres?sslrootcert=root.crt";
        let [address_ca, address_full] =
            ["ca", "full"].map(|mode| format!("{by_address}&sslmode=verify-{mode}"));

        serve_with(server, "signed", PASSWORD);
        try_cases(
            server,
            &[
                ("", "", Encrypted),
                ("", "sslmode=disable", Plain),
                ("", "sslmode=allow", Plain),
                ("", "sslmode=require&channel_binding=require&gssencmode=disable", Encrypted),
                ("", "sslmode=disable&channel_binding=require", Refused),
                ("", "sslmode=verify-full&sslrootcert=root.crt", Encrypted),
                ("", "sslmode=verify-full", Refused),
                ("", "sslrootcert=system", Refused),
                ("", "sslmode=require&sslrootcert=stranger.crt", Refused),
                ("", "sslmode=verify-ca&sslrootcert=missing.crt", Refused),
                ("", "sslmode=verify-ca&sslrootcert=root.crt&sslcrl=empty.crl", Encrypted),
                ("", "sslmode=verify-ca&sslrootcert=root.crt&sslcrl=revoked.crl", Refused),
                ("", &address_ca, Encrypted),
                ("", &address_full, Refused),
                ("PGSSLMODE=verify-full PGSSLROOTCERT=root.crt", "", Encrypted),
                ("PGSSLMODE=verify-full PGSSLROOTCERT=stranger.crt", "", Refused),
                ("PGSSLMODE=verify-full PGSSLROOTCERT=stranger.crt", "sslmode=disable", Plain),
                ("PGSSLROOTCERT=stranger.crt", "", Plain),
            ],
        );
        let unknown = format!("{}?sslrootcert={}/own.crt", server.url(), server.home().display());
        refusal(&unknown, ErrorKind::Io, "certificate of the server is refused: self-signed");
        server.shell("mkdir .postgresql && cp stranger.crt .postgresql/root.crt");
        try_cases(server, &[("", "sslmode=require", Refused)]);
        server.shell("cp root.crt .postgresql");

        serve_with(server, "chained", "hostssl all all all cert");
        try_cases(
            server,
            &[
                ("", "", Refused),
                ("PGSSLCERT=client.crt PGSSLKEY=client.key", &address_full, Encrypted),
                ("", "sslmode=allow&sslcert=client.crt&sslkey=client.key", Encrypted),
                ("", "sslcert=client.crt&sslkey=locked.key&sslpassword=sesame", Encrypted),
                ("", "sslcert=client.crt&sslkey=locked.key&sslpassword=barley", Refused),
                ("", "sslcert=client.crt&sslkey=open.key", Refused),
                ("", "sslcert=stranger.crt&sslkey=stranger.key", Refused),
            ],
        );
        server.shell("rm -r .postgresql");

        serve_with(server, "own", PASSWORD);
        try_cases(server, &[("", "sslmode=verify-full&sslrootcert=own.crt", Encrypted)]);
        serve_with(server, "own", "hostnossl all all all scram-sha-256");
        try_cases(server, &[("", "", Plain), ("", "sslmode=require", Refused)]);
        server.restart_with("ssl = off");
        try_cases(server, &[("", "", Plain), ("PGSSLMODE=require", "", Refused)]);

        // Here SODA is stricter: authorities that a location names are never passed over.
        let named = format!("{}?sslrootcert={}/root.crt", server.url(), server.home().display());
        refusal(&named, ErrorKind::Io, "does not support TLS");
    });
}

#[test]
fn hosts_and_passwords_are_found_as_in_libpq() {
    with_postgres("", |server| {
        drop(server.open());
        let home = server.home().display().to_string();
        server.restart_with(&format!("log_connections = on\nunix_socket_directories = '{home}'"));
        server.shell(&format!(
            "printf '# Mine\nlocalhost:1:*:*:wrong\nlocalhost:{port}:*:soda:soda\n' >passwords
             printf '[shop]\nhost=localhost\nport={port}\nsslmode=disable\n' >.pg_service.conf
             chmod 600 passwords",
            port = server.port
        ));
        let silent = TcpListener::bind("127.0.0.1:0").unwrap();
        let silent = silent.local_addr().unwrap().port();
        let after_silent = format!(
            "postgres://soda:soda@127.0.0.1:{silent},localhost:PORT/postgres?connect_timeout=2"
        );
        let by_socket = format!("host={home} port=PORT user=soda password=soda dbname=postgres");
        let login = "PGUSER=soda PGPASSWORD=soda PGDATABASE=postgres";
        try_cases(
            server,
            &[
                (
                    "",
                    "host = localhost port=PORT user='soda' password='so\\da' dbname=postgres",
                    Encrypted,
                ),
                (
                    "",
                    "host=nowhere.invalid hostaddr=127.0.0.1 port=PORT user=soda password=soda dbname=postgres",
                    Encrypted,
                ),
                ("PGSSLMODE=require", &by_socket, Plain),
                ("", &after_silent, Encrypted),
                (&format!("{login} PGHOST=localhost PGPORT=PORT"), "postgres://soda@", Encrypted),
                (&format!("{login} PGSSLMODE=require"), "service=shop ", Plain),
                ("PGPASSFILE=passwords", "postgres://soda@localhost:PORT/postgres", Encrypted),
                ("", "postgres://soda@localhost:PORT/postgres", Refused),
                (
                    "",
                    "client_encoding=utf8&keepalives_count=3&target_session_attrs=primary",
                    Encrypted,
                ),
                ("", "target_session_attrs=prefer-standby&options=-c%20work_mem%3D8MB", Encrypted),
                ("PGTARGETSESSIONATTRS=standby", "", Refused),
            ],
        );
    });
}
