//! Shapes in the catalog, which every writer obeys.

use soda_runtime::prelude::*;
use soda_runtime::shacl::Shapes;
use soda_runtime::syntax::Document;
use soda_runtime::{Error, ErrorKind, Isolation, Result};
use soda_tests::{Location, load_turtle};

use super::{PREFIXES, shapes, short};
use crate::{EX, database, ex, quads};

#[derive(SodaClass, Clone)]
#[soda(ns = "http://example.org/")]
struct Pet {
    pet_name: String,
    home: Option<Address>,
    friend: Option<Ref<Pet>>,
}

#[derive(SodaClass, Clone)]
#[soda(ns = "http://example.org/", tuple)]
struct Address {
    zip: String,
}

fn pet(name: &str) -> Pet {
    Pet { pet_name: name.into(), home: None, friend: None }
}

const NAMED: &str = ":Named sh:targetClass :Pet ; sh:property [ sh:path :petName ; sh:minCount 1 ; sh:minLength 2 ] .";

fn under(turtle: &str) -> Database {
    let db = database("");
    db.define_shapes(&shapes(turtle).unwrap()).unwrap();
    db
}

fn update(text: &str) -> String {
    format!("PREFIX : <{EX}> {text}")
}

/// The nodes that an error names.
#[track_caller]
fn refused<T>(outcome: Result<T>) -> Vec<String> {
    let error = outcome.err().expect("a refusal");
    assert_eq!(error.kind(), ErrorKind::Integrity, "{error}");
    let mut nodes = Vec::from_iter(
        error.problems().iter().flat_map(Error::oid).map(|it| it.as_str().replace(EX, "")),
    );
    nodes.sort();
    nodes
}

#[test]
fn structs_updates_imports_and_migrations_obey() -> Result<()> {
    let db = under(NAMED);
    let rex = db.transact(|pm| pm.persist(pet("Rex")))?;
    let before = quads(&db);

    assert_eq!(
        refused(db.transact(|pm| pm.get_mut(&rex).map(|it| it.pet_name = "R".into()))),
        [rex.oid().as_str()]
    );
    assert_eq!(
        refused(db.update(&update(
            "INSERT DATA { :a a :Pet ; :petName 'a' . :b a :Pet ; :petName 'b' }"
        ))),
        ["a", "b"]
    );
    let named = update(":g { :c a :Pet ; :petName 'c' }");
    assert_eq!(refused(db.import(RdfFormat::TriG, named.as_bytes())), ["c"]);
    assert_eq!(refused(db.migrate(|it: Pet| Ok(Pet { pet_name: String::new(), ..it }))).len(), 1);
    assert_eq!(quads(&db), before);
    Ok(())
}

#[test]
fn a_problem_names_the_object_and_the_field_before_the_commit_too() -> Result<()> {
    let db = under(&format!(
        "{NAMED} [] sh:targetClass :Address ; sh:path :zip ; sh:pattern '^[0-9]+$' ."
    ));
    let mut pm = db.manager()?;
    let rex = pm.persist(Pet { home: Some(Address { zip: "x".into() }), ..pet("R") })?;
    let error = pm.check().unwrap_err();
    let mut found = Vec::from_iter(error.problems().iter().map(|it| (it.oid(), it.field())));
    found.sort();
    assert_eq!(found, [(Some(rex.oid()), Some("pet_name")), (Some(rex.oid()), Some("zip"))]);

    *pm.get_mut(&rex)? = pet("Rex");
    pm.commit()
}

#[test]
fn a_large_import_is_checked_too() {
    soda_tests::not_on_servers!("it is large");
    let (db, padding) = (under(NAMED), "x".repeat(1 << 20));
    let lines = (0..9).map(|it| format!(":n{it} a :Pet ; :petName '{it}{padding}' ."));
    let text = update(&(String::from_iter(lines) + ":last a :Pet ."));
    assert_eq!(refused(db.import(RdfFormat::Turtle, text.as_bytes())), ["last"]);
}

