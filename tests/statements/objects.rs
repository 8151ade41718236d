//! What becomes of triplesets and reifications when objects change.

use std::collections::{BTreeMap, BTreeSet};

use soda_runtime::oxrdf::Literal;
use soda_runtime::prelude::*;
use soda_runtime::syntax::Document;
use soda_runtime::{Pattern, Result};

use crate::{EX, ex, literals_in, quads, rows, tagged};

#[derive(SodaClass)]
#[soda(ns = EX)]
struct Customer {
    name: String,
    level: String,
    office: Office,
    phones: Vec<String>,
    partner: Option<Ref<Customer>>,
}

#[derive(SodaClass)]
#[soda(ns = EX, tuple)]
struct Office {
    city: String,
}

fn customer(name: &str) -> Customer {
    let phones = ["1", "2", "3"].map(String::from).into();
    let office = Office { city: "Sofia".into() };
    Customer { name: name.into(), level: "gold".into(), office, phones, partner: None }
}

/// A customer whose statements with some objects are in `:x` and reified.
fn annotated(objects: &[&str]) -> Result<(Database, Ref<Customer>)> {
    let db = soda_tests::database();
    let mut pm = db.manager()?;
    let acme = pm.persist(customer("Acme"))?;
    for &object in objects {
        let pattern = Pattern::any().object(Literal::from(object));
        let statement = pm.quads(&pattern)?.next().unwrap()?;
        pm.assign(&pattern, [ex("x")])?;
        pm.reify(&statement, ex("clerk"))?;
    }
    pm.commit().map(|()| (db, acme))
}

fn reified(db: &Database) -> Vec<String> {
    let all = db.source().unwrap().reifications(&Pattern::any());
    let mut objects: Vec<_> =
        all.map(|it| it.unwrap().statement.object.to_string().replace('"', "")).collect();
    objects.sort();
    objects
}

#[test]
fn an_unchanged_field_keeps_both_and_a_replaced_value_its_triplesets() -> Result<()> {
    let (db, acme) = annotated(&["Acme", "gold", "Sofia"])?;
    db.transact(|pm| {
        let acme = pm.get_mut(&acme)?;
        (acme.level, acme.office.city) = ("silver".into(), "Brno".into());
        Ok(())
    })?;
    assert_eq!(literals_in(&db, "x"), ["Acme", "Brno", "silver"]);
    assert_eq!(reified(&db), ["Acme"]);
    Ok(())
}

#[test]
fn triplesets_follow_a_member_that_is_renumbered() -> Result<()> {
    let (db, acme) = annotated(&["1", "3"])?;
    db.transact(|pm| pm.get_mut(&acme).map(|it| it.phones.insert(1, "4".into())))?;
    assert_eq!(
        (literals_in(&db, "x"), reified(&db)),
        (vec!["1".into(), "3".into()], vec!["1".into()])
    );
    db.transact(|pm| pm.get_mut(&acme).map(|it| it.phones.remove(0)))?;
    assert_eq!((literals_in(&db, "x"), reified(&db)), (vec!["3".into()], vec![]));
    Ok(())
}

#[derive(SodaClass)]
#[soda(ns = EX)]
struct Log {
    recent: Vec<u8>,
    #[soda(list)]
    open: Vec<u8>,
    #[soda(list)]
    closed: Vec<u8>,
    counts: BTreeMap<u8, u8>,
}

/// A log that was stored in `:x` and then changed, as a handle on `:x` shows it.
fn changed_log(change: fn(&mut Log)) -> Result<(Database, Ref<Log>)> {
    let db = soda_tests::database();
    let log = db.transact(|pm| {
        pm.tag_writes([ex("x")])?;
        let counts = [(6, 7)].into();
        pm.persist(Log { recent: vec![1, 2], open: vec![3, 4], closed: vec![5], counts })
    })?;
    db.transact(|pm| pm.get_mut(&log).map(change))?;
    Ok((db.restricted_to([ex("x")]), log))
}

