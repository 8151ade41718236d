//! The operator for a repeated path.

use std::iter;
use std::rc::Rc;

use foldhash::HashSet;
use smallvec::SmallVec;
use spargebra::algebra::PropertyPathExpression as Path;

use super::bindings::{Bindings, Place};
use crate::source::Charge;
use crate::sparql::data::{Data, Search, Statement, Value};

/// Up to so many nodes are told apart without a hash table.
const FEW_NODES: usize = 8;

/// A path in one direction.
pub(super) enum Step {
    Link { predicate: Value, is_forward: bool },
    Other { excluded: Vec<Value>, is_forward: bool },
    Sequence(Box<[Self; 2]>),
    Alternative(Box<[Self; 2]>),
    Repeated { step: Box<Self>, may_be_skipped: bool, goes_on: bool },
}

/// A graph of a request, to walk in.
#[derive(Clone)]
struct Ground {
    data: Data,
    graph: Option<Value>,
}

/// Distinct nodes, in the order of their coming.
#[derive(Default)]
struct Nodes {
    list: SmallVec<[Value; 2]>,
    many: Option<(HashSet<Value>, Charge)>,
}

impl Nodes {
    fn insert(&mut self, node: Value, data: &Data) {
        if self.list.len() == FEW_NODES && self.many.is_none() {
            self.many = Some((self.list.iter().cloned().collect(), data.watch().charge()));
        }
        let is_new = match &mut self.many {
            Some((set, charge)) => {
                set.insert(node.clone())
                    && data.hold(charge, 4 * size_of::<Value>() + node.weight())
            }
            None => !self.list.contains(&node),
        };
        self.list.extend(is_new.then_some(node));
    }

    fn contains(&self, node: &Value) -> bool {
        self.many.as_ref().map_or_else(|| self.list.contains(node), |it| it.0.contains(node))
    }

    fn into_nodes(self) -> impl Iterator<Item = Value> {
        let charge = self.many.map(|it| it.1);
        self.list.into_iter().inspect(move |_| _ = &charge)
    }
}

impl Ground {
    fn search(&self) -> Search<'_> {
        Search { graph: Some(self.graph.as_ref()), ..Search::default() }
    }

    fn statements(&self, search: Search<'_>) -> impl Iterator<Item = Statement> {
        let watch = self.data.watch();
        self.data.statements(search).map_while(|it| watch.ok(it).filter(|_| watch.step()))
    }

    /// Whether a term is a subject or an object.
    fn has(&self, node: &Value) -> bool {
        let searches = [
            Search { subject: Some(node), ..self.search() },
            Search { object: Some(node), ..self.search() },
        ];
        searches.into_iter().any(|it| self.statements(it).next().is_some())
    }
}

impl Step {
    pub(super) fn of(path: &Path, is_forward: bool, data: &Data) -> Self {
        let both = |a, b| Box::new([Self::of(a, is_forward, data), Self::of(b, is_forward, data)]);
        let value = |iri: &oxrdf::NamedNode| data.encode(iri.clone().into());
        match path {
            Path::NamedNode(iri) => Self::Link { predicate: value(iri), is_forward },
            Path::NegatedPropertySet(iris) => {
                Self::Other { excluded: iris.iter().map(value).collect(), is_forward }
            }
            Path::Reverse(path) => Self::of(path, !is_forward, data),
            Path::Sequence(first, last) if is_forward => Self::Sequence(both(first, last)),
            Path::Sequence(first, last) => Self::Sequence(both(last, first)),
            Path::Alternative(one, other) => Self::Alternative(both(one, other)),
            Path::ZeroOrMore(step) | Path::OneOrMore(step) | Path::ZeroOrOne(step) => {
                Self::Repeated {
                    step: Box::new(Self::of(step, is_forward, data)),
                    may_be_skipped: !matches!(path, Path::OneOrMore(_)),
                    goes_on: !matches!(path, Path::ZeroOrOne(_)),
                }
            }
        }
    }

    fn may_be_empty(&self) -> bool {
        match self {
            Self::Link { .. } | Self::Other { .. } => false,
            Self::Sequence(steps) => steps.iter().all(Self::may_be_empty),
            Self::Alternative(steps) => steps.iter().any(Self::may_be_empty),
            Self::Repeated { step, may_be_skipped, .. } => *may_be_skipped || step.may_be_empty(),
        }
    }

