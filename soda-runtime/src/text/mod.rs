//! Text search: by words, without case or accents, and best first.
//!
//! ```
//! use soda_runtime::prelude::*;
//!
//! #[derive(SodaClass)]
//! struct Post { #[soda(text)] title: String, #[soda(text)] body: String }
//!
//! let mut pm = Database::in_memory()?.manager()?;
//! let post = pm.persist(Post { title: "Café Slavia".into(), body: "By the river.".into() })?;
//!
//! assert_eq!(pm.query::<Post>().search("river CAFE").refs()?, [post]);
//! assert!(pm.query::<Post>().filter(Post::fields().title().matches("slav*")).exists()?);
//! # Ok::<(), soda_runtime::Error>(())
//! ```
//!
//! [`Database::search`](crate::Database::search) does the same for any RDF. The
//! [manual](crate::manual::text) has the rules.

mod corpus;
mod lookup;
mod postings;
mod ranking;
mod search;
mod split;
mod typed;
mod weights;
mod words;

use std::sync::LazyLock;

use oxrdf::NamedNodeRef;

pub(crate) use self::lookup::Lookup;
pub use self::search::{Hit, Search};
pub use self::split::fold;
pub use self::typed::Texts;
pub use self::words::Words;
use crate::record::WordRules;

/// The properties that name a node, which a [`Search`] looks in unless it is given others.
pub const LABELS: &[NamedNodeRef<'static>] = &crate::model::vocab::LABELS;

pub(crate) static RULES: WordRules =
    WordRules { name: LazyLock::new(name_of_rules), entries: postings::entries };

/// Raise it with any change to `split` or `postings` that gives some text other entries.
const REVISION: u32 = 1;

/// The revision, and the versions of Unicode for case, for accents and for the bounds of words.
fn name_of_rules() -> String {
    let (case, accents) = (char::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION);
    let bounds = unicode_segmentation::UNICODE_VERSION;
    format!(
        "{REVISION}/{}.{}/{}.{}/{}.{}",
        case.0, case.1, accents.0, accents.1, bounds.0, bounds.1
    )
}
