//! Storing mined objects, and reaching objects without their Rust types.

use oxrdf::{BlankNode, Quad, Term};

use super::Database;
use crate::error::{Error, ErrorKind, Result};
use crate::mining::{Catalog, Mined};
use crate::model::validation::validate_dataset;
use crate::source::{Pattern, Source};

impl Database {
    /// Stores mined objects and their schema in the default graph, all or nothing, and counts the
    /// statements.
    ///
    /// # Errors
    /// [`ErrorKind::Integrity`] if they and what the database holds would not be valid together,
    /// as when the same file is mined into it twice; or as for any import.
    pub fn import_mined(&self, mined: &Mined) -> Result<u64> {
        // The import holds off other writers, so what is checked here stays true.
        let mut importer = self.backing.begin_import()?;
        check_together(&*self.source()?, mined)?;
        importer.add_prefixes(mined.prefixes()?)?;
        mined.owners_first().try_for_each(|quad| importer.push(quad))?;
        self.backing.finish_import(importer)
    }

    /// The entry point to the types, extents and objects of all graphs, as they are now.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn catalog(&self) -> Result<Catalog> {
        self.source_with_views().map(Catalog::new)
    }
}

fn check_together(stored: &dyn Source, mined: &Mined) -> Result<()> {
    let mut before = stored.quads(&Pattern::any()).peekable();
    if before.peek().is_none() {
        return Ok(());
    }
    let together = validate_dataset(before.chain(mined.owners_first().map(apart).map(Ok)))?;
    let Some(violation) = together.first() else { return Ok(()) };
    let message = format!("the database would not be valid: {violation}");
    Err(Error::new(ErrorKind::Integrity, message).context("cannot add the mined objects"))
}

/// Gives the blank nodes of a mined statement labels that no stored one has, as the import will.
fn apart(mut quad: Quad) -> Quad {
    let relabel =
        |it: &mut BlankNode| *it = BlankNode::new_unchecked(format!("mined-{}", it.as_str()));
    if let oxrdf::NamedOrBlankNode::BlankNode(blank) = &mut quad.subject {
        relabel(blank);
    }
    if let Term::BlankNode(blank) = &mut quad.object {
        relabel(blank);
    }
    quad
}
