//! The one way to show a long list: a page at a time, with a total.

use std::fmt;
use std::time::{Duration, Instant};

use askama::Template;

use super::page::Page;
use super::text::grouped;
use crate::server::failure::{Failure, Result};

/// The size of a page, unless its items are very small.
pub(super) const ROWS: usize = 50;
/// What is left after a page is counted this far, and then for as long as a reader does not notice.
const ALWAYS_COUNTED: usize = 1000;
const PATIENCE: Duration = Duration::from_millis(250);

/// How many there are, as far as they were counted.
#[derive(Clone, Copy)]
pub(super) struct Total {
    pub(super) count: usize,
    pub(super) is_exact: bool,
}

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", grouped(self.count), if self.is_exact { "" } else { "+" })
    }
}

impl Total {
    /// The number with its noun.
    pub(super) fn of(&self, noun: &str) -> String {
        format!("{self} {noun}{}", if self.count == 1 && self.is_exact { "" } else { "s" })
    }
}

/// The place of a page in its list, and the ways on from there.
#[derive(Template)]
#[template(path = "pager.html")]
pub(super) struct Pager {
    /// How many items come before the page.
    pub(super) offset: usize,
    shown: usize,
    pub(super) total: Total,
    previous: Option<String>,
    next: Option<String>,
    /// The same page with everything counted.
    counted: String,
    /// If so, the way to another page is to send the form `posted` there.
    is_posted: bool,
}

impl askama::filters::HtmlSafe for Pager {}

impl Page<'_> {
    /// The items on the page that the address asks for.
    pub(super) fn paged<T>(
        &self,
        size: usize,
        mut items: impl Iterator<Item = Result<T>>,
    ) -> Result<(Vec<T>, Pager)> {
        let skipped = count(items.by_ref().take(self.offset(size)?))?;
        let shown: Vec<T> = items.by_ref().take(size).collect::<Result<_>>()?;
        let rest = if shown.len() == size {
            self.tally(items, drop)?
        } else {
            Total { count: 0, is_exact: true }
        };
        let total = Total { count: skipped + shown.len() + rest.count, ..rest };
        let pager = self.pager(size, shown.len(), rest.count > 0, total)?;
        Ok((shown, pager))
    }

    /// The pager for a page that shows so many items.
    pub(super) fn pager(
        &self,
        size: usize,
        shown: usize,
        has_next: bool,
        total: Total,
    ) -> Result<Pager> {
        let offset = self.offset(size)?;
        let number = offset / size + 1;
        let numbered = |number: usize| if number > 1 { number.to_string() } else { String::new() };
        let href = |number| self.again(&[("page", &numbered(number))]);
        // From beyond the end, the way back leads to the last page.
        let last = if shown == 0 { total.count.div_ceil(size) } else { number };
        Ok(Pager {
            offset,
            shown,
            total,
            previous: (number > 1).then(|| href(last.min(number - 1))),
            next: has_next.then(|| href(number + 1)),
            counted: self.again(&[("page", &numbered(number)), ("all", "true")]),
            is_posted: self.request.is_posted,
        })
    }

    /// How many items come before the page.
    pub(super) fn offset(&self, size: usize) -> Result<usize> {
        let number = self.params.get("page")?.map_or(Ok(1), str::parse::<u32>).ok();
        let before = number.and_then(|it| it.checked_sub(1));
        let before = before.ok_or_else(|| Failure::bad_request("`page` is a number from 1"))?;
        Ok(size.saturating_mul(before as usize))
    }

    /// Whether the reader would rather wait than have a part of a large database left out.
    pub(super) fn wants_all(&self) -> Result<bool> {
        self.params.switch("all")
    }

    /// Hands over items and counts them, for as long as that does not hold up the page.
    pub(super) fn tally<T>(
        &self,
        items: impl Iterator<Item = Result<T>>,
        mut take: impl FnMut(T),
    ) -> Result<Total> {
        let (start, wants_all, mut count) = (Instant::now(), self.wants_all()?, 0);
        for item in items {
            if !wants_all && count >= ALWAYS_COUNTED && start.elapsed() > PATIENCE {
                return item.map(|_| Total { count, is_exact: false });
            }
            take(item?);
            count += 1;
        }
        Ok(Total { count, is_exact: true })
    }
}

pub(super) fn count<T, E>(mut items: impl Iterator<Item = Result<T, E>>) -> Result<usize, E> {
    items.try_fold(0, |count, item| item.map(|_| count + 1))
}
