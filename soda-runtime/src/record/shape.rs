//! Shapes: the predicates and types of a node, stored once for all nodes that share them.

use std::any::Any;
use std::sync::OnceLock;

use oxrdf::vocab::rdfs;

use super::bytes::{Input, Put, malformed};
use super::dictionary::Dictionary;
use super::name::Name;
use super::value::{Value, ValueBuf, Values};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{schema, soda};

pub(super) const ONE: u8 = 0;
pub(super) const MANY: u8 = 1;
const FIXED: u8 = 2;

/// The predicates of a node, in order, and where the values of each are.
pub(crate) struct Shape {
    pub(crate) slots: Vec<Slot>,
    /// The objects of `rdf:type` and `soda:type`, if the shape is listed and so holds them.
    pub(crate) types: Vec<Oid>,
    /// Whether a node of this shape says something about a class or a property.
    pub(super) is_schema: bool,
    /// Whether the types of its nodes are all known from the shape alone.
    pub(crate) holds_types: bool,
    /// Whether its nodes are tuples or collections inside a record, which are in no extent.
    pub(crate) is_soda_part: bool,
    /// What it adds to [`Body::part_properties`](super::Body::part_properties).
    pub(super) bits: u64,
    /// `types` as names, once they have been asked for and if they are all.
    pub(super) type_names: OnceLock<Vec<Name>>,
    /// The first slot whose values the node holds.
    pub(super) first_held: usize,
    /// From there up to this one, each slot has one value.
    first_other: usize,
    /// Its number in the dictionary, or 0.
    pub(crate) number: u32,
    /// The slot with the members, if just one has any.
    pub(super) members: Option<usize>,
    plans: OnceLock<Box<Plan>>,
}

pub(crate) struct Slot {
    pub(crate) name: Name,
    pub(super) storage: Storage,
}

pub(super) enum Storage {
    /// The node holds one value.
    One,
    /// The node holds a count, a length and the values.
    Many,
    /// The shape holds the values.
    Fixed { count: u32, bytes: Box<[u8]> },
}

/// What some reader has worked out about a shape, in a list that is read without a lock.
struct Plan {
    reader: usize,
    content: Box<dyn Any + Send + Sync>,
    next: OnceLock<Box<Plan>>,
}

impl Shape {
    /// Writes the shape of a node with these properties. If it is to be listed, it takes the types.
    pub(super) fn encode<'a>(
        properties: impl Iterator<Item = (&'a Name, &'a [ValueBuf])>,
        is_part: bool,
        is_listed: bool,
        out: &mut impl Put,
    ) {
        out.put_byte(is_part.into());
        properties.for_each(|(name, values)| put_slot(name, values, is_listed, out));
    }

    pub(super) fn decode(encoded: &[u8], is_listed: bool, dictionary: &Dictionary) -> Result<Self> {
        let mut input = Input(encoded);
        let is_part = input.byte()? != 0;
        let (mut slots, mut types, mut is_schema) = (Vec::new(), Vec::new(), false);
        while !input.0.is_empty() {
            let name = Name::decode(&mut input)?;
            is_schema |= is_schema_predicate(dictionary.text(&name)?);
            let storage = match input.byte()? {
                ONE => Storage::One,
                MANY => Storage::Many,
                FIXED if is_listed => {
                    let values = read_values(&mut input)?;
                    for value in values {
                        types.extend(value?.link(dictionary)?.filter(|ty| !types.contains(ty)));
                    }
                    Storage::Fixed { count: values.count, bytes: values.bytes.into() }
                }
                _ => return Err(malformed()),
            };
            slots.push(Slot { name, storage });
        }
        is_schema |= types.iter().any(|ty| ty.as_str().starts_with(soda::NAMESPACE));
        let holds_types = slots.iter().all(|slot| !slot.name.is_typing() || slot.fixed().is_some());
        let is_soda_part =
            is_part && holds_types && slots.iter().any(|slot| slot.name == Name::SODA_TYPE);
        let bits = slots
            .iter()
            .fold(if is_soda_part { 0 } else { u64::MAX }, |all, it| all | it.name.bit());
        let mut members = (0..slots.len()).filter(|&at| slots[at].name.is_membership());
        let members = members.next().filter(|_| members.next().is_none());
        let first_held = slots.iter().take_while(|slot| slot.fixed().is_some()).count();
        let singles =
            slots[first_held..].iter().take_while(|it| matches!(it.storage, Storage::One));
        let first_other = first_held + singles.count();
        let (type_names, plans) = Default::default();
        Ok(Self {
            slots,
            types,
            is_schema,
            holds_types,
            is_soda_part,
            bits,
            first_held,
            first_other,
            number: 0,
            members,
            type_names,
            plans,
        })
    }

    /// Whether the nodes themselves hold exactly one value in a slot.
    #[inline]
    pub(crate) fn is_single(&self, index: usize) -> bool {
        self.slots.get(index).is_some_and(|slot| matches!(slot.storage, Storage::One))
    }

    /// How many values of a node come before that of a slot, if it has one and that is always so.
    #[inline]
    pub(crate) fn position(&self, index: usize) -> Option<usize> {
        (self.first_held..self.first_other).contains(&index).then(|| index - self.first_held)
    }

    /// What `make` gave when a reader, named by an address of its own, first asked.
    #[inline]
    pub(crate) fn plan<T: Any + Send + Sync>(&self, reader: usize, make: impl Fn() -> T) -> &T {
        let mut link = &self.plans;
        loop {
            let plan = link.get_or_init(|| {
                Box::new(Plan { reader, content: Box::new(make()), next: OnceLock::new() })
            });
            if plan.reader == reader
                && let Some(content) = plan.content.downcast_ref()
            {
                return content;
            }
            link = &plan.next;
        }
    }
}