    /// Adds where this leads from a node.
    fn take(&self, node: &Value, ground: &Ground, ends: &mut Nodes) {
        let data = &ground.data;
        let from = |is_forward: bool| match is_forward {
            true => Search { subject: Some(node), ..ground.search() },
            false => Search { object: Some(node), ..ground.search() },
        };
        let end = |it: Statement, is_forward| if is_forward { it.object } else { it.subject };
        match self {
            _ if !data.watch().step() => {}
            Self::Link { predicate, is_forward } => {
                let search = Search { predicate: Some(predicate), ..from(*is_forward) };
                let mut objects = Vec::new();
                if *is_forward && data.objects(search, &mut objects) {
                    objects.into_iter().for_each(|it| ends.insert(it, data));
                } else {
                    ground
                        .statements(search)
                        .for_each(|it| ends.insert(end(it, *is_forward), data));
                }
            }
            Self::Other { excluded, is_forward } => {
                let all = ground.statements(from(*is_forward));
                let others = all.filter(|it| !excluded.contains(&it.predicate));
                others.for_each(|it| ends.insert(end(it, *is_forward), data));
            }
            Self::Sequence(steps) => {
                let mut middles = Nodes::default();
                steps[0].take(node, ground, &mut middles);
                middles.list.iter().for_each(|middle| steps[1].take(middle, ground, ends));
            }
            Self::Alternative(steps) => steps.iter().for_each(|step| step.take(node, ground, ends)),
            Self::Repeated { .. } => {
                self.ends(node, None, ground).into_nodes().for_each(|it| ends.insert(it, data));
            }
        }
    }

    /// Where this leads from a node, at least as far as a goal.
    fn ends(&self, start: &Value, goal: Option<&Value>, ground: &Ground) -> Nodes {
        let mut ends = Nodes::default();
        let Self::Repeated { step, may_be_skipped, goes_on } = self else {
            self.take(start, ground, &mut ends);
            return ends;
        };
        if *may_be_skipped {
            ends.insert(start.clone(), &ground.data);
        }
        let (mut next, mut followed) = (Some(start.clone()), ends.list.len());
        while let Some(node) = next.filter(|_| !goal.is_some_and(|it| ends.contains(it))) {
            step.take(&node, ground, &mut ends);
            next = ends.list.get(followed).filter(|_| *goes_on).cloned();
            followed += 1;
        }
        ends
    }

    /// Adds all nodes from which this may lead anywhere.
    fn starts(&self, ground: &Ground, starts: &mut Nodes) {
        let data = &ground.data;
        match self {
            Self::Link { predicate, is_forward } => {
                for it in
                    ground.statements(Search { predicate: Some(predicate), ..ground.search() })
                {
                    starts
                        .insert(if *is_forward { it.subject } else { it.object }.detached(), data);
                }
            }
            Self::Sequence(steps) if !steps[0].may_be_empty() => steps[0].starts(ground, starts),
            Self::Alternative(steps) => steps.iter().for_each(|step| step.starts(ground, starts)),
            Self::Repeated { step, may_be_skipped: false, .. } => step.starts(ground, starts),
            _ => {
                let ends =
                    ground.statements(ground.search()).flat_map(|it| [it.subject, it.object]);
                ends.for_each(|it| starts.insert(it.detached(), data));
            }
        }
    }
}

/// A path between two terms. The graph has a value in every row.
pub(super) struct Walk {
    pub(super) ends: [Place; 2],
    /// From each of the ends.
    pub(super) steps: [Rc<Step>; 2],
    pub(super) graph: Option<Place>,
}

/// The subject and the object of each solution.
type Pairs = Box<dyn Iterator<Item = [Option<Value>; 2]>>;

impl Walk {
    pub(super) fn solutions(&self, row: &Bindings, data: &Data) -> Pairs {
        let graph = self.graph.as_ref().and_then(|it| it.get(row)).cloned();
        let ground = Ground { data: data.clone(), graph };
        let Some((from, start)) = (0..2).find_map(|at| Some((at, self.ends[at].get(row)?))) else {
            let (step, mut starts) = (Rc::clone(&self.steps[0]), Nodes::default());
            step.starts(&ground, &mut starts);
            let ends = move |start: Value| pairs(step.ends(&start, None, &ground), start, 0);
            return Box::new(starts.into_nodes().flat_map(ends));
        };
        let (step, goal) = (&self.steps[from], self.ends[1 - from].get(row));
        // Between two variables, a path of no length is one at a node of the graph.
        let has_constant = self.ends.iter().any(|it| matches!(it, Place::Constant(_)));
        if !has_constant && step.may_be_empty() && !ground.has(start) {
            return Box::new(iter::empty());
        }
        let ends = step.ends(start, goal, &ground);
        match goal {
            Some(goal) => Box::new(ends.contains(goal).then_some([None, None]).into_iter()),
            None => Box::new(pairs(ends, start.clone(), from)),
        }
    }
}

/// The solutions for the end with the index `from` at `start`.
fn pairs(ends: Nodes, start: Value, from: usize) -> impl Iterator<Item = [Option<Value>; 2]> {
    ends.into_nodes().map(move |end| {
        let mut pair = [Some(start.clone()), Some(end)];
        pair.rotate_left(from);
        pair
    })
}
