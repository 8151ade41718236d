//! The definitions of a database, and the checks that keep them sound.

use std::sync::Arc;

use oxrdf::NamedNode;
use oxrdf::vocab::rdf;

use super::compiled::Compiled;
use super::definition::{Definition, ExternalOntology, Sort, View, breach};
use super::external::Window;
use super::family::Family;
use super::schema::{Classified, Schema};
use super::sight::Sight;
use super::{language, storage};
use crate::dataset::Workspace;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::vocab::{CATALOG, owl, soda};
use crate::source::{Pattern, Source, ViewSource, Views, records_of};

/// The namespaces in which no view may be defined.
const RESERVED: [&str; 6] = [
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "http://www.w3.org/2000/01/rdf-schema#",
    "http://www.w3.org/2001/XMLSchema#",
    owl::NAMESPACE,
    soda::NAMESPACE,
    storage::terms::NAMESPACE,
];

/// Compiles the definitions that a catalog holds.
pub(crate) struct Compiler;

/// The definitions of a database, compiled and classified. They depend on the catalog and the
/// schema alone.
struct Defined {
    views: Classified,
    /// Each with the views that it can use: the database's and its own.
    ontologies: Vec<(ExternalOntology, Classified)>,
}

impl Views for Compiler {
    fn over(
        &self,
        defining: Arc<dyn Source>,
        data: Arc<dyn Source>,
    ) -> Result<Option<Arc<dyn ViewSource>>> {
        let Defined { views, .. } = &*Defined::of(&defining)?;
        let sight = || Arc::new(Sight::new(Arc::clone(&data), Schema::new(views, &data))) as _;
        Ok(views.family.iter().next().is_some().then(sight))
    }

    fn ontology(&self, name: &NamedNode, source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        let defined = Defined::of(&source)?;
        let found = defined.ontologies.iter().find(|(it, _)| it.name == *name);
        let (ontology, views) = found.ok_or_else(|| not_found("external ontology", name))?;
        let unserved =
            |cause: Error| ontology.breaks(22, cause.kind(), format!("it is not served: {cause}"));
        check_data(views, &source).map_err(unserved)?;
        let schema = Schema::new(views, &source);
        Ok(Arc::new(Window::new(ontology.clone(), source, schema)?))
    }

    fn check(&self, stored: Arc<dyn Source>) -> Result<()> {
        Defined::new(&storage::load(&*stored)?, &stored)?.check(&stored)
    }
}

/// The definitions in a source, by name. A role may see only a part of one, and does without it
/// unless that part is a definition in itself.
pub(super) fn definitions(source: &dyn Source) -> Result<Vec<Definition>> {
    if records_of(source).is_some() {
        return storage::load(source);
    }
    let compiles = |view: &View| Compiled::new(view.clone()).is_ok();
    let is_whole = |definition: &Definition| match definition {
        Definition::View(view) => compiles(view),
        Definition::External(it) => !it.graphs.is_empty() && it.views.iter().all(compiles),
    };
    Ok(storage::candidates(source)?.into_iter().flatten().filter(is_whole).collect())
}

impl Defined {
    fn of(source: &Arc<dyn Source>) -> Result<Arc<Self>> {
        let compile = || Self::new(&definitions(&**source)?, source);
        // What a role sees of the catalog can change within an epoch.
        match records_of(&**source) {
            Some(state) => state.epoch.memo(compile),
            None => compile().map(Arc::new),
        }
    }

    fn new(definitions: &[Definition], stored: &Arc<dyn Source>) -> Result<Self> {
        let views = definitions
            .iter()
            .filter_map(|it| if let Definition::View(view) = it { Some(view) } else { None });
        let family = Family::default().with(views)?;
        let mut ontologies = Vec::new();
        for definition in definitions {
            if let Definition::External(ontology) = definition {
                let own = family.with(&ontology.views)?;
                check_imports(ontology, &own)?;
                ontologies.push((ontology.clone(), Classified::new(own, stored)?));
            }
        }
        Ok(Self { views: Classified::new(family, stored)?, ontologies })
    }

    fn check(&self, stored: &Arc<dyn Source>) -> Result<()> {
        let families =
            self.ontologies.iter().filter(|(it, _)| !it.views.is_empty()).map(|(_, family)| family);
        families.chain([&self.views]).try_for_each(|family| check_data(family, stored))?;
        // This may take a scan, so it is not among the checks of each read through an ontology.
        let views = self.views.family.iter().map(|it| &it.view);
        views.filter(|it| it.sort == Sort::Property).try_for_each(|view| {
            check_absent(view, &Pattern::any().predicate(view.name.clone()), stored)
        })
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

/// Checks the rules that depend on the data.
fn check_data(views: &Classified, stored: &Arc<dyn Source>) -> Result<()> {
    let schema = Schema::new(views, stored);
    for view in views.family.iter().map(|it| &it.view) {
        schema.check_bounds(view)?;
        for typing in [rdf::TYPE, soda::TYPE] {
            check_absent(
                view,
                &Pattern::any().predicate(typing).object(view.name.clone()),
                stored,
            )?;
        }
    }
    Ok(())
}

/// Refuses stored statements in the extent of a view, which no update could remove.
fn check_absent(view: &View, extent: &Pattern, stored: &dyn Source) -> Result<()> {
    stored.quads(extent).next().transpose()?.map_or(Ok(()), |quad| {
        let cause = format!("it is virtual, so `{}` cannot be stored", excerpt(quad));
        Err(view.breaks(1, ErrorKind::Integrity, cause))
    })
}

/// Adds definitions, if all of them are sound.
pub(super) fn define(workspace: &mut Workspace, mut new: Vec<Definition>) -> Result<()> {
    let stored: Arc<dyn Source> = workspace.stored_source()?;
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
    Defined::new(&all, &stored)?.check(&stored)?;
    drop(stored);
    new.iter()
        .flat_map(storage::quads)
        .try_for_each(|quad| workspace.insert(quad.as_ref()).map(drop))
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
pub(super) fn undefine(workspace: &mut Workspace, name: &NamedNode) -> Result<()> {
    let mut others = storage::load(&*workspace.stored_source()?)?;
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
        let uses =
            |view: &View| Compiled::new(view.clone()).is_ok_and(|it| it.names.contains(name));
        if imports || views_of(other).iter().any(uses) {
            return Err(needed(other.name()));
        }
    }
    storage::quads(&dropped).iter().try_for_each(|quad| workspace.remove(quad.as_ref()).map(drop))
}

fn not_found(noun: &str, name: &NamedNode) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no {noun} {name}"))
        .with_oid(&name.as_ref().into())
}
