//! Constraints on the values of a property.

use std::cmp::Ordering;

use oxrdf::{Literal, Term};
use regex::Regex;

use super::Scope;
use crate::dataset::place::Place;
use crate::dataset::sequence::{self, Expected, Visit};
use crate::error::{Error, ErrorKind, Fault, Problems, Result, excerpt};
use crate::limits::MAX_NESTING;
use crate::model::literal::{LOCAL, ZONED};
use crate::model::scalar::Scalar;
use crate::record::{Dictionary, Name, Node, Origin, Value, Values};
use crate::source::catalog::{Entry, terms};

pub(in crate::dataset) struct Constraint {
    scope: Scope,
    /// Only values with this language tag are meant.
    language: Option<String>,
    tests: Tests,
    statement: Entry,
}

/// What a rule asks of each value.
pub(super) struct Tests(Vec<Test>);

enum Test {
    /// The bound, and the order that a value may not have relative to it.
    Bound(Literal, Ordering),
    Length(usize, Ordering),
    Pattern(Regex),
    OneOf(Vec<String>),
    MemberOf(Name),
}

impl PartialEq for Constraint {
    fn eq(&self, other: &Self) -> bool {
        self.scope == other.scope && self.statement == other.statement
    }
}

impl Tests {
    pub(super) fn read(rule: &Entry, dictionary: &Dictionary) -> Result<Self> {
        let mut tests = Vec::new();
        for (bound, length, refused) in [
            (terms::MIN, terms::MIN_LENGTH, Ordering::Less),
            (terms::MAX, terms::MAX_LENGTH, Ordering::Greater),
        ] {
            for bound in rule.literals(bound)? {
                Scalar::from(bound.as_ref())
                    .as_f64()
                    .ok_or_else(|| rule.malformed(format_args!("{bound} is no number")))?;
                tests.push(Test::Bound(bound.clone(), refused));
            }
            for length in rule.literals(length)? {
                let length = length
                    .value()
                    .parse()
                    .map_err(|_| rule.malformed(format_args!("{length} is no length")))?;
                tests.push(Test::Length(length, refused));
            }
        }
        for pattern in rule.literals(terms::PATTERN)? {
            tests.push(Test::Pattern(
                Regex::new(pattern.value()).map_err(|error| rule.malformed(error))?,
            ));
        }
        let choices: Vec<String> =
            rule.literals(terms::ONE_OF)?.iter().map(|it| it.value().to_owned()).collect();
        tests.extend((!choices.is_empty()).then_some(Test::OneOf(choices)));
        if let Some(property) = rule.optional_iri(terms::MEMBER_OF)? {
            tests.push(Test::MemberOf(dictionary.intern_name(property, Origin::Struct)?));
        }
        Ok(Self(tests))
    }

    /// Whether only some texts pass, however long they are.
    pub(super) fn fix_the_text(&self) -> bool {
        self.0.iter().any(|test| matches!(test, Test::Pattern(_) | Test::OneOf(_)))
    }

    /// Something that a value must do and does not. No other value of its node counts.
    pub(super) fn first_unmet(&self, place: Place<'_>, value: Value<'_>) -> Result<Option<String>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let value = place.term(value)?;
        self.0.iter().find_map(|test| test.unmet(&value, place, None).transpose()).transpose()
    }
}

impl Constraint {
    pub(super) fn read(rule: &Entry, scope: Scope, dictionary: &Dictionary) -> Result<Self> {
        let tests = Tests::read(rule, dictionary)?;
        let language =
            rule.literals(terms::LANGUAGE)?.first().map(|it| it.value().to_ascii_lowercase());
        Ok(Self { scope, language, tests, statement: rule.clone() })
    }

    /// Checks every node of a record that the constraint is about.
    pub(in crate::dataset) fn check(&self, place: Place<'_>) -> Result<()> {
        let mut problems = Problems::default();
        for node in place.body.nodes() {
            let (number, node) = node?;
            let values = self.scope.values(&node);
            if values.is_empty() || !self.scope.covers(&node, place.dictionary())? {
                continue;
            }
            for value in leaves(place, values)?.iter().filter(|value| self.is_about(value)) {
                for test in &self.tests.0 {
                    if let Some(demand) = test.unmet(value, place, Some(&node))? {
                        let (oid, property) = (
                            &place.address.subject,
                            place.dictionary().text(&self.scope.property)?,
                        );
                        // A text that has a rule on its length or form may be a password.
                        let is_secret =
                            |it: &Test| matches!(it, Test::Length(..) | Test::Pattern(_));
                        let shown = match self.tests.0.iter().any(is_secret) {
                            true => "a text".to_owned(),
                            false => excerpt(value),
                        };
                        let message =
                            format!("{oid:?} has {shown} for <{property}>, which must {demand}");
                        let (class, language) = (&self.scope.family[0], self.language.as_deref());
                        let error = Error::new(ErrorKind::Integrity, message).with_oid(oid);
                        let subject = place.address.node(number);
                        let fault = Fault::new(subject, property, format!("must {demand}"));
                        problems.push(error.with_fault(fault.by_rule_of(class, language)));
                    }
                }
            }
        }
        problems.finish()
    }

