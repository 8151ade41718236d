//! Checking only what some changes can have broken, in data that had no violation before them.
//!
//! A changed statement is followed back along each path that could take it, to the nodes whose
//! verdict it may turn. Each is checked for just the part of its shape that is concerned. Only if the
//! outcome could break a shape that uses this one is that followed back in turn. So changing one
//! member of a large collection costs nothing for the others.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, Quad, Term};

use super::checker::{Checker, Emit, Part};
use super::data::anywhere;
use super::route::{END, Edge, Route, Step, wider};
use super::shape::{SetTest, Shape, ShapeId, Test, ValueTest};
use crate::error::Result;
use crate::model::reachable;

/// Between two changes, no more finished tasks than this are remembered.
const MAX_DONE: usize = 1 << 16;

/// What each change sets off, worked out once for some shapes.
#[derive(Default)]
pub(super) struct Triggers {
    /// `None` stands for any predicate.
    by_predicate: HashMap<Option<NamedNode>, Vec<(ShapeId, Effect)>>,
    /// The shapes that target a class, with `true`, and those that demand it of their values.
    by_class: HashMap<Term, Vec<(ShapeId, bool)>>,
    by_target_node: HashMap<Term, Vec<ShapeId>>,
    /// For each shape, those that use it, with whether they count the values that conform.
    users: Vec<Vec<(ShapeId, bool)>>,
    /// The verdicts that can lead to a violation: that a node fails a shape, or under negation that
    /// it conforms.
    harmful: HashSet<(ShapeId, bool)>,
}

/// What a statement with some predicate means for a shape.
enum Effect {
    /// It is the whole path.
    Value { is_inverse: bool },
    /// A longer route takes it from this state.
    Midway { route: Arc<Route>, state: usize, is_inverse: bool },
    /// Its object is compared with the values of its subject.
    Compared,
    /// Its subject may be a value that is allowed only the statements that these steps take.
    Closed(Vec<Step>),
    /// One of its ends is a focus node.
    Target { is_inverse: bool },
    /// A query may find it for any focus node.
    Everywhere,
}

impl Triggers {
    pub(super) fn new(shapes: &[Shape]) -> Self {
        let targeted = (0..shapes.len()).filter(|id| !shapes[*id].targets.is_empty());
        let harmful =
            reachable(targeted.map(|id| (id, false)), |(id, verdict): (ShapeId, bool)| {
                shapes[id].uses().map(move |it| (it.shape, verdict != it.is_negated))
            });
        let mut this = Self {
            harmful: harmful.collect(),
            users: vec![Vec::new(); shapes.len()],
            ..Self::default()
        };
        for (id, shape) in shapes.iter().enumerate() {
            if [false, true].iter().any(|verdict| this.harmful.contains(&(id, *verdict))) {
                this.add_targets(id, shape);
                this.add_constraints(id, shape);
            }
        }
        this
    }

    fn add(&mut self, predicate: &Option<NamedNode>, id: ShapeId, effect: Effect) {
        self.by_predicate.entry(predicate.clone()).or_default().push((id, effect));
    }

    fn add_route(&mut self, id: ShapeId, route: &Arc<Route>, first_edge: usize) {
        for Edge { from, step, .. } in &route.edges[first_edge..] {
            if let Some(Step { predicate, is_inverse }) = step {
                let (route, state, is_inverse) = (Arc::clone(route), *from, *is_inverse);
                let effect = if route.edges.len() == 1 {
                    Effect::Value { is_inverse }
                } else {
                    Effect::Midway { route, state, is_inverse }
                };
                self.add(predicate, id, effect);
            }
        }
    }

    fn add_targets(&mut self, id: ShapeId, Shape { targets, .. }: &Shape) {
        for node in &targets.nodes {
            self.by_target_node.entry(node.clone()).or_default().push(id);
        }
        for class in &targets.classes {
            self.by_class.entry(class.clone()).or_default().push((id, true));
        }
        for step in &targets.steps {
            self.add(&step.predicate, id, Effect::Target { is_inverse: step.is_inverse });
        }
    }

