//! Keys: no two objects of an extent have the same values.

use std::collections::hash_map::Entry;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::Scope;
use crate::dataset::place::term;
use crate::engine::{Condition, KeyRange};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::scalar::{Scalar, integer_bounds};
use crate::record::{
    self, Address, Body, Dictionary, Guard, Index, Owners, RecordKey, Space, Transaction, Value,
    ValueBuf, backlinks,
};

#[derive(PartialEq)]
pub(in crate::dataset) struct Key {
    pub(super) scope: Scope,
    pub(super) index: Index,
}

/// The values of a key, in a form in which equal ones are equal.
type Values = SmallVec<[ValueBuf; 1]>;

/// Checks one key in one graph.
pub(in crate::dataset) struct KeyCheck<'a> {
    key: &'a Key,
    txn: &'a Transaction,
    /// The values of the changed objects that were checked, of which the stored index knows nothing.
    changed: HashMap<Values, Oid>,
}

impl Key {
    /// Each set of values that an object has for the key, with the prefix of its index entries.
    fn values(
        &self,
        key: &RecordKey,
        body: Option<&[u8]>,
        dictionary: &Dictionary,
    ) -> Result<Vec<(Values, record::Key)>> {
        let Some(body) = body else { return Ok(Vec::new()) };
        let root = Body::parse(body, dictionary)?.root()?;
        if !self.scope.covers(&root, dictionary)? {
            return Ok(Vec::new());
        }
        let combinations = self.index.combinations(&root, dictionary)?.into_iter();
        let comparable =
            combinations.filter(|(_, values)| values.iter().all(|value| value.part().is_none()));
        let entries = comparable.map(|(sorted, values)| {
            let prefix = match values[..] {
                [value] if let Some(target) = value.target()? => {
                    backlinks(target.as_bytes(), Some(key.graph()), Some(&self.index.name))
                }
                _ => [&Space::Values.named(&self.index.name, None), key.graph(), &sorted]
                    .concat()
                    .into(),
            };
            Ok((
                values.iter().map(|value| canonical(*value, dictionary)).collect::<Result<_>>()?,
                prefix,
            ))
        });
        entries.collect()
    }
}

/// `"007"^^xsd:int` and `7` are one key, since they read as one Rust value.
fn canonical(value: Value<'_>, dictionary: &Dictionary) -> Result<ValueBuf> {
    match value.scalar(dictionary)? {
        Some(Scalar::Typed { text, datatype }) if integer_bounds(&datatype).is_some() => {
            match text.trim().parse::<i128>() {
                Ok(number) => ValueBuf::scalar(
                    &Scalar::new(number.to_string(), oxrdf::vocab::xsd::INTEGER.as_str()),
                    dictionary,
                ),
                Err(_) => Ok(value.to_buf()),
            }
        }
        _ => Ok(value.to_buf()),
    }
}

impl<'a> KeyCheck<'a> {
    pub(in crate::dataset) fn new(key: &'a Key, txn: &'a Transaction) -> Self {
        Self { key, txn, changed: HashMap::default() }
    }

    /// Checks a changed object. All of the graph's must be checked, for they are compared.
    pub(in crate::dataset) fn changed(
        &mut self,
        key: &RecordKey,
        address: &Address,
        [before, after]: [Option<&[u8]>; 2],
        guards: &mut Vec<Guard>,
    ) -> Result<()> {
        let dictionary = self.txn.dictionary();
        let old = self.key.values(key, before, dictionary)?;
        for (values, prefix) in self.key.values(key, after, dictionary)? {
            if !old.iter().any(|(old, _)| *old == values) {
                let known = self.against_stored(key, address, &values, &prefix)?;
                let condition = Condition::NoOtherKeys { prefix: prefix.to_vec(), known };
                guards.push(Guard {
                    condition,
                    oid: address.subject.clone(),
                    deed: "took the key of",
                });
            }
            match self.changed.entry(values) {
                Entry::Occupied(other) if *other.get() != address.subject => {
                    return Err(duplicate(
                        self.key,
                        address,
                        other.get(),
                        other.key(),
                        dictionary,
                    )?);
                }
                entry => _ = entry.or_insert(address.subject.clone()),
            }
        }
        Ok(())
    }

    /// Checks an object that is stored already, against the others that are.
    pub(in crate::dataset) fn stored(
        &self,
        key: &RecordKey,
        address: &Address,
        body: &[u8],
    ) -> Result<()> {
        let entries = self.key.values(key, Some(body), self.txn.dictionary())?;
        entries.iter().try_for_each(|(values, prefix)| {
            self.against_stored(key, address, values, prefix).map(drop)
        })
    }

    /// Looks for the values among the unchanged objects, and gives the index keys that it saw.
    fn against_stored(
        &self,
        key: &RecordKey,
        address: &Address,
        values: &Values,
        prefix: &[u8],
    ) -> Result<Vec<Vec<u8>>> {
        let (base, dictionary) = (self.txn.base(), self.txn.dictionary());
        let known = base.keys(prefix)?;
        if known.is_empty() {
            return Ok(known);
        }
        for other in Owners::new(base, KeyRange::prefix(prefix), self.key.index.properties.len())? {
            let other = other?;
            let Some(body) = self.txn.record(&other)?.filter(|_| other != *key) else { continue };
            if self
                .key
                .values(&other, Some(&body), dictionary)?
                .iter()
                .any(|(theirs, _)| theirs == values)
            {
                let other = Body::parse(&body, dictionary)?.subject(&other)?;
                return Err(duplicate(self.key, address, &other, values, dictionary)?);
            }
        }
        Ok(known)
    }
}

fn duplicate(
    key: &Key,
    address: &Address,
    other: &Oid,
    values: &Values,
    dictionary: &Dictionary,
) -> Result<Error> {
    let mut shown = Vec::new();
    for (property, value) in key.index.properties.iter().zip(values) {
        let value = excerpt(term(value.as_value(), address, dictionary)?);
        shown.push(format!("<{}> = {value}", dictionary.text(property)?));
    }
    let (shown, class, oid) = (shown.join(", "), &key.scope.family[0], &address.subject);
    let message = format!("{oid:?} and {other:?} have the same key of {class:?}: {shown}");
    Ok(Error::new(ErrorKind::DuplicateKey, message).with_oid(oid).with_key(shown))
}
