//! The type of redb's keys: bytes in their usual order.

use std::borrow::Cow;
use std::cmp::Ordering;

use redb::TypeName;

use crate::engine::bytes::compare;

/// Like `&[u8]`, but [compared](compare) in line.
#[derive(Debug)]
pub(super) struct Key;

impl redb::Value for Key {
    type SelfType<'a> = &'a [u8];
    type AsBytes<'a> = &'a [u8];

    fn fixed_width() -> Option<usize> {
        None
    }

    #[inline]
    fn from_bytes<'a>(bytes: &'a [u8]) -> &'a [u8]
    where
        Self: 'a,
    {
        bytes
    }

    #[inline]
    fn as_bytes<'a, 'b: 'a>(key: &'a &'b [u8]) -> &'a [u8]
    where
        Self: 'b,
    {
        key
    }

    fn type_name() -> TypeName {
        TypeName::new("soda::Key")
    }
}

impl redb::Key for Key {
    #[inline]
    fn compare(left: &[u8], right: &[u8]) -> Ordering {
        compare(left, right)
    }

    fn separator<'a>(left: &'a [u8], right: &'a [u8]) -> Cow<'a, [u8]> {
        <&[u8] as redb::Key>::separator(left, right)
    }
}

#[cfg(test)]
mod tests {
    use redb::Key as _;

    use super::Key;

    #[test]
    fn keys_sort_as_bytes_do() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut key =
            || Vec::from_iter((0..rng.usize(..11)).map(|_| if rng.u8(..8) == 0 { 255 } else { 0 }));
        for (left, right) in (0..10_000).map(|_| (key(), key())) {
            assert_eq!(Key::compare(&left, &right), left.cmp(&right), "{left:?} {right:?}");
        }
    }
}
