//! Committing: to the log, from where checkpoints take commits to the tree, or straight to the tree.

use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::{Condvar, Mutex};
use redb::CompactionMode;

use super::cache::Changes;
use super::disk::Disk;
use super::edit::Editor;
use super::entrance::Entrance;
use super::errors::{Storage, guarded};
use super::log::Log;
use super::recent::{Recent, merged};
use super::state::State;
use super::tree::{BLOCKS, Mark, Tree, TreeState};
use crate::engine::group::CommitQueue;
use crate::engine::{Batch, Outcome, Writes, request};
use crate::error::{Error, ErrorKind, Result};

/// So many commits go straight to the tree before a log is begun. Beginning and ending one costs as
/// much as they do, and a command that writes once is spared both. An upgrade is among them, so
/// the release before it never meets a file whose log it would overlook.
const DIRECT_COMMITS: u32 = 3;
/// A checkpoint begins when the recent writes take this share of the log's size, in memory.
const CHECKPOINT_SHARE: usize = 8;
/// A commit that takes more than this share goes straight to the tree.
const COMMIT_SHARE: usize = 4;

pub(super) struct Writer {
    tree: Arc<Tree>,
    /// `None` once it is closed.
    latest: Arc<Mutex<Option<Arc<State>>>>,
    pub(super) entrance: Arc<Entrance>,
    queue: CommitQueue,
    /// `None` while it is lent. A bulk write may return it on another thread.
    pen: Mutex<Option<Pen>>,
    returned: Condvar,
    is_durable: bool,
    log_bytes: usize,
}

/// The right to write, with what only its holder needs.
#[derive(Default)]
struct Pen {
    log: Option<Log>,
    /// Where the commits in the log start that may not be in the tree.
    needed: u64,
    /// It gives the position up to which it has folded the log.
    checkpoint: Option<JoinHandle<Result<u64>>>,
    /// How many commits in a row have gone to the tree while there was no log.
    direct_commits: u32,
    /// Whether a write has failed, which may have reached the disk all the same.
    has_failed: bool,
}

/// The pen, until this is dropped.
pub(super) struct Lease {
    writer: Arc<Writer>,
    pen: Pen,
}

impl Writer {
    pub(super) fn new(state: State, is_durable: bool, log_bytes: usize) -> Arc<Self> {
        let tree = Arc::clone(&state.tree.tree);
        let (latest, pen) = (Arc::new(Some(Arc::new(state)).into()), Some(Pen::default()).into());
        let (entrance, queue, returned) = Default::default();
        Arc::new(Self { tree, latest, entrance, queue, pen, returned, is_durable, log_bytes })
    }

    pub(super) fn latest(&self) -> Result<Arc<State>> {
        self.latest
            .lock()
            .clone()
            .ok_or_else(|| Error::new(ErrorKind::Io, "the database is closed"))
    }

    /// Replaces the latest state. The old one is dropped outside the lock.
    fn publish(latest: &Mutex<Option<Arc<State>>>, next: impl FnOnce(&State) -> State) {
        let _old = latest.lock().as_mut().map(|latest| {
            let next = next(latest).into();
            std::mem::replace(latest, next)
        });
    }

    pub(super) fn commit(self: &Arc<Self>, batch: Batch) -> Result<Outcome> {
        if !batch.writes.is_sorted() {
            return Err(Error::new(ErrorKind::Invalid, "the writes of a commit are not sorted"));
        }
        let _entered = request::can_end().then(|| self.entrance.enter_with_batch()).transpose()?;
        self.queue.submit(batch, |batches| self.lease()?.commit(batches))
    }

    /// Waits for the pen.
    pub(super) fn lease(self: &Arc<Self>) -> Result<Lease> {
        let mut pen = self.pen.lock();
        self.returned.wait_while(&mut pen, |pen| pen.is_none());
        let mut lease = Lease { writer: Arc::clone(self), pen: pen.take().unwrap_or_default() };
        drop(pen);
        if lease.pen.checkpoint.as_ref().is_some_and(JoinHandle::is_finished)
            || lease.pen.has_failed
        {
            lease.settle()?;
        }
        Ok(lease)
    }

