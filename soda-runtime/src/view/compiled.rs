//! A view as a pattern over the classes and properties that it names.

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::{Expression, Function, GraphPattern, PropertyPathExpression as Path};
use spargebra::term::{GroundTerm, NamedNodePattern, TermPattern, TriplePattern};

use super::definition::{Form, Sort, View};
use crate::error::{ErrorKind, Result};
use crate::source::MemorySource;
use crate::sparql::algebra::{exists, filter, in_scope, is_unit, join, not, triple, union};
use crate::sparql::entailment::hierarchy::OrderedSet;
use crate::sparql::text::Text;
use crate::sparql::walk::{Part, own_names, own_terms};
use crate::sparql::{Options, normalize, walk};

/// The levels of algebra that a view puts around its query.
const WRAPPING_DEPTH: usize = 4;

/// A view whose definition is sound in itself.
#[derive(Clone)]
pub(super) struct Compiled {
    pub(super) view: View,
    /// Binds the [columns](Sort::columns), perhaps several times alike; for a generating view,
    /// the variables of its `WHERE`.
    pub(super) pattern: GraphPattern,
    /// What a generating view states for each solution, the typing of its member included.
    pub(super) template: Vec<TriplePattern>,
    /// Every IRI that the definition names.
    pub(super) names: OrderedSet<NamedNode>,
    pub(super) depth: usize,
}

impl Sort {
    /// The variables that a view's query selects.
    pub(super) fn columns(self) -> Vec<Variable> {
        let names: &[&str] = if self == Self::Class { &["instance"] } else { &["domain", "range"] };
        names.iter().copied().map(Variable::new_unchecked).collect()
    }

    /// The triple that says of its ends, one for each column, that they are in an extent.
    pub(super) fn statement(
        self,
        name: &NamedNode,
        ends: &[impl Clone + Into<TermPattern>],
    ) -> GraphPattern {
        match self {
            Self::Class => triple(ends[0].clone(), rdf::TYPE.into_owned(), name.clone()),
            Self::Property => triple(ends[0].clone(), name.clone(), ends[1].clone()),
        }
    }
}

impl Compiled {
    pub(super) fn new(view: View) -> Result<Self> {
        check_shape(&view)?;
        let columns = view.sort.columns();
        let extent = |name: &NamedNode| view.sort.statement(name, &columns);
        let (mut template, mut depth) = (Vec::new(), WRAPPING_DEPTH);
        let mut query = |text| parse(&view, text, &mut template, &mut depth);
        let mut pattern = match &view.form {
            Form::Query(text) | Form::Generation(text) => query(text)?,
            Form::Selection(base, text) => join(extent(base), query(text)?),
            Form::Difference(kept, removed) => filter(extent(kept), not(exists(extent(removed)))),
            Form::Union(operands) => union(operands.iter().map(extent).collect()),
            Form::Intersection(operands) => all_of(operands.iter().map(extent)),
            Form::Renaming(base) | Form::Refinement(base) => extent(base),
        };
        let ends = [&view.domains, &view.ranges].into_iter().zip(columns.chunks(1));
        let checks = ends.flat_map(|(classes, end)| {
            let checked = classes.iter().filter(|it| **it != rdfs::RESOURCE && !is_datatype(it));
            checked.map(move |class| Sort::Class.statement(class, end))
        });
        // An empty operand would make the planner take the whole view for a single row.
        let checks = all_of(checks);
        if !is_unit(&checks) {
            pattern = join(pattern, checks);
        }
        normalize::simplify(&mut pattern);
        let mut names = names_in(&mut pattern);
        names.extend(view.terms().cloned());
        Ok(Self { view, pattern, template, names, depth })
    }

    pub(super) fn generates(&self) -> bool {
        matches!(self.view.form, Form::Generation(_))
    }
}