#[test]
fn replacing_a_graph_and_collecting_garbage_obey() -> Result<()> {
    let db = database(":g { :a :petName 'Ann' }");
    db.define_shapes(&shapes(":S sh:targetNode :a ; sh:path :petName ; sh:minCount 1 .")?)?;
    assert_eq!(refused(db.replace_graph(ex("g"), [Document::reader(&b""[..])])), ["a"]);
    assert_eq!(refused(db.update(&update("DROP GRAPH :g"))), ["a"]);

    let rex = db.transact(|pm| pm.persist(pet("Rex")))?;
    let friend = Ref::new(Pet { friend: Some(rex.clone()), ..pet("Tom") });
    db.transact(|pm| pm.set_root("friend", &friend))?;
    db.define_shapes(&shapes(&format!(
        ":T sh:targetNode <{rex}> ; sh:path [ sh:inversePath :friend ] ; sh:minCount 1 ."
    ))?)?;
    db.transact(|pm| pm.remove_root("friend"))?;
    assert_eq!(refused(db.collect_garbage()), [rex.oid().as_str()]);
    Ok(())
}

#[test]
fn shapes_that_the_data_violates_are_not_stored_but_warnings_bind_nobody() -> Result<()> {
    let db = database(":rex a :Pet .");
    assert_eq!(refused(db.define_shapes(&shapes(NAMED)?)), ["rex"]);
    assert!(db.shapes()?.is_empty());
    db.define_shapes(&shapes(&NAMED.replace("sh:path", "sh:severity sh:Warning ; sh:path"))?)?;
    db.update(&update("INSERT DATA { :tom a :Pet }"))?;
    assert_eq!(db.shapes()?.validate(db.source()?)?.results().len(), 2);
    Ok(())
}

