//! The dictionaries of namespaces, names and shapes.
//!
//! They only grow, and do so apart from any transaction, so they cause no conflicts and a rollback
//! leaves them right. Each is capped; once one is full it stays full, so whether a text is listed
//! or inline never changes after its first use.
//!
//! A read-only handle adds no entries, since their numbers would be those of the writer's next. It
//! encodes only records that are never stored, and there a text that is not listed is inline.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};

use super::bytes::{Put, malformed, utf8};
use super::name::Name;
use super::shape::Shape;
use super::space::Space;
use crate::engine::{Access, Batch, Condition, Engine, KeyRange, Outcome, Snapshot, Turn, Writes};
use crate::error::Result;
use crate::model::vocab::Membership;
use crate::model::{Oid, UUID_NAMESPACE};

const MAX_ENTRIES: usize = 1 << 16;
const MAX_ENTRY_BYTES: usize = 1024;

/// The namespace of what is stored with its whole text.
pub(super) const NO_NAMESPACE: u32 = 1;
const BUILT_IN_NAMESPACES: [&str; 4] =
    ["", UUID_NAMESPACE, "_:", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"];

/// The first byte of an entry of the log.
const NAMESPACE: u8 = 0;
const NAME: u8 = 1;
const INDEXED_NAME: u8 = 2;
const SHAPE: u8 = 3;

/// Where a predicate first came from, which decides whether its values are indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Struct,
    Rdf,
}

pub(crate) struct Dictionary {
    /// As OIDs, which short ones are quickly made from.
    namespaces: Table<Oid>,
    names: Table<(Box<str>, Origin)>,
    shapes: Table<Shape>,
    part_types: RwLock<HashSet<Oid>>,
    /// The entries of all three in the order of their making, which is how they are stored.
    log: Mutex<Vec<Vec<u8>>>,
    /// How much of the log is known to be stored.
    stored: AtomicUsize,
    engine: Arc<dyn Engine>,
}

struct Table<T> {
    entries: boxcar::Vec<T>,
    ids: RwLock<HashMap<Box<[u8]>, u32>>,
}

/// What a dictionary says about a text.
#[derive(Clone, Copy)]
pub(super) enum Lookup {
    Listed(u32),
    /// It is not listed and never will be.
    Inline,
    /// Nothing that is stored uses it.
    Unused,
}

impl<T> Table<T> {
    fn new() -> Self {
        Self { entries: boxcar::Vec::new(), ids: RwLock::default() }
    }

    #[inline]
    fn find(&self, text: &[u8]) -> Lookup {
        let ids = self.ids.read();
        match ids.get(text) {
            Some(&id) => Lookup::Listed(id),
            None if ids.len() >= MAX_ENTRIES || text.len() > MAX_ENTRY_BYTES => Lookup::Inline,
            None => Lookup::Unused,
        }
    }

    #[inline]
    fn get(&self, id: u32) -> Result<&T> {
        self.entries.get((id as usize).wrapping_sub(1)).ok_or_else(malformed)
    }

    fn push(&self, text: &[u8], entry: T) {
        let id = self.entries.push(entry) as u32 + 1;
        self.ids.write().insert(text.into(), id);
    }
}

impl Dictionary {
    pub(super) fn new(engine: Arc<dyn Engine>) -> Self {
        let (namespaces, names, shapes) = (Table::new(), Table::new(), Table::new());
        for namespace in BUILT_IN_NAMESPACES {
            namespaces.push(namespace.as_bytes(), Oid::new_unchecked(namespace));
        }
        for name in Name::BUILT_IN {
            names.push(name.as_bytes(), (name.into(), Origin::Struct));
        }
        let (part_types, log, stored) = Default::default();
        Self { namespaces, names, shapes, part_types, log, stored, engine }
    }

    #[inline]
    pub(super) fn find_namespace(&self, namespace: &str) -> Lookup {
        self.namespaces.find(namespace.as_bytes())
    }

    #[inline]
    pub(super) fn intern_namespace(&self, namespace: &str) -> Result<Option<u32>> {
        self.intern(&self.namespaces, NAMESPACE, namespace.as_bytes())
    }

    #[inline]
    pub(super) fn namespace(&self, id: u32) -> Result<&Oid> {
        self.namespaces.get(id)
    }

    /// The name of an IRI, unless nothing that is stored uses it.
    pub(crate) fn find_name(&self, iri: &str) -> Option<Name> {
        if Membership::parse(iri).is_some() {
            return Some(Name::Inline(iri.into()));
        }
        match self.names.find(iri.as_bytes()) {
            Lookup::Listed(id) => Some(Name::Listed(id)),
            Lookup::Inline => Some(Name::Inline(iri.into())),
            Lookup::Unused => None,
        }
    }

    /// The name of an IRI. Membership properties are endless, and so never listed.
    pub(crate) fn intern_name(&self, iri: &str, origin: Origin) -> Result<Name> {
        if let Some(name) = self.find_name(iri) {
            return Ok(name);
        }
        let kind = if origin == Origin::Rdf { INDEXED_NAME } else { NAME };
        let id = self.intern(&self.names, kind, iri.as_bytes())?;
        Ok(id.map_or_else(|| Name::Inline(iri.into()), Name::Listed))
    }

