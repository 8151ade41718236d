//! The statements that read.

use tokio_postgres::Row;

use super::connection::Call;
use super::{column, sql};
use crate::engine::server::Requests;
use crate::engine::{KeyRange, Page};
use crate::error::Result;

/// Sorts after every key, since keys are shorter.
static LAST_KEY: [u8; 2700] = [u8::MAX; 2700];

pub(super) fn end_of(range: &KeyRange) -> &[u8] {
    range.end.as_deref().unwrap_or(&LAST_KEY)
}

/// A transaction in which statements can be run.
pub(super) trait Query: Send + Sync + 'static {
    fn query(&self, call: Call<'_>) -> Result<Vec<Row>>;
}

impl<Q: Query> Requests for Q {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        if let [key] = keys {
            let rows = self.query((sql::GET, &[key]))?;
            return Ok(vec![rows.first().map(|row| column(row, 0)).transpose()?]);
        }
        self.query((sql::GET_MANY, &[&keys]))?.iter().map(|row| column(row, 0)).collect()
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        let limit = limit as i64;
        let rows = if let [range] = ranges {
            self.query((sql::PAGE, &[&&*range.start, &end_of(range), &limit]))?
        } else {
            let (starts, ends): (Vec<_>, Vec<_>) =
                ranges.iter().map(|range| (&*range.start, end_of(range))).unzip();
            self.query((sql::PAGE_OF_MANY, &[&starts, &ends, &limit]))?
        };
        entries(&rows)
    }

    fn falling_page(&self, range: &KeyRange, limit: usize) -> Result<Page> {
        entries(
            &self.query((sql::FALLING_PAGE, &[&&*range.start, &end_of(range), &(limit as i64)]))?,
        )
    }

    fn count(&self, range: &KeyRange, limit: u64) -> Result<Option<u64>> {
        let limit = i64::try_from(limit).ok();
        let rows = self.query((sql::COUNT, &[&&*range.start, &end_of(range), &limit]))?;
        rows.first().map(|row| column(row, 0).map(i64::cast_unsigned)).transpose()
    }
}

fn entries(rows: &[Row]) -> Result<Page> {
    rows.iter().map(|row| Ok((column(row, 0)?, column(row, 1)?))).collect()
}
