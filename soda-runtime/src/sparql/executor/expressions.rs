//! From expressions to formulas and tests.

use std::cmp::Ordering;
use std::rc::Rc;

use spargebra::algebra::{Expression, Function};

use super::compile::Compiler;
use super::formula::{Constant, Formula, Test};
use crate::sparql::data::{Data, Value};
use crate::sparql::operand::{Call, Operator};

impl Compiler<'_> {
    pub(super) fn formula(&mut self, expression: &Expression) -> Formula {
        use Expression as E;
        let mut arithmetic = |it, a, b| Formula::Arithmetic(it, Box::new(self.both(a, b)));
        match expression {
            E::Add(a, b) => arithmetic(Operator::Add, a, b),
            E::Subtract(a, b) => arithmetic(Operator::Subtract, a, b),
            E::Multiply(a, b) => arithmetic(Operator::Multiply, a, b),
            E::Divide(a, b) => arithmetic(Operator::Divide, a, b),
            E::UnaryPlus(it) => Formula::Sign(false, Box::new(self.formula(it))),
            E::UnaryMinus(it) => Formula::Sign(true, Box::new(self.formula(it))),
            E::Variable(it) => Formula::Variable(self.slot(it)),
            E::NamedNode(it) => self.fixed(self.constant(it.clone())),
            E::Literal(it) => self.fixed(self.constant(it.clone())),
            E::If(test, a, b) => {
                Formula::If(Box::new((self.test(test), self.formula(a), self.formula(b))))
            }
            E::Coalesce(choices) => Formula::Coalesce(self.formulas(choices)),
            E::FunctionCall(Function::Now, _) => self.fixed(self.data.now()),
            E::FunctionCall(Function::BNode, label) if label.len() == 1 => {
                Formula::Labelled(Box::new(self.formula(&label[0])), self.salt)
            }
            E::FunctionCall(function, arguments) if kind_test(function).is_none() => {
                Formula::Call(Box::new(Call::new(function, self.base)), self.formulas(arguments))
            }
            _ => Formula::Test(Box::new(self.test(expression))),
        }
    }

    pub(super) fn test(&mut self, condition: &Expression) -> Test {
        use Expression as E;
        match condition {
            E::Exists(pattern) => Test::Exists(self.chain(pattern)),
            E::Bound(variable) => Test::Bound(self.slot(variable)),
            E::Not(inner) => Test::Not(Box::new(self.test(inner))),
            E::Or(a, b) => Test::Connective(true, Box::new([self.test(a), self.test(b)])),
            E::And(a, b) => Test::Connective(false, Box::new([self.test(a), self.test(b)])),
            E::SameTerm(a, b) => Test::SameTerm(self.both(a, b)),
            E::Equal(a, b) => Test::OneOf(self.formula(a), vec![self.formula(b)]),
            E::In(it, candidates) => Test::OneOf(self.formula(it), self.formulas(candidates)),
            E::Less(a, b) => Test::Order(Ordering::is_lt, self.both(a, b)),
            E::LessOrEqual(a, b) => Test::Order(Ordering::is_le, self.both(a, b)),
            E::Greater(a, b) => Test::Order(Ordering::is_gt, self.both(a, b)),
            E::GreaterOrEqual(a, b) => Test::Order(Ordering::is_ge, self.both(a, b)),
            E::FunctionCall(function, arguments) => {
                match (kind_test(function), text_test(function)) {
                    (Some(test), _) => Test::Kind(test, self.formula(&arguments[0])),
                    (_, Some(test)) => Test::Texts(test, self.formula(condition)),
                    _ => Test::Truth(self.formula(condition)),
                }
            }
            _ => Test::Truth(self.formula(condition)),
        }
    }

    fn both(&mut self, one: &Expression, other: &Expression) -> [Formula; 2] {
        [self.formula(one), self.formula(other)]
    }

    fn formulas(&mut self, expressions: &[Expression]) -> Vec<Formula> {
        expressions.iter().map(|it| self.formula(it)).collect()
    }

    fn fixed(&self, term: Value) -> Formula {
        Formula::Constant(Rc::new(Constant { operand: self.data.operand(&term), term }))
    }
}

fn kind_test(function: &Function) -> Option<fn(&Data, &Value) -> bool> {
    Some(match function {
        Function::IsBlank => Data::is_blank,
        Function::IsIri => |data, it| it.is_node() && !data.is_blank(it),
        Function::IsLiteral => |_, it| it.is_literal(),
        Function::IsTriple => |_, it| !it.is_literal() && !it.is_node(),
        _ => return None,
    })
}

fn text_test(function: &Function) -> Option<fn(&str, &str) -> bool> {
    Some(match function {
        Function::Contains => |text, piece| text.contains(piece),
        Function::StrStarts => |text, piece| text.starts_with(piece),
        Function::StrEnds => |text, piece| text.ends_with(piece),
        _ => return None,
    })
}
