//! A concept in the terms of one database.

use std::slice;

use foldhash::HashSet;

use crate::dataset::rules::is_read_as_text;
use crate::error::Result;
use crate::model::description::{Concept, Field, Type};
use crate::model::scalar::Scalar;
use crate::model::vocab::schema;
use crate::object::image::{Image, NodeImage};
use crate::object::read::{FieldPlan, is_for_language};
use crate::object::zones;
use crate::record::{
    Dictionary, Name, Node, Origin, Properties, Reader, Typing, ValueBuf, ValueList,
};

pub(crate) struct Binding {
    /// What `rdf:type` gives a new node. An `external` class has no schema triples to name its
    /// supertypes, so its instances are typed with those too.
    pub(super) types: ValueList,
    pub(super) typings: Typings,
    pub(crate) fields: Vec<FieldBinding>,
    /// Whether each field has a predicate to itself, which is none for types or members.
    pub(super) are_fields_apart: bool,
}

pub(crate) struct FieldBinding {
    pub(super) plan: FieldPlan,
    pub(crate) name: Name,
    pub(super) aliases: Vec<Name>,
    /// The alias that is the same property in the other namespace of schema.org.
    pub(super) other_spelling: Option<Name>,
    pub(super) nesting: Nesting,
    /// Whether variants without data are written as their names, for a release in which their enum
    /// has no others.
    pub(super) writes_names: bool,
    /// The other fields that map the same values: the copies of a diamond.
    pub(super) twins: Vec<usize>,
    may_have_zones: bool,
}

/// How a new node gets its types, with `soda:type` and without.
pub(super) struct Typings([Typing; 2]);

impl Typings {
    fn new(types: &[ValueBuf]) -> Self {
        Self([false, true].map(|is_plain| Typing::new(typing_predicates(is_plain), types)))
    }

    pub(super) fn get(&self, is_plain: bool) -> &Typing {
        &self.0[usize::from(is_plain)]
    }
}

pub(super) fn typing_predicates(is_plain: bool) -> &'static [Name] {
    if is_plain { &[Name::RDF_TYPE] } else { &[Name::RDF_TYPE, Name::SODA_TYPE] }
}

/// The unnamed types between a field and its leaves.
pub(super) enum Nesting {
    Leaf,
    Collection {
        /// Its type, if it can be a SODA collection.
        ty: Option<ValueBuf>,
        /// How a new one gets that type.
        typing: Option<Typing>,
        member_type: Type,
        member: Box<Nesting>,
    },
    Entry {
        ty: ValueBuf,
        halves: Box<[(Name, Nesting); 2]>,
    },
}

impl Binding {
    pub(crate) fn new(concept: &'static Concept, stored: &Reader) -> Result<Self> {
        let dictionary = stored.dictionary();
        let name = |iri: String| dictionary.intern_name(&iri, Origin::Struct);
        let mut fields = Vec::new();
        for (owner, field) in concept.all_fields() {
            let writes_names = matches!(field.ty.leaf(), Type::Part(it) if !it().variants.is_empty())
                && is_read_as_text(stored, owner, field)?;
            fields.push(FieldBinding {
                writes_names,
                plan: FieldPlan::new(owner, field, usize::MAX),
                name: if field.is_members {
                    Name::SODA_MEMBERS
                } else {
                    name(owner.property(field))?
                },
                aliases: field
                    .aliases
                    .iter()
                    .map(|alias| name(alias.to_string()))
                    .collect::<Result<_>>()?,
                other_spelling: schema::other_spelling(&owner.property(field))
                    .filter(|other| field.aliases.iter().any(|alias| alias.is(other)))
                    .map(name)
                    .transpose()?,
                nesting: Nesting::new(
                    field.ty.required(),
                    owner,
                    field.written_datatype(),
                    dictionary,
                )?
                .plain_if(writes_names),
                twins: Vec::new(),
                may_have_zones: zones::may_be_in(&field.ty),
            });
        }
        for index in 0..fields.len() {
            let is_twin = |other: &usize| {
                let (a, b) = (&fields[index], &fields[*other]);
                *other != index && a.name == b.name && a.field().language == b.field().language
            };
            fields[index].twins = (0..fields.len()).filter(is_twin).collect();
        }
        let (mut types, mut pending) = (ValueList::new(), vec![concept]);
        while let Some(concept) = pending.pop() {
            let ty = ValueBuf::link(&concept.iri(), dictionary)?;
            types.extend((!types.contains(&ty)).then_some(ty));
            pending.extend(concept.supertypes.iter().filter(|_| concept.is_external));
        }
        let names: HashSet<_> = fields.iter().map(|field| &field.name).collect();
        let are_fields_apart = names.len() == fields.len()
            && !names.iter().any(|name| name.is_typing() || name.is_membership());
        Ok(Self { typings: Typings::new(&types), types, fields, are_fields_apart })
    }

