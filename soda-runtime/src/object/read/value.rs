//! One stored value, on its way to a Rust one.

use std::fmt::Display;

use oxrdf::Term;

use super::field::Level;
use super::{Context, FieldPlan, FieldReader, NodeReader, Surroundings};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::{Concept, Type};
use crate::model::scalar::Scalar;
use crate::object::image::{Aside, Depth};
use crate::object::mapping::Value;
use crate::object::reference::Handle;
use crate::record::{self, Dictionary, LazyNode, Name, Node};

/// One stored value.
#[derive(Clone, Copy)]
pub struct ValueReader<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) plan: &'a FieldPlan,
    pub(super) value: record::Value<'a>,
    /// The options of a field are about the values of its map, not the keys.
    pub(super) is_key: bool,
    pub(super) depth: Depth,
}

impl<'a> ValueReader<'a> {
    #[inline]
    pub(in crate::object) fn new(
        context: &'a Context<'a>,
        plan: &'a FieldPlan,
        value: record::Value<'a>,
        is_key: bool,
    ) -> Self {
        Self { context, plan, value, is_key, depth: Depth::default() }
    }

    /// The literal, if it is one. One of the field's `datatype` shows as one of its Rust type's.
    #[inline]
    pub fn scalar(self) -> Option<Scalar<'a>> {
        let (scalar, field) =
            (self.value.scalar(self.context.dictionary()).ok()??, self.plan.field);
        match field.datatype {
            Some(declared) if !self.is_key && declared == scalar.datatype() => {
                match field.ty.leaf() {
                    Type::Literal(own) => Some(scalar.retyped(own)),
                    _ => Some(scalar),
                }
            }
            _ => Some(scalar),
        }
    }

    #[inline]
    pub(in crate::object) fn integer(self) -> Option<i64> {
        self.value.integer()
    }

    #[inline]
    pub(in crate::object) fn short_text(self) -> Option<&'a str> {
        self.value.short_text()
    }

    #[inline]
    pub(in crate::object) fn note_users_value(self) {
        self.context.surroundings.note_users_value();
    }

    /// The name of the time zone of a date and time, if one is stored beside it.
    #[cfg_attr(not(feature = "jiff"), allow(dead_code))]
    pub(in crate::object) fn zone(self) -> Option<&'a str> {
        self.context.zones?.of(&self.scalar()?.text())
    }

    /// The IRI, if it is one.
    pub fn iri(self) -> Option<Oid> {
        self.value.link(self.context.dictionary()).ok()?.filter(|oid| !oid.is_blank())
    }

    /// The value as it is.
    pub fn term(self) -> Result<Term> {
        self.context.place()?.term(self.value)
    }

    /// The error for a value that is not what was expected.
    #[cold]
    pub fn mismatch(self, expected: impl Display) -> Error {
        let found = if self.value.part().is_some() {
            Ok("a blank node".to_owned())
        } else {
            self.term().map(excerpt)
        };
        found.map_or_else(
            |damage| damage,
            |found| Error::new(ErrorKind::Mapping, format!("expected {expected}, found {found}")),
        )
    }

    /// Reads the node that the value leads to.
    #[inline]
    pub fn node<T>(
        self,
        concept: &'static Concept,
        read: impl FnOnce(&mut NodeReader<'_>) -> Result<T>,
    ) -> Result<T> {
        if concept.is_other || self.is_name_of(concept) {
            let nothing = &LazyNode::empty(self.context.dictionary())?;
            return read(&mut NodeReader::new(self.context, nothing, concept));
        }
        let expected = std::fmt::from_fn(|f| write!(f, "a node of `{}`", concept.name));
        self.enter(&expected, |context, node, depth| {
            read(&mut NodeReader { depth, ..NodeReader::new(context, node, concept) })
        })
    }

    #[inline]
    fn enter<T>(
        self,
        expected: &dyn Display,
        read: impl for<'b> FnOnce(&'b Context<'b>, &'b LazyNode<'b>, Depth) -> Result<T>,
    ) -> Result<T> {
        let (context, depth) = (self.context, self.depth.in_node()?);
        match self.value.part() {
            Some(number) => {
                depth.with_room(|| read(context, &context.body.lazy_node(number)?, depth))
            }
            None => self.enter_outside(depth, expected, read),
        }
    }

    #[cold]
    fn enter_outside<T>(
        self,
        depth: Depth,
        expected: &dyn Display,
        read: impl for<'b> FnOnce(&'b Context<'b>, &'b LazyNode<'b>, Depth) -> Result<T>,
    ) -> Result<T> {
        let (context, place) = (self.context, self.context.place()?);
        match (place.follow(self.value)?, place.oid(self.value)?) {
            (Some(located), _) => {
                Context::open(&located, place.dictionary(), context.surroundings, |there, node| {
                    let inner = Context { record: there.record, body: there.body, ..*context };
                    depth.with_room(|| inner.outside(|inner| read(inner, node, depth)))
                })
            }
            (None, Some(oid)) if oid.is_blank() => {
                read(context, &LazyNode::empty(place.dictionary())?, self.depth)
            }
            (None, _) => Err(self.mismatch(expected)),
        }
    }

    /// Which variant of an enum the node is.
    pub fn variant(self, concept: &'static Concept) -> Result<usize> {
        let variants = || concept.variants.iter().map(|variant| variant());
        if self.value.part().is_none()
            && let Some(position) = variants().position(|it| self.is_name_of(it))
        {
            return Ok(position);
        }
        let expected = format_args!("a variant of `{}`", concept.name);
        let known = self.enter(&expected, |context, node, _| {
            variant_of(context, node, concept.variants, &expected)
        });
        known.or_else(|error| {
            let other = variants().position(|it| it.is_other);
            other.filter(|_| error.kind() == ErrorKind::Mapping).ok_or(error)
        })
    }

    /// Whether it is what a variant was stored as while its enum had no data.
    #[inline]
    fn is_name_of(self, variant: &Concept) -> bool {
        !variant.names.is_empty()
            && self.value.part().is_none()
            && match self.scalar() {
                Some(literal) => variant.names.contains(&&*literal.text()),
                None => {
                    self.iri().is_some_and(|it| variant.iris().iter().any(|own| own == it.as_str()))
                }
            }
    }

    /// Which of some classes the target of a reference is; the most specific, if several.
    pub fn union_variant(self, classes: &'static [fn() -> &'static Concept]) -> Result<usize> {
        let names = std::fmt::from_fn(|f| {
            let names: Vec<_> = classes.iter().map(|class| format!("`{}`", class().name)).collect();
            write!(f, "an object of {}", names.join(" or "))
        });
        // The target is no part, so there is nothing to count or to note.
        let context = &Context { is_outside: true, ..*self.context };
        let present = ValueReader { context, ..self }
            .enter(&names, |context, node, _| variant_of(context, node, classes, &names));
        // The holder of a target that was just deleted must still be read, so as to be mended.
        present.or_else(|error| {
            let former = context.surroundings.former_types(&self.handle()?.oid);
            most_specific(context.surroundings, &former, classes)?.ok_or(error)
        })
    }

    #[inline]
    pub(in crate::object) fn handle(self) -> Result<Handle> {
        let oid = match self.value.link(self.context.dictionary())? {
            Some(oid) => oid,
            None => self
                .context
                .place()?
                .oid(self.value)?
                .ok_or_else(|| self.mismatch("a reference"))?,
        };
        Ok(Handle { transient: Aside(self.context.surroundings.transient(&oid)), oid })
    }

    /// A short way to [`handle`](Self::handle). `None` leaves it to that.
    #[inline(always)]
    pub(in crate::object) fn link(self) -> Option<Handle> {
        if self.context.has_transients {
            return self.handle().ok();
        }
        Some(Handle { oid: self.value.oid(self.context.dictionary())?, transient: Aside(None) })
    }

    /// The value as the one node of a container inside another.
    pub(in crate::object) fn as_field(self) -> FieldReader<'a> {
        FieldReader {
            context: self.context,
            plan: self.plan,
            values: self.value.into(),
            level: Level::Nested(self.is_key),
            depth: self.depth,
        }
    }

    /// Reads an entry of a map.
    pub(in crate::object) fn entry<K: Value, V: Value>(self) -> Result<(K, V)> {
        self.enter(&"an entry of a map", |context, node, depth| {
            let node = node.whole()?;
            let [key, value] =
                entry_slots(&node, self.plan.owner, context.dictionary()).map(|name| FieldReader {
                    context,
                    depth,
                    values: name.map(|name| node.get(name)).unwrap_or_default(),
                    ..self.as_field()
                });
            Ok((K::read(ValueReader { is_key: true, ..key.one()? })?, V::read(value.one()?)?))
        })
    }
}

