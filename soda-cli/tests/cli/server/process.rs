//! `soda serve` as a process, with real clients.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use soda_runtime::oxrdf::NamedNode;
use soda_runtime::statements::Role;
use soda_runtime::{Database, RdfFormat};
use tempfile::TempDir;

use super::safety::{READS, assert_no_write};
use super::{Site, numbers, tool};

/// A running `soda serve`, which is killed when this is dropped.
struct Served {
    child: Child,
    site: Site,
    directory: TempDir,
}

impl Served {
    /// Serves a database `db` with this Turtle, next to a file `tokens`.
    fn new(data: &str, tokens: &str, flags: &[&str]) -> Result<Self, String> {
        let directory = tempfile::tempdir().unwrap();
        let turtle = format!("@prefix : <http://e/> . {data}");
        Database::open(directory.path().join("db"))
            .unwrap()
            .import(RdfFormat::Turtle, turtle.as_bytes())
            .unwrap();
        Self::of(directory, tokens, flags)
    }

    /// Serves the database `db` of a directory.
    fn of(directory: TempDir, tokens: &str, flags: &[&str]) -> Result<Self, String> {
        fs::write(directory.path().join("tokens"), tokens).unwrap();
        Self::start(Command::new(env!("CARGO_BIN_EXE_soda")), directory, flags)
    }

