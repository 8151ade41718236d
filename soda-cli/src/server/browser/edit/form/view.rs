//! A draft as inputs and buttons.

use askama::Template;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{Literal, NamedNode, Term};
use soda_runtime::validation::is_valid_literal;
use soda_runtime::vocab::{rdf, soda, xsd};

use super::action::sorts_of;
use super::draft::{Field, Node, ROOT, Row, Value};
use super::literal::{describe, is_text};
use super::pick::Matches;
use super::plan::{FieldPlan, Plan, Planner, is_container, values_of};
use super::report::Problems;
use super::sort::Sort;
use crate::server::browser::edit::wording::field_name;
use crate::server::browser::names::Link;
use crate::server::browser::text::{grouped, local_name};
use crate::server::browser::value;
use crate::server::failure::Result;

/// How many values are shown of a field that someone else has changed.
const MAX_OTHERS: usize = 20;

#[derive(Template)]
#[template(path = "edit/node.html")]
pub(super) struct NodeView<'a> {
    path: String,
    types: String,
    is_new: bool,
    fields: Vec<FieldView<'a>>,
    /// The id of what has the focus.
    focus: &'a str,
}

struct FieldView<'a> {
    path: String,
    property: &'a str,
    name: String,
    hint: Option<String>,
    seen: String,
    is_required: bool,
    is_single: bool,
    /// Whether it is all that its node has, which is then a sequence, a set or a map.
    is_bare: bool,
    is_ordered: bool,
    rows: Vec<RowView<'a>>,
    /// What the button for each sort of value says, and whether the one row is of that sort.
    sorts: Vec<(String, bool)>,
    problems: &'a [String],
    is_cut: bool,
    /// What is stored, if someone else has changed it.
    others: Option<Vec<value::Value>>,
}

struct RowView<'a> {
    path: String,
    origin: Option<usize>,
    /// Its place in its list, from 1, unless it comes after values that are not shown.
    place: Option<usize>,
    is_removable: bool,
    control: Control<'a>,
}

enum Control<'a> {
    Text {
        text: &'a str,
        datatype: &'a str,
        language: Option<&'a str>,
        style: Style,
        example: &'static str,
    },
    /// The value and the text of each option, and whether it is chosen.
    Choice(Vec<(String, String, bool)>),
    Link(&'a str, Link),
    Search {
        text: &'a str,
        prompt: String,
        address: String,
        matches: Option<Matches>,
    },
    Part(NodeView<'a>),
    Fixed(Option<value::Value>),
    Rest(String),
}

#[derive(PartialEq)]
enum Style {
    Line,
    Lines(usize),
    /// A text that has a form to follow.
    Code,
    Date,
}

pub(super) struct Viewer<'a> {
    pub(super) planner: &'a Planner<'a>,
    pub(super) problems: &'a Problems,
    pub(super) focus: &'a str,
}

impl FieldView<'_> {
    /// Whether the button for one more value fits beside the last.
    fn adds_beside(&self) -> bool {
        let is_leaf = |it: &RowView<'_>| it.is_removable && !matches!(it.control, Control::Part(_));
        !(self.is_single || self.is_bare)
            && self.sorts.len() == 1
            && self.rows.last().is_some_and(is_leaf)
    }
}

impl NodeView<'_> {
    /// The fields that have a problem, as their paths and names.
    pub(super) fn faulty(&self) -> Vec<(String, String)> {
        self.find(|it| !it.problems.is_empty())
    }

    /// Those that have lost the values which the form did not show.
    pub(super) fn cut(&self) -> Vec<(String, String)> {
        self.find(|it| it.is_cut)
    }

    fn find(&self, is_wanted: fn(&FieldView<'_>) -> bool) -> Vec<(String, String)> {
        let mut found = Vec::new();
        for field in &self.fields {
            found.extend(is_wanted(field).then(|| (field.path.clone(), field.name.clone())));
            for row in &field.rows {
                if let Control::Part(part) = &row.control {
                    let is_named = part.fields.iter().any(|it| it.is_bare);
                    let name = |inner| {
                        if is_named { inner } else { format!("{} › {inner}", field.name) }
                    };
                    let below = part.find(is_wanted).into_iter();
                    found.extend(below.map(|(path, inner)| (path, name(inner))));
                }
            }
        }
        found
    }
}

