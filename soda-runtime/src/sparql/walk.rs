//! Visits the parts of the algebra.

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern};

/// A pattern or an expression.
pub(crate) enum Part<'a> {
    Pattern(&'a mut GraphPattern),
    Expression(&'a mut Expression),
}

/// The pattern that a query evaluates.
pub(crate) fn pattern_of(query: &mut Query) -> &mut GraphPattern {
    let (Query::Select { pattern, .. }
    | Query::Construct { pattern, .. }
    | Query::Describe { pattern, .. }
    | Query::Ask { pattern, .. }) = query;
    pattern
}

impl Part<'_> {
    /// Visits this part and all that it holds, innermost first.
    pub(crate) fn visit(mut self, visitor: &mut dyn FnMut(Part<'_>)) {
        self.children(&mut |child| child.visit(visitor));
        visitor(self);
    }

    /// Visits the parts that this one holds directly.
    pub(crate) fn children(&mut self, visitor: &mut dyn FnMut(Part<'_>)) {
        match self {
            Self::Pattern(pattern) => pattern_children(pattern, visitor),
            Self::Expression(expression) => expression_children(expression, visitor),
        }
    }

    /// Visits each occurrence of a variable, at any depth.
    pub(crate) fn variables(self, visitor: &mut dyn FnMut(&mut Variable)) {
        self.visit(&mut |part| match part {
            Part::Expression(Expression::Variable(it) | Expression::Bound(it)) => visitor(it),
            Part::Expression(_) => {}
            Part::Pattern(pattern) => own_variables(pattern, visitor),
        });
    }
}

/// Visits a pattern and every pattern in it, innermost first.
pub(crate) fn patterns(pattern: &mut GraphPattern, visitor: &mut dyn FnMut(&mut GraphPattern)) {
    Part::Pattern(pattern).visit(&mut |part| {
        if let Part::Pattern(pattern) = part {
            visitor(pattern);
        }
    });
}

/// The subjects and objects of a pattern that is a path or a list of triples.
pub(crate) fn own_terms(pattern: &mut GraphPattern) -> Vec<&mut TermPattern> {
    match pattern {
        GraphPattern::Bgp { patterns } => {
            patterns.iter_mut().flat_map(|it| [&mut it.subject, &mut it.object]).collect()
        }
        GraphPattern::Path { subject, object, .. } => vec![subject, object],
        _ => Vec::new(),
    }
}

/// The predicates of a list of triples, or the name of a graph or a service.
pub(crate) fn own_names(pattern: &mut GraphPattern) -> Vec<&mut NamedNodePattern> {
    match pattern {
        GraphPattern::Bgp { patterns } => patterns.iter_mut().map(|it| &mut it.predicate).collect(),
        GraphPattern::Graph { name, .. } | GraphPattern::Service { name, .. } => vec![name],
        _ => Vec::new(),
    }
}

fn own_variables(pattern: &mut GraphPattern, visitor: &mut dyn FnMut(&mut Variable)) {
    for term in own_terms(pattern) {
        if let TermPattern::Variable(variable) = term {
            visitor(variable);
        }
    }
    for name in own_names(pattern) {
        if let NamedNodePattern::Variable(variable) = name {
            visitor(variable);
        }
    }
    match pattern {
        GraphPattern::Extend { variable, .. } => visitor(variable),
        GraphPattern::Values { variables, .. } | GraphPattern::Project { variables, .. } => {
            variables.iter_mut().for_each(visitor);
        }
        GraphPattern::Group { variables, aggregates, .. } => {
            variables.iter_mut().chain(aggregates.iter_mut().map(|it| &mut it.0)).for_each(visitor);
        }
        _ => {}
    }
}

fn pattern_children(pattern: &mut GraphPattern, visitor: &mut dyn FnMut(Part<'_>)) {
    use GraphPattern as P;
    match pattern {
        P::Bgp { .. } | P::Path { .. } | P::Values { .. } => {}
        P::Join { left, right }
        | P::Lateral { left, right }
        | P::Union { left, right }
        | P::Minus { left, right }
        | P::LeftJoin { left, right, .. } => {
            visitor(Part::Pattern(left));
            visitor(Part::Pattern(right));
        }
        P::Filter { inner, .. }
        | P::Extend { inner, .. }
        | P::OrderBy { inner, .. }
        | P::Group { inner, .. }
        | P::Graph { inner, .. }
        | P::Project { inner, .. }
        | P::Distinct { inner }
        | P::Reduced { inner }
        | P::Slice { inner, .. }
        | P::Service { inner, .. } => visitor(Part::Pattern(inner)),
    }
    match pattern {
        P::Filter { expr: it, .. }
        | P::Extend { expression: it, .. }
        | P::LeftJoin { expression: Some(it), .. } => visitor(Part::Expression(it)),
        P::OrderBy { expression, .. } => {
            for OrderExpression::Asc(key) | OrderExpression::Desc(key) in expression {
                visitor(Part::Expression(key));
            }
        }
        P::Group { aggregates, .. } => {
            for (_, aggregate) in aggregates {
                if let AggregateExpression::FunctionCall { expr, .. } = aggregate {
                    visitor(Part::Expression(expr));
                }
            }
        }
        _ => {}
    }
}

fn expression_children(expression: &mut Expression, visitor: &mut dyn FnMut(Part<'_>)) {
    use Expression as E;
    let operands: Vec<&mut Expression> = match expression {
        E::NamedNode(_) | E::Literal(_) | E::Variable(_) | E::Bound(_) => return,
        E::Exists(pattern) => return visitor(Part::Pattern(pattern)),
        E::UnaryPlus(a) | E::UnaryMinus(a) | E::Not(a) => vec![a],
        E::Or(a, b)
        | E::And(a, b)
        | E::Equal(a, b)
        | E::SameTerm(a, b)
        | E::Greater(a, b)
        | E::GreaterOrEqual(a, b)
        | E::Less(a, b)
        | E::LessOrEqual(a, b)
        | E::Add(a, b)
        | E::Subtract(a, b)
        | E::Multiply(a, b)
        | E::Divide(a, b) => vec![a, b],
        E::If(a, b, c) => vec![a, b, c],
        E::In(a, list) => [&mut **a].into_iter().chain(list).collect(),
        E::Coalesce(list) | E::FunctionCall(_, list) => list.iter_mut().collect(),
    };
    operands.into_iter().for_each(|operand| visitor(Part::Expression(operand)));
}
