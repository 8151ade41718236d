//! Answers searches straight from the records of a store, without spelling out any term.
//!
//! It takes the searches that queries spend their time in, and leaves the rest to the store's
//! [`Source`](crate::Source): those over all graphs, or in a large record.

use std::cell::{Cell, RefCell};
use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::Term;

use super::candidates::{Candidates, Nodes, Pass, Wanted};
use super::codec::Codec;
use super::predicate::Predicate;
use super::value::{Few, Form, Record, Search, Statement, Statements, Value};
use crate::dataset::sparql::watch::Watch;
use crate::error::Result;

use crate::record::{Body, Id, Node, ROOT, Reader, RecordKey, ValueBuf};

/// A larger record is not gone through for each row: the store's source sorts it once.
const LARGE_RECORD_BYTES: usize = 4096;

/// After so many, searches by object are left to the source too.
const LARGE_READS: u32 = 4;

/// How many bytes of records one request keeps.
const CACHED_BYTES: usize = 64 << 20;

/// What a cached record takes besides its body.
const BYTES_PER_ENTRY: usize = 160;

pub(super) struct Records {
    reader: Reader,
    codec: Rc<Codec>,
    watch: Arc<Watch>,
    cache: RefCell<Cache>,
    /// How often a search by object has gone through a large record.
    large_reads: Cell<u32>,
}

#[derive(Default)]
struct Cache {
    records: HashMap<RecordKey, Rc<Record>>,
    bytes: usize,
}

impl Records {
    pub(super) fn new(reader: Reader, codec: Rc<Codec>, watch: Arc<Watch>) -> Self {
        Self { reader, codec, watch, cache: RefCell::default(), large_reads: Cell::new(0) }
    }

    /// The matches, unless the search is left to the source.
    #[inline]
    pub(super) fn find(self: &Rc<Self>, search: Search<'_>) -> Result<Option<Statements>> {
        let Some(graph) = self.graph(search)? else { return Ok(None) };
        if self.predicate(search).is_none() {
            return Ok(Some(Statements::none()));
        }
        match search.subject {
            Some(subject) => Ok(self.about(subject, &graph, search)?.map(Statements::from)),
            None => self.scan(&graph, search),
        }
    }

    /// How many records a search without a subject reads, counting no further than `limit`.
    pub(super) fn estimate(&self, search: Search<'_>, limit: u64) -> Result<Option<u64>> {
        let Some(graph) = self.graph(search)?.filter(|_| search.subject.is_none()) else {
            return Ok(None);
        };
        self.candidates(&graph, search)?.map(|it| it.count(&self.reader, limit)).transpose()
    }

    /// The id of the one graph that is searched.
    #[inline]
    fn graph(&self, search: Search<'_>) -> Result<Option<Id>> {
        match search.graph.map(|name| name.map(Value::form)) {
            Some(None) => Ok(Some(Id::default_graph())),
            Some(Some(Form::Packed(name))) => name.as_value().target(),
            _ => Ok(None),
        }
    }

