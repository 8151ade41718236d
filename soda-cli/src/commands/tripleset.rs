//! `soda tripleset`.

use std::collections::HashSet;
use std::io::Write;

use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedOrBlankNode, Quad, Term};
use soda_runtime::vocab::CATALOG;
use soda_runtime::{
    Database, Error, ErrorKind, Oid, Pattern, PersistenceManager, QueryResults, Source,
};

use super::names::{by_name, resolve, resolve_all, resolve_graph};
use super::terminal::{counted, note};
use super::{Result, input};
use crate::cli::Tripleset;

pub(super) fn tripleset(args: &Tripleset, out: &mut dyn Write) -> Result {
    let Some(name) = &args.name else {
        return list(&*input::open_to_read(&args.db)?.source()?, out);
    };
    let database = input::open_to_write(&args.db)?;
    let (name, graph) = (resolve(&database, name)?, resolve_graph(&database, args.graph.as_ref())?);
    if args.unassign && !database.source()?.triplesets()?.contains(&name.clone().into()) {
        return Err(Error::new(ErrorKind::NotFound, format!("there is no tripleset {name}")).into());
    }
    let (objects, changed, shared) = database.transact(|manager| {
        let objects = chosen(&database, manager, args, graph.as_ref())?;
        let Whole { subjects, shared } = Whole::of(&*manager.source()?, &objects, graph.as_ref())?;
        let mut changed = 0;
        for (subject, graph) in subjects {
            let pattern = Pattern::any().subject(subject).graph(graph);
            changed += match args.unassign {
                true => manager.unassign(&pattern, [name.clone()])?,
                false => manager.assign(&pattern, [name.clone()])?,
            };
        }
        Ok::<_, Error>((objects.len() as u64, changed, shared.len() as u64))
    })?;
    let (objects, changed) = (counted(objects, "object"), counted(changed, "statement"));
    match args.unassign {
        true => note(format_args!("took {changed} of {objects} out of {name}")),
        false => note(format_args!("put {changed} of {objects} into {name}")),
    }
    if shared > 0 {
        let shared = counted(shared, "blank node");
        note(format_args!(
            "note: passed over {shared} that others lead to as well; --query can choose them"
        ));
    }
    Ok(())
}

fn list(source: &dyn Source, out: &mut dyn Write) -> Result {
    for name in source.triplesets()? {
        let mut quads = source.quads_in(&Pattern::any(), name.as_ref());
        writeln!(out, "{name}\t{}", quads.try_fold(0_u64, |count, quad| quad.map(|_| count + 1))?)?;
    }
    Ok(())
}

/// The objects that the options name.
fn chosen(
    database: &Database,
    manager: &PersistenceManager,
    args: &Tripleset,
    graph: Option<&GraphName>,
) -> Result<HashSet<NamedOrBlankNode>, Error> {
    let source = manager.source()?;
    let catalog = graph.into_iter().cloned().fold(Catalog::new(source.clone()), Catalog::in_graph);
    let mut objects = HashSet::new();
    for class in resolve_all(database, &args.class)? {
        let instances: Vec<Oid> = catalog.instances(&class)?.collect::<Result<_, _>>()?;
        if instances.is_empty() {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("the class {class} has no instances"),
            ));
        }
        objects.extend(instances.iter().map(|oid| oid.as_node().into_owned()));
    }
    for name in &args.object {
        objects.insert(by_name(database, name, |oid| {
            let node = oid.parse::<Oid>()?.as_node().into_owned();
            let absent = || Error::new(ErrorKind::NotFound, format!("there is no object {name}"));
            about(&*source, &node, graph).next().ok_or_else(absent)?.map(|quad| quad.subject)
        })?);
    }
    for query in &args.query {
        let unfit =
            || Error::new(ErrorKind::Invalid, "the query must SELECT one column, of objects");
        let QueryResults::Solutions(rows) = manager.sparql(query)? else { return Err(unfit()) };
        for row in rows {
            let row = row?;
            let [value] = row.values() else { return Err(unfit()) };
            objects.extend(
                value.clone().map(NamedOrBlankNode::try_from).transpose().map_err(|_| unfit())?,
            );
        }
    }
    Ok(objects)
}

/// The statements about a node in one graph, or else in all but the catalog.
fn about(
    source: &dyn Source,
    node: &NamedOrBlankNode,
    graph: Option<&GraphName>,
) -> impl Iterator<Item = Result<Quad, Error>> + use<> {
    let pattern =
        graph.into_iter().cloned().fold(Pattern::any().subject(node.clone()), Pattern::graph);
    let is_chosen = graph.is_some();
    source.quads(&pattern).filter(move |quad| {
        is_chosen || !quad.as_ref().is_ok_and(|quad| quad.graph_name.as_ref() == CATALOG.into())
    })
}

/// Some objects with their parts, which are the blank nodes that only one statement leads to.
#[derive(Default)]
struct Whole {
    subjects: HashSet<(NamedOrBlankNode, GraphName)>,
    /// The other blank nodes that they lead to. Each is an object of its own.
    shared: HashSet<NamedOrBlankNode>,
}

impl Whole {
    fn of(
        source: &dyn Source,
        objects: &HashSet<NamedOrBlankNode>,
        graph: Option<&GraphName>,
    ) -> Result<Self, Error> {
        let (mut whole, mut pending) = (Self::default(), Vec::from_iter(objects.iter().cloned()));
        while let Some(node) = pending.pop() {
            for quad in about(source, &node, graph) {
                let quad = quad?;
                whole.subjects.insert((quad.subject, quad.graph_name));
                let Term::BlankNode(blank) = quad.object else { continue };
                let mut links = source.quads(&Pattern::any().object(blank.clone()));
                match links.nth(1).transpose()? {
                    _ if objects.contains(&blank.clone().into()) => {}
                    Some(_) => drop(whole.shared.insert(blank.into())),
                    None => pending.push(blank.into()),
                }
            }
        }
        Ok(whole)
    }
}
