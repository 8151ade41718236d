//! Reading a record: a root node and the numbered parts below it, stored flat.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use smallvec::SmallVec;

use super::address::Address;
use super::bytes::{Input, after_varint, malformed};
use super::dictionary::Dictionary;
use super::id::{self, DEFAULT_GRAPH};
use super::lazy::LazyNode;
use super::node::Node;
use super::shape::Shape;
use super::space::RecordKey;
use super::value::Value;
use crate::error::Result;
use crate::model::Oid;

/// The number of the node that a record is about. Its parts count from 1.
pub(crate) const ROOT: u32 = 0;

/// The object was stored only because another leads to it, so it may become garbage.
pub(super) const IS_REACHED: u8 = 1;
/// The next part number and the length of the root follow.
pub(super) const HAS_PARTS: u8 = 2;
/// The key holds a hash, so the subject and the graph follow.
pub(super) const HAS_ADDRESS: u8 = 4;

/// The bytes of a record, with their header read.
pub(crate) struct Body<'a> {
    pub(crate) dictionary: &'a Dictionary,
    pub(super) flags: u8,
    pub(super) next_part: u32,
    address: Option<(&'a str, &'a str)>,
    root: &'a [u8],
    parts: &'a [u8],
    /// The number of each part, and where it starts and ends in `parts`, found on first use.
    table: OnceCell<PartTable>,
}

/// The root of a record, as far as it can be read without the dictionary.
#[derive(Clone, Copy)]
pub(crate) struct Glance<'a> {
    /// The [number](Shape::number) of its shape.
    pub(crate) shape: u32,
    values: &'a [u8],
}

impl<'a> Glance<'a> {
    /// That of a body, if it is of the usual kind.
    #[inline(always)]
    pub(super) fn at(body: &'a [u8]) -> Option<Self> {
        let root = match *body {
            [..=IS_REACHED, ref root @ ..] => root,
            // The root is the first of the nodes, and no value is asked for beyond it.
            [HAS_PARTS..HAS_ADDRESS, ref rest @ ..] => after_varint(after_varint(rest)?)?,
            _ => return None,
        };
        match *root {
            [shape @ 1..0x80, ref values @ ..] => Some(Self { shape: shape.into(), values }),
            [low @ 0x80..=u8::MAX, high @ ..0x80, ref values @ ..] => {
                Some(Self { shape: u32::from(low - 0x80) | u32::from(high) << 7, values })
            }
            _ => None,
        }
    }

    /// The value with a [position](Shape::position).
    #[inline(always)]
    pub(crate) fn value(self, position: usize) -> Option<Value<'a>> {
        Value::first(Value::skip(self.values, position)?)
    }
}

type PartTable = SmallVec<[[u32; 3]; 8]>;

impl<'a> Body<'a> {
    #[inline(always)]
    pub(crate) fn parse(bytes: &'a [u8], dictionary: &'a Dictionary) -> Result<Self> {
        let mut input = Input(bytes);
        let flags = input.byte()?;
        if flags > IS_REACHED | HAS_PARTS | HAS_ADDRESS {
            return Err(malformed());
        }
        let address =
            if flags & HAS_ADDRESS == 0 { None } else { Some((input.text()?, input.text()?)) };
        let (next_part, root, parts) = match flags & HAS_PARTS {
            0 => (1, input.0, &[][..]),
            _ => (input.u32()?, input.sized()?, input.0),
        };
        Ok(Self { dictionary, flags, next_part, address, root, parts, table: OnceCell::new() })
    }

    /// Whether the object is stored only by reachability.
    pub(crate) fn is_reached(&self) -> bool {
        self.flags & IS_REACHED != 0
    }

    /// The first part number that has not been handed out.
    pub(crate) fn next_part(&self) -> u32 {
        self.next_part
    }

    /// How many bytes the nodes take, which is more than there are nodes or values.
    pub(crate) fn size(&self) -> usize {
        self.root.len() + self.parts.len()
    }

    /// The subject of the record with this key.
    #[inline]
    pub(crate) fn subject(&self, key: &RecordKey) -> Result<Oid> {
        match self.address {
            Some((subject, _)) => Ok(Oid::new_unchecked(subject)),
            None => id::decode(key.subject(), self.dictionary),
        }
    }

    /// The subject and graph of the record with this key.
    pub(crate) fn address(&self, key: &RecordKey) -> Result<Address> {
        let graph = match (key.graph(), self.address) {
            (DEFAULT_GRAPH, _) => None,
            (_, Some((_, graph))) => Some(Oid::new_unchecked(graph)),
            (graph, None) => Some(id::decode(graph, self.dictionary)?),
        };
        Ok(Address { subject: self.subject(key)?, graph })
    }

