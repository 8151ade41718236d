//! What each key held before each commit that wrote it.
//!
//! This knows bytes only, so index entries and annotations have a past as records do, and an earlier
//! state needs nothing worked out.

use std::time::SystemTime;

use xxhash_rust::xxh3::xxh3_64;

use super::commit::{CommitInfo, End, micros};
use super::delta;
use crate::engine::bytes::{Input, Put, malformed};
use crate::engine::{Condition, Direction, KeyRange, Snapshot, Writes};
use crate::error::Result;
use crate::record::history::Sink;
use crate::record::{Head, Key, Signature, Space};

/// The first byte of an entry. An empty one says that the key held nothing.
const WHOLE: u8 = 1;
const DELTA: u8 = 2;
/// What the key held before was erased.
pub(super) const ERASED: u8 = 3;
/// The number of further pieces follows, and then the first.
const SPLIT: u8 = 4;
/// As large as the chunk of a record.
const PIECE_BYTES: usize = 255 << 10;

/// So many old values are read at a time, and so many bytes of entries are held in memory.
const KEYS_AT_ONCE: usize = 1024;
pub(super) const STEP_BYTES: usize = 2 << 20;

/// Whether a key has a past. Of those that do, none is another with a 0 and more after it. The number
/// of a commit starts with a 0, so the entries of the past are in the order of their keys.
pub(super) fn has_past(key: &[u8]) -> bool {
    use Space::*;
    // They serve only writers, never change, or are no part of the data. Chunks go with their head.
    const TIMELESS: [Space; 16] = [
        Format, Dictionary, Versions, Stamp, Prefixes, TakenParts, Chunks, Contexts, NotesMark,
        Numbers, Ledger, Hold, History, Commits, Touched, Past,
    ];
    key.first().is_some_and(|space| !TIMELESS.iter().any(|it| *it as u8 == *space))
}

pub(super) fn is_record(key: &[u8]) -> bool {
    key.first() == Some(&(Space::Records as u8))
}

pub(super) fn past_key(key: &[u8], commit: u64) -> Key {
    Space::Past.join(&[key, &commit.to_be_bytes()])
}

pub(super) fn touched_key(commit: u64, key: &[u8]) -> Key {
    Space::Touched.join(&[&commit.to_be_bytes(), key])
}

fn piece_key(commit: u64, key: &[u8], number: usize) -> Vec<u8> {
    [&touched_key(commit, key)[..], &(number as u32).to_be_bytes()].concat()
}

/// The key and the commit that an entry of the past is about.
pub(super) fn parse(past_key: &[u8]) -> Result<(&[u8], u64)> {
    let (key, commit) =
        past_key.get(1..).and_then(<[u8]>::split_last_chunk).ok_or_else(malformed)?;
    Ok((key, u64::from_be_bytes(*commit)))
}

/// The entries of a key for the commits after one.
pub(super) fn since(key: &[u8], commit: u64) -> KeyRange {
    KeyRange::prefix(&Space::Past.join(&[key, &[0]])).from(&past_key(key, commit + 1))
}

/// Gives the entries that put some writes into the commit that follows the state `before`, and the
/// condition that no other has followed it. A bulk write calls this for each of its steps.
pub(crate) fn record(
    before: &dyn Snapshot,
    writes: &Writes,
    signature: &Signature,
    sink: Sink<'_>,
) -> Result<Condition> {
    let (mut unread, mut entries) = (writes.iter().filter(|it| has_past(it.0)), Writes::default());
    let (stored, next) = loop {
        let some = Vec::from_iter(unread.by_ref().take(KEYS_AT_ONCE));
        let keys = Vec::from_iter([End::LAST].into_iter().chain(some.iter().map(|it| it.0)));
        let mut olds = before.get_many(&keys)?.into_iter();
        let stored = olds.next().flatten();
        let next = next_after(stored.as_deref())?;
        for (&(key, new), old) in some.iter().zip(olds) {
            let old = old.map(|head| joined(key, head, before)).transpose()?;
            let new = new.map(|head| joined_in(writes, key, head)).transpose()?;
            add(key, next.commit, [old, new], &mut entries);
            if entries.size() > STEP_BYTES {
                entries.sort();
                sink(std::mem::take(&mut entries))?;
            }
        }
        if some.len() < KEYS_AT_ONCE {
            break (stored, next);
        }
    };
    CommitInfo::put(next.commit, next.time, signature, &mut entries);
    entries.put(End::LAST, &next.encode());
    if stored.is_none() {
        entries.put(End::FIRST, &next.encode());
    }
    entries.sort();
    sink(entries).map(|()| Condition::is(End::LAST.to_vec(), stored))
}

