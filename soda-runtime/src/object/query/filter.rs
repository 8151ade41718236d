//! Conditions on objects. Each test has a function that decides it, and a claim that describes it.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{Bound, Not};
use std::sync::Arc;

use oxrdf::Term;
use smallvec::SmallVec;

use super::route::{FieldOf, Route, Scope};
use super::words::Wording;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::MAX_NESTING;
use crate::model::description::{Concept, Type};
use crate::model::equality::Normal;
use crate::object::values::Keying;

/// A condition on an `R`, made by the tests of a [`Path`](super::Path).
///
/// It holds no manager, so it can be built once, cloned and sent to other threads.
#[must_use = "a filter does nothing until it is given to `Query::filter`"]
pub struct Filter<R> {
    pub(super) condition: Condition,
    root: PhantomData<fn() -> R>,
}

#[derive(Clone)]
pub(super) enum Condition {
    Test(Arc<Test>),
    All(Group),
    Any(Group),
    Not(Box<Condition>),
    /// Stands for one that would overflow the stack.
    TooDeep,
}

#[derive(Clone, Default)]
pub(super) struct Group {
    pub(super) conditions: Vec<Condition>,
    depth: usize,
}

type Decide = dyn Fn(Scope<'_, '_>) -> Result<bool> + Send + Sync;

/// Holds if `decide` does for a value that the route leads to or, if negated, does not for one.
#[derive(Clone)]
pub(super) struct Test {
    pub(super) route: Route,
    pub(super) claim: Claim,
    pub(super) keying: Keying,
    pub(super) is_negated: bool,
    /// What `decide` says of the last field's default, if that is known.
    pub(super) by_default: Option<bool>,
    /// Whether it is part of the search for a key, whose index is then trusted for any type.
    pub(super) is_of_key: bool,
    decide: Arc<Decide>,
}

/// An operand as it would be stored, unless it is no single term.
pub(super) type Constant = Option<Term>;

#[derive(Clone)]
pub(super) enum Claim {
    OneOf(SmallVec<[Constant; 1]>),
    /// Like `OneOf`, for values that need not be terms.
    Among(Vec<Normal>),
    /// The text, once it is [folded](crate::model::equality::folded), is one of these.
    OneOfFolded(Vec<String>),
    ContainsFolded(String),
    Variant(&'static Concept),
    /// A value at the end of one route compares so with one at the end of another. Both start where
    /// that of the test ends.
    Compare(Box<[Route; 2]>, &'static str),
    Between(Bound<Constant>, Bound<Constant>),
    Text(Search, String),
    Words(Arc<dyn Wording>),
    IsPresent,
    /// A member meets the condition.
    Any(Condition),
    Custom,
}

#[derive(Clone, Copy)]
pub(super) enum Search {
    Start,
    End,
    Anywhere,
}

impl Search {
    pub(super) fn finds(self, part: &str, text: &str) -> bool {
        match self {
            Self::Start => text.starts_with(part),
            Self::End => text.ends_with(part),
            Self::Anywhere => text.contains(part),
        }
    }
}

impl Test {
    pub(super) fn new(
        route: Route,
        claim: Claim,
        keying: Keying,
        decide: impl Fn(Scope<'_, '_>) -> Result<bool> + Send + Sync + 'static,
    ) -> Self {
        Self {
            route,
            claim,
            keying,
            is_negated: false,
            by_default: None,
            is_of_key: false,
            decide: Arc::new(decide),
        }
    }

    pub(super) fn by_default(self, by_default: Option<bool>) -> Self {
        Self { by_default, ..self }
    }

    pub(super) fn negated(self) -> Self {
        Self { is_negated: !self.is_negated, ..self }
    }
}

impl<R> From<Test> for Filter<R> {
    fn from(test: Test) -> Self {
        Self::new(Condition::Test(Arc::new(test)))
    }
}

impl<R> Filter<R> {
    pub(super) fn new(condition: Condition) -> Self {
        let is_deep = condition.depth() > MAX_NESTING;
        Self { condition: if is_deep { Condition::TooDeep } else { condition }, root: PhantomData }
    }

    /// Holds where all of `filters` do, and so everywhere if there are none.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        let groups = filters.into_iter().map(|filter| match filter.condition {
            Condition::All(group) => group,
            other => other.into(),
        });
        Self::new(Condition::All(groups.reduce(Group::join).unwrap_or_default()))
    }

    /// Holds where any of `filters` does, and so nowhere if there are none.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        let groups = filters.into_iter().map(|filter| match filter.condition {
            Condition::Any(group) => group,
            other => other.into(),
        });
        Self::new(Condition::Any(groups.reduce(Group::join).unwrap_or_default()))
    }

    /// Holds where both do.
    pub fn and(self, other: Self) -> Self {
        if self.condition.is_always() { other } else { Self::all([self, other]) }
    }

    /// Holds where either does.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// Holds exactly where this one does not. `!filter` is the same.
    #[allow(clippy::should_implement_trait, reason = "it does; this spares an import")]
    pub fn not(self) -> Self {
        Self::new(match self.condition {
            Condition::Not(condition) => *condition,
            other => Condition::Not(Box::new(other)),
        })
    }
}

