//! Taking things out of a history: all before a time, or the past of one object.

use std::collections::BTreeSet;
use std::time::SystemTime;
use std::{iter, mem};

use indexmap::IndexSet;
use oxrdf::vocab::rdf;

use super::commit::{End, micros};
use super::reading::{History, body};
use super::undo::{
    ERASED, STEP_BYTES, each_step, each_value_ever, parse, past_key, touched_key, value_at,
};
use super::{CommitInfo, Moment};
use crate::dataset::Backing;
use crate::dataset::place::statements_of;
use crate::engine::{Batch, KeyRange, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::record::history::REMAINS;
use crate::record::{
    Address, Body, BulkWrite, Id, Index, Indexes, Key, NoteKey, Owners, ROOT, RecordKey, Signature,
    Space,
};
use crate::source::Reification;

/// Moves the start of the history in one commit, and then removes what lies before it.
pub(super) fn forget(backing: &Backing, before: Moment) -> Result<()> {
    let bulk = backing.begin_bulk()?;
    let history = History::require(backing, None)?;
    let time_of = |id| CommitInfo::read(&history.state, id).map(|it| it.time);
    let time = match before {
        // The commits to come must be later.
        Moment::Time(time) => {
            micros(time).min(micros(SystemTime::now()).max(time_of(history.last)? + 1))
        }
        Moment::Commit(id) if id.0 < history.earliest => 0,
        Moment::Commit(_) => time_of(history.resolve(before)?)?,
    };
    if time > history.first.time {
        let mut writes = Writes::default();
        writes.put(End::FIRST, &End { commit: history.last_until(time - 1)?, time }.encode());
        writes.put(&REMAINS, &[]);
        writes.delete(&CommitInfo::key(0));
        bulk.write(&writes)?;
        bulk.finish()?;
    } else {
        drop(bulk);
    }
    drop(history);
    remove_forgotten(backing)
}

/// Removes what lies before the start of the history, while others go on writing. Whatever relies on
/// that being gone calls this, since an earlier call may have been cut short.
pub(super) fn remove_forgotten(backing: &Backing) -> Result<()> {
    let Some(History { state, first, earliest, .. }) = History::find(backing, None)? else {
        return Ok(());
    };
    // This entry is the last to go.
    if earliest == 0 || state.get(&CommitInfo::key(first.commit))?.is_none() {
        return Ok(());
    }
    drop(state);
    let up_to_first =
        |space: Space| KeyRange::between(&space.key(), &space.join(&[&first.commit.to_be_bytes()]));
    let past = KeyRange::prefix(&Space::Past.key());
    sweep(backing, past, |key| Ok(parse(key)?.1 <= first.commit))?;
    sweep(backing, up_to_first(Space::Touched), |_| Ok(true))?;
    sweep(backing, up_to_first(Space::Commits), |_| Ok(true))
}

/// Deletes some keys of a range, each few in a snapshot and a commit of their own.
fn sweep(
    backing: &Backing,
    mut range: KeyRange,
    is_old: impl Fn(&[u8]) -> Result<bool>,
) -> Result<()> {
    const KEYS_AT_ONCE: usize = 1 << 14;
    loop {
        let (mut entries, mut batch) =
            (backing.store.reader()?.scan(range.clone())?, Batch::default());
        let mut count = 0;
        while count < KEYS_AT_ONCE
            && let Some((key, _)) = entries.next()?
        {
            count += 1;
            if is_old(key)? {
                batch.writes.delete(key);
            }
            if count == KEYS_AT_ONCE {
                range = range.after(key);
            }
        }
        drop(entries);
        if !batch.writes.is_empty() {
            backing.store.commit(batch)?;
        }
        if count < KEYS_AT_ONCE {
            return Ok(());
        }
    }
}

/// Erases the past of an object, of the blank nodes that it has led to and that nothing else leads to
/// now, and of those that have reified its statements. It counts the object's revisions.
pub(super) fn erase(backing: &Backing, oid: &Oid) -> Result<u64> {
    backing.check_writable()?;
    remove_forgotten(backing)?;
    // Any bulk write replaces the word indexes that another build has made.
    if backing.store.reader()?.epoch.indexes.iter().any(Index::is_foreign) {
        backing.begin_bulk()?.finish()?;
    }
    let (bulk, mut writes, mut count) = (backing.begin_bulk()?, Writes::default(), 0);
    // Also where no history is kept, free pages have what an object once held.
    writes.put(&REMAINS, &[]);
    if let Some(history) = History::find(backing, None)? {
        let (indexes, commits) =
            (indexes_ever(&history.state, history.first.commit)?, BTreeSet::new());
        let records = IndexSet::from_iter(history.records_ever(oid)?);
        if let (true, Some(owner)) = (records.is_empty(), owners(oid).nth(1)) {
            let message = format!("cannot erase {oid:?}: it is a part of {owner:?}");
            return Err(Error::new(ErrorKind::Invalid, message).with_oid(oid));
        }
        let mut eraser = Eraser { history, bulk: &bulk, writes, indexes, records, commits };
        count = eraser.run(oid)?;
        writes = eraser.writes;
    }
    writes.sort();
    bulk.write(&writes)?;
    bulk.finish().map(|()| count)
}

/// A node, then the one that it was born a part of, and so on.
fn owners(node: &Oid) -> impl Iterator<Item = Oid> + use<> {
    iter::successors(Some(node.clone()), |it| Some(Address::of_part(it.as_str())?.0.subject))
}

struct Eraser<'a> {
    history: History,
    bulk: &'a BulkWrite,
    writes: Writes,
    indexes: Indexes,
    /// Those of the object, and then of its blank nodes as they are found.
    records: IndexSet<RecordKey>,
    /// Those that wrote any of them.
    commits: BTreeSet<u64>,
}

