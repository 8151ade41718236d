//! The sorts of value that a field takes.

use soda_runtime::mining::DynamicValue;
use soda_runtime::oxrdf::{Literal, NamedNode, Term};
use soda_runtime::validation::Kind;
use soda_runtime::vocab::{rdf, rdfs, soda, xsd};

use super::declared::{Declared, Entry};
use super::literal;
use super::plan::{Planner, SAMPLES, is_container, types_of};
use crate::server::failure::Result;

const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// A sort of value that a field takes.
#[derive(Clone, PartialEq)]
pub(super) enum Sort {
    /// Of a datatype, and perhaps in one language.
    Literal(NamedNode, String),
    Choice(Vec<Term>),
    /// To an instance of one of some classes. Unless that is a must, they only guide the search.
    Link {
        classes: Vec<NamedNode>,
        is_must: bool,
    },
    /// A tuple or a sequence, of these types.
    Part(Vec<NamedNode>),
}

impl Sort {
    pub(super) const ANY_LINK: Self = Self::Link { classes: Vec::new(), is_must: false };

    pub(super) fn of_datatype(datatype: impl Into<NamedNode>) -> Self {
        match datatype.into() {
            it if it == xsd::BOOLEAN => {
                Self::Choice([true, false].map(|it| Literal::from(it).into()).into())
            }
            it if it == rdf::DIR_LANG_STRING => Self::of_datatype(rdf::LANG_STRING),
            it => Self::Literal(it, String::new()),
        }
    }

    fn of_value(value: &DynamicValue) -> Option<Self> {
        match value {
            DynamicValue::Literal(literal) => Some(Self::of_datatype(literal.datatype())),
            DynamicValue::Reference(oid) if oid.as_str() == rdf::NIL.as_str() => {
                Some(Self::Part(vec![rdf::LIST.into()]))
            }
            DynamicValue::Reference(_) => Some(Self::ANY_LINK),
            DynamicValue::Part(part) => Some(Self::Part(types_of(part))),
            _ => None,
        }
    }

    pub(super) fn is_part(&self) -> bool {
        matches!(self, Self::Part(_))
    }
}

