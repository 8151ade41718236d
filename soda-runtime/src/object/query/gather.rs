//! Reading candidates out of the indexes, within a budget of index entries.

use std::collections::BTreeSet;

use oxrdf::vocab::rdf;

use super::plan::Planner;
use super::route::FieldOf;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::record::{Id, Name, Owners, RecordKey, backlinks};

/// The records that may hold matches, and how they were found.
pub(super) struct Candidates {
    pub(super) keys: BTreeSet<RecordKey>,
    pub(super) source: String,
}

/// A way to get candidates.
pub(super) enum Access {
    /// Ranges of an index whose keys have so many values.
    Index {
        ranges: Vec<KeyRange>,
        arity: usize,
        label: String,
    },
    /// The records in which a field links to one of these.
    Links(FieldOf, Vec<Id>),
    /// The records in which a field leads to a node of the records that another way gives.
    Holders(FieldOf, Box<Access>),
    Union(Vec<Access>),
    Cheapest(Vec<Access>),
}

impl Planner<'_> {
    /// The candidates, unless finding them takes more index reads than `budget` has.
    pub(super) fn gather(&self, access: &Access, budget: &mut usize) -> Result<Option<Candidates>> {
        let mut keys = BTreeSet::new();
        let (is_complete, source) = match access {
            Access::Index { ranges, arity, label } => {
                let exceeds =
                    |range: &KeyRange| Ok(!self.read(range.clone(), *arity, &mut keys, budget)?);
                (!super::any(ranges, exceeds)?, format!("the index on {label}"))
            }
            Access::Links(field, targets) => {
                let targets = targets.iter().map(Id::as_bytes);
                (
                    self.linking(field, targets, &mut keys, budget)?,
                    format!("the backlinks of {}", field.field.name),
                )
            }
            Access::Holders(field, inner) => {
                let Some(held) = self.gather(inner, budget)? else { return Ok(None) };
                let is_complete = self.linking(
                    field,
                    held.keys.iter().map(RecordKey::subject),
                    &mut keys,
                    budget,
                )?;
                // The node may be embedded in the very record that holds it.
                keys.extend(held.keys);
                (is_complete, format!("{}, then back along {}", held.source, field.field.name))
            }
            Access::Union(ways) => {
                let mut sources = indexmap::IndexSet::new();
                for way in ways {
                    let Some(found) = self.gather(way, budget)? else { return Ok(None) };
                    keys.extend(found.keys);
                    sources.insert(found.source);
                }
                let sources = Vec::from_iter(sources).join(" and ");
                (
                    true,
                    if sources.is_empty() {
                        "a filter that nothing passes".into()
                    } else {
                        sources
                    },
                )
            }
            Access::Cheapest(ways) => return self.cheapest(ways, budget),
        };
        Ok(is_complete.then_some(Candidates { keys, source }))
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
        keys: &mut BTreeSet<RecordKey>,
        budget: &mut usize,
    ) -> Result<bool> {
        let name = |iri: &str| self.reader.dictionary().find_name(iri);
        let (property, rest) = (name(&field.property()), name(rdf::REST.as_str()));
        let mut read = |target: &[u8], predicate: Option<&Name>, keys: &mut BTreeSet<RecordKey>| {
            let prefix = backlinks(target, Some(self.graph.as_bytes()), predicate);
            self.read(KeyRange::prefix(&prefix), 1, keys, budget)
        };
        // A member is linked under a position, or from a cell of a list.
        let is_member = field.field.ty.holds_many();
        if !is_member && property.is_none() {
            return Ok(true);
        }
        if super::any(targets, |target| {
            Ok(!read(target, property.as_ref().filter(|_| !is_member), keys)?)
        })? {
            return Ok(false);
        }
        // Containers and cells can have records of their own, from which the owner is further back.
        let mut pending: Vec<_> =
            keys.iter().filter(|_| is_member && !field.field.is_members).cloned().collect();
        let mut owners = BTreeSet::new();
        while let Some(key) = pending.pop() {
            let mut cells = BTreeSet::new();
            for (predicate, found) in [(&property, &mut owners), (&rest, &mut cells)] {
                if predicate.is_some() && !read(key.subject(), predicate.as_ref(), found)? {
                    return Ok(false);
                }
            }
            pending.extend(cells.into_iter().filter(|cell| keys.insert(cell.clone())));
        }
        keys.extend(owners);
        Ok(true)
    }

    /// Adds the records that a range leads to, and tells whether the budget was enough.
    fn read(
        &self,
        range: KeyRange,
        arity: usize,
        keys: &mut BTreeSet<RecordKey>,
        budget: &mut usize,
    ) -> Result<bool> {
        let mut owners = Owners::new(self.reader, range, arity)?;
        while let Some(left) = budget.checked_sub(1) {
            *budget = left;
            let Some(key) = owners.next() else { return Ok(true) };
            keys.insert(key?);
        }
        Ok(false)
    }
}
