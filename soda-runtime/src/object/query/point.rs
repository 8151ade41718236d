//! The commonest query, for one value of one field. It has one way, and so needs no planning.

use std::slice;

use oxrdf::Term;

use super::extent::Extent;
use super::filter::{Claim, Condition};
use super::gather::Source;
use super::plan::is_certain;
use super::probe::keeps_its_keys;
use super::selection::FIRST_BUDGET;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::object::values::Keying;
use crate::record::{Key, Owners, RecordKey, SortKey};

/// The entries of an index that have one value.
pub(super) struct Point {
    prefix: Key,
    pub(super) source: Source,
    /// The [bit](crate::record::Name::bit) of the property, if each entry has the very value.
    pub(super) exact_bit: Option<u64>,
}

impl Point {
    /// With more entries than this, the choice between them and a scan is left to the planner.
    pub(super) const BUDGET: usize = 1024;
}

impl Extent<'_> {
    /// With a limit, only a key is sure to have so few entries that all are best read.
    pub(super) fn point(&self, condition: &Condition, is_limited: bool) -> Option<Point> {
        let Condition::Test(test) = condition else { return None };
        let (Claim::OneOf(values), false) = (&test.claim, test.is_negated) else { return None };
        let field = test.route.only_field().filter(|it| it.field.is_key || !is_limited)?;
        if !is_certain(field.field) || !keeps_its_keys(field.field) || !self.are_records(&[field]) {
            return None;
        }
        match (&values[..], test.keying) {
            ([Some(Term::Literal(value))], Keying::Sorted) => {
                let index = self.layout.singles.iter().find(|it| it.fields[0].is(&field))?;
                let prefix = index.after(&[SortKey::of(&value.as_ref().into())]);
                Some(Point { prefix, source: Source::Index(index.names), exact_bit: None })
            }
            ([Some(Term::NamedNode(target))], Keying::Link) => {
                let (prefix, name) = self.links_to(target.as_str(), &field)?;
                let exact_bit = condition.is_one_link().then(|| name.bit());
                Some(Point { prefix, source: Source::Links(field.field.name), exact_bit })
            }
            _ => None,
        }
    }

    /// The records that a point leads to, in order, unless a scan may cost less than to read them.
    pub(super) fn at_point(&self, point: &Point) -> Result<Option<Vec<RecordKey>>> {
        let (range, mut keys) = (KeyRange::prefix(&point.prefix), Vec::with_capacity(16));
        let is_narrow = Owners::list(&self.reader, (range.clone(), 1), Point::BUDGET, &mut keys)?
            && (keys.len() <= FIRST_BUDGET || self.exceeds(2 * keys.len())?);
        if is_narrow {
            self.reader.note_ranges(slice::from_ref(&range));
        }
        Ok(is_narrow.then_some(keys))
    }
}
