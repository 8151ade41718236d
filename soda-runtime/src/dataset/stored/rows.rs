//! The statements of a record, taken out of its bytes.

use std::sync::OnceLock;

use oxrdf::{NamedNode, Quad};

use super::search::Search;
use crate::dataset::place::term;
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Address, Body, Dictionary, Name, RecordKey, ValueBuf};
use crate::source::{Quads, graph_name};

#[derive(Clone)]
pub(super) struct Row {
    pub(super) number: u32,
    pub(super) name: Name,
    /// Its place among the values of its slot, from 1.
    pub(super) position: u32,
    pub(super) value: ValueBuf,
}

/// Some statements of one record.
#[derive(Default)]
pub(super) struct Matches {
    address: Option<Address>,
    rows: Vec<Row>,
}

impl Matches {
    pub(super) fn new(address: Address, rows: Vec<Row>) -> Self {
        Self { address: Some(address), rows }
    }

    pub(super) fn all(key: &RecordKey, body: &Body<'_>) -> Result<Self> {
        Ok(Self::new(body.address(key)?, rows(body)?))
    }

    /// The parts that the statements lead to.
    pub(super) fn parts(&self) -> impl Iterator<Item = Oid> {
        self.rows
            .iter()
            .filter_map(|row| Some(self.address.as_ref()?.node(row.value.as_value().part()?)))
    }

    pub(super) fn into_quads(self, dictionary: &Dictionary) -> Quads {
        let Some(address) = self.address else { return Box::new(std::iter::empty()) };
        let dictionary = dictionary.clone();
        Box::new(self.rows.into_iter().map(move |row| {
            let predicate = match row.name.membership() {
                Some(family) => family.property(row.position.into()),
                None => NamedNode::new_unchecked(dictionary.text(&row.name)?),
            };
            let object = term(row.value.as_value(), &address, &dictionary)?;
            Ok(Quad::new(
                address.node(row.number),
                predicate,
                object,
                graph_name(address.graph.as_ref()),
            ))
        }))
    }
}

fn rows(body: &Body<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for node in body.nodes() {
        let (number, node) = node?;
        for (name, values) in node.properties() {
            for (value, position) in values.zip(1..) {
                rows.push(Row { number, name: name.clone(), position, value: value?.to_buf() });
            }
        }
    }
    Ok(rows)
}

/// A large record, sorted so that one subject or one object is found without reading the rest.
pub(super) struct Table {
    address: Address,
    /// By subject, predicate and position.
    rows: Vec<Row>,
    /// Indexes into `rows`, by value.
    by_object: OnceLock<Vec<usize>>,
    bytes: usize,
}

impl Table {
    pub(super) fn new(key: &RecordKey, body: &Body<'_>) -> Result<Self> {
        let mut rows = rows(body)?;
        rows.sort_by(|a, b| (a.number, &a.name).cmp(&(b.number, &b.name)));
        Ok(Self {
            address: body.address(key)?,
            rows,
            by_object: OnceLock::new(),
            bytes: body.size(),
        })
    }

    /// Its size, in rows.
    pub(super) fn weight(&self) -> usize {
        self.rows.len() + self.bytes / size_of::<Row>()
    }

    pub(super) fn search(&self, search: &Search, key: &RecordKey) -> Matches {
        let Some(subject) = search.subject_in(key) else { return Matches::default() };
        let part = search.object_part_in(key);
        let candidates: Vec<&Row> = match (subject, &search.predicate, &search.object) {
            (Some(number), predicate, None) => {
                let about = equal_range(&self.rows, |row| row.number.cmp(&number));
                let Some(predicate) = predicate else { return self.matches(about.iter()) };
                let mut rows: Vec<_> =
                    equal_range(about, |row| row.name.cmp(&predicate.name)).iter().collect();
                if let Some((slot, at)) = &predicate.member {
                    rows.extend(equal_range(about, |row| {
                        (&row.name, u64::from(row.position)).cmp(&(slot, *at))
                    }));
                }
                rows
            }
            (_, _, Some(object)) => {
                let sorted = self.by_object.get_or_init(|| {
                    let mut sorted: Vec<usize> = (0..self.rows.len()).collect();
                    sorted.sort_by_key(|&at| &self.rows[at].value);
                    sorted
                });
                let with = |value: &ValueBuf| {
                    equal_range(sorted, |&at| {
                        let row = &self.rows[at];
                        row.value.cmp(value).then(row.number.cmp(&subject.unwrap_or(row.number)))
                    })
                };
                [&object.value]
                    .into_iter()
                    .chain(&part)
                    .flat_map(with)
                    .map(|&at| &self.rows[at])
                    .collect()
            }
            (None, _, None) => self.rows.iter().collect(),
        };
        let is_match = |row: &&Row| {
            search.accepts(&row.name, row.position, row.value.as_value(), part.as_ref())
        };
        self.matches(candidates.into_iter().filter(is_match))
    }

    fn matches<'a>(&self, rows: impl Iterator<Item = &'a Row>) -> Matches {
        Matches::new(self.address.clone(), rows.cloned().collect())
    }
}

fn equal_range<T>(sorted: &[T], compare: impl Fn(&T) -> std::cmp::Ordering) -> &[T] {
    let rest = &sorted[sorted.partition_point(|it| compare(it).is_lt())..];
    &rest[..rest.partition_point(|it| compare(it).is_eq())]
}
