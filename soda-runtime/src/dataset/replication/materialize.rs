//! Turning what any source shows into records, from which it can be replicated.

use std::sync::Arc;

use crate::dataset::annotations::tripleset_names;
use crate::dataset::editor::Editor;
use crate::dataset::{annotations, graphs};
use crate::error::Result;
use crate::record::{BulkWrite, Origin, Space, Store};
use crate::source::reification::compact;
use crate::source::{Pattern, Source};

/// Writes a source into an empty store. The rules of its catalog are copied but not applied, since
/// a part of a database, or a union of several, need not obey them.
pub(crate) fn materialize(source: &dyn Source, store: &Arc<Store>) -> Result<()> {
    let mut bulk = BulkWrite::begin(store)?;
    let (mut txn, mut editor) = (bulk.transaction(), Editor::default());
    for (prefix, namespace) in source.prefixes()? {
        txn.set_extra(Space::Prefixes.join(&[prefix.as_bytes()]), Some(namespace.into()));
    }
    for graph in source.graphs()? {
        graphs::create(&mut txn, &graph.into())?;
    }
    for quad in source.quads(&Pattern::any()) {
        editor.insert(&mut txn, quad?.as_ref(), Origin::Rdf)?;
    }
    for (key, address, body) in editor.flush(txn.dictionary(), usize::MAX)? {
        txn.write(&key, &address, body)?;
    }
    for tripleset in source.triplesets()? {
        let name = tripleset_names([tripleset.clone()])?;
        for quad in source.quads_in(&Pattern::any(), tripleset.as_ref()) {
            annotations::assign(&mut txn, quad?.as_ref(), &name)?;
        }
    }
    for reification in compact(source, &Pattern::any()) {
        annotations::set_reification(&mut txn, &reification?, true)?;
    }
    bulk.absorb(&txn)?;
    bulk.finish().map(drop)
}
