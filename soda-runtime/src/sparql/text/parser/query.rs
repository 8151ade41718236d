//! The forms of a query, and its solution modifiers.

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{Expression, GraphPattern, OrderExpression, QueryDataset};
use spargebra::term::{NamedNodePattern, TriplePattern};

use super::patterns::joined;
use super::triples::{Site, Triples};
use super::{Kind, Parser, anonymous};
use crate::error::Result;
use crate::sparql::algebra::{extend, filter, in_scope, project, unit};
use crate::sparql::entailment::hierarchy::OrderedSet;
use crate::sparql::walk::Part;

/// What a query selects.
#[derive(Default)]
struct Selection {
    /// The index of its first token.
    start: usize,
    is_distinct: bool,
    is_reduced: bool,
    is_star: bool,
    /// If there are none, all variables are kept.
    columns: Vec<Column>,
}

struct Column {
    variable: Variable,
    expression: Option<Expression>,
    /// The index of its first token.
    start: usize,
}

impl Parser<'_> {
    pub(in crate::sparql::text) fn query(&mut self) -> Result<Query> {
        let base_iri = self.prologue.base().cloned();
        self.aggregates = Some(Vec::new());
        Ok(if self.sees("SELECT") {
            let (selection, dataset) = (self.selection()?, self.dataset("FROM")?);
            Query::Select { dataset, pattern: self.solutions(selection)?, base_iri }
        } else if self.accept("ASK") {
            let dataset = self.dataset("FROM")?;
            Query::Ask { dataset, pattern: self.solutions(Selection::default())?, base_iri }
        } else if self.accept("CONSTRUCT") {
            let own = self.sees("{").then(|| self.template()).transpose()?;
            let dataset = self.dataset("FROM")?;
            let (template, pattern) = match own {
                Some(template) => (template, self.solutions(Selection::default())?),
                None => {
                    let patterns = self.require("WHERE").and_then(|()| self.template())?;
                    let pattern = GraphPattern::Bgp { patterns: patterns.clone() };
                    (patterns, self.modified(pattern, Selection::default())?)
                }
            };
            Query::Construct { template, dataset, pattern, base_iri }
        } else if self.accept("DESCRIBE") {
            let (selection, dataset) = (self.described()?, self.dataset("FROM")?);
            let pattern = match self.sees_any(&["WHERE", "{"]) {
                true => self.solutions(selection)?,
                false => self.modified(unit(), selection)?,
            };
            Query::Describe { dataset, pattern, base_iri }
        } else {
            return Err(self.expected("SELECT, ASK, CONSTRUCT or DESCRIBE"));
        })
    }

    pub(super) fn subquery(&mut self) -> Result<GraphPattern> {
        self.aggregates = Some(Vec::new());
        let selection = self.selection()?;
        self.solutions(selection)
    }

    /// The clauses with `FROM` or with `USING`.
    pub(super) fn dataset(&mut self, keyword: &str) -> Result<Option<QueryDataset>> {
        let (mut default, mut named, is_given) = (Vec::new(), Vec::new(), self.sees(keyword));
        while self.accept(keyword) {
            if self.accept("NAMED") { &mut named } else { &mut default }.push(self.iri()?);
        }
        Ok(is_given.then_some(QueryDataset { default, named: Some(named) }))
    }

    pub(super) fn template(&mut self) -> Result<Vec<TriplePattern>> {
        self.within(["{", "}"], |it| it.statements(Site::Template))
    }

    /// Triples with dots between them, up to a `}` or a `GRAPH`.
    pub(super) fn statements(&mut self, site: Site) -> Result<Vec<TriplePattern>> {
        let mut triples = Triples::new(site);
        while !self.sees_any(&["}", "GRAPH"]) {
            self.statement(&mut triples)?;
            if !self.accept(".") && !self.sees_any(&["}", "GRAPH"]) {
                return Err(self.expected("`.` or `}`"));
            }
        }
        Ok(triples.plain)
    }

    fn selection(&mut self) -> Result<Selection> {
        let start = self.at;
        self.require("SELECT")?;
        let is_distinct = self.accept("DISTINCT");
        let is_reduced = !is_distinct && self.accept("REDUCED");
        let (is_star, mut columns) = (self.accept("*"), Vec::new());
        while !is_star && (columns.is_empty() || self.sees("(") || self.sees_kind(Kind::Variable)) {
            let start = self.at;
            let (expression, variable) = match self.sees("(") {
                true => self.assignment().map(|(it, variable)| (Some(it), variable))?,
                false => (None, self.variable()?),
            };
            columns.push(Column { variable, expression, start });
        }
        Ok(Selection { start, is_distinct, is_reduced, is_star, columns })
    }

    fn described(&mut self) -> Result<Selection> {
        let (is_all, mut columns) = (self.accept("*"), Vec::new());
        while !is_all && (columns.is_empty() || self.sees_iri() || self.sees_kind(Kind::Variable)) {
            let start = self.at;
            let (variable, expression) = match self.variable_or_iri()? {
                NamedNodePattern::Variable(it) => (it, None),
                NamedNodePattern::NamedNode(it) => (anonymous(), Some(it.into())),
            };
            columns.push(Column { variable, expression, start });
        }
        Ok(Selection { columns, ..Selection::default() })
    }

    /// The `WHERE` clause and all that follows it.
    fn solutions(&mut self, selection: Selection) -> Result<GraphPattern> {
        self.accept("WHERE");
        let pattern = self.group()?;
        self.modified(pattern, selection)
    }

    fn modified(
        &mut self,
        mut pattern: GraphPattern,
        selection: Selection,
    ) -> Result<GraphPattern> {
        let keys = self.clause(&["GROUP", "BY"], |it| it.grouping_key(&mut pattern))?;
        let conditions = self.clause(&["HAVING"], Self::constraint)?;
        let order = self.clause(&["ORDER", "BY"], Self::sort_key)?;
        let (start, length) = self.slice()?;
        let aggregates = self.aggregates.take().unwrap_or_default();
        let is_grouped = !keys.is_empty() || !aggregates.is_empty();
        if is_grouped {
            pattern = GraphPattern::Group { inner: Box::new(pattern), variables: keys, aggregates };
        }
        pattern = conditions.into_iter().fold(pattern, filter);
        if self.accept("VALUES") {
            pattern = joined(pattern, self.values()?);
        }
        let (is_distinct, is_reduced) = (selection.is_distinct, selection.is_reduced);
        let (mut pattern, columns) = self.selected(pattern, selection, is_grouped)?;
        if !order.is_empty() {
            pattern = GraphPattern::OrderBy { inner: Box::new(pattern), expression: order };
        }
        pattern = project(pattern, columns);
        if is_distinct {
            pattern = GraphPattern::Distinct { inner: Box::new(pattern) };
        } else if is_reduced {
            pattern = GraphPattern::Reduced { inner: Box::new(pattern) };
        }
        if start > 0 || length.is_some() {
            pattern = GraphPattern::Slice { inner: Box::new(pattern), start, length };
        }
        Ok(pattern)
    }

    /// The items of a clause, or none if it is not there.
    fn clause<T>(
        &mut self,
        keywords: &[&str],
        mut read: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        if self.sees(keywords[0]) {
            keywords.iter().try_for_each(|it| self.require(it))?;
            while items.is_empty() || self.sees_constraint() || self.sees_kind(Kind::Variable) {
                items.push(read(self)?);
            }
        }
        Ok(items)
    }

    /// Gives a pattern a variable for one key of `GROUP BY`.
    fn grouping_key(&mut self, pattern: &mut GraphPattern) -> Result<Variable> {
        let aggregates = self.aggregates.take();
        let (expression, name) = if self.sees("(") {
            self.within(["(", ")"], |it| {
                Ok((it.expression()?, it.accept("AS").then(|| it.variable()).transpose()?))
            })?
        } else {
            (self.variable_or_constraint()?, None)
        };
        self.aggregates = aggregates;
        let name = match (&expression, name) {
            (Expression::Variable(it), name) if name.as_ref().is_none_or(|name| name == it) => {
                return Ok(it.clone());
            }
            (_, Some(name)) if in_scope(pattern).contains(&name) => {
                return Err(self.refusal(self.at - 2, format!("{name} is in use already")));
            }
            (_, name) => name.unwrap_or_else(anonymous),
        };
        *pattern = extend(std::mem::take(pattern), name.clone(), expression);
        Ok(name)
    }

    fn sort_key(&mut self) -> Result<OrderExpression> {
        if self.accept("DESC") {
            return self.within(["(", ")"], Self::expression).map(OrderExpression::Desc);
        }
        let key = match self.accept("ASC") {
            true => self.within(["(", ")"], Self::expression),
            false => self.variable_or_constraint(),
        };
        key.map(OrderExpression::Asc)
    }

    fn variable_or_constraint(&mut self) -> Result<Expression> {
        if self.sees_constraint() { self.constraint() } else { Ok(self.variable()?.into()) }
    }

    /// `OFFSET` and `LIMIT`, in either order.
    fn slice(&mut self) -> Result<(usize, Option<usize>)> {
        let length = self.count("LIMIT")?;
        let start = self.count("OFFSET")?.unwrap_or(0);
        Ok((start, if length.is_some() { length } else { self.count("LIMIT")? }))
    }

    fn count(&mut self, keyword: &str) -> Result<Option<usize>> {
        if !self.accept(keyword) {
            return Ok(None);
        }
        let token = self.peek().filter(|it| it.text.bytes().all(|it| it.is_ascii_digit()));
        let digits = token.ok_or_else(|| self.expected("a whole number"))?.text;
        self.at += 1;
        Ok(Some(digits.parse().unwrap_or(usize::MAX)))
    }

    /// A pattern with the expressions of a selection, and the variables that it selects.
    fn selected(
        &mut self,
        mut pattern: GraphPattern,
        selection: Selection,
        is_grouped: bool,
    ) -> Result<(GraphPattern, Vec<Variable>)> {
        let (mut known, mut columns) = (in_scope(&pattern), OrderedSet::default());
        self.spend(known.len() * size_of::<Variable>())?;
        if selection.is_star {
            if is_grouped {
                return Err(self.refusal(selection.start, "SELECT * cannot be used with groups"));
            }
            let tokens = self.tokens[selection.start..self.at].iter();
            let names = tokens.filter(|it| it.kind == Kind::Variable).map(|it| &it.text[1..]);
            columns.extend(names.map(Variable::new_unchecked).filter(|it| known.contains(it)));
        } else if selection.columns.is_empty() {
            return Ok((pattern, known.into_iter().collect()));
        }
        for Column { variable, mut expression, start } in selection.columns {
            let mut read = Vec::from_iter(expression.is_none().then(|| variable.clone()));
            expression.iter_mut().for_each(|it| own_variables(it, &mut read));
            if let Some(loose) = read.iter().find(|it| is_grouped && !known.contains(*it)) {
                let cause =
                    format!("SELECT names {loose}, which is neither grouped nor aggregated");
                return Err(self.refusal(start, cause));
            }
            if let Some(expression) = expression {
                if !known.insert(variable.clone()) || columns.contains(&variable) {
                    return Err(self.refusal(start, format!("{variable} is in use already")));
                }
                pattern = extend(pattern, variable.clone(), expression);
            }
            columns.insert(variable);
        }
        Ok((pattern, columns.into_iter().collect()))
    }
}

/// Adds the variables of an expression, but for those in its patterns.
fn own_variables(expression: &mut Expression, found: &mut Vec<Variable>) {
    if let Expression::Variable(it) | Expression::Bound(it) = expression {
        found.push(it.clone());
    }
    Part::Expression(expression).children(&mut |child| {
        if let Part::Expression(child) = child {
            own_variables(child, found);
        }
    });
}
