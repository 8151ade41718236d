//! Changing records one statement at a time.
//!
//! A blank node stays inside a record only while exactly one statement leads to it, and no triple
//! term mentions it. Whatever would break that first *moves it out*: it and the parts below it
//! move, for good and under the same labels, to records of their own.

mod open;

use indexmap::IndexMap;
use oxrdf::{NamedOrBlankNodeRef, Quad, QuadRef, TermRef};

use self::open::OpenRecord;
use super::place::Located;
use crate::error::Result;
use crate::limits::{check_nesting, check_term};
use crate::model::Oid;
use crate::model::Seeded;
use crate::model::scalar::Scalar;
use crate::model::triple_term::{leaves, mentions};
use crate::record::{
    Address, Body, Dictionary, Name, Origin, ROOT, RecordKey, Transaction, ValueBuf,
};
use crate::source::{Pattern, Source, graph_name, graph_oid};

/// Records that are open for change. The transaction is behind on them until they are flushed.
#[derive(Default)]
pub(crate) struct Editor {
    open: IndexMap<RecordKey, OpenRecord, Seeded>,
}

/// A node in an open record. It is good until the next flush or move.
#[derive(Clone, Copy)]
pub(crate) struct Handle {
    record: usize,
    pub(crate) number: u32,
}

/// A record's key and address, and its new body.
pub(crate) type Edited = (RecordKey, Address, Option<Vec<u8>>);

impl Editor {
    pub(crate) fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// Adds a statement, and tells whether it is new.
    pub(crate) fn insert(
        &mut self,
        txn: &mut Transaction,
        quad: QuadRef<'_>,
        origin: Origin,
    ) -> Result<bool> {
        let subject = address(quad);
        check_term(quad.predicate.as_str())?;
        let name = txn.dictionary().intern_name(quad.predicate.as_str(), origin)?;
        let value = ValueBuf::term(quad.object, txn.dictionary())?;
        if let Some(object) = blank(quad.object) {
            if self.leads_to_part(txn, &subject, &name, &object)? {
                return Ok(false);
            }
            self.move_out(txn, &object)?;
        }
        for mentioned in mentions(quad.object) {
            self.move_out(txn, &NamedOrBlankNodeRef::from(mentioned).into())?;
        }
        let handle = self.node(txn, &subject)?;
        Ok(self.add(handle, name, value))
    }

    /// Adds a statement that leads to a new part in place of its object, and gives that part.
    pub(crate) fn insert_part(&mut self, txn: &mut Transaction, quad: QuadRef<'_>) -> Result<Oid> {
        check_term(quad.predicate.as_str())?;
        let name = txn.dictionary().intern_name(quad.predicate.as_str(), Origin::Rdf)?;
        let holder = self.node(txn, &address(quad))?;
        let part = self.add_part(holder, name)?;
        Ok(self.address(part).node(part.number))
    }

    /// Makes a statement the one that leads to a part, and tells whether it could: the subject has
    /// to be in the same record, and must not be below the part.
    pub(crate) fn move_part(&mut self, txn: &Transaction, quad: QuadRef<'_>) -> Result<bool> {
        let (subject, Some(object)) = (address(quad), blank(quad.object)) else { return Ok(false) };
        let ends = self.find(txn, &subject)?.zip(self.embedded(txn, &subject.sibling(object))?);
        let Some((holder, part)) = ends.filter(|(it, part)| it.record == part.record) else {
            return Ok(false);
        };
        let name = txn.dictionary().intern_name(quad.predicate.as_str(), Origin::Rdf)?;
        let (record, link) = (&mut self.open[part.record], ValueBuf::part(part.number));
        if let Some((old, name)) = record.parents.insert(part.number, (holder.number, name.clone()))
        {
            record.remove(&(old, name, link.clone()));
        }
        record.insert((holder.number, name, link));
        Ok(true)
    }

