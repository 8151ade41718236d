//! Checking each of redb's pages as it is read.
//!
//! redb keeps the checksum of a page in the page above it, but compares them only in a pass over
//! the whole file. Otherwise it trusts what it reads: damage can make it panic, follow a link to a
//! page that is long out of date, or build on that. This stands between redb and the file, learns
//! the checksums from the pages that go by, and lets none through that does not match. It can go
//! when redb has an option to do the same. The layout is that of redb's file format 3.

use std::ops::Bound;
use std::{fmt, io};

use foldhash::HashMap;
use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use super::disk::Handle;
use super::errors::Storage;
use crate::error::{Error, Result};

const PAGE_BYTES: usize = 4096;
const REGION_PAGES: u64 = 1 << 20;

const HEADER_BYTES: usize = 320;
const FLAGS_AT: usize = 9;
const NEEDS_RECOVERY: u8 = 2;
const IS_TWO_PHASE: u8 = 4;
/// The size of a page, and the pages of a region's header and of its data.
const GEOMETRY_AT: usize = 12;
const SLOTS_AT: usize = 64;
const SLOT_BYTES: usize = 128;

const LEAF: u8 = 1;
const BRANCH: u8 = 2;
/// A leaf with one entry, whose key and value are empty.
const BLANK_LEAF: [u8; 12] = [LEAF, 0, 1, 0, 12, 0, 0, 0, 12, 0, 0, 0];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Use {
    /// Reading as a process does that cannot recover the file, and need not: after a crash, the
    /// last commit is whole, and only the list of free pages is out of date.
    Follow,
    Read,
    Write,
    /// redb checks all pages itself then, and may have to meet damage to find the commit to keep.
    Recover,
}

pub(super) struct CheckedFile {
    file: Handle,
    usage: Use,
    /// By the offset of the page.
    expected: Mutex<HashMap<u64, Expected>>,
}

#[derive(Clone, Copy)]
enum Expected {
    Stored(Link),
    /// The hash of the 4 KiB that this handle wrote there.
    Written(u64),
}

/// What leads to a page.
#[derive(Clone, Copy)]
struct Link {
    number: u64,
    checksum: [u8; 16],
    table: Table,
}

#[derive(Clone, Copy, PartialEq)]
enum Table {
    /// Its values lead to the roots of other tables.
    OfTables,
    /// The width of its keys and that of its values, where those are fixed.
    Other([Option<u16>; 2]),
}

impl CheckedFile {
    pub(super) fn new(file: Handle, usage: Use) -> Self {
        Self { file, usage, expected: Mutex::default() }
    }