/// The commit after the last. Its time is later, whatever the clock of this machine says.
fn next_after(last: Option<&[u8]>) -> Result<End> {
    let now = micros(SystemTime::now());
    Ok(match last.map(End::decode).transpose()? {
        Some(last) => End { commit: last.commit + 1, time: now.max(last.time + 1) },
        None => End { commit: 0, time: now },
    })
}

fn add(key: &[u8], commit: u64, [old, new]: [Option<Vec<u8>>; 2], entries: &mut Writes) {
    // An earlier step of a bulk write may have made the entries of what comes to nothing.
    let is_changed = old != new;
    if is_record(key) {
        entries.set(&touched_key(commit, key), is_changed.then_some(&[]));
    }
    if !is_changed {
        return entries.delete(&past_key(key, commit));
    }
    let entry = old.map(|old| encode(&old, new.as_deref(), commit)).unwrap_or_default();
    if entry.len() <= PIECE_BYTES {
        return entries.put(&past_key(key, commit), &entry);
    }
    let (mut start, (first, rest)) = (vec![SPLIT], entry.split_at(PIECE_BYTES));
    start.put_varint(rest.len().div_ceil(PIECE_BYTES) as u64);
    entries.put_joined(&past_key(key, commit), [&start, first]);
    for (number, piece) in rest.chunks(PIECE_BYTES).enumerate() {
        entries.put(&piece_key(commit, key, number), piece);
    }
}

/// A delta if that pays. To read a value takes all later deltas up to a whole one, so now and then it
/// is whole anyway: seldom enough to add about a quarter to the size of the deltas.
fn encode(old: &[u8], new: Option<&[u8]>, commit: u64) -> Vec<u8> {
    let is_due = |delta: &[u8]| {
        xxh3_64(&commit.to_le_bytes()).is_multiple_of((4 * old.len() / delta.len()) as u64)
    };
    match new.map(|new| delta::between(new, old)) {
        Some(delta) if delta.len() < old.len() / 2 && !is_due(&delta) => {
            [&[DELTA], &*delta].concat()
        }
        _ => [&[WHOLE], old].concat(),
    }
}

/// If a value is the head of a split record: the start of the value that has it whole, and the range
/// of the rest.
fn unsplit(key: &[u8], value: &[u8]) -> Result<Option<(Vec<u8>, KeyRange)>> {
    let head = is_record(key).then(|| Head::parse(value)).transpose()?;
    Ok(head.filter(|head| head.full_len.is_some()).map(|Head { version, body, .. }| {
        let mut start = Vec::new();
        start.put_varint(version << 1);
        start.put(body);
        (start, KeyRange::prefix(&Space::Chunks.join(&[&key[1..]])))
    }))
}

/// A value of a state, with its chunks if it has any.
fn joined(key: &[u8], value: Vec<u8>, state: &dyn Snapshot) -> Result<Vec<u8>> {
    let Some((mut whole, rest)) = unsplit(key, &value)? else { return Ok(value) };
    let mut chunks = state.scan(rest)?;
    while let Some((_, chunk)) = chunks.next()? {
        whole.put(chunk);
    }
    Ok(whole)
}

/// Likewise, for a value that is about to be written.
fn joined_in(writes: &Writes, key: &[u8], value: &[u8]) -> Result<Vec<u8>> {
    let Some((mut whole, rest)) = unsplit(key, value)? else { return Ok(value.to_vec()) };
    let chunks = (writes.rank(&rest.start)..).map_while(|at| writes.get(at));
    chunks.take_while(|it| rest.contains(it.0)).flat_map(|it| it.1).for_each(|it| whole.put(it));
    Ok(whole)
}

fn present(state: &dyn Snapshot, key: &[u8]) -> Result<Option<Vec<u8>>> {
    state.get(key)?.map(|value| joined(key, value, state)).transpose()
}

