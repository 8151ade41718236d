//! Removing the objects that were stored only by reachability and are reached no more.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Workspace, shapes};
use crate::error::Result;
use crate::record::{Body, BulkWrite, Id, Reader, RecordCursor, RecordKey, Records};

/// How many objects are removed in one step.
const BATCH: usize = 10_000;

/// Collects the garbage of all graphs in one bulk write, and counts it.
pub(crate) fn collect(mut bulk: BulkWrite) -> Result<u64> {
    let garbage = unreached(&bulk.before()?)?;
    if garbage.is_empty() {
        return Ok(0);
    }
    for keys in garbage.chunks(BATCH) {
        let mut workspace = Workspace::new(bulk.transaction());
        workspace.records()?.prefetch(keys)?;
        keys.iter().try_for_each(|key| workspace.remove_garbage(key))?;
        bulk.absorb(workspace.annotations()?)?;
        bulk.flush()?;
    }
    shapes::check_bulk(&mut bulk)?;
    bulk.finish().map(|()| garbage.len() as u64)
}

/// Marks from every record that stays in its own right. A link from any graph counts, which takes
/// in the named roots of the catalog.
fn unreached(reader: &Reader) -> Result<Vec<RecordKey>> {
    let dictionary = reader.dictionary();
    let mut candidates = HashMap::<Id, SmallVec<[RecordKey; 1]>>::default();
    let mut records = RecordCursor::all(reader)?;
    while records.advance()? {
        if Body::parse(records.body(), dictionary)?.is_reached() {
            let key = records.key()?;
            candidates.entry(Id::from_bytes(key.subject())).or_default().push(key);
        }
    }

    let (mut records, mut reached) = (RecordCursor::all(reader)?, Vec::new());
    while !candidates.is_empty() && records.advance()? {
        let mut mark = |body: &Body<'_>, reached: &mut Vec<RecordKey>| {
            body.for_each_link(&mut |target| {
                reached.extend(
                    Id::find(target, dictionary)
                        .and_then(|id| candidates.remove(&id))
                        .into_iter()
                        .flatten(),
                );
            })
        };
        let body = Body::parse(records.body(), dictionary)?;
        if !body.is_reached() {
            mark(&body, &mut reached)?;
        }
        while !reached.is_empty() {
            let batch = reached.split_off(reached.len().saturating_sub(BATCH));
            for record in reader.records(&batch)?.into_iter().flatten() {
                mark(&Body::parse(&record.body, dictionary)?, &mut reached)?;
            }
        }
    }
    let mut garbage: Vec<RecordKey> = candidates.into_values().flatten().collect();
    garbage.sort_unstable();
    Ok(garbage)
}