#[test]
fn a_member_takes_nothing_from_the_one_in_whose_place_it_comes() -> Result<()> {
    let (shown, _) = changed_log(|log| (log.recent[1], log.open[0]) = (9, 9))?;
    assert!(rows(&shown, "SELECT ?s { ?s ?p 9 }").is_empty());
    Ok(())
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(ns = EX)]
struct Ticket {
    tags: BTreeSet<String>,
    notes: Vec<Note>,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(ns = EX, tuple)]
struct Note {
    by: String,
    text: String,
}

fn note(text: &str) -> Note {
    Note { by: "ann".into(), text: text.into() }
}

fn ticket() -> Ticket {
    Ticket { tags: ["open".into()].into(), notes: vec![note("hello"), note("draft")] }
}

/// A ticket that is in `:x` as a whole.
fn granted_ticket() -> Result<(Database, Ref<Ticket>)> {
    let db = soda_tests::database();
    let ticket = db.transact(|pm| pm.tag_writes([ex("x")]).and_then(|()| pm.persist(ticket())))?;
    Ok((db, ticket))
}

#[test]
fn a_new_member_of_a_set_or_of_a_list_of_tuples_has_only_its_own_tags() -> Result<()> {
    for tags in [vec![], vec![ex("staff")]] {
        let (db, ticket) = granted_ticket()?;
        db.transact(|pm| {
            pm.tag_writes(tags.clone())?;
            let ticket = pm.get_mut(&ticket)?;
            ticket.tags = ["secret".into()].into();
            ticket.notes.pop();
            ticket.notes.push(note("secret"));
            Ok(())
        })?;
        let expected = Ticket { tags: BTreeSet::new(), notes: vec![note("hello")] };
        assert_eq!(*db.restricted_to([ex("x")]).manager()?.get(&ticket)?, expected);
        assert_eq!(literals_in(&db, "staff").contains(&"secret".into()), !tags.is_empty());
    }
    Ok(())
}

#[test]
fn a_graph_that_moves_keeps_its_triplesets_and_a_copy_has_none() -> Result<()> {
    let (db, moved) = granted_ticket()?;
    crate::update(&db, "COPY DEFAULT TO :copy ; MOVE DEFAULT TO :archive");
    let role = db.restricted_to([ex("x")]);
    assert_eq!(*role.manager_in(ex("archive").as_str())?.get(&moved)?, ticket());
    assert!(role.manager_in(ex("copy").as_str())?.extent::<Ticket>()?.is_empty());
    Ok(())
}

#[test]
fn a_graph_that_is_replaced_keeps_the_triplesets_of_what_comes_back() -> Result<()> {
    let graph = |hidden| {
        format!(
            "<urn:a> <urn:p> 'shown' . #!{{<{EX}x>}}
             <urn:a> <urn:p> '{hidden}' .
             <urn:a> <urn:q> [ <urn:r> 'in' #!{{<{EX}x>}}
             ], [ <urn:r> 'in' ; <urn:s> '{hidden}' ] .
             [] <urn:p> 'nameless' . #!{{<{EX}x>}}\n"
        )
    };
    let db = soda_tests::database();
    db.import(RdfFormat::TriG, format!("<{EX}g> {{ {} }}", graph("hidden")).as_bytes())?;
    for hidden in ["hidden", "other"] {
        let text = graph(hidden);
        db.replace_graph(ex("g"), [Document::reader(text.as_bytes()).format(RdfFormat::Turtle)])?;
        assert_eq!(literals_in(&db, "x"), ["in", "nameless", "shown"]);
    }
    Ok(())
}

