//! Keeps what a scan found once it is asked for again, so that no join scans for each row.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::access::{GraphChoice, Search, Statement, Statements, Value};
use crate::error::Result;

/// A predicate and a graph, each perhaps a wildcard.
type Range = (Option<Value>, GraphChoice);

/// What a search without a subject gives as its object, since indexes differ by that.
#[derive(Clone, Copy)]
pub(super) enum Given {
    Nothing,
    Node,
    Literal,
}

#[derive(Clone, Copy, Default)]
enum History {
    #[default]
    Never,
    Once,
    Indexed,
    Scanned,
}

/// The statements of a range.
#[derive(Default)]
struct Table {
    statements: Vec<Statement>,
    by_object: HashMap<Value, Vec<usize>>,
}

#[derive(Default)]
struct Seen {
    history: [History; 3],
    table: Option<Rc<Table>>,
}

/// The searches without a subject that one request has made.
#[derive(Default)]
pub(super) struct Scans(RefCell<HashMap<Range, Seen>>);

impl Scans {
    /// Answers a search without a subject: with `read`, or from a table if it is a repeated scan.
    pub(super) fn find(
        &self,
        search: Search<'_>,
        given: Given,
        estimate: impl Fn(Search<'_>) -> u64,
        read: impl Fn(Search<'_>) -> Result<Statements>,
    ) -> Result<Statements> {
        let all = Search { object: None, ..search };
        let range = (search.predicate.cloned(), search.graph.map(Option::<&Value>::cloned));
        let mut ranges = self.0.borrow_mut();
        let seen = ranges.entry(range).or_default();
        let history = &mut seen.history[given as usize];
        *history = match *history {
            History::Never => History::Once,
            History::Once if estimate(search) >= estimate(all) / 2 => History::Scanned,
            History::Once => History::Indexed,
            settled => settled,
        };
        if let (History::Scanned, None) = (history, &seen.table) {
            let mut table =
                Table { statements: read(all)?.collect::<Result<_>>()?, ..Table::default() };
            for (at, statement) in table.statements.iter().enumerate() {
                table.by_object.entry(statement.object.clone()).or_default().push(at);
            }
            seen.table = Some(Rc::new(table));
        }
        let Some(table) = seen.table.clone() else { return read(search) };
        let positions: Box<dyn Iterator<Item = usize>> = match search.object {
            Some(object) => {
                Box::new(table.by_object.get(object).cloned().unwrap_or_default().into_iter())
            }
            None => Box::new(0..table.statements.len()),
        };
        Ok(Box::new(positions.map(move |at| Ok(table.statements[at].clone()))))
    }
}
