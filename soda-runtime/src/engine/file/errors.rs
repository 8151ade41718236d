//! redb's failures as ours.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, ErrorKind, Result};

pub(super) trait Storage<T> {
    fn storage(self) -> Result<T>;
}

impl<T, E: Into<redb::Error>> Storage<T> for Result<T, E> {
    fn storage(self) -> Result<T> {
        self.map_err(|error| convert(error.into()))
    }
}

pub(super) fn not_a_database() -> Error {
    Error::new(ErrorKind::Corrupt, "the file is not a SODA database")
}

pub(super) fn locked() -> Error {
    Error::new(
        ErrorKind::Locked,
        "the file is locked: another process has it open for writing, or this one has already (a \
         `Database` is shared by cloning it)",
    )
}

#[cold]
fn convert(error: redb::Error) -> Error {
    match error {
        redb::Error::Io(error) => match error.kind() {
            io::ErrorKind::InvalidData => not_a_database(),
            io::ErrorKind::UnexpectedEof => Error::corrupt("the file is cut short"),
            _ => error.into(),
        },
        redb::Error::Corrupted(what) => Error::corrupt(what),
        redb::Error::TableDoesNotExist(_)
        | redb::Error::TableTypeMismatch(_)
        | redb::Error::TableIsMultimap(_)
        | redb::Error::UpgradeRequired(_) => not_a_database(),
        redb::Error::DatabaseAlreadyOpen | redb::Error::LockProtocolMismatch => locked(),
        redb::Error::TransactionInProgress => {
            Error::new(ErrorKind::Locked, "the file is being read, here or in another process")
        }
        redb::Error::PreviousIo => {
            Error::new(ErrorKind::Io, "an earlier read failed: open the database again")
        }
        other => Error::new(ErrorKind::Io, other),
    }
}

/// Runs redb, which in 5.0.1 may panic on a file whose checksums are right and whose content is not.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::corrupt("a page of the file is malformed")))
}
