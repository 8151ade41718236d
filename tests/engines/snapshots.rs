//! The time at which a snapshot reads a sharded cluster.
#![cfg(feature = "mongodb")]

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use mongodb::Client;
use mongodb::bson::{Document, doc};
use soda_runtime::Database;

use crate::server::{Kind, Server};
use crate::shards::with_entries;
use crate::{balance, deposit, open_accounts};

fn ask(server: &Server, command: Document) -> Document {
    with_entries(&server.url, async |client, _| {
        client.database("admin").run_command(command).await.unwrap()
    })
}

/// How many empty entries the shards have in their logs.
fn empty_entries(server: &Server) -> u64 {
    let shards = ask(server, doc! { "listShards": 1 });
    let count = |shard: &Document| {
        let (_, address) = shard.get_str("host").unwrap().split_once('/').unwrap();
        with_entries(&format!("mongodb://{address}/local"), async |client: &Client, _| {
            let log = client.database("local").collection::<Document>("oplog.rs");
            log.count_documents(doc! { "op": "n" }).await.unwrap()
        })
    };
    shards.get_array("shards").unwrap().iter().map(|it| count(it.as_document().unwrap())).sum()
}

/// A read that makes a shard write also waits for that shard's next sync.
#[test]
fn readers_leave_an_idle_cluster_idle() {
    Server::alone(Kind::Mongo, |server| {
        let handles = [server.open(), server.open()];
        let accounts = open_accounts(&handles[0], 10, 0);
        let written_by_reads = || {
            let before = empty_entries(server);
            for (account, db) in accounts.iter().zip(handles.iter().cycle()) {
                assert_eq!(balance(db, account), 0);
            }
            empty_entries(server) - before
        };
        // The first read levels the shards, as does one after each write of the servers' own.
        let counts = Vec::from_iter((0..10).map(|_| written_by_reads()).take_while(|it| *it > 0));
        assert!(counts.len() < 10, "{counts:?}");
    });
}

/// One more router of the cluster.
struct Router {
    process: Child,
    url: String,
}

impl Router {
    fn start(server: &Server) -> Self {
        let status = ask(server, doc! { "serverStatus": 1 });
        let config = status.get_document("sharding").unwrap().get_str("configsvrConnectionString");
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut command = Command::new("mongos");
        command.args(["--configdb", config.unwrap(), "--port", &port.to_string()]);
        command.args(["--bind_ip", "127.0.0.1", "--nounixsocket"]).stdout(Stdio::null());
        let url = format!("{}&serverSelectionTimeoutMS=30000", server.url_at(port));
        Self { process: command.spawn().expect("mongos on the PATH"), url }
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

#[test]
fn a_commit_shows_at_once_through_another_router() {
    Server::shared(Kind::Mongo, |server| {
        let (router, here) = (Router::start(server), server.open());
        let accounts = open_accounts(&here, 10, 0);
        let there = Database::open(&router.url).unwrap();
        for account in &accounts {
            deposit(&here, account).unwrap();
            assert_eq!(balance(&there, account), 1);
            deposit(&there, account).unwrap();
            assert_eq!(balance(&here, account), 2);
        }
    });
}
