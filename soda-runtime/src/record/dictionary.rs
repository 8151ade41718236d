//! The dictionaries of namespaces, names and shapes.
//!
//! They only grow, and do so apart from any transaction, so they cause no conflicts and a rollback
//! leaves them right. Each is capped; once one is full it stays full, so whether a text is listed
//! or inline never changes after its first use.
//!
//! A read-only handle adds no entries, since their numbers would be those of the writer's next. It
//! encodes only records that are never stored, and there a text that is not listed is inline.
//!
//! A server can go back in time, by a failover or a restore, and then number other texts as it had
//! numbered these. So each entry has random bytes, and is added only after the one that its writer
//! knows as the last. Whoever finds its own last entry stored therefore has them all right.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};

use super::bytes::{Input, Put, malformed, utf8};
use super::name::Name;
use super::read_log::{Miss, ReadLog};
use super::shape::Shape;
use super::space::Space;
use crate::engine::{Access, Batch, Condition, Engine, KeyRange, Outcome, Snapshot, Turn, Writes};
use crate::error::{Error, ErrorKind, Result};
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
/// It lists nothing. A release that knows only format 1 stops when it meets one.
const UPGRADE: u8 = 4;
/// Added to the kind of an entry whose text comes after random bytes, as from format 2 on all do.
const IS_UNIQUE: u8 = 0x80;
const RANDOM_BYTES: usize = 8;

/// Where a predicate first came from, which decides whether its values are indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Struct,
    Rdf,
}

/// It is cheap to clone.
#[derive(Clone)]
pub(crate) struct Dictionary {
    tables: Arc<Tables>,
    /// Where the texts are noted that were looked for in vain.
    pub(super) read_log: Option<Arc<ReadLog>>,
}

