//! Opening a database.

use std::path::Path;
use std::sync::Arc;

use super::Database;
use crate::dataset::Backing;
use crate::engine::{self, Engine, FileEngine, Settings};
use crate::error::Result;
use crate::record::{Isolation, Store};

/// When a commit returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// Once it is on the disk.
    #[default]
    Immediate,
    /// At once. Commits reach the disk from time to time, and when the database is closed. Until
    /// then no other process sees them, and a crash loses them, each as a whole.
    OnClose,
}

/// How to open a database: see [`Database::options`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OpenOptions {
    settings: Settings,
    isolation: Isolation,
}

impl OpenOptions {
    /// Only reads. This works on a file that another process has open for writing, and follows its
    /// commits. The database must exist.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.settings.is_read_only = read_only;
        self
    }

    /// Whether to create the database if there is none, which is the default.
    pub fn create(mut self, create: bool) -> Self {
        self.settings.creates = create;
        self
    }

    /// Sets when a commit to a file returns. One to a server always waits for it.
    pub fn durability(mut self, durability: Durability) -> Self {
        self.settings.is_durable = durability == Durability::Immediate;
        self
    }

    /// Sets what transactions that run at the same time may do to each other. It applies to those
    /// of this handle, and by default they are serializable.
    pub fn isolation(mut self, isolation: Isolation) -> Self {
        self.isolation = isolation;
        self
    }

    /// Sets about how many bytes are kept in memory: up to two thirds for the objects that managers
    /// share, and the rest for the blocks of a file. The default is 256 MiB.
    pub fn cache_size(mut self, bytes: usize) -> Self {
        self.settings.cache_bytes = bytes;
        self
    }

    /// Whether opening a file checks all its pages. By default, each is checked when it is read.
    pub fn verify(mut self, verify: bool) -> Self {
        self.settings.verifies = verify;
        self
    }

    /// Opens the database.
    ///
    /// # Errors
    /// As for [`Database::open`].
    pub fn open(&self, location: impl AsRef<Path>) -> Result<Database> {
        engine::open(location.as_ref(), &self.settings, "open", |engine| {
            Database::with(engine, self)
        })
    }
}

impl Database {
    /// Opens the database at a location, and creates it if there is none.
    ///
    /// The location is the path of a file or, with the features `postgres` and `mongodb`, a URL
    /// such as `postgres://user:password@host/shop` or `mongodb://host/shop`. Any number of
    /// processes may write to a database on a server.
    ///
    /// # Errors
    /// `Corrupt`, if the file is no SODA database or is damaged; `Locked`, if it is open for
    /// writing already; `Unsupported`, if a later release wrote it, or a server refuses the user;
    /// `Syntax`, if a URL is malformed; `Io`. The database is left as it is, and no message shows a
    /// password.
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::options().open(location)
    }

    /// Starts with the defaults for opening a database.
    ///
    /// ```no_run
    /// let db = soda_runtime::Database::options().read_only(true).open("shop.soda")?;
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn options() -> OpenOptions {
        OpenOptions::default()
    }

    /// Creates a database that lives in memory, and is gone when it is closed.
    ///
    /// # Errors
    /// If memory runs out.
    pub fn in_memory() -> Result<Self> {
        Self::on(Arc::new(FileEngine::in_memory()?))
    }

    pub(crate) fn on(engine: Arc<dyn Engine>) -> Result<Self> {
        Self::with(engine, &OpenOptions::default())
    }

    fn with(engine: Arc<dyn Engine>, options: &OpenOptions) -> Result<Self> {
        let store = Store::open(engine, options.isolation, options.settings.cache_bytes)?;
        Ok(Self { backing: Backing::new(crate::VIEWS, store) })
    }
}
