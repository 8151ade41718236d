//! Whatever an index does for order, pages, extremes and counts, the result is that of a plain sort.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use fastrand::Rng;
use soda_runtime::prelude::*;
use soda_runtime::query::{Cursor, Filter, Query};
use soda_runtime::{ErrorKind, Result};

use super::{EX, imported};
use crate::failure;

#[derive(SodaClass, Clone, Debug)]
#[expect(clippy::duplicated_attributes, reason = "two indexes have one field")]
#[soda(index(owner, number), index(flag, text), index(level, number))]
struct Item {
    #[soda(index)]
    number: i64,
    #[soda(index)]
    text: String,
    #[soda(index)]
    maybe: Option<u8>,
    #[soda(index)]
    real: f64,
    #[soda(index)]
    single: f32,
    #[soda(index)]
    level: Level,
    flag: bool,
    owner: Ref<Owner>,
    /// It has entries in the same indexes.
    part: Option<Part>,
}

#[derive(SodaClass, Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Low,
    High,
}

#[derive(SodaClass, Clone, Debug)]
#[soda(tuple)]
struct Part {
    number: i64,
    text: String,
}

/// So has this.
#[derive(SodaClass, Clone, Debug)]
struct Owner {
    number: i64,
}

fn number(rng: &mut Rng) -> i64 {
    match rng.u8(..4) {
        0 => i64::MAX - rng.i64(0..3),
        1 => -(1 << 53) + rng.i64(-2..2),
        _ => rng.i64(-2..3),
    }
}

fn text(rng: &mut Rng) -> String {
    "é".repeat([0, 1, 15, 16, 17][rng.usize(..5)]) + ["", "a", "b", "ab"][rng.usize(..4)]
}

fn item(rng: &mut Rng, owners: &[Ref<Owner>]) -> Item {
    let real = [f64::NAN, -0.0, 0.0, 0.1, -7.5, f64::INFINITY, 1e-300][rng.usize(..7)];
    Item {
        number: number(rng),
        text: text(rng),
        maybe: rng.bool().then(|| rng.u8(..3)),
        real,
        single: real as f32,
        level: if rng.bool() { Level::Low } else { Level::High },
        flag: rng.bool(),
        owner: owners[rng.usize(..owners.len())].clone(),
        part: (rng.u8(..4) == 0).then(|| Part { number: number(rng), text: text(rng) }),
    }
}

type Model = BTreeMap<Ref<Item>, Item>;
type Passes = Box<dyn Fn(&Item) -> bool>;
type Compare = fn(&Item, &Item) -> Ordering;

fn by_real(a: &Item, b: &Item) -> Ordering {
    a.real.partial_cmp(&b.real).unwrap_or(a.real.is_nan().cmp(&b.real.is_nan()))
}

fn by_single(a: &Item, b: &Item) -> Ordering {
    a.single.partial_cmp(&b.single).unwrap_or_else(|| by_real(a, b))
}

fn sorted<'m>(query: Query<'m, Item>, field: u8, falls: bool) -> (Query<'m, Item>, Compare) {
    let f = Item::fields();
    macro_rules! by {
        ($field:ident) => {
            by!($field, |a, b| a.$field.cmp(&b.$field))
        };
        ($field:ident, $compare:expr) => {
            (
                if falls { query.order_by_desc(f.$field()) } else { query.order_by(f.$field()) },
                $compare,
            )
        };
    }
    match field {
        0 | 1 => by!(number),
        2 => by!(text),
        3 => by!(maybe),
        4 => by!(real, by_real),
        5 => by!(single, by_single),
        6 => by!(level),
        _ => by!(flag),
    }
}