/// The properties of the key and of the value of an entry, whatever types its map had then.
pub(in crate::object) fn entry_slots<'n>(
    node: &'n Node<'_>,
    owner: &Concept,
    dictionary: &Dictionary,
) -> [Option<&'n Name>; 2] {
    ["keyOf", "valueOf"].map(|start| {
        let is_it = |text: &str| {
            text.strip_prefix(owner.namespace).is_some_and(|local| local.starts_with(start))
        };
        node.properties().map(|(name, _)| name).find(|name| dictionary.text(name).is_ok_and(is_it))
    })
}

fn variant_of(
    context: &Context<'_>,
    node: &LazyNode<'_>,
    concepts: &[fn() -> &'static Concept],
    expected: &dyn Display,
) -> Result<usize> {
    let node = node.whole()?;
    let types = node.types(context.dictionary())?;
    if let Some(index) = most_specific(context.surroundings, &types, concepts)? {
        return Ok(index);
    }
    let subject = &context.place()?.address.subject;
    Err(Error::new(
        ErrorKind::Mapping,
        format!("expected {expected}, found a node in {subject:?} with the types {types:?}"),
    ))
}

/// The index of the most specific of some concepts that a node with these types is an instance of.
fn most_specific(
    surroundings: &dyn Surroundings,
    types: &[Oid],
    concepts: &[fn() -> &'static Concept],
) -> Result<Option<usize>> {
    let mut best: Option<(usize, &'static Concept)> = None;
    for (index, concept) in concepts.iter().map(|concept| concept()).enumerate() {
        if !surroundings.is_instance(types, concept)? {
            continue;
        }
        // Of two that are unrelated, the one that is listed first is taken.
        let is_below = |(_, best)| {
            Ok(concept.extends(best)
                || surroundings.is_instance(&[Oid::new_unchecked(&concept.iri())], best)?)
        };
        if best.map_or(Ok::<_, Error>(true), is_below)? {
            best = Some((index, concept));
        }
    }
    Ok(best.map(|(index, _)| index))
}
