//! Opening and creating the file.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use redb::{ConcurrencyMode, DatabaseError, ReadableDatabase, TableHandle};

use super::errors::{Storage, guarded, not_a_database};
use super::{FileEngine, Handle, Shared, TABLE};
use crate::engine::Settings;
use crate::error::Result;

impl FileEngine {
    pub(crate) fn open(path: &Path, settings: &Settings) -> Result<Self> {
        let is_new = match fs::metadata(path) {
            Ok(metadata) => metadata.len() == 0,
            Err(_) if settings.creates && !settings.is_read_only => true,
            Err(error) => return Err(error.into()),
        };
        let handle = guarded(|| match (settings.is_read_only, is_new) {
            (true, true) => Err(not_a_database()),
            (true, false) => open_reader(path, settings).map(Handle::Reader),
            (false, _) => open_writer(path, settings, is_new).map(Handle::Writer),
        })?;
        Ok(Self::new(handle, settings.is_durable))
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
            builder.set_cache_size(Settings::default().cache_bytes);
            initialized(builder.create_with_backend(backend).storage()?)
        })?;
        Ok(Self::new(Handle::Writer(database), true))
    }

    fn new(handle: Handle, is_durable: bool) -> Self {
        let (queue, latest) = Default::default();
        Self(Arc::new(Shared { handle, is_durable, queue, latest }))
    }
}

fn builder(settings: &Settings, verifies: bool) -> redb::Builder {
    // Other processes can follow a writer only if it syncs each commit.
    let is_shared = (settings.is_durable || settings.is_read_only)
        && cfg!(any(target_os = "linux", target_vendor = "apple", windows));
    let mut builder = redb::Builder::new();
    builder.set_cache_size(settings.cache_bytes).set_check_integrity_on_open(verifies);
    if is_shared {
        builder.set_concurrency_mode(ConcurrencyMode::SingleWriter);
    }
    builder
}

fn open_reader(path: &Path, settings: &Settings) -> Result<redb::ReadOnlyDatabase> {
    let builder = builder(settings, settings.verifies);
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
    // A writer marks the file as it opens it, so look first whether it is ours, and sound.
    let mut verifies = false;
    if !is_new {
        match builder(settings, settings.verifies).open_read_only(path) {
            Ok(reader) => drop(has_table(&reader)?),
            Err(DatabaseError::RepairAborted) => verifies = settings.verifies,
            Err(error) => return Err(error).storage(),
        }
    }
    initialized(builder(settings, verifies).create(path).storage()?)
}

fn initialized(database: redb::Database) -> Result<redb::Database> {
    if !has_table(&database)? {
        let transaction = database.begin_write().storage()?;
        transaction.open_table(TABLE).storage()?;
        transaction.commit().storage()?;
    }
    Ok(database)
}

/// Whether our table is there yet. A file with other tables is another program's.
fn has_table(database: &impl ReadableDatabase) -> Result<bool> {
    let transaction = database.begin_read().storage()?;
    let ours: Vec<bool> =
        transaction.list_tables().storage()?.map(|table| table.name() == TABLE.name()).collect();
    if ours.contains(&false) || transaction.list_multimap_tables().storage()?.next().is_some() {
        return Err(not_a_database());
    }
    Ok(!ours.is_empty())
}
