//! Which slot of a shape each field of a struct reads.

use crate::model::description::{Concept, Field};
use crate::object::zones;
use crate::record::{Dictionary, Shape};

pub(crate) struct Plan {
    pub(super) concept: &'static Concept,
    /// Whether the shape has the very type of the concept.
    pub(super) has_type: bool,
    pub(crate) fields: Box<[FieldPlan]>,
}

pub(crate) struct FieldPlan {
    pub(crate) owner: &'static Concept,
    pub(crate) field: &'static Field,
    /// Of its property, or else of its first alias that is there; past the end if none is.
    pub(crate) slot: usize,
    /// That of its [time zones](zones), if the shape has any.
    pub(super) zones: Option<usize>,
    /// Whether no option of the field bears on how its values read.
    pub(in crate::object) is_ordinary: bool,
    /// Whether it is ordinary, and the node itself holds exactly one value for it.
    pub(super) is_plain_single: bool,
}

impl FieldPlan {
    pub(crate) fn new(owner: &'static Concept, field: &'static Field, slot: usize) -> Self {
        let is_ordinary = field.datatype.is_none() && field.language.is_none() && !field.is_members;
        Self { owner, field, slot, zones: None, is_ordinary, is_plain_single: false }
    }
}

impl Plan {
    #[inline]
    pub(crate) fn of<'a>(
        concept: &'static Concept,
        shape: &'a Shape,
        dictionary: &Dictionary,
    ) -> &'a Self {
        shape.plan(concept.address(), || Self::new(concept, shape, dictionary))
    }

    #[cold]
    fn new(concept: &'static Concept, shape: &Shape, dictionary: &Dictionary) -> Self {
        let slot = |property: String| {
            shape
                .slots
                .iter()
                .position(|slot| dictionary.text(&slot.name).is_ok_and(|it| it == property))
        };
        let fields = concept.all_fields().into_iter().map(|(owner, field)| {
            let properties = || {
                [owner.property(field)]
                    .into_iter()
                    .chain(field.aliases.iter().map(ToString::to_string))
            };
            let zones = zones::may_be_in(&field.ty)
                .then(|| properties().map(zones::property_for).find_map(slot))
                .flatten();
            let slot = properties().find_map(slot).unwrap_or(usize::MAX);
            let plan = FieldPlan::new(owner, field, slot);
            let is_plain_single = plan.is_ordinary && shape.is_single(slot) && zones.is_none();
            FieldPlan { zones, is_plain_single, ..plan }
        });
        let iri = concept.iri();
        Self {
            concept,
            has_type: shape.types.iter().any(|ty| ty.as_str() == iri),
            fields: fields.collect(),
        }
    }
}
