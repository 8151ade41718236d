//! Types in other people's vocabularies.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, OrText, Result};
use soda_tests::assert_isomorphic;

use super::{assert_refused, exported, trig};

const PREFIXES: &str = "@prefix s: <https://schema.org/> . @prefix h: <http://schema.org/> .";

#[derive(SodaClass, Default)]
#[soda(external, ns = "https://schema.org/", alias = "http://schema.org/Event")]
struct Event {
    #[soda(alias = "http://schema.org/name")]
    name: Option<String>,
    #[soda(alias = "http://schema.org/startDate")]
    start_date: Option<String>,
    #[soda(repeated, alias = "http://schema.org/subEvent")]
    sub_event: Vec<OrText<Ref<Event>>>,
}

fn database(body: &str) -> Result<Database> {
    let db = soda_tests::database();
    let text = format!("@prefix : <http://e/> . {PREFIXES} {body}");
    db.import(RdfFormat::Turtle, text.as_bytes()).map(|_| db)
}

#[test]
fn both_namespaces_of_schema_org_load_and_each_object_keeps_its_own() -> Result<()> {
    let subclass = "s:Festival <http://www.w3.org/2000/01/rdf-schema#subClassOf> s:Event .";
    let db = database(&format!(
        "{subclass} :a a s:Event . :b a h:Festival ; h:startDate '2024'^^h:Date ; h:subEvent :a, 'Dinner' ."
    ))?;
    db.transact(|pm| {
        assert_eq!(pm.query::<Event>().filter(Event::fields().start_date().eq("2024")).count()?, 1);
        for event in pm.extent::<Event>()? {
            let event = pm.get_mut(&event)?;
            event.name = Some("Fair".into());
            event.sub_event.retain(|it| matches!(it, OrText::Text(_)));
        }
        let lunch = Ref::with_oid("http://e/c".parse()?, Event::default());
        pm.get_mut(&Ref::<Event>::from_oid("http://e/b".parse()?))?
            .sub_event
            .push(OrText::Link(lunch));
        Result::Ok(())
    })?;
    let expected = ":a a s:Event ; s:name 'Fair' . :c a s:Event .
        :b a h:Festival ; h:name 'Fair' ; h:startDate '2024'^^h:Date ; h:subEvent :c, 'Dinner' .";
    assert_isomorphic(exported(&db), trig(&format!("{PREFIXES} {subclass} {expected}")));
    Ok(())
}

#[test]
fn a_reference_to_an_external_type_may_lead_outside() -> Result<()> {
    let db = database(":a a s:Event . :old a s:Event . :hall a s:Place .")?;
    let event = |name: &str| Ref::<Event>::from_oid(format!("http://e/{name}").parse().unwrap());
    let link = |name, deletes: bool| {
        db.transact(|pm| {
            if deletes {
                pm.delete(&event(name))?;
            }
            pm.get_mut(&event("a")).map(|it| it.sub_event.push(OrText::Link(event(name))))
        })
    };
    link("elsewhere", false)?;
    assert_refused(db.manager()?.get(&event("elsewhere")), ErrorKind::NotFound, &["elsewhere"]);
    assert_refused(link("hall", false), ErrorKind::Integrity, &["is no `Event`"]);
    assert_refused(link("old", true), ErrorKind::Integrity, &["still refers"]);
    Ok(())
}
