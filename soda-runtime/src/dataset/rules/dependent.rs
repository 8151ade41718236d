//! Dependents: objects that are deleted with the one that holds them.

use foldhash::HashSet;

use super::Scope;
use crate::dataset::place::Place;
use crate::error::Result;
use crate::model::Oid;
use crate::record::Name;

#[derive(PartialEq)]
pub(in crate::dataset) struct Dependency(pub(super) Scope);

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
