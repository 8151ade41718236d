//! Decides the commonest tests straight on the bytes of a record, so that a scan allocates nothing.
//!
//! It answers only where the stored literal is of the very datatype of the operand. Everything
//! else is left to the general way, which reads the field as its Rust type.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::Bound;
use std::slice;

use oxrdf::Term;

use super::filter::{Claim, Condition, Constant, Search, Test};
use super::predicates::is_within;
use super::route::FieldOf;
use crate::model::description::Type;
use crate::model::scalar::Scalar;
use crate::object::read::Plan;
use crate::object::values::Keying;
use crate::record::{Dictionary, Glance, Id, LazyNode, Value};

/// More operands than this are looked up faster by the general way.
const MAX_OPERANDS: usize = 16;

pub(super) enum Sieve {
    Field(FieldSieve),
    All(Vec<Sieve>),
    Any(Vec<Sieve>),
    Not(Box<Sieve>),
    Undecided,
}

pub(super) struct FieldSieve {
    field: FieldOf,
    check: Check,
    is_negated: bool,
    last: Cell<Found>,
}

/// Where a field is in the last listed shape that was met.
#[derive(Clone, Copy, Default)]
struct Found {
    shape: u32,
    slot: usize,
    position: Option<usize>,
}

enum Check {
    OneOf(Vec<Scalar<'static>>),
    Between(Bound<Scalar<'static>>, Bound<Scalar<'static>>),
    /// Like `Between` or `OneOf`, with integers for operands: the least and the greatest that pass.
    Integers(i64, i64),
    Text(Search, String),
    IsPresent,
    Link(Id),
}

impl Sieve {
    pub(super) fn new(condition: &Condition, dictionary: &Dictionary) -> Self {
        let new = |condition| Self::new(condition, dictionary);
        match condition {
            Condition::Test(test) => Self::of_test(test, dictionary).unwrap_or(Self::Undecided),
            Condition::All(group) | Condition::Any(group) if group.conditions.len() == 1 => {
                new(&group.conditions[0])
            }
            Condition::All(group) => Self::All(group.conditions.iter().map(new).collect()),
            Condition::Any(group) => Self::Any(group.conditions.iter().map(new).collect()),
            Condition::Not(inner) => Self::Not(Box::new(new(inner))),
            Condition::TooDeep => Self::Undecided,
        }
    }

    fn of_test(test: &Test, dictionary: &Dictionary) -> Option<Self> {
        let [field] = test.route.fields()?[..] else { return None };
        let is_plain = field.field.written_datatype().is_none()
            && matches!(field.field.ty.required(), Type::Literal(_));
        let is_reference = matches!(field.field.ty.required(), Type::Reference(_));
        let check = match (&test.claim, test.keying) {
            (Claim::OneOf(all), Keying::Link)
                if is_reference && let [Some(Term::NamedNode(iri))] = &all[..] =>
            {
                Check::Link(Id::find(iri.as_str(), dictionary)?)
            }
            _ if !is_plain || test.route.ends_in_members() => return None,
            (Claim::IsPresent, _) => Check::IsPresent,
            (_, Keying::Opaque | Keying::Uuid) => return None,
            (Claim::OneOf(all), _)
                if let [only] = &all[..]
                    && let Some(Scalar::Integer(number)) = binary(only) =>
            {
                Check::Integers(number, number)
            }
            (Claim::OneOf(all), _) if all.len() <= MAX_OPERANDS => {
                Check::OneOf(all.iter().map(binary).collect::<Option<_>>()?)
            }
            (Claim::Between(start, end), Keying::Sorted | Keying::Rounded) => {
                Check::between(super::try_map(start, binary)?, super::try_map(end, binary)?)
            }
            (Claim::Text(search, part), _) => Check::Text(*search, part.clone()),
            _ => return None,
        };
        Some(Self::Field(FieldSieve {
            field,
            check,
            is_negated: test.is_negated,
            last: Cell::default(),
        }))
    }

    /// Whether the condition holds for a node, if that is quick to tell.
    #[inline(always)]
    pub(super) fn decide(&self, node: &LazyNode<'_>, dictionary: &Dictionary) -> Option<bool> {
        match self {
            Self::Field(sieve) => sieve.decide(node, dictionary),
            Self::All(sieves) if sieves.is_empty() => Some(true),
            Self::All(sieves) => Self::first(sieves, false, node, dictionary),
            Self::Any(sieves) => Self::first(sieves, true, node, dictionary),
            Self::Not(sieve) => {
                Self::first(slice::from_ref(sieve), true, node, dictionary).map(|it| !it)
            }
            Self::Undecided => None,
        }
    }

    /// Whether it [decides](Self::decide) against a root, if that shows at a glance.
    #[inline(always)]
    pub(super) fn rules_out(&self, root: Glance<'_>, dictionary: &Dictionary) -> bool {
        match self {
            Self::Field(sieve) => sieve.at_a_glance(root, dictionary) == Some(false),
            Self::All(sieves) => Self::any_rules_out(sieves, root, dictionary),
            _ => false,
        }
    }

    fn any_rules_out(sieves: &[Self], root: Glance<'_>, dictionary: &Dictionary) -> bool {
        sieves.iter().any(|sieve| sieve.rules_out(root, dictionary))
    }

