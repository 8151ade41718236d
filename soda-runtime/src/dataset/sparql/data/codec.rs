//! Terms to values and back.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use oxrdf::{GraphName, NamedNode, Term};
use spareval::ExpressionTerm;

use super::value::{Form, Record, Value};
use crate::dataset::sparql::exact;
use crate::error::{Error, Result};
use crate::model::scalar::Scalar;
use crate::model::{Oid, node_of};
use crate::record::{self, Address, Body, Dictionary, Name, ROOT, Reader, RecordKey, ValueBuf};

/// How many predicates are kept ready.
const CACHED_PREDICATES: usize = 4096;

/// Gives terms their form: that of the records, if a request reads records.
pub(super) struct Codec {
    reader: Option<Reader>,
    /// Namespaces and datatypes that the dictionary lacked. Another transaction may add them
    /// at any time, which must not give a term a second form.
    unlisted: RefCell<[HashSet<String>; 2]>,
    /// The addresses of records, for parts that came by their label.
    births: RefCell<HashMap<RecordKey, Address>>,
    predicates: RefCell<HashMap<Name, Value>>,
}

/// The kinds of entries of the dictionary that a term needs.
#[derive(Clone, Copy)]
enum Entry {
    Namespace,
    Datatype,
}

impl Codec {
    pub(super) fn new(reader: Option<Reader>) -> Self {
        let (unlisted, births, predicates) = Default::default();
        Self { reader, unlisted, births, predicates }
    }

    pub(super) fn encode(&self, term: Term) -> Value {
        let packed = self.reader.as_ref().and_then(|reader| self.pack(&term, reader.dictionary()));
        Value::new(packed.unwrap_or(Form::Term(term)))
    }

    /// `None` is the default graph.
    pub(super) fn encode_graph(&self, name: GraphName) -> Option<Value> {
        match name {
            GraphName::NamedNode(iri) => Some(self.encode(iri.into())),
            GraphName::BlankNode(blank) => Some(self.encode(blank.into())),
            GraphName::DefaultGraph => None,
        }
    }

    fn pack(&self, term: &Term, dictionary: &Dictionary) -> Option<Form> {
        let link = |oid: &str| {
            let local = oid.len().saturating_sub(1);
            let namespace =
                memchr::memrchr3(b'/', b'#', b':', &oid.as_bytes()[..local]).map_or(0, |at| at + 1);
            self.unless_unlisted(Entry::Namespace, &oid[..namespace], || {
                ValueBuf::find_link(oid, dictionary)
            })
        };
        match term {
            Term::NamedNode(iri) => link(iri.as_str()),
            Term::BlankNode(blank) => {
                let oid = ["_:", blank.as_str()].concat();
                self.part(&oid, dictionary).or_else(|| link(&oid))
            }
            Term::Literal(literal) => {
                let scalar = literal.as_ref().into();
                let find = || ValueBuf::find_scalar(&scalar, dictionary);
                match &scalar {
                    Scalar::Typed { datatype, .. } => {
                        self.unless_unlisted(Entry::Datatype, datatype, find)
                    }
                    _ => find().map(Form::Packed),
                }
            }
        }
    }

    fn unless_unlisted(
        &self,
        kind: Entry,
        entry: &str,
        find: impl FnOnce() -> Option<ValueBuf>,
    ) -> Option<Form> {
        let unlisted = &mut self.unlisted.borrow_mut()[kind as usize];
        if unlisted.contains(entry) {
            return None;
        }
        let found = find();
        unlisted.extend(found.is_none().then(|| entry.to_owned()));
        found.map(Form::Packed)
    }

    /// The form of a blank node with the label of a part, wherever it is stored now.
    fn part(&self, oid: &str, dictionary: &Dictionary) -> Option<Form> {
        let (birth, number) = Address::of_part(oid)?;
        let key = birth.find_key(dictionary)?;
        self.births.borrow_mut().entry(key.clone()).or_insert(birth);
        Some(Form::Part(key, number))
    }

