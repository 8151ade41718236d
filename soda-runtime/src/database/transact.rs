//! Running a transaction until it commits.

use std::time::{Duration, Instant};

use super::Database;
use crate::error::{Error, ErrorKind, Result};
use crate::object::PersistenceManager;
use crate::record::Hold;

/// After so many conflicts, a transaction holds off the other threads; after twice as many, other
/// processes too, which costs two commits.
const FREE_ATTEMPTS: u32 = 3;
/// With others held off, only commits that were under way and bulk writes can come between.
const MAX_ATTEMPTS: u32 = 50;
/// Each such attempt waits this much longer than the one before, for them to end.
const PAUSE: Duration = Duration::from_millis(2);
/// Others are held off for this long, and for four times as long as the last free attempt took.
const LEAST_HOLD: Duration = Duration::from_secs(1);
/// That doubles so often if it is not enough. Work that waits for another writer ends there.
const MAX_DOUBLINGS: u32 = 4;

impl Database {
    /// Runs a transaction and commits it.
    ///
    /// On a conflict it is run again, so `work` should have no effect but on the manager. After a
    /// few conflicts it runs with other writers held off, so it gets through however busy they are.
    /// It is also run again if `work` fails for want of an object that another stored meanwhile.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Booking { #[soda(index)] room: u32 }
    ///
    /// let db = Database::in_memory()?;
    /// let book = || db.transact(|pm| {
    ///     let is_free = !pm.query::<Booking>().filter(Booking::fields().room().eq(7u32)).exists()?;
    ///     is_free.then(|| pm.persist(Booking { room: 7 })).transpose()
    /// });
    /// std::thread::scope(|threads| (0..4).for_each(|_| drop(threads.spawn(book))));
    /// assert_eq!(db.manager()?.extent::<Booking>()?.len(), 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// That of `work` or of the commit, in which case nothing is stored. If `work` has committed
    /// another transaction of this database, a `Conflict` is returned rather than repeat that.
    pub fn transact<R>(&self, work: impl FnMut(&mut PersistenceManager) -> Result<R>) -> Result<R> {
        self.try_transact(work)
    }

    /// Like [`transact`](Self::transact), for work with an error type of its own.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let refused = db.try_transact(|pm| -> Result<(), Box<dyn std::error::Error>> {
    ///     pm.get_mut(&book)?.year = "soon".parse()?;
    ///     Ok(())
    /// });
    /// assert!(refused.is_err());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `transact`.
    pub fn try_transact<R, E: From<Error>>(
        &self,
        mut work: impl FnMut(&mut PersistenceManager) -> Result<R, E>,
    ) -> Result<R, E> {
        let store = &self.backing.store;
        let (commits, mut hold) = (store.commits_of_thread(), None);
        let (mut attempts, mut doublings, mut time) = (1, 0, LEAST_HOLD);
        loop {
            let (start, mut manager) = (Instant::now(), self.manager()?.quiet());
            let worked = work(&mut manager);
            let has_committed = store.commits_of_thread() != commits;
            let may_retry = !has_committed && attempts < MAX_ATTEMPTS && doublings < MAX_DOUBLINGS;
            match worked {
                Ok(result) => match manager.commit() {
                    Err(error) if error.kind() == ErrorKind::Conflict && may_retry => {}
                    Err(error) if error.kind() == ErrorKind::Conflict && has_committed => {
                        return Err(error.context(NESTED).into());
                    }
                    committed => return Ok(committed.map(|()| result)?),
                },
                // Threads may share a transient object, which another has just stored.
                Err(_) if may_retry && manager.session.has_missed_newer.get() => drop(manager),
                Err(error) => return Err(error),
            }
            if hold.is_none() {
                time = LEAST_HOLD + 4 * start.elapsed();
            } else if start.elapsed() > time {
                (time, doublings) = (2 * time, doublings + 1);
            } else {
                std::thread::sleep(PAUSE * (attempts - FREE_ATTEMPTS - 1));
            }
            if attempts >= FREE_ATTEMPTS {
                let hold = hold.get_or_insert_with(|| Hold::new(store));
                hold.renew(time, attempts >= 2 * FREE_ATTEMPTS)?;
            }
            attempts += 1;
        }
    }
}

const NESTED: &str = "the work of `transact` has committed a transaction of its own, so it is not \
                      run again (use the manager that it is given instead)";
