//! Brings stored values and empty ones into a draft.

use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::{rdf, soda, xsd};

use super::draft::{Field, MAX_DEPTH, Node, Row, Seen, Value};
use super::literal::{as_returned, language_of};
use super::plan::{FieldPlan, Plan, Planner, properties_of, types_of, values_of};
use super::sort::Sort;
use crate::server::failure::Result;

/// How much of an object comes into a form at a time. The rest is kept as it is.
const MAX_ROWS: usize = 200;
const MAX_ROWS_IN_ALL: usize = 2000;
const MAX_TEXT_BYTES: usize = 2 << 20;

pub(super) struct Drafter<'a> {
    pub(super) planner: &'a Planner<'a>,
    rows_left: usize,
    bytes_left: usize,
    depth: usize,
}

impl<'a> Drafter<'a> {
    pub(super) fn new(planner: &'a Planner<'a>) -> Self {
        Self { planner, rows_left: MAX_ROWS_IN_ALL, bytes_left: MAX_TEXT_BYTES, depth: 0 }
    }

    /// Adds the fields that a node lacks, of its plan and of what is stored.
    pub(super) fn add_fields(
        &mut self,
        node: &mut Node,
        plan: &Plan,
        stored: Option<&DynamicObject>,
    ) -> Result<()> {
        let values = |property: &NamedNode| stored.map_or(&[][..], |it| values_of(it, property));
        let planned = plan.fields.iter().filter(|it| !it.is_rare).map(|it| {
            // An older object has its values under an alias alone.
            it.properties
                .iter()
                .find(|it| !values(it).is_empty())
                .unwrap_or(&it.properties[0])
                .clone()
        });
        // Nothing but its types says what an object of plain RDF is, so they can be changed.
        let has_loose_types =
            self.depth == 0 && stored.is_some_and(|it| it.get(soda::TYPE).is_empty());
        let others = stored
            .into_iter()
            .flat_map(properties_of)
            .chain(has_loose_types.then(|| rdf::TYPE.into()));
        for property in planned.chain(others) {
            let plan = plan.field(&property);
            if node.position(&property, &plan.properties).is_some() {
                continue;
            }
            let mut field = Field::new(property.clone());
            field.rows = self.more_rows(&mut field.seen, plan, values(&property))?;
            if let (true, [only @ Sort::Part(_)]) =
                (node.is_new && plan.is_required, &plan.sorts[..])
            {
                field.rows.extend(self.blank(only, plan)?.map(|it| Row::new(None, it)));
            }
            node.fields.push(field);
        }
        Ok(())
    }

    /// Rows for the next of the stored values that have not been seen, and one for the rest.
    pub(super) fn more_rows(
        &mut self,
        seen: &mut Vec<Seen>,
        plan: &FieldPlan,
        values: &[DynamicValue],
    ) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for value in values.iter().skip(seen.len()) {
            if rows.len() == MAX_ROWS || self.rows_left == 0 && !rows.is_empty() {
                rows.push(Row::new(None, Value::Rest));
                break;
            }
            self.rows_left = self.rows_left.saturating_sub(1);
            rows.push(Row::new(Some(seen.len()), self.value(value, plan)?));
            seen.push(Seen::of(value)?);
        }
        Ok(rows)
    }

    pub(super) fn value(&mut self, stored: &DynamicValue, plan: &FieldPlan) -> Result<Value> {
        let is_choice = matches!(plan.sorts[..], [Sort::Choice(_)]);
        Ok(match stored {
            DynamicValue::Part(part) => {
                self.part(types_of(part), plan, Some(part))?.unwrap_or(Value::Fixed)
            }
            DynamicValue::Reference(oid) if oid.as_str() == rdf::NIL.as_str() => {
                self.part(vec![rdf::LIST.into()], plan, None)?.unwrap_or(Value::Fixed)
            }
            DynamicValue::Literal(it) if it.value().len() > self.bytes_left => Value::Fixed,
            DynamicValue::Literal(it) if !is_choice && it.datatype() != xsd::BOOLEAN => {
                self.bytes_left -= it.value().len();
                let (datatype, language) = (it.datatype().into(), language_of(it));
                Value::Literal { text: as_returned(it.value()), datatype, language }
            }
            DynamicValue::Reference(oid) if !is_choice => Value::Link(oid.clone()),
            DynamicValue::Literal(_) | DynamicValue::Reference(_) => {
                Value::Choice(Some(stored.term()))
            }
            _ => Value::Fixed,
        })
    }

    /// An empty value, unless it would be nested too deep.
    pub(super) fn blank(&mut self, sort: &Sort, plan: &FieldPlan) -> Result<Option<Value>> {
        Ok(Some(match sort.clone() {
            Sort::Literal(datatype, language) => {
                Value::Literal { text: String::new(), datatype, language }
            }
            Sort::Choice(_) => Value::Choice(None),
            Sort::Link { .. } => Value::Search(String::new()),
            Sort::Part(types) => return self.part(types, plan, None),
        }))
    }

    fn part(
        &mut self,
        types: Vec<NamedNode>,
        field: &FieldPlan,
        stored: Option<&DynamicObject>,
    ) -> Result<Option<Value>> {
        // Tuples that require each other could go on without end.
        if self.depth == MAX_DEPTH || stored.is_none() && self.rows_left == 0 {
            return Ok(None);
        }
        self.rows_left -= usize::from(stored.is_none());
        let plan = self.planner.part(field, &types)?;
        let mut node = Node { types, is_new: stored.is_none(), fields: Vec::new() };
        self.below(|it| it.add_fields(&mut node, &plan, stored))?;
        Ok(Some(Value::Part(node)))
    }

    /// Does something for a part of the node at hand.
    pub(super) fn below<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.depth += 1;
        let result = work(self);
        self.depth -= 1;
        result
    }
}
