//! Reads the manifests of the test suites, and the files that they name.

use std::fs;
use std::path::{Path, PathBuf};

use oxrdf::vocab::rdf;
use oxrdf::{Graph, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

/// Where the suites are published, which is the base of their relative IRIs.
pub const ROOT: &str = "https://w3c.github.io/rdf-tests/";

/// A copy of the suites.
#[derive(Clone)]
pub struct Files(pub PathBuf);

impl Files {
    /// The content of a file.
    pub fn text(&self, url: &str) -> String {
        let path = self.0.join(url.strip_prefix(ROOT).expect("a file of the suites"));
        fs::read_to_string(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    /// The triples of a file.
    pub fn triples(&self, url: &str) -> Vec<Triple> {
        self.quads(url).into_iter().map(Triple::from).collect()
    }

    /// The statements of a file, with its URL as their base.
    pub fn quads(&self, url: &str) -> Vec<Quad> {
        let extension = Path::new(url).extension().unwrap().to_str().unwrap();
        let parser = RdfParser::from_format(RdfFormat::from_extension(extension).unwrap());
        let text = self.text(url);
        let quads = parser.with_base_iri(url).unwrap().rename_blank_nodes().for_slice(&text);
        quads.map(Result::unwrap).collect()
    }
}

/// A node of a graph. Properties go by their local names, which suffice in these files.
#[derive(Clone)]
pub struct Node<'a> {
    graph: &'a Graph,
    /// The node itself.
    pub term: Term,
}

impl<'a> Node<'a> {
    /// The instances of a class.
    pub fn of_type(graph: &'a Graph, class: &str) -> Vec<Self> {
        let typed = graph.triples_for_predicate(rdf::TYPE);
        let typed = typed.filter(|it| local_name(&it.object.to_string()) == class);
        typed.map(|it| Self { graph, term: it.subject.into() }).collect()
    }

    /// The values of a property.
    pub fn all(&self, property: &str) -> Vec<Self> {
        let subject: NamedOrBlankNodeRef<'_> = match &self.term {
            Term::NamedNode(iri) => iri.into(),
            Term::BlankNode(blank) => blank.into(),
            _ => return Vec::new(),
        };
        let is_wanted = |predicate: NamedNodeRef<'_>| local_name(predicate.as_str()) == property;
        let triples = self.graph.triples_for_subject(subject).filter(|it| is_wanted(it.predicate));
        triples.map(|it| Self { graph: self.graph, term: it.object.into() }).collect()
    }

    /// One value of a property.
    pub fn get(&self, property: &str) -> Option<Self> {
        self.all(property).pop()
    }

    /// The members of the list that a property holds, or else its one value.
    pub fn list(&self, property: &str) -> Vec<Self> {
        let cells = std::iter::successors(self.get(property), |cell| cell.get("rest"));
        let cells = cells.filter(|cell| cell.term != rdf::NIL.into());
        cells.map(|cell| cell.get("first").unwrap_or(cell)).collect()
    }

    /// An IRI or the text of a literal.
    pub fn text(&self) -> &str {
        match &self.term {
            Term::NamedNode(iri) => iri.as_str(),
            Term::BlankNode(blank) => blank.as_str(),
            Term::Literal(literal) => literal.value(),
            Term::Triple(_) => "",
        }
    }

    /// The end of an IRI.
    pub fn name(&self) -> &str {
        local_name(self.text())
    }
}

fn local_name(iri: &str) -> &str {
    iri.trim_end_matches('>').rsplit(['#', '/']).next().unwrap_or(iri)
}

/// Visits the tests of a manifest and of those that it includes, each with its folder's name.
pub fn visit(files: &Files, url: &str, visitor: &mut dyn FnMut(&str, &Node<'_>)) {
    let graph = Graph::from_iter(files.triples(url));
    let folder = url.rsplit('/').nth(1).unwrap();
    for manifest in Node::of_type(&graph, "Manifest") {
        for included in manifest.list("include") {
            visit(files, included.text(), visitor);
        }
        for test in manifest.list("entries") {
            visitor(folder, &test);
        }
    }
}
