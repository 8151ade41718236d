//! What lies on the shards of the cluster, looked at with MongoDB's own client.
#![cfg(feature = "mongodb")]

use std::sync::Barrier;
use std::thread;
use std::time::Instant;

use mongodb::Client;
use mongodb::bson::{Binary, Document, doc, spec::BinarySubtype};
use soda_runtime::prelude::*;

use crate::server::{Kind, Server};
use crate::{Account, balance, deposit, open_accounts};

type Entries = mongodb::Collection<Document>;

/// Does something with the collection of a database, on the router or on a shard.
pub fn with_entries<T>(url: &str, work: impl AsyncFnOnce(&Client, Entries) -> T) -> T {
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let client = Client::with_uri_str(url.split('?').next().unwrap()).await.unwrap();
        work(&client, client.default_database().unwrap().collection("soda_entries")).await
    })
}

#[test]
fn each_shard_holds_its_share_of_the_records() {
    Server::shared(Kind::Mongo, |server| {
        open_accounts(&server.open(), 400, 0);
        let count =
            doc! { "count": "soda_entries", "query": { "_id": { "$gte": "20", "$lt": "21" } } };
        let plan = with_entries(&server.url, async |client, _| {
            let explain = doc! { "explain": count, "verbosity": "executionStats" };
            client.default_database().unwrap().run_command(explain).await.unwrap()
        });
        let stages = plan.get_document("executionStats").unwrap().get_document("executionStages");
        let counts: Vec<_> = (stages.unwrap().get_array("shards").unwrap().iter())
            .map(|shard| shard.as_document().unwrap().get_document("executionStages").unwrap())
            .map(|stage| stage.get("nCounted").unwrap().to_string().parse::<u32>().unwrap())
            .collect();
        let all: u32 = counts.iter().sum();
        assert!(counts.len() >= 2 && all >= 400, "{counts:?}");
        assert!(
            counts.iter().all(|count| count * counts.len() as u32 * 100 >= all * 70),
            "{counts:?}"
        );
    });
}

/// How many requests each shard has had for the collection.
fn requests(server: &Server) -> Vec<i64> {
    with_entries(&server.url, async |_, entries| {
        let pipeline =
            [doc! { "$collStats": { "latencyStats": {} } }, doc! { "$sort": { "shard": 1 } }];
        let (mut shards, mut counts) = (entries.aggregate(pipeline).await.unwrap(), Vec::new());
        while shards.advance().await.unwrap() {
            let shard = shards.deserialize_current().unwrap();
            let kinds = shard.get_document("latencyStats").unwrap();
            let count = |kind| kinds.get_document(kind).unwrap().get_i64("ops").unwrap();
            counts.push(count("reads") + count("writes"));
        }
        counts
    })
}

/// With `--nocapture`, this prints what `docs/engines.md` lists.
#[test]
fn small_transactions_spread_over_the_shards() {
    Server::shared(Kind::Mongo, |server| {
        let db = server.open();
        let shards = requests(server).len();
        let accounts = open_accounts(&db, 40 * shards as u32, 0);
        let spread = |name: &str, most: f64, work: &dyn Fn(usize)| {
            let (before, start) = (requests(server), Instant::now());
            (0..accounts.len()).for_each(work);
            let counts = requests(server).into_iter().zip(before).map(|(now, then)| now - then);
            let counts = Vec::from_iter(counts.map(|count| count as f64 / accounts.len() as f64));
            let all: f64 = counts.iter().sum();
            println!("{name}: {all:.1} requests, {counts:.2?}");
            // Once a second, a handle also reads the three keys that a beacon vouches for.
            let refreshes = 3.0 * start.elapsed().as_secs_f64().ceil() / accounts.len() as f64;
            // A snapshot asks each shard for its time, and again if anything has been written.
            assert!(all <= most + refreshes + 2.0 * shards as f64, "{name}: {counts:?}");
        };
        let next = |at: usize| &accounts[(at + 1) % accounts.len()];
        spread("begin", 1.1, &|_| drop(db.manager().unwrap()));
        spread("read one", 2.1, &|at| assert_eq!(balance(&db, &accounts[at]), 0));
        spread("change one", 7.0, &|at| deposit(&db, &accounts[at]).unwrap());
        spread("read one, change another", 16.0, &|at| {
            let copy = |pm: &mut PersistenceManager| {
                let other = pm.get(next(at))?.balance;
                pm.get_mut(&accounts[at]).map(|it| it.balance += other % 7 + 1)
            };
            db.transact(copy).unwrap();
        });
        spread("store one with a key and a link", 20.0 + 4.0 * shards as f64, &|at| {
            let (number, guarantor) = (1_000_000 + at as u32, Some(next(at).clone()));
            let new = || Account { number, balance: 0, guarantor: guarantor.clone() };
            db.transact(|pm| pm.persist(new())).unwrap();
        });
    });
}

