//! A database that keeps a history: its revisions, and its earlier states.

mod erasing;
mod restoring;
mod roles;
mod writers;

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use foldhash::fast::FixedState;
use oxrdf::{Literal, NamedNode};
use soda_runtime::prelude::*;
use soda_runtime::{ChangeKind, CommitId, ErrorKind, Moment, Pattern, Result, Revision};
use soda_tests::{Location, database, load_turtle};

use super::{ex, failure, lines};

#[derive(SodaClass, Clone, Debug, Default, PartialEq)]
#[soda(oid = "http://example.org/{number}", index(title, number))]
struct Issue {
    #[soda(key)]
    number: u32,
    #[soda(index, text)]
    title: String,
    body: String,
    #[soda(text)]
    tags: Vec<String>,
    #[soda(on_delete = unlink)]
    blocks: Option<Ref<Issue>>,
}

fn issue(number: u32, title: &str) -> Issue {
    Issue { number, title: title.into(), ..Issue::default() }
}

fn keeping() -> Database {
    let db = database();
    db.keep_history().unwrap();
    db
}

fn last(db: &Database) -> CommitId {
    db.commits().unwrap().next().unwrap().unwrap().id()
}

fn retitle(db: &Database, issue: &Ref<Issue>, title: &str) -> CommitId {
    db.transact(|pm| pm.get_mut(issue).map(|it| it.title = title.into())).unwrap();
    last(db)
}

fn title(db: &Database, issue: &Ref<Issue>) -> Result<String> {
    Ok(db.manager()?.get(issue)?.title.clone())
}

fn iri(local: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("http://example.org/{local}"))
}

/// Text that cannot be compressed.
fn noise(rng: &mut Rng, len: usize) -> String {
    (0..len).map(|_| rng.alphanumeric()).collect()
}

#[test]
fn revisions_tell_who_changed_what_also_of_a_deleted_object() -> Result<()> {
    let (db, start) = (keeping(), SystemTime::now() - Duration::from_secs(1));
    let it = db.transact(|pm| pm.persist(issue(1, "Crash")))?;
    let pending = db.transact(|pm| {
        pm.sign("ann", "fix the title");
        pm.get_mut(&it)?.title = "Crash on save".into();
        pm.changes()
    })?;
    db.transact(|pm| pm.lock(&it))?;
    db.signed("bob", "").transact(|pm| pm.delete(&it))?;

    let revisions = db.manager()?.history(&it)?;
    let told = revisions.iter().map(|it| (it.changes()[0].kind, it.author(), it.message()));
    assert_eq!(
        Vec::from_iter(told),
        [
            (ChangeKind::Deleted, Some("bob"), None),
            (ChangeKind::Updated, Some("ann"), Some("fix the title")),
            (ChangeKind::Created, None, None),
        ]
    );
    assert_eq!(revisions[1].changes(), pending);
    assert!(revisions.is_sorted_by(|a, b| a.id() > b.id() && a.time() > b.time()));
    assert!(revisions[2].time() > start && revisions[0].time() <= SystemTime::now());
    assert_eq!(db.history(&it)?, revisions);
    assert!(db.history("urn:unheard:of")?.is_empty());
    Ok(())
}

#[test]
fn without_a_history_there_is_no_past() -> Result<()> {
    let db = database();
    let it = db.signed("ann", "first").transact(|pm| pm.persist(issue(1, "Crash")))?;
    assert!(!db.keeps_history()? && db.manager()?.history(&it)?.is_empty());
    failure(db.as_of(SystemTime::now()), ErrorKind::Invalid, &["keep_history"]);

    let before = SystemTime::now();
    db.keep_history().and_then(|()| db.keep_history())?;
    assert!(db.keeps_history()? && db.history(&it)?.is_empty());
    let (began, changed) = (last(&db), retitle(&db, &it, "Hang"));
    assert_eq!((began, title(&db.as_of(began)?, &it)?), (0.into(), "Crash".into()));
    failure(db.as_of(before), ErrorKind::NotFound, &["it begins at 2"]);
    failure(db.as_of(SystemTime::UNIX_EPOCH), ErrorKind::NotFound, &["1970-01-01T00:00:00Z"]);
    failure(db.as_of(CommitId::from(u64::from(changed) + 1)), ErrorKind::NotFound, &["no commit"]);
    failure(db.as_of(CommitId::from(u64::MAX)), ErrorKind::NotFound, &["no commit"]);
    Ok(())
}