/// Whether a range stands for literals, which are not checked.
pub(super) fn is_datatype(range: &NamedNode) -> bool {
    [rdfs::LITERAL, rdf::LANG_STRING, rdf::DIR_LANG_STRING, rdf::HTML, rdf::XML_LITERAL]
        .contains(&range.as_ref())
        || range.as_str().starts_with("http://www.w3.org/2001/XMLSchema#")
}

/// Refuses what the builder or the catalog can say and the language cannot.
fn check_shape(view: &View) -> Result<()> {
    let has_bounds = !view.domains.is_empty() || !view.ranges.is_empty();
    let has_own_query = matches!(view.form, Form::Query(_) | Form::Generation(_));
    let (rule, cause) = match (&view.form, view.sort) {
        (Form::Union(operands), _) if operands.len() < 2 => {
            (10, "a union needs two different operands")
        }
        (Form::Intersection(operands), _) if operands.len() < 2 => {
            (11, "an intersection needs two different operands")
        }
        (Form::Generation(_), Sort::Property) => (6, "only a class view generates objects"),
        (Form::Renaming(_) | Form::Refinement(_), Sort::Class) => {
            (14, "only a property is renamed or refined")
        }
        (Form::Refinement(_), _) if !has_bounds => (14, "a refinement needs a domain or a range"),
        _ if !view.parents.is_empty() && !has_own_query => {
            (7, "only a view with a query of its own states its parents")
        }
        (Form::Query(_) | Form::Refinement(_), Sort::Property) => return Ok(()),
        _ if has_bounds => {
            (12, "only a refinement or a property's own query takes a domain or a range")
        }
        _ => return Ok(()),
    };
    Err(view.breaks(rule, ErrorKind::Invalid, cause))
}

fn parse(
    view: &View,
    text: &str,
    template: &mut Vec<TriplePattern>,
    depth: &mut usize,
) -> Result<GraphPattern> {
    let query = Text(text).query(&Options::new(), &MemorySource::default());
    let query = query.map_err(|error| match error.kind() {
        ErrorKind::Unsupported => view.breaks(4, ErrorKind::Invalid, error),
        _ => error.context(format!("view {}", view.name)),
    })?;
    *depth += query.depth;
    let invalid = |rule, cause: &str| view.breaks(rule, ErrorKind::Invalid, cause);
    let columns = view.sort.columns();
    let mut pattern = match (query.algebra, &view.form) {
        (query, _) if query.dataset().is_some() => {
            return Err(invalid(
                4,
                "its query reads the graph that it is asked in, so it takes no FROM",
            ));
        }
        (Query::Construct { template: own, pattern, .. }, Form::Generation(_)) => {
            if in_scope(&pattern).contains(&columns[0]) {
                return Err(invalid(6, "?instance is the generated node, so WHERE cannot bind it"));
            }
            *template = own;
            template
                .extend_from_slice(leading_triples(&Sort::Class.statement(&view.name, &columns)));
            pattern
        }
        (Query::Select { pattern, .. }, Form::Query(_) | Form::Selection(..)) => {
            let selected = in_scope(&pattern);
            if selected != OrderedSet::from_iter(columns.iter().cloned()) {
                let list = |all: &mut dyn Iterator<Item = &Variable>| {
                    all.map(|it| format!(" {it}")).collect::<String>()
                };
                let (wanted, found) = (list(&mut columns.iter()), list(&mut selected.iter()));
                return Err(invalid(
                    2,
                    &format!("its query must select exactly{wanted}, not{found}"),
                ));
            }
            keep_resources(unwrapped(pattern), &columns)
        }
        _ => return Err(invalid(2, "its query is of the wrong form")),
    };
    let mut has_service = false;
    walk::patterns(&mut pattern, &mut |it| {
        has_service |= matches!(it, GraphPattern::Service { .. })
    });
    if has_service {
        return Err(invalid(4, "its query reads this database only, so it takes no SERVICE"));
    }
    Ok(pattern)
}

