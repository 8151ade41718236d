//! The values that a node has for one field.

use super::{Context, FieldPlan, NodeReader, Surroundings, ValueReader};
use crate::dataset::sequence::{self, Expected};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::{Field, Form, Kind, Type};
use crate::model::language::split;
use crate::object::image::Depth;
use crate::record::{LazyNode, Value, Values};

/// The values that a node has for one field, or one value that is to be read as a container.
#[derive(Clone, Copy)]
pub struct FieldReader<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) plan: &'a FieldPlan,
    pub(super) values: Values<'a>,
    pub(super) level: Level<'a>,
    pub(super) depth: Depth,
}

#[derive(Clone, Copy)]
pub(super) enum Level<'a> {
    Property,
    /// The field is the members of this node.
    Members(&'a LazyNode<'a>),
    /// A member of something, or with `true` the key of an entry.
    Nested(bool),
}

impl<'a> FieldReader<'a> {
    #[inline]
    pub(super) fn new(
        &NodeReader { context, node, depth, .. }: &NodeReader<'a>,
        plan: &'a FieldPlan,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Self> {
        let (mut values, field) = (node.slot(plan.slot)?, plan.field);
        if field.language.is_some() {
            values = values.filtered(buffer, |value| is_for_language(field, value))?;
        }
        Ok(Self {
            context,
            plan,
            values,
            level: if field.is_members { Level::Members(node) } else { Level::Property },
            depth,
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
            .map(|value| self.reader(self.context, self.depth, value))
            .ok_or_else(|| self.not_one())
    }

    #[inline]
    fn reader<'b>(
        &self,
        context: &'b Context<'b>,
        depth: Depth,
        value: Value<'b>,
    ) -> ValueReader<'b>
    where
        'a: 'b,
    {
        ValueReader {
            context,
            plan: self.plan,
            value,
            depth,
            is_key: matches!(self.level, Level::Nested(true)),
        }
    }

    #[cold]
    fn not_one(&self) -> Error {
        let shown = self
            .values
            .take(3)
            .filter_map(|value| Some(excerpt(self.context.place().ok()?.term(value.ok()?).ok()?)));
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

    /// Reads the members into a vector.
    #[inline]
    pub(in crate::object) fn all<T>(
        self,
        member: &Type,
        read: impl Fn(ValueReader<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        if let Some((depth, members)) = self.own_members(member)? {
            all.reserve_exact(members.len());
            for value in members {
                all.push(read(self.reader(self.context, depth, value?))?);
            }
        } else {
            self.members(member, &mut |value| read(value).map(|it| all.push(it)))?;
        }
        self.note_members::<T>(all.len());
        Ok(all)
    }

    /// Counts the memory of so many members, each of which may own a small allocation.
    #[inline]
    pub(in crate::object) fn note_members<T>(&self, count: usize) {
        self.context.surroundings.note_bytes(count * (size_of::<T>() + 16));
    }

    /// The members and their depth, if they are in one slot of a collection in this record. That is
    /// what [`members`](Self::members) would visit, without the detours.
    fn own_members(&self, member: &Type) -> Result<Option<(Depth, Values<'a>)>> {
        let part =
            self.values.single().and_then(Value::part).filter(|_| self.is_plain_sequence(member));
        let Some(number) = part else { return Ok(None) };
        let members = self.context.body.lazy_node(number)?.members()?;
        members.map(|members| Ok((self.depth.deeper()?, members))).transpose()
    }

    /// Whether a node with members can only be the container, and not its one member.
    #[inline]
    fn is_plain_sequence(&self, member: &Type) -> bool {
        !matches!(self.level, Level::Members(_)) && !self.is_repeated() && !has_members(member)
    }

    #[inline]
    fn is_repeated(&self) -> bool {
        matches!(self.level, Level::Property)
            && self.plan.field.written_form() == Some(Form::Repeated)
    }

    /// Visits the members, in whichever form they are stored.
    pub(in crate::object) fn members(
        self,
        member: &Type,
        visit: &mut dyn FnMut(ValueReader<'_>) -> Result<()>,
    ) -> Result<()> {
        let (context, is_repeated) = (self.context, self.is_repeated());
        if let Level::Members(node) = self.level {
            return sequence::members(&node.whole()?, &mut |value| {
                visit(self.reader(context, self.depth, value))
            });
        }
        if self.values.is_empty() && !is_repeated {
            return Err(self.not_one());
        }
        let home = context.place()?;
        expected(member, is_repeated, context.surroundings, |expected| {
            sequence::read(home, self.values, expected, &mut |place, value| {
                let (inner, depth) = (context.at(place), self.depth.deeper()?);
                if std::ptr::eq(place.address, home.address) {
                    return visit(self.reader(&inner, depth, value));
                }
                inner.outside(|inner| visit(self.reader(inner, depth, value)))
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
    field.language.is_none()
        || !value.is_literal()
        || value.language().map(|tag| split(tag).0) == field.language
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

    read(Expected {
        is_repeated,
        may_have_members: is_repeated || has_members(member),
        is_member: Some(&is_member),
    })
}

#[inline]
fn has_members(ty: &Type) -> bool {
    matches!(ty, Type::Part(concept) if concept().kind == Kind::Collection)
}

fn is_link(value: Value<'_>) -> bool {
    value.is_link() && !value.is_nil()
}
