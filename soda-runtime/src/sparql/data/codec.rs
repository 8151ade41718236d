//! Terms to values and back.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};
use oxrdf::{BlankNode, GraphName, NamedNode, Term, TermRef, Triple};

use super::value::{Form, Given, Record, Value};
use crate::error::{Error, Result};
use crate::limits::check_nesting;
use crate::model::scalar::Scalar;
use crate::record::search::Fetched;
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
        let is_literal = term.is_literal();
        match self.form(term) {
            // A link may become a predicate, which needs a place to keep its name.
            Given::Packed(bytes) if is_literal => Value::packed(bytes.as_value()),
            form => Value::given(form, None),
        }
    }

    pub(super) fn form(&self, term: Term) -> Given {
        let packed = self.reader.as_ref().and_then(|reader| {
            let dictionary = reader.dictionary();
            let part = match &term {
                Term::BlankNode(blank) => self.part(&["_:", blank.as_str()].concat(), dictionary),
                _ => None,
            };
            part.or_else(|| self.pack(term.as_ref(), dictionary).map(Given::Packed))
        });
        packed.unwrap_or(Given::Term(term))
    }

    /// The value of a literal that needs no dictionary, without its text.
    #[inline]
    pub(super) fn encode_binary(&self, scalar: &Scalar<'_>) -> Option<Value> {
        let bytes = ValueBuf::find_scalar(scalar, self.reader.as_ref()?.dictionary())?;
        Some(Value::packed(bytes.as_value()))
    }

    /// `None` is the default graph.
    pub(super) fn encode_graph(&self, name: GraphName) -> Option<Value> {
        match name {
            GraphName::NamedNode(iri) => Some(self.encode(iri.into())),
            GraphName::BlankNode(blank) => Some(self.encode(blank.into())),
            GraphName::DefaultGraph => None,
        }
    }

    fn pack(&self, term: TermRef<'_>, dictionary: &Dictionary) -> Option<ValueBuf> {
        let link = |oid: &str| {
            let local = oid.len().saturating_sub(1);
            let namespace =
                memchr::memrchr3(b'/', b'#', b':', &oid.as_bytes()[..local]).map_or(0, |at| at + 1);
            self.unless_unlisted(Entry::Namespace, &oid[..namespace], || {
                ValueBuf::find_link(oid, dictionary)
            })
        };
        match term {
            TermRef::NamedNode(iri) => link(iri.as_str()),
            TermRef::BlankNode(blank) => link(&["_:", blank.as_str()].concat()),
            TermRef::Triple(Triple { subject, predicate, object }) => {
                check_nesting(term).ok()?;
                let part = |it| self.pack(it, dictionary);
                Some(ValueBuf::sought_triple(&[
                    part(subject.into())?,
                    part(predicate.into())?,
                    part(object.into())?,
                ]))
            }
            TermRef::Literal(literal) => {
                let scalar = literal.into();
                let find = || ValueBuf::find_scalar(&scalar, dictionary);
                match &scalar {
                    Scalar::Typed { datatype, .. } => {
                        self.unless_unlisted(Entry::Datatype, datatype, find)
                    }
                    _ => find(),
                }
            }
        }
    }

    fn unless_unlisted(
        &self,
        kind: Entry,
        entry: &str,
        find: impl FnOnce() -> Option<ValueBuf>,
    ) -> Option<ValueBuf> {
        let unlisted = &mut self.unlisted.borrow_mut()[kind as usize];
        if unlisted.contains(entry) {
            return None;
        }
        let found = find();
        unlisted.extend(found.is_none().then(|| entry.to_owned()));
        found
    }

    /// The form of a blank node with the label of a part, wherever it is stored now.
    fn part(&self, oid: &str, dictionary: &Dictionary) -> Option<Given> {
        let (birth, number) = Address::of_part(oid)?;
        let key = birth.find_key(dictionary)?;
        self.births.borrow_mut().entry(key.clone()).or_insert(birth);
        Some(Given::Part(key, number))
    }

    /// A value that a record holds.
    #[inline]
    pub(super) fn read(
        &self,
        value: record::Value<'_>,
        record: &Rc<Record>,
        dictionary: &Dictionary,
    ) -> Result<Value> {
        match value.part() {
            Some(number) => Ok(Value::node(Rc::clone(record), number)),
            None => self.unless_moved(value, dictionary),
        }
    }

    /// A link may lead to a part that has moved to a record of its own.
    #[inline]
    fn unless_moved(&self, value: record::Value<'_>, dictionary: &Dictionary) -> Result<Value> {
        // Such a label has dots, which saves looking at most other links.
        if value.is_link() && value.as_bytes().contains(&b'.') {
            let moved = value.with_link_pieces(dictionary, |start, end| {
                is_blank(start, end).then(|| self.part(&[start, end].concat(), dictionary))?
            })?;
            if let Some(part) = moved.flatten() {
                return Ok(Value::given(part, None));
            }
        }
        Ok(Value::packed(value))
    }

    /// A record, as values refer to it.
    #[inline]
    pub(super) fn record(
        &self,
        key: RecordKey,
        fetched: Fetched,
        dictionary: &Dictionary,
    ) -> Result<Rc<Record>> {
        let link = match ValueBuf::link_to_subject(&key) {
            Some(link) => link,
            None => {
                let subject = Body::parse(fetched.body(), dictionary)?.subject(&key)?;
                ValueBuf::find_link(subject.as_str(), dictionary).ok_or_else(damaged)?
            }
        };
        let subject = self.unless_moved(link.as_value(), dictionary)?;
        Ok(Rc::new(Record { key, fetched, subject, is_weighed: false.into() }))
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
        let dictionary = || self.dictionary();
        match value.form() {
            Form::Term(term) => Ok(term.clone()),
            Form::Packed(bytes) => match bytes.with_link_pieces(dictionary()?, node)? {
                Some(node) => Ok(node),
                None => Ok(match bytes.scalar(dictionary()?)? {
                    Some(scalar) => scalar.to_literal().into(),
                    None => bytes.triple(dictionary()?)?.ok_or_else(damaged)?.into(),
                }),
            },
            Form::Part(birth, number) => Ok(match value.home() {
                Some((home, ROOT)) => return self.decode(&home.subject),
                Some((home, _)) => Body::parse(home.fetched.body(), dictionary()?)?
                    .address(birth)?
                    .node(number)
                    .into(),
                None => self.births.borrow().get(birth).ok_or_else(damaged)?.node(number).into(),
            }),
        }
    }

    pub(super) fn is_blank(&self, value: &Value) -> Result<bool> {
        Ok(match value.form() {
            Form::Term(term) => term.is_blank_node(),
            Form::Packed(bytes) => {
                bytes.with_link_pieces(self.dictionary()?, is_blank)? == Some(true)
            }
            Form::Part(..) => true,
        })
    }

    fn dictionary(&self) -> Result<&Dictionary> {
        self.reader.as_ref().map(Reader::dictionary).ok_or_else(damaged)
    }

    /// The literal, if a value is one.
    #[inline]
    pub(super) fn scalar<'a>(&'a self, value: &'a Value) -> Result<Option<Scalar<'a>>> {
        match value.form() {
            Form::Packed(bytes) => bytes.scalar(self.dictionary()?),
            Form::Term(Term::Literal(literal)) => Ok(Some(literal.as_ref().into())),
            _ => Ok(None),
        }
    }
}

/// Whether an OID that is made of two pieces names a blank node.
#[inline]
fn is_blank(start: &str, end: &str) -> bool {
    if start.is_empty() { end } else { start }.starts_with("_:")
}

/// The node whose OID is made of two pieces.
#[inline]
fn node(start: &str, end: &str) -> Term {
    let mut oid = String::with_capacity(start.len() + end.len());
    oid.extend([start, end]);
    match oid.strip_prefix("_:") {
        Some(label) => BlankNode::new_unchecked(label).into(),
        None => NamedNode::new_unchecked(oid).into(),
    }
}

fn damaged() -> Error {
    Error::corrupt("a record names a term that cannot be read")
}
