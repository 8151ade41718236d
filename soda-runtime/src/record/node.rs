//! Reading one node of a record.

use std::borrow::Cow;

use indexmap::IndexSet;
use smallvec::SmallVec;

use super::bytes::Input;
use super::dictionary::{Dictionary, Origin};
use super::name::Name;
use super::shape::{Shape, Storage};
use super::value::{Value, Values};
use crate::error::Result;
use crate::model::Oid;

/// With more, moving a node would be a call of `memcpy`.
const INLINE_SLOTS: usize = 14;

/// The statements about one node: its shape, and the values for each slot of it.
pub(crate) struct Node<'a> {
    shape: NodeShape<'a>,
    bytes: &'a [u8],
    /// For each slot, where what the node holds for it ends.
    ends: SmallVec<[u32; INLINE_SLOTS]>,
}

pub(super) enum NodeShape<'a> {
    Listed(&'a Shape),
    Inline(Box<Shape>),
}

impl<'a> Node<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8], dictionary: &'a Dictionary) -> Result<Self> {
        let mut input = Input(bytes);
        Self::of(NodeShape::read(&mut input, dictionary)?, input.0)
    }

    #[inline]
    pub(super) fn of(shape: NodeShape<'a>, bytes: &'a [u8]) -> Result<Self> {
        let mut input = Input(bytes);
        let slots = &shape.get().slots;
        let mut ends = match slots.len() {
            len @ ..=INLINE_SLOTS => SmallVec::from_buf_and_len([0; INLINE_SLOTS], len),
            len => SmallVec::from_elem(0, len),
        };
        for (slot, end) in slots.iter().zip(&mut ends) {
            slot.read(&mut input)?;
            *end = (bytes.len() - input.0.len()) as u32;
        }
        Ok(Self { shape, bytes, ends })
    }

    #[inline]
    pub(crate) fn shape(&self) -> &Shape {
        self.shape.get()
    }

    /// The values of a slot of the shape; none for a slot that it does not have.
    #[inline]
    pub(crate) fn slot(&self, index: usize) -> Values<'a> {
        let (Some(slot), Some(&end)) = (self.shape().slots.get(index), self.ends.get(index)) else {
            return Values::default();
        };
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        let held = &self.bytes[start as usize..end as usize];
        match (&slot.storage, &self.shape) {
            (Storage::One, _) => Value::from_bytes(held).into(),
            (Storage::Fixed { .. }, NodeShape::Listed(shape)) => {
                shape.slots[index].fixed().unwrap_or_default()
            }
            _ => slot.read(&mut Input(held)).unwrap_or_default(),
        }
    }

    /// The values of a predicate.
    #[inline]
    pub(crate) fn get(&self, name: &Name) -> Values<'a> {
        self.slot(
            self.shape().slots.iter().position(|slot| slot.name == *name).unwrap_or(usize::MAX),
        )
    }

    #[inline]
    pub(crate) fn properties(&self) -> impl Iterator<Item = (&Name, Values<'a>)> {
        self.shape().slots.iter().enumerate().map(|(index, slot)| (&slot.name, self.slot(index)))
    }

    /// The objects of `rdf:type` and `soda:type`, each once.
    #[inline]
    pub(crate) fn types(&self, dictionary: &Dictionary) -> Result<Cow<'_, [Oid]>> {
        let shape = self.shape();
        if shape.holds_types {
            return Ok(shape.types.as_slice().into());
        }
        let mut types = IndexSet::new();
        for value in self.get(&Name::RDF_TYPE).chain(self.get(&Name::SODA_TYPE)) {
            types.extend(value?.link(dictionary)?);
        }
        Ok(types.into_iter().collect())
    }

    /// The [types](Self::types) as names, which they get if they have none.
    pub(super) fn type_names(&self, dictionary: &Dictionary) -> Result<Cow<'_, [Name]>> {
        let shape = self.shape();
        if let Some(names) = shape.type_names.get() {
            return Ok(names.into());
        }
        let types = self.types(dictionary)?;
        let names = types
            .iter()
            .map(|ty| dictionary.intern_name(ty.as_str(), Origin::Rdf))
            .collect::<Result<Vec<_>>>()?;
        Ok(if shape.holds_types {
            shape.type_names.get_or_init(|| names).into()
        } else {
            names.into()
        })
    }
}

impl<'a> NodeShape<'a> {
    #[inline(always)]
    pub(super) fn read(input: &mut Input<'_>, dictionary: &'a Dictionary) -> Result<Self> {
        Ok(match input.u32()? {
            0 => Self::Inline(Self::read_inline(input, dictionary)?),
            id => Self::Listed(dictionary.shape(id)?),
        })
    }

    #[cold]
    fn read_inline(input: &mut Input<'_>, dictionary: &Dictionary) -> Result<Box<Shape>> {
        Shape::decode(input.sized()?, false, dictionary).map(Box::new)
    }

    #[inline]
    pub(super) fn get(&self) -> &Shape {
        match self {
            Self::Listed(shape) => shape,
            Self::Inline(shape) => shape,
        }
    }
}
