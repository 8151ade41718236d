//! Rust values as trees of RDF terms, borrowed from them.
//!
//! The derive only says what a value's image is. Comparing and writing are done on images, once
//! for all types, and need neither `Clone` nor `PartialEq` of the user.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use oxrdf::{Term, Triple};

pub use super::depth::Depth;
use super::mapping::Value;
use super::numbers::Numbers;
use super::read::ValueReader;
use super::reference::Handle;
use crate::error::{Error, Result};
use crate::model::description::Concept;
use crate::model::equality::{Norm, Normal};
use crate::model::node_of;
use crate::model::scalar::Scalar;

/// Two images of one type are equal exactly when they would be written as the same terms.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Image<'a> {
    Scalar(Scalar<'a>),
    /// A date and time, and the name of its time zone.
    Zoned(Box<(Scalar<'a>, String)>),
    /// An IRI, or `_:` and a label.
    Link(Cow<'a, str>),
    Ref(&'a Handle, Aside<&'static Concept>),
    Node(NodeImage<'a>),
    /// Also an option, as a sequence of at most one.
    Sequence(Vec<Image<'a>>),
    /// A long sequence of numbers. It has no children.
    Numbers(&'a dyn Numbers),
    /// Also a map, as a set of entries. The members are sorted.
    Set(Vec<Image<'a>>, Aside<Reread>),
    Entry(Box<[Image<'a>; 2]>),
    /// A triple term. It is one value, and refers to none of its nodes.
    Triple(Box<[Image<'a>; 3]>),
}

/// Reads one stored member of a set again. Nothing else tells which member it became.
pub type Reread = fn(ValueReader<'_>) -> Result<Box<dyn Member>>;

/// A member of a set or an entry of a map, of any type.
pub trait Member {
    fn image(&self, depth: Depth) -> Result<Image<'_>>;
}

/// Something that an image carries along, and that comparisons ignore.
#[derive(Clone, Copy)]
pub struct Aside<T>(pub(super) T);

impl<T> PartialEq for Aside<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Aside<T> {}

impl<T> PartialOrd for Aside<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Aside<T> {
    fn cmp(&self, _: &Self) -> Ordering {
        Ordering::Equal
    }
}

impl<T> Hash for Aside<T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// The fields of a struct or a variant, in the order of `Concept::all_fields`.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeImage<'a> {
    /// Tells the variants of an enum apart.
    pub(super) name: &'static str,
    pub(super) fields: Vec<Image<'a>>,
    concept: Aside<&'static Concept>,
    depth: Aside<Depth>,
    /// Whether it leaves out the fields that hold anything but references.
    is_references: bool,
}

impl<'a> Image<'a> {
    /// The image of a tuple, a collection or a variant, whose fields `capture` shows.
    #[inline]
    pub fn node(
        concept: &'static Concept,
        depth: Depth,
        capture: impl FnOnce(&mut NodeImage<'a>) -> Result<()>,
    ) -> Result<Self> {
        let mut node = NodeImage::new(concept, depth.in_node()?);
        node.depth().with_room(|| capture(&mut node))?;
        Ok(Self::Node(node))
    }

    /// The OID of a link or a reference.
    pub(super) fn target(&self) -> Option<&str> {
        match self {
            Self::Link(oid) => Some(oid),
            Self::Ref(handle, _) => Some(handle.oid.as_str()),
            _ => None,
        }
    }

    pub(super) fn scalar(&self) -> Option<&Scalar<'a>> {
        match self {
            Self::Scalar(scalar) => Some(scalar),
            Self::Zoned(zoned) => Some(&zoned.0),
            _ => None,
        }
    }

    /// The same as a plain sequence, if it is a long one of numbers.
    pub(super) fn unpacked(&self) -> Option<Self> {
        let Self::Numbers(numbers) = *self else { return None };
        Some(Self::Sequence(numbers.each().map(Self::Scalar).collect()))
    }

    /// The one term that it is written as, if it is.
    pub(super) fn term(&self) -> Option<Term> {
        match self {
            _ if let Some(scalar) = self.scalar() => Some(scalar.to_literal().into()),
            Self::Triple(parts) => {
                let [subject, predicate, object] = parts.each_ref().map(Self::term);
                Triple::from_terms(subject?, predicate?, object?).ok().map(Term::from)
            }
            other => other.target().map(|oid| node_of(oid).into()),
        }
    }

    /// The fields, members or halves that it is made of.
    pub(super) fn children(&self) -> &[Self] {
        match self {
            Self::Node(NodeImage { fields: children, .. })
            | Self::Sequence(children)
            | Self::Set(children, _) => children,
            Self::Entry(halves) => &**halves,
            Self::Scalar(_)
            | Self::Link(_)
            | Self::Ref(..)
            | Self::Triple(_)
            | Self::Zoned(_)
            | Self::Numbers(_) => &[],
        }
    }

    /// The image of the members of a named collection; of anything else, itself.
    pub(super) fn members(&self) -> &Self {
        let Self::Node(node) = self else { return self };
        node.members_position().map_or(self, |at| &node.fields[at])
    }

    /// Its normal form. That has the digest that the stored value has, and is compared only with
    /// those of other images.
    pub(super) fn normal(&self, norm: Norm) -> Normal {
        let members = || self.children().iter().map(|member| member.normal(norm)).collect();
        match self {
            Self::Scalar(scalar) => norm.literal(scalar),
            Self::Zoned(zoned) => norm.literal(&zoned.0),
            Self::Numbers(all) => Normal::List(all.each().map(|it| norm.literal(&it)).collect()),
            Self::Link(oid) => norm.link(oid),
            Self::Ref(handle, _) => norm.link(handle.oid.as_str()),
            Self::Triple(_) => self.term().map_or(Normal::Unknown, |it| norm.term(it.as_ref())),
            Self::Sequence(_) => Normal::List(members()),
            Self::Set(..) => Normal::set(members()),
            Self::Entry(halves) => {
                let named = ["key", "value"].into_iter().zip(&**halves);
                Normal::Node(
                    named.map(|(name, it)| (name.into(), it.normal(Norm::Value))).collect(),
                )
            }
            Self::Node(node) => {
                let fields = node.concept().all_fields().into_iter().zip(&node.fields);
                let properties = fields.map(|((owner, field), image)| match field.is_members {
                    true => (String::new(), image.normal(norm)),
                    false => (owner.property(field), image.normal(field.norm)),
                });
                Normal::node(properties.chain([Normal::typing(&node.concept().iri())]).collect())
            }
        }
    }

    /// Calls `visit` with each link and reference in it.
    pub(super) fn for_each_link(&self, visit: &mut dyn FnMut(&Self)) {
        match self {
            Self::Link(_) | Self::Ref(..) => visit(self),
            _ => self.children().iter().for_each(|child| child.for_each_link(visit)),
        }
    }
}

impl<'a> NodeImage<'a> {
    #[inline]
    pub(super) fn new(concept: &'static Concept, depth: Depth) -> Self {
        let fields = Vec::with_capacity(concept.fields.len() + 4 * concept.supertypes.len());
        Self {
            name: concept.name,
            fields,
            concept: Aside(concept),
            depth: Aside(depth),
            is_references: false,
        }
    }

    /// An image that takes only the fields that hold nothing but references.
    #[inline]
    pub(super) fn of_references(concept: &'static Concept) -> Self {
        Self {
            name: concept.name,
            fields: Vec::new(),
            concept: Aside(concept),
            depth: Aside(Depth::default()),
            is_references: true,
        }
    }

    pub(super) fn concept(&self) -> &'static Concept {
        self.concept.0
    }

    /// Which of its fields holds its members, if it is a collection.
    pub(super) fn members_position(&self) -> Option<usize> {
        self.concept().all_fields().iter().position(|(_, field)| field.is_members)
    }

    pub(super) fn depth(&self) -> Depth {
        self.depth.0
    }

    /// Shows the next field.
    #[inline]
    pub fn field<T: Value>(&mut self, value: &'a T) -> Result<()> {
        if self.is_references && !const { T::TYPE.holds_only_references() } {
            return Ok(());
        }
        let image = value.image(self.depth.0).map_err(|error| self.in_next_field(error))?;
        self.fields.push(image);
        Ok(())
    }

    #[cold]
    fn in_next_field(&self, error: Error) -> Error {
        match self.concept.0.all_fields().get(self.fields.len()) {
            Some((owner, field)) => super::read::in_field(error, owner, field),
            None => error,
        }
    }
}
