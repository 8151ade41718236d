//! From expanded JSON-LD to statements (JSON-LD 1.1 API, section 8).
//!
//! The standard drops a statement with a malformed IRI or language tag. That is data which its
//! author meant, so here it is an error.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term};

use super::Converter;
use super::item::{Item, Node, Property};
use crate::error::{Result, excerpt};
use crate::model::language::{is_tag, tagged};
use crate::syntax::context::has_scheme;
use crate::syntax::json::{Json, Value};
use crate::syntax::malformed;
use crate::syntax::read::terms::{LENIENT_REMEDY, percent_encoded};

const RDF_JSON: NamedNodeRef<'_> =
    NamedNodeRef::new_unchecked("http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON");

impl Converter {
    /// Adds the statements of the nodes of a graph.
    pub(super) fn graph(&mut self, items: Vec<Item<'_>>, graph: &GraphName) -> Result<()> {
        for item in items {
            match item {
                Item::Node(node) => {
                    let subject = self.subject(&node)?;
                    self.describe(subject.as_ref(), node, graph)?;
                }
                Item::List(_) => self.leave_out("@list", "belongs to no node")?,
                Item::Value { json, .. } => {
                    self.offset = json.offset;
                    self.leave_out("@value", "belongs to no node")?;
                }
            }
        }
        Ok(())
    }

    /// Without a subject, only what is nested in the node gives statements.
    fn describe(
        &mut self,
        subject: Option<&NamedOrBlankNode>,
        node: Node<'_>,
        graph: &GraphName,
    ) -> Result<()> {
        for property in node.properties {
            self.offset = property.offset;
            let predicate = self.predicate(&property)?;
            if property.is_reverse && !property.items.iter().all(Item::is_node) {
                return Err(malformed("the values of a reverse property must be nodes"));
            }
            for item in property.items {
                self.item(item, graph, |object| {
                    let (subject, predicate) = (subject?.clone(), predicate.clone()?);
                    Some(match property.is_reverse {
                        true => Quad::new(
                            NamedOrBlankNode::try_from(object).ok()?,
                            predicate,
                            subject,
                            graph.clone(),
                        ),
                        false => Quad::new(subject, predicate, object, graph.clone()),
                    })
                })?;
            }
        }
        if let Some((name, items)) = subject.zip(node.graph) {
            let before = self.quads.len();
            self.graph(items, &name.clone().into())?;
            if self.quads.len() == before {
                self.findings.empty_graph(name.clone())?;
            }
        }
        self.graph(node.included, graph)
    }

    /// Adds the statement that leads to an item, and then the item's own.
    fn item(
        &mut self,
        item: Item<'_>,
        graph: &GraphName,
        link: impl FnOnce(Term) -> Option<Quad>,
    ) -> Result<()> {
        match item {
            Item::Node(node) => {
                let subject = self.subject(&node)?;
                self.quads.extend(subject.clone().map(Term::from).and_then(link));
                self.describe(subject.as_ref(), node, graph)
            }
            Item::Value { json, datatype, language } => {
                self.offset = json.offset;
                let literal = self.literal(&json, datatype.as_deref(), language)?;
                self.quads.extend(link(literal.into()));
                Ok(())
            }
            Item::List(members) => {
                let cells = Vec::from_iter(members.iter().map(|_| self.new_blank_node()));
                let head = cells.first().map_or(rdf::NIL.into(), |head| head.clone().into());
                self.quads.extend(link(head));
                self.cells(&cells, members, graph)
            }
        }
    }

    fn cells(
        &mut self,
        cells: &[BlankNode],
        members: Vec<Item<'_>>,
        graph: &GraphName,
    ) -> Result<()> {
        for (at, member) in members.into_iter().enumerate() {
            let quad =
                |predicate, object| Quad::new(cells[at].clone(), predicate, object, graph.clone());
            self.item(member, graph, |object| Some(quad(rdf::FIRST, object)))?;
            let rest = cells.get(at + 1).map_or(rdf::NIL.into(), |next| next.clone().into());
            self.quads.push(quad(rdf::REST, rest));
        }
        Ok(())
    }

