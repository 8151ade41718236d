//! The advisory locks of a batch.
//!
//! PostgreSQL's are shared or exclusive, and here the readers of a region must share it, and so
//! must its writers. So a region has a lock for each side. A batch shares that of its own side, and
//! takes the other alone for a moment, which waits until all of that side have left.

use std::collections::BTreeSet;
use std::hash::Hasher;

use siphasher::sip::SipHasher13;

use crate::engine::Batch;
use crate::engine::server::footprint::Footprint;
use crate::engine::server::regions::{Locks, Region, Side, Width};

/// The server's table of locks is small. So past this, a batch reads or writes whole families.
const MAX_REGIONS: usize = 256;
/// For the same reason, guarded prefixes share so many locks.
const PREFIX_LOCKS: i32 = 1024;

/// What [`sql::LOCK`](super::sql::LOCK) does with a lock.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Share = 0,
    Keep = 1,
    /// Takes it alone, until it is released.
    Seize = 2,
    Release = 3,
}

/// Each [`Step`] and the number of its lock, as columns.
pub(super) type Steps = (Vec<i16>, Vec<i32>);

/// What a lock is on.
#[derive(Clone, Copy)]
enum Subject {
    Region,
    /// A family, between those who read a part of it and those who write anywhere in it.
    Parts,
    GuardedPrefix,
}

/// `None` if the batch would take too many locks.
pub(super) fn steps(batch: &Batch, footprint: &Footprint<'_>) -> Option<Steps> {
    let mut read = footprint.read_regions();
    let mut written = BTreeSet::new();
    let is_precise = batch.writes.iter().all(|(key, _)| {
        written.extend(Region::around(key));
        written.len() <= MAX_REGIONS
    });
    if read.len() > MAX_REGIONS {
        read = read.into_iter().map(widened).collect();
    }
    if !is_precise {
        written.clear();
        batch.writes.iter().for_each(|(key, _)| written.extend(wide_around(key)));
    }
    if read.len().max(written.len()) > MAX_REGIONS {
        return None;
    }

    let mut claims = Vec::new();
    for region in read {
        claims.push((number(Subject::Region, region.prefix), Side::Read));
        if region.width > Width::Family {
            claims.push((number(Subject::Parts, widened(region).prefix), Side::Read));
        }
    }
    for region in written {
        claims.push((number(Subject::Region, region.prefix), Side::Write));
        if !is_precise && region.width == Width::Family {
            claims.push((number(Subject::Parts, region.prefix), Side::Write));
        }
    }
    let guards = footprint.prefixes.iter().map(|prefix| number(Subject::GuardedPrefix, prefix));
    claims.extend(guards.map(|number| (number % PREFIX_LOCKS, Side::Both)));

    let mut steps = Steps::default();
    for (number, side) in Locks::from_iter(claims).0 {
        let (readers, writers) = (2 * number, 2 * number + 1);
        // Each starts at the lock of the readers, so two never wait for each other here.
        let own = match side {
            Side::Read => {
                [(Step::Share, readers), (Step::Seize, writers), (Step::Release, writers)]
            }
            Side::Write => {
                [(Step::Seize, readers), (Step::Share, writers), (Step::Release, readers)]
            }
            Side::Both => [(Step::Keep, readers), (Step::Seize, writers), (Step::Release, writers)],
        };
        steps.extend(own.map(|(step, lock)| (step as i16, lock)));
    }
    Some(steps)
}

fn wide_around(key: &[u8]) -> impl Iterator<Item = Region<'_>> {
    Region::around(key).take_while(|region| region.width <= Width::Family)
}

/// The family of a region that is narrower.
fn widened(region: Region<'_>) -> Region<'_> {
    wide_around(region.prefix).last().unwrap_or(region)
}

/// Every process must pick the same, so the hash has no random seed. It has 30 bits.
fn number(subject: Subject, prefix: &[u8]) -> i32 {
    let mut hasher = SipHasher13::new();
    hasher.write_u8(subject as u8);
    hasher.write(prefix);
    (hasher.finish() >> 34) as i32
}
