//! The fields of a struct, as the catalog states them.

use oxrdf::vocab::{rdfs, xsd};
use oxrdf::{Literal, NamedNode, NamedNodeRef};

use crate::dataset::rules::of_concept::{add_constraints, field_property};
use crate::error::Result;
use crate::model::description::{Concept, Field, Form, Type};
use crate::record::digest;
use crate::source::catalog::{Entry, terms};

/// The rules for the own fields of a concept. Their subjects follow from all that they say, so a
/// struct that differs in anything has others.
pub(in crate::dataset::rules) fn fields_of(concept: &'static Concept) -> Result<Vec<Entry>> {
    let fields = if concept.is_external { &[] } else { concept.fields };
    let printed = |print: &str| -> Result<Vec<_>> {
        fields.iter().zip(1..).map(|(it, at)| field(concept, it, at, print)).collect()
    };
    let rules = printed("")?;
    let facts = rules.iter().flat_map(|rule| &rule.facts);
    let facts = String::from_iter(facts.map(|(predicate, object)| format!("{predicate}{object}")));
    printed(&format!("{:016x}", u128::from_be_bytes(digest(facts)) as u64))
}

fn field(concept: &'static Concept, field: &Field, position: u64, print: &str) -> Result<Entry> {
    let aliases = field.aliases.iter().map(ToString::to_string);
    let properties = Vec::from_iter([field_property(concept, field)].into_iter().chain(aliases));
    let detail = format!("{print} {}", field.name);
    let mut rule = Entry::new(terms::FIELD, Some(&concept.iri()), &properties, &detail);
    rule.add(terms::STRUCT, Literal::from(print));
    rule.add(terms::NAME, Literal::from(field.name));
    rule.add(terms::POSITION, Literal::from(position));
    field.language.inspect(|language| rule.add(terms::LANGUAGE, Literal::from(*language)));
    let form = match field.written_form() {
        Some(Form::Repeated) if !field.is_members => terms::REPEATED,
        _ if field.has_default || field.ty.is_optional() || field.is_members => terms::OPTIONAL,
        _ => terms::REQUIRED,
    };
    rule.add(terms::FORM, form);

    let (mut ty, mut nesting) = (field.ty.required(), Vec::new());
    while let Some((layer, inner)) = open(ty) {
        nesting.push(layer);
        ty = inner;
    }
    if !nesting.is_empty() {
        rule.add(terms::NESTING, Literal::from(nesting.join(" ")));
    }
    let iri = |concept: &Concept| NamedNode::new_unchecked(concept.iri());
    match *ty {
        Type::Literal(own) => {
            for datatype in [own].into_iter().chain(field.datatype.filter(|it| *it != own)) {
                rule.add(terms::DATATYPE, NamedNodeRef::new_unchecked(datatype));
            }
        }
        Type::AnyLiteral => rule.add(terms::DATATYPE, rdfs::LITERAL),
        Type::AnyResource => rule.add(terms::DATATYPE, xsd::ANY_URI),
        Type::Reference(class) => rule.add(terms::REFERS_TO, iri(class())),
        Type::Union(classes) => classes.iter().for_each(|it| rule.add(terms::REFERS_TO, iri(it()))),
        Type::Part(part) if part().variants.is_empty() || part().is_external => {
            rule.add(terms::TUPLE, iri(part()));
        }
        Type::Part(part) => rule.add(terms::VARIANT_OF, iri(part())),
        _ => {}
    }
    // Under another datatype, the values are spelt and compared in another way.
    let implied = if field.datatype.is_some() { &[] } else { field.implied };
    add_constraints(&mut rule, concept, implied).map(|()| rule)
}

/// The word for a container, and what it holds.
fn open(ty: &Type) -> Option<(&'static str, &'static Type)> {
    match *ty {
        Type::Optional(member) => Some(("option", member)),
        Type::Sequence(member) | Type::Set(member) => Some(("sequence", member)),
        Type::Map(_, value) => Some(("map", value)),
        _ => None,
    }
}
