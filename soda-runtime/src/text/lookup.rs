//! The records that may have some words, for a filter that then tests them.

use foldhash::HashSet;

use super::postings::{Posting, Postings};
use super::words::Words;
use crate::engine::{KeyRange, Snapshot};
use crate::error::Result;
use crate::object::query::words::Holders;
use crate::record::{Id, Key, Reader, RecordKey, split_id};
use crate::source::Watch;

/// To test a record for words costs about as much as reading so many postings.
pub(super) const POSTINGS_PER_RECORD: u64 = 64;

pub(crate) struct Lookup<'a> {
    reader: Reader,
    postings: Postings<'a>,
    /// For each term, the rarest first: how many postings it has, and where they are.
    terms: Vec<(u64, (KeyRange, usize))>,
}

impl<'a> Lookup<'a> {
    /// `start` is that of the keys of a word index in a graph. It counts no further than `limit`.
    pub(crate) fn new(reader: &Reader, start: &'a Key, words: &Words, limit: u64) -> Result<Self> {
        let (postings, mut terms) = (Postings { start }, Vec::new());
        for term in words.terms.iter().map(|term| postings.of(term)) {
            terms.push((reader.count(term.0.clone(), limit)?, term));
        }
        terms.sort_by_key(|(count, _)| *count);
        Ok(Self { reader: reader.unnoted(), postings, terms })
    }

    /// About how many records it gives.
    pub(crate) fn estimate(&self) -> u64 {
        self.terms.first().map_or(0, |(count, _)| *count)
    }

    /// The records, in order. What is read for them is not noted.
    pub(crate) fn holders(self, graph: &Id) -> Result<Holders> {
        let (mut nodes, mut ranges) = (HashSet::<Key>::default(), Vec::new());
        for (_, (range, from)) in &self.terms {
            let is_first = ranges.is_empty();
            let worthwhile = nodes.len() as u64 * POSTINGS_PER_RECORD;
            if !is_first && self.reader.count(range.clone(), worthwhile)? >= worthwhile {
                break;
            }
            let (mut entries, mut kept) = (self.reader.scan(range.clone())?, HashSet::default());
            while let Some((key, _)) = entries.next()? {
                Watch::poll_current()?;
                let node = Posting::parse(key, *from)?.node;
                kept.extend(if is_first { Some(node.into()) } else { nodes.take(node) });
            }
            nodes = kept;
            ranges.push(range.clone());
        }
        let elsewhere = ranges.push_mut(self.postings.elsewhere());
        let listed = self.reader.keys(&elsewhere.start)?;
        nodes.extend(listed.iter().map(|key| key[elsewhere.start.len()..].into()));
        let key = |node: &Key| Ok(RecordKey::new(&Id::from_bytes(split_id(node)?.0), graph));
        let mut keys = nodes.iter().map(key).collect::<Result<Vec<_>>>()?;
        keys.sort_unstable();
        keys.dedup();
        Ok(Holders { keys, ranges })
    }
}
