//! The answer to a query, streamed.

use std::fmt;
use std::ops::Index;
use std::sync::Arc;

use oxrdf::{Term, Triple, Variable};

use crate::error::{Error, ErrorKind, Result};

/// The answer to a query. Rows and triples are computed as they are asked for.
///
/// ```
/// let db = soda_runtime::Database::in_memory()?;
/// db.update("INSERT DATA { <urn:ann> <urn:age> 31 }")?;
/// for row in db.sparql("SELECT ?age { ?who <urn:age> ?age }")?.into_solutions()? {
///     assert_eq!(row?.value::<u8>("age")?, 31);
/// }
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Debug)]
pub enum QueryResults<'a> {
    /// The rows of a `SELECT`.
    Solutions(Solutions<'a>),
    /// The answer to an `ASK`.
    Boolean(bool),
    /// The triples of a `CONSTRUCT` or a `DESCRIBE`.
    Graph(Triples<'a>),
}

impl<'a> QueryResults<'a> {
    /// The rows of a `SELECT`.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if the query has another form.
    pub fn into_solutions(self) -> Result<Solutions<'a>> {
        match self {
            Self::Solutions(rows) => Ok(rows),
            other => Err(other.is_not("rows")),
        }
    }

    /// The answer to an `ASK`.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if the query has another form.
    pub fn into_boolean(self) -> Result<bool> {
        match self {
            Self::Boolean(answer) => Ok(answer),
            other => Err(other.is_not("a boolean")),
        }
    }

    /// The triples of a `CONSTRUCT` or a `DESCRIBE`.
    ///
    /// # Errors
    /// [`ErrorKind::Invalid`] if the query has another form.
    pub fn into_triples(self) -> Result<Triples<'a>> {
        match self {
            Self::Graph(triples) => Ok(triples),
            other => Err(other.is_not("triples")),
        }
    }

    pub(super) fn is_not(&self, wanted: &str) -> Error {
        let given = match self {
            Self::Solutions(_) => "rows",
            Self::Boolean(_) => "a boolean",
            Self::Graph(_) => "triples",
        };
        Error::new(ErrorKind::Invalid, format!("the query gives {given}, not {wanted}"))
    }
}

/// A stream that ends after its first error.
struct Stream<'a, T>(Option<Box<dyn Iterator<Item = Result<T>> + 'a>>);

impl<T> Stream<'_, T> {
    fn next(&mut self) -> Option<Result<T>> {
        let item = self.0.as_mut()?.next();
        if !matches!(item, Some(Ok(_))) {
            self.0 = None;
        }
        item
    }
}

/// The rows of a `SELECT`. They end after the first error.
pub struct Solutions<'a> {
    variables: Arc<[Variable]>,
    rows: Stream<'a, Row>,
}

impl<'a> Solutions<'a> {
    /// Rows from elsewhere, for [`Options::on_service`](super::Options::on_service). Each has
    /// its values in the order of the variables.
    pub fn new(
        variables: impl Into<Arc<[Variable]>>,
        rows: impl IntoIterator<Item = Result<Vec<Option<Term>>>, IntoIter: 'a>,
    ) -> Self {
        let variables: Arc<[Variable]> = variables.into();
        let columns = Arc::clone(&variables);
        let row = move |mut values: Vec<_>| {
            values.resize(columns.len(), None);
            Row { variables: Arc::clone(&columns), values }
        };
        Self::of(variables, rows.into_iter().map(move |values| values.map(&row)))
    }

    pub(super) fn of(
        variables: Arc<[Variable]>,
        rows: impl Iterator<Item = Result<Row>> + 'a,
    ) -> Self {
        Self { variables, rows: Stream(Some(Box::new(rows))) }
    }

    /// The columns.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }
}

impl Iterator for Solutions<'_> {
    type Item = Result<Row>;

    fn next(&mut self) -> Option<Result<Row>> {
        self.rows.next()
    }
}

impl fmt::Debug for Solutions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Solutions").field("variables", &self.variables).finish_non_exhaustive()
    }
}

/// The triples of a `CONSTRUCT` or a `DESCRIBE`. They end after the first error.
pub struct Triples<'a>(Stream<'a, Triple>);

impl<'a> Triples<'a> {
    pub(super) fn new(triples: impl Iterator<Item = Result<Triple>> + 'a) -> Self {
        Self(Stream(Some(Box::new(triples))))
    }
}

impl Iterator for Triples<'_> {
    type Item = Result<Triple>;

    fn next(&mut self) -> Option<Result<Triple>> {
        self.0.next()
    }
}

impl fmt::Debug for Triples<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Triples").finish_non_exhaustive()
    }
}

/// One solution of a `SELECT`. `row["name"]` is the term of `?name`.
#[derive(Clone, PartialEq, Eq)]
pub struct Row {
    variables: Arc<[Variable]>,
    values: Vec<Option<Term>>,
}

impl Row {
    /// The term of a variable, unless it is unbound or no column.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.values().get(self.column(name)?)?.as_ref()
    }

    /// The terms, in the order of the columns.
    pub fn values(&self) -> &[Option<Term>] {
        &self.values
    }

    /// The terms, in the order of the columns.
    pub fn into_values(self) -> Vec<Option<Term>> {
        self.values
    }

    /// The variables that are bound, with their terms.
    pub fn iter(&self) -> impl Iterator<Item = (&Variable, &Term)> {
        self.variables.iter().zip(&self.values).filter_map(|(name, it)| Some((name, it.as_ref()?)))
    }

    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        let name = name.trim_start_matches(['?', '$']);
        self.variables.iter().position(|variable| variable.as_str() == name)
    }
}

/// Panics if the variable is unbound or no column; [`Row::get`] does not.
impl Index<&str> for Row {
    type Output = Term;

    #[track_caller]
    fn index(&self, name: &str) -> &Term {
        match self.get(name) {
            Some(term) => term,
            None => panic!("the row {self:?} has no value for `{name}`"),
        }
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        for (variable, term) in self.iter() {
            map.entry(&format_args!("{variable}"), &format_args!("{term}"));
        }
        map.finish()
    }
}
