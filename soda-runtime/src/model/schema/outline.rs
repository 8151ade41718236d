//! What Rust types ask of the schema, before anything that is stored is taken into account.

use std::collections::BTreeSet;

use oxrdf::{NamedNode, NamedNodeRef};

use super::property::{Range, Strength};
use crate::model::description::{Concept, Field, Form, Kind, Type, common_supertype};
use crate::model::vocab::{rdf, rdfs, soda};

/// A concept to declare, named in Rust or not.
pub(super) struct Declaration {
    pub(super) iri: NamedNode,
    pub(super) kind: NamedNodeRef<'static>,
    pub(super) comment: Option<&'static str>,
    pub(super) supertypes: Vec<NamedNode>,
    /// Links to classes that are no concepts.
    pub(super) superclasses: Vec<NamedNode>,
    pub(super) disjoint_with: Vec<NamedNode>,
    /// The IRIs that other releases have for it.
    pub(super) aliases: Vec<NamedNode>,
    /// The concept of a collection's members.
    pub(super) element: Option<NamedNode>,
    pub(super) properties: Vec<Usage>,
    /// The own and inherited properties that every new instance has.
    pub(super) always_written: BTreeSet<NamedNode>,
}

/// How one field uses its property.
pub(super) struct Usage {
    pub(super) property: NamedNode,
    pub(super) strength: Strength,
    pub(super) range: Range,
    pub(super) comment: Option<&'static str>,
    pub(super) super_properties: Vec<NamedNode>,
}

/// All that storing an instance of one concept involves.
#[derive(Default)]
pub(super) struct Outline {
    pub(super) declarations: Vec<Declaration>,
    /// Uses of other people's properties, which are not declared but must stay true.
    pub(super) borrowed: Vec<Usage>,
    /// The names of each renamed field, which all hold the same values.
    pub(super) renamed: Vec<Vec<NamedNode>>,
    /// The classes that references lead to.
    pub(super) referents: Vec<&'static Concept>,
    /// By address, since two Rust types may map one IRI. A constant has only so many copies.
    visited: Vec<&'static Concept>,
}

impl Declaration {
    fn new(iri: NamedNode, kind: NamedNodeRef<'static>) -> Self {
        Self {
            iri,
            kind,
            comment: None,
            supertypes: Vec::new(),
            superclasses: Vec::new(),
            disjoint_with: Vec::new(),
            aliases: Vec::new(),
            element: None,
            properties: Vec::new(),
            always_written: BTreeSet::new(),
        }
    }
}

impl Usage {
    fn new(property: NamedNode, strength: Strength, range: Range) -> Self {
        Self { property, strength, range, comment: None, super_properties: Vec::new() }
    }
}

/// The derive has checked these, at compile time.
pub(super) fn node(iri: impl ToString) -> NamedNode {
    NamedNode::new_unchecked(iri.to_string())
}

/// Where a type stands: the namespace for what is unnamed, and the datatype of its literals.
#[derive(Clone, Copy)]
struct Site {
    namespace: &'static str,
    datatype: Option<&'static str>,
    /// Whether its owner is no SODA instance, so that its collections are RDF containers.
    is_plain: bool,
}

impl Site {
    fn of(owner: &Concept, field: &Field) -> Self {
        let (namespace, datatype) = (owner.namespace, field.written_datatype());
        Self { namespace, datatype, is_plain: owner.is_external }
    }
}

impl Outline {
    pub(super) fn of(concept: &'static Concept) -> Self {
        let mut outline = Self::default();
        outline.concept(concept);
        outline
    }

    fn concept(&mut self, concept: &'static Concept) {
        if self.visited.iter().any(|it| std::ptr::eq(*it, concept)) {
            return;
        }
        self.visited.push(concept);
        if concept.is_external {
            return self.external(concept);
        }
        // Declared before what it leads to, so that a schema reads from the top.
        let place = self.declarations.len();
        let mut declaration = Declaration::new(node(concept.iri()), kind_of(concept));
        declaration.comment = concept.comment;
        declaration.aliases.extend(concept.aliases.iter().map(node));
        declaration.superclasses.extend(concept.sub_class_of.iter().map(node));
        declaration.disjoint_with.extend(concept.disjoint_with.iter().map(|it| node(it().iri())));
        for supertype in concept.supertypes {
            let Declaration { supertypes, superclasses, .. } = &mut declaration;
            if supertype.is_external { superclasses } else { supertypes }
                .push(node(supertype.iri()));
            self.concept(supertype);
        }
        for field in concept.fields.iter().filter(|field| !field.is_members) {
            let usage = self.usage(concept, field);
            let older = Vec::from_iter(concept.older_properties(field).into_iter().map(node));
            if !older.is_empty() {
                self.renamed.push([older, vec![usage.property.clone()]].concat());
            }
            if concept.owns(field) { &mut declaration.properties } else { &mut self.borrowed }
                .push(usage);
        }
        for (owner, field) in concept.all_fields() {
            if field.is_members {
                let members = self.members(&field.ty, Site::of(owner, field));
                declaration.element =
                    members.only().filter(|_| declaration.kind == soda::COLLECTION);
            } else if field.is_required() {
                declaration.always_written.insert(node(owner.property(field)));
            }
        }
        concept.variants.iter().for_each(|variant| self.concept(variant()));
        self.declarations.insert(place, declaration);
    }

