//! Orders the operands of a join: the cheapest first, then those that it leads to.

use std::collections::VecDeque;

use foldhash::HashMap;
use oxrdf::{Term, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::conditions::Condition;
use super::scope::{Bound, Scope};
use super::{Graph, Planner};
use crate::error::Result;
use crate::sparql::algebra::{join, lateral, unground, unit};
use crate::sparql::data::Narrowing;

/// How many operands compete for each place, which keeps planning linear.
const WINDOW: usize = 64;

/// The longest run of look-ups that is not split into sub-runs, which keeps plans shallow.
const RUN: usize = 8;

/// How far the matches of a pattern are counted, round by round.
const COUNTING_LIMITS: [u64; 3] = [64, 2048, 65_536];

/// How many times as many rows a step from an object to its subjects is taken to make, and how
/// many such steps count.
const FAN_IN: u64 = 8;
const MAX_BACKWARD_STEPS: u32 = 2;

/// In a larger join, all starts are taken to need equally many of those.
const MAX_TRACED: usize = 16;

/// What an operand costs for each row so far.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cost {
    /// Adds no rows.
    Test,
    /// Reads from a known subject, and lets a condition drop rows.
    FilteredLookUp,
    LookUp,
    /// Finds subjects from a known object, or is a group that shares a variable.
    Search,
    /// Is evaluated once, and joined by hash.
    Whole,
}

struct Operand {
    pattern: GraphPattern,
    graph: Graph,
    scope: Scope,
    by_row: bool,
}

