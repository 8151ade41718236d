//! Which fields a form has for a class, and what each of them takes.
//!
//! Four things tell, the first being the surest: the struct that has declared the class, the stored
//! shapes, the schema, and what other instances have.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use soda_runtime::mining::{Catalog, DynamicObject, DynamicValue, PropertyDescription};
use soda_runtime::oxrdf::{Literal, NamedNode, NamedNodeRef, Term};
use soda_runtime::validation::Kind;
use soda_runtime::vocab::{CATALOG, rdf, rdfs, soda, xsd};
use soda_runtime::{Pattern, Source};

use super::declared::{Declared, Entry};
use super::literal::is_foreign;
use super::sort::Sort;
use crate::server::browser::object::described;
use crate::server::browser::page::Page;
use crate::server::failure::Result;

/// How many instances of a class, and how many parts under one property, are looked at.
pub(super) const SAMPLES: usize = 12;
const SAMPLED_PARTS: usize = 50;
/// If the schema has more properties than this that nothing else asks for, they are only offered.
const MAX_UNUSED: usize = 10;
const CONTAINERS: [NamedNodeRef<'_>; 4] = [rdf::LIST, rdf::SEQ, rdf::BAG, rdf::ALT];
/// How the properties start that hold the names of time zones for another.
const ZONES: &str = "urn:soda:zones:";

pub(super) fn types_of(node: &DynamicObject) -> Vec<NamedNode> {
    let stated = node.types().into_iter().filter_map(|it| NamedNode::new(it.as_str()).ok());
    stated.chain(node.is_list().then(|| rdf::LIST.into())).collect()
}

pub(super) fn is_container(class: &NamedNode) -> bool {
    CONTAINERS.contains(&class.as_ref())
}

/// The values of a property. Those of `soda:member` are the members, in whatever way they are stored.
pub(super) fn values_of<'a>(node: &'a DynamicObject, property: &NamedNode) -> &'a [DynamicValue] {
    if *property == soda::MEMBER { node.members() } else { node.get(property) }
}

/// The properties of a node that a person may edit, with `soda:member` if it has members.
pub(super) fn properties_of(node: &DynamicObject) -> impl Iterator<Item = NamedNode> {
    let is_shown = |it: &NamedNode| {
        ![rdf::TYPE, soda::TYPE, soda::MEMBER].contains(&it.as_ref())
            && !it.as_str().starts_with(ZONES)
    };
    let members = (!node.members().is_empty()).then(|| soda::MEMBER.into());
    node.properties().map(|(it, _)| it.clone()).filter(is_shown).chain(members)
}

/// The fields of an object or a part.
pub(super) struct Plan {
    pub(super) fields: Vec<FieldPlan>,
    /// For a property that nothing tells about.
    open: FieldPlan,
}

impl Plan {
    pub(super) fn field(&self, property: &NamedNode) -> &FieldPlan {
        self.fields.iter().find(|it| it.properties.contains(property)).unwrap_or(&self.open)
    }
}

#[derive(Default)]
pub(super) struct FieldPlan {
    /// Its property, and then the aliases.
    pub(super) properties: Vec<NamedNode>,
    pub(super) name: Option<String>,
    pub(super) hint: Option<String>,
    pub(super) is_single: bool,
    pub(super) is_required: bool,
    /// Whether it is a struct's text, which may be empty though it must be there.
    pub(super) may_be_empty: bool,
    /// Whether its texts tend to have several lines.
    pub(super) is_prose: bool,
    /// Whether it is left out of a form until the person asks for it.
    pub(super) is_rare: bool,
    pub(super) sorts: Vec<Sort>,
    below: Evidence,
    plans_below: RefCell<HashMap<Vec<NamedNode>, Rc<Plan>>>,
}

impl FieldPlan {
    /// The classes of its links, and whether those are a must.
    pub(super) fn targets(&self) -> (&[NamedNode], bool) {
        let link = self.sorts.iter().find_map(|sort| match sort {
            Sort::Link { classes, is_must } => Some((&classes[..], *is_must)),
            _ => None,
        });
        link.unwrap_or_default()
    }
}

/// What is known of some nodes besides their types.
#[derive(Clone, Default)]
struct Evidence {
    samples: Vec<DynamicObject>,
    shapes: Vec<Entry>,
    members: Option<Declared>,
}

pub(super) struct Planner<'a> {
    pub(super) page: &'a Page<'a>,
    /// The stored statements, since what views compute is not edited.
    pub(super) source: Arc<dyn Source>,
    pub(super) rules: Catalog,
}

