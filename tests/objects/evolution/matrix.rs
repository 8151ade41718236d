//! Each change in the guide's table, with the two releases in two processes: on one file in turns,
//! or side by side on one server. This test binary starts itself again as the old release.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use soda_runtime::prelude::*;
use soda_runtime::{Migrations, Result};
use soda_tests::{Location, is_on_server};

use super::{assert_valid, lines};

/// One release's struct for a class whose objects each hold a number in the field that changes.
trait Release: SodaClass {
    fn new(number: u8) -> Self;
    fn number(&self) -> u8;
    fn set(&mut self, number: u8);
    /// The objects with a number, by a query that an index can serve.
    fn find(pm: &PersistenceManager, number: u8) -> Result<usize>;
}

/// Carries out `add 1`, `set OID 2`, `find 3` or `list`, and gives the result or the kind of error.
fn run<T: Release>(db: &Database, order: &str) -> String {
    let words = Vec::from_iter(order.split(' '));
    let number = || words[words.len() - 1].parse().unwrap();
    let outcome = db.transact(|pm| match words[0] {
        "add" => Ok(pm.persist(T::new(number()))?.to_string()),
        "set" => pm
            .get_mut(&Ref::<T>::from_oid(words[1].parse()?))
            .map(|it| it.set(number()))
            .map(|()| "ok".into()),
        "find" => Ok(T::find(pm, number())?.to_string()),
        _ => {
            let numbers = pm.query::<T>().values()?.map(|it| Ok(it?.number()));
            Ok(format!("{:?}", numbers.collect::<Result<BTreeSet<_>>>()?))
        }
    });
    outcome.unwrap_or_else(|error| format!("! {error:?}").replace('\n', " "))
}

struct Change {
    name: &'static str,
    /// The old release and the new.
    releases: [fn(&Database, &str) -> String; 2],
    migrations: fn() -> Migrations,
    /// What the old release gets an error for, once the new one has written.
    refused: &'static [&'static str],
    has_key: bool,
}