struct Tables {
    /// As OIDs, which short ones are quickly made from.
    namespaces: Table<Oid>,
    names: Table<(Box<str>, Origin)>,
    shapes: Table<Shape>,
    part_types: RwLock<HashSet<Oid>>,
    /// The entries of all three in the order of their making, which is how they are stored.
    log: Mutex<Vec<Vec<u8>>>,
    /// How much of the log is known to be stored.
    stored: AtomicUsize,
    /// Whether format 1 has written any of it.
    is_old: AtomicBool,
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
        let (part_types, log, stored, is_old) = Default::default();
        let tables = Tables { namespaces, names, shapes, part_types, log, stored, is_old, engine };
        Self { tables: Arc::new(tables), read_log: None }
    }

    /// Whether an index has an entry for each collection besides those of its members. One that
    /// format 1 began has it only for the empty ones, since an upgrade rewrites no index.
    pub(crate) fn marks_collections(&self) -> bool {
        !self.tables.is_old.load(Ordering::Acquire)
    }

    /// Whether another numbers all texts alike.
    pub(super) fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.tables, &other.tables)
    }

    pub(super) fn note_miss(&self, miss: Miss, text: &str) {
        self.read_log.as_ref().inspect(|log| log.note_miss(miss, text));
    }

    #[inline]
    pub(super) fn find_namespace(&self, namespace: &str) -> Lookup {
        self.tables.namespaces.find(namespace.as_bytes())
    }

    /// Whether anything that is stored may be in a namespace.
    pub(crate) fn may_have_namespace(&self, namespace: &str) -> bool {
        !matches!(self.find_namespace(namespace), Lookup::Unused)
    }

    #[inline]
    pub(super) fn intern_namespace(&self, namespace: &str) -> Result<Option<u32>> {
        self.intern(&self.tables.namespaces, NAMESPACE, namespace.as_bytes())
    }

    #[inline]
    pub(crate) fn namespace(&self, id: u32) -> Result<&Oid> {
        self.tables.namespaces.get(id)
    }

    /// The name of an IRI, unless nothing that is stored uses it.
    pub(crate) fn find_name(&self, iri: &str) -> Option<Name> {
        self.look_up(iri).or_else(|| {
            self.note_miss(Miss::Name, iri);
            None
        })
    }

    /// Like [`find_name`](Self::find_name), for the name of an extent.
    pub(crate) fn find_type(&self, iri: &str) -> Option<Name> {
        self.look_up(iri).or_else(|| {
            self.note_miss(Miss::Type, iri);
            None
        })
    }

    fn look_up(&self, iri: &str) -> Option<Name> {
        if Membership::parse(iri).is_some() {
            return Some(Name::Inline(iri.into()));
        }
        match self.tables.names.find(iri.as_bytes()) {
            Lookup::Listed(id) => Some(Name::Listed(id)),
            Lookup::Inline => Some(Name::Inline(iri.into())),
            Lookup::Unused => None,
        }
    }

    /// The name of an IRI. Membership properties are endless, and so never listed.
    pub(crate) fn intern_name(&self, iri: &str, origin: Origin) -> Result<Name> {
        if let Some(name) = self.look_up(iri) {
            return Ok(name);
        }
        // Reifiers are looked up by their triples, also if a struct was the first to have one.
        let is_indexed = origin == Origin::Rdf || iri == oxrdf::vocab::rdf::REIFIES.as_str();
        let kind = if is_indexed { INDEXED_NAME } else { NAME };
        let id = self.intern(&self.tables.names, kind, iri.as_bytes())?;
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
        Ok(&self.tables.names.get(id)?.0)
    }

    /// Whether the values of a predicate are indexed without anyone's asking.
    pub(crate) fn is_always_indexed(&self, name: &Name) -> bool {
        match name {
            Name::Listed(id) => {
                self.tables.names.get(*id).is_ok_and(|(_, origin)| *origin == Origin::Rdf)
            }
            Name::Inline(text) => Membership::parse(text).is_none(),
        }
    }

    pub(super) fn intern_shape(&self, encoded: &[u8]) -> Result<Option<u32>> {
        self.intern(&self.tables.shapes, SHAPE, encoded)
    }

    #[inline]
    pub(super) fn shape(&self, id: u32) -> Result<&Shape> {
        self.tables.shapes.get(id)
    }

    /// Whether tuples or collections may have this type, which no extent would show.
    pub(crate) fn is_part_type(&self, iri: &str) -> bool {
        self.tables.part_types.read().contains(iri)
    }

    #[inline]
    fn intern<T>(&self, table: &Table<T>, kind: u8, text: &[u8]) -> Result<Option<u32>> {
        loop {
            match table.find(text) {
                Lookup::Listed(id) => return Ok(Some(id)),
                Lookup::Inline => return Ok(None),
                Lookup::Unused if self.tables.engine.access() == Access::ReadOnly => {
                    return Ok(None);
                }
                Lookup::Unused => self.add(table, kind, text)?,
            }
        }
    }

    /// Adds an entry or, if another thread or process adds one first, learns of that.
    #[cold]
    fn add<T>(&self, table: &Table<T>, kind: u8, text: &[u8]) -> Result<()> {
        let mut log = self.tables.log.lock();
        if !matches!(table.find(text), Lookup::Unused) {
            return Ok(());
        }
        let entry = new_entry(kind, text);
        // Where other processes add entries too, each must be stored at once.
        if self.tables.engine.access() == Access::Shared {
            let key = log_key(log.len());
            let mut batch = Batch { turn: Turn::Aside, ..Batch::default() };
            batch.writes.put(&key, &entry);
            batch.conditions.push(Condition::Absent(key.into()));
            batch.conditions.extend(has_last(&log));
            let outcome = self.tables.engine.commit(batch)?;
            if outcome != Outcome::Written {
                let is_ours = outcome == Outcome::Refused(0)
                    && self.read_entries(&mut log, &*self.tables.engine.snapshot()?)?;
                return is_ours.then_some(()).ok_or_else(|| gone_back(ErrorKind::Io));
            }
            self.mark_stored(log.len() + 1);
        }
        self.append(&mut log, entry)
    }

    fn append(&self, log: &mut Vec<Vec<u8>>, entry: Vec<u8>) -> Result<()> {
        let (kind, text) = parse_entry(&entry)?;
        self.tables.is_old.fetch_or(entry[0] & IS_UNIQUE == 0, Ordering::Release);
        match (kind, text) {
            (NAMESPACE, text) => self.tables.namespaces.push(text, Oid::new_unchecked(utf8(text)?)),
            (NAME, text) => self.tables.names.push(text, (utf8(text)?.into(), Origin::Struct)),
            (INDEXED_NAME, text) => self.tables.names.push(text, (utf8(text)?.into(), Origin::Rdf)),
            (SHAPE, encoded) => {
                let mut shape = Shape::decode(encoded, true, self)?;
                shape.number = self.tables.shapes.entries.count() as u32 + 1;
                if shape.is_soda_part {
                    self.tables.part_types.write().extend(shape.types.iter().cloned());
                }
                self.tables.shapes.push(encoded, shape);
            }
            (UPGRADE, []) => {}
            _ => return Err(malformed()),
        }
        log.push(entry);
        Ok(())
    }

    /// Where the next entry goes.
    pub(super) fn next_key(&self) -> Vec<u8> {
        log_key(self.tables.log.lock().len())
    }

    /// The last entry under its key, if there is one, and where the next goes.
    pub(super) fn end(&self) -> (Option<[Vec<u8>; 2]>, Vec<u8>) {
        let log = self.tables.log.lock();
        (log.last().map(|last| [log_key(log.len() - 1), last.clone()]), log_key(log.len()))
    }

    /// On a server, the condition that it still has all the entries.
    pub(super) fn is_stored(&self) -> Option<Condition> {
        (self.tables.engine.access() == Access::Shared)
            .then(|| has_last(&self.tables.log.lock()))?
    }

    /// Learns the entries that a snapshot has and this process has not. It tells whether those
    /// continue the ones that are known.
    pub(super) fn refresh(&self, snapshot: &dyn Snapshot) -> Result<bool> {
        self.read_entries(&mut self.tables.log.lock(), snapshot)
    }

    fn read_entries(&self, log: &mut Vec<Vec<u8>>, snapshot: &dyn Snapshot) -> Result<bool> {
        let last = log_key(log.len().saturating_sub(1));
        let mut cursor = snapshot.scan(KeyRange::between(&last, &Space::Dictionary.key()))?;
        // The snapshot may lack it, if another thread has learned of it from a newer one.
        if let Some(known) = log.last()
            && let Some(stored) = cursor.next()?
            && stored != (&last, known)
        {
            return Ok(false);
        }
        while let Some((key, entry)) = cursor.next()? {
            if key != log_key(log.len()) {
                return Err(malformed());
            }
            self.append(log, entry.to_vec())?;
            self.mark_stored(log.len());
        }
        Ok(true)
    }

    /// Whether a text is listed as a namespace or as a name.
    pub(crate) fn lists(&self, text: &str) -> bool {
        let Tables { namespaces, names, .. } = &*self.tables;
        [&namespaces.ids, &names.ids].iter().any(|ids| ids.read().contains_key(text.as_bytes()))
    }

    /// For a copy of the store: entries without meaning in the place of the namespaces and names that
    /// nothing uses, and of the shapes with such a type. All others keep their numbers.
    pub(crate) fn blank_unused(&self, is_used: impl Fn(&str) -> bool) -> Result<Writes> {
        let mut blanks = Writes::default();
        for (index, entry) in self.tables.log.lock().iter().enumerate() {
            let (kind, text) = parse_entry(entry)?;
            let (mut blank, filler) =
                (entry[..entry.len() - text.len()].to_vec(), format!("urn:soda:unused:{index}:"));
            let types = || Shape::decode(text, true, self).map(|shape| shape.types);
            match kind {
                NAMESPACE | NAME | INDEXED_NAME if !is_used(utf8(text)?) => {
                    blank.put(filler.as_bytes());
                }
                SHAPE if !types()?.iter().all(|ty| is_used(ty.as_str())) => {
                    let slot = (&Name::Inline(filler.into()), &[][..]);
                    Shape::encode([slot].into_iter(), false, true, &mut blank);
                }
                _ => continue,
            }
            blanks.put(&log_key(index), &blank);
        }
        Ok(blanks)
    }

    /// Adds to a batch the entry that marks the upgrade from format 1.
    pub(super) fn mark_upgrade(&self, batch: &mut Batch) {
        batch.writes.put(&self.next_key(), &new_entry(UPGRADE, &[]));
        batch.conditions.push(Condition::Absent(self.next_key().into()));
    }

    /// Adds the entries that may not be stored yet. Once the writes are committed, the result goes
    /// to [`mark_stored`](Self::mark_stored).
    pub(super) fn write_pending(&self, writes: &mut Writes) -> usize {
        let log = self.tables.log.lock();
        for (index, entry) in
            log.iter().enumerate().skip(self.tables.stored.load(Ordering::Acquire))
        {
            writes.put(&log_key(index), entry);
        }
        log.len()
    }

    pub(super) fn mark_stored(&self, len: usize) {
        self.tables.stored.fetch_max(len, Ordering::AcqRel);
    }
}

fn log_key(index: usize) -> Vec<u8> {
    let mut key = Space::Dictionary.key().to_vec();
    key.put(&(index as u32).to_be_bytes());
    key
}

fn new_entry(kind: u8, text: &[u8]) -> Vec<u8> {
    let random: [u8; RANDOM_BYTES] = uuid::Uuid::now_v7().as_u64_pair().1.to_le_bytes();
    [&[kind | IS_UNIQUE], &random[..], text].concat()
}

/// The kind and the text of an entry.
fn parse_entry(entry: &[u8]) -> Result<(u8, &[u8])> {
    let mut input = Input(entry);
    let kind = input.byte()?;
    input.bytes(if kind & IS_UNIQUE == 0 { 0 } else { RANDOM_BYTES })?;
    Ok((kind & !IS_UNIQUE, input.0))
}

fn has_last(log: &[Vec<u8>]) -> Option<Condition> {
    log.last().map(|last| Condition::StartsWith(log_key(log.len() - 1), last.clone()))
}

pub(super) fn gone_back(kind: ErrorKind) -> Error {
    Error::new(
        kind,
        "the server has gone back to a state before the one that this transaction read",
    )
}
