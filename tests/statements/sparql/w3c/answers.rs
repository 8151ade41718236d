//! Compares the answer to a query with the expected one.

use std::collections::BTreeMap;

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Dataset, Graph, GraphName, Literal, NamedNode, Quad, Term, Triple};
use soda_runtime::sparql::QueryResults;
use soda_tests::manifest::{Files, Node};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

type Row = BTreeMap<String, Term>;

#[derive(Debug)]
pub enum Answer {
    Boolean(bool),
    Rows(Vec<Row>),
    Graph(Vec<Triple>),
}

impl Answer {
    pub fn actual(results: QueryResults<'_>) -> soda_runtime::Result<Self> {
        Ok(match results {
            QueryResults::Boolean(answer) => Self::Boolean(answer),
            QueryResults::Solutions(rows) => {
                Self::Rows(rows.map(|it| Ok(row(it?.iter()))).collect::<soda_runtime::Result<_>>()?)
            }
            QueryResults::Graph(triples) => Self::Graph(triples.collect::<Result<_, _>>()?),
        })
    }

    pub fn expected(files: &Files, url: &str) -> Self {
        match QueryResultsFormat::from_extension(url.rsplit('.').next().unwrap()) {
            Some(format) => Self::parse(format, files.text(url).as_bytes()),
            None => Self::from_graph(files.triples(url)),
        }
    }

    pub fn parse(format: QueryResultsFormat, document: &[u8]) -> Self {
        match QueryResultsParser::from_format(format).for_slice(document).unwrap() {
            SliceQueryResultsParserOutput::Boolean(answer) => Self::Boolean(answer),
            SliceQueryResultsParserOutput::Solutions(rows) => {
                Self::Rows(rows.map(|it| row(it.unwrap().iter())).collect())
            }
        }
    }

    /// The older tests describe their rows in RDF.
    fn from_graph(triples: Vec<Triple>) -> Self {
        let graph = Graph::from_iter(&triples);
        let Some(set) = Node::of_type(&graph, "ResultSet").pop() else {
            return Self::Graph(triples);
        };
        if let Some(answer) = set.get("boolean") {
            return Self::Boolean(answer.text() == "true");
        }
        let mut solutions = set.all("solution");
        solutions
            .sort_by_key(|it| it.get("index").map(|index| index.text().parse::<u32>().unwrap()));
        let cell = |it: Node<'_>| {
            (it.get("variable").unwrap().text().into(), it.get("value").unwrap().term)
        };
        Self::Rows(
            solutions.iter().map(|it| it.all("binding").into_iter().map(cell).collect()).collect(),
        )
    }

    /// Whether two answers are the same, up to the labels of blank nodes.
    pub fn matches(&self, other: &Self, demands: Demands) -> bool {
        let in_default_graph = |triples: &[Triple]| -> Vec<Quad> {
            triples.iter().map(|it| it.clone().in_graph(GraphName::DefaultGraph)).collect()
        };
        match (self, other) {
            (Self::Boolean(a), Self::Boolean(b)) => a == b,
            (Self::Rows(a), Self::Rows(b)) => {
                canonical(describe(a, demands)) == canonical(describe(b, demands))
            }
            (Self::Graph(a), Self::Graph(b)) => {
                canonical(in_default_graph(a)) == canonical(in_default_graph(b))
            }
            _ => false,
        }
    }
}

/// What counts when rows are compared.
#[derive(Clone, Copy)]
pub struct Demands {
    pub order: bool,
    pub duplicates: bool,
}

pub fn canonical(quads: Vec<Quad>) -> Dataset {
    let mut dataset = Dataset::from_iter(quads);
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    dataset
}

fn row<'a>(cells: impl Iterator<Item = (&'a oxrdf::Variable, &'a Term)>) -> Row {
    cells.map(|(variable, term)| (variable.as_str().into(), term.clone())).collect()
}

/// Rows as statements: a node for each distinct row, with its cells and its count or positions.
fn describe(rows: &[Row], demands: Demands) -> Vec<Quad> {
    let mut distinct = BTreeMap::<String, (Row, Vec<usize>)>::new();
    for (position, row) in rows.iter().enumerate() {
        let row: Row = row.iter().map(|(name, term)| (name.clone(), by_value(term))).collect();
        distinct.entry(format!("{row:?}")).or_insert((row, Vec::new())).1.push(position);
    }
    let mut quads = Vec::new();
    for (mut row, positions) in distinct.into_values() {
        let occurs = match demands {
            Demands { order: true, .. } => format!("at {positions:?}"),
            Demands { duplicates: true, .. } => format!("{} times", positions.len()),
            _ => String::new(),
        };
        row.insert("-occurs".into(), Literal::from(occurs).into());
        let node = BlankNode::default();
        quads.extend(row.into_iter().map(|(name, term)| {
            Quad::new(node.clone(), NamedNode::new_unchecked(name), term, GraphName::DefaultGraph)
        }));
    }
    quads
}

/// The suites spell computed numbers in several ways, as SPARQL allows. Datatypes must agree.
fn by_value(term: &Term) -> Term {
    match term {
        Term::Literal(it) if matches!(it.datatype(), xsd::DECIMAL | xsd::DOUBLE | xsd::FLOAT) => {
            let text =
                it.value().parse::<f64>().map_or(it.value().into(), |value| value.to_string());
            Literal::new_typed_literal(text, it.datatype()).into()
        }
        _ => term.clone(),
    }
}
