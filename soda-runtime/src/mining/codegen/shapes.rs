//! The types that SHACL shapes describe.

use super::constraints::Constraint;
use super::data::Data;
use super::declared::Declarations;
use super::literals::LiteralType;
use super::model::{Field, Held};
use crate::model::graph::Id;

pub(super) const SHACL: &str = "http://www.w3.org/ns/shacl#";

/// The classes that shapes target, or demand of values.
pub(super) fn classes(data: &Data) -> impl Iterator<Item = Id> {
    let links = ["targetClass", "class"].into_iter().filter_map(|it| data.term(SHACL, it));
    links.flat_map(|link| data.graph.pairs(link)).map(|(_, class)| class)
}

/// A field for each property shape whose path is a single property.
pub(super) fn fields(declarations: &Declarations<'_>) -> Vec<(Id, Id, Field)> {
    let data = declarations.data;
    let mut fields = Vec::new();
    for (shape, rule) in
        data.term(SHACL, "property").into_iter().flat_map(|it| data.graph.pairs(it))
    {
        let get = |local| data.get(rule, SHACL, local).first().copied();
        let Some(property) = get("path") else { continue };
        // Data that a shape only warns of is valid, and so must load and be stored.
        let is_advice = get("severity").is_some_and(|it| Some(it) != data.term(SHACL, "Violation"));
        let is_off =
            |shape| data.text(data.get(shape, SHACL, "deactivated")).is_some_and(|it| it == "true");
        let binds = !(is_advice || is_off(rule) || is_off(shape));
        let count = |bound| get(bound).filter(|_| binds).and_then(|it| data.number(it));
        let shapes = [rule].into_iter().chain(data.get(rule, SHACL, "node")).filter(|_| binds);
        let field = Field {
            held: held(declarations, rule),
            is_required: count("minCount") >= Some(1),
            is_single: count("maxCount").is_some_and(|most| most <= 1),
            is_counted: true,
            comment: data
                .text(data.get(rule, SHACL, "description"))
                .or_else(|| data.comment(property)),
            superproperties: Vec::new(),
            constraints: shapes.flat_map(|it| Constraint::of_shape(data, it)).collect(),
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
fn held(declarations: &Declarations<'_>, shape: Id) -> Held {
    let data = declarations.data;
    let shapes = [shape].into_iter().chain(data.get(shape, SHACL, "node"));
    let of_one = |shape| {
        let alternatives = || {
            let shapes = data.list(*data.get(shape, SHACL, "or").first()?)?;
            shapes
                .into_iter()
                .map(|it| stated(declarations, it).unwrap_or_default())
                .reduce(Held::join)
        };
        stated(declarations, shape).or_else(alternatives)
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

fn stated(declarations: &Declarations<'_>, shape: Id) -> Option<Held> {
    let data = declarations.data;
    if let Some(&datatype) = data.get(shape, SHACL, "datatype").first() {
        let datatype = data.terms.named_node(datatype)?;
        return LiteralType::of_datatype(datatype.as_ref(), &[]).map(Held::Literal);
    }
    let classes = data.get(shape, SHACL, "class").into_iter().chain(targets(data, shape));
    classes.map(|class| declarations.held(class)).next()
}
