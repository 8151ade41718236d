//! Which stored member each member of a changed container continues.
//!
//! A member that continues another keeps its exact literal or, if it is a tuple, its identity and
//! the triples that the struct does not map.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::object::image::Image;

/// Above so many pairs, changed members are not searched for their likeness.
const MAX_COMPARISONS: usize = 4096;

/// For each new member, the index of the old one that it continues.
pub(super) fn align(old: &[&Image<'_>], new: &[Image<'_>], is_ordered: bool) -> Vec<Option<usize>> {
    let start = old.iter().zip(new).take_while(|(old, new)| **old == *new).count();
    let end = old[start..]
        .iter()
        .rev()
        .zip(new[start..].iter().rev())
        .take_while(|(old, new)| **old == *new)
        .count();
    let (olds, news) = (start..old.len() - end, start..new.len() - end);
    let mut pairs: Vec<_> = (0..start)
        .map(Some)
        .chain(news.clone().map(|_| None))
        .chain((olds.end..old.len()).map(Some))
        .collect();
    if olds.is_empty() || news.is_empty() {
        return pairs;
    }

    let mut by_identity = HashMap::<&Image<'_>, VecDeque<usize>>::default();
    olds.clone().for_each(|at| by_identity.entry(identity(old[at])).or_default().push_back(at));
    let mut is_taken = vec![false; old.len()];
    for at in news.clone() {
        pairs[at] = by_identity.get_mut(identity(&new[at])).and_then(VecDeque::pop_front);
        pairs[at].inspect(|&taken| is_taken[taken] = true);
    }

    // What is left over on both sides after the same neighbour was changed in place.
    let mut gaps = HashMap::<Option<usize>, [Vec<usize>; 2]>::default();
    let mut leave =
        |side: usize, members: &mut dyn Iterator<Item = (usize, &Image<'_>, Option<usize>)>| {
            let mut neighbour = None;
            for (at, image, partner) in members {
                match (partner, image) {
                    (Some(_), _) => neighbour = partner.filter(|_| is_ordered),
                    (None, Image::Entry(_)) => {}
                    (None, _) => gaps.entry(neighbour).or_default()[side].push(at),
                }
            }
        };
    leave(0, &mut olds.map(|at| (at, old[at], is_taken[at].then_some(at))));
    leave(1, &mut news.map(|at| (at, &new[at], pairs[at])));
    for [mut olds, news] in gaps.into_values() {
        if olds.len() == news.len() && (is_ordered || olds.len() == 1) {
            news.into_iter().zip(olds).for_each(|(new, old)| pairs[new] = Some(old));
        } else if olds.len() * news.len() <= MAX_COMPARISONS {
            let mut candidates: Vec<_> = olds
                .iter()
                .flat_map(|&o| news.iter().map(move |&n| (likeness(old[o], &new[n]), o, n)))
                .collect();
            candidates.sort_by_key(|(likeness, ..)| std::cmp::Reverse(*likeness));
            for (_, o, n) in candidates.into_iter().filter(|(likeness, ..)| *likeness > 0) {
                if let (None, Ok(at)) = (pairs[n], olds.binary_search(&o)) {
                    pairs[n] = Some(olds.remove(at));
                }
            }
        }
    }
    pairs
}

/// An entry of a map is the same entry for as long as it has the same key.
fn identity<'i, 'a>(member: &'i Image<'a>) -> &'i Image<'a> {
    match member {
        Image::Entry(halves) => &halves[0],
        other => other,
    }
}

fn likeness(old: &Image<'_>, new: &Image<'_>) -> usize {
    old.children().iter().zip(new.children()).filter(|(old, new)| old == new).count()
}
