//! Mines objects from any graph (X1 to X18).
//!
//! The steps are: number the terms by content (`canonical`), read lists and containers (`drafts`),
//! embed blank nodes (`embed`), find types and declare properties by the mode, and write (`emit`).

mod accept;
mod declare;
mod drafts;
mod embed;
mod emit;
mod forest;
mod impose;
mod merge;
mod report;
mod store;
mod taxonomy;
mod typing;

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term, Triple};

use self::forest::Forest;
pub use self::report::{Note, Report};
use self::taxonomy::Taxonomy;
use super::canonical;
use super::vocabulary::{Vocabulary, read_union};
use crate::error::{Error, ErrorKind, Result};
use crate::model::graph::{Graph, Id, Terms};
use crate::model::vocab::{Membership, rdfs};
use crate::source::{MemorySource, Pattern, Quads, Source};

/// Turns any RDF into objects with a SODA schema.
///
/// The result is valid, holds every value and link of the source, and does not depend on the order
/// of the triples or the labels of blank nodes. The graphs of a dataset are mined as one.
///
/// ```
/// use soda_runtime::RdfFormat;
/// use soda_runtime::mining::Miner;
/// use soda_runtime::syntax::Document;
///
/// let turtle = r#"
///     @prefix : <https://example.org/> .
///     :ann a :Person ; :nick "Annie", "Nan" ; :home [ :city "Brno" ] .
/// "#;
/// let quads = Document::reader(turtle.as_bytes()).format(RdfFormat::Turtle).quads()?;
/// let mined = Miner::infer().mine_quads(quads)?;
///
/// let types: Vec<_> = mined.report().types.iter().map(|it| it.iri.as_str()).collect();
/// assert_eq!(types, [
///     "https://example.org/Person",
///     "urn:soda:mined:Thing",
///     "urn:soda:mined:Home",
///     "urn:soda:mined:ListOfString",
/// ]);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Miner {
    mode: Mode,
    namespace: String,
}

#[derive(Clone, Debug)]
enum Mode {
    Accept,
    Infer,
    Impose(Arc<[Triple]>),
}

impl Miner {
    /// Translates the graph's own RDF Schema. Nodes that lack the structure which it prescribes
    /// for their classes stay loose.
    pub fn accept() -> Self {
        Self::new(Mode::Accept)
    }

    /// Builds a schema from the regularities of the data.
    pub fn infer() -> Self {
        Self::new(Mode::Infer)
    }

    /// Makes the nodes that fit a given schema its instances, and reports the others.
    ///
    /// Instances in `schema` are ignored, so it may be a database or an earlier [`Mined`].
    /// If it declares no SODA type, its RDF Schema is translated as by [`accept`](Self::accept).
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if the schema has no class or is not valid, or if reading it fails.
    pub fn impose(schema: &dyn Source) -> Result<Self> {
        let read = |source: &dyn Source| {
            let (terms, graph) = read_union(source.quads(&Pattern::any()))?;
            impose::schema_of(terms, &graph)
        };
        let mut triples = read(schema)?;
        if triples.is_empty() {
            let translated = Self::accept().mine(schema)?;
            // The root class is always there.
            if translated.report.types.len() < 2 {
                return Err(Error::new(ErrorKind::Invalid, "the schema to impose has no class"));
            }
            triples = read(&translated)?;
        }
        Ok(Self::new(Mode::Impose(triples.into())))
    }

    fn new(mode: Mode) -> Self {
        Self { mode, namespace: "urn:soda:mined:".into() }
    }

    /// Sets the namespace of the types that mining makes up. The default is `urn:soda:mined:`.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`] if it is not the start of an IRI, and [`ErrorKind::Invalid`] if it
    /// is that of RDF, RDFS, XSD, OWL or SODA.
    pub fn namespace(mut self, namespace: impl Into<String>) -> Result<Self> {
        self.namespace = namespace.into();
        let context = format!("cannot use {:?} as a namespace", self.namespace);
        let sample = NamedNode::new(format!("{}Thing", self.namespace));
        sample.map_err(|cause| Error::from(cause).context(&context))?;
        if super::vocabulary::is_standard(&self.namespace) {
            return Err(Error::new(ErrorKind::Invalid, "it is reserved").context(context));
        }
        Ok(self)
    }

