//! A disk that remembers what it was asked to do, and fails on request.

use std::io;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use redb::{BackendError, StorageBackend};

use crate::engine::FileEngine;
use crate::{Database, Result};

/// What a disk writes whole or not at all.
const SECTOR: usize = 512;

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Write(usize, Vec<u8>),
    Resize(usize),
    Sync,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Disk(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    bytes: Vec<u8>,
    log: Vec<Operation>,
    /// How many more operations succeed, if not all.
    lifetime: Option<usize>,
}

impl Disk {
    pub(super) fn holding(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Mutex::new(State { bytes, ..State::default() })))
    }

    pub(super) fn open(&self) -> Result<Database> {
        Database::on(Arc::new(FileEngine::with_backend(self.clone())?))
    }

    pub(super) fn bytes(&self) -> Vec<u8> {
        self.0.lock().bytes.clone()
    }

    /// The operations since the last call.
    pub(super) fn take_log(&self) -> Vec<Operation> {
        std::mem::take(&mut self.0.lock().log)
    }

    pub(super) fn fail_after(&self, operations: usize) {
        self.0.lock().lifetime = Some(operations);
    }

    fn perform(&self, operation: Operation) -> Result<(), BackendError> {
        let state = &mut *self.0.lock();
        if let Some(lifetime) = &mut state.lifetime {
            *lifetime =
                lifetime.checked_sub(1).ok_or(io::Error::from(io::ErrorKind::StorageFull))?;
        }
        apply(&mut state.bytes, &operation, &mut || true);
        state.log.push(operation);
        Ok(())
    }
}

fn apply(bytes: &mut Vec<u8>, operation: &Operation, reaches_disk: &mut dyn FnMut() -> bool) {
    match operation {
        Operation::Write(offset, data) => {
            bytes.resize(bytes.len().max(offset + data.len()), 0);
            for (place, sector) in bytes[*offset..]
                .chunks_mut(SECTOR)
                .zip(data.chunks(SECTOR))
                .filter(|_| reaches_disk())
            {
                place[..sector.len()].copy_from_slice(sector);
            }
        }
        Operation::Resize(len) => bytes.resize(*len, 0),
        Operation::Sync => {}
    }
}

/// What may be on a disk if the power fails after some operations: all up to the last sync, and
/// any of the sectors written since.
pub(super) fn after_power_cut(mut bytes: Vec<u8>, done: &[Operation], rng: &mut Rng) -> Vec<u8> {
    let synced =
        done.iter().rposition(|operation| matches!(operation, Operation::Sync)).unwrap_or(0);
    let share = [0.0, 0.5, 0.95, 1.0][rng.usize(..4)];
    for (index, operation) in done.iter().enumerate() {
        apply(&mut bytes, operation, &mut || index < synced || rng.f32() < share);
    }
    bytes
}

impl StorageBackend for Disk {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.0.lock().bytes.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.0.lock();
        let stored = state.bytes.get(offset as usize..).and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(stored.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.perform(Operation::Resize(len as usize))
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.perform(Operation::Sync)
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.perform(Operation::Write(offset as usize, data.to_vec()))
    }
}
