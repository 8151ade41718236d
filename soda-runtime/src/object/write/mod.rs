//! Writing a struct onto its node.
//!
//! The struct is compared, as an image, with what the node reads as. Only what differs is written,
//! so all else on the node survives, exact literals included.

mod align;
mod binding;
mod container;
mod fresh;
mod identify;
mod numbers;
mod recast;
mod unmapped;
mod value;

use std::sync::Arc;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;

pub(crate) use self::binding::Binding;
use self::binding::{FieldBinding, Nesting, typing_predicates};
#[cfg(feature = "serde")]
pub(super) use self::identify::{Likeness, identify};
pub(crate) use self::recast::{Removal, differing_fields};
use super::image::{Image, NodeImage};
use super::read::{Surroundings, in_field, is_for_language};
use super::reference::Handle;
use crate::dataset::Edited;
use crate::dataset::place::{Located, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Type};
use crate::model::graph::split_iri;
use crate::model::scalar::Scalar;
use crate::record::{
    Address, Body, Dictionary, Draft, Name, Node, Properties, ROOT, RecordKey, Renewed, Value,
    ValueList, Values,
};

/// What writing has to know beyond reading.
pub(crate) trait Target: Surroundings {
    fn dictionary(&self) -> &Dictionary;

    fn binding(&self, concept: &'static Concept) -> Result<Arc<Binding>>;

    /// The first part number that a record may hand out.
    fn first_free_part(&self, key: &RecordKey) -> Result<u32>;
}

/// What a write comes to. Nothing of it is applied yet.
#[derive(Default)]
pub(crate) struct Effects {
    /// The object's own record is the last, if it changed. Others hold parts that were shared.
    pub(crate) records: smallvec::SmallVec<[Edited; 1]>,
    /// The references that are new, each with the class that it expects.
    pub(crate) references: Vec<(Handle, &'static Concept)>,
    /// Blank nodes that must first move out of the records that hold them. If there are any, the
    /// rest is void, and the write is to be done again.
    pub(crate) to_move_out: Vec<Oid>,
    /// Parts outside the record that have lost a link.
    pub(crate) orphans: Vec<Oid>,
    /// The transient objects that may have lost a link.
    pub(crate) unlinked: Vec<Oid>,
    /// The members that are not to take the triplesets of those whose place they take.
    pub(crate) renewed: Vec<Renewed>,
    /// Whether more changed than values for others of their kind, which no schema could mind.
    pub(crate) is_structural: bool,
}

pub(crate) struct Writer<'a> {
    target: &'a dyn Target,
    effects: Effects,
}

/// A record that is being written, and what it was before, unless it is new.
struct Rewrite<'a> {
    draft: Draft<'a>,
    old: Option<Place<'a>>,
    address: &'a Address,
}

/// Where in a field a value is, which decides how it is written: as the field itself, or as a
/// member or a key at some depth of its collections.
#[derive(Clone, Copy)]
struct Site<'a> {
    field: &'a FieldBinding,
    nesting: &'a Nesting,
    /// Only a node with `soda:type` can own one that has it, so below any other there is none.
    is_plain: bool,
    is_key: bool,
}

impl Site<'_> {
    /// Whether a literal here may be an RDF term held as it is, which can be built unchecked.
    #[inline]
    fn may_hold_terms(&self) -> bool {
        self.is_key || matches!(self.field.field().ty.leaf(), Type::AnyLiteral | Type::AnyTerm)
    }

    /// The IRI to link to in place of an address: if the one before it was a link or, where there
    /// was none, if it is a `Url` in someone else's type.
    #[inline]
    fn as_link<'s>(&self, address: &'s Scalar<'_>, old: Option<Value<'_>>) -> Option<&'s str> {
        let Scalar::Typed { text, datatype } = address else { return None };
        let field = self.field.field();
        let is_link = old.map_or(field.is_link(self.field.owner()), Value::is_link)
            && datatype == xsd::ANY_URI.as_str()
            && field.datatype.is_none()
            && !self.may_hold_terms();
        (is_link && NamedNodeRef::new(text).is_ok()).then_some(text)
    }
}

/// What a node holds of a struct already.
#[derive(Clone, Copy)]
pub(crate) enum Baseline<'a> {
    /// The node reads as this.
    Image(&'a NodeImage<'a>),
    /// The node is not one yet, and is to get these of its fields.
    Gaining { fields: &'a [bool], adds_type: bool },
}