impl<R> Not for Filter<R> {
    type Output = Self;

    fn not(self) -> Self {
        Self::not(self)
    }
}

impl<R> Clone for Filter<R> {
    fn clone(&self) -> Self {
        Self { condition: self.condition.clone(), root: PhantomData }
    }
}

impl<R> fmt::Debug for Filter<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Filter({})", self.condition)
    }
}

impl From<Condition> for Group {
    fn from(condition: Condition) -> Self {
        Self { depth: condition.depth(), conditions: vec![condition] }
    }
}

impl Group {
    fn join(mut self, other: Self) -> Self {
        if self.conditions.is_empty() {
            return other;
        }
        self.conditions.extend(other.conditions);
        Self { depth: self.depth.max(other.depth), ..self }
    }
}

impl Condition {
    pub(super) const ALWAYS: Self = Self::All(Group { conditions: Vec::new(), depth: 0 });

    pub(super) fn is_always(&self) -> bool {
        self.conjuncts().is_empty()
    }

    /// The conditions that must all hold.
    pub(super) fn conjuncts(&self) -> &[Self] {
        if let Self::All(group) = self { &group.conditions } else { std::slice::from_ref(self) }
    }

    pub(super) fn and(&self, test: Test) -> Self {
        Filter::<()>::new(self.clone()).and(test.into()).condition
    }

    /// The field of the object that all its tests are about, if there is one, and how that is keyed.
    pub(super) fn only_field(&self) -> Option<(FieldOf, Keying)> {
        match self {
            Self::Test(test) => Some((test.route.only_field()?, test.keying)),
            Self::All(group) | Self::Any(group) => {
                let mut all = group.conditions.iter().map(Self::only_field);
                let first = all.next()??;
                all.all(|it| it.is_some_and(|(field, _)| field.is(&first.0))).then_some(first)
            }
            Self::Not(inner) => inner.only_field(),
            Self::TooDeep => None,
        }
    }

    /// Whether all that it wants is one reference in a field of the object.
    pub(super) fn is_one_link(&self) -> bool {
        let Self::Test(test) = self else { return false };
        let is_one = matches!(&test.claim, Claim::OneOf(all) if all.len() == 1) && !test.is_negated;
        let is_reference = |it: FieldOf| matches!(it.field.ty.required(), Type::Reference(_));
        is_one && test.route.only_field().is_some_and(is_reference)
    }

    pub(super) fn may_read(&self, property: &str) -> bool {
        match self {
            Self::Test(test) => match &test.claim {
                Claim::Custom => true,
                Claim::Compare(routes, _) => routes.iter().any(|it| it.may_read(property)),
                Claim::Any(inner) => test.route.may_read(property) || inner.may_read(property),
                _ => test.route.may_read(property),
            },
            Self::All(group) | Self::Any(group) => {
                group.conditions.iter().any(|it| it.may_read(property))
            }
            Self::Not(inner) => inner.may_read(property),
            Self::TooDeep => false,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Test(test) => match &test.claim {
                Claim::Any(inner) => 1 + inner.depth(),
                _ => 0,
            },
            Self::All(group) | Self::Any(group) => 1 + group.depth,
            Self::Not(inner) => 1 + inner.depth(),
            Self::TooDeep => MAX_NESTING,
        }
    }