/// Declares a struct, whose `$field` holds the number as `$write` and `$read` have it.
macro_rules! release {
    ($name:ident, $(#[$option:meta])* { $(#[$attribute:meta])* $field:ident: $ty:ty $(, $($rest:tt)*)? }, $write:expr, $read:expr) => {
        #[derive(SodaClass, Default)]
        $(#[$option])*
        pub struct $name { $(#[$attribute])* pub $field: $ty, $($($rest)*)? }

        impl Release for $name {
            #[allow(clippy::needless_update)]
            fn new(number: u8) -> Self {
                Self { $field: ($write as fn(u8) -> $ty)(number), ..Self::default() }
            }

            fn number(&self) -> u8 {
                ($read as fn(&$ty) -> u8)(&self.$field)
            }

            fn set(&mut self, number: u8) {
                self.$field = Self::new(number).$field;
            }

            fn find(pm: &PersistenceManager, number: u8) -> Result<usize> {
                pm.query::<Self>().filter(Self::fields().$field().eq(Self::new(number).$field)).count()
            }
        }
    };
    ($name:ident, $(#[$option:meta])* { $($fields:tt)* }) => {
        release!($name, $(#[$option])* { $($fields)* }, |it| it, |it| *it);
    };
}

/// Declares a change from a struct `Old` to a struct `New`, with the types that they need.
macro_rules! change {
    ($name:literal $(, $option:ident: $value:expr)*; $($items:item)*) => {{
        $($items)*
        let usual = Change { name: $name, releases: [run::<Old>, run::<New>], migrations: Migrations::new, refused: &[], has_key: false };
        Change { $($option: $value,)* ..usual }
    }};
}

#[derive(SodaClass, Default, Clone, PartialEq)]
#[soda(tuple)]
struct Point {
    x: u8,
}

#[derive(SodaClass, Default, Clone, PartialEq)]
#[soda(tuple, alias = "Point")]
struct Spot {
    x: u8,
}

/// Declares an enum with a variant for each number that the tests use.
macro_rules! digits {
    ($(#[$option:meta])* $name:ident { $($rest:tt)* }) => {
        #[derive(SodaClass, Default, Clone, Copy, PartialEq)]
        $(#[$option])*
        enum $name { #[default] N0, N1, N2, N3, N4, N5, N6, N7, $($rest)* }

        impl $name {
            const ALL: [Self; 8] = [Self::N0, Self::N1, Self::N2, Self::N3, Self::N4, Self::N5, Self::N6, Self::N7];

            fn of(number: u8) -> Self {
                Self::ALL[usize::from(number)]
            }

            fn number(&self) -> u8 {
                Self::ALL.iter().position(|it| it == self).unwrap() as u8
            }
        }
    };
}

#[rustfmt::skip]
fn changes() -> Vec<Change> {
    const ALL: &[&str] = &["add", "find", "list", "set"];
    vec![
        change! { "add a field";
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item")] { size: u8, note: Option<String>, #[soda(default)] stock: u32 });
        },
        change! { "drop an optional field";
            release!(Old, #[soda(rename = "Item")] { size: u8, note: Option<String> });
            release!(New, #[soda(rename = "Item")] { size: u8 });
        },
        change! { "drop a required field", refused: &["list", "set"];
            release!(Old, #[soda(rename = "Item")] { size: u8, note: String });
            release!(New, #[soda(rename = "Item")] { size: u8 });
        },
        change! { "rename a field";
            release!(Old, #[soda(rename = "Item")] { #[soda(index)] size: u8 });
            release!(New, #[soda(rename = "Item")] { #[soda(index, alias = "size")] extent: u8 });
        },
        change! { "rename a key", has_key: true;
            release!(Old, #[soda(rename = "Item")] { #[soda(key)] size: u8 });
            release!(New, #[soda(rename = "Item")] { #[soda(key, alias = "size")] extent: u8 });
        },
        change! { "rename a field and make it a key", has_key: true;
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item")] { #[soda(key, alias = "size")] extent: u8 });
        },
        change! { "rename a list of tuples";
            release!(Old, #[soda(rename = "Item")] { points: Vec<Point> }, |x| vec![Point { x }], |it| it[0].x);
            release!(New, #[soda(rename = "Item")] { #[soda(alias = "points")] path: Vec<Point> }, |x| vec![Point { x }], |it| it[0].x);
        },
        change! { "add a key with a field that has a default", has_key: true;
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item", key(shop, size))] { size: u8, #[soda(default)] shop: String });
        },
        change! { "rename a class", has_key: true;
            release!(Old, #[soda(rename = "Item")] { #[soda(key)] size: u8 });
            release!(New, #[soda(rename = "Product", alias = "Item")] { #[soda(key)] size: u8 });
        },
        change! { "rename a tuple";
            release!(Old, #[soda(rename = "Item")] { points: Vec<Point> }, |x| vec![Point { x }], |it| it[0].x);
            release!(New, #[soda(rename = "Item")] { points: Vec<Spot> }, |x| vec![Spot { x }], |it| it[0].x);
        },
        change! { "widen a number";
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item")] { size: f64 }, f64::from, |it| *it as u8);
        },
        change! { "widen a value to a list", refused: &["find", "list", "set"];
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item")] { size: Vec<u8> }, |it| vec![it], |it| it[0]);
        },
        change! { "loosen a constraint";
            release!(Old, #[soda(rename = "Item")] { #[soda(max = 1)] size: u8 });
            release!(New, #[soda(rename = "Item")] { #[soda(max = 9)] size: u8 });
        },
        change! { "tighten a constraint", refused: &["add"];
            release!(Old, #[soda(rename = "Item")] { #[soda(max = 9)] size: u8 });
            release!(New, #[soda(rename = "Item")] { #[soda(max = 5)] size: u8 });
        },
        change! { "take a key off", has_key: true;
            release!(Old, #[soda(rename = "Item")] { #[soda(key)] size: u8 });
            release!(New, #[soda(rename = "Item")] { size: u8 });
        },
        change! { "give a plain enum a variant with data", has_key: true;
            digits!(Plain {});
            digits!(Rich { Many(u8) });
            release!(Old, #[soda(rename = "Item", key(size, shop))] { #[soda(index)] size: Plain, shop: u8 }, Plain::of, Plain::number);
            release!(New, #[soda(rename = "Item", key(size, shop))] { #[soda(index)] size: Rich, shop: u8 }, Rich::of, Rich::number);
        },
        change! { "give a plain enum in a list a variant with data";
            digits!(Plain {});
            digits!(Rich { Many(u8) });
            release!(Old, #[soda(rename = "Item")] { size: Vec<Plain> }, |it| vec![Plain::of(it)], |it| it[0].number());
            release!(New, #[soda(rename = "Item")] { size: Vec<Rich> }, |it| vec![Rich::of(it)], |it| it[0].number());
        },
        change! { "rename an enum with data";
            digits!(Size { Many(u8) });
            digits!(#[soda(alias = "Size")] Extent { Many(u8) });
            release!(Old, #[soda(rename = "Item")] { #[soda(index)] size: Size }, Size::of, Size::number);
            release!(New, #[soda(rename = "Item")] { #[soda(index)] size: Extent }, Extent::of, Extent::number);
        },
        change! { "retype a field in a step", refused: ALL, migrations: || Migrations::new().step("parse", |m| {
                m.map(|old: Old| Ok(New::new(old.number()))).map(drop)
            });
            release!(Old, #[soda(rename = "Item")] { size: String }, |it| it.to_string(), |it| it.parse().unwrap());
            release!(New, #[soda(rename = "Item")] { size: u8 });
        },
        change! { "add a required field in a step", refused: &["add"], migrations: || Migrations::new().step("note", |m| {
                m.map(|old: Old| Ok(New::new(old.size))).map(drop)
            });
            release!(Old, #[soda(rename = "Item")] { size: u8 });
            release!(New, #[soda(rename = "Item")] { size: u8, note: String });
        },
    ]
}

/// A process's database. A file is closed after each order, so that the other can have its turn.
#[derive(Default)]
struct Handle(Option<(String, Database)>);

impl Handle {
    fn open(&mut self, location: &str) -> Database {
        let kept = self.0.take().filter(|(it, _)| it == location);
        let db = kept.map_or_else(|| Database::open(location).unwrap(), |(_, db)| db);
        self.0 = is_on_server().then(|| (location.into(), db.clone()));
        db
    }
}

const IS_CHILD: &str = "SODA_TEST_OLD_RELEASE";

#[test]
#[ignore = "the child process of another test"]
fn old_release() {
    let (changes, mut handle) = (changes(), Handle::default());
    for line in std::env::var_os(IS_CHILD).into_iter().flat_map(|_| io::stdin().lines()) {
        let line = line.unwrap();
        let [change, location, order] = Vec::from_iter(line.split('\t'))[..] else {
            panic!("{line}")
        };
        let answer =
            changes[change.parse::<usize>().unwrap()].releases[0](&handle.open(location), order);
        println!("\nanswer {answer}");
    }
}

struct OldRelease(Child, Lines<BufReader<ChildStdout>>);

impl OldRelease {
    fn start() -> Self {
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", "evolution::matrix::old_release", "--ignored", "--nocapture"])
            .env(IS_CHILD, "1")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let answers = BufReader::new(child.stdout.take().unwrap()).lines();
        Self(child, answers)
    }

    fn ask(&mut self, change: usize, location: &str, order: &str) -> String {
        writeln!(self.0.stdin.as_ref().unwrap(), "{change}\t{location}\t{order}").unwrap();
        self.1
            .find_map(|line| Some(line.unwrap().strip_prefix("answer ")?.to_owned()))
            .expect("an answer")
    }
}

impl Drop for OldRelease {
    fn drop(&mut self) {
        // It ends when its input does.
        self.0.wait().unwrap();
    }
}

#[test]
fn each_release_reads_the_last_write_of_the_other_or_gets_an_error() {
    let (mut child, mut handle) = (OldRelease::start(), Handle::default());
    for (index, change) in changes().into_iter().enumerate() {
        let (place, name) = (Location::fresh(), change.name);
        let location = place.as_path().to_str().unwrap();
        // A new database takes seconds there.
        if location.starts_with("mongodb") && index % 4 != 0 {
            continue;
        }
        let first = child.ask(index, location, "add 1");
        handle.open(location).apply(&(change.migrations)()).unwrap();
        let mut new = |order: &str| change.releases[1](&handle.open(location), order);
        let mut refused = BTreeSet::new();
        let mut old = |order: &str| {
            let answer = child.ask(index, location, order);
            let verb = order.split(' ').next().unwrap().to_owned();
            if answer.starts_with('!') {
                assert!(change.refused.contains(&&*verb), "{name}: {order}: {answer}");
                refused.insert(verb);
            }
            Some(answer).filter(|it| !it.starts_with('!'))
        };

        assert_eq!([new("list"), new("find 1")], ["{1}", "1"], "{name}");
        if change.has_key {
            assert!(new("add 1").contains("DuplicateKey"), "{name}");
        }
        assert_eq!(new(&format!("set {first} 2")), "ok", "{name}");
        let second = new("add 3");
        assert!(old("list").is_none_or(|it| it == "{2, 3}"), "{name}");
        // An index has no entry for a value that the struct cannot read, so that is only not found.
        let is_unread = change.refused.contains(&"find");
        assert!(old("find 3").is_none_or(|it| it == "1" || is_unread), "{name}");

        let mut numbers = BTreeSet::new();
        numbers.insert(old(&format!("set {first} 4")).map_or(2, |_| 4));
        numbers.insert(old(&format!("set {second} 5")).map_or(3, |_| 5));
        numbers.extend(old("add 6").map(|_| 6));
        assert_eq!(new("list"), format!("{numbers:?}"), "{name}");
        numbers.iter().for_each(|number| assert_eq!(new(&format!("find {number}")), "1", "{name}"));
        refused.extend(is_unread.then(|| "find".to_owned()));
        assert_eq!(Vec::from_iter(refused), change.refused, "{name}");
        if change.has_key {
            assert!(new("add 6").contains("DuplicateKey"), "{name}");
            assert!(child.ask(index, location, "add 5").contains("DuplicateKey"), "{name}");
        }

        // The two have settled on one catalog.
        let mut catalog = || {
            let db = handle.open(location);
            assert_valid(&db);
            Vec::from_iter(lines(&db).into_iter().filter(|it| it.ends_with("<urn:soda:catalog>")))
        };
        let settled = catalog();
        child.ask(index, location, &format!("set {first} 1"));
        assert_eq!(catalog(), settled, "{name}");
        let db = handle.open(location);
        assert_eq!(change.releases[1](&db, &format!("set {first} 0")), "ok", "{name}");
        assert!(lines(&db).is_superset(&BTreeSet::from_iter(settled)), "{name}");
    }
}
