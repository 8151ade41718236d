//! Pages as the peers make them: from a time and an id on.

use anyhow::{Context, Result};

use super::PAGE;
use super::data::IssueLine;

/// One more than a page, to learn whether there is a next one.
pub const LIMIT: i64 = PAGE as i64 + 1;

/// The time and the id below which a page starts.
pub fn start(cursor: Option<&str>) -> Result<(i64, i32)> {
    let Some(cursor) = cursor else { return Ok((i64::MAX, 0)) };
    let (updated, id) = cursor.split_once('.').context("no cursor")?;
    Ok((updated.parse()?, id.parse()?))
}

/// The page and the next cursor, from at most [`LIMIT`] lines with their ids.
pub fn page(mut rows: Vec<(IssueLine, i32)>) -> (Vec<IssueLine>, Option<String>) {
    let has_more = rows.drain(PAGE.min(rows.len())..).len() > 0;
    let next = rows.last().filter(|_| has_more).map(|(line, id)| format!("{}.{id}", line.updated));
    (rows.into_iter().map(|(line, _)| line).collect(), next)
}
