//! Locks, made of write conflicts: a transaction that writes a document, if only to delete it
//! again, makes any other that does the same start anew.
//!
//! Such a lock is exclusive. So one that many want on the same side is *shared*: its document stays
//! and names the side. That side then takes one of its stripes, and anyone else takes them all.
//!
//! Each lock costs a document. So writers lock only the kinds of region that are *watched*: those
//! in which some batch has read. The gate lists them.

use std::collections::BTreeSet;

use foldhash::HashMap;
use mongodb::bson::{Document, doc};

use super::beacon::is_settled;
use super::documents::LOCK;
use crate::engine::Batch;
use crate::engine::server::footprint::Footprint;
use crate::engine::server::regions::{Locks, Region, Side, Width};

const STRIPES: u8 = 32;

/// A kind of region: a width and a space, or one family.
pub(super) type Watch = i32;

/// What a lock is on.
#[derive(Clone, Copy)]
enum Subject {
    Region,
    /// That a key is present.
    Presence,
    GuardedPrefix,
}

fn watch(region: Region<'_>) -> Watch {
    let byte = |at: usize| region.prefix.get(at).copied().unwrap_or_default();
    let family = if region.width == Width::Family { byte(1) } else { 0 };
    i32::from_be_bytes([0, region.width as u8, byte(0), family])
}

/// Those of settled keys are left to the beacons.
fn read_regions<'a>(footprint: &Footprint<'a>) -> impl Iterator<Item = Region<'a>> {
    footprint.read_regions().into_iter().filter(|region| !is_settled(region.prefix))
}

/// What must be watched for a batch to run beside others. It is `None` if it has read all of a
/// space that it writes: nearly all batches would then want that one lock, for good.
pub(super) fn watches(batch: &Batch, footprint: &Footprint<'_>) -> Option<BTreeSet<Watch>> {
    let is_too_wide = |region: &Region<'_>| {
        region.width <= Width::Space
            && batch.writes.iter().any(|(key, _)| key.starts_with(region.prefix))
    };
    let regions = read_regions(footprint);
    regions.map(|it| (it.width != Width::All && !is_too_wide(&it)).then(|| watch(it))).collect()
}

/// The locks of a batch, by the ids of their documents.
pub(super) fn locks(
    batch: &Batch,
    footprint: &Footprint<'_>,
    is_watched: impl Fn(Watch) -> bool,
) -> Locks<String> {
    let written = batch.writes.iter().flat_map(|(key, _)| Region::around(key));
    let written = written.filter(|it| it.width != Width::All && is_watched(watch(*it)));
    let read = read_regions(footprint);
    let claims = (read.map(|it| (Subject::Region, it.prefix, Side::Read)))
        .chain(written.map(|it| (Subject::Region, it.prefix, Side::Write)))
        .chain(footprint.pinned.iter().map(|key| (Subject::Presence, *key, Side::Read)))
        .chain(footprint.deleted.iter().map(|key| (Subject::Presence, *key, Side::Write)))
        .chain(footprint.prefixes.iter().map(|it| (Subject::GuardedPrefix, *it, Side::Both)));
    claims.map(|(subject, key, side)| (LOCK.id(&[&[subject as u8], key].concat()), side)).collect()
}

/// The documents by which a transaction takes its locks.
#[derive(Default)]
pub(super) struct Taking {
    /// Shared locks of another side, which it deletes.
    pub(super) ended: Vec<String>,
    /// Locks that it leaves shared.
    pub(super) begun: Vec<Document>,
    /// What it inserts and deletes.
    pub(super) passing: Vec<String>,
}

impl Taking {
    /// `stored` has the documents of the shared locks.
    pub(super) fn new(
        locks: &Locks<String>,
        stored: &HashMap<String, Document>,
        is_popular: impl Fn(&str, Side) -> bool,
    ) -> Self {
        let (mut taking, own) = (Self::default(), fastrand::u8(..STRIPES));
        for (id, &side) in &locks.0 {
            let stripe = |stripe: u8| format!("{id}-{stripe}");
            let can_share = side != Side::Both;
            match stored.get(id).map(|lock| lock.get_i32("side").ok()) {
                Some(shared) if can_share && shared == Some(side as i32) => {
                    taking.passing.push(stripe(own));
                }
                Some(_) => {
                    taking.ended.push(id.clone());
                    taking.passing.extend((0..STRIPES).map(stripe));
                }
                None if can_share && is_popular(id, side) => {
                    taking.begun.push(doc! { "_id": id, "side": side as i32 });
                }
                None => taking.passing.push(id.clone()),
            }
        }
        taking
    }
}

/// The change that admits nobody more to a shared lock, so that the other side gets its turn.
pub(super) fn closing() -> Document {
    doc! { "$set": { "side": Side::Both as i32 } }
}
