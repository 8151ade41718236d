//! Applies the value of a `@context` to the context in force (JSON-LD 1.1 API, section 4.1).

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};

use super::{
    Context, Contexts, Definition, RelativeTo, direction, has_scheme, invalid_entry, resolve,
};
use crate::error::{Error, Result, excerpt};
use crate::syntax::json::{Json, Value};
use crate::syntax::{malformed, past_limit};

/// How many keys one context may have.
const MAX_KEYS: usize = 50_000;
/// How many contexts may be in force at once. A look-up may go through them all.
const MAX_IN_FORCE: usize = 2048;
/// How deep contexts may be inside each other, by URL or in a term. It also ends a cycle.
const MAX_NESTING: usize = 32;
/// How many URLs one `@context` may lead to, counting repeats.
const MAX_URLS: usize = 1024;
const MAX_PREFIXES: usize = 1024;
const CACHED_RESULTS: usize = 64;

pub(in crate::syntax) struct Processor {
    contexts: Contexts,
    /// The base of the document.
    base: Option<String>,
    pub initial: Arc<Context>,
    /// What each URL has made of a context, since many documents repeat one in every node.
    results: Vec<(Arc<Context>, String, Arc<Context>)>,
    /// The URLs in terms that were checked. They may well lead back to their own context.
    checked: HashSet<String>,
    urls: usize,
    /// The prefixes that were defined, each as it was first.
    pub prefixes: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Default)]
struct Origin<'a> {
    /// The URL of the context, if that is not in the document.
    url: Option<&'a str>,
    nesting: usize,
    may_override: bool,
    /// Whether the result is dropped, since only errors are looked for.
    is_check: bool,
}

impl Processor {
    pub fn new(contexts: Contexts, base: Option<String>) -> Self {
        let initial = Arc::new(Context { base: base.clone(), ..Context::default() });
        let (results, checked, prefixes) = Default::default();
        Self { contexts, base, initial, results, checked, urls: 0, prefixes }
    }

    /// Applies a `@context` of the document.
    pub fn apply(&mut self, active: &Arc<Context>, json: &Json) -> Result<Arc<Context>> {
        self.urls = 0;
        self.process(active, json, true, Origin::default())
    }

    /// The context for the values of a key, or with `is_type` for an instance of a type.
    pub fn scoped(
        &mut self,
        active: &Arc<Context>,
        term: Option<&Definition>,
        is_type: bool,
    ) -> Result<Arc<Context>> {
        let Some((json, url)) = term.and_then(|term| term.scoped.as_ref()) else {
            return Ok(Arc::clone(active));
        };
        self.urls = 0;
        let origin = Origin { url: url.as_deref(), may_override: !is_type, ..Origin::default() };
        self.process(active, json, !is_type, origin)
    }

    fn process(
        &mut self,
        active: &Arc<Context>,
        json: &Json,
        mut propagates: bool,
        mut origin: Origin<'_>,
    ) -> Result<Arc<Context>> {
        origin.nesting += 1;
        if origin.nesting > MAX_NESTING {
            return Err(past_limit(format!(
                "contexts include each other, or nest over {MAX_NESTING} deep"
            )));
        }
        if let Some(&Value::Boolean(stated)) = json.get("@propagate").map(|it| &it.value) {
            propagates = stated;
        }
        let mut result = Arc::clone(active);
        if !propagates && active.previous.is_none() {
            result = Arc::new(Context { previous: Some(result), ..Context::inside(active) });
        }
        for item in json.items() {
            if result.depth > MAX_IN_FORCE {
                return Err(past_limit(format!(
                    "over {MAX_IN_FORCE} contexts are in force at once"
                )));
            }
            result = match &item.value {
                Value::Null if result.is_protected() && !origin.may_override => {
                    return Err(malformed("a null context would remove protected terms"));
                }
                Value::Null if propagates => Arc::clone(&self.initial),
                Value::Null => Arc::new(Context {
                    previous: result.previous.clone(),
                    ..Context::inside(&self.initial)
                }),
                Value::String(url) => self.remote(&result, url, origin)?,
                Value::Object(_) => self.local(&result, item, origin)?,
                _ => return Err(invalid_entry("@context", item)),
            };
        }
        Ok(result)
    }

    fn absolute(&self, url: &str, origin: Origin<'_>) -> String {
        origin.url.or(self.base.as_deref()).map_or_else(|| url.into(), |base| resolve(base, url))
    }

    fn remote(
        &mut self,
        active: &Arc<Context>,
        url: &str,
        origin: Origin<'_>,
    ) -> Result<Arc<Context>> {
        let url = self.absolute(url, origin);
        if origin.is_check && !self.checked.insert(url.clone()) {
            return Ok(Arc::clone(active));
        }
        let is_usual = !origin.is_check && !origin.may_override;
        let mut results = self.results.iter().filter(|_| is_usual);
        if let Some((.., result)) = results.find(|it| Arc::ptr_eq(&it.0, active) && it.1 == url) {
            return Ok(Arc::clone(result));
        }
        self.urls += 1;
        if self.urls > MAX_URLS {
            return Err(past_limit(format!("a context leads to over {MAX_URLS} others")));
        }
        let json = self.contexts.get(&url)?;
        let result = self.process(active, &json, true, Origin { url: Some(&url), ..origin });
        let result = result.map_err(|error| match origin.url {
            None => error.context(format_args!("in the context <{}>", excerpt(&url))),
            Some(_) => error,
        })?;
        if is_usual {
            self.results.truncate(CACHED_RESULTS);
            self.results.insert(0, (Arc::clone(active), url, Arc::clone(&result)));
        }
        Ok(result)
    }

