//! SPARQL Update.

mod classes;

use std::sync::Arc;

use foldhash::HashSet;
use oxiri::Iri;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, TripleRef};
use spargebra::Query;
use spargebra::algebra::{GraphTarget, QueryDataset};

pub(super) use self::classes::Classes;
use super::algebra::project;
use super::evaluation::evaluate;
use super::options::Options;
use super::template::Template;
use super::text::{Action, Kind, Operation, Parsed, Prologue, Text, statements, tokenize};
use crate::dataset::{Backing, Changes, StoredSource, Workspace, annotations};
use crate::error::{Error, ErrorKind, Result};
use crate::model::vocab::CATALOG;
use crate::source::{Pattern, Source, Watch, quad_bytes};

/// One operation, with the base IRI that holds for it.
type Step = (Parsed<Operation>, Option<Iri<String>>);

/// Applies an update. After an error, the workspace's owner has to undo it.
pub(super) fn update(
    workspace: &mut Workspace,
    backing: &Backing,
    text: &str,
    options: &Options,
) -> Result<()> {
    let (watch, mut options) = (options.start_watch(), options.clone());
    options.is_update = true;
    let (home, names_catalog) = (options.home.clone(), text.contains(&CATALOG.to_string()));
    let mut updater = Updater { workspace, backing, options: &options, home, names_catalog, watch };
    let prefixes = updater.source_of_prefixes()?;
    let steps = updater.watch.enter(|| parse(Text(text), &options, &*prefixes))?;
    drop(prefixes);
    steps.into_iter().try_for_each(|step| updater.step(step))
}

fn parse(text: Text<'_>, options: &Options, source: &dyn Source) -> Result<Vec<Step>> {
    let tokens = tokenize(text.0)?;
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
        let operation = text.operation(statement, &prologue)?;
        if let Action::InsertData(_) = operation.algebra.action {
            let own = statement.iter().filter(|it| it.kind == Kind::BlankNode);
            if let Some(shared) = own.clone().find(|it| labels.contains(it.text)) {
                let message = format!("{} is used in an earlier INSERT DATA", shared.text);
                return Err(text.error(ErrorKind::Syntax, shared.start, message));
            }
            labels.extend(own.map(|it| it.text));
        }
        steps.push((operation, prologue.base().cloned()));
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
    fn step(&mut self, (Parsed { algebra, depth }, base_iri): Step) -> Result<()> {
        let Operation { action, is_silent } = algebra;
        if !matches!(action, Action::InsertData(_) | Action::DeleteData(_) | Action::Modify { .. })
        {
            self.backing.check_writable()?;
        }
        self.watch.check()?;
        match action {
            Action::InsertData(quads) => self.change_data(quads, false),
            Action::DeleteData(quads) => self.change_data(quads, true),
            Action::Modify { delete, insert, using, pattern } => {
                let (mut columns, parameters) = (Vec::new(), &self.options.parameters);
                let classes = Classes::stated(&pattern, &insert, parameters);
                let [delete, insert] = [delete, insert]
                    .map(|it| Template::new(it, &classes, parameters, &mut columns));
                let (dataset, pattern) = (self.check_using(using)?, project(pattern, columns));
                let algebra = Query::Select { dataset, pattern, base_iri };
                self.modify(Parsed { algebra, depth }, &delete, &insert)
            }
            Action::Load(document, into) => self.load(&document, &into, is_silent),
            Action::Create(graph) => {
                let is_new = self.workspace.create_graph(graph.as_ref().into())?;
                if is_new || is_silent || self.options.creates_silently {
                    return Ok(());
                }
                Err(Error::new(ErrorKind::Invalid, format!("the graph {graph} exists already")))
            }
            Action::Clear(target) => self.clear(&target, is_silent, false),
            Action::Drop(target) => self.clear(&target, is_silent, true),
            Action::Transfer { from, to, replaces, moves } => {
                self.transfer([from, to], [moves, replaces], is_silent)
            }
        }
    }

    /// The stored graph that a request means by a name.
    fn graph(&self, name: GraphName) -> GraphName {
        if name.is_default_graph() { self.home.clone() } else { name }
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
        let quads =
            quads.into_iter().map(|it| Quad { graph_name: self.graph(it.graph_name), ..it });
        let (quads, mut changes) =
            (quads.collect(), Changes::through(self.backing.views(self.workspace)?));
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
        let (mut changes, mut charge) = (Changes::through(views), self.watch.charge());
        for row in
            evaluate(source, query, self.options, Arc::clone(&self.watch))?.into_solutions()?
        {
            let row = row?;
            let mut deleted = delete.fill(row.values(), &self.home, &mut charge)?;
            if !names_catalog {
                deleted.retain(|it| it.quad.graph_name.as_ref() != CATALOG.into());
            }
            changes.add_solution(deleted, insert.fill(row.values(), &self.home, &mut charge)?)?;
        }
        changes.apply_within(self.workspace, &self.watch)
    }

    /// Copies from the first of two graphs to the second, and drops those of them that it should.
    fn transfer(&mut self, ends: [GraphName; 2], drops: [bool; 2], silent: bool) -> Result<()> {
        let ([from, to], source) =
            (ends.clone().map(|it| self.graph(it)), self.workspace.stored_source()?);
        if from == to {
            return Ok(());
        }
        // A misspelt source must not cost the destination its statements.
        if let GraphName::NamedNode(name) = &from
            && from != self.home
            && !source.contains_graph(name.as_ref().into())?
        {
            return if silent { Ok(()) } else { Err(no_graph(name)) };
        }
        let mut charge = self.watch.charge();
        let keep = |quad: Result<Quad>| {
            quad.and_then(|it| charge.add(quad_bytes(it.as_ref())).map(|()| it))
        };
        let quads = source.quads(&Pattern::any().graph(from));
        let quads: Vec<_> = quads.map(keep).collect::<Result<_>>()?;
        // What moves stays in its triplesets. A copy is in none that its original was granted.
        let mut granted = Vec::new();
        for quad in quads.iter().filter(|_| drops[0]) {
            let triplesets = annotations::read::triplesets_of(&source.reader, quad.as_ref())?;
            granted.extend((!triplesets.is_empty()).then_some((quad, triplesets)));
        }
        drop(source);
        for (end, _) in ends.into_iter().zip(drops).filter(|it| it.1) {
            let target = match end {
                GraphName::NamedNode(name) => GraphTarget::NamedNode(name),
                _ => GraphTarget::DefaultGraph,
            };
            self.clear(&target, true, true)?;
        }
        if let GraphName::NamedNode(name) = &to {
            self.workspace.create_graph(name.as_ref().into())?;
        }
        for quad in &quads {
            self.watch.check()?;
            self.workspace.insert(TripleRef::from(quad.as_ref()).in_graph(&to))?;
        }
        granted.iter().try_for_each(|(quad, triplesets)| {
            let moved = TripleRef::from(quad.as_ref()).in_graph(&to);
            annotations::assign(self.workspace.annotations()?, moved, triplesets).map(drop)
        })
    }

    fn load(&mut self, document: &NamedNode, into: &GraphName, silent: bool) -> Result<()> {
        let loaded = match &self.options.load {
            Some(handler) => handler(document),
            None => Err(Error::new(
                ErrorKind::Unsupported,
                "nothing is fetched unless the program allows it with `Options::on_load`; import the file instead",
            )),
        };

        match loaded {
            Ok(triples) => self.change_data(
                triples.into_iter().map(|it| it.in_graph(into.clone())).collect(),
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
