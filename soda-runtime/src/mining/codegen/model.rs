//! The types to generate, whatever they were read from.

use std::collections::BTreeMap;

use super::constraints::Constraint;
use super::literals::LiteralType;
use crate::model::graph::{Id, Kind};

/// The types by their IRIs.
pub(super) type Structs = BTreeMap<Id, Struct>;

#[derive(Clone, Debug)]
pub(super) struct Struct {
    pub(super) kind: Kind,
    /// Whether it is no SODA concept.
    pub(super) is_external: bool,
    /// Whether it is generated for its own sake, and not only if another holds it.
    pub(super) is_wanted: bool,
    pub(super) comment: Option<String>,
    /// The types that it extends.
    pub(super) parents: Vec<Id>,
    /// Its superclasses that it does not extend.
    pub(super) links: Vec<Id>,
    pub(super) members: Option<Held>,
    /// Its own fields, by property.
    pub(super) fields: BTreeMap<Id, Field>,
}

impl Struct {
    pub(super) fn external(kind: Kind) -> Self {
        Self {
            kind,
            is_external: true,
            is_wanted: true,
            comment: None,
            parents: Vec::new(),
            links: Vec::new(),
            members: None,
            fields: BTreeMap::new(),
        }
    }

    /// What its fields and members hold.
    pub(super) fn held(&self) -> impl Iterator<Item = &Held> {
        self.fields.values().map(|field| &field.held).chain(&self.members)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Field {
    pub(super) held: Held,
    pub(super) is_required: bool,
    pub(super) is_single: bool,
    /// Whether the schema fixes the number of values. If not, the data decides where there is any.
    pub(super) is_counted: bool,
    pub(super) comment: Option<String>,
    pub(super) superproperties: Vec<Id>,
    pub(super) constraints: Vec<Constraint>,
}

/// The type of one value of a field.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Held {
    #[default]
    Term,
    Literal(LiteralType),
    Triple,
    Iri,
    /// An IRI or a blank node.
    Node,
    Reference(Id),
    /// A reference, or text in its place.
    ReferenceOrText(Id),
    /// A reference to an instance of one of these unrelated classes.
    Union(Vec<Id>),
    Part(Id),
    Sequence(Form, Box<Held>),
}

/// How the members of a sequence are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Collection,
    List,
    Seq,
    Bag,
    Alt,
}

/// How many sequences may lie in each other.
pub(super) const MAX_SEQUENCES: usize = 8;

impl Held {
    /// What is left when sequences are opened.
    pub(super) fn leaf(&self) -> &Self {
        if let Self::Sequence(_, member) = self { member.leaf() } else { self }
    }

    pub(super) fn leaf_mut(&mut self) -> &mut Self {
        if let Self::Sequence(_, member) = self { member.leaf_mut() } else { self }
    }

    /// The classes that it refers to.
    pub(super) fn targets(&self) -> &[Id] {
        match self.leaf() {
            Self::Reference(class) | Self::ReferenceOrText(class) => std::slice::from_ref(class),
            Self::Union(classes) => classes,
            _ => &[],
        }
    }

    /// A type that holds the values of both.
    pub(super) fn join(self, other: Self) -> Self {
        let is_node = |held: &Self| matches!(held, Self::Iri | Self::Node | Self::Reference(_));
        match (self, other) {
            (this, other) if this == other => this,
            (Self::Literal(_), Self::Literal(_)) => Self::Literal(LiteralType::ANY),
            (this, other) if is_node(&this) && is_node(&other) => Self::Node,
            _ => Self::Term,
        }
    }
}
