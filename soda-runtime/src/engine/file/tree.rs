//! The tree: blocks in a table of redb, and a mark of how much of the log is in them.
//!
//! It is read through a read-only handle of redb, which opens at once and survives a failed write.
//! The handle that writes is opened for the first write, and again after each failure.

use std::collections::VecDeque;
use std::ops::Bound;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};
use redb::{
    CompactionMode, ConcurrencyMode, DatabaseError, ReadableDatabase, ReadableTable,
    TableDefinition, TableHandle,
};
use smallvec::SmallVec;

use super::block::{Block, Tag, damaged};
use super::cache::{Cache, Changes, Generation};
use super::cursor::{Blocks, within};
use super::disk::{Disk, Handle, Lock};
use super::errors::{Storage, guarded, not_a_database};
use super::key::Key;
use super::log::Place;
use super::pages::{CheckedFile, Use};
use super::written::Written;
use crate::engine::bytes::{Input, Put};
use crate::engine::{Direction, KeyRange, Settings};
use crate::error::{Error, ErrorKind, Result};

pub(super) const BLOCKS: TableDefinition<'_, Key, &[u8]> = TableDefinition::new("soda");
const MARK: TableDefinition<'_, &str, &[u8]> = TableDefinition::new("soda_log");
const MARK_KEY: &str = "mark";

/// Whether the system has the locks with which redb lets several handles share a file.
const IS_SHARED: bool = cfg!(any(target_os = "linux", target_vendor = "apple", windows));
/// So many look-ups wait for memory together.
const AT_ONCE: usize = 16;
/// The counts of so many ranges are kept, each of at least so many keys.
const KEPT_COUNTS: usize = 16;
const MANY_KEYS: u64 = 2048;
/// A smaller file is not worth trimming.
const TRIMMED_BYTES: u64 = 4 << 20;

pub(super) struct Tree {
    pub(super) cache: RwLock<Cache>,
    pub(super) written: Written,
    /// `None` where the handle that writes has to read too.
    reader: Option<redb::ReadOnlyDatabase>,
    writer: Mutex<Option<redb::Database>>,
    /// `None` in memory.
    file: Option<OnDisk>,
    page_cache_bytes: usize,
}

struct OnDisk {
    disk: Arc<dyn Disk>,
    /// It has the locks of a writer, or asks about them.
    handle: Handle,
    opened_len: u64,
}

/// Which commits a tree holds.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Mark {
    /// How many there were. It is 0 in format 1, which does not count them.
    pub(super) commits: u64,
    /// Where later ones are, if there may be any.
    pub(super) log: Option<Place>,
}

/// One committed state of the tree.
pub(super) struct TreeState {
    blocks: redb::ReadOnlyTable<Key, &'static [u8]>,
    pub(super) mark: Mark,
    pub(super) generation: Generation,
    /// The large ranges that were last counted to their ends, which takes a look at each block.
    counts: Mutex<VecDeque<(KeyRange, u64)>>,
    /// Dropped after the table.
    pub(super) tree: Arc<Tree>,
}

impl Tree {
    fn new(file: Option<OnDisk>, settings: &Settings) -> Self {
        // Each of redb's handles gets a sixteenth, and the rest holds decoded blocks.
        let page_cache_bytes = settings.cache_bytes / 16;
        let cache = Cache::new(settings.cache_bytes - 2 * page_cache_bytes).into();
        Self {
            cache,
            written: Written::default(),
            reader: None,
            writer: None.into(),
            file,
            page_cache_bytes,
        }
    }

    pub(super) fn in_memory(settings: &Settings) -> Result<Self> {
        let tree = Self::new(None, settings);
        let backend = redb::backends::InMemoryBackend::new();
        *tree.writer.lock() = Some(tree.builder().create_with_backend(backend).storage()?);
        tree.initialize().map(|()| tree)
    }

