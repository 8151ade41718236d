//! Combinators for streams whose items may be errors.

use std::hash::Hash;
use std::{iter, mem};

use foldhash::HashSet;

use crate::error::Result;

pub(crate) type Stream<T> = Box<dyn Iterator<Item = Result<T>> + Send>;

/// Replaces each item by any number of others.
pub(crate) fn expand<T: 'static, U: Send + 'static, I>(
    items: Stream<T>,
    mut each: impl FnMut(T) -> Result<I> + Send + 'static,
) -> Stream<U>
where
    I: IntoIterator<Item = U, IntoIter: Send + 'static>,
{
    Box::new(items.flat_map(move |item| {
        let (found, error) = match item.and_then(&mut each) {
            Ok(found) => (Some(found.into_iter()), None),
            Err(error) => (None, Some(Err(error))),
        };
        found.into_iter().flatten().map(Ok).chain(error)
    }))
}

/// Opens one stream after the other.
pub(crate) fn expand_streams<T: Send + 'static, U: Send + 'static>(
    items: Vec<T>,
    mut open: impl FnMut(T) -> Result<Stream<U>> + Send + 'static,
) -> Stream<U> {
    Box::new(items.into_iter().flat_map(move |item| or_error(open(item))))
}

pub(crate) fn distinct<T: Clone + Eq + Hash + Send + 'static>(items: Stream<T>) -> Stream<T> {
    let mut seen = HashSet::default();
    Box::new(items.filter(move |item| item.as_ref().map_or(true, |it| seen.insert(it.clone()))))
}

/// The items up to the first error, which may be that of opening the stream.
pub(crate) fn or_error<T: Send + 'static>(opened: Result<Stream<T>>) -> Stream<T> {
    match opened {
        Ok(items) => Box::new(
            items
                .scan(false, |failed, item| (!mem::replace(failed, item.is_err())).then_some(item)),
        ),
        Err(error) => Box::new(iter::once(Err(error))),
    }
}
