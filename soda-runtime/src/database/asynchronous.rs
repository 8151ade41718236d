//! Transactions that can be awaited.

use super::Database;
use crate::error::{Error, ErrorKind, Result};
use crate::object::PersistenceManager;

impl Database {
    /// Like [`transact`](Self::transact), on Tokio's blocking threads, so that waiting for the disk
    /// or a server holds up no other task. Dropping the future does not stop the transaction.
    ///
    /// # Errors
    /// As for `transact`.
    pub async fn transact_async<R: Send + 'static>(
        &self,
        work: impl FnMut(&mut PersistenceManager) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        self.try_transact_async(work).await
    }

    /// Like [`transact_async`](Self::transact_async), for work with an error type of its own.
    ///
    /// # Errors
    /// As for [`try_transact`](Self::try_transact).
    pub async fn try_transact_async<R: Send + 'static, E: From<Error> + Send + 'static>(
        &self,
        work: impl FnMut(&mut PersistenceManager) -> Result<R, E> + Send + 'static,
    ) -> Result<R, E> {
        let runtime = tokio::runtime::Handle::try_current()
            .map_err(|error| Error::new(ErrorKind::Invalid, error))?;
        let database = self.clone();
        runtime.spawn_blocking(move || database.try_transact(work)).await.unwrap_or_else(|error| {
            match error.try_into_panic() {
                Ok(panic) => std::panic::resume_unwind(panic),
                Err(_) => Err(Error::new(
                    ErrorKind::Invalid,
                    "the runtime shut down before the transaction began",
                )
                .into()),
            }
        })
    }
}
