//! Expressions and aggregates.

use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function};

use super::{Kind, Parser, anonymous};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::sparql::algebra::{exists, not};
use crate::sparql::operand;

type Binary = fn(Box<Expression>, Box<Expression>) -> Expression;

const COMPARISONS: [(&str, Binary); 6] = [
    ("=", Expression::Equal),
    ("!=", |a, b| not(Expression::Equal(a, b))),
    ("<", Expression::Less),
    ("<=", Expression::LessOrEqual),
    (">", Expression::Greater),
    (">=", Expression::GreaterOrEqual),
];

/// Each with the fewest and the most arguments that it takes.
const FUNCTIONS: &[(&str, Function, usize, usize)] = &[
    ("ABS", Function::Abs, 1, 1),
    ("ADJUST", Function::Adjust, 2, 2),
    ("BNODE", Function::BNode, 0, 1),
    ("CEIL", Function::Ceil, 1, 1),
    ("CONCAT", Function::Concat, 0, usize::MAX),
    ("CONTAINS", Function::Contains, 2, 2),
    ("DATATYPE", Function::Datatype, 1, 1),
    ("DAY", Function::Day, 1, 1),
    ("ENCODE_FOR_URI", Function::EncodeForUri, 1, 1),
    ("FLOOR", Function::Floor, 1, 1),
    ("hasLANG", Function::HasLang, 1, 1),
    ("hasLANGDIR", Function::HasLangDir, 1, 1),
    ("HOURS", Function::Hours, 1, 1),
    ("IRI", Function::Iri, 1, 1),
    ("isBLANK", Function::IsBlank, 1, 1),
    ("isIRI", Function::IsIri, 1, 1),
    ("isLITERAL", Function::IsLiteral, 1, 1),
    ("isNUMERIC", Function::IsNumeric, 1, 1),
    ("isTRIPLE", Function::IsTriple, 1, 1),
    ("isURI", Function::IsIri, 1, 1),
    ("LANG", Function::Lang, 1, 1),
    ("LANGDIR", Function::LangDir, 1, 1),
    ("LANGMATCHES", Function::LangMatches, 2, 2),
    ("LCASE", Function::LCase, 1, 1),
    ("MD5", Function::Md5, 1, 1),
    ("MINUTES", Function::Minutes, 1, 1),
    ("MONTH", Function::Month, 1, 1),
    ("NOW", Function::Now, 0, 0),
    ("OBJECT", Function::Object, 1, 1),
    ("PREDICATE", Function::Predicate, 1, 1),
    ("RAND", Function::Rand, 0, 0),
    ("REGEX", Function::Regex, 2, 3),
    ("REPLACE", Function::Replace, 3, 4),
    ("ROUND", Function::Round, 1, 1),
    ("SECONDS", Function::Seconds, 1, 1),
    ("SHA1", Function::Sha1, 1, 1),
    ("SHA256", Function::Sha256, 1, 1),
    ("SHA384", Function::Sha384, 1, 1),
    ("SHA512", Function::Sha512, 1, 1),
    ("STR", Function::Str, 1, 1),
    ("STRAFTER", Function::StrAfter, 2, 2),
    ("STRBEFORE", Function::StrBefore, 2, 2),
    ("STRDT", Function::StrDt, 2, 2),
    ("STRENDS", Function::StrEnds, 2, 2),
    ("STRLANG", Function::StrLang, 2, 2),
    ("STRLANGDIR", Function::StrLangDir, 3, 3),
    ("STRLEN", Function::StrLen, 1, 1),
    ("STRSTARTS", Function::StrStarts, 2, 2),
    ("STRUUID", Function::StrUuid, 0, 0),
    ("SUBJECT", Function::Subject, 1, 1),
    ("SUBSTR", Function::SubStr, 2, 3),
    ("TIMEZONE", Function::Timezone, 1, 1),
    ("TRIPLE", Function::Triple, 3, 3),
    ("TZ", Function::Tz, 1, 1),
    ("UCASE", Function::UCase, 1, 1),
    ("URI", Function::Iri, 1, 1),
    ("UUID", Function::Uuid, 0, 0),
    ("YEAR", Function::Year, 1, 1),
];

