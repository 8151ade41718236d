//! Values as the pages show them: text, links, and tuples and collections nested in place.

use std::cell::Cell;

use askama::Template;
use soda_runtime::Oid;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{BaseDirection, Literal, NamedNode, NamedOrBlankNodeRef, Term, Triple};
use soda_runtime::vocab::{rdf, soda, xsd};

use super::page::{Link, Page, clip, local_name};
use crate::server::failure::Result;

/// How much of an object one page shows. The rest is a link or a download away.
const MAX_DEPTH: usize = 6;
const MAX_VALUES: usize = 200;
const MAX_VALUES_IN_ALL: usize = 3000;
const MAX_TEXT_CHARS: usize = 5000;

#[derive(Template)]
#[template(path = "value.html")]
pub(super) enum Value {
    /// A literal, with its language or its datatype.
    Text {
        text: String,
        note: String,
        direction: Option<BaseDirection>,
    },
    Triple(Box<[Self; 3]>),
    Link(Link),
    Part(Part),
}

#[derive(Template)]
#[template(path = "part.html")]
pub(super) struct Part {
    pub(super) types: Vec<Link>,
    pub(super) properties: Vec<(Link, Values)>,
    pub(super) members: Values,
}

#[derive(Default)]
pub(super) struct Values {
    pub(super) shown: Vec<Value>,
    pub(super) hidden: usize,
}

impl Value {
    fn plain(text: String) -> Self {
        Self::Text { text, note: String::new(), direction: None }
    }
}

impl Page<'_> {
    pub(super) fn part(&self, object: &DynamicObject) -> Result<Part> {
        Nesting { page: self, budget: Cell::new(MAX_VALUES_IN_ALL) }.part(object, 0)
    }

    pub(super) fn term(&self, term: &Term) -> Result<Value> {
        Ok(match term {
            Term::Literal(literal) => self.literal(literal, MAX_TEXT_CHARS),
            Term::NamedNode(iri) => Value::Link(self.object_link(&iri.as_ref().into())?),
            Term::BlankNode(node) => {
                Value::Link(self.object_link(&Oid::from(NamedOrBlankNodeRef::from(node)))?)
            }
            Term::Triple(triple) => self.triple(triple)?,
        })
    }

    fn triple(&self, Triple { subject, predicate, object }: &Triple) -> Result<Value> {
        let predicate = Value::Link(self.term_link(predicate.as_str()));
        Ok(Value::Triple(Box::new([
            self.term(&subject.clone().into())?,
            predicate,
            self.term(object)?,
        ])))
    }

    fn literal(&self, literal: &Literal, chars: usize) -> Value {
        let note = match (literal.language(), literal.datatype()) {
            (Some(tag), _) => tag.to_owned(),
            (None, xsd::STRING | xsd::INTEGER | xsd::DECIMAL | xsd::BOOLEAN) => String::new(),
            (None, datatype) => local_name(datatype.as_str()),
        };
        Value::Text {
            text: clip(literal.value().trim(), chars),
            note,
            direction: literal.direction(),
        }
    }

    /// The first few values in a line of text, for a cell of a table.
    pub(super) fn summary(&self, values: &[DynamicValue]) -> Result<Values> {
        const SHOWN: usize = 2;
        const CHARS: usize = 60;
        let values = match values {
            [DynamicValue::Part(collection)] if !collection.members().is_empty() => {
                collection.members()
            }
            values => values,
        };
        let summarise = |value: &DynamicValue| match value {
            DynamicValue::Literal(literal) => Ok(Value::Text {
                text: clip(literal.value(), CHARS),
                note: String::new(),
                direction: literal.direction(),
            }),
            DynamicValue::Reference(oid) => {
                let link = self.object_link(oid)?;
                Ok(Value::Link(Link { text: clip(&link.text, CHARS), ..link }))
            }
            DynamicValue::Triple(triple) => self.triple(triple),
            other => {
                let properties = other.as_part().into_iter().flat_map(DynamicObject::properties);
                let texts =
                    properties.flat_map(|(_, values)| values).filter_map(DynamicValue::as_literal);
                let text = texts.take(6).map(Literal::value).collect::<Vec<_>>().join(", ");
                Ok(Value::plain(if text.is_empty() { "…".into() } else { clip(&text, CHARS) }))
            }
        };
        let shown = values.iter().take(SHOWN).map(summarise).collect::<Result<_>>()?;
        Ok(Values { shown, hidden: values.len().saturating_sub(SHOWN) })
    }
}

pub(super) fn is_typing(property: &NamedNode) -> bool {
    *property == rdf::TYPE || *property == soda::TYPE
}

struct Nesting<'a> {
    page: &'a Page<'a>,
    budget: Cell<usize>,
}

impl Nesting<'_> {
    fn part(&self, object: &DynamicObject, depth: usize) -> Result<Part> {
        let is_class = |value: &DynamicValue| value.as_reference().is_some_and(|it| !it.is_blank());
        let types = object.types().into_iter().filter(|class| !class.is_blank()).take(MAX_VALUES);
        let properties = (object.properties())
            .filter(|(property, values)| !(is_typing(property) && values.iter().all(is_class)))
            .take(MAX_VALUES_IN_ALL)
            .map(|(property, values)| {
                Ok((self.page.term_link(property.as_str()), self.values(values, depth)?))
            });
        Ok(Part {
            types: types.map(|class| self.page.class_link(class.as_str())).collect(),
            properties: properties.collect::<Result<_>>()?,
            members: self.values(object.members(), depth)?,
        })
    }

    fn values(&self, values: &[DynamicValue], depth: usize) -> Result<Values> {
        let count = values.len().min(MAX_VALUES).min(self.budget.get());
        self.budget.set(self.budget.get() - count);
        let value = |value: &DynamicValue| match value {
            DynamicValue::Literal(literal) => Ok(self.page.literal(literal, MAX_TEXT_CHARS)),
            DynamicValue::Part(part) if depth < MAX_DEPTH => {
                self.part(part, depth + 1).map(Value::Part)
            }
            DynamicValue::Part(part) => Ok(Value::Link(Link {
                text: "Deeper…".into(),
                ..self.page.term_link(part.oid().as_str())
            })),
            DynamicValue::Reference(oid) => self.page.object_link(oid).map(Value::Link),
            DynamicValue::Triple(triple) => self.page.triple(triple),
            other => Ok(Value::plain(format!("{other:?}"))),
        };
        let shown = values[..count].iter().map(value).collect::<Result<_>>()?;
        Ok(Values { shown, hidden: values.len() - count })
    }
}

/// The links that an object holds, however deep in its parts, each under its own property.
pub(super) fn links(object: &DynamicObject) -> Vec<(Option<&NamedNode>, &Oid)> {
    fn collect<'a>(
        part: &'a DynamicObject,
        under: Option<&'a NamedNode>,
        all: &mut Vec<(Option<&'a NamedNode>, &'a Oid)>,
    ) {
        let properties = part.properties().filter(|(property, _)| !is_typing(property));
        let values = properties.flat_map(|(property, values)| {
            values.iter().map(move |it| (under.or(Some(property)), it))
        });
        for (under, value) in values.chain(part.members().iter().map(|it| (under, it))) {
            all.extend(value.as_reference().map(|target| (under, target)));
            if let Some(inner) = value.as_part() {
                collect(inner, under, all);
            }
        }
    }
    let mut all = Vec::new();
    collect(object, None, &mut all);
    all
}
