//! The object browser: pages rendered on the server, each with an address of its own.

mod classes;
mod diagram;
mod download;
mod editor;
mod extent;
mod layout;
mod listings;
mod object;
mod page;
mod search;
mod sorted;
mod value;

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{MethodRouter, get};
use axum::{Extension, Router};

use self::page::{Content, Page};
use super::failure::{Failure, Result};
use super::guard::Visit;
use super::params::Params;
use super::work;

/// The entries of the navigation bar, with their paths.
const SECTIONS: [(&str, &str); 5] = [
    ("Classes", ""),
    ("Query", "/query"),
    ("Graphs", "/graphs"),
    ("Views", "/views"),
    ("Validation", "/validation"),
];

type Render = fn(&Page<'_>) -> Result<Content>;

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let asset =
        |media_type: &'static str, text: &'static str| get(([(CONTENT_TYPE, media_type)], text));
    Router::new()
        .route("/", page("Classes", classes::render))
        .route("/class", page("Classes", extent::render))
        .route("/object", get(object::get))
        .route("/search", page("", search::render))
        .route("/query", page("Query", editor::render))
        .route("/download", get(download::get))
        .route("/graphs", page("Graphs", listings::graphs))
        .route("/views", page("Views", listings::views))
        .route("/validation", page("Validation", listings::validation))
        .route(
            "/assets/style.css",
            asset("text/css; charset=utf-8", include_str!("../../../assets/style.css")),
        )
        .route(
            "/assets/keys.js",
            asset("text/javascript; charset=utf-8", include_str!("../../../assets/keys.js")),
        )
        .route("/assets/icon.svg", asset("image/svg+xml", include_str!("../../../assets/icon.svg")))
        .route(
            "/{*unknown}",
            page("", |_| Err(Failure::new(StatusCode::NOT_FOUND, "there is no such page"))),
        )
}

fn page<S: Clone + Send + Sync + 'static>(
    section: &'static str,
    render: Render,
) -> MethodRouter<S> {
    get(move |Extension(visit), params| show(visit, params, section, render))
}

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a> {
    root: &'a str,
    section: &'a str,
    sections: Vec<(&'a str, String)>,
    /// The graph that the pages are narrowed to, or nothing.
    graph: &'a str,
    content: &'a Content,
}

#[derive(Template)]
#[template(path = "failure.html")]
struct Apology<'a> {
    title: &'a str,
    message: &'a str,
}

/// Renders a page, or its failure, inside the frame that all pages share.
async fn show(
    visit: Visit,
    params: Params,
    section: &'static str,
    render: Render,
) -> Result<Response> {
    work::run(visit, move |job| {
        let content =
            Page::new(job, &params).and_then(|page| render(&page)).or_else(|failure| {
                let Failure { status, message, .. } = job.blame(failure);
                let title = status.canonical_reason().unwrap_or("Error");
                Ok::<_, Failure>(Content {
                    status,
                    ..Content::new(title, &Apology { title, message: &message })?
                })
            })?;
        let (root, graph) =
            (job.visit.root.as_str(), params.all("graph").next().unwrap_or_default());
        let sections =
            SECTIONS.map(|(name, path)| (name, page::href(root, path, &[("graph", graph)])));
        let frame = Frame { root, section, sections: sections.into(), graph, content: &content };
        Ok((content.status, [(VARY, "Accept")], Html(frame.render()?)).into_response())
    })
    .await
}
