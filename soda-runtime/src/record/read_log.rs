//! What a transaction has read, so that its commit can ask for that to be unchanged.
//!
//! Noting costs a copy of the key. All else waits for a commit, which a reader never makes.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::vocab::rdfs;
use parking_lot::Mutex;
use smallvec::SmallVec;

use super::bytes::{Input, Put};
use super::cursors::Owners;
use super::dictionary::Dictionary;
use super::id::{DEFAULT_GRAPH, Id};
use super::reader::Reader;
use super::space::{Key, RecordKey, Space, backlinks};
use crate::engine::{Cursor, Direction, KeyRange, Reads, Writes};
use crate::error::Result;
use crate::model::vocab::soda;
use crate::model::{Oid, Rare, Seeded};

/// There is room for so many from the start.
const USUAL_KEY_BYTES: usize = 1000;
/// Past these, what was read in each space is taken for one range, from its first key to its last.
const MAX_KEY_BYTES: usize = 16 << 20;
const MAX_SPANS: usize = 1 << 16;
/// Past this, all records count as read.
const MAX_MISSES: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct ReadLog(Mutex<Noted>);

#[derive(Default)]
struct Noted {
    /// Each after its length.
    keys: Vec<u8>,
    spans: SmallVec<[Span; 1]>,
    /// How many spans have gone into `hulls`. A span's number stays the same when they do.
    merged: usize,
    /// The first and the last key that was read in each space, of those that are listed no more.
    hulls: Rare<BTreeMap<u8, [Key; 2]>>,
    misses: Rare<IndexSet<(Miss, Box<str>), Seeded>>,
    /// The types whose instances were listed, each with the graph.
    types: IndexSet<(Oid, Id), Seeded>,
}

/// A range of keys, which ends before `end`.
struct Span {
    start: Key,
    end: Key,
    /// Whether the records that it lists were read too.
    has_records: bool,
}

/// What a text was looked up as, when the dictionary did not have it. The answer "there is no such
/// statement" then came from no key, and the keys to watch are known only once the text is in use.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Miss {
    Node,
    Type,
    /// A predicate or a datatype, which any record may come to hold.
    Name,
}

impl ReadLog {
    #[inline]
    pub(super) fn note_key(&self, key: &[u8]) {
        self.note_keys(|keys| keys.put_sized(key));
    }

    #[inline]
    pub(super) fn note_records<'k>(&self, subjects: impl Iterator<Item = &'k [u8]>, graph: &[u8]) {
        self.note_keys(|keys| {
            for subject in subjects {
                keys.put_varint((1 + subject.len() + graph.len()) as u64);
                keys.put_byte(Space::Records as u8);
                keys.put(subject);
                if let [only] = graph { keys.put_byte(*only) } else { keys.put(graph) }
            }
        });
    }

    #[inline]
    fn note_keys(&self, put: impl FnOnce(&mut Vec<u8>)) {
        let noted = &mut *self.0.lock();
        if noted.keys.is_empty() {
            noted.keys = Vec::with_capacity(USUAL_KEY_BYTES);
        }
        put(&mut noted.keys);
        if noted.keys.len() > MAX_KEY_BYTES {
            each_key(&std::mem::take(&mut noted.keys)).for_each(|key| noted.widen(key, key));
        }
    }

    /// Notes a range that is about to be read, and perhaps not to its end.
    pub(super) fn note_range(self: &Arc<Self>, range: &KeyRange, has_records: bool) -> OpenRange {
        let noted = &mut *self.0.lock();
        if noted.spans.len() == MAX_SPANS {
            noted.merged += MAX_SPANS;
            for Span { start, end, has_records } in std::mem::take(&mut noted.spans) {
                noted.widen(&start, &end);
                if has_records {
                    noted.widen_to_all_records();
                }
            }
        }
        let end = Key::from_slice(range.end.as_deref().unwrap_or(&[u8::MAX]));
        noted.spans.push(Span { start: Key::from_slice(&range.start), end, has_records });
        OpenRange { log: Arc::clone(self), number: noted.merged + noted.spans.len() - 1 }
    }

    /// Notes that the instances of a type were listed, to which a new subtype would add.
    pub(super) fn note_type(&self, ty: &Oid, graph: &Id) {
        self.0.lock().types.insert((ty.clone(), graph.clone()));
    }

    #[cold]
    pub(super) fn note_miss(&self, miss: Miss, text: &str) {
        let noted = &mut *self.0.lock();
        if noted.misses.len() < MAX_MISSES {
            noted.misses.insert((miss, text.into()));
        } else {
            noted.widen_to_all_records();
        }
    }

    /// The key that was noted with a number, if it is a record's.
    pub(super) fn record(&self, number: usize) -> Option<RecordKey> {
        let noted = self.0.lock();
        let key = each_key(&noted.keys).nth(number)?;
        key.starts_with(&Space::Records.key()).then(|| RecordKey::parse(key).ok())?
    }

    /// What must be as it is in `origin`: first the keys that were noted, in order, unless it
    /// [watches the dictionary](watches_dictionary).
    pub(super) fn reads(&self, origin: &Reader) -> Result<Reads> {
        let (noted, dictionary) = (&*self.0.lock(), origin.dictionary());
        let (mut keys, mut prefixes, next_entry) =
            (Writes::default(), Vec::new(), dictionary.next_key());
        let mut all_are_in_use = true;
        for (miss, text) in noted.misses.iter() {
            all_are_in_use &= miss.add_prefixes(text, dictionary, &mut prefixes);
        }
        if !all_are_in_use {
            keys.delete(&next_entry);
        }
        each_key(&noted.keys).for_each(|key| keys.delete(key));
        for (ty, graph) in &noted.types {
            prefixes.extend(links_from_subtypes(ty.as_str(), graph, dictionary));
        }
        let mut ranges = Vec::from_iter(prefixes.iter().map(|prefix| KeyRange::prefix(prefix)));
        ranges.extend(noted.hulls.values().map(|[first, last]| KeyRange::between(first, last)));
        let mut spans =
            Vec::from_iter(noted.spans.iter().map(|it| (&it.start, &it.end, it.has_records)));
        spans.sort_unstable();
        spans.dedup();
        for (start, end, has_records) in spans.into_iter().filter(|(start, end, _)| start < end) {
            let range = KeyRange::new(start, Some(end));
            if has_records {
                for key in Owners::new(origin, range.clone(), 1)? {
                    keys.delete(key?.as_bytes());
                }
            }
            ranges.push(range);
        }
        Ok(Reads { snapshot: Arc::new(origin.clone()), keys, ranges })
    }
}

