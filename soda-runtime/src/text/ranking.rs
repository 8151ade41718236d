//! The nodes that have some words, best first, for no more reading than it takes to be sure.
//!
//! The postings of each word are read from their best end, further in each round. What is unread
//! bounds the score that any node can still gain. A node whose bound beats all others is the next
//! hit if its score is known, and else is scored by its own texts. Where there is no index, a scan
//! takes the place of the postings, and all scores are known at once.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;
use std::mem;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use smallvec::SmallVec;

use super::corpus::{Corpus, Section};
use super::lookup::POSTINGS_PER_RECORD;
use super::postings::{Posting, Postings, rounded};
use super::split::Split;
use super::weights::{Counts, Sample, Weights, level};
use super::words::Words;
use crate::engine::{Cursor, KeyRange, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::record::{Address, Key, Reader};
use crate::source::{Watch, graph_oid};

/// How many postings of each run the first round reads. Several words are seldom all near the start.
const FIRST_DEPTH_OF_ONE: u64 = 128;
const FIRST_DEPTH_OF_SEVERAL: u64 = 2048;
/// A bound is raised by this, since it is not summed as a score is.
const MARGIN: f64 = 1.0 + 1e-9;

pub(super) struct Ranking {
    pub(super) corpus: Corpus,
    words: Words,
    pub(super) weights: Weights,
    nodes: IndexMap<Key, Node, RandomState>,
    /// Those that have not ended, the rarest term's first.
    runs: Vec<Run>,
    /// For each term and property with such a run, the most that an unread posting can add.
    unread: Vec<(usize, usize, f64)>,
    /// The bound of the nodes that have not been met.
    unmet: f64,
    /// The nodes that may beat those: the bits of a bound, which sort as it does, and their place.
    queue: BinaryHeap<(u64, usize)>,
    depth: u64,
    /// How many more nodes this round scores by their texts.
    allowance: u64,
    /// The next hits, which have one score, the last first.
    ties: Vec<(f64, Address)>,
}

enum Node {
    /// With the postings of it that were read.
    Met(SmallVec<[Seen; 2]>),
    Scored(f64),
    Done,
}

#[derive(Clone, Copy)]
struct Seen {
    /// That of an index. What a scan has found has none.
    property: Option<u32>,
    term: u8,
    times: u8,
    length: u32,
}

struct Run {
    term: usize,
    property: usize,
    graph: Key,
    /// It is at a posting that has not been taken.
    entries: Box<dyn Cursor>,
    from: usize,
}

/// What the weights follow from.
struct Statistics {
    sample: Sample,
    /// How many documents have each term.
    holders: Vec<u64>,
}

impl Ranking {
    pub(super) fn new(corpus: Corpus, words: Words, weights: Option<&[f64]>) -> Result<Self> {
        let terms = words.terms.len();
        let mut this = Self {
            corpus,
            words,
            weights: Weights(Vec::new()),
            nodes: IndexMap::default(),
            runs: Vec::new(),
            unread: Vec::new(),
            unmet: 0.0,
            queue: BinaryHeap::new(),
            depth: if terms == 1 { FIRST_DEPTH_OF_ONE } else { FIRST_DEPTH_OF_SEVERAL },
            allowance: 0,
            ties: Vec::new(),
        };
        let mut statistics = Statistics { sample: Sample::default(), holders: vec![0; terms] };
        if terms > 0 {
            for property in Vec::from_iter(this.corpus.unindexed()) {
                this.read_texts(property, None, &mut statistics)?;
            }
            if let Some(records) = this.corpus.records.clone() {
                for section in this.corpus.sections()? {
                    this.open(&records, &section, &mut statistics)?;
                }
            }
        }
        let is_fit =
            |it: &[f64]| it.len() == terms + 1 && it.iter().all(|it| (1e-30..1e30).contains(it));
        this.weights = match weights {
            None => Weights::new(&statistics.sample, &statistics.holders),
            Some(given) if is_fit(given) => Weights(given.to_vec()),
            Some(_) => {
                return Err(Error::new(ErrorKind::Invalid, "the cursor is of another search"));
            }
        };
        this.runs.sort_by_key(|run| (statistics.holders[run.term], run.term));
        this.read_on()?;
        Ok(this)
    }

    /// Reads the texts that one node has for a property, or those that all have.
    fn read_texts(
        &mut self,
        property: usize,
        node: Option<&Address>,
        all: &mut Statistics,
    ) -> Result<()> {
        // The texts of a document need not come together. Most documents match nothing, and of those
        // only a level and a length are kept, under a hash.
        let (hasher, mut lengths) = (RandomState::default(), HashMap::<_, (u8, u32)>::default());
        let mut matches = HashMap::<u64, (Address, Counts)>::default();
        self.corpus.each_text(property, node, |quad, text| {
            let counts = self.words.count(&Split::of([text]));
            let document = hasher.hash_one((&quad.subject, &quad.predicate, &quad.graph_name));
            let subject = Oid::from(quad.subject.as_ref());
            let (_, length) = lengths.entry(document).or_insert((level(subject.as_str()), 0));
            *length = length.saturating_add(counts.length);
            if counts.times.iter().any(|times| *times > 0) {
                let node = Address { subject, graph: graph_oid(quad.graph_name.as_ref()) };
                let none = Counts::none(counts.times.len());
                matches.entry(document).or_insert((node, none)).1 += &counts;
            }
        })?;
        for &(level, length) in lengths.values().filter(|(_, length)| *length > 0) {
            all.sample.add(level, rounded(length));
        }
        for (document, (node, Counts { times, .. })) in matches {
            let (key, length) = (self.corpus.key(&node)?, rounded(lengths[&document].1));
            for (term, times) in (0..).zip(times).filter(|(_, times)| *times > 0) {
                all.holders[usize::from(term)] += 1;
                self.meet(&key, Seen { property: None, term, times, length }, true);
            }
        }
        Ok(())
    }

    /// Counts the postings of a section, and opens their runs. A prefix has the runs of any number
    /// of words, which may share documents, so it is read whole.
    fn open(&mut self, records: &Reader, section: &Section, all: &mut Statistics) -> Result<()> {
        let (postings, unnoted) = (Postings { start: &section.start }, records.unnoted());
        postings.sample(&unnoted, &mut all.sample)?;
        let elsewhere = postings.elsewhere().start;
        for key in records.keys(&elsewhere)? {
            let node = self.corpus.node(&[&section.graph, &key[elsewhere.len()..]].concat())?;
            self.read_texts(section.property, Some(&node), all)?;
        }
        for term in 0..self.words.terms.len() {
            let (range, from) = postings.of(&self.words.terms[term]);
            // A commit stands on which nodes match, and not on the statistics.
            records.note_ranges(std::slice::from_ref(&range));
            let open = |range: KeyRange| -> Result<_> {
                let (mut entries, property) = (unnoted.scan(range)?, section.property);
                let graph = Key::from_slice(&section.graph);
                Ok(entries.advance()?.then_some(Run { term, property, graph, entries, from }))
            };
            if self.words.terms[term].is_prefix {
                if let Some(mut run) = open(range)? {
                    all.holders[term] += self.read(&mut run, u64::MAX, true)?.0;
                }
                continue;
            }
            let count = unnoted.count(range.clone(), u64::MAX)?;
            all.holders[term] += count;
            let ranges = match count {
                0 => Vec::new(),
                _ if count <= self.depth => vec![range],
                _ => Postings::runs(&range).into(),
            };
            for range in ranges {
                self.runs.extend(open(range)?);
            }
        }
        Ok(())
    }

    /// Notes a posting, and tells whether it is the first of its term and document.
    #[inline]
    fn meet(&mut self, key: &[u8], seen: Seen, may_be_new: bool) -> bool {
        let node = match may_be_new {
            true => {
                Some(self.nodes.entry(Key::from_slice(key)).or_insert(Node::Met(SmallVec::new())))
            }
            false => self.nodes.get_mut(key),
        };
        let Some(Node::Met(all)) = node else { return false };
        let is_same = |it: &&mut Seen| (it.property, it.term) == (seen.property, seen.term);
        let Some(same) = all.iter_mut().find(is_same).filter(|it| it.property.is_some()) else {
            all.push(seen);
            return true;
        };
        same.times = same.times.saturating_add(seen.times);
        false
    }

    /// Takes so many postings of a run. It counts their documents, and tells whether there are more.
    fn read(&mut self, run: &mut Run, depth: u64, may_be_new: bool) -> Result<(u64, bool)> {
        let (mut key, mut documents) = (run.graph.to_vec(), 0);
        let (property, term) = (Some(run.property as u32), run.term as u8);
        for _ in 0..depth {
            Watch::poll_current()?;
            let Posting { node, times, length, .. } =
                Posting::parse(run.entries.entry().0, run.from)?;
            key.truncate(run.graph.len());
            key.extend_from_slice(node);
            documents +=
                u64::from(self.meet(&key, Seen { property, term, times, length }, may_be_new));
            if !run.entries.advance()? {
                return Ok((documents, false));
            }
        }
        Ok((documents, true))
    }

    /// Begins the next round.
    fn read_on(&mut self) -> Result<()> {
        let (mut runs, terms) = (mem::take(&mut self.runs), self.words.terms.len());
        let mut open_runs = vec![0; terms];
        runs.iter().for_each(|run| open_runs[run.term] += 1);
        self.unread.clear();
        for mut run in runs.drain(..) {
            // Once all nodes with some term have been met, no other can match.
            if !self.read(&mut run, self.depth, !open_runs.contains(&0))?.1 {
                open_runs[run.term] -= 1;
                continue;
            }
            let (times, length) = Posting::parse(run.entries.entry().0, run.from)?.best_from_here();
            let most = self.weights.score(run.term, times, length);
            match self.unread.iter_mut().find(|it| (it.0, it.1) == (run.term, run.property)) {
                Some((.., other)) => *other = most.max(*other),
                None => self.unread.push((run.term, run.property, most)),
            }
            self.runs.push(run);
        }
        self.unmet = self.bound(&[]).map_or(0.0, |(bound, _)| bound);
        let bounds = self.nodes.values().enumerate().filter_map(|(at, node)| {
            let bound = match node {
                Node::Met(seen) => self.bound(seen)?.0,
                Node::Scored(score) => *score,
                Node::Done => return None,
            };
            (bound > self.unmet).then_some((bound.to_bits(), at))
        });
        self.queue = bounds.collect();
        self.allowance = self.depth / POSTINGS_PER_RECORD;
        self.depth = self.depth.saturating_mul(4);
        Ok(())
    }

    /// The best score that a node can have, if it can match, and whether that is the one it has.
    #[inline]
    fn bound(&self, seen: &[Seen]) -> Option<(f64, bool)> {
        let (mut terms, mut gain) = (seen.iter().fold(0u64, |all, it| all | 1 << it.term), 0.0);
        for &(term, property, most) in &self.unread {
            let is_it = |it: &Seen| (it.term, it.property) == (term as u8, Some(property as u32));
            if !seen.iter().any(is_it) {
                (terms, gain) = (terms | 1 << term, gain + most);
            }
        }
        if terms.count_ones() as usize != self.words.terms.len() {
            return None;
        }
        let score = self.sum(seen.iter().map(|it| (it.term.into(), it.times, it.length)));
        Some(if gain > 0.0 { ((score + gain) * MARGIN, false) } else { (score, true) })
    }

    /// The parts are added from the least, so that the order in which they were found changes no bit.
    #[inline]
    fn sum(&self, parts: impl Iterator<Item = (usize, u8, u32)>) -> f64 {
        let score = |(term, times, length)| self.weights.score(term, times, length);
        let mut scores = SmallVec::<[f64; 4]>::from_iter(parts.map(score));
        scores.sort_unstable_by(f64::total_cmp);
        scores.iter().sum()
    }

    /// The score of a node by its texts, if it matches.
    fn score(&self, node: &Address) -> Result<Option<f64>> {
        let documents = self.corpus.documents(node)?;
        let splits = Vec::from_iter(documents.iter().map(|(_, texts)| Split::of(texts)));
        let parts = splits.iter().flat_map(|split| {
            let Counts { length, times } = self.words.count(split);
            let times = times.into_iter().enumerate().filter(|(_, times)| *times > 0);
            times.map(move |(term, times)| (term, times, rounded(length)))
        });
        Ok(self.words.are_in(&splits).then(|| self.sum(parts)))
    }

    /// Finds all hits that have the next score.
    fn find_ties(&mut self) -> Result<()> {
        let is_plain = self.words.is_plain();
        loop {
            Watch::poll_current()?;
            let (bound, at) = self.queue.peek().map_or((0.0, 0), |it| (f64::from_bits(it.0), it.1));
            if self.ties.first().map_or(bound == 0.0 && self.unmet == 0.0, |it| bound < it.0) {
                self.ties.sort_unstable_by(|a, b| b.1.cmp(&a.1));
                return Ok(());
            }
            let Some((key, node)) = self.nodes.get_index(at).filter(|_| bound > self.unmet) else {
                self.read_on()?;
                continue;
            };
            let is_known = match node {
                Node::Met(seen) => {
                    is_plain && self.bound(seen).is_some_and(|(_, is_exact)| is_exact)
                }
                _ => true,
            };
            if !is_known && self.allowance == 0 && !self.runs.is_empty() {
                self.read_on()?;
                continue;
            }
            let node = self.corpus.node(key)?;
            self.queue.pop();
            self.nodes[at] = Node::Done;
            if is_known {
                self.ties.push((bound, node));
                continue;
            }
            self.allowance = self.allowance.saturating_sub(1);
            if let Some(score) = self.score(&node)? {
                self.nodes[at] = Node::Scored(score);
                self.queue.push((score.to_bits(), at));
            }
        }
    }
}

/// The hits with their scores: the best first, and then by OID.
impl Iterator for Ranking {
    type Item = Result<(f64, Address)>;

    fn next(&mut self) -> Option<Self::Item> {
        let found = if self.ties.is_empty() { self.find_ties() } else { Ok(()) };
        found.map(|()| self.ties.pop()).transpose()
    }
}
