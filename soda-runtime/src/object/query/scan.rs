//! Going over the objects that pass a filter, in the order of the extent whatever the plan.

use std::collections::VecDeque;

use super::filter::Condition;
use super::plan::Planner;
use super::prefetch::read_ahead;
use super::route::{Next, Scope, Targets};
use super::sieve::Sieve;
use crate::dataset::hierarchy::Family;
use crate::dataset::place::{Locate, Place};
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::read::{Context, Surroundings};
use crate::object::session::Session;
use crate::object::session::extent::embedded_instances;
use crate::record::{
    Body, ExtentCursor, Fetch, Id, Node, Owners, ROOT, Reader, Records, find_graph,
};

/// So many objects that are known by their OIDs are read at a time.
const BATCH: usize = 1024;

pub(super) struct Scan<'m> {
    session: &'m Session,
    condition: Condition,
    sieve: Sieve,
    targets: Targets<'m>,
    /// Objects with records of their own come first.
    records: Option<RecordScan>,
    /// Then those that are found one by one.
    oids: VecDeque<Oid>,
    /// How many of them have been read ahead.
    fetched: usize,
    /// Where the objects come from, for `explain`.
    pub(super) source: String,
}

struct RecordScan {
    reader: Reader,
    graph: Id,
    family: Family,
    records: Box<dyn Records>,
    /// Whether the records are candidates from an index, which may be of any type.
    are_candidates: bool,
}

impl<'m> Scan<'m> {
    pub(super) fn new(
        session: &'m Session,
        class: &'static Concept,
        condition: Condition,
    ) -> Result<Self> {
        condition.check()?;
        let mut scan = Self::of_oids(session, Vec::new());
        scan.source = format!("scan the extent of {}", class.name);
        (scan.sieve, scan.condition) = (Sieve::new(&condition), condition);
        if session.layered().is_some() || session.is_virtual(class)? {
            scan.oids = session.extent(class)?.into();
            return Ok(scan);
        }
        let (family, reader) = (session.family(class)?, session.workspace().view()?);
        let Some(graph) = find_graph(session.graph.as_ref(), reader.dictionary()) else {
            return Ok(scan);
        };
        let extent_exceeds = |count| Owners::exceed(&reader, &family, &graph, count);
        let candidates = Planner { session, reader: &reader, graph: &graph }.candidates(
            class,
            &scan.condition,
            extent_exceeds,
        )?;
        let are_candidates = candidates.is_some();
        let records: Box<dyn Records> = match candidates {
            Some(found) => {
                scan.source = format!(
                    "look up {} for {}: {} to test",
                    found.source,
                    class.name,
                    found.keys.len()
                );
                Box::new(Fetch::new(&reader, found.keys.into_iter().map(Ok)))
            }
            None => Box::new(ExtentCursor::new(&reader, family.to_vec(), graph.clone())?),
        };
        scan.records = Some(RecordScan { reader, graph, family, records, are_candidates });
        Ok(scan)
    }

    /// Goes over objects that are known to match.
    pub(super) fn of_oids(session: &'m Session, oids: Vec<Oid>) -> Self {
        Self {
            session,
            condition: Condition::All(Default::default()),
            sieve: Sieve::Undecided,
            targets: Targets::new(session),
            records: None,
            oids: oids.into(),
            fetched: 0,
            source: String::new(),
        }
    }

    /// Moves to the next match, and tells whether there is one. It is shown to `visit`, if given.
    pub(super) fn advance(&mut self, mut visit: Option<Next<'_>>) -> Result<bool> {
        let Self { session, condition, sieve, targets, records, oids, fetched, .. } = self;
        let is_watched = visit.is_some();
        let mut accept = |scope: Scope<'_, '_>, is_known: bool| {
            let matches = is_known || condition.holds(scope)?;
            visit.as_mut().filter(|_| matches).map_or(Ok(false), |visit| visit(scope))?;
            Ok(matches)
        };
        while let Some(scan) = records {
            let dictionary = scan.reader.dictionary();
            if !scan.records.advance()? {
                if !scan.are_candidates {
                    oids.extend(embedded_instances(&scan.reader, &scan.family, &scan.graph)?);
                }
                *records = None;
                break;
            }
            let body = Body::parse(scan.records.body(), dictionary)?;
            let node = body.root()?;
            if scan.are_candidates {
                scan.note_embedded(&body, oids)?;
                if !scan.is_instance(&node)? {
                    continue;
                }
            }
            let is_known = match sieve.decide(&node, dictionary) {
                Some(false) => continue,
                Some(true) if !is_watched => return Ok(true),
                verdict => verdict.is_some(),
            };
            let address = session.address(body.subject(&scan.records.key()?)?);
            let context =
                Context::new(Place { address: &address, body: &body, others: *session }, *session);
            if accept(
                Scope { context: &context, node: &node, number: ROOT, targets, value: &() },
                is_known,
            )? {
                return Ok(true);
            }
        }
        loop {
            if *fetched == 0 {
                *fetched = oids.len().min(BATCH);
                read_ahead(session, oids.iter().take(BATCH))?;
            }
            let Some(oid) = oids.pop_front() else { return Ok(false) };
            *fetched -= 1;
            let Some(located) = session.locate(&session.address(oid))? else { continue };
            if targets.enter(&located, &mut |scope| accept(scope, false))? {
                return Ok(true);
            }
        }
    }

    /// What `read` makes of the next match.
    pub(super) fn next<T>(
        &mut self,
        mut read: impl FnMut(Scope<'_, '_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut found = None;
        self.advance(Some(&mut |scope| read(scope).map(|it| found.replace(it).is_some())))?;
        Ok(found)
    }
}

impl RecordScan {
    fn is_instance(&self, node: &Node<'_>) -> Result<bool> {
        Ok(node.types(self.reader.dictionary())?.iter().any(|ty| self.family.contains(ty)))
    }

    /// An index leads to a record, also where the instance is a blank node inside it.
    fn note_embedded(&self, body: &Body<'_>, oids: &mut VecDeque<Oid>) -> Result<()> {
        if !body.may_have_instances_inside()? {
            return Ok(());
        }
        for part in body.nodes().skip(1) {
            let (number, node) = part?;
            if self.is_instance(&node)? {
                oids.push_back(body.address(&self.records.key()?)?.node(number));
            }
        }
        Ok(())
    }
}
