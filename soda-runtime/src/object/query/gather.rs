//! Reading candidates out of the indexes, within a budget of index entries.

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexSet;
use smallvec::SmallVec;

use super::extent::Extent;
use super::route::FieldOf;
use super::words::{Holders, Wording};
use crate::engine::KeyRange;
use crate::error::Result;
use crate::record::{Id, Key, Name, Owners, RecordKey, backlinks};

/// So many entries are read without being counted first.
const FEW: usize = 128;

/// The records that may hold matches, and how they were found.
pub(super) struct Candidates {
    pub(super) found: Found,
    pub(super) source: Source,
}

#[derive(Default)]
pub(super) struct Found {
    /// In the end they are in order, and each is there once.
    pub(super) keys: Vec<RecordKey>,
    /// What was read for them. Any further match would have an entry there, or be one of them.
    pub(super) ranges: Vec<KeyRange>,
}

impl Found {
    fn append(&mut self, mut other: Self) {
        self.keys.append(&mut other.keys);
        self.ranges.append(&mut other.ranges);
    }
}

/// The [`Access`] that was taken, for `explain`.
#[derive(Clone)]
pub(super) enum Source {
    Extent,
    Index(&'static [&'static str]),
    Words(&'static str),
    Links(&'static str),
    Holders(&'static str, Box<Source>),
    Union(Vec<Source>),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Extent => f.write_str("the extent"),
            Self::Index([field]) => write!(f, "the index on {field}"),
            Self::Index(fields) => write!(f, "the index on ({})", fields.join(", ")),
            Self::Words(field) => write!(f, "the word index on {field}"),
            Self::Links(field) => write!(f, "the backlinks of {field}"),
            Self::Holders(field, held) => write!(f, "{held}, then back along {field}"),
            Self::Union(all) if all.is_empty() => f.write_str("a filter that nothing passes"),
            Self::Union(all) => {
                let texts: IndexSet<String> = all.iter().map(Self::to_string).collect();
                f.write_str(&Vec::from_iter(texts).join(" and "))
            }
        }
    }
}

/// A way to get candidates.
pub(super) enum Access {
    /// Ranges of the index on some fields.
    Index {
        ranges: Vec<KeyRange>,
        fields: &'static [&'static str],
    },
    /// The word index on a field, whose keys have this start.
    Words {
        start: Key,
        words: Arc<dyn Wording>,
        field: &'static str,
    },
    /// The records in which a field links to one of these.
    Links(FieldOf, SmallVec<[Id; 1]>),
    /// The records in which a field leads to a node of the records that another way gives.
    Holders(FieldOf, Box<Access>),
    Union(Vec<Access>),
    Cheapest(Vec<Access>),
}

impl Access {
    /// The one that turns out to cost least, if there are any.
    pub(super) fn cheapest(mut ways: impl Iterator<Item = Self>) -> Option<Self> {
        Some(match (ways.next()?, ways.next()) {
            (only, None) => only,
            (first, Some(second)) => {
                Self::Cheapest([first, second].into_iter().chain(ways).collect())
            }
        })
    }
}