    /// Checks all pages of the last commit. Beside a writer, some may be in use for a later one.
    pub(super) fn check_all(file: &Handle) -> Result<()> {
        let read = |offset, len| {
            let mut bytes = vec![0; len];
            file.read(offset, &mut bytes).storage().map(|()| bytes)
        };
        let header = read(0, HEADER_BYTES)?;
        let slot = &header[SLOTS_AT + usize::from(header[FLAGS_AT] & 1) * SLOT_BYTES..];
        let mut pending = roots(&slot[..SLOT_BYTES]).ok_or_else(damaged)?;
        while let Some(link) = pending.pop() {
            let below =
                read(link.offset(), link.len()).and_then(|it| link.check(&it).ok_or_else(damaged));
            match below {
                Ok(below) => pending.extend(below),
                Err(_) if read(0, HEADER_BYTES)? != header => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn expect(&self, links: Vec<Link>) {
        self.expected
            .lock()
            .extend(links.into_iter().map(|it| (it.offset(), Expected::Stored(it))));
    }

    fn read_header(&self, header: &mut [u8]) -> Option<()> {
        let geometry = [0, 4, 8].map(|at| number::<4>(header, GEOMETRY_AT + at));
        (geometry == [PAGE_BYTES, 0, REGION_PAGES as usize].map(Some)).then_some(())?;
        if self.usage == Use::Follow && header[FLAGS_AT] & IS_TWO_PHASE != 0 {
            header[FLAGS_AT] &= !NEEDS_RECOVERY;
        }
        // redb refuses a damaged slot if it is the one in force, which comes last here.
        let in_force = usize::from(header[FLAGS_AT] & 1);
        for slot in [1 - in_force, in_force] {
            self.expect(
                roots(&header[SLOTS_AT + slot * SLOT_BYTES..][..SLOT_BYTES]).unwrap_or_default(),
            );
        }
        Some(())
    }

    fn read_page(&self, offset: u64, page: &mut [u8]) -> Result<(), BackendError> {
        let is_read = match self.file.read(offset, page) {
            Err(BackendError::Io(error)) if error.kind() == io::ErrorKind::UnexpectedEof => false,
            read => read.map(|()| true)?,
        };
        let expected = self.expected.lock().get(&offset).copied();
        match expected {
            Some(Expected::Stored(link)) if is_read && let Some(below) = link.check(page) => {
                self.expect(below);
            }
            // After an error, redb reads nothing more. This way, only what is in the page is lost,
            // since no value of ours is empty.
            Some(Expected::Stored(Link { table: Table::Other([None, None]), .. }))
                if self.usage != Use::Write =>
            {
                page[..BLANK_LEAF.len()].copy_from_slice(&BLANK_LEAF);
            }
            Some(Expected::Written(_)) if is_read && self.is_as_written(offset, page) => {}
            _ => return Err(io::Error::from(damaged()).into()),
        }
        Ok(())
    }

    fn is_as_written(&self, offset: u64, page: &[u8]) -> bool {
        let expected = self.expected.lock();
        hashes(offset, page).all(
            |(at, hash)| matches!(expected.get(&at), Some(Expected::Written(it)) if *it == hash),
        )
    }
}

fn hashes(offset: u64, bytes: &[u8]) -> impl Iterator<Item = (u64, u64)> {
    (offset..).step_by(PAGE_BYTES).zip(bytes.chunks(PAGE_BYTES).map(xxh3_64))
}

/// The roots of a commit, of the users' tables and of redb's own, unless its slot is damaged.
fn roots(slot: &[u8]) -> Option<Vec<Link>> {
    let (content, checksum) = slot.split_last_chunk()?;
    (xxh3_128(content).to_le_bytes() == *checksum).then_some(())?;
    let present = [(1, 8), (2, 40)].into_iter().filter(|&(flag_at, _)| slot[flag_at] != 0);
    present.map(|(_, at)| Link::at(slot, [at, at + 8], Table::OfTables)).collect()
}

impl Link {
    fn at(bytes: &[u8], [number_at, checksum_at]: [usize; 2], table: Table) -> Option<Self> {
        let number = u64::from_le_bytes(*bytes.get(number_at..)?.first_chunk()?);
        Some(Self { number, checksum: *bytes.get(checksum_at..)?.first_chunk()?, table })
    }

    fn order(self) -> u64 {
        self.number >> 59
    }

    fn len(self) -> usize {
        PAGE_BYTES << self.order()
    }

    fn offset(self) -> u64 {
        let (region, index) = (
            (self.number >> 20) % REGION_PAGES,
            self.number % (REGION_PAGES >> self.order().min(20)),
        );
        (1 + region * REGION_PAGES + (index << self.order())) * PAGE_BYTES as u64
    }

    /// The links in a page, if it is the one that this leads to.
    fn check(self, page: &[u8]) -> Option<Vec<Self>> {
        let [key_width, value_width] = match self.table {
            Table::OfTables => [None; 2],
            Table::Other(widths) => widths.map(|width| width.map(usize::from)),
        };
        let count = number::<2>(page, 2).filter(|count| *count > 0)?;
        let ends_bytes = |width: Option<usize>| if width.is_some() { 0 } else { 4 * count };
        // Where the keys or the values end: by their width, or by the last of a list of ends.
        let end = |width: Option<usize>, start: usize, ends_at: usize| {
            width.map_or_else(
                || number::<4>(page, ends_at + 4 * (count - 1)),
                |it| Some(start + it * count),
            )
        };
        let matches =
            |len| page.get(..len).is_some_and(|it| xxh3_128(it).to_le_bytes() == self.checksum);
        if page[0] == BRANCH {
            let (numbers_at, ends_at) = (8 + 16 * (count + 1), 8 + 24 * (count + 1));
            matches(end(key_width, ends_at, ends_at)?).then_some(())?;
            let child = |at| Self::at(page, [numbers_at + 8 * at, 8 + 16 * at], self.table);
            return (0..=count).map(child).collect();
        }
        let value_ends_at = 4 + ends_bytes(key_width);
        let keys_end = end(key_width, value_ends_at + ends_bytes(value_width), 4)?;
        matches(end(value_width, keys_end, value_ends_at)?).then_some(())?;
        let mut links = Vec::new();
        for at in (0..count).filter(|_| self.table == Table::OfTables) {
            let start =
                if at == 0 { keys_end } else { number::<4>(page, value_ends_at + 4 * (at - 1))? };
            links.extend(Self::of_table(page.get(start..)?));
        }
        Some(links)
    }

    /// The root of a table, from its definition, unless it is empty.
    fn of_table(definition: &[u8]) -> Option<Self> {
        let is_set = |at: usize| definition.get(at).is_some_and(|flag| *flag != 0);
        let width = |at| is_set(at).then(|| number::<4>(definition, at + 1)?.try_into().ok())?;
        Self::at(definition, [10, 18], Table::Other([width(42), width(47)])).filter(|_| is_set(9))
    }
}

fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<usize> {
    let bytes: &[u8; N] = bytes.get(at..)?.first_chunk()?;
    Some(bytes.iter().rfold(0, |number, byte| number << 8 | usize::from(*byte)))
}

fn damaged() -> Error {
    Error::corrupt("a page of the file does not match its checksum, or is cut off")
}

/// Passes some of the methods for locks on to the file.
macro_rules! forward {
    ($($method:ident -> $answer:ty;)*) => {$(
        fn $method(&self, start: Bound<u64>, end: Bound<u64>) -> Result<$answer, BackendError> {
            self.file.$method(start, end)
        }
    )*};
}

impl StorageBackend for CheckedFile {
    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        match (offset, out.len()) {
            (0, HEADER_BYTES) => {
                self.file.read(offset, out)?;
                self.read_header(out).ok_or_else(|| io::Error::from(damaged()).into())
            }
            (1.., _) if self.usage != Use::Recover => self.read_page(offset, out),
            _ => self.file.read(offset, out),
        }
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.expected
            .lock()
            .extend(hashes(offset, data).map(|(at, it)| (at, Expected::Written(it))));
        self.file.write(offset, data)
    }

    fn len(&self) -> Result<u64, BackendError> {
        self.file.len()
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.file.set_len(len)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.file.sync_data()
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }

    forward! {
        try_lock_range -> bool;
        try_lock_shared_range -> bool;
        lock_range -> ();
        lock_shared_range -> ();
        unlock_range -> ();
        query_lock_range -> bool;
    }
}

impl fmt::Debug for CheckedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file.fmt(f)
    }
}
