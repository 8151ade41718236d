//! The buttons that change the shape of a form. Each sends it, and gets it back changed.

use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::{rdf, soda, xsd};

use super::draft::{Field, Node, ROOT, Row, Value};
use super::drafter::Drafter;
use super::plan::{FieldPlan, Plan, Planner, values_of};
use super::sort::Sort;
use crate::server::failure::{Failure, Result};

/// What a property can be given that nothing tells about.
pub(super) fn open_sorts() -> Vec<Sort> {
    let datatypes = [
        xsd::STRING,
        rdf::LANG_STRING,
        xsd::INTEGER,
        xsd::DECIMAL,
        xsd::BOOLEAN,
        xsd::DATE,
        xsd::DATE_TIME,
    ];
    datatypes.into_iter().map(Sort::of_datatype).chain([Sort::ANY_LINK]).collect()
}

/// The sorts that can be added to a field: those of its plan, or else more of what it has.
pub(super) fn sorts_of(field: &Field, plan: &FieldPlan) -> Vec<Sort> {
    match field.rows.last().map(|it| &it.value) {
        _ if !plan.sorts.is_empty() => plan.sorts.clone(),
        Some(Value::Literal { datatype, .. }) => vec![Sort::of_datatype(datatype.clone())],
        Some(Value::Choice(_)) => vec![Sort::of_datatype(xsd::BOOLEAN)],
        Some(Value::Part(node)) => vec![Sort::Part(node.types.clone())],
        Some(_) => vec![Sort::ANY_LINK],
        None => vec![Sort::of_datatype(xsd::STRING), Sort::ANY_LINK],
    }
}

/// The value of a button: a verb, the path of a field or a row, and perhaps an argument.
pub(super) struct Action<'a> {
    verb: &'a str,
    path: &'a str,
    argument: &'a str,
}

impl<'a> Action<'a> {
    pub(super) fn parse(text: &'a str) -> Self {
        let mut words = text.splitn(3, ' ');
        let [verb, path, argument] = [(); 3].map(|()| words.next().unwrap_or_default());
        Self { verb, path, argument }
    }

    /// Does it, and gives the id of what is to have the focus then.
    pub(super) fn perform(
        &self,
        planner: &Planner<'_>,
        node: &mut Node,
        plan: &Plan,
        stored: Option<&DynamicObject>,
    ) -> Result<String> {
        let steps = self.path.split('.').skip(1).map(|it| it.parse().map_err(|_| unknown()));
        let steps: Vec<usize> = steps.collect::<Result<_>>()?;
        self.in_node(&mut Drafter::new(planner), node, plan, stored, &steps)
    }

    fn in_node(
        &self,
        drafter: &mut Drafter<'_>,
        node: &mut Node,
        plan: &Plan,
        stored: Option<&DynamicObject>,
        steps: &[usize],
    ) -> Result<String> {
        let (at, steps) = steps.split_first().ok_or_else(unknown)?;
        let field = node.fields.get_mut(*at).ok_or_else(unknown)?;
        let (plan, stored) = (
            plan.field(&field.property),
            stored.map_or(&[][..], |it| values_of(it, &field.property)),
        );
        match *steps {
            [] => self.add(drafter, field, plan),
            [at] if at < field.rows.len() => self.on_row(drafter, field, at, plan, stored),
            [at, ref below @ ..] => match field.rows.get_mut(at) {
                Some(Row { origin, value: Value::Part(node), .. }) => {
                    let part =
                        origin.and_then(|at| stored.get(at)?.as_part()).filter(|_| !node.is_new);
                    let plan = drafter.planner.part(plan, &node.types)?;
                    drafter.below(|it| self.in_node(it, node, &plan, part, below))
                }
                _ => Err(unknown()),
            },
        }
    }

    /// An empty value of the sort that the argument counts to.
    fn blank(&self, drafter: &mut Drafter<'_>, field: &Field, plan: &FieldPlan) -> Result<Value> {
        let sort = self
            .argument
            .parse()
            .ok()
            .and_then(|at: usize| sorts_of(field, plan).into_iter().nth(at));
        let blank = drafter.blank(&sort.ok_or_else(unknown)?, plan)?;
        blank.ok_or_else(|| Failure::bad_request("a form cannot nest any deeper"))
    }

