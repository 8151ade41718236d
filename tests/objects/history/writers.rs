//! Every writer goes into the history, and all commits have one order.

use std::thread;

use soda_runtime::Migrations;
use soda_runtime::syntax::Document;

use super::*;

fn signatures(db: &Database, oid: impl AsRef<str>) -> Vec<String> {
    let text =
        |it: &Revision| format!("{}: {}", it.author().unwrap_or("-"), it.message().unwrap_or("-"));
    db.history(oid).unwrap().iter().rev().map(text).collect()
}

#[test]
fn each_kind_of_writer_is_recorded_with_its_signature() -> Result<()> {
    let db = keeping();
    let by = |message: &str| db.signed("ann", message);
    let it = by("manager").transact(|pm| pm.persist(issue(1, "a")))?;
    by("update").update("INSERT DATA { <http://example.org/1> <urn:p> 1 }")?;
    load_turtle(&by("import"), "ex:1 ex:p 2 .");
    by("migrate").migrate(|it: Issue| Ok(Issue { title: "b".into(), ..it }))?;
    let step = |m: &mut soda_runtime::Migration| m.update("DELETE WHERE { ?s <urn:p> ?o }");
    by("").apply(&Migrations::new().step("a step", step))?;
    by("overruled").transact(|pm| {
        pm.sign("bob", "own");
        pm.get_mut(&it).map(|it| it.blocks = Some(Ref::new(issue(2, "garbage"))))
    })?;
    db.transact(|pm| pm.get_mut(&it).map(|it| it.blocks = None))?;
    assert_eq!(by("collection").collect_garbage()?, 1);

    let ann = ["manager", "update", "import", "migrate", "a step"].map(|it| format!("ann: {it}"));
    assert_eq!(signatures(&db, &it), [&ann[..], &["bob: own".into(), "-: -".into()]].concat());
    assert_eq!(signatures(&db, ex::<Issue>("2")), ["bob: own", "ann: collection"]);

    let replica = keeping();
    db.replicate_to(&replica.signed("mirror", ""))?;
    retitle(&db, &it, "c");
    db.replicate_to(&replica)?;
    assert_eq!(signatures(&replica, &it), ["mirror: -", "-: -"]);
    Ok(())
}

#[test]
fn what_fails_or_comes_to_nothing_leaves_no_revision() -> Result<()> {
    let db = keeping();
    let it = db.transact(|pm| pm.persist(issue(1, "a")))?;
    let graph =
        |turtle: &'static str| db.replace_graph(iri("g"), [Document::reader(turtle.as_bytes())]);
    graph("<urn:a> <urn:p> 1 . <urn:b> <urn:p> 1 .")?;
    let (before, commit) = (lines(&db), last(&db));
    failure(graph("<urn:a> <urn:p> 2 . oops"), ErrorKind::Syntax, &[]);
    failure(db.transact(|pm| pm.persist(issue(1, "twin"))), ErrorKind::DuplicateKey, &[]);
    let wordy = db.signed("ann", "x".repeat(70_000));
    failure(wordy.transact(|pm| pm.delete(&it)), ErrorKind::Limit, &["author and message"]);
    failure(wordy.migrate(|_: Issue| Ok(issue(1, "b"))), ErrorKind::Limit, &["author and message"]);
    assert_eq!(last(&db), commit);

    graph("<urn:a> <urn:p> 1 . <urn:b> <urn:p> 2 .")?;
    assert_eq!([db.history("urn:a")?.len(), db.history("urn:b")?.len()], [1, 2]);
    assert!(db.manager()?.history("urn:b")?.is_empty());
    assert_eq!(
        db.manager_in(iri("g").as_str())?.history("urn:b")?,
        db.union_manager()?.history("urn:b")?
    );
    assert_eq!(lines(&db.as_of(commit)?), before);
    Ok(())
}

#[test]
fn a_writer_that_began_before_the_history_is_recorded() -> Result<()> {
    let location = Location::fresh();
    let db = location.open();
    // On a server it stands for another process.
    let other = if soda_tests::is_on_server() { location.open() } else { db.clone() };
    let it = other.transact(|pm| pm.persist(issue(1, "a")))?;
    let mut early = other.manager()?;
    early.sign("early", "");
    early.get_mut(&it)?.title = "b".into();
    db.keep_history()?;
    early.commit()?;
    assert_eq!(signatures(&db, &it), ["early: -"]);
    assert_eq!(title(&db.as_of(CommitId::from(0))?, &it)?, "a");
    Ok(())
}

#[test]
fn a_bulk_write_of_many_steps_is_one_commit() -> Result<()> {
    let (db, count) = (keeping(), soda_tests::sample(3000) as u32);
    db.transact(|pm| (0..count).try_for_each(|n| pm.persist(issue(n, "old")).map(drop)))?;
    let before = last(&db);
    db.apply(&Migrations::new().step("twice", |m| {
        m.map(|it: Issue| Ok(Issue { title: "between".into(), ..it }))?;
        m.flush()?;
        m.map(|it: Issue| Ok(Issue { title: "new".into(), ..it })).map(drop)
    }))?;
    assert_eq!(texts(&db.history(ex::<Issue>("7"))?), ["new".into(), "old".into()].into());
    let (then, f) = (db.as_of(before)?.manager()?, Issue::fields());
    for (title, count) in [("old", count as usize), ("between", 0), ("new", 0)] {
        assert_eq!(then.query::<Issue>().filter(f.title().eq(title)).count()?, count);
    }
    Ok(())
}

#[test]
fn writers_of_different_objects_do_not_conflict_and_get_one_order() -> Result<()> {
    const WRITES: usize = 12;
    let location = Location::fresh();
    let db = location.open();
    db.keep_history()?;
    let all =
        db.transact(|pm| (0..4).map(|n| pm.persist(issue(n, ""))).collect::<Result<Vec<_>>>())?;
    let start = last(&db);
    thread::scope(|scope| {
        for it in &all {
            let db = if soda_tests::is_on_server() { location.open() } else { db.clone() };
            scope.spawn(move || {
                for _ in 0..WRITES {
                    let mut pm = db.manager().unwrap();
                    pm.get_mut(it).unwrap().title.push('x');
                    pm.commit().unwrap();
                }
            });
        }
    });
    let commits: Vec<_> = db.commits()?.collect::<Result<_>>()?;
    assert!(commits.is_sorted_by(|a, b| a.time() > b.time()));
    let commits = commits.iter().rev().filter(|it| it.id() >= start);
    let done = |id| {
        let then = db.as_of(id).unwrap();
        all.iter().map(|it| title(&then, it).unwrap().len()).sum::<usize>()
    };
    assert!(commits.map(|it| done(it.id())).eq(0..=all.len() * WRITES));
    Ok(())
}
