//! The rules about instances and their values.

use std::rc::Rc;

use foldhash::HashMap;
use oxrdf::Term;

use super::{Finding, ownership, schema};
use crate::model::graph::{Concepts, Graph, Id, Kind, Kinds, Terms, properties, values};
use crate::model::{literal, reachable};

/// Checks the instances of one graph.
pub(crate) fn check(terms: &Terms, concepts: &Concepts, graph: &Graph) -> Vec<Finding> {
    let instances = instances(concepts, graph);
    let checker = Checker { terms, concepts, graph, instances: &instances };
    let mut findings = ownership::check(terms, concepts, graph, &instances);
    let mut rules: HashMap<Id, Option<PropertyRule>> = HashMap::default();
    for (node, about) in graph.subjects() {
        let mut report = |rule, message| findings.push(Finding::new(rule, node, message));
        let typing = instances.get(&node).map(Rc::as_ref);
        checker.check_node(node, typing, about, &mut report);
        for (property, triples) in properties(about) {
            if typing.is_some() {
                checker.check_literals(triples, &mut findings);
            }
            if let Some(rule) = rules.entry(property).or_insert_with(|| checker.rule_of(property)) {
                checker.check_property(rule, typing, triples, &mut findings);
            }
        }
    }
    findings
}

/// What follows from a set of `soda:type`s. Instances with the same ones share it.
pub(super) struct Typing {
    stated: Vec<Id>,
    pub(super) kinds: Kinds,
    mandatory: Vec<Id>,
    elements: Vec<Id>,
}

pub(super) type Instances = HashMap<Id, Rc<Typing>>;

fn instances(concepts: &Concepts, graph: &Graph) -> Instances {
    let mut typings: HashMap<Vec<Id>, Rc<Typing>> = HashMap::default();
    let typed = graph.subjects().filter_map(|(node, about)| {
        let stated: Vec<Id> = values(about, Id::SODA_TYPE).collect();
        stated.first()?;
        let typing = typings.entry(stated).or_insert_with_key(|stated| {
            let types: Vec<Id> = concepts.closure(stated.iter().copied()).collect();
            let distinct = |mut ids: Vec<Id>| {
                ids.sort_unstable();
                ids.dedup();
                ids
            };
            let elements = types.iter().flat_map(|&it| concepts.linked(it, Id::COLLECTION_OF));
            Rc::new(Typing {
                stated: stated.clone(),
                kinds: types.iter().flat_map(|&it| concepts.kinds(it).iter()).collect(),
                mandatory: distinct(types.iter().flat_map(|&it| concepts.mandatory(it)).collect()),
                elements: distinct(elements.collect()),
            })
        });
        Some((node, Rc::clone(typing)))
    });
    typed.collect()
}

/// What the schema demands of the values of a property.
enum PropertyRule {
    Member,
    Attribute { ranges: Vec<Id> },
    Extra { ranges: Vec<Id>, functional: bool },
}

struct Checker<'a> {
    terms: &'a Terms,
    concepts: &'a Concepts,
    graph: &'a Graph,
    instances: &'a Instances,
}