fn filter(rng: &mut Rng, owners: &[Ref<Owner>]) -> (Filter<Item>, Passes) {
    let (f, it) = (Item::fields(), item(rng, owners));
    match rng.u8(..10) {
        0 => (f.owner().eq(&it.owner), Box::new(move |x| x.owner == it.owner)),
        1 => (f.flag().eq(it.flag), Box::new(move |x| x.flag == it.flag)),
        2 => (f.level().eq(it.level), Box::new(move |x| x.level == it.level)),
        3 => (f.number().gt(it.number), Box::new(move |x| x.number > it.number)),
        4 => (f.text().le(&it.text), Box::new(move |x| x.text <= it.text)),
        5 => (f.maybe().ge(1), Box::new(|x| x.maybe >= Some(1))),
        6 => (f.number().eq(it.number), Box::new(move |x| x.number == it.number)),
        _ => (Filter::all([]), Box::new(|_| true)),
    }
}

/// Asks a random query in every way, and tells whether it walked an index.
fn compare(
    pm: &PersistenceManager,
    model: &Model,
    owners: &[Ref<Owner>],
    rng: &mut Rng,
) -> Result<bool> {
    let ((one, passes_one), (other, passes_other)) = (filter(rng, owners), filter(rng, owners));
    let (mut query, mut order) = (pm.query::<Item>().filter(one.and(other)), Vec::new());
    let mut falls = rng.bool();
    for _ in 0..[0, 1, 1, 1, 2, 2][rng.usize(..6)] {
        let compare;
        (query, compare) = sorted(query, rng.u8(..8), falls);
        order.push((compare, falls));
        falls ^= rng.u8(..4) == 0;
    }
    let mut all = Vec::from_iter(model.iter().filter(|(_, it)| passes_one(it) && passes_other(it)));
    for (compare, falls) in order.into_iter().rev() {
        all.sort_by(|(_, a), (_, b)| if falls { compare(b, a) } else { compare(a, b) });
    }
    let (refs, items): (Vec<_>, Vec<_>) = all.into_iter().map(|(at, it)| (at.clone(), it)).unzip();

    let (offset, limit) = (rng.usize(..3) * 4, [0, 1, 3, 30][rng.usize(..4)]);
    let window = query.clone().offset(offset).limit(limit);
    let plan = window.explain()?;
    let expected = Vec::from_iter(refs.iter().skip(offset).take(limit).cloned());
    assert_eq!(window.refs()?, expected, "{plan}");
    assert_eq!(window.stream()?.collect::<Result<Vec<_>>>()?, expected, "{plan}");
    assert_eq!(window.count()?, expected.len(), "{plan}");

    let (size, mut paged, mut after) = (rng.usize(9..40), Vec::new(), None::<Cursor>);
    while paged.len() <= refs.len() {
        let page = query.page(size, after.as_ref())?;
        assert!(page.items.len() == size || page.next.is_none());
        paged.extend(page.items);
        let Some(next) = page.next else { break };
        after = Some(next.to_string().parse()?);
    }
    assert_eq!(paged, refs, "{plan}");

    let f = Item::fields();
    assert_eq!(query.max(f.number())?, items.iter().map(|it| it.number).max(), "{plan}");
    assert_eq!(query.min(f.text())?, items.iter().map(|it| it.text.clone()).min(), "{plan}");
    assert_eq!(query.min(f.maybe())?, items.iter().filter_map(|it| it.maybe).min(), "{plan}");
    let reals = items.iter().map(|it| it.real).filter(|it| !it.is_nan());
    assert_eq!(query.max(f.real())?, reals.reduce(f64::max), "{plan}");
    Ok(plan.starts_with("walk"))
}

