//! A walk through the browser in headless Chromium, driven over WebDriver.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use soda_cli::Server;
use soda_tests::test_data;

use super::{Site, tool};

pub const ENTER: &str = "\u{e007}";
const CONTROL: &str = "\u{e009}";

pub struct Chromium {
    driver: Child,
    api: Site,
    session: String,
}

impl Chromium {
    pub fn start(program: &str) -> Self {
        let mut driver =
            Command::new(program).arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let announcement = lines.find(|line| line.contains("successfully on port")).unwrap();
        let port = announcement.trim_end_matches('.').rsplit(' ').next().unwrap();
        let mut chromium = Self {
            driver,
            api: Site::at(format!("http://127.0.0.1:{port}")),
            session: "/session".into(),
        };

        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                     --disable-background-networking --disable-component-update";
        // Chromium refuses to start its sandbox as root.
        let is_root = Command::new("id").arg("-u").output().is_ok_and(|it| it.stdout == b"0\n");
        let args: Vec<_> = flags.split(' ').chain(is_root.then_some("--no-sandbox")).collect();
        let wanted =
            json!({ "goog:chromeOptions": { "args": args }, "timeouts": { "implicit": 30_000 } });
        let created =
            chromium.call("POST", "", json!({ "capabilities": { "alwaysMatch": wanted } }));
        chromium.session = format!("/session/{}", created["sessionId"].as_str().unwrap());
        chromium
    }

    pub fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let answer =
            self.api.send(method, &format!("{}{path}", self.session), &[], body.to_string());
        answer.expect(200, "").parse::<Value>().unwrap()["value"].take()
    }

    /// Waits for an element, and gives its path in the API.
    pub fn find(&self, xpath: &str) -> String {
        element_path(&self.call("POST", "/element", json!({ "using": "xpath", "value": xpath })))
    }

    pub fn act(&self, xpath: &str, action: &str, body: Value) {
        self.call("POST", &format!("{}/{action}", self.find(xpath)), body);
    }

    /// Clicks a link, and waits for the page with that heading.
    fn follow(&self, name: &str) {
        self.act(&format!("//main//a[.='{name}' or b='{name}']"), "click", json!({}));
        self.find(&format!("//h1[.='{name}']"));
    }

    pub fn text(&self, xpath: &str) -> String {
        self.call("GET", &format!("{}/text", self.find(xpath)), Value::Null)
            .as_str()
            .unwrap()
            .to_owned()
    }
}

fn element_path(element: &Value) -> String {
    let id = element.as_object().and_then(|it| it.values().next()?.as_str());
    format!("/element/{}", id.unwrap())
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // Closes the browser, which would outlive its driver.
        let _ = self.api.agent.delete(format!("{}{}", self.api.url, self.session)).call();
        self.driver.kill().and_then(|()| self.driver.wait()).unwrap();
    }
}

#[test]
fn from_the_classes_to_a_planet_and_a_query() {
    soda_tests::not_on_servers!("it drives a browser");
    let Some(driver) = tool(&["chromedriver"], &["--version"]) else { return };
    let Some(data) = test_data("real/starwars.ttl") else { return };
    let db = soda_tests::database();
    db.import_file(data).unwrap();
    let (site, browser) = (Site::of(Server::new(db)), Chromium::start(driver));

    browser.call("POST", "/url", json!({ "url": site.url }));
    assert_eq!(browser.text("//a[b='Film']/span"), "7");
    for name in ["Film", "A New Hope", "Luke Skywalker", "Tatooine"] {
        browser.follow(name);
    }
    assert_eq!(browser.text("//dt[.='climate']/following-sibling::dd"), "arid");

    browser.act("//body", "value", json!({ "text": "/" }));
    assert_eq!(
        element_path(&browser.call("GET", "/element/active", Value::Null)),
        browser.find("//*[@id='search']")
    );
    browser.act("//*[@id='search']", "value", json!({ "text": format!("leia{ENTER}") }));
    assert_eq!(browser.text("//ul[@class='card rows']//a"), "Leia Organa");

    browser.follow("Character");
    browser.act("//*[@name='filter']", "value", json!({ "text": format!("naboo{ENTER}") }));
    browser.find("//*[@type='search' and @value='naboo']");
    for control in
        ["summary[.='Columns']", "label[.=' height']", "button[.='Show']", "th/a[.='height']"]
    {
        browser.act(&format!("//{control}"), "click", json!({}));
    }
    assert_eq!(browser.text("//table[.//@aria-sort='ascending']/tbody//a"), "R2-D2");

    browser.act("//nav/a[.='Query']", "click", json!({}));
    browser.act("//textarea", "clear", json!({}));
    let query = "SELECT ?planet { ?luke rdfs:label 'Luke Skywalker' ; voc:homeworld ?planet }";
    browser.act("//textarea", "value", json!({ "text": format!("{query}{CONTROL}{ENTER}") }));
    assert_eq!(browser.text("//*[@id='results']//td"), "Tatooine");
}
