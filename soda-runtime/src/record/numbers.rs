//! Numbers for models, namespaces, values and links, allotted when they are first asked for.
//!
//! Like the dictionaries, they are written apart from any transaction, and so cause no conflicts.

use std::ops::Range;

use foldhash::HashMap;

use super::bytes::{Input, malformed, utf8};
use super::id::digest;
use super::space::{Key, Space};
use super::store::Store;
use crate::engine::{Batch, Condition, KeyRange, Outcome, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

/// So many numbers are allotted in one commit.
const BATCH_NUMBERS: usize = 4096;

/// What a number is of. All kinds share one sequence.
#[derive(Clone, Copy)]
pub(crate) enum Numbered {
    Model,
    Namespace,
    Value,
    Link,
    BlankNode,
}

impl Numbered {
    /// The key of the number of a text.
    fn by_text(self, text: &str) -> Key {
        Space::Numbers.join(&[&[self as u8, 0], &digest(text)])
    }

    /// How the keys of texts by their numbers start.
    fn texts(self) -> Key {
        Space::Numbers.join(&[&[self as u8, 1]])
    }

    fn by_number(self, number: u64) -> Vec<u8> {
        [&self.texts()[..], &number.to_be_bytes()].concat()
    }

    /// Adds the writes that take its number from a text.
    pub(crate) fn forget(self, number: u64, text: &str, writes: &mut Writes) {
        writes.delete(&self.by_text(text));
        writes.delete(&self.by_number(number));
    }
}

impl Store {
    /// The numbers of some texts. Those that have none get one.
    pub(crate) fn numbers(&self, kind: Numbered, texts: &[String]) -> Result<Vec<u64>> {
        let mut numbers = Vec::with_capacity(texts.len());
        for texts in texts.chunks(BATCH_NUMBERS) {
            let keys: Vec<Key> = texts.iter().map(|text| kind.by_text(text)).collect();
            let keys: Vec<&[u8]> = keys.iter().map(Key::as_slice).collect();
            numbers.extend(self.allot(|snapshot, next, writes| {
                let mut new = HashMap::default();
                let entries = snapshot.get_many(&keys)?.into_iter().zip(keys.iter().zip(texts));
                let numbers = entries.map(|(known, (key, text))| match known {
                    Some(known) => number(&known),
                    None => Ok(*new.entry(text).or_insert_with(|| {
                        writes.put(key, &next.to_be_bytes());
                        writes.put(&kind.by_number(*next), text.as_bytes());
                        std::mem::replace(next, next.saturating_add(1))
                    })),
                });
                numbers.collect::<Result<Vec<_>>>()
            })?);
        }
        Ok(numbers)
    }

    /// Numbers that nothing has or will get.
    pub(crate) fn fresh_numbers(&self, count: u64) -> Result<Range<u64>> {
        self.allot(|_, next, _| Ok(std::mem::replace(next, next.saturating_add(count))..*next))
    }

    /// The text that has a number.
    pub(crate) fn numbered(&self, kind: Numbered, number: u64) -> Result<Option<String>> {
        let text = self.engine.snapshot()?.get(&kind.by_number(number))?;
        text.map(|text| utf8(&text).map(str::to_owned)).transpose()
    }

    /// All numbers of a kind with their texts, oldest first.
    pub(crate) fn all_numbered(&self, kind: Numbered) -> Result<Vec<(u64, String)>> {
        let (prefix, mut all) = (kind.texts(), Vec::new());
        let mut entries = self.engine.snapshot()?.scan(KeyRange::prefix(&prefix))?;
        while entries.advance()? {
            let (key, text) = entries.entry();
            all.push((number(&key[prefix.len()..])?, utf8(text)?.to_owned()));
        }
        Ok(all)
    }

    /// Takes their numbers from some texts. None is used again.
    pub(crate) fn forget_numbers(&self, kind: Numbered, entries: &[(u64, String)]) -> Result<()> {
        entries.chunks(BATCH_NUMBERS).try_for_each(|entries| {
            let mut batch = Batch::default();
            entries.iter().for_each(|(number, text)| kind.forget(*number, text, &mut batch.writes));
            batch.writes.sort();
            self.commit(batch).map(drop)
        })
    }

    /// Commits what `take` writes, unless another has taken numbers meanwhile: then it runs again.
    fn allot<T>(
        &self,
        take: impl Fn(&dyn Snapshot, &mut u64, &mut Writes) -> Result<T>,
    ) -> Result<T> {
        let key = Space::Numbers.key().to_vec();
        loop {
            let (snapshot, mut batch) = (self.engine.snapshot()?, Batch::default());
            let first = next_free_number(&*snapshot)?;
            let mut next = first;
            let taken = take(&*snapshot, &mut next, &mut batch.writes)?;
            if next == first {
                return Ok(taken);
            }
            if self.is_read_only() {
                let message = "cannot allot an id: the database was opened read-only";
                return Err(Error::new(ErrorKind::ReadOnly, message));
            }
            let stored = (first > 1).then(|| first.to_be_bytes().into());
            batch.conditions.push(Condition::is(key.clone(), stored));
            batch.writes.put(&key, &next.to_be_bytes());
            batch.writes.sort();
            if self.commit(batch)? == Outcome::Written {
                return Ok(taken);
            }
        }
    }
}

/// The first number that has not been handed out.
pub(crate) fn next_free_number(snapshot: &dyn Snapshot) -> Result<u64> {
    let stored = snapshot.get(&Space::Numbers.key())?.map(|next| number(&next)).transpose()?;
    stored.map_or(Ok(1), |next| if next > 1 { Ok(next) } else { Err(malformed()) })
}

fn number(bytes: &[u8]) -> Result<u64> {
    Input(bytes).array().map(u64::from_be_bytes)
}
