//! The limits past which SODA refuses input with [`ErrorKind::Limit`].
//!
//! These hold for all that is stored. Queries have [`sparql::MAX_NESTING`](crate::sparql::MAX_NESTING)
//! and [`sparql::MAX_DEPTH`](crate::sparql::MAX_DEPTH), and views
//! [`view::MAX_HEIGHT`](crate::view::MAX_HEIGHT).

use oxrdf::TermRef;

use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::triple_term::levels;

/// How deep tuples and collections may nest inside one object.
pub const MAX_NESTING: usize = 256;

/// How deep triple terms may nest: one without another inside has the depth 1.
pub const MAX_TRIPLE_NESTING: usize = 32;

/// The size of one literal, IRI or blank node label, in bytes of UTF-8 with its escapes.
///
/// The text parsers take tokens of 16 MiB, so whatever is stored can be imported again.
pub const MAX_TERM_BYTES: usize = 15 << 20;

/// Refuses the text of a term that is past [`MAX_TERM_BYTES`].
#[inline]
pub(crate) fn check_term(text: &str) -> Result<()> {
    const LONGEST_ESCAPE: usize = r"\u0000".len();
    let written_len = |byte| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 2,
        ..0x20 | 0x7f => LONGEST_ESCAPE,
        _ => 1,
    };
    if text.len() <= MAX_TERM_BYTES / LONGEST_ESCAPE
        || text.bytes().map(written_len).sum::<usize>() <= MAX_TERM_BYTES
    {
        return Ok(());
    }
    let (start, limit) = (excerpt(text), MAX_TERM_BYTES >> 20);
    let message = format!("the term {start:?} is longer than the limit of {limit} MiB");
    Err(Error::new(ErrorKind::Limit, message))
}

/// Refuses a triple term that is past [`MAX_TRIPLE_NESTING`].
#[inline]
pub(crate) fn check_nesting(term: TermRef<'_>) -> Result<()> {
    levels(term).nth(MAX_TRIPLE_NESTING).map_or(Ok(()), |_| Err(nested_too_deep()))
}

#[cold]
pub(crate) fn nested_too_deep() -> Error {
    let message = format!("triple terms nest deeper than the limit of {MAX_TRIPLE_NESTING}");
    Error::new(ErrorKind::Limit, message)
}
