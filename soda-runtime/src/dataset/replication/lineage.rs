//! Whether a replica's ledger can be trusted.

use std::hash::Hasher;

use siphasher::sip128::{Hasher128, SipHasher13};

use super::Original;
use crate::engine::{KeyRange, Snapshot};
use crate::error::{Error, Result};
use crate::record::{Reader, RecordCursor, Records, Space, Transaction};

/// What the source and the replica were like at the end of the last round.
#[derive(Default)]
pub(super) struct Lineage {
    /// How many entries the source's dictionary had.
    entries: u128,
    /// A hash of those, and of the mark of its annotations. While a source agrees on it, equal
    /// bytes mean equal statements.
    source: u128,
    /// A hash of the keys and versions of the replica's records, and of the names of its graphs.
    replica: u128,
    /// The identity of the database that the source shows; zero if it has none.
    origin: u128,
}

impl Lineage {
    pub(super) fn new(source: &Reader, origin: u128, replica: &Reader) -> Result<Self> {
        let (entries, source) = dictionary_hash(source, u128::MAX, true)?;
        Ok(Self { entries, source, replica: checksum(replica)?, origin })
    }

    /// That of a replica. Any other database passes for an intact one only if it is empty.
    pub(super) fn stored(replica: &Reader) -> Result<Self> {
        let Some(header) = replica.get(&Space::Ledger.key())? else {
            return Ok(Self::default());
        };
        let [entries, source, replica, origin] = match header.as_chunks() {
            (&[entries, source, replica, origin], []) => [entries, source, replica, origin],
            // Format 1.
            (&[entries, source, replica], []) => [entries, source, replica, [0; _]],
            _ => return Err(Error::corrupt("the ledger of the replica is malformed")),
        }
        .map(u128::from_be_bytes);
        Ok(Self { entries, source, replica, origin })
    }

    pub(super) fn store(&self, txn: &mut Transaction) {
        let header = [self.entries, self.source, self.replica, self.origin].map(u128::to_be_bytes);
        txn.set_extra(Space::Ledger.key(), Some(header.concat()));
    }

    /// Whether nothing but replication has written the replica's records and graphs.
    pub(super) fn is_intact(&self, replica: &Reader) -> Result<bool> {
        Ok(checksum(replica)? == self.replica)
    }

    /// Whether the replica is new, or is of this source. Where an identity is lacking, the source's
    /// dictionary must have grown from the one that was seen, unless it is made anew each round.
    pub(super) fn is_of(&self, source: &Original) -> Result<bool> {
        if self.origin != 0 {
            return Ok(self.origin == source.origin);
        }
        // The first annotation changes the hash, but not the database.
        let has_grown = |has_mark| {
            dictionary_hash(&source.reader, self.entries, has_mark)
                .map(|it| it == (self.entries, self.source))
        };
        Ok(self.entries == 0 || source.is_made_anew || has_grown(true)? || has_grown(false)?)
    }

    /// Whether the ledger's fingerprints can be compared with a source's.
    pub(super) fn continues_in(&self, source: &Reader) -> Result<bool> {
        Ok(dictionary_hash(source, self.entries, true)? == (self.entries, self.source))
    }
}

/// The number and a hash of the first entries of a dictionary.
fn dictionary_hash(source: &Reader, most: u128, has_mark: bool) -> Result<(u128, u128)> {
    let mut log = source.scan(KeyRange::prefix(&Space::Dictionary.key()))?;
    let (mut entries, mut hasher) = (0, SipHasher13::new());
    while entries < most && log.advance()? {
        let entry = log.entry().1;
        hasher.write(&(entry.len() as u64).to_be_bytes());
        hasher.write(entry);
        entries += 1;
    }
    hasher.write(&source.get(&Space::NotesMark.key())?.filter(|_| has_mark).unwrap_or_default());
    Ok((entries, hasher.finish128().as_u128()))
}

fn checksum(replica: &Reader) -> Result<u128> {
    let (mut records, mut sum) = (RecordCursor::all(replica)?, 0_u128);
    while records.advance()? {
        let hash = SipHasher13::new_with_keys(records.version(), 0).hash(records.key()?.as_bytes());
        sum = sum.wrapping_add(hash.as_u128());
    }
    // An empty graph has no record.
    let graphs = replica.graphs()?;
    let hashes = graphs.iter().map(|graph| SipHasher13::new().hash(graph.as_str().as_bytes()));
    Ok(hashes.fold(sum, |sum, hash| sum.wrapping_add(hash.as_u128())))
}