    fn local(
        &mut self,
        active: &Arc<Context>,
        json: &Json,
        origin: Origin<'_>,
    ) -> Result<Arc<Context>> {
        let imported = json.get("@import").map(|url| {
            let imported = url.as_str().map(|url| self.contexts.get(&self.absolute(url, origin)));
            let is_fit = |it: &Json| it.entries().is_some() && it.get("@import").is_none();
            imported.transpose()?.filter(is_fit).ok_or_else(|| invalid_entry("@import", url))
        });
        let imported = imported.transpose()?;
        let entries = imported.iter().chain([json]).filter_map(Json::entries).flatten();
        let mut entries: IndexMap<&str, &Json> = entries.map(|(key, it)| (&**key, it)).collect();
        if entries.len() > MAX_KEYS {
            return Err(past_limit(format!(
                "a @context has more keys than the limit of {MAX_KEYS}"
            )));
        }
        let (mut context, mut protects) = (Context::inside(active), false);
        let settings = [
            "@version",
            "@import",
            "@propagate",
            "@protected",
            "@base",
            "@vocab",
            "@language",
            "@direction",
        ];
        for key in settings {
            let Some(json) = entries.swap_remove(key) else { continue };
            match (key, &json.value) {
                ("@version", Value::Number(version)) if &**version == "1.1" => {}
                ("@import", _) | ("@propagate", Value::Boolean(_)) => {}
                ("@protected", Value::Boolean(stated)) => protects = *stated,
                ("@base", _) if origin.url.is_some() => {}
                ("@base", Value::Null) => context.base = None,
                ("@base", Value::String(iri)) if context.base.is_some() || has_scheme(iri) => {
                    context.base = Some(resolve(&context.base.unwrap_or_default(), iri));
                }
                ("@vocab", Value::Null) => context.vocabulary = None,
                ("@vocab", Value::String(name)) => {
                    context.vocabulary =
                        context.expand(name, RelativeTo::VocabularyOrBase).map(String::from);
                }
                ("@language", Value::Null | Value::String(_)) => {
                    context.language = json.as_str().map(String::from);
                }
                ("@direction", _) if json.is_null() || direction(json).is_some() => {
                    context.direction = direction(json)
                }
                _ => return Err(invalid_entry(key, json)),
            }
        }
        let in_term =
            |term| move |error: Error| error.context(format_args!("the term {:?}", excerpt(term)));
        for term in in_order(&entries)? {
            define(&mut context, term, entries[term], protects, origin).map_err(in_term(term))?;
            let namespace =
                context.term(term).filter(|it| it.is_prefix).and_then(|it| it.iri.clone());
            if let Some(namespace) = namespace.filter(|_| self.prefixes.len() < MAX_PREFIXES) {
                self.prefixes.entry(term.into()).or_insert(namespace);
            }
        }
        let context = Arc::new(context);
        let check = Origin { may_override: true, is_check: true, ..origin };
        for (term, json) in entries {
            if let Some(scoped) = json.get("@context") {
                self.process(&context, scoped, true, check).map_err(in_term(term))?;
            }
        }
        Ok(context)
    }
}

/// The terms of a context, each after those that it needs.
fn in_order<'a>(entries: &IndexMap<&'a str, &'a Json>) -> Result<IndexSet<&'a str>> {
    let (mut sorted, mut waiting) = (IndexSet::new(), IndexSet::new());
    for &term in entries.keys() {
        waiting.insert(term);
        while let Some(&term) = waiting.last() {
            let mut needs = Definition::needs(term, entries[term]);
            match needs.find(|it| entries.contains_key(it) && !sorted.contains(it)) {
                Some(needed) if waiting.insert(needed) => {}
                Some(_) => {
                    return Err(malformed(format!(
                        "the term {:?} is defined by itself",
                        excerpt(term)
                    )));
                }
                None => sorted.extend(waiting.pop()),
            }
        }
    }
    Ok(sorted)
}

fn define(
    context: &mut Context,
    term: &str,
    json: &Json,
    protects: bool,
    origin: Origin<'_>,
) -> Result<()> {
    let protected = context.term(term).filter(|old| old.is_protected).cloned();
    context.terms.insert(term.into(), None);
    let mut new = Definition::parse(term, json, context, origin.url)?;
    if let Some(new) = &mut new {
        let stated = json.get("@protected").map(|it| matches!(it.value, Value::Boolean(true)));
        new.is_protected =
            protected.is_some() && !origin.may_override || stated.unwrap_or(protects);
    }
    if !origin.may_override && protected.as_deref().is_some_and(|old| Some(old) != new.as_ref()) {
        return Err(malformed("it is protected, and cannot be defined differently"));
    }
    context.protected_terms += usize::from(new.as_ref().is_some_and(|new| new.is_protected));
    context.protected_terms -= usize::from(protected.is_some());
    context.terms.insert(term.into(), new.map(Arc::new));
    Ok(())
}
