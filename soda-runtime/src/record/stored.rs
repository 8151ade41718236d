//! A record in the engine: a head with the version, and chunks if it is large.

use smallvec::SmallVec;

use super::bytes::{Input, Put, after_varint, malformed};
use super::space::{Key, RecordKey, Space};
use crate::engine::{Condition, KeyRange, Snapshot, Writes};
use crate::error::Result;

/// A little under a power of two, which is what redb rounds a large value up to.
const CHUNK_BYTES: usize = (256 << 10) - 1024;

/// A committed record.
#[derive(Clone)]
pub(crate) struct Stored {
    /// Names the commit that wrote it. No two commits have the same.
    pub(crate) version: u64,
    pub(crate) body: Vec<u8>,
}

/// The value under a record's key.
pub(crate) struct Head<'a> {
    pub(crate) version: u64,
    /// The length of the whole body, if it goes on in chunks.
    pub(crate) full_len: Option<u64>,
    pub(crate) body: &'a [u8],
}

impl<'a> Head<'a> {
    #[inline(always)]
    pub(crate) fn parse(value: &'a [u8]) -> Result<Self> {
        let mut input = Input(value);
        let word = input.varint()?;
        let full_len = if word & 1 == 0 { None } else { Some(input.varint()?) };
        Ok(Self { version: word >> 1, full_len, body: input.0 })
    }

    /// The body, unless it goes on in chunks.
    #[inline(always)]
    pub(super) fn whole_body(value: &[u8]) -> Option<&[u8]> {
        after_varint(value).filter(|_| value[0] & 1 == 0)
    }
}

impl Stored {
    /// Completes a record from its head.
    #[inline]
    pub(super) fn read(
        mut head: Vec<u8>,
        key: &RecordKey,
        snapshot: &dyn Snapshot,
    ) -> Result<Self> {
        let Head { version, full_len, body } = Head::parse(&head)?;
        head.drain(..head.len() - body.len());
        if let Some(full_len) = full_len {
            // A damaged length cannot ask for much memory.
            head.reserve(full_len.min(64 << 20) as usize);
            let mut chunks = snapshot.scan(KeyRange::prefix(&key.in_space(Space::Chunks)))?;
            while chunks.advance()? {
                head.put(chunks.entry().1);
            }
            if head.len() as u64 != full_len {
                return Err(malformed());
            }
        }
        Ok(Self { version, body: head })
    }

    /// The condition that a record is still what it was, or still absent.
    pub(super) fn unchanged(key: &RecordKey, before: Option<&Self>) -> Condition {
        let key = key.as_bytes();
        let Some(Self { version, body }) = before else {
            return Condition::Absent(SmallVec::from_slice(key));
        };
        let mut word = Vec::new();
        word.put_varint(version << 1 | u64::from(body.len() > CHUNK_BYTES));
        Condition::StartsWith(key.to_vec(), word)
    }

    /// Adds the writes that replace a record, or delete it.
    pub(super) fn write(
        key: &RecordKey,
        before: Option<&Self>,
        after: Option<&[u8]>,
        version: u64,
        writes: &mut Writes,
    ) {
        let mut chunks = after.unwrap_or_default().chunks(CHUNK_BYTES);
        if let Some(first) = chunks.next() {
            let mut head = SmallVec::<[u8; 24]>::new();
            head.put_varint(version << 1 | u64::from(chunks.len() > 0));
            if chunks.len() > 0 {
                head.put_varint(after.map_or(0, <[u8]>::len) as u64);
            }
            writes.put_joined(key.as_bytes(), [&head, first]);
        } else {
            writes.delete(key.as_bytes());
        }
        let old_count = before.map_or(0, |before| before.body.len().div_ceil(CHUNK_BYTES));
        for number in 1..old_count.max(chunks.len() + 1) {
            writes.set(&chunk_key(key, number), chunks.next());
        }
    }

    /// The value that shows an uncommitted body whole, under version zero.
    pub(super) fn uncommitted(body: &[u8]) -> Vec<u8> {
        [&[0], body].concat()
    }
}

fn chunk_key(key: &RecordKey, number: usize) -> Key {
    let mut key = key.in_space(Space::Chunks);
    key.put(&(number as u32).to_be_bytes());
    key
}
