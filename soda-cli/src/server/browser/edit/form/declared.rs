//! What the catalog says about the properties of a class: the fields of structs, and SHACL shapes.

use std::collections::{BTreeSet, HashSet};

use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{Literal, NamedNode, Term};
use soda_runtime::vocab::{CATALOG, rdf, rdfs, soda, xsd};
use soda_runtime::{Oid, Pattern};

use super::literal::is_foreign;
use super::plan::Planner;
use super::sort::Sort;
use crate::server::browser::object::described;
use crate::server::failure::Result;

const RULES: &str = "urn:soda:catalog#";
const SHACL: &str = "http://www.w3.org/ns/shacl#";

/// A subject of the catalog, whose properties go by their local names in one namespace.
#[derive(Clone)]
pub(super) struct Entry(DynamicObject, &'static str);

impl Entry {
    pub(super) fn values(&self, name: &str) -> &[DynamicValue] {
        self.0.get(&NamedNode::new_unchecked([self.1, name].concat()))
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        let texts = self.values(name).iter().filter_map(DynamicValue::as_literal);
        texts.min_by_key(|it| is_foreign(it)).map(Literal::value)
    }

    pub(super) fn number(&self, name: &str) -> Option<f64> {
        self.text(name)?.parse().ok()
    }

    pub(super) fn iris(&self, name: &str) -> Vec<NamedNode> {
        iris(self.values(name))
    }

    /// Whether it has a term of its own namespace as a value.
    pub(super) fn has(&self, name: &str, term: &str) -> bool {
        self.iris(name).iter().any(|it| it.as_str().strip_prefix(self.1) == Some(term))
    }

    fn is_a(&self, class: &str) -> bool {
        self.0.types().iter().any(|it| it.as_str().strip_prefix(self.1) == Some(class))
    }
}

fn iris(values: &[DynamicValue]) -> Vec<NamedNode> {
    values.iter().filter_map(|it| it.term().try_into().ok()).collect()
}

/// A field of a struct, or what is left of it inside one of its containers.
#[derive(Clone)]
pub(super) struct Declared {
    /// Its property, and then the aliases.
    pub(super) properties: Vec<NamedNode>,
    pub(super) is_required: bool,
    pub(super) is_single: bool,
    /// The containers around its values, from the outside in.
    pub(super) nesting: Vec<String>,
    /// What lies in the innermost. It is empty if that can be anything.
    pub(super) leaf: Vec<Sort>,
}

impl Declared {
    /// The members of its outermost container. The entries of a map are left to the schema.
    pub(super) fn members(&self) -> Option<Self> {
        let (outer, inner) = self.nesting.split_first()?;
        let (nesting, leaf) =
            if outer == "map" { Default::default() } else { (inner.to_vec(), self.leaf.clone()) };
        let properties = vec![soda::MEMBER.into()];
        Some(Self { properties, is_required: false, is_single: outer == "option", nesting, leaf })
    }
}

impl Planner<'_> {
    /// The subjects of the catalog that have a class as the value of a property.
    fn entries(
        &self,
        namespace: &'static str,
        name: &str,
        class: &NamedNode,
    ) -> Result<Vec<Entry>> {
        let property = NamedNode::new_unchecked([namespace, name].concat());
        let links = Pattern::any().predicate(property).object(class.clone()).graph(CATALOG);
        let entry = |oid: Oid| Ok(Entry(self.rules.object(oid)?, namespace));
        self.source.quads(&links).map(|link| entry(link?.subject.into())).collect()
    }

    /// The fields that structs declare for a class itself, in order and one for each property.
    pub(super) fn declared(&self, class: &NamedNode) -> Result<Vec<Declared>> {
        let rules = self.entries(RULES, "class", class)?;
        let mut fields = Vec::from_iter(rules.iter().filter(|it| it.is_a("Field")));
        fields.sort_by_key(|it| it.number("position").map(|it| it as u64));
        let structs = BTreeSet::from_iter(fields.iter().map(|it| it.text("struct"))).len();
        let mut declared = Vec::<Declared>::new();
        for field in &fields {
            let properties = iris(field.0.members());
            let is_alike = |it: &&Entry| it.0.members().first() == field.0.members().first();
            let constraint = rules.iter().filter(|it| it.is_a("Constraint")).find(is_alike);
            let leaf = self.leaf(field, constraint.filter(|it| it.text("language").is_none()))?;
            let has_language = field.text("language").is_some();
            if let Some(known) =
                declared.iter_mut().find(|it| it.properties.first() == properties.first())
            {
                known.leaf.extend(leaf.into_iter().filter(|_| has_language));
                continue;
            }
            let nesting = field.text("nesting").unwrap_or_default().split_whitespace();
            let requiring =
                fields.iter().copied().filter(is_alike).filter(|it| it.has("form", "Required"));
            let whole = Declared {
                is_required: !has_language && requiring.count() >= structs,
                // The fields of other languages share its property.
                is_single: !has_language,
                nesting: nesting.map(str::to_owned).collect(),
                properties,
                leaf,
            };
            let is_flat = field.has("form", "Repeated") || whole.properties == [soda::MEMBER];
            declared.push(match whole.members().filter(|_| is_flat) {
                Some(members) => Declared { properties: whole.properties, ..members },
                None => whole,
            });
        }
        declared.retain(|it| !it.properties.is_empty());
        Ok(declared)
    }

    fn leaf(&self, field: &Entry, constraint: Option<&Entry>) -> Result<Vec<Sort>> {
        let (classes, datatypes) = (field.iris("refersTo"), field.iris("datatype"));
        if !classes.is_empty() {
            return Ok(vec![self.link_to(classes)?]);
        } else if let [enumeration] = &field.iris("variantOf")[..] {
            return self.variants(enumeration);
        } else if let tuple @ [_] = &field.iris("tuple")[..] {
            return Ok(vec![Sort::Part(tuple.to_vec())]);
        } else if let Some(language) = field.text("language") {
            return Ok(vec![Sort::Literal(rdf::LANG_STRING.into(), language.to_owned())]);
        }
        // Of two, it writes the one that is not the usual one of its Rust type.
        let usual = [xsd::STRING, xsd::INTEGER, xsd::DOUBLE, xsd::FLOAT, xsd::DATE_TIME];
        let datatype = datatypes.into_iter().min_by_key(|it| usual.contains(&it.as_ref()));
        let choices = constraint.map(|it| it.values("oneOf")).filter(|it| !it.is_empty());
        let choices =
            choices.unwrap_or(field.values("oneOf")).iter().filter_map(DynamicValue::as_literal);
        let choice = |text: &Literal| match (&datatype, NamedNode::new(text.value())) {
            (None, Ok(iri)) => iri.into(),
            (Some(datatype), Ok(iri)) if *datatype == xsd::ANY_URI && constraint.is_none() => {
                iri.into()
            }
            (Some(datatype), _) => {
                Literal::new_typed_literal(text.value(), datatype.clone()).into()
            }
            (None, Err(_)) => Term::from(text.clone()),
        };
        Ok(match (Vec::from_iter(choices.map(choice)), datatype) {
            (choices, Some(datatype)) if choices.is_empty() || datatype == rdf::LANG_STRING => {
                Vec::from_iter((datatype != rdfs::LITERAL).then(|| Sort::of_datatype(datatype)))
            }
            (choices, _) => Vec::from_iter((!choices.is_empty()).then_some(Sort::Choice(choices))),
        })
    }

    /// The shapes that target a class, by its name or by being it.
    pub(super) fn shapes_of(&self, class: &NamedNode) -> Result<Vec<Entry>> {
        let mut shapes = self.entries(SHACL, "targetClass", class)?;
        shapes.extend(self.shape(&class.clone().into())?);
        Ok(shapes)
    }

    fn shape(&self, value: &DynamicValue) -> Result<Option<Entry>> {
        let shape = match value {
            DynamicValue::Part(part) => Some(part.clone()),
            DynamicValue::Reference(oid) => described(&self.rules, oid)?,
            _ => None,
        };
        Ok(shape.map(|it| Entry(it, SHACL)).filter(|it| it.text("deactivated") != Some("true")))
    }

    /// The shapes that each value of some shapes has to fit as well.
    pub(super) fn node_shapes(&self, shapes: &[Entry]) -> Result<Vec<Entry>> {
        let mut found = Vec::new();
        for shape in shapes {
            let lists = shape.values("and").iter().filter_map(DynamicValue::as_part);
            for value in shape.values("node").iter().chain(lists.flat_map(DynamicObject::members)) {
                found.extend(self.shape(value)?);
            }
        }
        Ok(found)
    }

    /// What some shapes, and those that they bring along, ask of single properties.
    pub(super) fn property_shapes(
        &self,
        mut pending: Vec<Entry>,
    ) -> Result<Vec<(NamedNode, Entry)>> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        while let Some(shape) = pending.pop() {
            if !seen.insert(shape.0.oid().clone()) {
                continue;
            }
            if let Some(path) = shape.values("path").first() {
                found.extend(NamedNode::try_from(path.term()).ok().map(|it| (it, shape.clone())));
                continue;
            }
            pending.extend(self.node_shapes(std::slice::from_ref(&shape))?);
            for value in shape.values("property").iter().rev() {
                pending.extend(self.shape(value)?);
            }
        }
        Ok(found)
    }
}
