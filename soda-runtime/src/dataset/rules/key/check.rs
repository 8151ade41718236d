//! Comparing the keys of objects with each other's, and with the stored ones.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Claim, Key, Values};
use crate::dataset::place::term;
use crate::dataset::rules::Rules;
use crate::engine::Condition;
use crate::error::{Error, ErrorKind, Fault, Problems, Result, excerpt};
use crate::model::Oid;
use crate::record::{
    Address, Body, Dictionary, Guard, Owners, Reader, RecordCursor, RecordKey, Records, Transaction,
};

/// How many claims are looked for in the index with one read.
const BATCH: usize = 512;

/// Checks keys. Until it is [`finish`](Self::finish)ed, some may be unchecked.
#[derive(Default)]
pub(in crate::dataset) struct KeyCheck {
    /// The values that were checked, for each key, and whether the claim to them is new. The stored
    /// index knows nothing of new ones.
    checked: HashMap<(usize, Values), (Oid, bool)>,
    pending: Vec<Search>,
    guards: Vec<Guard>,
    /// An error for each claim that has a rival.
    pub(in crate::dataset) duplicates: Problems,
    /// Whether every record is checked, so that each needs comparing only with those before it.
    is_exhaustive: bool,
}

/// The stored objects that have the key of another.
pub(crate) fn duplicate_keys(reader: &Reader) -> Result<Vec<Error>> {
    let (txn, mut records) = (Transaction::new(reader.clone()), RecordCursor::all(reader)?);
    let mut check = KeyCheck { is_exhaustive: true, ..KeyCheck::default() };
    let has_keys = !Rules::of(reader, None)?.keys.is_empty();
    while has_keys && records.advance()? {
        let key = records.key()?;
        let address = Body::parse(records.body(), reader.dictionary())?.address(&key)?;
        let rules = Rules::of(reader, address.graph.as_ref())?;
        check.stored(&txn, (&rules, None), &key, &address, records.body())?;
    }
    check.search(&txn).map(|()| check.duplicates.take())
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
        bodies: [Option<&[u8]>; 2],
    ) -> Result<()> {
        (0..rules.keys.len())
            .try_for_each(|rule| self.check(txn, (rules, rule), record, address, bodies))
    }

    /// Checks a record that is stored already against the others that are, but for the keys that
    /// it has `obeyed` before.
    pub(in crate::dataset) fn stored(
        &mut self,
        txn: &Transaction,
        (rules, obeyed): (&Arc<Rules>, Option<&Rules>),
        record: &RecordKey,
        address: &Address,
        body: &[u8],
    ) -> Result<()> {
        self.checked = HashMap::default();
        self.guards.clear();
        let is_new = |key: &Key| obeyed.is_none_or(|it| !it.types_beyond_key(key).is_empty());
        (0..rules.keys.len()).filter(|rule| is_new(&rules.keys[*rule])).try_for_each(|rule| {
            self.check(txn, (rules, rule), record, address, [None, Some(body)])
        })
    }

    fn check(
        &mut self,
        txn: &Transaction,
        (rules, rule): (&Arc<Rules>, usize),
        record: &RecordKey,
        address: &Address,
        [before, after]: [Option<&[u8]>; 2],
    ) -> Result<()> {
        let (key, dictionary) = (&rules.keys[rule], txn.dictionary());
        // Whoever claims such values anew finds them in the stored index.
        if let (Some(old), Some(new)) = (before, after)
            && key.is_untouched([old, new], dictionary)?
        {
            return Ok(());
        }
        let old = key.claims(record, before, dictionary)?;
        let old: HashSet<_> = old.into_iter().map(|claim| (claim.number, claim.values)).collect();
        for claim in key.claims(record, after, dictionary)? {
            let claimant = address.sibling(address.node(claim.number));
            let is_new = old.is_empty() || !old.contains(&(claim.number, claim.values.clone()));
            match self.checked.entry((rule, claim.values.clone())) {
                Entry::Vacant(entry) => _ = entry.insert((claimant.subject.clone(), is_new)),
                Entry::Occupied(entry) => {
                    let (other, is_other_new) = entry.get();
                    if *other != claimant.subject && (is_new || *is_other_new) {
                        self.duplicates.push(duplicate(key, &claimant, other, &claim, dictionary)?);
                    }
                    continue;
                }
            }
            if is_new {
                let (rules, record) = (Arc::clone(rules), record.clone());
                self.pending.push(Search { rules, rule, record, claimant, claim });
            }
        }
        if self.pending.len() < BATCH { Ok(()) } else { self.search(txn) }
    }

    /// Checks the rest, and gives what must hold for the changed keys to stay unique.
    pub(in crate::dataset) fn finish(mut self, txn: &Transaction) -> Result<Vec<Guard>> {
        self.search(txn)?;
        self.duplicates.finish().map(|()| self.guards)
    }

    fn search(&mut self, txn: &Transaction) -> Result<()> {
        let prefixes = self.pending.iter().flat_map(|it| &it.claim.prefixes);
        let mut found =
            txn.base().keys_of_each(&Vec::from_iter(prefixes.map(|it| &it[..])))?.into_iter();
        for search in self.pending.drain(..) {
            let mut duplicate = None;
            for (prefix, known) in search.claim.prefixes.iter().zip(&mut found) {
                let rival =
                    |entry: &Vec<u8>| search.rival(txn, entry, self.is_exhaustive).transpose();
                duplicate = duplicate.or(known.iter().find_map(rival).transpose()?);
                let condition = Condition::NoOtherKeys { prefix: prefix.to_vec(), known };
                let oid = search.claimant.subject.clone();
                self.guards.push(Guard { condition, oid, deed: "took the key of" });
            }
            // One that another transaction has caused is a conflict, and ends the check.
            self.duplicates.note(duplicate.map_or(Ok(()), Err))?;
        }
        Ok(())
    }
}

