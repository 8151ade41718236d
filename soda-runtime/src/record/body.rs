//! Reading a record: a root node and the numbered parts below it, stored flat.

use std::cell::OnceCell;
use std::ops::{Range, RangeInclusive};

use smallvec::SmallVec;

use super::address::Address;
use super::bytes::{Input, malformed};
use super::dictionary::Dictionary;
use super::id::{self, DEFAULT_GRAPH};
use super::name::Name;
use super::node::Node;
use super::shape::Shape;
use super::space::RecordKey;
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
    /// The number of each part and where it is in `parts`, found on first use.
    table: OnceCell<PartTable>,
}

type PartTable = SmallVec<[(u32, Range<usize>); 6]>;

impl<'a> Body<'a> {
    #[inline]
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
    pub(crate) fn root_shape(&self) -> Result<Option<&'a Shape>> {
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

    #[inline]
    fn find_encoded(&self, number: u32) -> Result<Option<&'a [u8]>> {
        if number == ROOT {
            return Ok(Some(self.root));
        }
        let table = match self.table.get() {
            Some(table) => table,
            None => {
                let mut table = SmallVec::new();
                for node in self.encoded_nodes().skip(1) {
                    let (number, bytes) = node?;
                    let start = bytes.as_ptr().addr() - self.parts.as_ptr().addr();
                    table.push((number, start..start + bytes.len()));
                }
                self.table.get_or_init(|| table)
            }
        };
        Ok(table
            .binary_search_by_key(&number, |(number, _)| *number)
            .ok()
            .map(|at| &self.parts[table[at].1.clone()]))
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
            let mut read = |input: &mut Input<'a>| {
                number = number.checked_add(input.u32()?.max(1)).ok_or_else(malformed)?;
                Ok((number, input.sized()?))
            };
            (!input.0.is_empty()).then(|| read(&mut input).inspect_err(|_| input.0 = &[]))
        });
        std::iter::once(Ok((ROOT, self.root))).chain(parts)
    }

    /// Whether a part may be in an extent, which a tuple or a collection is not.
    pub(crate) fn may_have_instances_inside(&self) -> Result<bool> {
        for part in self.encoded_nodes().skip(1) {
            let id = Input(part?.1).u32()?;
            if id == 0 || !self.dictionary.shape(id)?.is_soda_part {
                return Ok(true);
            }
        }
        Ok(false)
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

    /// Like [`nodes`](Self::nodes), for some numbers only, and without reading the nodes whose
    /// shapes have no wanted slot.
    #[inline]
    pub(crate) fn nodes_with(
        &self,
        numbers: RangeInclusive<u32>,
        is_wanted: impl Fn(&Name) -> bool,
    ) -> impl Iterator<Item = Result<(u32, Node<'a>)>> {
        let last = *numbers.end();
        let nodes = self
            .encoded_nodes()
            .take_while(move |node| !node.as_ref().is_ok_and(|(number, _)| *number > last));
        nodes.filter_map(move |node| {
            let read = || {
                let (number, bytes) = node?;
                let is_read = numbers.contains(&number) && self.admits(bytes, &is_wanted)?;
                is_read.then(|| Ok((number, Node::parse(bytes, self.dictionary)?))).transpose()
            };
            read().transpose()
        })
    }

    /// Whether any node may have a wanted slot. This reads no values.
    #[inline]
    pub(crate) fn may_have(&self, is_wanted: impl Fn(&Name) -> bool) -> Result<bool> {
        for node in self.encoded_nodes() {
            if self.admits(node?.1, &is_wanted)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline]
    fn admits(&self, node: &[u8], is_wanted: &impl Fn(&Name) -> bool) -> Result<bool> {
        match Input(node).u32()? {
            0 => Ok(true),
            id => Ok(self.dictionary.shape(id)?.slots.iter().any(|slot| is_wanted(&slot.name))),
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
