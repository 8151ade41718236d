//! The rules about concepts and attributes: M1, M2, M6, M8, M12 and M13.

use super::Finding;
use crate::model::graph::{Concepts, Id, Kind, Kinds, Terms};

/// Checks the schema by itself.
pub(crate) fn check(terms: &Terms, concepts: &Concepts) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (node, _) in concepts.graph.subjects() {
        let mut report = |rule, message| findings.push(Finding::new(rule, node, message));
        if let [first, second, ..] = levels(terms, concepts, node)[..] {
            report(1, format!("is both {first} and {second}"));
        }
        check_kind(concepts, node, &mut report);
        check_supertypes(terms, concepts, node, &mut report);
        check_element_type(terms, concepts, node, &mut report);
        if concepts.is_attribute(node) {
            check_attribute(concepts, node, &mut report);
        }
    }
    findings
}

/// The levels of the schema that a node is on.
pub(super) fn levels(terms: &Terms, concepts: &Concepts, node: Id) -> Vec<&'static str> {
    let is_a = |class| concepts.graph.contains([node, Id::TYPE, class]);
    let levels = [
        (node.is_meta() || is_a(Id::META), "a term of the SODA vocabulary"),
        (concepts.is_concept(node), "a concept"),
        (is_a(Id::ATTRIBUTE), "an attribute"),
        (terms.is_member_property(node) || is_a(Id::MEMBER_ATTRIBUTE), "a member property"),
    ];
    levels.into_iter().filter_map(|(is_on, level)| is_on.then_some(level)).collect()
}

pub(super) fn list(kinds: Kinds) -> String {
    kinds.iter().map(Kind::word).collect::<Vec<_>>().join(", ")
}

fn check_kind(concepts: &Concepts, node: Id, report: &mut impl FnMut(u8, String)) {
    let kinds = concepts.kinds(node);
    match kinds.len() {
        0 if concepts.is_concept(node) => report(2, "is a concept without a kind".into()),
        0 | 1 => {}
        _ => report(2, format!("is a concept of several kinds: {}", list(kinds))),
    }
}

fn check_supertypes(
    terms: &Terms,
    concepts: &Concepts,
    node: Id,
    report: &mut impl FnMut(u8, String),
) {
    for supertype in concepts.graph.objects(node, Id::SUB_TYPE_OF) {
        if !concepts.is_concept(supertype) {
            report(6, format!("is a subtype of {}, which is no concept", terms.show(supertype)));
        } else if !concepts.is_concept(node) {
            report(6, format!("is no concept, yet a subtype of {}", terms.show(supertype)));
        }
    }
}

fn check_element_type(
    terms: &Terms,
    concepts: &Concepts,
    node: Id,
    report: &mut impl FnMut(u8, String),
) {
    let elements: Vec<Id> = concepts.graph.objects(node, Id::COLLECTION_OF).collect();
    match (concepts.kinds(node).has(Kind::Collection), &elements[..]) {
        (false, []) => {}
        (false, _) => report(8, "has an element type, but is no collection type".into()),
        (true, &[element]) if concepts.is_concept(element) => {}
        (true, &[element]) => {
            report(8, format!("has the element type {}, which is no concept", terms.show(element)));
        }
        (true, _) => {
            let count = elements.len();
            report(8, format!("is a collection type with {count} element types instead of one"));
        }
    }
}

fn check_attribute(concepts: &Concepts, node: Id, report: &mut impl FnMut(u8, String)) {
    let has_instances = |domain| concepts.kinds(domain).iter().any(|it| it != Kind::Datatype);
    if !concepts.linked(node, Id::DOMAIN).any(has_instances) {
        report(12, "is an attribute with no class, tuple or collection type as its domain".into());
    }
    if concepts.linked(node, Id::RANGE).next().is_none() {
        report(13, "is an attribute with no concept as its range".into());
    }
}