    pub(super) fn open(disk: Arc<dyn Disk>, settings: &Settings) -> Result<Self> {
        let is_writer = !settings.is_read_only;
        let handle = disk.tree(is_writer)?;
        if is_writer {
            Lock::Writing.take(&handle)?;
        } else {
            Lock::Reading.share(&handle)?;
        }
        let opened_len = handle.len().storage()?;
        let mut tree = Self::new(Some(OnDisk { disk, handle, opened_len }), settings);
        if opened_len == 0 {
            tree.initialize()?;
        }
        if is_writer && !IS_SHARED {
            *tree.writer.lock() = Some(tree.open_writer(Use::Recover)?);
            return Ok(tree);
        }
        // A writer must know for certain which commit was the last, so it recovers the file first.
        let reader = match tree.open_reader(if is_writer { Use::Read } else { Use::Follow })? {
            None if is_writer => tree.recover().and_then(|()| tree.open_reader(Use::Read))?,
            reader => reader,
        };
        let unrecovered =
            || Error::new(ErrorKind::ReadOnly, "after a crash, it must be opened for writing once");
        tree.reader = Some(reader.ok_or_else(unrecovered)?);
        Ok(tree)
    }

    fn builder(&self) -> redb::Builder {
        let mut builder = redb::Builder::new();
        builder.set_cache_size(self.page_cache_bytes);
        if IS_SHARED && self.file.is_some() {
            builder.set_concurrency_mode(ConcurrencyMode::SingleWriter);
        }
        builder
    }

    fn checked(&self, usage: Use) -> Result<CheckedFile> {
        let closed = || Error::new(ErrorKind::Io, "the database is closed");
        let is_to_write = matches!(usage, Use::Write | Use::Recover);
        Ok(CheckedFile::new(self.disk().ok_or_else(closed)?.tree(is_to_write)?, usage))
    }

    /// `None`, if the file needs recovery.
    fn open_reader(&self, usage: Use) -> Result<Option<redb::ReadOnlyDatabase>> {
        guarded(|| match self.builder().open_read_only_with_backend(self.checked(usage)?) {
            Err(DatabaseError::RepairAborted) => Ok(None),
            opened => opened.storage().map(Some),
        })
    }

    fn open_writer(&self, usage: Use) -> Result<redb::Database> {
        let mut builder = self.builder();
        // Or else redb would trust the list of free pages that a clean close has left.
        builder.set_check_integrity_on_open(usage == Use::Recover);
        guarded(|| builder.create_with_backend(self.checked(usage)?).storage())
    }

    /// Has redb settle what a crash or a failed write has left.
    pub(super) fn recover(&self) -> Result<()> {
        if self.file.is_none() || (!IS_SHARED && self.reader.is_none()) {
            return Ok(());
        }
        guarded(|| {
            *self.writer.lock() = None;
            self.open_writer(Use::Recover)?.close().storage()
        })
    }

    fn initialize(&self) -> Result<()> {
        let transaction = self.begin_write()?;
        transaction.open_table(BLOCKS).storage()?;
        transaction.commit().storage()
    }

    pub(super) fn disk(&self) -> Option<&dyn Disk> {
        self.file.as_ref().map(|file| &*file.disk)
    }