impl Checker<'_> {
    fn rule_of(&self, property: Id) -> Option<PropertyRule> {
        let ranges = self.concepts.linked(property, Id::RANGE).collect();
        if self.terms.is_member_property(property) {
            Some(PropertyRule::Member)
        } else if self.concepts.is_attribute(property) {
            Some(PropertyRule::Attribute { ranges })
        } else {
            self.concepts.linked(property, Id::DOMAIN).next()?;
            Some(PropertyRule::Extra { ranges, functional: self.concepts.is_functional(property) })
        }
    }

    /// M1, M3, M4, M5, M7 and M14.
    fn check_node(
        &self,
        node: Id,
        typing: Option<&Typing>,
        about: &[[Id; 3]],
        report: &mut impl FnMut(u8, String),
    ) {
        if typing.is_none() && !values(about, Id::TYPE).any(|class| class == Id::THING) {
            return;
        }
        if let Some(level) = schema::levels(self.terms, self.concepts, node).first() {
            report(1, format!("is both an instance and {level}"));
        }
        let Some(typing) = typing else {
            return report(4, "is a soda:Thing without a soda:type".into());
        };
        for &stated in typing.stated.iter().filter(|&&it| !self.concepts.is_concept(it)) {
            report(3, format!("has the type {}, which is no concept", self.terms.show(stated)));
        }
        if typing.kinds.has(Kind::Datatype) {
            report(5, "has a datatype as its type, which only literals can".into());
        }
        if typing.kinds.has(Kind::Class) && self.terms[node].is_blank_node() {
            report(
                5,
                "is a blank node with a class as its type, but an object needs an IRI".into(),
            );
        }
        if typing.kinds.len() > 1 {
            report(7, format!("has types of several kinds: {}", schema::list(typing.kinds)));
        }
        for &attribute in &typing.mandatory {
            if values(about, attribute).next().is_none() {
                report(14, format!("has no value for {}", self.terms.show(attribute)));
            }
        }
    }

    /// M20.
    fn check_literals(&self, triples: &[[Id; 3]], findings: &mut Vec<Finding>) {
        for &[node, property, value] in triples {
            if matches!(&self.terms[value], Term::Literal(it) if !literal::is_valid(it.as_ref())) {
                let (property, value) = (self.terms.show(property), self.terms.show(value));
                let message =
                    format!("has {value} for {property}, which is not valid for its type");
                findings.push(Finding::new(20, node, message));
            }
        }
    }

    /// M9, M10, M11, M15, M16, M21 and M22, for the triples of one subject and predicate.
    fn check_property(
        &self,
        rule: &PropertyRule,
        typing: Option<&Typing>,
        triples: &[[Id; 3]],
        findings: &mut Vec<Finding>,
    ) {
        let [node, property, _] = triples[0];
        let mut report = |rule, message| findings.push(Finding::new(rule, node, message));
        let name = || self.terms.show(property);
        let (single_rule, range_rule, ranges) = match (rule, typing) {
            (PropertyRule::Member, Some(typing)) if typing.kinds.has(Kind::Collection) => {
                ((property != Id::MEMBER).then_some(11), 10, &typing.elements[..])
            }
            (PropertyRule::Member, _) => {
                return report(
                    9,
                    format!("has the member property {}, but is no collection", name()),
                );
            }
            (PropertyRule::Attribute { ranges }, Some(_)) => (Some(15), 16, &ranges[..]),
            (PropertyRule::Attribute { .. }, None) => (Some(15), 16, &[][..]),
            (PropertyRule::Extra { ranges, functional }, Some(_)) => {
                (functional.then_some(22), 21, &ranges[..])
            }
            (PropertyRule::Extra { .. }, None) => return,
        };
        if let Some(rule) = single_rule.filter(|_| triples.len() > 1) {
            report(rule, format!("has {} values for {} instead of one", triples.len(), name()));
        }
        let outside_allowed = matches!(rule, PropertyRule::Extra { .. });
        for &[_, _, value] in triples {
            for &range in ranges.iter().filter(|&&it| !self.conforms(value, it, outside_allowed)) {
                // A node may have its type in a statement that is not at hand.
                let is_conclusive = self.terms[value].is_literal();
                let (value, range) = (self.terms.show(value), self.terms.show(range));
                let message = format!("has {value} for {}, which is no {range}", name());
                findings.push(Finding { rule: range_rule, node, message, is_conclusive });
            }
        }
    }

    fn conforms(&self, value: Id, concept: Id, outside_allowed: bool) -> bool {
        let is_class = self.concepts.kinds(concept).has(Kind::Class);
        let is_instance = match (&self.terms[value], self.instances.get(&value)) {
            (Term::Literal(value), _) => self.concepts.admits(self.terms, concept, value.as_ref()),
            (_, Some(typing)) => {
                typing.stated.iter().any(|&it| self.concepts.is_subtype(it, concept))
            }
            (value, None) => outside_allowed && value.is_named_node() && is_class,
        };
        // An extent has these too, so that a reference may lead to one.
        let above = |class| self.graph.objects(class, Id::SUB_CLASS_OF);
        let classes = || reachable(self.graph.objects(value, Id::TYPE), above);
        // So has a tuple that was renamed.
        let is_typed = is_class || self.instances.contains_key(&value);
        is_instance || (is_typed && classes().any(|it| self.concepts.is_subtype(it, concept)))
    }
}
