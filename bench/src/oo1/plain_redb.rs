//! OO1 in hand-written records on redb, the engine below SODA: no manager, schema or checks.

use std::path::Path;

use anyhow::{Context, Result};
use redb::{
    ConcurrencyMode, Database, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition,
};

use super::data::{Connection, Part};
use super::{Answer, Detail, HOPS, SMALL_X, Store, from_each, walk};
use crate::harness::CACHE_BYTES;
use crate::tally::Tally;

type Parts = ReadOnlyTable<u32, &'static [u8]>;
type Incoming = ReadOnlyTable<(u32, u32, u8), ()>;

const PARTS: TableDefinition<'_, u32, &[u8]> = TableDefinition::new("parts");
/// The target, the source and the position of each connection.
const INCOMING: TableDefinition<'_, (u32, u32, u8), ()> = TableDefinition::new("incoming");

pub struct PlainRedb(Database);

impl PlainRedb {
    pub fn open(directory: &Path, mode: ConcurrencyMode) -> Result<Self> {
        let mut builder = Database::builder();
        builder.set_cache_size(CACHE_BYTES).set_concurrency_mode(mode);
        Ok(Self(builder.create(directory.join("oo1.redb"))?))
    }

    fn parts(&self) -> Result<Parts> {
        Ok(self.0.begin_read()?.open_table(PARTS)?)
    }

    fn visit_where(&self, detail: Detail, x_is_wanted: impl Fn(u32) -> bool) -> Answer {
        let mut tally = Tally::default();
        for entry in self.parts()?.iter()? {
            let (id, record) = entry?;
            if x_is_wanted(Record(record.value()).number()?) {
                decode(id.value(), record.value())?.visit(detail, &mut tally);
            }
        }
        Ok(Some(tally))
    }
}

impl Store for PlainRedb {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        let (txn, mut links) = (self.0.begin_write()?, Vec::new());
        let (mut table, mut incoming) = (txn.open_table(PARTS)?, txn.open_table(INCOMING)?);
        for part in parts {
            table.insert(part.id, &*encode(part))?;
            links.extend(part.connections.iter().zip(0..).map(|(it, at)| (it.to, part.id, at)));
        }
        links.sort_unstable();
        links.iter().try_for_each(|link| incoming.insert(link, ()).map(drop))?;
        drop((table, incoming));
        Ok(txn.commit()?)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        let (parts, mut tally) = (self.parts()?, Tally::default());
        for &id in ids {
            fetch(&parts, id)?.visit(detail, &mut tally);
        }
        Ok(Some(tally))
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        let parts = self.parts()?;
        from_each(roots, between, |root, tally| walk(&|id| fetch(&parts, id), root, HOPS, tally))
    }

    fn traverse_back(&self, root: u32) -> Answer {
        let (txn, mut tally) = (self.0.begin_read()?, Tally::default());
        let (parts, incoming): (_, Incoming) = (txn.open_table(PARTS)?, txn.open_table(INCOMING)?);
        let mut pending = vec![(root, HOPS)];
        while let Some((id, hops)) = pending.pop() {
            fetch(&parts, id)?.visit(Detail::Fields, &mut tally);
            if hops > 0 {
                for link in incoming.range((id, 0, 0)..(id + 1, 0, 0))? {
                    pending.push((link?.0.value().1, hops - 1));
                }
            }
        }
        Ok(Some(tally))
    }

    fn scan(&self, detail: Detail) -> Answer {
        self.visit_where(detail, |_| true)
    }

    fn filter(&self) -> Answer {
        self.visit_where(Detail::Fields, |x| x < SMALL_X)
    }

    fn bump(&self, ids: &[u32]) -> Answer {
        for &id in ids {
            let txn = self.0.begin_write()?;
            let mut table = txn.open_table(PARTS)?;
            let mut part = fetch(&table, id)?;
            part.x += 1;
            table.insert(id, &*encode(&part))?;
            drop(table);
            txn.commit()?;
        }
        Ok(Some(Tally::of_count(ids.len())))
    }
}

fn fetch(parts: &impl ReadableTable<u32, &'static [u8]>, id: u32) -> Result<Part> {
    decode(id, parts.get(id)?.context("a part is missing")?.value())
}

fn encode(part: &Part) -> Vec<u8> {
    let mut record = Vec::with_capacity(96);
    let mut put = |numbers: &[u32], text: &str| {
        record.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        record.push(text.len() as u8);
        record.extend(text.as_bytes());
    };
    put(&[part.x, part.y, part.build], &part.kind);
    part.connections.iter().for_each(|it| put(&[it.to, it.length], &it.kind));
    record
}

fn decode(id: u32, record: &[u8]) -> Result<Part> {
    let mut record = Record(record);
    let (x, y, build, kind) =
        (record.number()?, record.number()?, record.number()?, record.text()?);
    let mut connections = Vec::with_capacity(3);
    while !record.0.is_empty() {
        let (to, length, kind) = (record.number()?, record.number()?, record.text()?);
        connections.push(Connection { to, kind, length });
    }
    Ok(Part { id, kind, x, y, build, connections })
}

/// The unread rest of a record.
struct Record<'a>(&'a [u8]);

impl<'a> Record<'a> {
    fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).context("a record is cut short")
    }

    fn number(&mut self) -> Result<u32> {
        Ok(u32::from_le_bytes(self.bytes(4)?.try_into()?))
    }

    fn text(&mut self) -> Result<String> {
        let len = self.bytes(1)?[0];
        Ok(str::from_utf8(self.bytes(len.into())?)?.to_owned())
    }
}
