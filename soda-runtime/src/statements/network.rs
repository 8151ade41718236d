//! The catalogs of models and of namespaces.

use std::sync::Arc;

use oxrdf::{GraphName, NamedNode, NamedOrBlankNode};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::database::Database;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::limits::check_term;
use crate::model::vocab::CATALOG;
use crate::record::{Numbered, Store};
use crate::source::Source;

/// The namespace of the graphs of models whose names are no IRIs.
const MODELS: &str = "urn:soda:model:";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// A database as a directed network, whose models, values and links have numeric ids.
///
/// It is a way to look at the one dataset, and no second store. An id is allotted when it is first
/// asked for, and then stays; on a database that was opened read-only, asking for a new one fails.
///
/// ```
/// use soda_runtime::statements::Match;
/// use soda_runtime::syntax::Document;
/// use soda_runtime::Database;
///
/// let db = Database::in_memory()?;
/// let people = db.network().create_model("People")?;
/// db.import_graph(&people, [Document::reader(&b"<urn:x:ann> <urn:x:age> 24 ."[..])])?;
///
/// let young = Match::new("(?who age ?age)").namespace("urn:x:").filter("?age < 25");
/// assert_eq!(db.network().matches(&[people], &young)?.count(), 1);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Network {
    pub(super) db: Database,
}

/// A named graph with an id.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Model {
    id: u64,
    graph: NamedNode,
}

impl Model {
    /// Its id.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// The name that it was created under, or else the IRI of its graph.
    pub fn name(&self) -> String {
        let iri = self.graph.as_str();
        let short =
            iri.strip_prefix(MODELS).map(|name| percent_decode_str(name).decode_utf8_lossy());
        short
            .filter(|name| graph_of(name).is_ok_and(|it| it == self.graph))
            .map_or(iri.into(), Into::into)
    }

    /// Its graph.
    pub fn graph(&self) -> &NamedNode {
        &self.graph
    }
}

impl From<&Model> for GraphName {
    fn from(model: &Model) -> Self {
        model.graph.clone().into()
    }
}

impl AsRef<str> for Model {
    fn as_ref(&self) -> &str {
        self.graph.as_str()
    }
}

impl Database {
    /// This database as models, values and links.
    pub fn network(&self) -> Network {
        Network { db: self.clone() }
    }
}

impl Network {
    /// Creates an empty model. A name with a colon is the IRI of its graph; any other stands for
    /// one in `urn:soda:model:`.
    ///
    /// # Errors
    /// `DuplicateKey`, if there is one of that name; `Syntax`, for a malformed name; `ReadOnly`.
    pub fn create_model(&self, name: &str) -> Result<Model> {
        let graph = graph_of(name)?;
        if !self.db.transact(|pm| pm.edit(|it| it.create_graph(graph.as_ref().into())))? {
            let message = format!("there is a model {:?} already", excerpt(name));
            return Err(Error::new(ErrorKind::DuplicateKey, message));
        }
        self.model(name)
    }

    /// The model of a name.
    ///
    /// # Errors
    /// `NotFound`; `Syntax`, for a malformed name.
    pub fn model(&self, name: &str) -> Result<Model> {
        let graph = graph_of(name)?;
        if !self.source()?.contains_graph(graph.as_ref().into())? {
            return Err(no_model(format_args!("{:?}", excerpt(name))));
        }
        let ids = self.store().numbers(Numbered::Model, &[graph.as_str().to_owned()])?;
        Ok(Model { id: ids[0], graph })
    }

    /// The model with an id.
    ///
    /// # Errors
    /// `NotFound`.
    pub fn model_by_id(&self, id: u64) -> Result<Model> {
        match self.store().numbered(Numbered::Model, id)?.map(NamedNode::new_unchecked) {
            Some(graph) if self.source()?.contains_graph(graph.as_ref().into())? => {
                Ok(Model { id, graph })
            }
            _ => Err(no_model(format_args!("with the id {id}"))),
        }
    }

    /// All models, by id: the graphs that IRIs name, however they came to be, but the catalog.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn models(&self) -> Result<Vec<Model>> {
        let graphs = self.source()?.graphs()?.into_iter().filter_map(|graph| match graph {
            NamedOrBlankNode::NamedNode(iri) if iri != CATALOG => Some(iri.into_string()),
            _ => None,
        });
        let graphs: Vec<String> = graphs.collect();
        let ids = self.store().numbers(Numbered::Model, &graphs)?.into_iter();
        let graphs = graphs.into_iter().map(NamedNode::new_unchecked);
        let mut models: Vec<_> = ids.zip(graphs).map(|(id, graph)| Model { id, graph }).collect();
        models.sort_unstable_by_key(Model::id);
        Ok(models)
    }

    /// Removes a model with its statements and its register of blank nodes.
    ///
    /// # Errors
    /// `NotFound`, `ReadOnly`.
    pub fn drop_model(&self, model: &Model) -> Result<()> {
        if !self.db.transact(|pm| pm.edit(|it| it.drop_graph(model.graph.as_ref().into())))? {
            return Err(no_model(format_args!("{:?}", excerpt(model.name()))));
        }
        self.store().forget_numbers(Numbered::BlankNode, &self.register(model)?)
    }

    /// Records a namespace, if that has not been done, and gives its id. This is only for people
    /// to read: terms are stored as whole IRIs.
    ///
    /// # Errors
    /// `Syntax`, if it is no IRI; `ReadOnly`.
    pub fn add_namespace(&self, namespace: &str) -> Result<u64> {
        self.db.backing.check_writable()?;
        check_term(namespace)?;
        let namespace = NamedNode::new(namespace)?.into_string();
        Ok(self.store().numbers(Numbered::Namespace, &[namespace])?[0])
    }

    /// The recorded namespaces, by id. A confined handle has none.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn namespaces(&self) -> Result<Vec<(u64, String)>> {
        self.own_entries(Numbered::Namespace)
    }

    /// Entries that are no statements, and so are in no tripleset that a layer could show.
    pub(super) fn own_entries(&self, kind: Numbered) -> Result<Vec<(u64, String)>> {
        if self.db.backing.layer.is_some() {
            Ok(Vec::new())
        } else {
            self.store().all_numbered(kind)
        }
    }

    pub(super) fn store(&self) -> &Store {
        &self.db.backing.store
    }

    pub(super) fn source(&self) -> Result<Arc<dyn Source>> {
        self.db.source()
    }
}

fn graph_of(name: &str) -> Result<NamedNode> {
    let refuse =
        |error: Error| error.context(format_args!("{:?} cannot name a model", excerpt(name)));
    match name {
        "" => Err(refuse(Error::new(ErrorKind::Syntax, "it is empty"))),
        _ if name == CATALOG.as_str() => {
            Err(refuse(Error::new(ErrorKind::Invalid, "it is the catalog")))
        }
        _ if name.contains(':') => NamedNode::new(name).map_err(|cause| refuse(cause.into())),
        _ => {
            Ok(NamedNode::new_unchecked(format!("{MODELS}{}", utf8_percent_encode(name, ESCAPED))))
        }
    }
}

pub(super) fn no_model(which: std::fmt::Arguments<'_>) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no model {which}"))
}
