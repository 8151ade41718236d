//! Changing what a node is: taking a struct's fields and type off it, and putting another's on.

use std::ptr;

use super::{Baseline, Effects, Rewrite, Target, Writer};
use crate::dataset::place::Located;
use crate::error::Result;
use crate::model::description::Concept;
use crate::object::image::{Image, NodeImage};
use crate::object::read::is_for_language;
use crate::record::{Name, Node, Properties, ValueBuf};

/// What is to be taken off a node.
pub(crate) struct Removal<'a> {
    /// The node as the struct that it is losing reads it.
    pub(crate) image: &'a NodeImage<'a>,
    /// For each field of that struct, whether its values go.
    pub(crate) fields: &'a [bool],
    /// The types that go, and those that take their place.
    pub(crate) types: [&'a [&'static Concept]; 2],
}

impl<'a> Writer<'a> {
    pub(crate) fn remove(
        target: &'a dyn Target,
        object: &Located,
        removal: &Removal<'_>,
    ) -> Result<Effects> {
        let mut writer =
            Self { target, effects: Effects { is_structural: true, ..Effects::default() } };
        writer.in_record(object, |writer, record, node| {
            writer.strip(record, object.number, node, removal)
        })?;
        Ok(writer.effects)
    }

    fn strip<'s>(
        &mut self,
        record: &mut Rewrite<'s>,
        number: u32,
        node: &Node<'s>,
        removal: &Removal<'_>,
    ) -> Result<()> {
        let (binding, mut properties) =
            (self.target.binding(removal.image.concept())?, Properties::of(node)?);
        let fields = binding.fields.iter().zip(&removal.image.fields).zip(removal.fields);
        for ((field, image), _) in fields.filter(|(_, goes)| **goes) {
            field.set_zones(&mut properties, Some(image), None, self.target.dictionary())?;
            for name in [&field.name].into_iter().chain(&field.aliases) {
                let (is_mine, mut buffer) = (
                    |value: crate::record::Value<'_>| is_for_language(field.field(), value),
                    Vec::new(),
                );
                self.discard_all(record, node.get(name).filtered(&mut buffer, is_mine)?, image)?;
                properties.values_mut(name).retain(|value| !is_mine(value.as_value()));
            }
        }
        let link = |concept: &&Concept| ValueBuf::link(&concept.iri(), self.target.dictionary());
        let [gone, gained] = removal.types;
        let gone: Vec<ValueBuf> = gone.iter().map(link).collect::<Result<_>>()?;
        for predicate in [Name::RDF_TYPE, Name::SODA_TYPE] {
            let types = properties.values_mut(&predicate);
            if types.iter().any(|ty| gone.contains(ty)) {
                types.retain(|ty| !gone.contains(ty));
                for concept in
                    gained.iter().filter(|it| predicate == Name::RDF_TYPE || !it.is_external)
                {
                    let ty = link(concept)?;
                    types.extend((!types.contains(&ty)).then_some(ty));
                }
            }
        }
        record.draft.set(number, &properties)
    }

    /// Writes some fields of a struct onto a node that is not one yet.
    pub(crate) fn add(
        target: &'a dyn Target,
        object: &Located,
        image: &NodeImage<'_>,
        fields: &[bool],
        adds_type: bool,
    ) -> Result<Effects> {
        Self::update(target, object, Baseline::Gaining { fields, adds_type }, image)
    }
}

/// For each field of two structs, whether it is *not* stored just as one of the other's is.
pub(crate) fn differing_fields(
    target: &dyn Target,
    images: [&NodeImage<'_>; 2],
) -> Result<[Vec<bool>; 2]> {
    fn has_nodes(image: &Image<'_>) -> bool {
        let is_known = |node: &NodeImage<'_>| !node.concept().is_other;
        matches!(image, Image::Node(node) if is_known(node))
            || matches!(image, Image::Entry(_) | Image::Sequence(_) | Image::Numbers(_))
            || image.children().iter().any(has_nodes)
    }
    let [old, new] = [target.binding(images[0].concept())?, target.binding(images[1].concept())?];
    let mut differing = [vec![true; old.fields.len()], vec![true; new.fields.len()]];
    for (i, (a, before)) in old.fields.iter().zip(&images[0].fields).enumerate() {
        for (j, (b, after)) in new.fields.iter().zip(&images[1].fields).enumerate() {
            let (x, y) = (a.field(), b.field());
            let is_same_field = ptr::eq(x, y);
            // A default or an alias may stand behind an old value that is not stored as it reads.
            let is_same_value = a.name == b.name
                && (x.datatype, x.language, x.written_form())
                    == (y.datatype, y.language, y.written_form())
                && !(x.has_default || !x.aliases.is_empty() || has_nodes(before));
            if before == after && (is_same_field || is_same_value) {
                (differing[0][i], differing[1][j]) = (false, false);
            }
        }
    }
    Ok(differing)
}
