//! Importing files from a web browser.

use std::cell::RefCell;

use askama::Template;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use soda_runtime::oxrdf::GraphName;

use super::super::frame::Content;
use super::super::names::Link;
use super::super::page::Page;
use super::super::request::Request;
use super::super::scope::name_of;
use super::super::text::grouped;
use super::remarks::Remarks;
use super::{MAX_OFFERED, Outcome, answer};
use crate::server::failure::{Failure, Result};
use crate::server::graph_store::{Upload, receive};
use crate::server::work::{self, Change};

#[derive(Template)]
#[template(path = "edit/upload.html")]
struct Uploader<'a> {
    page: &'a Page<'a>,
    graphs: Vec<String>,
    remarks: Remarks<'a>,
    outcome: Option<Result<Imported, String>>,
}

struct Imported {
    statements: String,
    graph: Option<Link>,
    /// What reading has left out or mended.
    notices: String,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    show(page, None)
}

fn show(page: &Page<'_>, outcome: Option<Result<Imported, String>>) -> Result<Content> {
    let graphs =
        page.source.graphs()?.into_iter().map(GraphName::from).filter(|it| page.scope.contains(it));
    let graphs = graphs.filter_map(|it| name_of(&it)).filter(|it| !it.is_blank()).take(MAX_OFFERED);
    let graphs = graphs.map(|it| page.to_type(it.as_str())).collect();
    Content::new("Upload", &Uploader { page, graphs, remarks: page.remarks(true)?, outcome })
}

pub(super) async fn submit(
    mut request: Request,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    request.visit.check_may_write()?;
    let mut files = Vec::new();
    for mut part in receive(&headers, body, request.visit.limits.upload_bytes).await? {
        match part.as_input()? {
            Some(value) => request.params.push(&part.name, value),
            // That is how an input is sent for which no file was chosen.
            None if part.name.is_empty() => {}
            None => files.push(part),
        }
    }
    work::change(request.visit.clone(), Change::Upload, move |job| {
        let imported = Page::new(job, &request).and_then(|page| import(&page, files));
        // The page that tells of it has to see the graph that it may have made.
        answer(job, &request, "Upload", |page| {
            let status = imported.as_ref().map_or_else(|it| it.status, |_| StatusCode::OK);
            let outcome = imported.map_err(|it| page.abridge(&it.message));
            Ok(Outcome::Show(Content { status, ..show(page, Some(outcome))? }))
        })
    })
    .await
}

fn import(page: &Page<'_>, mut files: Vec<Upload>) -> Result<Imported> {
    if files.is_empty() {
        return Err(Failure::bad_request("choose a file"));
    }
    let graph = match page.typed("into") {
        "" => page.scope.graph().cloned(),
        name => Some(page.required_iri(name)?.into()),
    };
    let named = graph.as_ref().and_then(name_of).filter(|it| !it.is_blank());
    let base = named.map_or_else(|| page.job.visit.url("/store"), |it| it.to_string());
    let (database, triplesets, notices) = (page.signer(), page.triplesets()?, RefCell::default());
    let (replaces, contexts) = (page.params.switch("replace")?, database.contexts());
    let is_empty = |all: bool, file: &mut Upload| Result::<_>::Ok(all && file.is_empty(&contexts)?);
    if replaces && files.iter_mut().try_fold(true, is_empty)? {
        return Err(Failure::bad_request(
            "the upload has no statements, so it would only empty the graph; \
             to do that, use CLEAR in an update",
        ));
    }
    let documents = files.into_iter().map(|it| it.document(&base, &triplesets, &notices));
    let count = match (graph.clone(), replaces) {
        (graph, true) => database.replace_graph(graph.unwrap_or_default(), documents),
        (Some(graph), false) => database.import_graph(graph, documents),
        (None, false) => database.import_documents(documents),
    }?;
    let statements =
        format!("{} statement{}", grouped(count as usize), if count == 1 { "" } else { "s" });
    Ok(Imported {
        statements,
        graph: graph.map(|it| page.graph_link(&it)),
        notices: notices.take(),
    })
}
