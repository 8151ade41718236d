//! The classes by which an update knows its subjects.

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Term, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, QuadPattern, TermPattern};

/// The classes that an operation names for its subjects. It goes through those that are views.
#[derive(Default)]
pub(in crate::sparql) struct Classes(HashMap<TermPattern, Vec<NamedNode>>);

impl Classes {
    /// Those that a `WHERE` clause requires, and those that a template adds.
    pub(in crate::sparql) fn stated(
        pattern: &GraphPattern,
        insert: &[QuadPattern],
        parameters: &[(Variable, Term)],
    ) -> Self {
        let mut classes = Self::default();
        let mut note =
            |subject: &TermPattern, predicate: &NamedNodePattern, object: &TermPattern| {
                let given = parameters.iter().find(|(name, _)| *object == name.clone().into());
                let class = given.map_or_else(|| object.clone(), |(_, term)| term.clone().into());
                if let (true, TermPattern::NamedNode(class)) =
                    (*predicate == rdf::TYPE.into_owned().into(), class)
                {
                    classes.0.entry(subject.clone()).or_default().push(class);
                }
            };
        insert.iter().for_each(|it| note(&it.subject, &it.predicate, &it.object));
        let mut rest = vec![pattern];
        while let Some(pattern) = rest.pop() {
            use GraphPattern as P;
            match pattern {
                P::Bgp { patterns } => {
                    patterns.iter().for_each(|it| note(&it.subject, &it.predicate, &it.object))
                }
                P::Join { left, right } | P::Lateral { left, right } => {
                    rest.extend([&**left, right])
                }
                P::LeftJoin { left: inner, .. }
                | P::Minus { left: inner, .. }
                | P::Filter { inner, .. }
                | P::Extend { inner, .. }
                | P::Graph { inner, .. }
                | P::Project { inner, .. }
                | P::Distinct { inner }
                | P::OrderBy { inner, .. }
                | P::Slice { inner, .. } => rest.push(inner),
                _ => {}
            }
        }
        classes
    }

    pub(in crate::sparql) fn of(&self, subject: &TermPattern) -> &[NamedNode] {
        self.0.get(subject).map_or(&[], Vec::as_slice)
    }
}
