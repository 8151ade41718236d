//! A [`Schema`] as Turtle.

use oxrdf::Triple;

use super::{Prefixes, to_turtle};
use crate::model::schema::{Schema, shacl};

impl Schema {
    /// The [triples](Self::triples) as Turtle, with prefixes.
    pub fn to_turtle(&self) -> String {
        self.print(self.triples(), Prefixes::default())
    }

    /// SHACL shapes as Turtle: cardinalities, datatypes, classes and constraints.
    ///
    /// They describe data as these types write it, and use SHACL Core alone. That cannot say
    /// `member_of`, and finds numbered members only in the entailed form of the data.
    pub fn to_shacl(&self) -> String {
        self.print(self.shapes(), [("sh", shacl::NAMESPACE)].into_iter().collect())
    }

    /// Adds a prefix for the namespace of each type.
    fn print(&self, triples: Vec<Triple>, mut prefixes: Prefixes) -> String {
        prefixes = prefixes.with_well_known();
        self.concepts().iter().for_each(|concept| prefixes.suggest(&concept.iri()));
        to_turtle(triples, prefixes.iter())
    }
}
