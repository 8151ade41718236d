//! The dataset of one request, as the evaluator reads it.

mod access;
mod candidates;
mod codec;
mod predicate;
mod records;
mod scans;
mod value;

use std::convert::Infallible;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, Literal, NamedNode, NamedOrBlankNode, Term};
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};

use self::access::Access;
use self::scans::Scans;
use self::value::{Search, Statement, Statements, Value};
use super::exact;
use super::functions::SealSwitch;
use super::watch::Watch;
use crate::dataset::Source;
use crate::error::Result;
use crate::limits::check_term;

/// Which graphs of a source a request sees.
#[derive(Clone, Debug)]
pub(crate) struct Graphs {
    /// Those that are merged into the default graph.
    pub(crate) default: Vec<GraphName>,
    /// Those that `GRAPH` finds; `None` is all named ones.
    pub(crate) named: Option<Vec<NamedNode>>,
}

/// A source, with the choice of graphs and what one request remembers of it.
pub(super) struct Data {
    access: Access,
    scans: Scans,
    default: Vec<Option<Value>>,
    named: Option<Vec<Value>>,
    watch: Arc<Watch>,
    switch: SealSwitch,
}

impl Data {
    pub(super) fn new(
        source: Arc<dyn Source>,
        graphs: Graphs,
        watch: Arc<Watch>,
        switch: SealSwitch,
    ) -> Self {
        let access = Access::new(source, Arc::clone(&watch));
        let named = graphs.named.map(|mut names| {
            names.sort();
            names.dedup();
            names.into_iter().map(|name| access.codec.encode(name.into())).collect()
        });
        let default = graphs.default.into_iter().map(|it| access.codec.encode_graph(it)).collect();
        Self { access, scans: Scans::default(), default, named, watch, switch }
    }

    /// Roughly how much has to be read to match a triple: in the default graph for `None`, else
    /// in a named one. Past `limit` it need not be exact.
    pub(super) fn estimate(
        &self,
        triple: [Option<Term>; 3],
        graph: Option<Option<Term>>,
        limit: u64,
    ) -> u64 {
        let [subject, predicate, object] = triple.map(|term| Some(self.access.codec.encode(term?)));
        let name = graph.map(|name| Some(self.access.codec.encode(name?)));
        let graph = match (&name, &self.default[..]) {
            (Some(name), _) => name.as_ref().map(Some),
            (None, [only]) => Some(only.as_ref()),
            (None, _) => None,
        };
        let (subject, predicate, object) = (subject.as_ref(), predicate.as_ref(), object.as_ref());
        self.watch
            .ok(self.access.estimate(Search { subject, predicate, object, graph }, limit))
            .unwrap_or(0)
    }

    /// Searches the request's graphs. Here the wildcard stands for the named ones only.
    #[inline]
    fn find(&self, search: Search<'_>) -> Result<Statements> {
        let in_each = |graphs: &mut dyn Iterator<Item = Option<&Value>>| {
            let found =
                graphs.map(|graph| self.find_stored(Search { graph: Some(graph), ..search }));
            Ok(Statements::many(found.collect::<Result<Vec<_>>>()?.into_iter().flatten()))
        };
        match (search.graph, &self.default[..], &self.named) {
            (Some(None), [only], _) => {
                self.find_stored(Search { graph: Some(only.as_ref()), ..search })
            }
            (Some(None), graphs, _) => in_each(&mut graphs.iter().map(Option::as_ref)).map(merge),

            (Some(Some(name)), _, Some(named)) if !named.contains(name) => Ok(Statements::none()),
            (Some(Some(_)), _, _) => self.find_stored(search),
            (None, _, Some(named)) => in_each(&mut named.iter().map(Some)),
            (None, _, None) => {
                let all = self.find_stored(search)?;
                Ok(Statements::many(
                    all.filter(|it| !it.as_ref().is_ok_and(|it| it.graph.is_none())),
                ))
            }
        }
    }

    #[inline]
    fn find_stored(&self, search: Search<'_>) -> Result<Statements> {
        // A search for everything gives all that it reads, so a table would save it nothing.
        if search.subject.is_some() || search.predicate.is_none() && search.object.is_none() {
            return self.access.find(search);
        }
        self.scans.find(search, &self.access)
    }

    /// After a failure, which has stopped the request, any term will do.
    fn decode(&self, value: &Value) -> Term {
        self.watch
            .ok(self.access.codec.decode(value))
            .unwrap_or_else(|| Literal::from(false).into())
    }
}

/// The statements of several graphs as those of one.
#[expect(clippy::mutable_key_type, reason = "a value's caches are no part of its hash")]
fn merge(statements: Statements) -> Statements {
    let mut seen = HashSet::default();
    Statements::many(statements.filter(move |statement| {
        let Ok(it) = statement else { return true };
        seen.insert((it.subject.clone(), it.predicate.clone(), it.object.clone()))
    }))
}

/// Failures go to the [`Watch`], never to the evaluator.
impl QueryableDataset<'static> for Data {
    type InternalTerm = Value;
    type Error = Infallible;

    #[inline]
    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<> {
        let search = Search { subject, predicate, object, graph };
        let found = self.watch.step().then(|| self.watch.ok(self.find(search))).flatten();
        // A few statements are at hand already, so they can neither fail nor take long.
        let watch = matches!(found, Some(Statements::Many(_))).then(|| Arc::clone(&self.watch));
        found.unwrap_or_else(Statements::none).map_while(move |statement| {
            let Statement { subject, predicate, object, graph } = match &watch {
                Some(watch) => watch.ok(statement).filter(|_| watch.step())?,
                None => statement.ok()?,
            };
            Some(Ok(InternalQuad { subject, predicate, object, graph_name: graph }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<> {
        let names = self.watch.step().then(|| {
            self.named.clone().or_else(|| {
                let stored = self.watch.ok(self.access.source.graphs())?;
                Some(stored.into_iter().map(|name| self.access.codec.encode(name.into())).collect())
            })
        });
        names.flatten().unwrap_or_default().into_iter().map(Ok)
    }

    fn contains_internal_graph_name(&self, name: &Value) -> Result<bool, Infallible> {
        if let Some(named) = &self.named {
            return Ok(named.contains(name));
        }
        let node = NamedOrBlankNode::try_from(self.decode(name));
        Ok(node.is_ok_and(|it| {
            self.watch.ok(self.access.source.contains_graph(it.as_ref())) == Some(true)
        }))
    }

    fn internalize_term(&self, mut term: Term) -> Result<Value, Infallible> {
        // `BIND`s that each double a string would otherwise fill any memory.
        if matches!(&term, Term::Literal(it) if self.watch.ok(check_term(it.value())).is_none()) {
            term = Literal::from(false).into();
        }
        Ok(self.access.codec.encode(exact::unseal(term)))
    }

    fn externalize_term(&self, value: Value) -> Result<Term, Infallible> {
        Ok(self.decode(&value))
    }

    #[inline]
    fn externalize_expression_term(&self, value: Value) -> Result<ExpressionTerm, Infallible> {
        if !self.switch.take() {
            return Ok(self.watch.ok(self.access.codec.operand(&value)).unwrap_or(false.into()));
        }
        Ok(match self.decode(&value) {
            Term::Literal(literal) => Term::from(exact::seal(literal)).into(),
            node => node.into(),
        })
    }
}
