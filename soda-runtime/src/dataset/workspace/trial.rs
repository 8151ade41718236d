//! Comparing the rules of a struct with what is stored, without changing that.

use foldhash::HashMap;

use super::Workspace;
use crate::dataset::place::Place;
use crate::dataset::rules::{KeyCheck, Rules, declarations};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Concept, Kind};
use crate::model::schema::Schema;
use crate::record::{Body, RecordCursor, Records};
use crate::source::catalog::{Entry, terms};

impl Workspace {
    /// The stored rules about a class, its supertypes and its tuples that its struct does not state.
    pub(crate) fn rules_beyond(&mut self, class: &'static Concept) -> Result<Vec<Entry>> {
        let concepts = Schema::of_concept(class).concepts().into_iter();
        let own = concepts.filter(|it| it.kind != Kind::Class || class.extends(it));
        let (own, stated) = (Vec::from_iter(own.map(Concept::iri)), declarations(class)?);
        let kinds = [terms::KEY, terms::DEPENDENCY, terms::CONSTRAINT, terms::END];
        let mut stored = Entry::of_kinds(&self.schema()?, &kinds)?;
        stored.retain(|rule| {
            rule.iri(terms::CLASS).is_ok_and(|class| own.iter().any(|it| it == class))
                && !stated.iter().any(|it| it.subject == rule.subject)
        });
        Ok(stored)
    }

    /// Declares a class, and reports the stored objects that break its rules. It needs no index, so
    /// it holds all keys in memory.
    pub(crate) fn try_rules(
        &mut self,
        class: &'static Concept,
        report: &mut dyn FnMut(Error),
    ) -> Result<()> {
        self.declare_rules(class)?;
        if self.rules(None)? == Rules::of(self.txn.base(), None)? {
            return Ok(());
        }
        let mut note = |outcome: Result<()>| match outcome {
            Err(it) if matches!(it.kind(), ErrorKind::Integrity | ErrorKind::DuplicateKey) => {
                report(it);
                Ok(())
            }
            other => other,
        };
        let mut records = RecordCursor::all(&self.txn.reader()?)?;
        let dictionary = self.txn.dictionary().clone();
        let mut graphs = HashMap::default();
        while records.advance()? {
            let (key, body) = (records.key()?, Body::parse(records.body(), &dictionary)?);
            let (address, bodies) = (&body.address(&key)?, [None, Some(records.body())]);
            let rules = &self.rules(address.graph.as_ref())?;
            let keys: &mut KeyCheck = graphs.entry(address.graph.clone()).or_default();
            let place = Place { address, body: &body, others: &self.txn };
            rules.constraints.iter().try_for_each(|constraint| note(constraint.check(place)))?;
            keys.changed(&self.txn, rules, &key, address, bodies)?;
            keys.duplicates.take().into_iter().try_for_each(|duplicate| note(Err(duplicate)))?;
            self.relationships.observe(&self.txn, rules, address, bodies, true)?;
        }
        note(self.settle().and_then(|()| self.relationships.finish(&mut self.txn)))
    }
}
