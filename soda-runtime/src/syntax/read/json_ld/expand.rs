//! Expansion: from JSON under a context to nodes, values and lists with whole IRIs.
//!
//! This follows section 5.1 of the JSON-LD 1.1 API, and keeps only what gives statements.

use std::borrow::Cow;
use std::sync::Arc;

use super::Converter;
use super::item::{Item, Object, Property};
use crate::error::Result;
use crate::model::language::join;
use crate::syntax::context::{
    Container, Context, Definition, RelativeTo, direction, invalid_entry, is_keyword,
};
use crate::syntax::json::{Json, Value};
use crate::syntax::malformed;

/// Where in the document a value is.
#[derive(Clone, Copy)]
struct Place<'a> {
    context: &'a Arc<Context>,
    /// The key that it is a value of.
    key: Option<&'a str>,
    /// In a map by index, id or type, a context that holds for one node only stays in force.
    is_in_map: bool,
}

impl<'a> Place<'a> {
    fn new(context: &'a Arc<Context>, key: Option<&'a str>) -> Self {
        Self { context, key, is_in_map: false }
    }

    fn term(self) -> Option<&'a Definition> {
        self.context.term(self.key?).map(Arc::as_ref)
    }
}

impl Converter {
    /// The nodes of a document's default graph.
    pub(super) fn expand_document<'j>(&mut self, json: &'j Json) -> Result<Vec<Item<'j>>> {
        let initial = Arc::clone(&self.processor.initial);
        let mut items = self.expand(Place::new(&initial, None), json)?;
        if let [Item::Node(node)] = &mut items[..]
            && !json.is_array()
            && node.is_only_graph()
            && node.id.is_none()
        {
            return Ok(node.graph.take().unwrap_or_default());
        }
        Ok(items)
    }

    fn expand<'j>(&mut self, place: Place<'_>, json: &'j Json) -> Result<Vec<Item<'j>>> {
        self.offset = json.offset;
        match &json.value {
            Value::Null => Ok(Vec::new()),
            Value::Array(members) => {
                let mut items = Vec::with_capacity(members.len());
                for member in members.iter() {
                    items.append(&mut self.expand(place, member)?);
                }
                Ok(items)
            }
            Value::Object(entries) => self.object(place, json, entries),
            _ => {
                let context = self.processor.scoped(place.context, place.term(), false)?;
                Ok(vec![scalar(Place { context: &context, ..place }, Cow::Borrowed(json))])
            }
        }
    }

    /// The members of a list, in which an array is a list too.
    fn list<'j>(&mut self, place: Place<'_>, json: &'j Json) -> Result<Vec<Item<'j>>> {
        let mut items = Vec::new();
        for member in json.items() {
            match member.is_array() {
                true => items.push(Item::List(self.list(place, member)?)),
                false => items.append(&mut self.expand(place, member)?),
            }
        }
        Ok(items)
    }

    fn object<'j>(
        &mut self,
        place: Place<'_>,
        json: &'j Json,
        entries: &'j [(Box<str>, Json)],
    ) -> Result<Vec<Item<'j>>> {
        let has =
            |keyword| entries.iter().any(|(key, _)| place.context.keyword(key) == Some(keyword));
        let is_new_node =
            || !(place.is_in_map || has("@value") || entries.len() == 1 && has("@id"));
        let outer = place.context.previous.as_ref().filter(|_| is_new_node());
        let mut context =
            self.processor.scoped(outer.unwrap_or(place.context), place.term(), false)?;
        for (_, local) in entries.iter().filter(|(key, _)| &**key == "@context") {
            (self.offset, self.has_keywords) = (local.offset, true);
            context = self.processor.apply(&context, local)?;
        }
        // Types are named in this context, and then bring in their own.
        let for_types = Arc::clone(&context);
        let mut types =
            Vec::from_iter(entries.iter().filter(|it| context.keyword(&it.0) == Some("@type")));
        types.sort_by_key(|(key, _)| key);
        for (_, names) in types {
            let mut names = Vec::from_iter(names.items().iter().filter_map(Json::as_str));
            names.sort_unstable();
            for term in names.into_iter().filter_map(|name| for_types.term(name)) {
                context = self.processor.scoped(&context, Some(term), true)?;
            }
        }
        let mut object = Object::default();
        object.node.offset = json.offset;
        self.entries(Place::new(&context, place.key), &for_types, entries, &mut object)?;
        self.offset = json.offset;
        object.into_items()
    }

    fn entries<'j>(
        &mut self,
        place: Place<'_>,
        for_types: &Context,
        entries: &'j [(Box<str>, Json)],
        object: &mut Object<'j>,
    ) -> Result<()> {
        for (key, json) in entries {
            self.offset = json.offset;
            match place.context.expand(key, RelativeTo::Vocabulary) {
                Some(keyword) if keyword == "@nest" => {
                    let term = place.context.term(key).map(Arc::as_ref);
                    let context = self.processor.scoped(place.context, term, false)?;
                    for nested in json.items() {
                        let is_value =
                            |(key, _): &(Box<str>, _)| context.keyword(key) == Some("@value");
                        let entries = nested.entries().filter(|it| !it.iter().any(is_value));
                        let entries = entries.ok_or_else(|| invalid_entry(key, nested))?;
                        self.entries(Place::new(&context, place.key), for_types, entries, object)?;
                    }
                }
                Some(keyword) if keyword == "@context" => {}
                Some(keyword) if is_keyword(&keyword) => {
                    self.has_keywords = true;
                    let may_repeat = matches!(&*keyword, "@type" | "@included");
                    if !may_repeat && object.get(&keyword).is_some() {
                        return Err(malformed(format!("this object has {keyword} twice")));
                    }
                    self.keyword(place, for_types, &keyword, json, object)?;
                    object.keywords.push((keyword.into_owned(), json));
                }
                Some(iri) if iri.contains(':') => {
                    let place = Place::new(place.context, Some(key));
                    let is_reverse = place.term().is_some_and(|term| term.is_reverse);
                    let (iri, items) = (iri.into_owned(), self.values(place, json)?);
                    let key = Cow::Borrowed(&**key);
                    object.node.properties.push(Property {
                        key,
                        offset: json.offset,
                        iri,
                        is_reverse,
                        items,
                    });
                }
                // Mapping a key to null says that it is meant to be left out.
                _ if json.is_null() || place.context.term(key).is_some() => {}
                _ => self.leave_out_key(key)?,
            }
        }
        Ok(())
    }

    fn keyword<'j>(
        &mut self,
        place: Place<'_>,
        for_types: &Context,
        keyword: &str,
        json: &'j Json,
        object: &mut Object<'j>,
    ) -> Result<()> {
        let no_key = Place::new(place.context, None);
        match (keyword, &json.value) {
            ("@id", Value::String(name)) => {
                object.node.id = Some(expand(place.context, name, RelativeTo::Base));
                object.node.offset = json.offset;
            }
            ("@type", _) => {
                for name in json.items() {
                    let name = name.as_str().ok_or_else(|| invalid_entry(keyword, json))?;
                    object.types.push(expand(for_types, name, RelativeTo::VocabularyOrBase));
                }
            }
            ("@graph", _) => object.node.graph = Some(self.expand(no_key, json)?),
            ("@included", _) => {
                let mut items = self.expand(no_key, json)?;
                if !items.iter().all(Item::is_node) {
                    return Err(invalid_entry(keyword, json));
                }
                object.node.included.append(&mut items);
            }
            ("@list", _) => object.members = self.list(place, json)?,
            ("@set", _) => object.members = self.expand(place, json)?,
            ("@reverse", Value::Object(entries)) => {
                let is_keyword =
                    |key: &str| key != "@context" && place.context.keyword(key).is_some();
                if entries.iter().any(|(key, _)| is_keyword(key)) {
                    return Err(invalid_entry(keyword, json));
                }
                for item in self.object(Place { is_in_map: true, ..no_key }, json, entries)? {
                    let Item::Node(node) = item else { continue };
                    let reversed = |it: Property<'j>| Property { is_reverse: !it.is_reverse, ..it };
                    object.node.properties.extend(node.properties.into_iter().map(reversed));
                }
            }
            ("@language" | "@index", Value::String(_)) | ("@value", _) => {}
            ("@direction", _) if direction(json).is_some() => {}
            ("@id" | "@reverse" | "@language" | "@index" | "@direction", _) => {
                return Err(invalid_entry(keyword, json));
            }
            _ => self.leave_out(keyword, "means nothing outside a context")?,
        }
        Ok(())
    }

    /// The values of a key, however its term arranges them.
    fn values<'j>(&mut self, place: Place<'_>, json: &'j Json) -> Result<Vec<Item<'j>>> {
        let Some(term) = place.term() else { return self.expand(place, json) };
        let mut items = match (term.container, json.entries()) {
            _ if term.value_type.as_deref() == Some("@json") => {
                let datatype = term.value_type.clone();
                vec![Item::Value { json: Cow::Borrowed(json), datatype, language: None }]
            }
            (Container::Language, Some(entries)) => by_language(place, entries)?,
            (Container::Index | Container::Id | Container::Type, Some(entries)) => {
                return self.map(place, term, entries);
            }
            (Container::List, _) if json.is_array() => vec![Item::List(self.list(place, json)?)],
            _ => self.expand(place, json)?,
        };
        if term.container == Container::List
            && !json.is_null()
            && !matches!(items[..], [Item::List(_)])
        {
            items = vec![Item::List(items)];
        }
        if term.is_graph && term.container == Container::None {
            items = items.into_iter().map(Item::in_own_graph).collect();
        }
        Ok(items)
    }

    /// The values in a map whose keys are their indexes, ids or types.
    fn map<'j>(
        &mut self,
        place: Place<'_>,
        term: &Definition,
        entries: &'j [(Box<str>, Json)],
    ) -> Result<Vec<Item<'j>>> {
        let (active, mut all) = (place.context, Vec::new());
        let outer = active.previous.as_ref().filter(|_| term.container != Container::Index);
        let outer = outer.unwrap_or(active);
        for (key, json) in entries {
            let of_type = outer.term(key).filter(|_| term.container == Container::Type);
            let context = self.processor.scoped(outer, of_type.map(Arc::as_ref), true)?;
            for mut item in
                self.expand(Place { context: &context, is_in_map: true, ..place }, json)?
            {
                if term.is_graph && !matches!(&item, Item::Node(node) if node.is_only_graph()) {
                    item = item.in_own_graph();
                }
                match (&mut item, term.container, &term.index) {
                    _ if active.keyword(key) == Some("@none") => {}
                    (_, Container::Index, None) => {}
                    (Item::Node(node), Container::Id, _) => {
                        node.id.get_or_insert_with(|| expand(active, key, RelativeTo::Base));
                    }
                    (Item::Node(node), _, None) => {
                        node.add_types(
                            [expand(active, key, RelativeTo::VocabularyOrBase)],
                            json.offset,
                        );
                    }
                    (Item::Node(node), _, Some(index)) => {
                        let key = Json { value: Value::String(key.clone()), offset: json.offset };
                        node.properties.push(Property {
                            key: index.clone().into(),
                            offset: json.offset,
                            iri: expand(active, index, RelativeTo::Vocabulary),
                            is_reverse: false,
                            items: vec![scalar(Place::new(active, Some(index)), Cow::Owned(key))],
                        });
                    }
                    _ => return Err(invalid_entry(key, json)),
                }
                all.push(item);
            }
        }
        Ok(all)
    }
}

