//! An object as an outline for people.

use std::fmt::{self, Write};

use oxrdf::{Literal, TermRef};

use super::{DynamicObject, DynamicValue, TYPING};
use crate::model::literal;
use crate::model::vocab::xsd;
use crate::syntax::Prefixes;

impl fmt::Display for DynamicObject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefixes = self.prefixes.as_deref().filter(|_| !f.alternate());
        write!(f, "{}", self.oid.as_node())?;
        Outline { out: f, prefixes }.body(self, 1)
    }
}

struct Outline<'a, W> {
    out: W,
    prefixes: Option<&'a Prefixes>,
}

impl<W: Write> Outline<'_, W> {
    /// Ends the current line with the types, and adds a line for each value and member.
    fn body(&mut self, object: &DynamicObject, depth: usize) -> fmt::Result {
        for (at, class) in object.types().into_iter().enumerate() {
            self.out.write_str(if at == 0 { " a " } else { ", " })?;
            self.node(class.as_str())?;
        }
        for (property, values) in object.properties() {
            let is_typing = TYPING.contains(&property.as_ref());
            for value in values.iter().filter(|it| !is_typing || it.as_reference().is_none()) {
                write!(self.out, "\n{:1$}", "", depth * 2)?;
                self.node(property.as_str())?;
                self.value(value, depth)?;
            }
        }
        for (member, position) in object.members().iter().zip(1_usize..) {
            write!(self.out, "\n{:1$}{position}.", "", depth * 2)?;
            self.value(member, depth)?;
        }
        Ok(())
    }

    fn value(&mut self, value: &DynamicValue, depth: usize) -> fmt::Result {
        self.out.write_char(' ')?;
        match value {
            DynamicValue::Literal(literal) => self.literal(literal),
            DynamicValue::Reference(oid) => self.node(oid.as_str()),
            DynamicValue::Triple(triple) => self.term((&**triple).into()),
            DynamicValue::Part(part) => {
                self.out.write_str("[]")?;
                self.body(part, depth + 1)
            }
        }
    }

    fn term(&mut self, term: TermRef<'_>) -> fmt::Result {
        match term {
            TermRef::NamedNode(iri) => self.node(iri.as_str()),
            TermRef::BlankNode(blank) => write!(self.out, "{blank}"),
            TermRef::Literal(literal) => self.literal(&literal.into()),
            TermRef::Triple(it) => {
                self.out.write_str("<<( ")?;
                for part in [(&it.subject).into(), (&it.predicate).into(), it.object.as_ref()] {
                    self.term(part)?;
                    self.out.write_char(' ')?;
                }
                self.out.write_str(")>>")
            }
        }
    }

    fn literal(&mut self, value: &Literal) -> fmt::Result {
        match value.datatype() {
            xsd::INTEGER | xsd::BOOLEAN if literal::is_valid(value.as_ref()) => {
                self.out.write_str(value.value())
            }
            datatype if datatype == xsd::STRING || value.language().is_some() => {
                write!(self.out, "{value}")
            }
            datatype => {
                write!(self.out, "{}^^", Literal::from(value.value()))?;
                self.node(datatype.as_str())
            }
        }
    }

    fn node(&mut self, oid: &str) -> fmt::Result {
        match self.prefixes.and_then(|prefixes| prefixes.shorten(oid)) {
            _ if oid.starts_with("_:") => self.out.write_str(oid),
            Some((prefix, local)) => write!(self.out, "{prefix}:{local}"),
            None => write!(self.out, "<{oid}>"),
        }
    }
}
