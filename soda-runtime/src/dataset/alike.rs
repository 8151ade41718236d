//! Comparing stored values by what they hold, whichever numbers their parts have.

use foldhash::HashSet;

use crate::error::Result;
use crate::record::{Body, Values};

/// Whether the values of one record are, part for part, those of another.
pub(crate) fn are_alike<'a>(
    (one, ones): (&Body<'a>, Values<'a>),
    (other, others): (&Body<'a>, Values<'a>),
) -> Result<bool> {
    let (mut pending, mut seen) = (vec![(ones, others)], HashSet::default());
    while let Some((ones, others)) = pending.pop() {
        if ones.len() != others.len() {
            return Ok(false);
        }
        for (a, b) in ones.zip(others) {
            let (a, b) = (a?, b?);
            match a.part().zip(b.part()) {
                None if a != b => return Ok(false),
                // Parts form a tree, so only damage could lead to one twice.
                Some((a, b)) if seen.insert(a) => {
                    let (a, b) = (one.node(a)?, other.node(b)?);
                    if a.properties().count() != b.properties().count() {
                        return Ok(false);
                    }
                    pending.extend(a.properties().map(|(name, values)| (values, b.get(name))));
                }
                _ => {}
            }
        }
    }
    Ok(true)
}
