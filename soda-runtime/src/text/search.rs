//! Searching statements, whatever their Rust types, and the indexes for that.

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode};

use super::LABELS;
use super::corpus::Corpus;
use super::ranking::Ranking;
use super::split::Split;
use super::words::Words;
use crate::database::Database;
use crate::dataset::rules::{Rules, text_index};
use crate::engine::bytes::malformed;
use crate::error::Result;
use crate::model::Oid;
use crate::record::Address;
use crate::source::catalog::{Entry, terms};
use crate::source::{Shortcut, Source, graph_name};

/// A search for the nodes that have some words: see [`Database::search`].
#[derive(Clone)]
#[must_use = "a search does nothing until its hits are asked for"]
pub struct Search {
    database: Database,
    words: Words,
    source: Option<Arc<dyn Source>>,
    /// As a corpus takes them, unless they are the usual ones.
    properties: Option<Vec<Option<NamedNode>>>,
    graph: Option<GraphName>,
    offset: usize,
    limit: usize,
}

/// A node that a [`Search`] has found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The subject. It may be a blank node, such as a tuple.
    pub oid: Oid,
    /// The graph in which it matches best.
    pub graph: GraphName,
    /// Its BM25, which is above zero.
    pub score: f64,
    /// The property of `text`.
    pub property: NamedNode,
    /// The one of its texts that matches best. [`Words::find`] tells where.
    pub text: String,
}

impl Database {
    /// Starts a search for the nodes whose texts have all the words between them. It looks in the
    /// [`LABELS`] and in the properties that have a word index, in all graphs but the catalog.
    ///
    /// A handle that sees only a part of its database finds and ranks by that part alone.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// let db = Database::in_memory()?;
    /// let turtle = "<urn:x:padme> <http://www.w3.org/2000/01/rdf-schema#label> 'Padmé Amidala' .";
    /// db.import(RdfFormat::Turtle, turtle.as_bytes())?;
    /// assert_eq!(db.search("padme").limit(10).hits()?[0].oid.as_str(), "urn:x:padme");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn search(&self, words: impl Into<Words>) -> Search {
        let (database, words) = (self.clone(), words.into());
        let (source, properties, graph, offset) = Default::default();
        Search { database, words, source, properties, graph, offset, limit: usize::MAX }
    }

    /// Gives each of some properties a word index, as `#[soda(text)]` does. Other writers wait while
    /// it is filled.
    ///
    /// # Errors
    /// `ReadOnly`; `Io`.
    pub fn index_text(&self, properties: impl IntoIterator<Item: Into<NamedNode>>) -> Result<()> {
        let rule = |property: NamedNode| text_index(property.into_string());
        self.put_entries(properties.into_iter().map(|it| rule(it.into())).collect())?;
        // If the rules were there already, nothing was committed, and their indexes may be missing.
        let store = &self.backing.store;
        store.build_indexes(&Rules::of(&store.reader()?, None)?.indexes())
    }

    /// Removes the word indexes of some properties. One that a struct asks for returns with the next
    /// write of its class.
    ///
    /// # Errors
    /// As for [`rebuild_indexes`](Self::rebuild_indexes), which it runs.
    pub fn drop_text_index(
        &self,
        properties: impl IntoIterator<Item: Into<NamedNode>>,
    ) -> Result<()> {
        let dropped = Vec::from_iter(properties.into_iter().map(Into::into));
        let rules = self.text_rules()?.into_iter().filter(|(it, _)| dropped.contains(it));
        self.put_entries(rules.map(|(_, rule)| Entry::empty(rule.subject)).collect())?;
        self.rebuild_indexes().map(drop)
    }

    /// The properties that have a word index, in order, as far as this handle sees the catalog.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn text_properties(&self) -> Result<Vec<NamedNode>> {
        let mut properties = Vec::from_iter(self.text_rules()?.into_iter().map(|(it, _)| it));
        properties.sort_unstable();
        properties.dedup();
        Ok(properties)
    }

    fn text_rules(&self) -> Result<Vec<(NamedNode, Entry)>> {
        let rules = Entry::of_kinds(&*self.source()?, &[terms::TEXT_INDEX])?.into_iter();
        rules.map(|it| Ok((NamedNode::new_unchecked(&it.properties()?[0]), it))).collect()
    }

    fn put_entries(&self, entries: Vec<Entry>) -> Result<()> {
        self.transact(|pm| {
            pm.edit(|it| entries.iter().try_for_each(|rule| it.put_entry(rule).map(drop)))
        })
    }
}

