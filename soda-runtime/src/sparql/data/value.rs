//! Terms and statements as the executor holds them.

use std::cell::{Cell, OnceCell};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use oxrdf::Term;

use super::Narrowing;
use crate::error::Result;
use crate::record::search::{Fetched, Predicate};
use crate::record::{self, ROOT, RecordKey, ValueBuf};
use crate::source::{Charge, text_bytes};

/// With its length and its tag, a value of so many bytes makes four words.
const SHORT_BYTES: usize = 30;

/// A term. Within one request each term has one form, so equal terms are equal values.
///
/// Reading a node or a short literal from a record allocates nothing.
#[derive(Clone)]
pub(crate) struct Value(Held);

#[derive(Clone)]
enum Held {
    Short(u8, [u8; SHORT_BYTES]),
    Long(Rc<[u8]>),
    /// The root or a part of a record, which answers a star pattern without a look-up.
    Node(Rc<Record>, u32),
    /// With the charge for a long text.
    Given(Rc<(Given, NameCell, Option<Charge>)>),
}

/// What a term is called as a predicate, once that has been worked out.
type NameCell = OnceCell<Option<Predicate>>;

/// The form of a term that came as text.
pub(super) enum Given {
    Term(Term),
    Packed(ValueBuf),
    Part(RecordKey, u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form<'a> {
    /// As a source gives it. On records, a term that the store has no bytes for.
    Term(&'a Term),
    /// As records hold it.
    Packed(record::Value<'a>),
    /// A blank node, by the record that it was born in and its number there.
    Part(&'a RecordKey, u32),
}

pub(super) struct Record {
    pub(super) key: RecordKey,
    pub(super) fetched: Fetched,
    /// The root, as a link to it reads.
    pub(super) subject: Value,
    /// Whether a value that holds it has been [weighed](Value::weight).
    pub(super) is_weighed: Cell<bool>,
}

impl Value {
    pub(super) fn given(form: Given, charge: Option<Charge>) -> Self {
        Self(Held::Given(Rc::new((form, OnceCell::new(), charge))))
    }

    /// The same term without its record, if it can do without.
    pub(crate) fn detached(&self) -> Self {
        if let Held::Node(record, ROOT) = &self.0 { record.subject.clone() } else { self.clone() }
    }

    /// The memory that keeping this takes besides its own size. A record counts only once.
    pub(crate) fn weight(&self) -> usize {
        match &self.0 {
            Held::Node(record, _) if record.is_weighed.replace(true) => 0,
            _ => self.own_weight(),
        }
    }

    /// The same as if nothing else were kept.
    pub(crate) fn own_weight(&self) -> usize {
        const ALLOCATION: usize = 32;
        match &self.0 {
            Held::Short(..) => 0,
            Held::Long(bytes) => ALLOCATION + bytes.len(),
            Held::Node(record, _) => {
                // The bytes of a large record are shared by all that read it.
                ALLOCATION + size_of::<Record>() + record.fetched.body().len().min(4096)
            }
            Held::Given(given) => match &**given {
                (_, _, Some(_)) => 0,
                (Given::Term(term), ..) => size_of_val(&**given) + text_bytes(term.as_ref()),
                (Given::Packed(it), ..) => size_of_val(&**given) + it.as_value().as_bytes().len(),
                (Given::Part(..), ..) => size_of_val(&**given),
            },
        }
    }

    #[inline]
    pub(super) fn packed(value: record::Value<'_>) -> Self {
        let (bytes, mut short) = (value.as_bytes(), [0; SHORT_BYTES]);
        let Some(start) = short.get_mut(..bytes.len()) else {
            return Self(Held::Long(bytes.into()));
        };
        start.copy_from_slice(bytes);
        Self(Held::Short(bytes.len() as u8, short))
    }

    #[inline]
    pub(super) fn node(record: Rc<Record>, number: u32) -> Self {
        Self(Held::Node(record, number))
    }

    #[inline]
    pub(super) fn form(&self) -> Form<'_> {
        let mut value = self;
        loop {
            return match &value.0 {
                Held::Short(len, bytes) => {
                    Form::Packed(record::Value::from_bytes(&bytes[..usize::from(*len)]))
                }
                Held::Long(bytes) => Form::Packed(record::Value::from_bytes(bytes)),
                Held::Node(record, ROOT) => {
                    value = &record.subject;
                    continue;
                }
                Held::Node(record, number) => Form::Part(&record.key, *number),
                Held::Given(given) => match &given.0 {
                    Given::Term(term) => Form::Term(term),
                    Given::Packed(bytes) => Form::Packed(bytes.as_value()),
                    Given::Part(birth, number) => Form::Part(birth, *number),
                },
            };
        }
    }

    /// The record that this is known to be a node of, and its number there.
    #[inline]
    pub(super) fn home(&self) -> Option<(&Rc<Record>, u32)> {
        if let Held::Node(record, number) = &self.0 { Some((record, *number)) } else { None }
    }

    /// What keys have for this, if it is the root of a record or could be.
    pub(crate) fn id(&self) -> Option<record::Id> {
        if let Form::Packed(bytes) = self.form() { bytes.target().ok()? } else { None }
    }

    /// Only a term that came as text has one.
    #[inline]
    pub(super) fn name(&self) -> Option<&NameCell> {
        if let Held::Given(given) = &self.0 { Some(&given.1) } else { None }
    }

    /// The number, if this is an `xsd:integer` in binary.
    #[inline]
    pub(crate) fn integer(&self) -> Option<i64> {
        if let Form::Packed(bytes) = self.form() { bytes.integer() } else { None }
    }

    /// The text, if this is a short `xsd:string` as records hold it.
    #[inline]
    pub(crate) fn short_text(&self) -> Option<&str> {
        if let Form::Packed(bytes) = self.form() { bytes.short_text() } else { None }
    }

    /// Whether this is an IRI or a blank node.
    pub(crate) fn is_node(&self) -> bool {
        match self.form() {
            Form::Term(term) => term.is_named_node() || term.is_blank_node(),
            Form::Packed(bytes) => bytes.is_link(),
            Form::Part(..) => true,
        }
    }

    pub(crate) fn is_literal(&self) -> bool {
        match self.form() {
            Form::Term(term) => term.is_literal(),
            Form::Packed(bytes) => bytes.is_literal(),
            Form::Part(..) => false,
        }
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.form() == other.form()
    }
}

impl Eq for Value {}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.form() {
            Form::Term(term) => term.hash(state),
            Form::Packed(bytes) => state.write(bytes.as_bytes()),
            Form::Part(birth, number) => (birth.as_bytes(), number).hash(state),
        }
    }
}

/// A statement.
#[derive(Clone)]
pub(crate) struct Statement {
    pub(crate) subject: Value,
    pub(crate) predicate: Value,
    pub(crate) object: Value,
    /// `None` is the default graph.
    pub(crate) graph: Option<Value>,
}

impl Statement {
    /// The memory that keeping it takes.
    pub(super) fn weight(&self) -> usize {
        let terms = [&self.subject, &self.predicate, &self.object].into_iter().chain(&self.graph);
        size_of::<Self>() + terms.map(Value::weight).sum::<usize>()
    }
}

/// Statements, which come in batches.
#[derive(Default)]
pub(crate) struct Statements {
    batch: Vec<Statement>,
    /// How many of the batch have been given out.
    given: usize,
    more: Option<Box<Refill>>,
}

/// Fills an empty batch, unless no statement is left.
type Refill = dyn FnMut(&mut Vec<Statement>) -> Result<()>;

impl Statements {
    pub(super) fn batches(refill: impl FnMut(&mut Vec<Statement>) -> Result<()> + 'static) -> Self {
        Self { more: Some(Box::new(refill)), ..Self::default() }
    }

