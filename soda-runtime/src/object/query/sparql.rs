//! A filter as SPARQL.

use oxrdf::{Literal, NamedNodeRef, Variable};

use super::filter::{Claim, Condition, Constant, Filter, Group, Search, Test, comparisons};
use super::route::{FieldOf, Route};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Field, Form, Type};
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::model::triple_term::leaves;
use crate::model::vocab::{MATCHES, rdf, soda};
use crate::object::mapping::SodaClass;
use crate::object::values::Keying;

impl<R: SodaClass> Filter<R> {
    /// The filter as a SPARQL expression, for use inside `FILTER(…)`, about the object in
    /// `subject`. It is for data in the form that these types write.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] if only Rust can decide a test: `satisfies`, `len`, a map, nested
    /// containers, a whole tuple, the order of an enum, or a default on the way.
    pub fn to_sparql(&self, subject: &Variable) -> Result<String> {
        self.condition.check()?;
        let start = Position { node: subject.to_string(), field: None };
        Writer { stem: subject.to_string(), variables: 0 }.condition(&self.condition, &start)
    }
}

/// A variable, and the field whose value or member it holds.
#[derive(Clone)]
struct Position {
    node: String,
    field: Option<&'static Field>,
}

struct Writer {
    stem: String,
    variables: usize,
}

fn unsupported(test: &Test) -> Error {
    Error::new(ErrorKind::Unsupported, format!("SPARQL cannot express the test `{test}`"))
}

impl Writer {
    fn variable(&mut self) -> String {
        self.variables += 1;
        format!("{}_{}", self.stem, self.variables)
    }

    fn condition(&mut self, condition: &Condition, at: &Position) -> Result<String> {
        match condition {
            Condition::Test(test) => self.test(test, at)?.ok_or_else(|| unsupported(test)),
            Condition::All(group) => self.group(group, at, " && ", "true"),
            Condition::Any(group) => self.group(group, at, " || ", "false"),
            Condition::Not(inner) => Ok(format!("!({})", self.condition(inner, at)?)),
            Condition::TooDeep => condition.check().map(|()| String::new()),
        }
    }

    fn group(&mut self, group: &Group, at: &Position, joint: &str, empty: &str) -> Result<String> {
        let parts = group.conditions.iter().map(|condition| self.condition(condition, at));
        let parts: Vec<_> = parts.collect::<Result<_>>()?;
        Ok(if parts.is_empty() { empty.to_owned() } else { format!("({})", parts.join(joint)) })
    }

    fn test(&mut self, test: &Test, start: &Position) -> Result<Option<String>> {
        if let Claim::Compare(routes, sign) = &test.claim {
            return Ok(self.comparison(test, routes, sign, start));
        }
        let Some(fields) = test.route.fields() else { return Ok(None) };
        let sign = if test.is_negated { "!" } else { "" };
        let Some((last, before)) = fields.split_last() else {
            return Ok(self.claim(test, start)?.map(|claim| format!("{sign}({claim})")));
        };
        // A negated test of each member is no test of the field as a whole.
        let is_of_members = test.route.ends_in_members();
        let may_lack_collection =
            last.field.is_members && before.last().is_some_and(|it| it.field.ty.is_optional());
        if test.is_negated && may_lack_collection {
            return Ok(None);
        }
        if before.iter().any(|it| it.field.has_default)
            || last.field.has_default && test.by_default.is_none()
        {
            return Ok(None);
        }
        let mut at = start.clone();
        let Some(way) = self.way(before, last, &mut at) else { return Ok(None) };
        let absent = format!("NOT EXISTS {{ {} }}", self.statement(last, &mut at.clone()));
        let pattern = match test.claim {
            Claim::IsPresent => Some(self.statement(last, &mut at)),
            _ => self.values(last, &mut at),
        };
        let (Some(pattern), Some(claim)) = (pattern, self.claim(test, &at)?) else {
            return Ok(None);
        };
        let (inner, outer) = if is_of_members { (sign, "") } else { ("", sign) };
        let mut holds = format!("EXISTS {{ {pattern}FILTER({inner}({claim})) }}");
        if test.by_default == Some(true) {
            holds = format!("{holds} || {absent}");
        }
        Ok(Some(match way.as_str() {
            "" => format!("{outer}({holds})"),
            _ => format!("EXISTS {{ {way}FILTER({outer}({holds})) }}"),
        }))
    }

