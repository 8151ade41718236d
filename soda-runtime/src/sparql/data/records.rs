//! Answers searches straight from the records of a store, without spelling out any term.
//!
//! It takes the searches that queries spend their time in, and leaves the rest to the store's
//! [`Source`](crate::Source): those over all graphs, or for a term that only has its text.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::Term;

use super::codec::Codec;
use super::value::{Form, Record, Search, Statement, Statements, Value};
use crate::dataset::stored::{Candidates, Pass};
use crate::error::Result;
use crate::record::search::{Fetched, LargeRecords, Match, Predicate, Subjects, Wanted};
use crate::record::{self, Id, Key, ROOT, Reader, RecordKey, ValueBuf};
use crate::source::Watch;
#[cfg(feature = "text")]
use crate::text::Lookup;

/// How many small records a request keeps. A larger table is no faster than the engine's cache.
const CACHED_RECORDS: usize = 1792;

/// What a full scan counts as.
const EVERYTHING: u64 = 1 << 40;

pub(super) struct Records {
    pub(super) reader: Reader,
    large: LargeRecords,
    codec: Rc<Codec>,
    watch: Arc<Watch>,
    /// The small records that links have led to, since many lead to one. `None` if there is none.
    followed: RefCell<HashMap<RecordKey, Option<Rc<Record>>>>,
}

impl Records {
    pub(super) fn new(
        reader: Reader,
        large: LargeRecords,
        codec: Rc<Codec>,
        watch: Arc<Watch>,
    ) -> Self {
        Self { reader, large, codec, watch, followed: RefCell::default() }
    }

    /// The matches, unless the search is left to the source.
    #[inline]
    pub(super) fn find(self: &Rc<Self>, search: Search<'_>) -> Result<Option<Statements>> {
        let (Some(graph), spare) = (graph_id(search.graph)?, OnceCell::new()) else {
            return Ok(None);
        };
        let Some(wanted) = self.wanted(search, &spare) else {
            return Ok(Some(Statements::default()));
        };
        let Some(subject) = search.subject else { return self.scan(graph, &wanted, search) };
        let mut found = Vec::new();
        let is_answered = self.at_node(subject, &graph, search, |record, number| {
            self.in_record(record, &wanted, Subjects::One(number), search, &mut found)
        })?;
        Ok(is_answered.then(|| found.into()))
    }

    /// Adds the objects of the matches for a subject, and tells whether it could.
    #[inline]
    pub(super) fn objects(&self, search: Search<'_>, found: &mut Vec<Value>) -> Result<bool> {
        let (Some(subject), Some(graph)) = (search.subject, graph_id(search.graph)?) else {
            return Ok(false);
        };
        let spare = OnceCell::new();
        let Some(wanted) = self.wanted(search, &spare) else { return Ok(true) };
        self.at_node(subject, &graph, search, |record, number| {
            record.fetched.search(&wanted, Subjects::One(number), self.reader.dictionary(), |it| {
                self.object(it, record, search).map(|object| found.extend(object))
            })
        })
    }

    /// The matches in one record.
    pub(super) fn under(&self, key: RecordKey, search: Search<'_>) -> Result<Vec<Statement>> {
        let (spare, mut found) = (OnceCell::new(), Vec::new());
        if let Some((wanted, record)) = self.wanted(search, &spare).zip(self.load(key)?) {
            self.in_record(&record, &wanted, Subjects::All, search, &mut found)?;
        }
        Ok(found)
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
        let (None, Some(graph), spare) = (search.subject, graph_id(search.graph)?, OnceCell::new())
        else {
            return Ok(None);
        };
        let Some(wanted) = self.wanted(search, &spare) else { return Ok(Some(0)) };
        #[cfg(feature = "text")]
        if let Some((start, words)) = self.word_index(search, Some(&graph)) {
            return Ok(Some(Lookup::new(&self.reader, &start, &words.into(), limit)?.estimate()));
        }
        let Some(candidates) = self.candidates(&graph, &wanted, search)? else { return Ok(None) };
        Ok(candidates.count(&self.reader, limit)?.or(Some(EVERYTHING)))
    }