    pub(super) fn many(mut statements: impl Iterator<Item = Result<Statement>> + 'static) -> Self {
        Self::batches(move |batch| statements.next().transpose().map(|it| batch.extend(it)))
    }

    /// Lends the next one, which is too large to be moved cheaply.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<Option<&Statement>> {
        if self.given == self.batch.len()
            && let Some(refill) = &mut self.more
        {
            self.batch.clear();
            self.given = 0;
            refill(&mut self.batch)?;
        }
        let next = self.batch.get(self.given);
        self.given += usize::from(next.is_some());
        Ok(next)
    }
}

impl From<Vec<Statement>> for Statements {
    #[inline]
    fn from(batch: Vec<Statement>) -> Self {
        Self { batch, given: 0, more: None }
    }
}

impl Iterator for Statements {
    type Item = Result<Statement>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.advance().map(Option::<&_>::cloned).transpose()
    }
}

/// `None` is every graph, and `Some(None)` the default graph.
pub(super) type GraphChoice = Option<Option<Value>>;

/// A statement with wildcards.
#[derive(Clone, Copy, Default)]
pub(crate) struct Search<'a> {
    pub(crate) subject: Option<&'a Value>,
    pub(crate) predicate: Option<&'a Value>,
    pub(crate) object: Option<&'a Value>,
    /// As in [`GraphChoice`].
    pub(crate) graph: Option<Option<&'a Value>>,
    pub(crate) narrowing: Option<&'a Narrowing>,
}

impl Search<'_> {
    pub(super) fn graph_choice(&self) -> GraphChoice {
        self.graph.map(Option::<&Value>::cloned)
    }
}
