//! `soda show` and `soda stats`.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::io::Write;

use soda_runtime::Pattern;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::GraphName;
use soda_runtime::syntax::Prefixes;

use super::Result;
use super::input;
use super::names::{by_name, resolve_graph, short};
use super::terminal::printable;
use crate::cli::{Show, Stats};

pub(super) fn show(args: &Show, out: &mut dyn Write) -> Result {
    let database = input::open_in(&args.state, &args.db)?;
    let graph = resolve_graph(&database, args.graph.as_ref())?;
    let catalog = graph.into_iter().fold(database.catalog()?, Catalog::in_graph);
    let object = by_name(&database, &args.oid, |oid| catalog.object(oid))?;
    Ok(writeln!(out, "{}", printable(object.to_string().trim_end()))?)
}

pub(super) fn stats(args: &Stats, out: &mut dyn Write) -> Result {
    let source = input::open_to_read(&args.db)?.source()?;
    let prefixes = Prefixes::from_iter(source.prefixes()?).with_well_known();
    let named = source.graphs()?;
    let mut sizes = HashMap::<GraphName, u64>::new();
    for quad in source.quads(&Pattern::any()) {
        *sizes.entry(quad?.graph_name).or_default() += 1;
    }
    let mut classes = Catalog::new(source).types()?;
    classes.sort_by_key(|class| Reverse(class.instances));

    let total: u64 = sizes.values().sum();
    let width = total.to_string().len().max(6);
    writeln!(out, "{total:width$}  statements")?;
    writeln!(out, "{:width$}  named graphs", named.len())?;
    writeln!(out, "{:width$}  classes", classes.len())?;
    writeln!(out, "\nStatements by graph")?;
    writeln!(
        out,
        "{:width$}  the default graph",
        sizes.get(&GraphName::DefaultGraph).unwrap_or(&0)
    )?;
    for graph in named.into_iter().map(GraphName::from) {
        writeln!(out, "{:width$}  {graph}", sizes.get(&graph).unwrap_or(&0))?;
    }
    if !classes.is_empty() {
        writeln!(out, "\nInstances by class, those of subclasses included")?;
    }
    for class in classes {
        writeln!(out, "{:width$}  {}", class.instances, short(class.iri.as_ref(), &prefixes))?;
    }
    Ok(())
}
