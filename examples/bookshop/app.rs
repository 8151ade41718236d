//! The routes of a small shop, and the objects behind them.

use axum::extract::{Path, Query, State};
use axum::http::header::FROM;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use soda_runtime::prelude::*;
use soda_runtime::{CommitId, Error, ErrorKind, Moment, Revision};

#[derive(SodaClass, Serialize, Deserialize, Clone)]
pub struct Book {
    #[soda(key, pattern = "^[0-9]{13}$")]
    pub isbn: String,
    #[soda(index, label, text)]
    pub title: String,
    #[soda(text)]
    pub author: Option<String>,
    #[soda(min = 0)]
    pub stock: i32,
}

#[derive(SodaClass)]
pub struct Sale {
    pub book: Ref<Book>,
    /// As it stands on the receipt, whatever becomes of the book.
    pub title: String,
}

/// A book as a client sees it. To change it, the client sends the version back.
#[derive(Serialize, Deserialize)]
struct Listing {
    id: Ref<Book>,
    version: u64,
    #[serde(flatten)]
    book: Book,
}

/// Who changed a book when, and what it was afterwards.
#[derive(Serialize)]
struct Edit {
    commit: u64,
    time: String,
    by: Option<String>,
    book: Book,
}

#[derive(Deserialize)]
struct Search {
    #[serde(default)]
    title: String,
    /// What was typed into the search box.
    q: Option<String>,
}

pub fn router(db: Database) -> Router {
    Router::new()
        .route("/books", get(search).post(add).put(change))
        .route("/books/{id}/sales", post(sell).get(count_sales))
        .route("/books/{id}/history", get(history))
        .route("/books/{id}/history/{commit}", post(restore))
        .with_state(db)
}

async fn search(State(db): State<Database>, Query(search): Query<Search>) -> Reply<Vec<Listing>> {
    let work = move |pm: &mut PersistenceManager| {
        let f = Book::fields();
        let books = pm.query::<Book>().filter(f.title().starts_with(&search.title)).limit(50);
        let books = match &search.q {
            Some(words) => books.search(words),
            None => books.order_by(f.title()),
        };
        books
            .refs()?
            .into_iter()
            .map(|id| Ok(Listing { version: pm.version(&id)?, book: pm.get(&id)?.clone(), id }))
            .collect()
    };
    Ok(Json(db.transact_async(work).await?))
}

/// A handle whose commits have the user's name. A real shop would take that from its login.
fn signed(db: &Database, headers: &HeaderMap) -> Database {
    db.signed(headers.get(FROM).and_then(|it| it.to_str().ok()).unwrap_or_default(), "")
}

async fn add(
    State(db): State<Database>,
    headers: HeaderMap,
    Json(book): Json<Book>,
) -> Reply<Ref<Book>> {
    Ok(Json(signed(&db, &headers).transact_async(move |pm| pm.persist(book.clone())).await?))
}

async fn change(
    State(db): State<Database>,
    headers: HeaderMap,
    Json(listing): Json<Listing>,
) -> Reply<()> {
    let work = move |pm: &mut PersistenceManager| {
        pm.expect_version(&listing.id, listing.version)?;
        *pm.get_mut(&listing.id)? = listing.book.clone();
        Ok(())
    };
    Ok(Json(signed(&db, &headers).transact_async(work).await?))
}

async fn history(State(db): State<Database>, Path(book): Path<Ref<Book>>) -> Reply<Vec<Edit>> {
    let past = db.clone();
    let work = move |pm: &mut PersistenceManager| {
        let edit = |revision: &Revision| {
            Ok(Edit {
                commit: revision.id().into(),
                time: Moment::from(revision.time()).to_string(),
                by: revision.author().map(str::to_owned),
                book: past.as_of(revision.id())?.manager()?.get(&book)?.clone(),
            })
        };
        pm.history(&book)?.iter().take(20).map(edit).collect()
    };
    Ok(Json(db.transact_async(work).await?))
}

/// Takes back the edits since a commit, but not the sales.
async fn restore(
    State(db): State<Database>,
    headers: HeaderMap,
    Path((book, commit)): Path<(Ref<Book>, u64)>,
) -> Reply<()> {
    let work = move |pm: &mut PersistenceManager| {
        let stock = pm.get(&book)?.stock;
        pm.restore(&book, CommitId::from(commit))?;
        pm.get_mut(&book).map(|book| book.stock = stock)
    };
    Ok(Json(signed(&db, &headers).transact_async(work).await?))
}

/// Buyers who race are retried, and the constraint on `stock` turns away the one too many.
async fn sell(State(db): State<Database>, Path(book): Path<Ref<Book>>) -> Reply<Ref<Sale>> {
    let work = move |pm: &mut PersistenceManager| {
        let sold = pm.get_mut(&book)?;
        sold.stock -= 1;
        let title = sold.title.clone();
        pm.persist(Sale { book: book.clone(), title })
    };
    Ok(Json(db.transact_async(work).await?))
}

async fn count_sales(State(db): State<Database>, Path(book): Path<Ref<Book>>) -> Reply<usize> {
    let work = move |pm: &mut PersistenceManager| {
        pm.query::<Sale>().filter(Sale::fields().book().eq(&book)).count()
    };
    Ok(Json(db.transact_async(work).await?))
}

type Reply<T> = Result<Json<T>, Failure>;

struct Failure(Error);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = match self.0.kind() {
            ErrorKind::NotFound | ErrorKind::WrongType => StatusCode::NOT_FOUND,
            ErrorKind::Conflict | ErrorKind::DuplicateKey => StatusCode::CONFLICT,
            ErrorKind::Integrity => StatusCode::UNPROCESSABLE_ENTITY,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (status, self.0.to_string()).into_response()
    }
}
