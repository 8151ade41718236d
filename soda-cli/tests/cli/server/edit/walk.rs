//! The forms in headless Chromium, with their script.

use serde_json::json;

use super::super::chromium::{Chromium, ENTER};
use super::super::tool;
use super::*;

#[test]
fn a_person_edits_meets_a_conflict_and_deletes() {
    soda_tests::not_on_servers!("it drives a browser");
    let Some(driver) = tool(&["chromedriver"], &["--version"]) else { return };
    let ((db, site), browser) = (shop(), Chromium::start(driver));
    let notes = "\n  as\r\nit\rwas\0 ";
    let change = |change: &dyn Fn(&mut Customer)| {
        db.transact(|pm| pm.get_mut(&named("bob")).map(change)).unwrap()
    };
    change(&|bob| bob.notes = notes.into());
    let click = |xpath: &str| browser.act(xpath, "click", json!({}));
    let write = |xpath: &str, text: &str| browser.act(xpath, "value", json!({ "text": text }));

    browser.call("POST", "/url", json!({ "url": format!("{}/object?oid=http://e/bob", site.url) }));
    click("//a[.='Edit']");
    write("//input[@aria-label='age']", "200");
    click("(//*[@data-name='phones']//button[@title='Move down'])[1]");
    browser.find("(//*[@data-name='phones']//input[@class='line'])[1][@value='two']");
    click("//*[@data-name='friends']//button[.='+ Add']");
    write("//*[@data-name='friends']//input[@type='search']", "bob");
    click("//*[@class='matches'][count(button)=1]/button[span='bob']");
    browser.find("//*[@class='chosen']/a[.='bob']");
    click("//*[@id='save']");
    assert_eq!(browser.text("//*[@data-name='age']//*[@class='problems']"), "must be at most 150");

    change(&|bob| bob.tier = Tier::Silver);
    browser.act("//input[@aria-label='age']", "clear", json!({}));
    write("//input[@aria-label='age']", &format!("42{ENTER}"));
    browser.find("//*[@data-name='tier']//*[@class='others']");
    click("//*[@id='save']");
    browser.find("//h1[.='bob']");
    let expected = Customer {
        age: Some(42),
        phones: texts(&["two", "one", "three"]),
        friends: vec![named("ann"), named("bob")],
        tier: Tier::Silver,
        notes: notes.into(),
        ..customer("bob")
    };
    assert_eq!(load(&db, "bob"), expected);

    click("//a[.='Delete']");
    click("//*[@id='delete']");
    browser.find("//h1[.='Deleted bob']");
    assert_holds(&db, "FILTER NOT EXISTS { :bob ?p ?o }");
}
