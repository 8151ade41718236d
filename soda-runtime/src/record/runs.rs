//! Reading an index in the order of its values, either way.
//!
//! Keys sort as values do, but cannot tell all values apart. The entries that they cannot put in
//! order make a *run*, which has to be sorted by its records. If the values of a run are known to
//! be equal, it is *exact*: it comes in the order of its subjects, rising whichever way the index
//! is read, and need not be read to its end.

use smallvec::{SmallVec, smallvec};

use super::bytes::Input;
use super::id::Id;
use super::index;
use super::reader::Reader;
use super::sort_key::{Grain, SortKey};
use super::space::{Key, RecordKey};
use crate::engine::{Cursor, Direction, KeyRange, Snapshot};
use crate::error::Result;

/// Going back, so many more entries are read to find the start of an exact run before it is sought.
const NEAR: usize = 16;
/// A longer run that is not exact is better sorted without the index.
const LONGEST_RUN: usize = 4096;
/// A number and a generated OID take no more.
const USUAL_BYTES: usize = 28;

/// How the keys of an index fall into runs.
pub(crate) struct Ordering {
    /// How many bytes at their start are the same for all.
    pub(crate) fixed: usize,
    /// How many values they have in all.
    pub(crate) arity: usize,
    /// That of each value that follows and is sorted by.
    pub(crate) grains: SmallVec<[Grain; 2]>,
    /// Whether the subject comes after those, and nothing else is sorted by.
    pub(crate) is_whole: bool,
    pub(crate) direction: Direction,
}

/// Which of the values of a key decide its run: all up to the first that is not exact. With none,
/// the run goes on with any key.
#[derive(Clone, Copy, Default)]
struct Cut {
    /// Where the last of those starts and ends, and its grain.
    last: (usize, usize, Option<Grain>),
    /// Whether the subject comes next.
    is_whole: bool,
    is_exact: bool,
}

impl Ordering {
    #[inline]
    fn cut(&self, values: &[u8]) -> Result<Cut> {
        let (mut rest, mut cut) =
            (Input(values), Cut { is_whole: self.is_whole, is_exact: true, ..Cut::default() });
        for &grain in &self.grains {
            if !cut.is_exact {
                return Ok(Cut { is_whole: false, ..cut });
            }
            let (start, value) = (cut.last.1, rest.span(SortKey::skip)?);
            (cut.last, cut.is_exact) =
                ((start, start + value.len(), Some(grain)), grain.is_exact(value));
        }
        Ok(Cut { is_exact: cut.is_exact && cut.is_whole, ..cut })
    }
}

impl Cut {
    /// Whether the run of the key with these values goes on with the next.
    #[inline]
    fn goes_on(self, values: &[u8], (next, next_values): (Self, &[u8])) -> bool {
        let (start, end, Some(grain)) = self.last else { return true };
        let is_alike =
            next.last.0 == start && (start == 0 || values[..start] == next_values[..start]);
        is_alike && grain.may_tie(&values[start..end], &next_values[start..next.last.1])
    }
}

/// Some entries of an index. They lie in one buffer, since most never need a key of their own.
pub(crate) struct Entries {
    /// What each key has after the bytes that are fixed.
    bytes: Vec<u8>,
    all: Vec<Entry>,
    graph: Id,
}

pub(crate) struct Entry {
    /// Where its values start, where its subject does, and where that ends.
    bounds: [usize; 3],
    /// A number that rises from one run to the next.
    pub(crate) run: u32,
    pub(crate) is_exact: bool,
}

impl Entries {
    pub(crate) fn all(&self) -> &[Entry] {
        &self.all
    }

    /// What a key has between the bytes that are fixed and the subject.
    #[inline]
    pub(crate) fn values(&self, Entry { bounds: [start, end, _], .. }: &Entry) -> &[u8] {
        &self.bytes[*start..*end]
    }

    #[inline]
    pub(crate) fn subject(&self, Entry { bounds: [_, start, end], .. }: &Entry) -> &[u8] {
        &self.bytes[*start..*end]
    }

    pub(crate) fn owner(&self, entry: &Entry) -> RecordKey {
        RecordKey::from_pieces(self.subject(entry), self.graph.as_bytes())
    }
}