impl<'a> Planner<'a> {
    pub(super) fn new(page: &'a Page<'a>) -> Result<Self> {
        let source = page.job.limited(page.job.visit.database.source()?);
        Ok(Self { page, rules: Catalog::new(Arc::clone(&source)).in_graph(CATALOG), source })
    }

    /// Some instances of a class, in any graph.
    fn samples(&self, class: &NamedNode) -> Result<Vec<DynamicObject>> {
        let (stored, mut samples) = (Catalog::new(Arc::clone(&self.source)), Vec::new());
        for oid in Catalog::new(Arc::clone(&self.page.source)).extent(class, 0, SAMPLES)? {
            samples.extend(described(&stored, &oid)?);
        }
        // The instances of a subclass have fields that this class has not.
        if samples.iter().any(|it| types_of(it).contains(class)) || self.kind(class)?.is_some() {
            samples.retain(|it| types_of(it).contains(class));
        }
        Ok(samples)
    }

    pub(super) fn object(
        &self,
        types: &[NamedNode],
        stored: Option<&DynamicObject>,
    ) -> Result<Plan> {
        let mut samples = Vec::from_iter(stored.cloned());
        for class in types.iter().take(3) {
            samples.extend(self.samples(class)?);
        }
        self.plan(types, Evidence { samples, ..Evidence::default() })
    }

    /// The plan for the parts of some types in a field.
    pub(super) fn part(&self, field: &FieldPlan, types: &[NamedNode]) -> Result<Rc<Plan>> {
        if let Some(known) = field.plans_below.borrow().get(types) {
            return Ok(Rc::clone(known));
        }
        let mut evidence = field.below.clone();
        evidence.samples.retain(|it| types_of(it) == types);
        let plan = Rc::new(self.plan(types, evidence)?);
        field.plans_below.borrow_mut().insert(types.to_vec(), Rc::clone(&plan));
        Ok(plan)
    }

