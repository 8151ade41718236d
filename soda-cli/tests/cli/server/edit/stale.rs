//! A form whose object changes while it is open.

use super::*;

fn meanwhile(db: &Database, change: impl Fn(&mut Customer)) {
    db.transact(|pm| pm.get_mut(&named::<Customer>("bob")).map(&change)).unwrap();
}

#[test]
fn it_gets_a_conflict_and_then_has_the_changes_of_both() {
    let (db, site) = shop();
    let form = (edit(&site, "bob").set("notes.0", "mine").set("age.0", "40"))
        .set("address.0.city.0", "Wien")
        .set("past.0.member.0.house.0", "20")
        .press("remove", "phones.0.member.1", "")
        .press("add", "tags", "")
        .set("tags.1", "mine");
    meanwhile(&db, |bob| {
        (bob.notes, bob.age, bob.tier, bob.address.house) =
            ("theirs".into(), Some(50), Tier::Silver, 10);
        bob.phones.insert(0, "zero".into());
        bob.past.reverse();
        bob.tags = texts(&["theirs"]);
        bob.pay = Pay::Card { digits: "7".into() };
    });
    let theirs = load(&db, "bob");
    let form = form.refused(409).says("Stored now: theirs").says("Stored now: 50");
    assert_eq!((form.text("notes.0"), load(&db, "bob")), ("mine", theirs.clone()));

    form.save();
    let both = Customer {
        notes: "mine".into(),
        age: Some(40),
        address: address("Wien", 10),
        past: vec![address("Graz", 3), address("Linz", 20)],
        phones: texts(&["zero", "one", "three"]),
        tags: texts(&["mine", "theirs"]),
        ..theirs
    };
    assert_eq!(load(&db, "bob"), both);
}

#[test]
fn a_property_that_is_new_meanwhile_is_pointed_out() {
    let db = database(":a :n 1 .");
    let site = writable(&db);
    let form = edit(&site, "a").set("n.0", "2");
    db.update("INSERT DATA { :a :nick 'Al' }").unwrap();
    form.refused(409).says("Stored now: Al").save();
    assert_holds(&db, ":a :n 2 ; :nick 'Al'");
}

#[test]
fn any_button_tells_of_the_conflict_and_a_further_change_is_another() {
    let (db, site) = shop();
    let form = edit(&site, "bob").set("notes.0", "mine");
    meanwhile(&db, |bob| bob.age = Some(1));
    let form = form.press("down", "phones.0.member.0", "").says("changed this object meanwhile");
    meanwhile(&db, |bob| bob.age = Some(2));
    form.refused(409).save();
    let bob = load(&db, "bob");
    assert_eq!(
        (bob.age, bob.notes, bob.phones),
        (Some(2), "mine".into(), texts(&["two", "one", "three"]))
    );
}

#[test]
fn what_was_typed_outlives_the_tuple_and_the_object_that_it_was_typed_into() {
    let (db, site) = shop();
    let form = edit(&site, "bob").set("past.0.member.1.city.0", "Wels");
    meanwhile(&db, |bob| bob.past.clear());
    let form = form.refused(409);
    db.transact(|pm| pm.delete(&named::<Customer>("bob"))).unwrap();
    form.refused(409).says("deleted this object meanwhile").save();
    let expected =
        Customer { past: vec![address("Wels", 3)], friends: vec![named("ann")], ..customer("bob") };
    assert_eq!(load(&db, "bob"), expected);
    assert_eq!(db.validate().unwrap(), []);
}

#[test]
fn of_forms_that_are_saved_at_once_one_wins() {
    let (db, site) = shop();
    let forms = ["a", "b", "c", "d"].map(|it| edit(&site, "bob").set("notes.0", it));
    let statuses = std::thread::scope(|threads| {
        forms
            .each_ref()
            .map(|it| threads.spawn(|| it.send(&[], &[]).status))
            .map(|it| it.join().unwrap())
    });
    let winner = statuses.iter().position(|it| *it == 303).unwrap();
    assert_eq!(statuses.iter().filter(|it| **it == 409).count(), 3);
    assert_eq!(load(&db, "bob").notes, forms[winner].text("notes.0"));
}

#[test]
fn a_part_that_is_removed_here_and_changed_there_comes_back() {
    let db = database(":a :addr [ :city 'X' ], [ :city 'Y' ], [ :city 'Z' ] .");
    let site = writable(&db);
    let form = edit(&site, "a");
    let [first, last] = ["addr.0.city.0", "addr.2.city.0"].map(|it| form.text(it).to_owned());
    let form = form.press("remove", "addr.0", "").press("remove", "addr.0", "");
    let change = format!(
        "DELETE {{ ?it :city ?old }} INSERT {{ ?it :city 'Prague' }}
        WHERE {{ ?it :city ?old FILTER (?old = '{first}') }}"
    );
    db.update(&change).unwrap();
    form.refused(409).says("Someone else has changed this").says("city Prague").save();
    assert_holds(&db, &format!(":a :addr [ :city 'Prague' ], [ :city '{last}' ]"));
    assert_eq!(soda_tests::quads(&db).len(), 4);
}

#[test]
fn a_change_to_a_variant_that_is_replaced_here_is_pointed_out() {
    let (db, site) = shop();
    meanwhile(&db, |bob| bob.pay = Pay::Card { digits: "7".into() });
    let form = edit(&site, "bob").press("switch", "pay.0", "Cash");
    db.update(
        "DELETE { ?it :digits ?old } INSERT { ?it :digits '4242' } WHERE { ?it :digits ?old }",
    )
    .unwrap();
    form.refused(409).says("digits 4242").save();
    assert_eq!(load(&db, "bob").pay, Pay::Cash);
}

#[test]
fn what_cannot_be_created_anew_is_named_with_the_way_back() {
    let members = "1 ".repeat(250);
    let db = database(&format!(":a :n 1 ; :list ({members}) ; :says <<( :a :n 1 )>> ."));
    db.keep_history().unwrap();
    let site = writable(&db);
    let form = edit(&site, "a");
    db.update("CLEAR DEFAULT").unwrap();
    let form =
        form.refused(409).says("could not edit, in list , says .").says("only in the triplesets");
    assert!(form.page.body.contains("href=\"/history?oid=http://e/a\""));
}