impl Planner<'_> {
    pub(super) fn sorts(
        &self,
        ranges: &[NamedNode],
        declared: Option<&Declared>,
        shapes: &[Entry],
        values: &[&DynamicValue],
    ) -> Result<Vec<Sort>> {
        let sampled = self.sampled_sorts(ranges, values)?;
        let listed = shapes.iter().find_map(|it| it.values("in").first()?.as_part());
        match (declared, listed) {
            (Some(it), _) if !it.nesting.is_empty() => {
                return Ok(vec![self.container(it, ranges, sampled)?]);
            }
            (_, Some(list)) => {
                return Ok(vec![Sort::Choice(
                    list.members().iter().map(DynamicValue::term).collect(),
                )]);
            }
            // The catalog has one datatype for a link to anything and for an address.
            (Some(it), _)
                if it.leaf == [Sort::of_datatype(xsd::ANY_URI)] && ranges == [rdfs::RESOURCE] =>
            {
                return Ok(vec![Sort::ANY_LINK]);
            }
            (Some(it), _) if !it.leaf.is_empty() => return Ok(it.leaf.clone()),
            _ => {}
        }
        let mut by_range = Vec::new();
        for range in ranges {
            by_range.extend(self.sorts_of_range(range)?);
        }
        let is_prescribed = matches!(ranges, [only] if self.kind(only)?.is_some());
        let known = if is_prescribed || sampled.is_empty() { by_range } else { sampled };
        for shape in shapes {
            let (classes, has_parts) = (shape.iris("class"), known.iter().any(Sort::is_part));
            if let Some(datatype) = shape.iris("datatype").pop() {
                return Ok(vec![Sort::of_datatype(datatype)]);
            } else if has_parts && !shape.has("nodeKind", "IRI") {
                continue;
            } else if shape.has("nodeKind", "BlankNode") {
                return Ok(vec![Sort::Part(classes)]);
            } else if !classes.is_empty() {
                return Ok(vec![self.link_to(classes)?]);
            } else if known.is_empty()
                && (shape.has("nodeKind", "IRI") || shape.has("nodeKind", "BlankNodeOrIRI"))
            {
                return Ok(vec![Sort::ANY_LINK]);
            } else if known.is_empty() && !shape.values("node").is_empty() {
                return Ok(vec![Sort::Part(classes), Sort::ANY_LINK]);
            }
        }
        Ok(if known.is_empty() {
            vec![Sort::of_datatype(xsd::STRING), Sort::ANY_LINK]
        } else {
            known
        })
    }

    fn sampled_sorts(&self, ranges: &[NamedNode], values: &[&DynamicValue]) -> Result<Vec<Sort>> {
        let mut sorts = Vec::new();
        for sort in values.iter().filter_map(|it| Sort::of_value(it)) {
            if !sorts.contains(&sort) {
                sorts.push(sort);
            }
        }
        // Its input for the language can be left empty.
        if sorts.contains(&Sort::of_datatype(rdf::LANG_STRING)) {
            sorts.retain(|it| *it != Sort::of_datatype(xsd::STRING));
        }
        if let Some(Sort::Link { classes, .. }) = sorts.iter_mut().find(|it| **it == Sort::ANY_LINK)
        {
            for target in values.iter().filter_map(|it| it.as_reference()).take(SAMPLES) {
                classes.extend(self.page.types_of(target)?.into_iter().take(1));
            }
            classes.extend(
                ranges.iter().filter(|it| **it != rdfs::RESOURCE && !is_datatype(it)).cloned(),
            );
            classes.sort();
            classes.dedup();
        }
        Ok(sorts)
    }

    fn sorts_of_range(&self, range: &NamedNode) -> Result<Vec<Sort>> {
        Ok(match self.kind(range)? {
            _ if *range == rdfs::RESOURCE => vec![Sort::ANY_LINK, Sort::of_datatype(xsd::STRING)],
            _ if *range == rdfs::LITERAL => vec![Sort::of_datatype(rdf::LANG_STRING)],
            Some(Kind::Datatype) => vec![Sort::of_datatype(range.clone())],
            None if is_datatype(range) => vec![Sort::of_datatype(range.clone())],
            Some(Kind::Tuple) => self.variants(range)?,
            Some(Kind::Collection) => vec![Sort::Part(vec![range.clone()])],
            None if is_container(range) => vec![Sort::Part(vec![range.clone()])],
            _ => vec![self.link_to(vec![range.clone()])?],
        })
    }

    /// The type for a new container of a struct's field. A struct reads any, but the schema does not
    /// admit any, and lists those of all classes that have the property.
    fn container(
        &self,
        field: &Declared,
        ranges: &[NamedNode],
        sampled: Vec<Sort>,
    ) -> Result<Sort> {
        if let Some(sort) = sampled.into_iter().find(Sort::is_part) {
            return Ok(sort);
        }
        let mut best = (0, rdf::SEQ.into_owned());
        for range in ranges {
            let rank = match self.objects(range, soda::COLLECTION_OF)?.first() {
                Some(element) => 1 + usize::from(self.sorts_of_range(element)? == field.leaf),
                None => usize::from(is_container(range)),
            };
            if rank > best.0 {
                best = (rank, range.clone());
            }
        }
        Ok(Sort::Part(vec![best.1]))
    }

    /// A tuple type and its subtypes. One that has subtypes and no attribute is an enum.
    pub(super) fn variants(&self, tuple: &NamedNode) -> Result<Vec<Sort>> {
        let mut family = self.page.catalog.family(tuple)?;
        if family.len() > 1 && self.page.catalog.describe_type(tuple)?.attributes.is_empty() {
            family.remove(0);
        }
        Ok(family.into_iter().map(|it| Sort::Part(vec![it])).collect())
    }

    /// A link to other people's classes may lead outside the database.
    pub(super) fn link_to(&self, classes: Vec<NamedNode>) -> Result<Sort> {
        let is_own = |all: bool, it| Result::<_>::Ok(all && self.kind(it)?.is_some());
        Ok(Sort::Link { is_must: classes.iter().try_fold(true, is_own)?, classes })
    }
}

fn is_datatype(class: &NamedNode) -> bool {
    class.as_str().starts_with(XSD) || literal::is_text(class.as_ref()) || *class == rdfs::LITERAL
}
