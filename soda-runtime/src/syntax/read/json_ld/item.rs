//! Expanded JSON-LD: nodes, values and lists in which every name is a whole IRI.

use std::borrow::Cow;

use oxrdf::vocab::rdf;

use crate::error::Result;
use crate::model::language::join;
use crate::syntax::context::{direction, invalid_entry};
use crate::syntax::json::{Json, Value};
use crate::syntax::malformed;

pub(super) enum Item<'j> {
    Node(Node<'j>),
    Value { json: Cow<'j, Json>, datatype: Option<String>, language: Option<String> },
    List(Vec<Self>),
}

#[derive(Default)]
pub(super) struct Node<'j> {
    pub(super) id: Option<String>,
    /// Where its `@id` is in the text, or else its start.
    pub(super) offset: usize,
    pub(super) properties: Vec<Property<'j>>,
    pub(super) graph: Option<Vec<Item<'j>>>,
    pub(super) included: Vec<Item<'j>>,
}

pub(super) struct Property<'j> {
    /// As it is written.
    pub(super) key: Cow<'j, str>,
    pub(super) offset: usize,
    pub(super) iri: String,
    pub(super) is_reverse: bool,
    pub(super) items: Vec<Item<'j>>,
}

/// A JSON object, before it is known whether it is a node, a value, a list or a set.
#[derive(Default)]
pub(super) struct Object<'j> {
    pub(super) node: Node<'j>,
    /// All its keywords with their values, in their full spelling.
    pub(super) keywords: Vec<(String, &'j Json)>,
    pub(super) types: Vec<String>,
    /// Those of `@list` or `@set`.
    pub(super) members: Vec<Item<'j>>,
}

impl<'j> Object<'j> {
    pub(super) fn get(&self, keyword: &str) -> Option<&'j Json> {
        self.keywords.iter().find(|(it, _)| it == keyword).map(|(_, json)| *json)
    }

    fn has_only(&self, allowed: &[&str]) -> bool {
        self.node.properties.is_empty()
            && self.keywords.iter().all(|(it, _)| allowed.contains(&&**it))
    }

    pub(super) fn into_items(mut self) -> Result<Vec<Item<'j>>> {
        if let Some(json) = self.get("@value") {
            return self.into_value(json).map(Vec::from_iter);
        }
        if self.get("@list").is_some() || self.get("@set").is_some() {
            return match (self.has_only(&["@list", "@index"]), self.has_only(&["@set", "@index"])) {
                (true, _) => Ok(vec![Item::List(self.members)]),
                (_, true) => Ok(self.members),
                _ => {
                    Err(malformed("an object with @list or @set can have no other key but @index"))
                }
            };
        }
        if self.get("@language").is_some() && self.has_only(&["@language"]) {
            return Ok(Vec::new());
        }
        if let Some(json) = self.get("@type") {
            self.node.add_types(self.types, json.offset);
        }
        Ok(vec![Item::Node(self.node)])
    }

    fn into_value(mut self, json: &'j Json) -> Result<Option<Item<'j>>> {
        let is_typed = self.types.len() == 1 && !self.get("@type").is_some_and(Json::is_array);
        if !(self.has_only(&["@value", "@index", "@language", "@direction"])
            || is_typed && self.has_only(&["@value", "@index", "@type"]))
        {
            let message =
                "an object with @value can have either one @type or a @language, and no more";
            return Err(malformed(message));
        }
        let datatype = self.types.pop();
        let direction = self.get("@direction").and_then(direction);
        let language =
            self.get("@language").and_then(Json::as_str).map(|it| join(it, direction).into());
        match json.value {
            _ if datatype.as_deref() == Some("@json") => {}
            Value::Null => return Ok(None),
            Value::String(_) => {}
            Value::Boolean(_) | Value::Number(_) if language.is_none() => {}
            _ => return Err(invalid_entry("@value", json)),
        }
        Ok(Some(Item::Value { json: Cow::Borrowed(json), datatype, language }))
    }
}

impl Item<'_> {
    pub(super) fn reference(id: String, offset: usize) -> Self {
        Self::Node(Node { id: Some(id), offset, ..Node::default() })
    }

    pub(super) fn is_node(&self) -> bool {
        matches!(self, Self::Node(_))
    }

    pub(super) fn in_own_graph(self) -> Self {
        Self::Node(Node { graph: Some(vec![self]), ..Node::default() })
    }
}

impl Node<'_> {
    pub(super) fn is_only_graph(&self) -> bool {
        self.graph.is_some() && self.properties.is_empty() && self.included.is_empty()
    }

    pub(super) fn add_types(&mut self, types: impl IntoIterator<Item = String>, offset: usize) {
        let items = types.into_iter().map(|id| Item::reference(id, offset)).collect();
        let (key, iri) = ("@type".into(), rdf::TYPE.as_str().into());
        self.properties.insert(0, Property { key, offset, iri, is_reverse: false, items });
    }
}