/// A query without the projection, `DISTINCT` and order at its top, which an extent has no use
/// for. Its triples can then be joined in any order with their neighbours.
fn unwrapped(pattern: GraphPattern) -> GraphPattern {
    match pattern {
        GraphPattern::Distinct { inner } | GraphPattern::Reduced { inner } => unwrapped(*inner),
        GraphPattern::Project { inner, .. } => match *inner {
            GraphPattern::OrderBy { inner, .. } => *inner,
            inner => inner,
        },
        sliced => sliced,
    }
}

/// Drops the rows that lack a value, or have a literal in the first column.
fn keep_resources(mut pattern: GraphPattern, columns: &[Variable]) -> GraphPattern {
    let is = |term: &TermPattern, column: &Variable| matches!(term, TermPattern::Variable(it) if it == column);
    let always = leading_triples(&pattern);
    let first_is_node = always.iter().any(|it| is(&it.subject, &columns[0]));
    let second = columns.get(1).filter(|column| {
        !always.iter().any(|it| is(&it.subject, column) || is(&it.object, column))
    });
    if !first_is_node {
        pattern = filter(
            pattern,
            not(Expression::FunctionCall(Function::IsLiteral, vec![columns[0].clone().into()])),
        );
    }
    second
        .into_iter()
        .fold(pattern, |pattern, column| filter(pattern, Expression::Bound(column.clone())))
}

/// Triples that every solution of a query matches.
fn leading_triples(mut pattern: &GraphPattern) -> &[TriplePattern] {
    use GraphPattern as P;

    loop {
        pattern = match pattern {
            P::Bgp { patterns } => return patterns,

            P::Filter { inner, .. } => inner,
            P::Join { left, .. } | P::LeftJoin { left, .. } | P::Minus { left, .. } => left,
            _ => return &[],
        };
    }
}

/// The triples of several patterns of one triple each.
fn all_of(triples: impl Iterator<Item = GraphPattern>) -> GraphPattern {
    let patterns = triples.flat_map(|it| leading_triples(&it).to_vec()).collect();
    GraphPattern::Bgp { patterns }
}

fn names_in(pattern: &mut GraphPattern) -> OrderedSet<NamedNode> {
    let mut names = OrderedSet::default();
    Part::Pattern(pattern).visit(&mut |part| match part {
        Part::Expression(Expression::NamedNode(iri)) => names.extend([iri.clone()]),
        Part::Expression(_) => {}
        Part::Pattern(GraphPattern::Values { bindings, .. }) => {
            for term in bindings.iter().flatten().flatten() {
                if let GroundTerm::NamedNode(iri) = term {
                    names.insert(iri.clone());
                }
            }
        }
        Part::Pattern(pattern) => {
            if let GraphPattern::Path { path, .. } = pattern {
                visit_steps(path, &mut |step| {
                    if let Path::NamedNode(iri) = step {
                        names.insert(iri.clone());
                    }
                });
            }
            for term in own_terms(pattern) {
                if let TermPattern::NamedNode(iri) = term {
                    names.insert(iri.clone());
                }
            }
            for name in own_names(pattern) {
                if let NamedNodePattern::NamedNode(iri) = name {
                    names.insert(iri.clone());
                }
            }
        }
    });
    names
}

/// Visits the properties and the negated sets of a path.
pub(super) fn visit_steps(path: &mut Path, visitor: &mut dyn FnMut(&mut Path)) {
    match path {
        Path::NamedNode(_) | Path::NegatedPropertySet(_) => visitor(path),
        Path::Reverse(it) | Path::ZeroOrMore(it) | Path::OneOrMore(it) | Path::ZeroOrOne(it) => {
            visit_steps(it, visitor)
        }
        Path::Sequence(first, second) | Path::Alternative(first, second) => {
            visit_steps(first, visitor);
            visit_steps(second, visitor);
        }
    }
}
