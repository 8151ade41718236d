//! Visits the parts of the algebra.

use oxrdf::Variable;
use spargebra::Query;
use spargebra::algebra::{AggregateExpression, Expression, GraphPattern, OrderExpression};
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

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

/// A term that is no triple term, or a predicate or another name.
enum Leaf<'a> {
    Term(&'a mut TermPattern),
    Name(&'a mut NamedNodePattern),
}

fn add_leaves<'a>(term: &'a mut TermPattern, all: &mut Vec<Leaf<'a>>) {
    match term {
        TermPattern::Triple(triple) => add_parts(triple, all),
        term => all.push(Leaf::Term(term)),
    }
}

fn add_parts<'a>(triple: &'a mut TriplePattern, all: &mut Vec<Leaf<'a>>) {
    add_leaves(&mut triple.subject, all);
    all.push(Leaf::Name(&mut triple.predicate));
    add_leaves(&mut triple.object, all);
}

fn own_leaves(pattern: &mut GraphPattern) -> Vec<Leaf<'_>> {
    let mut all = Vec::new();
    match pattern {
        GraphPattern::Bgp { patterns } => {
            patterns.iter_mut().for_each(|it| add_parts(it, &mut all))
        }
        GraphPattern::Path { subject, object, .. } => {
            [subject, object].into_iter().for_each(|it| add_leaves(it, &mut all))
        }
        GraphPattern::Graph { name, .. } | GraphPattern::Service { name, .. } => {
            all.push(Leaf::Name(name))
        }
        _ => {}
    }
    all
}

/// The subjects and objects of a pattern that is a path or a list of triples. A triple term is
/// given as those that it has.
pub(crate) fn own_terms(pattern: &mut GraphPattern) -> impl Iterator<Item = &mut TermPattern> {
    own_leaves(pattern)
        .into_iter()
        .filter_map(|it| if let Leaf::Term(it) = it { Some(it) } else { None })
}

/// Its predicates, or the name of a graph or a service.
pub(crate) fn own_names(pattern: &mut GraphPattern) -> impl Iterator<Item = &mut NamedNodePattern> {
    own_leaves(pattern)
        .into_iter()
        .filter_map(|it| if let Leaf::Name(it) = it { Some(it) } else { None })
}

pub(crate) fn variables_in(term: &TermPattern) -> Vec<Variable> {
    let (mut term, mut all) = (term.clone(), Vec::new());
    add_leaves(&mut term, &mut all);
    all.into_iter().filter_map(|it| it.variable().cloned()).collect()
}

impl<'a> Leaf<'a> {
    fn variable(self) -> Option<&'a mut Variable> {
        match self {
            Self::Term(TermPattern::Variable(it)) | Self::Name(NamedNodePattern::Variable(it)) => {
                Some(it)
            }
            _ => None,
        }
    }
}

fn own_variables(pattern: &mut GraphPattern, visitor: &mut dyn FnMut(&mut Variable)) {
    own_leaves(pattern).into_iter().filter_map(Leaf::variable).for_each(&mut *visitor);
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
