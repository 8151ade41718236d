//! Options, sequences, sets and maps as values.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use super::image::{Aside, Depth, Image, Member};
use super::mapping::Value;
use super::numbers::{self, Numbers};
use super::read::{FieldReader, ValueReader};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Constraint, Merge, Type};
use crate::model::equality::Norm;

impl<T: Value> Value for Option<T> {
    const TYPE: Type = Type::Optional(&T::TYPE);
    const NORM: Norm = T::NORM;
    const IMPLIED: &'static [Constraint] = T::IMPLIED;
    const MERGE: Option<Merge> = T::MERGE;

    type OrNone = Self;

    /// Inside another container, an option is a collection of at most one.
    fn read(value: ValueReader<'_>) -> Result<Self> {
        let mut members = read_all::<T>(value.as_field())?;
        if members.len() > 1 {
            return Err(wrong_count("at most one member", members.len()));
        }
        Ok(members.pop())
    }

    fn image(&self, depth: Depth) -> Result<Image<'_>> {
        // A field's own option is no node, and no type can recur through options alone.
        self.iter().map(|value| value.image(depth)).collect::<Result<_>>().map(Image::Sequence)
    }

    #[inline]
    fn read_quickly(value: ValueReader<'_>) -> Option<Self> {
        T::read_quickly(value).map(Some)
    }

    #[inline]
    fn read_field(values: FieldReader<'_>) -> Result<Self> {
        match T::TYPE {
            _ if values.is_empty() => Ok(None),
            Type::Optional(_) => T::read(values.one()?).map(Some),
            _ => T::read_field(values).map(Some),
        }
    }
}

fn read_all<T: Value>(values: FieldReader<'_>) -> Result<Vec<T>> {
    values.all(&T::TYPE, T::read)
}

fn images<'a, T: Value>(
    members: impl ExactSizeIterator<Item = &'a T>,
    depth: Depth,
) -> Result<Vec<Image<'a>>> {
    let (depth, mut images) = (depth.deeper()?, Vec::with_capacity(members.len()));
    for member in members {
        images.push(member.image(depth)?);
    }
    Ok(images)
}

fn sequence_image<'a, T: Value>(
    sequence: &'a impl Numbers,
    members: impl ExactSizeIterator<Item = &'a T>,
    depth: Depth,
) -> Result<Image<'a>> {
    match numbers::image::<T>(sequence) {
        Some(numbers) => depth.deeper().map(|_| numbers),
        None => images(members, depth).map(Image::Sequence),
    }
}

fn wrong_count(expected: impl std::fmt::Display, found: usize) -> Error {
    Error::new(ErrorKind::Mapping, format!("expected {expected}, found {found}"))
}

/// Implements [`Value`] for a container, from how it is read as a field and what its image is.
macro_rules! container {
    ([$($generics:tt)*] $container:ty, $ty:expr, |$values:ident| $read:expr, |$this:ident, $depth:ident| $image:expr) => {
        impl<$($generics)*> Value for $container {
            const TYPE: Type = $ty;
            const NORM: Norm = T::NORM;
            const IMPLIED: &'static [Constraint] = T::IMPLIED;
            const MERGE: Option<Merge> = T::MERGE;

            type OrNone = Option<Self>;

            fn read(value: ValueReader<'_>) -> Result<Self> {
                Self::read_field(value.as_field())
            }

            fn image(&self, $depth: Depth) -> Result<Image<'_>> {
                let $this = self;
                $image
            }

            fn read_field($values: FieldReader<'_>) -> Result<Self> {
                $read
            }
        }
    };
}

container!(
    [T: Value] Vec<T>,
    Type::Sequence(&T::TYPE),
    |values| read_all(values),
    |this, depth| sequence_image(this, this.iter(), depth)
);
container!(
    [T: Value] VecDeque<T>,
    Type::Sequence(&T::TYPE),
    |values| read_all(values).map(Self::from),
    |this, depth| sequence_image(this, this.iter(), depth)
);
container!(
    [T: Value, const N: usize] [T; N],
    Type::Sequence(&T::TYPE),
    |values| read_all(values)?.try_into().map_err(|all: Vec<T>| wrong_count(format_args!("{N} members"), all.len())),
    |this, depth| sequence_image(this, this.iter(), depth)
);
container!(
    [T: Value + Ord] BTreeSet<T>,
    Type::Set(&T::TYPE),
    |values| read_all(values).map(Self::from_iter),
    |this, depth| set_image(this.iter(), depth)
);
container!(
    [T: Value + Eq + Hash, S: BuildHasher + Default + Send + 'static] HashSet<T, S>,
    Type::Set(&T::TYPE),
    |values| read_all(values).map(Self::from_iter),
    |this, depth| set_image(this.iter(), depth)
);
container!(
    [K: Value + Ord, T: Value] BTreeMap<K, T>,
    Type::Map(&K::TYPE, &T::TYPE),
    |values| read_map(values, Self::insert),
    |this, depth| map_image(this.iter(), depth)
);
container!(
    [K: Value + Eq + Hash, T: Value, S: BuildHasher + Default + Send + 'static] HashMap<K, T, S>,
    Type::Map(&K::TYPE, &T::TYPE),
    |values| read_map(values, Self::insert),
    |this, depth| map_image(this.iter(), depth)
);

struct SetMember<T>(T);

impl<T: Value> Member for SetMember<T> {
    fn image(&self, depth: Depth) -> Result<Image<'_>> {
        self.0.image(depth)
    }
}

fn set_image<'a, T: Value>(
    members: impl ExactSizeIterator<Item = &'a T>,
    depth: Depth,
) -> Result<Image<'a>> {
    let mut members = images(members, depth)?;
    members.sort_unstable();
    Ok(Image::Set(members, Aside(|value| Ok(Box::new(SetMember(T::read(value)?))))))
}

struct MapEntry<K, V>((K, V));

impl<K: Value, V: Value> Member for MapEntry<K, V> {
    fn image(&self, depth: Depth) -> Result<Image<'_>> {
        entry_image((&self.0.0, &self.0.1), depth)
    }
}

fn entry_image<'a, K: Value, V: Value>(
    (key, value): (&'a K, &'a V),
    depth: Depth,
) -> Result<Image<'a>> {
    Ok(Image::Entry(Box::new([key.image(depth)?, value.image(depth)?])))
}

fn map_image<'a, K: Value, V: Value>(
    entries: impl Iterator<Item = (&'a K, &'a V)>,
    depth: Depth,
) -> Result<Image<'a>> {
    let depth = depth.deeper()?;
    let mut entries = entries.map(|entry| entry_image(entry, depth)).collect::<Result<Vec<_>>>()?;
    entries.sort_unstable();
    Ok(Image::Set(entries, Aside(|entry| Ok(Box::new(MapEntry(entry.entry::<K, V>()?))))))
}

fn read_map<M: Default, K: Value, V: Value>(
    values: FieldReader<'_>,
    insert: fn(&mut M, K, V) -> Option<V>,
) -> Result<M> {
    let mut map = M::default();
    values.members(&Type::AnyTerm, &mut |entry| {
        let (key, value) = entry.entry()?;
        // A map is about half empty.
        values.note_members::<(K, V)>(2);
        insert(&mut map, key, value).map_or(Ok(()), |_| {
            Err(Error::new(ErrorKind::Mapping, "two entries of the map have one key"))
        })
    })?;
    Ok(map)
}
