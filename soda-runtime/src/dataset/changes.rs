//! The changes of one operation: gathered, routed through the views, and then applied.

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Quad, Term, TermRef};

use super::Workspace;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::triple_term::innermost;
use crate::source::{QuadChange, ViewSource, Watch};

/// A statement made from a template.
pub(crate) struct Filled<'a> {
    pub(crate) quad: Quad,
    /// As in [`QuadChange`].
    pub(crate) is_spelled: bool,
    pub(crate) through: &'a [NamedNode],
    pub(crate) has_new_node: bool,
    pub(crate) has_stored_blank_node: bool,
}

/// What one operation does to the stored statements.
#[derive(Default)]
pub(crate) struct Changes {
    views: Option<Arc<dyn ViewSource>>,
    removed: Vec<Quad>,
    added: Vec<Quad>,
    /// Added statements all of whose blank nodes are new.
    document: Vec<Quad>,
}

impl Changes {
    pub(crate) fn through(views: Option<Arc<dyn ViewSource>>) -> Self {
        Self { views, ..Self::default() }
    }

    /// Takes the statements of `INSERT DATA`, `DELETE DATA` or `LOAD`.
    pub(crate) fn add_data(&mut self, quads: Vec<Quad>, is_removal: bool) -> Result<()> {
        let mut classes = HashMap::<_, Vec<NamedNode>>::default();
        for quad in quads.iter().filter(|it| it.predicate == rdf::TYPE) {
            if let (Some(views), Term::NamedNode(class)) = (&self.views, &quad.object)
                && views.is_view(class.as_str())
            {
                classes.entry(quad.subject.clone()).or_default().push(class.clone());
            }
        }
        let list = if is_removal { &mut self.removed } else { &mut self.document };
        quads.into_iter().try_for_each(|quad| {
            let through = classes.get(&quad.subject).map_or(&[][..], Vec::as_slice);
            route(&self.views, QuadChange { quad, is_removal, is_spelled: true, through }, list)
        })
    }

    /// Takes what the two templates give for one solution.
    pub(crate) fn add_solution(
        &mut self,
        deleted: Vec<Filled<'_>>,
        inserted: Vec<Filled<'_>>,
    ) -> Result<()> {
        // A document relabels all its blank nodes, so it cannot link new ones to stored ones.
        let is_mixed = inserted.iter().any(|it| it.has_new_node && it.has_stored_blank_node);
        let all = deleted
            .into_iter()
            .map(|it| (it, true))
            .chain(inserted.into_iter().map(|it| (it, false)));
        for (Filled { quad, is_spelled, through, has_new_node, .. }, is_removal) in all {
            let list = match is_removal {
                true => &mut self.removed,
                false if has_new_node && !is_mixed => &mut self.document,
                false => &mut self.added,
            };
            route(&self.views, QuadChange { quad, is_removal, is_spelled, through }, list)?;
        }
        Ok(())
    }

    /// Applies the changes of a request that has no limits.
    pub(crate) fn apply(self, workspace: &mut Workspace) -> Result<()> {
        self.apply_within(workspace, &Watch::inherit())
    }

    /// Removes first, so that a statement which is both removed and added stays.
    pub(crate) fn apply_within(self, workspace: &mut Workspace, watch: &Watch) -> Result<()> {
        // The views hold the state before the change, which the workspace would have to preserve.
        drop(self.views);
        for quad in &self.removed {
            watch.check()?;
            workspace.remove(quad.as_ref())?;
        }
        for quad in &self.added {
            watch.check()?;
            workspace.insert(quad.as_ref())?;
        }
        if self.document.is_empty() { Ok(()) } else { workspace.insert_document(self.document) }
    }
}

fn route(
    views: &Option<Arc<dyn ViewSource>>,
    change: QuadChange<'_>,
    list: &mut Vec<Quad>,
) -> Result<()> {
    // The parsers of documents refuse such a literal, so it could never be imported again.
    if let TermRef::Literal(it) = innermost(change.quad.object.as_ref())
        && matches!(it.datatype(), rdf::LANG_STRING | rdf::DIR_LANG_STRING)
        && it.language().is_none()
    {
        let message = format!("{} is an rdf:langString without a language", excerpt(it));
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    match views {
        Some(views) => list.extend(views.route(change)?),
        None => list.push(change.quad),
    }
    Ok(())
}
