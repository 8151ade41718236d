//! The pages that change the database.

mod deleting;
mod form;
mod history;
mod plain;
mod stale;
mod structs;
mod walk;
mod writers;

use std::collections::{BTreeMap, BTreeSet};

use soda_cli::Server;
use soda_runtime::prelude::*;

use self::form::Form;
use super::{Site, database};

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://e/", oid = "http://e/{login}")]
struct Customer {
    /// What they sign in with.
    #[soda(key, label, min_length = 3)]
    login: String,
    #[soda(max = 150)]
    age: Option<u8>,
    address: Address,
    past: Vec<Address>,
    phones: Vec<String>,
    tags: BTreeSet<String>,
    scores: BTreeMap<String, i64>,
    matrix: Vec<Vec<i32>>,
    motto: Option<LangString>,
    tier: Tier,
    pay: Pay,
    is_active: bool,
    notes: String,
    #[soda(on_delete = unlink)]
    friends: Vec<Ref<Customer>>,
    #[soda(inverse = customer)]
    orders: BTreeSet<Ref<Order>>,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://e/", tuple)]
struct Address {
    #[soda(min_length = 2)]
    city: String,
    house: u16,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://e/")]
enum Tier {
    Gold,
    Silver,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://e/")]
enum Pay {
    Cash,
    Card { digits: String },
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://e/", oid = "http://e/{number}")]
struct Order {
    #[soda(label)]
    number: String,
    #[soda(on_delete = cascade)]
    customer: Ref<Customer>,
}

fn address(city: &str, house: u16) -> Address {
    Address { city: city.into(), house }
}

fn texts<T: FromIterator<String>>(texts: &[&str]) -> T {
    texts.iter().map(|it| (*it).to_owned()).collect()
}

fn customer(login: &str) -> Customer {
    Customer {
        login: login.into(),
        age: None,
        address: address("Brno", 1),
        past: vec![address("Linz", 2), address("Graz", 3)],
        phones: texts(&["one", "two", "three"]),
        tags: texts(&["new"]),
        scores: BTreeMap::new(),
        matrix: Vec::new(),
        motto: None,
        tier: Tier::Gold,
        pay: Pay::Cash,
        is_active: true,
        notes: String::new(),
        friends: Vec::new(),
        orders: BTreeSet::new(),
    }
}

/// Ann, who has an order, and Bob, whose friend she is.
fn shop() -> (Database, Site) {
    let db = database("");
    let fill = |pm: &mut PersistenceManager| {
        let ann = pm.persist(customer("ann"))?;
        pm.persist(Customer { friends: vec![ann.clone()], ..customer("bob") })?;
        pm.persist(Order { number: "first".into(), customer: ann })
    };
    db.transact(fill).unwrap();
    (db.clone(), writable(&db))
}

fn writable(db: &Database) -> Site {
    Site::of(Server::new(db.clone()).allow_writes())
}

fn named<T>(name: &str) -> Ref<T> {
    Ref::from_oid(format!("http://e/{name}").parse().unwrap())
}

fn load(db: &Database, login: &str) -> Customer {
    db.manager().unwrap().get(&named::<Customer>(login)).unwrap().clone()
}

fn edit<'a>(site: &'a Site, name: &str) -> Form<'a> {
    Form::open(site, &format!("/edit?oid=http://e/{name}"))
}

#[track_caller]
fn assert_holds(db: &Database, pattern: &str) {
    let holds = db.sparql(&format!("ASK {{ {pattern} }}")).unwrap().into_boolean().unwrap();
    assert!(
        holds,
        "{pattern} in {:#?}",
        Vec::from_iter(soda_tests::quads(db).iter().map(ToString::to_string))
    );
}
