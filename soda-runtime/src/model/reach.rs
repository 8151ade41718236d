//! Following links, such as those to subtypes, as far as they go. Cycles and depth do no harm.

use std::collections::VecDeque;
use std::hash::Hash;
use std::iter;

use foldhash::HashSet;

/// The starts and all that they lead to, each once, nearest first.
pub(crate) fn reachable<T: Clone + Eq + Hash, I: IntoIterator<Item = T>>(
    starts: impl IntoIterator<Item = T>,
    mut next: impl FnMut(T) -> I,
) -> impl Iterator<Item = T> {
    let mut seen = HashSet::default();
    let mut queue = VecDeque::from_iter(starts.into_iter().filter(|it| seen.insert(it.clone())));
    iter::from_fn(move || {
        let node = queue.pop_front()?;
        queue.extend(next(node.clone()).into_iter().filter(|it| seen.insert(it.clone())));
        Some(node)
    })
}

/// Like [`reachable`], where reading a link may fail.
pub(crate) fn try_reachable<
    T: Clone + Eq + Hash,
    I: IntoIterator<Item = T>,
    C: FromIterator<T>,
    E,
>(
    starts: impl IntoIterator<Item = T>,
    mut next: impl FnMut(&T) -> Result<I, E>,
) -> Result<C, E> {
    let mut failure = None;
    let mut until_failure = |node: T| {
        let links = failure.is_none().then(|| next(&node))?;
        links.map_err(|error| failure = Some(error)).ok()
    };
    let all = reachable(starts, |node| until_failure(node).into_iter().flatten()).collect();
    failure.map_or(Ok(all), Err)
}