impl<'a> Writer<'a> {
    /// Writes a new object.
    pub(crate) fn create(
        target: &'a dyn Target,
        address: Address,
        image: &NodeImage<'_>,
        is_reached: bool,
    ) -> Result<Effects> {
        let key = address.intern_key(target.dictionary())?;
        let mut writer =
            Self { target, effects: Effects { is_structural: true, ..Effects::default() } };
        let mut record = Rewrite {
            draft: Draft::new(target.first_free_part(&key)?, target.dictionary()),
            old: None,
            address: &address,
        };
        record.draft.is_reached = is_reached;
        writer.node(&mut record, ROOT, None, image, false)?;
        let body = record.draft.finish(&key, &address);
        drop(record);
        writer.effects.records.push((key, address, body));
        Ok(writer.effects)
    }

    /// Writes what differs in an object.
    pub(crate) fn update(
        target: &'a dyn Target,
        object: &Located,
        baseline: Baseline<'_>,
        image: &NodeImage<'_>,
    ) -> Result<Effects> {
        let mut writer = Self { target, effects: Effects::default() };
        writer.in_record(object, |writer, record, node| {
            writer.node(record, object.number, Some((node, baseline)), image, false)
        })?;
        Ok(writer.effects)
    }

    /// Changes a node of a stored record.
    fn in_record(
        &mut self,
        located: &Located,
        write: impl for<'s> FnOnce(&mut Self, &mut Rewrite<'s>, &Node<'s>) -> Result<()>,
    ) -> Result<()> {
        let Located { key, address, .. } = located;
        let body = Body::parse(&located.body, self.target.dictionary())?;
        let draft = Draft::of(&body, self.target.first_free_part(key)?)?;
        let mut record = Rewrite {
            draft,
            old: Some(Place { address, body: &body, others: self.target }),
            address,
        };
        write(self, &mut record, &body.node(located.number)?)?;
        self.effects.records.push((
            key.clone(),
            address.clone(),
            record.draft.finish(key, address),
        ));
        Ok(())
    }