    /// Says that the log is this process's own from now on.
    pub(super) fn start_appending(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| Lock::Appending.take(&file.handle))
    }

    pub(super) fn exclude_readers(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| Lock::Reading.take(&file.handle))
    }

    /// Whether another process is alive that appends to the log.
    pub(super) fn has_other_appender(&self) -> Result<bool> {
        self.file.as_ref().map_or(Ok(false), |file| Lock::Appending.is_taken(&file.handle))
    }

    /// The last commit. `generation` says which of the cache's it is, given its mark.
    pub(super) fn latest(
        self: &Arc<Self>,
        generation: impl FnOnce(Mark) -> Generation,
    ) -> Result<TreeState> {
        guarded(|| {
            let transaction = match &self.reader {
                Some(reader) => reader.begin_read().storage()?,
                None => self.with_writer(|writer| writer.begin_read().storage())?,
            };
            // Any other table is another program's. Those of a later format are named after ours.
            let mut names = transaction.list_tables().storage()?;
            if !names.all(|it| it.name().starts_with(BLOCKS.name())) {
                return Err(not_a_database());
            }
            let mark = match transaction.open_table(MARK) {
                Err(redb::TableError::TableDoesNotExist(_)) => Mark::default(),
                table => Mark::decode(
                    table.storage()?.get(MARK_KEY).storage()?.ok_or_else(damaged)?.value(),
                )?,
            };
            let blocks = transaction.open_table(BLOCKS).storage()?;
            let (generation, counts) = (generation(mark), Mutex::default());
            Ok(TreeState { blocks, mark, generation, counts, tree: Arc::clone(self) })
        })
    }

    fn with_writer<T>(&self, work: impl FnOnce(&redb::Database) -> Result<T>) -> Result<T> {
        match &mut *self.writer.lock() {
            Some(writer) => work(writer),
            none => work(none.insert(self.open_writer(Use::Write)?)),
        }
    }

    /// Starts a write. Only one may be under way.
    pub(super) fn begin_write(&self) -> Result<redb::WriteTransaction> {
        guarded(|| self.with_writer(|writer| writer.begin_write().storage()))
    }

    /// Commits a write that made these changes, or perhaps any, and gives the new state.
    pub(super) fn commit(
        self: &Arc<Self>,
        transaction: redb::WriteTransaction,
        changes: Option<Changes>,
        mark: Mark,
    ) -> Result<TreeState> {
        let begun = self.cache.write().begin_commit(changes.as_ref());
        let committed = guarded(|| {
            transaction.open_table(MARK).storage()?.insert(MARK_KEY, &*mark.encode()).storage()?;
            transaction.commit().storage()?;
            // One bit without a checksum says which of redb's last two commits is in force, and
            // after a power cut a reader takes the older. So they must hold the same.
            self.file.as_ref().map_or(Ok(()), |_| self.begin_write()?.commit().storage())
        });
        let added = changes.filter(|_| committed.is_ok()).unwrap_or_default().added;
        self.cache.write().end_commit(begun, &added);
        committed.and_then(|()| self.latest(|_| self.cache.read().latest()))
    }

    /// Reads all pages from the disk, and checks them.
    pub(super) fn verify(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), |file| CheckedFile::check_all(&file.handle))
    }

    /// Ends writing, and lets another process begin. No state of the tree may be left, if it is to
    /// be compacted.
    pub(super) fn close(&self, compaction: Option<CompactionMode>) -> Result<()> {
        let Some(OnDisk { handle, opened_len, .. }) = &self.file else { return Ok(()) };
        let closed = guarded(|| {
            if compaction.is_some() {
                self.with_writer(|_| Ok(()))?;
            }
            let Some(mut writer) = self.writer.lock().take() else { return Ok(()) };
            // redb grows a file by doubling it, and may put pages at the new end. Moving those takes
            // a pass over the file, which the writes that doubled it repay.
            if let Some(mode) = compaction {
                writer.compact(mode).storage()?;
            } else if handle.len().storage()? > TRIMMED_BYTES.max(2 * opened_len)
                && let Err(error) = writer.compact(CompactionMode::Balanced)
            {
                tracing::debug!(target: "soda", %error, "the file was not trimmed");
            }
            writer.close().storage()
        });
        closed.and(handle.close().storage())
    }
}

impl Blocks for Arc<TreeState> {
    #[inline]
    fn block(&self, key: &[u8]) -> Result<Block> {
        TreeState::block(self, key)
    }

    fn row(&self, key: &[u8], limit: usize) -> Vec<Block> {
        let cache = self.tree.cache.read();
        // A clone waits for its block's memory, so all are asked for first.
        let row = cache.row_from(key, self.generation).take(limit).inspect(|it| it.fetch_all());
        SmallVec::<[_; 16]>::from_iter(row).into_iter().cloned().collect()
    }
}

impl TreeState {
    /// The block that a key belongs in.
    #[inline]
    pub(super) fn block(&self, key: &[u8]) -> Result<Block> {
        let cached = self.tree.cache.read().covering(key, self.generation);
        cached.map_or_else(|| self.load(key), Ok)
    }

    #[inline]
    pub(super) fn with_value<T>(
        &self,
        key: &[u8],
        read: impl FnOnce(Option<&[u8]>) -> T,
    ) -> Result<T> {
        if let Some(block) = self.tree.cache.read().valid(key, self.generation) {
            let value = block.get(key);
            if value.is_some() || block.ends_after(key) {
                return Ok(read(value));
            }
        }
        Ok(read(self.load(key)?.get(key)))
    }

