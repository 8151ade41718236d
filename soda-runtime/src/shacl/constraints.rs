//! The constraint components of SHACL Core: what each parameter asks for.

use std::cmp::Ordering;

use oxrdf::{Literal, Term};

use super::graph::{malformed, name_of, term, unsupported};
use super::parse::{Parser, boolean, count, iri, is_set, literal};
use super::query::Query;
use super::route::Step;
use super::shape::{Constraint, SetTest, Shape, ShapeId, Test, ValueTest};
use crate::error::{Result, excerpt};
use crate::source::{MemoryBudget, Watch};
use crate::sparql::operand::Regex;

const MANY: usize = usize::MAX;

/// The parameters that have no meaning in a node shape.
const OF_PROPERTY_SHAPES: [&str; 5] =
    ["minCount", "maxCount", "uniqueLang", "lessThan", "lessThanOrEquals"];

impl<'a> Parser<'a> {
    /// The constraint that a value of a parameter makes, unless it turns that off.
    pub(super) fn constraint(
        &mut self,
        shape: &Shape,
        name: &str,
        value: &'a Term,
    ) -> Result<Option<Constraint>> {
        if shape.path.is_none() && OF_PROPERTY_SHAPES.contains(&name) {
            return Err(malformed(format_args!("sh:{name} needs a sh:path")));
        }
        let (graph, node) = (self.graph, &shape.node);
        let (test, demand) = match name {
            "sparql" => return Query::constraint(graph, shape, value),
            // A shape may be its own SPARQL constraint.
            "select" if graph.values(node, "sparql").contains(&node) => return Ok(None),
            "closed" if !boolean(name, value)? => return Ok(None),
            // The W3C's tests have it that only this spelling counts.
            "uniqueLang" if !boolean(name, value)? || *value != Literal::from(true).into() => {
                return Ok(None);
            }
            "qualifiedMinCount" | "qualifiedMaxCount" => {
                let Some(qualified) = graph.value(node, "qualifiedValueShape")? else {
                    return Ok(None);
                };
                self.qualified(node, qualified, name, count(name, value)?)?
            }
            _ => match set_test(name, value)? {
                Some((test, demand)) => (Test::Together(test), demand),
                None => self
                    .value_test(node, name, value)
                    .map(|(it, demand)| (Test::Each(it), demand))?,
            },
        };
        let (initial, rest) = name.split_at(1);
        let component = term(&format!("{}{rest}ConstraintComponent", initial.to_uppercase()));
        Ok(Some(Constraint { component, demand: format!("must {demand}"), test }))
    }

    fn value_test(
        &mut self,
        node: &Term,
        name: &str,
        value: &'a Term,
    ) -> Result<(ValueTest, String)> {
        use ValueTest::*;
        let (graph, shown) = (self.graph, excerpt(value));
        let members =
            || graph.list(value).map_err(|error| error.context(format_args!("sh:{name}")));
        let listed = || {
            members()
                .map(|all| excerpt(Vec::from_iter(all.iter().map(ToString::to_string)).join(", ")))
        };
        let bound = |admits: fn(Ordering) -> bool, words| {
            literal(name, value).map(|it| {
                (Bound(it.clone(), admits), format!("be {words} {}", excerpt(it.value())))
            })
        };
        let a_shape =
            || if value.is_named_node() { shown.clone() } else { "a nested shape".into() };
        Ok(match name {
            "class" => (Class(iri(name, value)?.into()), format!("be an instance of {shown}")),
            "datatype" => (Datatype(iri(name, value)?), format!("be a well-formed {shown}")),
            "nodeKind" => kind(value)?,
            "minInclusive" => bound(Ordering::is_ge, "at least")?,
            "minExclusive" => bound(Ordering::is_gt, "more than")?,
            "maxInclusive" => bound(Ordering::is_le, "at most")?,
            "maxExclusive" => bound(Ordering::is_lt, "less than")?,
            "minLength" => {
                let least = count(name, value)?;
                (Length(least..=MANY), format!("have at least {}", counted(least, "character")))
            }
            "maxLength" => {
                let most = count(name, value)?;
                (Length(0..=most), format!("have at most {}", counted(most, "character")))
            }
            "pattern" => {
                let flags =
                    graph.value(node, "flags")?.map(|it| literal("flags", it)).transpose()?;
                let regex = regex(literal(name, value)?.value(), flags.map_or("", Literal::value))?;
                (Pattern(Box::new(regex)), format!("match {shown}"))
            }
            "languageIn" => {
                let ranges = members()?.into_iter().map(|it| Ok(literal(name, it)?.value().into()));
                (
                    Language(ranges.collect::<Result<_>>()?),
                    format!("be in one of the languages {}", listed()?),
                )
            }
            "in" => {
                (In(members()?.into_iter().cloned().collect()), format!("be one of {}", listed()?))
            }
            "closed" => {
                (Closed(self.allowed(node)?), "not be there, since the shape is closed".into())
            }
            "property" => {
                let shape = self.refer(value)?;
                if graph.values(value, "path").is_empty() && !is_set(graph, value, "deactivated")? {
                    return Err(malformed("a value of its sh:property has no sh:path"));
                }
                (Property(shape), String::new())
            }
            "node" => {
                (Shapes(vec![self.refer(value)?], 1..=MANY), format!("conform to {}", a_shape()))
            }
            "not" => {
                (Shapes(vec![self.refer(value)?], 0..=0), format!("not conform to {}", a_shape()))
            }
            "and" | "or" | "xone" => {
                let shapes =
                    members()?.into_iter().map(|it| self.refer(it)).collect::<Result<Vec<_>>>()?;
                let (count, words) = match name {
                    "and" => (shapes.len()..=MANY, "each"),
                    "or" => (1..=MANY, "one"),
                    _ => (1..=1, "exactly one"),
                };
                let demand = format!("conform to {words} of {}", counted(shapes.len(), "shape"));
                (Shapes(shapes, count), demand)
            }
            _ => return Err(unsupported(format_args!("sh:{} is misspelt or", excerpt(name)))),
        })
    }

