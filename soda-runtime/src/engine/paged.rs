//! A cursor for engines that hand out a range one page at a time.

use super::{Cursor, Direction, KeyRange};
use crate::error::Result;

pub(crate) type Page = Vec<(Vec<u8>, Vec<u8>)>;

/// Pages grow, so that a short look costs little and a long scan takes few round trips.
const FIRST_PAGE: usize = 16;
const LARGEST_PAGE: usize = 1024;

pub(crate) struct PagedCursor<F> {
    /// Reads at most so many entries from the near end of a range; fewer only if it has no more.
    fetch: F,
    direction: Direction,
    unread: Option<KeyRange>,
    page_len: usize,
    page: std::vec::IntoIter<(Vec<u8>, Vec<u8>)>,
    current: (Vec<u8>, Vec<u8>),
}

impl<F: FnMut(&KeyRange, usize) -> Result<Page> + Send> PagedCursor<F> {
    pub(crate) fn new(range: KeyRange, fetch: F) -> Self {
        Self::going(Direction::Rising, range, fetch)
    }

    pub(crate) fn going(direction: Direction, range: KeyRange, fetch: F) -> Self {
        Self {
            fetch,
            direction,
            unread: Some(range),
            page_len: FIRST_PAGE,
            page: Page::new().into_iter(),
            current: Default::default(),
        }
    }
}

impl<F: FnMut(&KeyRange, usize) -> Result<Page> + Send> Cursor for PagedCursor<F> {
    fn advance(&mut self) -> Result<bool> {
        if self.page.len() == 0
            && let Some(range) = self.unread.take()
        {
            let page = (self.fetch)(&range, self.page_len)?;
            self.unread =
                page.get(self.page_len - 1).map(|(key, _)| range.beyond(key, self.direction));
            self.page_len = LARGEST_PAGE.min(self.page_len * 8);
            self.page = page.into_iter();
        }
        Ok(self.page.next().map(|entry| self.current = entry).is_some())
    }

    fn entry(&self) -> (&[u8], &[u8]) {
        (&self.current.0, &self.current.1)
    }
}
