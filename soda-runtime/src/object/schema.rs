//! The parts of [`Schema`] that need the layers above the model.

use super::mapping::Structure;
use crate::model::description::{Concept, Described};
use crate::model::schema::Schema;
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
}
