//! What a step of a migration has done away with. A step never runs again, so nothing would convert
//! it if an older release wrote it once more.

use std::collections::BTreeSet;
use std::sync::Arc;

use oxrdf::Literal;
use oxrdf::vocab::rdf;

use super::Scope;
use super::of_concept::{own_concepts, reachable};
use crate::dataset::StoredSource;
use crate::dataset::alike::are_alike;
use crate::dataset::place::Place;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Field};
use crate::record::{Body, Reader, Values, digest};
use crate::source::catalog::{Entry, terms};

/// A `c:Retired`, as it binds one struct.
pub(in crate::dataset) struct Retired {
    scope: Scope,
    /// Whether the struct may not leave the property out. Otherwise it may not give it a value.
    is_required: bool,
    step: String,
}

/// The rules that a step leaves behind when it has converted one struct to another.
pub(crate) fn retirements(old: &'static Concept, new: &'static Concept, step: &str) -> Vec<Entry> {
    let mut rules = Vec::new();
    let mut retire = |class: &Concept, property: String, was: String, is_required: bool| {
        let mut rule = Entry::new(terms::RETIRED, Some(&class.iri()), &[property], &was);
        rule.add(terms::NAME, Literal::from(step));
        rule.add(terms::WAS, Literal::from(was));
        if is_required {
            rule.add(terms::FORM, terms::REQUIRED);
        }
        rules.push(rule);
    };
    let successors = own_concepts(new);
    for before in own_concepts(old).into_iter().filter(|it| !it.is_external) {
        let Some(after) = successors.iter().find(|it| it.iris().contains(&before.iri())) else {
            if before.iri() == old.iri() {
                retire(before, rdf::TYPE.as_str().into(), String::new(), false);
            }
            continue;
        };
        for (owner, field) in before.all_fields().into_iter().filter(|(_, it)| !it.is_members) {
            let (property, was) = (owner.property(field), owner.signature(field));
            if field_for(after, &property).is_none_or(|(owner, it)| owner.signature(it) != was) {
                retire(before, property, was, false);
            }
        }
        for (owner, field) in after.all_fields() {
            let was_required = |name: &String| field_for(before, name).is_some_and(is_required);
            if is_required((owner, field)) && !owner.properties(field).iter().any(was_required) {
                retire(before, owner.property(field), shape(before), true);
            }
        }
    }
    rules
}

/// Whether a `c:Retired` is about something that one of some structs could write.
pub(in crate::dataset) fn binds(rule: &Entry, concepts: &[&'static Concept]) -> Result<bool> {
    let (class, property) = (rule.iri(terms::CLASS)?, &rule.properties()?[0]);
    let was = rule.literals(terms::WAS)?.first().map_or("", |it| it.value());
    Ok(concepts.iter().filter(|it| it.iri() == class).any(|concept| {
        match field_for(concept, property) {
            // A later release may well make the field optional again.
            _ if rule.has(terms::FORM, terms::REQUIRED) => shape(concept) == was,
            Some((owner, field)) => owner.signature(field) == was,
            None => property == rdf::TYPE.as_str(),
        }
    }))
}

/// A digest of the fields of a struct.
fn shape(concept: &'static Concept) -> String {
    let line = |(owner, field): (&Concept, &Field)| {
        format!("{} {} {}\n", owner.property(field), owner.signature(field), field.is_required())
    };
    let lines = BTreeSet::from_iter(concept.all_fields().into_iter().map(line));
    format!("{:016x}", u128::from_be_bytes(digest(String::from_iter(lines))) as u64)
}

fn field_for(
    concept: &'static Concept,
    property: &str,
) -> Option<(&'static Concept, &'static Field)> {
    concept.all_fields().into_iter().find(|(owner, field)| owner.reads(field, property))
}

fn is_required((_, field): (&Concept, &Field)) -> bool {
    !field.is_members && field.is_required()
}

impl Retired {
    /// Those that bind a class, or what it leads to, in a graph.
    pub(in crate::dataset) fn of(
        reader: &Reader,
        class: &'static Concept,
        graph: &Option<Oid>,
    ) -> Result<Arc<[Self]>> {
        reader.epoch.memo_by(&(class.address(), graph.clone()), || {
            let (catalog, concepts) = (StoredSource::new(reader.unnoted()), reachable(class));
            let mut rules = Vec::new();
            for rule in Entry::of_kinds(&catalog, &[terms::RETIRED])? {
                if binds(&rule, &concepts)? {
                    let step = rule.literals(terms::NAME)?.first().map(|it| it.value().to_owned());
                    rules.push(Self {
                        scope: Scope::read(&rule, reader, graph)?,
                        is_required: rule.has(terms::FORM, terms::REQUIRED),
                        step: step.unwrap_or_default(),
                    });
                }
            }
            Ok(rules.into())
        })
    }

    /// Checks the write of a record that was `before`.
    pub(in crate::dataset) fn check(
        &self,
        place: Place<'_>,
        before: Option<&Body<'_>>,
    ) -> Result<()> {
        let (Self { scope, step, .. }, body) = (self, place.body);
        for node in body.nodes() {
            let (number, node) = node?;
            if !scope.covers(&node, place.dictionary())? {
                continue;
            }
            let was = before.map(|it| it.find(number)).transpose()?.flatten();
            let old = was.as_ref().map_or(Values::default(), |it| scope.values(it));
            let new = scope.values(&node);
            let (is_refused, cause) = match self.is_required {
                true => (new.is_empty() && (was.is_none() || !old.is_empty()), "has made required"),
                false => {
                    let is_same = are_alike((before.unwrap_or(body), old), (body, new))?;
                    (!new.is_empty() && !is_same, "has converted")
                }
            };
            if is_refused {
                let (oid, class) = (&place.address.subject, &scope.family[0]);
                let message = format!(
                    "cannot store {oid:?}: its struct is older than the step {step:?}, which {cause} \
                     <{}> of {class:?}; use the newer release, or go back with `Database::declare`",
                    place.dictionary().text(&scope.property)?
                );
                return Err(Error::new(ErrorKind::Integrity, message).with_oid(oid));
            }
        }
        Ok(())
    }
}