    /// Removes a statement, and tells whether it was there.
    pub(crate) fn remove(&mut self, txn: &mut Transaction, quad: QuadRef<'_>) -> Result<bool> {
        let subject = address(quad);
        let Some(name) = txn.dictionary().find_name(quad.predicate.as_str()) else {
            return Ok(false);
        };
        if let Some(object) = blank(quad.object)
            && self.leads_to_part(txn, &subject, &name, &object)?
        {
            self.move_out(txn, &object)?;
        }
        let value = ValueBuf::find_term(quad.object, txn.dictionary());
        let (Some(value), Some(handle)) = (value, self.find(txn, &subject)?) else {
            return Ok(false);
        };
        Ok(self.open[handle.record].remove(&(handle.number, name, value)))
    }

    /// Adds a statement whose object is not a part.
    pub(crate) fn add(&mut self, subject: Handle, name: Name, value: ValueBuf) -> bool {
        self.open[subject.record].insert((subject.number, name, value))
    }

    /// Adds a statement whose object is a new part.
    pub(crate) fn add_part(&mut self, subject: Handle, name: Name) -> Result<Handle> {
        let number = self.open[subject.record].add_part(subject.number, name)?;
        Ok(Handle { number, ..subject })
    }

    /// Makes an object stay until it is deleted, however it came to be stored.
    pub(crate) fn pin(&mut self, subject: Handle) {
        let record = &mut self.open[subject.record];
        record.is_changed |= std::mem::take(&mut record.is_reached);
    }

    pub(crate) fn address(&self, node: Handle) -> &Address {
        &self.open[node.record].address
    }

    /// A node that is about to be given statements.
    pub(crate) fn node(&mut self, txn: &mut Transaction, node: &Address) -> Result<Handle> {
        if let Some(part) = self.embedded(txn, node)? {
            return Ok(part);
        }
        self.move_out(txn, &node.subject)?;
        let key = node.intern_key(txn.dictionary())?;
        Ok(Handle { record: self.open(txn, key, node)?, number: ROOT })
    }

    fn find(&mut self, txn: &Transaction, node: &Address) -> Result<Option<Handle>> {
        if let Some(part) = self.embedded(txn, node)? {
            return Ok(Some(part));
        }
        let Some(key) = node.find_key(txn.dictionary()) else { return Ok(None) };
        Ok(Some(Handle { record: self.open(txn, key, node)?, number: ROOT }))
    }

    fn embedded(&mut self, txn: &Transaction, node: &Address) -> Result<Option<Handle>> {
        let birth =
            Address::of_part(node.subject.as_str()).filter(|(birth, _)| birth.graph == node.graph);
        let Some((birth, number)) = birth else { return Ok(None) };
        let Some(key) = birth.find_key(txn.dictionary()) else { return Ok(None) };
        let record = self.open(txn, key, &birth)?;
        Ok(self.open[record].parents.contains_key(&number).then_some(Handle { record, number }))
    }

    /// Whether this is the one statement that leads to a part.
    fn leads_to_part(
        &mut self,
        txn: &Transaction,
        subject: &Address,
        name: &Name,
        object: &Oid,
    ) -> Result<bool> {
        let Some(part) = self.embedded(txn, &subject.sibling(object.clone()))? else {
            return Ok(false);
        };
        let Some(subject) = self.find(txn, subject)? else { return Ok(false) };
        let parent = self.open[part.record].parents.get(&part.number);
        Ok(subject.record == part.record && parent == Some(&(subject.number, name.clone())))
    }

    fn open(&mut self, txn: &Transaction, key: RecordKey, address: &Address) -> Result<usize> {
        if let Some((index, _, record)) = self.open.get_full_mut(&key) {
            record.is_used = true;
            return Ok(index);
        }
        let bytes = txn.record(&key)?;
        let body =
            bytes.as_deref().map(|bytes| Body::parse(bytes, txn.dictionary())).transpose()?;
        let record = OpenRecord::new(address.clone(), body.as_ref(), txn.first_free_part(&key)?)?;
        Ok(self.open.insert_full(key, record).0)
    }

