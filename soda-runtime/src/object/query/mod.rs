//! Typed queries: filters over the fields of a class, checked by the compiler.
//!
//! [`SodaClass::fields`](crate::SodaClass::fields) has a method for each own or inherited field,
//! which gives a [`Path`]. Its tests make a [`Filter`], and a [`Query`] runs that.
//!
//! ```
//! use soda_runtime::prelude::*;
//!
//! #[derive(SodaClass)]
//! struct Author { name: String }
//!
//! #[derive(SodaClass)]
//! struct Book { title: String, #[soda(index)] year: i32, author: Ref<Author> }
//!
//! let mut pm = Database::in_memory()?.manager()?;
//! let author = pm.persist(Author { name: "Čapek".into() })?;
//! for (title, year) in [("Krakatit", 1924), ("R.U.R.", 1920), ("Hordubal", 1933)] {
//!     pm.persist(Book { title: title.into(), year, author: author.clone() })?;
//! }
//!
//! let f = Book::fields();
//! let early = pm.query::<Book>().filter(f.author().name().eq("Čapek").and(f.year().lt(1930)));
//! assert_eq!(early.count()?, 2);
//! let titles = early.order_by(f.year()).select(f.title())?;
//! assert_eq!(titles.collect::<Result<Vec<_>, _>>()?, ["R.U.R.", "Krakatit"]);
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod aggregate;
mod candidates;
mod census;
pub(crate) mod compare;
mod course;
mod digests;
mod extent;
pub(crate) mod fields;
mod filter;
mod gather;
mod key;
mod layout;
mod matcher;
mod order;
mod page;
mod path;
mod plan;
mod point;
mod predicates;
mod prefetch;
mod probe;
pub(crate) mod related;
pub(crate) mod route;
mod run;
mod scan;
mod select;
mod selection;
mod set;
mod sieve;
#[cfg(feature = "sparql")]
mod sparql;
mod targets;
mod trace;
mod walk;
pub(crate) mod words;

use std::ops::Bound;

pub use self::aggregate::Groups;
pub use self::compare::{Comparable, Operand, OptionalOperand, Ordered, Single, Summable, Text};
pub use self::fields::{HasFields, Many};
pub use self::filter::Filter;
pub use self::page::{Cursor, Page};
pub use self::path::{Always, Haystack, Maybe, Member, Path};
pub use self::run::{Query, Results};
pub use self::select::{Itself, Projection};
use crate::error::Result;

/// Like `Iterator::any`, for a test that can fail.
fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Like `Bound::map`, for a function that can refuse.
fn try_map<T, U>(bound: &Bound<T>, map: impl Fn(&T) -> Option<U>) -> Option<Bound<U>> {
    Some(match bound {
        Bound::Included(value) => Bound::Included(map(value)?),
        Bound::Excluded(value) => Bound::Excluded(map(value)?),
        Bound::Unbounded => Bound::Unbounded,
    })
}
