//! Reading the entries, with the staged writes laid over them where those count.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::beacon::Beacon;
use super::documents::{ENTRY, STAGED, value_of};
use super::gate::{Gate, State};
use super::session::Session;
use crate::engine::server::Requests;
use crate::engine::{Direction, KeyRange, Page};
use crate::error::Result;

/// Keys with their values, or with `None` for having none.
pub(super) type Tier = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(super) struct Reading {
    pub(super) session: Session,
    pub(super) shows_staged: OnceLock<bool>,
    /// What is shown in place of what the session finds: see [`lasting`](super::lasting).
    pub(super) undone: Tier,
}

impl Reading {
    /// What is committed. The first read learns whether that includes the staged writes.
    pub(super) fn published(session: Session) -> Self {
        Self { session, shows_staged: OnceLock::new(), undone: Tier::new() }
    }

    pub(super) fn with_staged(session: Session) -> Self {
        Self { shows_staged: true.into(), ..Self::published(session) }
    }

    pub(super) fn without_staged(session: Session) -> Self {
        Self { shows_staged: false.into(), ..Self::published(session) }
    }

    fn shows_staged(&self) -> Result<bool> {
        match self.shows_staged.get() {
            Some(known) => Ok(*known),
            None => self.first_values(&[]).and_then(|_| self.shows_staged()),
        }
    }

    /// Reads a beacon, and in the same request some keys, unless it vouches for what is known.
    fn first_values(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let (settled, id) = (&self.session.cluster.settled, Beacon::any_id());
        let known = settled.recall(keys);
        let ids = Vec::from_iter(keys.iter().filter(|_| known.is_none()).map(|key| ENTRY.id(key)));
        let found = self.session.by_id(ids.iter().chain([&id]))?;
        let beacon = found.get(&id).and_then(Beacon::parse);
        let shows_staged = match &beacon {
            Some(beacon) => beacon.shows_staged,
            None => Gate::read(&self.session)?.state == State::Published,
        };
        self.shows_staged.get_or_init(|| shows_staged);
        let values = match known {
            Some((then, values)) if beacon.as_ref() == Some(&then) => return Ok(values),
            None if !shows_staged => {
                let value = |id| Ok(found.get(id).map_or(Ok(None), value_of)?.map(<[u8]>::to_vec));
                ids.iter().map(value).collect::<Result<_>>()?
            }
            _ => self.get_many(keys)?,
        };
        if let Some(beacon) = beacon.filter(|_| !keys.is_empty()) {
            settled.remember(beacon, keys, &values);
        }
        Ok(values)
    }

    fn page_in(&self, ranges: &[KeyRange], limit: usize, direction: Direction) -> Result<Page> {
        // Deletes that lie over the entries can hide a long run of them.
        const LATER_PAGE: usize = 1024;
        let (mut page, mut end) = self.merged(ranges, limit, direction)?;
        while page.len() < limit
            && let Some(last) = end
        {
            let rest: Vec<_> = ranges.iter().map(|range| range.beyond(&last, direction)).collect();
            let (more, next_end) = self.merged(&rest, LATER_PAGE, direction)?;
            page.extend(more);
            end = next_end;
        }
        page.truncate(limit);
        Ok(page)
    }

    /// A page of the entries and of all that lies over them, merged as far as all go. It also gives
    /// the key where that ends, unless it is the end of the ranges.
    fn merged(
        &self,
        ranges: &[KeyRange],
        limit: usize,
        direction: Direction,
    ) -> Result<(Page, Option<Vec<u8>>)> {
        let mut pages = Vec::new();
        let kinds = if self.shows_staged()? { &[ENTRY, STAGED][..] } else { &[ENTRY] };
        for kind in kinds {
            let documents = self.session.find_in(kind.within(ranges), limit, direction)?;
            pages.push(documents.iter().map(|it| kind.parse(it)).collect::<Result<Tier>>()?);
        }
        let undone = ranges.iter().flat_map(|range| {
            going(direction, self.undone.range::<[u8], _>(range.bounds())).take(limit)
        });
        pages.push(undone.map(|(key, value)| (key.clone(), value.clone())).collect());

        let order = |one: &Vec<u8>, other: &Vec<u8>| direction.order(one.cmp(other));
        let ends = pages.iter().filter_map(|page| going(direction, page.keys()).nth(limit - 1));
        let end = ends.min_by(|one, other| order(one, other)).cloned();
        let merged = going(direction, Tier::from_iter(pages.into_iter().flatten()).into_iter());
        let known =
            merged.take_while(|(key, _)| end.as_ref().is_none_or(|it| order(key, it).is_le()));
        Ok((known.filter_map(|(key, value)| Some((key, value?))).collect(), end))
    }
}

fn going<I: DoubleEndedIterator>(
    direction: Direction,
    mut items: I,
) -> impl Iterator<Item = I::Item> {
    std::iter::from_fn(move || direction.step(&mut items))
}

impl Requests for Reading {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let Some(&shows_staged) = self.shows_staged.get() else { return self.first_values(keys) };
        let mut ids: Vec<String> = keys.iter().map(|key| ENTRY.id(key)).collect();
        if shows_staged {
            ids.extend(keys.iter().map(|key| STAGED.id(key)));
        }
        let found = self.session.by_id(&ids)?;
        let value = |(at, key): (usize, &&[u8])| {
            if let Some(value) = self.undone.get(*key) {
                return Ok(value.clone());
            }
            let staged = ids.get(keys.len() + at).and_then(|id| found.get(id));
            let document = staged.or_else(|| found.get(&ids[at]));
            Ok(document.map_or(Ok(None), value_of)?.map(<[u8]>::to_vec))
        };
        keys.iter().enumerate().map(value).collect()
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        self.page_in(ranges, limit, Direction::Rising)
    }

    fn falling_page(&self, range: &KeyRange, limit: usize) -> Result<Page> {
        self.page_in(std::slice::from_ref(range), limit, Direction::Falling)
    }

    fn count(&self, range: &KeyRange, limit: u64) -> Result<Option<u64>> {
        let is_overlaid =
            self.shows_staged()? || self.undone.range::<[u8], _>(range.bounds()).next().is_some();
        let entries = ENTRY.within(std::slice::from_ref(range));
        (!is_overlaid).then(|| self.session.count(entries, limit)).transpose()
    }
}
