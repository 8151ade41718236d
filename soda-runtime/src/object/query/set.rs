//! The operands of `is_in`, which may be many.

use foldhash::HashMap;
use oxrdf::Term;

use super::compare::{Comparable, term_of};
use crate::object::values::Keying;
use crate::record::SortKey;

/// Values in buckets that equal ones share, since they need have neither `Hash` nor `Ord`.
pub(super) struct ValueSet<V> {
    buckets: HashMap<Option<SortKey>, Vec<V>>,
    has_one_bucket: bool,
}

impl<V: Comparable> ValueSet<V> {
    /// So many comparisons cost about as much as finding a bucket.
    const FEW: usize = 32;

    pub(super) fn new(values: Vec<V>) -> Self {
        let has_one_bucket = values.len() <= Self::FEW || V::KEYING == Keying::Opaque;
        let mut set = Self { buckets: HashMap::default(), has_one_bucket };
        for value in values {
            set.buckets.entry(set.bucket(&value)).or_default().push(value);
        }
        set
    }

    fn bucket(&self, value: &V) -> Option<SortKey> {
        if self.has_one_bucket {
            return None;
        }
        term_of(value).map(|term| match term {
            Term::Literal(literal) => SortKey::of(&literal.as_ref().into()),
            node => SortKey::text(&node.to_string()),
        })
    }

    pub(super) fn contains(&self, value: &V) -> bool {
        self.buckets
            .get(&self.bucket(value))
            .is_some_and(|all| all.iter().any(|it| it.equals(value)))
    }
}
