//! Runs a query: here, or on a thread of its own if it is too deep for the caller's stack.

use std::iter;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use oxrdf::{GraphName, Triple, Variable};
use spareval::QueryEvaluationError;
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::algebra::extend;
use super::data::Data;
use super::executor::Execution;
use super::options::Options;
use super::plan::normalize::{constant, simplify, substitute};
use super::results::{QueryResults, Row, Solutions, Triples};
use super::service::Services;
use super::stack::room_for;
use super::text::Parsed;
use super::walk::pattern_of;
use super::{Entailed, plan};
use crate::error::{Error, ErrorKind, Result};
use crate::source::{Source, Watch, views_of};
use crate::stack;

/// How many rows a thread of its own may compute ahead.
const ROWS_AHEAD: usize = 256;

/// Evaluates a query that has been parsed.
pub(crate) fn evaluate(
    source: Arc<dyn Source>,
    query: Parsed<Query>,
    options: &Options,
    watch: Arc<Watch>,
) -> Result<QueryResults<'static>> {
    let depth = query.depth + views_of(&*source).map_or(0, |it| it.depth());
    let Some(thread) = room_for(depth).map(stack::thread_with) else {
        return evaluate_here(source, query.algebra, options, watch);
    };
    let (head, received) = mpsc::sync_channel(1);
    // A watch of its own, since stopping this worker must not stop the rest of an update.
    let (options, watch) = (options.clone(), watch.fork());
    let theirs = Arc::clone(&watch);
    let work = move || send(evaluate_here(source, query.algebra, &options, theirs), &head);
    let worker = Worker { watch, thread: Some(thread.spawn(work).map_err(stack::no_thread)?) };
    Ok(match received.recv().map_err(|_| worker_failed())?? {
        Head::Boolean(answer) => QueryResults::Boolean(answer),
        Head::Rows(variables, items) => QueryResults::Solutions(Solutions::of(
            variables.into(),
            Received { items, _worker: worker },
        )),
        Head::Triples(items) => {
            QueryResults::Graph(Triples::new(Received { items, _worker: worker }))
        }
    })
}

/// The solutions of a pattern in one graph of some views, within the limits of the request that
/// they are being read for.
pub(crate) fn solve(
    views: Arc<dyn Source>,
    pattern: GraphPattern,
    graph: GraphName,
) -> Result<Solutions<'static>> {
    let algebra = Query::Select { dataset: None, pattern, base_iri: None };
    let options = Options::new().at_home(graph);
    evaluate(views, Parsed { algebra, depth: 0 }, &options, Watch::inherit())?.into_solutions()
}

fn evaluate_here(
    source: Arc<dyn Source>,
    mut query: Query,
    options: &Options,
    watch: Arc<Watch>,
) -> Result<QueryResults<'static>> {
    let mut source: Arc<dyn Source> =
        if options.rdfs { Arc::new(Entailed::new(source)) } else { source };
    let (graphs, base) = (options.graphs(query.dataset()), query.base_iri().cloned());
    let has_template = matches!(query, Query::Construct { .. });
    let pattern = pattern_of(&mut query);
    for (variable, term) in &options.parameters {
        substitute(pattern, variable, term)?;
        if has_template {
            *pattern = extend(std::mem::take(pattern), variable.clone(), constant(term));
        }
    }
    let services = Services::take(pattern, base.as_ref(), options.service.clone(), &watch)?;
    simplify(pattern);
    // A source with views works graph by graph, which a pattern over several merged ones would not.
    if graphs.default.len() <= 1
        && let Some(views) = views_of(&*source)
        && let Some(lowered) = views.lower(pattern)?
    {
        (source, *pattern) = lowered;
    }

    let data = Data::new(source, graphs, Arc::clone(&watch));
    let has_hash_joins = plan::plan(pattern, &data, &watch)?;
    let execution = Execution::of(&query, &data);
    let executor = if execution.is_some() { "soda" } else { "spareval" };
    tracing::debug!(target: "soda", executor, "planned");
    if let Some(mut execution) = execution {
        if let Query::Ask { .. } = query {
            let answer = watch.enter(|| execution.next().is_some());
            return watch.check().map(|()| QueryResults::Boolean(answer));
        }
        let variables = Arc::clone(execution.variables());
        return Ok(QueryResults::Solutions(Solutions::of(
            variables,
            watched(execution.map(Ok), watch),
        )));
    }
    let mut evaluator = data.evaluator(pattern_of(&mut query));
    // The optimizer would conclude from a service's stand-in that it binds nothing.
    if !has_hash_joins || services.is_some() {
        evaluator = evaluator.without_optimizations();
    }
    if let Some(services) = services {
        evaluator = evaluator.with_default_service_handler(services);
    }
    let mut prepared = evaluator.prepare(&query);
    // `Data` has chosen the graphs already.
    *prepared.dataset_mut() = Default::default();
    let results = watch.enter(|| prepared.execute(data));
    watch.check()?;
    Ok(match results.map_err(refusal)? {
        spareval::QueryResults::Boolean(answer) => QueryResults::Boolean(answer),
        spareval::QueryResults::Solutions(rows) => {
            let variables = rows.variables().to_vec();
            QueryResults::Solutions(Solutions::of(
                variables.into(),
                watched(rows, watch).map(|row| row.map(Row)),
            ))
        }
        spareval::QueryResults::Graph(triples) => {
            QueryResults::Graph(Triples::new(watched(triples, watch)))
        }
    })
}

