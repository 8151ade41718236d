//! The operations of an update.

use oxrdf::{GraphName, NamedNode, Quad, Triple};
use spargebra::algebra::{GraphPattern, GraphTarget, QueryDataset};
use spargebra::term::{GraphNamePattern, NamedNodePattern, QuadPattern, TriplePattern};

use super::Parser;
use super::triples::Site;
use crate::error::Result;
use crate::sparql::algebra::join_all;

pub(crate) struct Operation {
    pub(crate) action: Action,
    pub(crate) is_silent: bool,
}

pub(crate) enum Action {
    InsertData(Vec<Quad>),
    DeleteData(Vec<Quad>),
    Modify {
        delete: Vec<QuadPattern>,
        insert: Vec<QuadPattern>,
        using: Option<QueryDataset>,
        pattern: GraphPattern,
    },
    Load(NamedNode, GraphName),
    Create(NamedNode),
    Clear(GraphTarget),
    Drop(GraphTarget),
    /// `ADD`; `COPY`, which replaces the destination; or `MOVE`, which also drops the source.
    Transfer {
        from: GraphName,
        to: GraphName,
        replaces: bool,
        moves: bool,
    },
}

/// The triples for one graph. `None` is the default graph.
type Block = (Option<NamedNodePattern>, Vec<TriplePattern>);

impl Parser<'_> {
    pub(in crate::sparql::text) fn operation(&mut self) -> Result<Operation> {
        if self.sees_any(&["INSERT", "DELETE", "WITH"]) {
            return Ok(Operation { action: self.change()?, is_silent: false });
        }
        let keywords = ["LOAD", "CREATE", "CLEAR", "DROP", "ADD", "COPY", "MOVE"];
        let keyword = keywords.into_iter().find(|it| self.accept(it));
        let keyword =
            keyword.ok_or_else(|| self.expected("INSERT, DELETE or another operation"))?;
        let is_silent = self.accept("SILENT");
        let action = match keyword {
            "LOAD" => {
                let document = self.iri()?;
                let into = self.accept("INTO").then(|| self.named_graph()).transpose()?;
                Action::Load(document, into.map_or(GraphName::DefaultGraph, Into::into))
            }
            "CREATE" => Action::Create(self.named_graph()?),
            "CLEAR" => Action::Clear(self.target()?),
            "DROP" => Action::Drop(self.target()?),
            _ => {
                let (from, to) = (self.graph()?, self.require("TO").and_then(|()| self.graph())?);
                Action::Transfer { from, to, replaces: keyword != "ADD", moves: keyword == "MOVE" }
            }
        };
        Ok(Operation { action, is_silent })
    }

    fn change(&mut self) -> Result<Action> {
        if self.accept_both("INSERT", "DATA") {
            return self.data(Site::InsertData).map(Action::InsertData);
        }
        if self.accept_both("DELETE", "DATA") {
            return self.data(Site::DeleteData).map(Action::DeleteData);
        }
        if self.accept_both("DELETE", "WHERE") {
            let blocks = self.blocks(Site::DeleteTemplate)?;
            let pattern = join_all(blocks.iter().cloned().map(pattern_of).collect());
            let delete = self.quads(blocks, &None)?;
            return Ok(Action::Modify { delete, insert: Vec::new(), using: None, pattern });
        }
        let with = self.accept("WITH").then(|| self.iri()).transpose()?;
        if !self.sees_any(&["INSERT", "DELETE"]) {
            return Err(self.expected("INSERT or DELETE"));
        }
        let mut template = |keyword, site| match self.accept(keyword) {
            true => self.blocks(site).and_then(|blocks| self.quads(blocks, &with)),
            false => Ok(Vec::new()),
        };
        let delete = template("DELETE", Site::DeleteTemplate)?;
        let insert = template("INSERT", Site::Template)?;
        let with = with.map(|it| QueryDataset { default: vec![it], named: None });
        let using = self.dataset("USING")?.or(with);
        self.require("WHERE")?;
        Ok(Action::Modify { delete, insert, using, pattern: self.group()? })
    }

    fn accept_both(&mut self, first: &str, second: &str) -> bool {
        let is_followed = self.tokens.get(self.at + 1).is_some_and(|it| it.is(second));
        is_followed && self.accept(first) && self.accept(second)
    }

    fn data(&mut self, site: Site) -> Result<Vec<Quad>> {
        let (start, blocks) = (self.at, self.blocks(site)?);
        let quad = |QuadPattern { subject, predicate, object, graph_name }| {
            let triple = Triple::try_from(TriplePattern { subject, predicate, object });
            let triple = triple.map_err(|()| "only an IRI or a blank node can be a subject")?;
            Ok(match graph_name {
                GraphNamePattern::NamedNode(name) => triple.in_graph(name),
                _ => triple.in_graph(GraphName::DefaultGraph),
            })
        };
        let quads = self.quads(blocks, &None)?.into_iter().map(quad);
        quads.collect::<Result<_, &str>>().map_err(|cause| self.refusal(start, cause))
    }

    fn blocks(&mut self, site: Site) -> Result<Vec<Block>> {
        self.require("{")?;
        self.until("}", |this| {
            if !this.accept("GRAPH") {
                return Ok((None, this.statements(site)?));
            }
            let block =
                (Some(this.name(site)?), this.within(["{", "}"], |it| it.statements(site))?);
            this.accept(".");
            Ok(block)
        })
    }

    fn quads(&mut self, blocks: Vec<Block>, with: &Option<NamedNode>) -> Result<Vec<QuadPattern>> {
        let mut quads = Vec::new();
        for (name, triples) in blocks {
            let name = name.or_else(|| with.clone().map(Into::into));
            let bytes = name.as_ref().map_or(0, |it| it.to_string().len());
            self.spend(bytes.saturating_mul(triples.len()))?;
            let name = name.map_or(GraphNamePattern::DefaultGraph, Into::into);
            quads.extend(triples.into_iter().map(
                |TriplePattern { subject, predicate, object }| QuadPattern {
                    subject,
                    predicate,
                    object,
                    graph_name: name.clone(),
                },
            ));
        }
        Ok(quads)
    }

    fn named_graph(&mut self) -> Result<NamedNode> {
        self.require("GRAPH").and_then(|()| self.iri())
    }

    fn graph(&mut self) -> Result<GraphName> {
        if self.accept("DEFAULT") {
            return Ok(GraphName::DefaultGraph);
        }
        self.accept("GRAPH");
        Ok(self.iri()?.into())
    }

    fn target(&mut self) -> Result<GraphTarget> {
        let groups = [
            ("DEFAULT", GraphTarget::DefaultGraph),
            ("NAMED", GraphTarget::NamedGraphs),
            ("ALL", GraphTarget::AllGraphs),
        ];
        match groups.into_iter().find(|it| self.accept(it.0)) {
            Some((_, group)) => Ok(group),
            None => Ok(self.named_graph()?.into()),
        }
    }
}

fn pattern_of((name, patterns): Block) -> GraphPattern {
    let triples = GraphPattern::Bgp { patterns };
    match name {
        Some(name) => GraphPattern::Graph { name, inner: Box::new(triples) },
        None => triples,
    }
}
