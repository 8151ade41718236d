//! A role sees no past value that it could not see then, and none that is hidden from it now.

use soda_runtime::statements::Role;

use super::*;

const A: &str = "http://example.org/a";

/// Replaces the value of a property of `ex:a`, with one that is in a tripleset.
fn set(db: &Database, property: &str, value: &str, tripleset: &str) -> CommitId {
    let update = format!(
        "PREFIX : <http://example.org/> DELETE WHERE {{ :a :{property} ?o }} ;
         INSERT DATA {{ :a :{property} '{value}' }}"
    );
    db.transact(|pm| {
        pm.sign("ann", format!("set {value}"));
        pm.tag_writes([iri(tripleset)]).and_then(|()| pm.update(&update))
    })
    .unwrap();
    last(db)
}

fn grant<const N: usize>(db: &Database, triplesets: [&str; N]) {
    db.define_role(&Role::new("clerk", triplesets.map(iri))).unwrap();
}

/// All values that the clerk can get at, which must be the same by each way.
#[track_caller]
fn seen(db: &Database) -> Vec<String> {
    let clerk = db.as_role("clerk").unwrap();
    let in_revisions = texts(&clerk.manager().unwrap().history(A).unwrap());
    let (mut in_states, mut in_diffs) = (BTreeSet::new(), BTreeSet::new());
    for id in db.commits().unwrap().map(|it| it.unwrap().id()) {
        let shown = lines(&clerk.as_of(id).unwrap());
        assert_eq!(shown, lines(&db.as_of(id).unwrap().as_role("clerk").unwrap()));
        in_states.extend(shown.iter().filter_map(|it| Some(it.split('"').nth(1)?.to_owned())));
        for change in clerk.diff(CommitId::from(0), id).unwrap() {
            let terms = change.unwrap().properties.into_iter().flat_map(|it| it.new);
            in_diffs.extend(terms.map(|it| it.to_string().trim_matches('"').to_owned()));
        }
    }
    assert_eq!([&in_states, &in_diffs], [&in_revisions; 2]);
    in_revisions.into_iter().collect()
}

#[test]
fn a_role_sees_only_what_was_in_its_triplesets() -> Result<()> {
    let db = keeping();
    grant(&db, ["public"]);
    for (property, value, tripleset) in [
        ("phone", "old phone", "public"),
        ("salary", "old salary", "secret"),
        ("phone", "new phone", "public"),
        ("salary", "new salary", "secret"),
    ] {
        set(&db, property, value, tripleset);
    }
    assert_eq!(seen(&db), ["new phone", "old phone"]);
    let clerk = db.as_role("clerk")?;
    let told = |it: &Revision| (it.author().map(str::to_owned), it.message().is_some());
    assert_eq!(
        Vec::from_iter(clerk.history(A)?.iter().map(told)),
        vec![(Some("ann".into()), false); 2]
    );
    assert_eq!(clerk.commits()?.count(), 3);
    failure(clerk.transact(|pm| pm.restore(A, last(&db))), ErrorKind::ReadOnly, &[]);
    failure(clerk.erase(A), ErrorKind::ReadOnly, &[]);
    failure(clerk.forget_history(SystemTime::now()), ErrorKind::ReadOnly, &[]);

    // A new right shows what there is, and not what there was.
    grant(&db, ["public", "secret"]);
    assert_eq!(seen(&db), ["new phone", "new salary", "old phone"]);
    // A right that is taken away goes for the past too, also in a handle from before.
    let then = clerk.as_of(last(&db))?;
    grant(&db, ["secret"]);
    assert_eq!((seen(&db), lines(&then).len()), (vec!["new salary".to_owned()], 1));
    db.transact(|pm| pm.unassign(&Pattern::any(), [iri("secret")]))?;
    assert!(seen(&db).is_empty());

    db.define_role(&Role::unrestricted("auditor"))?;
    assert_eq!(db.as_role("auditor")?.history(A)?, db.history(A)?);
    db.drop_role("clerk")?;
    failure(then.source(), ErrorKind::NotFound, &["clerk"]);
    Ok(())
}

#[test]
fn a_statement_that_was_withdrawn_stays_hidden_when_it_is_deleted() -> Result<()> {
    for remaining in [&[][..], &[iri("secret")]] {
        let db = keeping();
        grant(&db, ["public"]);
        set(&db, "note", "a slip", "public");
        db.transact(|pm| {
            pm.assign(&Pattern::any().predicate(iri("note")), remaining.to_vec())?;
            pm.unassign(&Pattern::any(), [iri("public")])
        })?;
        set(&db, "note", "harmless", "public");
        assert_eq!(seen(&db), ["harmless"]);
    }
    Ok(())
}

#[test]
fn a_restored_value_is_as_hidden_as_it_was() -> Result<()> {
    let db = keeping();
    grant(&db, ["public"]);
    let (hidden, shown) =
        (set(&db, "note", "secret", "secret"), set(&db, "note", "harmless", "public"));
    db.transact(|pm| pm.restore(A, hidden))?;
    assert_eq!(seen(&db), ["harmless"]);
    db.transact(|pm| pm.restore(A, shown))?;
    assert_eq!(lines(&db.as_role("clerk")?).len(), 1);
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn a_role_gets_the_labels_that_it_sees_elsewhere() -> Result<()> {
    let db = keeping();
    grant(&db, ["public"]);
    load_turtle(&db, "ex:a ex:home [ ex:city 'Brno' ; ex:street 'hidden' ] .");
    let assign = |pm: &mut PersistenceManager, it| {
        pm.assign(&Pattern::any().predicate(iri(it)), [iri("public")])
    };
    db.transact(|pm| assign(pm, "home").and_then(|_| assign(pm, "city")))?;
    let clerk = db.as_role("clerk")?;
    let revisions = clerk.history(A)?;
    assert_eq!(texts(&revisions), ["Brno".to_owned()].into());
    let home = revisions[0].changes()[0].properties[0].new[0].to_string();
    assert!(lines(&clerk).iter().all(|line| line.contains(&home)), "{home}");
    Ok(())
}

#[test]
fn an_external_ontology_shows_no_history() -> Result<()> {
    let db = keeping();
    load_turtle(&db, "ex:a a ex:Thing ; ex:secret 1 .");
    db.define_views("PREFIX ex: <http://example.org/> CREATE EXTERNAL ONTOLOGY ex:O DATABASE <urn:soda:default> IMPORT CLASS ex:Thing ;")?;
    let confined = db.confined_to("http://example.org/O")?;
    assert!(!confined.keeps_history()? && confined.history(A)?.is_empty());
    failure(confined.as_of(last(&db)), ErrorKind::Invalid, &["ontology"]);
    assert_eq!(lines(&db.as_of(last(&db))?.confined_to("http://example.org/O")?), lines(&confined));
    Ok(())
}
