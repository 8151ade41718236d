//! Writing objects keeps a valid database valid.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use soda_runtime::oxrdf::{Literal, Term};
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};

#[derive(SodaClass)]
struct Person {
    name: String,
    nick: Option<LangString>,
    home: Option<Address>,
    friend: Option<Ref<Person>>,
    follows: Vec<Ref<Person>>,
    tags: BTreeSet<String>,
    scores: BTreeMap<String, Vec<Option<u8>>>,
    shape: Shape,
    #[soda(list)]
    trail: Vec<Address>,
    anything: Vec<Term>,
    contact: Option<Ref<Contact>>,
}

#[derive(SodaClass)]
struct Student {
    #[soda(extends)]
    person: Person,
    marks: Marks,
}

/// Shares `name` and `home` with `Person`, but with other types.
#[derive(SodaClass)]
struct Robot {
    name: i64,
    #[soda(repeated)]
    home: Vec<Address>,
}

/// A later version of `Robot`, which dropped one field and added another.
#[derive(SodaClass)]
#[soda(rename = "Robot")]
struct NewRobot {
    name: i64,
    #[soda(default)]
    weight: f64,
}

#[derive(SodaClass)]
#[soda(ns = "http://xmlns.com/foaf/0.1/", rename = "Agent", external)]
struct Contact {
    based_near: Address,
}

#[derive(SodaClass)]
#[soda(tuple)]
struct Address {
    city: String,
    before: Option<Box<Address>>,
}

#[derive(SodaClass)]
#[soda(collection)]
struct Marks {
    #[soda(members)]
    items: Vec<f32>,
    #[soda(datatype = "xsd:short")]
    year: i16,
}

#[derive(SodaClass)]
enum Shape {
    Point,
    Circle { radius: f64 },
    Group(Vec<Shape>),
}

struct Maker {
    rng: Rng,
    people: Vec<Ref<Person>>,
}

impl Maker {
    fn some<T, C: FromIterator<T>>(&mut self, make: impl Fn(&mut Self) -> T) -> C {
        (0..self.rng.usize(..3)).map(|_| make(self)).collect()
    }

    fn maybe<T>(&mut self, make: impl Fn(&mut Self) -> T) -> Option<T> {
        self.rng.bool().then(|| make(self))
    }

    fn word(&mut self) -> String {
        self.some(|it| it.rng.lowercase())
    }

    fn known(&mut self) -> Option<Ref<Person>> {
        self.rng.choice(&self.people).cloned()
    }

    fn address(&mut self) -> Address {
        Address { city: self.word(), before: self.maybe(|it| Box::new(it.address())) }
    }

    fn shape(&mut self) -> Shape {
        match self.rng.u8(..3) {
            0 => Shape::Point,
            1 => Shape::Circle { radius: self.rng.choice([0.5, f64::NAN, f64::INFINITY]).unwrap() },
            _ => Shape::Group(self.some(Self::shape)),
        }
    }

    fn person(&mut self) -> Person {
        Person {
            name: self.word(),
            nick: self.maybe(|it| LangString::new(it.word(), "en").unwrap()),
            home: self.maybe(Self::address),
            friend: self.known(),
            follows: self.some::<_, Vec<_>>(Self::known).into_iter().flatten().collect(),
            tags: self.some(Self::word),
            scores: self.some(|it| (it.word(), it.some(|it| it.maybe(|it| it.rng.u8(..))))),
            shape: self.shape(),
            trail: self.some(Self::address),
            anything: self.some(|it| Literal::from(it.rng.i64(..)).into()),
            contact: self.maybe(|it| Ref::new(Contact { based_near: it.address() })),
        }
    }

    fn step(&mut self, pm: &mut PersistenceManager) -> Result<()> {
        self.people = pm.extent()?;
        let (new, number) = (self.person(), self.rng.i64(..));
        match (self.rng.u8(..9), self.known()) {
            (0, _) => _ = pm.persist(Robot { name: number, home: self.some(Self::address) })?,
            (1, _) => _ = pm.persist(NewRobot { name: number, weight: 1.5 })?,
            (2, _) => {
                let marks = Marks { items: self.some(|it| it.rng.f32()), year: self.rng.i16(..) };
                pm.persist(Student { person: new, marks })?;
            }
            (3, Some(person)) => pm.delete(&person)?,
            (4, Some(person)) => *pm.get_mut(&person)? = new,
            (5, Some(person)) => pm.get_mut(&person)?.follows.insert(0, Ref::new(new)),
            (6, Some(person)) => {
                let person = pm.get_mut(&person)?;
                person.trail.extend(person.home.take());
                (person.friend, person.shape) = (None, new.shape);
            }
            _ => _ = pm.persist(new)?,
        }
        Ok(())
    }
}

#[test]
fn random_transactions_leave_no_violation() {
    for seed in 0..12 {
        let db = soda_tests::sampled_database();
        let mut maker = Maker { rng: Rng::with_seed(seed), people: Vec::new() };
        let mut commits = 0;
        for _ in 0..12 {
            let mut pm = db.manager().unwrap();
            let steps = (0..maker.rng.u8(1..4)).try_for_each(|_| maker.step(&mut pm));
            match steps.and_then(|()| pm.commit()) {
                Ok(()) => commits += 1,
                // Someone still refers to a deleted object.
                Err(error) => assert_eq!(error.kind(), ErrorKind::Integrity, "{error}"),
            }
            assert_eq!(db.validate().unwrap(), [], "seed {seed}");
        }
        db.collect_garbage().unwrap();
        assert_eq!(db.validate().unwrap(), [], "seed {seed}");
        assert!(commits > 6);
    }
}

#[test]
fn each_graph_is_checked_by_itself_against_the_shared_schema() {
    let db = soda_tests::sampled_database();
    let trig = format!(
        "{}:P a soda:Class . :name a soda:Attribute ; rdfs:domain :P ; rdfs:range xsd:string .
         :ann soda:type :P ; :name 'Ann' . :g {{ :ann soda:type :P ; :name 'Anna' . :bob soda:type :P }}",
        super::PREFIXES,
    );
    db.import(RdfFormat::TriG, trig.as_bytes()).unwrap();
    let lines: Vec<_> = db.validate().unwrap().iter().map(ToString::to_string).collect();
    assert_eq!(
        lines,
        ["M14 <http://e/bob> has no value for <http://e/name> (in graph <http://e/g>)"]
    );
}
