//! The bookshop example, over HTTP.

#[path = "../../../examples/bookshop/app.rs"]
mod app;
mod clinic;

use std::thread;

use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;

/// The shop on a loopback port, for as long as this lives.
struct Shop {
    address: String,
    _runtime: Runtime,
}

impl Shop {
    fn start() -> Self {
        // With one worker, a transaction that blocked it would hold up all other requests.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_io()
            .build()
            .unwrap();
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        runtime.spawn(axum::serve(listener, app::router(soda_tests::database())).into_future());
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
        let request = request.header("content-type", "application/json");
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
