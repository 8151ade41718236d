//! Checking all of a source.

use std::fmt;
use std::sync::Arc;

use oxrdf::GraphName;

use super::Shapes;
use super::checker::{Checker, Emit};
use super::data::Data;
use super::report::{Report, ValidationResult};
use crate::error::Result;
use crate::model::vocab::CATALOG;
use crate::source::{MemoryBudget, Source, Union, Watch};

/// A check of a source against some shapes.
///
/// Each graph is checked by itself, with the class hierarchy of all. The catalog is left out.
///
/// ```
/// use soda_runtime::shacl::{Shapes, Validation};
/// use soda_runtime::{Database, RdfFormat};
///
/// let db = Database::in_memory()?;
/// db.import(RdfFormat::TriG, &b"PREFIX sh: <http://www.w3.org/ns/shacl#>
///     [] sh:targetObjectsOf <urn:owns> ; sh:class <urn:Pet> .
///     <urn:people> { <urn:ann> <urn:owns> <urn:rex> }
///     <urn:pets> { <urn:rex> a <urn:Pet> }"[..])?;
/// let shapes = Shapes::of(&db.source()?)?;
/// assert!(!Validation::new(&shapes, db.source()?).report()?.conforms());
/// assert!(Validation::new(&shapes, db.source()?).union().report()?.conforms());
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct Validation<'a> {
    shapes: &'a Shapes,
    data: Arc<dyn Source>,
    is_union: bool,
    watch: Arc<Watch>,
}

impl<'a> Validation<'a> {
    /// One that has not begun.
    pub fn new(shapes: &'a Shapes, data: impl Source) -> Self {
        Self { shapes, data: Arc::new(data), is_union: false, watch: Watch::inherit() }
    }

    /// Checks the merge of all graphs instead.
    #[must_use]
    pub fn union(self) -> Self {
        Self { is_union: true, ..self }
    }

    /// Draws on this budget, in place of [that of the process](MemoryBudget::of_process).
    #[must_use]
    pub fn memory(self, budget: MemoryBudget) -> Self {
        Self { watch: Watch::start(None, None, Some(budget)), ..self }
    }

    /// Gathers all results.
    ///
    /// # Errors
    /// As for [`for_each`](Self::for_each). The results count against the budget too.
    pub fn report(self) -> Result<Report> {
        let (mut results, mut charge) = (Vec::new(), self.watch.charge());
        let focus_nodes =
            self.for_each(|result| charge.add(result.bytes()).map(|()| results.push(result)))?;
        Ok(Report { results, focus_nodes })
    }

    /// Hands over each result as it is found, and counts the [focus nodes](Report::focus_nodes).
    ///
    /// # Errors
    /// That of `take` or of the source; `Limit`, past the memory budget; `Invalid`, if a query
    /// reports a `?failure`.
    pub fn for_each(self, mut take: impl FnMut(ValidationResult) -> Result<()>) -> Result<u64> {
        let (source, graphs) = match self.is_union {
            true => (Arc::new(Union(Arc::clone(&self.data))) as _, vec![GraphName::DefaultGraph]),
            false => (Arc::clone(&self.data), graphs(&self.data)?),
        };
        let mut checker = Checker::new(&self.shapes.all, Data::new(source, self.data, self.watch));
        check_all(&mut checker, &graphs, &mut |result| take(result).map(|()| true))
    }
}

impl fmt::Debug for Validation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Validation").field("is_union", &self.is_union).finish_non_exhaustive()
    }
}

/// The graphs that hold data.
pub(super) fn graphs(source: &dyn Source) -> Result<Vec<GraphName>> {
    let named =
        source.graphs()?.into_iter().map(GraphName::from).filter(|it| *it != CATALOG.into());
    Ok([GraphName::DefaultGraph].into_iter().chain(named).collect())
}

/// Checks the focus nodes of all shapes in some graphs, and counts them.
pub(super) fn check_all(
    checker: &mut Checker<'_>,
    graphs: &[GraphName],
    emit: Emit<'_>,
) -> Result<u64> {
    let (shapes, mut count) = (checker.shapes, 0);
    for graph in graphs {
        checker.enter(graph);
        for (id, shape) in shapes.iter().enumerate().filter(|(_, it)| !it.targets.is_empty()) {
            let goes_on = shape.targets.each(checker, |checker, node| {
                count += 1;
                checker.report(id, node, emit)
            })?;
            if !goes_on {
                return Ok(count);
            }
        }
    }
    Ok(count)
}
