//! Where in the indexes the values that pass a test are.
//!
//! A field reads many spellings of one value, and an index must not change results. So a probe is
//! made only where it is known to take in all of them.

use std::ops::Bound;

use oxrdf::vocab::xsd;
use oxrdf::{LiteralRef, Term};

use smallvec::SmallVec;

use super::filter::{Claim, Constant, Search, Test};
use crate::engine::KeyRange;
use crate::model::Oid;
use crate::model::description::{Field, Type};
use crate::model::literal::is_textual;
use crate::model::scalar::{Scalar, integer_bounds, is_numeric};
use crate::object::values::{Keying, uuid_spellings};
use crate::record::{Key, SortKey};

/// The keys from `first` up to all that start with `last`.
#[derive(Clone)]
pub(super) struct Span {
    pub(super) first: SortKey,
    pub(super) last: SortKey,
}

impl Span {
    pub(super) fn point(key: SortKey) -> Self {
        Self { first: key.clone(), last: key }
    }

    /// Its keys in an index, after a prefix.
    pub(super) fn range(&self, prefix: &[u8]) -> KeyRange {
        let key = |piece: &SortKey| {
            let mut key = Key::from_slice(prefix);
            key.extend_from_slice(piece.as_bytes());
            key
        };
        KeyRange::between(&key(&self.first), &key(&self.last))
    }

    pub(super) fn intersect(self, other: Self) -> Self {
        let (a, b) = (self.last.as_bytes(), other.last.as_bytes());
        let ends_first = a.starts_with(b) || (a < b && !b.starts_with(a));
        Self {
            first: self.first.max(other.first),
            last: if ends_first { self.last } else { other.last },
        }
    }
}

/// Every value that passes a test is a literal in one of the spans, or a link to one of the IRIs.
#[derive(Default)]
pub(super) struct Probe {
    pub(super) spans: SmallVec<[Span; 1]>,
    pub(super) links: SmallVec<[Oid; 1]>,
    /// Whether each span is one whole key, so that a compound key can go on after it.
    pub(super) is_exact: bool,
}

impl Probe {
    pub(super) fn of(test: &Test, field: &Field) -> Option<Self> {
        if test.is_negated || !keeps_its_keys(field) {
            return None;
        }
        let spanning = |span| Self { spans: [span].into(), ..Self::default() };
        match (&test.claim, test.keying) {
            (_, Keying::Opaque) => None,
            (Claim::OneOf(constants), keying) => {
                let mut probe = Self { is_exact: keying != Keying::Rounded, ..Self::default() };
                constants.iter().try_for_each(|it| probe.add(it.as_ref()?, keying)).map(|()| probe)
            }
            (Claim::Between(start, end), keying @ (Keying::Sorted | Keying::Rounded)) => {
                let around = |bound: &Bound<Constant>| match bound {
                    Bound::Included(Some(Term::Literal(it)))
                    | Bound::Excluded(Some(Term::Literal(it))) => {
                        Some(neighbourhood(it.as_ref(), keying))
                    }
                    _ => None,
                };
                let (first, last) =
                    (around(start).map(|it| it.first), around(end).map(|it| it.last));
                let class = first.as_ref().or(last.as_ref())?.class();
                Some(spanning(Span {
                    first: first.unwrap_or(class.clone()),
                    last: last.unwrap_or(class),
                }))
            }
            (Claim::Text(Search::Start, prefix), Keying::Sorted) => {
                Some(spanning(Span::point(SortKey::text_prefix(prefix))))
            }
            _ => None,
        }
    }

    fn add(&mut self, value: &Term, keying: Keying) -> Option<()> {
        let text = match (value, keying) {
            (Term::Literal(literal), Keying::Sorted) => {
                self.spans.push(Span::point(SortKey::of(&literal.as_ref().into())));
                return Some(());
            }
            (Term::Literal(literal), Keying::Rounded) => {
                self.spans.push(neighbourhood(literal.as_ref(), keying));
                return Some(());
            }
            (Term::Literal(literal), _) => literal.value(),
            (Term::NamedNode(iri), _) => iri.as_str(),
            // A record has no backlinks to its own parts.
            (Term::BlankNode(_) | Term::Triple(_), _) => return None,
        };
        let mut add = |text: &str| {
            if keying != Keying::Link {
                self.spans.push(Span::point(SortKey::text(text)));
            }
            if text.contains(':') {
                self.links.push(Oid::new_unchecked(text));
            }
        };
        match keying {
            Keying::Uuid => uuid_spellings(text).iter().for_each(|it| add(it)),
            _ => add(text),
        }
        Some(())
    }
}

/// A span around all the keys of a value, which can bound a range on either side.
pub(super) fn neighbourhood(literal: LiteralRef<'_>, keying: Keying) -> Span {
    let scalar = Scalar::from(literal);
    match (&scalar, scalar.as_f64()) {
        (_, Some(number)) if keying == Keying::Rounded => {
            let rounded = number as f32;
            let [first, last] =
                [rounded.next_down(), rounded.next_up()].map(|it| SortKey::number(it.into()));
            Span { first, last }
        }
        (Scalar::String(text) | Scalar::Tagged { text, .. }, _) => {
            Span::point(SortKey::text_prefix(text))
        }
        _ => {
            let [first, last] = SortKey::of(&scalar).blurred();
            Span { first, last }
        }
    }
}

/// Whether the field's `datatype`, if it has one, sorts like that of its Rust type.
pub(super) fn keeps_its_keys(field: &Field) -> bool {
    let (Some(written), Type::Literal(own)) = (field.datatype, field.ty.leaf()) else {
        return true;
    };
    let is_exact_number = integer_bounds(written).is_some() || written == xsd::DECIMAL.as_str();
    written == *own
        || (is_numeric(own) && is_exact_number)
        || (*own == xsd::STRING.as_str() && is_textual(written))
}
