//! Answers searches straight from the records of a store, without spelling out any term.
//!
//! It takes the searches that queries spend their time in, and leaves the rest to the store's
//! [`Source`](crate::Source): those over all graphs, or in a large record.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::Term;

use super::candidates::{Candidates, Nodes, Pass};
use super::codec::Codec;
use super::predicate::Predicate;
use super::value::{Form, Record, Search, Statement, Statements, Value};
use super::wanted::Wanted;
use crate::error::Result;
use crate::record::{self, Body, Id, ROOT, Reader, RecordKey};
use crate::source::Watch;

/// A larger record is not gone through for each row: the store's source sorts it once.
const LARGE_RECORD_BYTES: usize = 4096;

/// After so many, searches by object are left to the source too.
const LARGE_READS: u32 = 4;

/// How many bytes of large records one request keeps.
const CACHED_BYTES: usize = 64 << 20;

/// How many other records it keeps. A larger table is no faster than the engine's cache.
const CACHED_RECORDS: usize = 1792;

pub(super) struct Records {
    reader: Reader,
    codec: Rc<Codec>,
    watch: Arc<Watch>,
    cache: RefCell<Cache>,
    /// How often a search by object has gone through a large record.
    large_reads: Cell<u32>,
}

/// Whether a record will be asked for again. Many links lead to one record, whereas the nodes that
/// an index finds carry theirs along.
#[derive(Clone, Copy, PartialEq)]
enum Reuse {
    Likely,
    Unlikely,
}

#[derive(Default)]
struct Cache {
    /// `None` for one that does not exist.
    small: HashMap<RecordKey, Option<Rc<Record>>>,
    large: HashMap<RecordKey, Rc<Record>>,
    large_bytes: usize,
}

impl Cache {
    #[inline]
    fn get(&self, key: &RecordKey) -> Option<Option<Rc<Record>>> {
        self.small.get(key).cloned().or_else(|| self.large.get(key).cloned().map(Some))
    }

    #[inline]
    fn insert(&mut self, key: RecordKey, record: Option<Rc<Record>>, reuse: Reuse) {
        match record {
            Some(record) if record.body.len() >= LARGE_RECORD_BYTES => {
                if self.large_bytes > CACHED_BYTES {
                    (self.large, self.large_bytes) = Default::default();
                }
                self.large_bytes += record.body.len();
                self.large.insert(key, record);
            }
            _ if reuse == Reuse::Unlikely => {}
            small => {
                if self.small.len() == CACHED_RECORDS {
                    self.small.clear();
                }
                self.small.insert(key, small);
            }
        }
    }
}

impl Records {
    pub(super) fn new(reader: Reader, codec: Rc<Codec>, watch: Arc<Watch>) -> Self {
        Self { reader, codec, watch, cache: RefCell::default(), large_reads: Cell::new(0) }
    }

    /// The matches, unless the search is left to the source.
    #[inline]
    pub(super) fn find(self: &Rc<Self>, search: Search<'_>) -> Result<Option<Statements>> {
        let Some(graph) = graph_id(search.graph)? else { return Ok(None) };
        let Some(wanted) = self.wanted(search) else { return Ok(Some(Statements::default())) };
        let Some(subject) = search.subject else { return self.scan(graph, &wanted, search) };
        let mut found = Vec::new();
        let is_answered = self.at_node(subject, &graph, |record, number| {
            let home = || Ok(Some(Rc::clone(record)));
            self.in_body(&record.body, Nodes::One(number), &wanted, search, home, &mut found)
        })?;
        Ok(is_answered.then(|| found.into()))
    }

    /// Adds the objects of the matches for a subject, and tells whether it could.
    #[inline]
    pub(super) fn objects(&self, search: Search<'_>, found: &mut Vec<Value>) -> Result<bool> {
        let (Some(subject), Some(graph)) = (search.subject, graph_id(search.graph)?) else {
            return Ok(false);
        };
        let Some(wanted) = self.wanted(search) else { return Ok(true) };
        let dictionary = self.reader.dictionary();
        self.at_node(subject, &graph, |record, number| {
            let node = Body::parse(&record.body, dictionary)?.lazy_node(number)?;
            wanted.each_in(&node, |_, _, value| {
                let object = self.codec.read(value, record, dictionary)?;
                if wanted.object.is_some() || search.object.is_none_or(|it| *it == object) {
                    found.push(object);
                }
                Ok(())
            })
        })
    }