impl Planner<'_> {
    /// Plans a pattern that is made of joins.
    pub(super) fn join(
        &mut self,
        pattern: GraphPattern,
        graph: &Graph,
        bound: &mut Bound,
        conditions: &mut Vec<Condition>,
    ) -> Result<GraphPattern> {
        let mut operands = operands(pattern, graph);
        let outer =
            if operands.iter().all(|it| it.by_row) { Bound::default() } else { bound.clone() };
        let mut run = Vec::new();
        while let Some(next) = self.take_cheapest(&mut operands, run.is_empty(), bound, conditions)
        {
            if next.by_row || run.is_empty() {
                run.push(self.plan(next.pattern, &next.graph, bound, conditions)?);
                continue;
            }
            let mut own = outer.clone();
            let right = self.plan(next.pattern, &next.graph, &mut own, &mut Vec::new())?;
            bound.join(own);

            run = vec![self.apply_ready(join(chain(run), right), graph, bound, conditions)?];
        }
        Ok(chain(run))
    }

    fn take_cheapest(
        &mut self,
        operands: &mut VecDeque<Operand>,
        is_first: bool,
        bound: &Bound,
        conditions: &[Condition],
    ) -> Option<Operand> {
        // In the first place, an operand needs no hash join to be evaluated as a whole.
        let whole = || operands.iter().position(|it| !it.by_row);
        if let Some(at) = if operands.len() == 1 { Some(0) } else { is_first.then(whole).flatten() }
        {
            return operands.remove(at);
        }
        let rivals = operands.iter().take(WINDOW).enumerate();
        let known = rivals.filter_map(|(at, it)| Some((it.cost(bound, conditions)?, at))).min();
        operands.remove(known.map(|(_, at)| at).or_else(|| self.rarest(operands, conditions))?)
    }

    /// The operand that is cheapest to start on. Counting goes further only while all are
    /// frequent, when the query has more work ahead than that.
    fn rarest(&self, operands: &VecDeque<Operand>, conditions: &[Condition]) -> Option<usize> {
        // Of two scans, the one that looks for a value or is filtered passes fewer rows on.
        let rivals = operands.iter().take(WINDOW).enumerate();
        let mut rivals: Vec<_> =
            rivals.map(|(at, it)| (at, it, FAN_IN.pow(it.backward_steps(operands)))).collect();
        rivals.sort_by_cached_key(|(_, it, _)| {
            let own = &it.scope.bound;
            let is_ready = |condition: &Condition| condition.is_ready(|it| own.always.contains(it));
            (own.maybe.len(), !conditions.iter().any(is_ready))
        });
        let mut best = None;
        for limit in COUNTING_LIMITS {
            best = None;
            for &(at, rival, weight) in &rivals {
                // None needs counting further than the best so far.
                let to_beat = best.map_or(u64::MAX, |(cost, _)| cost);
                let enough = limit.min(to_beat).div_ceil(weight);
                let cost = self.estimate_operand(rival, conditions, enough).saturating_mul(weight);
                if best.is_none() || cost < to_beat {
                    best = Some((cost, at));
                }
            }
            if best?.0 < limit {
                break;
            }
        }
        Some(best?.1)
    }

    fn estimate_operand(&self, operand: &Operand, conditions: &[Condition], limit: u64) -> u64 {
        if let GraphPattern::Bgp { patterns } = &operand.pattern
            && let [triple @ TriplePattern { object: TermPattern::Variable(object), .. }] =
                &patterns[..]
        {
            let narrowing = Narrowing::of(object, conditions.iter().map(|it| &it.expression));
            return self.estimate_triple(triple, &operand.graph, narrowing.as_ref(), limit);
        }
        self.estimate(&operand.pattern, &operand.graph, limit)
    }

    /// Roughly how much has to be read to start on a pattern with nothing bound.
    pub(super) fn estimate(&self, pattern: &GraphPattern, graph: &Graph, limit: u64) -> u64 {
        use GraphPattern as P;
        match pattern {
            P::Bgp { patterns } => {
                let triples = patterns.iter().take(WINDOW);
                triples.map(|it| self.estimate_triple(it, graph, None, limit)).min().unwrap_or(1)
            }
            P::Path {
                subject: TermPattern::Variable(_), object: TermPattern::Variable(_), ..
            }
            | P::Service { .. } => u64::MAX,
            P::Path { .. } => 20,
            P::Values { bindings, .. } => bindings.len() as u64,
            P::Join { left, right } => {
                self.estimate(left, graph, limit).min(self.estimate(right, graph, limit))
            }
            P::Union { left, right } => {
                self.estimate(left, graph, limit).saturating_add(self.estimate(right, graph, limit))
            }
            P::Graph { name, inner } => self.estimate(inner, &Some(name.clone()), limit),
            P::LeftJoin { left: inner, .. }
            | P::Lateral { left: inner, .. }
            | P::Minus { left: inner, .. }
            | P::Filter { inner, .. }
            | P::Extend { inner, .. }
            | P::OrderBy { inner, .. }
            | P::Project { inner, .. }
            | P::Distinct { inner }
            | P::Reduced { inner }
            | P::Slice { inner, .. }
            | P::Group { inner, .. } => self.estimate(inner, graph, limit),
        }
    }

    pub(super) fn estimate_triple(
        &self,
        triple: &TriplePattern,
        graph: &Graph,
        narrowing: Option<&Narrowing>,
        limit: u64,
    ) -> u64 {
        let term = |it: TermPattern| Term::try_from(it).ok().map(unground);
        let (subject, object) = (term(triple.subject.clone()), term(triple.object.clone()));
        let predicate = term(triple.predicate.clone().into());

        let graph = graph.clone().map(|name| term(name.into()));
        self.data.estimate([subject, predicate, object], graph, narrowing, limit)
    }
}

impl Operand {
    /// How often a join that starts here has to find subjects by their objects.
    fn backward_steps(&self, operands: &VecDeque<Self>) -> u32 {
        if operands.len() > MAX_TRACED {
            return 0;
        }
        let mut known: Vec<_> = self.scope.bound.maybe.iter().collect();
        let (mut rest, mut steps) = (Vec::from_iter(operands), 0);
        loop {
            let shares = |it: &&Self| it.scope.bound.maybe.iter().any(|it| known.contains(&it));
            let is_forward = |it: &&Self| match it.subject() {
                Some(TermPattern::Variable(subject)) => known.contains(&subject),
                _ => shares(it),
            };
            let forward = rest.iter().position(is_forward);
            let Some(at) = forward.or_else(|| rest.iter().position(shares)) else {
                return MAX_BACKWARD_STEPS.min(steps);
            };
            steps += u32::from(forward.is_none());
            known.extend(&rest.swap_remove(at).scope.bound.maybe);
        }
    }

