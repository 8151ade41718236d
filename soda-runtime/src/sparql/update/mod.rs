//! SPARQL Update.

mod classes;
mod template;

use std::sync::Arc;

use foldhash::HashSet;
use oxiri::Iri;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term, TripleRef};
use spargebra::algebra::{GraphPattern, GraphTarget, QueryDataset};
use spargebra::term::{self, NamedNodePattern};
use spargebra::{GraphUpdateOperation as Operation, Query};

use self::classes::Classes;
use self::template::{Template, widen};
use super::algebra::project;
use super::evaluation::evaluate;
use super::options::Options;
use super::text::{Kind, Parsed, Prologue, Text, statements, tokenize};
use crate::dataset::Changes;
use crate::dataset::{Backing, StoredSource, Workspace};
use crate::error::{Error, ErrorKind, Result};
use crate::model::vocab::CATALOG;
use crate::source::{Pattern, Source, Watch};

/// One operation as it was written.
struct Step {
    operations: Parsed<Vec<Operation>>,
    base: Option<Iri<String>>,
    /// Whether this is `ADD`, `COPY` or `MOVE`, and if so whether it is `SILENT`.
    transfer: Option<bool>,
}

/// Applies an update. After an error, the workspace's owner has to undo it.
pub(super) fn update(
    workspace: &mut Workspace,
    backing: &Backing,
    text: &str,
    options: &Options,
) -> Result<()> {
    let watch = options.start_watch();
    let (home, names_catalog) = (options.home.clone(), text.contains(&CATALOG.to_string()));
    let mut updater = Updater { workspace, backing, options, home, names_catalog, watch };
    let steps = parse(Text(text), options, &*updater.source_of_prefixes()?)?;
    steps.into_iter().try_for_each(|step| updater.step(step))
}

/// Operations are parsed one by one, since spargebra 0.4.8 refuses `PREFIX` between them.
fn parse(text: Text<'_>, options: &Options, source: &dyn Source) -> Result<Vec<Step>> {
    let tokens = tokenize(text.0);
    let mut prologue = Prologue::new(options.base_iri.as_deref())?;
    let (mut steps, mut labels, mut consumed) = (Vec::new(), HashSet::default(), 0);
    for statement in statements(&tokens) {
        consumed += statement.len() + 1;
        let statement = prologue.read(text, statement)?;
        match (statement, tokens.get(consumed - 1)) {
            ([], None) => break,
            ([], Some(semicolon)) => {
                return Err(text.error(ErrorKind::Syntax, semicolon.start, "unexpected `;`"));
            }
            _ => prologue.complete(text, statement, source)?,
        }
        let operations = text.operation(statement, &prologue)?;
        if let [Operation::InsertData { .. }] = operations.algebra[..] {
            let own = statement.iter().filter(|it| it.kind == Kind::BlankNode);
            if let Some(shared) = own.clone().find(|it| labels.contains(it.text)) {
                let message = format!("{} is used in an earlier INSERT DATA", shared.text);
                return Err(text.error(ErrorKind::Syntax, shared.start, message));
            }
            labels.extend(own.map(|it| it.text));
        }
        let is_silent = statement.get(1).is_some_and(|it| it.is("SILENT"));
        let transfer = statement[0].is_any(&["ADD", "COPY", "MOVE"]).then_some(is_silent);
        steps.push(Step { operations, base: prologue.base().cloned(), transfer });
    }
    options.check_parameters(&tokens)?;
    Ok(steps)
}

struct Updater<'a> {
    workspace: &'a mut Workspace,
    backing: &'a Backing,
    options: &'a Options,
    /// The graph that stands for the default graph.
    home: GraphName,
    /// Whether the text spells out the catalog's IRI. If not, `GRAPH ?g` deletes nothing there.
    names_catalog: bool,
    watch: Arc<Watch>,
}

