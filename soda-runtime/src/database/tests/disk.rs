//! A disk that remembers what it was asked to do, and fails on request.
//!
//! The engine runs on it as it does on files. The locks are real ones, on an empty file.

use std::fs::File;
use std::io;
use std::ops::{Bound, Range};
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use redb::backends::FileBackend;
use redb::{BackendError, StorageBackend};
use tempfile::NamedTempFile;

use crate::engine::{self, FileEngine, Settings};
use crate::{Database, Result};

/// What a disk writes whole or not at all.
const SECTOR: usize = 512;
/// So small that a few commits go round the log, and have checkpoints between them.
const LOG_BYTES: usize = 24 << 10;

const TREE: usize = 0;
const LOG: usize = 1;

/// The bytes of the tree and of the log, where they exist.
pub(super) type Files = [Option<Vec<u8>>; 2];

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
    /// It is durable at once, as the directory is synced.
    Create,
    Remove,
}

#[derive(Clone, Debug)]
pub(super) struct Disk(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    state: Mutex<State>,
    /// To read and to write.
    locks: [File; 2],
}

#[derive(Debug, Default)]
struct State {
    files: Files,
    done: Vec<(usize, Operation)>,
    attempts: usize,
    /// The numbers of the attempts that fail.
    failing: Range<usize>,
}

impl Disk {
    pub(super) fn holding(files: Files) -> Self {
        let file = NamedTempFile::new().unwrap();
        let locks = [File::open(&file).unwrap(), file.into_file()];
        Self(Arc::new(Shared { state: Mutex::new(State { files, ..State::default() }), locks }))
    }

    pub(super) fn open(&self, is_read_only: bool) -> Result<Database> {
        let settings = Settings { is_read_only, log_bytes: LOG_BYTES, ..Settings::default() };
        Database::on(Arc::new(FileEngine::on(Arc::new(self.clone()), &settings)?))
    }

    pub(super) fn files(&self) -> Files {
        self.0.state.lock().files.clone()
    }

    /// What was done so far, each with the number of its file.
    pub(super) fn done(&self) -> Vec<(usize, Operation)> {
        self.0.state.lock().done.clone()
    }

    pub(super) fn count(&self) -> usize {
        self.0.state.lock().done.len()
    }

    pub(super) fn fail(&self, attempts: Range<usize>) {
        self.0.state.lock().failing = attempts;
    }

    fn perform(&self, file: usize, operation: Operation) -> io::Result<()> {
        let state = &mut *self.0.state.lock();
        state.attempts += 1;
        if state.failing.contains(&(state.attempts - 1)) {
            return Err(io::ErrorKind::StorageFull.into());
        }
        apply(&mut state.files[file], &operation, &mut || true);
        state.done.push((file, operation));
        Ok(())
    }

    fn handle(&self, file: usize, is_to_write: bool) -> Result<Box<dyn StorageBackend>> {
        let locks = FileBackend::new(self.0.locks[usize::from(is_to_write)].try_clone()?);
        Ok(Box::new(Handle { disk: self.clone(), file, locks }))
    }
}

impl engine::Disk for Disk {
    fn tree(&self, is_to_write: bool) -> Result<Box<dyn StorageBackend>> {
        self.handle(TREE, is_to_write)
    }

    fn log(&self) -> Result<Option<Box<dyn StorageBackend>>> {
        let exists = self.0.state.lock().files[LOG].is_some();
        exists.then(|| self.handle(LOG, false)).transpose()
    }

    fn create_log(&self) -> Result<Box<dyn StorageBackend>> {
        self.perform(LOG, Operation::Create)?;
        self.handle(LOG, true)
    }

    fn remove_log(&self) -> Result<()> {
        Ok(self.perform(LOG, Operation::Remove)?)
    }

    fn log_name(&self) -> String {
        "the log".into()
    }
}

fn apply(
    file: &mut Option<Vec<u8>>,
    operation: &Operation,
    reaches_disk: &mut dyn FnMut() -> bool,
) {
    match operation {
        Operation::Write(offset, data) => {
            let (bytes, end) = (file.get_or_insert_default(), offset + data.len());
            for start in (offset / SECTOR * SECTOR..end).step_by(SECTOR).filter(|_| reaches_disk())
            {
                let (from, to) = (start.max(*offset), end.min(start + SECTOR));
                bytes.resize(bytes.len().max(to), 0);
                bytes[from..to].copy_from_slice(&data[from - offset..to - offset]);
            }
        }
        Operation::Resize(len) => file.get_or_insert_default().resize(*len, 0),
        Operation::Create => *file = Some(Vec::new()),
        Operation::Remove if reaches_disk() => *file = None,
        Operation::Remove | Operation::Sync => {}
    }
}

/// What may be on a disk if the power fails after some operations: of each file, all up to its
/// last sync, and any of the sectors written since.
pub(super) fn after_power_cut(
    mut files: Files,
    done: &[(usize, Operation)],
    rng: &mut Rng,
) -> Files {
    let is_sync = |file, it: &(usize, Operation)| {
        it.0 == file && matches!(it.1, Operation::Sync | Operation::Create)
    };
    let synced = [TREE, LOG].map(|file| done.iter().rposition(|it| is_sync(file, it)).unwrap_or(0));
    let share = [0.0, 0.5, 0.95, 1.0][rng.usize(..4)];
    for (index, (file, operation)) in done.iter().enumerate() {
        apply(&mut files[*file], operation, &mut || index < synced[*file] || rng.f32() < share);
    }
    files
}

#[derive(Debug)]
struct Handle {
    disk: Disk,
    file: usize,
    locks: FileBackend,
}

macro_rules! forward {
    ($($method:ident -> $answer:ty;)*) => {$(
        fn $method(&self, start: Bound<u64>, end: Bound<u64>) -> Result<$answer, BackendError> {
            self.locks.$method(start, end)
        }
    )*};
}

impl StorageBackend for Handle {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.disk.0.state.lock().files[self.file].as_ref().map_or(0, Vec::len) as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.disk.0.state.lock();
        let stored = state.files[self.file]
            .as_ref()
            .and_then(|it| it.get(offset as usize..)?.get(..out.len()));
        out.copy_from_slice(stored.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        Ok(self.disk.perform(self.file, Operation::Resize(len as usize))?)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(self.disk.perform(self.file, Operation::Sync)?)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        Ok(self.disk.perform(self.file, Operation::Write(offset as usize, data.to_vec()))?)
    }

    fn close(&self) -> Result<(), BackendError> {
        self.locks.close()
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
