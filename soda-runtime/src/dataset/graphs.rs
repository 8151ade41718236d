//! Named graphs: which exist, and which records are in one.

use crate::engine::{Condition, Snapshot};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{
    Fetch, Guard, Id, Key, Owners, Reader, RecordCursor, RecordKey, Records, Space, Transaction,
    find_graph, intern_graph,
};

fn entry(graph: &[u8]) -> Key {
    Space::Graphs.join(&[graph])
}

/// The start of the keys that list the records of a named graph.
pub(super) fn members(graph: &Id) -> Key {
    Space::GraphMembers.join(&[graph.as_bytes()])
}

pub(super) fn exists(reader: &Reader, graph: &Oid) -> Result<bool> {
    let Some(id) = Id::find(graph.as_str(), reader.dictionary()) else { return Ok(false) };
    Ok(reader.get(&entry(id.as_bytes()))?.is_some())
}

/// Makes a graph exist, and tells whether it is new.
pub(super) fn create(txn: &mut Transaction, graph: &Oid) -> Result<bool> {
    let key = entry(intern_graph(Some(graph), txn.dictionary())?.as_bytes());
    let is_new = txn.extra(&key)?.is_none();
    if is_new {
        txn.set_extra(key, Some(graph.as_str().into()));
    }
    Ok(is_new)
}

/// Makes an emptied graph cease to exist, and tells whether it did.
pub(super) fn remove(txn: &mut Transaction, graph: &Oid) -> Result<bool> {
    let Some(id) = Id::find(graph.as_str(), txn.dictionary()) else { return Ok(false) };
    let key = entry(id.as_bytes());
    let existed = txn.extra(&key)?.is_some();
    if existed {
        txn.set_extra(key, None);
    }
    Ok(existed)
}

/// What keeps a record from ending up in a graph that another transaction drops.
pub(super) fn guard(txn: &Transaction, graph: &Oid) -> Result<Option<Guard>> {
    let id = intern_graph(Some(graph), txn.dictionary())?;
    let key = entry(id.as_bytes());
    let Some(name) = txn.base().get(&key)? else { return Ok(None) };
    if txn.extra(&key)?.is_some() {
        // A condition on the value takes no lock, which all commits in the graph would share.
        let condition = Condition::StartsWith(key.to_vec(), name);
        return Ok(Some(Guard { condition, oid: graph.clone(), deed: "deleted" }));
    }
    let prefix = members(&id).to_vec();
    let condition = Condition::NoOtherKeys { known: txn.origin().keys(&prefix)?, prefix };
    Ok(Some(Guard { condition, oid: graph.clone(), deed: "added to the graph" }))
}

/// The records of one graph, in order.
pub(crate) fn records(reader: &Reader, graph: Option<&Oid>) -> Result<Box<dyn Records>> {
    Ok(match (graph, find_graph(graph, reader.dictionary())) {
        (_, None) => Box::new(Fetch::new(reader, std::iter::empty())),
        (Some(_), Some(id)) => {
            Box::new(Fetch::new(reader, Owners::with_prefix(reader, &members(&id))?))
        }
        (None, Some(id)) => Box::new(InGraph(RecordCursor::all(reader)?, id)),
    })
}

struct InGraph(RecordCursor, Id);

impl Records for InGraph {
    fn advance(&mut self) -> Result<bool> {
        while self.0.advance()? {
            if self.0.is_in_graph(&self.1)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn key(&self) -> Result<RecordKey> {
        self.0.key()
    }

    fn version(&self) -> u64 {
        self.0.version()
    }

    fn body(&self) -> &[u8] {
        self.0.body()
    }
}
