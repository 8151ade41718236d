//! The server, tested over HTTP on the loopback interface.

mod browser;
mod chromium;
mod edit;
mod editor;
mod finding;
mod html;
mod names;
mod process;
mod protocol;
mod safety;
mod scope;
mod shop;
mod w3c;
mod waits;

use std::io::{self, Write};
use std::process::Command;

use axum::Router;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use soda_cli::Server;
use soda_runtime::{Database, RdfFormat};
use tokio::net::TcpListener;
use tokio::runtime::{self, Runtime};
use ureq::http::{HeaderMap, Request};

/// A query that takes hours on [`numbers`].
const ENDLESS: &str = "SELECT (COUNT(*) AS ?n) { ?s ?p ?a, ?b, ?c, ?d, ?e, ?f }";

/// A database that holds this TriG, in which `:` is `http://e/`.
fn database(body: &str) -> Database {
    let db = soda_tests::database();
    let prefixes =
        "@prefix : <http://e/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .";
    db.import(RdfFormat::TriG, format!("{prefixes} {body}").as_bytes()).unwrap();
    db
}

fn numbers() -> String {
    (0..100).map(|n| format!(":s :p {n} . ")).collect()
}

/// A client of a server, and the server too if it runs in this process.
struct Site {
    url: String,
    agent: ureq::Agent,
    _runtime: Option<Runtime>,
}

#[derive(Debug)]
struct Answer {
    status: u16,
    headers: HeaderMap,
    body: String,
}

impl Site {
    fn of(server: Server) -> Self {
        Self::of_router(server.router())
    }

    fn of_router(router: Router) -> Self {
        let runtime =
            runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, router).into_future());
        Self { _runtime: Some(runtime), ..Self::at(url) }
    }

    fn at(url: String) -> Self {
        let config = ureq::Agent::config_builder().http_status_as_error(false).max_redirects(0);
        Self { url, agent: config.proxy(None).build().into(), _runtime: None }
    }

    fn send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> Answer {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let response = match method {
            "POST" | "PUT" => self.agent.run(request.body(body.as_ref()).unwrap()),
            _ => self.agent.run(request.body(()).unwrap()),
        };
        let (head, mut body) = response.unwrap().into_parts();
        Answer {
            status: head.status.as_u16(),
            headers: head.headers,
            body: body.read_to_string().unwrap(),
        }
    }

    fn get(&self, path: &str, accept: &str) -> Answer {
        self.send("GET", path, &[("accept", accept)], "")
    }

    #[track_caller]
    fn page(&self, path: &str) -> String {
        self.get(path, "text/html,*/*;q=0.8").expect(200, "<main")
    }

    fn query(&self, query: &str, accept: &str) -> Answer {
        self.get(&format!("/sparql?query={}", encode(query)), accept)
    }

    fn update(&self, update: &str) -> Answer {
        self.send("POST", "/sparql", &[("content-type", "application/sparql-update")], update)
    }
}

impl Answer {
    /// The body of an answer that has this status, and these words in it.
    #[track_caller]
    fn expect(self, status: u16, words: &str) -> String {
        assert!(
            self.status == status && self.body.contains(words),
            "no {status} with {words:?}: {self:#?}"
        );
        self.body
    }

    fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

fn encode(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// The first of the programs that runs with these arguments, or `None` with a notice. In CI,
/// that is a failure.
fn tool(programs: &[&'static str], args: &[&str]) -> Option<&'static str> {
    let runs = |program: &&str| {
        Command::new(program).args(args).output().is_ok_and(|it| it.status.success())
    };
    let found = programs.iter().copied().find(runs);
    if found.is_none() {
        let notice = format!("`{} {}` does not run", programs[0], args.join(" "));
        assert!(std::env::var_os("CI").is_none(), "{notice}");
        // Written to the stream itself, since the test harness swallows `eprintln!`.
        let _ = writeln!(io::stderr(), "skipped, {notice}");
    }
    found
}