    fn add_constraints(&mut self, id: ShapeId, shape: &Shape) {
        if !shape.constraints.is_empty() {
            self.add_route(id, &shape.route, 0);
        }
        for test in shape.constraints.iter().map(|it| &it.test) {
            for used in test.uses() {
                self.users[used.shape].push((id, matches!(test, Test::Together(_))));
            }
            match test {
                Test::Each(ValueTest::Class(class)) => {
                    self.by_class.entry(class.clone()).or_default().push((id, false))
                }
                Test::Each(ValueTest::Closed(allowed)) => {
                    self.add(&None, id, Effect::Closed(allowed.clone()))
                }
                Test::Together(
                    SetTest::Equals(step) | SetTest::Disjoint(step) | SetTest::Less(step, _),
                ) => {
                    self.add(&step.predicate, id, Effect::Compared);
                }
                Test::Together(SetTest::Query(query)) => {
                    self.add_route(id, &query.reads.route, shape.route.edges.len());
                    query.reads.loose.iter().for_each(|it| self.add(it, id, Effect::Everywhere));
                }
                _ => {}
            }
        }
    }
}

/// A part of a shape to check for a focus node.
type Task = (ShapeId, Term, Part);

/// The check of the changes of one commit.
pub(super) struct Affected<'a, 'b> {
    checker: &'b mut Checker<'a>,
    triggers: &'b Triggers,
    emit: Emit<'b>,
    /// Whether `emit` wants no more.
    is_over: bool,
    /// The tasks of the graph that the checker is in.
    pending: Vec<Task>,
    done: HashSet<Task>,
    reported: HashSet<(ShapeId, Term, GraphName)>,
    /// The shapes of which all focus nodes in a graph have been checked.
    swept: HashSet<(ShapeId, GraphName)>,
}

impl<'a, 'b> Affected<'a, 'b> {
    pub(super) fn new(
        checker: &'b mut Checker<'a>,
        triggers: &'b Triggers,
        emit: Emit<'b>,
    ) -> Self {
        let (pending, done, reported, swept) = Default::default();
        Self { checker, triggers, emit, is_over: false, pending, done, reported, swept }
    }

    /// Checks what can follow from a statement that has come or gone, and tells whether that could
    /// be found.
    pub(super) fn check(&mut self, quad: &Quad, is_added: bool) -> Result<bool> {
        let (triggers, subject) = (self.triggers, Term::from(quad.subject.clone()));
        if self.is_over {
            return Ok(true);
        }
        if quad.predicate == rdfs::SUB_CLASS_OF && !triggers.by_class.is_empty() {
            // The classes that a node was an instance of through it can no longer be told.
            if !is_added {
                return Ok(false);
            }
            self.on_subclass(&subject, &quad.object)?;
        }
        // A named target is in a graph for as long as it is described there, and else in the default one.
        for id in triggers.by_target_node.get(&subject).into_iter().flatten() {
            for graph in [&GraphName::DefaultGraph, &quad.graph_name] {
                self.enter(graph)?;
                self.pending.push((*id, subject.clone(), Part::All));
            }
        }
        self.enter(&quad.graph_name)?;
        if quad.predicate == rdf::TYPE {
            self.on_type(&subject, &quad.object, is_added)?;
        }
        let keys = [None, Some(quad.predicate.clone())]
            .into_iter()
            .chain(wider(&quad.predicate).map(Some));
        for (id, effect) in keys.filter_map(|key| triggers.by_predicate.get(&key)).flatten() {
            self.on_effect(*id, effect, quad, is_added)?;
        }
        self.work().map(|()| true)
    }

    fn enter(&mut self, graph: &GraphName) -> Result<()> {
        self.work()?;
        if self.checker.enter(graph) || self.done.len() > MAX_DONE {
            self.done = HashSet::default();
        }
        Ok(())
    }

    fn on_effect(
        &mut self,
        id: ShapeId,
        effect: &Effect,
        quad: &Quad,
        is_added: bool,
    ) -> Result<()> {
        let end =
            |is_object| if is_object { quad.object.clone() } else { quad.subject.clone().into() };
        match *effect {
            Effect::Value { is_inverse } => {
                self.pending.push((id, end(is_inverse), Part::Together));
                self.pending
                    .extend(is_added.then(|| (id, end(is_inverse), Part::Value(end(!is_inverse)))));
            }
            Effect::Midway { ref route, state, is_inverse } => {
                let origins = route.origins(&mut self.checker.data, state, &end(is_inverse))?;
                self.pending.extend(origins.into_iter().map(|focus| (id, focus, Part::All)));
            }
            Effect::Compared => self.pending.push((id, end(false), Part::Together)),
            Effect::Closed(ref allowed) => {
                if self.triggers.harmful.contains(&(id, !is_added))
                    && !allowed.iter().any(|it| it.takes(&quad.predicate))
                {
                    self.on_value(id, &end(false), false)?;
                }
            }
            Effect::Target { is_inverse } => {
                self.pending.extend(is_added.then(|| (id, end(is_inverse), Part::All)))
            }
            Effect::Everywhere => self.sweep(id)?,
        }
        Ok(())
    }