    /// The expression that compares the values at the ends of two routes.
    fn comparison(
        &mut self,
        test: &Test,
        routes: &[Route; 2],
        sign: &str,
        start: &Position,
    ) -> Option<String> {
        let is_ordered = matches!(test.keying, Keying::Sorted | Keying::Rounded);
        let (mut patterns, mut sides) = (String::new(), Vec::new());
        for route in routes {
            let (fields, mut at) = (route.fields()?, start.clone());
            if fields.iter().any(|it| it.field.has_default) {
                return None;
            }
            if let Some((last, before)) = fields.split_last() {
                let may_be_none = last.field.ty.is_optional() && !route.ends_in_members();
                let (way, values) = (self.way(before, last, &mut at)?, self.values(last, &mut at)?);
                patterns += &way;
                patterns += &if may_be_none { format!("OPTIONAL {{ {values}}} ") } else { values };
            }
            let is_whole = at.field.is_some_and(|it| it.ty.holds_many())
                && !fields.is_empty()
                && !route.ends_in_container();
            sides.push(
                Some(at)
                    .filter(|it| !is_whole && it.field.is_some_and(|it| it.ty.holds_terms()))?,
            );
        }
        let (is_equality, fields) =
            (matches!(sign, "=" | "!="), || sides.iter().flat_map(|it| it.field));
        let [a, b] = [&sides[0].node, &sides[1].node];
        let [x, y] = [a, b].map(|side| match () {
            () if is_equality && fields().any(|it| it.norm == Norm::Caseless) => fold(side),
            () if fields().any(|it| it.language.is_some() || it.norm == Norm::Url) => {
                format!("STR({side})")
            }
            () => side.clone(),
        });
        let holds = match sign {
            _ if is_equality => {
                let not = sign.trim_end_matches('=');
                format!("{not}COALESCE({x} = {y}, !BOUND({a}) && !BOUND({b}))")
            }
            _ if is_ordered => format!("{x} {sign} {y}"),
            _ => return None,
        };
        Some(format!("EXISTS {{ {patterns}FILTER({holds}) }}"))
    }

    /// The pattern that moves `at` along some fields, to a node that can have the `next`.
    fn way(&mut self, fields: &[FieldOf], next: &FieldOf, at: &mut Position) -> Option<String> {
        // Variants may share a property.
        let variant = |field: &FieldOf, at: &Position| match field.owner.is_variant() {
            true => format!("{} a <{}> . ", at.node, field.owner.iri()),
            false => String::new(),
        };
        let mut way = String::new();
        for field in fields {
            way += &variant(field, at);
            way += &self.values(field, at)?;
        }
        Some(way + &variant(next, at))
    }

    /// The pattern that moves `at` along a property.
    fn statement(&mut self, step: &FieldOf, at: &mut Position) -> String {
        let aliases = step.field.aliases.iter().map(|alias| format!("|<{alias}>"));
        let (aliases, object) = (aliases.collect::<String>(), self.variable());
        let mut pattern = format!("{} <{}>{aliases} {object} . ", at.node, step.property());
        if let (Some(language), None | Some(Form::Repeated)) =
            (step.field.language, step.field.written_form())
        {
            pattern += &format!("FILTER(LANG({object}) = \"{language}\") ");
        }
        *at = Position { node: object, field: Some(step.field) };
        pattern
    }

    /// The pattern that moves `at` to each value or member of a field.
    fn values(&mut self, step: &FieldOf, at: &mut Position) -> Option<String> {
        let field = step.field;
        let member = match field.ty.required() {
            Type::Sequence(member) | Type::Set(member) => member,
            other => other,
        };
        if member.holds_many() || member.is_optional() {
            return None;
        }
        let statement = if field.is_members { String::new() } else { self.statement(step, at) };
        at.field = Some(field);
        Some(match field.written_form() {
            None | Some(Form::Repeated) if !field.is_members => statement,
            form => statement + &self.members(form == Some(Form::List), at),
        })
    }

    fn members(&mut self, is_list: bool, at: &mut Position) -> String {
        let (position, member) = (self.variable(), self.variable());
        let container = std::mem::replace(&mut at.node, member.clone());
        if is_list {
            return format!("{container} {}*/{} {member} . ", rdf::REST, rdf::FIRST);
        }
        let (soda, rdf) = (soda::NAMESPACE, rdf::TYPE.as_str().trim_end_matches("type"));
        format!(
            "{container} {position} {member} . \
             FILTER(STRSTARTS(STR({position}), \"{soda}_\") || STRSTARTS(STR({position}), \"{rdf}_\")) "
        )
    }

