//! What a handle sees in place of the records, if it does not see them as they are.

use std::sync::Arc;

use oxrdf::{NamedNode, NamedOrBlankNode};

use super::restricted::restrict;
use super::union::Union;
use super::{Role, Source, Views};
use crate::error::Result;

/// The steps from the stored statements to those that a handle shows. There is at least one.
#[derive(Clone)]
pub(crate) struct Layer(Vec<Step>);

#[derive(Clone)]
pub(crate) enum Step {
    /// The present state of another store takes the place of the records.
    Foreign(Arc<dyn Fn() -> Result<Arc<dyn Source>> + Send + Sync>),
    Within(Scope),
    /// Only the external ontology of this name shows.
    Ontology(NamedNode),
    /// All graphs show as the default graph.
    Union,
}

/// The statements in some triplesets.
#[derive(Clone, Debug)]
pub(crate) enum Scope {
    /// Whatever the role of this name may see at the time.
    Role(String),
    Triplesets(Vec<NamedOrBlankNode>),
}

impl Layer {
    /// One more step on top of a layer, or of the records.
    pub(crate) fn on(below: Option<&Self>, step: Step) -> Self {
        Self(below.into_iter().flat_map(|it| it.0.clone()).chain([step]).collect())
    }

    /// The same, with a foreign store held in its present state.
    pub(crate) fn held(mut self) -> Result<Self> {
        if let Step::Foreign(snapshot) = &mut self.0[0] {
            let state = snapshot()?;
            *snapshot = Arc::new(move || Ok(Arc::clone(&state)));
        }
        Ok(self)
    }

    pub(crate) fn is_foreign(&self) -> bool {
        matches!(self.0[0], Step::Foreign(_))
    }

    pub(crate) fn is_union(&self) -> bool {
        self.0.iter().any(|it| matches!(it, Step::Union))
    }

    pub(crate) fn ontology(&self) -> Option<&NamedNode> {
        self.0.iter().find_map(|it| if let Step::Ontology(name) = it { Some(name) } else { None })
    }

    pub(crate) fn scopes(&self) -> impl Iterator<Item = &Scope> {
        self.0.iter().filter_map(|it| if let Step::Within(scope) = it { Some(scope) } else { None })
    }

    /// Whether it may leave out some of the statements beneath it.
    pub(crate) fn confines(&self, mut beneath: Arc<dyn Source>) -> Result<bool> {
        for step in &self.0 {
            match step {
                Step::Foreign(snapshot) => beneath = snapshot()?,
                Step::Within(scope) if scope.triplesets(&*beneath)?.is_some() => return Ok(true),
                _ => {}
            }
        }
        Ok(self.ontology().is_some())
    }

    /// Only an external ontology can tell what a write through it means for the records.
    pub(crate) fn passes_writes(&self) -> bool {
        matches!(self.0[..], [Step::Ontology(_)])
    }

    /// If `stored` is an earlier state, roles are what they are in the `present` one.
    pub(crate) fn show(
        &self,
        stored: Arc<dyn Source>,
        present: Option<&dyn Source>,
        views: &dyn Views,
    ) -> Result<Shown> {
        let (mut source, mut by_graph) = (stored, None);
        for step in &self.0 {
            source = match step {
                Step::Foreign(snapshot) => snapshot()?,
                Step::Within(scope) => match scope.triplesets(present.unwrap_or(&*source))? {
                    Some(triplesets) => restrict(source, &triplesets),
                    None => source,
                },
                Step::Ontology(name) => views.ontology(name, source)?,
                Step::Union => Arc::new(Union(Arc::clone(by_graph.insert(source)))),
            };
        }
        Ok(Shown { by_graph: by_graph.unwrap_or_else(|| Arc::clone(&source)), source })
    }
}

/// What a [`Layer`] makes of one state.
pub(crate) struct Shown {
    pub(crate) source: Arc<dyn Source>,
    /// The same before its graphs were merged, which is how views are defined.
    pub(crate) by_graph: Arc<dyn Source>,
}

impl Scope {
    /// The triplesets that are shown, or `None` if everything is.
    pub(crate) fn triplesets(&self, source: &dyn Source) -> Result<Option<Vec<NamedOrBlankNode>>> {
        match self {
            Self::Role(name) => Ok(Role::read(source, name)?.triplesets().map(Vec::from)),
            Self::Triplesets(triplesets) => Ok(Some(triplesets.clone())),
        }
    }
}
