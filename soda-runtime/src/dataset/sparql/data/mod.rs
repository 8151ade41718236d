//! The dataset of one request, as the evaluator reads it.

mod access;
mod scans;

use std::convert::Infallible;
use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Term};
use spareval::{ExpressionTerm, InternalQuad, QueryableDataset};

use self::access::{Access, Search, Statements, Value};
use self::scans::{Given, Scans};
use super::exact;
use super::functions::SealSwitch;
use super::watch::Watch;
use crate::dataset::Source;
use crate::error::Result;
use crate::limits::check_term;
use crate::model::vocab::{Membership, soda};

/// Which graphs of a source a request sees.
#[derive(Clone, Debug)]
pub(crate) struct Graphs {
    /// Those that are merged into the default graph; `None` is all of them.
    pub(crate) default: Option<Vec<GraphName>>,
    /// Those that `GRAPH` finds; `None` is all named ones.
    pub(crate) named: Option<Vec<NamedNode>>,
}

/// A source, with the choice of graphs and what one request remembers of it.
pub(super) struct Data {
    access: Rc<Access>,
    scans: Scans,
    default: Option<Vec<Option<Value>>>,
    named: Option<Vec<Value>>,
    member: Value,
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
        let access = Access::new(source);
        let graph = |name| match name {
            GraphName::NamedNode(iri) => Some(access.encode(iri.into())),
            GraphName::BlankNode(blank) => Some(access.encode(blank.into())),
            GraphName::DefaultGraph => None,
        };
        let mut seen = HashSet::default();
        let named = graphs.named.map(|names| {
            let names = names.into_iter().map(|name| access.encode(name.into()));
            names.filter(|name| seen.insert(name.clone())).collect()
        });
        Self {
            default: graphs.default.map(|names| names.into_iter().map(graph).collect()),
            named,
            member: access.encode(soda::MEMBER.into()),
            access: Rc::new(access),
            scans: Scans::default(),
            watch,
            switch,
        }
    }

    /// Roughly how many statements have to be read to match a triple: in the default graph for
    /// `None`, else in a named one.
    pub(super) fn estimate(&self, triple: [Option<Term>; 3], graph: Option<Option<Term>>) -> u64 {
        let [subject, predicate, object] = triple.map(|term| Some(self.access.encode(term?)));
        let name = graph.map(|name| Some(self.access.encode(name?)));
        let graph = match (&name, self.default.as_deref()) {
            (Some(name), _) => name.as_ref().map(Some),
            (None, Some([only])) => Some(only.as_ref()),
            (None, _) => None,
        };
        let (subject, predicate, object) = (subject.as_ref(), predicate.as_ref(), object.as_ref());
        self.estimate_search(Search { subject, predicate, object, graph })
    }

    fn estimate_search(&self, search: Search<'_>) -> u64 {
        self.access.estimate(Search {
            predicate: search.predicate.filter(|it| **it != self.member),
            ..search
        })
    }

    /// Searches the request's graphs. Here the wildcard stands for the named ones only.
    fn find(&self, search: Search<'_>) -> Result<Statements> {
        let in_each = |graphs: &mut dyn Iterator<Item = Option<&Value>>| -> Result<Statements> {
            let found =
                graphs.map(|graph| self.find_stored(Search { graph: Some(graph), ..search }));
            Ok(Box::new(found.collect::<Result<Vec<_>>>()?.into_iter().flatten()))
        };
        match (search.graph, self.default.as_deref(), &self.named) {
            (Some(None), Some([only]), _) => {
                self.find_stored(Search { graph: Some(only.as_ref()), ..search })
            }
            (Some(None), Some(graphs), _) => {
                in_each(&mut graphs.iter().map(Option::as_ref)).map(merge)
            }
            (Some(None), None, _) => self.find_stored(Search { graph: None, ..search }).map(merge),
            (Some(Some(name)), _, Some(named)) if !named.contains(name) => {
                Ok(Box::new(iter::empty()))
            }
            (Some(Some(_)), _, _) => self.find_stored(search),
            (None, _, Some(named)) => in_each(&mut named.iter().map(Some)),
            (None, _, None) => {
                let all = self.find_stored(search)?;
                Ok(Box::new(all.filter(|it| !it.as_ref().is_ok_and(|it| it.graph.is_none()))))
            }
        }
    }

    fn find_stored(&self, search: Search<'_>) -> Result<Statements> {
        if search.subject.is_some() || search.predicate.is_none() && search.object.is_none() {
            return self.read(search);
        }
        let given = match search.object.map(|it| self.access.decode(it.clone())) {
            None => Given::Nothing,
            Some(Term::Literal(_)) => Given::Literal,
            Some(_) => Given::Node,
        };
        self.scans.find(search, given, |it| self.estimate_search(it), |it| self.read(it))
    }

    fn read(&self, search: Search<'_>) -> Result<Statements> {
        let watch = Arc::clone(&self.watch);
        let is_member = search.predicate == Some(&self.member);
        let search = Search { predicate: search.predicate.filter(|_| !is_member), ..search };
        let found = Box::new(self.access.find(search)?.take_while(move |_| watch.step()));
        Ok(if is_member { self.members(found) } else { found })
    }

    /// One `soda:member` statement for each member that these statements give a collection.
    fn members(&self, statements: Statements) -> Statements {
        let (access, member, mut seen) =
            (Rc::clone(&self.access), self.member.clone(), HashSet::default());
        Box::new(statements.filter_map(move |statement| {
            let Ok(mut it) = statement else { return Some(statement) };
            let Term::NamedNode(predicate) =
                access.decode(std::mem::replace(&mut it.predicate, member.clone()))
            else {
                return None;
            };
            let is_member = predicate == soda::MEMBER
                || matches!(Membership::parse(predicate.as_str()), Some((Membership::Soda, _)));
            let key = || (it.subject.clone(), it.object.clone(), it.graph.clone());
            (is_member && seen.insert(key())).then_some(Ok(it))
        }))
    }
}

