//! Where a change to an object can show, besides the field that changed.

use smallvec::SmallVec;

use crate::dataset::rules::is_related;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::{Concept, Kind, Type};
use crate::object::image::Image;
use crate::object::mapping::Object;
use crate::object::session::Session;
use crate::object::write::Target;

/// Which changes to an object of some class can show in other fields or in other objects.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Exposure {
    None,
    /// Only those to its [`References`].
    References,
    All,
}

/// What the fields of an object that hold nothing but references held at some time.
#[derive(PartialEq)]
pub(super) struct References(SmallVec<[Piece; 4]>);

#[derive(PartialEq)]
enum Piece {
    Target(Oid),
    /// A container, whose members follow.
    Members(usize),
}

impl Exposure {
    pub(super) fn of(session: &Session, class: &'static Concept) -> Result<Self> {
        let (binding, is_related) = (session.binding(class)?, is_related(class));
        let rules = session.workspace().rules(session.graph.as_ref())?;
        let mut has_ends = is_related;
        for field in &binding.fields {
            let ty = &field.field().ty;
            let is_end = rules.is_end(&field.name) || (is_related && is_named_collection(ty));
            if is_end && !ty.holds_only_references() {
                return Ok(Self::All);
            }
            has_ends |= is_end;
        }
        // Only in a record can the references be left as they are while the rest is written.
        let is_whole = has_ends && !session.nodes.are_records(session, class)?;
        Ok(match has_ends {
            _ if is_whole || binding.has_shared_properties() => Self::All,
            true => Self::References,
            false => Self::None,
        })
    }
}

impl References {
    pub(super) fn of(object: &dyn Object) -> Self {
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

    pub(super) fn are_those_of(&self, object: &dyn Object) -> bool {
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