#[test]
fn an_index_gives_the_order_of_a_sort() -> Result<()> {
    let (mut walks, mut queries) = (0, 0);
    for seed in 0..soda_tests::sample(soda_tests::fuzz::size("SODA_ORDERS", 4)) as u64 {
        let (db, rng) = (soda_tests::database(), &mut Rng::with_seed(seed));
        let (mut pm, mut model) = (db.manager()?, Model::new());
        let owners = [0, 1, 2].map(|number| pm.persist(Owner { number }).unwrap());
        // The first round reads indexes that only this transaction has, and the last none of its own.
        for changes in [150, 30, 0] {
            for _ in 0..changes {
                let (new, old) = (item(rng, &owners), model.keys().nth(rng.usize(..600)).cloned());
                match old {
                    Some(old) if rng.bool() => pm.delete(&old).map(|()| model.remove(&old))?,
                    Some(old) => {
                        *pm.get_mut(&old)? = new.clone();
                        model.insert(old, new)
                    }
                    None => model.insert(pm.persist(new.clone())?, new),
                };
            }
            for _ in 0..25 {
                walks += usize::from(compare(&pm, &model, &owners, rng)?);
                queries += 1;
            }
            pm.commit()?;
            pm = db.manager()?;
        }
    }
    assert!(walks > queries / 5, "only {walks} of {queries} walked an index");
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn values_of_any_spelling_come_in_order() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(ns = EX, external)]
    struct Thing {
        price: rust_decimal::Decimal,
        at: jiff::Timestamp,
    }
    let db = imported(
        r#":a a :Thing; :price 0.1000000001; :at "2024-01-01T00:00:00.000000002Z"^^xsd:dateTime .
           :b a :Thing; :price "0.1"^^xsd:float; :at "2024-01-01T01:00:00.000000001+01:00"^^xsd:dateTime .
           :c a :Thing; :price 7; :at "2023-12-31T23:59:59Z"^^xsd:dateTime ."#,
    );
    let (pm, f) = (db.manager()?, Thing::fields());
    let things = || pm.query::<Thing>();
    for (query, expected) in
        [(things().order_by(f.price()), "bac"), (things().order_by(f.at()), "cba")]
    {
        let (mut names, mut after) = (String::new(), None);
        for _ in 0..3 {
            let page = query.page(1, after.as_ref())?;
            names += page.items[0].oid().as_str().trim_start_matches(EX);
            after = page.next;
        }
        assert_eq!((&*names, after), (expected, None));
        assert!(query.limit(1).explain()?.starts_with("walk the index"));
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn instants_that_are_nanoseconds_apart_come_in_order() -> Result<()> {
    #[derive(SodaClass)]
    struct Event {
        #[soda(index)]
        at: jiff::Timestamp,
    }
    let (db, at) = (soda_tests::database(), Event::fields().at());
    let times = (0..60).map(|step| jiff::Timestamp::new(1_767_225_600, 123_456_100 + step));
    let times = Vec::from_iter(times.flatten());
    let events: Vec<_> =
        db.transact(|pm| times.iter().map(|&at| pm.persist(Event { at })).collect())?;
    let (pm, mut after) = (db.manager()?, None);
    let rising = pm.query::<Event>().order_by(at.clone());
    for (place, time) in times.iter().enumerate() {
        let page = rising.page(1, after.as_ref())?;
        assert_eq!(page.items, events[place..=place]);
        assert_eq!(rising.clone().filter(at.ge(*time)).refs()?, events[place..]);
        assert_eq!(pm.query::<Event>().filter(at.le(*time)).max(at.clone())?, Some(*time));
        after = page.next;
    }
    Ok(())
}

#[test]
fn an_instance_inside_another_record_has_its_place() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(ns = EX, external)]
    struct Thing {
        n: u8,
    }
    let db = imported(":a a :Thing; :n 3 . :b a :Thing; :n 1; :has [ a :Thing; :n 2 ] .");
    let (pm, n) = (db.manager()?, Thing::fields().n());
    let (query, mut after) = (pm.query::<Thing>().order_by(n.clone()), None);
    for expected in 1..=3 {
        let page = query.page(1, after.as_ref())?;
        assert_eq!(pm.get(&page.items[0])?.n, expected);
        after = page.next;
    }
    assert_eq!((query.count()?, query.distinct(n)?), (3, vec![1, 2, 3]));
    Ok(())
}

#[derive(SodaClass)]
struct Post {
    #[soda(index)]
    rank: u32,
    #[soda(index)]
    level: Level,
    title: String,
}

