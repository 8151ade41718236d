//! Keeps what a scan found once it is asked for again, so that no join scans for each row.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use foldhash::HashMap;

use super::access::Access;
use super::value::{GraphChoice, Search, Statement, Statements, Value};
use crate::error::Result;
use crate::source::Charge;

/// How far an index is counted to tell it from a scan.
const COUNTED: u64 = 64;

/// How many bytes one request keeps for searches without an object. Those give all that they
/// find, so with many matches a table saves little. With an object it saves a scan for each row,
/// and is the hash table of a join.
const ROOM: usize = 128 << 20;

/// A predicate and a graph, each perhaps a wildcard.
type Range = (Option<Value>, GraphChoice);

#[derive(Clone, Copy, Default)]
enum History {
    #[default]
    Never,
    Once,
    /// An index answers it, or it finds too much to keep.
    Direct,
    Scanned,
}

/// The statements of a range.
struct Table {
    statements: Vec<Statement>,
    by_object: OnceCell<HashMap<Value, Vec<usize>>>,
    charge: Charge,
}

impl Table {
    /// With some `room`, the table is not needed, and is `None` if it does not fit.
    fn of(found: Statements, room: Option<usize>, mut charge: Charge) -> Result<Option<Self>> {
        /// What a statement takes in `by_object`.
        const PLACE_BYTES: usize = 96;
        let mut statements = Vec::new();
        for statement in found {
            let weight = statements.push_mut(statement?).weight();
            match (charge.add(weight + room.map_or(PLACE_BYTES, |_| 0)), room) {
                (outcome, None) => outcome?,
                (Ok(()), Some(room)) if charge.bytes() <= room => {}
                _ => return Ok(None),
            }
        }
        Ok(Some(Self { statements, by_object: OnceCell::new(), charge }))
    }

    #[expect(clippy::mutable_key_type, reason = "a value's caches are no part of its hash")]
    fn with_object(&self, object: &Value) -> Vec<Statement> {
        let by_object = self.by_object.get_or_init(|| {
            let mut places = HashMap::<_, Vec<_>>::default();
            for (at, statement) in self.statements.iter().enumerate() {
                places.entry(statement.object.clone()).or_default().push(at);
            }
            places
        });
        by_object.get(object).into_iter().flatten().map(|at| self.statements[*at].clone()).collect()
    }
}

#[derive(Default)]
struct Seen {
    /// For searches without an object, with a node and with another term: indexes differ by that.
    history: [History; 3],
    table: Option<Rc<Table>>,
}

/// The searches without a subject that one request has made.
pub(super) struct Scans {
    ranges: RefCell<HashMap<Range, Seen>>,
    /// What is left of [`ROOM`].
    room: Cell<usize>,
}

impl Default for Scans {
    fn default() -> Self {
        Self { ranges: RefCell::default(), room: Cell::new(ROOM) }
    }
}

impl Scans {
    /// Answers a search without a subject, from a table if it is a repeated scan.
    pub(super) fn find(&self, search: Search<'_>, access: &Access) -> Result<Statements> {
        if search.narrowing.is_some() && access.estimate(search, COUNTED)? < COUNTED {
            return access.find(search);
        }
        let all = Search { object: None, narrowing: None, ..search };
        let mut ranges = self.ranges.borrow_mut();
        let seen = ranges.entry((search.predicate.cloned(), search.graph_choice())).or_default();
        let history =
            &mut seen.history[search.object.map_or(0, |it| 1 + usize::from(!it.is_node()))];
        *history = match *history {
            History::Never => History::Once,
            History::Once if search.object.is_none() => History::Scanned,
            History::Once => {
                let reads = access.estimate(search, COUNTED)?;
                let is_scan = reads > COUNTED && reads >= access.estimate(all, COUNTED)? / 2;
                if is_scan { History::Scanned } else { History::Direct }
            }
            settled => settled,
        };
        if let (History::Scanned, None) = (*history, &seen.table) {
            let room = search.object.is_none().then(|| self.room.get());
            match Table::of(access.find(all)?, room, access.watch.charge())? {
                Some(table) => {
                    self.room.set(self.room.get().saturating_sub(table.charge.bytes()));
                    seen.table = Some(Rc::new(table));
                }
                None => *history = History::Direct,
            }
        }
        Ok(match (seen.table.clone(), search.object) {
            (None, _) => access.find(search)?,
            (Some(table), None) => Statements::many(
                (0..table.statements.len()).map(move |at| Ok(table.statements[at].clone())),
            ),
            (Some(table), Some(object)) => table.with_object(object).into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use oxrdf::vocab::rdf;
    use oxrdf::{GraphName, Literal, Quad};

    use super::*;
    use crate::source::MemorySource;
    use crate::source::Watch;

    #[test]
    fn a_repeated_scan_is_kept_only_if_there_is_room() {
        let quad = |n| Quad::new(rdf::NIL, rdf::VALUE, Literal::from(n), GraphName::DefaultGraph);
        let source = Arc::new(MemorySource::from_iter((0..10).map(quad)));
        let access = Access::new(source, Watch::inherit());
        let value = access.codec.encode(rdf::VALUE.into());
        let (predicate, graph) = (Some(&value), Some(None));
        let search = Search { subject: None, predicate, object: None, graph, narrowing: None };
        for (room, is_kept) in [(1000, false), (100_000, true)] {
            let scans = Scans { room: Cell::new(room), ..Scans::default() };
            assert_eq!([(); 3].map(|()| scans.find(search, &access).unwrap().count()), [10; 3]);
            assert_eq!(scans.ranges.borrow().values().any(|it| it.table.is_some()), is_kept);
        }
    }
}