impl Slot {
    #[inline]
    pub(super) fn fixed(&self) -> Option<Values<'_>> {
        match &self.storage {
            Storage::Fixed { count, bytes } => Some(Values { count: *count, bytes }),
            _ => None,
        }
    }

    /// Reads what a node holds for this slot, which is nothing if the shape holds it.
    #[inline(always)]
    pub(super) fn read<'a>(&self, input: &mut Input<'a>) -> Result<Values<'a>> {
        match self.storage {
            Storage::One => Value::read(input).map(Values::from),
            Storage::Many => read_values(input),
            Storage::Fixed { .. } => Ok(Values::default()),
        }
    }
}

/// Writes what a shape says about one predicate.
#[inline]
pub(super) fn put_slot(name: &Name, values: &[ValueBuf], is_listed: bool, out: &mut impl Put) {
    name.encode(out);
    if is_listed && is_fixed(name, values) {
        out.put_byte(FIXED);
        put_values(values, out);
    } else {
        out.put_byte(if values.len() == 1 { ONE } else { MANY });
    }
}

#[inline]
pub(super) fn is_fixed(name: &Name, values: &[ValueBuf]) -> bool {
    name.is_typing() && values.iter().all(|value| value.as_value().is_link())
}

pub(super) fn put_values(values: &[ValueBuf], out: &mut impl Put) {
    let encoded = || values.iter().map(|value| value.as_value().as_bytes());
    out.put_varint(values.len() as u64);
    out.put_varint(encoded().map(<[u8]>::len).sum::<usize>() as u64);
    encoded().for_each(|bytes| out.put(bytes));
}

#[inline(always)]
fn read_values<'a>(input: &mut Input<'a>) -> Result<Values<'a>> {
    let values = Values { count: input.u32()?, bytes: input.sized()? };
    // Each value takes a byte, so a damaged count cannot ask for much memory.
    if values.len() > values.bytes.len() {
        return Err(malformed());
    }
    Ok(values)
}

fn is_schema_predicate(iri: &str) -> bool {
    [
        rdfs::SUB_CLASS_OF,
        rdfs::SUB_PROPERTY_OF,
        rdfs::DOMAIN,
        rdfs::RANGE,
        soda::SUB_TYPE_OF,
        soda::COLLECTION_OF,
        schema::DOMAIN_INCLUDES,
    ]
    .iter()
    .any(|predicate| predicate.as_str() == iri)
}
