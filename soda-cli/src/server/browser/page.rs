//! What every page is made with: a snapshot, names for nodes, and links between pages.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use soda_runtime::syntax::Prefixes;
use soda_runtime::vocab::{CATALOG, rdf, soda};
use soda_runtime::{Oid, Pattern, Source};

use crate::server::failure::Result;
use crate::server::params::{Params, query_string};
use crate::server::work::Job;

/// How the `graph` parameter names the default graph.
pub(super) const DEFAULT_GRAPH: &str = "default";
const MAX_LABEL_CHARS: usize = 120;
/// How many types of one object are looked at.
const MAX_TYPES: usize = 100;

/// The part of a page that is its own.
pub(super) struct Content {
    pub(super) status: StatusCode,
    pub(super) title: String,
    pub(super) html: String,
}

impl Content {
    pub(super) fn new(title: &str, template: &impl Template) -> Result<Self> {
        Ok(Self { status: StatusCode::OK, title: title.to_owned(), html: template.render()? })
    }
}

/// A link to one of our pages. No stored text ever becomes an address of its own.
#[derive(Clone, Template)]
#[template(ext = "html", source = r#"<a href="{{ href }}" title="{{ title }}">{{ text }}</a>"#)]
pub(super) struct Link {
    pub(super) href: String,
    pub(super) text: String,
    pub(super) title: String,
}

impl askama::filters::HtmlSafe for Link {}

pub(super) struct Page<'a> {
    pub(super) job: &'a Job,
    pub(super) params: &'a Params,
    pub(super) source: Arc<dyn Source>,
    /// The same snapshot for queries, which have limits of their own and can then read its indexes.
    pub(super) unlimited: Arc<dyn Source>,
    pub(super) catalog: Catalog,
    pub(super) prefixes: Prefixes,
    /// The graph that the page is narrowed to, as the address has it, or nothing.
    pub(super) scope: &'a str,
    pub(super) graph: Option<GraphName>,
    labels: RefCell<HashMap<Oid, String>>,
}

impl<'a> Page<'a> {
    pub(super) fn new(job: &'a Job, params: &'a Params) -> Result<Self> {
        let unlimited = job.visit.database.source_with_views()?;
        let source = job.limited(Arc::clone(&unlimited));
        let scope = params.get("graph")?.unwrap_or_default();
        let graph = match scope {
            "" => None,
            DEFAULT_GRAPH => Some(GraphName::DefaultGraph),
            name => Some(NamedOrBlankNode::from(&name.parse::<Oid>()?).into()),
        };
        let catalog =
            graph.iter().cloned().fold(Catalog::new(Arc::clone(&source)), Catalog::in_graph);
        let prefixes = Prefixes::from_iter(source.prefixes()?).with_well_known();
        Ok(Self {
            job,
            params,
            source,
            unlimited,
            catalog,
            prefixes,
            scope,
            graph,
            labels: RefCell::default(),
        })
    }

    /// The matching statements of the graphs in view, which are the same as the catalog's.
    pub(super) fn quads(&self, mut pattern: Pattern) -> impl Iterator<Item = Result<Quad>> + use<> {
        pattern.graph.clone_from(&self.graph);
        let is_narrowed = self.graph.is_some();
        let is_hidden =
            move |quad: &Quad| !is_narrowed && quad.graph_name.as_ref() == CATALOG.into();
        let quads =
            self.source.quads(&pattern).filter(move |quad| !quad.as_ref().is_ok_and(is_hidden));
        quads.map(|quad| Ok(quad?))
    }

    /// The address of a page, narrowed to the same graph as this one.
    pub(super) fn href(&self, path: &str, pairs: &[(&str, &str)]) -> String {
        href(&self.job.visit.root, path, &[pairs, &[("graph", self.scope)]].concat())
    }

    /// What people call a node: its label, or else the short form of its IRI or its place.
    pub(super) fn label(&self, oid: &Oid) -> Result<String> {
        if let Some(known) = self.labels.borrow().get(oid) {
            return Ok(known.clone());
        }
        let label = match self.catalog.label(oid)?.filter(|label| !label.trim().is_empty()) {
            Some(label) => label,
            None if oid.is_blank() => self.describe_blank(oid)?,
            None => self.short(oid.as_str()),
        };
        let label = clip(&label, MAX_LABEL_CHARS);
        self.labels.borrow_mut().insert(oid.clone(), label.clone());
        Ok(label)
    }