impl Eraser<'_> {
    fn run(&mut self, oid: &Oid) -> Result<u64> {
        self.drop_foreign_indexes()?;
        let (own, mut done, mut count) = (self.records.len(), 0, 0);
        self.find_reifiers(oid)?;
        while let Some(key) = self.records.get_index(done).cloned() {
            let revisions = self.record(&key)?;
            count += if done < own { revisions } else { 0 };
            done += 1;
        }
        // A commit that was only about this object may speak of it, or be by the person that it is.
        for commit in mem::take(&mut self.commits) {
            if !self.has_other_objects(commit)? {
                let time = CommitInfo::read(&self.history.state, commit)?.time;
                CommitInfo::put(commit, time, &Signature::default(), &mut self.writes);
            }
        }
        Ok(count)
    }

    /// A triple term has the value of its statement, and is no link that would lead to its reifier.
    fn find_reifiers(&mut self, oid: &Oid) -> Result<()> {
        let (state, first) = (&self.history.state, self.history.first.commit);
        let (dictionary, mut reifiers) = (state.dictionary(), IndexSet::new());
        let Some(reifies) = dictionary.find_name(rdf::REIFIES.as_str()) else { return Ok(()) };
        each_value_ever(state, &Space::Values.named(&reifies, None), first, |entry, _| {
            Owners::of_entry(entry, 1).map(|key| _ = reifiers.insert(key))
        })?;
        for key in reifiers {
            each_value_ever(state, key.as_bytes(), first, |_, value| {
                let body = body(value)?;
                let address = Body::parse(body, dictionary)?.address(&key)?;
                let is_about_it = |it: Reification| {
                    Oid::from(it.node) == address.subject
                        && owners(&it.statement.subject.into()).any(|owner| owner == *oid)
                };
                if address.subject.is_blank() {
                    let statements = statements_of(&address, Some(body), dictionary)?;
                    let mut declared = statements.iter().filter_map(Reification::declared_by);
                    self.records.extend(declared.any(is_about_it).then(|| key.clone()));
                }
                Ok(())
            })?;
        }
        Ok(())
    }

    /// This build cannot tell an object's words in those, so earlier states have to do without them.
    fn drop_foreign_indexes(&mut self) -> Result<()> {
        for index in self.indexes.clone().iter().filter(|index| index.is_foreign()) {
            if self.history.state.is_indexed(&index.name) {
                let message = "cannot erase: the database has a word index, which needs the feature \
                               `text` of soda-runtime";
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            for space in [Space::Indexes, Space::Values] {
                let start = Space::Past.join(&[&space.named(&index.name, None)]);
                self.delete_all(KeyRange::prefix(&start))?;
            }
        }
        Ok(())
    }

    /// Whether a commit wrote more than these records, the schema and the catalog.
    fn has_other_objects(&self, commit: u64) -> Result<bool> {
        let state = &self.history.state;
        for key in self.history.touched(commit - 1, commit)? {
            let Some(key) = Some(key?).filter(|key| !self.records.contains(key)) else { continue };
            let Some(value) = value_at(state, key.as_bytes(), commit)? else { return Ok(true) };
            let body = Body::parse(body(&value)?, state.dictionary())?;
            if !body.is_schema()? && !body.address(&key)?.is_in_catalog() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Makes a record seem to have come with its last change, if it still exists.
    fn record(&mut self, key: &RecordKey) -> Result<u64> {
        let (state, first) = (&self.history.state.clone(), self.history.first.commit);
        let (mut commits, mut count) = (Vec::new(), 0);
        each_step(state, key.as_bytes(), first, |step| {
            count += u64::from(!step.is_erased);
            commits.push(step.commit);
            Ok(())
        })?;
        let mut keys = self.keys_ever(key)?;
        keys.insert(key.as_bytes().into());
        let Some(&last) = commits.first() else { return Ok(0) };
        for &commit in &commits {
            self.delete_all(KeyRange::prefix(&touched_key(commit, key.as_bytes())))?;
        }
        self.commits.extend(commits);
        for it in keys {
            // Later entries are about the record as it is: those of an index that was built since.
            self.delete_all(KeyRange::between(&past_key(&it, 0), &past_key(&it, last)))?;
            if value_at(state, &it, last)?.is_none() {
                continue;
            }
            let is_record = *it == *key.as_bytes();
            self.writes.put(&past_key(&it, last), if is_record { &[ERASED] } else { &[] });
            if is_record {
                self.writes.put(&touched_key(last, &it), &[]);
            }
        }
        Ok(count)
    }

    /// The keys that a record has ever had in indexes and among the annotations. On the way, it finds
    /// the blank nodes that go with it.
    fn keys_ever(&mut self, key: &RecordKey) -> Result<BTreeSet<Key>> {
        let (state, first) = (&self.history.state, self.history.first.commit);
        let (dictionary, mut keys, mut blanks) =
            (state.dictionary(), BTreeSet::new(), IndexSet::new());
        let mut address = None;
        each_value_ever(state, key.as_bytes(), first, |_, value| {
            let body = Body::parse(body(value)?, dictionary)?;
            let address = address.insert(body.address(key)?);
            // A part may have moved to a record of its own.
            for node in body.nodes() {
                blanks.extend(Some(node?.0).filter(|it| *it != ROOT).map(|it| address.node(it)));
            }
            body.for_each_link(&mut |target| {
                blanks.extend(target.starts_with("_:").then(|| Oid::new_unchecked(target)));
            })?;
            self.indexes.add_keys(key, &body, &mut keys)
        })?;
        let Some(address) = address else { return Ok(keys) };
        for prefix in NoteKey::record_prefixes(&address, dictionary) {
            each_value_ever(state, &prefix, first, |note, value| {
                keys.insert(note.into());
                if note.starts_with(&Space::Triplesets.key()) {
                    let names = NoteKey::nodes(value, dictionary)?;
                    let ids = names.iter().filter_map(|name| Id::find(name.as_str(), dictionary));
                    keys.extend(
                        ids.map(|id| Space::TriplesetMembers.join(&[id.as_bytes(), &note[1..]])),
                    );
                }
                Ok(())
            })?;
        }
        for blank in blanks.into_iter().filter_map(|it| address.sibling(it).find_key(dictionary)) {
            let holders: Vec<_> = Owners::linking_to(state, &blank)?.collect::<Result<_>>()?;
            if holders.iter().all(|it| self.records.contains(it)) {
                self.records.insert(blank);
            }
        }
        Ok(keys)
    }

    fn delete_all(&mut self, range: KeyRange) -> Result<()> {
        let mut entries = self.history.state.scan(range)?;
        while let Some((key, _)) = entries.next()? {
            self.writes.delete(key);
            if self.writes.size() > STEP_BYTES {
                self.writes.sort();
                self.bulk.write(&mem::take(&mut self.writes))?;
            }
        }
        Ok(())
    }
}

/// The indexes that are asked for, or were since a commit.
pub(super) fn indexes_ever(state: &dyn Snapshot, commit: u64) -> Result<Indexes> {
    let mut entries = Vec::new();
    each_value_ever(state, &Space::Indexes.key(), commit, |_, entry| {
        entries.push(entry.to_vec());
        Ok(())
    })?;
    Indexes::decode(&entries)
}

impl History {
    /// The keys of the records that a subject has or has had, in any graph.
    fn records_ever(&self, oid: &Oid) -> Result<Vec<RecordKey>> {
        let (mut keys, id) =
            (self.keys_of(oid, None)?, Id::find(oid.as_str(), self.state.dictionary()));
        let prefix = id.map(|id| Space::Records.join(&[id.as_bytes()]));
        for key in prefix.map_or(Ok(Vec::new()), |prefix| self.state.keys(&prefix))? {
            keys.push(RecordKey::parse(&key)?);
        }
        Ok(keys)
    }
}
