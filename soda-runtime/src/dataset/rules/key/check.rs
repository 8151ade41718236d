//! Comparing the keys of objects with each other's, and with the stored ones.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Claim, Key, Values};
use crate::dataset::place::term;
use crate::dataset::rules::Rules;
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::record::{Address, Body, Dictionary, Guard, Owners, RecordKey, Transaction};

/// How many claims are looked for in the index with one read.
const BATCH: usize = 512;

/// Checks keys. Until it is [`finish`](Self::finish)ed, some may be unchecked.
#[derive(Default)]
pub(in crate::dataset) struct KeyCheck {
    /// The values that were checked, for each key. The stored index knows nothing of new ones.
    checked: HashMap<(usize, Values), Oid>,
    pending: Vec<Search>,
    guards: Vec<Guard>,
}

/// A claim that is yet to be looked for among the other records.
struct Search {
    rules: Arc<Rules>,
    /// The index of its key among the rules.
    rule: usize,
    record: RecordKey,
    claimant: Address,
    claim: Claim,
}

impl KeyCheck {
    /// Checks a changed record. All of one graph's must be checked, for they are compared.
    pub(in crate::dataset) fn changed(
        &mut self,
        txn: &Transaction,
        rules: &Arc<Rules>,
        record: &RecordKey,
        address: &Address,
        [before, after]: [Option<&[u8]>; 2],
    ) -> Result<()> {
        let dictionary = txn.dictionary();
        for (rule, key) in rules.keys.iter().enumerate() {
            // Whoever claims such values anew finds them in the stored index.
            if let (Some(old), Some(new)) = (before, after)
                && key.is_untouched([old, new], dictionary)?
            {
                continue;
            }
            let old = key.claims(record, before, dictionary)?;
            let old: HashSet<Values> = old.into_iter().map(|claim| claim.values).collect();
            for claim in key.claims(record, after, dictionary)? {
                let claimant = address.sibling(address.node(claim.number));
                match self.checked.entry((rule, claim.values.clone())) {
                    Entry::Occupied(other) if *other.get() != claimant.subject => {
                        let values = &claim.values;
                        return Err(duplicate(key, &claimant, other.get(), values, dictionary)?);
                    }
                    entry => _ = entry.or_insert_with(|| claimant.subject.clone()),
                }
                if !old.contains(&claim.values) {
                    let (rules, record) = (Arc::clone(rules), record.clone());
                    self.pending.push(Search { rules, rule, record, claimant, claim });
                }
            }
        }
        if self.pending.len() < BATCH { Ok(()) } else { self.search(txn) }
    }

    /// Checks a record that is stored already, against the others that are.
    pub(in crate::dataset) fn stored(
        &mut self,
        txn: &Transaction,
        rules: &Arc<Rules>,
        record: &RecordKey,
        address: &Address,
        body: &[u8],
    ) -> Result<()> {
        self.checked = HashMap::default();
        self.guards.clear();
        self.changed(txn, rules, record, address, [None, Some(body)])
    }

    /// Checks the rest, and gives what must hold for the changed keys to stay unique.
    pub(in crate::dataset) fn finish(mut self, txn: &Transaction) -> Result<Vec<Guard>> {
        self.search(txn).map(|()| self.guards)
    }

    fn search(&mut self, txn: &Transaction) -> Result<()> {
        let prefixes = Vec::from_iter(self.pending.iter().map(|it| &it.claim.prefix[..]));
        let found = txn.base().keys_of_each(&prefixes)?;
        for (search, known) in self.pending.drain(..).zip(found) {
            known.iter().try_for_each(|entry| search.compare(txn, entry))?;
            let condition = Condition::NoOtherKeys { prefix: search.claim.prefix.to_vec(), known };
            let oid = search.claimant.subject;
            self.guards.push(Guard { condition, oid, deed: "took the key of" });
        }
        Ok(())
    }
}

impl Search {
    /// Fails if an entry of the index leads to another record that has the same values.
    fn compare(&self, txn: &Transaction, entry: &[u8]) -> Result<()> {
        let (key, dictionary) = (&self.rules.keys[self.rule], txn.dictionary());
        let other = Owners::of_entry(entry, key.index.properties.len())?;
        if other == self.record {
            return Ok(());
        }
        let Some(body) = txn.record(&other)? else { return Ok(()) };
        let (theirs, values) = (key.claims(&other, Some(&body), dictionary)?, &self.claim.values);
        let Some(rival) = theirs.iter().find(|it| it.values == *values) else { return Ok(()) };
        let rival = Body::parse(&body, dictionary)?.address(&other)?.node(rival.number);
        Err(txn.blame(&other, duplicate(key, &self.claimant, &rival, values, dictionary)?))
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
