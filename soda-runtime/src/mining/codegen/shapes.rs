//! The types that SHACL shapes describe.

use super::data::Data;
use super::declared::Reader;
use super::literals::LiteralType;
use super::model::{Field, Held};
use crate::model::validation::Id;

pub(super) const SHACL: &str = "http://www.w3.org/ns/shacl#";

/// The classes that shapes target, or demand of values.
pub(super) fn classes(data: &Data) -> impl Iterator<Item = Id> {
    let links = ["targetClass", "class"].into_iter().filter_map(|it| data.term(SHACL, it));
    links.flat_map(|link| data.graph.pairs(link)).map(|(_, class)| class)
}

/// A field for each property shape whose path is a single property.
pub(super) fn fields(reader: &Reader<'_>) -> Vec<(Id, Id, Field)> {
    let data = reader.data;
    let mut fields = Vec::new();
    for (shape, rule) in
        data.term(SHACL, "property").into_iter().flat_map(|it| data.graph.pairs(it))
    {
        let get = |local| data.get(rule, SHACL, local).first().copied();
        let Some(property) = get("path") else { continue };
        let count = |bound| get(bound).and_then(|it| data.number(it));
        let field = Field {
            held: held(reader, rule),
            is_required: count("minCount") >= Some(1),
            is_single: count("maxCount").is_some_and(|most| most <= 1),
            is_counted: true,
            comment: data
                .text(data.get(rule, SHACL, "description"))
                .or_else(|| data.comment(property)),
            superproperties: Vec::new(),
        };
        fields
            .extend(targets(data, shape).into_iter().map(|class| (class, property, field.clone())));
    }
    fields
}

/// The classes that a node shape targets. A shape that is a class targets itself.
fn targets(data: &Data, shape: Id) -> Vec<Id> {
    let mut classes = data.get(shape, SHACL, "targetClass");
    classes.extend(data.vocabulary.classes.get(&shape));
    classes
}

/// The type of the values that a shape allows, looking through one `sh:node` and one `sh:or`.
fn held(reader: &Reader<'_>, shape: Id) -> Held {
    let data = reader.data;
    let shapes = [shape].into_iter().chain(data.get(shape, SHACL, "node"));
    let of_one = |shape| {
        let alternatives = || {
            let shapes = data.list(*data.get(shape, SHACL, "or").first()?)?;
            shapes.into_iter().map(|it| stated(reader, it).unwrap_or_default()).reduce(Held::join)
        };
        stated(reader, shape).or_else(alternatives)
    };
    let by_node_kind = || {
        let kind = data.terms.iri(*data.get(shape, SHACL, "nodeKind").first()?)?;
        match kind.strip_prefix(SHACL)? {
            "Literal" => Some(Held::Literal(LiteralType::ANY)),
            "IRI" => Some(Held::Iri),
            "BlankNode" | "BlankNodeOrIRI" => Some(Held::Node),
            _ => None,
        }
    };
    shapes.filter_map(of_one).next().or_else(by_node_kind).unwrap_or_default()
}

fn stated(reader: &Reader<'_>, shape: Id) -> Option<Held> {
    let data = reader.data;
    if let Some(&datatype) = data.get(shape, SHACL, "datatype").first() {
        let datatype = data.terms.named_node(datatype)?;
        return LiteralType::of_datatype(datatype.as_ref(), &[]).map(Held::Literal);
    }
    let classes = data.get(shape, SHACL, "class").into_iter().chain(targets(data, shape));
    classes.map(|class| reader.held(class)).next()
}
