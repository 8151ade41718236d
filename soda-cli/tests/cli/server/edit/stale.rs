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
