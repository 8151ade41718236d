//! Fields, types and variants that have other names in another release.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle};

use super::{all, assert_valid, failure, lines, seen_as, store, versions};

versions! { "Issue":
    First { note: Option<String> }
    Second { #[soda(alias = "note")] remark: Option<String> }
    Third { #[soda(alias = "remark")] comment: Option<String> }
}

#[test]
fn a_write_under_any_name_shows_under_all_also_when_the_new_release_came_first() -> Result<()> {
    let db = database();
    let issue = store(&db, Second { remark: Some("second".into()) })?;
    store(&db, Third { comment: None })?;
    let read = || -> Result<_> {
        let pm = db.manager()?;
        let (first, third) = (pm.load::<First>(&issue)?, pm.load::<Third>(&issue)?);
        Ok([&first.note, &pm.get(&issue)?.remark, &third.comment].map(Clone::clone))
    };
    assert_eq!(read()?, [(); 3].map(|()| Some("second".to_owned())));
    for note in [Some("first".to_owned()), None] {
        db.transact(|pm| pm.get_mut(&seen_as::<First>(&issue)).map(|it| it.note = note.clone()))?;
        assert_eq!(read()?, [(); 3].map(|()| note.clone()));
    }
    db.transact(|pm| {
        pm.get_mut(&seen_as::<Third>(&issue)).map(|it| it.comment = Some("third".into()))
    })?;
    assert_eq!(read()?, [(); 3].map(|()| Some("third".to_owned())));
    assert_valid(&db);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn an_update_reaches_both_names_and_tidying_the_old_one_away_loses_nothing() -> Result<()> {
    let db = database();
    store(&db, Second { remark: Some("a".into()) })?;
    let update = |text: &str| db.update(&format!("PREFIX : <urn:soda:local:> {text}"));
    update("DELETE { ?it :note ?old } INSERT { ?it :note 'b' } WHERE { ?it :note ?old }")?;
    assert_eq!(all::<Second>(&db)?, [Second { remark: Some("b".into()) }]);
    update("DELETE { ?it :note ?old } INSERT { ?it :remark ?old } WHERE { ?it :note ?old }")?;
    assert_eq!(all::<Second>(&db)?, [Second { remark: Some("b".into()) }]);
    update("DELETE { ?it :remark ?old } INSERT { ?it :remark 'c' } WHERE { ?it :remark ?old }")?;
    assert_eq!(all::<First>(&db)?, [First { note: Some("c".into()) }]);
    update("DELETE WHERE { ?it :remark ?old }")?;
    assert_eq!(all::<Second>(&db)?, [Second { remark: None }]);
    Ok(())
}

#[test]
fn a_migration_ends_an_alias_and_only_then_is_the_name_free() -> Result<()> {
    versions! { "Issue":
        Renamed { remark: Option<String> }
        Both { remark: Option<String>, note: Option<String> }
    }
    let db = database();
    store(&db, First { note: Some("old".into()) })?;
    store(&db, Second { remark: Some("new".into()) })?;
    let both = || Both { remark: Some("a".into()), note: Some("b".into()) };
    failure(store(&db, both()), ErrorKind::Mapping, &["`remark`", "`note`"]);
    assert_eq!(db.migrate(|old: Second| Ok(Renamed { remark: old.remark }))?, 2);
    assert_eq!(all::<Renamed>(&db)?, ["old", "new"].map(|it| Renamed { remark: Some(it.into()) }));
    store(&db, both())?;
    assert_eq!(all::<Both>(&db)?.pop(), Some(both()));
    Ok(())
}

#[test]
fn a_renamed_list_of_tuples_with_a_renamed_field_stays_in_step() -> Result<()> {
    versions! { "Line":
        #[soda(tuple)] OldLine { sku: String, price: u32 }
        #[soda(tuple)] Line { sku: String, #[soda(alias = "price")] cents: u32, note: Option<String> }
    }
    versions! { "Order":
        OldOrder { lines: Vec<OldLine> }
        Order { #[soda(alias = "lines")] items: Vec<Line> }
    }
    let db = database();
    let order =
        |cents| Order { items: vec![Line { sku: "tea".into(), cents, note: Some("gift".into()) }] };
    let stored = store(&db, order(1))?;
    let count_parts = || lines(&db).iter().filter(|line| line.starts_with("_:")).count();
    let parts = count_parts();
    db.transact(|pm| pm.get_mut(&seen_as::<OldOrder>(&stored)).map(|it| it.lines[0].price += 1))?;
    assert_eq!(all::<Order>(&db)?, [order(2)]);
    db.transact(|pm| pm.get_mut(&stored).map(|it| it.items[0].cents += 1))?;
    assert_eq!(all::<OldOrder>(&db)?[0].lines[0].price, 3);
    assert_eq!(count_parts(), parts);
    assert!(db.check()?.is_sound());
    assert_valid(&db);
    Ok(())
}

#[test]
fn a_role_gets_nothing_by_the_copy_under_an_older_name() -> Result<()> {
    versions! { "Note": Note { #[soda(alias = "lines")] rows: Vec<String> } }
    let (db, public) = (database(), oxrdf::NamedNode::new_unchecked("urn:x:public"));
    let note = store(&db, Note { rows: vec!["secret".into()] })?;
    db.transact(|pm| {
        pm.tag_writes([public.clone()])?;
        pm.get_mut(&note).map(|it| it.rows.push("open".into()))
    })?;
    db.define_role(&soda_runtime::statements::Role::new("guest", [public]))?;
    let seen = String::from_iter(lines(&db.as_role("guest")?));
    assert!(seen.contains("open") && !seen.contains("secret"), "{seen}");
    Ok(())
}

#[test]
fn the_rules_of_a_renamed_reference_hold_under_both_names() -> Result<()> {
    versions! { "Team":
        OldTeam { players: Vec<Ref<OldPlayer>>, logo: Option<Ref<First>> }
        Team {
            #[soda(inverse = club)] players: Vec<Ref<Player>>,
            #[soda(alias = "logo", dependent)] badge: Option<Ref<First>>,
        }
    }
    versions! { "Player":
        OldPlayer { team: Option<Ref<OldTeam>> }
        Player { #[soda(alias = "team")] club: Option<Ref<Team>> }
    }
    let db = database();
    let logo = store(&db, First { note: None })?;
    let owls = store(&db, OldTeam { players: vec![], logo: Some(logo) })?;
    let ann = store(&db, OldPlayer { team: Some(owls.clone()) })?;
    let foxes = store(&db, Team { players: vec![], badge: None })?;
    let bob = store(&db, Player { club: Some(foxes.clone()) })?;
    db.transact(|pm| pm.get_mut(&foxes).map(|it| it.players.push(seen_as(&ann))))?;
    assert_eq!(db.manager()?.get(&ann)?.team, Some(seen_as(&foxes)));
    assert_eq!(db.manager()?.get(&foxes)?.players, [bob.clone(), seen_as(&ann)]);
    db.transact(|pm| pm.get_mut(&seen_as::<OldPlayer>(&bob)).map(|it| it.team = None))?;
    assert_eq!(db.manager()?.get(&foxes)?.players, [seen_as(&ann)]);

    db.transact(|pm| pm.delete(&seen_as::<Team>(&owls)))?;
    assert_eq!(all::<First>(&db)?, []);
    Ok(())
}

#[test]
fn a_renamed_class_is_referred_to_by_both_releases() -> Result<()> {
    versions! { "Customer": Customer { name: String } }
    versions! { "Client": #[soda(alias = "Customer")] Client { name: String, vip: Option<bool> } }
    versions! { "Order":
        OldOrder { buyer: Ref<Customer> }
        Order { buyer: Ref<Client> }
    }
    let db = database();
    let ann = store(&db, Customer { name: "Ann".into() })?;
    let check = db.check_schema::<Client>()?;
    assert!(check.is_compatible() && check.instances == 1, "{check}");
    db.transact(|pm| pm.get_mut(&seen_as::<Client>(&ann)).map(|it| it.vip = Some(true)))?;
    assert_valid(&db);
    store(&db, Order { buyer: seen_as(&ann) })?;
    let bob = store(&db, Client { name: "Bob".into(), vip: None })?;
    store(&db, OldOrder { buyer: seen_as(&bob) })?;
    assert_valid(&db);
    assert_eq!((all::<Customer>(&db)?.len(), all::<Client>(&db)?.len()), (2, 2));
    Ok(())
}

#[test]
fn rules_cover_what_an_external_class_reaches_through_an_alias() {
    #[derive(SodaClass, Debug)]
    #[soda(external, ns = "https://schema.org/", alias = "http://schema.org/Person")]
    struct Person {
        #[soda(key, max_length = 5, alias = "http://schema.org/email")]
        email: String,
    }
    let db = database();
    load_turtle(&db, "ex:ann a <http://schema.org/Person> ; <http://schema.org/email> 'a@x' .");
    failure(store(&db, Person { email: "a@x".into() }), ErrorKind::DuplicateKey, &["a@x"]);
    store(&db, Person { email: "b@x".into() }).unwrap();
    let set = |email: &str| {
        db.transact(|pm| pm.get_mut(&crate::ex::<Person>("ann")).map(|it| it.email = email.into()))
    };
    failure(set("b@x"), ErrorKind::DuplicateKey, &["b@x"]);
    failure(set("long@x"), ErrorKind::Integrity, &["at most 5"]);
    set("c@x").unwrap();
    assert_eq!(lines(&db).iter().filter(|line| line.contains("c@x")).count(), 1);
}

#[test]
fn a_default_in_a_key_counts_for_the_objects_that_lack_the_field() -> Result<()> {
    versions! { "User":
        Single { login: String }
        #[soda(key(tenant, login))] Shared { login: String, #[soda(default)] tenant: String }
    }
    let db = database();
    let twins = [(); 2].map(|()| store(&db, Single { login: "ann".into() }).unwrap());
    assert_eq!(db.check_schema::<Shared>()?.problems[0].kind(), ErrorKind::DuplicateKey);
    db.transact(|pm| pm.delete(&twins[1]))?;

    let mut under_way = db.manager()?;
    under_way.persist(Single { login: "bob".into() })?;
    store(&db, Shared { login: "ann".into(), tenant: "other".into() })?;
    under_way.commit()?;
    for login in ["ann", "bob"] {
        let twin = Shared { login: login.into(), tenant: String::new() };
        failure(store(&db, twin), ErrorKind::DuplicateKey, &[login]);
    }
    Ok(())
}

#[test]
fn a_change_that_leaves_the_stored_values_as_they_were_clears_no_name() -> Result<()> {
    versions! { "Post": Post { #[soda(repeated, alias = "tags")] topics: Vec<u8> } }
    let db = database();
    let post = store(&db, Post { topics: vec![1] })?;
    db.transact(|pm| pm.get_mut(&post).map(|it| it.topics.push(1)))?;
    assert_eq!(all::<Post>(&db)?, [Post { topics: vec![1] }]);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_renamed_time_keeps_its_zone_under_both_names() -> Result<()> {
    use jiff::ZonedDateTime;
    versions! { "Event":
        OldEvent { at: ZonedDateTime }
        Event { #[soda(alias = "at")] start: ZonedDateTime }
    }
    let db = database();
    let [prague, paris] =
        ["Prague", "Paris"].map(|city| format!("2026-01-01T12:00:00+01:00[Europe/{city}]"));
    let event = store(&db, Event { start: prague.parse().unwrap() })?;
    assert_eq!(all::<OldEvent>(&db)?[0].at.to_string(), prague);
    db.transact(|pm| {
        pm.get_mut(&seen_as::<OldEvent>(&event)).map(|it| it.at = paris.parse().unwrap())
    })?;
    assert_eq!(all::<Event>(&db)?[0].start.to_string(), paris);
    Ok(())
}
