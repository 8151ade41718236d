//! Forgetting what is old, and erasing the past of one object.

use std::fs;

use super::*;

#[test]
fn what_is_forgotten_cannot_be_asked_for_and_the_rest_can() -> Result<()> {
    let db = keeping();
    let it = db.transact(|pm| pm.persist(issue(1, "a")))?;
    let (early, second) = (SystemTime::now(), retitle(&db, &it, "b"));
    let (old_state, cut) = (db.as_of(early)?, SystemTime::now());
    let (third, fourth) = (retitle(&db, &it, "c"), retitle(&db, &it, "d"));
    db.forget_history(SystemTime::UNIX_EPOCH)?;
    assert_eq!(db.history(&it)?.len(), 4);

    db.forget_history(cut)?;
    assert_eq!(Vec::from_iter(db.history(&it)?.iter().map(Revision::id)), [fourth, third]);
    assert_eq!(
        (title(&db.as_of(cut)?, &it)?, title(&db.as_of(third)?, &it)?),
        ("b".into(), "c".into())
    );
    for forgotten in
        [db.as_of(early).map(drop), db.as_of(second).map(drop), old_state.manager().map(drop)]
    {
        failure(forgotten, ErrorKind::NotFound, &["does not reach back"]);
    }
    db.forget_history(second).and_then(|()| db.forget_history(fourth))?;
    assert_eq!((db.history(&it)?.len(), db.commits()?.count()), (1, 1));

    db.forget_history(SystemTime::now() + Duration::from_secs(3600))?;
    assert!(db.history(&it)?.is_empty());
    assert_eq!(title(&db.as_of(SystemTime::now())?, &it)?, "d");
    let next = retitle(&db, &it, "e");
    assert_eq!((title(&db.as_of(next)?, &it)?, db.history(&it)?.len()), ("e".into(), 1));
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn an_erased_object_has_no_past_and_the_others_keep_theirs() -> Result<()> {
    let db = keeping();
    let new = |pm: &mut PersistenceManager| {
        (1..4).map(|n| pm.persist(issue(n, "old"))).collect::<Result<Vec<_>>>()
    };
    let [living, deleted, other] = &db.signed("ann", "all three").transact(new)?[..] else {
        panic!()
    };
    let created = last(&db);
    let changed = retitle(&db.signed("ann", "about the one"), living, "new");
    db.transact(|pm| pm.delete(deleted))?;
    retitle(&db, other, "new");
    let (before, kept, then) = (lines(&db), db.history(other)?, db.as_of(created)?);
    assert_eq!(title(&then, living)?, "old");

    assert_eq!([db.erase(living)?, db.erase(deleted.oid())?, db.erase(living)?], [2, 2, 0]);
    assert!(db.history(living)?.is_empty() && db.history(deleted)?.is_empty());
    assert_eq!((lines(&db), db.history(other)?), (before, kept));
    failure(title(&then, living), ErrorKind::NotFound, &[]);
    assert_eq!(then.manager()?.extent::<Issue>()?, std::slice::from_ref(other));
    assert_eq!(title(&db.as_of(changed)?, living)?, "new");
    for commit in db.commits()? {
        let commit = commit?;
        assert!(db.as_of(commit.id())?.check()?.is_sound());
        assert_ne!(commit.message(), Some("about the one"));
    }
    retitle(&db, living, "newer");
    assert_eq!(texts(&db.history(living)?), ["new".into(), "newer".into()].into());
    assert!(db.check()?.is_sound());
    Ok(())
}

/// Puts a secret wherever a file can keep text, and removes it from the present state.
fn write_and_remove(db: &Database, secret: &[String]) -> Result<()> {
    let [title, body, namespace, property, class, datatype, blank, message] = secret else {
        panic!()
    };
    let it = db.signed("", message).transact(|pm| {
        pm.persist(Issue { body: body.clone(), tags: vec![title.clone()], ..issue(1, title) })
    })?;
    load_turtle(
        db,
        &format!(
            "ex:1 a ex:{class} ; ex:{property} <http://example.org/{namespace}/page>, '1'^^ex:{datatype} ;
               ex:p _:twice ; ex:q _:twice . _:twice ex:r '{blank}' ."
        ),
    );
    db.transact(|pm| {
        let about = Pattern::any().subject(&it);
        pm.assign(&about, [iri("public")])?;
        pm.quads(&about)?.try_for_each(|quad| pm.reify(&quad?, iri("witness")).map(drop))
    })?;
    db.network().link(
        &soda_tests::quads(db).into_iter().find(|it| it.to_string().contains(title)).unwrap(),
    )?;
    // An index that comes and goes has a past too.
    db.index_text([iri("r")]).and_then(|()| db.drop_text_index([iri("r")]))?;
    // Enough commits for a log.
    for _ in 0..5 {
        db.transact(|pm| pm.get_mut(&it).map(|it| it.title.push('!')))?;
    }
    db.transact(|pm| pm.delete(&it))
}

#[test]
fn after_compacting_no_byte_of_what_was_erased_or_forgotten_is_left() -> Result<()> {
    soda_tests::not_on_servers!("it reads a file", Ok(()));
    for way in ["erase", "forget", "no history"] {
        let (location, rng) = (Location::fresh(), &mut Rng::with_seed(2));
        let (path, db) = (location.as_path(), location.open());
        // Compression could hide a secret, but not each of its pieces. A word index has small letters.
        let secret = Vec::from_iter((0..8).map(|_| format!("s{}", noise(rng, 27)).to_lowercase()));
        let found = || {
            let files = fs::read_dir(path.parent().unwrap()).unwrap();
            let bytes = Vec::from_iter(files.flat_map(|it| fs::read(it.unwrap().path()).unwrap()));
            let pieces = foldhash::HashSet::from_iter(
                bytes.windows(9).filter(|it| it.iter().all(u8::is_ascii_alphanumeric)),
            );
            secret
                .iter()
                .filter(|it| it.as_bytes().windows(9).any(|it| pieces.contains(it)))
                .count()
        };
        if way != "no history" {
            db.keep_history()?;
        }
        // All of this has to outlast the dictionary's cleaning.
        load_turtle(
            &db,
            "<urn:g:1> { <urn:kept:a> a <urn:t:T> ; <urn:p:p> '1'^^<urn:d:D>, <<( <urn:s:s> <urn:q:q> <urn:o:o> )>> }",
        );
        db.transact(|pm| pm.assign(&Pattern::any(), [NamedNode::new("urn:set:all")?]))?;
        let (kept, early) = (db.network().value(NamedNode::new("urn:kept:a")?)?, SystemTime::now());
        let early_lines = lines(&db);
        db.update("DELETE WHERE { GRAPH ?g { ?s <urn:p:p> ?o } }")?;
        write_and_remove(&db, &secret)?;
        match way {
            "forget" => db.forget_history(SystemTime::now())?,
            _ => _ = db.erase(ex::<Issue>("1"))?,
        }
        let before = lines(&db);
        drop(db);
        assert!(found() >= 4, "{way}");

        Database::compact(path)?;
        assert_eq!(found(), 0, "{way}");
        let db = location.open();
        assert_eq!(lines(&db), before);
        assert_eq!(db.network().value(NamedNode::new("urn:kept:a")?)?, kept);
        assert_eq!(lines(&db.restricted_to([NamedNode::new("urn:set:all")?])).len(), 1);
        assert!(way != "erase" || lines(&db.as_of(early)?) == early_lines);
        write_and_remove(&db, &secret)?;
        assert!(db.check()?.is_sound(), "{way}");
    }
    Ok(())
}

#[cfg(unix)]
#[test]
fn a_file_that_is_written_anew_keeps_its_permissions_and_its_symbolic_links() -> Result<()> {
    use std::os::unix::fs::{PermissionsExt, symlink};
    soda_tests::not_on_servers!("it is about a file", Ok(()));
    let location = Location::fresh();
    let (path, link) = (location.as_path(), location.as_path().with_extension("link"));
    location.open().erase("urn:any")?;
    fs::set_permissions(path, fs::Permissions::from_mode(0o640))?;
    symlink(path, &link)?;
    let reader = Database::options().read_only(true).open(path)?;
    failure(Database::compact(&link), ErrorKind::Locked, &[]);
    drop(reader);
    Database::compact(&link)?;
    assert!(link.is_symlink() && path.metadata()?.permissions().mode() & 0o777 == 0o640);
    assert_eq!(fs::read_dir(path.parent().unwrap())?.count(), 2);
    Ok(())
}

#[test]
fn parts_that_moved_out_and_reifiers_are_erased_with_their_object() -> Result<()> {
    soda_tests::not_on_servers!("it reads a file", Ok(()));
    let location = Location::fresh();
    let db = location.open();
    db.keep_history()?;
    let person = "mailto:qzjxwvk@example.org";
    load_turtle(
        &db,
        &format!(
            "<{person}> ex:home [ ex:street 'Lipová' ] ; ex:pay 'much' {{| ex:by ex:bob |}} ."
        ),
    );
    let (then, about) = (last(&db), Pattern::any().predicate(iri("street")));
    let part = Oid::from(db.source()?.quads(&about).next().unwrap()?.subject);
    failure(db.erase(&part), ErrorKind::Invalid, &["a part of", person]);

    db.update(&format!("DELETE WHERE {{ <{person}> ?p ?o }}"))?;
    let orphaned = last(&db);
    db.update("DELETE WHERE { ?s ?p ?o }")?;
    db.erase(person)?;
    assert!(lines(&db.as_of(then)?).is_empty() && lines(&db.as_of(orphaned)?).is_empty());
    assert!(db.as_of(orphaned)?.check()?.is_sound());
    drop(db);
    Database::compact(location.as_path())?;
    assert!(!fs::read(location.as_path())?.windows(7).any(|it| it == b"qzjxwvk"));
    Ok(())
}
