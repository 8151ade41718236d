//! Reading structs straight from records, by a plan that is kept for each struct and shape.

mod address;
mod field;
mod plan;
mod shared;
mod value;

pub(crate) use self::address::{Addressed, Keyed};
pub use self::field::FieldReader;
pub(super) use self::field::{expected, is_for_language};
pub(crate) use self::plan::{FieldPlan, Plan};
pub use self::value::ValueReader;
pub(super) use self::value::entry_slots;
use super::image::Depth;
use super::mapping::Value;
use super::transient::Shared;
use super::zones::Zones;
use crate::dataset::place::{Locate, Located, Place};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Field, Form, Type};
use crate::record::{Body, Dictionary, LazyNode};

/// What reading may have to know beyond one record.
pub(crate) trait Surroundings: Locate {
    /// The value of an object that is not stored yet, for a reference to it to keep.
    fn transient(&self, oid: &Oid) -> Option<Shared>;

    /// Whether there may be such an object.
    fn has_transients(&self) -> bool {
        true
    }

    /// Learns that a part was read that other objects may hold too.
    fn note_shared_part(&self) {}

    /// Learns that a user's code has made a value, which may be another each time, or change behind
    /// a shared reference.
    fn note_users_value(&self) {}

    /// Learns that the members of a container take about so much memory.
    fn note_bytes(&self, _: usize) {}

    /// The types that an object has lost in this transaction, or had when that deleted it.
    fn former_types(&self, _: &Oid) -> Vec<Oid> {
        Vec::new()
    }

    /// Whether a node with these types is an instance of a concept.
    fn is_instance(&self, types: &[Oid], concept: &'static Concept) -> Result<bool>;
}

/// Where reading is at.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    record: &'a dyn Addressed,
    body: &'a Body<'a>,
    others: &'a dyn Locate,
    surroundings: &'a dyn Surroundings,
    /// Whether a part on the way here was in a record of its own.
    is_outside: bool,
    /// Whether a reference may be to an object that is not stored yet.
    has_transients: bool,
    /// Those of the field that is being read.
    zones: Option<&'a Zones<'a>>,
}

impl<'a> Context<'a> {
    #[inline]
    pub(crate) fn new(
        record: &'a dyn Addressed,
        body: &'a Body<'a>,
        surroundings: &'a dyn Surroundings,
    ) -> Self {
        Self {
            record,
            body,
            others: surroundings,
            surroundings,
            is_outside: false,
            has_transients: surroundings.has_transients(),
            zones: None,
        }
    }

    /// Starts reading at a node that was found.
    #[inline]
    pub(crate) fn open<T>(
        located: &Located,
        dictionary: &Dictionary,
        surroundings: &dyn Surroundings,
        read: impl for<'b> FnOnce(&'b Context<'b>, &'b LazyNode<'b>) -> Result<T>,
    ) -> Result<T> {
        let body = Body::parse(&located.body, dictionary)?;
        read(&Context::new(&located.address, &body, surroundings), &body.lazy_node(located.number)?)
    }

    pub(crate) fn place(&self) -> Result<Place<'a>> {
        Ok(Place { address: self.record.address()?, body: self.body, others: self.others })
    }

    #[inline]
    fn dictionary(&self) -> &'a Dictionary {
        self.body.dictionary
    }

    /// The same, in another record.
    fn at<'b>(&self, Place { address, body, others }: Place<'b>) -> Context<'b>
    where
        'a: 'b,
    {
        Context { record: address, body, others, ..*self }
    }
}

/// Reads a struct and keeps it. What takes this is compiled once, and not for each class.
pub(crate) type Read<'r> = &'r mut dyn FnMut(&mut NodeReader<'_>) -> Result<()>;

/// Gives out the fields of a struct, one after another.
pub struct NodeReader<'a> {
    context: &'a Context<'a>,
    node: &'a LazyNode<'a>,
    plan: &'a Plan,
    next: usize,
    depth: Depth,
}