    /// An `external` type makes no instances, so only the rule against two values can reach it.
    fn external(&mut self, concept: &'static Concept) {
        for (owner, field) in concept.all_fields() {
            if is_multi_valued(field) {
                let property = node(owner.property(field));
                self.borrowed.push(Usage::new(property, Strength::Plain, Range::NONE));
            }
        }
    }

    fn usage(&mut self, owner: &'static Concept, field: &'static Field) -> Usage {
        let (site, ty) = (Site::of(owner, field), field.ty.required());
        let range = match field.written_form().and_then(container_class) {
            Some(class) => {
                self.members(ty, Site { is_plain: true, ..site });
                Range::open([class.into()])
            }
            None if field.written_form() == Some(Form::Repeated) => {
                self.members(ty, site).of_field()
            }
            None => self.range(ty, site).of_field(),
        };
        let strength = if is_multi_valued(field) {
            Strength::Plain
        } else if field.is_required() || matches!(ty, Type::Reference(_) | Type::Union(_)) {
            Strength::Attribute
        } else {
            Strength::Functional
        };
        Usage {
            comment: field.comment,
            super_properties: field.sub_property_of.iter().map(node).collect(),
            ..Usage::new(node(owner.property(field)), strength, range)
        }
    }

    /// What the values of `ty` conform to. Whatever it involves gets declared on the way.
    fn range(&mut self, ty: &Type, site: Site) -> Range {
        let of_concept = |concept: &Concept| match node(concept.iri()) {
            class if concept.is_external => Range::open([class]),
            concept => Range::exactly(concept),
        };
        match *ty {
            Type::Literal(own) => {
                let datatype = node(site.datatype.unwrap_or(own));
                if !super::overlay::is_built_in(datatype.as_ref()) {
                    self.declarations.push(Declaration::new(datatype.clone(), soda::DATATYPE));
                }
                Range::exactly(datatype)
            }
            Type::AnyLiteral => Range::open([rdfs::LITERAL.into()]),
            Type::AnyResource | Type::AnyTerm => Range::open([rdfs::RESOURCE.into()]),
            Type::Reference(concept) => {
                self.referents.push(concept());
                of_concept(concept())
            }
            Type::Union(concepts) => {
                self.referents.extend(concepts.iter().map(|concept| concept()));
                let each = || Range::open(concepts.iter().map(|concept| node(concept().iri())));
                common_supertype(concepts).map_or_else(each, of_concept)
            }
            Type::Part(concept) => {
                self.concept(concept());
                of_concept(concept())
            }
            Type::Optional(_) | Type::Sequence(_) | Type::Set(_) | Type::Map(..) => {
                self.collection(ty, site)
            }
        }
    }

    fn collection(&mut self, ty: &Type, site: Site) -> Range {
        if site.is_plain || !ty.is_soda_collection() {
            self.members(ty, Site { is_plain: true, ..site });
            return Range::open([rdf::SEQ.into()]);
        }
        let iri = node(ty.collection_iri(site.namespace, site.datatype));
        let element = self.members(ty, site).only();
        self.declarations
            .push(Declaration { element, ..Declaration::new(iri.clone(), soda::COLLECTION) });
        Range::exactly(iri)
    }

    /// What the members of an option, sequence, set or map conform to.
    fn members(&mut self, ty: &Type, site: Site) -> Range {
        match *ty {
            Type::Optional(member) | Type::Sequence(member) | Type::Set(member) => {
                self.range(member, site)
            }
            Type::Map(key, value) => self.entry(key, value, site),
            _ => self.range(ty, site),
        }
    }

    fn entry(&mut self, key: &Type, value: &Type, site: Site) -> Range {
        let iris = Type::entry_iris(key, value, site.namespace, site.datatype);
        let mut declaration = Declaration::new(node(&iris.concept), soda::TUPLE);
        let ends = [(iris.key, key, Site { datatype: None, ..site }), (iris.value, value, site)];
        for (property, ty, site) in ends {
            let range = self.range(ty, site).of_field();
            declaration.always_written.insert(node(&property));
            declaration.properties.push(Usage::new(node(property), Strength::Attribute, range));
        }
        if !site.is_plain {
            self.declarations.push(declaration);
        }
        Range::exactly(node(iris.concept))
    }
}

/// A collection whose members conform to no one concept cannot be a `soda:Collection`.
fn kind_of(concept: &'static Concept) -> NamedNodeRef<'static> {
    let is_closed = |(_, field): &(_, &Field)| field.is_members && field.ty.is_soda_collection();
    match concept.kind {
        Kind::Class => soda::CLASS,
        Kind::Collection if concept.all_fields().iter().any(is_closed) => soda::COLLECTION,
        Kind::Collection | Kind::Tuple => soda::TUPLE,
    }
}

/// The RDF class of the node that a form writes.
pub(super) fn container_class(form: Form) -> Option<NamedNodeRef<'static>> {
    match form {
        Form::List => Some(rdf::LIST),
        Form::Seq => Some(rdf::SEQ),
        Form::Bag => Some(rdf::BAG),
        Form::Alt => Some(rdf::ALT),
        Form::Collection | Form::Repeated => None,
    }
}

/// A field that keeps to one language leaves the others on the same property.
pub(super) fn is_multi_valued(field: &Field) -> bool {
    field.written_form() == Some(Form::Repeated) || field.language.is_some()
}