    /// The values of some keys. The waits for their memory overlap.
    pub(super) fn values(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        let mut values = Vec::with_capacity(keys.len());
        for keys in keys.chunks(AT_ONCE) {
            let (cache, mut missed) = (self.tree.cache.read(), Vec::new());
            let mut found = [(None, 0); AT_ONCE];
            for (key, (block, _)) in keys.iter().zip(&mut found) {
                *block = cache.valid(key, self.generation);
            }
            for (key, (block, guess)) in keys.iter().zip(&mut found) {
                *guess = block.map_or(0, |block| block.guess(key));
            }
            for (key, (block, guess)) in keys.iter().zip(found) {
                let value = block.and_then(|block| block.get_from(key, guess));
                if value.is_none() && !block.is_some_and(|block| block.ends_after(key)) {
                    missed.push((values.len(), key));
                }
                values.push(value.map(<[u8]>::to_vec));
            }
            drop(cache);
            for (at, key) in missed {
                values[at] = self.with_value(key, |value| value.map(<[u8]>::to_vec))?;
            }
        }
        Ok(values)
    }

    /// How many keys a range has, counting no further than `limit`.
    pub(super) fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        if let Some((_, count)) = self.counts.lock().iter().find(|(known, _)| *known == range) {
            return Ok(limit.min(*count));
        }
        let count = self.count_anew(range.clone(), limit)?;
        if (MANY_KEYS..limit).contains(&count) {
            let counts = &mut *self.counts.lock();
            counts.truncate(KEPT_COUNTS - 1);
            counts.push_front((range, count));
        }
        Ok(count)
    }

    fn count_anew(&self, mut range: KeyRange, limit: u64) -> Result<u64> {
        let mut count = 0;
        loop {
            let block = self.block(&range.start)?;
            let (entries, is_last) = within(&block, &range, Direction::Rising);
            count += entries.len() as u64;
            let Some(mut next) = block.upper().filter(|_| !is_last && count < limit) else {
                return Ok(count.min(limit));
            };
            let cache = self.tree.cache.read();
            for block in cache.row_from(next, self.generation) {
                let end = block.end_of(&range, 0);
                count += end.unwrap_or(block.len()) as u64;
                match block.upper().filter(|_| end.is_none() && count < limit) {
                    Some(upper) => next = upper,
                    None => return Ok(count.min(limit)),
                }
            }
            range = range.from(next);
        }
    }

    fn load(&self, key: &[u8]) -> Result<Block> {
        let block = guarded(|| find(&self.blocks, key, &self.tree.cache))?;
        self.tree.cache.write().admit(&block, self.generation);
        Ok(block)
    }
}

/// The block that a key belongs in. It is decoded unless the cache has it.
pub(super) fn find(
    table: &impl ReadableTable<Key, &'static [u8]>,
    key: &[u8],
    cache: &RwLock<Cache>,
) -> Result<Block> {
    let mut cursor = table.upper_bound(Bound::Included(key)).storage()?;
    let Some((lower, stored)) = cursor.peek_prev().storage()? else {
        let is_empty = table.is_empty().storage()?;
        return if is_empty { Ok(Block::empty()) } else { Err(damaged()) };
    };
    let (lower, stored) = (lower.value(), stored.value());
    let block = match Tag::of(stored).and_then(|tag| cache.read().tagged(lower, tag)) {
        Some(block) => block,
        None => Block::decode(lower, stored)?,
    };
    if block.covers(key) { Ok(block) } else { Err(damaged()) }
}

impl Mark {
    fn encode(self) -> Vec<u8> {
        let mut bytes = self.commits.to_be_bytes().to_vec();
        if let Some(Place { log, position }) = self.log {
            bytes.put(&log.to_be_bytes());
            bytes.put(&position.to_be_bytes());
        }
        bytes
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let mut input = Input(bytes);
        let commits = u64::from_be_bytes(input.array()?);
        if input.0.is_empty() {
            return Ok(Self { commits, log: None });
        }
        let (log, position) =
            (u128::from_be_bytes(input.array()?), u64::from_be_bytes(input.array()?));
        Ok(Self { commits, log: Some(Place { log, position }) })
    }
}