    /// Leaves all commits in the tree, and no log.
    pub(super) fn close(self: &Arc<Self>, compaction: Option<CompactionMode>) -> Result<()> {
        if self.latest.lock().is_none() {
            return Ok(());
        }
        let folded = self.lease().and_then(|mut lease| {
            lease.settle()?;
            lease.pen.log = None;
            let state = self.latest()?;
            let has_log = state.tree.mark.log.is_some();
            if self.tree.disk().is_some() && (has_log || state.commits > state.tree.mark.commits) {
                lease.fold(&[], state.commits)?;
            }
            // The tree names no log now, so one that stays means nothing.
            _ = self.tree.disk().map(Disk::remove_log);
            Ok(())
        });
        *self.latest.lock() = None;
        folded.and(self.tree.close(compaction))
    }
}

impl Lease {
    /// Writes the batches whose conditions hold, as one commit. Each sees those before it.
    fn commit(mut self, batches: Vec<Batch>) -> Result<Vec<Outcome>> {
        let (mut state, mut accepted) = (self.writer.latest()?, Vec::new());
        let (mut outcomes, commits) = (Vec::with_capacity(batches.len()), state.commits + 1);
        let mut batches = batches.into_iter();
        while let Some(batch) = batches.next() {
            if *outcomes.push_mut(judge(&batch, &state)?) == Outcome::Written {
                let writes = accepted.push_mut(Arc::new(match batch.rider {
                    Some(rider) => batch.writes.merged(&rider(&*state, &batch.writes)?.0),
                    None => batch.writes,
                }));
                if batches.len() > 0 {
                    let recent = state.recent.with(Arc::clone(writes));
                    state = Arc::new(State { recent, commits, ..State::clone(&state) });
                }
            }
        }
        drop(state);
        if !accepted.is_empty() {
            self.write(accepted, commits).inspect_err(|_| self.fail())?;
        }
        Ok(outcomes)
    }

    fn write(&mut self, all: Vec<Arc<Writes>>, commits: u64) -> Result<()> {
        all.iter().for_each(|writes| self.writer.tree.written.note(writes, commits));
        let size: usize = all.iter().map(|writes| writes.size()).sum();
        let is_small = size <= self.writer.log_bytes / COMMIT_SHARE;
        if !is_small || !self.has_room(size)? {
            self.settle()?;
        }
        if !is_small || !self.has_room(size)? {
            self.pen.direct_commits += 1;
            if is_small && self.pen.log.is_none() && self.pen.direct_commits > DIRECT_COMMITS {
                self.begin_log();
            }
            return self.fold(&all, commits);
        }
        self.pen.log.as_mut().map_or(Ok(()), |log| log.append(&all))?;
        let mut recent = self.writer.latest()?.recent.clone();
        all.into_iter().for_each(|writes| recent.add(writes));
        let is_due = recent.size() > self.writer.log_bytes / CHECKPOINT_SHARE
            && self.pen.checkpoint.is_none();
        Writer::publish(&self.writer.latest, |old| {
            let (folding, recent) =
                if is_due { (recent, Recent::default()) } else { (old.folding.clone(), recent) };
            State { tree: Arc::clone(&old.tree), folding, recent, commits }
        });
        if is_due {
            self.begin_checkpoint()?;
        }
        Ok(())
    }

    /// Whether writes of some size can be committed without the tree.
    fn has_room(&self, size: usize) -> Result<bool> {
        Ok(match &self.pen.log {
            Some(log) => log.has_room(size, self.pen.needed),
            None if self.writer.is_durable => false,
            None => {
                let state = self.writer.latest()?;
                // A log that a crash has left must be gone before a commit bypasses it.
                state.tree.mark.log.is_none() && state.recent.size() < self.writer.log_bytes
            }
        })
    }

    /// The next commit to the tree names the log. Where there cannot be one, as in a directory that
    /// this process may not write, all commits go to the tree.
    fn begin_log(&mut self) {
        let Writer { tree, log_bytes, is_durable, .. } = &*self.writer;
        let Some(disk) = tree.disk().filter(|_| *is_durable) else { return };
        let log = tree.start_appending().and_then(|()| Log::create(disk, *log_bytes as u64));
        self.pen.log =
            log.inspect_err(|error| tracing::debug!(target: "soda", %error, "no log")).ok();
    }

    fn mark(&self, commits: u64) -> Mark {
        Mark { commits, log: self.pen.log.as_ref().map(|log| log.end) }
    }

