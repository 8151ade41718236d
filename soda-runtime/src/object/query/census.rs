//! Counting objects by the entries of an index, without reading their records.

use super::extent::Extent;
use super::filter::Condition;
use super::gather::Source;
use super::layout::Layout;
use super::matcher::Matcher;
use super::plan::{Probes, is_certain};
use super::probe::keeps_its_keys;
use super::route::{FieldOf, Scope};
use super::selection::Way;
use crate::engine::{KeyRange, Snapshot};
use crate::error::Result;
use crate::model::description::Concept;
use crate::object::session::Session;
use crate::object::values::Keying;
use crate::record::{Grain, Owners, RecordKey};

/// Fewer objects than this are read sooner than an index is shown to be fit.
const MANY: u64 = 1024;
/// A run must be so long on average to repay seeking it.
const USUAL_RUN: u64 = 16;

/// How many objects meet a condition, if indexes can tell.
pub(super) fn count(
    session: &Session,
    class: &'static Concept,
    condition: &Condition,
) -> Result<Option<(Way, usize)>> {
    let mut count = 0;
    let way = if let Some((field, keying)) = condition.only_field() {
        by_value(session, class, condition, (field, keying), &mut |_, objects| {
            count += objects;
            Ok(())
        })?
    } else if condition.is_always()
        && let Some(extent) = Extent::of(session, class)?
    {
        let Layout { graph, family, .. } = &*extent.layout;
        count = Owners::count(&extent.reader, family, graph)? as usize + extent.embedded()?.len();
        Some(Way::Count(Source::Extent))
    } else {
        None
    };
    Ok(way.map(|way| (way, count)))
}

/// For each value of a field that meets a condition, shows `visit` one object with that value, and
/// how many have it. It does nothing unless the condition is about no other field, and an index has
/// few values for many objects.
pub(super) fn by_value(
    session: &Session,
    class: &'static Concept,
    condition: &Condition,
    (field, keying): (FieldOf, Keying),
    visit: &mut dyn FnMut(Scope<'_, '_>, usize) -> Result<()>,
) -> Result<Option<Way>> {
    let is_fit = is_certain(field.field)
        && field.field.language.is_none()
        && keeps_its_keys(field.field)
        && (condition.is_always() || condition.only_field().is_some_and(|(it, _)| it.is(&field)));
    let grain = if keying == Keying::Named { Some(Grain::Exact) } else { field.grain(keying) };
    let Some(grain) = grain.filter(|_| is_fit) else { return Ok(None) };
    let Some(extent) = Extent::of(session, class)? else { return Ok(None) };
    let Some(index) = extent.single(&field) else { return Ok(None) };
    let (reader, prefix) = (extent.unnoted(), &index.prefix);
    let whole = KeyRange::prefix(prefix);
    let range = Probes::of(condition).span(&field).map_or(whole.clone(), |it| it.range(prefix));
    if reader.count(range.clone(), MANY)? < MANY {
        return Ok(None);
    }

    let (mut unread, mut keys, mut counts) = (range.clone(), Vec::<RecordKey>::new(), Vec::new());
    let mut total = 0;
    while let Some((entry, _)) = reader.page(&[unread.clone()], 1)?.pop() {
        let key = Owners::of_entry(&entry, 1)?;
        let start = &entry[..entry.len() - key.subject().len()];
        let is_slow = total + MANY < USUAL_RUN * counts.len() as u64;
        if is_slow || !grain.is_exact(&start[prefix.len()..]) {
            return Ok(None);
        }
        let run = KeyRange::prefix(start);
        unread = run.end.as_ref().map_or_else(|| run.clone(), |end| unread.from(end));
        total += *counts.push_mut(reader.count(run, u64::MAX)?);
        keys.push(key);
    }
    // Each instance has an entry. If there are no more, none is of a part or of another class.
    let Some(instances) = extent.only_prefix(reader)? else { return Ok(None) };
    let entries = if range == whole { total } else { reader.count(whole, u64::MAX)? };
    if entries != reader.count(KeyRange::prefix(&instances), u64::MAX)? {
        return Ok(None);
    }

    extent.reader.note_with_records(&range);
    let matcher = Matcher::new(session, condition.clone());
    for ((record, key), count) in extent.reader.records(&keys)?.into_iter().zip(&keys).zip(counts) {
        let mut visit = |scope: Scope<'_, '_>| visit(scope, count as usize).map(|()| false);
        matcher.record(key, Some(&record.ok_or_else(Owners::missing)?.body), Some(&mut visit))?;
    }
    Ok(Some(Way::Count(Source::Index(index.names))))
}
