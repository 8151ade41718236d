//! Checking that a history can be read.

use super::CommitInfo;
use super::reading::{History, body};
use super::undo::{self, Step, each_changed, each_step};
use crate::dataset::place::statements_of;
use crate::engine::bytes::malformed;
use crate::engine::{KeyRange, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Body, Reader, RecordKey, Space};

/// Reads all that the history holds, and adds an error for each key whose past is damaged.
pub(crate) fn verify(state: &Reader, unreadable: &mut Vec<Error>) -> Result<()> {
    if !state.epoch.keeps_history {
        return Ok(());
    }
    let mut note = |checked: Result<()>, key: Option<&[u8]>| match checked {
        Err(error) if error.kind() == ErrorKind::Corrupt => {
            let key =
                key.filter(|key| undo::is_record(key)).and_then(|it| RecordKey::parse(it).ok());
            unreadable.push(
                match key.and_then(|key| key.spelt_subject(state.dictionary())?.ok()) {
                    Some(oid) => error.context(format_args!("the past of {oid:?}")).with_oid(&oid),
                    None => error.context("the history"),
                },
            );
            Ok(())
        }
        checked => checked,
    };
    let history = match History::on(state.clone()) {
        Ok(history) => history,
        Err(error) => return note(Err(error), None),
    };
    note(history.verify_commits(), None)?;
    each_changed(state, &[], |key| note(history.verify_past(key), Some(key)))
}

impl History {
    /// Checks that no commit is lacking, and that their times rise.
    fn verify_commits(&self) -> Result<()> {
        let range = KeyRange::prefix(&Space::Commits.key()).from(&CommitInfo::key(self.earliest));
        let (mut entries, mut next) = (self.state.scan(range)?, (self.earliest, self.first.time));
        while let Some((key, value)) = entries.next()? {
            let CommitInfo { id, time, .. } = CommitInfo::decode(key, value)?;
            if id != next.0 || time < next.1 {
                break;
            }
            next = (id + 1, time.saturating_add(1));
        }
        let lacking =
            || Error::corrupt(format_args!("commit {} is lacking or out of order", next.0));
        (next.0 == self.last + 1).then_some(()).ok_or_else(lacking)
    }

    fn verify_past(&self, key: &[u8]) -> Result<()> {
        let dictionary = self.state.dictionary();
        each_step(
            &self.state,
            key,
            self.first.commit,
            |Step { commit, values: [old, _], .. }| {
                if commit > self.last {
                    return Err(malformed());
                }
                let Some(old) = old.filter(|_| undo::is_record(key)).map(body).transpose()? else {
                    return Ok(());
                };
                let address = Body::parse(old, dictionary)?.address(&RecordKey::parse(key)?)?;
                statements_of(&address, Some(old), dictionary).map(drop)
            },
        )
    }
}