#[test]
fn an_earlier_state_is_found_by_its_time_stays_as_it_is_and_only_reads() -> Result<()> {
    let db = keeping();
    let it = db.transact(|pm| pm.persist(issue(1, "0")))?;
    let times =
        Vec::from_iter((1..8).map(|n| (SystemTime::now(), retitle(&db, &it, &n.to_string()))));
    for (number, (time, _)) in times.iter().enumerate() {
        assert_eq!(title(&db.as_of(*time)?, &it)?, number.to_string());
    }
    let revision = &db.history(&it)?[2];
    let written: Moment = Moment::from(revision.time()).to_string().parse()?;
    assert_eq!(title(&db.as_of(written)?, &it)?, "5");

    let then = db.as_of(SystemTime::now() + Duration::from_secs(3600))?;
    let later = retitle(&db, &it, "later");
    assert_eq!((title(&then, &it)?, title(&db, &it)?), ("7".into(), "later".into()));
    assert_eq!(then.manager()?.history(&it)?.len(), 8);
    assert_eq!(title(&then.as_of(times[0].1)?, &it)?, "1");
    failure(then.as_of(later), ErrorKind::NotFound, &[]);
    for write in [
        then.transact(|pm| pm.get_mut(&it).map(drop)),
        then.transact(|pm| pm.restore(&it, times[0].1)),
        then.update("INSERT DATA { <urn:a> <urn:b> 1 }"),
        then.collect_garbage().map(drop),
        then.erase(&it).map(drop),
        then.forget_history(times[0].1),
    ] {
        failure(write, ErrorKind::ReadOnly, &["earlier state"]);
    }
    failure(then.copy_to(Location::fresh().as_path()), ErrorKind::Unsupported, &["export"]);
    Ok(())
}

/// All that can be asked of a state, by each way of reading.
fn answers(db: &Database) -> Result<impl PartialEq + std::fmt::Debug + use<>> {
    let (pm, f, mut exported) = (db.manager()?, Issue::fields(), Vec::new());
    db.export(RdfFormat::TriG, &mut exported)?;
    let falling = pm.query::<Issue>().order_by_desc(f.title()).limit(3).refs()?;
    let found = pm.query::<Issue>().filter(f.title().starts_with("a")).count()?;
    let ranked = pm.query::<Issue>().search("a*").refs()?;
    let versions: Vec<_> =
        pm.extent::<Issue>()?.iter().map(|it| pm.version(it)).collect::<Result<_>>()?;
    let referrers: Vec<Ref<Issue>> = pm.referrers(ex::<Issue>("0"))?.collect::<Result<_>>()?;
    let query = "SELECT ?t { ?i <urn:soda:local:blocks>/<urn:soda:local:title> ?t } ORDER BY ?t";
    let rows = db.sparql(query)?.into_solutions()?.map(|row| row?.value::<String>("t"));
    let exported = FixedState::default().hash_one(exported);
    Ok((exported, falling, (found, ranked), versions, referrers, rows.collect::<Result<Vec<_>>>()?))
}

fn random_write(db: &Database, rng: &mut Rng) -> Result<()> {
    let (number, other) = (rng.u32(..5), ex::<Issue>(&rng.u32(..5).to_string()));
    let (it, word) = (ex::<Issue>(&number.to_string()), ["a", "ab", "b", "c"][rng.usize(..4)]);
    let index = "GRAPH <urn:soda:catalog> { <urn:i> a <urn:soda:catalog#Index> ; rdf:_1 <urn:soda:local:tags> }";
    match rng.u8(..24) {
        0 => load_turtle(
            db,
            &format!("ex:g {{ ex:{word} ex:p [ ex:q {number} ], <<( ex:a ex:b 1 )>> }}"),
        ),
        1 => {
            db.update("DROP SILENT GRAPH <http://example.org/g> ; CREATE SILENT GRAPH <urn:empty>")?
        }
        2 => {
            _ = db.migrate(|it: Issue| Ok(Issue { title: format!("{word}{}", it.number), ..it }))?
        }
        3 => db.update(&format!("INSERT DATA {{ {index} }}"))?,
        4 => db
            .update(&format!("DELETE DATA {{ {index} }}"))
            .and_then(|()| db.rebuild_indexes().map(drop))?,
        way => db.transact(|pm| {
            if pm.find::<Issue>(&it)?.is_none() {
                return pm.persist(issue(number, word)).map(drop);
            }
            match way {
                5 | 6 => pm.delete(&it)?,
                7 => _ = pm.assign(&Pattern::any().subject(&it), [iri(word)])?,
                8 | 9 => pm.get_mut(&it)?.blocks = pm.find(&other)?,
                10 | 11 => pm.get_mut(&it)?.tags.insert(0, word.into()),
                // It takes several chunks, and its past several pieces.
                12 if number == 0 => pm.get_mut(&it)?.body = noise(rng, 600_000),
                12 | 13 => pm.get_mut(&it)?.body = noise(rng, 200),
                _ => pm.get_mut(&it)?.title = word.into(),
            }
            Ok(())
        })?,
    }
    Ok(())
}

