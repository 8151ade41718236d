//! The rules of one release giving way to those of another.

use std::collections::BTreeSet;

use super::Workspace;
use crate::dataset::place::Place;
use crate::dataset::rules::{
    Amendment, Retired, STATED, binds, declarations, own_concepts, reachable,
};
use crate::error::{Error, ErrorKind, Problems, Result};
use crate::model::description::Concept;
use crate::record::Body;
use crate::source::Source;
use crate::source::catalog::{Entry, terms};

impl Workspace {
    /// Makes the rules about a class, its supertypes and its tuples those that its struct states.
    pub(crate) fn declare_exactly(&mut self, class: &'static Concept) -> Result<()> {
        let (stated, own) = (declarations(class)?, own_iris(class));
        let mut gone = Entry::of_kinds(&self.schema()?, &[STATED, &[terms::FIELD]].concat())?;
        gone.retain(|rule| is_about(rule, &own) && !stated.iter().any(|it| it.says_the_same(rule)));
        self.make_way(class, &gone)?;
        self.declare(class)
    }

    /// Removes the rules that one struct states and its successor does not. Those about a tuple or a
    /// supertype that the successor lacks stay, since other classes may have it.
    pub(crate) fn make_way_for(
        &mut self,
        old: &'static Concept,
        new: &'static Concept,
    ) -> Result<()> {
        let (kept, stated, mut replaced) = (own_iris(new), declarations(new)?, own_iris(old));
        replaced.retain(|iri| kept.contains(iri) || *iri == old.iri());
        let mut gone = declarations(old)?;
        gone.extend(Entry::of_kinds(&self.schema()?, &[terms::FIELD])?);
        gone.retain(|rule| {
            is_about(rule, &replaced) && !stated.iter().any(|it| it.says_the_same(rule))
        });
        self.make_way(new, &gone)
    }

    fn make_way(&mut self, class: &'static Concept, gone: &[Entry]) -> Result<()> {
        let catalog = self.schema()?;
        let mut amendment = Amendment::new(&catalog);
        amendment.make_way(&declarations(class)?, &own_iris(class), gone)?;
        retired(&catalog, class)?.iter().for_each(|rule| amendment.remove(rule));
        let [remove, insert] = amendment.into_changes()?;
        drop(catalog);
        self.replace(&remove, &insert)?;
        self.records().map(drop)
    }

    /// Refuses what the structs in use have written, if a step of a migration has done away with it.
    pub(super) fn check_retired(&mut self) -> Result<()> {
        let (schema, mut problems) = (self.txn.schema_reader()?, Problems::default());
        let mut classes = self.classes_in_use();
        classes.sort_unstable_by_key(|class| class.address());
        classes.dedup_by_key(|class| class.address());
        for class in classes {
            if Retired::of(&schema, class, &None)?.is_empty() {
                continue;
            }
            for (_, change) in self.txn.changes() {
                let parse = |bytes| Body::parse(bytes, self.txn.dictionary());
                let Some(body) = change.after.as_deref().map(parse).transpose()? else { continue };
                let before = change.before_body().map(parse).transpose()?;
                let place = Place { address: &change.address, body: &body, others: &self.txn };
                for rule in &*Retired::of(&schema, class, &change.address.graph)? {
                    problems.note(rule.check(place, before.as_ref()))?;
                }
            }
        }
        problems.finish()
    }
}

/// The IRIs and the aliases of a class, its supertypes and its tuples.
pub(super) fn own_iris(class: &'static Concept) -> Vec<String> {
    own_concepts(class).into_iter().flat_map(Concept::iris).collect()
}

/// Whether a rule is about one of some classes, or is the other end of a relationship of one.
fn is_about(rule: &Entry, classes: &[String]) -> bool {
    let mut named = rule.iris(terms::CLASS).chain(rule.iris(terms::INVERSE_CLASS));
    named.any(|class| classes.iter().any(|it| it == class))
}

/// The `c:Retired` that bind a struct.
pub(super) fn retired(catalog: &dyn Source, class: &'static Concept) -> Result<Vec<Entry>> {
    let (own, mut rules) = (own_concepts(class), Vec::new());
    for rule in Entry::of_kinds(catalog, &[terms::RETIRED])? {
        rules.extend(binds(&rule, &own)?.then_some(rule));
    }
    Ok(rules)
}

/// Refuses a struct with two fields that another release has declared to be one under two names.
pub(super) fn check_names(catalog: &dyn Source, class: &'static Concept) -> Result<()> {
    let concepts = reachable(class);
    for rule in Entry::of_kinds(catalog, &[terms::ALIAS])? {
        let (iri, names) = (rule.iri(terms::CLASS)?, rule.properties()?);
        for concept in concepts.iter().filter(|it| it.iri() == iri) {
            let mut fields = concept.all_fields();
            fields.retain(|(owner, field)| names.contains(&owner.property(field)));
            if BTreeSet::from_iter(fields.iter().map(|(owner, it)| owner.property(it))).len() > 1 {
                let fields = Vec::from_iter(fields.iter().map(|(_, field)| field.name));
                let message = format!(
                    "`{}` of `{}` are one field under two names, by an `alias` of another release; \
                     end that with a migration, or give one of them another property with `rename`",
                    fields.join("` and `"),
                    concept.name,
                );
                return Err(Error::new(ErrorKind::Mapping, message));
            }
        }
    }
    Ok(())
}
