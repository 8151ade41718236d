//! The definition of one term (JSON-LD 1.1 API, section 4.2).

use std::borrow::Cow;

use oxiri::Iri;

use super::{
    Context, RelativeTo, direction, has_scheme, invalid_entry, is_keyword, looks_like_keyword,
};
use crate::error::Result;
use crate::syntax::json::{Json, Value};
use crate::syntax::{malformed, past_limit};

/// Each term can build on another's IRI, so without this a short context could fill the memory.
const MAX_IRI_BYTES: usize = 8 << 10;

#[derive(Clone, Default, PartialEq)]
pub(in crate::syntax) struct Definition {
    /// Also a keyword or a blank node. `None` if the term is to be ignored.
    pub iri: Option<String>,
    pub is_prefix: bool,
    pub is_protected: bool,
    pub is_reverse: bool,
    /// A datatype, `@id`, `@vocab`, `@json` or `@none`.
    pub value_type: Option<String>,
    /// `Some(None)` switches the context's language off.
    pub language: Option<Option<String>>,
    pub(super) direction: Option<Option<oxrdf::BaseDirection>>,
    pub container: Container,
    /// Whether its values are written as an array, even if there is only one.
    pub is_set: bool,
    /// Whether each of its values is a graph of its own.
    pub is_graph: bool,
    /// The property whose values the keys of an index map are.
    pub index: Option<String>,
    /// The context of its values or its instances, and the URL of the context that gave that.
    pub scoped: Option<(Json, Option<String>)>,
    /// It gives no data, but a protected term may not change it.
    nest: Option<Json>,
}

/// How the values of a key are arranged: as they are, as a list, or in a map by something.
#[derive(Clone, Copy, Default, PartialEq)]
pub(in crate::syntax) enum Container {
    #[default]
    None,
    List,
    Language,
    Index,
    Id,
    Type,
}

