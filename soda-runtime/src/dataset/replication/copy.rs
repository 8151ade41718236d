//! Copying one record, with its annotations, into a store that has other dictionaries.

use oxrdf::Quad;

use crate::dataset::annotations::read;
use crate::dataset::place::statements_of;
use crate::dataset::{StoredSource, annotations};
use crate::error::Result;
use crate::model::Oid;
use crate::model::triple_term::mentions;
use crate::record::{
    Address, Body, Dictionary, Draft, Name, Origin, Properties, RecordKey, Transaction, Value,
    ValueBuf,
};

pub(super) struct Copier {
    source: StoredSource,
    /// The statements of the records written in this step, before and after.
    touched: Vec<Quad>,
}

impl Copier {
    pub(super) fn new(source: StoredSource) -> Self {
        Self { source, touched: Vec::new() }
    }

    /// Copies a record of the source, and gives its key in the replica. Its parts keep their
    /// numbers, and so their labels.
    pub(super) fn copy(
        &mut self,
        key: &RecordKey,
        bytes: &[u8],
        txn: &mut Transaction,
    ) -> Result<RecordKey> {
        let body = Body::parse(bytes, self.source.reader.dictionary())?;
        let address = body.address(key)?;
        let key = address.intern_key(txn.dictionary())?;
        let mut draft = Draft::new(body.next_part(), txn.dictionary());
        draft.is_reached = body.is_reached();
        let mut parts = Vec::from_iter(Address::of_part(address.subject.as_str()));
        for node in body.nodes() {
            let ((number, node), mut properties) = (node?, Properties::default());
            for (name, values) in node.properties() {
                let values =
                    values.map(|it| copy_value(it?, body.dictionary, txn.dictionary(), &mut parts));
                let name = copy_name(name, body.dictionary, txn.dictionary())?;
                properties.push(name, values.collect::<Result<_>>()?);
            }
            draft.set(number, &properties)?;
        }
        let copy = draft.finish(&key, &address);

        // Should the replica take over, it must give no label that is in use to a new part.
        body.for_each_link(&mut |target| parts.extend(Address::of_part(target)))?;
        for (birth, number) in parts {
            txn.reserve_parts(&birth.intern_key(txn.dictionary())?, number.saturating_add(1))?;
        }
        self.write(&key, &address, copy, txn).map(|()| key)
    }

    /// Removes a record of the replica, and gives its size.
    pub(super) fn remove(&mut self, key: &RecordKey, txn: &mut Transaction) -> Result<usize> {
        let Some(bytes) = txn.record(key)? else { return Ok(0) };
        let (address, size) = (Body::parse(&bytes, txn.dictionary())?.address(key)?, bytes.len());
        self.write(key, &address, None, txn).map(|()| size)
    }

    fn write(
        &mut self,
        key: &RecordKey,
        address: &Address,
        body: Option<Vec<u8>>,
        txn: &mut Transaction,
    ) -> Result<()> {
        let has_own = txn.epoch().has_notes && annotations::has_any(txn, address)?;
        let has_any = has_own || read::has_any(&self.source.reader, address)?;
        if has_any {
            for body in [txn.record(key)?.as_deref(), body.as_deref()] {
                self.touched.extend(statements_of(address, body, txn.dictionary())?);
            }
        }
        txn.write(key, address, body)
    }

    /// Gives the statements of this step the annotations that they have in the source.
    pub(super) fn annotate(&mut self, txn: &mut Transaction) -> Result<()> {
        txn.journal.clear();
        for quad in std::mem::take(&mut self.touched) {
            let quad = quad.as_ref();
            annotations::forget(txn, quad)?;
            let triplesets: Vec<Oid> = read::triplesets_of(&self.source.reader, quad)?;
            annotations::assign(txn, quad, &triplesets)?;
            for reification in read::reifications(&self.source, &quad.into()) {
                annotations::set_reification(txn, &reification?, true)?;
            }
        }
        Ok(())
    }
}

fn copy_name(name: &Name, from: &Dictionary, to: &Dictionary) -> Result<Name> {
    let origin = if from.is_always_indexed(name) { Origin::Rdf } else { Origin::Struct };
    to.intern_name(from.text(name)?, origin)
}

/// It adds to `parts` those that a triple term mentions.
fn copy_value(
    value: Value<'_>,
    from: &Dictionary,
    to: &Dictionary,
    parts: &mut Vec<(Address, u32)>,
) -> Result<ValueBuf> {
    if let Some(triple) = value.triple(from)? {
        parts.extend(mentions((&triple).into()).filter_map(|it| Address::of_part(&it.to_string())));
        return ValueBuf::term((&triple).into(), to);
    }
    if let Some(scalar) = value.scalar(from)? {
        return ValueBuf::scalar(&scalar, to);
    }
    value.with_link(from, |oid| ValueBuf::link(oid, to))?.unwrap_or_else(|| Ok(value.to_buf()))
}
