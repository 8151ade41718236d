//! Groups, and all that can stand in them.

use std::mem::replace;

use spargebra::algebra::{Expression, GraphPattern};
use spargebra::term::GroundTerm;

use super::triples::{Site, Triples};
use super::{Kind, Parser};
use crate::error::Result;
use crate::sparql::algebra::{extend, filter, in_scope, is_unit, join, union, unit};

/// What ends triples without a dot.
const KEYWORDS: [&str; 10] =
    ["}", "{", "OPTIONAL", "MINUS", "GRAPH", "SERVICE", "FILTER", "BIND", "VALUES", "LATERAL"];

impl Parser<'_> {
    pub(super) fn group(&mut self) -> Result<GraphPattern> {
        let (pattern, condition) = self.group_and_condition()?;
        Ok(condition.into_iter().fold(pattern, filter))
    }

    /// A group, and apart from it what its own `FILTER`s demand.
    fn group_and_condition(&mut self) -> Result<(GraphPattern, Option<Expression>)> {
        let aggregates = self.aggregates.take();
        self.run = self.at;
        let group = self.within(["{", "}"], |this| match this.sees("SELECT") {
            true => Ok((this.subquery()?, None)),
            false => this.elements(),
        });
        (self.aggregates, self.run) = (aggregates, self.at - 1);
        group
    }

    fn elements(&mut self) -> Result<(GraphPattern, Option<Expression>)> {
        let (mut pattern, mut conditions) = (unit(), Vec::new());
        let mut triples = Triples::new(Site::Pattern);
        loop {
            if self.accept("FILTER") {
                conditions.push(self.constraint()?);
            } else if self.sees_any(&KEYWORDS) {
                let before = replace(&mut triples, Triples::new(Site::Pattern));
                pattern = joined(pattern, before.into_pattern());
                if self.sees("}") {
                    let both = |a, b| Expression::And(Box::new(a), Box::new(b));
                    return Ok((pattern, conditions.into_iter().reduce(both)));
                }
                pattern = self.element(pattern)?;
            } else {
                self.statement(&mut triples)?;
                if !self.sees(".") && !self.sees_any(&KEYWORDS) {
                    return Err(self.expected("`.` or `}`"));
                }
            }
            self.accept(".");
        }
    }

    /// Adds something other than triples to the pattern before it.
    fn element(&mut self, before: GraphPattern) -> Result<GraphPattern> {
        let next = if self.accept("OPTIONAL") {
            let (right, expression) = self.group_and_condition()?;
            let (left, right) = (Box::new(before), Box::new(right));
            return Ok(GraphPattern::LeftJoin { left, right, expression });
        } else if self.accept("MINUS") {
            let (left, right) = (Box::new(before), Box::new(self.group()?));
            return Ok(GraphPattern::Minus { left, right });
        } else if self.accept("LATERAL") {
            let (left, right) = (Box::new(before), Box::new(self.group()?));
            return Ok(GraphPattern::Lateral { left, right });
        } else if self.accept("BIND") {
            return self.bind(before);
        } else if self.accept("GRAPH") {
            GraphPattern::Graph { name: self.variable_or_iri()?, inner: Box::new(self.group()?) }
        } else if self.accept("SERVICE") {
            let (silent, name) = (self.accept("SILENT"), self.variable_or_iri()?);
            let was_in_service = replace(&mut self.is_in_service, true);
            let inner = Box::new(self.group()?);
            self.is_in_service = was_in_service;
            GraphPattern::Service { name, inner, silent }
        } else if self.accept("VALUES") {
            self.values()?
        } else {
            let mut branches = vec![self.group()?];
            while self.accept("UNION") {
                branches.push(self.group()?);
            }
            union(branches)
        };
        Ok(joined(before, next))
    }

    fn bind(&mut self, before: GraphPattern) -> Result<GraphPattern> {
        let (expression, variable) = self.assignment()?;
        if in_scope(&before).contains(&variable) {
            let cause = format!("BIND is overriding an existing variable, {variable}");
            return Err(self.refusal(self.at - 2, cause));
        }
        Ok(extend(before, variable, expression))
    }

    /// What follows `VALUES`.
    pub(super) fn values(&mut self) -> Result<GraphPattern> {
        let (start, is_single) = (self.at, self.sees_kind(Kind::Variable));
        let variables = match is_single {
            true => vec![self.variable()?],
            false => self.require("(").and_then(|()| self.until(")", Self::variable))?,
        };
        if foldhash::HashSet::from_iter(&variables).len() < variables.len() {
            return Err(self.refusal(start, "VALUES names a variable twice"));
        }
        self.require("{")?;
        let bindings = self.until("}", |this| {
            let cells = |this: &mut Self| variables.iter().map(|_| this.cell()).collect();
            if is_single { cells(this) } else { this.within(["(", ")"], cells) }
        })?;
        Ok(GraphPattern::Values { variables, bindings })
    }

    fn cell(&mut self) -> Result<Option<GroundTerm>> {
        if self.sees("UNDEF") {
            return self.take(0).map(|()| None);
        }
        if self.sees("<<(") {
            return self.triple_constant().map(Some);
        }
        if self.sees_iri() {
            return Ok(Some(self.iri()?.into()));
        }
        let literal = self.literal()?;
        Ok(Some(literal.ok_or_else(|| self.expected("a value for each variable"))?.into()))
    }
}

pub(super) fn joined(left: GraphPattern, right: GraphPattern) -> GraphPattern {
    match (is_unit(&left), is_unit(&right)) {
        (true, _) => right,
        (_, true) => left,
        _ => join(left, right),
    }
}
