//! The bookshop example, over HTTP.

#[path = "../../../examples/bookshop/app.rs"]
mod app;
mod clinic;
#[path = "../../../examples/bookshop/releases.rs"]
mod releases;

use std::thread;

use serde_json::{Value, json};
use soda_runtime::{Database, Ref};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

/// The shop on a loopback port, for as long as this lives.
struct Shop {
    address: String,
    _runtime: Runtime,
}

impl Shop {
    fn start() -> Self {
        Self::on(soda_tests::database())
    }

    fn on(db: Database) -> Self {
        db.keep_history().unwrap();
        db.apply(&releases::migrations()).unwrap();
        // With one worker, a transaction that blocked it would hold up all other requests.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_io()
            .build()
            .unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, app::router(db)).into_future());
        Self { address, _runtime: runtime }
    }

    fn send(&self, method: &str, path: &str, body: &Value) -> (u16, Value) {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .build()
            .new_agent();
        let request =
            ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.address));
        let request = request.header("content-type", "application/json").header("from", "ann");
        let mut response = if method == "GET" {
            agent.run(request.body(()).unwrap())
        } else {
            agent.run(request.body(body.to_string()).unwrap())
        }
        .unwrap();
        let text = response.body_mut().read_to_string().unwrap();
        (response.status().as_u16(), serde_json::from_str(&text).unwrap_or(Value::String(text)))
    }
}

fn book(stock: i32) -> Value {
    json!({ "isbn": "9780141182087", "title": "R.U.R.", "stock": stock })
}

#[test]
fn a_stale_form_and_a_duplicate_are_refused() {
    let shop = Shop::start();
    assert_eq!(shop.send("POST", "/books", &book(1)).0, 200);
    assert_eq!(shop.send("POST", "/books", &book(1)).0, 409);

    let mut listing = shop.send("GET", "/books?title=R", &Value::Null).1[0].take();
    listing["title"] = json!("War with the Newts");
    assert_eq!(shop.send("PUT", "/books", &listing).0, 200);
    assert_eq!(shop.send("PUT", "/books", &listing).0, 409);
    assert_eq!(shop.send("GET", "/books?title=R", &Value::Null).1, json!([]));
}

#[test]
fn an_edit_is_in_the_history_and_can_be_taken_back() {
    let shop = Shop::start();
    let path = format!("/books/{}", shop.send("POST", "/books", &book(2)).1.as_str().unwrap());
    let listing = || shop.send("GET", "/books", &Value::Null).1[0].take();
    let mut edited = listing();
    edited["title"] = json!("A typo");
    shop.send("PUT", "/books", &edited);
    shop.send("POST", &format!("{path}/sales"), &Value::Null);

    let edits = shop.send("GET", &format!("{path}/history"), &Value::Null).1;
    let told = [0, 1, 2].map(|at| [&edits[at]["by"], &edits[at]["book"]["title"]]);
    assert_eq!(json!(told), json!([[null, "A typo"], ["ann", "A typo"], ["ann", "R.U.R."]]));
    let restore = format!("{path}/history/{}", edits[2]["commit"]);
    assert_eq!(shop.send("POST", &restore, &Value::Null).0, 200);
    assert_eq!(json!([listing()["title"], listing()["stock"]]), json!(["R.U.R.", 1]));
}

#[test]
fn racing_buyers_get_exactly_the_stock() {
    let shop = Shop::start();
    let sales =
        format!("/books/{}/sales", shop.send("POST", "/books", &book(5)).1.as_str().unwrap());
    let mut statuses = thread::scope(|scope| {
        let buyers = [(); 8].map(|()| scope.spawn(|| shop.send("POST", &sales, &Value::Null).0));
        buyers.map(|buyer| buyer.join().unwrap())
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 200, 200, 200, 200, 422, 422, 422]);
    assert_eq!(shop.send("GET", &sales, &Value::Null).1, json!(5));
    assert_eq!(shop.send("POST", "/books/urn:none/sales", &Value::Null).0, 404);
}

#[test]
fn the_second_release_takes_over_the_books_and_sales_of_the_first() {
    let db = soda_tests::database();
    let (isbn, title) = ("9780141182087".into(), "Karel Čapek: R.U.R.: A Play".into());
    let mut pm = db.manager().unwrap();
    let book = pm.persist(releases::FirstBook { isbn, title, stock: 1 }).unwrap();
    let sale = pm.persist(releases::FirstSale { book: Ref::from_oid(book.oid().clone()) }).unwrap();
    pm.commit().unwrap();

    for _restart in 0..2 {
        let listing = Shop::on(db.clone()).send("GET", "/books", &Value::Null).1[0].take();
        assert_eq!([&listing["author"], &listing["title"]], ["Karel Čapek", "R.U.R.: A Play"]);
        let found = Shop::on(db.clone()).send("GET", "/books?q=capek+pla*", &Value::Null).1;
        assert_eq!(found, json!([listing]));
    }
    assert_eq!(db.manager().unwrap().load::<app::Sale>(&sale).unwrap().title, "R.U.R.: A Play");
}
