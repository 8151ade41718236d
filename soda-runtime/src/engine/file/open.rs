//! Opening and creating the file.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use redb::{ConcurrencyMode, DatabaseError, ReadableDatabase, TableHandle};

use super::cache::Cache;
use super::close::Origin;
use super::errors::{Storage, guarded, not_a_database};
use super::{FileEngine, Handle, Shared, TABLE};
use crate::engine::Settings;
use crate::error::Result;

impl FileEngine {
    pub(crate) fn open(path: &Path, settings: &Settings) -> Result<Self> {
        let len = match fs::metadata(path) {
            Ok(metadata) => metadata.len(),
            Err(_) if settings.creates && !settings.is_read_only => 0,
            Err(error) => return Err(error.into()),
        };
        let is_new = len == 0;
        let handle = guarded(|| match (settings.is_read_only, is_new) {
            (true, true) => Err(not_a_database()),
            (true, false) => open_reader(path, settings).map(Handle::Reader),
            (false, _) => open_writer(path, settings, is_new).map(Handle::Writer),
        })?;
        Ok(Self::new(handle, settings, Some(Origin { path: path.into(), len })))
    }

    /// Packs the pages of a file that nobody has open, and cuts off what is then free.
    pub(crate) fn compact(path: &Path) -> Result<()> {
        guarded(|| {
            redb::Database::open(path)
                .storage()?
                .compact(redb::CompactionMode::Maximum)
                .storage()
                .map(drop)
        })
    }

    pub(crate) fn in_memory() -> Result<Self> {
        Self::with_backend(redb::backends::InMemoryBackend::new())
    }

    pub(crate) fn with_backend(backend: impl redb::StorageBackend) -> Result<Self> {
        let database = guarded(|| {
            let mut builder = redb::Builder::new();
            builder.set_cache_size(page_cache_bytes(&Settings::default()));
            initialized(builder.create_with_backend(backend).storage()?)
        })?;
        Ok(Self::new(Handle::Writer(database), &Settings::default(), None))
    }

    fn new(handle: Handle, settings: &Settings, origin: Option<Origin>) -> Self {
        let (queue, latest) = Default::default();
        let cache = Cache::new(settings.cache_bytes - page_cache_bytes(settings)).into();
        Self(Arc::new(Shared {
            handle,
            origin,
            is_durable: settings.is_durable,
            queue,
            latest,
            cache,
        }))
    }
}

/// redb's share of the cache. The rest holds decoded blocks.
fn page_cache_bytes(settings: &Settings) -> usize {
    settings.cache_bytes / 4
}

fn builder(settings: &Settings) -> redb::Builder {
    // Other processes can follow a writer only if it syncs each commit.
    let is_shared = (settings.is_durable || settings.is_read_only)
        && cfg!(any(target_os = "linux", target_vendor = "apple", windows));
    let mut builder = redb::Builder::new();
    builder
        .set_cache_size(page_cache_bytes(settings))
        .set_check_integrity_on_open(settings.verifies);
    if is_shared {
        builder.set_concurrency_mode(ConcurrencyMode::SingleWriter);
    }
    builder
}

fn open_reader(path: &Path, settings: &Settings) -> Result<redb::ReadOnlyDatabase> {
    let builder = builder(settings);
    match builder.open_read_only(path) {
        // Its last writer crashed, and only a writer can recover it.
        Err(DatabaseError::RepairAborted) => {
            drop(builder.open(path).storage()?);
            builder.open_read_only(path).storage()
        }
        opened => opened.storage(),
    }
}

fn open_writer(path: &Path, settings: &Settings, is_new: bool) -> Result<redb::Database> {
    // A writer marks the file as it opens it, so look first whether it is ours. A reader verifies
    // only the data, and the writer also what redb knows about free pages.
    if !is_new {
        match builder(settings).open_read_only(path) {
            Ok(reader) => drop(has_table(&reader)?),
            Err(DatabaseError::RepairAborted) => {}
            Err(error) => return Err(error).storage(),
        }
    }
    let mut builder = builder(settings);
    builder.set_check_integrity_on_open(settings.verifies && !is_new);
    initialized(builder.create(path).storage()?)
}

fn initialized(database: redb::Database) -> Result<redb::Database> {
    if !has_table(&database)? {
        let transaction = database.begin_write().storage()?;
        transaction.open_table(TABLE).storage()?;
        transaction.commit().storage()?;
    }
    Ok(database)
}

/// Whether our table is there yet. A file with other tables is another program's, unless they are
/// named after ours, as those of a later format will be.
fn has_table(database: &impl ReadableDatabase) -> Result<bool> {
    let transaction = database.begin_read().storage()?;
    let ours: Vec<bool> = transaction
        .list_tables()
        .storage()?
        .map(|table| table.name().starts_with(TABLE.name()))
        .collect();
    if ours.contains(&false) || transaction.list_multimap_tables().storage()?.next().is_some() {
        return Err(not_a_database());
    }
    Ok(!ours.is_empty())
}
