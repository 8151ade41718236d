//! Dependents: objects that are deleted with the one that holds them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Scope;
use super::of_concept::{all_properties, reachable};
use crate::dataset::place::Place;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::{Name, Origin, Reader};

#[derive(PartialEq)]
pub(in crate::dataset) struct Dependency(pub(super) Scope);

/// The fields that the deleting structs map without `dependent`. Nothing is deleted there, whatever
/// another release has declared.
#[derive(Default)]
pub(in crate::dataset) struct Spared(Vec<(&'static Concept, Arc<Fields>)>);

/// Whether a field is spared, by its class and its property.
type Fields = HashMap<(Oid, Name), bool>;

impl Spared {
    /// Learns of a struct that deletes. Of two that map a field, the later one counts.
    pub(in crate::dataset) fn note(
        &mut self,
        class: &'static Concept,
        reader: &Reader,
    ) -> Result<()> {
        if self.0.last().is_some_and(|(last, _)| last.address() == class.address()) {
            return Ok(());
        }
        let fields = reader.epoch.memo_by(&class.address(), || {
            let mut fields = Fields::default();
            for concept in reachable(class) {
                for (owner, field) in concept.all_fields() {
                    for property in all_properties((owner, field)) {
                        let name = reader.dictionary().intern_name(&property, Origin::Struct)?;
                        let classes = concept.iris().into_iter().map(|it| Oid::new_unchecked(&it));
                        fields.extend(classes.map(|it| ((it, name.clone()), !field.is_dependent)));
                    }
                }
            }
            Ok(Arc::new(fields))
        })?;
        self.0.retain(|(known, _)| known.address() != class.address());
        self.0.push((class, fields));
        Ok(())
    }

    pub(in crate::dataset) fn contains(&self, Dependency(scope): &Dependency) -> bool {
        let field = (scope.family[0].clone(), scope.property.clone());
        self.0.iter().rev().find_map(|(_, fields)| fields.get(&field)) == Some(&true)
    }
}

impl Dependency {
    /// Adds what the nodes of a record hold under the property, in tuples and collections too.
    pub(in crate::dataset) fn targets(
        &self,
        place: Place<'_>,
        targets: &mut Vec<Oid>,
    ) -> Result<()> {
        let mut held = Vec::new();
        for node in place.body.nodes() {
            let (_, node) = node?;
            if self.0.covers(&node, place.dictionary())? {
                place.links_below(self.0.values(&node), &mut held)?;
            }
        }
        let mut seen = HashSet::default();
        while let Some(target) = held.pop() {
            if !seen.insert(target.clone()) {
                continue;
            }
            // A blank node outside the record may be a part that was once shared.
            if target.is_blank()
                && let Some(part) = place.others.locate(&place.address.sibling(target.clone()))?
            {
                part.read(place.dictionary(), place.others, |place, _, node| {
                    let mut values = node.properties().filter(|(name, _)| is_structural(name));
                    values.try_for_each(|(_, values)| place.links_below(values, &mut held))
                })?;
            }
            targets.push(target);
        }
        Ok(())
    }
}

fn is_structural(name: &Name) -> bool {
    name.is_membership() || *name == Name::FIRST || *name == Name::REST
}
