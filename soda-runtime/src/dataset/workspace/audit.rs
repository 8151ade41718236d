//! Applying the rules to records that were written without them.

use oxrdf::vocab::rdfs;

use super::Workspace;
use crate::dataset::place::Place;
use crate::dataset::rules::{KeyCheck, Rules, Structures, Written};
use crate::dataset::shapes;
use crate::engine::{Condition, KeyRange};
use crate::error::{Problems, Result};
use crate::model::Oid;
use crate::model::vocab::soda;
use crate::record::{
    Address, Body, BulkWrite, Origin, Reader, RecordCursor, RecordKey, Records, Space,
};
use crate::source::{Pattern, Source};

impl Workspace {
    /// Applies the rules that this transaction declares to its own changes, if they are about
    /// nothing else, and gives what must hold for that to stay so. With `None`, it takes an
    /// [`audit`](Self::audit) of the whole database.
    pub(super) fn audit_changes(&mut self) -> Result<Option<Vec<Condition>>> {
        if !self.txn.has_changed_schema() {
            return Ok(Some(Vec::new()));
        }
        let (rules, before) = (self.rules(None)?, Rules::of(self.txn.base(), None)?);
        // A constraint may be about tuples, which have no extent.
        if rules.has_constraints_beyond(&before) {
            return Ok(None);
        }
        let Some(premises) = self.without_instances(&rules.types_beyond(&before))? else {
            return Ok(None);
        };
        if !premises.is_empty() {
            for (key, address) in self.changed_objects() {
                let (rules, body) = (self.rules(address.graph.as_ref())?, self.txn.record(&key)?);
                let bodies = [None, body.as_deref()];
                self.relationships.observe(&self.txn, &rules, &address, bodies, true)?;
            }
            self.settle()?;
        }
        Ok(Some(premises))
    }

    /// The conditions that some types have no instances, if in the snapshot they have none.
    fn without_instances(&mut self, types: &[Oid]) -> Result<Option<Vec<Condition>>> {
        let schema = self.schema()?;
        let (base, mut conditions) = (self.txn.base(), Vec::new());
        for ty in types {
            // A named graph may have subtypes of its own.
            for predicate in [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF] {
                for quad in schema.quads(&Pattern::any().predicate(predicate).object(ty)) {
                    if !quad?.graph_name.is_default_graph() {
                        return Ok(None);
                    }
                }
            }
            let name = base.dictionary().intern_name(ty.as_str(), Origin::Rdf)?;
            for space in [Space::Extents, Space::PartExtents] {
                let prefix = space.named(&name, None).to_vec();
                if base.count(KeyRange::prefix(&prefix), 1)? > 0 {
                    return Ok(None);
                }
                conditions.push(Condition::NoOtherKeys { prefix, known: Vec::new() });
            }
        }
        Ok(Some(conditions))
    }

    /// Applies the rules and the shapes to what a bulk write has written.
    pub(crate) fn enforce(bulk: &mut BulkWrite) -> Result<()> {
        let before = bulk.before()?;
        Self::enforce_rules(bulk, &before).and_then(|()| shapes::check_bulk(bulk))
    }

    fn enforce_rules(bulk: &mut BulkWrite, before: &Reader) -> Result<()> {
        let (rules, has_fields) =
            (Rules::of(bulk.flush()?, None)?, !Structures::of(before, None)?.is_empty());
        if rules.is_empty() && !has_fields {
            return Ok(());
        }
        bulk.build_indexes(&rules.indexes())?;
        let (mut workspace, mut problems) =
            (Self::new(bulk.flushed_transaction()?), Problems::default());
        let (after, version) = (workspace.txn.base().clone(), bulk.version());
        if rules != Rules::of(before, None)? {
            problems.note(workspace.audit(
                Box::new(RecordCursor::all(&after)?),
                before,
                Some(version),
            ))?;
        } else if !rules.is_empty() {
            problems.note(workspace.audit(bulk.written(&after)?, before, Some(version)))?;
        }
        problems.note(workspace.check())?;
        // This comes last, since a required field may be an end that the rules have just filled.
        if has_fields {
            problems.note(workspace.check_written(bulk.written(&after)?, version, before))?;
        }
        problems.finish()?;
        bulk.absorb(workspace.records()?)
    }

    /// A stored record with the defaults that it lacks, if it lacks any.
    pub(super) fn with_defaults(
        &mut self,
        rules: &Rules,
        key: &RecordKey,
        address: &Address,
        body: &[u8],
    ) -> Result<Option<Vec<u8>>> {
        let write = Written { key, address, before: Some(body), after: body, is_edit: false };
        if rules.has_defaults() { rules.complete(&mut self.txn, write) } else { Ok(None) }
    }

    /// Applies the rules to some records that are stored already. Those of the `version` of a bulk
    /// write are new since `before`, and the others have obeyed the rules of that state.
    pub(super) fn audit(
        &mut self,
        mut records: Box<dyn Records>,
        before: &Reader,
        version: Option<u64>,
    ) -> Result<()> {
        const LINKS_AT_ONCE: usize = 50_000;
        let has_new_rules = version.is_none() || self.rules(None)? != Rules::of(before, None)?;
        let mut problems = Problems::default();
        let dictionary = self.txn.dictionary().clone();
        let (mut keys, mut seen) = (KeyCheck::default(), 0);
        while !problems.are_enough() && !keys.duplicates.are_enough() && records.advance()? {
            let is_old = version != Some(records.version());
            if is_old && !has_new_rules {
                continue;
            }
            let (key, body) = (records.key()?, Body::parse(records.body(), &dictionary)?);
            let address = &body.address(&key)?;
            let rules = self.enter(&address.graph)?;
            // As a change, it then has its keys checked with the other changes.
            let current = self.txn.change(&key).and_then(|it| it.after.clone());
            let current = current.as_deref().unwrap_or(records.body());
            if let Some(completed) = self.with_defaults(&rules, &key, address, current)? {
                self.write(&key, address, Some(completed))?;
            }
            let place = Place { address, body: &body, others: &self.txn };
            for constraint in &rules.constraints {
                problems.note(constraint.check(place))?;
            }
            let obeyed = is_old.then(|| Rules::of(before, address.graph.as_ref())).transpose()?;
            keys.stored(&self.txn, (&rules, obeyed.as_deref()), &key, address, records.body())?;
            self.relationships.observe(
                &self.txn,
                &rules,
                address,
                [None, Some(records.body())],
                true,
            )?;
            seen += 1;
            if seen % LINKS_AT_ONCE == 0 {
                problems.note(std::mem::take(&mut keys).finish(&self.txn))?;
                problems.note(self.settle())?;
            }
        }
        problems.note(keys.finish(&self.txn))?;
        problems.note(self.settle())?;
        problems.finish()
    }
}
