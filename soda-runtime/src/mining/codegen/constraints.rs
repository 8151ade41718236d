//! SHACL's constraints on values, as the options of a field.

use oxrdf::Term;
use regex::Regex;

use super::data::Data;
use super::model::Held;
use super::shapes::SHACL;
use crate::model::graph::Id;

#[derive(Clone, Debug)]
pub(super) enum Constraint {
    Min(Bound),
    Max(Bound),
    MinLength(u64),
    MaxLength(u64),
    Pattern(Regex),
    OneOf(Vec<String>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Bound {
    value: f64,
    /// The same, with all its digits.
    whole: Option<i128>,
    is_exclusive: bool,
}

impl Constraint {
    /// Those of a shape that the derive can take.
    pub(super) fn of_shape(data: &Data, shape: Id) -> impl Iterator<Item = Self> {
        let get = |local| data.get(shape, SHACL, local).first().copied();
        let text = |local| Some(text_of(&data.terms[get(local)?]));
        let bound = |local, is_exclusive| {
            let value = text(local)?.parse().ok().filter(|it: &f64| it.is_finite())?;
            Some(Bound { value, whole: text(local)?.parse().ok(), is_exclusive })
        };
        let pattern = text("pattern").and_then(|pattern| {
            let flags = text("flags").unwrap_or_default();
            let pattern = if flags.contains('q') { regex::escape(pattern) } else { pattern.into() };
            let flags = flags.replace('q', "");
            Regex::new(&if flags.is_empty() { pattern } else { format!("(?{flags}){pattern}") })
                .ok()
        });
        let choices = get("in").and_then(|list| data.list(list)).filter(|it| !it.is_empty());
        let choices =
            choices.map(|all| all.iter().map(|&it| text_of(&data.terms[it]).into()).collect());
        let all = [
            bound("minInclusive", false).or(bound("minExclusive", true)).map(Self::Min),
            bound("maxInclusive", false).or(bound("maxExclusive", true)).map(Self::Max),
            get("minLength").and_then(|it| data.number(it)).map(Self::MinLength),
            get("maxLength").and_then(|it| data.number(it)).map(Self::MaxLength),
            pattern.map(Self::Pattern),
            choices.map(Self::OneOf),
        ];
        all.into_iter().flatten()
    }

    pub(super) fn admits(&self, value: &Term) -> bool {
        let text = text_of(value);
        let is_within = |bound: &Bound, side: f64| {
            let gap = text.parse().map_or(f64::NAN, |number: f64| (number - bound.value) * side);
            gap > 0.0 || gap == 0.0 && !bound.is_exclusive
        };
        match self {
            Self::Min(bound) => is_within(bound, 1.0),
            Self::Max(bound) => is_within(bound, -1.0),
            Self::MinLength(length) => text.chars().count() as u64 >= *length,
            Self::MaxLength(length) => text.chars().count() as u64 <= *length,
            Self::Pattern(pattern) => pattern.is_match(text),
            Self::OneOf(choices) => choices.iter().any(|it| it == text),
        }
    }

    /// The option, unless a field of this type cannot have it.
    pub(super) fn option(&self, held: &Held) -> Option<String> {
        let number = |bound: &Bound, step: i128| {
            let Held::Literal(literal) = held else { return None };
            // The options have no exclusive form, but between integers there is a next one.
            let step = if bound.is_exclusive && literal.is_integer() { step } else { 0 };
            let whole = bound.whole.map(|whole| whole.saturating_add(step).to_string());
            literal.is_number().then(|| whole.unwrap_or(format!("{:?}", bound.value)))
        };
        Some(match self {
            _ if matches!(held, Held::Part(_) | Held::Sequence(..)) => return None,
            Self::Min(bound) => format!("min = {}", number(bound, 1)?),
            Self::Max(bound) => format!("max = {}", number(bound, -1)?),
            Self::MinLength(length) => format!("min_length = {length}"),
            Self::MaxLength(length) => format!("max_length = {length}"),
            Self::Pattern(pattern) => format!("pattern = {:?}", pattern.as_str()),
            Self::OneOf(choices) => {
                format!(
                    "one_of({})",
                    Vec::from_iter(choices.iter().map(|it| format!("{it:?}"))).join(", ")
                )
            }
        })
    }
}

/// What a constraint is tested on.
fn text_of(term: &Term) -> &str {
    match term {
        Term::Literal(literal) => literal.value(),
        Term::NamedNode(iri) => iri.as_str(),
        Term::BlankNode(_) | Term::Triple(_) => "",
    }
}