impl<'a> Viewer<'a> {
    /// The members of a mere container go by the name of the field that has it.
    pub(super) fn node(
        &self,
        node: &'a Node,
        plan: &Plan,
        stored: Option<&DynamicObject>,
        path: String,
        name: &str,
    ) -> Result<NodeView<'a>> {
        let is_bare =
            path != ROOT && matches!(&node.fields[..], [only] if only.property == soda::MEMBER);
        let has_order = !node.types.iter().any(|it| {
            ["MapOf", "SetOf"].iter().any(|word| local_name(it.as_str()).starts_with(word))
        });
        let field = |(at, field): (usize, &'a Field)| {
            let stored = stored.map_or(&[][..], |it| values_of(it, &field.property));
            let plan = plan.field(&field.property);
            let own_name = || plan.name.clone().unwrap_or_else(|| field_name(&field.property));
            let name = if is_bare { name.to_owned() } else { own_name() };
            let view = self.field(field, plan, stored, format!("{path}.{at}"), name)?;
            Ok(FieldView { is_bare, is_ordered: view.is_ordered && has_order, ..view })
        };
        Ok(NodeView {
            types: Vec::from_iter(node.types.iter().map(NamedNode::as_str)).join(" "),
            is_new: node.is_new,
            fields: node.fields.iter().enumerate().map(field).collect::<Result<_>>()?,
            focus: self.focus,
            path,
        })
    }

    fn field(
        &self,
        field: &'a Field,
        plan: &FieldPlan,
        stored: &[DynamicValue],
        path: String,
        name: String,
    ) -> Result<FieldView<'a>> {
        let is_ordered = field.property == soda::MEMBER;
        let is_single = plan.is_single && field.rows.len() <= 1;
        let shown = field.rows.iter().take_while(|it| !matches!(it.value, Value::Rest)).count();
        let row = |(at, row): (usize, &'a Row)| {
            let path = format!("{path}.{at}");
            let is_removable = match row.value {
                Value::Rest => false,
                Value::Part(_) | Value::Fixed => !(is_single && plan.is_required),
                _ => !is_single || is_ordered,
            };
            let control = self.control(row, field, plan, stored, &path, &name)?;
            Ok(RowView {
                origin: row.origin,
                place: (at < shown).then_some(at + 1),
                is_removable,
                control,
                path,
            })
        };
        let sorts = sorts_of(field, plan);
        let sort =
            |it: &Sort| (label(it), field.rows.first().is_some_and(|row| is_of(&row.value, it)));
        let others = Vec::from_iter(stored.iter().take(MAX_OTHERS));
        Ok(FieldView {
            property: field.property.as_str(),
            hint: plan.hint.clone(),
            seen: field.seen.iter().map(|it| it.to_word() + " ").collect(),
            is_required: plan.is_required && !plan.may_be_empty && !sorts.iter().any(Sort::is_part),
            is_single,
            is_bare: false,
            is_ordered,
            rows: field.rows.iter().enumerate().map(row).collect::<Result<_>>()?,
            sorts: sorts.iter().map(sort).collect(),
            problems: self.problems.get(&path).map_or(&[], Vec::as_slice),
            is_cut: field.is_cut,
            others: field.is_outdated.then(|| self.planner.page.values(&others)).transpose()?,
            path,
            name,
        })
    }

    fn control(
        &self,
        row: &'a Row,
        field: &Field,
        plan: &FieldPlan,
        stored: &[DynamicValue],
        path: &str,
        name: &str,
    ) -> Result<Control<'a>> {
        let (page, old) = (self.planner.page, row.origin.and_then(|at| stored.get(at)));
        Ok(match &row.value {
            Value::Literal { text, datatype, language } => {
                let takes_language =
                    |it: &Sort| matches!(it, Sort::Literal(it, _) if *it == rdf::LANG_STRING);
                let has_language = is_text(datatype.as_ref())
                    && (*datatype != xsd::STRING || plan.sorts.iter().any(takes_language));
                let example = describe(datatype.as_ref()).map(|it| it.1);
                Control::Text {
                    style: style(text, datatype, plan),
                    text,
                    datatype: datatype.as_str(),
                    language: has_language.then_some(language),
                    example: example.unwrap_or_default(),
                }
            }
            Value::Choice(chosen) => Control::Choice(self.options(chosen.as_ref(), old, plan)?),
            Value::Link(target) => Control::Link(target.as_str(), page.object_link(target)?),
            Value::Search(text) => {
                let targets @ (classes, is_must) = plan.targets();
                let own = [("row", path), ("must", if is_must { "true" } else { "" })];
                let pairs = classes.iter().map(|it| ("class", it.as_str())).chain(own);
                let is_asked = !text.is_empty() || self.focus == path;
                let names =
                    Vec::from_iter(classes.iter().take(3).map(|it| local_name(it.as_str())));
                Control::Search {
                    text,
                    prompt: if is_must {
                        format!("Find {}", names.join(" or "))
                    } else {
                        "Find, or type an IRI".into()
                    },
                    address: page.href("/pick", &Vec::from_iter(pairs)),
                    matches: is_asked
                        .then(|| Matches::of(page, path, text, targets))
                        .transpose()?,
                }
            }
            Value::Part(node) => {
                let (plan, stored) =
                    (self.planner.part(plan, &node.types)?, old.and_then(DynamicValue::as_part));
                Control::Part(self.node(
                    node,
                    &plan,
                    stored.filter(|_| !node.is_new),
                    path.to_owned(),
                    name,
                )?)
            }
            Value::Fixed => Control::Fixed(old.map(|it| page.term(&it.term())).transpose()?),
            Value::Rest => Control::Rest(grouped(stored.len().saturating_sub(field.seen.len()))),
        })
    }

    /// The choices of a field, and any other that is stored or chosen.
    fn options(
        &self,
        chosen: Option<&Term>,
        stored: Option<&DynamicValue>,
        plan: &FieldPlan,
    ) -> Result<Vec<(String, String, bool)>> {
        let booleans = [Sort::of_datatype(xsd::BOOLEAN)];
        let listed = plan
            .sorts
            .iter()
            .chain(&booleans)
            .find_map(|it| if let Sort::Choice(terms) = it { Some(terms) } else { None });
        let mut terms = listed.cloned().unwrap_or_default();
        for term in
            stored.map(DynamicValue::term).iter().chain(chosen).filter(|it| !it.is_blank_node())
        {
            terms.extend((!terms.contains(term)).then(|| term.clone()));
        }
        let option = |term: &Term| {
            let text = match term {
                Term::Literal(literal) => literal.value().to_owned(),
                Term::NamedNode(iri) => self.planner.page.name(&iri.as_ref().into())?,
                other => other.to_string(),
            };
            Ok((term.to_string(), text, Some(term) == chosen))
        };
        terms.iter().map(option).collect()
    }
}