fn each_key(keys: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut input = Input(keys);
    std::iter::from_fn(move || (!input.0.is_empty()).then(|| input.sized().ok())?)
}

/// Whether the first key is where the dictionary's next entry goes, since a text that was missed is
/// still not in use. Should that key be filled, the reads have to be worked out again.
pub(super) fn watches_dictionary(reads: &Reads) -> bool {
    reads.keys.get(0).is_some_and(|(key, _)| key.starts_with(&Space::Dictionary.key()))
}

impl Noted {
    fn widen(&mut self, first: &[u8], last: &[u8]) {
        let space = first.first().copied().unwrap_or_default();
        let [least, most] = self.hulls.entry(space).or_insert_with(|| [first.into(), last.into()]);
        if first < &**least {
            *least = first.into();
        }
        // As a bound, a key takes in all that start with it.
        if most.starts_with(last) || (last > &**most && !last.starts_with(most)) {
            *most = last.into();
        }
    }

    fn widen_to_all_records(&mut self) {
        self.widen(&Space::Records.key(), &Space::Records.key());
    }
}

impl Miss {
    /// Adds the prefixes under which a text would show, and tells whether it is in use by now.
    fn add_prefixes(self, text: &str, dictionary: &Dictionary, prefixes: &mut Vec<Key>) -> bool {
        use Space::*;
        let (name, id) = (dictionary.find_name(text), Id::find(text, dictionary));
        if (self == Self::Name && name.is_some()) || dictionary.is_part_type(text) {
            prefixes.push(Records.key());
        } else if let Some(name) = &name {
            prefixes.extend([Extents, PartExtents].map(|space| space.named(name, None)));
        }
        if let (Self::Node, Some(id)) = (self, &id) {
            let spaces = [Records, Backlinks, Graphs, GraphMembers, TriplesetMembers];
            prefixes.extend(spaces.map(|space| space.join(&[id.as_bytes()])));
        }
        if self == Self::Node { id.is_some() } else { name.is_some() }
    }
}

/// The prefixes of the backlinks by which a type gains a subtype in a graph.
fn links_from_subtypes(ty: &str, graph: &Id, dictionary: &Dictionary) -> Vec<Key> {
    let Some(ty) = Id::find(ty, dictionary) else { return Vec::new() };
    let predicates = [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF];
    let predicates = predicates.iter().filter_map(|it| dictionary.find_name(it.as_str()));
    let in_both_graphs = |predicate| {
        [DEFAULT_GRAPH, graph.as_bytes()]
            .map(|graph| backlinks(ty.as_bytes(), Some(graph), Some(&predicate)))
    };
    predicates.flat_map(in_both_graphs).collect()
}

/// A range that counts as read to its end, unless its reader stops before that.
pub(super) struct OpenRange {
    log: Arc<ReadLog>,
    number: usize,
}

impl OpenRange {
    /// Says that nothing beyond a key was read; or with `None`, nothing at all.
    pub(super) fn stop_at(&self, last: Option<&[u8]>, direction: Direction) {
        let noted = &mut *self.log.0.lock();
        let index = self.number.checked_sub(noted.merged);
        if let Some(span) = index.and_then(|index| noted.spans.get_mut(index)) {
            match (last, direction) {
                (None, _) => span.end.clear(),
                (Some(last), Direction::Falling) => span.start = Key::from_slice(last),
                (Some(last), Direction::Rising) => {
                    span.end = Key::from_slice(last);
                    span.end.push(0);
                }
            }
        }
    }
}

/// A cursor whose range is noted as far as it gets.
pub(super) struct NotedCursor {
    cursor: Box<dyn Cursor>,
    range: OpenRange,
    direction: Direction,
    /// What the last move found, if there was one.
    has_entry: Option<bool>,
}

impl NotedCursor {
    pub(super) fn new(cursor: Box<dyn Cursor>, range: OpenRange, direction: Direction) -> Self {
        Self { cursor, range, direction, has_entry: None }
    }
}

impl Cursor for NotedCursor {
    fn advance(&mut self) -> Result<bool> {
        self.has_entry = Some(false);
        Ok(*self.has_entry.insert(self.cursor.advance()?))
    }

    fn entry(&self) -> (&[u8], &[u8]) {
        self.cursor.entry()
    }

    fn next(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        let entry = self.cursor.next();
        self.has_entry = Some(matches!(entry, Ok(Some(_))));
        entry
    }
}

impl Drop for NotedCursor {
    fn drop(&mut self) {
        if self.has_entry != Some(false) {
            self.range.stop_at(self.has_entry.map(|_| self.cursor.entry().0), self.direction);
        }
    }
}