impl<'a> NodeReader<'a> {
    #[inline]
    pub(crate) fn new(
        context: &'a Context<'a>,
        node: &'a LazyNode<'a>,
        concept: &'static Concept,
    ) -> Self {
        let plan = Plan::of(concept, node.shape(), context.dictionary());
        Self { context, node, plan, next: 0, depth: Depth::default() }
    }

    /// Whether the node is an instance of the concept; `None` if it has no type at all.
    #[inline]
    pub(crate) fn is_instance(&self) -> Result<Option<bool>> {
        if self.plan.has_type {
            return Ok(Some(true));
        }
        let test = |types: &[Oid]| {
            (!types.is_empty())
                .then(|| self.context.surroundings.is_instance(types, self.plan.concept))
        };
        self.node.test_types(self.context.dictionary(), test)?.transpose()
    }

    /// Whether the node has a property for each field that cannot do without.
    pub(crate) fn has_required_fields(&self) -> bool {
        self.plan.fields.iter().all(|&FieldPlan { field, slot, .. }| {
            slot < self.node.shape().slots.len()
                || field.has_default
                || field.is_members
                || matches!(field.ty, Type::Optional(_))
                || field.written_form() == Some(Form::Repeated)
        })
    }

    /// Has the node read unless it has types and is no instance, and tells whether it was.
    #[inline]
    pub(crate) fn read_instance(&mut self, read: Read<'_>) -> Result<bool> {
        if self.is_instance()? == Some(false) { Ok(false) } else { read(self).map(|()| true) }
    }

    /// Makes the field with this index in `Concept::all_fields` the next.
    pub(crate) fn seek(&mut self, index: usize) -> &mut Self {
        self.next = index;
        self
    }

    /// Reads the next field.
    #[inline]
    pub fn field<T: Value>(&mut self) -> Result<T> {
        match self.read_quickly() {
            Some(value) => Ok(value),
            None => self.read(T::read_field),
        }
    }

    /// Reads the next field, which has a default for when its property is absent.
    #[inline]
    pub fn field_or<T: Value>(&mut self, default: impl FnOnce() -> T) -> Result<T> {
        if let Some(value) = self.read_quickly() {
            return Ok(value);
        }
        match self.read(|values| (!values.is_empty()).then(|| T::read_field(values)).transpose())? {
            Some(value) => Ok(value),
            None => Ok(self.skipped(default())),
        }
    }

    /// Passes on the value of a field that is not stored.
    #[inline]
    pub fn skipped<T>(&self, value: T) -> T {
        self.context.surroundings.note_users_value();
        value
    }

    #[inline(always)]
    fn read_quickly<T: Value>(&mut self) -> Option<T> {
        if !const { T::TYPE.is_one_term() } {
            return None;
        }
        let plan = self.plan.fields.get(self.next).filter(|plan| plan.is_plain_single)?;
        let value = T::read_quickly(ValueReader::new(
            self.context,
            plan,
            self.node.first(plan.slot)?,
            false,
        ))?;
        self.next += 1;
        Some(value)
    }

    #[inline(never)]
    fn read<T>(&mut self, read: impl FnOnce(FieldReader<'_>) -> Result<T>) -> Result<T> {
        let (plan, mut buffer) = (&self.plan.fields[self.next], Vec::new());
        self.next += 1;
        let (text, zones, context);
        let mut node = NodeReader { ..*self };
        if let Some(slot) = plan.zones {
            let value = self.node.slot(slot)?.single();
            text = value
                .map_or(Ok(None), |it| it.scalar(self.context.dictionary()))?
                .map(|it| it.text().into_owned());
            zones = text.as_deref().map(Zones::new);
            context = Context { zones: zones.as_ref(), ..*self.context };
            node.context = &context;
        }
        read(FieldReader::new(&node, plan, &mut buffer)?)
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

#[cold]
pub(super) fn cannot_load(error: Error, class: &Concept, oid: &Oid) -> Error {
    error.context(format_args!("cannot load `{}` {oid:?}", class.name)).with_oid(oid)
}
