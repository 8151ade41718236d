//! The nodes that a shape is about.

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxrdf::Term;
use oxrdf::vocab::rdf;

use super::checker::Checker;
use super::data::{Data, anywhere};
use super::route::Step;
use crate::error::Result;
use crate::record::digest;

#[derive(Default)]
pub(super) struct Targets {
    pub(super) nodes: IndexSet<Term, RandomState>,
    pub(super) classes: Vec<Term>,
    /// Any node from which one of these can be taken: the subjects of a property, or its objects.
    pub(super) steps: Vec<Step>,
}

impl Targets {
    pub(super) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.classes.is_empty() && self.steps.is_empty()
    }

    pub(super) fn contains(&self, data: &mut Data, node: &Term) -> Result<bool> {
        for class in &self.classes {
            if data.is_instance(node, class)? {
                return Ok(true);
            }
        }
        for step in &self.steps {
            if !data.neighbours(node, step, 1)?.is_empty() {
                return Ok(true);
            }
        }
        self.names(data, node)
    }

    /// A `sh:targetNode` is checked in each graph that describes it, and else in the default graph.
    fn names(&self, data: &mut Data, node: &Term) -> Result<bool> {
        if !self.nodes.contains(node) {
            return Ok(false);
        }
        Ok(!data.neighbours(node, &Step::ANY, 1)?.is_empty()
            || data.graph.is_default_graph()
                && anywhere(&*data.source, node, &Step::ANY).next().transpose()?.is_none())
    }

    /// Visits each focus node once, for as long as `visit` says to go on, and tells whether it did.
    pub(super) fn each(
        &self,
        checker: &mut Checker<'_>,
        mut visit: impl FnMut(&mut Checker<'_>, &Term) -> Result<bool>,
    ) -> Result<bool> {
        for node in &self.nodes {
            if self.names(&mut checker.data, node)? && !visit(checker, node)? {
                return Ok(false);
            }
        }
        // An instance is visited for the first of its types, so none has to be remembered.
        let family: IndexSet<Term, RandomState> =
            checker.data.hierarchy(self.classes.clone(), true)?;
        let first_type = |data: &mut Data, node: &Term| {
            data.types(node)
                .map(|types| types.iter().filter_map(|it| family.get_index_of(it)).min())
        };
        for (place, class) in family.iter().enumerate() {
            for typing in checker.data.statements(Some(class), &Step::along(rdf::TYPE).reversed()) {
                let node = typing?.subject.into();
                if !self.nodes.contains(&node)
                    && first_type(&mut checker.data, &node)? == Some(place)
                    && !visit(checker, &node)?
                {
                    return Ok(false);
                }
            }
        }
        let (mut seen, mut charge) = (HashSet::default(), checker.data.watch.charge());
        for step in &self.steps {
            for quad in checker.data.statements(None, step) {
                let node = if step.is_inverse { quad?.object } else { quad?.subject.into() };
                if !seen.insert(digest(node.to_string())) {
                    continue;
                }
                charge.add(2 * size_of::<u128>())?;
                let data = &mut checker.data;
                let was_visited = self.names(data, &node)?
                    || !family.is_empty() && first_type(data, &node)?.is_some();
                if !was_visited && !visit(checker, &node)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