    fn add(
        &self,
        drafter: &mut Drafter<'_>,
        field: &mut Field,
        plan: &FieldPlan,
    ) -> Result<String> {
        field.rows.push(Row::new(None, self.blank(drafter, field, plan)?));
        Ok(format!("{}.{}", self.path, field.rows.len() - 1))
    }

    fn on_row(
        &self,
        drafter: &mut Drafter<'_>,
        field: &mut Field,
        at: usize,
        plan: &FieldPlan,
        stored: &[DynamicValue],
    ) -> Result<String> {
        let field_path = self.path.rsplit_once('.').map_or(ROOT, |it| it.0);
        match self.verb {
            "up" | "down" => {
                let to = if self.verb == "up" {
                    at.saturating_sub(1)
                } else {
                    (at + 1).min(field.rows.len() - 1)
                };
                field.rows.swap(at, to);
                return Ok(format!("{field_path}.{to}:{}", self.verb));
            }
            "remove" => {
                field.rows.remove(at);
                return Ok(format!("{field_path}:add"));
            }
            "more" => {
                let rows = drafter.more_rows(&mut field.seen, plan, stored)?;
                field.rows.splice(at..=at, rows);
            }
            "switch" => field.rows[at].value = self.blank(drafter, field, plan)?,
            "clear" => field.rows[at].value = Value::Search(String::new()),
            "pick" => field.rows[at].value = Value::Link(self.argument.parse()?),
            "find" => {}
            _ => return Err(unknown()),
        }
        Ok(self.path.to_owned())
    }
}

fn unknown() -> Failure {
    Failure::bad_request("the form has no such button")
}

impl Node {
    /// Gives the object an empty value for a property, and tells its path.
    pub(super) fn add_property(
        &mut self,
        drafter: &mut Drafter<'_>,
        plan: &Plan,
        property: NamedNode,
        sort: usize,
    ) -> Result<String> {
        let plan = plan.field(&property);
        let at = self.position(&property, &plan.properties).unwrap_or_else(|| {
            self.fields.push(Field::new(property));
            self.fields.len() - 1
        });
        let rows = &mut self.fields[at].rows;
        let sort = if plan.is_rare || plan.is_single { plan.sorts.first().cloned() } else { None }
            .or_else(|| open_sorts().into_iter().nth(sort));
        rows.retain(|it| it.origin.is_some() || !it.value.is_blank());
        if !plan.is_single || rows.is_empty() {
            rows.extend(
                drafter.blank(&sort.ok_or_else(unknown)?, plan)?.map(|it| Row::new(None, it)),
            );
        }
        Ok(format!("{ROOT}.{at}.{}", rows.len().saturating_sub(1)))
    }

    /// Moves rows to the places that were typed for them, and gives each empty field an input.
    pub(super) fn tidy(&mut self, drafter: &mut Drafter<'_>, plan: &Plan) -> Result<()> {
        for field in &mut self.fields {
            let plan = plan.field(&field.property);
            let mut moved =
                Vec::from_iter(field.rows.extract_if(.., |it| it.wanted_place.is_some()));
            moved.sort_by_key(|it| it.wanted_place);
            for mut row in moved {
                field.rows.insert(row.wanted_place.take().unwrap_or(0).min(field.rows.len()), row);
            }
            for (at, sort) in
                plan.sorts.iter().enumerate().filter(|_| field.property != soda::MEMBER)
            {
                let is_missing = match sort {
                    Sort::Literal(_, wanted) if !wanted.is_empty() => !field.rows.iter().any(
                        |it| matches!(&it.value, Value::Literal { language, .. } if language == wanted),
                    ),
                    _ => at == 0 && field.rows.is_empty() && !sort.is_part(),
                };
                if is_missing {
                    field.rows.extend(drafter.blank(sort, plan)?.map(|it| Row::new(None, it)));
                }
            }
            for row in &mut field.rows {
                if let Value::Part(node) = &mut row.value {
                    let plan = drafter.planner.part(plan, &node.types)?;
                    node.tidy(drafter, &plan)?;
                }
            }
        }
        Ok(())
    }
}
