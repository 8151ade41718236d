//! The standard formats for rows and booleans.

use std::io::{self, BufWriter, Write};

use oxrdf::TermRef;
use sparesults::{QueryResultsFormat, QueryResultsSerializer};

use super::results::{QueryResults, Row};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::triple_term::innermost;

/// A format for the answer to a `SELECT` or an `ASK`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ResultsFormat {
    /// Comma-separated values, without datatypes and languages.
    Csv,
    /// Tab-separated terms.
    Tsv,
    /// SPARQL results in JSON.
    Json,
    /// SPARQL results in XML.
    Xml,
}

impl ResultsFormat {
    /// The format that an extension such as `csv`, `json` or `srx` stands for.
    pub fn from_extension(extension: &str) -> Option<Self> {
        Self::from_standard(QueryResultsFormat::from_extension(extension)?)
    }

    /// The format that a media type stands for.
    pub fn from_media_type(media_type: &str) -> Option<Self> {
        Self::from_standard(QueryResultsFormat::from_media_type(media_type)?)
    }

    /// The media type.
    pub fn media_type(self) -> &'static str {
        self.standard().media_type()
    }

    fn from_standard(standard: QueryResultsFormat) -> Option<Self> {
        [Self::Csv, Self::Tsv, Self::Json, Self::Xml]
            .into_iter()
            .find(|it| it.standard() == standard)
    }

    fn standard(self) -> QueryResultsFormat {
        match self {
            Self::Csv => QueryResultsFormat::Csv,
            Self::Tsv => QueryResultsFormat::Tsv,
            Self::Json => QueryResultsFormat::Json,
            Self::Xml => QueryResultsFormat::Xml,
        }
    }
}

impl QueryResults<'_> {
    /// Writes rows or a boolean. The writer needs no buffer of its own.
    ///
    /// ```
    /// use soda_runtime::MemorySource;
    /// use soda_runtime::sparql::{self, Options, ResultsFormat};
    ///
    /// let results = sparql::query(MemorySource::default(), "SELECT (6 * 7 AS ?n) {}", &Options::new())?;
    /// let mut csv = Vec::new();
    /// results.write(ResultsFormat::Csv, &mut csv)?;
    /// assert_eq!(csv, b"n\r\n42\r\n");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the query or the writer fails. [`ErrorKind::Invalid`] for triples, which need an RDF
    /// format, and for a control character in XML, which has no way to write it.
    pub fn write(self, format: ResultsFormat, writer: impl Write) -> Result<()> {
        let serializer = QueryResultsSerializer::from_format(format.standard());
        let writer = Output { inner: BufWriter::new(writer), is_xml: format == ResultsFormat::Xml };
        let mut writer = match self {
            Self::Boolean(answer) => serializer.serialize_boolean_to_writer(writer, answer)?,
            Self::Solutions(rows) => {
                let mut table =
                    serializer.serialize_solutions_to_writer(writer, rows.variables().to_vec())?;
                for row in rows {
                    let row = row?;
                    if format == ResultsFormat::Xml {
                        check_xml(&row)?;
                    }
                    table.serialize(row.iter())?;
                }
                table.finish()?
            }
            Self::Graph(_) => {
                return Err(self.is_not("rows or a boolean: write them in an RDF format"));
            }
        };
        Ok(writer.flush()?)
    }
}

fn check_xml(row: &Row) -> Result<()> {
    let is_foreign = |c| matches!(c, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    match row
        .iter()
        .find(|(_, term)| matches!(innermost(term.as_ref()), TermRef::Literal(it) if it.value().contains(is_foreign)))
    {
        Some((variable, term)) => {
            let term = excerpt(term);
            let message = format!("XML cannot hold a character in {variable} = {term}; JSON can");
            Err(Error::new(ErrorKind::Invalid, message))
        }
        None => Ok(()),
    }
}

/// Escapes carriage returns in XML, whose readers would take a raw one for a line feed.
struct Output<W> {
    inner: W,
    is_xml: bool,
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.is_xml.then(|| memchr::memchr(b'\r', bytes)).flatten() {
            Some(0) => self.inner.write_all(b"&#13;").map(|()| 1),
            Some(at) => self.inner.write(&bytes[..at]),
            None => self.inner.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