    /// A node has gained or lost a type.
    fn on_type(&mut self, node: &Term, ty: &Term, is_added: bool) -> Result<()> {
        let (triggers, classes) = (self.triggers, self.checker.data.ancestors(ty)?);
        for &(id, is_target) in classes.iter().filter_map(|it| triggers.by_class.get(it)).flatten()
        {
            if is_target {
                self.pending.extend(is_added.then(|| (id, node.clone(), Part::All)));
            } else if triggers.harmful.contains(&(id, is_added)) {
                self.on_value(id, node, false)?;
            }
        }
        Ok(())
    }

    /// All instances of a class have gained a type, in whichever graph they are.
    fn on_subclass(&mut self, class: &Term, superclass: &Term) -> Result<()> {
        let data = &mut self.checker.data;
        if !data.ancestors(superclass)?.iter().any(|it| self.triggers.by_class.contains_key(it)) {
            return Ok(());
        }
        let (source, typed) = (Arc::clone(&data.source), Step::along(rdf::TYPE).reversed());
        let family: Vec<Term> = data.hierarchy([class.clone()], true)?;
        for typing in family.iter().flat_map(|class| anywhere(&*source, class, &typed)) {
            let Quad { subject, graph_name, .. } = typing?;
            self.enter(&graph_name)?;
            self.on_type(&subject.into(), superclass, true)?;
        }
        Ok(())
    }

    /// Has a shape checked for the focus nodes of which a node is a value.
    fn on_value(&mut self, id: ShapeId, value: &Term, is_together: bool) -> Result<()> {
        let part = if is_together { Part::Together } else { Part::Value(value.clone()) };
        let origins = self.checker.shapes[id].route.origins(&mut self.checker.data, END, value)?;
        self.pending.extend(origins.into_iter().map(|focus| (id, focus, part.clone())));
        Ok(())
    }

    /// Checks all focus nodes of the shapes that lead to one.
    fn sweep(&mut self, id: ShapeId) -> Result<()> {
        let (shapes, users) = (self.checker.shapes, &self.triggers.users);
        for id in reachable([id], |id| users[id].iter().map(|it| it.0)) {
            if !self.is_over && self.swept.insert((id, self.checker.data.graph.clone())) {
                let Self { checker, reported, emit, .. } = self;
                self.is_over = !shapes[id].targets.each(checker, |checker, node| {
                    let is_reported =
                        reported.contains(&(id, node.clone(), checker.data.graph.clone()));
                    Ok(is_reported || checker.report(id, node, *emit)?)
                })?;
            }
        }
        Ok(())
    }

    fn work(&mut self) -> Result<()> {
        let (shapes, triggers) = (self.checker.shapes, self.triggers);
        while let Some(task) = self.pending.pop() {
            if self.is_over || !self.done.insert(task.clone()) {
                continue;
            }
            let (id, focus, part) = task;
            let (targets, users) = (&shapes[id].targets, &triggers.users[id]);
            // Whether a literal is a target may take a scan, so that is asked last.
            if users.is_empty()
                && !focus.is_literal()
                && !targets.contains(&mut self.checker.data, &focus)?
            {
                continue;
            }
            let passes = self.checker.passes(id, &focus, &part)?;
            if triggers.harmful.contains(&(id, passes)) {
                users.iter().try_for_each(|&(user, is_together)| {
                    self.on_value(user, &focus, is_together)
                })?;
            }
            if !passes && targets.contains(&mut self.checker.data, &focus)? {
                let graph = self.checker.data.graph.clone();
                if !self.swept.contains(&(id, graph.clone()))
                    && self.reported.insert((id, focus.clone(), graph))
                {
                    self.is_over = !self.checker.report(id, &focus, self.emit)?;
                }
            }
        }
        Ok(())
    }
}
