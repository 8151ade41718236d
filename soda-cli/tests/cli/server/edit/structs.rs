//! Forms for the classes that structs have declared.

use soda_runtime::prelude::*;

use super::*;

#[test]
fn a_new_object_is_one_that_its_struct_reads() {
    let (db, site) = shop();
    let form = Form::open(&site, "/new?class=http://e/Customer").says("What they sign in with.");
    let form = (form.with("identifier", ":cid").set("login.0", "cid").set("age.0", " 31 "))
        .set("address.0.city.0", "Wien")
        .set("address.0.house.0", "7")
        .press("add", "past.0.member", "")
        .set("past.0.member.0.city.0", "Linz")
        .set("past.0.member.0.house.0", "8")
        .press("add", "phones.0.member", "")
        .set("phones.0.member.0", "555")
        .set("tags.0", "a")
        .press("add", "tags", "")
        .set("tags.1", "b")
        .press("add", "scores.0.member", "")
        .set("scores.0.member.0.key.0", "art")
        .set("scores.0.member.0.value.0", "-1")
        .press("add", "matrix.0.member", "")
        .press("add", "matrix.0.member.0.member", "")
        .set("matrix.0.member.0.member.0", "4")
        .set("motto.0", "لون")
        .set("motto.0:language", "AR--rtl")
        .choose("tier.0", "Silver")
        .press("add", "pay", "Card")
        .set("pay.0.digits.0", "0042")
        .choose("isActive.0", "false")
        .press("add", "friends.0.member", "")
        .set("friends.0.member.0", "bob")
        .press("find", "friends.0.member.0", "")
        .press("pick", "friends.0.member.0", "bob");
    form.save();

    let expected = Customer {
        age: Some(31),
        address: address("Wien", 7),
        past: vec![address("Linz", 8)],
        phones: texts(&["555"]),
        tags: texts(&["a", "b"]),
        scores: [("art".into(), -1)].into(),
        matrix: vec![vec![4]],
        motto: Some(LangString::new("لون", "ar--rtl").unwrap()),
        tier: Tier::Silver,
        pay: Pay::Card { digits: "0042".into() },
        is_active: false,
        friends: vec![named("bob")],
        ..customer("cid")
    };
    assert_eq!(load(&db, "cid"), expected);
    assert_eq!(db.validate().unwrap(), []);
    form.refused(422).says("is taken by “cid”");
}

#[test]
fn the_fields_are_in_the_order_of_the_struct() {
    let (_, site) = shop();
    for form in [Form::open(&site, "/new?class=http://e/Customer"), edit(&site, "bob")] {
        let place = |name| form.page.body.find(&format!("data-name=\"{name}\"")).unwrap();
        assert!(
            ["login", "age", "address", "past", "motto", "tier", "notes"].map(place).is_sorted()
        );
    }
}

#[test]
fn values_are_changed_removed_and_reordered() {
    let (db, site) = shop();
    let form = (edit(&site, "ann").set("address.0.city.0", "Praha").set("notes.0", "two\nlines"))
        .press("down", "past.0.member.0", "")
        .set("past.0.member.1.house.0", "9")
        .set("phones.0.member.2:place", "1")
        .press("up", "phones.0.member.1", "")
        .press("remove", "tags.0", "")
        .press("switch", "pay.0", "Card")
        .set("pay.0.digits.0", "1");
    form.save();
    let expected = Customer {
        address: address("Praha", 1),
        notes: "two\nlines".into(),
        past: vec![address("Graz", 3), address("Linz", 9)],
        phones: texts(&["three", "two", "one"]),
        tags: texts(&[]),
        pay: Pay::Card { digits: "1".into() },
        orders: [named("first")].into(),
        ..customer("ann")
    };
    assert_eq!(load(&db, "ann"), expected);
    assert_eq!(db.validate().unwrap(), []);
}

