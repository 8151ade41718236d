//! `matches` and `search` in typed queries.

use std::borrow::Cow;
use std::sync::Arc;

use oxrdf::NamedNode;

use super::corpus::Corpus;
use super::lookup::Lookup;
use super::ranking::Ranking;
use super::words::Words;
use crate::error::Result;
use crate::model::Oid;
use crate::object::mapping::SodaClass;
use crate::object::query::words::{Holders, Ranked, Wording};
use crate::object::query::{Filter, Many, Path, Query};
use crate::object::values::LangString;
use crate::record::{Id, Key, Reader};
use crate::source::{Source, graph_name};

/// A filter's budget is for candidates that are quick to test. Words are not, so an index pays sooner.
const CANDIDATES_PER_UNIT: u64 = 8;

/// A field type that [`Path::matches`] can search: text, or an `Option` or a container of it.
#[diagnostic::on_unimplemented(message = "`{Self}` holds no text to search for words")]
pub trait Texts: 'static {
    #[doc(hidden)]
    fn texts(&self) -> impl Iterator<Item = &str>;
}

#[diagnostic::do_not_recommend]
impl<V: Many<Member: Texts>> Texts for V {
    fn texts(&self) -> impl Iterator<Item = &str> {
        self.members().flat_map(Texts::texts)
    }
}

macro_rules! texts {
    ($($text:ty),*) => {$(
        impl Texts for $text {
            fn texts(&self) -> impl Iterator<Item = &str> {
                std::iter::once(self.as_ref())
            }
        }

        impl Texts for Option<$text> {
            fn texts(&self) -> impl Iterator<Item = &str> {
                self.iter().flat_map(Texts::texts)
            }
        }
    )*};
}
texts!(String, Box<str>, Arc<str>, Cow<'static, str>, LangString);

impl<R, V: Texts, P> Path<R, V, P> {
    /// Holds where the text has all the [`Words`], or the members have them between them. With
    /// `#[soda(text)]` on the field, an index finds those.
    pub fn matches(&self, words: impl Into<Words>) -> Filter<R> {
        let words = Arc::new(words.into());
        self.test_words(Arc::clone(&words) as _, move |value| words.matches_all(value.texts()))
    }
}

impl<T: SodaClass> Query<'_, T> {
    /// Keeps the objects whose `#[soda(text)]` fields have all the [`Words`] between them, and
    /// those of any earlier search. The best come first, unless the query has another order.
    ///
    /// The results are an `Invalid` error if the class has no such field.
    pub fn search(self, words: impl Into<Words>) -> Self {
        let words = words.into();
        self.searching(|earlier| match earlier {
            "" => Arc::new(words),
            _ => Arc::new(Words::new(&format!("{earlier} {}", words.typed))),
        })
    }
}

impl Wording for Words {
    fn typed(&self) -> &str {
        &self.typed
    }

    fn holders(
        &self,
        reader: &Reader,
        (start, graph): (&Key, &Id),
        budget: &mut usize,
    ) -> Result<Option<Holders>> {
        let limit = (*budget as u64).saturating_mul(CANDIDATES_PER_UNIT);
        let lookup = Lookup::new(reader, start, self, limit)?;
        if lookup.estimate() >= limit {
            return Ok(None);
        }
        *budget -= (lookup.estimate() / CANDIDATES_PER_UNIT) as usize;
        lookup.holders(graph).map(Some)
    }

    fn rank(
        &self,
        source: Arc<dyn Source>,
        properties: &[String],
        graph: Option<&Oid>,
        weights: Option<&[f64]>,
    ) -> Result<Ranked> {
        let properties = properties.iter().map(|it| Some(NamedNode::new_unchecked(it))).collect();
        let corpus = Corpus::new(source, properties, Some(graph_name(graph)));
        let is_indexed = corpus.unindexed().next().is_none();
        let ranking = Ranking::new(corpus, self.clone(), weights)?;
        let weights = ranking.weights.0.clone();
        let hits = ranking.map(|hit| hit.map(|(score, node)| (score, node.subject)));
        Ok(Ranked { hits: Box::new(hits), weights, is_indexed })
    }
}
