//! Group commit: batches that arrive during one sync of the disk share the next.
//!
//! Left at that, busy writers fall into two groups that take turns. So the next write waits a
//! little for as many batches as there were writers during the last. A lone writer never waits.

use std::mem;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::{Batch, Outcome};
use crate::error::{Error, ErrorKind, Result};

/// The least wait that a timer can keep to, and the longest that is worth a larger group.
const PATIENCE: [Duration; 2] = [Duration::from_micros(100), Duration::from_millis(2)];

#[derive(Default)]
pub(super) struct CommitQueue {
    state: Mutex<State>,
    gathered: Condvar,
}

#[derive(Default)]
struct State {
    /// The first is that of the writer who leads next.
    batches: Vec<Batch>,
    /// The writers who wait. Each has a channel, since waking them by one lock goes one by one.
    waiting: Vec<mpsc::SyncSender<Word>>,
    has_leader: bool,
    /// How many batches the next write waits for, and until when.
    expected: Option<(usize, Instant)>,
}

enum Word {
    Lead,
    Answer(Result<Outcome, Arc<Error>>),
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
        let mut state = self.state.lock();
        state.batches.push(batch);
        let word = if mem::replace(&mut state.has_leader, true) {
            let (sender, receiver) = mpsc::sync_channel(1);
            state.waiting.push(sender);
            if state.is_gathered() {
                self.gathered.notify_one();
            }
            drop(state);
            receiver.recv().map_err(|_| Error::new(ErrorKind::Io, "the commit was abandoned"))?
        } else {
            drop(state);
            Word::Lead
        };
        let answer = match word {
            Word::Lead => self.lead(write),
            Word::Answer(answer) => answer,
        };
        answer.map_err(|shared| Error::new(shared.kind(), shared))
    }

    fn lead(
        &self,
        write: impl FnOnce(Vec<Batch>) -> Result<Vec<Outcome>>,
    ) -> Result<Outcome, Arc<Error>> {
        let mut state = self.state.lock();
        if let Some((_, deadline)) = state.expected {
            self.gathered.wait_while_until(&mut state, |state| !state.is_gathered(), deadline);
        }
        let (batches, others) = (mem::take(&mut state.batches), mem::take(&mut state.waiting));
        drop(state);
        let start = Instant::now();
        let written = write(batches).map_err(Arc::new);

        let mut state = self.state.lock();
        let (patience, writers) = (start.elapsed() / 2, 1 + others.len() + state.batches.len());
        state.expected = (patience >= PATIENCE[0])
            .then(|| (writers, Instant::now() + patience.min(PATIENCE[1])));
        let next = (!state.waiting.is_empty()).then(|| state.waiting.remove(0));
        state.has_leader = next.is_some();
        drop(state);
        next.inspect(|next| _ = next.send(Word::Lead));
        let answer = |index: usize| written.as_ref().map(|all| all[index]).map_err(Arc::clone);
        for (other, index) in others.iter().zip(1..) {
            _ = other.send(Word::Answer(answer(index)));
        }
        answer(0)
    }
}