/// What people call a sort of value.
pub(super) fn label(sort: &Sort) -> String {
    match sort {
        Sort::Literal(_, language) if !language.is_empty() => language.clone(),
        Sort::Literal(it, _) if *it == xsd::STRING => "text".into(),
        Sort::Literal(it, _) if *it == rdf::LANG_STRING => "text in a language".into(),
        Sort::Literal(it, _) => match describe(it.as_ref()) {
            Some((noun, _)) if noun.len() < 20 => noun.into(),
            _ => local_name(it.as_str()),
        },
        Sort::Choice(_) if *sort == Sort::of_datatype(xsd::BOOLEAN) => "true or false".into(),
        Sort::Choice(_) => "choice".into(),
        Sort::Link { .. } => "link".into(),
        Sort::Part(types) => match types.first() {
            Some(class) if is_container(class) => "list".into(),
            // A variant is named after its enum.
            Some(class) => local_name(class.as_str())
                .split_once('_')
                .map_or_else(|| local_name(class.as_str()), |it| it.1.into()),
            None => "group".into(),
        },
    }
}

fn is_of(value: &Value, sort: &Sort) -> bool {
    match (value, sort) {
        (Value::Literal { datatype, .. }, Sort::Literal(wanted, _)) => datatype == wanted,
        (Value::Part(node), Sort::Part(types)) => node.types == *types,
        (Value::Choice(_), Sort::Choice(_))
        | (Value::Link(_) | Value::Search(_), Sort::Link { .. }) => true,
        _ => false,
    }
}

/// An input that would change the text by itself is never chosen.
fn style(text: &str, datatype: &NamedNode, plan: &FieldPlan) -> Style {
    const LINE_CHARS: usize = 80;
    let is_plain_date = || {
        text.len() == "2025-12-31".len()
            && !text.starts_with("0000")
            && is_valid_literal(Literal::new_typed_literal(text, xsd::DATE).as_ref())
    };
    let has_form = describe(datatype.as_ref()).is_some();
    if text.contains('\n') || text.len() > LINE_CHARS || plan.is_prose && !has_form {
        Style::Lines(
            text.split('\n').map(|it| it.len() / LINE_CHARS + 1).sum::<usize>().clamp(2, 16),
        )
    } else if *datatype == xsd::DATE && (text.is_empty() || is_plain_date()) {
        Style::Date
    } else if has_form {
        Style::Code
    } else {
        Style::Line
    }
}