    /// Folds what is `folding` into the tree, on another thread.
    fn begin_checkpoint(&mut self) -> Result<()> {
        let (latest, state) = (Arc::clone(&self.writer.latest), self.writer.latest()?);
        let (tree, mark) = (Arc::clone(&self.writer.tree), self.mark(state.commits));
        let folding = state.folding.clone();
        let checkpoint = move || {
            let tree = Arc::new(fold(&tree, &[merged(&[&folding])], mark)?);
            Writer::publish(&latest, |old| State {
                tree,
                folding: Recent::default(),
                ..old.clone()
            });
            Ok(mark.log.map_or(0, |place| place.position))
        };
        // The commit stands. Without a thread, the next one does the work.
        self.pen.checkpoint =
            thread::Builder::new().name("soda-checkpoint".into()).spawn(checkpoint).ok();
        if self.pen.checkpoint.is_none() {
            self.fail();
        }
        Ok(())
    }

    /// Waits for a checkpoint, and gets over any failure, so that the tree can be written.
    pub(super) fn settle(&mut self) -> Result<()> {
        match self.pen.checkpoint.take().map(JoinHandle::join) {
            None => {}
            Some(Ok(Ok(position))) => self.pen.needed = position,
            // What made it fail shows again, to a caller, when the next commit does its work.
            Some(_) => self.fail(),
        }
        if self.pen.has_failed {
            let tree = &self.writer.tree;
            tree.recover()?;
            let stored = tree.latest(|_| {
                let mut cache = tree.cache.write();
                cache.doubt_all();
                cache.latest()
            })?;
            // The failed commit is there; or else some of the recent writes are, which is no harm.
            Writer::publish(&self.writer.latest, |old| match stored.mark.commits > old.commits {
                true => State::of(stored),
                false => State { tree: stored.into(), ..old.clone() },
            });
            self.pen.has_failed = false;
            let state = self.writer.latest()?;
            if state.tree.mark != self.mark(state.commits) {
                self.fold(&[], state.commits).inspect_err(|_| self.fail())?;
            }
        }
        Ok(())
    }

    /// Gives up the log, whose end is in doubt, and has the next write begin by settling.
    pub(super) fn fail(&mut self) {
        (self.pen.log, self.pen.direct_commits, self.pen.has_failed) = (None, 0, true);
    }

    /// Writes all recent writes to the tree, and then some more. It must be settled.
    fn fold(&mut self, more: &[Arc<Writes>], commits: u64) -> Result<()> {
        let all = [&[self.unfolded()?], more].concat();
        let stored = fold(&self.writer.tree, &all, self.mark(commits))?;
        self.folded(stored);
        Ok(())
    }

    /// The writes that are not in the tree.
    pub(super) fn unfolded(&self) -> Result<Arc<Writes>> {
        self.writer.latest().map(|state| merged(&[&state.folding, &state.recent]))
    }

    pub(super) fn tree(&self) -> &Arc<Tree> {
        &self.writer.tree
    }

    /// Commits a write of the tree that began with all [`unfolded`](Self::unfolded) writes.
    pub(super) fn commit_bulk(&mut self, transaction: redb::WriteTransaction) -> Result<()> {
        let mark = self.mark(self.writer.latest()?.commits + 1);
        self.writer.tree.written.note_all(mark.commits);
        let stored = self.writer.tree.commit(transaction, None, mark);
        stored.map(|stored| self.folded(stored)).inspect_err(|_| self.fail())
    }

    fn folded(&mut self, stored: TreeState) {
        self.pen.needed = stored.mark.log.map_or(0, |place| place.position);
        Writer::publish(&self.writer.latest, |_| State::of(stored));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        *self.writer.pen.lock() = Some(std::mem::take(&mut self.pen));
        self.writer.returned.notify_one();
    }
}

fn judge(batch: &Batch, state: &State) -> Result<Outcome> {
    for (index, condition) in batch.conditions.iter().enumerate() {
        if !state.meets(condition)? {
            return Ok(Outcome::Refused(index));
        }
    }
    let reads = batch.reads.as_ref().filter(|it| it.snapshot.commits() != Some(state.commits));
    let changed = reads.map_or(Ok(None), |reads| reads.first_changed(state))?;
    Ok(changed.map_or(Outcome::Written, Outcome::Overtaken))
}

fn fold(tree: &Arc<Tree>, all: &[Arc<Writes>], mark: Mark) -> Result<TreeState> {
    guarded(|| {
        let transaction = tree.begin_write()?;
        let mut editor = Editor::new(Arc::clone(tree), Some(Changes::default()));
        let mut blocks = transaction.open_table(BLOCKS).storage()?;
        all.iter().try_for_each(|writes| editor.apply(&mut blocks, writes))?;
        drop(blocks);
        tree.commit(transaction, editor.changes, mark)
    })
}