    /// A value that a record holds.
    #[inline]
    pub(super) fn read(
        &self,
        value: record::Value<'_>,
        record: &Rc<Record>,
        dictionary: &Dictionary,
    ) -> Result<Value> {
        if let Some(number) = value.part() {
            return Ok(Value::within(Form::Part(record.key.clone(), number), record));
        }
        self.form_of(value.to_buf(), dictionary).map(Value::new)
    }

    /// A link may lead to a part that has moved to a record of its own.
    #[inline]
    fn form_of(&self, bytes: ValueBuf, dictionary: &Dictionary) -> Result<Form> {
        // Such a label has dots, which saves spelling out most other links.
        let value = bytes.as_value();
        let may_be_part = value.is_link() && value.as_bytes().contains(&b'.');
        let moved = if may_be_part {
            value.with_link(dictionary, |oid| self.part(oid, dictionary))?
        } else {
            None
        };
        Ok(moved.flatten().unwrap_or(Form::Packed(bytes)))
    }

    /// A node of a record.
    #[inline]
    pub(super) fn node(&self, number: u32, record: &Rc<Record>, body: &Body<'_>) -> Result<Value> {
        let form = match number {
            ROOT => {
                let link = match ValueBuf::link_to_subject(&record.key) {
                    Some(link) => link,
                    None => {
                        ValueBuf::find_link(body.subject(&record.key)?.as_str(), body.dictionary)
                            .ok_or_else(damaged)?
                    }
                };
                self.form_of(link, body.dictionary)?
            }
            _ => Form::Part(record.key.clone(), number),
        };
        Ok(Value::within(form, record))
    }

    /// The predicate of the value at a position, from 1, of a slot.
    pub(super) fn predicate(
        &self,
        name: &Name,
        position: u64,
        dictionary: &Dictionary,
    ) -> Result<Value> {
        if let Some(family) = name.membership() {
            return Ok(self.encode(family.property(position).into()));
        }
        let mut predicates = self.predicates.borrow_mut();
        if let Some(known) = predicates.get(name) {
            return Ok(known.clone());
        }
        let value = self.encode(NamedNode::new_unchecked(dictionary.text(name)?).into());
        if predicates.len() < CACHED_PREDICATES {
            predicates.insert(name.clone(), value.clone());
        }
        Ok(value)
    }

    pub(super) fn decode(&self, value: &Value) -> Result<Term> {
        let dictionary = || self.reader.as_ref().map(Reader::dictionary).ok_or_else(damaged);
        match value.form() {
            Form::Term(term) => Ok(term.clone()),
            Form::Packed(bytes) => match bytes.as_value().scalar(dictionary()?)? {
                Some(scalar) => Ok(scalar.to_literal().into()),
                None => bytes
                    .as_value()
                    .with_link(dictionary()?, |oid| node_of(oid).into())?
                    .ok_or_else(damaged),
            },
            Form::Part(key, number) => {
                let oid: Oid = match value.home().get().filter(|home| home.key == *key) {
                    Some(home) => {
                        Body::parse(&home.body, dictionary()?)?.address(key)?.node(*number)
                    }
                    None => self.births.borrow().get(key).ok_or_else(damaged)?.node(*number),
                };
                Ok(oid.into())
            }
        }
    }

    /// A value as an expression sees it. Binary numbers get there without their text.
    #[inline]
    pub(super) fn operand(&self, value: &Value) -> Result<ExpressionTerm> {
        if let (Form::Packed(bytes), Some(reader)) = (value.form(), &self.reader) {
            match bytes.as_value().scalar(reader.dictionary())? {
                Some(Scalar::Integer(it)) => return Ok(ExpressionTerm::IntegerLiteral(it.into())),
                Some(Scalar::Double(bits)) => {
                    return Ok(ExpressionTerm::DoubleLiteral(f64::from_bits(bits).into()));
                }
                Some(Scalar::Boolean(it)) => return Ok(it.into()),
                Some(Scalar::String(text)) => {
                    return Ok(ExpressionTerm::StringLiteral(text.into_owned()));
                }
                _ => {}
            }
        }
        self.decode(value).map(exact::value_of)
    }
}

fn damaged() -> Error {
    Error::corrupt("a record names a term that cannot be read")
}