/// A name that is to be ignored stays as it is, and is left out later for being no IRI.
fn expand(context: &Context, name: &str, to: RelativeTo) -> String {
    context
        .expand(name, to)
        .map_or_else(|| format!("@{}", name.trim_start_matches('@')), String::from)
}

fn scalar<'j>(place: Place<'_>, json: Cow<'j, Json>) -> Item<'j> {
    let (context, term) = (place.context, place.term());
    let (datatype, language) = match (term.and_then(|it| it.value_type.as_deref()), json.as_str()) {
        (Some(kind @ ("@id" | "@vocab")), Some(name)) => {
            let to = if kind == "@id" { RelativeTo::Base } else { RelativeTo::VocabularyOrBase };
            return Item::reference(expand(context, name, to), json.offset);
        }
        (Some(datatype), _) if !is_keyword(datatype) => (Some(datatype.into()), None),
        (_, Some(_)) => (None, context.tag(term)),
        _ => (None, None),
    };
    Item::Value { json, datatype, language }
}

fn by_language<'j>(place: Place<'_>, entries: &'j [(Box<str>, Json)]) -> Result<Vec<Item<'j>>> {
    let (context, mut items) = (place.context, Vec::new());
    let direction = context.direction(place.term());
    for (tag, texts) in entries {
        for text in texts.items().iter().filter(|it| !it.is_null()) {
            text.as_str().ok_or_else(|| invalid_entry(tag, text))?;
            let language =
                (context.keyword(tag) != Some("@none")).then(|| join(tag, direction).into());
            items.push(Item::Value { json: Cow::Borrowed(text), datatype: None, language });
        }
    }
    Ok(items)
}