    fn plan(&self, types: &[NamedNode], evidence: Evidence) -> Result<Plan> {
        let Evidence { samples, mut shapes, members } = evidence;
        let (mut declared, mut described, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        let classes = Vec::from_iter(types.iter().filter(|it| !is_container(it)).cloned());
        // Inherited fields come first, and the nearest struct has the last word on a property.
        for class in self.lineage(&classes)?.iter().rev() {
            declared.extend(self.declared(class)?);
            shapes.extend(self.shapes_of(class)?);
        }
        declared.extend(members);
        for class in &classes {
            let description = self.page.catalog.describe_type(class)?;
            described.extend(description.attributes);
            elements.extend(description.element);
        }
        let mut shapes = self.property_shapes(shapes)?;
        let order = |shape: &Entry| shape.number("order").unwrap_or(f64::MAX);
        shapes.sort_by(|a, b| order(&a.1).total_cmp(&order(&b.1)));

        let ordered = shapes.iter().filter(|it| order(&it.1) < f64::MAX).map(|it| it.0.clone());
        let has_members = !elements.is_empty() || classes.len() < types.len();
        let asked_for = (ordered.chain(declared.iter().map(|it| it.properties[0].clone())))
            .chain(self.stated_order(&samples)?)
            .chain(samples.iter().flat_map(properties_of))
            .chain(shapes.iter().map(|it| it.0.clone()).filter(|it| *it != rdf::TYPE))
            .chain(described.iter().filter(|it| it.is_attribute).map(|it| it.iri.clone()))
            .chain(has_members.then(|| soda::MEMBER.into()));
        let asked_for = Vec::from_iter(asked_for);
        let unused =
            Vec::from_iter(described.iter().map(|it| &it.iri).filter(|it| !asked_for.contains(it)));

        let is_struct = !declared.is_empty();
        let mut plan = Plan { fields: Vec::new(), open: FieldPlan::default() };
        for (at, property) in asked_for.iter().chain(unused.iter().copied()).enumerate() {
            if !plan.field(property).properties.is_empty() {
                continue;
            }
            let declared = declared.iter().rfind(|it| it.properties.contains(property));
            let shapes = shapes.iter().filter(|it| it.0 == *property).map(|it| it.1.clone());
            let mut description = match described.iter().find(|it| it.iri == *property) {
                Some(description) => description.clone(),
                None => self.page.catalog.describe_property(property)?,
            };
            if *property == soda::MEMBER {
                description.ranges.clone_from(&elements);
            }
            let values = Vec::from_iter(samples.iter().flat_map(|it| values_of(it, property)));
            let mut field = self.field(&description, declared, &Vec::from_iter(shapes), &values)?;
            // An attribute is required only of the classes that prescribe it.
            field.is_required |= description.is_attribute
                && described.contains(&description)
                && declared.is_none()
                && !matches!(field.sorts[..], [Sort::Link { .. }]);
            // What a struct no longer has lingers in the schema.
            field.is_rare = at >= asked_for.len() && (unused.len() > MAX_UNUSED || is_struct);
            plan.fields.push(field);
        }
        plan.fields.sort_by_key(|it| it.properties[0] == soda::MEMBER);
        Ok(plan)
    }

    /// The properties of the fullest sample in the order in which they are stored, which tends to
    /// be that of its document.
    fn stated_order(&self, samples: &[DynamicObject]) -> Result<Vec<NamedNode>> {
        let Some(sample) = samples.iter().max_by_key(|it| it.properties().count()) else {
            return Ok(Vec::new());
        };
        let (shown, mut order) = (Vec::from_iter(properties_of(sample)), Vec::new());
        for quad in self.source.quads(&Pattern::any().subject(sample.oid())) {
            order.extend(
                Some(quad?.predicate).filter(|it| shown.contains(it) && !order.contains(it)),
            );
        }
        Ok(order)
    }

    fn field(
        &self,
        description: &PropertyDescription,
        declared: Option<&Declared>,
        shapes: &[Entry],
        values: &[&DynamicValue],
    ) -> Result<FieldPlan> {
        let property = &description.iri;
        let text = |name| shapes.iter().find_map(|it| it.text(name)).map(str::to_owned);
        let counts = |name| shapes.iter().filter_map(move |it| it.number(name));
        let sorts = self.sorts(&description.ranges, declared, shapes, values)?;
        let is_declared_required = declared.is_some_and(|it| it.is_required);
        let is_shape_required = counts("minCount").any(|it| it >= 1.0);
        let is_long = |it: &Literal| it.value().len() > 80 || it.value().contains('\n');
        let parts = values.iter().filter_map(|it| it.as_part()).take(SAMPLED_PARTS);
        Ok(FieldPlan {
            properties: declared.map_or_else(|| vec![property.clone()], |it| it.properties.clone()),
            name: text("name"),
            hint: text("description").map_or_else(|| self.comment(property), |it| Ok(Some(it)))?,
            is_single: declared.map_or(description.is_single, |it| it.is_single)
                || counts("maxCount").any(|it| it <= 1.0),
            is_required: is_declared_required || is_shape_required,
            may_be_empty: is_declared_required
                && !is_shape_required
                && sorts == [Sort::of_datatype(xsd::STRING)],
            is_prose: values.iter().filter_map(|it| it.as_literal()).any(is_long),
            is_rare: false,
            sorts,
            below: Evidence {
                samples: parts.cloned().collect(),
                shapes: self.node_shapes(shapes)?,
                members: declared.and_then(Declared::members),
            },
            plans_below: RefCell::default(),
        })
    }

    pub(super) fn kind(&self, class: &NamedNode) -> Result<Option<Kind>> {
        Ok(self.page.catalog.kind(class)?)
    }

    /// Some classes and all that are above them.
    fn lineage(&self, classes: &[NamedNode]) -> Result<Vec<NamedNode>> {
        let (mut lineage, mut done) = (classes.to_vec(), 0);
        while let Some(class) = lineage.get(done).cloned() {
            for link in [rdfs::SUB_CLASS_OF, soda::SUB_TYPE_OF] {
                let mut above = self.objects(&class, link)?;
                above.retain(|it| !lineage.contains(it));
                lineage.append(&mut above);
            }
            done += 1;
        }
        Ok(lineage)
    }

    fn stated(&self, subject: &NamedNode, property: NamedNodeRef<'_>) -> Result<Vec<Term>> {
        let about = Pattern::any().subject(subject.clone()).predicate(property);
        self.page.source.quads(&about).map(|quad| Ok(quad?.object)).collect()
    }

    pub(super) fn objects(
        &self,
        subject: &NamedNode,
        property: NamedNodeRef<'_>,
    ) -> Result<Vec<NamedNode>> {
        Ok(self
            .stated(subject, property)?
            .into_iter()
            .filter_map(|it| it.try_into().ok())
            .collect())
    }

    fn comment(&self, property: &NamedNode) -> Result<Option<String>> {
        let comments = self
            .stated(property, rdfs::COMMENT)?
            .into_iter()
            .filter_map(|it| Literal::try_from(it).ok());
        Ok(comments.min_by_key(is_foreign).map(|it| it.value().to_owned()))
    }
}
