//! Carries a stale draft over to the object as it is now.
//!
//! What the person has typed stays. All else becomes what is stored, so that saving again undoes
//! nobody's change unseen.

use std::collections::{HashMap, VecDeque};
use std::mem;

use soda_runtime::mining::{DynamicObject, DynamicValue};

use super::draft::{Field, Node, Row, Seen, Value};
use super::drafter::Drafter;
use super::plan::{FieldPlan, Plan, types_of, values_of};
use crate::server::failure::Result;

impl Drafter<'_> {
    pub(super) fn merge(
        &mut self,
        node: &mut Node,
        plan: &Plan,
        stored: Option<&DynamicObject>,
    ) -> Result<()> {
        let Some(stored) = stored else {
            node.make_new();
            return Ok(());
        };
        (node.is_new, node.types) = (false, types_of(stored));
        for field in &mut node.fields {
            self.merge_field(
                field,
                plan.field(&field.property),
                values_of(stored, &field.property),
            )?;
        }
        let shown = node.fields.len();
        self.add_fields(node, plan, Some(stored))?;
        node.fields[shown..].iter_mut().for_each(|it| it.is_outdated = !it.seen.is_empty());
        Ok(())
    }

    fn merge_field(
        &mut self,
        field: &mut Field,
        plan: &FieldPlan,
        stored: &[DynamicValue],
    ) -> Result<()> {
        let mut now: Vec<Seen> = stored.iter().map(Seen::of).collect::<Result<_>>()?;
        let mut places = new_places(&field.seen, &now);
        if field.rows.iter().any(|it| matches!(it.value, Value::Rest)) {
            now.truncate(places.iter().flatten().max().map_or(0, |last| last + 1));
        }
        // A part that the person has removed comes back if the other has changed it.
        for (at, place) in places.iter_mut().enumerate() {
            place.take_if(|place| {
                now[*place].content != field.seen[at].content && field.origins().all(|it| it != at)
            });
        }
        let (is_reordered, mut rows) = (!field.origins().is_sorted(), Vec::new());
        for mut row in mem::take(&mut field.rows) {
            let is_touched = row.is_touched(&field.seen);
            let moved = row.origin.and_then(|at| Some((at, (*places.get(at)?)?)));
            row.origin = moved.map(|(_, to)| to);
            match (row.origin.map(|at| &stored[at]), &mut row.value) {
                (Some(DynamicValue::Part(part)), Value::Part(node))
                    if !node.is_new && node.types == types_of(part) =>
                {
                    let plan = self.planner.part(plan, &node.types)?;
                    self.below(|it| it.merge(node, &plan, Some(part)))?;
                    // Its own fields tell what has changed in it.
                    if let Some((from, to)) = moved {
                        field.seen[from].content = now[to].content;
                    }
                }
                (_, Value::Part(node)) if is_touched => node.make_new(),
                (_, Value::Rest) if now.len() < stored.len() => {}
                _ if is_touched => {}
                (Some(value), shown) => *shown = self.value(value, plan)?,
                (None, _) => continue,
            }
            rows.push(row);
        }
        for at in (0..now.len()).filter(|at| !places.contains(&Some(*at))) {
            match &mut rows[..] {
                [own @ Row { origin: None, .. }] if plan.is_single => own.origin = Some(at),
                _ => {
                    let end =
                        rows.iter().rposition(|it| it.origin.is_some()).map_or(0, |it| it + 1);
                    rows.insert(end, Row::new(Some(at), self.value(&stored[at], plan)?));
                }
            }
        }
        if !is_reordered {
            follow_stored_order(&mut rows);
        }
        (field.is_outdated, field.seen, field.rows) = (now != field.seen, now, rows);
        Ok(())
    }
}

/// Where each value that was seen is now, unless it has gone.
fn new_places(seen: &[Seen], stored: &[Seen]) -> Vec<Option<usize>> {
    if let ([_], [_]) = (seen, stored) {
        return vec![Some(0)];
    }
    let mut places = HashMap::<u64, VecDeque<usize>>::new();
    for (at, value) in stored.iter().enumerate() {
        places.entry(value.print).or_default().push_back(at);
    }
    seen.iter().map(|it| places.get_mut(&it.print)?.pop_front()).collect()
}

/// Sorts the rows of stored values among themselves. New rows stay where they are.
fn follow_stored_order(rows: &mut Vec<Row>) {
    let is_stored = Vec::from_iter(rows.iter().map(|it| it.origin.is_some()));
    let (mut stored, new): (Vec<_>, Vec<_>) = rows.drain(..).partition(|it| it.origin.is_some());
    stored.sort_by_key(|it| it.origin);
    let (mut stored, mut new) = (stored.into_iter(), new.into_iter());
    rows.extend(is_stored.into_iter().filter_map(|it| if it { stored.next() } else { new.next() }));
}

impl Node {
    /// Keeps all that it shows, as a node that is not stored.
    fn make_new(&mut self) {
        self.is_new = true;
        for field in &mut self.fields {
            field.seen.clear();
            let is_unshown = |it: &mut Row| matches!(it.value, Value::Fixed | Value::Rest);
            field.is_cut = field.rows.extract_if(.., is_unshown).count() > 0;
            for row in &mut field.rows {
                row.origin = None;
                if let Value::Part(node) = &mut row.value {
                    node.make_new();
                }
            }
        }
    }
}
