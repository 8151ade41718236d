//! Rules that one release states otherwise than another, or not at all.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Migrations, Result};
use soda_tests::database;

use super::{all, failure, lines, seen_as, store, versions};

versions! { "Issue":
    Short { #[soda(key, max_length = 5)] title: String, votes: u32 }
    Long { #[soda(key, max_length = 50)] title: String, votes: u32 }
    Free { title: String, votes: u32 }
}

#[test]
fn a_superseded_rule_comes_back_only_by_declare() -> Result<()> {
    let db = database();
    let short = store(&db, Short { title: "a".into(), votes: 0 })?;
    let long = store(&db, Long { title: "a long title".into(), votes: 0 })?;
    db.transact(|pm| pm.get_mut(&short).map(|it| it.votes += 1))?;
    let check = db.check_schema::<Short>()?;
    assert!(check.is_compatible() && check.warnings[0].contains("(maxLength 5)"), "{check}");

    let before = lines(&db);
    failure(db.declare::<Short>(), ErrorKind::Integrity, &["at most 5"]);
    assert_eq!(lines(&db), before);
    db.transact(|pm| pm.delete(&long))?;
    db.declare::<Short>()?;
    failure(store(&db, Long { title: "a long title".into(), votes: 0 }), ErrorKind::Integrity, &[]);
    db.declare::<Long>()?;
    store(&db, Long { title: "a long title".into(), votes: 0 }).map(drop)
}

#[test]
fn a_rule_that_declare_has_removed_returns_with_a_new_struct_and_not_with_the_old() -> Result<()> {
    versions! { "Issue": Later { #[soda(key)] title: String, votes: u32, note: Option<String> } }
    let db = database();
    let twin = || Short { title: "a".into(), votes: 0 };
    store(&db, twin())?;
    failure(store(&db, Free { title: "a".into(), votes: 0 }), ErrorKind::DuplicateKey, &[]);
    db.declare::<Free>()?;
    assert_eq!(db.check_schema::<Free>()?.warnings, [""; 0]);
    store(&db, Free { title: "a long title".into(), votes: 0 })?;
    store(&db, twin())?;
    let later = Later { title: "b".into(), votes: 0, note: None };
    failure(store(&db, later), ErrorKind::DuplicateKey, &[]);
    Ok(())
}

#[test]
fn a_migration_that_runs_at_every_start_does_not_bring_its_rules_back() -> Result<()> {
    versions! { "Issue": Unvoted { #[soda(key)] title: String } }
    let db = database();
    let start = || db.migrate(|old: Unvoted| Ok(Short { title: old.title, votes: 0 }));
    store(&db, Unvoted { title: "a".into() })?;
    start()?;
    store(&db, Long { title: "a long title".into(), votes: 0 })?;
    assert_eq!(start()?, 0);
    Ok(())
}

#[test]
fn declare_takes_a_relationship_off_both_its_ends() -> Result<()> {
    versions! { "Team":
        OldTeam { #[soda(inverse = team)] players: Vec<Ref<Player>> }
        Team {}
    }
    versions! { "Player": Player { team: Option<Ref<OldTeam>> } }
    let db = database();
    let team = store(&db, OldTeam { players: vec![] })?;
    db.declare::<Team>()?;
    store(&db, Player { team: Some(team.clone()) })?;
    assert_eq!(db.manager()?.get(&team)?.players, []);
    Ok(())
}

#[test]
fn a_struct_that_maps_a_field_without_dependent_deletes_nothing_there() -> Result<()> {
    versions! { "Folder":
        Owning { #[soda(dependent)] files: Vec<Ref<Free>> }
        Listing { files: Vec<Ref<Free>> }
        Unaware {}
    }
    versions! { "Disk": Disk { #[soda(dependent)] root: Ref<Listing> } }
    let db = database();
    let folder =
        || store(&db, Owning { files: vec![Ref::new(Free { title: "a".into(), votes: 0 })] });
    let (owned, unknown, listed, below) = (folder()?, folder()?, folder()?, folder()?);
    db.transact(|pm| pm.delete(&seen_as::<Listing>(&listed)))?;
    let disk = store(&db, Disk { root: seen_as(&below) })?;
    db.transact(|pm| pm.delete(&disk))?;
    assert_eq!(all::<Free>(&db)?.len(), 4);
    db.transact(|pm| pm.delete(&owned))?;
    db.transact(|pm| pm.delete(&seen_as::<Unaware>(&unknown)))?;
    assert_eq!(all::<Free>(&db)?.len(), 2);
    Ok(())
}

#[test]
fn what_a_step_has_converted_is_closed_to_the_old_release() -> Result<()> {
    versions! { "Product":
        Euros { price: f64, stock: u32 }
        Cents { price: u32, stock: u32 }
    }
    let db = database();
    let tea = store(&db, Euros { price: 2.0, stock: 0 })?;
    let mut under_way = db.manager()?;
    under_way.persist(Euros { price: 3.0, stock: 0 })?;
    db.apply(&Migrations::new().step("cents", |m| {
        m.map(|old: Euros| Ok(Cents { price: (old.price * 100.0) as u32, stock: old.stock }))
            .map(drop)
    }))?;
    failure(under_way.commit(), ErrorKind::Integrity, &["\"cents\"", ":price>"]);
    failure(db.transact(|pm| pm.get_mut(&tea).map(|it| it.price = 4.0)), ErrorKind::Integrity, &[]);
    db.transact(|pm| pm.get_mut(&tea).map(|it| it.stock = 1))?;
    db.declare::<Cents>()?;
    failure(store(&db, Euros { price: 3.0, stock: 0 }), ErrorKind::Integrity, &[]);
    assert_eq!(all::<Cents>(&db)?, [Cents { price: 200, stock: 1 }]);
    assert!(!db.check_schema::<Euros>()?.is_compatible());

    db.declare::<Euros>()?;
    store(&db, Euros { price: 3.0, stock: 0 }).map(drop)
}

#[test]
fn a_class_that_a_step_has_replaced_gets_no_new_objects() -> Result<()> {
    versions! { "Ticket": Ticket { title: String } }
    let db = database();
    db.apply(
        &Migrations::new()
            .step("tickets", |m| m.map(|old: Free| Ok(Ticket { title: old.title })).map(drop)),
    )?;
    failure(
        store(&db, Free { title: "a".into(), votes: 0 }),
        ErrorKind::Integrity,
        &["\"tickets\""],
    );
    store(&db, Ticket { title: "a".into() }).map(drop)
}
