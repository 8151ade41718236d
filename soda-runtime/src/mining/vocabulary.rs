//! Tells the classes and properties of a graph from its data.

use foldhash::HashSet;
use oxrdf::{Quad, Term};

use crate::error::Result;
use crate::model::graph::{Graph, Id, Terms};
use crate::model::literal;
use crate::model::vocab::{CATALOG, owl, soda};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
const RDFS: &str = "http://www.w3.org/2000/01/rdf-schema#";
pub(super) const XSD: &str = "http://www.w3.org/2001/XMLSchema#";

/// Reads the graphs of a dataset as one, leaving out the rules of a database.
pub(super) fn read_union(quads: impl IntoIterator<Item = Result<Quad>>) -> Result<(Terms, Graph)> {
    let (mut terms, mut triples) = (Terms::default(), Vec::new());
    for quad in quads {
        let quad = quad?;
        if quad.graph_name.as_ref() != CATALOG.into() {
            triples.push(terms.intern_triple(quad.into()));
        }
    }
    Ok((terms, Graph::new(triples)))
}

/// Whether an IRI belongs to RDF, RDFS, XSD, OWL or SODA itself.
pub(super) fn is_standard(iri: &str) -> bool {
    [RDF, RDFS, XSD, owl::NAMESPACE, soda::NAMESPACE].iter().any(|it| iri.starts_with(it))
}

/// Whether being of this class says nothing of a node's structure, or only that it has members.
pub(super) fn is_neutral(iri: &str) -> bool {
    matches!(iri.strip_prefix(RDF), Some("List" | "Seq" | "Bag" | "Alt"))
        || matches!(iri.strip_prefix(RDFS), Some("Resource" | "Container" | "Literal"))
        || matches!(iri.strip_prefix(owl::NAMESPACE), Some("Thing" | "NamedIndividual"))
        || iri.starts_with(soda::NAMESPACE)
}

/// The terms of the schema of a graph. One term may be in several of the sets.
#[derive(Debug, Default)]
pub(super) struct Vocabulary {
    pub(super) classes: HashSet<Id>,
    pub(super) properties: HashSet<Id>,
    pub(super) datatypes: HashSet<Id>,
}

impl Vocabulary {
    pub(super) fn new(terms: &mut Terms, graph: &Graph) -> Self {
        let mut this = Self::default();
        for &[subject, predicate, object] in graph.triples() {
            this.properties.insert(predicate);
            match predicate {
                Id::TYPE | Id::SODA_TYPE => {
                    this.classes.insert(object);
                    if let Some(set) = terms.iri(object).and_then(|it| this.declared_by(it)) {
                        set.insert(subject);
                    }
                }
                Id::SUB_CLASS_OF | Id::SUB_TYPE_OF => this.classes.extend([subject, object]),
                Id::SUB_PROPERTY_OF => this.properties.extend([subject, object]),
                Id::DOMAIN | Id::RANGE | Id::DOMAIN_INCLUDES | Id::RANGE_INCLUDES => {
                    this.properties.insert(subject);
                    this.classes.insert(object);
                }
                _ => {}
            }
        }
        let mut datatypes: indexmap::IndexSet<_, foldhash::fast::RandomState> =
            literal::built_in_datatypes().collect();
        datatypes.extend(terms.ids().filter_map(|id| match &terms[id] {
            Term::Literal(literal) => Some(literal.datatype()),
            _ => None,
        }));
        let datatypes: Vec<Term> = datatypes.into_iter().map(Term::from).collect();
        this.datatypes.extend(datatypes.into_iter().map(|datatype| terms.intern(datatype)));
        this.classes.retain(|class| !this.datatypes.contains(class));
        this
    }

    pub(super) fn contains(&self, id: Id) -> bool {
        [&self.classes, &self.properties, &self.datatypes].iter().any(|set| set.contains(&id))
    }

    /// The set for the instances of a standard class, such as `owl:Class`.
    fn declared_by(&mut self, class: &str) -> Option<&mut HashSet<Id>> {
        match class.rsplit_once('#').filter(|_| is_standard(class))?.1 {
            "Class" | "DeprecatedClass" | "Tuple" | "Collection" => Some(&mut self.classes),
            "Datatype" => Some(&mut self.datatypes),
            local if local.ends_with("Property") || local == "Attribute" => {
                Some(&mut self.properties)
            }
            _ => None,
        }
    }
}
