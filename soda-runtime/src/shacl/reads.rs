//! Which statements the answer of a SPARQL constraint can depend on.
//!
//! A triple pattern that hangs on `$this` by patterns which must match too becomes an edge of a
//! route, along which a change can be followed back. Any other concerns every focus node.

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{Expression, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern};

use super::route::{END, Route, START};
use crate::sparql::walk::Part;

pub(super) struct Reads {
    /// The route of the shape, followed by the edges of the query.
    pub(super) route: Arc<Route>,
    /// The predicates of the patterns that do not hang on `$this`. `None` stands for any.
    pub(super) loose: Vec<Option<NamedNode>>,
}

/// The variables that are certain to be bound, each with the state of the route at which it is.
type Known = HashMap<TermPattern, usize>;

/// A subject, a path and an object.
type Link = (TermPattern, Path, TermPattern);

struct Analysis {
    route: Route,
    loose: Vec<Option<NamedNode>>,
    /// What is bound everywhere in the query.
    given: Known,
}

impl Reads {
    pub(super) fn of(pattern: &mut GraphPattern, route: &Route, has_value: bool) -> Self {
        let given = [("this", START)].into_iter().chain(has_value.then_some(("value", END)));
        let given: Known =
            given.map(|(name, state)| (Variable::new_unchecked(name).into(), state)).collect();
        let mut analysis =
            Analysis { route: route.clone(), loose: Vec::new(), given: given.clone() };
        analysis.pattern(pattern, given);
        Self { route: Arc::new(analysis.route), loose: analysis.loose }
    }
}

impl Analysis {
    /// Takes in a pattern whose solutions count only if they agree with what is known. It gives what
    /// is known of them.
    fn pattern(&mut self, pattern: &mut GraphPattern, known: Known) -> Known {
        use GraphPattern as P;
        let mut links = Vec::new();
        if as_links(pattern, &mut links) {
            return self.links(links, known);
        }
        match pattern {
            P::Join { left, right } => {
                let known = self.pattern(left, known);
                self.pattern(right, known)
            }
            P::Union { left, right } => {
                self.pattern(left, known.clone());
                self.pattern(right, known.clone());
                known
            }
            // What follows the left side cannot count on the outside, which it may contradict.
            P::LeftJoin { left, right, expression } => {
                let (known, own) = self.left_side(left, known);
                let own = self.pattern(right, own);
                expression.iter_mut().for_each(|it| self.expression(it, &own));
                known
            }
            P::Filter { inner, expr: expression } | P::Extend { inner, expression, .. } => {
                let (known, own) = self.left_side(inner, known);
                self.expression(expression, &own);
                known
            }
            _ => {
                let given = self.given.clone();
                Part::Pattern(pattern).children(&mut |child| match child {
                    Part::Pattern(pattern) => drop(self.pattern(pattern, given.clone())),
                    Part::Expression(expression) => self.expression(expression, &given),
                });
                known
            }
        }
    }

    /// What is known after a pattern: in all, and of the variables that it binds itself.
    fn left_side(&mut self, pattern: &mut GraphPattern, known: Known) -> (Known, Known) {
        let known = self.pattern(pattern, known);
        let mut own = self.given.clone();
        certainly_bound(pattern, &mut |term| {
            own.extend(known.get(term).map(|state| (term.clone(), *state)))
        });
        (known, own)
    }

    fn expression(&mut self, expression: &mut Expression, known: &Known) {
        Part::Expression(expression).children(&mut |child| match child {
            Part::Pattern(pattern) => drop(self.pattern(pattern, known.clone())),
            Part::Expression(expression) => self.expression(expression, known),
        });
    }

    fn links(&mut self, mut links: Vec<Link>, mut known: Known) -> Known {
        let hanging = |known: &Known, (at, (subject, _, object)): (usize, &Link)| {
            let forwards = known.get(subject).map(|state| (at, *state, false));
            forwards.or_else(|| known.get(object).map(|state| (at, *state, true)))
        };
        while let Some((at, from, is_inverse)) =
            links.iter().enumerate().find_map(|it| hanging(&known, it))
        {
            let ((subject, path, object), to) = (links.remove(at), self.route.new_state());
            self.route.add(&path, from, to, is_inverse);
            let far_end = if is_inverse { subject } else { object };
            if is_variable(&far_end) {
                known.entry(far_end).or_insert(to);
            }
        }
        for (subject, path, object) in links {
            // A path of no steps between two variables matches every node of the graph.
            let may_match_all = is_variable(&subject) && is_variable(&object);
            for edge in Route::of(Some(&path)).edges {
                self.loose
                    .extend(edge.step.map(|it| it.predicate).or(may_match_all.then_some(None)));
            }
        }
        known
    }
}

fn is_variable(term: &TermPattern) -> bool {
    matches!(term, TermPattern::Variable(_) | TermPattern::BlankNode(_))
}

/// Adds the triple patterns and paths of a pattern, and tells whether it is just their join.
fn as_links(pattern: &GraphPattern, links: &mut Vec<Link>) -> bool {
    match pattern {
        GraphPattern::Bgp { patterns } => links.extend(patterns.iter().cloned().map(|it| {
            let path = match it.predicate {
                NamedNodePattern::NamedNode(iri) => Path::NamedNode(iri),
                NamedNodePattern::Variable(_) => Path::NegatedPropertySet(Vec::new()),
            };
            (it.subject, path, it.object)
        })),
        GraphPattern::Path { subject, path, object } => {
            links.push((subject.clone(), path.clone(), object.clone()))
        }
        GraphPattern::Join { left, right } => {
            return as_links(left, links) && as_links(right, links);
        }
        _ => return false,
    }
    true
}

/// Visits some of the subjects and objects that every solution of a pattern binds.
fn certainly_bound(pattern: &GraphPattern, visit: &mut dyn FnMut(&TermPattern)) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { patterns } => {
            patterns.iter().flat_map(|it| [&it.subject, &it.object]).for_each(visit)
        }
        P::Path { subject, object, .. } => [subject, object].into_iter().for_each(visit),
        P::Join { left, right } => {
            [left, right].into_iter().for_each(|it| certainly_bound(it, visit))
        }
        P::LeftJoin { left: inner, .. } | P::Filter { inner, .. } | P::Extend { inner, .. } => {
            certainly_bound(inner, visit)
        }
        _ => {}
    }
}
