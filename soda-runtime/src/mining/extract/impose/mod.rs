//! Makes the nodes that fit a given schema its instances, and leaves the others loose (X18).
//!
//! Each node first gets the types that it could have. The validator then says which are wrong.

mod matcher;

use foldhash::HashSet;
use oxrdf::Triple;

use self::matcher::Matcher;
use super::forest::{Forest, Loose};
use super::{declare, emit};
use crate::error::{Error, ErrorKind, Result};
use crate::model::graph::{Concepts, Graph, Id, Kind, Terms, values};
use crate::model::validation::{Finding, check_instances, check_schema};

/// What a graph says about its concepts and their properties, in an order of its own.
/// It is empty if the graph declares no SODA type.
pub(super) fn schema_of(mut terms: Terms, graph: &Graph) -> Result<Vec<Triple>> {
    let concepts = Concepts::new(&mut terms, graph.triples().iter().copied());
    if let Some(Finding { rule, node, message, .. }) = check_schema(&terms, &concepts).first() {
        let message = format!("M{rule} {} {message}", terms.show(*node));
        return Err(
            Error::new(ErrorKind::Invalid, message).context("cannot impose an invalid schema")
        );
    }
    if concepts.all().iter().all(|&it| concepts.kinds(it).has(Kind::Datatype)) {
        return Ok(Vec::new());
    }
    let in_schema = |&(subject, about): &(Id, &[[Id; 3]])| {
        let mut domains = values(about, Id::DOMAIN).chain(values(about, Id::DOMAIN_INCLUDES));
        concepts.is_concept(subject) || domains.any(|it| concepts.is_concept(it))
    };
    let is_about_instance = |&[_, property, class]: &[Id; 3]| {
        matches!(property, Id::SODA_TYPE)
            || property == Id::TYPE && class == Id::THING
            || terms.is_member_property(property)
    };
    let mut schema = Vec::new();
    for &triple in graph.subjects().filter(in_schema).flat_map(|(_, about)| about) {
        if let Some(&blank) = triple.iter().find(|&&it| terms[it].is_blank_node()) {
            if concepts.is_concept(blank) {
                let message = "cannot impose a schema in which a type is a blank node";
                return Err(Error::new(ErrorKind::Invalid, message));
            }
        } else if !is_about_instance(&triple) {
            schema.extend(terms.triple(triple));
        }
    }
    schema.sort_by_cached_key(ToString::to_string);
    Ok(schema)
}

pub(super) fn impose(forest: &mut Forest, graph: &Graph, schema: &[Triple]) {
    let given: Graph = schema.iter().map(|it| forest.terms.intern_triple(it.clone())).collect();
    let functional = graph.triples().iter().filter(|it| it[1..] == [Id::TYPE, Id::FUNCTIONAL]);
    let concepts =
        Concepts::new(&mut forest.terms, given.triples().iter().chain(functional).copied());
    forest.schema = given.triples().to_vec();
    for (sub, sup) in given.pairs(Id::SUB_TYPE_OF) {
        forest.schema.push([sub, Id::SUB_CLASS_OF, sup]);
    }

    // The graph's own domains and ranges must not change what the schema demands.
    for id in forest.nodes.keys().copied().collect::<Vec<_>>() {
        if concepts.is_concept(id) || !given.about(id).is_empty() {
            forest.loosen(id, Loose::Schema);
        }
        for link in [Id::DOMAIN, Id::RANGE] {
            let is_foreign = |&it: &Id| concepts.is_concept(it) && !given.contains([id, link, it]);
            let foreign: Vec<Id> = forest[id].content.values(link).filter(is_foreign).collect();
            if link == Id::DOMAIN || concepts.linked(id, Id::DOMAIN).next().is_some() {
                declare::demote(forest, id, link, &foreign);
            }
        }
    }

    Matcher::new(&concepts, &given).assign(forest);
    let output = loop {
        let output = emit::triples(forest);
        let findings = check_instances(&forest.terms, &concepts, &output);
        if findings.iter().all(|it| forest.concepts_of(it.node).is_empty()) {
            break output;
        }
        loosen_all(forest, &concepts, findings);
    };
    weaken_repeated(forest, &concepts, &output);
}

/// Loosens the nodes at fault, and every instance that then has a value of the wrong type.
fn loosen_all(forest: &mut Forest, concepts: &Concepts, findings: Vec<Finding>) {
    let binds = |property, value| {
        concepts.is_attribute(property)
            || forest.part(value).is_some()
                && [Id::DOMAIN, Id::RANGE]
                    .iter()
                    .all(|&it| concepts.linked(property, it).next().is_some())
    };
    let dependants: Graph = (forest.instances())
        .flat_map(|(id, node)| {
            let edges =
                node.content.edges.iter().filter(|&&(property, value)| binds(property, value));
            let members = node.content.members.iter().map(|&(_, member)| (Id::MEMBER, member));
            edges.copied().chain(members).map(move |(property, value)| [value, property, id])
        })
        .collect();

    let mut pending: std::collections::VecDeque<(Id, String)> = findings
        .into_iter()
        .map(|it| (it.node, format!("{} (M{})", it.message, it.rule)))
        .collect();
    while let Some((id, fault)) = pending.pop_front() {
        if forest.concepts_of(id).is_empty() {
            continue;
        }
        let cause = match forest.part(id) {
            Some(_) => format!("that {fault}"),
            None => format!("that is loose: {}", forest.terms.show(id)),
        };
        forest.loosen(id, Loose::Because(fault));
        for &[_, property, dependant] in dependants.about(id) {
            let place = match property {
                Id::MEMBER => "a member".into(),
                _ => format!("a value for {}", forest.terms.show(property)),
            };
            pending.push_back((dependant, format!("has {place} {cause}")));
        }
    }
}

/// M15 binds loose nodes too. An attribute that one repeats takes the optional form, which binds
/// instances only, so that no value has to go.
fn weaken_repeated(forest: &mut Forest, concepts: &Concepts, output: &Graph) {
    let repeats = output.triples().windows(2).filter(|pair| pair[0][..2] == pair[1][..2]);
    let repeated: HashSet<Id> = repeats.map(|pair| pair[0][1]).collect();
    let is_weakened =
        |it: &[Id; 3]| it[1..] == [Id::TYPE, Id::ATTRIBUTE] && repeated.contains(&it[0]);
    forest.schema.retain(|triple| !is_weakened(triple));
    for &[attribute, ..] in concepts.graph.triples().iter().filter(|it| is_weakened(it)) {
        forest.schema.extend([Id::PROPERTY, Id::FUNCTIONAL].map(|it| [attribute, Id::TYPE, it]));
        let remark =
            "is optional and no attribute here, since a loose node has several values for it";
        forest.report.remarks.push(forest.note(attribute, remark));
    }
}
