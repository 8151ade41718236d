//! The conditions and the reads of a batch, as look-ups whose answers are known.
//!
//! Probes are numbered: first the conditions, then the reads. What was read stands as a digest, so
//! that a server can check much of it in one small request.

use std::collections::BTreeMap;

use sha2::{Digest as _, Sha256};

use super::footprint::Footprint;
use crate::engine::{Batch, Condition, KeyRange, Outcome, Page, Reads, Snapshot};
use crate::error::Result;

const RANGES_AT_ONCE: usize = 512;
const PAGE: usize = 2048;

pub(crate) type Digest = [u8; 32];

#[derive(Default)]
pub(crate) struct Probes<'a> {
    pub(crate) keys: Vec<(usize, &'a [u8], Value<'a>)>,
    pub(crate) ranges: Vec<(usize, KeyRange, Summary)>,
    conditions: usize,
}

/// What a key must hold.
pub(crate) enum Value<'a> {
    Absent,
    StartsWith(&'a [u8]),
    HasDigest(Digest),
}

/// Some entries in short.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    pub(crate) count: usize,
    pub(crate) bytes: usize,
    /// Of the keys and values in order, each after its length in four bytes. `None` if there are none.
    pub(crate) digest: Option<Digest>,
}

impl<'a> Probes<'a> {
    pub(crate) fn of(batch: &'a Batch, footprint: &Footprint<'a>) -> Result<Self> {
        let mut probes = Self { conditions: batch.conditions.len(), ..Self::default() };
        for (index, condition) in batch.conditions.iter().enumerate() {
            probes.add_condition(index, condition);
        }
        if let Some(reads) = &batch.reads {
            probes.add_reads(reads, footprint)?;
        }
        Ok(probes)
    }

    fn add_condition(&mut self, index: usize, condition: &'a Condition) {
        match condition {
            Condition::Absent(key) => self.keys.push((index, key, Value::Absent)),
            Condition::StartsWith(key, start) => {
                self.keys.push((index, key, Value::StartsWith(start)));
            }
            Condition::NoOtherKeys { prefix, known } => {
                let mut rest = KeyRange::prefix(prefix);
                for key in known {
                    let gap = KeyRange::new(&rest.start, Some(key));
                    self.ranges.push((index, gap, Summary::default()));
                    rest = rest.after(key);
                }
                self.ranges.push((index, rest, Summary::default()));
            }
        }
    }

    fn add_reads(&mut self, reads: &Reads, footprint: &Footprint<'a>) -> Result<()> {
        const KEYS_AT_ONCE: usize = 4096;
        for keys in footprint.read_keys.chunks(KEYS_AT_ONCE) {
            let values = reads.snapshot.get_many(&Vec::from_iter(keys.iter().map(|it| it.1)))?;
            self.keys.extend(keys.iter().zip(values).map(|(&(number, key), value)| {
                let value = value.map_or(Value::Absent, |it| Value::HasDigest(digest(&it)));
                (self.conditions + number, key, value)
            }));
        }
        let ranges = Vec::from_iter(footprint.read_ranges.iter().map(|it| it.1.clone()));
        let summaries = summarize(&*reads.snapshot, &ranges, usize::MAX)?;
        let numbers = footprint.read_ranges.iter().map(|(number, _)| self.conditions + number);
        let probes = numbers.zip(ranges).zip(summaries);
        self.ranges.extend(probes.map(|((number, range), summary)| (number, range, summary)));
        Ok(())
    }

    /// How many look-ups they make and entries they pass over.
    pub(crate) fn work(&self) -> usize {
        self.keys.len() + self.ranges.iter().map(|(.., summary)| 1 + summary.count).sum::<usize>()
    }

    /// The size of the entries in the ranges.
    pub(crate) fn bytes(&self) -> usize {
        self.ranges.iter().map(|(.., summary)| summary.bytes).sum()
    }

    /// What it means that the probe with this number fails.
    pub(crate) fn failure(&self, number: usize) -> Outcome {
        number.checked_sub(self.conditions).map_or(Outcome::Refused(number), Outcome::Overtaken)
    }

