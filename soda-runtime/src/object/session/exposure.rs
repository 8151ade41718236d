//! Where a change to an object can show, besides the field that changed.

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
        let binding = self.binding(class)?;
        let rules = self.workspace().rules(self.graph.as_ref())?;
        let is_related = *binding.is_related.get_or_init(|| rules::is_related(class));
        let mut exposure = if is_related { Exposure::References } else { Exposure::None };
        for field in &binding.fields {
            let ty = &field.field().ty;
            let is_end = rules.is_end(&field.name) || (is_related && is_named_collection(ty));
            if is_end && !holds_only_references(ty) {
                return Ok(Exposure::All);
            } else if is_end {
                exposure = Exposure::References;
            }
        }
        let is_routed = exposure != Exposure::None && self.is_routed(class)?;
        Ok(if is_routed || binding.has_shared_properties() { Exposure::All } else { exposure })
    }

    /// `None` if the object cannot be written as it is.
    pub(in crate::object) fn references(&self, object: &dyn Object) -> Option<References> {
        let (binding, image) = (self.binding(object.concept()).ok()?, object.image().ok()?);
        let mut references = References(SmallVec::new());
        for (field, image) in binding.fields.iter().zip(&image.fields) {
            if holds_only_references(&field.field().ty) {
                references.add(image);
            }
        }
        Some(references)
    }

    /// Makes the fields that hold only references the same in all images, so that none is written.
    pub(super) fn hide_references(&self, image: &mut NodeImage<'_>) -> Result<()> {
        for (field, image) in self.binding(image.concept())?.fields.iter().zip(&mut image.fields) {
            if holds_only_references(&field.field().ty) {
                *image = Image::Sequence(Vec::new());
            }
        }
        Ok(())
    }
}

impl References {
    fn add(&mut self, image: &Image<'_>) {
        self.0.push(match image {
            Image::Ref(handle, _) => Piece::Target(handle.oid.clone()),
            container => Piece::Members(container.children().len()),
        });
        image.children().iter().for_each(|member| self.add(member));
    }
}

fn holds_only_references(ty: &Type) -> bool {
    match ty {
        Type::Optional(inner) | Type::Sequence(inner) | Type::Set(inner) => {
            holds_only_references(inner)
        }
        leaf => matches!(leaf, Type::Reference(_) | Type::Union(_)),
    }
}

/// The only other kind of field that `inverse` can name.
fn is_named_collection(ty: &Type) -> bool {
    matches!(ty.leaf(), Type::Part(concept) if concept().kind == Kind::Collection)
}