#[test]
fn each_broken_rule_shows_at_its_field() {
    let (db, site) = shop();
    let before = load(&db, "ann");
    let form = (edit(&site, "ann").set("login.0", "bob").set("age.0", "200"))
        .set("address.0.house.0", "twelve")
        .set("past.0.member.1.house.0", "70000")
        .press("add", "past.0.member", "")
        .press("add", "past.0.member", "")
        .set("past.0.member.2.city.0", "X")
        .set("past.0.member.3.city.0", "Wels")
        .set("past.0.member.3.house.0", "5")
        .press("add", "friends.0.member", "")
        .set("friends.0.member.0", ":first")
        .set("tier.0", "")
        .refused(422);
    for (path, problem) in [
        ("login", "must be unique, and “bob” has the same"),
        ("age", "must be at most 150"),
        ("address.0.house", "must be a whole number, such as 42"),
        ("address.0.city", ""),
        ("past.0.member.0.house", ""),
        ("past.0.member.2.city", "must have at least 2 characters"),
        ("past.0.member.2.house", "needs a value"),
        ("past.0.member.3.city", ""),
        ("friends.0.member", "first is no Customer of this graph"),
        ("tier", "needs a value"),
    ] {
        assert_eq!(form.problems(path), problem, "{path}");
    }
    assert!(form.problems("past.0.member.1.house").contains("at most 65535"));
    assert_eq!((form.text("address.0.house.0"), load(&db, "ann")), ("twelve", before));
}

#[test]
fn a_link_changes_its_other_end_and_is_told_if_that_cannot_follow() {
    let (db, site) = shop();
    let form = edit(&site, "first").press("clear", "customer.0", "");
    form.set("customer.0", "nobody")
        .refused(422)
        .says("pick one of the matches")
        .says("Nothing matches.");
    edit(&site, "first").press("clear", "customer.0", "").set("customer.0", "Bob").save();
    assert_eq!((load(&db, "ann").orders.len(), load(&db, "bob").orders.len()), (0, 1));

    let form = edit(&site, "bob").press("remove", "orders.0", "").refused(422);
    assert!(form.problems("orders").contains("“first”"), "{}", form.problems("orders"));
}

#[test]
fn a_search_for_a_link_offers_only_objects_of_its_class() {
    let (db, site) = shop();
    db.transact(|pm| pm.persist(Order { number: "ann-2".into(), customer: named("ann") })).unwrap();
    let offered =
        |text| site.get(&format!("/pick?class=http://e/Customer&must=true&q={text}"), "*/*").body;
    assert_eq!(form::words(&offered("ann")), "ann Customer");
    assert_eq!(form::words(&offered("")), "ann Customer bob Customer");
}

#[test]
fn a_long_list_comes_in_pieces_and_the_rest_stays() {
    let (db, site) = shop();
    let mut phones = Vec::from_iter((0..450).map(|it| it.to_string()));
    db.transact(|pm| pm.get_mut(&named::<Customer>("bob")).map(|it| it.phones.clone_from(&phones)))
        .unwrap();
    let form = edit(&site, "bob").says("250 more stay").press("more", "phones.0.member.200", "");
    let form = form.says("50 more stay").set("phones.0.member.399:place", "1");
    form.press("add", "phones.0.member", "").set("phones.0.member.401", "last").save();
    phones[..400].rotate_right(1);
    phones.push("last".into());
    assert_eq!(load(&db, "bob").phones, phones);
}

#[test]
fn a_new_container_has_the_type_of_its_field_where_classes_share_the_property() {
    #[derive(SodaClass, Debug, PartialEq)]
    #[soda(ns = "http://e/", oid = "http://e/{name}")]
    struct Office {
        name: String,
        phones: Option<Vec<u32>>,
        #[soda(list)]
        floors: Vec<u8>,
        #[soda(iri = "rdfs:label", lang = "cs")]
        czech: Option<String>,
        #[soda(iri = "rdfs:label", lang = "de")]
        german: Option<String>,
    }
    let (db, site) = shop();
    let empty = || Office {
        name: "hq".into(),
        phones: None,
        floors: Vec::new(),
        czech: None,
        german: None,
    };
    let office = db.transact(|pm| pm.persist(empty())).unwrap();
    let form = edit(&site, "hq").press("add", "phones", "").press("add", "phones.0.member", "");
    let form = form.set("phones.0.member.0", "555").press("add", "floors.0.member", "");
    let form = form.set("floors.0.member.0", "3").set("label.0", "Büro").set("label.1", "Büro");
    form.save();
    let label = || Some("Büro".to_owned());
    let expected = Office {
        phones: Some(vec![555]),
        floors: vec![3],
        czech: label(),
        german: label(),
        ..empty()
    };
    assert_eq!(db.manager().unwrap().get(&office).unwrap(), &expected);
    assert_holds(&db, ":hq :phones [ a :ListOfInteger ] ; :floors (3)");
    assert_eq!(db.validate().unwrap(), []);
}
