//! A short text that is made, moved and compared in whole words.
//!
//! A processor stalls when it loads a word whose bytes were just stored one by one. With an
//! `ArrayString`, those stalls were nearly half of reading a tuple with a reference.

const WORDS: usize = 6;
/// The last byte is the length.
const CAPACITY: usize = WORDS * 8 - 1;
/// The numbers below this have at most a word of digits.
const WORD_OF_DIGITS: u64 = 100_000_000;

/// UTF-8, then zeros, then the length.
#[derive(Clone, Copy, Eq)]
#[repr(align(8))]
pub(super) struct Short([[u8; 8]; WORDS]);

/// The derived one would call `memcmp`.
impl PartialEq for Short {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.words().iter().zip(other.words()).fold(0, |all, (a, b)| all | (a ^ b)) == 0
    }
}

impl Short {
    pub(super) const EMPTY: Self = Self([[0; 8]; WORDS]);

    #[inline]
    fn len(&self) -> usize {
        self.0.as_flattened()[CAPACITY].into()
    }

    #[inline]
    #[expect(unsafe_code)]
    pub(super) fn as_str(&self) -> &str {
        // SAFETY: The three functions below are all that sets the length. Each moves it past what
        // it has written, which is a whole `str` or ASCII.
        unsafe { str::from_utf8_unchecked(&self.0.as_flattened()[..self.len()]) }
    }

    /// All of it as numbers, which are equal only for equal texts.
    #[inline]
    pub(super) fn words(&self) -> [u64; WORDS] {
        self.0.map(u64::from_le_bytes)
    }

    /// `urn:uuid:`, and a UUID with its hyphens.
    #[inline]
    pub(super) fn of_uuid(uuid: [u8; 16]) -> Self {
        let [a, b, c, d] = std::array::from_fn(|at| hex(uuid.as_chunks().0[at]));
        let (hyphen, half) = (u64::from(b'-'), u64::from(u32::MAX));
        let words = [
            u64::from_le_bytes(*b"urn:uuid"),
            u64::from(b':') | a << 8,
            a >> 56 | hyphen << 8 | (b & half) << 16 | hyphen << 48 | (b >> 32) << 56,
            b >> 40 | hyphen << 24 | c << 32,
            hyphen | (c >> 32) << 8 | d << 40,
            d >> 24 | 45 << 56,
        ];
        Self(words.map(u64::to_le_bytes))
    }

    /// This text and more, if that fits.
    #[inline]
    pub(super) fn with_text(mut self, more: &str) -> Option<Self> {
        let (start, end) = (self.len(), self.len() + more.len());
        let bytes = self.0.as_flattened_mut();
        bytes[..CAPACITY].get_mut(start..end)?.copy_from_slice(more.as_bytes());
        bytes[CAPACITY] = end as u8;
        Some(self)
    }

    /// This text and the digits of a number, if that fits and the number is small.
    #[inline(always)]
    pub(super) fn with_number(&self, number: u64) -> Option<Self> {
        let ((digits, count), len) = (digits(number)?, self.len());
        if len + count > CAPACITY {
            return None;
        }
        let shifted = u128::from(digits) << (len % 8 * 8);
        let mut words = self.words();
        for (at, word) in words.iter_mut().enumerate() {
            *word |= if at == len / 8 { shifted as u64 } else { 0 };
            *word |= if at == len / 8 + 1 { (shifted >> 64) as u64 } else { 0 };
        }
        words[WORDS - 1] += (count as u64) << 56;
        Some(Self(words.map(u64::to_le_bytes)))
    }
}

/// The hexadecimal digits of four bytes as the bytes of a word, the first one lowest.
#[inline(always)]
fn hex(bytes: [u8; 4]) -> u64 {
    let word = u64::from(u32::from_le_bytes(bytes));
    let pairs = (word | word << 16) & 0x0000_ffff_0000_ffff;
    let spread = (pairs | pairs << 8) & 0x00ff_00ff_00ff_00ff;
    let nibbles = (spread >> 4 | spread << 8) & 0x0f0f_0f0f_0f0f_0f0f;
    let letters = (nibbles + 0x0606_0606_0606_0606) >> 4 & 0x0101_0101_0101_0101;
    nibbles + u64::from_le_bytes([b'0'; 8]) + letters * u64::from(b'a' - b'0' - 10)
}

/// The decimal digits of a number as the bytes of a word, the first one lowest, and their count.
#[inline(always)]
fn digits(number: u64) -> Option<(u64, usize)> {
    if number >= WORD_OF_DIGITS {
        return None;
    }
    // Each step splits all lanes of the word at once. The products and shifts divide by 100 and 10.
    let fours = (number / 10_000) | ((number % 10_000) << 32);
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let twos = hundreds | ((fours - 100 * hundreds) << 16);
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    let ones = tens | ((twos - 10 * tens) << 8);
    let zeros = (ones | (1 << 56)).trailing_zeros() as usize / 8;
    Some(((ones | u64::from_le_bytes([b'0'; 8])) >> (8 * zeros), 8 - zeros))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uuid_is_spelt_as_its_urn() {
        let mut rng = fastrand::Rng::with_seed(1);
        for uuid in (0..1000).map(|_| uuid::Uuid::from_u128(rng.u128(..))) {
            let urn = uuid.urn().to_string();
            assert!(
                Some(Short::of_uuid(uuid.into_bytes())) == Short::EMPTY.with_text(&urn),
                "{urn}"
            );
        }
    }

    #[test]
    fn a_number_is_appended_as_its_text_would_be() {
        let mut rng = fastrand::Rng::with_seed(1);
        let halves = (0..10_000).flat_map(|half| [half, half * 10_000 + 9_999]);
        for number in halves {
            let start = "é".repeat(rng.usize(..4)) + &"x".repeat(rng.usize(..=CAPACITY - 6));
            let (short, whole) =
                (Short::EMPTY.with_text(&start).unwrap(), format!("{start}{number}"));
            let longer = short.with_number(number);
            assert!(longer == Short::EMPTY.with_text(&whole), "{whole}");
            assert_eq!(
                longer.as_ref().map(Short::as_str),
                (whole.len() <= CAPACITY).then_some(&*whole)
            );
        }
        assert!(Short::EMPTY.with_number(WORD_OF_DIGITS).is_none());
    }
}
