//! Chooses short names under a JSON-LD context. Each is checked to expand to its IRI again.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use crate::syntax::Prefixes;
use crate::syntax::context::{Context, Definition, RelativeTo};

pub(super) struct Names {
    pub(super) context: Arc<Context>,
    /// The terms for each IRI or keyword, the shortest first.
    terms: HashMap<String, Vec<(String, Arc<Definition>)>>,
    prefixes: Prefixes,
}

impl Names {
    pub(super) fn new(context: Arc<Context>) -> Self {
        let mut all = Vec::from_iter(context.terms().filter(|(_, term)| !term.is_reverse));
        all.sort_by_key(|(name, _)| (name.len(), *name));
        let (mut terms, mut prefixes) = (HashMap::<_, Vec<_>>::default(), Prefixes::default());
        for (name, term) in all {
            let Some(iri) = &term.iri else { continue };
            terms.entry(iri.clone()).or_default().push((name.into(), Arc::clone(term)));
            prefixes.extend(term.is_prefix.then_some((name, iri)));
        }
        Self { context, terms, prefixes }
    }

    pub(super) fn terms(&self, iri: &str) -> impl Iterator<Item = (&str, &Definition)> + use<'_> {
        self.terms.get(iri).into_iter().flatten().map(|(name, term)| (name.as_str(), &**term))
    }

    /// A keyword, or an alias of it that an inner context keeps.
    pub(super) fn keyword<'a>(&'a self, keyword: &'a str, inner: &Self) -> &'a str {
        let mut aliases = self.terms(keyword).map(|(name, _)| name);
        aliases.find(|name| inner.context.keyword(name) == Some(keyword)).unwrap_or(keyword)
    }

    /// A name for a node or a type. There is none if the IRI's scheme is a prefix of the context.
    pub(super) fn name<'a>(&'a self, iri: &'a str, to: RelativeTo) -> Option<Cow<'a, str>> {
        let term = self.terms(iri).next().filter(|_| to != RelativeTo::Base);
        term.map(|(name, _)| name.into()).or_else(|| self.other_name(iri, to))
    }

    /// A name that is no term, and so says nothing about the values under it.
    pub(super) fn other_name<'a>(&'a self, iri: &'a str, to: RelativeTo) -> Option<Cow<'a, str>> {
        let vocabulary = self.context.vocabulary.as_deref().filter(|_| to != RelativeTo::Base);
        let local = vocabulary.and_then(|it| iri.strip_prefix(it)).filter(|it| !it.is_empty());
        let prefixed =
            self.prefixes.shorten(iri).map(|(prefix, local)| [prefix, ":", local].concat());
        let names = [local.map(Cow::from), prefixed.map(Cow::from), Some(iri.into())];
        names.into_iter().flatten().find(|name| {
            (to == RelativeTo::Base || self.context.term(name).is_none())
                && self.context.expand(name, to).as_deref() == Some(iri)
        })
    }
}
