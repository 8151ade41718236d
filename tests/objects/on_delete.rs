//! What becomes of the objects that refer to one that is deleted.

use std::collections::BTreeSet;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::database;

use super::{assert_valid, elsewhere, ex, failure};

#[derive(SodaClass, Default)]
struct Project {
    #[soda(inverse = project)]
    issues: Many<Issue>,
}

#[derive(SodaClass)]
struct User {}

#[derive(SodaClass)]
struct Issue {
    #[soda(on_delete = cascade)]
    project: Ref<Project>,
    #[soda(on_delete = cascade, inverse = children)]
    parent: Option<Ref<Issue>>,
    children: Vec<Ref<Issue>>,
    #[soda(on_delete = unlink)]
    assignee: Option<Ref<User>>,
    #[soda(on_delete = unlink)]
    reviewers: Vec<Ref<User>>,
    #[soda(on_delete = unlink, list)]
    queue: Vec<Ref<User>>,
    #[soda(on_delete = unlink)]
    watchers: BTreeSet<Ref<User>>,
    approval: Option<Approval>,
    author: Option<Ref<User>>,
}

#[derive(SodaClass)]
#[soda(tuple)]
struct Approval {
    #[soda(on_delete = unlink)]
    by: Option<Ref<User>>,
}

fn issue(project: &Ref<Project>, users: &[Ref<User>]) -> Issue {
    Issue {
        project: project.clone(),
        parent: None,
        children: Vec::new(),
        assignee: users.first().cloned(),
        reviewers: [users, users].concat(),
        queue: users.into(),
        watchers: users.iter().cloned().collect(),
        approval: Some(Approval { by: users.first().cloned() }),
        author: None,
    }
}

type Users = [Ref<User>; 2];

fn project_with_issue(db: &Database) -> Result<(Ref<Project>, Ref<Issue>, Users)> {
    db.transact(|pm| {
        let (project, users) =
            (pm.persist(Project::default())?, [pm.persist(User {})?, pm.persist(User {})?]);
        Ok((project.clone(), pm.persist(issue(&project, &users))?, users))
    })
}

#[test]
fn a_cascade_goes_on_through_all_that_it_deletes() -> Result<()> {
    let db = database();
    let ((project, first, _), (other, kept, _)) =
        (project_with_issue(&db)?, project_with_issue(&db)?);
    let mut pm = db.manager()?;
    let child = pm.persist(Issue { parent: Some(first.clone()), ..issue(&other, &[]) })?;
    pm.get_mut(&first)?.parent = Some(child.clone());
    pm.persist(issue(&project, &[]))?;
    let savepoint = pm.savepoint()?;
    pm.delete(&project)?;
    pm.rollback_to(&savepoint)?;
    assert_eq!(pm.extent::<Issue>()?.len(), 4);

    pm.get(&child)?;
    pm.delete(&project)?;
    failure(pm.get(&child), ErrorKind::NotFound, &[]);
    pm.commit()?;
    assert_eq!(db.manager()?.extent::<Issue>()?, [kept]);
    assert_valid(&db);
    Ok(())
}

#[test]
fn unlinking_takes_the_object_out_of_every_kind_of_field() -> Result<()> {
    let db = database();
    let (_, issue, [ann, bob]) = project_with_issue(&db)?;
    let mut pm = db.manager()?;
    pm.get_mut(&issue)?.reviewers.push(ann.clone());
    pm.delete(&ann)?;
    let left = pm.get(&issue)?;
    assert_eq!((&left.assignee, &left.approval.as_ref().unwrap().by), (&None, &None));
    assert_eq!((&left.reviewers, &left.queue), (&vec![bob.clone(); 2], &vec![bob.clone()]));
    assert_eq!(left.watchers, [bob.clone()].into());
    pm.commit()?;

    db.transact(|pm| pm.delete(&bob))?;
    let pm = db.manager()?;
    assert!(pm.get(&issue)?.reviewers.is_empty() && pm.get(&issue)?.queue.is_empty());
    assert_valid(&db);
    Ok(())
}

