//! Which instances a class's table shows, and in what order.

use soda_runtime::Oid;
use soda_runtime::mining::DynamicValue;
use soda_runtime::oxrdf::NamedNode;

use super::columns::Cell;
use super::page::Page;
use super::pager::{Pager, ROWS, Total};
use super::sorted;
use crate::server::failure::Result;

/// A class is counted only this far, so that its page costs the same however large it is.
pub(super) const MANY: usize = 10_000;

pub(super) struct Sort {
    /// Without one, it goes by the names of the objects.
    pub(super) property: Option<NamedNode>,
    pub(super) is_descending: bool,
}

pub(super) struct Rows<'a> {
    page: &'a Page<'a>,
    class: &'a NamedNode,
    columns: &'a [NamedNode],
    filter: Option<String>,
    /// That of the whole class.
    size: Total,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        page: &'a Page<'a>,
        class: &'a NamedNode,
        columns: &'a [NamedNode],
        filter: &str,
    ) -> Result<Self> {
        let limit = if page.wants_all()? {
            usize::MAX
        } else {
            MANY.max(page.offset(ROWS)?.saturating_add(ROWS))
        };
        let count = page.catalog.count(class, limit.saturating_add(1))?;
        let size = Total { count: count.min(limit), is_exact: count <= limit };
        Ok(Self {
            page,
            class,
            columns,
            filter: (!filter.is_empty()).then(|| filter.to_lowercase()),
            size,
        })
    }

    /// The objects on the page.
    pub(super) fn select(&self, sort: Option<&Sort>) -> Result<(Vec<Oid>, Pager)> {
        let (page, offset) = (self.page, self.page.offset(ROWS)?);
        let end = offset.saturating_add(ROWS);
        let (first, total) = match sort {
            None if self.filter.is_some() => return page.paged(ROWS, self.matching()?),
            None => (page.catalog.extent(self.class, offset, ROWS)?, self.size),
            Some(sort) => {
                let (first, total) = self.first(sort, end)?;
                (first.into_iter().skip(offset).collect(), total)
            }
        };
        let has_next = first.len() == ROWS && (total.count > end || !total.is_exact);
        let pager = page.pager(ROWS, first.len(), has_next, total)?;
        Ok((first, pager))
    }

    pub(super) fn cell(&self, values: &[DynamicValue]) -> Result<Cell> {
        match &self.filter {
            Some(filter) => {
                self.page.cell(values, Some(&|text| text.to_lowercase().contains(filter)))
            }
            None => self.page.cell(values, None),
        }
    }

    fn matching(&self) -> Result<impl Iterator<Item = Result<Oid>>> {
        let test = |oid: Result<Oid, _>| {
            let oid = oid?;
            Ok(self.passes(&oid)?.then_some(oid))
        };
        Ok(self.page.catalog.instances(self.class)?.map(test).filter_map(Result::transpose))
    }

    /// Whether the row of an object has what the filter asks for.
    fn passes(&self, oid: &Oid) -> Result<bool> {
        let Some(filter) = &self.filter else { return Ok(true) };
        let (object, mut lines) = (self.page.catalog.object(oid)?, vec![self.page.name(oid)?]);
        for value in self.columns.iter().flat_map(|property| object.get(property)) {
            lines.push(self.page.line(value)?);
        }
        Ok(lines.iter().any(|line| line.to_lowercase().contains(filter)))
    }

    /// So many of the first rows in an order, and how many there are.
    fn first(
        &self,
        Sort { property, is_descending }: &Sort,
        count: usize,
    ) -> Result<(Vec<Oid>, Total)> {
        let page = self.page;
        if self.filter.is_none()
            && let Some(first) =
                sorted::first(page, self.class, property.as_ref(), *is_descending, count)?
        {
            return Ok((first, self.size));
        }
        let mut keyed = Vec::new();
        for oid in self.matching()? {
            let oid = oid?;
            let text = match property {
                Some(it) => page
                    .entries(page.catalog.object(&oid)?.get(it))?
                    .first()
                    .map(|it| page.line(it))
                    .transpose()?,
                None => Some(page.name(&oid)?),
            };
            let number = text.as_ref().and_then(|it| it.parse::<f64>().ok()).unwrap_or(f64::MAX);
            keyed.push((text.map(|it| it.to_lowercase()), number, oid));
        }
        keyed.sort_by(|a, b| {
            let order = a.1.total_cmp(&b.1).then(a.0.cmp(&b.0));
            a.0.is_none().cmp(&b.0.is_none()).then(if *is_descending {
                order.reverse()
            } else {
                order
            })
        });
        let total = Total { count: keyed.len(), is_exact: true };
        Ok((keyed.into_iter().take(count).map(|it| it.2).collect(), total))
    }
}
