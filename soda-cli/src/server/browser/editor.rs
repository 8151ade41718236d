//! The query editor. A query that fits is in the address, so that its results can be bookmarked.

use askama::Template;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use soda_runtime::sparql::{QueryResults, Row};
use soda_runtime::{Position, RdfFormat};

use super::examples::{FIRST, examples};
use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::Pager;
use super::request::Request;
use super::scope::Scope;
use super::value::Value;
use crate::server::failure::{Failure, Result};
use crate::server::protocol;

const ROWS: usize = 500;
const TRIPLES: usize = 2000;
/// By default, nginx refuses a response with over 4 KiB of headers, of which `Location` is one.
const MAX_ADDRESS_BYTES: usize = 3000;

#[derive(Template)]
#[template(path = "editor.html")]
struct Editor<'a> {
    page: &'a Page<'a>,
    query: &'a str,
    is_entailed: bool,
    examples: Vec<Link>,
    outcome: Outcome,
}

enum Outcome {
    NotRun,
    Table { variables: Vec<String>, rows: Vec<Vec<Option<Value>>>, pager: Pager },
    Answer(bool),
    Turtle { text: String, pager: Pager },
    Mistake(Mistake),
}

/// Why a query or an update has failed.
#[derive(Template)]
#[template(path = "mistake.html")]
pub(super) struct Mistake {
    message: String,
    place: Option<Place>,
}

/// The line of a mistake, cut where the mistake is.
struct Place {
    line: u64,
    before: String,
    after: String,
}

impl Editor<'_> {
    /// The address of the results as a file. A query that was posted has to be posted there too.
    fn download(&self, format: &str) -> String {
        let pairs = self.page.params.pairs().filter(|(name, _)| ["rdfs", "query"].contains(name));
        let pairs = pairs.filter(|_| !self.page.request.is_posted);
        self.page.href("/download", &Vec::from_iter([("format", format)].into_iter().chain(pairs)))
    }
}

/// Sends a query to an address of its own or, if it is too long for one, answers it.
pub(super) async fn post(mut request: Request, headers: HeaderMap, body: Body) -> Result<Response> {
    request.read_form(&headers, body).await?;
    let pairs = ["rdfs", "query"].map(|it| (it, request.params.all(it).next().unwrap_or_default()));
    let address = request.again(&Scope::of(&request.params)?, &pairs);
    if address.len() <= MAX_ADDRESS_BYTES {
        return Ok(Redirect::to(&address).into_response());
    }
    super::show(request, "Query", render).await
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let (query, mut status) = (page.params.get("query")?, StatusCode::OK);
    let outcome = query.map_or(Outcome::NotRun, |query| {
        run(page).unwrap_or_else(|failure| {
            let failure = page.job.blame(failure);
            status = failure.status;
            Outcome::Mistake(Mistake::new(query, failure))
        })
    });
    let editor = Editor {
        page,
        query: query.unwrap_or(FIRST),
        is_entailed: page.params.switch("rdfs")?,
        // They take a look at every class, which should not delay a result.
        examples: if query.is_none() { examples(page)? } else { Vec::new() },
        outcome,
    };
    Ok(Content { status, ..Content::new("Query", &editor)? })
}

fn run(page: &Page<'_>) -> Result<Outcome> {
    Ok(match page.evaluate()? {
        QueryResults::Boolean(answer) => Outcome::Answer(answer),
        QueryResults::Graph(triples) => {
            let (triples, pager) = page.paged(TRIPLES, triples.map(|it| Ok(it?)))?;
            let (serializer, mut text) =
                (protocol::serializer(page.job, RdfFormat::Turtle)?, Vec::new());
            serializer.write_triples(triples.into_iter().map(Ok), &mut text)?;
            Outcome::Turtle { text: String::from_utf8_lossy(&text).into_owned(), pager }
        }
        QueryResults::Solutions(solutions) => {
            let variables = solutions.variables().iter().map(|it| it.as_str().to_owned()).collect();
            let (rows, pager) = page.paged(ROWS, solutions.map(|it| Ok(it?)))?;
            let cell = |term: &Option<_>| term.as_ref().map(|term| page.term(term)).transpose();
            let cells = |row: &Row| row.values().iter().map(cell).collect();
            Outcome::Table {
                variables,
                rows: rows.iter().map(cells).collect::<Result<_>>()?,
                pager,
            }
        }
    })
}

impl Mistake {
    pub(super) fn new(text: &str, Failure { message, position, .. }: Failure) -> Self {
        Self { message, place: position.map(|it| Place::new(text, it)) }
    }
}

impl Place {
    fn new(query: &str, Position { line, column, .. }: Position) -> Self {
        let text = query.lines().nth(line.saturating_sub(1) as usize).unwrap_or_default();
        let column = column.unwrap_or(1).saturating_sub(1) as usize;
        let (before, after) =
            text.split_at(text.char_indices().nth(column).map_or(text.len(), |(at, _)| at));
        Self { line, before: before.into(), after: after.into() }
    }
}
