//! Writers that wait for an import of another handle.

use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use soda_runtime::sparql::{Cancellation, Options};
use soda_runtime::{Database, ErrorKind, RdfFormat};

use crate::server::Server;

on_each_server!(shared a_wait_ends_with_its_request_and_stores_nothing);

/// Does some work while an import holds off all writers. That ends with a property that is new.
pub fn with_import_under_way(db: &Database, work: impl FnOnce()) {
    let (reader, mut writer) = io::pipe().unwrap();
    thread::scope(|scope| {
        scope.spawn(|| db.import(RdfFormat::NTriples, reader).unwrap());
        // More than a pipe holds, so the import has begun when this returns.
        writer.write_all("# A comment.\n".repeat(50_000).as_bytes()).unwrap();
        work();
        writer.write_all(b"<urn:import> <urn:is> <urn:over> .").unwrap();
        drop(writer);
    });
}

fn a_wait_ends_with_its_request_and_stores_nothing(server: &Server) {
    let (db, importer) = (server.open(), server.open());
    let insert = |n: u32| format!("INSERT DATA {{ <urn:s:{n}> <urn:p> 1 }}");
    db.update(&insert(0)).unwrap();
    thread::scope(|scope| {
        with_import_under_way(&importer, || {
            scope.spawn(|| db.update(&insert(1)).unwrap());
            let (start, cancellation) = (Instant::now(), Cancellation::new());
            let timed = Options::new().time_limit(Duration::from_secs(1));
            let cancelled = Options::new().cancellation(cancellation.clone());
            let waiters = (2..62).map(|n| {
                let (db, options) = (&db, if n % 2 == 0 { &timed } else { &cancelled }.clone());
                scope.spawn(move || match n % 3 {
                    0 => options.limit(|| {
                        db.import(RdfFormat::Turtle, &b"<urn:a> <urn:p> 1 ."[..]).map(drop)
                    }),
                    _ => db.update_with(&insert(n), &options),
                })
            });
            let waiters = Vec::from_iter(waiters);
            thread::sleep(Duration::from_millis(500));
            assert_eq!(soda_tests::quads(&db).len(), 1);
            cancellation.cancel();
            for waiter in waiters {
                assert_eq!(waiter.join().unwrap().unwrap_err().kind(), ErrorKind::Limit);
            }
            assert!(start.elapsed() < Duration::from_secs(20), "they outwaited their requests");
        });
    });
    assert_eq!(soda_tests::quads(&db).len(), 3);
}
