//! Comparing the side tables with the statements, and with each other.

use foldhash::HashSet;

use crate::dataset::place::{Locate, statements_of};
use crate::engine::{KeyRange, Snapshot};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{Address, Id, Key, NoteKey, Reader, Space, Transaction};

/// What is wrong in a side table.
pub(crate) enum Flaw {
    /// An entry cannot be read.
    Unreadable(Error),
    /// A statement is in a tripleset that does not list it. This entry would.
    Missing(Key, Vec<u8>),
    /// This entry is about no stored statement, or lists one that is not in its tripleset.
    Stray(Key),
}

/// Reports each flaw of the tables of triplesets and reifications.
pub(crate) fn verify(reader: &Reader, report: &mut dyn FnMut(Flaw) -> Result<()>) -> Result<()> {
    let mut tables = Tables { records: Transaction::new(reader.clone()), held: HashSet::default() };
    let checks: [(Space, Check); 3] = [
        (Space::Triplesets, Tables::check_triplesets),
        (Space::TriplesetMembers, Tables::check_member),
        (Space::Reifications, Tables::check_reification),
    ];
    for (table, check) in checks {
        let mut entries = reader.scan(KeyRange::prefix(&table.key()))?;
        while entries.advance()? {
            let (key, value) = entries.entry();
            match check(&mut tables, key, value) {
                Ok(flaws) => flaws.into_iter().try_for_each(&mut *report)?,
                Err(error) if error.kind() == ErrorKind::Corrupt => {
                    report(Flaw::Unreadable(error.context("a tripleset or a reification")))?;
                }
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}

/// Gives the flaws of the entry with a key and a value.
type Check = fn(&mut Tables, &[u8], &[u8]) -> Result<Vec<Flaw>>;

struct Tables {
    records: Transaction,
    /// The statements of the record that was read last. Its entries follow each other.
    held: HashSet<Key>,
}

impl Tables {
    fn check_triplesets(&mut self, key: &[u8], value: &[u8]) -> Result<Vec<Flaw>> {
        let noted = NoteKey::read(&key[1..], value, self.records.dictionary())?;
        let is_stored = noted.suffix.is_empty() && self.holds(&noted.subject, noted.statement)?;
        let mut flaws = Vec::from_iter((!is_stored).then(|| Flaw::Stray(key.into())));
        let listing = NoteKey::without_nodes(value)?;
        for id in self.tripleset_ids(value)? {
            let member = Space::TriplesetMembers.join(&[id.as_bytes(), &key[1..]]);
            match self.records.extra(&member)? {
                Some(_) if !is_stored => flaws.push(Flaw::Stray(member)),
                stored if is_stored && stored.as_deref() != Some(listing) => {
                    flaws.push(Flaw::Missing(member, listing.into()));
                }
                _ => {}
            }
        }
        Ok(flaws)
    }

    fn check_member(&mut self, key: &[u8], _: &[u8]) -> Result<Vec<Flaw>> {
        let is_called_for = || {
            let (id, statement) = key[1..].split_at(NoteKey::id_len(&key[1..])?);
            let own = self.records.extra(&Space::Triplesets.join(&[statement]))?;
            let own = own.map(|value| self.tripleset_ids(&value)).transpose()?;
            Ok::<_, Error>(own.iter().flatten().any(|it| it.as_bytes() == id))
        };
        match is_called_for() {
            Ok(true) => Ok(Vec::new()),
            Err(error) if error.kind() != ErrorKind::Corrupt => Err(error),
            _ => Ok(vec![Flaw::Stray(key.into())]),
        }
    }

    fn check_reification(&mut self, key: &[u8], value: &[u8]) -> Result<Vec<Flaw>> {
        let noted = NoteKey::read(&key[1..], value, self.records.dictionary())?;
        let asserters = NoteKey::nodes(value, self.records.dictionary())?;
        if noted.suffix.len() != size_of::<u128>() || asserters.len() != 1 {
            return Err(Error::corrupt("its node or its asserter is malformed"));
        }
        let is_stored = self.holds(&noted.subject, noted.statement)?;
        Ok(Vec::from_iter((!is_stored).then(|| Flaw::Stray(key.into()))))
    }

    fn tripleset_ids(&self, value: &[u8]) -> Result<Vec<Id>> {
        let dictionary = self.records.dictionary();
        let ids = NoteKey::nodes(value, dictionary)?.into_iter().map(|name| {
            Id::find(name.as_str(), dictionary).ok_or_else(|| Error::corrupt("its name has no id"))
        });
        ids.collect()
    }

    /// Whether the statement with a key is stored.
    fn holds(&mut self, subject: &Address, statement: &[u8]) -> Result<bool> {
        if !self.held.contains(statement)
            && let Some(record) = self.records.locate(subject)?
        {
            let dictionary = self.records.dictionary();
            let quads = statements_of(&record.address, Some(&record.body), dictionary)?;
            let keys = quads.iter().filter_map(|quad| NoteKey::find(quad.as_ref(), dictionary));
            self.held = keys.map(|key| key.as_bytes().into()).collect();
        }
        Ok(self.held.contains(statement))
    }
}