#[test]
fn threads_that_begin_together_ask_the_shards_together() {
    const THREADS: usize = 32;
    Server::shared(Kind::Mongo, |server| {
        let (db, start) = (server.open(), Barrier::new(THREADS));
        open_accounts(&db, 1, 0);
        let before = requests(server);
        thread::scope(|scope| {
            for _ in 0..THREADS {
                scope.spawn(|| {
                    start.wait();
                    (0..5).for_each(|_| drop(db.manager().unwrap()));
                });
            }
        });
        // Alone, each would ask all shards, and then one for a beacon.
        let alone = (5 * THREADS * (before.len() + 1)) as i64;
        let all = requests(server).iter().sum::<i64>() - before.iter().sum::<i64>();
        assert!(all < alone, "{all} requests");
    });
}

#[test]
fn a_newer_format_is_refused() {
    Server::shared(Kind::Mongo, |server| {
        drop(server.open());
        let mark = Binary { subtype: BinarySubtype::Generic, bytes: "SODA format 99".into() };
        with_entries(&server.url, async |_, entries| {
            entries.update_one(doc! { "_id": "00" }, doc! { "$set": { "v": mark } }).await.unwrap()
        });
        let error = Database::open(&server.url).unwrap_err();
        assert!(error.to_string().contains("format version 99"), "{error}");
    });
}

#[test]
fn a_handle_survives_a_restore() {
    Server::shared(Kind::Mongo, |server| {
        let db = server.open();
        let insert =
            |db: &Database, triple: &str| db.update(&format!("INSERT DATA {{ {triple} }}"));
        insert(&db, "<urn:x:ann> <urn:x:name> 1").unwrap();
        let dump = with_entries(&server.url, async |_, entries| {
            let (mut all, mut dump) = (entries.find(doc! {}).await.unwrap(), Vec::new());
            while all.advance().await.unwrap() {
                dump.push(all.deserialize_current().unwrap());
            }
            dump
        });
        insert(&db, "<urn:x:bob> <urn:x:salary> 100").unwrap();
        with_entries(&server.url, async |_, entries| {
            entries.delete_many(doc! {}).await.unwrap();
            entries.insert_many(dump).await.unwrap();
        });
        insert(&server.open(), "<urn:x:dan> <urn:x:debt> 5").unwrap();
        insert(&db, "<urn:x:eve> <urn:x:salary> 777").unwrap();
        for db in [db, server.open()] {
            let properties =
                soda_tests::quads(&db).into_iter().map(|it| it.predicate.into_string());
            assert_eq!(Vec::from_iter(properties), ["urn:x:name", "urn:x:debt", "urn:x:salary"]);
        }
    });
}

/// Leaves a database as a process would that died in a bulk write which deletes all records.
fn abandon_bulk_write(server: &Server, state: i32) {
    with_entries(&server.url, async |_, entries| {
        let ids = entries.distinct("_id", doc! { "_id": { "$gte": "20", "$lt": "21" } });
        let ids = ids.await.unwrap();
        let staged = ids.iter().map(|id| doc! { "_id": format!("s{}", id.as_str().unwrap()) });
        entries.insert_many(staged).await.unwrap();
        entries.delete_many(doc! { "_id": { "$gte": "p", "$lt": "q" } }).await.unwrap();
        let close = doc! { "$set": { "state": state } };
        entries.update_one(doc! { "_id": "gate" }, close).await.unwrap();
        let light = doc! { "$set": { "mark": "another", "staged": state == 2 } };
        entries.update_many(doc! { "_id": { "$gte": "n", "$lt": "o" } }, light).await.unwrap();
    });
}

#[test]
fn what_the_dead_had_only_staged_is_discarded() {
    Server::shared(Kind::Mongo, |server| {
        let db = server.open();
        let account = &open_accounts(&db, 1, 0)[0];
        abandon_bulk_write(server, 1);
        assert_eq!(balance(&db, account), 0);
        deposit(&db, account).unwrap();
        assert_eq!(balance(&db, account), 1);
    });
}

#[test]
fn what_the_dead_had_published_counts_at_once_and_for_good() {
    Server::shared(Kind::Mongo, |server| {
        let db = server.open();
        db.import(RdfFormat::NTriples, crate::document(100).as_bytes()).unwrap();
        abandon_bulk_write(server, 2);
        assert_eq!(soda_tests::quads(&db), []);
        db.update("INSERT DATA { <urn:a> <urn:b> <urn:c> }").unwrap();
        assert_eq!(soda_tests::quads(&db).len(), 1);
    });
}