    #[inline]
    pub(crate) fn text<'a>(&'a self, name: &'a Name) -> Result<&'a str> {
        match name {
            Name::Listed(id) => self.listed_text(*id),
            Name::Inline(text) => Ok(text),
        }
    }

    #[inline]
    pub(super) fn listed_text(&self, id: u32) -> Result<&str> {
        Ok(&self.names.get(id)?.0)
    }

    /// Whether the values of a predicate are indexed without anyone's asking.
    pub(crate) fn is_always_indexed(&self, name: &Name) -> bool {
        match name {
            Name::Listed(id) => self.names.get(*id).is_ok_and(|(_, origin)| *origin == Origin::Rdf),
            Name::Inline(text) => Membership::parse(text).is_none(),
        }
    }

    pub(super) fn intern_shape(&self, encoded: &[u8]) -> Result<Option<u32>> {
        self.intern(&self.shapes, SHAPE, encoded)
    }

    #[inline]
    pub(super) fn shape(&self, id: u32) -> Result<&Shape> {
        self.shapes.get(id)
    }

    /// Whether tuples or collections may have this type, which no extent would show.
    pub(crate) fn is_part_type(&self, iri: &str) -> bool {
        self.part_types.read().contains(iri)
    }

    #[inline]
    fn intern<T>(&self, table: &Table<T>, kind: u8, text: &[u8]) -> Result<Option<u32>> {
        loop {
            match table.find(text) {
                Lookup::Listed(id) => return Ok(Some(id)),
                Lookup::Inline => return Ok(None),
                Lookup::Unused if self.engine.access() == Access::ReadOnly => return Ok(None),
                Lookup::Unused => self.add(table, kind, text)?,
            }
        }
    }

    /// Adds an entry or, if another thread or process adds one first, learns of that.
    #[cold]
    fn add<T>(&self, table: &Table<T>, kind: u8, text: &[u8]) -> Result<()> {
        let mut log = self.log.lock();
        if !matches!(table.find(text), Lookup::Unused) {
            return Ok(());
        }
        let entry = [&[kind], text].concat();
        // Where other processes add entries too, each must be stored at once.
        if self.engine.access() == Access::Shared {
            let key = log_key(log.len());
            let mut batch = Batch { turn: Turn::Aside, ..Batch::default() };
            batch.writes.put(&key, &entry);
            batch.conditions.push(Condition::Absent(key));
            if self.engine.commit(batch)? != Outcome::Written {
                return self.read_log(&mut log, &*self.engine.snapshot()?);
            }
            self.mark_stored(log.len() + 1);
        }
        self.append(&mut log, entry)
    }

    fn append(&self, log: &mut Vec<Vec<u8>>, entry: Vec<u8>) -> Result<()> {
        match entry.split_first().ok_or_else(malformed)? {
            (&NAMESPACE, text) => self.namespaces.push(text, Oid::new_unchecked(utf8(text)?)),
            (&NAME, text) => self.names.push(text, (utf8(text)?.into(), Origin::Struct)),
            (&INDEXED_NAME, text) => self.names.push(text, (utf8(text)?.into(), Origin::Rdf)),
            (&SHAPE, encoded) => {
                let shape = Shape::decode(encoded, true, self)?;
                if shape.is_soda_part {
                    self.part_types.write().extend(shape.types.iter().cloned());
                }
                self.shapes.push(encoded, shape);
            }
            _ => return Err(malformed()),
        }
        log.push(entry);
        Ok(())
    }

    /// Where the next entry goes, which a snapshot has only if [`refresh`](Self::refresh) is due.
    pub(super) fn next_key(&self) -> Vec<u8> {
        log_key(self.log.lock().len())
    }

    /// Learns the entries that a snapshot has and this process has not.
    pub(super) fn refresh(&self, snapshot: &dyn Snapshot) -> Result<()> {
        self.read_log(&mut self.log.lock(), snapshot)
    }

    fn read_log(&self, log: &mut Vec<Vec<u8>>, snapshot: &dyn Snapshot) -> Result<()> {
        let unread = KeyRange::between(&log_key(log.len()), &Space::Dictionary.key());
        let mut cursor = snapshot.scan(unread)?;
        while cursor.advance()? {
            let (key, entry) = cursor.entry();
            if key != log_key(log.len()) {
                return Err(malformed());
            }
            self.append(log, entry.to_vec())?;
            self.mark_stored(log.len());
        }
        Ok(())
    }

    /// Adds the entries that may not be stored yet. Once the writes are committed, the result goes
    /// to [`mark_stored`](Self::mark_stored).
    pub(super) fn write_pending(&self, writes: &mut Writes) -> usize {
        let log = self.log.lock();
        for (index, entry) in log.iter().enumerate().skip(self.stored.load(Ordering::Acquire)) {
            writes.put(&log_key(index), entry);
        }
        log.len()
    }

    pub(super) fn mark_stored(&self, len: usize) {
        self.stored.fetch_max(len, Ordering::AcqRel);
    }
}

fn log_key(index: usize) -> Vec<u8> {
    let mut key = Space::Dictionary.key().to_vec();
    key.put(&(index as u32).to_be_bytes());
    key
}