/// An entry of the past, with its pieces if it has any.
fn whole_entry(state: &dyn Snapshot, (past_key, entry): (&[u8], &[u8])) -> Result<Vec<u8>> {
    let [SPLIT, rest @ ..] = entry else { return Ok(entry.to_vec()) };
    let (mut input, (key, commit)) = (Input(rest), parse(past_key)?);
    let (count, mut whole) = (input.u32()? as usize, input.0.to_vec());
    for number in 0..count {
        whole.put(&state.get(&piece_key(commit, key, number))?.ok_or_else(malformed)?);
    }
    Ok(whole)
}

/// Whether an entry tells the old value by itself.
pub(super) fn is_complete(entry: &[u8]) -> bool {
    !matches!(entry, [DELTA | SPLIT, ..])
}

/// The value before a commit, given its entry and the value after it.
pub(super) fn undo(entry: &[u8], after: Option<&[u8]>) -> Result<Option<Vec<u8>>> {
    match (entry, after) {
        ([] | [ERASED], _) => Ok(None),
        ([WHOLE, value @ ..], _) => Ok(Some(value.to_vec())),
        ([DELTA, delta @ ..], Some(after)) => delta::apply(delta, after).map(Some),
        _ => Err(malformed()),
    }
}

/// What a key that [has a past](has_past) held just after a commit.
pub(super) fn value_at(state: &dyn Snapshot, key: &[u8], commit: u64) -> Result<Option<Vec<u8>>> {
    let (mut later, mut entries) = (state.scan(since(key, commit))?, Vec::new());
    let start = loop {
        let Some(entry) = later.next()? else { break present(state, key)? };
        if is_complete(entries.push_mut(whole_entry(state, entry)?)) {
            break None;
        }
    };
    entries.iter().rev().try_fold(start, |after, entry| undo(entry, after.as_deref()))
}

/// What one commit did to a key.
pub(super) struct Step<'a> {
    pub(super) commit: u64,
    /// Before it, and after it.
    pub(super) values: [Option<&'a [u8]>; 2],
    pub(super) is_erased: bool,
}

/// Visits what the commits after one did to a key, from the last back.
pub(super) fn each_step(
    state: &dyn Snapshot,
    key: &[u8],
    commit: u64,
    mut visit: impl FnMut(Step<'_>) -> Result<()>,
) -> Result<()> {
    let mut entries = state.scan_in(since(key, commit), Direction::Falling)?;
    let mut after = present(state, key)?;
    while let Some(entry) = entries.next()? {
        let (commit, entry) = (parse(entry.0)?.1, whole_entry(state, entry)?);
        let before = undo(&entry, after.as_deref())?;
        let values = [before.as_deref(), after.as_deref()];
        visit(Step { commit, values, is_erased: entry == [ERASED] })?;
        after = before;
    }
    Ok(())
}

/// Visits the keys with a prefix that have entries in the past.
pub(super) fn each_changed(
    state: &dyn Snapshot,
    prefix: &[u8],
    mut visit: impl FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut entries = state.scan(KeyRange::prefix(&Space::Past.join(&[prefix])))?;
    let mut last = Key::new();
    while let Some((past_key, _)) = entries.next()? {
        let (key, _) = parse(past_key)?;
        if *key != *last {
            last = key.into();
            visit(key)?;
        }
    }
    Ok(())
}

/// Visits each key with a prefix with each value that it has, or has had since a commit.
pub(super) fn each_value_ever(
    state: &dyn Snapshot,
    prefix: &[u8],
    commit: u64,
    mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>,
) -> Result<()> {
    let mut entries = state.scan(KeyRange::prefix(prefix))?;
    while let Some((key, value)) = entries.next()? {
        visit(key, &joined(key, value.to_vec(), state)?)?;
    }
    each_changed(state, prefix, |key| {
        each_step(state, key, commit, |step| step.values[0].map_or(Ok(()), |old| visit(key, old)))
    })
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, SystemTime};

    use super::{End, micros, next_after};

    #[test]
    fn a_commit_is_later_than_the_last_whichever_clock_is_ahead() {
        let (now, hour) = (SystemTime::now(), Duration::from_secs(3600));
        let after = |time| next_after(Some(&End { commit: 7, time: micros(time) }.encode()));
        let [behind, ahead] = [now + hour, now - hour].map(|last| after(last).unwrap());
        assert_eq!((behind.commit, behind.time), (8, micros(now + hour) + 1));
        assert!(ahead.time >= micros(now));
    }
}
