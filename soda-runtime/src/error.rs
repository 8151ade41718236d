//! The one error type of the crate.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::{fmt, io, slice};

use foldhash::HashSet;
use oxrdf::NamedNode;

use crate::model::Oid;

/// The result of any fallible operation of this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in terms that a program can act on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no object, graph or view of that name.
    NotFound,
    /// The object exists but is not of the type asked for.
    WrongType,
    /// A node does not fit the Rust type that maps it, or the reverse.
    Mapping,
    /// Another transaction committed a competing change first. Running it again may succeed.
    Conflict,
    /// An OID or a key is in use already.
    DuplicateKey,
    /// A change would leave a dangling reference or break a declared rule.
    Integrity,
    /// RDF, SPARQL, an IRI or other text is malformed.
    Syntax,
    /// Input is past one of the [`limits`](crate::limits).
    Limit,
    /// The storage is damaged, or is no SODA database.
    Corrupt,
    /// A file, a stream or a server failed.
    Io,
    /// Another process has the database open for writing.
    Locked,
    /// A write was attempted through something that only reads.
    ReadOnly,
    /// A well-formed request cannot be carried out as it stands.
    Invalid,
    /// The request needs a feature, a format version or a permission that is not there.
    Unsupported,
}

/// A place in a text. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Position {
    /// The line.
    pub line: u64,
    /// The column in characters, where it is known.
    pub column: Option<u64>,
}

/// An error, with its [kind](Self::kind) and the object, field, key or place concerned.
///
/// The message goes from the operation down to the cause and is complete in itself.
///
/// ```
/// use soda_runtime::{Database, ErrorKind, RdfFormat};
///
/// let turtle = "<urn:a> <urn:b> <urn:c> .\n<urn:a> oops";
/// let error = Database::in_memory()?.import(RdfFormat::Turtle, turtle.as_bytes()).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Syntax);
/// assert_eq!(error.position().map(|place| place.line), Some(2));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    oid: Option<Oid>,
    field: Option<Cow<'static, str>>,
    fault: Option<Fault>,
    key: Option<String>,
    position: Option<Position>,
    io: Option<io::Error>,
    /// All that a check has found, if that is more than one thing.
    problems: Vec<Error>,
}

/// The values that break a rule, for a program that shows the error beside them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fault {
    /// The object that has them, or the tuple inside it.
    pub subject: Oid,
    /// Their property; the first, if a key has several.
    pub property: NamedNode,
    /// What is wrong, without naming those two: "must be at most 150".
    pub reason: String,
    /// The class and the language of the rule, from which the name of its field can be found.
    pub(crate) rule: Option<(Oid, Option<String>)>,
}

impl Fault {
    pub(crate) fn new(subject: Oid, property: &str, reason: impl Into<String>) -> Self {
        let (property, reason) = (NamedNode::new_unchecked(property), reason.into());
        Self { subject, property, reason, rule: None }
    }

    pub(crate) fn by_rule_of(self, class: &Oid, language: Option<&str>) -> Self {
        Self { rule: Some((class.clone(), language.map(Into::into))), ..self }
    }
}