    /// The expression for a claim about the value at `at`.
    fn claim(&mut self, test: &Test, at: &Position) -> Result<Option<String>> {
        let value = &at.node;
        let is_whole_container = !test.route.is_empty()
            && !test.route.ends_in_container()
            && at.field.is_some_and(|it| it.ty.holds_many() || !it.ty.holds_terms());
        Ok(match &test.claim {
            // It may be a link as well as a literal.
            Claim::OneOf(urls) if at.field.is_some_and(|it| it.norm == Norm::Url) => {
                let text = |url: &Constant| match url {
                    Some(oxrdf::Term::Literal(url)) => Some(Literal::from(url.value()).to_string()),
                    _ => None,
                };
                let texts = urls.iter().map(text).collect::<Option<Vec<_>>>();
                texts.map(|all| format!("STR({value}) IN ({})", all.join(", ")))
            }
            Claim::OneOfFolded(texts) => {
                let texts = Vec::from_iter(texts.iter().map(|it| Literal::from(&**it).to_string()));
                Some(format!("{} IN ({})", fold(value), texts.join(", ")))
            }
            Claim::ContainsFolded(part) => {
                Some(format!("CONTAINS({}, {})", fold(value), Literal::from(part.as_str())))
            }
            Claim::Variant(variant) if variant.is_other => None,
            Claim::Variant(variant) => {
                let types =
                    variant.iris().into_iter().map(|it| format!("EXISTS {{ {value} a <{it}> }}"));
                let names = variant
                    .names
                    .iter()
                    .map(|it| format!("sameTerm({value}, {})", Literal::from(*it)));
                Some(Vec::from_iter(types.chain(names)).join(" || "))
            }
            Claim::OneOf(constants) => {
                let constants = constants.iter().map(|it| stored(it, at.field));
                constants
                    .collect::<Option<Vec<_>>>()
                    .map(|all| format!("{value} IN ({})", all.join(", ")))
            }
            Claim::Between(start, end)
                if matches!(test.keying, Keying::Sorted | Keying::Rounded) =>
            {
                let is_tagged = at.field.is_some_and(|field| field.language.is_some());
                let (value, field) = if is_tagged {
                    (format!("STR({value})"), None)
                } else {
                    (value.clone(), at.field)
                };
                let sides = comparisons(start, end)
                    .map(|(sign, it)| Some(format!("{value} {sign} {}", stored(it, field)?)));
                sides
                    .chain([Some("true".to_owned())])
                    .collect::<Option<Vec<_>>>()
                    .map(|it| it.join(" && "))
            }
            Claim::Text(search, part) => {
                let function = match search {
                    Search::Start => "STRSTARTS",
                    Search::End => "STRENDS",
                    Search::Anywhere => "CONTAINS",
                };
                Some(format!("{function}(STR({value}), {})", Literal::from(part.as_str())))
            }
            // The words may be spread over the members of a container.
            Claim::Words(_) if is_whole_container => None,
            Claim::Words(words) => {
                Some(format!("{MATCHES}({value}, {})", Literal::from(words.typed())))
            }
            Claim::IsPresent => Some("true".to_owned()),
            Claim::Any(inner) => Some(self.condition(inner, at)?),
            Claim::Among(_) | Claim::Between(..) | Claim::Compare(..) | Claim::Custom => None,
        }
        // SPARQL makes an error of a comparison across types, and `!` would pass that on.
        .map(|claim| format!("COALESCE({claim}, false)")))
    }
}

/// The expression for the text of a variable, [without its case](crate::model::equality::folded).
fn fold(variable: &str) -> String {
    format!("UCASE(LCASE(STR({variable})))")
}

/// A constant as a field writes it. A blank node has no name in a query.
fn stored(constant: &Constant, field: Option<&Field>) -> Option<String> {
    let term =
        constant.as_ref().filter(|term| !leaves(term.as_ref()).any(|it| it.is_blank_node()))?;
    let (oxrdf::Term::Literal(literal), Some(field)) = (term, field) else {
        return Some(term.to_string());
    };
    let text = literal.value();
    Some(match (field.datatype, field.language) {
        (Some(datatype), _) => {
            Literal::new_typed_literal(text, NamedNodeRef::new_unchecked(datatype)).to_string()
        }
        (_, Some(language)) => {
            Scalar::Tagged { text: text.into(), language: language.into() }.to_string()
        }
        _ => term.to_string(),
    })
}
