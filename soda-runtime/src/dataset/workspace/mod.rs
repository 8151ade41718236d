//! A transaction that obeys the catalog. Every writer goes through one.

mod audit;
mod batch;
mod changes;
mod check;
mod commit;
mod copy;
mod declare;
mod delete;
mod fields;
mod obligations;
mod references;
mod releases;
mod restore;
mod statements;
mod trial;

use std::borrow::Cow;
use std::mem;
use std::sync::Arc;

pub(crate) use self::batch::Unchecked;
pub use self::changes::{ObjectChange, PropertyChange};
use self::declare::Declared;
use self::obligations::Obligations;
use super::editor::Editor;
use super::hierarchy::{self, Family};
use super::place::{Located, parts_of};
use super::rules::{Reactions, Relationships, Rules, Spared, Written};
use super::{StoredSource, annotations, graphs};
use crate::error::Result;
use crate::model::{Oid, Rare};
use crate::record::{Address, Body, Draft, Epoch, Mark, ROOT, Reader, RecordKey, Transaction};

/// A write goes into `txn` at once. What follows from it waits until the workspace is
/// [settled](Self::settle), so that a run of writes shares the work.
pub(crate) struct Workspace {
    txn: Transaction,
    /// Single statements that are not in their records yet.
    editor: Editor,
    /// Links that are not at their other ends yet.
    relationships: Rare<Relationships>,
    /// The dependents of deleted objects, which are yet to be deleted themselves.
    dependents: Vec<Address>,
    spared: Spared,
    /// The objects that have gone, and whose referrers are yet to be looked for.
    gone: Vec<Address>,
    reactions: Rare<Reactions>,
    /// The classes whose schema and rules were put into the database.
    declared: Vec<Declared>,
    pub(crate) obligations: Rare<Obligations>,
    /// For the manager, whose structs these changes have outdated.
    touched: Touched,
    /// For the manager too: the targets of the links that went with deletions, with single
    /// statements or by the rules. Nothing may lead to a transient one any more.
    unlinked: Vec<Oid>,
    /// The rules for the graph that was last written to, which exists.
    current: Option<(Arc<Epoch>, Option<Oid>, Arc<Rules>)>,
    /// The last [`stored_source`](Self::stored_source), until the next write.
    source: Option<Arc<StoredSource>>,
}

/// What has changed as a consequence of a write.
#[derive(Default)]
pub(crate) struct Touched {
    pub(crate) subjects: Vec<Oid>,
    pub(crate) is_everything: bool,
}

impl Touched {
    pub(crate) fn is_empty(&self) -> bool {
        self.subjects.is_empty() && !self.is_everything
    }
}

/// A state that a workspace can go back to.
pub(crate) struct Checkpoint {
    txn: Mark,
    relationships: [usize; 2],
    declared: usize,
    obligations: obligations::Mark,
}

impl Workspace {
    #[inline(always)]
    pub(crate) fn new(txn: Transaction) -> Self {
        Self {
            txn,
            editor: Editor::default(),
            relationships: Rare::default(),
            dependents: Vec::new(),
            spared: Spared::default(),
            gone: Vec::new(),
            reactions: Rare::default(),
            declared: Vec::new(),
            obligations: Rare::default(),
            touched: Touched::default(),
            unlinked: Vec::new(),
            current: None,
            source: None,
        }
    }

    /// The records as last written, for reading. Single statements may be pending.
    #[inline]
    pub(crate) fn unflushed(&self) -> &Transaction {
        &self.txn
    }

    /// The records with all statements in them. Other ends and dependents may be pending.
    #[inline]
    pub(crate) fn records(&mut self) -> Result<&mut Transaction> {
        if !self.editor.is_empty() {
            self.flush()?;
        }
        Ok(&mut self.txn)
    }

    fn flush(&mut self) -> Result<()> {
        self.recheck_declared();
        let mut edited = self.editor.flush(self.txn.dictionary(), usize::MAX)?;
        // The rules come first, then the parts that they may look for below an object.
        edited
            .sort_by_key(|(_, address, _)| (!address.is_in_catalog(), !address.subject.is_blank()));
        let mut stranded = Vec::new();
        for (key, address, body) in edited {
            let before =
                if body.is_none() { self.txn.record(&key)?.map(Cow::into_owned) } else { None };
            if !self.txn.is_declaring && !address.is_in_catalog() {
                self.obligations.edited.insert(key.clone());
            }
            let known = self.dependents.len();
            self.write_as(&key, &address, body, true)?;
            stranded
                .extend(before.filter(|_| self.dependents.len() > known).map(|it| (address, it)));
        }
        // An owner's collections go with its dependents, to which they would still refer.
        for (address, before) in stranded {
            let parts = parts_of(&address, &before, self.txn.dictionary())?;
            self.remove_orphans(&address, parts)?;
        }
        Ok(())
    }

