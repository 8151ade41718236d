//! Holding off other writers, so that a transaction which keeps losing conflicts gets through.
//!
//! A hold is a courtesy, on which no guarantee stands: its holder commits as anyone does. It lasts
//! for a limited time, so neither a holder that waits for another writer nor a dead one blocks all.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use parking_lot::{Condvar, Mutex};
use uuid::Uuid;

use super::bytes::Input;
use super::space::Space;
use super::store::Store;
use crate::engine::{Access, Batch, Condition, Outcome, Turn, request};
use crate::error::{Error, ErrorKind, Result};

/// How long a writer waits between two looks at its request, or at another process's hold.
const POLL: Duration = Duration::from_millis(10);

thread_local! {
    /// The commits of this thread, by the address of their store.
    static COMMITS: RefCell<HashMap<usize, u64>> = RefCell::default();
}

/// Who may write, among the threads of this process.
#[derive(Default)]
pub(super) struct Holds {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The thread that has the hold, and then those that wait, in order.
    queue: VecDeque<ThreadId>,
    /// When the first of them loses the hold, if it has taken it.
    deadline: Option<Instant>,
    /// What this process has stored, if it holds off others too.
    stored: Option<Vec<u8>>,
    /// The thread that has begun a bulk write.
    bulk: Option<ThreadId>,
}

impl Holds {
    /// Refuses a write that would wait for a bulk write of the same thread, and so for ever.
    pub(super) fn check_outside_bulk(&self) -> Result<()> {
        if self.state.lock().bulk.is_none_or(|thread| thread != thread::current().id()) {
            return Ok(());
        }
        let message = "cannot write from inside a migration or an import of the same database, \
                       which holds off all other writers until it ends";
        Err(Error::new(ErrorKind::Invalid, message))
    }

    pub(super) fn begin_bulk(&self) -> ThreadId {
        *self.state.lock().bulk.insert(thread::current().id())
    }

    /// The engine may have let the next bulk write begin already.
    pub(super) fn end_bulk(&self, thread: ThreadId) {
        self.state.lock().bulk.take_if(|it| *it == thread);
        self.changed.notify_all();
    }

    /// Waits for the hold, and keeps it for some time. With `None`, it passes it on at once.
    fn take(&self, time: Option<Duration>) {
        let mut state = self.state.lock();
        if state.queue.is_empty() && time.is_none() {
            return;
        }
        let me = thread::current().id();
        let had_hold = state.queue.front() == Some(&me);
        if !had_hold {
            state.queue.push_back(me);
        }
        while state.queue.front() != Some(&me) {
            match state.deadline {
                Some(deadline) if deadline <= Instant::now() => self.pass_on(&mut state),
                Some(deadline) => _ = self.changed.wait_until(&mut state, deadline),
                None => self.changed.wait(&mut state),
            }
        }
        if let Some(time) = time {
            state.deadline = Some(Instant::now() + time);
            self.changed.notify_all();
        } else if !had_hold {
            self.pass_on(&mut state);
        }
    }

    fn pass_on(&self, state: &mut State) {
        state.queue.pop_front();
        state.deadline = None;
        self.changed.notify_all();
    }
}

/// The hold of the thread that made it, until it is dropped.
pub(crate) struct Hold(Arc<Store>);

impl Hold {
    pub(crate) fn new(store: &Arc<Store>) -> Self {
        Self(Arc::clone(store))
    }

    /// Holds off the other threads from now on for some time, and if `is_global` other processes too.
    pub(crate) fn renew(&self, time: Duration, is_global: bool) -> Result<()> {
        let store = &self.0;
        store.holds.check_outside_bulk()?;
        store.holds.take(Some(time));
        if is_global && store.engine.access() == Access::Shared {
            let millis = u32::try_from(time.as_millis()).unwrap_or(u32::MAX);
            let value = [&millis.to_be_bytes()[..], Uuid::now_v7().as_bytes()].concat();
            let mut old = store.holds.state.lock().stored.take();
            while !store.replace_hold(old.take(), Some(&value))? {
                store.wait_for_other_processes()?;
            }
            store.holds.state.lock().stored = Some(value);
            store.holds.take(Some(time));
        }
        Ok(())
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let (holds, me) = (&self.0.holds, Some(thread::current().id()));
        let stored = holds.state.lock().stored.take();
        if stored.is_some()
            && let Err(error) = self.0.replace_hold(stored, None)
        {
            tracing::warn!(target: "soda", %error, "other processes wait until a hold runs out");
        }
        let state = &mut *holds.state.lock();
        if state.queue.front().copied() == me {
            holds.pass_on(state);
        }
    }
}

impl Store {
    /// A number that changes whenever this thread commits a transaction or a bulk write here.
    pub(crate) fn commits_of_thread(&self) -> u64 {
        COMMITS.with_borrow(|commits| commits.get(&self.address()).copied().unwrap_or(0))
    }

    pub(super) fn count_commit(&self) {
        _ = COMMITS.try_with(|it| *it.borrow_mut().entry(self.address()).or_default() += 1);
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Waits until no other thread holds off writers.
    pub(crate) fn wait_for_other_threads(&self) -> Result<()> {
        self.holds.check_outside_bulk()?;
        // The engine would wait for a bulk write too, but past the end of the request.
        let mut state = self.holds.state.lock();
        while state.bulk.is_some() {
            self.holds.changed.wait_for(&mut state, POLL);
            request::check()?;
        }
        drop(state);
        self.holds.take(None);
        request::check()
    }

    /// The condition that no other process holds off writers, if one can.
    pub(super) fn is_not_held_off(&self) -> Option<Condition> {
        (self.engine.access() == Access::Shared && self.holds.state.lock().stored.is_none())
            .then(|| Condition::Absent(Space::Hold.key()[..].into()))
    }

    /// Waits until the hold of another process is over, or has run out by this one's clock.
    pub(super) fn wait_for_other_processes(&self) -> Result<()> {
        let read = || self.engine.snapshot()?.get(&Space::Hold.key());
        let Some(hold) = read()? else { return Ok(()) };
        let time = Duration::from_millis(u32::from_be_bytes(Input(&hold).array()?).into());
        let start = Instant::now();
        while start.elapsed() < time {
            thread::sleep(POLL.max(start.elapsed() / 16));
            request::check()?;
            if read()?.as_ref() != Some(&hold) {
                return Ok(());
            }
        }
        self.replace_hold(Some(hold), None).map(drop)
    }

    /// Tells whether the stored hold was `old`, and so has been replaced.
    fn replace_hold(&self, old: Option<Vec<u8>>, new: Option<&[u8]>) -> Result<bool> {
        let mut batch = Batch::default();
        batch.writes.set(&Space::Hold.key(), new);
        batch.conditions.push(Condition::is(Space::Hold.key().to_vec(), old));
        if new.is_some() {
            batch.turn = Turn::Alone;
        }
        Ok(self.commit(batch)? == Outcome::Written)
    }
}
