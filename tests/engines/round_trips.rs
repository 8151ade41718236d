//! How many round trips things take. With `--nocapture`, this prints what `docs/engines.md` lists.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;

use crate::proxy::Proxy;
use crate::server::{Kind, Server};
use crate::{Account, deposit, open_accounts};

on_each_server!(
    shared reads_come_in_batches,
    shared a_commit_takes_the_same_at_any_size,
    shared rules_are_checked_in_batches,
);

const MEMBERS: usize = 1000;

#[derive(SodaClass)]
struct Club {
    members: Vec<Ref<Member>>,
}

#[derive(SodaClass)]
struct Member {
    age: i32,
    home: Ref<House>,
}

#[derive(SodaClass)]
struct House {
    rooms: i32,
}

/// Counts the third run of `work`. The first may change the schema, and the second reads that.
#[track_caller]
fn takes_at_most(limit: usize, proxy: &Proxy, name: &str, work: impl Fn()) {
    work();
    work();
    // A cluster's snapshot asks the shards for their time, and levels them if anyone has written.
    let limit = limit + if proxy.url.starts_with("mongodb") { 3 } else { 0 };
    let traffic = proxy.measure(work);
    println!("{} {name}: {traffic:?}", &proxy.url[..5]);
    assert!(traffic.round_trips <= limit, "{name}: {traffic:?}");
}

fn found_club(db: &Database) -> Ref<Club> {
    let club = db.transact(|pm| {
        let members = (0..MEMBERS).map(|_| {
            let home = pm.persist(House { rooms: 1 })?;
            pm.persist(Member { age: 1, home })
        });
        let members = members.collect::<Result<_, _>>()?;
        pm.persist(Club { members })
    });
    club.unwrap()
}

fn reads_come_in_batches(server: &Server) {
    let local = Database::in_memory().unwrap();
    let club = found_club(&local);
    local.copy_to(&server.url).unwrap();
    let proxy = Proxy::new(server);
    let db = Database::open(&proxy.url).unwrap();

    takes_at_most(4, &proxy, "one object", || {
        assert_eq!(db.manager().unwrap().get(&club).unwrap().members.len(), MEMBERS);
    });
    takes_at_most(12, &proxy, "a collection, and its members' references", || {
        let pm = db.manager().unwrap();
        let members = pm.get(&club).unwrap().members.iter().map(|it| pm.get(it).unwrap());
        let rooms = members.map(|member| pm.get(&member.home).unwrap().rooms);
        assert_eq!(rooms.sum::<i32>(), MEMBERS as i32);
    });
    takes_at_most(30, &proxy, "a typed query along a reference", || {
        let pm = db.manager().unwrap();
        let query = pm.query::<Member>().filter(Member::fields().home().rooms().eq(1));
        assert_eq!(query.values().unwrap().map(Result::unwrap).count(), MEMBERS);
    });
    for (name, pattern) in [
        ("a join along links", "?m a :Member ; :age ?age ; :home ?h . ?h :rooms ?rooms"),
        ("a join against links", "?h a :House OPTIONAL { ?m :home ?h . ?m :age ?age }"),
    ] {
        takes_at_most(40, &proxy, name, || {
            let query = format!("PREFIX : <urn:soda:local:> SELECT * {{ {pattern} }}");
            let rows = db.sparql(&query).unwrap().into_solutions().unwrap();
            let ages = rows.filter(|row| row.as_ref().unwrap().get("age").is_some());
            assert_eq!(ages.count(), MEMBERS);
        });
    }
}

fn a_commit_takes_the_same_at_any_size(server: &Server) {
    let proxy = Proxy::new(server);
    let db = Database::open(&proxy.url).unwrap();
    let accounts = open_accounts(&db, 2, 0);
    let limit = if server.kind == Kind::Postgres { 16 } else { 24 };
    takes_at_most(limit, &proxy, "changing one object", || deposit(&db, &accounts[0]).unwrap());
    takes_at_most(limit, &proxy, "reading one and changing another", || {
        let add = |pm: &mut PersistenceManager| {
            let other = pm.get(&accounts[0])?.balance;
            pm.get_mut(&accounts[1]).map(|it| it.balance += other)
        };
        db.transact(add).unwrap();
    });
    takes_at_most(limit, &proxy, "changing one that a query finds", || {
        let add = |pm: &mut PersistenceManager| {
            let found =
                pm.query::<Account>().filter(Account::fields().number().eq(1u32)).first()?;
            pm.get_mut(&found.unwrap()).map(|it| it.balance += 1)
        };
        db.transact(add).unwrap();
    });
    takes_at_most(limit, &proxy, "storing 500 objects", || {
        db.transact(|pm| (0..500).try_for_each(|_| pm.persist(House { rooms: 1 }).map(drop)))
            .unwrap();
    });
    let numbers = std::cell::Cell::new(2);
    takes_at_most(limit, &proxy, "storing one with a key and a link", || {
        let (number, guarantor) = (numbers.replace(numbers.get() + 1), Some(accounts[0].clone()));
        db.transact(|pm| pm.persist(Account { number, balance: 0, guarantor: guarantor.clone() }))
            .unwrap();
    });
}

fn rules_are_checked_in_batches(server: &Server) {
    #[derive(SodaClass)]
    struct Desk {
        clerk: Option<Ref<Clerk>>,
    }
    #[derive(SodaClass)]
    struct Clerk {
        #[soda(key)]
        badge: usize,
        #[soda(inverse = clerk)]
        desk: Ref<Desk>,
    }
    let hire = |db: &Database, badges: &mut dyn Iterator<Item = usize>| {
        let mut pm = db.manager()?;
        for badge in badges {
            pm.persist(Clerk { badge, desk: Ref::new(Desk { clerk: None }) })?;
        }
        pm.commit()
    };
    let (local, mut document) = (Database::in_memory().unwrap(), Vec::new());
    hire(&local, &mut (0..MEMBERS).map(|n| 2 * n)).unwrap();
    local.export(RdfFormat::NQuads, &mut document).unwrap();

    let proxy = Proxy::new(server);
    let db = Database::open(&proxy.url).unwrap();
    let takes_few = |name: &str, work: &dyn Fn() -> soda_runtime::Result<()>| {
        let traffic = proxy.measure(|| work().unwrap());
        println!("{} {name}: {traffic:?}", &proxy.url[..5]);
        assert!(traffic.round_trips < MEMBERS / 4, "{name}: {traffic:?}");
    };
    takes_few("an import", &|| db.import(RdfFormat::NQuads, &document[..]).map(drop));
    takes_few("a migration", &|| {
        db.migrate(|it: Clerk| Ok(Clerk { badge: it.badge + 2, ..it })).map(drop)
    });
    takes_few("new keys among the stored", &|| hire(&db, &mut (0..MEMBERS).map(|n| 2 * n + 1)));

    let error = hire(&db, &mut (2 * MEMBERS..3 * MEMBERS).rev()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::DuplicateKey, "{error}");
}