    /// Mines a dataset, in memory. To apply RDFS entailment first, wrap the source in `Entailed`.
    ///
    /// # Errors
    /// Only if reading the source fails.
    pub fn mine(&self, source: &dyn Source) -> Result<Mined> {
        Ok(self.mine_quads(source.quads(&Pattern::any()))?.with_prefixes(source.prefixes()?))
    }

    /// Like [`mine`](Self::mine), for statements that come from a parser.
    ///
    /// # Errors
    /// The first error among them.
    pub fn mine_quads(&self, quads: impl IntoIterator<Item = Result<Quad>>) -> Result<Mined> {
        let (mut terms, graph) = read_union(quads)?;
        let graph = without_soda_terms(&mut terms, &graph);
        let (mut terms, graph) = canonical::renumber(terms, &graph);
        let vocabulary = Vocabulary::new(&mut terms, &graph);
        let mut forest = Forest::new(terms, &self.namespace);
        embed::embed(&mut forest, &graph, &vocabulary);

        if let Mode::Impose(schema) = &self.mode {
            impose::impose(&mut forest, &graph, schema);
        } else {
            let infer = matches!(self.mode, Mode::Infer);
            if !infer {
                accept::type_tuples_by_range(&mut forest, &graph, &vocabulary);
            }
            let mut taxonomy = Taxonomy::new(&mut forest, &graph, &vocabulary, !infer);
            if !infer {
                accept::loosen_misfits(&mut forest, &taxonomy, &graph);
            }
            typing::assign(&mut forest, &mut taxonomy, infer);
            declare::properties(&mut forest, &mut taxonomy, &graph, infer);
            taxonomy.declare(&mut forest);
        }

        let report = report::finish(&mut forest);
        let output = emit::triples(&mut forest);
        let gathered = forest
            .instances()
            .filter(|(_, it)| it.is_gathered)
            .map(|(id, _)| forest.terms[id].clone());
        let (gathered, namespace) = (gathered.collect(), self.namespace.clone());
        let source =
            MemorySource::of_graphs(forest.terms, [(GraphName::DefaultGraph, output)], Vec::new());
        Ok(Mined { source, report, prefixes: Vec::new(), gathered, namespace })
    }
}

/// Says in RDF(S) what the source says in SODA terms, whose promises it may not keep.
fn without_soda_terms(terms: &mut Terms, graph: &Graph) -> Graph {
    let mut predicates: HashMap<Id, Id> = HashMap::default();
    let mut plain = |predicate| match (predicate, terms.membership(predicate)) {
        (Id::SODA_TYPE, _) => Id::TYPE,
        (Id::SUB_TYPE_OF, _) => Id::SUB_CLASS_OF,
        (Id::MEMBER, _) => Id::RDFS_MEMBER,
        (Id::COLLECTION_OF, _) => terms.intern(rdfs::SEE_ALSO),
        (_, Some((Membership::Soda, position))) => terms.intern(Membership::Rdf.property(position)),
        _ => predicate,
    };
    let translate = |&[subject, predicate, object]: &[Id; 3]| {
        let predicate = *predicates.entry(predicate).or_insert_with(|| plain(predicate));
        let object = match object {
            _ if predicate != Id::TYPE => object,
            Id::CONCEPT | Id::CLASS | Id::TUPLE | Id::COLLECTION => Id::RDFS_CLASS,
            Id::DATATYPE => Id::RDFS_DATATYPE,
            Id::ATTRIBUTE => Id::PROPERTY,
            Id::MEMBER_ATTRIBUTE => Id::MEMBERSHIP_PROPERTY,
            Id::META | Id::THING => Id::RESOURCE,
            _ => object,
        };
        [subject, predicate, object]
    };
    graph.triples().iter().map(translate).collect()
}

/// The objects and the schema that mining made, as a [`Source`] with one graph, and its report.
#[derive(Clone, Debug)]
pub struct Mined {
    source: MemorySource,
    report: Report,
    prefixes: Vec<(String, String)>,
    /// The collections that hold what the source had as repeated statements.
    gathered: Arc<[Term]>,
    namespace: String,
}

impl Mined {
    /// What became of the source.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Adds prefixes, such as those of the files that were mined, for a database to keep.
    #[must_use]
    pub fn with_prefixes(mut self, prefixes: impl IntoIterator<Item = (String, String)>) -> Self {
        self.prefixes.extend(prefixes);
        self
    }
}

impl Source for Mined {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.source.quads(pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        Ok(Vec::new())
    }

    fn prefixes(&self) -> Result<Vec<(String, String)>> {
        Ok(self.prefixes.clone())
    }
}
