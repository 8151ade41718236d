//! Closing the file.

use std::path::PathBuf;
use std::{fs, mem};

use super::errors::{Storage, guarded};
use super::{Handle, Shared};

/// A smaller file is not worth trimming.
const TRIMMED_BYTES: u64 = 4 << 20;

/// The file as it was opened.
pub(super) struct Origin {
    pub(super) path: PathBuf,
    pub(super) len: u64,
}

impl Origin {
    /// redb grows a file by doubling it, and may put pages at the new end. Moving those takes a pass
    /// over the file, which the writes that doubled it repay.
    fn is_worth_trimming(&self) -> bool {
        fs::metadata(&self.path).is_ok_and(|now| now.len() > TRIMMED_BYTES.max(2 * self.len))
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // redb closes cleanly only if no transaction is left.
        *self.latest.get_mut() = None;
        let Handle::Writer(mut database) = mem::replace(&mut self.handle, Handle::Closed) else {
            return;
        };
        let trims = self.origin.as_ref().is_some_and(Origin::is_worth_trimming);
        let closed = guarded(|| {
            // It is refused while another process reads, which only leaves the file larger.
            if trims && let Err(error) = database.compact(redb::CompactionMode::Balanced) {
                tracing::debug!(%error, "the file was not trimmed");
            }
            database.close().storage()
        });
        if let Err(error) = closed {
            tracing::warn!(%error, "the file was not closed cleanly");
        }
    }
}