#[test]
fn every_earlier_state_answers_as_it_did() -> Result<()> {
    let (db, rng, mut states) = (keeping(), &mut Rng::with_seed(5), Vec::new());
    // Prefixes have no past, and an export lists them.
    load_turtle(&db, "ex:a ex:p 1 .");
    db.transact(|pm| pm.persist(Issue { body: noise(rng, 300_000), ..issue(0, "a") }))?;
    for _ in 0..soda_tests::sample(90).max(20) {
        random_write(&db, rng)?;
        states.push((SystemTime::now(), answers(&db)?));
    }
    for (step, (time, answered)) in states.iter().enumerate() {
        let then = db.as_of(*time)?;
        assert_eq!(answers(&then)?, *answered, "step {step}");
        assert!(step % 8 > 0 || then.check()?.is_sound(), "step {step}");
    }
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn a_query_passes_an_object_with_a_long_past_in_either_direction() -> Result<()> {
    let db = keeping();
    let all =
        db.transact(|pm| (0..3).map(|n| pm.persist(issue(n, "m"))).collect::<Result<Vec<_>>>())?;
    let commits = Vec::from_iter((0..70).map(|n| retitle(&db, &all[1], ["a", "z"][n % 2])));
    for n in [0, 1, 34, 35, 68, 69] {
        let (pm, f) = (db.as_of(commits[n])?.manager()?, Issue::fields());
        let first = pm.query::<Issue>().order_by(f.title()).limit(1).refs()?;
        let last = pm.query::<Issue>().order_by_desc(f.title()).limit(1).refs()?;
        assert_eq!([first[0] == all[1], last[0] == all[1]], [n % 2 == 0, n % 2 == 1]);
        assert_eq!(pm.query::<Issue>().values()?.count(), 3);
    }
    Ok(())
}

#[test]
fn a_diff_has_each_object_once_and_none_that_is_as_it_was() -> Result<()> {
    let db = keeping();
    let (a, b) = db.transact(|pm| Ok((pm.persist(issue(1, "a"))?, pm.persist(issue(2, "b"))?)))?;
    let from = last(&db);
    for (it, title) in [(&a, "x"), (&b, "x"), (&a, "y"), (&b, "b")] {
        retitle(&db, it, title);
    }
    let to = last(&db);
    for (from, to, old, new) in [(from, to, "a", "y"), (to, from, "y", "a")] {
        let changes: Vec<_> = db.diff(from, to)?.collect::<Result<_>>()?;
        assert_eq!(Vec::from_iter(changes.iter().map(|it| &it.oid)), [a.oid()]);
        let title = &changes[0].properties[0];
        assert_eq!(
            (&*title.old, &*title.new),
            (&[Literal::from(old).into()][..], &[Literal::from(new).into()][..])
        );
    }
    assert_eq!(db.diff(to, to)?.count(), 0);
    assert_eq!(db.commits()?.count(), 6);
    Ok(())
}

#[test]
fn a_backup_has_the_history_and_goes_on_with_it() -> Result<()> {
    let (db, location) = (keeping(), Location::fresh());
    let it = db.transact(|pm| pm.persist(issue(1, "a")))?;
    let (created, changed) = (last(&db), retitle(&db, &it, "b"));
    db.copy_to(location.as_path())?;
    let copy = location.open();
    assert_eq!(copy.history(&it)?, db.history(&it)?);
    assert!(retitle(&copy, &it, "c") > changed);
    assert_eq!(title(&copy.as_of(created)?, &it)?, "a");
    Ok(())
}

#[test]
fn the_history_grows_with_the_changes_and_not_with_the_object() -> Result<()> {
    soda_tests::not_on_servers!("it measures a file", Ok(()));
    let (location, rng) = (Location::fresh(), &mut Rng::with_seed(1));
    let size = || {
        Database::compact(location.as_path()).map(|()| location.as_path().metadata().unwrap().len())
    };
    let it = {
        let db = location.open();
        db.keep_history()?;
        db.transact(|pm| pm.persist(Issue { body: noise(rng, 50_000), ..issue(1, "") }))?
    };
    let (before, db) = (size()?, location.open());
    for round in 0..40 {
        db.transact(|pm| {
            let issue = pm.get_mut(&it)?;
            issue.title = "x".repeat(round);
            issue.body.insert(rng.usize(..50_000), '!');
            issue.tags.push(round.to_string());
            Ok(())
        })?;
    }
    drop(db);
    assert!(size()? < before + 150_000, "from {before} to {} bytes", size()?);
    Ok(())
}

/// The texts among the old and the new terms of some revisions.
fn texts(revisions: &[Revision]) -> BTreeSet<String> {
    let properties = revisions.iter().flat_map(Revision::changes).flat_map(|it| &it.properties);
    let terms = properties.flat_map(|it| it.old.iter().chain(&it.new));
    let text = |term: &oxrdf::Term| match term {
        oxrdf::Term::Literal(it) if it.datatype() == oxrdf::vocab::xsd::STRING => {
            Some(it.value().into())
        }
        _ => None,
    };
    terms.filter_map(text).filter(|it: &String| !it.is_empty()).collect()
}
