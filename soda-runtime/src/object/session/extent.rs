//! Finding objects by their class, and by what they refer to.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::IndexSet;
use oxrdf::vocab::rdf;
use smallvec::SmallVec;

use super::Session;
use crate::dataset::place::Locate;
use crate::engine::Snapshot;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::soda;
use crate::object::read::Surroundings;
use crate::record::{Body, Fetch, Id, Owners, ROOT, Reader, Records, Space, backlinks, find_graph};
use crate::source::{Pattern, Source, graph_name};

impl Session {
    /// The OIDs of the instances of a class and its subtypes.
    pub(crate) fn extent(&self, class: &'static Concept) -> Result<Vec<Oid>> {
        if let Some(members) = self.virtual_extent(class)? {
            return Ok(members);
        }
        let family = self.family(class)?;
        if let Some(source) = self.layered() {
            return extent_in(&*source, &family, self.graph.as_ref());
        }
        let view = self.workspace().view()?;
        let Some(graph) = find_graph(self.graph.as_ref(), view.dictionary()) else {
            return Ok(Vec::new());
        };
        let roots = Owners::of_types(&view, &family, &graph, None)?;
        let mut oids: Vec<Oid> = roots.map(|key| view.subject(&key?)).collect::<Result<_>>()?;
        oids.extend(embedded_instances(&view, &family, &graph)?);
        Ok(oids)
    }

    /// Starts a search for the instances of a class that refer to an object.
    pub(crate) fn referrers(&self, target: &Oid, class: &'static Concept) -> Result<Referring> {
        let mut search = Referring {
            class,
            targets: SmallVec::from_buf([target.clone()]),
            seen: HashSet::default(),
            ready: VecDeque::new(),
            links: Links::None,
        };
        if self.layered().is_some() {
            return Ok(search);
        }
        let family = self.family(class)?;
        let view = self.workspace().view()?;
        let graph = find_graph(self.graph.as_ref(), view.dictionary());
        let (Some(graph), Some(id)) = (graph, Id::find(target.as_str(), view.dictionary())) else {
            return Ok(search);
        };
        // Backlinks lead to records, so they do not tell about the blank nodes inside one.
        if !target.is_blank() && !self.has_embedded_instances(&view, class, &family, &graph)? {
            let owners = Owners::with_prefix(
                &view,
                &backlinks(id.as_bytes(), Some(graph.as_bytes()), None),
            )?;
            (search.targets, search.links) = (SmallVec::new(), Links::Records(view, owners));
        }
        Ok(search)
    }

    fn has_embedded_instances(
        &self,
        view: &Reader,
        class: &Concept,
        family: &[Oid],
        graph: &Id,
    ) -> Result<bool> {
        // A blank node cannot have a SODA class as its type.
        Ok(class.is_external && !part_owners(view, family, graph, 1)?.is_empty())
    }
}

/// The instances of some types in any source.
pub(crate) fn extent_in(
    source: &dyn Source,
    family: &[Oid],
    graph: Option<&Oid>,
) -> Result<Vec<Oid>> {
    let mut oids = IndexSet::new();
    for (ty, predicate) in family.iter().flat_map(|ty| [(ty, rdf::TYPE), (ty, soda::TYPE)]) {
        for quad in
            source.quads(&Pattern::any().predicate(predicate).object(ty).graph(graph_name(graph)))
        {
            oids.insert(Oid::from(quad?.subject));
        }
    }
    oids.sort_unstable();
    Ok(oids.into_iter().collect())
}

/// The records that have a part of one of some types, at most `limit` for each.
fn part_owners(
    view: &Reader,
    family: &[Oid],
    graph: &Id,
    limit: usize,
) -> Result<Vec<crate::record::RecordKey>> {
    let mut keys = Vec::new();
    for name in family.iter().filter_map(|ty| view.dictionary().find_type(ty.as_str())) {
        for key in
            Owners::with_prefix(view, &Space::PartExtents.named(&name, Some(graph)))?.take(limit)
        {
            keys.push(key?);
        }
    }
    keys.sort_unstable();
    keys.dedup();
    Ok(keys)
}

/// The blank nodes inside records that have one of some types.
pub(crate) fn embedded_instances(view: &Reader, family: &[Oid], graph: &Id) -> Result<Vec<Oid>> {
    let keys = part_owners(view, family, graph, usize::MAX)?;
    let (mut records, mut oids) = (Fetch::new(view, keys.into_iter().map(Ok)), Vec::new());
    while records.advance()? {
        let body = Body::parse(records.body(), view.dictionary())?;
        let address = body.address(&records.key()?)?;
        for node in body.nodes() {
            let (number, node) = node?;
            if number != ROOT && node.types(view.dictionary())?.iter().any(|ty| family.contains(ty))
            {
                oids.push(address.node(number));
            }
        }
    }
    Ok(oids)
}

/// A search for referrers. It climbs from a blank node that refers to the target to its owners.
pub(crate) struct Referring {
    class: &'static Concept,
    /// The nodes whose referrers are yet to be asked of the source.
    targets: SmallVec<[Oid; 1]>,
    links: Links,
    /// The nodes that were found to refer to a target, and are yet to be tested.
    ready: VecDeque<Oid>,
    seen: HashSet<Oid>,
}

enum Links {
    None,
    Records(Reader, Owners),
    Statements(crate::source::Quads),
}

impl Referring {
    /// So many referrers are read from the engine at a time.
    const BATCH: usize = 256;

    /// The next referrer. `is_loaded` tells those that are known to be of the class.
    pub(crate) fn next(
        &mut self,
        session: &Session,
        is_loaded: &dyn Fn(&Oid) -> bool,
    ) -> Result<Option<Oid>> {
        loop {
            let Some(oid) = self.ready.pop_front() else {
                if self.refill(session, is_loaded)? {
                    continue;
                }
                return Ok(None);
            };
            if !self.seen.insert(oid.clone()) {
                continue;
            }
            let is_instance = || -> Result<bool> {
                let located = session.locate(&session.address(oid.clone()))?;
                located.map_or(Ok(false), |it| Ok(session.is_a(&it, self.class)? == Some(true)))
            };
            if is_loaded(&oid) || is_instance()? {
                return Ok(Some(oid));
            }
            if oid.is_blank() {
                self.targets.push(oid);
            }
        }
    }

    /// Finds more candidates, and tells whether there may be any.
    fn refill(&mut self, session: &Session, is_loaded: &dyn Fn(&Oid) -> bool) -> Result<bool> {
        match &mut self.links {
            Links::None => {
                let Some(target) = self.targets.pop() else { return Ok(false) };
                let source: Arc<dyn Source> = session.source()?;
                let pattern =
                    Pattern::any().object(target).graph(graph_name(session.graph.as_ref()));
                self.links = Links::Statements(source.quads(&pattern));
                return Ok(true);
            }
            Links::Statements(quads) => {
                self.ready.extend(quads.next().transpose()?.map(|quad| quad.subject.into()))
            }
            Links::Records(view, owners) => {
                let mut unread = Vec::new();
                for key in owners.take(Self::BATCH) {
                    let key = key?;
                    let oid = view.subject(&key)?;
                    unread.extend((view.gains_by_batches() && !is_loaded(&oid)).then_some(key));
                    self.ready.push_back(oid);
                }
                session.workspace().records()?.prefetch(&unread)?;
            }
        }
        if self.ready.is_empty() {
            self.links = Links::None;
        }
        Ok(true)
    }
}