impl Definition {
    /// The other terms that must be defined first, if the same context has them.
    pub(super) fn needs<'a>(term: &'a str, json: &'a Json) -> impl Iterator<Item = &'a str> {
        let names = ["@id", "@reverse", "@type", "@index"].map(|key| json.get(key));
        let names = names.into_iter().flatten().chain([json]).filter_map(Json::as_str);
        let prefix = |name: &'a str| {
            name.split_once(':').filter(|(_, suffix)| !suffix.starts_with("//")).map(|it| it.0)
        };
        let whole = names.clone().filter(move |name| *name != term);
        whole.chain(names.filter_map(prefix)).chain(prefix(term))
    }

    /// Reads a definition in a context that lacks the term. `None` leaves the term undefined.
    pub(super) fn parse(
        term: &str,
        json: &Json,
        context: &Context,
        url: Option<&str>,
    ) -> Result<Option<Self>> {
        let entries = match &json.value {
            Value::Object(entries) if !term.is_empty() => &entries[..],
            Value::Null | Value::String(_) if !term.is_empty() => &[],
            _ => return Err(malformed("invalid term definition")),
        };
        let declares_set = |(key, value): &(Box<str>, Json)| {
            &**key == "@protected" || &**key == "@container" && value.as_str() == Some("@set")
        };
        if is_keyword(term)
            && (term != "@type" || entries.is_empty() || !entries.iter().all(declares_set))
        {
            return Err(malformed("keyword redefinition"));
        }
        let id = json.get("@reverse").or(json.get("@id"));
        let id = id.or(Some(json).filter(|_| json.entries().is_none()));
        let is_reserved = |name: &str| looks_like_keyword(name) && !is_keyword(name);
        if is_reserved(term) || id.and_then(Json::as_str).is_some_and(is_reserved) {
            return Ok(None);
        }
        let mut it = Self { is_reverse: json.get("@reverse").is_some(), ..Self::default() };
        it.iri = it.iri_of(term, id, context)?;
        let is_namespace =
            |iri: &str| iri.ends_with([':', '/', '?', '#', '[', ']', '@']) || iri.starts_with("_:");
        it.is_prefix = json.as_str().is_some()
            && !term.contains([':', '/'])
            && it.iri.as_deref().is_some_and(is_namespace);
        for (key, value) in entries {
            it.set(term, key, value, context, url)?;
        }
        let is_plain = !it.is_graph && matches!(it.container, Container::None | Container::Index);
        if it.is_reverse && (!is_plain || json.get("@id").or(json.get("@nest")).is_some()) {
            return Err(malformed("invalid reverse property"));
        }
        if it.index.is_some() && it.container != Container::Index {
            return Err(malformed("invalid term definition: \"@index\" needs that container"));
        }
        if it.container == Container::Type
            && !matches!(it.value_type.get_or_insert("@id".into()).as_str(), "@id" | "@vocab")
        {
            return Err(malformed("invalid type mapping"));
        }
        if json.get("@type").is_some() {
            (it.language, it.direction) = (None, None);
        }
        Ok(Some(it))
    }

    fn iri_of(&self, term: &str, id: Option<&Json>, context: &Context) -> Result<Option<String>> {
        let invalid = || malformed("invalid IRI mapping");
        let name = match id.map(|id| &id.value) {
            Some(Value::Null) if !self.is_reverse => return Ok(None),
            Some(Value::String(name)) => name,
            Some(_) => return Err(invalid()),
            None => term,
        };
        let expand = |name| context.expand(name, RelativeTo::Vocabulary);
        // In a term's own name, any other term serves as a prefix.
        let prefixed =
            name.split_once(':').filter(|(_, suffix)| name == term && !suffix.starts_with("//"));
        let prefixed = prefixed.and_then(|(prefix, suffix)| {
            Some([context.term(prefix)?.iri.as_deref()?, suffix].concat().into())
        });
        let Some(iri) = prefixed.or_else(|| expand(name)) else { return Ok(None) };
        let is_alias = is_keyword(&iri) && !self.is_reverse;
        // A term that looks like an IRI must stand for that one.
        let is_iri = term.contains('/') || term.trim_matches(':').contains(':');
        if !(is_alias || has_scheme(&iri) || iri.starts_with("_:"))
            || is_iri && name != term && !self.is_reverse && expand(term).as_ref() != Some(&iri)
        {
            return Err(invalid());
        }
        match iri.len() {
            _ if iri == "@context" => Err(malformed("invalid keyword alias")),
            ..=MAX_IRI_BYTES => Ok(Some(iri.into_owned())),
            _ => Err(past_limit("its IRI is longer than the limit of 8 KiB")),
        }
    }

    fn set(
        &mut self,
        term: &str,
        key: &str,
        json: &Json,
        context: &Context,
        url: Option<&str>,
    ) -> Result<()> {
        let expand = |name| context.expand(name, RelativeTo::Vocabulary);
        let is_type = |it: &Cow<'_, str>| {
            matches!(&**it, "@id" | "@vocab" | "@json" | "@none") || Iri::parse(&**it).is_ok()
        };
        let is_alias = self.iri.as_deref().is_some_and(is_keyword);
        match (key, &json.value) {
            ("@id" | "@reverse", _) | ("@protected", Value::Boolean(_)) => {}
            ("@type", Value::String(name)) if let Some(iri) = expand(name).filter(is_type) => {
                self.value_type = Some(iri.into_owned());
            }
            ("@container", _) if self.set_container(json).is_some() => {}
            ("@index", Value::String(name)) if expand(name).is_some_and(|it| has_scheme(&it)) => {
                self.index = Some(name.to_string());
            }
            ("@context", _) => self.scoped = Some((json.clone(), url.map(String::from))),
            ("@language", Value::String(_) | Value::Null) => {
                self.language = Some(json.as_str().map(String::from));
            }
            ("@direction", _) if json.is_null() || direction(json).is_some() => {
                self.direction = Some(direction(json))
            }
            ("@nest", Value::String(name)) if &**name == "@nest" || !is_keyword(name) => {
                self.nest = Some(json.clone());
            }
            ("@prefix", &Value::Boolean(is_prefix))
                if !(term.contains([':', '/']) || is_prefix && is_alias) =>
            {
                self.is_prefix = is_prefix;
            }
            _ => return Err(invalid_entry(key, json)),
        }
        Ok(())
    }

    fn set_container(&mut self, json: &Json) -> Option<()> {
        for keyword in json.items() {
            match (keyword.as_str()?, self.container) {
                ("@set", _) => self.is_set = true,
                ("@graph", _) => self.is_graph = true,
                ("@list", Container::None) if json.items().len() == 1 => {
                    self.container = Container::List;
                }
                ("@language", Container::None) => self.container = Container::Language,
                ("@index", Container::None) => self.container = Container::Index,
                ("@id", Container::None) => self.container = Container::Id,
                ("@type", Container::None) => self.container = Container::Type,
                _ => return None,
            }
        }
        (!self.is_graph || !matches!(self.container, Container::Language | Container::Type))
            .then_some(())
    }
}
