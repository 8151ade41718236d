//! Combinators for streams whose items may be errors.

use std::hash::Hash;
use std::iter;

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

/// The items that pass a test, which may fail.
pub(crate) fn filtered<T: 'static>(
    items: Stream<T>,
    test: impl Fn(&T) -> Result<bool> + Send + 'static,
) -> Stream<T> {
    let passed =
        move |item: Result<T>| item.and_then(|it| Ok(test(&it)?.then_some(it))).transpose();
    Box::new(until_error(items.filter_map(passed)))
}

/// The items up to the first error, which may be that of opening the stream.
pub(crate) fn or_error<T: Send + 'static>(opened: Result<Stream<T>>) -> Stream<T> {
    match opened {
        Ok(items) => Box::new(until_error(items)),
        Err(error) => Box::new(iter::once(Err(error))),
    }
}

/// Ends a stream after its first error.
pub(crate) fn until_error<T>(
    mut items: impl Iterator<Item = Result<T>>,
) -> impl Iterator<Item = Result<T>> {
    let mut has_ended = false;
    iter::from_fn(move || {
        let next = if has_ended { None } else { items.next() };
        has_ended = !matches!(next, Some(Ok(_)));
        next
    })
}