const AGGREGATES: &[(&str, AggregateFunction)] = &[
    ("AVG", AggregateFunction::Avg),
    ("COUNT", AggregateFunction::Count),
    ("GROUP_CONCAT", AggregateFunction::GroupConcat { separator: None }),
    ("MAX", AggregateFunction::Max),
    ("MIN", AggregateFunction::Min),
    ("SAMPLE", AggregateFunction::Sample),
    ("SUM", AggregateFunction::Sum),
];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.chain(&[("||", Expression::Or)], |it| {
            it.chain(&[("&&", Expression::And)], Self::comparison)
        })
    }

    /// `(expression AS ?variable)`.
    pub(super) fn assignment(&mut self) -> Result<(Expression, Variable)> {
        self.within(["(", ")"], |it| {
            Ok((it.expression()?, it.require("AS").and_then(|()| it.variable())?))
        })
    }

    /// Whether an expression in brackets or a call comes next.
    pub(super) fn sees_constraint(&self) -> bool {
        let is_call = self.tokens.get(self.at + 1).is_some_and(|it| it.is("("))
            && (self.sees_iri() || self.sees_kind(Kind::Word))
            && !self.sees_any(&["HAVING", "VALUES"]);
        is_call || self.sees_any(&["(", "EXISTS", "NOT"])
    }

    pub(super) fn constraint(&mut self) -> Result<Expression> {
        if self.sees_constraint() { self.primary() } else { Err(self.expected("`(` or a call")) }
    }

    /// Operands between operators that associate to the left.
    fn chain(
        &mut self,
        operators: &[(&str, Binary)],
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut left = operand(self)?;
        while let Some((_, apply)) = operators.iter().find(|it| self.accept(it.0)) {
            left = apply(Box::new(left), Box::new(operand(self)?));
        }
        Ok(left)
    }

    fn comparison(&mut self) -> Result<Expression> {
        let left = Box::new(self.sum()?);
        Ok(if let Some((_, compare)) = COMPARISONS.iter().find(|it| self.accept(it.0)) {
            compare(left, Box::new(self.sum()?))
        } else if self.accept("IN") {
            Expression::In(left, self.arguments(0, usize::MAX)?)
        } else if self.accept("NOT") {
            self.require("IN")?;
            not(Expression::In(left, self.arguments(0, usize::MAX)?))
        } else {
            *left
        })
    }

    fn sum(&mut self) -> Result<Expression> {
        self.chain(&[("+", Expression::Add), ("-", Expression::Subtract)], |it| {
            it.chain(&[("*", Expression::Multiply), ("/", Expression::Divide)], Self::unary)
        })
    }

    fn unary(&mut self) -> Result<Expression> {
        let signs: [(_, fn(_) -> _); 3] =
            [("!", Expression::Not), ("+", Expression::UnaryPlus), ("-", Expression::UnaryMinus)];
        match signs.iter().find(|it| self.accept(it.0)) {
            Some((_, apply)) => Ok(apply(Box::new(self.unary()?))),
            None => self.primary(),
        }
    }

    fn primary(&mut self) -> Result<Expression> {
        // Its node in the algebra, and then in the plan.
        self.spend(4 * size_of::<Expression>())?;
        if self.sees("(") {
            self.within(["(", ")"], Self::expression)
        } else if self.sees("<<(") {
            self.triple_expression()
        } else if self.sees_kind(Kind::Variable) {
            Ok(self.variable()?.into())
        } else if self.sees_iri() {
            self.iri_or_call()
        } else {
            self.literal()?.map_or_else(|| self.built_in(), |it| Ok(it.into()))
        }
    }

    fn iri_or_call(&mut self) -> Result<Expression> {
        let (start, name) = (self.tokens[self.at].start, self.iri()?);
        if !self.sees("(") {
            return Ok(name.into());
        }
        let arguments = self.arguments(0, usize::MAX)?;
        let cause = match operand::arity(name.as_ref()) {
            _ if self.is_in_service || self.unknown_call.is_some() => None,
            Some(arity) if arity == arguments.len() => None,
            Some(_) => Some(format!("{name} does not take {} arguments", arguments.len())),
            None => Some(format!("there is no function {name}")),
        };
        if let Some(cause) = cause {
            self.unknown_call = Some(self.text.error(ErrorKind::Unsupported, start, cause));
        }
        Ok(Expression::FunctionCall(Function::Custom(name), arguments))
    }

    fn built_in(&mut self) -> Result<Expression> {
        if let Some((_, function, fewest, most)) = FUNCTIONS.iter().find(|it| self.accept(it.0)) {
            return Ok(Expression::FunctionCall(function.clone(), self.arguments(*fewest, *most)?));
        }
        if let Some((_, function)) = AGGREGATES.iter().find(|it| self.sees(it.0)) {
            return self.aggregate(function.clone()).map(Into::into);
        }
        let mut first = true;
        let mut argument = |this: &mut Self| {
            this.require(if std::mem::take(&mut first) { "(" } else { "," })?;
            this.expression().map(Box::new)
        };
        let call = if self.accept("IF") {
            Expression::If(argument(self)?, argument(self)?, argument(self)?)
        } else if self.accept("sameTerm") {
            Expression::SameTerm(argument(self)?, argument(self)?)
        } else if self.accept("BOUND") {
            return self.within(["(", ")"], Self::variable).map(Expression::Bound);
        } else if self.accept("COALESCE") {
            return self.arguments(0, usize::MAX).map(Expression::Coalesce);
        } else if self.accept("NOT") {
            return self.existence().map(not);
        } else if self.sees("EXISTS") {
            return self.existence();
        } else {
            return Err(self.unknown_function().unwrap_or_else(|| self.expected("an expression")));
        };
        self.require(")").map(|()| call)
    }

    /// The error for a word that is called like a function, if one comes next.
    fn unknown_function(&self) -> Option<Error> {
        let word = self.peek().filter(|it| it.kind == Kind::Word && self.sees_constraint())?.text;
        let typed = word.to_ascii_uppercase();
        let names = FUNCTIONS.iter().map(|it| it.0).chain(AGGREGATES.iter().map(|it| it.0));
        let alike = names.filter(|name| {
            let name = name.to_ascii_uppercase();
            name.starts_with(&typed) || typed.starts_with(&name)
        });
        let nearest = alike.min_by_key(|name| name.len().abs_diff(word.len()));
        let hint = nearest.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default();
        Some(self.refusal(self.at, format_args!("there is no function `{}`{hint}", excerpt(word))))
    }

    fn existence(&mut self) -> Result<Expression> {
        self.require("EXISTS")?;
        let (run, pattern) = (self.run, self.group()?);
        self.run = run;
        Ok(exists(pattern))
    }

    fn arguments(&mut self, fewest: usize, most: usize) -> Result<Vec<Expression>> {
        self.within(["(", ")"], |this| {
            let mut arguments = Vec::new();
            while arguments.len() < fewest || arguments.len() < most && !this.sees(")") {
                if !arguments.is_empty() {
                    this.require(",")?;
                }
                arguments.push(this.expression()?);
            }
            Ok(arguments)
        })
    }

    /// Notes an aggregate, and gives the variable that has its value.
    fn aggregate(&mut self, mut name: AggregateFunction) -> Result<Variable> {
        let mut aggregates = self.aggregates.take().ok_or_else(|| {
            self.refusal(self.at, "an aggregate stands only in SELECT, HAVING and ORDER BY")
        })?;
        self.at += 1;
        let aggregate = self.within(["(", ")"], |this| {
            let distinct = this.accept("DISTINCT");
            if name == AggregateFunction::Count && this.accept("*") {
                return Ok(AggregateExpression::CountSolutions { distinct });
            }
            let expr = this.expression()?;
            if let AggregateFunction::GroupConcat { separator } = &mut name
                && this.accept(";")
            {
                this.require("SEPARATOR").and_then(|()| this.require("="))?;
                *separator = Some(this.string()?);
            }
            Ok(AggregateExpression::FunctionCall { name, expr, distinct })
        })?;
        let known = aggregates.iter().find(|it| it.1 == aggregate).map(|it| it.0.clone());
        let variable =
            known.unwrap_or_else(|| aggregates.push_mut((anonymous(), aggregate)).0.clone());
        self.aggregates = Some(aggregates);
        Ok(variable)
    }
}
