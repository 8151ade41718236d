//! The end of a relationship that is not stored.

use std::collections::BTreeSet;

use soda_runtime::oxrdf::NamedNode;
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::database;

use super::{assert_valid, elsewhere, failure};

#[derive(SodaClass, Clone, Debug, Default, PartialEq)]
struct Project {
    name: String,
    #[soda(inverse = project)]
    issues: Many<Issue>,
    #[soda(inverse = also_in)]
    mentions: soda_runtime::Many<Issue>,
}

#[derive(SodaClass)]
struct Product {
    #[soda(extends)]
    project: Project,
}

#[derive(SodaClass)]
struct Issue {
    #[soda(inverse = issues)]
    project: Ref<Project>,
    also_in: BTreeSet<Ref<Project>>,
    points: i32,
}

fn issue(project: &Ref<Project>, points: i32) -> Issue {
    Issue { project: project.clone(), also_in: BTreeSet::new(), points }
}

/// Three projects, with issues of 1 and 8 points, of 2 points, and with none but a mention.
fn projects(pm: &mut PersistenceManager) -> Result<[Ref<Project>; 3]> {
    let mut project = |name: &str| pm.persist(Project { name: name.into(), ..Project::default() });
    let [a, b, c] = [project("a")?, project("b")?, project("c")?];
    pm.persist(issue(&a, 1))?;
    pm.persist(issue(&a, 8))?;
    pm.persist(Issue { also_in: [c.clone()].into(), ..issue(&b, 2) })?;
    Ok([a, b, c])
}

#[test]
fn the_related_objects_are_a_query_that_sees_its_transaction() -> Result<()> {
    let (db, f, points) = (database(), Project::fields(), Issue::fields().points());
    let [a, b, c] = db.transact(projects)?;
    let mut pm = db.manager()?;
    assert_eq!(pm.related(&a, f.issues()).sum(points.clone())?, 9);
    assert_eq!(pm.related(&c, f.issues()).count()?, 0);
    assert_eq!(pm.related(&c, f.mentions()).sum(points.clone())?, 2);
    assert!(pm.related(&a, f.issues()).explain()?.contains("backlinks of project"));

    let largest = pm.related(&a, f.issues()).order_by_desc(points.clone()).first()?.unwrap();
    pm.get_mut(&largest)?.project = b.clone();
    assert_eq!(pm.related(&b, f.issues()).filter(points.gt(5)).first()?.as_ref(), Some(&largest));
    assert_eq!(pm.related(&largest, Issue::fields().project().issues()).count()?, 2);

    let product = pm.persist(Product { project: Project::default() })?;
    pm.persist(issue(&product.upcast(), 3))?;
    assert_eq!(pm.related(&product, Product::fields().issues()).count()?, 1);
    pm.commit().map(|()| assert_valid(&db))
}

#[test]
fn paths_go_through_it_also_for_a_role() -> Result<()> {
    let (db, public, f) = (database(), NamedNode::new("urn:x:public")?, Project::fields());
    let [a, b, c] =
        db.transact(|pm| pm.tag_writes([public.clone()]).and_then(|()| projects(pm)))?;
    let (role, first) = (db.restricted_to([public]), db.manager()?.extent::<Issue>()?.remove(0));
    let hidden = db.transact(|pm| pm.persist(issue(&c, 100)))?;
    assert!(!role.manager()?.related(&c, f.issues()).exists()?);
    assert_eq!(role.manager()?.query::<Project>().max(f.issues().points())?, Some(8));
    db.transact(|pm| pm.delete(&hidden))?;

    for pm in [db.manager()?, role.manager()?] {
        let such = |filter| pm.query::<Project>().filter(filter).refs().map(BTreeSet::from_iter);
        assert_eq!(such(f.issues().any(|it| it.points().gt(5)))?, [a.clone()].into());
        assert_eq!(such(f.issues().all(|it| it.points().gt(1)))?, [b.clone(), c.clone()].into());
        assert_eq!(such(f.issues().is_empty())?, [c.clone()].into());
        assert_eq!(such(f.issues().contains(&first))?, [a.clone()].into());
        assert_eq!(such(f.mentions().project().name().eq("b"))?, [c.clone()].into());
        let by_size = pm.query::<Project>().order_by(f.issues().len());
        assert_eq!(by_size.refs()?, [c.clone(), b.clone(), a.clone()]);
        assert_eq!(by_size.sum(f.issues().points())?, 11);
    }
    Ok(())
}

#[test]
fn adding_a_child_neither_writes_its_parent_nor_conflicts() -> Result<()> {
    let db = database();
    let [a, ..] = db.transact(projects)?;
    let version = db.manager()?.version(&a)?;
    let mut pm = db.manager()?;
    assert_eq!(pm.get(&a)?.issues, Many::new());
    pm.persist(issue(&a, 3))?;
    assert_eq!(pm.changes()?.len(), 1);
    elsewhere(|| db.transact(|pm| pm.persist(issue(&a, 4))))?;
    pm.commit()?;
    assert_eq!(db.manager()?.version(&a)?, version);

    // What a transaction has asked about the children must still hold, as with any query.
    let mut pm = db.manager()?;
    let count = pm.related(&a, Project::fields().issues()).count()?;
    pm.get_mut(&a)?.name = format!("{count} issues");
    elsewhere(|| db.transact(|pm| pm.persist(issue(&a, 5))))?;
    failure(pm.commit(), ErrorKind::Conflict, &[]);
    failure(db.transact(|pm| pm.delete(&a)), ErrorKind::Integrity, &["still refers"]);
    Ok(())
}

#[test]
fn its_other_end_must_be_able_to_hold_the_class() {
    #[derive(SodaClass, Default)]
    struct Team {
        #[soda(inverse = project)]
        issues: Many<Issue>,
    }
    let stored = database().transact(|pm| pm.persist(Team::default()));
    failure(stored, ErrorKind::Mapping, &["`Issue::project`", "cannot hold a `Team`"]);
}