    /// The predicate of a search: `Some(None)` for any, and `None` for one that no record has.
    #[inline]
    fn predicate<'a>(&self, search: Search<'a>) -> Option<Option<&'a Predicate>> {
        let Some(predicate) = search.predicate else { return Some(None) };
        let find = || match self.codec.decode(predicate).ok()? {
            Term::NamedNode(iri) => Predicate::find(iri.as_str(), self.reader.dictionary()),
            _ => None,
        };
        predicate.name().get_or_init(find).as_ref().map(Some)
    }

    fn load(&self, key: &RecordKey) -> Result<Option<Rc<Record>>> {
        let mut cache = self.cache.borrow_mut();
        if let Some(known) = cache.records.get(key) {
            return Ok(Some(Rc::clone(known)));
        }
        let Some(stored) = self.reader.record(key)? else { return Ok(None) };
        if cache.bytes > CACHED_BYTES {
            *cache = Cache::default();
        }
        cache.bytes += stored.body.len() + BYTES_PER_ENTRY;
        let record = Rc::new(Record { key: key.clone(), body: stored.body });
        cache.records.insert(key.clone(), Rc::clone(&record));
        Ok(Some(record))
    }

    /// The matches for one subject.
    #[inline]
    fn about(&self, subject: &Value, graph: &Id, search: Search<'_>) -> Result<Option<Few>> {
        let mut found = Few::new();
        let home = subject.home().get().filter(|home| home.key.graph() == graph.as_bytes());
        let loaded;
        let (record, number) = match (home, subject.form()) {
            (Some(home), Form::Part(birth, number)) if *birth == home.key => (home, *number),
            (Some(home), _) => (home, ROOT),
            (None, Form::Packed(link)) => {
                let key = link.as_value().target()?.map(|id| RecordKey::new(&id, graph));
                let Some(record) = key.map_or(Ok(None), |key| self.load(&key))? else {
                    return Ok(Some(found));
                };
                subject.home().get_or_init(|| Rc::clone(&record));
                loaded = record;
                (&loaded, ROOT)
            }
            (None, _) => return Ok(None),
        };
        if record.body.len() >= LARGE_RECORD_BYTES {
            return Ok(None);
        }
        let node = Body::parse(&record.body, self.reader.dictionary())?.node(number)?;
        self.in_node(&node, record, search, &mut || Ok(subject.clone()), &mut found)?;
        Ok(Some(found))
    }

    /// Adds the matches among the statements of one node.
    #[inline]
    fn in_node(
        &self,
        node: &Node<'_>,
        record: &Rc<Record>,
        search: Search<'_>,
        subject: &mut dyn FnMut() -> Result<Value>,
        found: &mut Few,
    ) -> Result<()> {
        let dictionary = self.reader.dictionary();
        let wanted = self.predicate(search).flatten();
        let (wants_members, mut members) =
            (wanted.is_some_and(Predicate::is_any_member), None::<HashSet<_>>);
        for (name, values) in
            node.properties().filter(|(name, _)| wanted.is_none_or(|it| it.is_in(name)))
        {
            for (value, position) in values.zip(1..) {
                let value = value?;
                if wanted.is_some_and(|it| !it.takes(name, position)) {
                    continue;
                }
                let object = match search.object {
                    None => self.codec.read(value, record, dictionary)?,
                    Some(object) => match object.form() {
                        Form::Packed(bytes) if bytes.as_value() == value => object.clone(),
                        Form::Part(..)
                            if self.codec.read(value, record, dictionary)? == *object =>
                        {
                            object.clone()
                        }
                        _ => continue,
                    },
                };
                if wants_members
                    && value.part().is_none()
                    && !members.get_or_insert_default().insert(value)
                {
                    continue;
                }
                let predicate = match search.predicate {
                    Some(predicate) => predicate.clone(),
                    None => self.codec.predicate(name, position, dictionary)?,
                };
                found.push(Statement {
                    subject: subject()?,
                    predicate,
                    object,
                    graph: search.graph.flatten().cloned(),
                });
            }
        }
        Ok(())
    }

    fn candidates(&self, graph: &Id, search: Search<'_>) -> Result<Option<Candidates>> {
        let Some(predicate) = self.predicate(search) else { return Ok(None) };
        let object = match search.object.map(Value::form) {
            Some(Form::Packed(bytes)) => Some(bytes),
            Some(_) => return Ok(None),
            None => None,
        };
        Candidates::of(
            Wanted { graph, predicate, object: object.map(ValueBuf::as_value) },
            &self.reader,
        )
    }

    /// The matches for any subject.
    fn scan(self: &Rc<Self>, graph: &Id, search: Search<'_>) -> Result<Option<Statements>> {
        // Only the record that holds a part can mention it.
        if let Some((Form::Part(birth, _), home)) =
            search.object.and_then(|it| Some((it.form(), it.home().get()?)))
            && *birth == home.key
            && home.body.len() < LARGE_RECORD_BYTES
        {
            let is_here = home.key.graph() == graph.as_bytes();
            return Ok(Some(
                if is_here { self.in_record(home, search, Nodes::All)? } else { Few::new() }.into(),
            ));
        }
        if search.object.is_some() && self.large_reads.get() > LARGE_READS {
            return Ok(None);
        }
        let Some(candidates) = self.candidates(graph, search)? else { return Ok(None) };
        let (predicate, object, choice) =
            (search.predicate.cloned(), search.object.cloned(), search.graph_choice());
        let (this, graph) = (Rc::clone(self), graph.clone());
        let mut passes = candidates.open(&self.reader)?.into_iter().peekable();
        let mut found = Few::new().into_iter();
        let mut next = move || loop {
            if let Some(statement) = found.next() {
                return Ok(Some(statement));
            }
            let Some((pass, nodes)) = passes.peek_mut().filter(|_| this.watch.step()) else {
                return Ok(None);
            };
            let search = Search {
                subject: None,
                predicate: predicate.as_ref(),
                object: object.as_ref(),
                graph: choice.as_ref().map(Option::as_ref),
            };
            let record = match pass {
                Pass::Keys(keys) => {
                    keys.next().transpose()?.map(|key| this.load(&key)).transpose()?
                }
                Pass::Cursor(records) => {
                    records.advance()?.then(|| this.take(&**records, &graph, search)).transpose()?
                }
            };
            match record {
                Some(Some(record)) => found = this.in_record(&record, search, *nodes)?.into_iter(),
                Some(None) => {}
                None => drop(passes.next()),
            }
        };
        Ok(Some(Statements::many(iter::from_fn(move || next().transpose()))))
    }

    /// Copies the record under a cursor, unless it plainly has no match.
    #[inline]
    fn take(
        &self,
        cursor: &dyn crate::record::Records,
        graph: &Id,
        search: Search<'_>,
    ) -> Result<Option<Rc<Record>>> {
        let body = Body::parse(cursor.body(), self.reader.dictionary())?;
        let wanted = self.predicate(search).flatten();
        if !body.may_have(|slot| wanted.is_none_or(|it| it.is_in(slot)))? {
            return Ok(None);
        }
        if let Some(Form::Packed(literal)) =
            search.object.filter(|it| it.is_literal()).map(Value::form)
            && memchr::memmem::find(cursor.body(), literal.as_value().as_bytes()).is_none()
        {
            return Ok(None);
        }
        let key = cursor.key()?;
        Ok((key.graph() == graph.as_bytes())
            .then(|| Rc::new(Record { key, body: cursor.body().to_vec() })))
    }

    #[inline]
    fn in_record(&self, record: &Rc<Record>, search: Search<'_>, nodes: Nodes) -> Result<Few> {
        let (body, mut found) = (Body::parse(&record.body, self.reader.dictionary())?, Few::new());
        let wanted = self.predicate(search).flatten();
        let numbers = match nodes {
            Nodes::All => ROOT..=u32::MAX,
            Nodes::Root => ROOT..=ROOT,
            Nodes::Parts => ROOT + 1..=u32::MAX,
        };
        if search.object.is_some() && record.body.len() >= LARGE_RECORD_BYTES {
            self.large_reads.set(self.large_reads.get().saturating_add(1));
        }
        for node in body.nodes_with(numbers, |slot| wanted.is_none_or(|it| it.is_in(slot))) {
            let ((number, node), mut known) = (node?, None::<Value>);
            let mut subject = || match &known {
                Some(subject) => Ok(subject.clone()),
                None => Ok(known.insert(self.codec.node(number, record, &body)?).clone()),
            };
            self.in_node(&node, record, search, &mut subject, &mut found)?;
        }
        Ok(found)
    }
}
