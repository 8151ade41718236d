//! Carries exact terms through the evaluator, whose expressions know only values.
//!
//! In spareval 0.2.9 an expression sees `"007"^^xsd:int` as the integer 7, so that `STR` and
//! `DATATYPE` are wrong. Where the term itself matters it travels *sealed*: its datatype gets a
//! mark that no IRI can have, so the evaluator takes it for a literal of an unknown type and leaves
//! it alone. A blank node, for which the algebra has no constant, travels as an IRI with that mark.
//! Both are unsealed on their way into a solution.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use oxsdatatypes::{Decimal, Double};
use spareval::ExpressionTerm;
use spargebra::term::GroundTerm;

use super::sort_key::is_integer_type;

const MARK: char = ' ';

/// A literal that the evaluator will not read as a value.
pub(super) fn seal(literal: Literal) -> Literal {
    let datatype = literal.datatype();
    if datatype == xsd::STRING || datatype == rdf::LANG_STRING {
        return literal;
    }
    let datatype = marked(datatype.as_str());
    Literal::new_typed_literal(literal.destruct().0, datatype)
}

/// Any term as a constant of the algebra.
pub(crate) fn ground(term: Term) -> GroundTerm {
    match term {
        Term::NamedNode(iri) => iri.into(),
        Term::BlankNode(blank) => marked(blank.as_str()).into(),
        Term::Literal(literal) => literal.into(),
    }
}

/// Undoes [`seal`] and [`ground`].
pub(crate) fn unseal(term: Term) -> Term {
    match &term {
        Term::NamedNode(iri) => match iri.as_str().strip_prefix(MARK) {
            Some(label) => BlankNode::new_unchecked(label).into(),
            None => term,
        },
        Term::Literal(literal) => match literal.datatype().as_str().strip_prefix(MARK) {
            Some(iri) => {
                Literal::new_typed_literal(literal.value(), NamedNode::new_unchecked(iri)).into()
            }
            None => term,
        },
        Term::BlankNode(_) => term,
    }
}

fn marked(text: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{MARK}{text}"))
}

/// A term as an expression should see it. Numbers too large or too fine for the evaluator's own
/// reading stay numbers: decimals if they fit, else the nearest double.
pub(super) fn value_of(term: Term) -> ExpressionTerm {
    let read = ExpressionTerm::from(term);
    let ExpressionTerm::OtherTypedLiteral { value, datatype } = &read else { return read };
    let digits = value.strip_prefix(['+', '-']).unwrap_or(value);
    let digits = match digits.split_once('.') {
        Some((whole, fraction)) if *datatype == xsd::DECIMAL => [whole, fraction],
        None if *datatype == xsd::DECIMAL || is_integer_type(datatype.as_ref()) => [digits, ""],
        _ => return read,
    };
    if digits == ["", ""] || !digits.iter().all(|it| it.bytes().all(|b| b.is_ascii_digit())) {
        return read;
    }
    let decimal = value.parse::<Decimal>().map(ExpressionTerm::DecimalLiteral).ok();
    let double = || value.parse::<Double>().map(ExpressionTerm::DoubleLiteral).ok();
    decimal.or_else(double).unwrap_or(read)
}