    /// `wanted` if one of some sieves gives that, and the opposite if all give the opposite.
    fn first(
        sieves: &[Self],
        wanted: bool,
        node: &LazyNode<'_>,
        dictionary: &Dictionary,
    ) -> Option<bool> {
        let mut verdict = Some(!wanted);
        for sieve in sieves {
            match sieve.decide(node, dictionary) {
                Some(it) if it == wanted => return Some(wanted),
                Some(_) => {}
                None => verdict = None,
            }
        }
        verdict
    }
}

impl FieldSieve {
    #[inline(always)]
    fn decide(&self, node: &LazyNode<'_>, dictionary: &Dictionary) -> Option<bool> {
        let (slot, field) = (self.slot(node, dictionary), self.field.field);
        match node.single(slot) {
            Some(value) => self.holds(value, dictionary),
            None => {
                (slot >= node.shape().slots.len() && field.ty.is_optional() && !field.has_default)
                    .then_some(self.is_negated)
            }
        }
    }

    #[inline(always)]
    fn at_a_glance(&self, root: Glance<'_>, dictionary: &Dictionary) -> Option<bool> {
        let Found { shape, position, .. } = self.last.get();
        self.holds(root.value(position.filter(|_| shape == root.shape)?)?, dictionary)
    }

    #[inline(always)]
    fn holds(&self, value: Value<'_>, dictionary: &Dictionary) -> Option<bool> {
        let holds = match (value.integer(), &self.check) {
            (Some(number), check) => check.holds_for_integer(number)?,
            (None, Check::Link(id)) => value.links_to(id)?,
            (None, check) => check.holds_for_value(value, dictionary)?,
        };
        Some(holds != self.is_negated)
    }

    #[inline(always)]
    fn slot(&self, node: &LazyNode<'_>, dictionary: &Dictionary) -> usize {
        let shape = node.shape();
        if shape.number == 0 || shape.number != self.last.get().shape {
            let slot = Plan::of(self.field.owner, shape, dictionary).fields[self.field.index].slot;
            self.last.set(Found { shape: shape.number, slot, position: shape.position(slot) });
        }
        self.last.get().slot
    }
}

impl Check {
    fn between(start: Bound<Scalar<'static>>, end: Bound<Scalar<'static>>) -> Self {
        let last_inside = |bound: &Bound<Scalar<'_>>, inward: i64, end: i64| match *bound {
            Bound::Included(Scalar::Integer(number)) => Some(number),
            Bound::Excluded(Scalar::Integer(number)) => number.checked_add(inward),
            Bound::Unbounded => Some(end),
            _ => None,
        };
        match (last_inside(&start, 1, i64::MIN), last_inside(&end, -1, i64::MAX)) {
            (Some(first), Some(last)) => Self::Integers(first, last),
            _ => Self::Between(start, end),
        }
    }

    #[inline]
    fn holds_for_integer(&self, stored: i64) -> Option<bool> {
        match self {
            Self::Integers(first, last) => Some((*first <= stored) & (stored <= *last)),
            _ => self.holds(&Scalar::Integer(stored)),
        }
    }

    #[inline(never)]
    fn holds_for_value(&self, stored: Value<'_>, dictionary: &Dictionary) -> Option<bool> {
        self.holds(&stored.scalar(dictionary).ok()??)
    }

    fn holds(&self, stored: &Scalar<'_>) -> Option<bool> {
        let is_alike =
            |other: &Scalar<'_>| std::mem::discriminant(other) == std::mem::discriminant(stored);
        match (self, stored) {
            (Self::OneOf(all), _) if all.iter().all(is_alike) => {
                Some(all.iter().any(|it| compare(stored, it) == Some(Ordering::Equal)))
            }
            (Self::Between(start, end), _) => {
                let fits = |bound: &Bound<_>| match bound {
                    Bound::Included(it) | Bound::Excluded(it) => is_alike(it),
                    Bound::Unbounded => true,
                };
                (fits(start) && fits(end))
                    .then(|| is_within(start.as_ref(), end.as_ref(), |it| compare(stored, it)))
            }
            (Self::Text(search, part), Scalar::String(text)) => Some(search.finds(part, text)),
            (Self::IsPresent, _) => Some(true),
            _ => None,
        }
    }
}

/// An operand in a form that [`compare`] knows.
fn binary(constant: &Constant) -> Option<Scalar<'static>> {
    let Term::Literal(literal) = constant.as_ref()? else { return None };
    let scalar = Scalar::new(literal.value().to_owned(), literal.datatype().as_str().to_owned());
    Some(scalar).filter(|scalar| !matches!(scalar, Scalar::Typed { .. }))
}

#[inline]
fn compare(a: &Scalar<'_>, b: &Scalar<'_>) -> Option<Ordering> {
    match (a, b) {
        (Scalar::Integer(a), Scalar::Integer(b)) => a.partial_cmp(b),
        (Scalar::String(a), Scalar::String(b)) => a.partial_cmp(b),
        (Scalar::Boolean(a), Scalar::Boolean(b)) => a.partial_cmp(b),
        (Scalar::Float(a), Scalar::Float(b)) => f32::from_bits(*a).partial_cmp(&f32::from_bits(*b)),
        (Scalar::Double(a), Scalar::Double(b)) => {
            f64::from_bits(*a).partial_cmp(&f64::from_bits(*b))
        }
        _ => None,
    }
}
