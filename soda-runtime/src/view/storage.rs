//! Definitions as statements of the catalog graph.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::definition::{Definition, ExternalOntology, Form, Sort, View, ViewBuilder, breach, set};
use crate::error::{Error, ErrorKind, Result};
use crate::model::vocab::CATALOG;
use crate::source::{Pattern, Source};

pub(super) mod terms {
    crate::model::vocab::vocabulary! {
        "urn:soda:view:";
        CLASS_VIEW = "ClassView",
        PROPERTY_VIEW = "PropertyView",
        EXTERNAL_ONTOLOGY = "ExternalOntology",
        QUERY = "query",
        GENERATION = "generation",
        BASE = "on",
        MINUS = "minus",
        UNION = "unionOf",
        INTERSECTION = "intersectionOf",
        RENAMES = "renames",
        REFINES = "refines",
        PARENT = "under",
        DOMAIN = "domain",
        RANGE = "range",
        DATABASE = "database",
        IMPORTS_CLASS = "importsClass",
        IMPORTS_PROPERTY = "importsProperty",
        DEFINES = "defines",
    }
}

/// The statements that store a definition.
pub(super) fn quads(definition: &Definition) -> Vec<Quad> {
    let ontology = match definition {
        Definition::View(view) => return view_quads(view),
        Definition::External(ontology) => ontology,
    };
    let mut writer = Writer::new(&ontology.name, terms::EXTERNAL_ONTOLOGY);
    writer.add(terms::DATABASE, &ontology.graphs);
    writer.add(terms::IMPORTS_CLASS, &ontology.classes);
    writer.add(terms::IMPORTS_PROPERTY, &ontology.properties);
    writer.add(terms::DEFINES, ontology.views.iter().map(View::name));
    writer.quads.into_iter().chain(ontology.views.iter().flat_map(view_quads)).collect()
}

fn view_quads(view: &View) -> Vec<Quad> {
    let class = if view.sort == Sort::Class { terms::CLASS_VIEW } else { terms::PROPERTY_VIEW };
    let mut writer = Writer::new(&view.name, class);
    match &view.form {
        Form::Query(select) => writer.add(terms::QUERY, [&Literal::from(&**select)]),
        Form::Generation(construct) => {
            writer.add(terms::GENERATION, [&Literal::from(&**construct)])
        }
        Form::Selection(base, select) => {
            writer.add(terms::BASE, [base]);
            writer.add(terms::QUERY, [&Literal::from(&**select)]);
        }
        Form::Difference(kept, removed) => {
            writer.add(terms::BASE, [kept]);
            writer.add(terms::MINUS, [removed]);
        }
        Form::Union(operands) => writer.add(terms::UNION, operands),
        Form::Intersection(operands) => writer.add(terms::INTERSECTION, operands),
        Form::Renaming(base) => writer.add(terms::RENAMES, [base]),
        Form::Refinement(base) => writer.add(terms::REFINES, [base]),
    }
    writer.add(terms::PARENT, &view.parents);
    writer.add(terms::DOMAIN, &view.domains);
    writer.add(terms::RANGE, &view.ranges);
    writer.quads
}

struct Writer<'a> {
    subject: &'a NamedNode,
    quads: Vec<Quad>,
}

impl<'a> Writer<'a> {
    fn new(subject: &'a NamedNode, class: NamedNodeRef<'_>) -> Self {
        Self { subject, quads: vec![Quad::new(subject.clone(), rdf::TYPE, class, CATALOG)] }
    }

    fn add<'t, T: Clone + Into<Term> + 't>(
        &mut self,
        property: NamedNodeRef<'_>,
        values: impl IntoIterator<Item = &'t T>,
    ) {
        let quad = |value: &T| Quad::new(self.subject.clone(), property, value.clone(), CATALOG);
        self.quads.extend(values.into_iter().map(quad));
    }
}

/// The definitions of a database, by name.
pub(super) fn load(source: &dyn Source) -> Result<Vec<Definition>> {
    if !source.contains_graph(CATALOG.into())? {
        return Ok(Vec::new());
    }
    candidates(source)?.into_iter().collect()
}

/// All that the catalog calls a definition: the errors of the malformed ones, then the others by
/// name.
pub(super) fn candidates(source: &dyn Source) -> Result<Vec<Result<Definition>>> {
    let (mut views, mut found) = (Vec::new(), Vec::new());
    for (class, sort) in [(terms::CLASS_VIEW, Sort::Class), (terms::PROPERTY_VIEW, Sort::Property)]
    {
        for entry in entries(source, class)? {
            match entry.view(sort) {
                Ok(view) => views.push(view),
                Err(error) => found.push(Err(error)),
            }
        }
    }
    let ontologies = entries(source, terms::EXTERNAL_ONTOLOGY)?.into_iter();
    found.extend(ontologies.map(|entry| entry.ontology(&mut views).map(Definition::External)));
    found.extend(views.into_iter().map(Definition::View).map(Ok));
    found.sort_by_cached_key(|it| it.as_ref().ok().map(|it| it.name().clone()));
    Ok(found)
}

