//! The past of an object, and the way back to it.

use std::collections::HashSet;

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::{ChangeKind, CommitId, Moment, ObjectChange, Oid, Revision};

use super::super::frame::Content;
use super::super::names::Link;
use super::super::page::Page;
use super::super::pager::Pager;
use super::changes::Difference;
use super::graphs::parameter;
use super::wording::in_words;
use super::{Outcome, retried};
use crate::server::failure::{Failure, Result};

/// How many revisions the page of an object has, and how many one of its history has.
const LATEST: usize = 3;
const PER_PAGE: usize = 20;

/// Some revisions of an object.
#[derive(Template)]
#[template(path = "edit/revisions.html")]
struct Revisions {
    address: String,
    /// The commit that has changed it last, after which nobody else may have for a restore to count.
    latest: String,
    entries: Vec<Entry>,
}

struct Entry {
    verb: &'static str,
    commit: CommitId,
    time: String,
    author: Option<String>,
    message: Option<String>,
    graph: Option<Link>,
    in_graph: String,
    difference: Difference,
    /// The commits that the object can be restored to from here, with what their buttons say.
    restores: Vec<(CommitId, &'static str)>,
}

#[derive(Template)]
#[template(path = "edit/history.html")]
struct History {
    object: Link,
    mistake: Option<String>,
    revisions: Revisions,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "edit/past.html")]
struct Past {
    revisions: Revisions,
    count: usize,
}

/// A change to the object in one graph, and whether it is the newest and the oldest there.
type Step<'a> = (&'a Revision, &'a ObjectChange, [bool; 2]);

fn steps<'a>(page: &Page<'_>, revisions: &'a [Revision]) -> Vec<Step<'a>> {
    let changes =
        revisions.iter().flat_map(|it| it.changes().iter().map(move |change| (it, change)));
    let (mut newer, mut older) = (HashSet::new(), HashSet::new());
    let changes = changes.filter(|(_, change)| page.scope.contains(&change.graph));
    let mut steps = Vec::from_iter(
        changes.map(|(it, change)| (it, change, [newer.insert(&change.graph), false])),
    );
    steps
        .iter_mut()
        .rev()
        .for_each(|(_, change, [_, is_oldest])| *is_oldest = older.insert(&change.graph));
    steps
}

impl Revisions {
    fn of(page: &Page<'_>, oid: &Oid, all: &[Revision], steps: &[Step<'_>]) -> Result<Self> {
        let entry = |&(revision, change, [is_newest, is_oldest]): &Step<'_>| {
            let (kind, commit) = (change.kind, revision.id());
            let after = (!is_newest && kind != ChangeKind::Deleted)
                .then_some((commit, "Restore this version"));
            let before = match kind {
                ChangeKind::Deleted if is_newest || is_oldest => Some("Bring it back"),
                ChangeKind::Updated if is_oldest => Some("Restore the version before"),
                _ => None,
            };
            let restores = after.into_iter().chain(commit.previous().zip(before));
            let time = Moment::from(revision.time()).to_string();
            Ok(Entry {
                verb: match kind {
                    ChangeKind::Created => "Created",
                    ChangeKind::Deleted => "Deleted",
                    _ => "Changed",
                },
                commit,
                time: time.chars().take("2025-12-31T14:30:00".len()).collect(),
                author: revision.author().map(str::to_owned),
                message: revision.message().map(str::to_owned),
                graph: (!change.graph.is_default_graph()).then(|| page.graph_link(&change.graph)),
                in_graph: parameter(&change.graph),
                difference: Difference::of(page, change)?,
                restores: restores.filter(|_| page.job.visit.may_write()).collect(),
            })
        };
        Ok(Self {
            address: page.href("/history", &[("oid", oid.as_str())]),
            latest: latest(all),
            entries: steps.iter().map(entry).collect::<Result<_>>()?,
        })
    }
}

fn latest(revisions: &[Revision]) -> String {
    revisions.first().map(|it| it.id().to_string()).unwrap_or_default()
}

/// The section of an object's page with its latest revisions. It is empty if there are none.
pub(in super::super) fn past(page: &Page<'_>, oid: &Oid) -> Result<String> {
    let all = page.job.visit.database.history(oid)?;
    let steps = steps(page, &all);
    if steps.is_empty() {
        return Ok(String::new());
    }
    let revisions = Revisions::of(page, oid, &all, &steps[..steps.len().min(LATEST)])?;
    Ok(Past { revisions, count: steps.len() }.render()?)
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    show(page, None)
}

fn show(page: &Page<'_>, mistake: Option<String>) -> Result<Content> {
    let oid: Oid = page.params.required("oid")?.parse()?;
    let all = page.job.visit.database.history(&oid)?;
    let (steps, pager) = page.paged(PER_PAGE, steps(page, &all).into_iter().map(Ok))?;
    let history = History {
        object: page.object_link(&oid)?,
        mistake,
        revisions: Revisions::of(page, &oid, &all, &steps)?,
        pager,
    };
    Content::new(&format!("History of {}", history.object.text), &history)
}

pub(super) fn restore(page: &Page<'_>) -> Result<Outcome> {
    let oid: Oid = page.params.required("oid")?.parse()?;
    let commit: CommitId = page.params.required("commit")?.parse()?;
    let graph = page.chosen_graph()?.unwrap_or_default();
    let restored = retried(|| {
        let mut manager = page.manager(&graph)?;
        // A change after this look, and so after the transaction began, fails its commit.
        if latest(&page.job.visit.database.history(&oid)?) != page.typed("latest") {
            return Err(Failure::new(
                StatusCode::CONFLICT,
                "it has changed since you saw its history",
            ));
        }
        manager.sign("", format!("Restore to commit {commit}"));
        manager.restore(&oid, commit)?;
        Ok(manager.commit()?)
    });
    Ok(match restored {
        Ok(()) => Outcome::Redirect(page.term_link(oid.as_str()).href),
        Err(Failure { status, message, .. }) => {
            Outcome::Show(Content { status, ..show(page, Some(in_words(page, &message)?))? })
        }
    })
}
