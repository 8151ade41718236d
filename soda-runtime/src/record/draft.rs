//! Writing a record, node by node. Nodes that are not touched keep their bytes.

use std::ops::Range;

use smallvec::SmallVec;

use super::address::Address;
use super::body::{Body, HAS_ADDRESS, HAS_PARTS, IS_REACHED, ROOT};
use super::bytes::{Put, malformed};
use super::dictionary::Dictionary;
use super::fresh::{FreshNode, FreshNodes};
use super::id;
use super::name::Name;
use super::node::Node;
use super::shape::{Shape, is_fixed, put_values};
use super::space::RecordKey;
use super::value::ValueBuf;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;

pub(crate) type ValueList = SmallVec<[ValueBuf; 1]>;

/// The statements about one node, open for change. A predicate has one entry at most.
#[derive(Default)]
pub(crate) struct Properties(Vec<(Name, ValueList)>);

impl Properties {
    pub(crate) fn of(node: &Node<'_>) -> Result<Self> {
        let mut properties = Self(Vec::with_capacity(node.shape().slots.len() + 1));
        for (name, values) in node.properties() {
            let (_, list) =
                properties.0.push_mut((name.clone(), ValueList::with_capacity(values.len())));
            for value in values {
                list.push(value?.to_buf());
            }
        }
        Ok(properties)
    }

    /// Adds a predicate that is not there yet.
    #[inline]
    pub(crate) fn push(&mut self, name: Name, values: ValueList) {
        self.0.push((name, values));
    }

    /// The values of a predicate, which is added if need be. One that has none is not stored.
    #[inline]
    pub(crate) fn values_mut(&mut self, name: &Name) -> &mut ValueList {
        let at = self.0.iter().position(|(it, _)| it == name).unwrap_or_else(|| {
            self.0.push((name.clone(), ValueList::new()));
            self.0.len() - 1
        });
        &mut self.0[at].1
    }

    pub(crate) fn for_each_value(&mut self, change: impl FnMut(&mut ValueBuf)) {
        self.0.iter_mut().flat_map(|(_, values)| values).for_each(change);
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&Name) -> bool) {
        self.0.retain(|(name, _)| keep(name));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Name, &[ValueBuf])> {
        self.0
            .iter()
            .filter(|(_, values)| !values.is_empty())
            .map(|(name, values)| (name, &**values))
    }

    pub(super) fn encode(
        &self,
        is_part: bool,
        dictionary: &Dictionary,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let mut shape = SmallVec::<[u8; 128]>::new();
        Shape::encode(self.iter(), is_part, true, &mut shape);
        let id = dictionary.intern_shape(&shape)?;
        out.put_varint(id.unwrap_or(0).into());
        if id.is_none() {
            shape.clear();
            Shape::encode(self.iter(), is_part, false, &mut shape);
            out.put_sized(&shape);
        }
        for (name, values) in self.iter() {
            match values {
                _ if id.is_some() && is_fixed(name, values) => {}
                [value] => out.put(value.as_value().as_bytes()),
                _ => put_values(values, out),
            }
        }
        Ok(())
    }
}

/// A record being written.
pub(crate) struct Draft<'a> {
    dictionary: &'a Dictionary,
    pub(crate) is_reached: bool,
    pub(crate) fresh: FreshNodes<'a>,
    next_part: u32,
    /// By rising number. An empty range is a node that is not written yet, or removed.
    nodes: SmallVec<[(u32, Range<usize>); 8]>,
    /// The encoded nodes, with any that were replaced.
    bytes: Vec<u8>,
    has_statements: bool,
}

impl<'a> Draft<'a> {
    /// A record with nothing in it, whose parts are numbered from `first_part`.
    pub(crate) fn new(first_part: u32, dictionary: &'a Dictionary) -> Self {
        Self {
            dictionary,
            is_reached: false,
            fresh: FreshNodes::new(dictionary),
            next_part: first_part.max(1),
            nodes: SmallVec::from_iter([(ROOT, 0..0)]),
            bytes: Vec::with_capacity(256),
            has_statements: false,
        }
    }

