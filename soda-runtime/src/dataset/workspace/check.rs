//! What is checked before a commit.

use std::sync::Arc;

use indexmap::IndexSet;

use super::Workspace;
use crate::dataset::place::Place;
use crate::dataset::rules::{KeyCheck, Rules};
use crate::dataset::{annotations, graphs};
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::vocab::CATALOG;
use crate::record::{
    Address, Body, BulkWrite, Guard, Owners, Reader, RecordCursor, Records, Transaction, backlinks,
};

impl Workspace {
    /// Checks the changes against the catalog, and gives what must still hold when they are made.
    pub(super) fn check(&mut self) -> Result<Vec<Guard>> {
        let rules = self.rules(None)?;
        if self.txn.has_changed_schema()
            && rules.demands_more_than(&*Rules::of(self.txn.base(), None)?)
        {
            self.audit(None)?;
        }
        self.source = None;
        self.relationships.finish(&mut self.txn)?;
        annotations::follow(&mut self.txn)?;

        let mut guards = Vec::new();
        let mut changed: IndexSet<Option<Oid>> =
            self.dropped_graphs.iter().cloned().map(Some).collect();
        for (_, change) in self.txn.changes() {
            if changed.last() != Some(&change.address.graph) {
                changed.insert(change.address.graph.clone());
            }
        }
        for graph in changed.iter().flatten() {
            guards.extend(graphs::guard(&self.txn, graph)?);
        }
        if !rules.keys.is_empty() || !rules.constraints.is_empty() {
            changed.iter().try_for_each(|graph| self.check_values(graph, &mut guards))?;
        }
        if !self.deleted.is_empty() {
            let view = self.txn.view()?;
            self.deleted
                .iter()
                .try_for_each(|object| self.check_unreferenced(object, &view, &mut guards))?;
        }
        Ok(guards)
    }

    fn check_values(&mut self, graph: &Option<Oid>, guards: &mut Vec<Guard>) -> Result<()> {
        let (rules, txn) = (self.rules(graph.as_ref())?, &self.txn);
        let mut keys: Vec<_> = rules.keys.iter().map(|key| KeyCheck::new(key, txn)).collect();
        for (key, change) in txn.changes().filter(|(_, change)| change.address.graph == *graph) {
            let (address, Some(after)) = (&change.address, change.after.as_deref()) else {
                continue;
            };
            let place =
                Place { address, body: &Body::parse(after, txn.dictionary())?, others: txn };
            rules.constraints.iter().try_for_each(|constraint| constraint.check(place))?;
            keys.iter_mut().try_for_each(|check| {
                check.changed(key, address, [change.before_body(), Some(after)], guards)
            })?;
        }
        Ok(())
    }

    fn check_unreferenced(
        &self,
        object: &Address,
        view: &Reader,
        guards: &mut Vec<Guard>,
    ) -> Result<()> {
        let dictionary = view.dictionary();
        let key = object.intern_key(dictionary)?;
        if self.txn.record(&key)?.is_some() {
            return Ok(());
        }
        let catalog = crate::record::intern_graph(Some(&CATALOG.into()), dictionary)?;
        for graph in [key.graph(), catalog.as_bytes()] {
            let prefix = backlinks(key.subject(), Some(graph), None);
            for referrer in Owners::with_prefix(view, &prefix)? {
                let referrer = referrer?;
                let Some(record) = view.record(&referrer)? else { continue };
                let (oid, body) = (&object.subject, Body::parse(&record.body, dictionary)?);
                let cause = if graph == key.graph() {
                    format!("{:?} still refers to it", body.subject(&referrer)?)
                } else if let Some(name) = crate::dataset::roots::name_of(&body, object)? {
                    format!("it is the root named {name:?}")
                } else {
                    continue;
                };
                return Err(Error::new(
                    ErrorKind::Integrity,
                    format!("cannot delete {oid:?}: {cause}"),
                )
                .with_oid(oid));
            }
            let condition = Condition::NoOtherKeys {
                known: self.txn.base().keys(&prefix)?,
                prefix: prefix.to_vec(),
            };
            guards.push(Guard { condition, oid: object.subject.clone(), deed: "linked to" });
        }
        Ok(())
    }

    /// Applies the rules to what a bulk write has made of the state `before`.
    pub(crate) fn enforce(bulk: &mut BulkWrite, before: &Reader) -> Result<()> {
        let rules = Rules::of(bulk.flush()?, None)?;
        if rules.is_empty() {
            return Ok(());
        }
        bulk.build_indexes(&rules.indexes())?;
        let mut workspace = Self::new(Transaction::new(bulk.flush()?.clone()));
        workspace.audit((rules == Rules::of(before, None)?).then(|| bulk.version()))?;
        workspace.check()?;
        bulk.absorb(workspace.records()?)
    }

    /// Applies the rules to the records that are stored already: all, or those of one version.
    fn audit(&mut self, version: Option<u64>) -> Result<()> {
        const LINKS_AT_ONCE: usize = 50_000;
        let mut records = RecordCursor::all(&self.txn.view()?)?;
        let store = Arc::clone(&self.txn.base().store);
        let mut seen = 0;
        while records.advance()? {
            if version.is_some_and(|version| version != records.version()) {
                continue;
            }
            let (key, body) = (records.key()?, Body::parse(records.body(), &store.dictionary)?);
            let address = &body.address(&key)?;
            let rules = self.enter(&address.graph)?;
            let place = Place { address, body: &body, others: &self.txn };
            rules.constraints.iter().try_for_each(|constraint| constraint.check(place))?;
            rules.keys.iter().try_for_each(|it| {
                KeyCheck::new(it, &self.txn).stored(&key, address, records.body())
            })?;
            self.relationships.observe(
                &self.txn,
                &rules,
                address,
                [None, Some(records.body())],
                true,
            )?;
            seen += 1;
            if seen % LINKS_AT_ONCE == 0 {
                self.settle()?;
            }
        }
        self.settle()
    }
}
