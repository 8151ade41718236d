//! The history on the pages, and who signs what the server writes.

use soda_cli::Permission;
use soda_runtime::Pattern;
use soda_runtime::oxrdf::NamedNode;

use super::form::words;
use super::writers::upload;
use super::*;

/// Presses the last button of the history that has some words.
fn restore(form: &Form<'_>, button: &str) -> super::super::Answer {
    let before = form.page.body.rsplit_once(&format!("\">{button}")).unwrap().0;
    form.send(&[("commit", before.rsplit('"').next().unwrap())], &[])
}

#[test]
fn the_page_of_an_object_shows_its_differences_and_restores_it() {
    let (db, site) = shop();
    assert!(!site.page("/object?oid=http://e/bob").contains("History"));
    db.keep_history().unwrap();
    let first = load(&db, "bob");
    edit(&site, "bob").set("address.0.city.0", "Wien").with("message", "He has moved").save();
    let second = load(&db, "bob");
    edit(&site, "bob").press("down", "phones.0.member.0", "").save();

    let form = Form::open(&site, "/object?oid=http://e/bob")
        .says("He has moved")
        .says("address › city Brno Wien");
    let form = form.says("phones reordered one two two one");
    assert_eq!(
        (restore(&form, "Restore this version").status, load(&db, "bob")),
        (303, second.clone())
    );
    restore(&form, "Restore the version before").expect(409, "has changed since");
    assert_eq!(load(&db, "bob"), second);
    let form = Form::open(&site, "/history?oid=http://e/bob").says("Restore to commit");
    assert_eq!(
        (restore(&form, "Restore the version before").status, load(&db, "bob")),
        (303, first)
    );
}

#[test]
fn a_deleted_object_comes_back_unless_a_rule_is_against_it() {
    let (db, site) = shop();
    db.keep_history().unwrap();
    let bob = load(&db, "bob");
    Form::open(&site, "/delete?oid=http://e/bob").send(&[], &[]).expect(200, "Its history");
    site.get("/object?oid=http://e/bob", "text/html").expect(404, "Bring it back");
    edit(&site, "ann").set("login.0", "bob").save();
    let form = Form::open(&site, "/history?oid=http://e/bob");
    restore(&form, "Bring it back").expect(422, "the same key");
    edit(&site, "ann").set("login.0", "ann").save();
    assert_eq!((restore(&form, "Bring it back").status, load(&db, "bob")), (303, bob));
}

#[test]
fn a_role_sees_only_its_part_of_the_history_and_cannot_restore() {
    let db = database(":a :name 'open' . #!{:public}\n :a :pay 'secret' .");
    db.keep_history().unwrap();
    let site = writable(&db);
    edit(&site, "a")
        .set("name.0", "ajar")
        .set("pay.0", "more secret")
        .with("message", "a secret")
        .save();
    edit(&site, "a").set("name.0", "wide").save();
    let role = db.restricted_to([NamedNode::new("http://e/public").unwrap()]);
    assert_eq!(role.source().unwrap().quads(&Pattern::any()).count(), 1);
    let site = Site::of(Server::new(db.clone()).allow_writes().token("r", role, Permission::Read));
    for path in ["/object?oid=http://e/a", "/history?oid=http://e/a"] {
        let page = site
            .send("GET", path, &[("authorization", "Bearer r"), ("accept", "text/html")], "")
            .body;
        assert!(
            words(&page).contains("name open ajar")
                && !page.contains("secret")
                && !page.contains("Restore"),
            "{page}"
        );
    }
}

#[test]
fn every_write_is_signed_with_the_name_of_its_token() {
    let db = database(":a :n 0 .");
    db.keep_history().unwrap();
    let server = Server::new(db.clone()).allow_writes().named_token(
        "ann",
        "w",
        db.clone(),
        Permission::Write,
    );
    // The forms are opened through a door that adds the token, as a web browser does.
    let add_token = async |mut request: axum::extract::Request| {
        request.headers_mut().insert("authorization", "Bearer w".parse().unwrap());
        request
    };
    let site = Site::of_router(server.router().layer(axum::middleware::map_request(add_token)));
    site.update("INSERT DATA { :a :n 1 }").expect(204, "");
    site.send("DELETE", "/store?default", &[], "").expect(204, "");
    site.send("PUT", "/store?default", &[], "<http://e/a> <http://e/n> 2 .").expect(204, "");
    edit(&site, "a").set("n.0", "3").with("message", "why").save();
    Form::open(&site, "/update").with("update", "INSERT DATA { :a :n 4 }").refused(200);
    upload(&site, &[], "<http://e/a> <http://e/n> 5 .", &[]).expect(200, "");
    Form::open(&site, "/delete?oid=http://e/a").send(&[], &[]).expect(200, "");
    restore(&Form::open(&site, "/history?oid=http://e/a").says("Deleted by ann"), "Bring it back")
        .expect(303, "");
    let history = db.history("http://e/a").unwrap();
    assert_eq!(Vec::from_iter(history.iter().map(|it| it.author())), [Some("ann"); 8]);
}