    /// A copy of a record, whose new parts are numbered from `first_part` at least.
    pub(crate) fn of(body: &Body<'a>, first_part: u32) -> Result<Self> {
        let mut draft = Self::new(first_part.max(body.next_part), body.dictionary);
        (draft.is_reached, draft.has_statements) = (body.is_reached(), true);
        draft.nodes.clear();
        for node in body.encoded_nodes() {
            let (number, bytes) = node?;
            draft.nodes.push((number, draft.bytes.len()..draft.bytes.len() + bytes.len()));
            draft.bytes.put(bytes);
            draft.next_part = draft.next_part.max(number.saturating_add(1));
        }
        Ok(draft)
    }

    /// Hands out a part number. None is ever used twice.
    pub(crate) fn new_part(&mut self) -> Result<u32> {
        let number = self.next_part;
        self.next_part = next_number(number)?;
        self.nodes.push((number, 0..0));
        Ok(number)
    }

    /// Writes the root or a part.
    pub(crate) fn set(&mut self, number: u32, properties: &Properties) -> Result<()> {
        let start = self.bytes.len();
        properties.encode(number != ROOT, self.dictionary, &mut self.bytes)?;
        self.place(number, start, properties.iter().next().is_some());
        Ok(())
    }

    /// Writes the root or a part as the last of the [`fresh`](Self::fresh) nodes, which ends that.
    pub(crate) fn set_fresh(&mut self, number: u32, node: FreshNode) -> Result<()> {
        let start = self.bytes.len();
        self.fresh.end(node, &mut self.bytes).map(|()| self.place(number, start, true))
    }

    /// Makes the bytes from `start` on a node.
    fn place(&mut self, number: u32, start: usize, has_statements: bool) {
        let range = start..self.bytes.len();
        match self.position(number) {
            Ok(at) => self.nodes[at].1 = range,
            Err(at) => self.nodes.insert(at, (number, range)),
        }
        if number == ROOT {
            self.has_statements = has_statements;
        }
    }

    /// Removes a part with all below it, and gives the blank nodes that they linked to.
    pub(crate) fn remove(&mut self, number: u32) -> Result<Vec<Oid>> {
        let (mut pending, mut blanks) = (vec![number], Vec::new());
        while let Some(number) = pending.pop() {
            let at = self.position(number).map_err(|_| malformed())?;
            let range = std::mem::take(&mut self.nodes[at].1);
            if range.is_empty() {
                continue;
            }
            for (_, values) in Node::parse(&self.bytes[range], self.dictionary)?.properties() {
                for value in values {
                    let value = value?;
                    pending.extend(value.part());
                    blanks.extend(value.link(self.dictionary)?.filter(Oid::is_blank));
                }
            }
        }
        Ok(blanks)
    }

    fn position(&self, number: u32) -> Result<usize, usize> {
        self.nodes.binary_search_by_key(&number, |(number, _)| *number)
    }

    /// The bytes of the record, unless it has no statement.
    pub(crate) fn finish(&self, key: &RecordKey, address: &Address) -> Option<Vec<u8>> {
        if !self.has_statements {
            return None;
        }
        let has_address = id::is_hashed(key.subject()) || id::is_hashed(key.graph());
        let has_parts = self.next_part > 1;
        let flag = |is_set, flag| if is_set { flag } else { 0 };
        let mut out = Vec::with_capacity(self.bytes.len() + 2 * self.nodes.len() + 4);
        out.put_byte(
            flag(self.is_reached, IS_REACHED)
                | flag(has_parts, HAS_PARTS)
                | flag(has_address, HAS_ADDRESS),
        );
        if has_address {
            out.put_sized(address.subject.as_str().as_bytes());
            out.put_sized(address.graph.as_ref().map_or("", Oid::as_str).as_bytes());
        }
        let root = &self.bytes[self.nodes[0].1.clone()];
        if !has_parts {
            out.put(root);
            return Some(out);
        }
        out.put_varint(self.next_part.into());
        out.put_sized(root);
        let mut previous = ROOT;
        for (number, range) in self.nodes[1..].iter().filter(|(_, range)| !range.is_empty()) {
            out.put_varint((number - previous).into());
            out.put_sized(&self.bytes[range.clone()]);
            previous = *number;
        }
        Some(out)
    }
}

/// The part number after this one.
pub(crate) fn next_number(number: u32) -> Result<u32> {
    let exhausted =
        || Error::new(ErrorKind::Limit, "one object has had 2^32 parts, which is the limit");
    number.checked_add(1).ok_or_else(exhausted)
}
