//! The triples of `CONSTRUCT` and `DESCRIBE`, from their solutions.

use std::iter;

use foldhash::HashSet;
use oxrdf::{GraphName, Triple};

use super::data::{Data, Search, Statement, Statements, Value};
use super::executor::Execution;
use super::template::Template;
use crate::source::stream::Seen;

/// So many triples are remembered, to leave out those that come again.
const REMEMBERED: usize = 1 << 20;

pub(super) fn construct(
    solutions: Execution,
    template: Template,
    data: Data,
) -> impl Iterator<Item = Triple> {
    let mut seen = Seen::new(data.watch());
    solutions.flat_map(move |row| {
        let (watch, mut triples) = (data.watch(), Vec::new());
        let filled = template.fill(&row, &GraphName::DefaultGraph, &mut watch.charge());
        for it in watch.ok(filled).unwrap_or_default() {
            if seen.len() == REMEMBERED {
                seen = Seen::new(watch);
            }
            if it.has_new_node || watch.ok(seen.insert(&it.quad)) == Some(true) {
                triples.push(it.quad.into());
            }
        }
        triples
    })
}

/// The statements about each node of the solutions, and about the blank nodes that they lead to.
pub(super) fn describe(mut solutions: Execution, data: Data) -> impl Iterator<Item = Triple> {
    let (mut seen, mut charge) = (HashSet::<Value>::default(), data.watch().charge());
    let (mut waiting, mut statements) = (Vec::<Value>::new(), Statements::default());
    iter::from_fn(move || {
        while data.watch().step() {
            if let Some(statement) = statements.next() {
                let Statement { subject, predicate, object, .. } = data.watch().ok(statement)?;
                waiting.extend(data.is_blank(&object).then(|| object.clone()));
                let [subject, predicate, object] =
                    [subject, predicate, object].map(|it| data.decode(&it));
                return Triple::from_terms(subject, predicate, object).ok();
            }
            match waiting.pop() {
                Some(node) if seen.insert(node.detached()) => {
                    data.hold(&mut charge, 3 * size_of::<Value>() + node.detached().weight());
                    let (subject, graph) = (Some(&node), Some(None));
                    statements = data.statements(Search { subject, graph, ..Search::default() });
                }
                Some(_) => {}
                None => {
                    waiting
                        .extend(solutions.advance()?.flatten().filter(|it| it.is_node()).cloned());
                    waiting.reverse();
                }
            }
        }
        None
    })
}
