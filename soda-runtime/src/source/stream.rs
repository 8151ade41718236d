//! Combinators for streams whose items may be errors.

use std::hash::Hash;
use std::iter;
use std::sync::Arc;

use foldhash::HashSet;
use siphasher::sip128::{Hasher128, SipHasher13};

use super::{Charge, Watch};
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

pub(crate) fn distinct<T: Hash + Send + 'static>(items: Stream<T>) -> Stream<T> {
    let mut seen = Seen::new(&Watch::inherit());
    let new = move |item: Result<T>| item.and_then(|it| Ok(seen.insert(&it)?.then_some(it)));
    Box::new(until_error(items.map(new).filter_map(Result::transpose)))
}

/// Remembers items by hashes that are too long to collide, within the budget of a request.
pub(crate) struct Seen {
    hashes: HashSet<[u8; 16]>,
    charge: Charge,
}

impl Seen {
    pub(crate) fn new(watch: &Arc<Watch>) -> Self {
        Self { hashes: HashSet::default(), charge: watch.charge() }
    }

    pub(crate) fn len(&self) -> usize {
        self.hashes.len()
    }

    /// Whether an item is new.
    pub(crate) fn insert(&mut self, item: &impl Hash) -> Result<bool> {
        /// With the room that a table has to spare, and takes while it grows.
        const ENTRY_BYTES: usize = 48;
        let mut hasher = SipHasher13::new();
        item.hash(&mut hasher);
        let is_new = self.hashes.insert(hasher.finish128().as_bytes());
        self.charge.add(if is_new { ENTRY_BYTES } else { 0 }).map(|()| is_new)
    }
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