    /// Makes a link carry the record that it leads to in a graph, if there is one.
    #[inline]
    pub(super) fn settle(&self, value: &mut Value, graph: Option<&Value>) -> Result<()> {
        if value.home().is_none()
            && let Form::Packed(link) = value.form()
            && let Some(graph) = graph_id(Some(graph))?
            && let Some(record) = self.follow(link, &graph)?
        {
            *value = Value::node(record, ROOT);
        }
        Ok(())
    }

    /// How many records a search without a subject reads, counting no further than `limit`.
    pub(super) fn estimate(&self, search: Search<'_>, limit: u64) -> Result<Option<u64>> {
        let (None, Some(graph)) = (search.subject, graph_id(search.graph)?) else {
            return Ok(None);
        };
        let Some(wanted) = self.wanted(search) else { return Ok(Some(0)) };
        let candidates = self.candidates(&graph, &wanted, search)?;
        candidates.map(|it| it.count(&self.reader, limit)).transpose()
    }

    /// What a search asks of records, unless none has its predicate.
    #[inline]
    fn wanted<'a>(&self, search: Search<'a>) -> Option<Wanted<'a>> {
        let find = |predicate| match self.codec.decode(predicate).ok()? {
            Term::NamedNode(iri) => {
                Predicate::find(iri.as_str(), self.reader.dictionary()).map(Rc::new)
            }
            _ => None,
        };
        let predicate = match search.predicate.map(|it| (it, it.name())) {
            Some((it, Some(name))) => Some(name.get_or_init(|| find(it)).clone()?),
            Some((it, None)) => Some(find(it)?),
            None => None,
        };
        let object = match search.object.map(Value::form) {
            Some(Form::Packed(bytes)) => Some(bytes),
            _ => None,
        };
        Some(Wanted { predicate, object, interval: search.interval })
    }

    #[inline]
    fn follow(&self, link: record::Value<'_>, graph: &Id) -> Result<Option<Rc<Record>>> {
        let key = link.target()?.map(|subject| RecordKey::new(&subject, graph));
        key.map_or(Ok(None), |key| self.load(key, Reuse::Likely))
    }

    fn load(&self, key: RecordKey, reuse: Reuse) -> Result<Option<Rc<Record>>> {
        let mut cache = self.cache.borrow_mut();
        if let Some(known) = cache.get(&key) {
            return Ok(known);
        }
        let record = match self.reader.record(&key)? {
            Some(it) => Some(self.codec.record(key.clone(), it.body, self.reader.dictionary())?),
            None => None,
        };
        cache.insert(key, record.clone(), reuse);
        Ok(record)
    }

    /// Calls `read` with the record and the number of a subject, if it has any, and tells whether
    /// that answers for it.
    #[inline]
    fn at_node(
        &self,
        subject: &Value,
        graph: &Id,
        read: impl FnOnce(&Rc<Record>, u32) -> Result<()>,
    ) -> Result<bool> {
        let loaded;
        let (record, number) = match subject.home() {
            Some((home, number)) if home.key.graph() == graph.as_bytes() => (home, number),
            _ => {
                let Form::Packed(link) = subject.form() else { return Ok(false) };
                let Some(record) = self.follow(link, graph)? else { return Ok(true) };
                loaded = record;
                (&loaded, ROOT)
            }
        };
        if record.body.len() >= LARGE_RECORD_BYTES {
            return Ok(false);
        }
        read(record, number).map(|()| true)
    }

    fn candidates(
        &self,
        graph: &Id,
        wanted: &Wanted<'_>,
        search: Search<'_>,
    ) -> Result<Option<Candidates>> {
        if search.object.is_some() && wanted.object.is_none() {
            return Ok(None);
        }
        Candidates::of(wanted, graph, &self.reader)
    }

    /// The matches for any subject.
    fn scan(
        self: &Rc<Self>,
        graph: Id,
        wanted: &Wanted<'_>,
        search: Search<'_>,
    ) -> Result<Option<Statements>> {
        // Only the record that holds a part can mention it.
        if let Some((record, 1..)) = search.object.and_then(Value::home)
            && record.body.len() < LARGE_RECORD_BYTES
        {
            let mut found = Vec::new();
            let home = || Ok((record.key.graph() == graph.as_bytes()).then(|| Rc::clone(record)));
            self.in_body(&record.body, Nodes::All, wanted, search, home, &mut found)?;
            return Ok(Some(found.into()));
        }
        if search.object.is_some() && self.large_reads.get() > LARGE_READS {
            return Ok(None);
        }
        let Some(candidates) = self.candidates(&graph, wanted, search)? else { return Ok(None) };
        let mut passes = candidates.open(&self.reader)?;
        passes.reverse();
        let [predicate, object, name] =
            [search.predicate, search.object, search.graph.flatten()].map(Option::<&_>::cloned);
        let (this, interval) = (Rc::clone(self), search.interval);
        Ok(Some(Statements::batches(move |found| {
            let (predicate, object, name) = (predicate.as_ref(), object.as_ref(), name.as_ref());
            let search = Search { subject: None, predicate, object, graph: Some(name), interval };
            this.read_on(&mut passes, &graph, search, found)
        })))
    }

    /// Goes on with some passes, the last first, until a record has matches.
    fn read_on(
        &self,
        passes: &mut Vec<(Pass, Nodes)>,
        graph: &Id,
        search: Search<'_>,
        found: &mut Vec<Statement>,
    ) -> Result<()> {
        let Some(wanted) = self.wanted(search) else { return Ok(()) };
        while found.is_empty() && self.watch.step() {
            let Some((pass, nodes)) = passes.last_mut() else { break };
            match pass {
                Pass::Keys(keys) => {
                    let Some(key) = keys.next() else {
                        passes.pop();
                        continue;
                    };
                    let Some(record) = self.load(key?, Reuse::Unlikely)? else { continue };
                    let home = || Ok(Some(Rc::clone(&record)));
                    self.in_body(&record.body, *nodes, &wanted, search, home, found)?;
                }
                Pass::Cursor(records) => {
                    if !records.advance()? {
                        passes.pop();
                        continue;
                    }
                    let copy = || {
                        let (key, dictionary) = (records.key()?, self.reader.dictionary());
                        let is_here = key.graph() == graph.as_bytes();
                        let copy = || self.codec.record(key, records.body().to_vec(), dictionary);
                        is_here.then(copy).transpose()
                    };
                    self.in_body(records.body(), *nodes, &wanted, search, copy, found)?;
                }
            }
        }
        Ok(())
    }

    /// Adds the matches in some nodes of a record. At the first, `home` is asked for the record,
    /// and gives none if that is in another graph.
    #[inline]
    fn in_body(
        &self,
        body: &[u8],
        nodes: Nodes,
        wanted: &Wanted<'_>,
        search: Search<'_>,
        home: impl Fn() -> Result<Option<Rc<Record>>>,
        found: &mut Vec<Statement>,
    ) -> Result<()> {
        if search.object.is_some() && body.len() >= LARGE_RECORD_BYTES {
            self.large_reads.set(self.large_reads.get().saturating_add(1));
        }
        let (dictionary, mut known) = (self.reader.dictionary(), None);
        let body = Body::parse(body, dictionary)?;
        body.for_each_node(nodes.numbers(), |number, node| {
            wanted.each_in(node, |name, position, value| {
                if known.is_none() {
                    known = Some(home()?);
                }
                let Some(Some(record)) = &known else { return Ok(()) };
                let object = self.codec.read(value, record, dictionary)?;
                if wanted.object.is_none() && search.object.is_some_and(|it| *it != object) {
                    return Ok(());
                }
                let predicate = match search.predicate {
                    Some(predicate) => predicate.clone(),
                    None => self.codec.predicate(name, position, dictionary)?,
                };
                let subject = Value::node(Rc::clone(record), number);
                let graph = search.graph.flatten().cloned();
                found.push(Statement { subject, predicate, object, graph });
                Ok(())
            })
        })
    }
}

/// The id of the graph of a search, if it is in one graph.
#[inline]
fn graph_id(graph: Option<Option<&Value>>) -> Result<Option<Id>> {
    match graph.map(|name| name.map(Value::form)) {
        Some(None) => Ok(Some(Id::default_graph())),
        Some(Some(Form::Packed(name))) => name.target(),
        _ => Ok(None),
    }
}
