//! Shapes, ready to be checked.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{Literal, NamedNode, Term};

use super::path::Path;
use super::query::Query;
use super::route::{Route, Step};
use super::targets::Targets;
use crate::sparql::operand::Regex;

/// The place of a shape among all.
pub(super) type ShapeId = usize;

pub(super) struct Shape {
    pub(super) node: Term,
    /// Its IRI, or else that of the nearest shape around it which has one.
    pub(super) owner: Option<NamedNode>,
    pub(super) targets: Targets,
    pub(super) path: Option<Path>,
    pub(super) route: Arc<Route>,
    pub(super) constraints: Vec<Constraint>,
    pub(super) severity: NamedNode,
    pub(super) messages: Vec<Literal>,
    /// If it leads back to itself, a number that all shapes on the way have too.
    pub(super) cycle: Option<usize>,
}

pub(super) struct Constraint {
    pub(super) component: NamedNode,
    /// What it asks for, in words, for a shape without a message of its own.
    pub(super) demand: String,
    pub(super) test: Test,
}

pub(super) enum Test {
    Each(ValueTest),
    Together(SetTest),
}

/// What each value node has to pass by itself.
pub(super) enum ValueTest {
    Class(Term),
    Datatype(NamedNode),
    /// Whether it may be an IRI, a blank node and a literal.
    Kind([bool; 3]),
    Bound(Literal, fn(Ordering) -> bool),
    Length(RangeInclusive<usize>),
    Pattern(Box<Regex>),
    Language(Vec<String>),
    In(HashSet<Term>),
    /// It conforms to so many of these shapes: `sh:node`, `sh:not`, `sh:and`, `sh:or` and `sh:xone`.
    Shapes(Vec<ShapeId>, RangeInclusive<usize>),
    /// It conforms to this shape, whose results are reported in place of any of its own.
    Property(ShapeId),
    /// It has no statements but those that these steps take.
    Closed(Vec<Step>),
}

/// What the value nodes of a focus node have to pass together.
pub(super) enum SetTest {
    Count(RangeInclusive<usize>),
    UniqueLanguage,
    Has(Term),
    Equals(Step),
    Disjoint(Step),
    Less(Step, fn(Ordering) -> bool),
    /// So many conform to a shape, and to none of its siblings.
    Qualified {
        shape: ShapeId,
        siblings: Vec<ShapeId>,
        count: RangeInclusive<usize>,
    },
    Query(Box<Query>),
}

/// A mention of a shape in a constraint.
#[derive(Clone, Copy)]
pub(super) struct Use {
    pub(super) shape: ShapeId,
    /// Whether it is for conforming that a node can break the constraint, as under `sh:not`. A shape
    /// that can break it either way has two uses.
    pub(super) is_negated: bool,
}

impl Shape {
    pub(super) fn uses(&self) -> impl Iterator<Item = Use> {
        self.constraints.iter().flat_map(|constraint| constraint.test.uses())
    }

    pub(super) fn has_nested(&self) -> bool {
        use {SetTest::*, Test::*, ValueTest::*};
        (self.constraints.iter()).any(|it| {
            matches!(it.test, Each(Shapes(..) | Property(_)) | Together(Qualified { .. }))
        })
    }
}

impl Test {
    pub(super) fn uses(&self) -> Vec<Use> {
        let counted = |shapes: &[ShapeId], count: &RangeInclusive<usize>, is_negated: bool| {
            let bounds =
                [(*count.start() > 0, is_negated), (*count.end() < usize::MAX, !is_negated)];
            let signs = bounds.into_iter().filter(|(is_set, _)| *is_set);
            let uses = signs.flat_map(|(_, is_negated)| {
                shapes.iter().map(move |&shape| Use { shape, is_negated })
            });
            Vec::from_iter(uses)
        };
        match self {
            Self::Each(ValueTest::Shapes(shapes, count)) => counted(shapes, count, false),
            Self::Each(ValueTest::Property(shape)) => {
                vec![Use { shape: *shape, is_negated: false }]
            }
            Self::Together(SetTest::Qualified { shape, siblings, count }) => {
                [counted(&[*shape], count, false), counted(siblings, count, true)].concat()
            }
            _ => Vec::new(),
        }
    }

    /// How many of the value nodes settle it.
    pub(super) fn enough(&self) -> usize {
        match self {
            Self::Together(SetTest::Count(count)) => {
                count.end().checked_add(1).unwrap_or(*count.start())
            }
            Self::Together(SetTest::Query(query)) if !query.is_ask() => 0,
            _ => usize::MAX,
        }
    }
}
