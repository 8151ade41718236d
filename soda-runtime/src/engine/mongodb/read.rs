//! Reading the entries, with the staged writes laid over them where those count.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::documents::{ENTRY, STAGED, value_of};
use super::gate::{Gate, State};
use super::session::Session;
use crate::engine::server::Requests;
use crate::engine::{KeyRange, Page};
use crate::error::Result;

pub(super) struct Reading {
    session: Session,
    shows_staged: OnceLock<bool>,
}

impl Reading {
    /// What is committed. The first read asks the gate whether that includes the staged writes.
    pub(super) fn published(session: Session) -> Self {
        Self { session, shows_staged: OnceLock::new() }
    }

    pub(super) fn with_staged(session: Session) -> Self {
        Self { session, shows_staged: true.into() }
    }

    pub(super) fn without_staged(session: Session) -> Self {
        Self { session, shows_staged: false.into() }
    }

    fn shows_staged(&self) -> Result<bool> {
        if let Some(known) = self.shows_staged.get() {
            return Ok(*known);
        }
        Ok(self.learn(&Gate::read(&self.session)?))
    }

    fn learn(&self, gate: &Gate) -> bool {
        *self.shows_staged.get_or_init(|| gate.state == State::Published)
    }

    /// A page of the entries and one of the staged writes, merged as far as both go. It also gives
    /// the key where that ends, unless it is the end of the ranges.
    fn merged(&self, ranges: &[KeyRange], limit: usize) -> Result<(Page, Option<Vec<u8>>)> {
        let (mut merged, mut ends) = (BTreeMap::new(), Vec::new());
        let kinds = if self.shows_staged()? { &[ENTRY, STAGED][..] } else { &[ENTRY] };
        for kind in kinds {
            let documents = self.session.find(kind.within(ranges), limit)?.into_iter();
            let found: Vec<_> = documents.map(|it| kind.parse(&it)).collect::<Result<_>>()?;
            ends.extend(found.get(limit - 1).map(|(key, _)| key.clone()));
            merged.extend(found);
        }
        let end = ends.into_iter().min();
        let known =
            merged.into_iter().take_while(|(key, _)| end.as_ref().is_none_or(|it| key <= it));
        Ok((known.filter_map(|(key, value)| Some((key, value?))).collect(), end))
    }
}

impl Requests for Reading {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let mut ids: Vec<String> = keys.iter().map(|key| ENTRY.id(key)).collect();
        match self.shows_staged.get() {
            None => ids.push(Gate::ID.into()),
            Some(true) => ids.extend(keys.iter().map(|key| STAGED.id(key))),
            Some(false) => {}
        }
        let found = self.session.by_id(&ids)?;
        if let Some(gate) = found.get(Gate::ID)
            && self.learn(&Gate::parse(gate)?)
        {
            return self.get_many(keys);
        }
        let value = |key: &&[u8]| {
            let document = found.get(&STAGED.id(key)).or_else(|| found.get(&ENTRY.id(key)));
            Ok(document.map_or(Ok(None), value_of)?.map(<[u8]>::to_vec))
        };
        keys.iter().map(value).collect()
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        // Staged deletes can hide a long run of entries.
        const LATER_PAGE: usize = 1024;
        let (mut page, mut end) = self.merged(ranges, limit)?;
        while page.len() < limit
            && let Some(last) = end
        {
            let rest: Vec<_> = ranges.iter().map(|range| range.after(&last)).collect();
            let (more, next_end) = self.merged(&rest, LATER_PAGE)?;
            page.extend(more);
            end = next_end;
        }
        page.truncate(limit);
        Ok(page)
    }
}