    /// Refuses a filter that was nested too deep, before anything depends on the data.
    pub(super) fn check(&self) -> Result<()> {
        let message = || format!("the filter is nested deeper than the limit of {MAX_NESTING}");
        if matches!(self, Self::TooDeep) {
            Err(Error::new(ErrorKind::Limit, message()))
        } else {
            Ok(())
        }
    }

    pub(super) fn holds(&self, scope: Scope<'_, '_>) -> Result<bool> {
        match self {
            Self::Test(test) => {
                test.route.walk(scope, &mut |end| Ok((test.decide)(end)? != test.is_negated))
            }
            Self::All(group) => Ok(!super::any(&group.conditions, |it| Ok(!it.holds(scope)?))?),
            Self::Any(group) => super::any(&group.conditions, |it| it.holds(scope)),
            Self::Not(inner) => Ok(!inner.holds(scope)?),
            Self::TooDeep => self.check().map(|()| false),
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let joined = |group: &Group, joint, empty: &str| match group.conditions.as_slice() {
            [] => empty.to_owned(),
            [only] => only.to_string(),
            all => format!("({})", all.iter().map(Self::to_string).collect::<Vec<_>>().join(joint)),
        };
        match self {
            Self::Test(test) => test.fmt(f),
            Self::All(group) => f.write_str(&joined(group, " and ", "true")),
            Self::Any(group) => f.write_str(&joined(group, " or ", "false")),
            Self::Not(inner) => write!(f, "not {inner}"),
            Self::TooDeep => f.write_str("…"),
        }
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Claim::Compare(routes, sign) = &self.claim {
            return write!(f, "{} {sign} {}", routes[0], routes[1]);
        }
        write!(f, "{} {}", self.route, if self.is_negated { "not " } else { "" })?;
        match &self.claim {
            Claim::OneOf(values) => match values.as_slice() {
                [value] => write!(f, "= {}", shown(value)),
                _ => write!(f, "in {} values", values.len()),
            },
            Claim::Among(values) if values.len() == 1 => f.write_str("= …"),
            Claim::Among(values) => write!(f, "in {} values", values.len()),
            Claim::OneOfFolded(texts) => match texts.as_slice() {
                [text] => write!(f, "= {:?} in any case", excerpt(text)),
                _ => write!(f, "in {} values in any case", texts.len()),
            },
            Claim::ContainsFolded(part) => write!(f, "contains {:?} in any case", excerpt(part)),
            Claim::Variant(variant) => write!(f, "is {}", variant.name),
            Claim::Between(start, end) => {
                let sides =
                    comparisons(start, end).map(|(sign, it)| format!("{sign} {}", shown(it)));
                f.write_str(&sides.collect::<Vec<_>>().join(", "))
            }
            Claim::Text(Search::Start, part) => write!(f, "starts with {:?}", excerpt(part)),
            Claim::Text(Search::End, part) => write!(f, "ends with {:?}", excerpt(part)),
            Claim::Text(Search::Anywhere, part) => write!(f, "contains {:?}", excerpt(part)),
            Claim::Words(words) => write!(f, "matches {:?}", excerpt(words.typed())),
            Claim::IsPresent => f.write_str("present"),
            Claim::Any(inner) => write!(f, "any [{inner}]"),
            Claim::Custom | Claim::Compare(..) => f.write_str("satisfies a function"),
        }
    }
}

/// The bounds of a range, each with its operator.
pub(super) fn comparisons<'a, T>(
    start: &'a Bound<T>,
    end: &'a Bound<T>,
) -> impl Iterator<Item = (&'static str, &'a T)> {
    [(start, ">=", ">"), (end, "<=", "<")].into_iter().filter_map(|side| match side {
        (Bound::Included(value), sign, _) | (Bound::Excluded(value), _, sign) => {
            Some((sign, value))
        }
        (Bound::Unbounded, ..) => None,
    })
}

fn shown(constant: &Constant) -> String {
    match constant {
        Some(Term::Literal(it)) if it.datatype() != oxrdf::vocab::xsd::STRING => {
            excerpt(it.value())
        }
        Some(term) => excerpt(term),
        None => "…".to_owned(),
    }
}