#[test]
fn a_migration_keeps_the_triplesets_of_what_it_renames() -> Result<()> {
    #[derive(SodaClass, Debug, PartialEq)]
    #[soda(ns = EX)]
    struct Case {
        labels: BTreeSet<String>,
        remarks: Vec<Note>,
        score: Option<u8>,
    }
    let (db, case) = granted_ticket()?;
    db.transact(|pm| pm.get_mut(&case).map(|it| it.notes.push(note("secret"))))?;
    db.migrate(|old: Ticket| Ok(Case { labels: old.tags, remarks: old.notes, score: Some(1) }))?;
    let expected = Case { labels: ticket().tags, remarks: ticket().notes, score: None };
    assert_eq!(*db.restricted_to([ex("x")]).manager()?.load::<Case>(&case)?, expected);
    Ok(())
}

#[test]
fn an_added_member_takes_nothing_from_one_that_leaves_elsewhere() -> Result<()> {
    let (shown, _) = changed_log(|log| {
        log.recent.remove(0);
        log.recent.push(9);
        log.open.pop();
        log.closed.push(9);
    })?;
    assert!(rows(&shown, "SELECT ?s { ?s ?p 9 }").is_empty());
    Ok(())
}

#[test]
fn a_new_entry_in_the_place_of_an_old_one_is_hidden_as_a_whole() -> Result<()> {
    let (shown, log) = changed_log(|log| log.counts = [(8, 9)].into())?;
    assert!(shown.manager()?.get(&log)?.counts.is_empty());
    Ok(())
}

#[test]
fn a_part_keeps_both_when_it_becomes_shared() -> Result<()> {
    let (db, acme) = annotated(&["Sofia"])?;
    crate::update(&db, "INSERT { :other :office ?office } WHERE { ?c :office ?office }");
    assert_eq!((literals_in(&db, "x"), reified(&db)), (vec!["Sofia".into()], vec!["Sofia".into()]));
    db.transact(|pm| pm.get_mut(&acme).map(|it| it.office.city = "Brno".into()))?;
    assert_eq!((literals_in(&db, "x"), reified(&db)), (vec!["Brno".into()], vec![]));
    Ok(())
}

#[test]
fn a_deleted_object_leaves_nothing_to_one_that_takes_its_oid() -> Result<()> {
    let (db, acme) = annotated(&["Acme", "Sofia"])?;
    db.transact(|pm| {
        pm.delete(&acme)?;
        pm.make_persistent(&Ref::with_oid(acme.oid().clone(), customer("Acme")))
    })?;
    assert_eq!((literals_in(&db, "x"), reified(&db)), (vec![], vec![]));
    Ok(())
}

#[test]
fn collected_garbage_leaves_its_triplesets() -> Result<()> {
    let db = soda_tests::database();
    let mut pm = db.manager()?;
    pm.tag_writes([ex("x")])?;
    let acme =
        pm.persist(Customer { partner: Some(Ref::new(customer("Beta"))), ..customer("Acme") })?;
    pm.commit()?;
    db.transact(|pm| pm.get_mut(&acme).map(|it| it.partner = None))?;
    assert_eq!(db.collect_garbage()?, 1);
    tagged(&db);
    assert_eq!(rows(&db.restricted_to([ex("x")]), "SELECT ?name { ?c :name ?name }"), ["Acme"]);
    Ok(())
}

#[test]
fn a_transaction_tags_all_that_it_adds() -> Result<()> {
    let (db, acme) = annotated(&[])?;
    let mut pm = db.manager()?;
    pm.get_mut(&acme)?.name = "before".into();
    pm.tag_writes([ex("run")])?;
    let before = pm.quads(&Pattern::any())?.collect::<Result<Vec<_>>>()?;
    pm.get_mut(&acme)?.level = "silver".into();
    pm.persist(customer("Beta"))?;
    pm.update(&format!(
        "INSERT DATA {{ GRAPH <{EX}log> {{ <{EX}run> <{EX}note> [ <{EX}by> 'me' ] }} }}"
    ))?;
    pm.commit()?;

    let added = quads(&db).into_iter().filter(|quad| !before.contains(quad));
    soda_tests::assert_isomorphic(quads(&db.restricted_to([ex("run")])), added);
    Ok(())
}