    /// The properties that a closed shape allows.
    fn allowed(&self, node: &Term) -> Result<Vec<Step>> {
        let graph = self.graph;
        let shapes = graph.values(node, "property").into_iter();
        let mut all = Vec::from_iter(
            shapes.flat_map(|it| graph.values(it, "path")).filter(|it| it.is_named_node()),
        );
        for list in graph.values(node, "ignoredProperties") {
            all.extend(graph.list(list).map_err(|error| error.context("sh:ignoredProperties"))?);
        }
        all.into_iter().map(|it| iri("ignoredProperties", it).map(Step::along)).collect()
    }

    fn qualified(
        &mut self,
        node: &Term,
        qualified: &'a Term,
        name: &str,
        bound: usize,
    ) -> Result<(Test, String)> {
        let (graph, mut siblings) = (self.graph, Vec::<ShapeId>::new());
        if is_set(graph, node, "qualifiedValueShapesDisjoint")? {
            let families = graph.0.keys().map(|parent| graph.values(parent, "property"));
            let shapes = families.filter(|family| family.contains(&node)).flatten();
            let others = shapes.flat_map(|it| graph.values(it, "qualifiedValueShape"));
            siblings = others
                .filter(|it| *it != qualified)
                .map(|it| self.refer(it))
                .collect::<Result<_>>()?;
        }
        let (count, words) =
            if name == "qualifiedMinCount" { (bound..=MANY, "least") } else { (0..=bound, "most") };
        let test = SetTest::Qualified { shape: self.refer(qualified)?, siblings, count };
        Ok((
            Test::Together(test),
            format!("have at {words} {} of the qualified shape", counted(bound, "value")),
        ))
    }
}

fn set_test(name: &str, value: &Term) -> Result<Option<(SetTest, String)>> {
    use SetTest::*;
    let (other, shown) = (|| iri(name, value).map(Step::along), excerpt(value));
    Ok(Some(match name {
        "minCount" => {
            let least = count(name, value)?;
            (Count(least..=MANY), format!("have at least {}", counted(least, "value")))
        }
        "maxCount" => {
            let most = count(name, value)?;
            (Count(0..=most), format!("have at most {}", counted(most, "value")))
        }
        "uniqueLang" => (UniqueLanguage, "have at most one value in each language".into()),
        "hasValue" => (Has(value.clone()), format!("have the value {shown}")),
        "equals" => (Equals(other()?), format!("have the same values as {shown}")),
        "disjoint" => (Disjoint(other()?), format!("share no value with {shown}")),
        "lessThan" => (Less(other()?, Ordering::is_lt), format!("be less than its {shown}")),
        "lessThanOrEquals" => (Less(other()?, Ordering::is_le), format!("be at most its {shown}")),
        _ => return Ok(None),
    }))
}

fn kind(value: &Term) -> Result<(ValueTest, String)> {
    let (kinds, words) = match name_of(&iri("nodeKind", value)?) {
        Some("IRI") => ([true, false, false], "an IRI"),
        Some("BlankNode") => ([false, true, false], "a blank node"),
        Some("Literal") => ([false, false, true], "a literal"),
        Some("BlankNodeOrIRI") => ([true, true, false], "a blank node or an IRI"),
        Some("BlankNodeOrLiteral") => ([false, true, true], "a blank node or a literal"),
        Some("IRIOrLiteral") => ([true, false, true], "an IRI or a literal"),
        _ => return Err(malformed(format_args!("{} is no sh:nodeKind", excerpt(value)))),
    };
    Ok((ValueTest::Kind(kinds), format!("be {words}")))
}

fn regex(pattern: &str, flags: &str) -> Result<Regex> {
    // Stored shapes outlive every request, and must not take from the budget of those.
    let watch = Watch::start(None, None, Some(MemoryBudget::new(usize::MAX)));
    let regex = Regex::new(pattern, flags, &watch)?;
    regex.is_well_formed().then_some(regex).ok_or_else(|| {
        let (pattern, flags) = (excerpt(pattern), excerpt(flags));
        malformed(format_args!("the sh:pattern {pattern:?} with the flags {flags:?} is malformed"))
    })
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