fn posts(count: u32) -> Result<(Database, Vec<Ref<Post>>)> {
    let db = soda_tests::database();
    let post = |n: u32| {
        let level = if n.is_multiple_of(3) { Level::High } else { Level::Low };
        Post { rank: n % 7, level, title: n.to_string() }
    };
    let all = db.transact(|pm| (0..count).map(|n| pm.persist(post(n))).collect())?;
    Ok((db, all))
}

#[test]
fn pages_neither_skip_nor_repeat_while_others_write() -> Result<()> {
    let (db, all) = posts(60)?;
    let (mut seen, mut after) = (Vec::new(), None);
    loop {
        let pm = db.manager()?;
        let page =
            pm.query::<Post>().order_by_desc(Post::fields().rank()).page(7, after.as_ref())?;
        seen.extend(page.items.iter().filter(|it| all.contains(it)).cloned());
        // The very object that the cursor stands on goes, and one comes before it.
        db.transact(|pm| {
            pm.delete(page.items.last().unwrap())?;
            pm.persist(Post { rank: 9, level: Level::Low, title: String::new() })
        })?;
        let Some(next) = page.next else { break };
        after = Some(next);
    }
    seen.sort();
    assert_eq!(seen, all);
    Ok(())
}

#[test]
fn a_cursor_that_no_such_query_gave_is_invalid() -> Result<()> {
    let (db, _) = posts(5)?;
    let (pm, f) = (db.manager()?, Post::fields());
    let query = pm.query::<Post>().order_by(f.title());
    let cursor = query.page(2, None)?.next.unwrap();
    let text = cursor.to_string();
    assert!(text.chars().all(|it| it.is_ascii_alphanumeric() || "-_".contains(it)), "{text}");
    for at in 0..text.len() {
        let changed = format!(
            "{}{}{}",
            &text[..at],
            if &text[at..=at] == "A" { 'B' } else { 'A' },
            &text[at + 1..]
        );
        for forged in [&changed, &text[..at], "é ?"] {
            failure(forged.parse::<Cursor>(), ErrorKind::Invalid, &["cursor"]);
        }
    }
    for other in
        [pm.query::<Post>(), pm.query().order_by_desc(f.title()), pm.query().order_by(f.rank())]
    {
        failure(other.page(2, Some(&cursor)), ErrorKind::Invalid, &["another order"]);
    }
    failure(query.page(0, None), ErrorKind::Invalid, &["size"]);
    failure(query.limit(3).page(2, None), ErrorKind::Invalid, &["limit"]);
    Ok(())
}

#[test]
fn counts_come_from_indexes_while_those_have_only_the_class() -> Result<()> {
    #[derive(SodaClass)]
    struct Other {
        level: Level,
    }
    let (db, all) = posts(2100)?;
    let (mut pm, f) = (db.manager()?, Post::fields());
    let check = |pm: &PersistenceManager, high: usize, plan: &str| {
        let posts = pm.query::<Post>();
        let ((low, groups), log) = soda_tests::traced(|| {
            (
                posts.clone().filter(f.level().ne(Level::High)).count(),
                posts.group_by(f.level()).count(),
            )
        });
        assert_eq!((low?, groups?), (1400, vec![(Level::Low, 1400), (Level::High, high)]));
        assert_eq!(log.iter().filter(|line| line.contains(plan)).count(), 2, "{log:#?}");
        assert_eq!(posts.count()?, 1400 + high);
        posts.filter(f.rank().gt(0).and(f.rank().le(5))).count().map(|it| assert_eq!(it, 1500))
    };
    check(&pm, 700, "count in the index on level")?;
    pm.delete(&all[0])?;
    check(&pm, 699, "count in the index on level")?;
    pm.persist(Other { level: Level::Low })?;
    check(&pm, 699, "scan the extent")
}

