//! BM25, and the statistics that it takes.
//!
//! No writer keeps a total, for then all would conflict over it. The number of documents and their
//! mean length come from a sample, which the OIDs choose. So a scan arrives at the very same figures.

use std::ops::AddAssign;

use smallvec::{SmallVec, smallvec};
use xxhash_rust::xxh3::xxh3_64;

/// BM25's `k1`: how much more a word counts for being repeated.
const SATURATION: f64 = 1.2;
/// BM25's `b`: how much less it counts in a long text.
const LENGTH_SHARE: f64 = 0.75;

/// A sample has at least so many documents, unless it has them all.
pub(super) const SAMPLE_SIZE: u64 = 512;
const LEVELS: usize = 32;

/// What a score needs to know of a document: the texts that one node has for one property.
#[derive(Clone)]
pub(super) struct Counts {
    /// How many words it has.
    pub(super) length: u32,
    /// How often it has each term.
    pub(super) times: SmallVec<[u8; 8]>,
}

impl Counts {
    pub(super) fn none(terms: usize) -> Self {
        Self { length: 0, times: smallvec![0; terms] }
    }
}

impl AddAssign<&Self> for Counts {
    fn add_assign(&mut self, other: &Self) {
        self.length = self.length.saturating_add(other.length);
        for (own, more) in self.times.iter_mut().zip(&other.times) {
            *own = own.saturating_add(*more);
        }
    }
}

/// What a word counts for in a document, before its rarity does.
pub(super) fn closeness(times: u8, length: f64, mean_length: f64) -> f64 {
    let damping = SATURATION * (1.0 - LENGTH_SHARE + LENGTH_SHARE * length / mean_length);
    f64::from(times) * (SATURATION + 1.0) / (f64::from(times) + damping)
}

/// Half of all OIDs have level 0, a quarter level 1, and so on.
pub(super) fn level(oid: &str) -> u8 {
    xxh3_64(oid.as_bytes()).leading_zeros().min(LEVELS as u32 - 1) as u8
}

/// For each level, how many documents there are, and how many words they have. The levels below
/// those that make up [`SAMPLE_SIZE`] may be left out.
#[derive(Clone, Default)]
pub(super) struct Sample([[u64; 2]; LEVELS]);

impl Sample {
    pub(super) fn add(&mut self, level: u8, length: u32) {
        let [documents, words] = &mut self.0[usize::from(level) % LEVELS];
        *documents += 1;
        *words += u64::from(length);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(own, more)| *own += more);
    }

    /// The number of all documents, and their mean length.
    fn estimate(&self) -> [f64; 2] {
        let (mut documents, mut words, mut level) = (0, 0, LEVELS);
        while level > 0 && documents < SAMPLE_SIZE {
            level -= 1;
            documents += self.0[level][0];
            words += self.0[level][1];
        }
        [(documents << level) as f64, words.max(1) as f64 / documents.max(1) as f64]
    }
}

/// The rarity of each term, and last the mean length of a document.
pub(super) struct Weights(pub(super) Vec<f64>);

impl Weights {
    /// `holders` has the number of documents with each term.
    pub(super) fn new(sample: &Sample, holders: &[u64]) -> Self {
        let [documents, mean_length] = sample.estimate();
        let rarity = |holders: f64| ((documents.max(holders) + 1.0) / (holders + 0.5)).ln();
        Self(holders.iter().map(|it| rarity(*it as f64)).chain([mean_length]).collect())
    }

    pub(super) fn score(&self, term: usize, times: u8, length: u32) -> f64 {
        self.0[term] * closeness(times, length.into(), self.0[self.0.len() - 1])
    }
}
