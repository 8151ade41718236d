//! What is checked before a commit.

use std::iter;

use foldhash::HashMap;
use indexmap::IndexSet;

use super::Workspace;
use crate::dataset::place::Place;
use crate::dataset::rules::KeyCheck;
use crate::dataset::{annotations, graphs, roots, shapes};
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Problems, Result};
use crate::model::Oid;
use crate::model::vocab::CATALOG;
use crate::record::{
    Address, Body, Guard, Owners, RecordCursor, RecordKey, backlinks, intern_graph,
};

impl Workspace {
    /// Runs the checks of a commit, and leaves all as it was.
    pub(in crate::dataset) fn rehearse(&mut self) -> Result<()> {
        self.settle()?;
        if self.txn.is_empty() {
            return Ok(());
        }
        self.draft_indexes()?;
        let checkpoint = self.checkpoint()?;
        self.txn.stop_noting();
        let checked = self.check_with_new_rules();
        self.txn.start_noting();
        self.roll_back(checkpoint).and(checked)
    }

    /// Like [`check`](Self::check), and checks what is stored against any rule that is new.
    pub(super) fn check_with_new_rules(&mut self) -> Result<()> {
        let mut problems = Problems::default();
        if let Some(None) = problems.note(self.audit_changes())? {
            let records = RecordCursor::all(&self.txn.reader()?)?;
            problems.note(self.audit(Box::new(records), &self.txn.base().clone(), None))?;
        }
        problems.note(self.check_with_shapes())?;
        problems.finish()
    }

    /// Like [`check`](Self::check), for a whole transaction. The steps of a bulk write have to fit
    /// the shapes only at its end.
    pub(super) fn check_with_shapes(&mut self) -> Result<Vec<Guard>> {
        let mut problems = Problems::default();
        let guards = problems.note(self.check())?;
        problems.note(shapes::check_transaction(&mut self.txn))?;
        problems.finish().map(|()| guards.unwrap_or_default())
    }

    /// Checks the changes against the catalog, and gives what must still hold when they are made.
    pub(super) fn check(&mut self) -> Result<Vec<Guard>> {
        let (rules, mut problems) = (self.rules(None)?, Problems::default());
        self.source = None;
        problems.note(self.relationships.finish(&mut self.txn))?;
        annotations::follow(&mut self.txn)?;

        let mut guards = Vec::new();
        let mut changed: IndexSet<Option<Oid>> =
            self.obligations.dropped_graphs.iter().cloned().map(Some).collect();
        for (_, change) in self.txn.changes() {
            if changed.last() != Some(&change.address.graph) {
                changed.insert(change.address.graph.clone());
            }
        }
        for graph in changed.iter().flatten() {
            guards.extend(graphs::guard(&self.txn, graph)?);
        }
        if !rules.keys.is_empty() || !rules.constraints.is_empty() {
            for graph in &changed {
                problems.note(self.check_values(graph, &mut guards))?;
            }
        }
        if !self.obligations.deleted.is_empty() {
            problems.note(self.check_deletions(&mut guards))?;
        }
        problems.note(self.check_references(&mut guards))?;
        problems.note(self.check_edited())?;
        problems.note(self.check_restored(&mut guards))?;
        if rules.has_retired {
            problems.note(self.check_retired())?;
        }
        problems.finish().map(|()| guards)
    }

    fn check_values(&mut self, graph: &Option<Oid>, guards: &mut Vec<Guard>) -> Result<()> {
        let (rules, txn) = (self.rules(graph.as_ref())?, &self.txn);
        let (mut keys, mut problems) = (KeyCheck::default(), Problems::default());
        for (key, change) in txn.changes().filter(|(_, change)| change.address.graph == *graph) {
            let (address, Some(after)) = (&change.address, change.after.as_deref()) else {
                continue;
            };
            let place =
                Place { address, body: &Body::parse(after, txn.dictionary())?, others: txn };
            for constraint in &rules.constraints {
                problems.note(constraint.check(place))?;
            }
            keys.changed(txn, &rules, key, address, [change.before_body(), Some(after)])?;
        }
        guards.extend(problems.note(keys.finish(txn))?.into_iter().flatten());
        problems.finish()
    }

    /// Checks that no link to a deleted object is left.
    fn check_deletions(&self, guards: &mut Vec<Guard>) -> Result<()> {
        let (txn, dictionary) = (&self.txn, self.txn.dictionary());
        // The backlinks are those of the snapshot, and so tell nothing of changed records.
        let subjects = self.obligations.deleted.keys().map(|object| object.subject.as_str());
        let mut changed_referrers: HashMap<_, _> = subjects.zip(iter::repeat(Vec::new())).collect();
        for (key, change) in txn.changes() {
            let Some(after) = &change.after else { continue };
            Body::parse(after, dictionary)?.for_each_link(&mut |target| {
                changed_referrers.get_mut(target).into_iter().for_each(|keys| keys.push(key));
            })?;
        }
        let mut problems = Problems::default();
        let catalog = intern_graph(Some(&CATALOG.into()), dictionary)?;
        for object in self.obligations.deleted.keys() {
            let (key, oid) = (object.intern_key(dictionary)?, &object.subject);
            if txn.record(&key)?.is_some() {
                continue;
            }
            guards.extend(txn.type_guards(&key, oid)?);
            for graph in [key.graph(), catalog.as_bytes()] {
                let prefix = backlinks(key.subject(), Some(graph), None).to_vec();
                let known = txn.base().keys(&prefix)?;
                for referrer in known.iter().map(|entry| Owners::of_entry(entry, 0)) {
                    let referrer = referrer?;
                    if txn.effective_change(&referrer).is_none() {
                        problems.note(self.check_referrer(&referrer, object))?;
                    }
                    if problems.are_enough() {
                        return problems.finish();
                    }
                }
                for referrer in
                    changed_referrers[oid.as_str()].iter().filter(|it| it.graph() == graph)
                {
                    problems.note(self.check_referrer(referrer, object))?;
                }
                let condition = Condition::NoOtherKeys { prefix, known };
                guards.push(Guard { condition, oid: oid.clone(), deed: "linked to" });
            }
        }
        problems.finish()
    }

    /// Refuses a link to a deleted object, unless it is in the catalog and names no root.
    fn check_referrer(&self, referrer: &RecordKey, object: &Address) -> Result<()> {
        let Some(record) = self.txn.record(referrer)? else { return Ok(()) };
        let (oid, body) = (&object.subject, &Body::parse(&record, self.txn.dictionary())?);
        let address = &body.address(referrer)?;
        let cause = if address.graph == object.graph {
            let by = Place { address, body, others: &self.txn }.by_property(oid)?;
            format!("{:?} still refers to it{by}", address.subject)
        } else if let Some(name) = roots::name_of(body, object)? {
            format!("it is the root named {name:?}")
        } else {
            return Ok(());
        };
        let error = Error::new(ErrorKind::Integrity, format!("cannot delete {oid:?}: {cause}"));
        Err(self.txn.blame(referrer, error.with_oid(oid)))
    }
}
