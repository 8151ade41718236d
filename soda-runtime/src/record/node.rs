//! Reading one node of a record.

use std::borrow::Cow;

use indexmap::IndexSet;
use smallvec::SmallVec;

use super::bytes::Input;
use super::dictionary::Dictionary;
use super::name::Name;
use super::shape::Shape;
use super::value::{Value, Values};
use crate::error::Result;
use crate::model::Oid;

const INLINE_SPANS: usize = 12;

/// The statements about one node: its shape, and the values for each slot of it.
pub(crate) struct Node<'a> {
    shape: NodeShape<'a>,
    bytes: &'a [u8],
    /// For each slot, how many values the node holds, and where they start and end.
    spans: SmallVec<[[u32; 3]; INLINE_SPANS]>,
}

enum NodeShape<'a> {
    Listed(&'a Shape),
    Inline(Box<Shape>),
}

impl<'a> Node<'a> {
    /// A node that nothing is said about.
    pub(crate) fn empty(dictionary: &'a Dictionary) -> Result<Self> {
        Self::parse(&[0, 1, 0], dictionary)
    }

    #[inline]
    pub(super) fn parse(bytes: &'a [u8], dictionary: &'a Dictionary) -> Result<Self> {
        let mut input = Input(bytes);
        let shape = match input.u32()? {
            0 => NodeShape::Inline(Box::new(Shape::decode(input.sized()?, false, dictionary)?)),
            id => NodeShape::Listed(dictionary.shape(id)?),
        };
        let slots = &shape.get().slots;
        let mut spans = match slots.len() {
            len @ ..=INLINE_SPANS => SmallVec::from_buf_and_len([[0; 3]; INLINE_SPANS], len),
            len => SmallVec::from_elem([0; 3], len),
        };
        for (slot, span) in slots.iter().zip(&mut spans) {
            let values = slot.read(&mut input)?;
            let end = bytes.len() - input.0.len();
            *span = [values.count, (end - values.bytes.len()) as u32, end as u32];
        }
        Ok(Self { shape, bytes, spans })
    }

    #[inline]
    pub(crate) fn shape(&self) -> &Shape {
        self.shape.get()
    }

    /// The values of a slot of the shape; none for a slot that it does not have.
    #[inline]
    pub(crate) fn slot(&self, index: usize) -> Values<'a> {
        match (self.spans.get(index), &self.shape) {
            (Some([0, ..]), NodeShape::Listed(shape)) => {
                shape.slots[index].fixed().unwrap_or_default()
            }
            (Some(&[count, start, end]), _) => {
                Values { count, bytes: &self.bytes[start as usize..end as usize] }
            }
            (None, _) => Values::default(),
        }
    }

    /// The value of a slot, if the node itself holds exactly one.
    #[inline]
    pub(crate) fn single(&self, index: usize) -> Option<Value<'a>> {
        let &[count, start, end] = self.spans.get(index)?;
        Values { count, bytes: self.bytes.get(start as usize..end as usize)? }.single()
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
}

impl NodeShape<'_> {
    #[inline]
    fn get(&self) -> &Shape {
        match self {
            Self::Listed(shape) => shape,
            Self::Inline(shape) => shape,
        }
    }
}
