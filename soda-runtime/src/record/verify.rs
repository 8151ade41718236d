//! Comparing the indexes with the records, and mending them.

use super::body::Body;
use super::cursors::{RecordCursor, Records};
use super::reader::Reader;
use super::sorter::Sorter;
use super::space::Space;
use crate::engine::KeyRange;
use crate::error::{Error, ErrorKind, Result};

/// What is wrong in a store.
pub(crate) enum Flaw<'a> {
    /// A record cannot be read. Its index entries then count as stray.
    Unreadable(Error),
    /// A record calls for this index key, which is not there.
    Missing(&'a [u8]),
    /// No record calls for this index key.
    Stray(&'a [u8]),
}

/// Reads every value of every record, reports each flaw, and counts the records.
pub(crate) fn verify(
    reader: &Reader,
    report: &mut dyn FnMut(Flaw<'_>) -> Result<()>,
) -> Result<u64> {
    let (mut records, mut expected, mut count) = (RecordCursor::all(reader)?, Sorter::default(), 0);
    while records.advance()? {
        count += 1;
        let key = records.key()?;
        let read = Body::parse(records.body(), reader.dictionary()).and_then(|body| {
            body.address(&key).and(read_values(&body))?;
            reader.epoch.indexes.entries(&key, &body, &mut |entry| expected.pending.put(entry, &[]))
        });
        match (read, reader.subject(&key)) {
            (Ok(()), _) => expected.spill_if_full()?,
            (Err(error), _) if error.kind() != ErrorKind::Corrupt => return Err(error),
            (Err(error), Ok(oid)) => {
                report(Flaw::Unreadable(error.context(format_args!("{oid:?}")).with_oid(&oid)))?
            }
            (Err(error), Err(_)) => report(Flaw::Unreadable(error))?,
        }
    }

    // Which words a foreign index should have cannot be told here.
    let foreign = reader.epoch.indexes.0.iter().filter(|index| index.is_foreign());
    let foreign = Vec::from_iter(foreign.map(|index| Space::Values.named(&index.name, None)));
    let mut report = |flaw: Flaw<'_>| match flaw {
        Flaw::Stray(key) if foreign.iter().any(|start| key.starts_with(start)) => Ok(()),
        flaw => report(flaw),
    };
    let mut stored = reader
        .snapshot
        .scan(KeyRange::between(&Space::GraphMembers.key(), &Space::PartExtents.key()))?;
    let mut has_entry = stored.advance()?;
    expected.drain(|keys| {
        for (key, _) in keys.iter() {
            while has_entry && stored.entry().0 < key {
                report(Flaw::Stray(stored.entry().0))?;
                has_entry = stored.advance()?;
            }
            if has_entry && stored.entry().0 == key {
                has_entry = stored.advance()?;
            } else {
                report(Flaw::Missing(key))?;
            }
        }
        Ok(())
    })?;
    while has_entry {
        report(Flaw::Stray(stored.entry().0))?;
        has_entry = stored.advance()?;
    }
    Ok(count)
}

fn read_values(body: &Body<'_>) -> Result<()> {
    for node in body.nodes() {
        for (name, values) in node?.1.properties() {
            body.dictionary.text(name)?;
            for value in values {
                let value = value?;
                value.scalar(body.dictionary).and(value.link(body.dictionary))?;
                value.triple(body.dictionary)?;
                value.part().map(|number| body.node(number)).transpose()?;
            }
        }
    }
    Ok(())
}