    fn start(mut command: Command, directory: TempDir, flags: &[&str]) -> Result<Self, String> {
        command.args(["serve", "db", "--bind", "127.0.0.1:0"]).args(flags).current_dir(&directory);
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.as_mut().unwrap()).lines().map(Result::unwrap);
        let line = lines.find(|line| !line.starts_with("warning: ")).unwrap();
        let url = line.find("http://").map(|start| line[start..].trim_end_matches('/').to_owned());
        let served = Self { child, site: Site::at(url.clone().unwrap_or_default()), directory };
        url.map(|_| served).ok_or(line)
    }

    fn writable(data: &str) -> Self {
        Self::new(data, "", &["--write"]).unwrap()
    }

    /// The output of a client program that succeeds.
    fn client(&self, program: &str, args: &[&str]) -> String {
        let output = Command::new(program)
            .args(args)
            .env("no_proxy", "*")
            .current_dir(&self.directory)
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

#[test]
fn curl_uploads_updates_and_queries() {
    let Some(curl) = tool(&["curl"], &["--version"]) else { return };
    let served = Served::writable("");
    let curl = |path: &str, args: &[&str]| {
        served.client(curl, &[&["-fsS", &format!("{}{path}", served.site.url)], args].concat())
    };
    fs::write(served.directory.path().join("one.ttl"), "<urn:s> <urn:p> 1 .").unwrap();
    curl("/store?default", &["-T", "one.ttl"]);
    curl("/store?graph=urn:g", &["-F", "file=@one.ttl"]);
    curl("/sparql", &["--data-urlencode", "update=INSERT DATA { <urn:s> <urn:p> 2 }"]);
    let query = "query=SELECT (SUM(?n) AS ?sum) { { ?s ?p ?n } UNION { GRAPH ?g { ?s ?p ?n } } }";
    assert_eq!(
        curl("/sparql", &["-G", "-H", "Accept: text/csv", "--data-urlencode", query]),
        "sum\r\n4\r\n"
    );
}

#[test]
fn rdflib_uses_the_endpoint_as_its_store() {
    let Some(python) = tool(&["python3", "/usr/bin/python3"], &["-c", "import rdflib"]) else {
        return;
    };
    let served = Served::writable("");
    let endpoint = format!("{}/sparql", served.site.url);
    served.client(python, &["-c", include_str!("rdflib_client.py"), &endpoint]);
    served.site.get("/store?graph=http://e/people", "text/turtle").expect(200, ":ann :age 43");
}

#[test]
fn a_read_only_server_follows_an_application_that_writes() {
    let served = Served::new("", "", &[]).unwrap();
    let application = Database::open(served.directory.path().join("db")).unwrap();
    application.update("INSERT DATA { :s :p 'live' }").unwrap();
    served.site.get("/store", "*/*").expect(200, "live");
    served.site.update("CLEAR ALL").expect(403, "--write");
}

#[test]
fn tokens_come_from_a_file() {
    let serve = |tokens| Served::new("", tokens, &["--write", "--tokens", "tokens"]);
    let served =
        serve("\u{feff}# Ann\r\n0123456789abcdef read\r\n\r\nfedcba9876543210 write # Bob\r\n")
            .unwrap();
    let delete = |secret| {
        served.site.send(
            "DELETE",
            "/store?default",
            &[("authorization", &format!("Bearer {secret}"))],
            "",
        )
    };
    assert_eq!(
        ["guess", "0123456789abcdef", "fedcba9876543210"].map(|it| delete(it).status),
        [401, 403, 204]
    );

    for (tokens, words) in [
        ("# none", "no tokens"),
        ("\nshort read", "line 2"),
        ("0123456789abcdef admin", "`read`"),
        ("0123456789abcdef write role guest", "only reads"),
        ("0123456789abcdef read as ann rol guest", "one word"),
    ] {
        let message = serve(tokens).err().unwrap();
        assert!(message.contains(words) && !message.contains("0123"), "{message}");
    }
}

#[test]
fn the_tokens_file_counts_as_it_is_at_each_request() {
    let [ann, bob] = ["0123456789abcdef write as ann\n", "fedcba9876543210 read\n"];
    let mut served =
        Served::new("", &[ann, bob].concat(), &["--write", "--tokens", "tokens"]).unwrap();
    let page = |line: &str| {
        served.site.send("GET", "/", &[("authorization", &format!("Bearer {}", &line[..16]))], "")
    };
    page(ann).expect(200, "<strong>ann</strong>");
    page(bob).expect(200, "token on line 2");

    let file = served.directory.path().join("tokens");
    for (text, statuses) in [
        (Some(bob), [401, 200]),
        (Some(&[ann, "fedcba9876543210 raed"].concat()), [200, 401]),
        (Some(""), [401, 401]),
        (Some(&[ann, bob].concat()), [200, 200]),
        (Some(&["# Staff\n", ann, bob].concat().replace('\n', "\r")), [200, 200]),
        (None, [401, 401]),
        (Some(ann), [200, 401]),
    ] {
        text.map_or_else(|| fs::remove_file(&file), |text| fs::write(&file, text)).unwrap();
        assert_eq!([ann, bob].map(|it| page(it).status), statuses, "{text:?}");
        served.site.get("/", "*/*").expect(401, "token");
    }
    served.child.kill().unwrap();
    let warnings = std::io::read_to_string(served.child.stderr.take().unwrap()).unwrap();
    assert_eq!(warnings.matches("no tokens, so nobody gets in").count(), 1, "{warnings}");
}

#[test]
fn a_role_that_is_not_there_keeps_out_only_its_own_tokens() {
    let tokens = "0123456789abcdef read as ann role guest
        1123456789abcdef read ontology :Gone
        fedcba9876543210 read";
    let served = Served::new("", tokens, &["--tokens", "tokens"]).unwrap();
    let page = |it| served.site.send("GET", "/", &[("authorization", &format!("Bearer {it}"))], "");
    page("fedcba9876543210").expect(200, "");
    page("1123456789abcdef").expect(403, "there is no");
    page("0123456789abcdef").expect(403, "there is no role");

    let application = Database::open(served.directory.path().join("db")).unwrap();
    application.define_role(&Role::unrestricted("guest")).unwrap();
    page("0123456789abcdef").expect(200, "role guest");
}

#[test]
fn a_confined_token_sees_its_part_and_no_more_on_any_route() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::open(directory.path().join("db")).unwrap();
    let data =
        "@prefix : <http://e/> . :g { :s a :Thing ; :name 'open' ; :pay 'secret' . :t a :secret }";
    db.import(RdfFormat::TriG, data.as_bytes()).unwrap();
    db.define_views(
        "CREATE EXTERNAL ONTOLOGY :Public DATABASE :g IMPORT CLASS :Thing IMPORT PROPERTY :name",
    )
    .unwrap();
    db.define_views("CREATE CLASS VIEW :secretView ON :secret MINUS :Thing").unwrap();
    drop(db);
    let tokens = "0123456789abcdef write ontology :Public";
    let served = Served::of(directory, tokens, &["--write", "--tokens", "tokens"]).unwrap();

    let headers = [
        ("authorization", "Bearer 0123456789abcdef"),
        ("content-type", "application/sparql-update"),
    ];
    let read = |path| served.site.send("GET", path, &headers, "").expect(200, "");
    let seen = READS.map(read).concat();
    assert!(seen.contains("open") && !seen.contains("secret"), "{seen}");
    for (method, path, body) in
        [("POST", "/sparql", "INSERT DATA { :s :pay 1 }"), ("PUT", "/store?graph=http://e/g", "")]
    {
        let answer =
            served.site.send(method, path, &headers[..1 + usize::from(method == "POST")], body);
        assert!((400..500).contains(&answer.status), "{answer:#?}");
    }
}