    pub(crate) fn has_changes(&self) -> bool {
        !self.editor.is_empty() || !self.txn.is_empty()
    }

    /// Whether nothing has been written, so that nothing follows.
    #[inline]
    pub(crate) fn is_untouched(&self) -> bool {
        self.editor.is_empty() && self.txn.is_untouched()
    }

    /// Whether a read would see all consequences of what was written.
    #[inline]
    fn is_settled(&self) -> bool {
        self.editor.is_empty()
            && Rare::get(&self.relationships).is_none_or(|it| it.is_settled())
            && !self.has_deletions_to_follow()
            && Rare::get(&self.txn.journal).is_none_or(|it| it.is_empty())
    }

    fn has_only_links_to_play(&self) -> bool {
        self.editor.is_empty() && !self.has_deletions_to_follow() && self.touched.is_empty()
    }

    /// Whether there are only other ends to bring into step, and an object can be read before that.
    pub(crate) fn can_wait(&mut self, object: &Oid) -> bool {
        self.has_only_links_to_play() && self.relationships.can_wait(object)
    }

    /// Likewise, for a query that reads only the properties which `is_read` takes.
    pub(crate) fn can_query(&self, is_read: impl Fn(&str) -> bool) -> bool {
        let is_unread = |name| self.txn.dictionary().text(name).is_ok_and(|it| !is_read(it));
        self.has_only_links_to_play()
            && !self.relationships.is_settled()
            && self.relationships.outdated().is_some_and(|names| names.iter().all(is_unread))
    }

    /// Settles if that could change an object.
    pub(crate) fn settle_object(&mut self, object: &Oid) -> Result<()> {
        if Rare::get_mut(&mut self.relationships).is_some_and(|it| it.can_wait(object)) {
            Ok(())
        } else {
            self.settle()
        }
    }

    /// Whether an object has lost a link, or will when this is settled.
    pub(crate) fn may_unlink(&self) -> bool {
        !self.unlinked.is_empty() || self.relationships.may_unlink()
    }

    /// Does what the rules make of the writes so far.
    pub(crate) fn settle(&mut self) -> Result<()> {
        while !self.is_settled() {
            self.records()?;
            for part in self.relationships.parts_to_move_out(&self.txn)? {
                self.move_out(&part)?;
            }
            self.records()?;
            self.source = None;
            self.alert_referrers()?;
            self.relationships.settle(
                &mut self.txn,
                &mut self.touched.subjects,
                &mut self.unlinked,
            )?;
            self.follow_deletions()?;
            annotations::follow(self.records()?)?;
        }
        Ok(())
    }

    /// The records with all consequences in them, for a change of their annotations.
    pub(crate) fn annotations(&mut self) -> Result<&mut Transaction> {
        self.settle()?;
        self.source = None;
        Ok(&mut self.txn)
    }

    /// Settles, and tells what has changed since the last call besides what was written.
    pub(crate) fn settle_and_report(&mut self) -> Result<Touched> {
        self.settle()?;
        Ok(mem::take(&mut self.touched))
    }

    /// Notes a change to a part that any number of objects may share.
    pub(crate) fn touch_all(&mut self) {
        self.touched.is_everything = true;
    }

    /// The objects that may have lost a link since the last call, other than by a [`write`](Self::write).
    pub(crate) fn take_unlinked(&mut self) -> Vec<Oid> {
        mem::take(&mut self.unlinked)
    }

    /// Takes back an object that this transaction stored, as if it never had.
    pub(crate) fn retract(&mut self, object: &Address) -> Result<()> {
        self.source = None;
        self.txn.write(&object.intern_key(self.txn.dictionary())?, object, None)
    }

    /// Makes an object stay until it is deleted, however it came to be stored.
    pub(crate) fn pin(&mut self, Located { key, address, body, number }: &Located) -> Result<()> {
        let mut draft = Draft::of(&Body::parse(body, self.txn.dictionary())?, 1)?;
        if *number != ROOT || !mem::take(&mut draft.is_reached) {
            return Ok(());
        }
        let body = draft.finish(key, address);
        drop(draft);
        self.write(key, address, body)
    }

    /// Everything as it is now, with indexes.
    pub(crate) fn reader(&mut self) -> Result<Reader> {
        self.settle()?;
        self.txn.reader()
    }

    /// Like [`reader`](Self::reader), as statements. Drop it before the next change, which otherwise
    /// has to copy the earlier ones.
    pub(crate) fn stored_source(&mut self) -> Result<Arc<StoredSource>> {
        self.settle()?;
        Ok(Arc::clone(match &mut self.source {
            Some(source) => source,
            none => none.insert(Arc::new(StoredSource::new(self.txn.reader()?))),
        }))
    }

    /// A class and its subtypes.
    pub(crate) fn family(&mut self, class: &str, graph: &Option<Oid>) -> Result<Family> {
        hierarchy::family(&self.records()?.schema_reader()?, class, graph)
    }

