//! The one seam between the executor and the statements: any [`Source`], or a store's records.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};

use super::codec::Codec;
use super::records::Records;
use super::value::{GraphChoice, Search, Statement, Statements, Value};
use crate::error::Result;
use crate::model::vocab::{Membership, soda};
use crate::source::stream::Seen;
use crate::source::{Pattern, Shortcut, Source, Watch, views_of};

/// How many subjects are remembered.
const CACHED_SUBJECTS: usize = 1024;

/// A subject with more statements than this is not kept.
const CACHED_STATEMENTS: usize = 128;

/// Reads the statements of a source. A search for `soda:member` finds every `soda:_n` too.
pub(super) struct Access {
    pub(super) source: Arc<dyn Source>,
    pub(super) codec: Rc<Codec>,
    pub(super) records: Option<Rc<Records>>,
    subjects: RefCell<HashMap<(Value, GraphChoice), Subject>>,
    /// All that a source with views says about a subject would take every view to find.
    has_views: bool,
    member: Value,
    pub(super) watch: Arc<Watch>,
}

/// What is known of a subject in a graph.
enum Subject {
    AskedOnce,
    Read(Rc<[Statement]>),
    Large,
}

impl Access {
    pub(super) fn new(source: Arc<dyn Source>, watch: Arc<Watch>) -> Self {
        let stored = match source.shortcut() {
            Some(Shortcut::Records(reader, large)) => Some((reader.clone(), large.clone())),
            _ => None,
        };
        let codec = Rc::new(Codec::new(stored.as_ref().map(|(reader, _)| reader.clone())));
        let records = stored.map(|(reader, large)| {
            Rc::new(Records::new(reader, large, Rc::clone(&codec), Arc::clone(&watch)))
        });
        let member = codec.encode(soda::MEMBER.into());
        Self {
            has_views: views_of(&*source).is_some(),
            source,
            codec,
            records,
            subjects: RefCell::default(),
            member,
            watch,
        }
    }

    /// Roughly how much has to be read for a search. Past `limit` it need not be exact.
    pub(super) fn estimate(&self, search: Search<'_>, limit: u64) -> Result<u64> {
        let counted = self.records.as_ref().map_or(Ok(None), |it| it.estimate(search, limit))?;
        let estimated =
            || Ok(self.pattern(search)?.map_or(0, |pattern| self.source.estimate(&pattern)));
        counted.map_or_else(estimated, Ok)
    }

    /// Whether a word index narrows a search down.
    pub(super) fn has_word_index(&self, search: Search<'_>) -> bool {
        self.records.as_ref().is_some_and(|it| it.word_index(search, None).is_some())
    }

    #[inline]
    pub(super) fn find(&self, search: Search<'_>) -> Result<Statements> {
        if let Some(records) = &self.records
            && let Some(found) = records.find(search)?
        {
            return Ok(found);
        }
        if search.predicate == Some(&self.member) {
            return self.read(search);
        }
        let Some(all) = self.all_about_subject(search)? else { return self.read(search) };
        let matches = |it: &&Statement| {
            search.predicate.is_none_or(|predicate| *predicate == it.predicate)
                && search.object.is_none_or(|object| *object == it.object)
        };
        Ok(all.iter().filter(matches).cloned().collect::<Vec<_>>().into())
    }

    /// From the second request for a subject on, a star pattern is answered from one read.
    fn all_about_subject(&self, search: Search<'_>) -> Result<Option<Rc<[Statement]>>> {
        let Some(subject) = search.subject.filter(|_| !self.has_views) else { return Ok(None) };
        let key = (subject.clone(), search.graph_choice());
        let mut subjects = self.subjects.borrow_mut();
        let Some(known) = subjects.get_mut(&key) else {
            if subjects.len() == CACHED_SUBJECTS {
                subjects.clear();
            }
            subjects.insert(key, Subject::AskedOnce);
            return Ok(None);
        };
        if let Subject::AskedOnce = known {
            let all =
                self.read(Search { predicate: None, object: None, narrowing: None, ..search })?;
            let all: Rc<[_]> = all.take(CACHED_STATEMENTS + 1).collect::<Result<_>>()?;
            *known =
                if all.len() > CACHED_STATEMENTS { Subject::Large } else { Subject::Read(all) };
        }
        Ok(if let Subject::Read(all) = known { Some(Rc::clone(all)) } else { None })
    }

    fn read(&self, search: Search<'_>) -> Result<Statements> {
        let Some(pattern) = self.pattern(search)? else { return Ok(Statements::default()) };
        let (codec, watch) = (Rc::clone(&self.codec), Arc::clone(&self.watch));
        let mut quads = self.source.quads(&pattern).take_while(move |_| watch.step());
        let (wants_members, mut members) =
            (search.predicate == Some(&self.member), Seen::new(&self.watch));
        let mut next = move || loop {
            let Some(mut quad) = quads.next().transpose()? else { return Ok(None) };
            if wants_members {
                if let Some((Membership::Soda, _)) = Membership::parse(quad.predicate.as_str()) {
                    quad.predicate = soda::MEMBER.into();
                }
                if quad.predicate != soda::MEMBER || !members.insert(&quad)? {
                    continue;
                }
            }
            let Quad { subject, predicate, object, graph_name } = quad;
            let [subject, predicate, object] =
                [subject.into(), predicate.into(), object].map(|it| codec.encode(it));
            return Ok(Some(Statement {
                subject,
                predicate,
                object,
                graph: codec.encode_graph(graph_name),
            }));
        };
        Ok(Statements::many(std::iter::from_fn(move || next().transpose())))
    }

    /// The pattern for a search, unless a term is in a place where it can match nothing.
    fn pattern(&self, search: Search<'_>) -> Result<Option<Pattern>> {
        let term = |value: Option<&Value>| value.map(|it| self.codec.decode(it)).transpose();
        let predicate = term(search.predicate.filter(|it| **it != self.member))?;
        let (subject, object, name) =
            (term(search.subject)?, term(search.object)?, term(search.graph.flatten())?);
        let typed = || {
            let name = name.map(NamedOrBlankNode::try_from).transpose().ok()?;
            Some(Pattern {
                subject: subject.map(Term::try_into).transpose().ok()?,
                predicate: predicate.map(Term::try_into).transpose().ok()?,
                object,
                graph: search.graph.map(|_| name.map_or(GraphName::DefaultGraph, Into::into)),
            })
        };
        Ok(typed())
    }
}
