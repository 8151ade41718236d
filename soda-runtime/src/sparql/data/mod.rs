//! The dataset of one request, as the evaluator reads it.

mod access;
mod codec;
mod interval;
mod records;
mod scans;
mod value;

use std::convert::Infallible;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, Literal, NamedNode, NamedOrBlankNode, Term};
use spareval::{ExpressionTerm, InternalQuad, QueryEvaluator, QueryableDataset};
use spargebra::algebra::GraphPattern;

use self::access::Access;
use self::scans::Scans;
pub(super) use self::value::{Search, Statement, Statements, Value};
use super::exact;
use super::functions::{self, SealSwitch};
use crate::error::Result;
use crate::limits::check_term;
pub(super) use crate::record::search::Interval;
use crate::source::{Source, Watch};

/// Which graphs of a source a request sees.
#[derive(Clone, Debug)]
pub(crate) struct Graphs {
    /// Those that are merged into the default graph.
    pub(crate) default: Vec<GraphName>,
    /// Those that `GRAPH` finds; `None` is all named ones.
    pub(crate) named: Option<Vec<NamedNode>>,
}

/// A source, with the choice of graphs and what one request remembers of it. Clones share that.
#[derive(Clone)]
pub(super) struct Data {
    access: Rc<Access>,
    scans: Rc<Scans>,
    default: Rc<[Option<Value>]>,
    named: Option<Rc<[Value]>>,
    watch: Arc<Watch>,
    switch: SealSwitch,
}

impl Data {
    pub(super) fn new(source: Arc<dyn Source>, graphs: Graphs, watch: Arc<Watch>) -> Self {
        let access = Rc::new(Access::new(source, Arc::clone(&watch)));
        let named = graphs.named.map(|mut names| {
            names.sort();
            names.dedup();
            names.into_iter().map(|name| access.codec.encode(name.into())).collect()
        });
        let default = graphs.default.into_iter().map(|it| access.codec.encode_graph(it)).collect();
        Self { access, scans: Rc::default(), default, named, watch, switch: SealSwitch::default() }
    }

    /// Roughly how much has to be read to match a triple: in the default graph for `None`, else
    /// in a named one. Past `limit` it need not be exact.
    pub(super) fn estimate(
        &self,
        triple: [Option<Term>; 3],
        graph: Option<Option<Term>>,
        interval: Option<Interval>,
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
        let search = Search { subject, predicate, object, graph, interval };
        self.watch.ok(self.access.estimate(search, limit)).unwrap_or(0)
    }

    #[inline]
    pub(super) fn watch(&self) -> &Arc<Watch> {
        &self.watch
    }

    /// An evaluator for a plan over this.
    pub(super) fn evaluator(&self, plan: &mut GraphPattern) -> QueryEvaluator {
        functions::evaluator(plan, &self.watch, &self.switch)
    }

    /// The matches of a search, or none once the request has stopped.
    #[inline]
    pub(super) fn statements(&self, search: Search<'_>) -> Statements {
        let found = self.watch.step().then(|| self.watch.ok(self.find(search))).flatten();
        found.unwrap_or_default()
    }

    /// Adds the objects of the matches if one record has them all, and tells whether it has.
    #[inline]
    pub(super) fn objects(&self, search: Search<'_>, found: &mut Vec<Value>) -> bool {
        let (Some(records), graph @ Some(_)) = (&self.access.records, self.only(search.graph))
        else {
            return false;
        };
        self.watch.ok(records.objects(Search { graph, ..search }, found)).unwrap_or(true)
    }

    /// Readies a value to be the subject of several searches in a graph.
    #[inline]
    pub(super) fn settle(&self, value: &mut Value, graph: Option<Option<&Value>>) {
        if let (Some(records), Some(graph)) = (&self.access.records, self.only(graph)) {
            self.watch.ok(records.settle(value, graph));
        }
    }

    /// The stored graph that a graph of the request is, if it is just one.
    #[inline]
    fn only<'a>(&'a self, graph: Option<Option<&'a Value>>) -> Option<Option<&'a Value>> {
        match (graph?, &self.default[..]) {
            (None, [only]) => Some(only.as_ref()),
            (None, _) => None,
            (Some(name), _) => {
                self.named.as_ref().is_none_or(|it| it.contains(name)).then_some(Some(name))
            }
        }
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

            (Some(Some(name)), _, Some(named)) if !named.contains(name) => {
                Ok(Statements::default())
            }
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

    /// The value of a constant or of a result, sealed or not.
    pub(super) fn encode(&self, mut term: Term) -> Value {
        // `BIND`s that each double a string would otherwise fill any memory.
        if matches!(&term, Term::Literal(it) if self.watch.ok(check_term(it.value())).is_none()) {
            term = Literal::from(false).into();
        }
        self.access.codec.encode(exact::unseal(term))
    }

    #[inline]
    pub(super) fn encode_result(&self, term: ExpressionTerm) -> Value {
        self.access.codec.encode_binary(&term).unwrap_or_else(|| self.encode(term.into()))
    }

    pub(super) fn is_blank(&self, value: &Value) -> bool {
        self.watch.ok(self.access.codec.is_blank(value)) == Some(true)
    }

    /// A value as an expression sees it.
    #[inline]
    pub(super) fn operand(&self, value: &Value) -> ExpressionTerm {
        self.watch.ok(self.access.codec.operand(value)).unwrap_or(false.into())
    }

    /// After a failure, which has stopped the request, any term will do.
    pub(super) fn decode(&self, value: &Value) -> Term {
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
        let found = self.statements(Search { subject, predicate, object, graph, interval: None });
        let watch = (!found.are_at_hand()).then(|| Arc::clone(&self.watch));
        found.map_while(move |statement| {
            let Statement { subject, predicate, object, graph } = match &watch {
                Some(watch) => watch.ok(statement).filter(|_| watch.step())?,
                None => statement.ok()?,
            };
            Some(Ok(InternalQuad { subject, predicate, object, graph_name: graph }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<> {
        let names = self.watch.step().then(|| {
            self.named.as_deref().map(<[_]>::to_vec).or_else(|| {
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

    fn internalize_term(&self, term: Term) -> Result<Value, Infallible> {
        Ok(self.encode(term))
    }

    fn internalize_expression_term(&self, term: ExpressionTerm) -> Result<Value, Infallible> {
        Ok(self.encode_result(term))
    }

    fn externalize_term(&self, value: Value) -> Result<Term, Infallible> {
        Ok(self.decode(&value))
    }

    #[inline]
    fn externalize_expression_term(&self, value: Value) -> Result<ExpressionTerm, Infallible> {
        if !self.switch.take() {
            return Ok(self.operand(&value));
        }
        Ok(match self.decode(&value) {
            Term::Literal(literal) => Term::from(exact::seal(literal)).into(),
            node => node.into(),
        })
    }
}
