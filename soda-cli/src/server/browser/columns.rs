//! The columns of a class's table, and what their cells say.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use soda_runtime::Oid;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{NamedNode, NamedNodeRef};
use soda_runtime::text::Words;
use soda_runtime::validation::Kind;
use soda_runtime::vocab::{rdf, rdfs};

use super::names::Link;
use super::page::Page;
use super::text::{excerpt, last_segment, local_name, shorten};
use super::value::{Value, is_typing};
use crate::server::failure::Result;

pub(super) const MAX_CELL_CHARS: usize = 40;

/// The first few values of a property.
pub(super) struct Cell {
    pub(super) shown: Vec<Value>,
    pub(super) hidden: usize,
}

/// The properties of the first instances, the most common first, apart from the one that is their name.
pub(super) fn common_properties(page: &Page<'_>, class: &NamedNode) -> Result<Vec<NamedNode>> {
    const SAMPLE: usize = 20;
    let mut counts = BTreeMap::<NamedNode, usize>::new();
    for oid in page.catalog.extent(class, 0, SAMPLE)? {
        let naming = page.catalog.names(&oid)?.into_iter().next().and_then(|name| name.property);
        for (property, _) in page.catalog.object(&oid)?.properties() {
            if (!is_typing(property) || *class == rdfs::RESOURCE)
                && Some(property) != naming.as_ref()
            {
                *counts.entry(property.clone()).or_default() += 1;
            }
        }
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| Reverse(*count));
    Ok(counts.into_iter().map(|(property, _)| property).collect())
}

impl Page<'_> {
    /// What a cell lists for the values of a property: the members in the place of a collection.
    pub(super) fn entries<'v>(&self, values: &'v [DynamicValue]) -> Result<Vec<&'v DynamicValue>> {
        let mut entries = Vec::new();
        for value in self.arranged(values) {
            match value.as_part().map(DynamicObject::members) {
                Some(members @ [_, ..]) => entries.extend(members),
                _ if self.is_empty_collection(value)? => {}
                _ => entries.push(value),
            }
        }
        Ok(entries)
    }

    /// The cell for the values of a property. It shows where they have some words.
    pub(super) fn cell(&self, values: &[DynamicValue], words: Option<&Words>) -> Result<Cell> {
        const SHOWN: usize = 2;
        let mut entries = self.entries(values)?;
        if entries.is_empty() && !values.is_empty() {
            return Ok(Cell { shown: vec![Value::Remark("empty")], hidden: 0 });
        }
        if let Some(words) = words {
            let marked = entries.iter().map(|&it| Ok((words.find(&self.line(it)?).is_empty(), it)));
            let mut marked = marked.collect::<Result<Vec<_>>>()?;
            marked.sort_by_key(|(is_other, _)| *is_other);
            entries = marked.into_iter().map(|(_, entry)| entry).collect();
        }
        let fit = |text: &str| match words {
            Some(words) => excerpt(text, words, MAX_CELL_CHARS),
            None => shorten(text, MAX_CELL_CHARS),
        };
        let show = |entry: &&DynamicValue| match entry {
            DynamicValue::Reference(oid) => {
                self.object_link(oid).map(|it| Value::Link(Link { text: fit(&it.text), ..it }))
            }
            DynamicValue::Triple(triple) => self.triple(triple),
            _ => Ok(Value::Text {
                text: fit(&self.line(entry)?),
                note: String::new(),
                direction: entry.as_literal().and_then(|it| it.direction()),
            }),
        };
        let shown = entries.iter().take(SHOWN).map(show).collect::<Result<_>>()?;
        Ok(Cell { shown, hidden: entries.len().saturating_sub(SHOWN) })
    }

    /// A value as a line of text. It is what a cell shows, and what a filter reads.
    pub(super) fn line(&self, value: &DynamicValue) -> Result<String> {
        let part = match value {
            DynamicValue::Literal(literal) => return Ok(literal.value().into()),
            DynamicValue::Reference(oid) => return self.name(oid),
            DynamicValue::Triple(triple) => return Ok(self.abridge(&triple.to_string())),
            DynamicValue::Part(part) => part,
            _ => return Ok(String::new()),
        };
        let values = part.properties().filter(|(it, _)| !is_typing(it)).flat_map(|it| it.1);
        let lines = values.chain(part.members()).map(|it| self.line(it));
        // Commas are for the entries of a cell or a collection, and not for the fields of one.
        let separator = if part.members().is_empty() { " · " } else { ", " };
        let line = lines.collect::<Result<Vec<_>>>()?.join(separator);
        Ok(match part.types().first() {
            _ if !part.members().is_empty() || self.is_empty_collection(value)? => {
                format!("[{line}]")
            }
            // The variant of an enum may have nothing but its name.
            Some(variant) if line.is_empty() => local_name(variant.as_str()),
            _ => line,
        })
    }

    pub(super) fn is_empty_collection(&self, value: &DynamicValue) -> Result<bool> {
        let Some(part) = value.as_part() else {
            return Ok(value.as_reference().is_some_and(|it| it.as_str() == rdf::NIL.as_str()));
        };
        let is_bare = part.members().is_empty() && part.properties().all(|(it, _)| is_typing(it));
        match part.types().first() {
            Some(class) if is_bare => self.is_collection(class),
            _ => Ok(false),
        }
    }

    /// The kind of a type that SODA has named, for a reader who may not see the schema.
    pub(super) fn hidden_kind(&self, class: NamedNodeRef<'_>) -> Option<Kind> {
        match last_segment(class.as_str()).split_once("Of").filter(|_| self.is_confined)?.0 {
            "List" | "Set" | "Option" | "Map" => Some(Kind::Collection),
            "Entry" => Some(Kind::Tuple),
            _ => None,
        }
    }

    fn is_collection(&self, class: &Oid) -> Result<bool> {
        let mut known = self.memory.collections.borrow_mut();
        if !known.contains_key(class) {
            let iri = NamedNodeRef::new_unchecked(class.as_str());
            let is_one = [rdf::SEQ, rdf::BAG, rdf::ALT, rdf::LIST].contains(&iri)
                || self.catalog.describe_type(iri)?.kind.or(self.hidden_kind(iri))
                    == Some(Kind::Collection);
            known.insert(class.clone(), is_one);
        }
        Ok(known[class])
    }
}
