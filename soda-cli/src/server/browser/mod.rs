//! The object browser: pages rendered on the server, each with an address of its own.

mod classes;
mod columns;
mod diagram;
mod download;
mod edit;
mod editor;
mod examples;
mod extent;
mod frame;
mod layout;
mod listings;
mod names;
mod object;
mod page;
mod pager;
mod referrers;
mod request;
mod rows;
mod scope;
mod search;
mod text;
mod validation;
mod value;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::Response;
use axum::routing::{MethodRouter, get};

use self::frame::{Content, frame};
use self::page::Page;
use self::request::Request;
use super::failure::{Failure, Result};
use super::work;

type Render = fn(&Page<'_>) -> Result<Content>;

pub(super) fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/", page("Classes", classes::render))
        .route("/class", page("Classes", extent::render))
        .route("/object", get(object::get))
        .route("/values", page("", object::values))
        .route("/referrers", page("", referrers::render))
        .route("/search", page("", search::render))
        .route("/query", page("Query", editor::render).post(editor::post))
        .route("/download", get(download::get).post(download::post))
        .route("/graphs", page("Graphs", listings::graphs))
        .route("/views", page("Views", listings::views))
        .route("/validation", page("Validation", validation::render))
        .merge(edit::routes())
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

fn asset<S: Clone + Send + Sync + 'static>(
    media_type: &'static str,
    text: &'static str,
) -> MethodRouter<S> {
    get(([(CONTENT_TYPE, media_type)], text))
}

fn page<S: Clone + Send + Sync + 'static>(
    section: &'static str,
    render: Render,
) -> MethodRouter<S> {
    get(move |request| show(request, section, render))
}

async fn show(request: Request, section: &'static str, render: Render) -> Result<Response> {
    work::run(request.visit.clone(), move |job| frame(job, &request, section, render)).await
}