    /// Makes a label safe to use anywhere: if it is a part's, that part is moved out of its record,
    /// and the record never hands the number out again.
    pub(crate) fn move_out(&mut self, txn: &mut Transaction, oid: &Oid) -> Result<()> {
        let Some((birth, number)) = Address::of_part(oid.as_str()) else { return Ok(()) };
        let key = birth.intern_key(txn.dictionary())?;
        let owner = self.open(txn, key.clone(), &birth)?;
        let record = &mut self.open[owner];
        record.next_part = record.next_part.max(number.saturating_add(1));
        txn.reserve_parts(&key, record.next_part)?;

        let Some((parent, name)) = record.parents.get(&number).cloned() else { return Ok(()) };
        let link = |part| ValueBuf::link(birth.node(part).as_str(), txn.dictionary());
        record.remove(&(parent, name.clone(), ValueBuf::part(number)));
        record.insert((parent, name, link(number)?));
        let mut pending = vec![number];
        while let Some(number) = pending.pop() {
            let address = birth.sibling(birth.node(number));
            let own = self.open(txn, address.intern_key(txn.dictionary())?, &address)?;
            self.open[owner].parents.remove(&number);
            for (_, name, value) in self.open[owner].take(number) {
                let part = value.as_value().part();
                pending.extend(part);
                self.open[own].insert((ROOT, name, part.map_or(Ok(value), link)?));
            }
        }
        Ok(())
    }

    /// Closes the records and gives those that changed. One of over `keep_over` statements that is
    /// still in use stays open, so that it is not read and written again and again.
    pub(crate) fn flush(
        &mut self,
        dictionary: &Dictionary,
        keep_over: usize,
    ) -> Result<Vec<Edited>> {
        let mut edited = Vec::new();
        for (key, mut record) in std::mem::take(&mut self.open) {
            if std::mem::take(&mut record.is_used) && record.statements.len() > keep_over {
                self.open.insert(key, record);
            } else if record.is_changed {
                let body = record.encode(&key, dictionary)?;
                edited.push((key, record.address, body));
            }
        }
        Ok(edited)
    }
}

fn address(quad: QuadRef<'_>) -> Address {
    Address { subject: quad.subject.into(), graph: graph_oid(quad.graph_name) }
}

fn blank(term: TermRef<'_>) -> Option<Oid> {
    match term {
        TermRef::BlankNode(blank) => Some(NamedOrBlankNodeRef::from(blank).into()),
        _ => None,
    }
}

/// A node of any source as a record without parts, so that structs can read it.
pub(crate) fn flatten(
    source: &dyn Source,
    node: &Address,
    dictionary: &Dictionary,
) -> Result<Option<Located>> {
    let about = Pattern::any().subject(&node.subject).graph(graph_name(node.graph.as_ref()));
    record_of(source.quads(&about), node, dictionary)
}

/// Like [`flatten`], from the statements about the node.
pub(crate) fn record_of(
    quads: impl Iterator<Item = Result<Quad>>,
    node: &Address,
    dictionary: &Dictionary,
) -> Result<Option<Located>> {
    let mut record = OpenRecord::new(node.clone(), None, 1)?;
    for quad in quads {
        let quad = quad?;
        let name = dictionary.intern_name(quad.predicate.as_str(), Origin::Rdf)?;
        record.insert((ROOT, name, ValueBuf::term(quad.object.as_ref(), dictionary)?));
    }
    if !record.is_changed {
        return Ok(None);
    }
    let key = node.intern_key(dictionary)?;
    Ok(record.encode(&key, dictionary)?.map(|body| Located {
        key,
        address: record.address,
        body,
        number: ROOT,
    }))
}

/// Refuses a statement with a term that was built unchecked and could not be written out.
pub(crate) fn check_quad(quad: QuadRef<'_>) -> Result<()> {
    let mut nodes = vec![Oid::from(quad.subject), quad.predicate.into()];
    nodes.extend(graph_oid(quad.graph_name));
    check_nesting(quad.object)?;
    for leaf in leaves(quad.object) {
        match leaf {
            TermRef::NamedNode(iri) => nodes.push(iri.into()),
            TermRef::Literal(literal) => Scalar::from(literal).check_names()?,
            _ => nodes.extend(blank(leaf)),
        }
    }
    nodes.iter().try_for_each(|node| node.as_str().parse::<Oid>().map(drop))
}