/// The statements of several graphs as those of one.
fn merge(statements: Statements) -> Statements {
    let mut seen = HashSet::default();
    Box::new(statements.filter(move |statement| {
        let Ok(it) = statement else { return true };
        seen.insert((it.subject.clone(), it.predicate.clone(), it.object.clone()))
    }))
}

/// Failures go to the [`Watch`], never to the evaluator.
impl QueryableDataset<'static> for Data {
    type InternalTerm = Value;
    type Error = Infallible;

    fn internal_quads_for_pattern(
        &self,
        subject: Option<&Value>,
        predicate: Option<&Value>,
        object: Option<&Value>,
        graph: Option<Option<&Value>>,
    ) -> impl Iterator<Item = Result<InternalQuad<Value>, Infallible>> + use<> {
        let watch = Arc::clone(&self.watch);
        let search = Search { subject, predicate, object, graph };
        let found = watch.step().then(|| watch.ok(self.find(search))).flatten();
        found.into_iter().flatten().map_while(move |statement| {
            let it = watch.ok(statement).filter(|_| watch.step())?;
            Some(Ok(InternalQuad {
                subject: it.subject,
                predicate: it.predicate,
                object: it.object,
                graph_name: it.graph,
            }))
        })
    }

    fn internal_named_graphs(&self) -> impl Iterator<Item = Result<Value, Infallible>> + use<> {
        let names = self.watch.step().then(|| {
            self.named.clone().or_else(|| {
                let stored = self.watch.ok(self.access.source().graphs())?;
                Some(stored.into_iter().map(|name| self.access.encode(name.into())).collect())
            })
        });
        names.flatten().unwrap_or_default().into_iter().map(Ok)
    }

    fn contains_internal_graph_name(&self, name: &Value) -> Result<bool, Infallible> {
        if let Some(named) = &self.named {
            return Ok(named.contains(name));
        }
        let node = NamedOrBlankNode::try_from(self.access.decode(name.clone()));
        Ok(node.is_ok_and(|it| {
            self.watch.ok(self.access.source().contains_graph(it.as_ref())) == Some(true)
        }))
    }

    fn internalize_term(&self, term: Term) -> Result<Value, Infallible> {
        // `BIND`s that each double a string would otherwise fill any memory.
        if let Term::Literal(literal) = &term
            && self.watch.ok(check_term(literal.value())).is_none()
        {
            return Ok(self.member.clone());
        }
        Ok(self.access.encode(exact::unseal(term)))
    }

    fn externalize_term(&self, value: Value) -> Result<Term, Infallible> {
        Ok(self.access.decode(value))
    }

    fn externalize_expression_term(&self, value: Value) -> Result<ExpressionTerm, Infallible> {
        Ok(match (self.switch.take(), self.access.decode(value)) {
            (true, Term::Literal(literal)) => Term::from(exact::seal(literal)).into(),
            (_, term) => exact::value_of(term),
        })
    }
}