#[test]
fn shapes_are_replaced_by_name_and_dropped_with_their_blank_nodes() -> Result<()> {
    let both = format!(
        "{NAMED} [] sh:targetClass :Toy ; sh:node :Named ; sh:property [ sh:path :size ; sh:in ( 1 2 ) ] ."
    );
    let db = under(&both);
    let (stored, mut commits) = (quads(&db), db.subscribe());
    db.define_shapes(&shapes(&both)?)?;
    assert!(quads(&db) == stored && commits.next_within(std::time::Duration::ZERO).is_none());

    db.define_shapes(&shapes(&NAMED.replace("minLength 2", "minLength 1"))?)?;
    assert_eq!(quads(&db).len(), stored.len());
    db.update(&update("INSERT DATA { :a a :Pet ; :petName 'a' }"))?;
    assert_eq!(refused(db.update(&update("INSERT DATA { :b a :Toy }"))), ["b"]);

    let needed = db.drop_shapes([ex("Named").as_str()]).unwrap_err();
    assert!(
        needed.kind() == ErrorKind::Integrity && short(&needed).contains("no shape Named"),
        "{needed}"
    );
    let anonymous = stored
        .iter()
        .map(|it| Oid::from(it.subject.clone()))
        .find(|it| it.as_str().starts_with("urn:"));
    db.drop_shapes([anonymous.unwrap().as_str(), ex("Named").as_str()])?;
    assert_eq!(quads(&db).len(), 2);
    assert_eq!(db.drop_shapes(["urn:absent"]).unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}

#[test]
fn shapes_travel_with_an_export_and_can_be_stated_by_hand() -> Result<()> {
    let (copy, mut exported) = (soda_tests::database(), Vec::new());
    under(NAMED).export(RdfFormat::TriG, &mut exported)?;
    copy.import(RdfFormat::TriG, &exported[..])?;
    assert_eq!(refused(copy.update(&update("INSERT DATA { :a a :Pet }"))), ["a"]);
    copy.drop_all_shapes()?;
    assert!(quads(&copy).is_empty());

    let by_hand = |shape| {
        update(&format!("{PREFIXES} INSERT DATA {{ GRAPH <urn:soda:catalog> {{ {shape} }} }}"))
    };
    copy.update(&by_hand(":S a sh:NodeShape ; sh:targetClass :Pet ; sh:nodeKind sh:IRI"))?;
    assert_eq!(refused(copy.update(&update("INSERT DATA { [] a :Pet }"))).len(), 1);
    assert_eq!(
        copy.update(&by_hand(":S sh:mincount 1")).unwrap_err().kind(),
        ErrorKind::Unsupported
    );
    Ok(())
}

#[test]
fn a_file_of_shapes_brings_no_role_and_takes_no_view() -> Result<()> {
    let db = database("");
    db.define_views(&update("CREATE CLASS VIEW :Named ON :Cat UNION :Dog ;"))?;
    db.define_shapes(&shapes(&format!(
        "{NAMED} :Named a <urn:soda:catalog#Role> ; <urn:soda:catalog#name> 'all' ."
    ))?)?;
    assert!(db.roles()?.is_empty());
    db.drop_all_shapes()?;
    assert_eq!(db.views()?.len(), 1);
    Ok(())
}

#[test]
fn the_shapes_of_structs_admit_what_those_write() -> Result<()> {
    let (db, turtle) = (database(""), Schema::of::<Pet>().to_shacl());
    db.define_shapes(&Shapes::read([Document::reader(turtle.as_bytes())])?)?;
    let tom = Ref::new(Pet { home: Some(Address { zip: "1".into() }), ..pet("Tom") });
    db.transact(|pm| pm.persist(Pet { friend: Some(tom.clone()), ..pet("Rex") }))?;
    assert_eq!(db.shapes()?.validate(db.source()?)?.focus_nodes(), 3);
    Ok(())
}

#[test]
fn two_transactions_cannot_break_a_shape_between_them() -> Result<()> {
    let turtle = ":S sh:targetClass :Room ; sh:property [ sh:path [ sh:inversePath :in ] ; sh:maxCount 1 ] .
        :T sh:targetSubjectsOf :in ; sh:path :in ; sh:class :Room .
        :U sh:targetSubjectsOf :mail ; sh:sparql [ sh:prefixes : ;
            sh:select 'SELECT $this { $this :mail ?mail . ?other :mail ?mail FILTER(?other != $this) }' ] .";
    for isolation in [Isolation::Serializable, Isolation::Snapshot] {
        let location = Location::fresh();
        let db = Database::options().isolation(isolation).open(location.as_path())?;
        load_turtle(
            &db,
            "ex:r1 a ex:Room . ex:r2 a ex:Room . ex:r3 a ex:Room . ex:r4 a ex:Room . ex:r5 a ex:Room .",
        );
        db.define_shapes(&shapes(turtle)?)?;
        for (first, second, goes_together) in [
            ("INSERT DATA { :a :in :r1 }", "INSERT DATA { :b :in :r1 }", false),
            ("DELETE DATA { :r2 a :Room }", "INSERT DATA { :c :in :r2 }", false),
            ("INSERT DATA { :d :in :r3 }", "DELETE DATA { :r3 a :Room }", false),
            ("INSERT DATA { :e :mail 'm' }", "INSERT DATA { :f :mail 'm' }", false),
            ("INSERT DATA { :g :in :r4 }", "INSERT DATA { :h :in :r5 }", true),
        ] {
            let (mut one, mut other) = (db.manager()?, db.manager()?);
            one.update(&update(first))?;
            other.update(&update(second))?;
            one.commit()?;
            assert_eq!(other.commit().is_ok(), goes_together, "{first}, and {second}");
        }
        assert!(db.shapes()?.validate(db.source()?)?.conforms());
    }
    Ok(())
}

#[test]
fn a_transaction_that_was_running_obeys_new_shapes() -> Result<()> {
    let db = database("");
    let mut pm = db.manager()?;
    pm.update(&update("INSERT DATA { :a a :Pet }"))?;
    db.define_shapes(&shapes(NAMED)?)?;
    assert_eq!(refused(pm.commit()), ["a"]);
    Ok(())
}

/// What a commit has read, it stands on. So these would conflict if either read the other's member.
#[test]
fn a_commit_reads_no_other_member_of_a_collection() -> Result<()> {
    soda_tests::not_on_servers!("their tracking may be coarser", Ok(()));
    let db = under(&format!(
        "{NAMED} :Zoo sh:targetClass :Zoo ; sh:property [ sh:path :has ; sh:node :Named ; sh:class :Pet ] ."
    ));
    db.update(&update("INSERT DATA { :zoo a :Zoo ; :has :a, :b . :a a :Pet ; :petName 'Ann' . :b a :Pet ; :petName 'Bob' }"))?;
    let changes =
        [":a :petName 'Annie'", ":b :petName 'Bobby'", ":zoo :has :c . :c a :Pet ; :petName 'Cy'"];
    let mut managers = changes.map(|_| db.manager().unwrap());
    for (pm, change) in managers.iter_mut().zip(changes) {
        pm.update(&update(&format!("INSERT DATA {{ {change} }}")))?;
    }
    managers.into_iter().try_for_each(PersistenceManager::commit)
}
