//! schema.org, whose ranges are advice: its data has text for links, numbers and dates alike.

use foldhash::HashMap;
use oxrdf::vocab::xsd;
use oxrdf::{NamedNode, NamedNodeRef};

use super::data::Data;
use super::literals::LiteralType;
use super::model::Held;
use crate::model::graph::{Graph, Id, Terms};
use crate::model::vocab::schema;

pub(super) const NAMESPACES: [&str; 2] = [schema::NAMESPACE, schema::HTTP_NAMESPACE];

/// Whether a term is one of schema.org's.
pub(super) fn has(terms: &Terms, id: Id) -> bool {
    terms.iri(id).and_then(schema::other_spelling).is_some()
}

/// Moves all its terms into the namespace that most instances use, so that the vocabulary under
/// `https` describes data under `http`.
pub(super) fn in_one_namespace(terms: &mut Terms, graph: Graph) -> Graph {
    let classes = graph.pairs(Id::TYPE).filter(|&(node, _)| !has(terms, node));
    let classes = Vec::from_iter(classes.filter_map(|(_, class)| terms.iri(class)));
    let uses = |namespace: &&str| classes.iter().filter(|it| it.starts_with(namespace)).count();
    let chosen = NAMESPACES.into_iter().filter(|it| uses(it) > 0).max_by_key(uses);
    // SODA types are exactly what their triples say.
    let Some(chosen) = chosen.filter(|_| graph.pairs(Id::SODA_TYPE).next().is_none()) else {
        return graph;
    };
    let mut moved = |id| match terms.iri(id).and_then(schema::other_spelling) {
        Some(other)
            if other.starts_with(chosen)
                && !matches!(id, Id::DOMAIN_INCLUDES | Id::RANGE_INCLUDES) =>
        {
            terms.intern(NamedNode::new_unchecked(other))
        }
        _ => id,
    };
    graph.triples().iter().map(|triple| triple.map(&mut moved)).collect()
}

/// The types for the classes by which it describes literals.
pub(super) fn datatypes(data: &Data) -> HashMap<Id, Held> {
    let text = |datatype: NamedNodeRef<'_>| {
        LiteralType::of_datatype(datatype, &[]).map_or(Held::Term, Held::Literal)
    };
    let any = Held::Literal(LiteralType::ANY);
    // Of two that have a class in common, the later one counts.
    let held = [
        ("DataType", Held::Term),
        ("Text", text(xsd::STRING)),
        ("Quantity", text(xsd::STRING)),
        ("Duration", text(xsd::DURATION)),
        ("Date", text(xsd::DATE)),
        ("DateTime", text(xsd::DATE_TIME)),
        ("Time", text(xsd::TIME)),
        ("Number", any),
        // These are links as often as they are text.
        ("Boolean", Held::Term),
        ("URL", Held::Term),
    ];
    let classes = held.into_iter().flat_map(|(local, held)| {
        let classes = NAMESPACES.into_iter().filter_map(move |it| data.term(it, local));
        classes.flat_map(|class| data.descendants(class)).map(move |class| (class, held.clone()))
    });
    classes.collect()
}
