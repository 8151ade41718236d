//! Finding objects by what they refer to.

use std::collections::VecDeque;

use foldhash::HashSet;
use smallvec::SmallVec;

use super::Class;
use super::records::part_owners;
use crate::engine::Snapshot;
use crate::error::Result;
use crate::model::Oid;
use crate::object::session::Session;
use crate::record::{Id, Owners, Reader, backlinks, find_graph};
use crate::source::{Pattern, Quads, graph_name};

/// A search for referrers. It climbs from a blank node that refers to the target to its owners.
pub(in crate::object) struct Referring {
    class: Class,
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
    Statements(Quads),
}

impl Links {
    /// The backlinks to an object, if they are enough. They lead to records, so they do not tell
    /// about the blank nodes inside one.
    fn of_records(session: &Session, target: &Oid, class: Class) -> Result<Self> {
        if target.is_blank() || !session.nodes.are_records(session, class)? {
            return Ok(Self::None);
        }
        let (family, reader) = (session.family(class)?, session.workspace().reader()?);
        let graph = find_graph(session.graph.as_ref(), reader.dictionary());
        let (Some(graph), Some(id)) = (graph, Id::find(target.as_str(), reader.dictionary()))
        else {
            return Ok(Self::None);
        };
        // A blank node cannot have a SODA class as its type.
        if class.is_external && !part_owners(&reader, &family, &graph, 1)?.is_empty() {
            return Ok(Self::None);
        }
        let links = backlinks(id.as_bytes(), Some(graph.as_bytes()), None);
        Owners::with_prefix(&reader, &links).map(|owners| Self::Records(reader, owners))
    }
}

impl Referring {
    /// So many referrers are read from the engine at a time.
    const BATCH: usize = 256;

    /// Starts a search for the instances of a class that refer to an object.
    pub(in crate::object) fn new(session: &Session, target: Oid, class: Class) -> Result<Self> {
        let links = Links::of_records(session, &target, class)?;
        let targets = SmallVec::from_iter(matches!(links, Links::None).then_some(target));
        Ok(Self { class, targets, links, ready: VecDeque::new(), seen: HashSet::default() })
    }

    /// The next referrer. `is_loaded` tells those that are known to be of the class.
    pub(in crate::object) fn next(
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
                let located = session.find(&oid)?;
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
                let source = session.nodes.source(session)?;
                let pattern =
                    Pattern::any().object(target).graph(graph_name(session.graph.as_ref()));
                self.links = Links::Statements(source.quads(&pattern));
                return Ok(true);
            }
            Links::Statements(quads) => {
                self.ready.extend(quads.next().transpose()?.map(|quad| quad.subject.into()))
            }
            Links::Records(reader, owners) => {
                let mut unread = Vec::new();
                for key in owners.take(Self::BATCH) {
                    let key = key?;
                    let oid = reader.subject(&key)?;
                    unread.extend((reader.gains_by_batches() && !is_loaded(&oid)).then_some(key));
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
