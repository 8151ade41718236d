//! Triples and property paths, in patterns, templates and data.

use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode};
use spargebra::algebra::{GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

use super::{Kind, Parser};
use crate::error::Result;
use crate::sparql::algebra::join_all;

/// How many times its own size a triple of a pattern takes until it has been planned and compiled.
const PATTERN_GROWTH: usize = 6;

/// Where triples stand, which decides what they may have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Site {
    Pattern,
    Template,
    DeleteTemplate,
    InsertData,
    DeleteData,
}

/// The triples and the paths that have been read.
pub(super) struct Triples {
    pub(super) site: Site,
    pub(super) plain: Vec<TriplePattern>,
    paths: Vec<GraphPattern>,
}

#[derive(Clone)]
enum Verb {
    Plain(NamedNodePattern),
    /// With roughly its size in bytes.
    Path(Path, usize),
}

impl Triples {
    pub(super) fn new(site: Site) -> Self {
        Self { site, plain: Vec::new(), paths: Vec::new() }
    }

    pub(super) fn into_pattern(self) -> GraphPattern {
        let plain = (!self.plain.is_empty()).then_some(GraphPattern::Bgp { patterns: self.plain });
        join_all(plain.into_iter().chain(self.paths).collect())
    }
}

impl Parser<'_> {
    /// A subject with all that is said about it.
    pub(super) fn statement(&mut self, out: &mut Triples) -> Result<()> {
        let before = out.plain.len() + out.paths.len();
        let subject = self.node(out)?;
        let is_whole = out.plain.len() + out.paths.len() > before;
        if is_whole && !self.sees_verb() { Ok(()) } else { self.properties(&subject, out) }
    }

    pub(super) fn properties(&mut self, subject: &TermPattern, out: &mut Triples) -> Result<()> {
        loop {
            let verb = self.verb(out.site)?;
            loop {
                let object = self.node(out)?;
                let annotated = match &verb {
                    Verb::Plain(predicate) if self.sees_any(&["~", "{|"]) => Some(TriplePattern {
                        subject: subject.clone(),
                        predicate: predicate.clone(),
                        object: object.clone(),
                    }),
                    _ => None,
                };
                self.add(subject.clone(), verb.clone(), object, out)?;
                annotated.map_or(Ok(()), |triple| self.annotations(&triple, out))?;
                if !self.accept(",") {
                    break;
                }
            }
            let goes_on = self.sees(";");
            while self.accept(";") {}
            if !goes_on || !self.sees_verb() {
                return Ok(());
            }
        }
    }

    fn add(
        &mut self,
        subject: TermPattern,
        verb: Verb,
        object: TermPattern,
        out: &mut Triples,
    ) -> Result<()> {
        let mut bytes = size_of::<TriplePattern>() + text_len(&subject);
        match verb {
            Verb::Plain(predicate) => {
                bytes += text_len(&predicate.clone().into());
                out.plain.push(TriplePattern { subject, predicate, object });
            }
            Verb::Path(path, size) => {
                bytes += size;
                out.paths.push(GraphPattern::Path { subject, path, object });
            }
        }
        self.spend(if out.site == Site::Pattern { bytes * PATTERN_GROWTH } else { bytes })
    }

    pub(super) fn link(
        &mut self,
        subject: &TermPattern,
        predicate: impl Into<NamedNode>,
        object: TermPattern,
        out: &mut Triples,
    ) -> Result<()> {
        self.add(subject.clone(), Verb::Plain(predicate.into().into()), object, out)
    }

    /// A term, or the node that stands for a list or for properties in brackets.
    fn node(&mut self, out: &mut Triples) -> Result<TermPattern> {
        if self.accept("(") {
            return self.list(out);
        }
        if !self.sees("[") {
            return self.term_or_reifier(out);
        }
        let node = self.new_node(out.site)?;
        self.within(
            ["[", "]"],
            |it| if it.sees("]") { Ok(()) } else { it.properties(&node, out) },
        )?;
        Ok(node)
    }

    fn list(&mut self, out: &mut Triples) -> Result<TermPattern> {
        let next = |this: &mut Self, site| match this.accept(")") {
            true => Ok(rdf::NIL.into_owned().into()),
            false => this.new_node(site),
        };
        let head = next(self, out.site)?;
        let mut cell = head.clone();
        while let TermPattern::BlankNode(_) = cell {
            let member = self.node(out)?;
            self.link(&cell, rdf::FIRST, member, out)?;
            let rest = next(self, out.site)?;
            self.link(&cell, rdf::REST, rest.clone(), out)?;
            cell = rest;
        }
        Ok(head)
    }

    /// A term that comes with no triples.
    pub(super) fn term(&mut self, site: Site) -> Result<TermPattern> {
        Ok(match self.peek().map(|it| it.kind) {
            _ if self.sees("<<(") => self.triple_term(site)?,
            _ if self.sees("[") => self.within(["[", "]"], |it| it.new_node(site))?,
            Some(Kind::Variable | Kind::Iri | Kind::PrefixedName) => self.name(site)?.into(),
            Some(Kind::BlankNode) => self.labelled_node(site)?,
            _ => self.literal()?.ok_or_else(|| self.expected("a term"))?.into(),
        })
    }

    /// An IRI, or a variable where there may be one.
    pub(super) fn name(&mut self, site: Site) -> Result<NamedNodePattern> {
        if self.sees_kind(Kind::Variable) && matches!(site, Site::InsertData | Site::DeleteData) {
            return Err(self.refusal(self.at, "DATA takes no variables; use a WHERE clause"));
        }
        self.variable_or_iri()
    }

    pub(super) fn new_node(&self, site: Site) -> Result<TermPattern> {
        if matches!(site, Site::DeleteTemplate | Site::DeleteData) {
            return Err(self.refusal(self.at, "DELETE takes no blank nodes; use a variable"));
        }
        Ok(BlankNode::default().into())
    }

    fn labelled_node(&mut self, site: Site) -> Result<TermPattern> {
        self.new_node(site)?;
        let label = self.tokens[self.at].text;
        let node = BlankNode::new(&label[2..]).ok().filter(|it| !it.as_str().contains(':'));
        let node = node.ok_or_else(|| self.expected("a label of letters and digits"))?;
        if site == Site::Pattern && *self.labels.entry(label).or_insert(self.run) != self.run {
            let cause = format!("{label} is used in another group already; use a variable");
            return Err(self.refusal(self.at, cause));
        }
        self.take(label.len()).map(|()| node.into())
    }

    fn sees_verb(&self) -> bool {
        self.sees_iri() || self.sees_kind(Kind::Variable) || self.sees_any(&["a", "^", "!", "("])
    }

    fn verb(&mut self, site: Site) -> Result<Verb> {
        if site != Site::Pattern || self.sees_kind(Kind::Variable) {
            return self.predicate(site).map(Verb::Plain);
        }
        let before = self.charge.bytes();
        Ok(match self.path()? {
            Path::NamedNode(iri) => Verb::Plain(iri.into()),
            path => Verb::Path(path, self.charge.bytes() - before),
        })
    }

    pub(super) fn predicate(&mut self, site: Site) -> Result<NamedNodePattern> {
        if self.sees_kind(Kind::Variable) { self.name(site) } else { Ok(self.property()?.into()) }
    }

    fn property(&mut self) -> Result<NamedNode> {
        if self.peek().is_some_and(|it| it.text == "a") {
            return self.take(rdf::TYPE.as_str().len()).map(|()| rdf::TYPE.into());
        }
        if self.sees_iri() { self.iri() } else { Err(self.expected("a property")) }
    }

    fn path(&mut self) -> Result<Path> {
        let mut path = self.sequence()?;
        while self.accept("|") {
            path = Path::Alternative(Box::new(path), Box::new(self.sequence()?));
        }
        Ok(path)
    }

    fn sequence(&mut self) -> Result<Path> {
        let mut path = self.step()?;
        while self.accept("/") {
            path = Path::Sequence(Box::new(path), Box::new(self.step()?));
        }
        Ok(path)
    }

    fn step(&mut self) -> Result<Path> {
        let is_reversed = self.accept("^");
        let mut path = if self.sees("(") {
            self.within(["(", ")"], Self::path)?
        } else if self.accept("!") {
            self.negated_set()?
        } else {
            self.property()?.into()
        };
        if self.accept("*") {
            path = Path::ZeroOrMore(Box::new(path));
        } else if self.accept("+") {
            path = Path::OneOrMore(Box::new(path));
        } else if self.accept("?") {
            path = Path::ZeroOrOne(Box::new(path));
        }
        Ok(if is_reversed { Path::Reverse(Box::new(path)) } else { path })
    }

    fn negated_set(&mut self) -> Result<Path> {
        let (mut forward, mut backward) = (Vec::new(), Vec::new());
        let mut member = |this: &mut Self| {
            let set = if this.accept("^") { &mut backward } else { &mut forward };
            this.property().map(|it| set.push(it))
        };
        if !self.accept("(") {
            member(self)?;
        } else if !self.accept(")") {
            member(self)?;
            self.until(")", |it| it.require("|").and_then(|()| member(it)))?;
        }
        let reversed = |set| Path::Reverse(Box::new(Path::NegatedPropertySet(set)));
        Ok(match (forward.is_empty(), backward.is_empty()) {
            (_, true) => Path::NegatedPropertySet(forward),
            (true, false) => reversed(backward),
            (false, false) => Path::Alternative(
                Box::new(Path::NegatedPropertySet(forward)),
                Box::new(reversed(backward)),
            ),
        })
    }
}

pub(super) fn text_len(term: &TermPattern) -> usize {
    match term {
        TermPattern::NamedNode(it) => it.as_str().len(),
        TermPattern::BlankNode(it) => it.as_str().len(),
        TermPattern::Variable(it) => it.as_str().len(),
        TermPattern::Literal(it) => it.value().len() + it.datatype().as_str().len(),
        TermPattern::Triple(it) => {
            size_of::<TriplePattern>()
                + text_len(&it.subject)
                + text_len(&it.predicate.clone().into())
                + text_len(&it.object)
        }
    }
}
