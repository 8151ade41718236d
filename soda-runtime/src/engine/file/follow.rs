//! Finding the latest state of a file that another process writes, or wrote until it crashed.

use std::sync::Arc;

use super::log::Log;
use super::recent::Recent;
use super::state::State;
use super::tree::{Mark, Tree};
use crate::error::Result;

/// What has been read of the log. It keeps no state of the tree, which would hold on to old pages.
#[derive(Default)]
pub(super) struct Follower {
    /// That of the tree which `recent` goes with.
    mark: Mark,
    log: Option<Log>,
    recent: Recent,
    commits: u64,
}

impl Follower {
    pub(super) fn latest(&mut self, tree: &Arc<Tree>) -> Result<State> {
        self.catch_up(tree, true)
    }

    /// Reads the log, to see that it is whole.
    pub(super) fn check(tree: &Arc<Tree>) -> Result<()> {
        Self::default().catch_up(tree, false).map(drop)
    }

    fn catch_up(&mut self, tree: &Arc<Tree>, is_to_be_read: bool) -> Result<State> {
        loop {
            // The log comes first. If the tree is then as it was, none of that had been reused.
            let read = self.read_log(tree);
            let latest = tree.latest(|mark| {
                let mut cache = tree.cache.write();
                if is_to_be_read && (mark != self.mark || mark.commits == 0) {
                    cache.doubt_all();
                }
                cache.latest()
            })?;
            let is_same = latest.mark == self.mark;
            if !is_same {
                // The last commit in the old log may have failed, and its count gone to another.
                tree.written.note_all(latest.mark.commits.max(self.commits + 1));
                *self = Self { mark: latest.mark, commits: latest.mark.commits, ..Self::default() };
            }
            if is_same || latest.mark.log.is_none() {
                let state = State {
                    recent: self.recent.clone(),
                    commits: self.commits,
                    ..State::of(latest)
                };
                return if is_same { read.map(|()| state) } else { Ok(state) };
            }
        }
    }

    fn read_log(&mut self, tree: &Tree) -> Result<()> {
        let (Some(place), Some(disk)) = (self.mark.log, tree.disk()) else { return Ok(()) };
        let mut log = self.log.take().map_or_else(|| Log::open(disk, place), Ok)?;
        let start = log.end;
        let commits = log.read_on(|| tree.has_other_appender()).inspect_err(|_| log.end = start);
        self.log = Some(log);
        for writes in commits? {
            self.commits += 1;
            tree.written.note(&writes, self.commits);
            self.recent.add(writes.into());
        }
        Ok(())
    }
}