    /// The id of a blank node tells a person nothing, so it goes by its owner or by its type.
    fn describe_blank(&self, oid: &Oid) -> Result<String> {
        let links = self.quads(Pattern::any().object(oid)).take(2).collect::<Result<Vec<_>>>()?;
        if let [Quad { subject: NamedOrBlankNode::NamedNode(owner), predicate, .. }] = &links[..] {
            let owner = self.label(&owner.as_ref().into())?;
            return Ok(format!("{owner} › {}", local_name(predicate.as_str())));
        }
        let class = self.types_of(oid)?.first().map(|it| local_name(it.as_str()));
        Ok(format!("unnamed {}", class.as_deref().unwrap_or("node")))
    }

    pub(super) fn types_of(&self, oid: &Oid) -> Result<Vec<NamedNode>> {
        let mut types = Vec::new();
        let stated = |typing| self.quads(Pattern::any().subject(oid).predicate(typing));
        for quad in [rdf::TYPE, soda::TYPE].into_iter().flat_map(stated).take(MAX_TYPES) {
            if let Term::NamedNode(class) = quad?.object
                && !types.contains(&class)
            {
                types.push(class);
            }
        }
        Ok(types)
    }

    /// An IRI as a prefixed name, where there is a prefix for it.
    pub(super) fn short(&self, iri: &str) -> String {
        match self.prefixes.shorten(iri) {
            Some((prefix, local)) if !local.is_empty() => format!("{prefix}:{local}"),
            _ => iri.to_owned(),
        }
    }

    /// A definition or a message, with prefixed names for the `<IRI>`s before any string.
    pub(super) fn abridge(&self, text: &str) -> String {
        let (plain, quoted) = text.split_at(text.find(['"', '\'']).unwrap_or(text.len()));
        let mut pieces = plain.split('<');
        let start = pieces.next().unwrap_or_default().to_owned();
        let abridged = pieces.map(|piece| match piece.split_once('>') {
            Some((iri, rest)) if self.short(iri) != iri => self.short(iri) + rest,
            _ => format!("<{piece}"),
        });
        start + &String::from_iter(abridged) + quoted
    }

    pub(super) fn object_link(&self, oid: &Oid) -> Result<Link> {
        Ok(Link { text: self.label(oid)?, ..self.term_link(oid.as_str()) })
    }

    /// A link to the definition of a class or a property, under its local name.
    pub(super) fn term_link(&self, iri: &str) -> Link {
        Link {
            href: self.href("/object", &[("oid", iri)]),
            text: local_name(iri),
            title: iri.to_owned(),
        }
    }

    /// A link to the instances of a class.
    pub(super) fn class_link(&self, iri: &str) -> Link {
        Link { href: self.href("/class", &[("iri", iri)]), ..self.term_link(iri) }
    }
}

pub(super) fn href(root: &str, path: &str, pairs: &[(&str, &str)]) -> String {
    let slash = if root.is_empty() && path.is_empty() { "/" } else { "" };
    [root, path, slash, &query_string(pairs.iter().copied())].concat()
}

pub(super) fn local_name(iri: &str) -> String {
    let local = iri.rsplit(['#', '/', ':']).find(|segment| !segment.is_empty());
    clip(local.unwrap_or(iri), MAX_LABEL_CHARS)
}

/// The start of a text, with an ellipsis if there is more.
pub(super) fn clip(text: &str, chars: usize) -> String {
    match text.char_indices().nth(chars) {
        Some((end, _)) => format!("{}…", text[..end].trim_end()),
        None => text.to_owned(),
    }
}

/// A number with commas between its thousands.
pub(super) fn grouped(number: u64) -> String {
    match (number / 1000, number % 1000) {
        (0, ones) => ones.to_string(),
        (thousands, ones) => format!("{},{ones:03}", grouped(thousands)),
    }
}
