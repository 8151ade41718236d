//! The entries of a word index, as `docs/format.md` gives them.
//!
//! A *posting* says that a document has a word, with all that its score takes. Those of one word are
//! in two runs: of the documents that repeat it, and of those that have it once. Each run goes by
//! *tiers* from the best scores to the worst, so a search for the best few reads just its start.

use foldhash::{HashMap, HashMapExt};
use parking_lot::Mutex;

use super::split::Split;
use super::weights::{SAMPLE_SIZE, Sample, level};
use super::words::Term;
use crate::engine::bytes::{Put, malformed};
use crate::engine::{KeyRange, Snapshot};
use crate::error::Result;
use crate::record::{Document, Key, Reader};

/// Of a longer word, only the start is indexed.
pub(super) const MAX_WORD_BYTES: usize = 64;

/// These two stand in place of a word. The first lists all documents, for the sample.
const ALL: u8 = b' ';
/// It lists those whose texts may be in other records, and which have no other entry.
const ELSEWHERE: u8 = b'!';

/// The first tier of the documents that have a word once.
const ONCE: u8 = 128;

/// How many bits after its first a length keeps, and a tier. Small edits then move few postings.
const LENGTH_BITS: u32 = 4;
const TIER_BITS: u32 = 1;

pub(super) fn cut(word: &str) -> &[u8] {
    &word.as_bytes()[..word.len().min(MAX_WORD_BYTES)]
}

/// A number as a byte that keeps its first bits, and their place.
fn shrink(number: u32, bits: u32) -> u8 {
    let dropped = number.max(1).ilog2().saturating_sub(bits);
    u8::try_from((dropped << bits) + (number >> dropped)).unwrap_or(u8::MAX)
}

/// The least number that shrinks to a byte.
fn expand(byte: u8, bits: u32) -> u32 {
    let dropped = (u32::from(byte) >> bits).saturating_sub(1);
    (u32::from(byte) - (dropped << bits)).unbounded_shl(dropped)
}

/// A length as an index keeps it.
pub(super) fn rounded(length: u32) -> u32 {
    expand(shrink(length, LENGTH_BITS), LENGTH_BITS)
}

pub(super) fn entries(document: &Document<'_>, emit: &mut dyn FnMut(&[u8])) {
    let mut key = document.start.to_vec();
    let mut emit = |word: &[u8], between: &[u8], end: &[u8]| {
        key.truncate(document.start.len());
        [word, between, document.node, end].into_iter().for_each(|piece| key.put(piece));
        emit(&key);
    };
    let Some(texts) = document.texts else { return emit(&[ELSEWHERE], &[], &[]) };
    let split = Split::of(texts.iter().map(|it| it.text()));
    let count = split.words().count();
    let mut words = HashMap::<_, u8>::with_capacity(count.min(1 << 12));
    for word in split.words() {
        let times = words.entry(cut(word)).or_default();
        *times = times.saturating_add(1);
    }
    let length = rounded(count.try_into().unwrap_or(u32::MAX));
    let shrunk = shrink(length, LENGTH_BITS);
    if length > 0 {
        emit(&[ALL], &[!level(document.oid)], &[shrunk]);
    }
    for (word, times) in words {
        let tier = shrink(length / u32::from(times), TIER_BITS);
        match times {
            1 => emit(word, &[0, ONCE + tier], &[shrunk]),
            _ => emit(word, &[0, tier], &[shrunk, times]),
        }
    }
}

pub(super) struct Posting<'a> {
    pub(super) node: &'a [u8],
    pub(super) times: u8,
    pub(super) length: u32,
    tier: u8,
}

impl<'a> Posting<'a> {
    /// Reads a key whose word has not ended before the place `from`.
    #[inline]
    pub(super) fn parse(key: &'a [u8], from: usize) -> Result<Self> {
        let rest = key.get(from..).unwrap_or_default();
        let end = rest.iter().position(|byte| *byte == 0).ok_or_else(malformed)?;
        let (tier, node, length, times) = match rest[end + 1..] {
            [tier @ ONCE..=u8::MAX, ref node @ .., length] => (tier, node, length, 1),
            [tier, ref node @ .., length, times] => (tier, node, length, times),
            _ => return Err(malformed()),
        };
        Ok(Self { node, times, length: expand(length, LENGTH_BITS), tier })
    }

    /// The times and the length of a document that no later posting of the run beats.
    pub(super) fn best_from_here(&self) -> (u8, u32) {
        match self.tier.checked_sub(ONCE) {
            Some(tier) => (1, expand(tier, TIER_BITS)),
            None => (u8::MAX, expand(self.tier, TIER_BITS).saturating_mul(u8::MAX.into())),
        }
    }
}

/// The entries of the word index of one property in one graph.
#[derive(Clone, Copy)]
pub(super) struct Postings<'a> {
    pub(super) start: &'a [u8],
}

impl Postings<'_> {
    /// The range of a term, and the place from which to [parse](Posting::parse) its keys.
    pub(super) fn of(self, term: &Term) -> (KeyRange, usize) {
        let (word, end) = (cut(&term.word), if term.is_prefix { &[][..] } else { &[0] });
        (KeyRange::prefix(&[self.start, word, end].concat()), self.start.len() + word.len())
    }

    /// The two runs in the range of a word.
    pub(super) fn runs(range: &KeyRange) -> [KeyRange; 2] {
        let middle = [&range.start[..], &[ONCE]].concat();
        [KeyRange::new(&range.start, Some(&middle)), range.from(&middle)]
    }

    /// The range of the documents that have to be read to be searched. Their nodes follow its start.
    pub(super) fn elsewhere(self) -> KeyRange {
        KeyRange::prefix(&[self.start, &[ELSEWHERE]].concat())
    }

    /// Adds its documents to a sample. What it has read of many is kept until the next commit.
    pub(super) fn sample(self, reader: &Reader, all: &mut Sample) -> Result<()> {
        let known = reader.epoch.memo(|| Ok(Mutex::new(HashMap::<Key, (u64, Sample)>::new())))?;
        if let Some((commits, sample)) = known.lock().get(self.start)
            && reader.commits() == Some(*commits)
        {
            all.merge(sample);
            return Ok(());
        }
        let mut entries = reader.scan(KeyRange::prefix(&[self.start, &[ALL]].concat()))?;
        let (mut sample, mut size, mut last) = (Sample::default(), 0, None);
        while let Some((key, _)) = entries.next()? {
            let Some(&[_, level, .., length]) = key.get(self.start.len()..) else {
                return Err(malformed());
            };
            if last.replace(level) != Some(level) && size >= SAMPLE_SIZE {
                break;
            }
            sample.add(!level, expand(length, LENGTH_BITS));
            size += 1;
        }
        all.merge(&sample);
        if let Some(commits) = reader.commits().filter(|_| size >= SAMPLE_SIZE) {
            known.lock().insert(self.start.into(), (commits, sample));
        }
        Ok(())
    }
}