    /// Why the batch cannot be written in a state, if it cannot.
    pub(crate) fn check(&self, state: &dyn Snapshot) -> Result<Option<Outcome>> {
        let values = state.get_many(&Vec::from_iter(self.keys.iter().map(|it| it.1)))?;
        self.check_with(|at| values[at].as_deref(), state, |_| false)
    }

    /// Like [`check`](Self::check), with the values of the keys at hand, by their positions. Probes
    /// that are `known` to hold are passed over.
    pub(crate) fn check_with<'v>(
        &self,
        value: impl Fn(usize) -> Option<&'v [u8]>,
        state: &dyn Snapshot,
        is_known: impl Fn(usize) -> bool,
    ) -> Result<Option<Outcome>> {
        let fails = |(at, (number, _, wanted)): (usize, &(usize, _, Value<'_>))| {
            (!is_known(*number) && !wanted.fits(value(at))).then_some(*number)
        };
        let mut first = self.keys.iter().enumerate().find_map(fails);
        // A range matters only if no key fails, or if it is a condition and the key was only read.
        let last = first.map_or(usize::MAX, |key| if key < self.conditions { 0 } else { key });
        let probes = &self.ranges[..self.ranges.partition_point(|(number, ..)| *number < last)];
        let ranges = Vec::from_iter(probes.iter().map(|(_, range, _)| range.clone()));
        let most = probes.iter().map(|(.., summary)| summary.count + 1).max().unwrap_or(0);
        let mut summaries = probes.iter().zip(summarize(state, &ranges, most)?);
        if let Some(((number, ..), _)) = summaries.find(|((.., then), now)| then != now) {
            first = Some(*number);
        }
        Ok(first.map(|number| self.failure(number)))
    }
}

impl Value<'_> {
    fn fits(&self, value: Option<&[u8]>) -> bool {
        match (self, value) {
            (Self::Absent, None) => true,
            (Self::StartsWith(start), Some(value)) => value.starts_with(start),
            (Self::HasDigest(wanted), Some(value)) => digest(value) == *wanted,
            _ => false,
        }
    }
}

fn digest(value: &[u8]) -> Digest {
    Sha256::digest(value).into()
}

/// The summary of each range, in few requests. That of one with over `most` entries may be cut.
fn summarize(state: &dyn Snapshot, ranges: &[KeyRange], most: usize) -> Result<Vec<Summary>> {
    let mut summaries = Vec::with_capacity(ranges.len());
    let mut unread = Vec::from_iter(ranges.chunks(RANGES_AT_ONCE).rev());
    while let Some(ranges) = unread.pop() {
        if let [range] = ranges {
            summaries.push(summarize_long(state, range, most)?);
            continue;
        }
        let page = state.page(ranges, PAGE)?;
        if page.len() == PAGE {
            let (first, second) = ranges.split_at(ranges.len() / 2);
            unread.extend([second, first]);
            continue;
        }
        let entries = BTreeMap::from_iter(page);
        summaries.extend(ranges.iter().map(|range| {
            let mut tally = Tally::default();
            entries.range::<[u8], _>(range.bounds()).for_each(|(key, it)| tally.add(key, it));
            tally.finish()
        }));
    }
    Ok(summaries)
}

fn summarize_long(state: &dyn Snapshot, range: &KeyRange, most: usize) -> Result<Summary> {
    let (mut tally, mut rest) = (Tally::default(), range.clone());
    loop {
        let limit = PAGE.min(most - tally.summary.count);
        let page: Page = state.page(std::slice::from_ref(&rest), limit)?;
        page.iter().for_each(|(key, value)| tally.add(key, value));
        match page.get(limit - 1) {
            Some((last, _)) if tally.summary.count < most => rest = rest.after(last),
            _ => return Ok(tally.finish()),
        }
    }
}

#[derive(Default)]
struct Tally {
    summary: Summary,
    hasher: Sha256,
}

impl Tally {
    fn add(&mut self, key: &[u8], value: &[u8]) {
        self.summary.count += 1;
        for bytes in [key, value] {
            self.summary.bytes += bytes.len();
            self.hasher.update((bytes.len() as u32).to_be_bytes());
            self.hasher.update(bytes);
        }
    }

    fn finish(self) -> Summary {
        let digest = (self.summary.count > 0).then(|| self.hasher.finalize().into());
        Summary { digest, ..self.summary }
    }
}
