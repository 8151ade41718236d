//! The operator for a repeated path, from the end that is known.

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexSet;
use smallvec::smallvec;
use spargebra::algebra::PropertyPathExpression as Path;

use super::bindings::{Bindings, Place, Solution};
use crate::sparql::data::{Data, Search, Value};

/// More nodes than this are rid of duplicates within a step, which could otherwise multiply.
const FEW_NODES: usize = 16;

/// What is repeated, with the direction at each predicate.
pub(super) enum Step {
    Forward(Value),
    Backward(Value),
    Sequence(Box<[Self; 2]>),
    Alternative(Box<[Self; 2]>),
}

impl Step {
    /// `None` for a path with repetitions or negations of its own.
    pub(super) fn of(path: &Path, is_forward: bool, data: &Data) -> Option<Self> {
        let both =
            |a, b| Some(Box::new([Self::of(a, is_forward, data)?, Self::of(b, is_forward, data)?]));
        Some(match path {
            Path::NamedNode(iri) if is_forward => Self::Forward(data.encode(iri.clone().into())),
            Path::NamedNode(iri) => Self::Backward(data.encode(iri.clone().into())),
            Path::Reverse(path) => Self::of(path, !is_forward, data)?,
            Path::Sequence(first, last) if is_forward => Self::Sequence(both(first, last)?),
            Path::Sequence(first, last) => Self::Sequence(both(last, first)?),
            Path::Alternative(one, other) => Self::Alternative(both(one, other)?),
            _ => return None,
        })
    }

    /// Adds where this leads from a node.
    fn take(&self, node: &Value, graph: Option<&Value>, data: &Data, ends: &mut Vec<Value>) {
        let search = |predicate| Search { predicate, graph: Some(graph), ..Search::default() };
        let statements = |search| data.statements(search).map_while(|it| data.watch().ok(it));
        match self {
            Self::Forward(predicate) => {
                let search = Search { subject: Some(node), ..search(Some(predicate)) };
                if data.watch().step() && !data.objects(search, ends) {
                    ends.extend(statements(search).map(|it| it.object));
                }
            }
            Self::Backward(predicate) => {
                let search = Search { object: Some(node), ..search(Some(predicate)) };
                ends.extend(statements(search).map(|it| it.subject));
            }
            Self::Sequence(steps) => {
                let mut middles = Vec::new();
                steps[0].take(node, graph, data, &mut middles);
                let start = ends.len();
                middles.iter().for_each(|middle| steps[1].take(middle, graph, data, ends));
                if ends.len() - start > FEW_NODES {
                    let distinct: IndexSet<_, RandomState> = ends.drain(start..).collect();
                    ends.extend(distinct);
                }
            }
            Self::Alternative(steps) => {
                steps.iter().for_each(|step| step.take(node, graph, data, ends));
            }
        }
    }
}

/// One or more steps between two terms. The start and the graph have values in every row.
pub(super) struct Closure {
    pub(super) start: Place,
    pub(super) step: Step,
    pub(super) end: Place,
    pub(super) graph: Option<Place>,
}

impl Closure {
    pub(super) fn solutions(&self, row: &Bindings, data: &Data) -> Vec<Solution> {
        let graph = self.graph.as_ref().and_then(|it| it.get(row));
        let mut pending = Vec::from_iter(self.start.get(row).cloned());
        let (mut reached, mut ends, mut solutions) = (HashSet::default(), Vec::new(), Vec::new());
        while let Some(node) = pending.pop() {
            self.step.take(&node, graph, data, &mut ends);
            for end in ends.drain(..).filter(|end| reached.insert(end.clone())) {
                match self.end.vacancy(row) {
                    Some(slot) => solutions.push(smallvec![(slot, end.clone())]),
                    None if self.end.get(row) == Some(&end) => return vec![Solution::new()],
                    None => {}
                }
                pending.push(end);
            }
        }
        solutions
    }
}
