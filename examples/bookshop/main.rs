//! A small axum application: `cargo run --example bookshop -- [DATABASE]`.
//!
//! ```text
//! curl localhost:3000/books --json '{"isbn": "9780141182087", "title": "R.U.R.", "stock": 2}'
//! curl 'localhost:3000/books?title=R'
//! curl 'localhost:3000/books?q=capek+newt*'
//! curl localhost:3000/books/ID/history
//! ```

mod app;
mod releases;

use soda_runtime::{Database, Result};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<()> {
    let db = std::env::args_os().nth(1).map_or_else(Database::in_memory, Database::open)?;
    db.keep_history()?;
    db.apply(&releases::migrations())?;
    let listener = TcpListener::bind("127.0.0.1:3000").await?;
    println!("Listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, app::router(db)).await?)
}
