//! Group commit: batches that arrive during one sync of the disk share the next.
//!
//! Left at that, busy writers fall into two groups that take turns. So the next write waits a
//! little for as many batches as there were writers during the last. A lone writer never waits.

use std::mem;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::{Batch, Outcome};
use crate::error::{Error, ErrorKind, Result};

/// The least wait that a timer can keep to, and the longest that is worth a larger group.
const PATIENCE: [Duration; 2] = [Duration::from_micros(100), Duration::from_millis(2)];

type Answer = Arc<OnceLock<Result<Outcome, Arc<Error>>>>;

#[derive(Default)]
pub(super) struct CommitQueue {
    state: Mutex<State>,
    gathered: Condvar,
    finished: Condvar,
}

#[derive(Default)]
struct State {
    batches: Vec<Batch>,
    answers: Vec<Answer>,
    has_leader: bool,
    /// How many batches the next write waits for, and until when.
    expected: Option<(usize, Instant)>,
}

impl State {
    fn is_gathered(&self) -> bool {
        self.expected.is_none_or(|(count, _)| self.batches.len() >= count)
    }
}

impl CommitQueue {
    /// Has the batch written, by this thread's `write` or by that of another with its own.
    pub(super) fn submit(
        &self,
        batch: Batch,
        write: impl FnOnce(Vec<Batch>) -> Result<Vec<Outcome>>,
    ) -> Result<Outcome> {
        let answer = Answer::default();
        let mut state = self.state.lock();
        state.batches.push(batch);
        state.answers.push(Arc::clone(&answer));
        if state.is_gathered() {
            self.gathered.notify_one();
        }
        while state.has_leader && answer.get().is_none() {
            self.finished.wait(&mut state);
        }
        if answer.get().is_none() {
            state.has_leader = true;
            if let Some((_, deadline)) = state.expected {
                self.gathered.wait_while_until(&mut state, |state| !state.is_gathered(), deadline);
            }
            let start = Instant::now();
            let (batches, answers) = (mem::take(&mut state.batches), mem::take(&mut state.answers));
            let written = MutexGuard::unlocked(&mut state, || write(batches)).map_err(Arc::new);
            for (index, answer) in answers.iter().enumerate() {
                answer.get_or_init(|| written.as_ref().map(|all| all[index]).map_err(Arc::clone));
            }
            let (patience, writers) = (start.elapsed() / 2, answers.len() + state.batches.len());
            state.expected = (patience >= PATIENCE[0])
                .then(|| (writers, Instant::now() + patience.min(PATIENCE[1])));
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
