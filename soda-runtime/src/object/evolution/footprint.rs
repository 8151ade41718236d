//! What a struct leaves on the nodes that it writes, and which of two structs a node looks like.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use oxrdf::vocab::rdf;

use crate::dataset::place::Located;
use crate::error::Result;
use crate::model::description::{Concept, Form, Type};
use crate::object::session::Session;
use crate::record::{Body, Node, Value};

/// A property, of the object itself or of a tuple in it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Site {
    /// The type of the tuple.
    pub(super) tuple: Option<String>,
    /// It is empty for the members of a named collection.
    pub(super) property: String,
}

/// What sort of value stands at a site.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sort {
    /// The datatype of a literal, or the type of a node; `None` for a link or a container.
    ty: Option<String>,
    is_in_container: bool,
}

#[derive(Default, PartialEq)]
struct Usage {
    sorts: BTreeSet<Sort>,
    /// The types and the options of the fields that map it.
    fields: BTreeSet<String>,
}

/// The sites that a struct writes, and what it writes there. Rust names are no part of it.
pub(super) struct Footprint {
    class: &'static Concept,
    sites: BTreeMap<Site, Usage>,
    tuples: BTreeSet<String>,
}

impl Footprint {
    pub(super) fn of(class: &'static Concept) -> Self {
        let mut this = Self { class, sites: BTreeMap::new(), tuples: BTreeSet::new() };
        let (typing, mut types) = (Site::at_root(rdf::TYPE.as_str()), vec![class]);
        while let Some(ty) = types.pop() {
            let sort = Sort { ty: Some(ty.iri()), is_in_container: false };
            this.sites.entry(typing.clone()).or_default().sorts.insert(sort);
            types.extend(ty.supertypes);
        }
        this.add_fields(class, None);
        this
    }

    pub(super) fn maps(&self, site: &Site) -> bool {
        self.sites.contains_key(site)
    }

    fn writes(&self, site: &Site, sort: &Sort) -> bool {
        self.sites.get(site).is_some_and(|usage| usage.sorts.contains(sort))
    }

    fn add_fields(&mut self, concept: &'static Concept, tuple: Option<&String>) {
        for (owner, field) in concept.all_fields() {
            let own = if field.is_members { String::new() } else { owner.property(field) };
            for property in field.aliases.iter().map(|it| it.text()).chain([own]) {
                let site = Site { tuple: tuple.cloned(), property };
                let (signature, is_optional) = (owner.signature(field), field.ty.is_optional());
                let options = format!("{signature} {is_optional} {}", field.has_default);
                self.sites.entry(site.clone()).or_default().fields.insert(options);
                let is_in_container = !field.is_members
                    && field.written_form().is_some_and(|it| it != Form::Repeated);
                self.add_values(
                    &site,
                    field.ty.required(),
                    field.written_datatype(),
                    is_in_container,
                );
            }
        }
    }

    fn add_values(
        &mut self,
        site: &Site,
        ty: &Type,
        datatype: Option<&str>,
        is_in_container: bool,
    ) {
        let mut add = |ty| {
            self.sites.entry(site.clone()).or_default().sorts.insert(Sort { ty, is_in_container })
        };
        match *ty {
            Type::Literal(own) => _ = add(Some(datatype.unwrap_or(own).to_owned())),
            Type::Optional(member) | Type::Sequence(member) | Type::Set(member) => {
                if is_in_container {
                    add(None);
                }
                let is_nested = matches!(
                    member,
                    Type::Optional(_) | Type::Sequence(_) | Type::Set(_) | Type::Map(..)
                );
                self.add_values(site, member, datatype, is_in_container || is_nested);
            }
            Type::Map(key, value) => {
                add(None);
                self.add_values(site, key, None, true);
                self.add_values(site, value, datatype, true);
            }
            Type::Part(concept) => {
                let variants = concept().variants.iter().map(|variant| variant());
                let tuples = Vec::from_iter(variants.chain([concept()]));
                tuples.iter().for_each(|tuple| _ = add(Some(tuple.iri())));
                for tuple in tuples {
                    if self.tuples.insert(tuple.iri()) {
                        self.add_fields(tuple, Some(&tuple.iri()));
                    }
                }
            }
            _ => _ = add(None),
        }
    }
}

impl PartialEq for Footprint {
    fn eq(&self, other: &Self) -> bool {
        self.sites == other.sites
    }
}

