//! The types that a SODA schema or an RDFS or OWL vocabulary declares.

use std::collections::BTreeSet;

use foldhash::HashMap;
use oxrdf::NamedNodeRef;

use super::data::Data;
use super::literals::LiteralType;
use super::model::{Field, Form, Held, MAX_SEQUENCES, Struct, Structs};
use super::names::is_mappable;
use super::schema_org;
use super::shapes::{self, SHACL};
use crate::mining::vocabulary::{XSD, is_neutral, is_standard};
use crate::model::graph::{Id, Kind, split_iri};
use crate::model::vocab::{owl, rdf};

const OWL: &str = owl::NAMESPACE;

/// The types with the fields that each declares itself, and as yet without parents.
pub(super) fn read(data: &Data) -> Structs {
    let datatypes = schema_org::datatypes(data);
    let mut declarations = Declarations { data, structs: Structs::new(), datatypes };
    let mut classes: BTreeSet<Id> = data.vocabulary.classes.iter().copied().collect();
    classes.extend(data.concepts.all());
    classes.extend(shapes::classes(data));
    for property in &data.vocabulary.properties {
        classes.extend(declarations.stated(*property, Id::DOMAIN, "domainIncludes"));
    }
    let is_soda =
        classes.iter().any(|&it| data.concepts.kind(it).is_some_and(|it| it != Kind::Datatype));
    for class in classes {
        if let Some(item) = declarations.declare(class, is_soda) {
            declarations.structs.insert(class, item);
        }
    }

    let mut fields = declarations.property_fields();
    fields.extend(declarations.restrictions());
    fields.extend(shapes::fields(&declarations));
    let collections = declarations.structs.iter().filter(|(_, item)| item.kind == Kind::Collection);
    let members: Vec<(Id, Held)> =
        collections.map(|(&id, _)| (id, declarations.element(id, 0))).collect();

    let mut structs = declarations.structs;
    for (id, held) in members {
        structs.entry(id).and_modify(|item| item.members = Some(held));
    }
    for (class, property, field) in fields {
        if let Some(item) = structs.get_mut(&class)
            && data.terms[property].is_named_node()
            && !data.is_structural(property)
        {
            item.fields.entry(property).and_modify(|known| narrow(known, &field)).or_insert(field);
        }
    }
    structs
}

/// Adds what a restriction or a further shape says of a field.
fn narrow(known: &mut Field, more: &Field) {
    known.is_required |= more.is_required;
    known.is_single |= more.is_single;
    known.is_counted |= more.is_counted;
    known.constraints.extend(more.constraints.iter().cloned());
    known.comment = known.comment.take().or_else(|| more.comment.clone());
    let is_vague = matches!(known.held, Held::Term | Held::Node | Held::Iri)
        || known.held == Held::Literal(LiteralType::ANY);
    if is_vague && more.held != Held::Term {
        known.held = more.held.clone();
    }
}

fn literal(datatype: NamedNodeRef<'_>) -> Held {
    Held::Literal(LiteralType::of_datatype(datatype, &[]).unwrap_or(LiteralType::ANY))
}

pub(super) struct Declarations<'a> {
    pub(super) data: &'a Data,
    structs: Structs,
    datatypes: HashMap<Id, Held>,
}