    fn is_about(&self, value: &Term) -> bool {
        self.language.is_none()
            || matches!(value, Term::Literal(it) if it.language() == self.language.as_deref())
    }
}

impl Test {
    /// What the value must do and does not.
    fn unmet(
        &self,
        value: &Term,
        place: Place<'_>,
        node: Option<&Node<'_>>,
    ) -> Result<Option<String>> {
        let text = match value {
            Term::Literal(literal) => literal.value(),
            Term::NamedNode(iri) => iri.as_str(),
            Term::BlankNode(_) | Term::Triple(_) => "",
        };
        let side = |refused: &Ordering| if refused.is_lt() { "at least" } else { "at most" };
        Ok(match self {
            Self::Bound(bound, refused) => compare(value, bound)
                .is_none_or(|order| order == *refused)
                .then(|| format!("be {} {}", side(refused), bound.value())),
            Self::Length(length, refused) => (text.chars().count().cmp(length) == *refused)
                .then(|| format!("have {} {length} characters", side(refused))),
            Self::Pattern(pattern) => (!pattern.is_match(text)).then(|| match pattern.as_str() {
                ZONED => "end in a time zone, such as Z or +01:00".to_owned(),
                LOCAL => "have no time zone".to_owned(),
                pattern => format!("match /{pattern}/"),
            }),
            Self::OneOf(choices) => {
                let is_choice = |choice: &String| {
                    choice == text
                        || choice.parse().is_ok_and(|number: f64| {
                            as_scalar(value).and_then(|it| it.as_f64()) == Some(number)
                        })
                };
                (!choices.iter().any(is_choice)).then(|| format!("be one of {choices:?}"))
            }
            Self::MemberOf(property)
                if let Some(node) = node
                    && !leaves(place, node.get(property))?.contains(value) =>
            {
                Some(format!("be among its values for <{}>", place.dictionary().text(property)?))
            }
            Self::MemberOf(_) => None,
        })
    }
}

fn as_scalar(term: &Term) -> Option<Scalar<'_>> {
    match term {
        Term::Literal(literal) => Some(literal.as_ref().into()),
        _ => None,
    }
}

/// Integers are compared exactly, and all other numbers as `f64`.
fn compare(value: &Term, bound: &Literal) -> Option<Ordering> {
    let (value, bound) = (as_scalar(value)?, Scalar::from(bound.as_ref()));
    let limit = match value {
        // The bound is rounded as the value was, or `0.1f32` would be above `0.1`.
        Scalar::Float(_) => f64::from(bound.as_f64()? as f32),
        _ => bound.as_f64()?,
    };
    let rounded = value.as_f64()?.partial_cmp(&limit)?;
    match (value.text().parse::<i128>(), bound.text().parse::<i128>()) {
        (Ok(value), Ok(bound)) => Some(value.cmp(&bound)),
        _ => Some(rounded),
    }
}

/// The values of a property, with sequences and maps opened at any depth.
fn leaves(place: Place<'_>, values: Values<'_>) -> Result<Vec<Term>> {
    fn collect(
        place: Place<'_>,
        values: Values<'_>,
        depth: usize,
        terms: &mut Vec<Term>,
    ) -> Result<()> {
        let expected = Expected::terms(true);
        let visit: Visit<'_> = &mut |inner, member| {
            // Only parts are opened further: they form a tree, so that this ends.
            let is_itself = inner.address == place.address && values.single() == Some(member);
            if member.part().is_some() && !is_itself && depth < MAX_NESTING {
                return collect(inner, member.into(), depth + 1, terms);
            }
            if let Some(number) = member.part().filter(|_| depth < MAX_NESTING)
                && let Some(values) = entry_value(&inner.body.node(number)?, inner.dictionary())?
            {
                return collect(inner, values, depth + 1, terms);
            }
            inner.term(member).map(|term| terms.push(term))
        };
        sequence::read(place, values, expected, visit).map(drop)
    }
    let mut terms = Vec::new();
    collect(place, values, 0, &mut terms).map(|()| terms)
}

/// The value of a node that is an entry of a map: an `EntryOf…` with the matching `valueOf…`.
fn entry_value<'a>(node: &Node<'a>, dictionary: &Dictionary) -> Result<Option<Values<'a>>> {
    let types = node.types(dictionary)?;
    for (name, values) in node.properties().filter(|(name, _)| !name.is_membership()) {
        if let Some((namespace, halves)) = dictionary.text(name)?.split_once("valueOf")
            && types.iter().any(|ty| ty.as_str() == [namespace, "EntryOf", halves].concat())
        {
            return Ok(Some(values));
        }
    }
    Ok(None)
}
