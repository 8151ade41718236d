//! The frame that all pages share.

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::VARY;
use axum::response::{Html, IntoResponse, Response};

use super::names::Link;
use super::page::Page;
use super::request::Request;
use super::scope::Scope;
use crate::server::failure::{Failure, Result};
use crate::server::work::Job;

/// The entries of the navigation bar, with their paths.
const SECTIONS: [(&str, &str); 5] = [
    ("Classes", ""),
    ("Query", "/query"),
    ("Graphs", "/graphs"),
    ("Views", "/views"),
    ("Validation", "/validation"),
];

/// The part of a page that is its own.
pub(super) struct Content {
    pub(super) status: StatusCode,
    pub(super) title: String,
    pub(super) html: String,
}

impl Content {
    pub(super) fn new(title: &str, template: &impl Template) -> Result<Self> {
        Ok(Self { status: StatusCode::OK, title: title.to_owned(), html: template.render()? })
    }
}

#[derive(Template)]
#[template(path = "frame.html")]
struct Frame<'a> {
    request: &'a Request,
    scope: Scope,
    /// The graph of the scope, if it is just one.
    graph: Option<Link>,
    /// Whether the reader may be confined to a part of the database.
    is_confined: bool,
    section: &'a str,
    content: &'a Content,
}

impl Frame<'_> {
    fn sections(&self) -> impl Iterator<Item = (&str, &str)> {
        let may_write = self.request.visit.may_write();
        SECTIONS
            .into_iter()
            .chain(may_write.then_some(("Update", "/update")))
            .chain((may_write && !self.is_confined).then_some(("Upload", "/upload")))
    }

    fn href(&self, path: &str) -> String {
        self.scope.href(&self.request.visit.root, path, &[])
    }

    /// The same page with all graphs.
    fn widened(&self) -> String {
        match self.request.is_posted {
            true => Scope::All.href(&self.request.visit.root, "", &[]),
            false => self.request.again(&Scope::All, &[]),
        }
    }
}

#[derive(Template)]
#[template(path = "failure.html")]
struct Apology<'a> {
    title: &'a str,
    message: &'a str,
}

/// Renders a page, or its failure, inside the frame.
pub(super) fn frame(
    job: &Job,
    request: &Request,
    section: &str,
    render: impl FnOnce(&Page<'_>) -> Result<Content>,
) -> Result<Response> {
    let (mut scope, mut graph, mut is_confined) = (Scope::All, None, true);
    let content = Page::new(job, request).and_then(|page| {
        (scope, graph) = (page.scope.clone(), page.scope.graph().map(|it| page.graph_link(it)));
        is_confined = page.is_confined;
        render(&page)
    });
    let content = content.or_else(|failure| {
        let Failure { status, message, .. } = job.blame(failure);
        let title = status.canonical_reason().unwrap_or("Error");
        Content::new(title, &Apology { title, message: &message })
            .map(|it| Content { status, ..it })
    })?;
    let frame = Frame { request, scope, graph, is_confined, section, content: &content };
    Ok((content.status, [(VARY, "Accept, Accept-Language")], Html(frame.render()?)).into_response())
}