impl Extent<'_> {
    /// The candidates, unless finding them takes more index reads than `budget` has.
    pub(super) fn gather(&self, access: &Access, budget: &mut usize) -> Result<Option<Candidates>> {
        let mut found = Found::default();
        let (is_complete, source) = match access {
            Access::Index { ranges, fields } => {
                let exceeds = |range: &KeyRange| {
                    Ok(!self.read(range.clone(), fields.len(), &mut found, budget)?)
                };
                (!super::any(ranges, exceeds)?, Source::Index(fields))
            }
            Access::Words { start, words, field } => {
                let holders = words.holders(&self.reader, (start, &self.layout.graph), budget)?;
                let Some(Holders { keys, ranges }) = holders else { return Ok(None) };
                found = Found { keys, ranges };
                (true, Source::Words(field))
            }
            Access::Links(field, targets) => {
                let targets = targets.iter().map(Id::as_bytes);
                (self.linking(field, targets, &mut found, budget)?, Source::Links(field.field.name))
            }
            Access::Holders(field, inner) => {
                let Some(held) = self.gather(inner, budget)? else { return Ok(None) };
                let is_complete = self.linking(
                    field,
                    held.found.keys.iter().map(RecordKey::subject),
                    &mut found,
                    budget,
                )?;
                // The node may be embedded in the very record that holds it.
                found.append(held.found);
                (is_complete, Source::Holders(field.field.name, Box::new(held.source)))
            }
            Access::Union(ways) if let [only] = &ways[..] => {
                return self.gather(only, budget);
            }
            Access::Union(ways) => {
                let mut sources = Vec::new();
                for way in ways {
                    let Some(more) = self.gather(way, budget)? else { return Ok(None) };
                    found.append(more.found);
                    sources.push(more.source);
                }
                (true, Source::Union(sources))
            }
            Access::Cheapest(ways) => return self.cheapest(ways, budget),
        };
        Ok(is_complete.then(|| {
            if !found.keys.is_sorted_by(|one, next| one < next) {
                // Their starts leave little for the sort by whole keys, which is slower, to do.
                found.keys.sort_by_cached_key(RecordKey::head);
                found.keys.sort();
                found.keys.dedup();
            }
            Candidates { found, source }
        }))
    }

    fn cheapest(&self, ways: &[Access], budget: &mut usize) -> Result<Option<Candidates>> {
        let (mut best, mut allowed) = (None, *budget);
        let mut cost = 0;
        for way in ways {
            let mut left = allowed;
            if let Some(found) = self.gather(way, &mut left)? {
                (best, cost) = (Some(found), allowed - left);
                // A later way has to do better, and none does better than one entry.
                match cost {
                    ..=2 => break,
                    _ => allowed = cost - 1,
                }
            }
        }
        *budget -= cost;
        Ok(best)
    }

    /// Adds the records in which `field` links to one of `targets`.
    fn linking<'t>(
        &self,
        field: &FieldOf,
        targets: impl Iterator<Item = &'t [u8]>,
        found: &mut Found,
        budget: &mut usize,
    ) -> Result<bool> {
        let (property, rest) = (self.name(field), Some(Name::REST));
        let links = |target: &[u8], predicate: Option<&Name>| {
            KeyRange::prefix(&backlinks(target, Some(self.layout.graph.as_bytes()), predicate))
        };
        // A member is linked under a position, or from a cell of a list.
        let is_member = field.field.ty.holds_many();
        if !is_member && property.is_none() {
            found.ranges.extend(targets.map(|target| links(target, None)));
            return Ok(true);
        }
        if super::any(targets, |target| {
            Ok(!self.read(
                links(target, property.as_ref().filter(|_| !is_member)),
                1,
                found,
                budget,
            )?)
        })? {
            return Ok(false);
        }
        // Containers and cells can have records of their own, from which the owner is further back.
        let mut seen: HashSet<_> =
            found.keys.iter().filter(|_| is_member && !field.field.is_members).cloned().collect();
        let mut pending = Vec::from_iter(seen.iter().cloned());
        while let Some(key) = pending.pop() {
            let mut cells = Found::default();
            for (predicate, found) in [(&property, &mut *found), (&rest, &mut cells)] {
                if predicate.is_some()
                    && !self.read(links(key.subject(), predicate.as_ref()), 1, found, budget)?
                {
                    return Ok(false);
                }
            }
            cells.keys.retain(|cell| seen.insert(cell.clone()));
            pending.extend_from_slice(&cells.keys);
            found.append(cells);
        }
        Ok(true)
    }

    /// Adds the records that a range leads to, and tells whether the budget was enough.
    fn read(
        &self,
        range: KeyRange,
        arity: usize,
        found: &mut Found,
        budget: &mut usize,
    ) -> Result<bool> {
        // To count entries is many times as quick as to read them.
        if *budget > FEW && self.reader.count(range.clone(), *budget as u64)? == *budget as u64 {
            return Ok(false);
        }
        let Some(limit) = budget.checked_sub(1) else { return Ok(false) };
        let known = found.keys.len();
        found.keys.reserve(limit.min(16));
        let is_complete =
            Owners::list(&self.reader, (range.clone(), arity), limit, &mut found.keys)?;
        *budget = limit - (found.keys.len() - known);
        found.ranges.push(range);
        Ok(is_complete)
    }
}
