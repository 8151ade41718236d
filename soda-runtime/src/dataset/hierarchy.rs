//! Subtypes, as the stored schema states them.

use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexSet;
use oxrdf::vocab::rdfs;
use parking_lot::RwLock;

use super::StoredSource;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::soda;
use crate::record::{Epoch, Reader};
use crate::source::{Pattern, Source, graph_name};

/// A class, followed by its subtypes.
pub(crate) type Family = Arc<[Oid]>;

/// The families that were asked for in one epoch, by graph and class.
#[derive(Default)]
struct Known(RwLock<HashMap<Option<Oid>, HashMap<Oid, Family>>>);

/// The family of a class in a graph, if it has been worked out in this epoch.
pub(crate) fn known_family(
    epoch: &Epoch,
    class: &str,
    graph: &Option<Oid>,
) -> Result<Option<Family>> {
    let known = epoch.memo(|| Ok(Known::default()))?;
    Ok(known.0.read().get(graph).and_then(|families| families.get(class)).cloned())
}

/// The family of a class in a graph, by what that graph and the default graph say.
pub(crate) fn family(reader: &Reader, class: &str, graph: &Option<Oid>) -> Result<Family> {
    if let Some(family) = known_family(&reader.epoch, class, graph)? {
        return Ok(family);
    }
    let family = family_in(&StoredSource::new(reader.unnoted()), class, graph.as_ref())?;
    let known = reader.epoch.memo(|| Ok(Known::default()))?;
    known
        .0
        .write()
        .entry(graph.clone())
        .or_default()
        .insert(Oid::new_unchecked(class), Arc::clone(&family));
    Ok(family)
}

/// Like [`family`], in any source.
pub(crate) fn family_in(source: &dyn Source, class: &str, graph: Option<&Oid>) -> Result<Family> {
    let mut family = IndexSet::from([Oid::new_unchecked(class)]);
    let mut next = 0;
    while let Some(class) = family.get_index(next).cloned() {
        for graph in [None].into_iter().chain(graph.map(Some)) {
            for predicate in [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF] {
                for quad in source.quads(
                    &Pattern::any().predicate(predicate).object(&class).graph(graph_name(graph)),
                ) {
                    // A blank class is an OWL expression, which nothing is typed with.
                    family.extend(
                        Some(Oid::from(quad?.subject)).filter(|subtype| !subtype.is_blank()),
                    );
                }
            }
        }
        next += 1;
    }
    Ok(family.into_iter().collect())
}
