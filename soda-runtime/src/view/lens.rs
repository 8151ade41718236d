//! How a handle of a database sees it, and the checks that keep its definitions sound.

use std::sync::Arc;

use oxrdf::NamedNode;
use oxrdf::vocab::rdf;
use parking_lot::Mutex;

use super::definition::{Definition, ExternalOntology, Sort, View, breach};
use super::external::Window;
use super::family::Family;
use super::schema::Schema;
use super::sight::Sight;
use super::{language, storage};
use crate::dataset::sparql::Layer;
use crate::dataset::{Pattern, Sink, Source};
use crate::error::{Error, ErrorKind, Result};
use crate::model::vocab::{CATALOG, owl, soda};

/// The namespaces in which no view may be defined.
const RESERVED: [&str; 6] = [
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "http://www.w3.org/2000/01/rdf-schema#",
    "http://www.w3.org/2001/XMLSchema#",
    owl::NAMESPACE,
    soda::NAMESPACE,
    storage::terms::NAMESPACE,
];

/// Shows a database with its views, or one external ontology of it.
#[derive(Clone, Default)]
pub(crate) struct Lens {
    ontology: Option<NamedNode>,
    last: Arc<Mutex<Option<Arc<Catalog>>>>,
}

/// The definitions of a database, compiled.
struct Catalog {
    definitions: Vec<Definition>,
    family: Arc<Family>,
    /// Each with the views that it can use: the database's and its own.
    ontologies: Vec<(ExternalOntology, Arc<Family>)>,
}

impl Lens {
    /// A lens that shows one external ontology and nothing else.
    pub(crate) fn confined_to(&self, ontology: NamedNode) -> Self {
        Self { ontology: Some(ontology), last: Arc::clone(&self.last) }
    }

    pub(crate) fn is_confined(&self) -> bool {
        self.ontology.is_some()
    }

    /// What this shows of one state of the database, unless that is the state as it is.
    pub(crate) fn layer(&self, stored: Arc<dyn Source>) -> Result<Option<Arc<dyn Layer>>> {
        let catalog = self.catalog(&*stored)?;
        let Some(name) = &self.ontology else {
            let Some(catalog) = catalog.filter(|it| it.family.iter().next().is_some()) else {
                return Ok(None);
            };
            let schema = Schema::new(Arc::clone(&catalog.family), &stored)?;
            return Ok(Some(Arc::new(Sight::new(stored, schema))));
        };
        let found = catalog.iter().flat_map(|it| &it.ontologies).find(|(it, _)| it.name == *name);
        let (ontology, family) = found.ok_or_else(|| not_found("external ontology", name))?;
        let schema = checked_schema(family, &stored);
        let schema = schema.map_err(|cause| {
            ontology.breaks(22, cause.kind(), format!("it is not served: {cause}"))
        })?;
        Ok(Some(Arc::new(Window::new(ontology.clone(), stored, schema)?)))
    }

    /// Refuses a state of the database that one of its definitions does not fit.
    pub(crate) fn check(&self, stored: Arc<dyn Source>) -> Result<()> {
        self.catalog(&*stored)?.map_or(Ok(()), |catalog| catalog.check(&stored))
    }

    fn catalog(&self, stored: &dyn Source) -> Result<Option<Arc<Catalog>>> {
        let definitions = storage::load(stored)?;
        if definitions.is_empty() {
            return Ok(None);
        }
        let known = self.last.lock().clone().filter(|it| it.definitions == definitions);
        let catalog = known.map_or_else(|| Catalog::new(definitions).map(Arc::new), Ok)?;
        *self.last.lock() = Some(Arc::clone(&catalog));
        Ok(Some(catalog))
    }
}

impl Catalog {
    fn new(definitions: Vec<Definition>) -> Result<Self> {
        let views = definitions
            .iter()
            .filter_map(|it| if let Definition::View(view) = it { Some(view) } else { None });
        let family = Family::default().with(views)?;
        let mut ontologies = Vec::new();
        for definition in &definitions {
            if let Definition::External(ontology) = definition {
                let own = family.with(&ontology.views)?;
                check_imports(ontology, &own)?;
                ontologies.push((ontology.clone(), Arc::new(own)));
            }
        }
        Ok(Self { definitions, family: Arc::new(family), ontologies })
    }

    fn check(&self, stored: &Arc<dyn Source>) -> Result<()> {
        let families =
            self.ontologies.iter().filter(|(it, _)| !it.views.is_empty()).map(|(_, family)| family);
        families
            .chain([&self.family])
            .try_for_each(|family| checked_schema(family, stored).map(drop))
    }
}

fn check_imports(ontology: &ExternalOntology, family: &Family) -> Result<()> {
    if ontology.graphs.is_empty() || ontology.graphs.iter().any(|it| *it == CATALOG) {
        return Err(ontology.breaks(
            18,
            ErrorKind::Invalid,
            "it needs source graphs, of which the catalog cannot be one",
        ));
    }
    let classes = ontology.classes.iter().map(|it| (it, Sort::Class));
    let mut imports = classes.chain(ontology.properties.iter().map(|it| (it, Sort::Property)));
    match imports.find_map(|(name, sort)| family.mismatch(name, sort)) {
        Some(cause) => Err(ontology.breaks(19, ErrorKind::Invalid, cause)),
        None => Ok(()),
    }
}

