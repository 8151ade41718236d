//! What a person has typed for a node: an IRI, or a name with one of the database's prefixes.

use soda_runtime::oxrdf::{GraphName, NamedNode, NamedNodeRef};
use soda_runtime::syntax::Prefixes;
use soda_runtime::{Database, Error, ErrorKind};

use crate::cli::{Graph, Name, unbracketed};

/// Looks up an IRI, in angle brackets or not, or else a prefixed name.
pub(super) fn by_name<T>(
    database: &Database,
    name: &str,
    find: impl Fn(&str) -> Result<T, Error>,
) -> Result<T, Error> {
    let name = unbracketed(name);
    match find(name) {
        Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Syntax) => {
            prefixes(database)?.expand(name).map_or(Err(error), |iri| find(&iri))
        }
        found => found,
    }
}

/// The IRI of a graph or a tripleset, which need not exist. One that does is never expanded.
pub(super) fn resolve(database: &Database, name: &Name) -> Result<NamedNode, Error> {
    let is_in_use = |iri: &NamedNode| {
        let source = database.source()?;
        Ok::<_, Error>(
            source.contains_graph(iri.into())?
                || source.triplesets()?.contains(&iri.clone().into()),
        )
    };
    match (NamedNode::new(unbracketed(&name.0)), expansion(database, name)?) {
        (Ok(iri), None) => Ok(iri),
        (Ok(iri), Some(_)) if is_in_use(&iri)? => Ok(iri),
        (_, Some(expanded)) => Ok(expanded),
        (Err(_), None) => {
            let message = format!("{} is no IRI, and the database lacks its prefix", name.0);
            Err(Error::new(ErrorKind::NotFound, message))
        }
    }
}

/// The graph that `--graph` names, if that is given.
pub(super) fn resolve_graph(
    database: &Database,
    graph: Option<&Graph>,
) -> Result<Option<GraphName>, Error> {
    Ok(match graph {
        Some(Graph(Some(name))) => Some(resolve(database, name)?.into()),
        Some(Graph(None)) => Some(GraphName::DefaultGraph),
        None => None,
    })
}

pub(super) fn resolve_all(database: &Database, names: &[Name]) -> Result<Vec<NamedNode>, Error> {
    names.iter().map(|name| resolve(database, name)).collect()
}

/// What a name stands for, if it starts with a known prefix.
pub(super) fn expansion(
    database: &Database,
    Name(name): &Name,
) -> Result<Option<NamedNode>, Error> {
    if name.contains("://") {
        return Ok(None);
    }
    Ok(prefixes(database)?.expand(name).and_then(|iri| NamedNode::new(iri).ok()))
}

pub(super) fn prefixes(database: &Database) -> Result<Prefixes, Error> {
    Ok(Prefixes::from_iter(database.source()?.prefixes()?).with_well_known())
}

/// An IRI as a person could type it again.
pub(super) fn short(iri: NamedNodeRef<'_>, prefixes: &Prefixes) -> String {
    let name = prefixes.shorten(iri.as_str());
    name.map_or_else(|| iri.to_string(), |(prefix, local)| format!("{prefix}:{local}"))
}
