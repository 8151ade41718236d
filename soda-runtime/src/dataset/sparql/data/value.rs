//! Terms and statements as the evaluator holds them.

use std::cell::OnceCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use oxrdf::Term;

use super::predicate::Predicate;
use crate::error::Result;
use crate::record::{RecordKey, ValueBuf};

/// A term. Within one request each term has one form, so equal terms are equal values.
#[derive(Clone)]
pub(crate) struct Value(Rc<Entry>);

struct Entry {
    form: Form,
    /// The record that this was read from or has been looked up in.
    home: OnceCell<Rc<Record>>,
    name: OnceCell<Option<Predicate>>,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) enum Form {
    /// As a source gives it. On records, a term that the store has no bytes for.
    Term(Term),
    /// As records hold it.
    Packed(ValueBuf),
    /// A blank node, by the record that it was born in and its number there.
    Part(RecordKey, u32),
}

/// The bytes of a record. A node that carries them answers a star pattern without a look-up.
pub(super) struct Record {
    pub(super) key: RecordKey,
    pub(super) body: Vec<u8>,
}

impl Value {
    #[inline]
    pub(super) fn new(form: Form) -> Self {
        Self(Rc::new(Entry { form, home: OnceCell::new(), name: OnceCell::new() }))
    }

    /// A node of a record.
    #[inline]
    pub(super) fn within(form: Form, record: &Rc<Record>) -> Self {
        Self(Rc::new(Entry { form, home: Rc::clone(record).into(), name: OnceCell::new() }))
    }

    #[inline]
    pub(super) fn form(&self) -> &Form {
        &self.0.form
    }

    #[inline]
    pub(super) fn home(&self) -> &OnceCell<Rc<Record>> {
        &self.0.home
    }

    /// What it is called as a predicate, once that has been worked out.
    #[inline]
    pub(super) fn name(&self) -> &OnceCell<Option<Predicate>> {
        &self.0.name
    }

    pub(super) fn is_literal(&self) -> bool {
        match self.form() {
            Form::Term(term) => term.is_literal(),
            Form::Packed(bytes) => !bytes.as_value().is_link(),
            Form::Part(..) => false,
        }
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0) || self.form() == other.form()
    }
}

impl Eq for Value {}

impl Hash for Value {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.form().hash(state);
    }
}

/// A statement.
#[derive(Clone)]
pub(super) struct Statement {
    pub(super) subject: Value,
    pub(super) predicate: Value,
    pub(super) object: Value,
    /// `None` is the default graph.
    pub(super) graph: Option<Value>,
}

/// Statements. The few that a look-up finds need no allocation.
pub(super) enum Statements {
    Few(smallvec::IntoIter<[Statement; 1]>),
    Many(Box<dyn Iterator<Item = Result<Statement>>>),
}

pub(super) type Few = smallvec::SmallVec<[Statement; 1]>;

impl Statements {
    pub(super) fn none() -> Self {
        Few::new().into()
    }

    pub(super) fn many(statements: impl Iterator<Item = Result<Statement>> + 'static) -> Self {
        Self::Many(Box::new(statements))
    }
}

impl From<Few> for Statements {
    #[inline]
    fn from(few: Few) -> Self {
        Self::Few(few.into_iter())
    }
}

impl Iterator for Statements {
    type Item = Result<Statement>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::Few(few) => few.next().map(Ok),
            Self::Many(many) => many.next(),
        }
    }
}

/// `None` is every graph, and `Some(None)` the default graph.
pub(super) type GraphChoice = Option<Option<Value>>;

/// A statement with wildcards.
#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub(super) subject: Option<&'a Value>,
    pub(super) predicate: Option<&'a Value>,
    pub(super) object: Option<&'a Value>,
    /// As in [`GraphChoice`].
    pub(super) graph: Option<Option<&'a Value>>,
}

impl Search<'_> {
    pub(super) fn graph_choice(&self) -> GraphChoice {
        self.graph.map(Option::<&Value>::cloned)
    }
}
