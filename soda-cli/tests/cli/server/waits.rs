//! Writes that arrive while an import holds off all others.

use std::io::{self, Write};
use std::net::TcpStream;
use std::thread;
use std::time::Duration;

use soda_cli::Server;
use soda_runtime::RdfFormat;

use super::{Site, database};

const LATE: &str = "INSERT DATA { <urn:late> <urn:p> 1 }";

/// Sends writes, and then lets the import end. None of them may be stored.
fn during_an_import(time_limit: Duration, send: impl FnOnce(&Site)) {
    let db = database(":s <urn:p> 1 .");
    let site = Site::of(Server::new(db.clone()).allow_writes().time_limit(time_limit));
    let (reader, mut writer) = io::pipe().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| db.import(RdfFormat::NTriples, reader).unwrap());
        // More than a pipe holds, so the import has begun when this returns.
        writer.write_all("# A comment.\n".repeat(50_000).as_bytes()).unwrap();
        send(&site);
        drop(writer);
    });
    // An upload runs after all that came before it.
    site.send("PUT", "/store?graph=urn:last", &[], "").expect(201, "");
    assert_eq!(soda_tests::quads(&db).len(), 1);
}

#[test]
fn an_update_whose_time_is_up_is_answered_and_not_stored() {
    during_an_import(Duration::from_secs(2), |site| {
        thread::scope(|scope| {
            for _ in 0..20 {
                scope.spawn(|| site.update(LATE).expect(503, "time limit"));
            }
            site.query("ASK { ?s ?p 1 }", "text/csv").expect(200, "true");
        });
    });
}

#[test]
fn a_write_whose_client_has_left_is_not_stored() {
    let update = ("/sparql", "application/sparql-update", LATE);
    for (path, media_type, body) in
        [update, ("/store?default", "text/turtle", "<urn:a> <urn:p> 2 .")]
    {
        during_an_import(Duration::from_secs(60), |site| {
            let mut client = TcpStream::connect(&site.url["http://".len()..]).unwrap();
            let head = format!("Content-Type: {media_type}\r\nContent-Length: {}", body.len());
            write!(client, "POST {path} HTTP/1.1\r\nHost: localhost\r\n{head}\r\n\r\n{body}")
                .unwrap();
            thread::sleep(Duration::from_millis(500));
            drop(client);
            thread::sleep(Duration::from_secs(1));
        });
    }
}
