//! Where a request that can end waits for a bulk write. Once its batch is in the queue of commits,
//! another thread may write it at any time.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

use crate::engine::request;
use crate::error::Result;

/// How often one who waits looks at its request.
const TICK: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(super) struct Entrance {
    inside: Mutex<Inside>,
    left: Condvar,
}

#[derive(Default)]
struct Inside {
    has_bulk: bool,
    batches: usize,
}

/// It leaves when it is dropped.
pub(super) struct Entered {
    entrance: Arc<Entrance>,
    is_bulk: bool,
}

impl Entrance {
    /// No bulk write begins before the batch is written.
    pub(super) fn enter_with_batch(self: &Arc<Self>) -> Result<Entered> {
        self.without_bulk()?.batches += 1;
        Ok(Entered { entrance: Arc::clone(self), is_bulk: false })
    }

    pub(super) fn enter_with_bulk(self: &Arc<Self>) -> Result<Entered> {
        let mut inside = self.without_bulk()?;
        inside.has_bulk = true;
        self.left.wait_while(&mut inside, |inside| inside.batches > 0);
        Ok(Entered { entrance: Arc::clone(self), is_bulk: true })
    }

    fn without_bulk(&self) -> Result<MutexGuard<'_, Inside>> {
        let mut inside = self.inside.lock();
        while inside.has_bulk {
            self.left.wait_for(&mut inside, TICK);
            request::check()?;
        }
        Ok(inside)
    }
}

impl Drop for Entered {
    fn drop(&mut self) {
        let mut inside = self.entrance.inside.lock();
        if self.is_bulk {
            inside.has_bulk = false;
        } else {
            inside.batches -= 1;
        }
        // In order, so that one bulk write after another keeps nobody out for ever.
        self.entrance.left.notify_all();
        MutexGuard::unlock_fair(inside);
    }
}