#[test]
fn a_token_with_a_role_sees_only_its_triplesets_on_any_route() {
    let directory = tempfile::tempdir().unwrap();
    let db = Database::open(directory.path().join("db")).unwrap();
    let data = "@prefix : <http://e/> . :s a :Thing ; :name 'open' . #!{:public}
        :s :pay 'secret' . :t a :secret ; :knows :s . :secret { :s :name 'secret' }";
    db.import(RdfFormat::TriG, data.as_bytes()).unwrap();
    db.define_role(&Role::new("paying guest", [NamedNode::new("http://e/public").unwrap()]))
        .unwrap();
    drop(db);
    let served = Served::of(
        directory,
        "0123456789abcdef read role paying guest # Ann",
        &["--write", "--tokens", "tokens"],
    )
    .unwrap();

    let token = ("authorization", "Bearer 0123456789abcdef");
    let seen = READS.map(|path| served.site.send("GET", path, &[token], "").body).concat();
    assert!(seen.matches("open").count() > 5 && !seen.contains("secret"), "{seen}");
    assert_no_write(&served.site, token, 403, "");
}

#[cfg(target_os = "linux")]
mod linux {
    use std::io::{Read, Write};
    use std::net::TcpStream;
    use std::thread::{self, sleep};
    use std::time::Duration;

    use super::*;
    use crate::server::{ENDLESS, encode};

    impl Served {
        fn connect(&self) -> TcpStream {
            TcpStream::connect(self.site.url.trim_start_matches("http://")).unwrap()
        }

        /// Waits until the process is using the processor, or has stopped using it.
        fn wait_until_busy(&self, wanted: bool) {
            let ticks = || {
                let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
                stat.split(' ').skip(13).take(2).map(|it| it.parse::<u64>().unwrap()).sum::<u64>()
            };
            let is_busy = || {
                let before = ticks();
                sleep(Duration::from_millis(400));
                ticks() > before + u64::from(wanted)
            };
            assert!((0..100).any(|_| is_busy() == wanted));
        }
    }

    #[test]
    fn a_query_whose_client_has_left_stops() {
        let served = Served::new(&numbers(), "", &["--timeout", "600"]).unwrap();
        for path in ["/sparql", "/query"] {
            let mut client = served.connect();
            write!(
                client,
                "GET {path}?query={} HTTP/1.1\r\nHost: localhost\r\n\r\n",
                encode(ENDLESS)
            )
            .unwrap();
            served.wait_until_busy(true);
            drop(client);
            served.wait_until_busy(false);
        }
    }

    #[test]
    fn a_body_without_an_end_is_refused_in_little_memory() {
        let directory = tempfile::tempdir().unwrap();
        drop(Database::open(directory.path().join("db")).unwrap());
        let mut capped = Command::new("sh");
        capped.args(["-c", "ulimit -d 131072 && exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_soda")]);
        capped.env("TOKIO_WORKER_THREADS", "2");
        let served = Served::start(capped, directory, &["--write", "--max-upload", "160"]).unwrap();
        let chunk = format!("100000\r\n{}\r\n", "x".repeat(1 << 20));
        for (path, media_type, status) in [
            ("/sparql", "application/sparql-query", "413"),
            ("/store?default", "text/turtle", "413"),
            ("/store?default", "multipart/form-data; boundary=b", "400"),
        ] {
            let mut client = served.connect();
            let answer = BufReader::new(client.try_clone().unwrap());
            let head =
                format!("POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {media_type}");
            write!(client, "{head}\r\nTransfer-Encoding: chunked\r\n\r\n").unwrap();
            let answer = thread::spawn(|| answer.lines().next().unwrap().unwrap());
            while !answer.is_finished() && client.write_all(chunk.as_bytes()).is_ok() {}
            assert!(answer.join().unwrap().contains(status), "{media_type}");
        }
        served.site.query("ASK {}", "*/*").expect(200, "true");
    }

    #[test]
    fn a_signal_to_stop_lets_a_write_finish() {
        let mut served = Served::writable("");
        let (mut client, update) = (served.connect(), "INSERT DATA { :s :p 'kept' }");
        let head =
            "POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/sparql-update";
        write!(
            client,
            "{head}\r\nExpect: 100-continue\r\nContent-Length: {}\r\n\r\n",
            update.len()
        )
        .unwrap();
        // The go-ahead shows that the request is in flight.
        client.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
        served.client("sh", &["-c", &format!("kill -TERM {}", served.child.id())]);
        client.write_all(update.as_bytes()).unwrap();
        assert!(BufReader::new(client).lines().next().unwrap().unwrap().contains("204"));
        assert!(served.child.wait().unwrap().success());

        let db = Database::open(served.directory.path().join("db")).unwrap();
        assert!(db.sparql("ASK { :s :p 'kept' }").unwrap().into_boolean().unwrap());
    }
}
