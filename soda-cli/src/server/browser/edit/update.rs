//! The editor for SPARQL updates.

use askama::Template;
use axum::http::StatusCode;

use super::super::editor::Mistake;
use super::super::frame::Content;
use super::super::page::Page;
use super::changes::Changes;
use super::remarks::Remarks;
use super::{Outcome, retried};
use crate::server::failure::Result;

#[derive(Template)]
#[template(path = "edit/update.html")]
struct Editor<'a> {
    page: &'a Page<'a>,
    update: &'a str,
    remarks: Remarks<'a>,
    is_trial: bool,
    /// An external ontology does not tell the changes.
    outcome: Option<Result<Option<Changes>, Mistake>>,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    Content::new(
        "Update",
        &Editor { page, update: "", remarks: page.remarks(true)?, is_trial: false, outcome: None },
    )
}

pub(super) fn submit(page: &Page<'_>) -> Result<Outcome> {
    // A form sends each line break as two characters, also in a long string.
    let update = &page.params.required("update")?.replace("\r\n", "\n");
    let (is_trial, mut status) = (page.params.get("do")?.is_some(), StatusCode::OK);
    let outcome = retried(|| run(page, update, is_trial)).map_err(|failure| {
        let failure = page.job.blame(failure);
        status = failure.status;
        Mistake::new(update, failure)
    });
    let editor =
        Editor { page, update, remarks: page.remarks(true)?, is_trial, outcome: Some(outcome) };
    Ok(Outcome::Show(Content { status, ..Content::new("Update", &editor)? }))
}

fn run(page: &Page<'_>, update: &str, is_trial: bool) -> Result<Option<Changes>> {
    let mut manager = page.manager(&page.scope.graph().cloned().unwrap_or_default())?;
    manager.update_with(update, &page.job.options())?;
    let changes = match page.is_confined {
        true => None,
        false => Some(Changes::of(page, &manager.changes()?)?),
    };
    if is_trial {
        manager.check()?;
        manager.rollback();
    } else {
        manager.commit()?;
    }
    Ok(changes)
}