/// What the catalog says about one IRI.
struct Entry {
    name: NamedNode,
    quads: Vec<Quad>,
}

fn entries(source: &dyn Source, class: NamedNodeRef<'_>) -> Result<Vec<Entry>> {
    let catalog = Pattern::any().graph(CATALOG);
    let typings = source.quads(&catalog.clone().predicate(rdf::TYPE).object(class));
    let entry = |typing: Result<Quad>| {
        let NamedOrBlankNode::NamedNode(name) = typing?.subject else {
            return Err(Error::new(ErrorKind::Integrity, "a view in the catalog has no IRI (V22)"));
        };
        let quads = source.quads(&catalog.clone().subject(name.clone())).collect::<Result<_>>()?;
        Ok(Entry { name, quads })
    };
    typings.map(entry).collect()
}

impl Entry {
    /// An external ontology, which takes its own views out of `views`.
    fn ontology(&self, views: &mut Vec<View>) -> Result<ExternalOntology> {
        let defined = self.iris(terms::DEFINES)?;
        let mut own: Vec<_> = views.extract_if(.., |it| defined.contains(&it.name)).collect();
        own.sort_by(|a, b| a.name.cmp(&b.name));
        if own.len() != defined.len() {
            return Err(self.malformed("a view that it defines is missing"));
        }
        Ok(ExternalOntology {
            name: self.name.clone(),
            graphs: self.iris(terms::DATABASE)?,
            classes: self.iris(terms::IMPORTS_CLASS)?,
            properties: self.iris(terms::IMPORTS_PROPERTY)?,
            views: own,
        })
    }

    fn view(&self, sort: Sort) -> Result<View> {
        let operands = |property| self.iris(property).map(|all| (!all.is_empty()).then_some(all));
        let mut forms = Vec::new();
        forms.extend(
            match (self.iri(terms::BASE)?, self.text(terms::QUERY)?, self.iri(terms::MINUS)?) {
                (None, Some(select), None) => Some(Form::Query(select)),
                (Some(base), Some(select), None) => Some(Form::Selection(base, select)),
                (Some(kept), None, Some(removed)) => Some(Form::Difference(kept, removed)),
                (None, None, None) => None,
                _ => return Err(self.malformed("it is neither a selection nor a difference")),
            },
        );
        forms.extend(self.text(terms::GENERATION)?.map(Form::Generation));
        forms.extend(operands(terms::UNION)?.map(Form::Union));
        forms.extend(operands(terms::INTERSECTION)?.map(Form::Intersection));
        forms.extend(self.iri(terms::RENAMES)?.map(Form::Renaming));
        forms.extend(self.iri(terms::REFINES)?.map(Form::Refinement));
        let Ok([form]) = <[Form; 1]>::try_from(forms) else {
            return Err(self.malformed("it must have exactly one query or operation"));
        };
        Ok(View {
            parents: self.iris(terms::PARENT)?,
            domains: self.iris(terms::DOMAIN)?,
            ranges: self.iris(terms::RANGE)?,
            ..ViewBuilder::new(self.name.clone(), sort).finish(form)
        })
    }

    fn values<T: TryFrom<Term>>(&self, property: NamedNodeRef<'_>) -> Result<Vec<T>> {
        let values = self
            .quads
            .iter()
            .filter(|it| it.predicate == property)
            .map(|it| it.object.clone().try_into());
        values
            .collect::<Result<_, _>>()
            .map_err(|_| self.malformed(&format!("a value of {property} is of the wrong kind")))
    }

    fn value<T: TryFrom<Term>>(&self, property: NamedNodeRef<'_>) -> Result<Option<T>> {
        let mut values = self.values(property)?;
        if values.len() > 1 {
            return Err(self.malformed(&format!("{property} has several values")));
        }
        Ok(values.pop())
    }

    fn iris(&self, property: NamedNodeRef<'_>) -> Result<Vec<NamedNode>> {
        self.values::<NamedNode>(property).map(set)
    }

    fn iri(&self, property: NamedNodeRef<'_>) -> Result<Option<NamedNode>> {
        self.value(property)
    }

    fn text(&self, property: NamedNodeRef<'_>) -> Result<Option<String>> {
        Ok(self.value::<Literal>(property)?.map(|it| it.value().to_owned()))
    }

    fn malformed(&self, cause: &str) -> Error {
        breach("the stored definition of", &self.name, 22, ErrorKind::Integrity, cause)
    }
}