    /// What a search asks of records, unless none has its predicate. One that came as text keeps
    /// what is found out about it, and for any other there is `spare`.
    #[inline]
    fn wanted<'a>(
        &self,
        search: Search<'a>,
        spare: &'a OnceCell<Option<Predicate>>,
    ) -> Option<Wanted<'a>> {
        let find = |predicate| match self.codec.decode(predicate).ok()? {
            Term::NamedNode(iri) => {
                Predicate::find(iri.as_str(), self.reader.dictionary()).map(Predicate::with_members)
            }
            _ => None,
        };
        let predicate = match search.predicate {
            Some(it) => Some(it.name().unwrap_or(spare).get_or_init(|| find(it)).as_ref()?),
            None => None,
        };
        let object = match search.object.map(Value::form) {
            Some(Form::Packed(bytes)) => Some(bytes),
            _ => None,
        };
        Some(Wanted { predicate, object, interval: search.narrowing.and_then(|it| it.interval) })
    }

    #[inline]
    fn follow(&self, link: record::Value<'_>, graph: &Id) -> Result<Option<Rc<Record>>> {
        let Some(key) = link.target()?.map(|it| RecordKey::new(&it, graph)) else {
            return Ok(None);
        };
        let mut followed = self.followed.borrow_mut();
        if let Some(known) = followed.get(&key) {
            return Ok(known.clone());
        }
        let record = self.load(key.clone())?;
        if record.as_ref().is_none_or(|it| matches!(it.fetched, Fetched::Small(_))) {
            if followed.len() == CACHED_RECORDS {
                followed.clear();
            }
            followed.insert(key, record.clone());
        }
        Ok(record)
    }

    fn load(&self, key: RecordKey) -> Result<Option<Rc<Record>>> {
        let fetched = self.large.fetch(&self.reader, &key)?;
        fetched.map(|it| self.codec.record(key, it, self.reader.dictionary())).transpose()
    }

    /// Calls `read` with the record and the number of a subject, if it has any, and tells whether
    /// that answers for it.
    #[inline]
    fn at_node(
        &self,
        subject: &Value,
        graph: &Id,
        search: Search<'_>,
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
        // Without the bytes of the object, the table of a large record would be of no use.
        let lacks_bytes = |object: &Value| !matches!(object.form(), Form::Packed(_));
        if matches!(record.fetched, Fetched::Large(_)) && search.object.is_some_and(lacks_bytes) {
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
        #[cfg(feature = "text")]
        if let Some((start, words)) = self.word_index(search, Some(graph)) {
            let found =
                Lookup::new(&self.reader, &start, &words.into(), u64::MAX)?.holders(graph)?;
            self.reader.note_ranges(&found.ranges);
            return Ok(Some(Candidates::Chain(found.keys, Vec::new())));
        }
        Candidates::of(wanted, None, Some(graph), &self.reader).map(Some)
    }

    /// How the keys start of the word index that serves a search, and what to look for there.
    pub(super) fn word_index<'a>(
        &self,
        search: Search<'a>,
        graph: Option<&Id>,
    ) -> Option<(Key, &'a str)> {
        let words = search.narrowing?.words.as_deref()?;
        let (None, Ok(Term::NamedNode(property)), None) =
            (search.subject, self.codec.decode(search.predicate?), search.object)
        else {
            return None;
        };
        Some((self.reader.epoch.indexes.words_of(property.as_str(), graph)?, words))
    }

    /// The matches for any subject.
    fn scan(
        self: &Rc<Self>,
        graph: Id,
        wanted: &Wanted<'_>,
        search: Search<'_>,
    ) -> Result<Option<Statements>> {
        // Only the record that holds a part can mention it.
        if let Some((record, number @ 1..)) = search.object.and_then(Value::home) {
            let (part, mut found) = (ValueBuf::part(number), Vec::new());
            if record.key.graph() == graph.as_bytes() {
                let wanted = Wanted { object: Some(part.as_value()), ..*wanted };
                self.in_record(record, &wanted, Subjects::All, search, &mut found)?;
            }
            return Ok(Some(found.into()));
        }
        let Some(candidates) = self.candidates(&graph, wanted, search)? else { return Ok(None) };
        let mut passes = candidates.open(&self.reader)?;
        passes.reverse();
        let [predicate, object, name] =
            [search.predicate, search.object, search.graph.flatten()].map(Option::<&_>::cloned);
        let (this, narrowing) = (Rc::clone(self), search.narrowing.cloned());
        Ok(Some(Statements::batches(move |found| {
            let (predicate, object, name) = (predicate.as_ref(), object.as_ref(), name.as_ref());
            let narrowing = narrowing.as_ref();
            let search = Search { subject: None, predicate, object, graph: Some(name), narrowing };
            this.read_on(&mut passes, &graph, search, found)
        })))
    }

    /// Goes on with some passes, the last first, until a record has matches.
    fn read_on(
        &self,
        passes: &mut Vec<(Pass, Subjects)>,
        graph: &Id,
        search: Search<'_>,
        found: &mut Vec<Statement>,
    ) -> Result<()> {
        let (dictionary, spare) = (self.reader.dictionary(), OnceCell::new());
        let Some(wanted) = self.wanted(search, &spare) else { return Ok(()) };
        while found.is_empty() && self.watch.step() {
            let Some((pass, subjects)) = passes.last_mut() else { break };
            match pass {
                Pass::Keys(keys) => {
                    let Some(key) = keys.next().transpose()? else {
                        passes.pop();
                        continue;
                    };
                    let known = self.followed.borrow().get(&key).cloned();
                    if let Some(record) = known.map_or_else(|| self.load(key), Ok)? {
                        self.in_record(&record, &wanted, *subjects, search, found)?;
                    }
                }
                Pass::Cursor(records) => {
                    if !records.advance()? {
                        passes.pop();
                        continue;
                    }
                    // Most records have no match, so one is copied only at its first.
                    let copy = || {
                        let key = records.key()?;
                        if key.graph() != graph.as_bytes() {
                            return Ok(None);
                        }
                        let fetched = self.large.adopt(&key, records.body().to_vec());
                        self.codec.record(key, fetched, dictionary).map(Some)
                    };
                    let mut copied = None;
                    wanted.each_in(records.body(), *subjects, dictionary, |it| {
                        if copied.is_none() {
                            copied = Some(copy()?);
                        }
                        let Some(Some(record)) = &copied else { return Ok(()) };
                        self.add(it, record, search, found)
                    })?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn in_record(
        &self,
        record: &Rc<Record>,
        wanted: &Wanted<'_>,
        subjects: Subjects,
        search: Search<'_>,
        found: &mut Vec<Statement>,
    ) -> Result<()> {
        let add = |it: Match<'_>| self.add(it, record, search, found);
        record.fetched.search(wanted, subjects, self.reader.dictionary(), add)
    }

    #[inline]
    fn add(
        &self,
        it: Match<'_>,
        record: &Rc<Record>,
        search: Search<'_>,
        found: &mut Vec<Statement>,
    ) -> Result<()> {
        let Some(object) = self.object(it, record, search)? else { return Ok(()) };
        let predicate = match search.predicate {
            Some(predicate) => predicate.clone(),
            None => self.codec.predicate(it.slot, it.position, self.reader.dictionary())?,
        };
        let (subject, graph) =
            (Value::node(Rc::clone(record), it.subject), search.graph.flatten().cloned());
        found.push(Statement { subject, predicate, object, graph });
        Ok(())
    }

    /// The object of a match, unless the search is for another that could not be told by its bytes.
    #[inline]
    fn object(
        &self,
        it: Match<'_>,
        record: &Rc<Record>,
        search: Search<'_>,
    ) -> Result<Option<Value>> {
        let object = self.codec.read(it.object, record, self.reader.dictionary())?;
        Ok(search.object.is_none_or(|wanted| *wanted == object).then_some(object))
    }
}

/// The id of the graph of a search, if it is in one graph.
#[inline]
pub(super) fn graph_id(graph: Option<Option<&Value>>) -> Result<Option<Id>> {
    match graph.map(|name| name.map(Value::form)) {
        Some(None) => Ok(Some(Id::default_graph())),
        Some(Some(Form::Packed(name))) => name.target(),
        _ => Ok(None),
    }
}