/// Lets out each item, and the end, only if nothing has failed while it was computed.
fn watched<T>(
    mut items: impl Iterator<Item = Result<T, QueryEvaluationError>>,
    watch: Arc<Watch>,
) -> impl Iterator<Item = Result<T>> {
    iter::from_fn(move || {
        let item = watch.enter(|| items.next());
        watch.check().and_then(|()| item.transpose().map_err(refusal)).transpose()
    })
}

fn refusal(error: QueryEvaluationError) -> Error {
    match error {
        QueryEvaluationError::UnsupportedCustomFunction(name) => {
            Error::new(ErrorKind::Unsupported, format!("there is no function {name}"))
        }
        other => Error::new(ErrorKind::Invalid, other),
    }
}

/// Results on their way from a worker. `None` marks their end.
type Channel<T> = Receiver<Option<Result<T>>>;

/// The first message from a worker.
enum Head {
    Boolean(bool),
    Rows(Vec<Variable>, Channel<Row>),
    Triples(Channel<Triple>),
}

/// Sends results until they end or the receiver is gone.
fn send(results: Result<QueryResults<'_>>, head: &SyncSender<Result<Head>>) -> Option<()> {
    fn stream<T>(
        items: impl Iterator<Item = Result<T>>,
        head: &SyncSender<Result<Head>>,
        announce: impl FnOnce(Channel<T>) -> Head,
    ) -> Option<()> {
        let (sender, receiver) = mpsc::sync_channel(ROWS_AHEAD);
        head.send(Ok(announce(receiver))).ok()?;
        items.map(Some).chain([None]).try_for_each(|item| sender.send(item).ok())
    }
    match results {
        Err(error) => head.send(Err(error)).ok(),
        Ok(QueryResults::Boolean(answer)) => head.send(Ok(Head::Boolean(answer))).ok(),
        Ok(QueryResults::Solutions(rows)) => {
            let variables = rows.variables().to_vec();
            stream(rows, head, |it| Head::Rows(variables, it))
        }
        Ok(QueryResults::Graph(triples)) => stream(triples, head, Head::Triples),
    }
}

/// A thread that evaluates a query, and is stopped when nobody wants its results any more.
struct Worker {
    watch: Arc<Watch>,
    thread: Option<JoinHandle<Option<()>>>,
}

/// A worker's results. The channel is dropped first, which frees a worker that waits to send.
struct Received<T> {
    items: Channel<T>,
    _worker: Worker,
}

impl<T> Iterator for Received<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        self.items.recv().unwrap_or_else(|_| Some(Err(worker_failed())))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some(thread) = self.thread.take() {
            self.watch.cancel();
            // Waiting releases the snapshot now. A panic has been reported as an error already.
            let _ = thread.join();
        }
    }
}

fn worker_failed() -> Error {
    Error::new(ErrorKind::Invalid, "the evaluation of the query broke off")
}
