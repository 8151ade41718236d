//! Regions: the prefixes of keys by which those who read and those who write find each other.
//!
//! No server can lock a range that has no entries yet. So a batch locks, as a reader, one region
//! that has all of what it read and, as a writer, every region that has a key which it writes. A
//! region that is wider than need be only makes a batch wait, since reads are checked by value.

use std::collections::BTreeMap;

use crate::engine::KeyRange;

/// The keys that start with some bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Region<'a> {
    pub(crate) width: Width,
    pub(crate) prefix: &'a [u8],
}

/// Any lengths would be right. These suit the keys of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Width {
    All,
    Space,
    /// An index, an extent, or the nodes of a namespace.
    Family,
    /// The first letters of a text, or a node that is named by a number.
    Short,
    /// A number in an index, or most of a UUID.
    Long,
    /// On to the next zero, which ends a text; or else just the one key.
    Narrowest,
}

const LONG: usize = 12;
const LENGTHS: [(Width, usize); 5] = [
    (Width::All, 0),
    (Width::Space, 1),
    (Width::Family, 2),
    (Width::Short, 6),
    (Width::Long, LONG),
];

impl<'a> Region<'a> {
    /// All regions that have a key, from the widest to the narrowest.
    pub(crate) fn around(key: &'a [u8]) -> impl Iterator<Item = Self> {
        Self::of_fixed_length(key).chain([Self::of_key(key)])
    }

    pub(crate) fn of_key(key: &'a [u8]) -> Self {
        Self::up_to_zero(key).unwrap_or(Self { width: Width::Narrowest, prefix: key })
    }

    /// The narrowest that has all of a range.
    pub(crate) fn of_range(range: &'a KeyRange) -> Self {
        let has_range = |region: &Self| match (KeyRange::prefix(region.prefix).end, &range.end) {
            (Some(own_end), Some(end)) => *end <= own_end,
            (own_end, _) => own_end.is_none(),
        };
        let regions = Self::of_fixed_length(&range.start).chain(Self::up_to_zero(&range.start));
        regions.take_while(has_range).last().unwrap_or(Self { width: Width::All, prefix: &[] })
    }

    fn of_fixed_length(key: &'a [u8]) -> impl Iterator<Item = Self> {
        LENGTHS.into_iter().map_while(|(width, len)| Some(Self { width, prefix: key.get(..len)? }))
    }

    fn up_to_zero(key: &'a [u8]) -> Option<Self> {
        let zero = LONG + key.get(LONG..)?.iter().position(|byte| *byte == 0)?;
        Some(Self { width: Width::Narrowest, prefix: &key[..=zero] })
    }
}

/// How a batch holds a lock. Readers hold off writers and writers readers, but neither their like.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Read = 0,
    Write = 1,
    /// It holds off all others.
    Both = 2,
}

/// Locks by their names, in the order in which all batches take them.
pub(crate) struct Locks<N>(pub(crate) BTreeMap<N, Side>);

impl<N: Ord> FromIterator<(N, Side)> for Locks<N> {
    fn from_iter<I: IntoIterator<Item = (N, Side)>>(claims: I) -> Self {
        let mut locks = BTreeMap::new();
        for (name, side) in claims {
            let held = locks.entry(name).or_insert(side);
            if *held != side {
                *held = Side::Both;
            }
        }
        Self(locks)
    }
}

#[cfg(test)]
mod tests {
    use super::Region;
    use crate::engine::KeyRange;

    #[test]
    fn whoever_writes_into_a_range_locks_its_region() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut met = 0;
        for _ in 0..20_000 {
            let stem = vec![[1, 255][rng.usize(..2)]; rng.usize(..16)];
            let mut keys = [(); 3].map(|()| {
                let rest = (0..rng.usize(..4)).map(|_| [0, 1, 255][rng.usize(..3)]);
                Vec::from_iter(stem.iter().copied().chain(rest))
            });
            keys.sort();
            let [first, key, last] = keys;
            let until = KeyRange::new(&first, Some(&last));
            for range in [until, KeyRange::between(&first, &last), KeyRange::prefix(&first)] {
                if range.contains(&key) {
                    met += 1;
                    let read = Region::of_range(&range);
                    assert!(Region::around(&key).any(|it| it == read), "{key:?} in {range:?}");
                }
            }
        }
        assert!(met > 20_000);
    }
}
