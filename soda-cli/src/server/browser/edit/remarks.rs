//! How a write is recorded: its triplesets, and its note in the history.

use askama::Template;
use soda_runtime::oxrdf::{GraphName, NamedNode};
use soda_runtime::{Database, Oid, PersistenceManager};

use super::super::page::Page;
use super::super::scope::name_of;
use super::MAX_OFFERED;
use crate::server::failure::Result;

/// The inputs that say how a write is recorded.
#[derive(Template)]
#[template(path = "edit/remarks.html")]
pub(super) struct Remarks<'a> {
    /// The triplesets that were typed and those that exist, unless none can be assigned.
    pub(super) triplesets: Option<(&'a str, Vec<String>)>,
    /// The message that was typed, if a history is kept.
    pub(super) message: Option<&'a str>,
}

impl Page<'_> {
    pub(super) fn remarks(&self, adds_statements: bool) -> Result<Remarks<'_>> {
        let triplesets = match adds_statements && !self.is_confined {
            true => {
                let known = self.source.triplesets()?.into_iter().filter(|it| it.is_named_node());
                let known = known.take(MAX_OFFERED).map(|it| self.to_type(Oid::from(it).as_str()));
                Some((self.typed("triplesets"), known.collect()))
            }
            false => None,
        };
        Ok(Remarks {
            triplesets,
            message: self.job.visit.database.keeps_history()?.then(|| self.typed("message")),
        })
    }

    /// The handle that puts the note of the form on its commits.
    pub(super) fn signer(&self) -> Database {
        self.job.visit.database.signed("", self.typed("message"))
    }

    pub(super) fn triplesets(&self) -> Result<Vec<NamedNode>> {
        let names = self.typed("triplesets").split([' ', ',']).filter(|it| !it.is_empty());
        names.map(|name| self.required_iri(name)).collect()
    }

    /// A transaction on a graph that does what the [`Remarks`] say.
    pub(super) fn manager(&self, graph: &GraphName) -> Result<PersistenceManager> {
        let (database, triplesets) = (self.signer(), self.triplesets()?);
        let mut manager =
            name_of(graph).map_or_else(|| database.manager(), |it| database.manager_in(it))?;
        if !triplesets.is_empty() {
            manager.tag_writes(triplesets)?;
        }
        Ok(manager)
    }
}
