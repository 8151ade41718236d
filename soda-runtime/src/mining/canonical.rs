//! Numbers the terms of a graph by its content alone, so that every later step may go by number
//! and still not depend on the order of the triples or on the labels of blank nodes.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use foldhash::HashMap;
use oxrdf::{BlankNode, Term};
use siphasher::sip::SipHasher13;

use crate::mining::components::Components;
use crate::model::graph::{Graph, Id, Terms};

/// How far a blank node's surroundings count when it is told from one that holds the same.
const ROUNDS: usize = 32;

pub(super) fn renumber(terms: Terms, graph: &Graph) -> (Terms, Graph) {
    let (blanks, mut order): (Vec<Id>, Vec<Id>) =
        terms.ids().partition(|&id| terms[id].is_blank_node());
    order.sort_by_cached_key(|&id| match &terms[id] {
        Term::Literal(it) => (it.value(), it.datatype().as_str(), it.language()),
        _ => (terms.iri(id).unwrap_or_default(), "", None),
    });
    let mut colours = vec![0; terms.len()];
    order.iter().zip(1..).for_each(|(id, rank)| colours[id.index()] = mix(0, rank));
    let is_blank: Vec<bool> = colours.iter().map(|&colour| colour == 0).collect();
    order.extend(order_blanks(graph, blanks, &is_blank, colours));

    let mut numbers = vec![Id::TYPE; terms.len()];
    let (mut old, mut new) = (terms.into_terms(), Terms::default());
    for id in order {
        numbers[id.index()] = match is_blank[id.index()] {
            true => fresh_blank(&mut new),
            false => new.intern(std::mem::replace(&mut old[id.index()], vacant())),
        };
    }
    let renumbered = graph.triples().iter().map(|triple| triple.map(|id| numbers[id.index()]));
    (new, renumbered.collect())
}

/// A blank node that is not yet in a renumbered table.
pub(super) fn fresh_blank(terms: &mut Terms) -> Id {
    // The first digit is a letter, which every syntax takes as the start of a label.
    terms.intern(BlankNode::new_from_unique_id(0xb << 32 | terms.len() as u128))
}

/// A number that is the same for the same renumbered graph, and differs between graphs.
pub(super) fn digest(terms: &Terms, graph: &Graph) -> u64 {
    let mut hasher = SipHasher13::new();
    terms.ids().for_each(|id| terms[id].hash(&mut hasher));
    let triples = graph.triples().iter().flatten();
    triples.fold(hasher.finish(), |digest, id| mix(digest, id.index() as u64))
}

fn vacant() -> Term {
    oxrdf::NamedNode::new_unchecked("").into()
}

/// Colours each blank node by what it holds and where it stands, then walks out from the rarest.
/// The walk settles the ties between nodes that are alike, in the same way for all their neighbours.
fn order_blanks(
    graph: &Graph,
    mut blanks: Vec<Id>,
    is_blank: &[bool],
    mut colours: Vec<u64>,
) -> Vec<Id> {
    let outgoing: Graph =
        graph.triples().iter().filter(|it| is_blank[it[0].index()]).copied().collect();
    let incoming: Graph = graph
        .triples()
        .iter()
        .filter(|it| is_blank[it[2].index()])
        .map(|&[s, p, o]| [o, p, s])
        .collect();
    let edge = |colours: &[u64], direction: u64, [_, property, other]: [Id; 3]| {
        mix(colours[property.index()] ^ direction, colours[other.index()])
    };

    let held = |node| outgoing.about(node).iter().map(|it| it[2]).filter(|it| is_blank[it.index()]);
    let components = Components::new(blanks.iter().copied(), held);
    for &node in &components.order {
        let acyclic = outgoing.about(node).iter().filter(|it| !components.together(node, it[2]));
        colours[node.index()] = acyclic.map(|&it| edge(&colours, 0, it)).fold(1, u64::wrapping_add);
    }

    let mut sizes: HashMap<u64, usize> = HashMap::default();
    for _ in 0..ROUNDS {
        let mut next = colours.clone();
        for (direction, edges) in [(0, &outgoing), (1, &incoming)] {
            for &triple in edges.triples() {
                let colour = &mut next[triple[0].index()];
                *colour = colour.wrapping_add(edge(&colours, direction, triple));
            }
        }
        colours = next;
        let before = sizes.len();
        sizes.clear();
        blanks.iter().for_each(|node| *sizes.entry(colours[node.index()]).or_default() += 1);
        if sizes.len() == before || sizes.len() == blanks.len() {
            break;
        }
    }
    blanks.sort_by_cached_key(|node| (sizes[&colours[node.index()]], colours[node.index()]));

    let mut pending = is_blank.to_vec();
    let (mut order, mut queue) = (Vec::new(), VecDeque::new());
    for start in blanks {
        queue.push_back(start);
        while let Some(node) = queue.pop_front() {
            if !std::mem::take(&mut pending[node.index()]) {
                continue;
            }
            order.push(node);
            let mut neighbours: Vec<(u64, Id)> = ([(0, &outgoing), (1, &incoming)].iter())
                .flat_map(|&(direction, edges)| {
                    edges.about(node).iter().map(move |it| (direction, *it))
                })
                .filter(|(_, triple)| pending[triple[2].index()])
                .map(|(direction, triple)| (edge(&colours, direction, triple), triple[2]))
                .collect();
            neighbours.sort_unstable();
            queue.extend(neighbours.into_iter().map(|(_, neighbour)| neighbour));
        }
    }
    order
}

/// Combines two numbers with the finaliser of SplitMix64.
fn mix(a: u64, b: u64) -> u64 {
    let mut x = a.rotate_left(23).wrapping_add(b.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}
