//! Reading structs straight from records, by a plan that is kept for each struct and shape.

mod field;
mod plan;
mod shared;
mod value;

pub use self::field::FieldReader;
pub(super) use self::field::{expected, is_for_language};
pub(crate) use self::plan::{FieldPlan, Plan};
pub use self::value::ValueReader;
pub(super) use self::value::entry_slots;
use super::image::Depth;
use super::mapping::Value;
use super::reference::Shared;
use crate::dataset::hierarchy::Family;
use crate::dataset::place::{Locate, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Field};
use crate::record::Node;

/// What reading may have to know beyond one record.
pub(crate) trait Surroundings: Locate {
    /// A concept and its subtypes.
    fn family(&self, concept: &'static Concept) -> Result<Family>;

    /// The value of an object that is not stored yet, for a reference to it to keep.
    fn transient(&self, oid: &Oid) -> Option<Shared>;

    /// Learns that a part was read that other objects may hold too.
    fn note_shared_part(&self) {}

    /// Whether a node with these types is an instance of a concept.
    fn is_instance(&self, types: &[Oid], concept: &'static Concept) -> Result<bool> {
        let family = self.family(concept)?;
        Ok(types.iter().any(|ty| family.contains(ty)))
    }
}

/// Where reading is at.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) place: Place<'a>,
    pub(crate) surroundings: &'a dyn Surroundings,
    depth: Depth,
    /// Whether a part on the way here was in a record of its own.
    is_outside: bool,
}

impl<'a> Context<'a> {
    pub(crate) fn new(place: Place<'a>, surroundings: &'a dyn Surroundings) -> Self {
        Self { place, surroundings, depth: Depth::default(), is_outside: false }
    }

    /// One level down, perhaps in another record.
    #[inline]
    fn inside<'b>(&self, place: Place<'b>) -> Result<Context<'b>>
    where
        'a: 'b,
    {
        Ok(Context { place, depth: self.depth.deeper()?, ..*self })
    }
}

/// Gives out the fields of a struct, one after another.
pub struct NodeReader<'a> {
    context: &'a Context<'a>,
    node: &'a Node<'a>,
    plan: &'a Plan,
    next: usize,
}

impl<'a> NodeReader<'a> {
    #[inline]
    pub(crate) fn new(
        context: &'a Context<'a>,
        node: &'a Node<'a>,
        concept: &'static Concept,
    ) -> Self {
        Self {
            context,
            node,
            plan: Plan::of(concept, node.shape(), context.place.dictionary()),
            next: 0,
        }
    }

    /// Whether the node is an instance of the concept; `None` if it has no type at all.
    #[inline]
    pub(crate) fn is_instance(&self) -> Result<Option<bool>> {
        if self.plan.has_type {
            return Ok(Some(true));
        }
        let types = self.node.types(self.context.place.dictionary())?;
        (!types.is_empty())
            .then(|| self.context.surroundings.is_instance(&types, self.plan.concept))
            .transpose()
    }

    /// Makes the field with this index in `Concept::all_fields` the next.
    pub(crate) fn seek(&mut self, index: usize) -> &mut Self {
        self.next = index;
        self
    }

    /// Reads the next field.
    #[inline]
    pub fn field<T: Value>(&mut self) -> Result<T> {
        self.read_quickly().map_or_else(|| self.read(T::read_field), Ok)
    }

    /// Reads the next field, which has a default for when its property is absent.
    #[inline]
    pub fn field_or<T: Value>(&mut self, default: impl FnOnce() -> T) -> Result<T> {
        if let Some(value) = self.read_quickly() {
            return Ok(value);
        }
        self.read(|values| if values.is_empty() { Ok(default()) } else { T::read_field(values) })
    }

    #[inline]
    fn read_quickly<T: Value>(&mut self) -> Option<T> {
        let plan = self.plan.fields.get(self.next).filter(|plan| plan.is_ordinary)?;
        let value = self.node.single(plan.slot)?;
        let value = T::read_quickly(ValueReader::new(self.context, plan, value, false))?;
        self.next += 1;
        Some(value)
    }

    #[inline(never)]
    fn read<T>(&mut self, read: impl FnOnce(FieldReader<'_>) -> Result<T>) -> Result<T> {
        let plan = &self.plan.fields[self.next];
        self.next += 1;
        let mut buffer = Vec::new();
        FieldReader::new(self.context, self.node, plan, &mut buffer)
            .and_then(read)
            .map_err(|error| in_field(error, plan.owner, plan.field))
    }
}

/// Says in which field an error arose. A limit or a failure of storage is no field's fault.
#[cold]
pub(super) fn in_field(error: Error, owner: &Concept, field: &'static Field) -> Error {
    let error = match error.kind() {
        ErrorKind::Mapping if field.is_members => {
            error.context(format_args!("field `{}`", field.name))
        }
        ErrorKind::Mapping => {
            error.context(format_args!("field `{}` (<{}>)", field.name, owner.property(field)))
        }
        _ => error,
    };
    error.with_field(field.name)
}
