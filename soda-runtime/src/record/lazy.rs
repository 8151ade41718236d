//! Reading a node no further than is asked for.

use std::cell::Cell;

use super::bytes::{Input, malformed};
use super::dictionary::Dictionary;
use super::node::{Node, NodeShape};
use super::shape::{Shape, Slot};
use super::value::{Value, Values};
use crate::error::Result;
use crate::model::Oid;

/// Like a [`Node`], but its values are passed over only on the way to a slot. That is fastest if
/// the slots are asked for in their order, as a struct does for a node that it wrote.
pub(crate) struct LazyNode<'a> {
    shape: NodeShape<'a>,
    values: &'a [u8],
    /// The slot after the last that was read, and where its values start.
    next: Cell<usize>,
    start: Cell<usize>,
}

impl<'a> LazyNode<'a> {
    /// A node that nothing is said about.
    pub(crate) fn empty(dictionary: &'a Dictionary) -> Result<Self> {
        Self::new(&[0, 1, 0], dictionary)
    }

    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8], dictionary: &'a Dictionary) -> Result<Self> {
        let mut input = Input(bytes);
        let shape = NodeShape::read(&mut input, dictionary)?;
        Ok(Self { next: shape.get().first_held.into(), start: 0.into(), shape, values: input.0 })
    }

    #[inline]
    pub(crate) fn shape(&self) -> &Shape {
        self.shape.get()
    }

    /// The value of a slot, if the node itself holds exactly one and nothing is malformed.
    #[inline(always)]
    pub(crate) fn single(&self, index: usize) -> Option<Value<'a>> {
        self.shape().is_single(index).then(|| self.first(index))?
    }

    /// Like [`single`](Self::single), for a slot that is known to be [one](Shape::is_single).
    #[inline(always)]
    pub(crate) fn first(&self, index: usize) -> Option<Value<'a>> {
        let start = self.start(index);
        let value = Value::first(self.values.get(start..)?)?;
        self.note(index + 1, start + value.as_bytes().len());
        Some(value)
    }

    /// The values of a slot of the shape; none for a slot that it does not have.
    #[inline]
    pub(crate) fn slot(&self, index: usize) -> Result<Values<'_>> {
        let Some(slot) = self.shape().slots.get(index) else { return Ok(Values::default()) };
        let mut input = Input(self.values.get(self.start(index)..).ok_or_else(malformed)?);
        let values = slot.fixed().map_or_else(|| slot.read(&mut input), Ok)?;
        self.note(index + 1, self.values.len() - input.0.len());
        Ok(values)
    }

    /// The members, if just one slot has any.
    #[inline]
    pub(crate) fn members(&self) -> Result<Option<Values<'a>>> {
        let Some(index) = self.shape().members else { return Ok(None) };
        let mut input = Input(self.values.get(self.start(index)..).ok_or_else(malformed)?);
        self.shape().slots[index].read(&mut input).map(Some)
    }

    /// Where the values of a slot start; past the end, if those before are malformed.
    #[inline(always)]
    fn start(&self, index: usize) -> usize {
        if self.next.get() == index { self.start.get() } else { self.seek(index) }
    }

    fn seek(&self, index: usize) -> usize {
        let (next, start) = if self.next.get() < index {
            (self.next.get(), self.start.get())
        } else {
            (self.shape().first_held.min(index), 0)
        };
        let (shape, rest) = (self.shape(), self.values.get(start..));
        let rest = rest.and_then(|rest| match shape.position(next).and(shape.position(index)) {
            Some(_) => Value::skip(rest, index - next),
            None => shape.slots[next..index].iter().try_fold(rest, Self::pass_any),
        });
        rest.map_or(usize::MAX, |rest| self.values.len() - rest.len())
    }

    fn pass_any(rest: &'a [u8], slot: &Slot) -> Option<&'a [u8]> {
        let mut input = Input(rest);
        slot.read(&mut input).ok().map(|_| input.0)
    }

    #[inline(always)]
    fn note(&self, next: usize, start: usize) {
        self.next.set(next);
        self.start.set(start);
    }

    /// The node with all its slots found.
    pub(crate) fn whole(&self) -> Result<Node<'_>> {
        Node::of(NodeShape::Listed(self.shape()), self.values)
    }

    /// What `test` makes of the objects of `rdf:type` and `soda:type`.
    #[inline]
    pub(crate) fn test_types<T>(
        &self,
        dictionary: &Dictionary,
        test: impl FnOnce(&[Oid]) -> T,
    ) -> Result<T> {
        let shape = self.shape();
        Ok(if shape.holds_types {
            test(&shape.types)
        } else {
            test(&self.whole()?.types(dictionary)?)
        })
    }
}
