//! The one seam between the evaluator and the statements, and its form for any [`Source`].

use std::cell::RefCell;
use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};

use crate::dataset::{Pattern, Source};
use crate::error::Result;

/// How many subjects are remembered.
const CACHED_SUBJECTS: usize = 1024;

/// A subject with more statements than this is not kept.
const CACHED_STATEMENTS: usize = 128;

/// A term as the evaluator holds it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Value(Rc<Term>);

/// A statement as the evaluator holds it.
#[derive(Clone)]
pub(super) struct Statement {
    pub(super) subject: Value,
    pub(super) predicate: Value,
    pub(super) object: Value,
    /// `None` is the default graph.
    pub(super) graph: Option<Value>,
}

pub(super) type Statements = Box<dyn Iterator<Item = Result<Statement>>>;

/// `None` is every graph, and `Some(None)` the default graph.
pub(super) type GraphChoice = Option<Option<Value>>;

/// A statement with wildcards.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub(super) subject: Option<&'a Value>,
    pub(super) predicate: Option<&'a Value>,
    pub(super) object: Option<&'a Value>,
    /// As in [`GraphChoice`].
    pub(super) graph: Option<Option<&'a Value>>,
}

/// Reads a source.
pub(super) struct Access {
    source: Arc<dyn Source>,
    subjects: RefCell<HashMap<(Value, GraphChoice), Subject>>,
}

/// What is known of a subject in a graph.
enum Subject {
    AskedOnce,
    Read(Rc<[Statement]>),
    Large,
}

impl Access {
    pub(super) fn new(source: Arc<dyn Source>) -> Self {
        Self { source, subjects: RefCell::default() }
    }

    pub(super) fn source(&self) -> &dyn Source {
        &*self.source
    }

    pub(super) fn encode(&self, term: Term) -> Value {
        Value(Rc::new(term))
    }

    pub(super) fn decode(&self, value: Value) -> Term {
        Rc::unwrap_or_clone(value.0)
    }

    pub(super) fn estimate(&self, search: Search<'_>) -> u64 {
        pattern(search).map_or(0, |pattern| self.source.estimate(&pattern))
    }

    pub(super) fn find(&self, search: Search<'_>) -> Result<Statements> {
        let Some(all) = self.all_about_subject(search)? else { return Ok(self.read(search)) };
        let matches = |it: &&Statement| {
            search.predicate.is_none_or(|predicate| *predicate == it.predicate)
                && search.object.is_none_or(|object| *object == it.object)
        };
        let found: Vec<_> = all.iter().filter(matches).cloned().map(Ok).collect();
        Ok(Box::new(found.into_iter()))
    }

    /// From the second request for a subject on, a star pattern is answered from one read.
    fn all_about_subject(&self, search: Search<'_>) -> Result<Option<Rc<[Statement]>>> {
        let Some(subject) = search.subject else { return Ok(None) };
        let key = (subject.clone(), search.graph.map(Option::<&Value>::cloned));
        let mut subjects = self.subjects.borrow_mut();
        let Some(known) = subjects.get_mut(&key) else {
            if subjects.len() == CACHED_SUBJECTS {
                subjects.clear();
            }
            subjects.insert(key, Subject::AskedOnce);
            return Ok(None);
        };
        if let Subject::AskedOnce = known {
            let all = self.read(Search { predicate: None, object: None, ..search });
            let all: Rc<[_]> = all.take(CACHED_STATEMENTS + 1).collect::<Result<_>>()?;
            *known =
                if all.len() > CACHED_STATEMENTS { Subject::Large } else { Subject::Read(all) };
        }
        Ok(if let Subject::Read(all) = known { Some(Rc::clone(all)) } else { None })
    }

    fn read(&self, search: Search<'_>) -> Statements {
        let Some(pattern) = pattern(search) else { return Box::new(iter::empty()) };
        let value = |term: Term| Value(Rc::new(term));
        Box::new(self.source.quads(&pattern).map(move |quad| {
            let Quad { subject, predicate, object, graph_name } = quad?;
            let graph = match graph_name {
                GraphName::NamedNode(iri) => Some(value(iri.into())),
                GraphName::BlankNode(blank) => Some(value(blank.into())),
                GraphName::DefaultGraph => None,
            };
            let (subject, predicate) = (value(subject.into()), value(predicate.into()));
            Ok(Statement { subject, predicate, object: value(object), graph })
        }))
    }
}

/// The pattern for a search, unless a term is in a place where it can match nothing.
fn pattern(search: Search<'_>) -> Option<Pattern> {
    let term = |value: &Value| Term::clone(&value.0);
    let node = |value: &Value| NamedOrBlankNode::try_from(term(value));
    let graph = |name: Option<&Value>| {
        name.map_or(Ok(GraphName::DefaultGraph), |it| node(it).map(Into::into))
    };
    Some(Pattern {
        subject: search.subject.map(node).transpose().ok()?,
        predicate: search.predicate.map(|it| term(it).try_into()).transpose().ok()?,
        object: search.object.map(term),
        graph: search.graph.map(graph).transpose().ok()?,
    })
}