impl Updater<'_> {
    fn step(&mut self, step: Step) -> Result<()> {
        let Parsed { algebra: operations, depth } = step.operations;
        let on_statements = |it: &Operation| {
            matches!(
                it,
                Operation::InsertData { .. }
                    | Operation::DeleteData { .. }
                    | Operation::DeleteInsert { .. }
            )
        };
        if step.transfer.is_some() || !operations.iter().all(on_statements) {
            self.backing.check_writable()?;
        }
        if let Some(silent) = step.transfer {
            return self.transfer(&operations, silent);
        }
        for operation in operations {
            self.watch.check()?;
            match operation {
                Operation::InsertData { data } => {
                    let quads = data
                        .into_iter()
                        .map(|it| self.quad(it.subject, it.predicate, it.object, it.graph_name));
                    self.change_data(quads.collect(), false)?;
                }
                Operation::DeleteData { data } => {
                    let quads = data.into_iter().map(|it| {
                        self.quad(it.subject, it.predicate, it.object.into(), it.graph_name)
                    });
                    self.change_data(quads.collect(), true)?;
                }
                Operation::DeleteInsert { delete, insert, using, pattern } => {
                    let (mut columns, parameters) = (Vec::new(), &self.options.parameters);
                    let classes = Classes::stated(&pattern, &insert, parameters);
                    let delete = Template::new(
                        delete.into_iter().map(widen),
                        &classes,
                        parameters,
                        &mut columns,
                    );
                    let insert = Template::new(insert, &classes, parameters, &mut columns);
                    let (dataset, pattern) = (self.check_using(using)?, project(*pattern, columns));
                    let algebra = Query::Select { dataset, pattern, base_iri: step.base.clone() };
                    self.modify(Parsed { algebra, depth }, &delete, &insert)?;
                }
                Operation::Load { silent, source, destination } => {
                    self.load(&source, destination, silent)?
                }
                Operation::Create { silent, graph } => {
                    if !self.workspace.create_graph(graph.as_ref().into())? && !silent {
                        return Err(Error::new(
                            ErrorKind::Invalid,
                            format!("the graph {graph} exists already"),
                        ));
                    }
                }
                Operation::Clear { silent, graph } => self.clear(&graph, silent, false)?,
                Operation::Drop { silent, graph } => self.clear(&graph, silent, true)?,
            }
        }
        Ok(())
    }

    fn graph(&self, name: term::GraphName) -> GraphName {
        match name {
            term::GraphName::NamedNode(iri) => iri.into(),
            term::GraphName::DefaultGraph => self.home.clone(),
        }
    }

    fn quad(
        &self,
        subject: impl Into<NamedOrBlankNode>,
        predicate: NamedNode,
        object: Term,
        graph: term::GraphName,
    ) -> Quad {
        Quad::new(subject, predicate, object, self.graph(graph))
    }

    fn check_using(&self, using: Option<QueryDataset>) -> Result<Option<QueryDataset>> {
        if using.is_some() && self.options.names_dataset() {
            let message = "the update has USING or WITH, so no graphs can be given beside it";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        Ok(using)
    }

    fn source_of_prefixes(&mut self) -> Result<Arc<dyn Source>> {
        if self.backing.layer.is_some()
            && let Some(ontology) = self.backing.views(self.workspace)?
        {
            return Ok(ontology);
        }
        // Only an import adds prefixes, so the snapshot has them all.
        Ok(Arc::new(StoredSource::new(self.workspace.unflushed().base().clone())))
    }

    /// Removes statements, or adds them with new blank nodes.
    fn change_data(&mut self, quads: Vec<Quad>, is_removal: bool) -> Result<()> {
        let mut changes = Changes::through(self.backing.views(self.workspace)?);
        changes.add_data(quads, is_removal)?;
        changes.apply_within(self.workspace, &self.watch)
    }

    /// Finds all solutions before anything changes.
    fn modify(&mut self, query: Parsed<Query>, delete: &Template, insert: &Template) -> Result<()> {
        let names_catalog = self.names_catalog || delete.names_graph(CATALOG);
        let views = self.backing.views(self.workspace)?;
        let source = match &views {
            Some(views) => Arc::clone(views) as Arc<dyn Source>,
            None => self.workspace.stored_source()?,
        };
        let mut changes = Changes::through(views);
        for row in
            evaluate(source, query, self.options, Arc::clone(&self.watch))?.into_solutions()?
        {
            let row = row?;
            let mut deleted = delete.fill(row.values(), &self.home);
            if !names_catalog {
                deleted.retain(|it| it.quad.graph_name.as_ref() != CATALOG.into());
            }
            changes.add_solution(deleted, insert.fill(row.values(), &self.home))?;
        }
        changes.apply_within(self.workspace, &self.watch)
    }

    /// `ADD`, `COPY` or `MOVE`, which the parser gives as a copy between drops.
    fn transfer(&mut self, operations: &[Operation], silent: bool) -> Result<()> {
        let Some((from, to)) = operations.iter().find_map(|operation| self.ends_of(operation))
        else {
            return Ok(());
        };
        let source = self.workspace.stored_source()?;
        // A misspelt source must not cost the destination its statements.
        if let GraphName::NamedNode(name) = &from
            && from != self.home
            && !source.contains_graph(name.as_ref().into())?
        {
            return if silent { Ok(()) } else { Err(no_graph(name)) };
        }
        if from == to {
            return Ok(());
        }
        let quads = source.quads(&Pattern::any().graph(from));
        let quads: Vec<_> = quads.collect::<Result<_>>()?;
        drop(source);
        for operation in operations {
            if let Operation::Drop { graph, .. } = operation {
                self.clear(graph, true, true)?;
                continue;
            }
            if let GraphName::NamedNode(name) = &to {
                self.workspace.create_graph(name.as_ref().into())?;
            }
            for quad in &quads {
                self.watch.check()?;
                self.workspace.insert(TripleRef::from(quad.as_ref()).in_graph(&to))?;
            }
        }
        Ok(())
    }

    /// The graphs that the copying part of a transfer reads and writes.
    fn ends_of(&self, operation: &Operation) -> Option<(GraphName, GraphName)> {
        let Operation::DeleteInsert { insert, pattern, .. } = operation else { return None };
        let from = match &**pattern {
            GraphPattern::Graph { name: NamedNodePattern::NamedNode(name), .. } => {
                name.clone().into()
            }
            _ => self.home.clone(),
        };
        Some((from, self.graph(insert.first()?.graph_name.clone().try_into().ok()?)))
    }

    fn load(&mut self, document: &NamedNode, into: term::GraphName, silent: bool) -> Result<()> {
        let loaded = match &self.options.load {
            Some(handler) => handler(document),
            None => Err(Error::new(
                ErrorKind::Unsupported,
                "nothing is fetched unless the program allows it with `Options::on_load`; import the file instead",
            )),
        };
        let graph = self.graph(into);
        match loaded {
            Ok(triples) => self.change_data(
                triples.into_iter().map(|it| it.in_graph(graph.clone())).collect(),
                false,
            ),
            Err(_) if silent => Ok(()),
            Err(error) => Err(error.context(format!("LOAD {document}"))),
        }
    }

    /// The named graphs but the catalog, which goes only if it is named.
    fn graphs_of_data(&mut self) -> Result<Vec<NamedOrBlankNode>> {
        let mut graphs = self.workspace.stored_source()?.graphs()?;
        graphs.retain(|graph| graph.as_ref() != CATALOG.into());
        Ok(graphs)
    }

    /// `CLEAR`, or with `drops` set `DROP`.
    fn clear(&mut self, target: &GraphTarget, silent: bool, drops: bool) -> Result<()> {
        let names = match target {
            GraphTarget::NamedNode(name) => {
                if !self.workspace.stored_source()?.contains_graph(name.as_ref().into())? {
                    return if silent { Ok(()) } else { Err(no_graph(name)) };
                }
                vec![name.clone().into()]
            }
            GraphTarget::DefaultGraph => return self.workspace.clear_graph(self.home.as_ref()),
            GraphTarget::NamedGraphs => self.graphs_of_data()?,
            GraphTarget::AllGraphs => {
                self.workspace.clear_graph(GraphName::DefaultGraph.as_ref())?;
                self.graphs_of_data()?
            }
        };
        for name in &names {
            if drops {
                self.workspace.drop_graph(name.as_ref())?;
            } else {
                self.workspace.clear_graph(name.as_ref().into())?;
            }
        }
        Ok(())
    }
}

fn no_graph(name: &NamedNode) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no graph {name}"))
}
