//! Going over the objects that pass a filter, in the order of the extent whatever the plan.

use std::collections::VecDeque;

use super::filter::Condition;
use super::gather::{Candidates, Source};
use super::plan::Planner;
use super::route::{Next, Scope, Targets};
use super::sieve::Sieve;
use crate::dataset::hierarchy::Family;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::nodes::embedded_instances;
use crate::object::read::{Addressed, Context, Keyed};
use crate::object::session::Session;
use crate::record::{Body, ExtentCursor, Fetch, Id, Owners, ROOT, Reader, Records, find_graph};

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
    /// For `explain`: where the candidates are from and how many they are, unless the extent is read.
    pub(super) source: Option<(Source, usize)>,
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

        (scan.sieve, scan.condition) = (Sieve::new(&condition), condition);
        if !session.nodes.are_records(session, class)? {
            scan.oids = session.nodes.extent(session, class)?.into();
            return Ok(scan);
        }
        let (family, reader) = (session.family(class)?, session.workspace().reader()?);
        let Some(graph) = find_graph(session.graph.as_ref(), reader.dictionary()) else {
            return Ok(scan);
        };
        let extent_exceeds = |count| Owners::exceed(&reader, &family, &graph, count);
        let candidates = Planner { session, reader: &reader.unnoted(), graph: &graph }.candidates(
            class,
            &scan.condition,
            extent_exceeds,
        )?;
        let are_candidates = candidates.is_some();
        let records: Box<dyn Records> = match candidates {
            Some(Candidates { found, source }) => {
                reader.note_ranges(&found.ranges);
                scan.source = Some((source, found.keys.len()));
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
            source: None,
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
        if let Some(RecordScan { reader, graph, family, records: cursor, are_candidates }) = records
        {
            let dictionary = reader.dictionary();
            let is_found = cursor.find(dictionary, &mut |key, body, node| {
                let record = Keyed::new(key, body);
                if *are_candidates {
                    note_embedded(&record, body, family, oids)?;
                    if !node.test_types(dictionary, |types| is_in(family, types))? {
                        return Ok(false);
                    }
                }
                let is_known = match sieve.decide(node, dictionary) {
                    Some(false) => return Ok(false),
                    Some(true) if !is_watched => return Ok(true),
                    verdict => verdict.is_some(),
                };
                let context = Context::new(&record, body, *session);
                accept(
                    Scope { context: &context, node, number: ROOT, targets, value: &() },
                    is_known,
                )
            })?;
            if is_found {
                return Ok(true);
            }
            if !*are_candidates {
                oids.extend(embedded_instances(reader, family, graph)?);
            }
            *records = None;
        }
        loop {
            if *fetched == 0 {
                *fetched = oids.len().min(BATCH);
                session.read_ahead(oids.iter().take(BATCH))?;
            }
            let Some(oid) = oids.pop_front() else { return Ok(false) };
            *fetched -= 1;
            let Some(located) = session.find(&oid)? else { continue };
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

/// An index leads to a record, also where the instance is a blank node inside it.
fn note_embedded(
    record: &dyn Addressed,
    body: &Body<'_>,
    family: &[Oid],
    oids: &mut VecDeque<Oid>,
) -> Result<()> {
    if !body.may_have_instances_inside()? {
        return Ok(());
    }
    for part in body.nodes().skip(1) {
        let (number, node) = part?;
        if is_in(family, &node.types(body.dictionary)?) {
            oids.push_back(record.address()?.node(number));
        }
    }
    Ok(())
}

fn is_in(family: &[Oid], types: &[Oid]) -> bool {
    types.iter().any(|ty| family.contains(ty))
}