impl Search {
    /// Looks in just these properties.
    pub fn properties(self, properties: impl IntoIterator<Item: Into<NamedNode>>) -> Self {
        Self {
            properties: Some(properties.into_iter().map(|it| Some(it.into())).collect()),
            ..self
        }
    }

    /// Looks in every property, which reads all statements.
    pub fn all_properties(self) -> Self {
        Self { properties: Some(vec![None]), ..self }
    }

    /// Looks in just this graph.
    pub fn graph(self, graph: impl Into<GraphName>) -> Self {
        Self { graph: Some(graph.into()), ..self }
    }

    /// Looks in this state of the database, and not in the latest. Any time limit of it holds.
    pub fn source(self, source: Arc<dyn Source>) -> Self {
        Self { source: Some(source), ..self }
    }

    /// Leaves out the first `count` hits.
    pub fn offset(self, count: usize) -> Self {
        Self { offset: count, ..self }
    }

    /// Keeps at most `count` hits, after the offset.
    pub fn limit(self, count: usize) -> Self {
        Self { limit: count, ..self }
    }

    /// The hits, best first and then by OID. A node that matches in several graphs is one hit.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn hits(&self) -> Result<Vec<Hit>> {
        let source = self.source.clone().map_or_else(|| self.database.source(), Ok)?;
        let properties = self.properties.clone().map_or_else(|| self.usual_properties(), Ok)?;
        let run = || {
            let corpus = Corpus::new(Arc::clone(&source), properties, self.graph.clone());
            let (mut ranking, mut seen) =
                (Ranking::new(corpus, self.words.clone(), None)?, HashSet::default());
            let mut hits = Vec::new();
            while hits.len() < self.limit
                && let Some((score, node)) = ranking.next().transpose()?
            {
                if seen.insert(node.subject.clone()) && seen.len() > self.offset {
                    hits.push(self.hit(&ranking.corpus, node, score)?);
                }
            }
            Ok(hits)
        };
        match source.shortcut() {
            Some(Shortcut::Watched(_, watch)) => watch.enter(run),
            _ => run(),
        }
    }

    /// They follow from the whole catalog, so that a role searches the same ones as anybody.
    fn usual_properties(&self) -> Result<Vec<Option<NamedNode>>> {
        let indexes = Rules::of(&self.database.backing.store.reader()?, None)?.indexes();
        let indexed = indexes.into_iter().filter_map(|index| index.words);
        let indexed = indexed.map(|it| NamedNode::new_unchecked(it.property));
        Ok(indexed.chain(LABELS.iter().map(|it| it.into_owned())).map(Some).collect())
    }

    fn hit(&self, corpus: &Corpus, node: Address, score: f64) -> Result<Hit> {
        let texts = corpus.documents(&node)?.into_iter().flat_map(|(property, texts)| {
            texts.into_iter().map(move |text| {
                (self.words.closeness_of(&Split::of([&text])), property.clone(), text)
            })
        });
        let best = texts.min_by(|a, b| b.0.total_cmp(&a.0));
        let (_, property, text) = best.ok_or_else(malformed)?;
        Ok(Hit { graph: graph_name(node.graph.as_ref()), oid: node.subject, score, property, text })
    }
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").field("words", &self.words.typed).finish_non_exhaustive()
    }
}