    fn node<'s>(
        &mut self,
        record: &mut Rewrite<'s>,
        number: u32,
        old: Option<(&Node<'s>, Baseline<'_>)>,
        new: &NodeImage<'_>,
        is_plain: bool,
    ) -> Result<()> {
        let (concept, node) = (new.concept(), old.map(|(node, _)| node));
        let binding = self.target.binding(concept)?;
        if old.is_none() && binding.are_fields_apart && !concept.is_abstract {
            return self.fresh_node(record, number, &binding, new, is_plain);
        }
        let (before, gained, adds_type) = match old.map(|(_, baseline)| baseline) {
            None => (None, None, true),
            Some(Baseline::Image(image)) => (Some(image), None, false),
            Some(Baseline::Gaining { fields, adds_type }) => (None, Some(fields), adds_type),
        };
        let mut properties = node.map_or_else(|| Ok(Properties::default()), Properties::of)?;
        self.effects.is_structural |= before.is_none();
        if adds_type {
            add_types(&mut properties, concept, &binding, is_plain)?;
        }
        let is_plain = !properties.iter().any(|(name, _)| *name == Name::SODA_TYPE);
        for (index, field) in binding.fields.iter().enumerate() {
            let is_kept = gained.is_some_and(|gained| !gained[index]);
            let site = Site {
                field,
                nesting: &field.nesting,
                is_plain: is_plain || field.owner().is_external,
                is_key: false,
            };
            let mut write = || -> Result<()> {
                if is_kept || !is_the_change(index, field, before, new)? {
                    return Ok(());
                }
                let (before, new) = (before.map(|it| &it.fields[index]), &new.fields[index]);
                self.field(record, &mut properties, node, site, before, new)?;
                field.set_zones(&mut properties, before, Some(new), self.target.dictionary())
            };
            write().map_err(|error| in_field(error, field.owner(), field.field()))?;
        }
        record.draft.set(number, &properties)
    }

    /// Replaces the values of one field.
    fn field<'s>(
        &mut self,
        record: &mut Rewrite<'s>,
        properties: &mut Properties,
        node: Option<&Node<'s>>,
        site: Site<'_>,
        before: Option<&Image<'_>>,
        new: &Image<'_>,
    ) -> Result<()> {
        let FieldBinding { name, aliases, other_spelling, .. } = site.field;
        if site.field.field().is_members {
            return self.own_members(record, properties, node.zip(before), site, new);
        }
        let Some(node) = node else {
            let values = self.values(record, site, None, new)?;
            properties.values_mut(name).extend(values);
            return Ok(());
        };
        let is_mine = |value: Value<'_>| is_for_language(site.field.field(), value);
        let found = [name]
            .into_iter()
            .chain(aliases)
            .find(|name| !node.get(name).is_empty())
            .unwrap_or(name);
        // That spelling is no older name: a node that uses it keeps it.
        let name = match other_spelling {
            Some(other) if found == other => other,
            Some(other) if node.get(name).is_empty() && self.is_typed_like(node, other)? => other,
            _ => name,
        };
        let mut buffer = Vec::new();
        let old = node.get(found).filtered(&mut buffer, is_mine)?;
        let values = self.values(
            record,
            site,
            before.map(|before| (old, before)).filter(|_| !old.is_empty()),
            new,
        )?;
        if before.is_none() {
            old.into_iter()
                .try_for_each(|value| self.discard(record, value?, &Image::Sequence(Vec::new())))?;
        }
        self.effects.is_structural |= found != name || values.len() != old.len();
        if found != name {
            // What other languages have under the old name would be hidden by the new one.
            let renamed = std::mem::take(properties.values_mut(found));
            *properties.values_mut(name) = renamed;
        }
        // A rule keeps the older names of our own fields in step. So it does the old end of a
        // relationship, which may not lose its links.
        let hidden = aliases.iter().filter(|alias| *alias != found && !node.get(alias).is_empty());
        let is_external = site.field.owner().is_external;
        if values.is_empty() || (is_external && !site.field.field().ty.holds_only_references()) {
            for alias in hidden {
                for value in node.get(alias).filtered(&mut Vec::new(), is_mine)? {
                    self.discard(record, value?, before.unwrap_or(new))?;
                }
                properties.values_mut(alias).retain(|value| !is_mine(value.as_value()));
            }
        }
        let all = properties.values_mut(name);
        all.retain(|value| !is_mine(value.as_value()));
        all.extend(values);
        Ok(())
    }

    /// Whether a node has a type in the namespace of a property.
    fn is_typed_like(&self, node: &Node<'_>, property: &Name) -> Result<bool> {
        let dictionary = self.target.dictionary();
        let namespace = split_iri(dictionary.text(property)?).0;
        Ok(node.types(dictionary)?.iter().any(|ty| ty.as_str().starts_with(namespace)))
    }

    /// What a field's property is to have, in place of what it had.
    fn values(
        &mut self,
        record: &mut Rewrite<'_>,
        site: Site<'_>,
        old: Option<(Values<'_>, &Image<'_>)>,
        new: &Image<'_>,
    ) -> Result<ValueList> {
        let field = site.field.field();
        let (old, new) = match field.ty {
            Type::Optional(_) => (
                old.and_then(|(values, image)| Some((values, image.children().first()?))),
                new.children().first(),
            ),
            _ => (old, Some(new)),
        };
        match (new, site.nesting) {
            (Some(new), Nesting::Collection { .. }) => {
                self.container(record, site, field.written_form(), old, new)
            }
            (Some(new), _) => {
                let old = old.and_then(|(values, image)| Some((values.single()?, image)));
                Ok(ValueList::from_buf([self.value(record, site, old, new)?]))
            }
            (None, _) => {
                if let Some((values, image)) = old {
                    self.discard_all(record, values, image)?;
                }
                Ok(ValueList::new())
            }
        }
    }
}

fn add_types(
    properties: &mut Properties,
    concept: &Concept,
    binding: &Binding,
    is_plain: bool,
) -> Result<()> {
    if concept.is_abstract {
        let message = format!("`{}` is abstract: store an instance of a subtype", concept.name);
        return Err(Error::new(ErrorKind::Mapping, message));
    }
    for predicate in typing_predicates(is_plain || concept.is_external) {
        let types = properties.values_mut(predicate);
        for ty in &binding.types {
            if !types.contains(ty) {
                types.push(ty.clone());
            }
        }
    }
    Ok(())
}

/// Whether a field has changed and, of the copies of a diamond that have, is the first.
fn is_the_change(
    index: usize,
    field: &FieldBinding,
    before: Option<&NodeImage<'_>>,
    new: &NodeImage<'_>,
) -> Result<bool> {
    let has_changed =
        |index: usize| before.is_none_or(|before| before.fields[index] != new.fields[index]);
    if !has_changed(index) {
        return Ok(false);
    }
    let mut changed_twins = field.twins.iter().copied().filter(|&twin| has_changed(twin));
    if changed_twins.clone().any(|twin| new.fields[twin] != new.fields[index]) {
        let message = "the struct holds this property more than once, and the copies disagree";
        return Err(Error::new(ErrorKind::Mapping, message));
    }
    Ok(changed_twins.all(|twin| twin > index))
}

#[cold]
pub(super) fn cannot_store(error: Error, class: &Concept, oid: &Oid) -> Error {
    if error.oid().is_some() {
        return error;
    }
    error.context(format_args!("cannot store `{}` {oid:?}", class.name)).with_oid(oid)
}
