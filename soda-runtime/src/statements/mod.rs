//! Working with single statements: triplesets, roles, reifications and models.
//!
//! A *tripleset* is a named group of statements from any graphs. It does not own them, and a
//! statement can be in any number. A [`Role`] sees only the statements in its triplesets.
//!
//! ```
//! use soda_runtime::oxrdf::NamedNode;
//! use soda_runtime::statements::Selection;
//! use soda_runtime::{Database, RdfFormat};
//!
//! let db = Database::in_memory()?;
//! let trig = "@prefix : <urn:x:> .
//!     :crm   { :acme :city 'Sofia' . } #!{:contacts}
//!     :pages { :acme :city 'Sofia' . } #!{:contacts}
//!     :filed { :acme :profit 400000 . }";
//! db.import(RdfFormat::TriG, trig.as_bytes())?;
//!
//! let contacts = Selection::new(db.source()?).in_tripleset(NamedNode::new("urn:x:contacts")?);
//! assert_eq!((contacts.quads().count(), contacts.distinct_triples().count()), (2, 1));
//! # Ok::<(), soda_runtime::Error>(())
//! ```
//!
//! A [`Network`] shows the same statements as models, values and links with numeric ids.

mod container;
mod links;
mod matching;
mod network;
mod selection;
mod writing;

use std::sync::Arc;

pub use self::container::{Container, ContainerKind};
pub use self::links::{Link, LinkType, Value, ValueType};
pub use self::matching::Match;
pub use self::network::{Model, Network};
pub use self::selection::Selection;
pub use self::writing::BlankNodes;
use crate::error::Result;
use crate::source::reification::compact;
use crate::source::{MemorySource, Merged, Pattern, Source};
pub use crate::source::{Reification, Reifications, Role};

/// A source that also shows each compact reification as the [statements](Reification::to_quads)
/// that an export writes for it, so that SPARQL can ask about them. They are held in memory.
///
/// # Errors
/// If the source fails.
pub fn with_reifications(source: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
    with_each_reification(source, Reification::to_quads)
}

fn with_each_reification<const N: usize>(
    source: Arc<dyn Source>,
    spell: impl Fn(&Reification) -> [oxrdf::Quad; N],
) -> Result<Arc<dyn Source>> {
    let mut quads = Vec::new();
    for reification in compact(&*source, &Pattern::any()) {
        quads.extend(spell(&reification?));
    }
    Ok(match quads.is_empty() {
        true => source,
        false => Arc::new(Merged([Arc::new(MemorySource::from_iter(quads)), source].into())),
    })
}
