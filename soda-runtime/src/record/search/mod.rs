//! Finding the statements with a predicate and an object in the bytes of one record.

mod large;
mod predicate;

use std::ops::RangeInclusive;

use foldhash::HashSet;

pub(crate) use self::large::{Fetched, LargeRecords};
pub(crate) use self::predicate::Predicate;
use super::{Body, Dictionary, Name, ROOT, Value, ValueBuf};
use crate::error::Result;

/// What is `None` matches anything.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    pub(crate) predicate: Option<&'a Predicate>,
    pub(crate) object: Option<Value<'a>>,
    /// Objects that are no numbers in this interval may be left out.
    pub(crate) interval: Option<Interval>,
}

/// Inclusive bounds.
#[derive(Clone, Copy)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

/// The nodes of a record that a search is about.
#[derive(Clone, Copy)]
pub(crate) enum Subjects {
    All,
    One(u32),
    Parts,
}

/// One statement of a record.
#[derive(Clone, Copy)]
pub(crate) struct Match<'a> {
    /// The number of its node.
    pub(crate) subject: u32,
    pub(crate) slot: &'a Name,
    /// Its place among the values of the slot, from 1.
    pub(crate) position: u64,
    pub(crate) object: Value<'a>,
}

/// A [`Match`] that can be kept.
pub(crate) struct Row {
    pub(crate) subject: u32,
    pub(crate) slot: Name,
    pub(crate) position: u64,
    pub(crate) object: ValueBuf,
}

impl From<Match<'_>> for Row {
    fn from(Match { subject, slot, position, object }: Match<'_>) -> Self {
        Self { subject, slot: slot.clone(), position, object: object.to_buf() }
    }
}

impl Subjects {
    #[inline]
    fn numbers(self) -> RangeInclusive<u32> {
        match self {
            Self::All => ROOT..=u32::MAX,
            Self::One(number) => number..=number,
            Self::Parts => ROOT + 1..=u32::MAX,
        }
    }
}

/// The members that a search for any member has given, since a sequence may have one twice.
type Given<'a> = Option<HashSet<(u32, Value<'a>)>>;

impl Wanted<'_> {
    /// Goes through a record, and calls `emit` with each match.
    #[inline]
    pub(crate) fn each_in(
        &self,
        body: &[u8],
        subjects: Subjects,
        dictionary: &Dictionary,
        mut emit: impl FnMut(Match<'_>) -> Result<()>,
    ) -> Result<()> {
        Body::parse(body, dictionary)?.for_each_node(subjects.numbers(), |subject, node| {
            let (slots, mut given) = (node.shape().slots.iter().map(|it| &it.name), self.given());
            for (index, slot) in slots.enumerate().filter(|(_, slot)| self.may_be_in(slot)) {
                for (object, position) in node.slot(index)?.zip(1..) {
                    let found = Match { subject, slot, position, object: object? };
                    if self.takes(found, &mut given) {
                        emit(found)?;
                    }
                }
            }
            Ok(())
        })
    }

    #[inline]
    fn given<'a>(&self) -> Given<'a> {
        self.predicate.is_some_and(|it| it.is_any_member).then(HashSet::default)
    }

    #[inline(always)]
    fn may_be_in(&self, slot: &Name) -> bool {
        self.predicate.is_none_or(|it| it.is_in(slot))
    }

    /// Whether a statement in such a slot is a match, and a new one.
    #[inline(always)]
    fn takes<'a>(&self, found: Match<'a>, given: &mut Given<'a>) -> bool {
        let Match { subject, slot, position, object } = found;
        let is_within = |Interval { low, high }| {
            object.integer().is_none_or(|number| (low..=high).contains(&(number as f64)))
        };
        self.predicate.is_none_or(|it| it.takes(slot, position))
            && self.object.is_none_or(|it| it == object)
            && self.interval.is_none_or(is_within)
            && given
                .as_mut()
                .is_none_or(|it| object.part().is_some() || it.insert((subject, object)))
    }
}
