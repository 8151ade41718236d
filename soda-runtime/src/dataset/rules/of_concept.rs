//! The rules that the attributes of a class ask for, as the catalog states them.

use std::fmt::Display;
use std::slice;
use std::sync::LazyLock;

use foldhash::HashMap;
use indexmap::IndexMap;
use oxrdf::vocab::{rdf, xsd};
use oxrdf::{Literal, NamedNode, Term};
use parking_lot::RwLock;

use super::structure::fields_of;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Constraint, Field, Form, Kind, OnDelete, Related, Type};
use crate::model::equality::Norms;
use crate::model::scalar::Scalar;
use crate::model::vocab::ZONES;
use crate::source::catalog::{Entry, terms};

/// The rules of a concept and of all that it leads to.
pub(crate) fn declarations(concept: &'static Concept) -> Result<Vec<Entry>> {
    let (mut rules, concepts) = (Vec::new(), reachable(concept));
    for &concept in &concepts {
        let (class, named) = (concept.iri(), |names: &[&str]| {
            let field =
                |name: &&str| concept.field(name).ok_or_else(|| unknown_field(concept, name));
            names.iter().map(field).collect::<Result<Vec<_>>>()
        });
        for names in concept.keys {
            rules.extend(key(concept, &named(names)?));
        }
        for names in concept.indexes {
            rules.push(index(&named(names)?));
        }
        rules.extend(fields_of(concept)?);
        for Related { class, inverse, .. } in concept.related {
            holders(
                concept,
                class().field(inverse).ok_or_else(|| unknown_field(class(), inverse))?,
            )?;
        }
        for field in concept.fields {
            let older = concept.older_properties(field);
            if !older.is_empty() {
                let properties = [vec![concept.property(field)], older].concat();
                rules.push(Entry::new(terms::ALIAS, Some(&class), &properties, ""));
                if matches!(field.ty.leaf(), Type::Literal(it) if *it == xsd::DATE_TIME.as_str()) {
                    let zones = Vec::from_iter(properties.iter().map(|it| [ZONES, it].concat()));
                    rules.push(Entry::new(terms::ALIAS, Some(&class), &zones, ""));
                }
            }
            // An object may have its values under an alias alone.
            for property in all_properties((concept, field)) {
                rules.extend(field.is_text.then(|| text_index(property.clone())));
                let properties = [property];
                if field.is_dependent {
                    rules.push(Entry::new(terms::DEPENDENCY, Some(&class), &properties, ""));
                }
                if let Some(action) = field.on_delete {
                    rules.push(on_delete((concept, field), &properties, action)?);
                }
                if !field.constraints.is_empty() {
                    rules.push(constraint(concept, field, &properties)?);
                }
            }
            for [one, other] in relationships(concept, field)? {
                rules.extend(ends(one, other).into_iter().chain(ends(other, one)));
            }
            if field.is_label {
                rules.push(label((concept, field)));
            }
            if field.is_key {
                rules.extend(key(concept, &[(concept, field)]));
            } else if field.is_indexed {
                rules.push(index(&[(concept, field)]));
            }
        }
    }
    for concept in concepts.into_iter().filter(|it| !it.aliases.is_empty()) {
        let class = NamedNode::new_unchecked(concept.iri());
        for rule in rules.iter_mut().filter(|rule| rule.has(terms::CLASS, class.as_ref())) {
            let aliases = concept.aliases.iter().map(|it| NamedNode::new_unchecked(it.text()));
            aliases.for_each(|alias| rule.add(terms::CLASS_ALIAS, alias));
        }
    }
    let by_subject: IndexMap<_, _> =
        rules.into_iter().map(|rule| (rule.subject.clone(), rule)).collect();
    Ok(by_subject.into_values().collect())
}

