//! Puts the definitions of views into a query, which then runs on the stored statements alone.

use std::mem::take;

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::compiled::{Compiled, visit_steps};
use super::definition::Sort;
use super::sight::{Sight, Supply, extent_of};
use crate::error::{Error, Result};
use crate::sparql::algebra::{
    filter, is_open_triple, join, join_all, project, same_term, unground, union, values,
};
use crate::sparql::normalize::fresh_variable;
use crate::sparql::walk;
use crate::sparql::walk::Part;

/// How many classes, properties and views one query may grow by.
const BUDGET: usize = 4096;

/// How often one view is put into a query. Views that each use the one before twice would double
/// it at every step.
const MAX_COPIES: usize = 32;

/// The most subproperties that a step of a path is widened to.
const MAX_ALTERNATIVES: usize = 8;

/// Why a pattern is left as it is.
enum Halt {
    /// It needs statements that no pattern over the stored ones stands for.
    Inexpressible,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// A pattern over the stored statements with the solutions that this one has in a sight.
pub(super) fn expand(sight: &Sight, pattern: &GraphPattern) -> Result<Option<GraphPattern>> {
    let mut pattern = pattern.clone();
    match (Expansion { budget: BUDGET, copies: HashMap::default() }).pattern(sight, &mut pattern) {
        Ok(()) => Ok(Some(pattern)),
        Err(Halt::Inexpressible) => Ok(None),
        Err(Halt::Failed(error)) => Err(error),
    }
}

struct Expansion {
    budget: usize,
    copies: HashMap<NamedNode, usize>,
}

impl Expansion {
    fn pattern(&mut self, sight: &Sight, pattern: &mut GraphPattern) -> Result<(), Halt> {
        let mut outcome = Ok(());
        walk::patterns(pattern, &mut |pattern| match pattern {
            _ if outcome.is_err() => {}
            GraphPattern::Bgp { patterns } => {
                outcome = self.triples(sight, take(patterns)).map(|it| *pattern = it);
            }
            GraphPattern::Path { path, .. } => visit_steps(path, &mut |step| {
                if outcome.is_ok() {
                    outcome = widen(sight, step);
                }
            }),
            _ => {}
        });
        outcome
    }

    fn triples(
        &mut self,
        sight: &Sight,
        triples: Vec<TriplePattern>,
    ) -> Result<GraphPattern, Halt> {
        let (mut plain, mut expanded) = (Vec::new(), Vec::new());
        for triple in triples {
            match self.triple(sight, &triple)? {
                Some(pattern) => expanded.push(pattern),
                None => plain.push(triple),
            }
        }
        expanded.extend((!plain.is_empty()).then_some(GraphPattern::Bgp { patterns: plain }));
        Ok(join_all(expanded))
    }

    /// What takes the place of a triple, unless it stays.
    fn triple(
        &mut self,
        sight: &Sight,
        triple: &TriplePattern,
    ) -> Result<Option<GraphPattern>, Halt> {
        let NamedNodePattern::NamedNode(predicate) = &triple.predicate else {
            return Err(Halt::Inexpressible);
        };
        let object = Term::try_from(triple.object.clone()).ok();
        let (sort, name) = extent_of(predicate, object.as_ref()).ok_or(Halt::Inexpressible)?;
        let supplies = expressible_supplies(sight, sort, name)?;
        if matches!(&supplies[..], [Supply::Stored(only)] if only == name) {
            return Ok(None);
        }
        if is_open_triple(&triple.subject) || is_open_triple(&triple.object) {
            return Err(Halt::Inexpressible);
        }
        self.budget = self.budget.checked_sub(supplies.len()).ok_or(Halt::Inexpressible)?;
        let ends = &[triple.subject.clone(), triple.object.clone()][..sort.columns().len()];
        let mut branches = Vec::new();
        for supply in supplies {
            branches.push(match supply {
                Supply::Stored(name) => sort.statement(&name, ends),
                Supply::View(view) => {
                    let copies = self.copies.entry(view.view.name.clone()).or_default();
                    *copies += 1;
                    if *copies > MAX_COPIES {
                        return Err(Halt::Inexpressible);
                    }
                    let mut pattern = applied(&view, ends);
                    self.pattern(&sight.of(&view), &mut pattern)?;
                    pattern
                }
            });
        }
        Ok(Some(distinct(union(branches), ends)))
    }
}

fn expressible_supplies(sight: &Sight, sort: Sort, name: &NamedNode) -> Result<Vec<Supply>, Halt> {
    if sight.is_schema(name) || !sight.generators(sort, name)?.is_empty() {
        return Err(Halt::Inexpressible);
    }
    Ok(sight.supplies(sort, name)?)
}

/// Lets a step of a repeated path take the subproperties too.
fn widen(sight: &Sight, step: &mut Path) -> Result<(), Halt> {
    let Path::NamedNode(property) = step else { return Err(Halt::Inexpressible) };
    let supplies = expressible_supplies(sight, Sort::Property, property)?;
    if *property == rdf::TYPE || supplies.len() > MAX_ALTERNATIVES {
        return Err(Halt::Inexpressible);
    }
    let stored = supplies.into_iter().map(|supply| match supply {
        Supply::Stored(name) => Some(Path::NamedNode(name)),
        Supply::View(_) => None,
    });
    let either = |one: Option<Path>, other: Option<Path>| {
        Some(Path::Alternative(Box::new(one?), Box::new(other?)))
    };
    *step = stored.reduce(either).flatten().ok_or(Halt::Inexpressible)?;
    Ok(())
}

/// The pattern of a view with these terms for its columns, and no other variable of a query.
pub(super) fn applied(view: &Compiled, ends: &[TermPattern]) -> GraphPattern {
    let suffix = fresh_variable();
    let own = |it: &Variable| Variable::new_unchecked([it.as_str(), suffix.as_str()].concat());
    let columns = view.view.sort.columns();
    let is_repeated = |at: usize| ends[..at].contains(&ends[at]);
    let mut pattern = view.pattern.clone();
    Part::Pattern(&mut pattern).variables(&mut |variable| {
        *variable = match columns.iter().position(|it| it == variable).map(|at| (at, &ends[at])) {
            Some((at, TermPattern::Variable(end))) if !is_repeated(at) => end.clone(),
            _ => own(variable),
        };
    });
    for (at, end) in ends.iter().enumerate() {
        // Joined and not substituted, since the view's query may have a `LIMIT` or a `BIND`.
        pattern = match (end, Term::try_from(end.clone())) {
            (TermPattern::Variable(end), _) if is_repeated(at) => {
                filter(pattern, same_term(end.clone(), own(&columns[at])))
            }
            (_, Ok(term)) => join(values(own(&columns[at]), [unground(term)]), pattern),
            _ => pattern,
        };
    }
    pattern
}

/// The distinct values that a pattern gives those of the ends that are variables.
pub(super) fn distinct(pattern: GraphPattern, ends: &[TermPattern]) -> GraphPattern {
    let mut variables = Vec::new();
    for end in ends {
        if let TermPattern::Variable(variable) = end {
            variables.push(variable.clone());
        }
    }
    variables.dedup();
    GraphPattern::Distinct { inner: Box::new(project(pattern, variables)) }
}