    /// A source whose schema and catalog are as they are now. Its other records may be older, and
    /// it notes no reads.
    pub(crate) fn schema(&mut self) -> Result<StoredSource> {
        self.records()?.schema_reader().map(StoredSource::new)
    }

    pub(crate) fn rules(&mut self, graph: Option<&Oid>) -> Result<Arc<Rules>> {
        Rules::of(&self.txn.schema_reader()?, graph)
    }

    /// Whether the OID of a new object is free. If not, the commit is to fail.
    pub(crate) fn claim(&mut self, key: &RecordKey, address: &Address) -> Result<bool> {
        let is_taken = self.records()?.is_present(key, address)?;
        if is_taken {
            self.obligations.note_duplicate(&address.subject);
        }
        Ok(!is_taken)
    }

    /// Replaces a record, or removes it.
    pub(crate) fn write(
        &mut self,
        key: &RecordKey,
        address: &Address,
        body: Option<Vec<u8>>,
    ) -> Result<()> {
        self.write_as(key, address, body, false)
    }

    /// `is_edit` tells a write that was made statement by statement.
    fn write_as(
        &mut self,
        key: &RecordKey,
        address: &Address,
        mut body: Option<Vec<u8>>,
        is_edit: bool,
    ) -> Result<()> {
        self.source = None;
        // The rules cannot be read while they are half written, and are not about themselves.
        if self.txn.is_declaring || address.is_in_catalog() {
            address.graph.as_ref().map(|graph| graphs::create(&mut self.txn, graph)).transpose()?;
            return self.txn.write(key, address, body);
        }
        let rules = self.enter(&address.graph)?;
        if let Some(after) = body.as_deref().filter(|_| rules.has_completions()) {
            let before = self.txn.record(key)?.map(Cow::into_owned);
            let write = Written { key, address, before: before.as_deref(), after, is_edit };
            body = rules.complete(&mut self.txn, write)?.or(body);
        }
        if body.is_none() && !rules.on_delete.is_empty() {
            self.gone.push(address.clone());
        }
        if !rules.ends.is_empty() || (body.is_none() && !rules.dependencies.is_empty()) {
            let Self { txn, relationships, dependents, spared, .. } = self;
            let before = txn.record(key)?;
            relationships.observe(
                txn,
                &rules,
                address,
                [before.as_deref(), body.as_deref()],
                false,
            )?;
            if let (Some(before), None) = (before, &body) {
                dependents.extend(delete::dependents(txn, (&rules, spared), address, &before)?);
            }
        }
        self.txn.write(key, address, body)
    }

    /// Makes sure that a graph exists, and gives its rules.
    fn enter(&mut self, graph: &Option<Oid>) -> Result<Arc<Rules>> {
        if let Some((epoch, current, rules)) = &self.current
            && Arc::ptr_eq(epoch, self.txn.epoch())
            && current == graph
        {
            return Ok(Arc::clone(rules));
        }
        graph.as_ref().map(|graph| graphs::create(&mut self.txn, graph)).transpose()?;
        let rules = self.rules(graph.as_ref())?;
        self.current = Some((Arc::clone(self.txn.epoch()), graph.clone(), Arc::clone(&rules)));
        Ok(rules)
    }

    /// Moves a blank node out of the record that holds it, if one does, so that it can be shared.
    pub(crate) fn move_out(&mut self, blank: &Oid) -> Result<()> {
        self.editor.move_out(&mut self.txn, blank)
    }

    pub(crate) fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.settle()?;
        Ok(Checkpoint {
            txn: self.txn.mark(),
            relationships: self.relationships.mark(),
            declared: self.declared.len(),
            obligations: self.obligations.mark(),
        })
    }

    /// Keeps what was done since a checkpoint.
    pub(crate) fn keep(&mut self, checkpoint: Checkpoint) {
        self.txn.keep(checkpoint.txn);
    }

    /// Takes back what was done since a checkpoint.
    pub(crate) fn roll_back(&mut self, checkpoint: Checkpoint) -> Result<()> {
        (self.editor, self.dependents, self.current, self.source) = Default::default();
        (self.gone, self.reactions) = Default::default();
        self.relationships.roll_back(checkpoint.relationships);
        self.declared.truncate(checkpoint.declared);
        self.recheck_declared();
        self.obligations.roll_back(checkpoint.obligations);
        self.txn.undo(checkpoint.txn)
    }

    /// Runs something that either succeeds or changes nothing.
    pub(crate) fn atomically<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let checkpoint = self.checkpoint()?;
        let result = work(self).and_then(|done| self.settle().map(|()| done));
        match result {
            Ok(_) => self.keep(checkpoint),
            Err(_) => self.roll_back(checkpoint)?,
        }
        result
    }
}
