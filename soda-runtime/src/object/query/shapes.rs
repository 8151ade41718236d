//! What the type of a field lets a path or a relationship do with it.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};

use crate::model::description::Concept;
use crate::{Ref, SodaClass};

/// A type whose values are references to one class.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be one end of an `inverse`",
    label = "holds no references to one class",
    note = "an end is a `Ref`, or an `Option`, a sequence, a set or a `collection` of them"
)]
pub trait Referring {
    /// The class.
    const TARGET: &'static Concept;
}

impl<T: SodaClass> Referring for Ref<T> {
    const TARGET: &'static Concept = T::CONCEPT;
}

macro_rules! referring {
    ($([$($parameters:tt)*] $holder:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Referring, $($parameters)*> Referring for $holder {
            const TARGET: &'static Concept = T::TARGET;
        }
    )*};
}
referring! {
    [] Option<T>, [] Box<T>, [] Vec<T>, [] VecDeque<T>, [const N: usize] [T; N], [] BTreeSet<T>,
    [S] HashSet<T, S>, [K] BTreeMap<K, T>, [K, S] HashMap<K, T, S>
}
