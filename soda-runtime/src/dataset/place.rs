//! Finding a node by its OID, and following values from one node to the next.

use std::borrow::Cow;

use foldhash::HashSet;
use indexmap::IndexSet;
use oxrdf::{NamedNode, Quad, Term};

use crate::error::Result;
use crate::model::Oid;
use crate::record::{
    Address, Body, Dictionary, Node, Owners, ROOT, Reader, RecordKey, Transaction, Value, Values,
};
use crate::source::graph_name;

/// A node, with the record that holds it.
pub(crate) struct Located {
    pub(crate) key: RecordKey,
    pub(crate) address: Address,
    pub(crate) body: Vec<u8>,
    pub(crate) number: u32,
}

/// Whatever can find nodes.
pub(crate) trait Locate {
    fn locate(&self, node: &Address) -> Result<Option<Located>>;
}

impl Locate for Transaction {
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        let dictionary = self.dictionary();
        let read = |address: Address, number| -> Result<Option<Located>> {
            let Some(key) = address.find_key(dictionary) else { return Ok(None) };
            let body = self.record(&key)?.map(Cow::into_owned);
            Ok(body.map(|body| Located { key, address, body, number }))
        };
        if let Some((birth, number)) = Address::of_part(node.subject.as_str())
            && birth.graph == node.graph
            && let Some(owner) = read(birth, number)?
            && Body::parse(&owner.body, dictionary)?.find(number)?.is_some()
        {
            return Ok(Some(owner));
        }
        read(node.clone(), ROOT)
    }
}

/// A record that is being read, which gives the values in it their meaning.
#[derive(Clone, Copy)]
pub(crate) struct Place<'a> {
    pub(crate) address: &'a Address,
    pub(crate) body: &'a Body<'a>,
    pub(crate) others: &'a dyn Locate,
}

impl<'a> Place<'a> {
    #[inline]
    pub(crate) fn dictionary(&self) -> &'a Dictionary {
        self.body.dictionary
    }

    /// The OID of a link or a part.
    #[inline]
    pub(crate) fn oid(&self, value: Value<'_>) -> Result<Option<Oid>> {
        match value.part() {
            Some(number) => Ok(Some(self.address.node(number))),
            None => value.link(self.dictionary()),
        }
    }

    pub(crate) fn term(&self, value: Value<'_>) -> Result<Term> {
        term(value, self.address, self.dictionary())
    }

    /// The record that a link leads to, if there is one.
    pub(crate) fn follow(&self, value: Value<'_>) -> Result<Option<Located>> {
        let target = value.link(self.dictionary())?;
        target.map_or(Ok(None), |target| self.others.locate(&self.address.sibling(target)))
    }

    /// Reads the node that a value leads to, inside this record or outside, if it has one.
    #[inline]
    pub(crate) fn enter<T>(
        &self,
        value: Value<'_>,
        read: impl for<'b> FnOnce(Place<'b>, u32, Node<'b>) -> Result<T>,
    ) -> Result<Option<T>> {
        match value.part() {
            Some(number) => read(*self, number, self.body.node(number)?).map(Some),
            None => self
                .follow(value)?
                .map(|it| it.read(self.dictionary(), self.others, read))
                .transpose(),
        }
    }

    /// Adds the links among some values, and in the parts below them.
    pub(crate) fn links_below(&self, values: Values<'a>, links: &mut Vec<Oid>) -> Result<()> {
        let (mut pending, mut seen) = (vec![values], HashSet::default());
        while let Some(values) = pending.pop() {
            for value in values {
                let value = value?;
                if let Some(number) = value.part().filter(|number| seen.insert(*number)) {
                    let node = self.body.node(number)?;
                    pending.extend(
                        node.properties()
                            .filter(|(name, _)| !name.is_typing())
                            .map(|(_, values)| values),
                    );
                } else if !value.is_nil() {
                    links.extend(value.link(self.dictionary())?);
                }
            }
        }
        Ok(())
    }

    /// Says by which property the record's subject refers to an object, for a message.
    pub(crate) fn by_property(&self, target: &Oid) -> Result<String> {
        for (name, values) in self.body.root()?.properties().filter(|it| !it.0.is_membership()) {
            let mut links = Vec::new();
            self.links_below(values, &mut links)?;
            if links.contains(target) {
                return Ok(format!(" by <{}>", self.dictionary().text(name)?));
            }
        }
        Ok(String::new())
    }
}

impl Located {
    pub(crate) fn read<T>(
        &self,
        dictionary: &Dictionary,
        others: &dyn Locate,
        read: impl for<'b> FnOnce(Place<'b>, u32, Node<'b>) -> Result<T>,
    ) -> Result<T> {
        let body = Body::parse(&self.body, dictionary)?;
        read(
            Place { address: &self.address, body: &body, others },
            self.number,
            body.node(self.number)?,
        )
    }
}

/// Some records and, since one of a blank node may be a part of another, those that hold any such.
pub(crate) fn with_holders(
    reader: &Reader,
    mut records: IndexSet<RecordKey>,
) -> Result<IndexSet<RecordKey>> {
    let mut done = 0;
    while let Some(key) = records.get_index(done) {
        done += 1;
        if reader.subject(key)?.is_blank() {
            for holder in Owners::linking_to(reader, key)? {
                records.insert(holder?);
            }
        }
    }
    Ok(records)
}

/// The term that a value of the record at `address` stands for.
pub(crate) fn term(value: Value<'_>, address: &Address, dictionary: &Dictionary) -> Result<Term> {
    if let Some(scalar) = value.scalar(dictionary)? {
        return Ok(scalar.to_literal().into());
    }
    if let Some(triple) = value.triple(dictionary)? {
        return Ok(triple.into());
    }
    let link = value.with_link(dictionary, |oid| crate::model::node_of(oid).into())?;
    Ok(link.unwrap_or_else(|| address.node(value.part().unwrap_or(ROOT)).into()))
}

/// The statements of a record, if there is one.
pub(crate) fn statements_of(
    address: &Address,
    body: Option<&[u8]>,
    dictionary: &Dictionary,
) -> Result<Vec<Quad>> {
    let (graph, mut quads) = (graph_name(address.graph.as_ref()), Vec::new());
    let body = body.map(|body| Body::parse(body, dictionary)).transpose()?;
    for node in body.iter().flat_map(Body::nodes) {
        let (number, node) = node?;
        let subject = address.node(number);
        for (name, values) in node.properties() {
            for (value, position) in values.zip(1..) {
                let predicate = match name.membership() {
                    Some(family) => family.property(position),
                    None => NamedNode::new_unchecked(dictionary.text(name)?),
                };
                let object = term(value?, address, dictionary)?;
                quads.push(Quad::new(&subject, predicate, object, graph.clone()));
            }
        }
    }
    Ok(quads)
}

/// The blank nodes inside a record. They form a tree below its subject, and occur nowhere else.
pub(crate) fn parts_of(
    address: &Address,
    body: &[u8],
    dictionary: &Dictionary,
) -> Result<Vec<Oid>> {
    Body::parse(body, dictionary)?.nodes().skip(1).map(|node| Ok(address.node(node?.0))).collect()
}