/// A key, and the defaults that it counts with.
fn key(class: &Concept, fields: &[End]) -> Vec<Entry> {
    let norms = Norms::of_key(&Vec::from_iter(fields.iter().map(|(_, field)| *field)));
    // Ignoring case makes it another rule, which a struct that does not ask for it leaves alone.
    let caseless = String::from_iter(norms.caseless().map(|at| format!("caseless {at} ")));
    let mut rule = Entry::new(terms::KEY, Some(&class.iri()), &properties(fields), &caseless);
    if !norms.are_usual() {
        rule.add(terms::COMPARES, Literal::from(norms.to_string()));
    }
    let mut spellings = vec![Vec::new()];
    for properties in fields.iter().map(|field| all_properties(*field)) {
        let longer = |start: &Vec<_>| {
            Vec::from_iter(properties.iter().map(|it| [start, slice::from_ref(it)].concat()))
        };
        spellings = spellings.iter().flat_map(longer).collect();
    }
    spellings[1..].iter().for_each(|it| rule.add(terms::ALSO_UNDER, Literal::from(it.join(" "))));
    fields.iter().filter_map(|field| default(class, *field)).chain([rule]).collect()
}

/// The rule that stores a default, unless that is no one value, or would go into someone else's data.
fn default(class: &Concept, (owner, field): End) -> Option<Entry> {
    let value = (field.default)()
        .filter(|it| !owner.is_external && Some(it) == (field.default)().as_ref())?;
    let value = match (value, field.datatype, field.language) {
        (Term::Literal(it), Some(datatype), _) => {
            Scalar::from(it.as_ref()).retyped(datatype).to_literal().into()
        }
        (Term::Literal(it), _, Some(language)) => {
            Literal::new_language_tagged_literal_unchecked(it.value(), language).into()
        }
        (Term::BlankNode(_) | Term::Triple(_), ..) => return None,
        (value, ..) => value,
    };
    let properties = [vec![owner.property(field)], owner.older_properties(field)].concat();
    let mut rule = Entry::new(terms::DEFAULT, Some(&class.iri()), &properties, "");
    rule.add(terms::VALUE, value);
    Some(rule)
}

/// The [property](field_property) of a field, and then its aliases.
pub(super) fn all_properties((owner, field): End) -> Vec<String> {
    if field.is_members { vec![field_property(owner, field)] } else { owner.properties(field) }
}

/// A class has one, so that the label of a later release takes the place of an earlier one.
fn label((owner, field): End) -> Entry {
    let (class, properties) = (owner.iri(), owner.properties(field));
    let Entry { subject, .. } = Entry::new(terms::LABEL, Some(&class), &[], "");
    Entry { subject, ..Entry::new(terms::LABEL, Some(&class), &properties, "") }
}

fn index(fields: &[End]) -> Entry {
    let norms = if let [(_, only)] = fields { Norms::of_index(only) } else { None };
    let norms = norms.map(|norms| norms.to_string());
    let mut rule =
        Entry::new(terms::INDEX, None, &properties(fields), norms.as_deref().unwrap_or(""));
    norms.into_iter().for_each(|norms| rule.add(terms::COMPARES, Literal::from(norms)));
    rule
}

pub(crate) fn text_index(property: String) -> Entry {
    Entry::new(terms::TEXT_INDEX, None, &[property], "")
}

fn properties(fields: &[End]) -> Vec<String> {
    fields.iter().map(|(owner, field)| field_property(owner, field)).collect()
}