impl Search {
    /// The error, if an entry of the index leads to another record that has the same values.
    fn rival(&self, txn: &Transaction, entry: &[u8], must_precede: bool) -> Result<Option<Error>> {
        let (key, dictionary) = (&self.rules.keys[self.rule], txn.dictionary());
        let other = Owners::of_entry(entry, key.properties().len())?;
        if other == self.record || (must_precede && other > self.record) {
            return Ok(None);
        }
        let Some(body) = txn.record(&other)? else { return Ok(None) };
        let theirs = key.claims(&other, Some(&body), dictionary)?;
        let Some(rival) = theirs.iter().find(|it| it.values == self.claim.values) else {
            return Ok(None);
        };
        let rival = Body::parse(&body, dictionary)?.address(&other)?.node(rival.number);
        Ok(Some(
            txn.blame(&other, duplicate(key, &self.claimant, &rival, &self.claim, dictionary)?),
        ))
    }
}

fn duplicate(
    key: &Key,
    address: &Address,
    other: &Oid,
    claim: &Claim,
    dictionary: &Dictionary,
) -> Result<Error> {
    let mut shown = Vec::new();
    for ((property, stored), value) in key.properties().iter().zip(&claim.stored).zip(&claim.values)
    {
        let value = match stored.as_value() {
            part if part.part().is_some() => excerpt(value),
            stored => excerpt(term(stored, address, dictionary)?),
        };
        shown.push(format!("<{}> = {value}", dictionary.text(property)?));
    }
    let (shown, class, oid) = (shown.join(", "), &key.scope.family[0], &address.subject);
    let message = format!("{oid:?} and {other:?} have the same key of {class:?}: {shown}");
    let error = Error::new(ErrorKind::DuplicateKey, message).with_oid(oid).with_key(shown);
    let mut reason = "must be unique".to_owned();
    for (at, property) in key.properties().iter().enumerate().skip(1) {
        let joint = if at == 1 { "together with" } else { "and" };
        reason += &format!(" {joint} <{}>", dictionary.text(property)?);
    }
    let reason = format!("{reason}, and {other:?} has the same");
    let fault = Fault::new(oid.clone(), dictionary.text(&key.scope.property)?, reason);
    Ok(error.with_fault(fault.by_rule_of(class, None)))
}