    #[inline]
    pub(crate) fn root(&self) -> Result<Node<'a>> {
        Node::parse(self.root, self.dictionary)
    }

    /// The shape of the root, if it is listed. This reads none of its values.
    #[inline]
    fn root_shape(&self) -> Result<Option<&'a Shape>> {
        match Input(self.root).u32()? {
            0 => Ok(None),
            id => self.dictionary.shape(id).map(Some),
        }
    }

    /// The root or the part with this number, if the record has it.
    #[inline]
    pub(crate) fn find(&self, number: u32) -> Result<Option<Node<'a>>> {
        self.find_encoded(number)?.map(|bytes| Node::parse(bytes, self.dictionary)).transpose()
    }

    /// The root, or a part that the record links to.
    #[inline]
    pub(crate) fn node(&self, number: u32) -> Result<Node<'a>> {
        Node::parse(self.find_encoded(number)?.ok_or_else(malformed)?, self.dictionary)
    }

    #[inline(always)]
    fn find_encoded(&self, number: u32) -> Result<Option<&'a [u8]>> {
        if number == ROOT {
            return Ok(Some(self.root));
        }
        let table = match self.table.get() {
            Some(table) => table,
            None => self.find_parts()?,
        };
        // Unless parts were removed, they count from one without a gap.
        let found = match table.get(number as usize - 1) {
            Some(part) if part[0] == number => Some(part),
            _ => search(table, number),
        };
        Ok(found.map(|&[_, start, end]| &self.parts[start as usize..end as usize]))
    }

    fn find_parts(&self) -> Result<&PartTable> {
        let (mut table, mut input, mut number) = (PartTable::new(), Input(self.parts), ROOT);
        let len = u32::try_from(self.parts.len()).map_err(|_| malformed())?;
        while !input.0.is_empty() {
            let part = read_part(&mut input, &mut number)?;
            let end = len - input.0.len() as u32;
            table.push([number, end - part.len() as u32, end]);
        }
        Ok(self.table.get_or_init(|| table))
    }

    /// Like [`node`](Self::node), for a reader that goes by slots.
    #[inline(always)]
    pub(crate) fn lazy_node(&self, number: u32) -> Result<LazyNode<'a>> {
        LazyNode::new(self.find_encoded(number)?.ok_or_else(malformed)?, self.dictionary)
    }

    /// The root and then the parts, by rising number.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = Result<(u32, Node<'a>)>> + use<'a> {
        let dictionary = self.dictionary;
        self.encoded_nodes().map(move |node| {
            let (number, bytes) = node?;
            Ok((number, Node::parse(bytes, dictionary)?))
        })
    }

    #[inline]
    pub(super) fn encoded_nodes(&self) -> impl Iterator<Item = Result<(u32, &'a [u8])>> + use<'a> {
        let (mut input, mut number) = (Input(self.parts), ROOT);
        let parts = std::iter::from_fn(move || {
            let mut read =
                |input: &mut Input<'a>| read_part(input, &mut number).map(|it| (number, it));
            (!input.0.is_empty()).then(|| read(&mut input).inspect_err(|_| input.0 = &[]))
        });
        std::iter::once(Ok((ROOT, self.root))).chain(parts)
    }

    /// Whether a part may be in an extent, which a tuple or a collection is not.
    #[inline]
    pub(crate) fn may_have_instances_inside(&self) -> Result<bool> {
        Ok(self.part_properties()? == u64::MAX)
    }

    /// The [bits](super::Name::bit) of the properties that the parts have. All are set if a part
    /// may be in an extent.
    #[inline]
    pub(crate) fn part_properties(&self) -> Result<u64> {
        let mut bits = 0;
        if self.parts.is_empty() {
            return Ok(bits);
        }
        for part in self.encoded_nodes().skip(1) {
            bits |= match Input(part?.1).u32()? {
                0 => u64::MAX,
                id => self.dictionary.shape(id)?.bits,
            };
        }
        Ok(bits)
    }

    /// Calls `visit` with the target of each link but those to types.
    pub(crate) fn for_each_link(&self, visit: &mut dyn FnMut(&str)) -> Result<()> {
        for node in self.nodes() {
            for (_, values) in node?.1.properties().filter(|(name, _)| !name.is_typing()) {
                for value in values {
                    value?.with_link(self.dictionary, &mut *visit)?;
                }
            }
        }
        Ok(())
    }

    /// Calls `visit` with each node whose number is in a range.
    #[inline]
    pub(crate) fn for_each_node(
        &self,
        numbers: RangeInclusive<u32>,
        mut visit: impl FnMut(u32, &LazyNode<'a>) -> Result<()>,
    ) -> Result<()> {
        let (mut number, mut node, mut rest) = (ROOT, self.root, Input(self.parts));
        loop {
            if numbers.contains(&number) {
                visit(number, &LazyNode::new(node, self.dictionary)?)?;
            }
            if number >= *numbers.end() || rest.0.is_empty() {
                return Ok(());
            }
            node = read_part(&mut rest, &mut number)?;
        }
    }

    /// Whether the record says something about a class or a property.
    pub(crate) fn is_schema(&self) -> Result<bool> {
        Ok(match self.root_shape()? {
            Some(shape) => shape.is_schema,
            None => self.root()?.shape().is_schema,
        })
    }
}

/// Reads the next part, and moves `number` on to its.
#[inline(always)]
fn read_part<'a>(input: &mut Input<'a>, number: &mut u32) -> Result<&'a [u8]> {
    *number = number.checked_add(input.u32()?.max(1)).ok_or_else(malformed)?;
    input.sized()
}

fn search(table: &[[u32; 3]], number: u32) -> Option<&[u32; 3]> {
    table.binary_search_by_key(&number, |part| part[0]).ok().map(|at| &table[at])
}
