//! Where a change to an object can show, besides the field that changed.

use std::sync::Arc;

use smallvec::SmallVec;

use super::{Session, rules};
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::{Concept, Kind, Type};
use crate::object::image::{Image, NodeImage};
use crate::object::mapping::Object;
use crate::object::write::Target;

/// Which changes to an object of some class can show in other fields or in other objects.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::object) enum Exposure {
    None,
    /// Only those to its [`References`].
    References,
    All,
}

/// What the fields of an object that hold nothing but references held at some time.
#[derive(PartialEq)]
pub(in crate::object) struct References(SmallVec<[Piece; 4]>);

#[derive(PartialEq)]
enum Piece {
    Target(Oid),
    /// A container, whose members follow.
    Members(usize),
}

impl Session {
    pub(in crate::object) fn exposure(&self, class: &'static Concept) -> Result<Exposure> {
        // Or else a second holder, written later, would put back what the part was.
        if self.has_shared_parts.get() {
            return Ok(Exposure::All);
        }
        let (key, mut exposures) = (super::address_of(class), self.exposures.borrow_mut());
        if let Some((epoch, exposure)) = exposures.get(&key)
            && Arc::ptr_eq(epoch, self.workspace().unflushed().epoch())
        {
            return Ok(*exposure);
        }
        let exposure = self.exposure_by_rules(class)?;
        exposures.insert(key, (Arc::clone(self.workspace().unflushed().epoch()), exposure));
        Ok(exposure)
    }

    fn exposure_by_rules(&self, class: &'static Concept) -> Result<Exposure> {
        let binding = self.binding(class)?;
        let rules = self.workspace().rules(self.graph.as_ref())?;
        let is_related = rules::is_related(class);
        let mut exposure = if is_related { Exposure::References } else { Exposure::None };
        for field in &binding.fields {
            let ty = &field.field().ty;
            let is_end = rules.is_end(&field.name) || (is_related && is_named_collection(ty));
            if is_end && !ty.holds_only_references() {
                return Ok(Exposure::All);
            } else if is_end {
                exposure = Exposure::References;
            }
        }
        let is_routed = exposure != Exposure::None && self.is_routed(class)?;
        Ok(if is_routed || binding.has_shared_properties() { Exposure::All } else { exposure })
    }

    /// Makes the fields that hold only references the same in all images, so that none is written.
    pub(super) fn hide_references(&self, image: &mut NodeImage<'_>) -> Result<()> {
        for (field, image) in self.binding(image.concept())?.fields.iter().zip(&mut image.fields) {
            if field.field().ty.holds_only_references() {
                *image = Image::Sequence(Vec::new());
            }
        }
        Ok(())
    }
}

impl References {
    pub(in crate::object) fn of(object: &dyn Object) -> Self {
        let mut references = Self(SmallVec::new());
        all_pieces(object, |image| {
            references.0.push(match image {
                Image::Ref(handle, _) => Piece::Target(handle.oid.clone()),
                container => Piece::Members(container.children().len()),
            });
            true
        });
        references
    }

    pub(in crate::object) fn are_those_of(&self, object: &dyn Object) -> bool {
        let mut pieces = self.0.iter();
        let is_next = |image: &Image<'_>| match (pieces.next(), image) {
            (Some(Piece::Target(oid)), Image::Ref(handle, _)) => *oid == handle.oid,
            (Some(Piece::Members(count)), Image::Sequence(all) | Image::Set(all, _)) => {
                *count == all.len()
            }
            _ => false,
        };
        all_pieces(object, is_next) && pieces.next().is_none()
    }
}

/// Whether each reference of an object, and each container of them, passes a test.
fn all_pieces(object: &dyn Object, mut test: impl FnMut(&Image<'_>) -> bool) -> bool {
    fn all(images: &[Image<'_>], test: &mut impl FnMut(&Image<'_>) -> bool) -> bool {
        images.iter().all(|image| test(image) && all(image.children(), test))
    }
    object.references().is_ok_and(|image| all(&image.fields, &mut test))
}

/// The only other kind of field that `inverse` can name.
fn is_named_collection(ty: &Type) -> bool {
    matches!(ty.leaf(), Type::Part(concept) if concept().kind == Kind::Collection)
}
