//! JSON-LD contexts from files, from the database and over HTTP.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use super::Shell;

const CONTEXT: &str = r#"{"@context": {"@vocab": "http://e/"}}"#;

fn write_book(shell: &Shell, url: &str) {
    let book =
        format!(r#"{{"@context": "{url}", "@id": "urn:b", "@type": "Book", "name": "R.U.R."}}"#);
    shell.write("book.jsonld", book);
}

/// Serves contexts on loopback. Gives its URL, and the paths that were asked for.
fn serve() -> (String, Receiver<String>) {
    let (listener, (asked, paths)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
            let path = request[0].split(' ').nth(1).unwrap();
            let (head, body) = match path {
                "/moved" => ("301 Moved\r\nLocation: /site/", String::new()),
                "/site/" => (
                    "200 OK\r\nLink: <c.json>; rel=\"alternate\"; type=\"application/ld+json\"",
                    "<html>".into(),
                ),
                "/site/c.json" => ("200 OK", CONTEXT.into()),
                "/loop" => ("302 Found\r\nLocation: /loop", String::new()),
                "/huge" => ("200 OK", " ".repeat(9 << 20) + CONTEXT),
                _ => ("404 Not Found", CONTEXT.into()),
            };
            _ = asked.send(path.to_owned());
            _ = write!(stream, "HTTP/1.1 {head}\r\nConnection: close\r\n\r\n{body}");
        }
    });
    (url, paths)
}

#[test]
fn every_command_that_reads_files_takes_a_context_and_a_database_keeps_it() {
    let (shell, option) = (Shell::new(), ["--context", "https://c.example/?v=1=c.json"]);
    write_book(&shell, "https://c.example/?v=1");
    shell.write("c.json", CONTEXT);
    let (import, mine) =
        (["import", "db", "book.jsonld"], ["mine", "book.jsonld", "--into", "mined"]);
    for command in [&import[..], &mine, &["codegen", "book.jsonld"], &["validate", "book.jsonld"]] {
        shell.run(command).fails(1, "--context https://c.example/?v=1=FILE");
        shell.run(&[command, &option].concat()).ok();
    }
    shell.run(&import).ok();
    shell.run(&["import", "mined", "book.jsonld"]).ok();
    for context in ["c.json", "https://c.example/?v=1", "https://d.example/=c.json"] {
        let json = shell.run(&["export", "db", "--context", context]).ok();
        assert!(json.contains(r#""name": "R.U.R.""#), "{json}");
    }
    shell.run(&["export", "db", "--context", "c.json", "--format", "ttl"]).fails(2, "jsonld");
}

#[test]
fn a_context_is_fetched_only_on_request_and_within_limits() {
    let (shell, (url, paths)) = (Shell::new(), serve());
    let import = |path, options: &[&str]| {
        write_book(&shell, &format!("{url}{path}"));
        shell.run(&[&["import", "db", "book.jsonld"], options].concat())
    };
    import("/moved", &[]).fails(1, "--fetch-contexts");
    import("/moved", &["--fetch-contexts"]).ok();
    import("/moved", &[]).ok();
    assert_eq!(Vec::from_iter(paths.try_iter()), ["/moved", "/site/", "/site/c.json"]);
    assert_eq!(shell.statements().len(), 2);

    import("/loop", &["--fetch-contexts"]).fails(1, "5 redirects");
    import("/huge", &["--fetch-contexts"]).fails(1, "8 MiB");
    import("/gone", &["--fetch-contexts"]).fails(1, "404");
}
