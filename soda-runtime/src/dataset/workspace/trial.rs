//! Comparing the rules of a struct with what is stored, without changing that.

use std::collections::hash_map;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::vocab::rdf;

use super::Workspace;
use super::releases::{own_iris, retired};
use crate::dataset::place::Place;
use crate::dataset::rules::{Amendment, KeyCheck, Rules, STATED, declarations};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::Concept;
use crate::record::{Body, RecordCursor, Records};
use crate::source::catalog::{Entry, terms};

/// How the catalog differs from the struct of a class.
pub(crate) struct Differences {
    /// The stored rules about the class, its supertypes and its tuples that the struct does not state.
    pub(crate) unstated: Vec<Entry>,
    /// The rules that it states in vain.
    pub(crate) superseded: Vec<Entry>,
    /// What steps of migrations have closed to it.
    pub(crate) retired: Vec<Entry>,
}

impl Workspace {
    /// Compares a struct with the catalog, and reports the stored objects that break the rules which
    /// it would declare. It declares nothing, so a handle that only reads can do it.
    pub(crate) fn try_rules(
        &mut self,
        class: &'static Concept,
        report: &mut dyn FnMut(Error),
    ) -> Result<Differences> {
        let (catalog, stated, own) = (self.schema()?, declarations(class)?, own_iris(class));
        let mut amendment = Amendment::new(&catalog);
        let superseded = amendment.declare(&stated)?.into_iter().cloned().collect();
        let (mut declared, mut are_new) = (Vec::new(), false);
        for rule in stated.iter().filter(|rule| STATED.iter().any(|it| rule.has(rdf::TYPE, *it))) {
            let rule = declared.push_mut(amendment.get(&rule.subject)?);
            are_new |= !Entry::read(&catalog, rule.subject.clone())?.says_the_same(rule);
        }
        let mut unstated = Entry::of_kinds(&catalog, STATED)?;
        unstated.retain(|rule| {
            rule.iris(terms::CLASS).any(|class| own.iter().any(|it| it == class))
                && !stated.iter().any(|it| it.subject == rule.subject)
        });
        if are_new {
            self.try_on_records(&declared, report)?;
        }
        Ok(Differences { unstated, superseded, retired: retired(&catalog, class)? })
    }

    /// There may be no index for a key, so this holds all its values in memory.
    fn try_on_records(&mut self, rules: &[Entry], report: &mut dyn FnMut(Error)) -> Result<()> {
        let mut note = |outcome: Result<()>| match outcome {
            Err(it) if matches!(it.kind(), ErrorKind::Integrity | ErrorKind::DuplicateKey) => {
                report(it);
                Ok(())
            }
            other => other,
        };
        let (stored, mut graphs) = (self.txn.base().clone(), HashMap::default());
        let mut records = RecordCursor::all(&stored)?;
        while records.advance()? {
            let (key, body) = (records.key()?, Body::parse(records.body(), stored.dictionary())?);
            let address = &body.address(&key)?;
            let (rules, keys) = match graphs.entry(address.graph.clone()) {
                hash_map::Entry::Occupied(known) => known.into_mut(),
                hash_map::Entry::Vacant(place) => {
                    let rules = Rules::of_entries(rules, &stored, &address.graph)?;
                    place.insert((Arc::new(rules), KeyCheck::default()))
                }
            };
            let completed = self.with_defaults(rules, &key, address, records.body())?;
            let bodies = [None, Some(completed.as_deref().unwrap_or(records.body()))];
            let place = Place { address, body: &body, others: &self.txn };
            rules.constraints.iter().try_for_each(|constraint| note(constraint.check(place)))?;
            keys.changed(&self.txn, rules, &key, address, bodies)?;
            keys.duplicates.take().into_iter().try_for_each(|duplicate| note(Err(duplicate)))?;
            self.relationships.observe(&self.txn, rules, address, bodies, true)?;
        }
        note(self.settle().and_then(|()| self.relationships.finish(&mut self.txn)))
    }
}