    fn subject(&self) -> Option<&TermPattern> {
        match &self.pattern {
            GraphPattern::Bgp { patterns } => patterns.first().map(|it| &it.subject),
            _ => None,
        }
    }

    /// The cost, unless the operand has to start afresh.
    fn cost(&self, bound: &Bound, conditions: &[Condition]) -> Option<Cost> {
        let own = &self.scope.bound;
        let is_known = |it: &Variable| bound.maybe.contains(it);
        let is_given =
            |term: &TermPattern| !matches!(term, TermPattern::Variable(it) if !is_known(it));
        let shares = own.maybe.iter().any(is_known);
        Some(match &self.pattern {
            _ if !self.by_row => Cost::Whole,
            GraphPattern::Service { name: NamedNodePattern::Variable(name), .. } => {
                is_known(name).then_some(Cost::Whole)?
            }
            _ if own.maybe.iter().all(is_known) => Cost::Test,
            GraphPattern::Values { bindings, .. } if bindings.len() <= 1 => Cost::Test,
            GraphPattern::Bgp { patterns } if patterns.iter().all(|it| is_given(&it.subject)) => {
                let will_be_known = |it: &Variable| is_known(it) || own.always.contains(it);
                let filters = conditions.iter().any(|it| it.is_ready(will_be_known));
                if filters { Cost::FilteredLookUp } else { Cost::LookUp }
            }
            _ => shares.then_some(Cost::Search)?,
        })
    }
}

/// The single triples and the other patterns that are joined.
fn operands(pattern: GraphPattern, graph: &Graph) -> VecDeque<Operand> {
    let mut operands = VecDeque::new();
    let mut rest = vec![(pattern, graph.clone())];
    while let Some((pattern, graph)) = rest.pop() {
        match pattern {
            GraphPattern::Join { left, right } => {
                rest.extend([(*right, graph.clone()), (*left, graph)])
            }
            GraphPattern::Bgp { patterns } if patterns.len() != 1 => {
                let single = |it| (GraphPattern::Bgp { patterns: vec![it] }, graph.clone());
                rest.extend(patterns.into_iter().rev().map(single));
            }
            GraphPattern::Graph { name, inner } if is_triples(&inner) => {
                rest.push((*inner, Some(name)))
            }
            mut pattern => {
                let mut scope = Scope::of(&mut pattern);
                if let (GraphPattern::Bgp { .. }, Some(NamedNodePattern::Variable(name))) =
                    (&pattern, &graph)
                {
                    scope.bound.insert(name);
                }
                operands.push_back(Operand { pattern, graph, scope, by_row: true });
            }
        }
    }
    let mut binders = HashMap::<Variable, usize>::default();
    for variable in operands.iter().flat_map(|it| &it.scope.bound.maybe) {
        *binders.entry(variable.clone()).or_default() += 1;
    }
    for Operand { scope, by_row, .. } in &mut operands {
        let own = |it: &Variable| usize::from(scope.bound.maybe.contains(it));
        *by_row = scope.runs_by_row(|it| binders.get(it).is_some_and(|all| *all > own(it)));
    }
    operands
}

/// Whether a pattern is a join of one or more triples.
pub(super) fn is_triples(pattern: &GraphPattern) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => !patterns.is_empty(),
        GraphPattern::Join { left, right } => is_triples(right) && is_triples(left),
        _ => false,
    }
}

/// Evaluates each pattern for each row of those before it.
fn chain(mut patterns: Vec<GraphPattern>) -> GraphPattern {
    let fold = |run: &mut [GraphPattern]| run.iter_mut().map(std::mem::take).fold(unit(), lateral);
    while patterns.len() > RUN {
        patterns = patterns.chunks_mut(RUN).map(fold).collect();
    }
    fold(&mut patterns)
}
