//! Writing a new node in one pass, where each of its predicates comes once.

use super::bytes::Put;
use super::dictionary::Dictionary;
use super::draft::Properties;
use super::name::Name;
use super::node::{Node, NodeShape};
use super::shape::{MANY, ONE, Shape, put_slot, put_values};
use super::value::{ValueBuf, put_link, put_scalar};
use crate::error::Result;
use crate::model::scalar::Scalar;

/// The slots with which the shapes of nodes with some types start.
pub(crate) struct Typing(Vec<u8>);

impl Typing {
    /// `predicates` each lead to all of `types`, which are links.
    pub(crate) fn new(predicates: &[Name], types: &[ValueBuf]) -> Self {
        let mut slots = Vec::new();
        predicates.iter().for_each(|name| put_slot(name, types, true, &mut slots));
        Self(slots)
    }
}

/// The nodes that are being written, each inside the one before. The last one gets what is added.
pub(crate) struct FreshNodes<'a> {
    dictionary: &'a Dictionary,
    /// Their shapes, in the listed form.
    shapes: Vec<u8>,
    values: Vec<u8>,
}

/// Where one of the [`FreshNodes`] starts.
#[must_use]
pub(crate) struct FreshNode {
    shape_at: usize,
    values_at: usize,
}

impl<'a> FreshNodes<'a> {
    pub(super) fn new(dictionary: &'a Dictionary) -> Self {
        Self { dictionary, shapes: Vec::new(), values: Vec::new() }
    }

    #[inline]
    pub(crate) fn begin(&mut self, is_part: bool, typing: &Typing) -> FreshNode {
        let node = FreshNode { shape_at: self.shapes.len(), values_at: self.values.len() };
        if self.shapes.is_empty() {
            self.shapes.reserve(512);
            self.values.reserve(256);
        }
        self.shapes.put_byte(is_part.into());
        self.shapes.put(&typing.0);
        node
    }

    #[inline]
    pub(crate) fn add_scalar(&mut self, name: &Name, scalar: &Scalar<'_>) -> Result<()> {
        self.add_single(name);
        put_scalar(scalar, self.dictionary, &mut self.values)
    }

    #[inline]
    pub(crate) fn add_link(&mut self, name: &Name, oid: &str) -> Result<()> {
        self.add_single(name);
        put_link(oid, self.dictionary, &mut self.values)
    }

    #[inline]
    fn add_single(&mut self, name: &Name) {
        name.encode(&mut self.shapes);
        self.shapes.put_byte(ONE);
    }

    /// Adds a predicate other than one for types, unless it has no values.
    pub(crate) fn add(&mut self, name: &Name, values: &[ValueBuf]) {
        match values {
            [] => return,
            [value] => self.values.put(value.as_value().as_bytes()),
            _ => put_values(values, &mut self.values),
        }
        put_slot(name, values, true, &mut self.shapes);
    }

    /// Like [`add`](Self::add), for so many literals that they are better not held one by one.
    pub(crate) fn add_scalars<'s>(
        &mut self,
        name: &Name,
        count: usize,
        mut scalars: impl Iterator<Item = Scalar<'s>>,
    ) -> Result<()> {
        if count < 2 {
            return scalars.try_for_each(|only| self.add_scalar(name, &only));
        }
        name.encode(&mut self.shapes);
        self.shapes.put_byte(MANY);
        self.values.put_varint(count as u64);
        let (start, mut length) = (self.values.len(), Vec::new());
        scalars.try_for_each(|scalar| put_scalar(&scalar, self.dictionary, &mut self.values))?;
        length.put_varint((self.values.len() - start) as u64);
        self.values.splice(start..start, length);
        Ok(())
    }

    /// Encodes the last node.
    pub(super) fn end(&mut self, node: FreshNode, out: &mut Vec<u8>) -> Result<()> {
        let (shape, values) = (&self.shapes[node.shape_at..], &self.values[node.values_at..]);
        if let Some(id) = self.dictionary.intern_shape(shape)? {
            out.put_varint(id.into());
            out.put(values);
        } else {
            let listed = Shape::decode(shape, true, self.dictionary)?;
            let properties = Properties::of(&Node::of(NodeShape::Listed(&listed), values)?)?;
            properties.encode(shape[0] != 0, self.dictionary, out)?;
        }
        self.shapes.truncate(node.shape_at);
        self.values.truncate(node.values_at);
        Ok(())
    }
}