/// The classes that the [`declarations`] of a concept give an end of a relationship.
pub(crate) fn end_holders(concept: &'static Concept) -> Result<Vec<&'static Concept>> {
    let mut holders = IndexMap::new();
    for owner in reachable(concept) {
        for field in owner.fields {
            let sides = relationships(owner, field)?.into_iter().flatten();
            holders.extend(sides.map(|(class, _)| (class.iri(), class)));
        }
    }
    Ok(holders.into_values().collect())
}

/// Whether a field of a class is one end of a relationship, whichever end says so.
pub(crate) fn is_related(class: &'static Concept) -> bool {
    static KNOWN: LazyLock<RwLock<HashMap<usize, bool>>> = LazyLock::new(RwLock::default);
    let known = KNOWN.read().get(&class.address()).copied();
    known.unwrap_or_else(|| *KNOWN.write().entry(class.address()).or_insert(has_end(class)))
}

fn has_end(class: &'static Concept) -> bool {
    let own = class.all_fields();
    let is_own = |(owner, field): End| {
        own.iter().any(|(it, mine)| it.name == owner.name && mine.name == field.name)
    };
    let fields = reachable(class)
        .into_iter()
        .flat_map(|owner| owner.fields.iter().map(move |field| (owner, field)));
    fields.into_iter().any(|(owner, field)| {
        stored_inverse(field).is_some_and(|other| {
            is_own((owner, field)) || other_end(owner, field, other).is_ok_and(is_own)
        })
    })
}

/// A concept, and those that its supertypes, variants and fields lead to.
pub(crate) fn reachable(concept: &'static Concept) -> Vec<&'static Concept> {
    walk(concept, true)
}

/// Those of the [`reachable`] concepts that are stored in the objects of a class: itself, its
/// supertypes, and what they hold by value.
pub(crate) fn own_concepts(class: &'static Concept) -> Vec<&'static Concept> {
    walk(class, false)
}

fn walk(concept: &'static Concept, follows_references: bool) -> Vec<&'static Concept> {
    fn add(ty: &Type, pending: &mut Vec<&'static Concept>) {
        match *ty {
            Type::Reference(concept) | Type::Part(concept) => pending.push(concept()),
            Type::Union(concepts) => pending.extend(concepts.iter().map(|concept| concept())),
            Type::Optional(inner) | Type::Sequence(inner) | Type::Set(inner) => add(inner, pending),
            Type::Map(key, value) => [key, value].into_iter().for_each(|ty| add(ty, pending)),
            Type::Literal(_) | Type::AnyLiteral | Type::AnyResource | Type::AnyTerm => {}
        }
    }
    let (mut found, mut pending) = (IndexMap::new(), vec![concept]);
    while let Some(concept) = pending.pop() {
        if found.insert((concept.iri(), concept.name, concept.origin), concept).is_none() {
            pending.extend(concept.supertypes);
            pending.extend(concept.variants.iter().map(|variant| variant()));
            let mut held = Vec::from_iter(concept.related.iter().map(|field| (field.class)()));
            concept.fields.iter().for_each(|field| add(&field.ty, &mut held));
            pending
                .extend(held.into_iter().filter(|it| follows_references || it.kind != Kind::Class));
        }
    }
    found.into_values().collect()
}

/// The property that a rule about a field names.
pub(super) fn field_property(owner: &Concept, field: &Field) -> String {
    if field.is_members {
        crate::model::vocab::soda::MEMBER.as_str().to_owned()
    } else {
        owner.property(field)
    }
}

fn property(concept: &'static Concept, name: &str) -> Result<String> {
    let (owner, field) = concept.field(name).ok_or_else(|| unknown_field(concept, name))?;
    Ok(field_property(owner, field))
}

fn unknown_field(concept: &Concept, name: &str) -> Error {
    Error::new(
        ErrorKind::Mapping,
        format!("`{}` has no field `{name}` for a rule to name", concept.name),
    )
}

fn constraint(concept: &'static Concept, field: &Field, properties: &[String]) -> Result<Entry> {
    let mut rule = Entry::new(
        terms::CONSTRAINT,
        Some(&concept.iri()),
        properties,
        field.language.unwrap_or(""),
    );
    field.language.inspect(|language| rule.add(terms::LANGUAGE, Literal::from(*language)));
    add_constraints(&mut rule, concept, field.constraints).map(|()| rule)
}

pub(super) fn add_constraints(
    rule: &mut Entry,
    concept: &'static Concept,
    constraints: &[Constraint],
) -> Result<()> {
    let number = |text: &str| {
        let datatype = match () {
            () if text.contains(['e', 'E']) => xsd::DOUBLE,
            () if text.contains('.') => xsd::DECIMAL,
            () => xsd::INTEGER,
        };
        Literal::new_typed_literal(text, datatype)
    };
    for constraint in constraints {
        match *constraint {
            Constraint::Min(bound) => rule.add(terms::MIN, number(bound)),
            Constraint::Max(bound) => rule.add(terms::MAX, number(bound)),
            Constraint::MinLength(length) => rule.add(terms::MIN_LENGTH, Literal::from(length)),
            Constraint::MaxLength(length) => rule.add(terms::MAX_LENGTH, Literal::from(length)),
            Constraint::Pattern(pattern) => rule.add(terms::PATTERN, Literal::from(pattern)),
            Constraint::OneOf(choices) => {
                choices.iter().for_each(|choice| rule.add(terms::ONE_OF, Literal::from(*choice)))
            }
            Constraint::MemberOf(other) => {
                rule.add(terms::MEMBER_OF, NamedNode::new_unchecked(property(concept, other)?))
            }
        }
    }
    Ok(())
}

/// A field, and the concept that declares it.
type End = (&'static Concept, &'static Field);

/// A class, and an end that it has or inherits.
type Side = (&'static Concept, End);

/// The `members` field of the named collection that a field holds, if it holds one.
fn named_collection(field: &Field) -> Option<End> {
    let Type::Part(collection) = field.ty.required() else { return None };
    let collection = Some(collection()).filter(|it| it.kind == Kind::Collection)?;
    Some((collection, collection.all_fields().into_iter().find(|(_, field)| field.is_members)?.1))
}

/// The classes that an end refers to: none if it holds bare links, `None` if it cannot be an end.
fn targets(field: &Field) -> Option<Vec<&'static Concept>> {
    let holder = named_collection(field).map_or(field, |(_, members)| members);
    match *holder.ty.partner() {
        Type::Reference(target) => Some(vec![target()]),
        Type::Union(targets) => Some(targets.iter().map(|target| target()).collect()),
        Type::AnyResource | Type::AnyTerm => Some(Vec::new()),
        _ => None,
    }
}

fn no_end((owner, field): End, cause: impl Display) -> Error {
    let message =
        format!("`{}::{}` cannot be an end of an `inverse`: {cause}", owner.name, field.name);
    Error::new(ErrorKind::Mapping, message).with_field(field.name)
}

const NO_REFERENCES: &str =
    "it is no `Ref`, nor an `Option`, a sequence, a set or a `collection` of them";

/// The name of the other end, unless that is a `Many`, which needs no rule.
fn stored_inverse(field: &Field) -> Option<&'static str> {
    let is_stored = |name: &&str| match targets(field).as_deref() {
        Some([target]) => target.field(name).is_some() || target.find_related(name).is_none(),
        _ => true,
    };
    field.inverse.filter(is_stored)
}

fn other_end(owner: &'static Concept, field: &'static Field, name: &str) -> Result<End> {
    match targets(field).as_deref() {
        Some([target]) => target.field(name).ok_or_else(|| unknown_field(target, name)),
        _ => Err(no_end((owner, field), NO_REFERENCES)),
    }
}

/// The relationships that a field's `inverse` stands for: one for each pair of classes.
fn relationships(owner: &'static Concept, field: &'static Field) -> Result<Vec<[Side; 2]>> {
    let Some(name) = stored_inverse(field) else { return Ok(Vec::new()) };
    let (own, other) = ((owner, field), other_end(owner, field, name)?);
    let (classes, others) = (holders(owner, other)?, holders(other.0, own)?);
    let pairs =
        |&class| others.iter().map(move |&other_class| [(class, own), (other_class, other)]);
    Ok(classes.iter().flat_map(pairs).collect())
}

/// The classes that have an end and that the other end can hold. An inherited field is an end only
/// in those.
fn holders(owner: &'static Concept, other: End) -> Result<Vec<&'static Concept>> {
    let mut targets = targets(other.1).ok_or_else(|| no_end(other, NO_REFERENCES))?;
    // Through another vocabulary, the class may have supertypes that it does not extend.
    let is_open = |class: &Concept| class.is_external || !class.sub_class_of.is_empty();
    let may_be_below = is_open(owner) || owner.lineage().into_iter().any(is_open);
    if targets.is_empty() || targets.iter().any(|target| owner.extends(target)) {
        return Ok(vec![owner]);
    }
    targets.retain(|target| target.extends(owner));
    match targets[..] {
        [] if may_be_below => Ok(vec![owner]),
        [] => Err(no_end(other, format_args!("it cannot hold a `{}`", owner.name))),
        _ => Ok(targets),
    }
}

/// The rules that the instances of a class have an end, under all names that either end is written to.
fn ends(one: Side, other: Side) -> Vec<Entry> {
    let [ones, others] = [one, other].map(|(_, (owner, field))| {
        [vec![owner.property(field)], owner.older_properties(field)].concat()
    });
    let pairs = ones.iter().flat_map(|own| others.iter().map(move |theirs| [own, theirs]));
    pairs.map(|properties| end(one, other.0, properties)).collect()
}

fn end((class, (owner, field)): Side, other_class: &Concept, [own, other]: [&String; 2]) -> Entry {
    let other_class = other_class.iri();
    let (properties, detail) = ([own.clone()], format!("{other_class} {other}"));
    let mut rule = Entry::new(terms::END, Some(&class.iri()), &properties, &detail);
    rule.add(terms::INVERSE_CLASS, NamedNode::new_unchecked(other_class));
    rule.add(terms::INVERSE_PROPERTY, NamedNode::new_unchecked(other));
    add_form(&mut rule, (owner, field));
    let members = named_collection(field).map_or(field, |(_, members)| members);
    if members.ty.holds_sequence() && !rule.has(terms::FORM, terms::REPEATED) {
        rule.add(terms::IS_BAG, Literal::from(true));
    }
    rule
}

/// The subject of the other end of the relationship, if a rule is one end.
pub(super) fn partner(end: &Entry) -> Option<Oid> {
    let detail = format!("{} {}", end.iri(terms::CLASS).ok()?, end.properties().ok()?[0]);
    let (class, property) =
        (end.iri(terms::INVERSE_CLASS).ok()?, end.iri(terms::INVERSE_PROPERTY).ok()?);
    Some(Entry::new(terms::END, Some(class), &[property.to_owned()], &detail).subject)
}

fn on_delete((owner, field): End, properties: &[String], action: OnDelete) -> Result<Entry> {
    if field.is_members || targets(field).is_none() {
        let message =
            format!("`{}::{}` cannot have `on_delete`: {NO_REFERENCES}", owner.name, field.name);
        return Err(Error::new(ErrorKind::Mapping, message).with_field(field.name));
    }
    let mut rule = Entry::new(terms::ON_DELETE, Some(&owner.iri()), properties, "");
    let action = if action == OnDelete::Cascade { terms::CASCADE } else { terms::UNLINK };
    rule.add(terms::ACTION, action);
    add_form(&mut rule, (owner, field));
    Ok(rule)
}

/// Says how a field of references is written.
fn add_form(rule: &mut Entry, (owner, field): End) {
    let (collection, ty) = (named_collection(field), field.ty.required());
    let container =
        |iri: oxrdf::NamedNodeRef<'_>| (terms::CONTAINER, Some(iri.as_str().to_owned()));
    let (form, container_type) = match (collection, field.written_form()) {
        (Some((collection, _)), _) => (
            if owner.is_external { terms::CONTAINER } else { terms::COLLECTION },
            Some(collection.iri()),
        ),
        (None, None) if matches!(field.ty, Type::Optional(_)) => (terms::OPTIONAL, None),
        (None, None) => (terms::REQUIRED, None),
        (None, Some(Form::Repeated)) => (terms::REPEATED, None),
        (None, Some(Form::List)) => (terms::LIST, None),
        (None, Some(Form::Collection)) if ty.is_soda_collection() && !owner.is_external => {
            (terms::COLLECTION, Some(ty.collection_iri(owner.namespace, None)))
        }
        (None, Some(Form::Collection | Form::Seq)) => container(rdf::SEQ),
        (None, Some(Form::Bag)) => container(rdf::BAG),
        (None, Some(Form::Alt)) => container(rdf::ALT),
    };
    rule.add(terms::FORM, form);
    container_type
        .into_iter()
        .for_each(|iri| rule.add(terms::CONTAINER_TYPE, NamedNode::new_unchecked(iri)));
}
