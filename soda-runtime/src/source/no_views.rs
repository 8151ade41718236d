//! What stands in for views in a build without them.

use std::fmt::Display;
use std::sync::Arc;

use oxrdf::NamedNode;

use super::catalog::Entry;
use super::views::DEFINITIONS;
use super::{Source, ViewSource, Views};
use crate::error::{Error, ErrorKind, Result};

/// It could neither show nor protect views, so it refuses a state that has any.
pub(crate) struct NoViews;

impl Views for NoViews {
    fn over(
        &self,
        defining: Arc<dyn Source>,
        _: Arc<dyn Source>,
    ) -> Result<Option<Arc<dyn ViewSource>>> {
        self.check(defining).map(|()| None)
    }

    fn ontology(&self, name: &NamedNode, _: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        Err(refusal(name))
    }

    fn check(&self, stored: Arc<dyn Source>) -> Result<()> {
        let definitions = Entry::of_kinds(&*stored, &DEFINITIONS)?;
        definitions.first().map_or(Ok(()), |it| Err(refusal(it.subject.as_node())))
    }
}

fn refusal(name: impl Display) -> Error {
    let message = format!(
        "the database defines the view {name}, which needs the feature `views` of soda-runtime"
    );
    Error::new(ErrorKind::Unsupported, message)
}
