//! Making an object what it was.

use super::super::assert_valid;
use super::*;

#[derive(SodaClass, Default)]
struct Team {
    #[soda(key)]
    name: String,
    #[soda(inverse = team)]
    players: Vec<Ref<Player>>,
    #[soda(dependent)]
    badge: Option<Ref<Badge>>,
}

#[derive(SodaClass, Default)]
struct Player {
    team: Option<Ref<Team>>,
}

#[derive(SodaClass)]
struct Badge {
    color: String,
}

fn team(name: &str) -> Team {
    Team { name: name.into(), ..Team::default() }
}

#[test]
fn a_restore_is_a_change_of_its_transaction() -> Result<()> {
    let db = keeping();
    let first = Issue { tags: vec!["x".into(), "y".into()], ..issue(1, "a") };
    let it = db.transact(|pm| pm.persist(first.clone()))?;
    let (created, before) = (last(&db), lines(&db));
    db.transact(|pm| pm.get_mut(&it).map(|it| *it = issue(1, "b")))?;

    let mut pm = db.manager()?;
    pm.get_mut(&it)?.body = "pending".into();
    pm.restore(&it, created)?;
    assert_eq!(*pm.get(&it)?, first);
    assert_eq!(pm.query::<Issue>().filter(Issue::fields().title().eq("a")).count()?, 1);
    assert_eq!(title(&db, &it)?, "b");
    pm.commit()?;
    assert_eq!((lines(&db), db.history(&it)?.len()), (before, 3));
    failure(
        db.transact(|pm| pm.restore(&it, CommitId::from(0))),
        ErrorKind::NotFound,
        &["no such object"],
    );
    Ok(())
}

#[test]
fn a_deleted_object_comes_back_with_its_dependents_and_other_ends() -> Result<()> {
    let db = keeping();
    let (players, badge) =
        (vec![Ref::new(Player::default())], Ref::new(Badge { color: "red".into() }));
    let new = || Team { players: players.clone(), badge: Some(badge.clone()), ..team("a") };
    let it = db.transact(|pm| pm.persist(new()))?;
    let before = lines(&db);
    db.transact(|pm| pm.delete(&it))?;
    let undeleted = db.history(&it)?[0].id().previous().unwrap();
    assert!(db.manager()?.get(&players[0])?.team.is_none());

    let namesake = db.transact(|pm| pm.persist(team("a")))?;
    failure(db.transact(|pm| pm.restore(&it, undeleted)), ErrorKind::DuplicateKey, &[]);
    db.transact(|pm| pm.delete(&namesake).and_then(|()| pm.restore(&it, undeleted)))?;
    assert_eq!(lines(&db), before);
    assert_valid(&db);

    // Two that refer to each other come back only together.
    db.transact(|pm| pm.delete(&it).and_then(|()| pm.delete(&players[0])))?;
    failure(db.transact(|pm| pm.restore(&it, undeleted)), ErrorKind::Integrity, &[]);
    db.transact(|pm| pm.restore(&it, undeleted).and_then(|()| pm.restore(&players[0], undeleted)))?;
    assert_eq!(lines(&db), before);
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn a_restore_leaves_no_dangling_reference() -> Result<()> {
    let db = keeping();
    let target = db.transact(|pm| pm.persist(issue(2, "b")))?;
    let it =
        db.transact(|pm| pm.persist(Issue { blocks: Some(target.clone()), ..issue(1, "a") }))?;
    let linked = last(&db);
    db.transact(|pm| pm.get_mut(&it).map(|it| *it = issue(1, "unlinked")))?;

    let mut late = db.manager()?;
    late.restore(&it, linked)?;
    db.transact(|pm| pm.delete(&target))?;
    failure(late.commit(), ErrorKind::Conflict, &[]);
    failure(
        db.transact(|pm| pm.restore(&it, linked)),
        ErrorKind::Integrity,
        &["blocks", "is gone"],
    );
    db.transact(|pm| {
        pm.restore(&it, linked).and_then(|()| pm.get_mut(&it).map(|it| it.blocks = None))
    })?;
    assert_eq!(title(&db, &it)?, "a");
    Ok(())
}

#[test]
fn what_no_longer_fits_its_struct_is_not_restored() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(rename = "Badge")]
    struct NewBadge {
        rgb: u32,
    }
    let db = keeping();
    let it = db.transact(|pm| pm.persist(Badge { color: "red".into() }))?;
    let old = last(&db);
    db.migrate(|_: Badge| Ok(NewBadge { rgb: 0xff0000 }))?;
    failure(db.transact(|pm| pm.restore(&it, old)), ErrorKind::Integrity, &["rgb"]);
    assert_eq!(db.as_of(old)?.manager()?.get(&it)?.color, "red");
    Ok(())
}

#[test]
fn blank_nodes_come_back_unless_another_has_come_to_share_them() -> Result<()> {
    let db = keeping();
    load_turtle(
        &db,
        "ex:a ex:home [ ex:city 'Brno' ] ; ex:p _:twice ; ex:q _:twice . _:twice ex:n 1 .",
    );
    let (imported, prefix) = (last(&db), "PREFIX : <http://example.org/>");
    db.update(&format!(
        "{prefix} INSERT {{ :b :home ?home }} WHERE {{ :a :home ?home }} ;
         DELETE {{ ?s ?p ?o }} INSERT {{ ?s ?p 'changed' }} WHERE {{ ?s ?p ?o FILTER isLiteral(?o) }}"
    ))?;
    db.transact(|pm| pm.restore("http://example.org/a", imported))?;
    let asked = "ASK { :a :home/:city 'Brno' ; :p/:n 1 . :b :home/:city 'changed'
                 FILTER NOT EXISTS { :a (:home|:p)/(:city|:n) 'changed' } }";
    assert!(db.sparql(&format!("{prefix} {asked}"))?.into_boolean()?);
    assert_eq!(lines(&db).len(), 7);
    assert!(db.check()?.is_sound());
    Ok(())
}
