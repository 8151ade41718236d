//! Makes an object of a draft.

use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{Literal, NamedNode, Term};
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{Oid, Pattern, PersistenceManager};

use super::draft::{Field, Node, ROOT, Value};
use super::plan::{FieldPlan, Plan, Planner, is_container, values_of};
use super::report::Report;
use super::sort::Sort;
use super::{literal, pick};
use crate::server::browser::text::local_name;
use crate::server::failure::Result;

pub(super) struct Builder<'a> {
    pub(super) planner: &'a Planner<'a>,
    /// What is read through it still holds at the commit.
    pub(super) manager: &'a PersistenceManager,
    pub(super) report: Report,
}

impl Builder<'_> {
    /// The stored object with the changes of a draft, or a new one.
    pub(super) fn object(
        &mut self,
        draft: &Node,
        plan: &Plan,
        oid: &Oid,
        stored: Option<DynamicObject>,
    ) -> Result<DynamicObject> {
        let object = match stored {
            Some(stored) => stored,
            None => self.typed(DynamicObject::new(oid.clone()), &draft.types, true)?,
        };
        self.node(draft, plan, object, ROOT)
    }

    /// A part is a SODA instance only inside one.
    fn typed(
        &self,
        mut node: DynamicObject,
        types: &[NamedNode],
        may_be_instance: bool,
    ) -> Result<DynamicObject> {
        for class in types {
            node.add(rdf::TYPE, class.clone());
            // An external ontology does not tell which classes are SODA's, and sees to that itself.
            let is_concept = self.planner.page.is_confined
                || may_be_instance && self.planner.kind(class)?.is_some();
            if is_concept && !is_container(class) {
                node.add(soda::TYPE, class.clone());
            }
        }
        Ok(node)
    }

    fn node(
        &mut self,
        draft: &Node,
        plan: &Plan,
        mut node: DynamicObject,
        path: &str,
    ) -> Result<DynamicObject> {
        for (at, field) in draft.fields.iter().enumerate() {
            let (path, plan) = (format!("{path}.{at}"), plan.field(&field.property));
            let stored = values_of(&node, &field.property).to_vec();
            let values = self.values(field, plan, (&mut node, draft.is_new), &stored, &path)?;
            // What was missing before may stay so.
            if values.is_empty() && plan.is_required && (draft.is_new || !stored.is_empty()) {
                self.report
                    .problems
                    .entry(path.clone())
                    .or_insert_with(|| vec!["needs a value".into()]);
            }
            let property = &field.property;
            let properties = plan.properties.iter().chain([property]).cloned().collect();
            self.report.note(path, properties, [&stored, &values]);
            if *property == soda::MEMBER {
                *node.members_mut() = values;
            } else {
                node.remove(property);
                values.into_iter().for_each(|value| node.add(property.clone(), value));
            }
        }
        Ok(node)
    }

    fn values(
        &mut self,
        field: &Field,
        plan: &FieldPlan,
        (owner, is_new): (&mut DynamicObject, bool),
        stored: &[DynamicValue],
        path: &str,
    ) -> Result<Vec<DynamicValue>> {
        let mut values = Vec::new();
        for (at, row) in field.rows.iter().enumerate() {
            let old = row.origin.and_then(|at| stored.get(at));
            let new: Result<Option<DynamicValue>, String> = match &row.value {
                Value::Part(draft) => {
                    let node = match old.and_then(DynamicValue::as_part).filter(|_| !draft.is_new) {
                        Some(part) => part.clone(),
                        None if draft.types == [rdf::LIST] => DynamicObject::list(),
                        None => self.typed(
                            DynamicObject::part(),
                            &draft.types,
                            !owner.get(soda::TYPE).is_empty(),
                        )?,
                    };
                    let plan = self.planner.part(plan, &draft.types)?;
                    Ok(Some(self.node(draft, &plan, node, &format!("{path}.{at}"))?.into()))
                }
                Value::Rest => {
                    values.extend(stored.iter().skip(field.seen.len()).cloned());
                    continue;
                }
                _ if old.is_some() && !row.is_touched(&field.seen) => Ok(old.cloned()),
                Value::Literal { text, .. } if text.is_empty() => Ok((plan.may_be_empty
                    && (is_new || old.is_some()))
                .then(|| Literal::from("").into())),
                Value::Literal { text, datatype, language } => {
                    parse(text, datatype, language, plan, old).map(|it| it.map(DynamicValue::from))
                }
                Value::Choice(Some(Term::Literal(literal))) => Ok(Some(literal.clone().into())),
                Value::Choice(Some(Term::NamedNode(iri))) => Ok(Some(iri.clone().into())),
                Value::Link(target) => self.link(target.clone(), plan)?,
                Value::Search(text) if !text.is_empty() => {
                    match pick::meant(self.planner.page, text, plan.targets())? {
                        Some(target) => self.link(target, plan)?,
                        None => Err(format!("pick one of the matches for {text:?}")),
                    }
                }
                Value::Choice(_) | Value::Search(_) | Value::Fixed => Ok(None),
            };
            match new {
                Ok(Some(new)) => {
                    if let Some(at) =
                        row.origin.filter(|_| old.is_some_and(|it| it.term() != new.term()))
                    {
                        owner.amend(field.property.clone(), at, new.clone());
                    }
                    values.push(new);
                }
                Ok(None) => {}
                Err(reason) => {
                    self.report.add(path, reason);
                    values.extend(old.cloned());
                }
            }
        }
        Ok(values)
    }

    /// The database checks the target of a link only when a struct writes it.
    fn link(&self, target: Oid, plan: &FieldPlan) -> Result<Result<Option<DynamicValue>, String>> {
        let (classes, is_must) = plan.targets();
        if !is_must {
            return Ok(Ok(Some(target.into())));
        }
        let typings =
            Pattern::any().subject(&target).predicate(rdf::TYPE).graph(self.manager.graph());
        let strict = typings.clone().predicate(soda::TYPE);
        let types = self.manager.quads(&typings)?.chain(self.manager.quads(&strict)?);
        let types: Vec<Term> = types.map(|it| Ok(it?.object)).collect::<Result<_>>()?;
        for class in classes {
            if self
                .planner
                .page
                .catalog
                .family(class)?
                .into_iter()
                .any(|it| types.contains(&it.into()))
            {
                return Ok(Ok(Some(target.into())));
            }
        }
        let classes = Vec::from_iter(classes.iter().map(|it| local_name(it.as_str()))).join(" or ");
        Ok(Err(format!("{} is no {classes} of this graph", self.planner.page.name(&target)?)))
    }
}

/// A typed text as a literal: of its row's datatype or, failing that, of a kindred one of the field.
fn parse(
    text: &str,
    datatype: &NamedNode,
    language: &str,
    plan: &FieldPlan,
    old: Option<&DynamicValue>,
) -> Result<Option<Literal>, String> {
    if text.trim().is_empty() && literal::describe(datatype.as_ref()).is_some() {
        return Ok(None);
    }
    let had_returns =
        old.and_then(DynamicValue::as_literal).is_some_and(|it| it.value().contains("\r\n"));
    let text = if had_returns { text.replace('\n', "\r\n") } else { text.to_owned() };
    let other = |sort: &Sort| match sort {
        Sort::Literal(it, _) if literal::are_kindred(it.as_ref(), datatype.as_ref()) => {
            literal::parse(&text, it.as_ref(), "").ok()
        }
        _ => None,
    };
    let parsed = literal::parse(&text, datatype.as_ref(), language);
    parsed.or_else(|reason| plan.sorts.iter().find_map(other).ok_or(reason)).map(Some)
}
