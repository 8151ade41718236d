//! Variable-length integers, and reading bytes that may be damaged.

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
        if bytes.len() <= 8 {
            self.extend(bytes.iter().copied());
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

    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64> {
        match self.byte()? {
            small @ ..0x80 => Ok(small.into()),
            first => self.long_varint(first),
        }
    }

    fn long_varint(&mut self, first: u8) -> Result<u64> {
        let mut value = u64::from(first & 0x7f);
        for shift in (7..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(malformed())
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.varint()?.try_into().map_err(|_| malformed())
    }

    /// What [`Put::put_sized`] wrote.
    #[inline]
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

#[inline]
pub(crate) fn utf8(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|_| malformed())
}