pub(crate) struct Runs<'r> {
    reader: &'r Reader,
    ordering: Ordering,
    /// What is read after `cursor`, the last first.
    later: SmallVec<[(KeyRange, Direction); 2]>,
    cursor: Option<(Box<dyn Cursor>, KeyRange, Direction)>,
    /// Whether the entry of the cursor is yet to be taken.
    is_ahead: bool,
    count: u32,
}

impl<'r> Runs<'r> {
    pub(crate) fn new(reader: &'r Reader, ordering: Ordering, range: KeyRange) -> Self {
        let later = smallvec![(range, ordering.direction)];
        Self { reader, ordering, later, cursor: None, is_ahead: false, count: 0 }
    }

    /// Makes it start in an exact run, whose keys have a prefix, after some subject.
    pub(crate) fn resume(&mut self, prefix: &[u8], subject: &[u8]) {
        let Some((range, direction)) = self.later.pop() else { return };
        let mut last = Key::from_slice(prefix);
        last.extend_from_slice(subject);
        if direction == Direction::Rising {
            return self.later.push((range.after(&last), direction));
        }
        self.later.push((range.beyond(prefix, direction), direction));
        self.later.push((KeyRange::prefix(prefix).after(&last), Direction::Rising));
    }

    /// About so many more entries, or none at the end; `None` if a run is too long. Any later entry
    /// belongs after all of these, which are in order but within their runs.
    pub(crate) fn take(&mut self, count: usize) -> Result<Option<Entries>> {
        let room = count.min(LONGEST_RUN);
        let (mut bytes, mut entries) =
            (Vec::with_capacity(USUAL_BYTES * room), Vec::with_capacity(room));
        let (mut graph, mut last_cut, mut run_start) = (Id::default_graph(), Cut::default(), 0);
        while self.look()? {
            let Some((cursor, range, direction)) = &self.cursor else { break };
            let key = cursor.entry().0;
            let rest = key.get(self.ordering.fixed..).unwrap_or_default();
            let cut @ Cut { is_exact, last: (_, end, _), .. } = self.ordering.cut(rest)?;
            let goes_on = |last: &Entry| last_cut.goes_on(&bytes[last.bounds[0]..], (cut, rest));
            let is_new = !entries.last().is_some_and(goes_on);
            if entries.len() >= count && (is_new || (is_exact && *direction == Direction::Rising)) {
                break;
            }
            if is_new {
                (self.count, run_start) = (self.count + 1, entries.len());
            } else if is_exact && entries.len() >= count + NEAR {
                let prefix = key[..self.ordering.fixed + end].to_vec();
                self.later.push((range.beyond(&prefix, *direction), *direction));
                self.later.push((KeyRange::prefix(&prefix), Direction::Rising));
                (self.cursor, self.is_ahead, last_cut) = (None, false, Cut::default());
                entries.truncate(run_start);
                continue;
            } else if !is_exact && entries.len() - run_start > LONGEST_RUN {
                return Ok(None);
            }
            let subject_at = if cut.is_whole && !entries.is_empty() {
                end
            } else {
                let owner = index::owner(key, self.ordering.arity)?;
                graph = Id::from_bytes(owner.graph());
                rest.len().saturating_sub(owner.subject().len())
            };
            let bounds = [0, subject_at, rest.len()].map(|at| bytes.len() + at);
            entries.push(Entry { bounds, run: self.count, is_exact });
            bytes.extend_from_slice(rest);
            (last_cut, self.is_ahead) = (cut, false);
        }
        Ok(Some(Entries { bytes, all: entries, graph }))
    }

    /// Whether there is another entry, which the cursor is then at.
    #[inline]
    fn look(&mut self) -> Result<bool> {
        while !self.is_ahead {
            self.is_ahead = self.cursor.as_mut().map_or(Ok(false), |it| it.0.advance())?;
            if !self.is_ahead {
                let Some((range, direction)) = self.later.pop() else {
                    self.cursor = None;
                    return Ok(false);
                };
                let cursor = self.reader.scan_in(range.clone(), direction)?;
                self.cursor = Some((cursor, range, direction));
            }
        }
        Ok(true)
    }
}
