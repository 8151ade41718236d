//! The pages that change the database, and the one that shows how it has changed.

mod changes;
mod delete;
mod form;
mod graphs;
mod history;
mod remarks;
mod update;
mod upload;
mod wording;

use std::hash::{DefaultHasher, Hash, Hasher};

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get};
use soda_runtime::vocab::CATALOG;

pub(super) use self::history::past;
use super::frame::{Content, frame};
use super::page::Page;
use super::request::Request;
use super::scope::Scope;
use super::{Render, asset, page};
use crate::server::failure::Result;
use crate::server::work::{self, Change, Job};

/// How many graphs or triplesets are offered to choose from.
const MAX_OFFERED: usize = 100;

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/new", form("Classes", form::blank, form::submit))
        .route("/edit", form("", form::show, form::submit))
        .route("/pick", get(form::matches))
        .route("/delete", form("", delete::preview, delete::submit))
        .route("/history", page("", history::render).merge(post("", history::restore)))
        .route("/update", form("Update", update::render, update::submit))
        .route("/upload", writers_page("Upload", upload::render).post(upload::submit))
        .route(
            "/assets/edit.css",
            asset("text/css; charset=utf-8", include_str!("../../../../assets/edit.css")),
        )
        .route(
            "/assets/edit.js",
            asset("text/javascript; charset=utf-8", include_str!("../../../../assets/edit.js")),
        )
}

/// What a form that was sent leads to.
enum Outcome {
    Redirect(String),
    Show(Content),
}

type Submit = fn(&Page<'_>) -> Result<Outcome>;

fn form<S: Clone + Send + Sync + 'static>(
    section: &'static str,
    render: Render,
    submit: Submit,
) -> MethodRouter<S> {
    writers_page(section, render).merge(post(section, submit))
}

fn writers_page<S: Clone + Send + Sync + 'static>(
    section: &'static str,
    render: Render,
) -> MethodRouter<S> {
    get(move |request: Request| {
        let visit = request.visit.clone();
        work::run(visit, move |job| {
            answer(job, &request, section, |page| render(page).map(Outcome::Show))
        })
    })
}

fn post<S: Clone + Send + Sync + 'static>(
    section: &'static str,
    submit: Submit,
) -> MethodRouter<S> {
    axum::routing::post(move |mut request: Request, headers: HeaderMap, body: Body| async move {
        let visit = request.visit.clone();
        if visit.check_may_write().is_ok() {
            request.read_form(&headers, body).await?;
        }
        // The other buttons store nothing, so they need not wait for other writers.
        let saves = request.params.get("do")?.is_none();
        let work = move |job: &Job| answer(job, &request, section, submit);
        if saves {
            work::change(visit, Change::Update, work).await
        } else {
            work::run(visit, work).await
        }
    })
}

/// Lets only writers do something, and makes the response.
fn answer(
    job: &Job,
    request: &Request,
    section: &str,
    work: impl FnOnce(&Page<'_>) -> Result<Outcome>,
) -> Result<Response> {
    let mut redirect = None;
    let response = frame(job, request, section, |page| {
        job.visit.check_may_write()?;
        Ok(match work(page)? {
            Outcome::Show(content) => content,
            Outcome::Redirect(address) => {
                redirect = Some(address);
                Content { status: StatusCode::SEE_OTHER, title: String::new(), html: String::new() }
            }
        })
    });
    redirect.map_or(response, |address| Ok(Redirect::to(&address).into_response()))
}

/// Runs a transaction again if its commit has met another. Whether the person has seen that one's
/// change is for `work` to find out.
fn retried<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    const ATTEMPTS: usize = 5;
    for _ in 1..ATTEMPTS {
        match work() {
            Err(failure) if failure.status == StatusCode::CONFLICT => {}
            done => return done,
        }
    }
    work()
}

/// What a page keeps of a thing, to tell later whether it has changed.
fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Page<'_> {
    /// The catalog holds no objects.
    pub(super) fn may_edit(&self) -> bool {
        self.job.visit.may_write() && self.scope != Scope::Graph(CATALOG.into())
    }

    fn typed(&self, name: &str) -> &str {
        self.params.all(name).next().unwrap_or_default().trim()
    }
}