/// Classifies views, and checks the rules that depend on the data.
fn checked_schema(family: &Arc<Family>, stored: &Arc<dyn Source>) -> Result<Schema> {
    let schema = Schema::new(Arc::clone(family), stored)?;
    for view in family.iter().map(|it| &it.view) {
        schema.check_bounds(view)?;
        if let Some(quad) =
            stored.quads(&Pattern::any().predicate(rdf::TYPE).object(view.name.clone())).next()
        {
            let cause = format!(
                "it is virtual, so {} cannot be stored as an instance of it",
                quad?.subject
            );
            return Err(view.breaks(1, ErrorKind::Integrity, cause));
        }
    }
    Ok(schema)
}

/// The definitions of a script.
pub(crate) fn parse(script: &str, stored: &dyn Source) -> Result<Vec<Definition>> {
    language::parse(script, stored)
}

/// The definitions that a database has.
pub(crate) fn list(stored: &dyn Source) -> Result<Vec<Definition>> {
    storage::load(stored)
}

/// Adds definitions, if all of them are sound.
pub(crate) fn define(sink: &mut dyn Sink, mut new: Vec<Definition>) -> Result<()> {
    let stored = sink.source()?;
    let mut all = storage::load(&*stored)?;
    for definition in &mut new {
        views_of(definition).iter_mut().try_for_each(|view| language::settle(view, &*stored))?;
        let own: Vec<_> = views_of(definition).iter().map(|it| ("view", it.name.clone())).collect();
        let ontology = matches!(definition, Definition::External(_))
            .then(|| ("external ontology", definition.name().clone()));
        let mut names = Vec::new();
        for (noun, name) in own.into_iter().chain(ontology) {
            if names.contains(&name)
                || all.iter_mut().any(|it| defines(it, &name))
                || is_in_use(&name, &*stored)?
            {
                return Err(breach(
                    noun,
                    &name,
                    1,
                    ErrorKind::DuplicateKey,
                    "the name is in use already",
                ));
            }
            names.push(name);
        }
        all.push(definition.clone());
    }
    Catalog::new(all)?.check(&stored)?;
    drop(stored);
    new.iter().flat_map(storage::quads).try_for_each(|quad| sink.insert(quad.as_ref()).map(drop))
}

fn views_of(definition: &mut Definition) -> &mut [View] {
    match definition {
        Definition::View(view) => std::slice::from_mut(view),
        Definition::External(ontology) => &mut ontology.views,
    }
}

fn defines(definition: &mut Definition, name: &NamedNode) -> bool {
    definition.name() == name || views_of(definition).iter().any(|it| it.name == *name)
}

/// Whether a name is reserved, or occurs outside the catalog.
fn is_in_use(name: &NamedNode, stored: &dyn Source) -> Result<bool> {
    if RESERVED.iter().any(|it| name.as_str().starts_with(it))
        || stored.contains_graph(name.as_ref().into())?
    {
        return Ok(true);
    }
    let any = Pattern::any;
    let patterns =
        [any().subject(name.clone()), any().object(name.clone()), any().predicate(name.clone())];
    let mut mentions = patterns.iter().flat_map(|pattern| stored.quads(pattern));
    Ok(mentions
        .find(|it| !it.as_ref().is_ok_and(|it| it.graph_name == CATALOG.into()))
        .transpose()?
        .is_some())
}

/// Removes a view or an external ontology that nothing else needs.
pub(crate) fn undefine(sink: &mut dyn Sink, name: &NamedNode) -> Result<()> {
    let mut others = storage::load(&*sink.source()?)?;
    let Some(at) = others.iter_mut().position(|it| defines(it, name)) else {
        return Err(not_found("view or external ontology", name));
    };
    let dropped = others.remove(at);
    let needed = |user: &NamedNode| {
        breach(
            "view",
            name,
            5,
            ErrorKind::Integrity,
            format!("it cannot be dropped, since {user} needs it"),
        )
    };
    if dropped.name() != name {
        return Err(needed(dropped.name()));
    }
    for other in &mut others {
        let imports = matches!(other, Definition::External(it) if it.classes.contains(name) || it.properties.contains(name));
        // A view that no longer compiles must not stand in the way of repairs.
        let uses = |view: &View| {
            super::compiled::Compiled::new(view.clone()).is_ok_and(|it| it.names.contains(name))
        };
        if imports || views_of(other).iter().any(uses) {
            return Err(needed(other.name()));
        }
    }
    storage::quads(&dropped).iter().try_for_each(|quad| sink.remove(quad.as_ref()).map(drop))
}

fn not_found(noun: &str, name: &NamedNode) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no {noun} {name}"))
        .with_oid(&name.as_ref().into())
}
