//! Values as the pages show them: text, links, and tuples and collections nested in place.

use askama::Template;
use soda_runtime::Oid;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{BaseDirection, Literal, NamedNode, NamedOrBlankNodeRef, Term, Triple};
use soda_runtime::vocab::{rdf, soda, xsd};

use super::names::Link;
use super::page::Page;
use super::pager::ROWS;
use super::text::{grouped, local_name, shorten};
use crate::server::failure::Result;

/// How much of an object one page shows. The rest is a link away.
const MAX_DEPTH: usize = 6;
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
    /// Words in the place of something that would look like nothing.
    Remark(&'static str),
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

pub(super) struct Values {
    pub(super) shown: Vec<Value>,
    /// The page with all of them in full, if this is not that.
    pub(super) all: Option<Link>,
}

impl Page<'_> {
    pub(super) fn part(&self, object: &DynamicObject) -> Result<Part> {
        Nesting { page: self, budget: MAX_VALUES_IN_ALL }.part(object, 0)
    }

    /// Some values, with their texts in full.
    pub(super) fn values(&self, values: &[&DynamicValue]) -> Result<Vec<Value>> {
        let mut nesting = Nesting { page: self, budget: MAX_VALUES_IN_ALL };
        values.iter().map(|value| nesting.value(value, 0, usize::MAX)).collect()
    }

    pub(super) fn term(&self, term: &Term) -> Result<Value> {
        Ok(match term {
            Term::Literal(it) => literal(it, MAX_TEXT_CHARS),
            Term::NamedNode(iri) => Value::Link(self.object_link(&iri.as_ref().into())?),
            Term::BlankNode(node) => {
                Value::Link(self.object_link(&Oid::from(NamedOrBlankNodeRef::from(node)))?)
            }
            Term::Triple(triple) => self.triple(triple)?,
        })
    }

    pub(super) fn triple(&self, Triple { subject, predicate, object }: &Triple) -> Result<Value> {
        let predicate = Value::Link(self.term_link(predicate.as_str()));
        Ok(Value::Triple(Box::new([
            self.term(&subject.clone().into())?,
            predicate,
            self.term(object)?,
        ])))
    }

    /// The values of a property in the order in which they are shown: the reader's language first.
    pub(super) fn arranged<'v>(&self, values: &'v [DynamicValue]) -> Vec<&'v DynamicValue> {
        let mut values = Vec::from_iter(values);
        values.sort_by_cached_key(|it| it.as_literal().map(|it| self.catalog.language_rank(it)));
        values
    }
}

fn literal(literal: &Literal, chars: usize) -> Value {
    let note = match (literal.language(), literal.datatype()) {
        (Some(tag), _) => tag.to_owned(),
        (None, xsd::STRING) if literal.value().is_empty() => return Value::Remark("empty text"),
        (None, xsd::STRING | xsd::INTEGER | xsd::DECIMAL | xsd::BOOLEAN) => String::new(),
        (None, datatype) => local_name(datatype.as_str()),
    };
    Value::Text { text: shorten(literal.value(), chars), note, direction: literal.direction() }
}

pub(super) fn is_typing(property: &NamedNode) -> bool {
    *property == rdf::TYPE || *property == soda::TYPE
}

struct Nesting<'a> {
    page: &'a Page<'a>,
    budget: usize,
}

impl Nesting<'_> {
    fn part(&mut self, object: &DynamicObject, depth: usize) -> Result<Part> {
        let (page, oid, types) = (self.page, object.oid(), object.types());
        let is_class = |value: &DynamicValue| value.as_reference().is_some_and(|it| !it.is_blank());
        let is_shown = |(property, values): &(&NamedNode, &[DynamicValue])| {
            !is_typing(property) || types.len() > ROWS || !values.iter().all(is_class)
        };
        let properties = object.properties().filter(is_shown).map(|(property, values)| {
            let values = self.values(&page.arranged(values), (oid, property.as_str()), depth)?;
            Ok((page.term_link(property.as_str()), values))
        });
        let classes = types.iter().filter(|class| !class.is_blank()).take(ROWS);
        Ok(Part {
            types: classes.map(|class| page.class_link(class.as_str())).collect(),
            properties: properties.collect::<Result<_>>()?,
            members: self.values(&Vec::from_iter(object.members()), (oid, ""), depth)?,
        })
    }

    /// The first of the values that a node has for a property or, without one, as its members.
    fn values(
        &mut self,
        values: &[&DynamicValue],
        (oid, property): (&Oid, &str),
        depth: usize,
    ) -> Result<Values> {
        // One value, and so its property, is shown in any case.
        let shown = &values[..values.len().min(ROWS).min(self.budget.max(1))];
        self.budget = self.budget.saturating_sub(shown.len());
        let is_long = |text: &Literal| text.value().chars().nth(MAX_TEXT_CHARS).is_some();
        let text = match values.len() {
            count if count > shown.len() => Some(format!("Show all {}", grouped(count))),
            _ => shown
                .iter()
                .filter_map(|it| it.as_literal())
                .any(is_long)
                .then(|| "Show in full".into()),
        };
        let href = || self.page.href("/values", &[("oid", oid.as_str()), ("property", property)]);
        let all = text.map(|text| Link { href: href(), text, title: property.into() });
        let shown = shown.iter().map(|value| self.value(value, depth, MAX_TEXT_CHARS));
        Ok(Values { shown: shown.collect::<Result<_>>()?, all })
    }

    fn value(&mut self, value: &DynamicValue, depth: usize, chars: usize) -> Result<Value> {
        Ok(match value {
            _ if self.page.is_empty_collection(value)? => Value::Remark("empty"),
            DynamicValue::Literal(it) => literal(it, chars),
            DynamicValue::Part(part) if depth < MAX_DEPTH => {
                Value::Part(self.part(part, depth + 1)?)
            }
            DynamicValue::Part(part) => Value::Link(Link {
                text: "Deeper…".into(),
                ..self.page.term_link(part.oid().as_str())
            }),
            DynamicValue::Reference(oid) => Value::Link(self.page.object_link(oid)?),
            DynamicValue::Triple(triple) => self.page.triple(triple)?,
            _ => Value::Remark("a value of an unknown kind"),
        })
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
