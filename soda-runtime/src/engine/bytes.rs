//! Variable-length integers, and reading bytes that may be damaged.

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::error::{Error, Result};

/// Something that bytes are appended to.
pub(crate) trait Put {
    fn put(&mut self, bytes: &[u8]);

    fn put_byte(&mut self, byte: u8);

    /// LEB128: seven bits to a byte, the lowest first.
    #[inline]
    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.put_byte(value as u8 | 0x80);
            value >>= 7;
        }
        self.put_byte(value as u8);
    }

    /// The length, then the bytes.
    #[inline]
    fn put_sized(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.put(bytes);
    }
}

impl Put for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }

    #[inline]
    fn put_byte(&mut self, byte: u8) {
        self.push(byte);
    }
}

impl<const N: usize> Put for SmallVec<[u8; N]> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        // Most pieces are a few bytes, and `extend_from_slice` makes two calls of `memmove`.
        if bytes.len() <= 4 {
            bytes.iter().for_each(|&byte| self.push(byte));
        } else {
            self.extend_from_slice(bytes);
        }
    }

    #[inline]
    fn put_byte(&mut self, byte: u8) {
        self.push(byte);
    }
}

/// The unread rest of some bytes. Every read is checked.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a>(pub(crate) &'a [u8]);

#[cold]
pub(crate) fn malformed() -> Error {
    Error::corrupt("a record or a key is malformed")
}

impl<'a> Input<'a> {
    #[inline]
    pub(crate) fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or_else(malformed)
    }

    #[inline]
    pub(crate) fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(malformed)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.bytes(N)?.try_into().map_err(|_| malformed())
    }

    #[inline(always)]
    pub(crate) fn varint(&mut self) -> Result<u64> {
        let (value, len) = match *self.0 {
            [small @ ..0x80, ..] => (small.into(), 1),
            _ => long_varint(self.0),
        };
        self.0 = self.0.get(len..).ok_or_else(malformed)?;
        Ok(value)
    }

    #[inline(always)]
    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.varint()?.try_into().map_err(|_| malformed())
    }

    /// What [`Put::put_sized`] wrote.
    #[inline(always)]
    pub(crate) fn sized(&mut self) -> Result<&'a [u8]> {
        let len = self.varint()?.try_into().map_err(|_| malformed())?;
        self.bytes(len)
    }

    #[inline]
    pub(crate) fn text(&mut self) -> Result<&'a str> {
        utf8(self.sized()?)
    }

    /// The bytes that `read` consumes.
    #[inline]
    pub(crate) fn span(&mut self, read: impl FnOnce(&mut Self) -> Result<()>) -> Result<&'a [u8]> {
        let start = self.0;
        read(self)?;
        Ok(&start[..start.len() - self.0.len()])
    }
}

/// A varint and its length, which is past the end if it is malformed. These fit in registers.
fn long_varint(bytes: &[u8]) -> (u64, usize) {
    let mut value = 0;
    for (at, &byte) in bytes.iter().take(10).enumerate() {
        value |= u64::from(byte & 0x7f) << (7 * at);
        if byte < 0x80 {
            return (value, at + 1);
        }
    }
    (0, usize::MAX)
}

/// What follows the varint that some bytes start with.
#[inline(always)]
pub(crate) fn after_varint(bytes: &[u8]) -> Option<&[u8]> {
    bytes.get(bytes.iter().position(|byte| *byte < 0x80)? + 1..)
}

#[inline]
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|_| malformed())
}

/// The first eight bytes as a number, the first one lowest; or all, if there are fewer.
///
/// The reads overlap, since a loop over a length that varies is mispredicted.
#[inline(always)]
pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    let bytes = &bytes[..bytes.len().min(8)];
    if let (Some(low), Some(high)) = (bytes.first_chunk(), bytes.last_chunk()) {
        let [low, high] = [low, high].map(|half| u64::from(u32::from_le_bytes(*half)));
        return low | high << (8 * (bytes.len() - 4));
    }
    let byte = |at: usize| u64::from(bytes[at]) << (8 * at);
    if bytes.is_empty() { 0 } else { byte(0) | byte(bytes.len() / 2) | byte(bytes.len() - 1) }
}

/// The first eight bytes, or all and then zeros, as a number that sorts as the bytes do but for ties.
#[inline(always)]
pub(crate) fn leading(bytes: &[u8]) -> u64 {
    little_endian(bytes).swap_bytes()
}

/// The usual order of bytes. Keys are short, so a call of `memcmp` costs more than the comparison.
#[inline]
pub(crate) fn compare(mut left: &[u8], mut right: &[u8]) -> Ordering {
    while let (Some((a, left_rest)), Some((b, right_rest))) =
        (left.split_first_chunk(), right.split_first_chunk())
    {
        if a != b {
            return u64::from_be_bytes(*a).cmp(&u64::from_be_bytes(*b));
        }
        (left, right) = (left_rest, right_rest);
    }
    leading(left).cmp(&leading(right)).then(left.len().cmp(&right.len()))
}
