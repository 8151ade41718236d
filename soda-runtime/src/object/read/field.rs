//! The values that a node has for one field.

use super::{Context, FieldPlan, Surroundings, ValueReader};
use crate::dataset::sequence::{self, Expected};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::{Field, Form, Kind, Type};
use crate::record::{Node, Value, Values};

/// The values that a node has for one field, or one value that is to be read as a container.
#[derive(Clone, Copy)]
pub struct FieldReader<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) plan: &'a FieldPlan,
    pub(super) values: Values<'a>,
    pub(super) level: Level<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Level<'a> {
    Property,
    /// The field is the members of this node.
    Members(&'a Node<'a>),
    /// A member of something, or with `true` the key of an entry.
    Nested(bool),
}

impl<'a> FieldReader<'a> {
    #[inline]
    pub(super) fn new(
        context: &'a Context<'a>,
        node: &'a Node<'a>,
        plan: &'a FieldPlan,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Self> {
        let (mut values, field) = (node.slot(plan.slot), plan.field);
        if field.language.is_some() {
            values = values.filtered(buffer, |value| is_for_language(field, value))?;
        }
        Ok(Self {
            context,
            plan,
            values,
            level: if field.is_members { Level::Members(node) } else { Level::Property },
        })
    }

    #[inline]
    pub(in crate::object) fn is_empty(&self) -> bool {
        self.values.is_empty() && !matches!(self.level, Level::Members(_))
    }

    #[inline]
    pub(in crate::object) fn one(self) -> Result<ValueReader<'a>> {
        self.values
            .single()
            .map(|value| self.reader(self.context, value))
            .ok_or_else(|| self.not_one())
    }

    #[inline]
    fn reader<'b>(&self, context: &'b Context<'b>, value: Value<'b>) -> ValueReader<'b>
    where
        'a: 'b,
    {
        ValueReader {
            context,
            plan: self.plan,
            value,
            is_key: matches!(self.level, Level::Nested(true)),
        }
    }

    #[cold]
    fn not_one(&self) -> Error {
        let shown = self
            .values
            .take(3)
            .filter_map(|value| Some(excerpt(self.context.place.term(value.ok()?).ok()?)));
        let message = match (self.values.len(), self.plan.field.language) {
            (0, None) => "the value is missing".to_owned(),
            (0, Some(language)) => format!("the value is missing in the language {language:?}"),
            (count, _) => format!(
                "expected one value, found {count}: {}",
                shown.collect::<Vec<_>>().join(", ")
            ),
        };
        Error::new(ErrorKind::Mapping, message)
    }

    /// Visits the members, in whichever form they are stored.
    pub(in crate::object) fn members(
        self,
        member: &Type,
        visit: &mut dyn FnMut(ValueReader<'_>) -> Result<()>,
    ) -> Result<()> {
        let (context, field) = (self.context, self.plan.field);
        let is_repeated = match self.level {
            Level::Members(node) => {
                return sequence::members(node, &mut |value| visit(self.reader(context, value)));
            }
            Level::Property => field.written_form() == Some(Form::Repeated),
            Level::Nested(_) => false,
        };
        if self.values.is_empty() && !is_repeated {
            return Err(self.not_one());
        }
        expected(member, is_repeated, context.surroundings, |expected| {
            sequence::read(context.place, self.values, expected, &mut |place, value| {
                let inner = context.inside(place)?;
                if std::ptr::eq(place.address, context.place.address) {
                    return visit(self.reader(&inner, value));
                }
                inner.outside(|inner| visit(self.reader(inner, value)))
            })
        })?;
        // Such a container may be shared even while it is empty.
        if !is_repeated && self.values.single().is_some_and(is_link) {
            context.surroundings.note_shared_part();
        }
        Ok(())
    }
}

/// Whether a field sees a value of its property: one for a language sees no other literal.
pub(in crate::object) fn is_for_language(field: &Field, value: Value<'_>) -> bool {
    field.language.is_none() || !value.is_literal() || value.language() == field.language
}

/// Says how to tell a member of some type from a container of them.
#[inline]
pub(in crate::object) fn expected<T>(
    member: &Type,
    is_repeated: bool,
    surroundings: &dyn Surroundings,
    read: impl FnOnce(Expected<'_>) -> T,
) -> T {
    let is_member = |types: &[Oid]| match member {
        Type::Part(concept) | Type::Reference(concept) => {
            let concept = concept();
            let is_variant =
                |variant: &fn() -> _| surroundings.is_instance(types, variant()).unwrap_or(false);
            Ok(surroundings.is_instance(types, concept)? || concept.variants.iter().any(is_variant))
        }
        Type::Optional(_) | Type::Sequence(_) | Type::Set(_) | Type::Map(..) => Ok(is_repeated),
        _ => Ok(false),
    };
    let has_members = matches!(member, Type::Part(concept) if concept().kind == Kind::Collection);
    read(Expected {
        is_repeated,
        may_have_members: is_repeated || has_members,
        is_member: Some(&is_member),
    })
}

fn is_link(value: Value<'_>) -> bool {
    value.part().is_none() && !value.is_literal() && !value.is_nil()
}
