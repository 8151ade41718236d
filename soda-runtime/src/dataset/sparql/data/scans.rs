//! Keeps what a scan found once it is asked for again, so that no join scans for each row.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::access::Access;
use super::value::{Few, GraphChoice, Search, Statement, Statements, Value};
use crate::error::Result;

/// How far an index is counted to tell it from a scan.
const COUNTED: u64 = 64;

/// A predicate and a graph, each perhaps a wildcard.
type Range = (Option<Value>, GraphChoice);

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
    /// For searches without an object, with a node and with a literal: indexes differ by that.
    history: [History; 3],
    table: Option<Rc<Table>>,
}

/// The searches without a subject that one request has made.
#[derive(Default)]
pub(super) struct Scans(RefCell<HashMap<Range, Seen>>);

impl Scans {
    /// Answers a search without a subject, from a table if it is a repeated scan.
    pub(super) fn find(&self, search: Search<'_>, access: &Access) -> Result<Statements> {
        let all = Search { object: None, ..search };
        let mut ranges = self.0.borrow_mut();
        let seen = ranges.entry((search.predicate.cloned(), search.graph_choice())).or_default();
        let history =
            &mut seen.history[search.object.map_or(0, |it| 1 + usize::from(it.is_literal()))];
        *history = match *history {
            History::Never => History::Once,
            History::Once if search.object.is_none() => History::Scanned,
            History::Once => {
                let reads = access.estimate(search, COUNTED)?;
                let is_scan = reads > COUNTED && reads >= access.estimate(all, COUNTED)? / 2;
                if is_scan { History::Scanned } else { History::Indexed }
            }
            settled => settled,
        };
        if let (History::Scanned, None) = (history, &seen.table) {
            let mut table =
                Table { statements: access.find(all)?.collect::<Result<_>>()?, ..Table::default() };
            for (at, statement) in table.statements.iter().enumerate() {
                table.by_object.entry(statement.object.clone()).or_default().push(at);
            }
            seen.table = Some(Rc::new(table));
        }
        Ok(match (seen.table.clone(), search.object) {
            (None, _) => access.find(search)?,
            (Some(table), None) => Statements::many(
                (0..table.statements.len()).map(move |at| Ok(table.statements[at].clone())),
            ),
            (Some(table), Some(object)) => {
                let positions = table.by_object.get(object).into_iter().flatten();
                positions.map(|at| table.statements[*at].clone()).collect::<Few>().into()
            }
        })
    }
}
