//! Group commit: batches that arrive during one sync of the disk share the next.

use std::mem;
use std::sync::{Arc, OnceLock};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::{Batch, Outcome};
use crate::error::{Error, ErrorKind, Result};

type Answer = Arc<OnceLock<Result<Outcome, Arc<Error>>>>;

#[derive(Default)]
pub(super) struct CommitQueue {
    state: Mutex<State>,
    finished: Condvar,
}

#[derive(Default)]
struct State {
    batches: Vec<Batch>,
    answers: Vec<Answer>,
    has_leader: bool,
}

impl CommitQueue {
    /// Has the batch written, by this thread's `write` or by that of another with its own.
    pub(super) fn submit(
        &self,
        batch: Batch,
        write: impl FnOnce(&[Batch]) -> Result<Vec<Outcome>>,
    ) -> Result<Outcome> {
        let answer = Answer::default();
        let mut state = self.state.lock();
        state.batches.push(batch);
        state.answers.push(Arc::clone(&answer));
        while state.has_leader && answer.get().is_none() {
            self.finished.wait(&mut state);
        }
        if answer.get().is_none() {
            state.has_leader = true;
            let (batches, answers) = (mem::take(&mut state.batches), mem::take(&mut state.answers));
            let written = MutexGuard::unlocked(&mut state, || write(&batches)).map_err(Arc::new);
            for (index, answer) in answers.iter().enumerate() {
                answer.get_or_init(|| written.as_ref().map(|all| all[index]).map_err(Arc::clone));
            }
            state.has_leader = false;
            self.finished.notify_all();
        }
        match answer.get() {
            Some(Ok(outcome)) => Ok(*outcome),
            Some(Err(shared)) => Err(Error::new(shared.kind(), shared)),
            None => Err(Error::new(ErrorKind::Io, "the commit was abandoned")),
        }
    }
}
