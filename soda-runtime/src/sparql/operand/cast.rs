//! Casts to the datatypes of XSD.

use oxrdf::{Literal, NamedNodeRef, Term};

use super::time::is_temporal;
use super::{Calculated, Fault, Number, Operand, XSD};
use crate::model::scalar::{integer_bounds, is_numeric};

pub(super) fn is_cast(datatype: &str) -> bool {
    let is_known = |name| matches!(name, "string" | "boolean") || is_temporal(name);
    is_numeric(datatype) || datatype.strip_prefix(XSD).is_some_and(is_known)
}

pub(super) fn cast(operand: &Operand, datatype: NamedNodeRef<'_>) -> Calculated {
    let name = datatype.as_str().strip_prefix(XSD).ok_or(Fault::Undefined)?;
    let is_integer = integer_bounds(datatype.as_str()).is_some();
    let value = match operand {
        _ if name == "string" => {
            Operand::text(lexical_form(operand.clone().into_term()).ok_or(Fault::Undefined)?)
        }
        Operand::Text(text, tag) if tag.is_empty() => {
            let datatype = if is_integer { oxrdf::vocab::xsd::INTEGER } else { datatype };
            Operand::parse(text.trim_matches([' ', '\t', '\n', '\r']), datatype.as_str())?
        }
        Operand::Boolean(it) => return cast(&Operand::integer(*it), datatype),
        Operand::Number(it) if name == "boolean" => Operand::Boolean(it.truth()),
        Operand::Number(it) => Operand::Number(match name {
            "double" => Number::Double(it.to_f64()),
            "float" => Number::Float(it.to_f64() as f32),
            "decimal" => Number::Decimal(it.exact()?.into_owned()),
            _ if is_integer => Number::whole(&*it.exact()?),
            _ => return Err(Fault::Undefined),
        }),
        Operand::Moment(it) => Operand::Moment(it.cast(name).ok_or(Fault::Undefined)?),
        Operand::Span(it) => Operand::Span(it.cast(name).ok_or(Fault::Undefined)?),
        Operand::Text(..) | Operand::Term(_) => return Err(Fault::Undefined),
    };
    // A value does not tell which subtype it is of, so that takes a term.
    let literal = match value {
        Operand::Number(it) if !it.fits(datatype.as_str()) => return Err(Fault::Overflow),
        Operand::Number(it) if is_integer && name != "integer" => it.to_literal(),
        Operand::Moment(it) if name == "dateTimeStamp" => {
            it.start.timezone().map(|_| it.to_literal()).ok_or(Fault::Undefined)?
        }
        value => return Ok(value),
    };
    Ok(Operand::Term(Literal::new_typed_literal(literal.value(), datatype).into()))
}

/// The text of an IRI or a literal.
pub(in crate::sparql) fn lexical_form(term: Term) -> Option<String> {
    match term {
        Term::NamedNode(iri) => Some(iri.into_string()),
        Term::Literal(literal) => Some(literal.destruct().0),
        _ => None,
    }
}
