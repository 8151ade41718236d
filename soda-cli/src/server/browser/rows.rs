//! Which instances a class's table shows, and in what order.

use std::collections::{BTreeSet, HashSet};
use std::iter;

use soda_runtime::collation::Rank;
use soda_runtime::mining::DynamicValue;
use soda_runtime::oxrdf::{Literal, NamedNode, Term};
use soda_runtime::text::{LABELS, Words};
use soda_runtime::{Oid, Pattern};

use super::columns::Cell;
use super::page::Page;
use super::pager::{Pager, ROWS, Total};
use super::search::{find, instances_among, words_of};
use crate::server::failure::Result;

/// A class is counted and filtered only this far, so that its page costs the same however large it is.
pub(super) const MANY: usize = 10_000;
/// A class with more instances is sorted along the indexes.
const FEW: usize = 500;

pub(super) struct Sort {
    /// Without one, it goes by the names of the objects.
    pub(super) property: Option<NamedNode>,
    pub(super) is_descending: bool,
}

pub(super) struct Rows<'a> {
    page: &'a Page<'a>,
    class: &'a NamedNode,
    columns: &'a [NamedNode],
    /// As it was typed, and as words.
    filter: Option<(&'a str, Words)>,
    /// That of the whole class.
    size: Total,
}

impl<'a> Rows<'a> {
    pub(super) fn new(
        page: &'a Page<'a>,
        class: &'a NamedNode,
        columns: &'a [NamedNode],
        filter: &'a str,
    ) -> Result<Self> {
        let filter = (!filter.is_empty()).then(|| (filter, words_of(filter)));
        let limit = match filter {
            _ if page.wants_all()? => usize::MAX,
            Some(_) => MANY,
            None => MANY.max(page.offset(ROWS)?.saturating_add(ROWS)),
        };
        let count = page.catalog.count(class, limit.saturating_add(1))?;
        let size = Total { count: count.min(limit), is_exact: count <= limit };
        Ok(Self { page, class, columns, filter, size })
    }

    /// Whether there is a filter that does not look at every row.
    pub(super) fn is_partial(&self) -> bool {
        self.filter.is_some() && !self.size.is_exact
    }

    /// The objects on the page.
    pub(super) fn select(&self, sort: Option<&Sort>) -> Result<(Vec<Oid>, Pager)> {
        let (page, offset) = (self.page, self.page.offset(ROWS)?);
        if self.filter.is_some() || self.size.count <= FEW {
            let (shown, mut pager) = match sort {
                Some(sort) => page.paged(ROWS, self.sort_all(sort)?.into_iter().map(Ok))?,
                None => page.paged(ROWS, self.matching()?)?,
            };
            pager.total.is_exact &= self.size.is_exact;
            return Ok((shown, pager));
        }
        let end = offset.saturating_add(ROWS);
        let shown = match sort {
            Some(sort) => self.sort_first(sort, end)?.into_iter().skip(offset).collect(),
            None => page.catalog.extent(self.class, offset, ROWS)?,
        };
        let pager =
            page.pager(ROWS, shown.len(), self.size.count > end || !self.size.is_exact, self.size)?;
        Ok((shown, pager))
    }

    pub(super) fn cell(&self, values: &[DynamicValue]) -> Result<Cell> {
        self.page.cell(values, self.filter.as_ref().map(|(_, words)| words))
    }

    /// The instances that pass the filter. Of a large class, only the first are read in turn. The
    /// others are those that a search finds, and those that refer to what it finds.
    fn matching(&self) -> Result<impl Iterator<Item = Result<Oid>>> {
        let first =
            self.page.catalog.instances(self.class)?.take(self.size.count).map(|it| Ok(it?));
        let typed = self.filter.as_ref().filter(|_| self.is_partial());
        let others = typed.into_iter().flat_map(|(typed, _)| match self.found_by(typed) {
            Ok(oids) => Vec::from_iter(oids.into_iter().map(Ok)),
            Err(failure) => vec![Err(failure)],
        });
        let mut seen = HashSet::new();
        let test = move |oid: Result<Oid>| {
            let oid = oid?;
            Ok((self.passes(&oid)? && seen.insert(oid.clone())).then_some(oid))
        };
        Ok(first.chain(others).map(test).filter_map(Result::transpose))
    }