    /// The labels of the document start with `_:` here, so these differ from them all.
    fn new_blank_node(&mut self) -> BlankNode {
        self.blank_nodes += 1;
        BlankNode::new_from_unique_id(self.blank_nodes.into())
    }

    fn subject(&mut self, node: &Node<'_>) -> Result<Option<NamedOrBlankNode>> {
        self.offset = node.offset;
        Ok(match node.id.as_deref() {
            None => Some(self.new_blank_node().into()),
            Some(label) if label.starts_with("_:") => Some(BlankNode::new_unchecked(label).into()),
            // With a base at hand, an IRI stays relative only if the document says so.
            Some(id) if id.starts_with('@') || !has_scheme(id) && self.has_base => {
                self.leave_out(id, "is no IRI")?;
                None
            }
            Some(id) => Some(self.iri(id)?.into()),
        })
    }

    fn predicate(&mut self, property: &Property<'_>) -> Result<Option<NamedNode>> {
        let iri = self.iri(&property.iri).ok();
        if iri.is_none() && !property.items.is_empty() {
            self.leave_out_key(&property.key)?;
        }
        Ok(iri)
    }

    fn iri(&mut self, text: &str) -> Result<NamedNode> {
        NamedNode::new(text).or_else(|cause| {
            let remedy = match percent_encoded(text).and_then(|it| NamedNode::new(it).ok()) {
                Some(iri) if self.is_lenient => {
                    self.findings.mended_iris += 1;
                    return Ok(iri);
                }
                Some(_) => format!("; {LENIENT_REMEDY}"),
                None if text.contains(':') => String::new(),
                None => "; give the document a base".into(),
            };
            Err(malformed(format!("{:?} is not an absolute IRI: {cause}{remedy}", excerpt(text))))
        })
    }

    fn literal(
        &mut self,
        json: &Json,
        datatype: Option<&str>,
        language: Option<String>,
    ) -> Result<Literal> {
        let (text, natural) = match &json.value {
            _ if datatype == Some("@json") => {
                return Ok(Literal::new_typed_literal(json.canonical(), RDF_JSON));
            }
            Value::String(text) => (text.to_string(), xsd::STRING),
            Value::Number(digits) => number(digits, datatype == Some(xsd::DOUBLE.as_str())),
            _ => (json.canonical(), xsd::BOOLEAN),
        };
        Ok(match (language, datatype) {
            (Some(tag), _) if is_tag(&tag) => tagged(text, &tag.to_ascii_lowercase()),
            (Some(tag), _) => {
                return Err(malformed(format!("{:?} is not a language tag", excerpt(tag))));
            }
            (None, Some(datatype))
                if [rdf::LANG_STRING, rdf::DIR_LANG_STRING].iter().any(|it| *it == datatype) =>
            {
                return Err(malformed("text of the type rdf:langString needs a @language instead"));
            }
            (None, Some(datatype)) => Literal::new_typed_literal(text, self.iri(datatype)?),
            (None, None) => Literal::new_typed_literal(text, natural),
        })
    }
}

/// A whole number below 10²¹ is an integer, and any other a double, each in its canonical form.
fn number(digits: &str, is_double: bool) -> (String, NamedNodeRef<'static>) {
    let value = digits.parse().unwrap_or(f64::NAN);
    match digits.parse::<i128>() {
        Ok(whole) if !is_double && whole.unsigned_abs() < 10_u128.pow(21) => {
            (whole.to_string(), xsd::INTEGER)
        }
        _ if !is_double && value.fract() == 0.0 && value.abs() < 1e21 => {
            ((value as i128).to_string(), xsd::INTEGER)
        }
        _ => {
            let text = format!("{value:E}").replace("inf", "INF");
            (if text.contains('.') { text } else { text.replace('E', ".0E") }, xsd::DOUBLE)
        }
    }
}