    /// Makes the fields that hold only references the same in all images, so that none is written.
    pub(crate) fn hide_references(&self, image: &mut NodeImage<'_>) {
        for (field, image) in self.fields.iter().zip(&mut image.fields) {
            if field.field().ty.holds_only_references() {
                *image = Image::Sequence(Vec::new());
            }
        }
    }

    /// Whether a change to one field can show in another.
    pub(crate) fn has_shared_properties(&self) -> bool {
        self.fields.iter().any(|field| !field.twins.is_empty())
    }
}

impl FieldBinding {
    /// Whether a node has anything that writing the field would replace.
    pub(crate) fn has_values(&self, node: &Node<'_>) -> Result<bool> {
        let mut values = [&self.name].into_iter().chain(&self.aliases).flat_map(|it| node.get(it));
        values.try_fold(false, |any, value| Ok(any || is_for_language(self.field(), value?)))
    }

    /// The property and the value for the [time zones](zones) in an image, if it has any.
    #[inline]
    pub(super) fn zones(
        &self,
        image: &Image<'_>,
        dictionary: &Dictionary,
    ) -> Result<Option<(Name, ValueBuf)>> {
        let Some(text) = self.may_have_zones.then(|| zones::text_for(image)).flatten() else {
            return Ok(None);
        };
        let property = zones::property_for(self.owner().property(self.field()));
        let text = ValueBuf::scalar(&Scalar::String(text.into()), dictionary)?;
        Ok(Some((dictionary.intern_name(&property, Origin::Struct)?, text)))
    }

    /// Replaces the time zones of the image that the field had with those of the one that it gets.
    pub(super) fn set_zones(
        &self,
        properties: &mut Properties,
        before: Option<&Image<'_>>,
        after: Option<&Image<'_>>,
        dictionary: &Dictionary,
    ) -> Result<()> {
        let zones_in =
            |image: Option<&Image<'_>>| image.map_or(Ok(None), |it| self.zones(it, dictionary));
        let after = zones_in(after)?;
        if let (Some((name, _)), None) = (zones_in(before)?, &after) {
            let older = self
                .field()
                .aliases
                .iter()
                .filter_map(|it| dictionary.find_name(&zones::property_for(it)));
            older.chain([name]).for_each(|name| properties.values_mut(&name).clear());
        }
        if let Some((name, text)) = after {
            *properties.values_mut(&name) = ValueList::from_buf([text]);
        }
        Ok(())
    }

    pub(crate) fn field(&self) -> &'static Field {
        self.plan.field
    }

    pub(crate) fn owner(&self) -> &'static Concept {
        self.plan.owner
    }
}

impl Nesting {
    /// The same with RDF containers, whose members need not conform to a concept.
    fn plain_if(mut self, is_plain: bool) -> Self {
        if let (true, Self::Collection { ty, typing, .. }) = (is_plain, &mut self) {
            (*ty, *typing) = (None, None);
        }
        self
    }

    fn new(
        ty: &Type,
        owner: &Concept,
        datatype: Option<&str>,
        dictionary: &Dictionary,
    ) -> Result<Self> {
        let (member_type, member) = match *ty {
            Type::Optional(member) | Type::Sequence(member) | Type::Set(member) => {
                (*member, Self::new(member, owner, datatype, dictionary)?)
            }
            Type::Map(key, value) => {
                let iris = Type::entry_iris(key, value, owner.namespace, datatype);
                let half = |iri: &str, ty, datatype| -> Result<_> {
                    Ok((
                        dictionary.intern_name(iri, Origin::Struct)?,
                        Self::new(ty, owner, datatype, dictionary)?,
                    ))
                };
                let halves =
                    Box::new([half(&iris.key, key, None)?, half(&iris.value, value, datatype)?]);
                (
                    Type::AnyTerm,
                    Self::Entry { ty: ValueBuf::link(&iris.concept, dictionary)?, halves },
                )
            }
            _ => return Ok(Self::Leaf),
        };
        let link = || ValueBuf::link(&ty.collection_iri(owner.namespace, datatype), dictionary);
        let ty = ty.is_soda_collection().then(link).transpose()?;
        Ok(Self::Collection {
            typing: ty
                .as_ref()
                .map(|ty| Typing::new(typing_predicates(false), slice::from_ref(ty))),
            ty,
            member_type,
            member: Box::new(member),
        })
    }
}
