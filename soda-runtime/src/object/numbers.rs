//! Long sequences of numbers, such as the bytes of a file. An image for each would take up to
//! sixty times the memory of the numbers themselves, so theirs only borrows the sequence.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use super::image::{Depth, Image};
use super::mapping::Value;
use crate::model::description::Type;
use crate::model::scalar::Scalar;

/// A shorter sequence has a plain image, so that its members can be followed as they move.
const LONG: usize = 4096;

pub trait Numbers {
    fn count(&self) -> usize;

    fn each(&self) -> Box<dyn Iterator<Item = Scalar<'_>> + '_>;
}

/// The image of a sequence of `T`, if it is a long one of numbers.
pub(super) fn image<T: Value>(sequence: &impl Numbers) -> Option<Image<'_>> {
    let is_number = const { matches!(T::TYPE, Type::Literal(_)) && T::TYPE.holds_numbers() };
    (is_number && sequence.count() >= LONG).then_some(Image::Numbers(sequence))
}

macro_rules! sequences {
    ($([$($parameters:tt)*] $sequence:ty;)*) => {$(
        impl<T: Value, $($parameters)*> Numbers for $sequence {
            fn count(&self) -> usize {
                self.len()
            }

            fn each(&self) -> Box<dyn Iterator<Item = Scalar<'_>> + '_> {
                Box::new(self.iter().filter_map(|it| match it.image(Depth::default()) {
                    Ok(Image::Scalar(number)) => Some(number),
                    _ => None,
                }))
            }
        }
    )*};
}
sequences! {
    [] Vec<T>;
    [] VecDeque<T>;
    [const N: usize] [T; N];
}

/// For a sequence that was long before a change, or is after it.
impl Numbers for Vec<Image<'_>> {
    fn count(&self) -> usize {
        self.len()
    }

    fn each(&self) -> Box<dyn Iterator<Item = Scalar<'_>> + '_> {
        Box::new(self.iter().filter_map(|it| it.scalar().cloned()))
    }
}

impl PartialEq for dyn Numbers + '_ {
    fn eq(&self, other: &Self) -> bool {
        self.count() == other.count() && self.each().eq(other.each())
    }
}

impl Eq for dyn Numbers + '_ {}

impl PartialOrd for dyn Numbers + '_ {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for dyn Numbers + '_ {
    fn cmp(&self, other: &Self) -> Ordering {
        self.each().cmp(other.each())
    }
}

impl Hash for dyn Numbers + '_ {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.each().for_each(|number| number.hash(state));
    }
}