/// The text is the same in every build, since the catalog keeps digests of it.
impl fmt::Display for Footprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.class.iri())?;
        for (Site { tuple, property }, usage) in &self.sites {
            write!(f, "\n{} {property}", tuple.as_deref().unwrap_or_default())?;
            usage.fields.iter().try_for_each(|field| write!(f, " {field}"))?;
        }
        Ok(())
    }
}

impl Site {
    fn at_root(property: &str) -> Self {
        Self { tuple: None, property: property.to_owned() }
    }
}

/// What an object shows of an old struct and of a new one.
#[derive(Default)]
pub(super) struct Traces {
    /// Whether it has a value that only the old struct maps.
    pub(super) has_old_property: bool,
    /// Whether it has anything that only the old struct writes, or lacks what the new one always does.
    pub(super) has_old_form: bool,
    /// Whether it has a value that only the new struct maps.
    pub(super) has_new_property: bool,
    /// The fields of the new struct that have such values, by their places in `Concept::all_fields`.
    pub(super) new_fields: Vec<usize>,
}

impl Traces {
    pub(super) fn of(session: &Session, object: &Located, both: &[Footprint; 2]) -> Result<Self> {
        let ([old, new], mut this, mut gained) = (both, Self::default(), Vec::new());
        for_each_value(session, object, both, &mut |site, sort| {
            let (was, is) = (old.maps(site), new.maps(site));
            this.has_old_property |= was && !is;
            this.has_old_form |=
                (was && !is) || (old.writes(site, sort) && !new.writes(site, sort));
            if is && !was && gained.last() != Some(site) {
                gained.push(site.clone());
            }
        })?;
        this.has_new_property = !gained.is_empty();
        for (index, (owner, field)) in new.class.all_fields().into_iter().enumerate() {
            let site = Site::at_root(&owner.property(field));
            if gained.contains(&site) {
                this.new_fields.push(index);
            } else if !old.maps(&site) {
                let may_write_nothing =
                    field.ty.is_optional() || field.written_form() == Some(Form::Repeated);
                this.has_old_form |= !may_write_nothing;
            }
        }
        Ok(this)
    }
}

/// Visits the types of an object, and its values at any depth of its record. A node that is no tuple
/// of one of the structs counts as a container.
pub(super) fn for_each_value(
    session: &Session,
    object: &Located,
    structs: &[Footprint],
    visit: &mut dyn FnMut(&Site, &Sort),
) -> Result<()> {
    let dictionary = &session.dictionary;
    let body = Body::parse(&object.body, dictionary)?;
    let root = body.node(object.number)?;
    for ty in root.types(dictionary)?.iter() {
        let sort = Sort { ty: Some(ty.as_str().to_owned()), is_in_container: false };
        visit(&Site::at_root(rdf::TYPE.as_str()), &sort);
    }
    let (mut pending, mut seen) = (vec![(root, Holder::Tuple(None))], BTreeSet::new());
    while let Some((node, holder)) = pending.pop() {
        for (name, values) in node.properties().filter(|(name, _)| !name.is_typing()) {
            let (site, is_in_container) = match &holder {
                Holder::Container(site) => (site.clone(), true),
                Holder::Tuple(tuple) => {
                    let property = if name.is_membership() { "" } else { dictionary.text(name)? };
                    (Site { tuple: tuple.clone(), property: property.to_owned() }, false)
                }
            };
            for value in values {
                let value: Value<'_> = value?;
                let mut sort =
                    Sort { ty: None, is_in_container: is_in_container || value.is_nil() };
                // Parts form a tree, so only damage could lead to one twice.
                if let Some(number) = value.part().filter(|number| seen.insert(*number)) {
                    let part = body.node(number)?;
                    sort.ty = tuple_type(session, &part, structs)?;
                    sort.is_in_container |= sort.ty.is_none();
                    pending.push(match &sort.ty {
                        Some(ty) => (part, Holder::Tuple(Some(ty.clone()))),
                        None => (part, Holder::Container(site.clone())),
                    });
                } else if let Some(scalar) = value.scalar(dictionary)? {
                    sort.ty = Some(scalar.datatype().to_owned());
                }
                visit(&site, &sort);
            }
        }
    }
    Ok(())
}

enum Holder {
    /// A tuple of this type, or the object itself.
    Tuple(Option<String>),
    Container(Site),
}

fn tuple_type(session: &Session, node: &Node<'_>, structs: &[Footprint]) -> Result<Option<String>> {
    let types = node.types(&session.dictionary)?;
    let mut types = types.iter().map(|ty| ty.as_str());
    Ok(types.find(|ty| structs.iter().any(|it| it.tuples.contains(*ty))).map(str::to_owned))
}
