//! Deleting an object.

use soda_tests::quads;

use super::form::words;
use super::*;

#[test]
fn it_shows_what_goes_with_it_and_does_just_that() {
    let (db, site) = shop();
    let before = quads(&db);
    let form = Form::open(&site, "/delete?oid=http://e/ann")
        .says("2 objects deleted ann Customer first Order");
    let form = form.says("1 object changed bob Customer friends ann");
    assert!(quads(&db) == before);

    db.transact(|pm| pm.persist(Order { number: "second".into(), customer: named("ann") }))
        .unwrap();
    let form = form.refused(409).says("3 objects deleted");
    form.send(&[], &[]).expect(200, "Deleted ann");
    assert_holds(&db, "FILTER NOT EXISTS { ?any a :Order } FILTER NOT EXISTS { :ann ?p ?o }");
    assert_eq!((load(&db, "bob").friends, db.validate().unwrap()), (vec![], vec![]));
    form.send(&[], &[]).expect(404, "");
}

#[test]
fn links_without_a_rule_stand_in_its_way_until_the_person_lets_them_go() {
    let db = database(
        ":a :home [ :city 'Brno' ] . :b :n 1 ; :knows :a ; :likes (:a :b) . :g { :c :knows :a }",
    );
    let site = writable(&db);
    let page = site.page("/delete?oid=http://e/a");
    assert!(
        words(&page).contains(":b by knows :b by likes") && !page.contains("id=\"delete\""),
        "{page}"
    );
    let form = Form::open(&site, "/delete?oid=http://e/a&unlink=true").says("1 object changed");
    form.says("stay in other graphs: :g").send(&[], &[]).expect(200, "Deleted :a");
    assert_holds(&db, ":b :n 1 ; :likes (:b)");
    assert_eq!(quads(&db).len(), 5);
}

#[test]
fn a_required_link_and_a_root_keep_it() {
    #[derive(SodaClass)]
    #[soda(ns = "http://e/")]
    struct Invoice {
        order: Ref<Order>,
    }
    let (db, site) = shop();
    db.transact(|pm| pm.persist(Invoice { order: named("first") })).unwrap();
    db.transact(|pm| pm.set_root("boss", &named::<Customer>("bob"))).unwrap();
    for (query, reason) in [("ann&unlink=true", "the value is missing"), ("bob", "the root named")]
    {
        let page = site.page(&format!("/delete?oid=http://e/{query}"));
        assert!(page.contains(reason) && !page.contains("id=\"delete\""), "{page}");
    }
}
