//! Runs a query: here, or on a thread of its own if it is too deep for the caller's stack.

use std::iter;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::JoinHandle;

use oxrdf::{GraphName, Triple, Variable};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::algebra::project;
use super::data::Data;
use super::executor::{Execution, projection};
use super::graphs::{construct, describe};
use super::options::Options;
use super::plan::normalize::{simplify, substitute};
use super::results::{QueryResults, Row, Solutions, Triples};
use super::service::set_aside;
use super::stack::room_for;
use super::template::Template;
use super::text::Parsed;
use super::walk::{Part, pattern_of};
use super::{Entailed, plan};
use crate::error::{Error, ErrorKind, Result};
use crate::source::{Source, Union, Watch, views_of};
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
        return watch.enter(|| evaluate_here(source, query.algebra, options, &watch));
    };
    let (head, received) = mpsc::sync_channel(1);
    // A watch of its own, since stopping this worker must not stop the rest of an update.
    let (options, watch) = (options.clone(), watch.fork());
    let theirs = Arc::clone(&watch);
    let work = move || {
        send(theirs.enter(|| evaluate_here(source, query.algebra, &options, &theirs)), &head)
    };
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
    mut source: Arc<dyn Source>,
    mut query: Query,
    options: &Options,
    watch: &Arc<Watch>,
) -> Result<QueryResults<'static>> {
    if options.is_union {
        source = Arc::new(Union(source));
    }
    if options.rdfs {
        source = Arc::new(Entailed::new(source));
    }
    let (graphs, base) = (options.graphs(query.dataset()), query.base_iri().cloned());
    let mut pattern = std::mem::take(pattern_of(&mut query));
    let mut template = Template::default();
    if let Query::Construct { template: triples, .. } = &mut query {
        let mut columns = Vec::new();
        template = Template::of_triples(std::mem::take(triples), &options.parameters, &mut columns);
        pattern = project(pattern, columns);
    }
    let variables = projection(&pattern);
    for (variable, term) in &options.parameters {
        substitute(&mut pattern, variable, term)?;
    }
    set_aside(Part::Pattern(&mut pattern), base.as_ref(), options.service.is_some())?;
    simplify(&mut pattern);
    // A source with views works graph by graph, which a pattern over several merged ones would not.
    if graphs.default.len() <= 1
        && let Some(views) = views_of(&*source)
        && let Some(lowered) = views.lower(&pattern)?
    {
        (source, pattern) = lowered;
    }

    let data = Data::new(source, graphs, options.clone(), Arc::clone(watch));
    let plan = plan::plan(pattern, &data)?;
    let mut solutions = Execution::new(&plan, &variables, base.as_ref(), &data);
    let results = match query {
        Query::Ask { .. } => QueryResults::Boolean(solutions.advance().is_some()),
        Query::Select { .. } => {
            QueryResults::Solutions(Solutions::new(variables, watched(solutions, watch)))
        }
        Query::Construct { .. } => {
            QueryResults::Graph(Triples::new(watched(construct(solutions, template, data), watch)))
        }
        Query::Describe { .. } => {
            QueryResults::Graph(Triples::new(watched(describe(solutions, data), watch)))
        }
    };
    watch.check().map(|()| results)
}

/// Lets out each item, and the end, only if nothing has failed while it was computed.
fn watched<I: Iterator>(
    mut items: I,
    watch: &Arc<Watch>,
) -> impl Iterator<Item = Result<I::Item>> + use<I> {
    let watch = Arc::clone(watch);
    iter::from_fn(move || {
        let item = watch.enter(|| items.next());
        watch.check().map(|()| item).transpose()
    })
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