    fn found_by(&self, typed: &str) -> Result<Vec<Oid>> {
        let hits = Vec::from_iter(find(self.page, typed)?.hits.into_iter().map(|hit| hit.oid));
        let referrers = hits.iter().flat_map(|oid| self.page.catalog.referrers(oid));
        let referrers = referrers.take(MANY).map(|link| Ok(link?.0)).collect::<Result<Vec<_>>>()?;
        instances_among(self.page, self.class, hits.into_iter().chain(referrers))
    }

    /// Whether the row of an object has the words of the filter.
    fn passes(&self, oid: &Oid) -> Result<bool> {
        let Some((_, words)) = &self.filter else { return Ok(true) };
        let object = self.page.catalog.object(oid)?;
        let values = self.columns.iter().flat_map(|property| object.get(property));
        let lines = iter::once(self.page.name(oid)).chain(values.map(|it| self.page.line(it)));
        Ok(words.matches_all(lines.collect::<Result<Vec<_>>>()?.iter().map(String::as_str)))
    }

    fn sort_all(&self, Sort { property, is_descending }: &Sort) -> Result<Vec<Oid>> {
        let mut ranked = Vec::new();
        for oid in self.matching()? {
            let oid = oid?;
            ranked.push((self.value(&oid, property.as_ref())?.as_ref().map(Rank::of), oid));
        }
        ranked.sort_by(|(one, _), (other, _)| {
            let order = if *is_descending { other.cmp(one) } else { one.cmp(other) };
            one.is_none().cmp(&other.is_none()).then(order)
        });
        Ok(ranked.into_iter().map(|(_, oid)| oid).collect())
    }

    fn sort_first(
        &self,
        Sort { property, is_descending }: &Sort,
        count: usize,
    ) -> Result<Vec<Oid>> {
        let catalog = &self.page.catalog;
        let by = property
            .as_ref()
            .map_or_else(|| self.naming_properties(), |it| Ok(vec![it.clone()]))?;
        catalog.sorted(self.class, &by, *is_descending, count, |oid| {
            if property.is_some() || by.is_empty() {
                return self.value(oid, property.as_ref());
            }
            // No index leads to an object that is named in another way, so that comes last.
            let name = catalog.names(oid)?.into_iter().next();
            Ok(name
                .filter(|it| it.property.as_ref().is_some_and(|it| by.contains(it)))
                .map(|it| it.text))
        })
    }

    /// Those that name the first instances of each subclass, and the usual labels that have an index.
    /// There are none if those instances have no names, or one has a name that no property has.
    fn naming_properties(&self) -> Result<Vec<NamedNode>> {
        const SAMPLE: usize = 100;
        let (Page { catalog, source, .. }, mut properties) = (self.page, BTreeSet::new());
        let family = catalog.family(self.class)?;
        for class in &family {
            for oid in catalog.extent(class, 0, SAMPLE.div_ceil(family.len()))? {
                if let Some(name) = catalog.names(&oid)?.into_iter().next() {
                    let Some(property) = name.property else { return Ok(Vec::new()) };
                    properties.insert(property);
                }
            }
        }
        if !properties.is_empty() {
            let look_up = |label| Pattern::any().predicate(label).object(Literal::from(""));
            let indexed = LABELS.iter().filter(|it| source.estimate(&look_up(**it)) <= MANY as u64);
            properties.extend(indexed.map(|it| it.into_owned()));
        }
        Ok(properties.into_iter().collect())
    }

    /// What an object's cell starts with, in the column of a property or else in the first.
    fn value(&self, oid: &Oid, property: Option<&NamedNode>) -> Result<Option<Literal>> {
        let page = self.page;
        let Some(property) = property else {
            let name = page.catalog.names(oid)?.into_iter().next();
            return name
                .map_or_else(|| page.name(oid).map(Literal::from), |it| Ok(it.text))
                .map(Some);
        };
        let mut values = Vec::new();
        for quad in page.quads(Pattern::any().subject(oid).predicate(property.clone())) {
            values.push(match quad?.object {
                Term::Literal(literal) => literal.into(),
                Term::NamedNode(iri) => iri.into(),
                // Only for a part is it worth reading the whole object.
                _ => {
                    values = page.catalog.object(oid)?.get(property).to_vec();
                    break;
                }
            });
        }
        let first = |it: &&DynamicValue| {
            it.as_literal().cloned().map_or_else(|| page.line(it).map(Literal::from), Ok)
        };
        page.entries(&values)?.first().map(first).transpose()
    }
}
