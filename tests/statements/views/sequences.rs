//! Collections, containers and lists in an external ontology.

use oxrdf::{Literal, Quad, Term};
use soda_runtime::prelude::*;
use soda_runtime::{Pattern, Result};

use super::support::{X, ask, content, refused, x};

#[derive(SodaClass, Clone, Debug, Default, PartialEq)]
#[soda(ns = X)]
struct Course {
    topics: Vec<String>,
    rooms: Vec<Vec<u32>>,
    follows: Vec<Ref<Course>>,
    #[soda(list)]
    days: Vec<String>,
    #[soda(default)]
    answers: Vec<String>,
}

fn texts(words: &str) -> Vec<String> {
    words.split(' ').map(String::from).collect()
}

/// A database, its ontology that hides the answers, and a course.
fn prospectus() -> Result<(Database, Database, Ref<Course>)> {
    let db = soda_tests::database();
    let course = db.transact(|pm| {
        pm.persist(Course {
            topics: texts("RDF SPARQL"),
            rooms: vec![vec![1, 2], vec![]],
            follows: vec![Ref::new(Course::default())],
            days: texts("Mon Wed Fri"),
            answers: texts("secret"),
        })
    })?;
    db.define_views(&format!(
        "PREFIX x: <{X}> CREATE EXTERNAL ONTOLOGY x:Prospectus DATABASE <urn:soda:default>
           IMPORT CLASS x:Course IMPORT PROPERTY x:topics, x:rooms, x:follows, x:days ;"
    ))?;
    let confined = db.confined_to(x("Prospectus").as_str())?;
    Ok((db, confined, course))
}

#[test]
fn a_visible_property_shows_its_members() -> Result<()> {
    let (db, confined, course) = prospectus()?;
    let snapshot = Database::in_memory()?;
    confined.replicate_to(&snapshot)?;
    for handle in [&confined, &snapshot] {
        for course in db.manager()?.extent::<Course>()? {
            let expected = Course { answers: vec![], ..db.manager()?.get(&course)?.clone() };
            assert_eq!(*handle.manager()?.get(&course)?, expected);
        }
    }
    let about_rdf = Course::fields().topics().contains("RDF");
    assert_eq!(confined.manager()?.query::<Course>().filter(about_rdf).refs()?, [course]);
    assert_eq!(
        ask(
            &confined,
            "SELECT ?it { ?list soda:member ?it FILTER isLiteral(?it) FILTER(!isNumeric(?it)) }"
        ),
        "RDF, SPARQL"
    );
    Ok(())
}

#[test]
fn members_can_be_changed() -> Result<()> {
    let (db, confined, course) = prospectus()?;
    let mut expected = db.manager()?.get(&course)?.clone();
    let change = |course: &mut Course| {
        course.topics.insert(0, "Rust".into());
        course.rooms.remove(0);
        course.follows.clear();
        course.days = texts("Tue Wed Thu Fri");
    };
    change(&mut expected);
    confined.transact(|pm| pm.get_mut(&course).map(change))?;
    assert_eq!(*db.manager()?.get(&course)?, expected);
    assert_eq!(db.validate()?, []);
    Ok(())
}

#[test]
fn a_hidden_collection_can_be_neither_read_nor_changed_nor_linked_to() -> Result<()> {
    let (db, confined, course) = prospectus()?;
    let secret = Term::from(Literal::from("secret"));
    assert!(content(&confined).iter().all(|quad| quad.object != secret));

    let member = db.source()?.quads(&Pattern::any().object(secret)).next().unwrap()?;
    assert_eq!(confined.source()?.quads(&member.as_ref().into()).count(), 0);
    refused(&db, &["(V18)"], || confined.transact(|pm| pm.remove(&member)));
    let link = Quad::new(course.oid(), x("topics"), member.subject, member.graph_name);
    refused(&db, &["(V18)"], || confined.transact(|pm| pm.insert(&link)));
    Ok(())
}

#[test]
fn an_object_that_is_stored_through_a_view_or_an_ontology_can_own_collections() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(ns = X)]
    struct Basic {
        #[soda(extends)]
        course: Course,
    }
    let (db, ..) = prospectus()?;
    db.define_views(&format!(
        "PREFIX x: <{X}> CREATE CLASS VIEW x:Basic ON x:Course MINUS x:Advanced ;
         CREATE EXTERNAL ONTOLOGY x:Editing DATABASE <urn:soda:default>
           IMPORT CLASS x:Course, x:ListOfString, x:ListOfCourse, x:ListOfListOfInteger
           IMPORT PROPERTY x:topics, x:rooms, x:follows, x:days, x:answers ;"
    ))?;
    let course = Course { topics: texts("OWL"), ..Course::default() };
    let basic = db.transact(|pm| pm.persist(Basic { course: course.clone() }))?;
    let edited =
        db.confined_to(x("Editing").as_str())?.transact(|pm| pm.persist(course.clone()))?;
    for stored in [basic.upcast(), edited] {
        assert_eq!(*db.manager()?.get(&stored)?, course);
    }
    assert_eq!(db.validate()?, []);
    Ok(())
}