impl Declarations<'_> {
    /// The type for a class, unless it is a datatype, a plain list, or of the standards themselves.
    fn declare(&self, class: Id, is_soda: bool) -> Option<Struct> {
        let data = self.data;
        let iri = data.terms.iri(class).filter(|it| !is_neutral(it) && is_mappable(it))?;
        let comment = data.comment(class);
        match data.concepts.kind(class) {
            Some(Kind::Datatype) => None,
            Some(Kind::Collection) if self.is_unnamed(class) => None,
            Some(kind) => Some(Struct { is_external: false, comment, ..Struct::external(kind) }),
            None if is_standard(iri) && iri != rdf::STATEMENT || iri.starts_with(SHACL) => None,
            None if self.datatypes.contains_key(&class) => None,
            None => {
                // Beside a SODA schema, another class is mostly just the far end of a link.
                let is_loose = |node| data.graph.objects(node, Id::SODA_TYPE).next().is_none();
                let is_wanted = !is_soda || data.direct_instances(class).any(is_loose);
                Some(Struct { comment, is_wanted, ..Struct::external(Kind::Class) })
            }
        }
    }

    /// Whether a collection type is what a `Vec` field stands for.
    fn is_unnamed(&self, collection: Id) -> bool {
        let data = self.data;
        let mut attributes = data
            .subjects(Id::DOMAIN, collection)
            .chain(data.subjects(Id::DOMAIN_INCLUDES, collection));
        data.terms.iri(collection).is_some_and(|iri| split_iri(iri).1.starts_with("ListOf"))
            && attributes.next().is_none()
    }

    fn element(&self, collection: Id, depth: usize) -> Held {
        let element = self.data.concepts.linked(collection, Id::COLLECTION_OF).next();
        element
            .filter(|_| depth < MAX_SEQUENCES)
            .map_or(Held::Term, |it| self.held_at(it, depth + 1))
    }

    /// The type for the values of a class or a datatype.
    pub(super) fn held(&self, class: Id) -> Held {
        self.held_at(class, 0)
    }

    fn held_at(&self, class: Id, depth: usize) -> Held {
        let data = self.data;
        let Some(iri) = data.terms.iri(class) else { return Held::Term };
        let sequence = |form, member| Held::Sequence(form, Box::new(member));
        match (self.structs.get(&class).map(|it| it.kind), class) {
            (Some(Kind::Class), _) => Held::Reference(class),
            (Some(_), _) => Held::Part(class),
            (_, Id::RESOURCE) => Held::Term,
            (_, Id::LITERAL) => Held::Literal(LiteralType::ANY),
            (_, Id::LIST) => sequence(Form::List, Held::Term),
            (_, Id::SEQ) => sequence(Form::Seq, Held::Term),
            (_, Id::BAG) => sequence(Form::Bag, Held::Term),
            (_, Id::ALT) => sequence(Form::Alt, Held::Term),
            _ if data.concepts.kind(class) == Some(Kind::Collection) => {
                sequence(Form::Collection, self.element(class, depth))
            }
            _ if iri.starts_with(XSD) || data.vocabulary.datatypes.contains(&class) => {
                literal(NamedNodeRef::new_unchecked(iri))
            }
            _ => self.datatypes.get(&class).cloned().unwrap_or(Held::Node),
        }
    }

    /// A type for values of any of these classes: that of their nearest common class, or wider.
    pub(super) fn held_by_any(&self, classes: &[Id]) -> Held {
        let is_above_all = |&above: &Id| {
            self.structs.contains_key(&above)
                && classes.iter().all(|&it| self.data.closure([it]).any(|it| it == above))
        };
        let common = self.data.closure(classes.first().copied()).find(is_above_all);
        let each = || classes.iter().map(|&class| self.held(class)).reduce(Held::join);
        common
            .filter(|_| classes.len() > 1)
            .map(|it| self.held(it))
            .or_else(each)
            .unwrap_or_default()
    }

    /// Like [`held_by_any`](Self::held_by_any), where text may stand for any link.
    fn held_or_text(&self, ranges: &[Id]) -> Held {
        let classes =
            Vec::from_iter(ranges.iter().copied().filter(|it| !self.datatypes.contains_key(it)));
        match self.held_by_any(if classes.is_empty() { ranges } else { &classes }) {
            Held::Reference(class) => Held::ReferenceOrText(class),
            literal @ Held::Literal(_) if classes.is_empty() => literal,
            _ => Held::Term,
        }
    }

    /// The domains or ranges of a property, with unions spelled out; or else its hints.
    fn stated(&self, property: Id, link: Id, hint: &str) -> Vec<Id> {
        let data = self.data;
        let spell_out = |class| match data.get(class, OWL, "unionOf").first() {
            Some(&list) if data.terms[class].is_blank_node() => data.list(list).unwrap_or_default(),
            _ => vec![class],
        };
        let mut classes: Vec<Id> = data.graph.objects(property, link).flat_map(spell_out).collect();
        if link == Id::DOMAIN || classes.is_empty() {
            classes
                .extend(schema_org::NAMESPACES.iter().flat_map(|it| data.get(property, it, hint)));
        }
        classes
    }

    /// The field for a property, as far as the property's own description goes.
    pub(super) fn field(&self, property: Id) -> Field {
        let data = self.data;
        let ranges = self.stated(property, Id::RANGE, "rangeIncludes");
        let is_advice = schema_org::has(&data.terms, property)
            && data.graph.objects(property, Id::RANGE).next().is_none();
        let held = if is_advice { self.held_or_text(&ranges) } else { self.held_by_any(&ranges) };
        let is_attribute = data.concepts.is_attribute(property);
        Field {
            is_required: is_attribute && !matches!(held, Held::Reference(_)),
            is_single: is_attribute || data.concepts.is_functional(property),
            is_counted: !is_attribute
                && data.concepts.linked(property, Id::DOMAIN).next().is_some(),
            held,
            comment: data.comment(property),
            superproperties: data.graph.objects(property, Id::SUB_PROPERTY_OF).collect(),
            constraints: Vec::new(),
        }
    }

    /// A field in each domain of each property. A property of everything goes in every top class.
    fn property_fields(&self) -> Vec<(Id, Id, Field)> {
        let is_top = |&class: &Id| {
            !self.data.superclasses(class).any(|it| it != class && self.structs.contains_key(&it))
        };
        let tops: Vec<Id> = self.structs.keys().copied().filter(is_top).collect();
        let everything = [Some(Id::RESOURCE), self.data.term(OWL, "Thing")];
        let mut fields = Vec::new();
        for &property in &self.data.vocabulary.properties {
            let mut domains = self.stated(property, Id::DOMAIN, "domainIncludes");
            if !domains.is_empty() && domains.iter().all(|&it| everything.contains(&Some(it))) {
                domains.clone_from(&tops);
            }
            let field = (!domains.is_empty()).then(|| self.field(property));
            fields.extend(
                domains.into_iter().filter_map(|class| Some((class, property, field.clone()?))),
            );
        }
        fields
    }

    /// A field for each OWL restriction that a class is a subclass of.
    fn restrictions(&self) -> Vec<(Id, Id, Field)> {
        let data = self.data;
        let field = |(class, restriction)| {
            let get = |local| data.get(restriction, OWL, local).first().copied();
            let count = |bound| get("cardinality").or(get(bound)).and_then(|it| data.number(it));
            let mut field = self.field(get("onProperty")?);
            narrow(
                &mut field,
                &Field {
                    held: get("allValuesFrom").map(|it| self.held(it)).unwrap_or_default(),
                    is_required: count("minCardinality") >= Some(1),
                    is_single: count("maxCardinality") == Some(1),
                    ..Field::default()
                },
            );
            Some((class, get("onProperty")?, field))
        };
        data.graph.pairs(Id::SUB_CLASS_OF).filter_map(field).collect()
    }
}
