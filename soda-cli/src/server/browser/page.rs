//! What every page is made with: a snapshot, names for nodes, and links between pages.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedOrBlankNode, Quad};
use soda_runtime::syntax::Prefixes;
use soda_runtime::vocab::CATALOG;
use soda_runtime::{Oid, Pattern, Source};

use crate::server::failure::Result;
use crate::server::params::{Params, query_string};
use crate::server::work::Job;

/// How the `graph` parameter names the default graph.
pub(super) const DEFAULT_GRAPH: &str = "default";
const MAX_LABEL_CHARS: usize = 120;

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
    pub(super) catalog: Catalog,
    pub(super) prefixes: Prefixes,
    /// The graph that the page is narrowed to, as the address has it, or nothing.
    pub(super) scope: &'a str,
    pub(super) graph: Option<GraphName>,
    labels: RefCell<HashMap<Oid, String>>,
}

impl<'a> Page<'a> {
    pub(super) fn new(job: &'a Job, params: &'a Params) -> Result<Self> {
        let (source, scope) = (job.source()?, params.get("graph")?.unwrap_or_default());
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

    /// What people call a node: its label, or else the short form of its IRI.
    pub(super) fn label(&self, oid: &Oid) -> Result<String> {
        if let Some(known) = self.labels.borrow().get(oid) {
            return Ok(known.clone());
        }
        let label = self.catalog.label(oid)?.filter(|label| !label.trim().is_empty());
        let label = clip(&label.unwrap_or_else(|| self.short(oid.as_str())), MAX_LABEL_CHARS);
        self.labels.borrow_mut().insert(oid.clone(), label.clone());
        Ok(label)
    }

    /// An IRI as a prefixed name, where there is a prefix for it.
    pub(super) fn short(&self, iri: &str) -> String {
        match self.prefixes.shorten(iri) {
            Some((prefix, local)) if !local.is_empty() => format!("{prefix}:{local}"),
            _ => iri.to_owned(),
        }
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