#[test]
fn a_count_and_a_page_stand_on_what_they_have_read() -> Result<()> {
    let (db, all) = posts(2100)?;
    let f = Post::fields();
    let conflicts = |read: &dyn Fn(Query<'_, Post>) -> Result<()>, rank: u32| {
        let mut pm = db.manager()?;
        read(pm.query())?;
        pm.persist(Owner { number: 0 })?;
        let other =
            db.transact(|pm| pm.persist(Post { rank, level: Level::Low, title: String::new() }))?;
        let conflicts = pm.commit().is_err_and(|error| error.kind() == ErrorKind::Conflict);
        db.transact(|pm| pm.delete(&other)).map(|()| conflicts)
    };
    let top = |it: Query<'_, Post>| {
        it.order_by_desc(f.rank()).first().map(|it| assert_eq!(it.unwrap(), all[6]))
    };
    assert_eq!((conflicts(&top, 7)?, conflicts(&top, 3)?), (true, false));
    let count = |it: Query<'_, Post>| it.filter(f.rank().lt(5)).count().map(drop);
    assert_eq!((conflicts(&count, 3)?, conflicts(&count, 7)?), (true, false));
    assert!(conflicts(&|it| it.count().map(drop), 7)?);
    Ok(())
}

#[test]
fn groups_have_what_a_query_of_their_objects_has() -> Result<()> {
    #[derive(SodaClass)]
    struct Task {
        team: Option<String>,
        tags: Vec<char>,
        hours: Option<u32>,
    }
    let mut pm = soda_tests::database().manager()?;
    for (team, tags, hours) in [
        (Some("b"), "xyx", Some(1)),
        (None, "y", None),
        (Some("a"), "", Some(8)),
        (Some("b"), "x", Some(4)),
    ] {
        pm.persist(Task { team: team.map(Into::into), tags: tags.chars().collect(), hours })?;
    }
    let (f, tasks) = (Task::fields(), pm.query::<Task>());
    let teams = [None, Some("a".to_owned()), Some("b".to_owned())];
    assert_eq!(tasks.distinct(f.team())?, teams);
    fn of<T>(teams: &[Option<String>; 3], values: [T; 3]) -> Vec<(Option<String>, T)> {
        teams.iter().cloned().zip(values).collect()
    }
    let groups = tasks.group_by(f.team());
    assert_eq!(groups.count()?, of(&teams, [1, 1, 2]));
    assert_eq!(groups.sum(f.hours())?, of(&teams, [0, 8, 5]));
    assert_eq!(groups.avg(f.hours())?, of(&teams, [None, Some(8.0), Some(2.5)]));
    assert_eq!(groups.min(f.hours())?, of(&teams, [None, Some(8), Some(1)]));
    assert_eq!(groups.max(f.hours())?, of(&teams, [None, Some(8), Some(4)]));
    assert_eq!(tasks.group_by(f.tags().each()).count()?, [('x', 2), ('y', 2)]);
    assert_eq!(tasks.clone().order_by_desc(f.hours()).limit(2).avg(f.hours())?, Some(6.0));
    assert_eq!(tasks.filter(f.hours().gt(9)).avg(f.hours())?, None);
    Ok(())
}

#[test]
fn each_query_shows_in_metrics_and_in_a_span_without_its_operands() -> Result<()> {
    let (db, _) = posts(20)?;
    let (pm, f) = (db.manager()?, Post::fields());
    let query = pm.query::<Post>().filter(f.title().ne("secret")).order_by(f.rank()).limit(3);
    let (_, log) = soda_tests::traced(|| (query.refs().unwrap(), query.values().unwrap().count()));
    for part in ["Post", "walk the index on rank", "rows=3", "time="] {
        assert_eq!(log.iter().filter(|line| line.contains(part)).count(), 2, "{part}: {log:#?}");
    }
    assert!(!log.concat().contains("secret"));
    assert_eq!(db.metrics().of(soda_runtime::Operation::Query).count, 2);
    Ok(())
}