impl Error {
    /// Makes an error, for example to fail a transaction or a [`Source`](crate::Source).
    #[cold]
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.to_string(),
            oid: None,
            field: None,
            fault: None,
            key: None,
            position: None,
            io: None,
            problems: Vec::new(),
        }))
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The object concerned.
    pub fn oid(&self) -> Option<&Oid> {
        self.0.oid.as_ref()
    }

    /// The Rust name of the field concerned; of the innermost, if tuples nest, and of the first, if
    /// a key has several.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// For one of the [`problems`](Self::problems), the property at fault and what is wrong with
    /// it. Unlike [`field`](Self::field), that takes no Rust type.
    pub fn fault(&self) -> Option<&Fault> {
        self.0.fault.as_ref()
    }

    /// The value of the key concerned, as the message shows it.
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// The place in the text that was being parsed.
    pub fn position(&self) -> Option<Position> {
        self.0.position
    }

    /// The operating system's error behind an [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.io.as_ref()
    }

    /// Every rule that a commit, a [`check`](crate::PersistenceManager::check) or an import found
    /// broken, each with its own [`oid`](Self::oid) and [`field`](Self::field). The error itself has
    /// the kind and the details of the first.
    ///
    /// It is empty unless the kind is `Integrity` or `DuplicateKey`. A check of all that is stored
    /// or imported stops after about a thousand.
    pub fn problems(&self) -> &[Self] {
        match &self.0.problems[..] {
            [] if self.is_problem() => slice::from_ref(self),
            all => all,
        }
    }

    fn is_problem(&self) -> bool {
        matches!(self.0.kind, ErrorKind::Integrity | ErrorKind::DuplicateKey)
    }

    /// Puts the operation that failed in front of the message.
    #[cold]
    pub(crate) fn context(mut self, operation: impl fmt::Display) -> Self {
        self.0.message = format!("{operation}: {}", self.0.message);
        self
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    pub(crate) fn with_oid(mut self, oid: &Oid) -> Self {
        self.0.oid.get_or_insert_with(|| oid.clone());
        self
    }

    pub(crate) fn with_field(mut self, field: impl Into<Cow<'static, str>>) -> Self {
        self.0.field.get_or_insert(field.into());
        self
    }

    pub(crate) fn with_fault(mut self, fault: Fault) -> Self {
        self.0.fault = Some(fault);
        self
    }

    /// Gives it and its problems the names of the fields that map their properties.
    pub(crate) fn name_fields(&mut self, name: &dyn Fn(&Fault) -> Option<&'static str>) {
        let Details { field, fault, problems, .. } = &mut *self.0;
        problems.iter_mut().for_each(|problem| problem.name_fields(name));
        if field.is_none() {
            let of_first = || problems.first()?.0.field.clone();
            *field = fault.as_ref().and_then(name).map(Cow::Borrowed).or_else(of_first);
        }
    }

    pub(crate) fn with_key(mut self, key: String) -> Self {
        self.0.key = Some(key);
        self
    }

    /// Records a place, counted from 1. The caller words it into the message.
    pub(crate) fn with_position(mut self, line: u64, column: Option<u64>) -> Self {
        self.0.position = Some(Position { line, column });
        self
    }

    #[cold]
    pub(crate) fn corrupt(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Corrupt, what).context("the database is damaged")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

/// Shows the kind and the message, since `main` and `unwrap` print errors this way.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        // The message holds the text of the I/O error, so the chain goes on below it.
        self.0.io.as_ref()?.source()
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        // One of ours may have travelled through a reader or a writer.
        error.downcast::<Self>().unwrap_or_else(|error| {
            let mut wrapped = Self::new(ErrorKind::Io, &error);
            wrapped.0.io = Some(error);
            wrapped
        })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = error.io_error().map_or(io::ErrorKind::Other, io::Error::kind);
        Self::new(kind, error)
    }
}

impl From<oxrdf::IriParseError> for Error {
    fn from(error: oxrdf::IriParseError) -> Self {
        Self::new(ErrorKind::Syntax, error).context("invalid IRI")
    }
}

impl From<std::convert::Infallible> for Error {
    fn from(never: std::convert::Infallible) -> Self {
        match never {}
    }
}

/// The broken rules that a check has found, so that it can go on and report them together.
#[derive(Default)]
pub(crate) struct Problems(Vec<Error>);

impl Problems {
    /// A check of any amount of data stops after so many.
    const ENOUGH: usize = 1000;
    /// So many are spelt out in the message.
    const SHOWN: usize = 3;

    pub(crate) fn push(&mut self, problem: Error) {
        self.0.push(problem);
    }

    /// Keeps the broken rules that a step of the check has found, and passes on any other error.
    pub(crate) fn note<T>(&mut self, checked: Result<T>) -> Result<Option<T>> {
        match checked {
            Err(mut error) if !error.0.problems.is_empty() => self.0.append(&mut error.0.problems),
            Err(error) if error.is_problem() => self.0.push(error),
            other => return other.map(Some),
        }
        Ok(None)
    }

    pub(crate) fn are_enough(&self) -> bool {
        self.0.len() >= Self::ENOUGH
    }

    pub(crate) fn take(&mut self) -> Vec<Error> {
        std::mem::take(&mut self.0)
    }

    /// Fails if there are any.
    #[inline]
    pub(crate) fn finish(self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Self::join(self.0)) }
    }

    #[cold]
    fn join(mut all: Vec<Error>) -> Error {
        let mut seen = HashSet::default();
        // Two tuples of one object can be wrong in the same words.
        let subject = |problem: &Error| problem.fault().map(|it| it.subject.clone());
        all.retain(|problem| seen.insert((problem.0.message.clone(), subject(problem))));
        if all.len() == 1 {
            return all.remove(0);
        }
        let mut messages = Vec::from_iter(all.iter().take(Self::SHOWN).map(Error::to_string));
        let more = all.len() - messages.len();
        messages.extend((more > 0).then(|| format!("and {more} more")));
        let (first, mut error) = (&all[0].0, Error::new(all[0].kind(), messages.join("; ")));
        (error.0.oid, error.0.field) = (first.oid.clone(), first.field.clone());
        (error.0.key, error.0.fault) = (first.key.clone(), first.fault.clone());
        error.0.problems = all;
        error
    }
}

/// Shortens a user's text for a message.
pub(crate) fn excerpt(text: impl fmt::Display) -> String {
    const SHOWN: usize = 200;
    let mut text = text.to_string();
    if let Some((cut, _)) = text.char_indices().nth(SHOWN) {
        text.replace_range(cut.., "…");
    }
    text
}
