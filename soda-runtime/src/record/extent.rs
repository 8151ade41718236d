//! Going over the records of an extent.

use super::body::{Body, Glance, ROOT};
use super::cursors::{Fetch, Owners, RecordCursor, Records};
use super::dictionary::Dictionary;
use super::id::Id;
use super::lazy::LazyNode;
use super::read_log::OpenRange;
use super::reader::Reader;
use super::space::{Key, RecordKey, Space};
use crate::engine::{Direction, KeyRange};
use crate::error::Result;
use crate::model::Oid;

/// The records of one graph whose roots have one of some types, in order.
///
/// Reading records in a row is some ten times as fast as looking each up, so this does that for as
/// long as they keep matching, and follows the extents where they do not.
pub(crate) struct ExtentCursor {
    /// It notes no reads, since it passes over the records of other types.
    reader: Reader,
    /// The extents, each with how its keys start, which are noted as read with their records.
    /// They are taken off once they have been read to their ends.
    noted: Vec<(OpenRange, Key)>,
    types: Vec<Oid>,
    graph: Id,
    mode: Mode,
    /// How many records to look up before reading in a row is tried again.
    patience: usize,
    /// How many records have matched since that was last tried.
    hits: usize,
    /// By the number of a shape that tells the types of its nodes: whether they have one of those.
    verdicts: Vec<Option<bool>>,
}

enum Mode {
    Row(RecordCursor),
    Lookup { records: Fetch, left: usize },
}

impl ExtentCursor {
    /// So many other records in a row cost about as much as going back to the extents.
    const MAX_MISSES: usize = 48;
    /// So many matches in a row repay those misses.
    const MIN_HITS: usize = 8;

    pub(crate) fn new(
        reader: &Reader,
        types: Vec<Oid>,
        graph: Id,
        after: Option<&RecordKey>,
    ) -> Result<Self> {
        let note = |prefix: Key| {
            Some((reader.read_log()?.note_range(&KeyRange::prefix(&prefix), true), prefix))
        };
        let noted = reader.extents_of(&types, &graph).filter_map(note).collect();
        let reader = reader.unnoted();
        let mode = Self::lookup(&reader, &types, &graph, after, 2)?;
        Ok(Self { reader, noted, types, graph, mode, patience: 2, hits: 0, verdicts: Vec::new() })
    }

    fn lookup(
        reader: &Reader,
        types: &[Oid],
        graph: &Id,
        after: Option<&RecordKey>,
        left: usize,
    ) -> Result<Mode> {
        let keys = Owners::of_types(reader, types, graph, after)?.take(left);
        Ok(Mode::Lookup { records: Fetch::new(reader, keys), left })
    }

    fn current(&self) -> &dyn Records {
        match &self.mode {
            Mode::Row(records) => records,
            Mode::Lookup { records, .. } => records,
        }
    }

    /// Moves on until `accept` takes a record, given its key, body and root, and tells whether it did.
    /// `rules_out` may spare it those that it would not take.
    #[inline]
    pub(crate) fn find(
        &mut self,
        dictionary: &Dictionary,
        rules_out: impl Fn(Glance<'_>) -> bool,
        mut accept: impl FnMut(&[u8], &Body<'_>, &LazyNode<'_>) -> Result<bool>,
    ) -> Result<bool> {
        let mut misses = 0;
        loop {
            match &mut self.mode {
                Mode::Lookup { records, left: 0 } => {
                    let rest =
                        KeyRange::prefix(&Space::Records.key()).after(records.key()?.as_bytes());
                    self.mode = Mode::Row(RecordCursor::new(&self.reader, rest)?);
                }
                Mode::Lookup { records, left } => {
                    *left -= 1;
                    if !records.advance()? {
                        self.noted.clear();
                        return Ok(false);
                    }
                    let body = Body::parse(records.body(), dictionary)?;
                    if accept(records.key()?.as_bytes(), &body, &body.lazy_node(ROOT)?)? {
                        return Ok(true);
                    }
                }
                Mode::Row(records) if misses >= Self::MAX_MISSES => {
                    let has_paid = std::mem::take(&mut self.hits) >= Self::MIN_HITS;
                    self.patience =
                        if has_paid { 1 } else { self.patience.saturating_mul(2).min(4096) };
                    let after = Some(&records.key()?);
                    misses = 0;
                    self.mode =
                        Self::lookup(&self.reader, &self.types, &self.graph, after, self.patience)?;
                }
                Mode::Row(records) => {
                    let verdict = |shape: u32| self.verdicts.get(shape as usize).copied().flatten();
                    let next = records.next(|root| match verdict(root.shape) {
                        Some(true) if rules_out(root) => {
                            (self.hits, misses) = (self.hits + 1, 0);
                            true
                        }
                        Some(false) => {
                            misses += 1;
                            misses < Self::MAX_MISSES
                        }
                        _ => false,
                    });
                    let Some((key, body)) = next? else {
                        self.noted.clear();
                        return Ok(false);
                    };
                    let body = Body::parse(body, dictionary)?;
                    let root = body.lazy_node(ROOT)?;
                    let has_one_of = |types: &[Oid]| types.iter().any(|ty| self.types.contains(ty));
                    let (shape, number) = (root.shape(), root.shape().number as usize);
                    let is_instance = match verdict(shape.number) {
                        Some(known) => known,
                        None if number == 0 || !shape.holds_types => {
                            root.test_types(dictionary, has_one_of)?
                        }
                        None => {
                            self.verdicts.resize(self.verdicts.len().max(number + 1), None);
                            *self.verdicts[number].insert(has_one_of(&shape.types))
                        }
                    };
                    if !(is_instance && RecordKey::is_in_graph(key, &self.graph)?) {
                        misses += 1;
                        continue;
                    }
                    (self.hits, misses) = (self.hits + 1, 0);
                    if accept(key, &body, &root)? {
                        return Ok(true);
                    }
                }
            }
        }
    }
}

impl Records for ExtentCursor {
    fn advance(&mut self) -> Result<bool> {
        self.find(&self.reader.dictionary().clone(), |_| false, |_, _, _| Ok(true))
    }

    fn key(&self) -> Result<RecordKey> {
        self.current().key()
    }

    fn version(&self) -> u64 {
        self.current().version()
    }

    #[inline]
    fn body(&self) -> &[u8] {
        self.current().body()
    }
}

impl Drop for ExtentCursor {
    fn drop(&mut self) {
        for (range, prefix) in &self.noted {
            if let Ok(last) = self.key() {
                range.stop_at(Some(&[prefix, last.subject()].concat()), Direction::Rising);
            }
        }
    }
}
