//! Property paths, as a shapes graph states them and as a report repeats them.

use std::fmt;
use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, Term, Triple};
use spargebra::algebra::PropertyPathExpression as Expression;

use super::graph::{ShapesGraph, malformed, name_of, term};
use crate::error::{Error, ErrorKind, Result, excerpt};

/// How many properties and operators one path may have.
pub const MAX_PATH_PARTS: usize = 256;

/// The way from a focus node to its values. It displays as SPARQL would write it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path(Arc<Form>);

/// Unlike SPARQL's expressions, these keep the lists as the shape has them.
#[derive(Debug, PartialEq, Eq)]
enum Form {
    Property(NamedNode),
    Sequence(Vec<Form>),
    Alternatives(Vec<Form>),
    /// The local name of the operator, such as `inversePath`.
    Operator(&'static str, Box<Form>),
}

type Operator = fn(Box<Expression>) -> Expression;

const OPERATORS: [(&str, Operator); 4] = [
    ("inversePath", Expression::Reverse),
    ("zeroOrMorePath", Expression::ZeroOrMore),
    ("oneOrMorePath", Expression::OneOrMore),
    ("zeroOrOnePath", Expression::ZeroOrOne),
];

impl Path {
    pub(super) fn read(graph: &ShapesGraph, node: &Term) -> Result<Self> {
        Ok(Self(Arc::new(Form::read(graph, node, &mut 0)?)))
    }

    /// The property, if the path is just that.
    pub fn as_property(&self) -> Option<&NamedNode> {
        if let Form::Property(iri) = &*self.0 { Some(iri) } else { None }
    }

    pub(super) fn expression(&self) -> Expression {
        self.0.expression()
    }

    /// Adds its statements, under new blank nodes, and gives the node that stands for it.
    pub(super) fn write(&self, triples: &mut Vec<Triple>) -> Term {
        self.0.write(triples)
    }
}

impl From<NamedNode> for Path {
    fn from(property: NamedNode) -> Self {
        Self(Arc::new(Form::Property(property)))
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.expression().fmt(f)
    }
}

impl Form {
    fn read(graph: &ShapesGraph, node: &Term, parts: &mut usize) -> Result<Self> {
        *parts += 1;
        if *parts > MAX_PATH_PARTS {
            let message = format!("its path contains itself, or has over {MAX_PATH_PARTS} parts");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let no_path = || malformed(format_args!("{} is not a well-formed path", excerpt(node)));
        let mut members = |list| match graph.list(list)? {
            members if members.is_empty() => Err(no_path()),
            members => members.into_iter().map(|it| Self::read(graph, it, parts)).collect(),
        };
        match node {
            Term::NamedNode(iri) if *iri != rdf::NIL => return Ok(Self::Property(iri.clone())),
            _ if !graph.objects(node, rdf::FIRST).is_empty() => {
                return members(node).map(Self::Sequence);
            }
            _ => {}
        }
        let facts = graph.facts(node).filter_map(|(it, operand)| Some((name_of(it)?, operand)));
        match Vec::from_iter(facts)[..] {
            [("alternativePath", list)] => members(list).map(Self::Alternatives),
            [(name, operand)] => {
                let (name, _) = OPERATORS.iter().find(|it| it.0 == name).ok_or_else(no_path)?;
                Ok(Self::Operator(name, Box::new(Self::read(graph, operand, parts)?)))
            }
            _ => Err(no_path()),
        }
    }

    fn expression(&self) -> Expression {
        let joined = |members: &[Self], join: fn(_, _) -> Expression| {
            let rest = members[1..].iter().map(Self::expression);
            rest.fold(members[0].expression(), |all, next| join(Box::new(all), Box::new(next)))
        };
        match self {
            Self::Property(iri) => iri.clone().into(),
            Self::Sequence(members) => joined(members, Expression::Sequence),
            Self::Alternatives(members) => joined(members, Expression::Alternative),
            Self::Operator(name, operand) => {
                let operators = OPERATORS.iter().filter(|it| it.0 == *name);
                operators.fold(operand.expression(), |operand, (_, apply)| apply(Box::new(operand)))
            }
        }
    }

    fn write(&self, triples: &mut Vec<Triple>) -> Term {
        let mut list = |members: &[Self]| {
            members.iter().rfold(rdf::NIL.into(), |rest: Term, member| {
                let (cell, first) = (BlankNode::default(), member.write(triples));
                triples.push(Triple::new(cell.clone(), rdf::FIRST, first));
                triples.push(Triple::new(cell.clone(), rdf::REST, rest));
                cell.into()
            })
        };
        let (name, operand) = match self {
            Self::Property(iri) => return iri.clone().into(),
            Self::Sequence(members) => return list(members),
            Self::Alternatives(members) => ("alternativePath", list(members)),
            Self::Operator(name, operand) => (*name, operand.write(triples)),
        };
        let node = BlankNode::default();
        triples.push(Triple::new(node.clone(), term(name), operand));
        node.into()
    }
}
