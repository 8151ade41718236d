//! Subtypes, as the stored schema states them.

use std::sync::Arc;

use indexmap::IndexSet;
use oxrdf::vocab::rdfs;

use super::StoredSource;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::try_reachable;
use crate::model::vocab::{schema, soda};
use crate::record::Reader;
use crate::source::{Pattern, Source, graph_name};

/// A class, followed by its subtypes.
pub(crate) type Family = Arc<[Oid]>;

/// The family of a class in a graph, by what that graph and the default graph say.
pub(crate) fn family(reader: &Reader, class: &str, graph: &Option<Oid>) -> Result<Family> {
    reader.epoch.memo_by(&(Oid::new_unchecked(class), graph.clone()), || {
        family_in(&StoredSource::new(reader.unnoted()), class, graph.as_ref())
    })
}

/// The family of a Rust type, with those of its aliases. `of_iri` gives that of one IRI.
pub(crate) fn family_of(
    class: &Concept,
    mut of_iri: impl FnMut(&str) -> Result<Family>,
) -> Result<Family> {
    if class.aliases.is_empty() {
        of_iri(&class.iri())
    } else {
        family_of_all(&class.iris(), of_iri)
    }
}

/// The family of a class with several IRIs, of which the first is its own.
pub(crate) fn family_of_all(
    iris: &[String],
    mut of_iri: impl FnMut(&str) -> Result<Family>,
) -> Result<Family> {
    let mut family = IndexSet::<Oid>::new();
    for iri in iris {
        family.extend(of_iri(iri)?.iter().cloned());
    }
    // schema.org states its subclasses in one namespace, and they hold in both.
    if schema::other_spelling(&iris[0]).is_some_and(|other| iris.contains(&other)) {
        let others =
            Vec::from_iter(family.iter().filter_map(|it| schema::other_spelling(it.as_str())));
        family.extend(others.iter().map(|it| Oid::new_unchecked(it)));
    }
    Ok(family.into_iter().collect())
}

/// Like [`family`], in any source.
pub(crate) fn family_in(source: &dyn Source, class: &str, graph: Option<&Oid>) -> Result<Family> {
    try_reachable([Oid::new_unchecked(class)], |class| {
        let graphs = [None].into_iter().chain(graph.map(Some)).map(graph_name);
        let below = graphs.flat_map(|graph| {
            let to_class = Pattern::any().object(class).graph(graph);
            [soda::SUB_TYPE_OF, rdfs::SUB_CLASS_OF].map(|link| to_class.clone().predicate(link))
        });
        let subtypes = below.flat_map(|it| source.quads(&it)).map(|it| Ok(Oid::from(it?.subject)));
        // A blank class is an OWL expression, which nothing is typed with.
        subtypes.filter(|it| !it.as_ref().is_ok_and(Oid::is_blank)).collect::<Result<Vec<_>>>()
    })
}