#[test]
fn the_rule_holds_for_an_end_whose_other_end_is_stored() -> Result<()> {
    #[derive(SodaClass, Default)]
    struct Team {
        players: Vec<Ref<Player>>,
        fans: Vec<Ref<Player>>,
    }
    #[derive(SodaClass)]
    struct Player {
        #[soda(on_delete = cascade, inverse = players)]
        team: Ref<Team>,
        #[soda(on_delete = unlink, inverse = fans)]
        likes: Vec<Ref<Team>>,
    }
    let (db, [owls, foxes]) = (database(), [(); 2].map(|()| Ref::new(Team::default())));
    let player =
        |team: &Ref<Team>| Player { team: team.clone(), likes: vec![owls.clone(), foxes.clone()] };
    let fox =
        db.transact(|pm| pm.persist(player(&owls)).and_then(|_| pm.persist(player(&foxes))))?;
    db.transact(|pm| pm.delete(&owls))?;
    let pm = db.manager()?;
    assert_eq!(pm.get(&fox)?.likes, std::slice::from_ref(&foxes));
    assert_eq!(pm.get(&foxes)?.fans, pm.extent::<Player>()?);
    assert_eq!(pm.extent::<Player>()?, [fox]);
    assert_valid(&db);
    Ok(())
}

#[test]
fn a_field_without_the_rule_still_refuses() -> Result<()> {
    let db = database();
    let (_, issue, [ann, _]) = project_with_issue(&db)?;
    db.transact(|pm| pm.get_mut(&issue).map(|it| it.author = Some(ann.clone())))?;
    failure(db.transact(|pm| pm.delete(&ann)), ErrorKind::Integrity, &["local:author"]);
    assert_eq!(db.manager()?.get(&issue)?.assignee, Some(ann));
    Ok(())
}

#[test]
fn an_object_that_takes_the_oid_keeps_its_own_referrers() -> Result<()> {
    let (db, oid) = (database(), ex::<Project>("project"));
    let renew = |pm: &mut PersistenceManager| {
        pm.persist(issue(&Ref::with_oid(oid.oid().clone(), Project::default()), &[]))
    };
    db.transact(renew)?;
    let new = db.transact(|pm| pm.delete(&oid).and_then(|()| renew(pm)))?;
    assert_eq!(db.manager()?.extent::<Issue>()?, [new]);
    Ok(())
}

#[test]
fn of_a_deletion_and_a_new_referrer_the_second_conflicts() -> Result<()> {
    let db = database();
    let (project, ..) = project_with_issue(&db)?;
    let mut deleting = db.manager()?;
    deleting.delete(&project)?;
    elsewhere(|| db.transact(|pm| pm.persist(issue(&project, &[]))))?;
    failure(deleting.commit(), ErrorKind::Conflict, &[]);

    let mut adding = db.manager()?;
    adding.persist(issue(&project, &[]))?;
    elsewhere(|| db.transact(|pm| pm.delete(&project)))?;
    failure(adding.commit(), ErrorKind::Conflict, &[]);
    assert_eq!(db.manager()?.extent::<Issue>()?, []);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn the_rule_binds_programs_that_do_not_know_it() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(rename = "User")]
    struct Account {}
    let db = database();
    let (project, issue, [ann, bob]) = project_with_issue(&db)?;
    // A list that is shared has a record of its own.
    db.update(
        "INSERT { <urn:x> <urn:shares> ?list } WHERE { ?it <urn:soda:local:reviewers> ?list }",
    )?;
    db.transact(|pm| pm.delete(&Ref::<Account>::from_oid(ann.oid().clone())))?;
    assert_eq!(db.manager()?.get(&issue)?.reviewers, [bob.clone(), bob]);

    db.update(&format!("DELETE WHERE {{ <{project}> ?p ?o }}"))?;
    assert_eq!(db.manager()?.extent::<Issue>()?, []);
    Ok(())
}
