//! The parts of [`Schema`] that need the layers above the model.

use super::mapping::Structure;
use crate::model::description::{Concept, Described};
use crate::model::schema::{Schema, shacl};
use crate::syntax;

#[diagnostic::do_not_recommend]
impl<T: Structure> Described for T {
    const DESCRIPTION: &'static Concept = T::CONCEPT;
}

impl Schema {
    /// The [triples](Self::triples) as Turtle, with prefixes.
    pub fn to_turtle(&self) -> String {
        syntax::to_turtle(self.triples(), Vec::<(String, String)>::new())
    }

    /// SHACL shapes as Turtle: cardinalities, datatypes, classes and constraints.
    ///
    /// They describe data as these types write it, and use SHACL Core alone. That cannot say
    /// `member_of`, and finds numbered members only in the entailed form of the data.
    pub fn to_shacl(&self) -> String {
        syntax::to_turtle(self.shapes(), [("sh", shacl::NAMESPACE)])
    }
}
