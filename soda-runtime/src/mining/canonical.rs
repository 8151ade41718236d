//! Numbers the terms of a graph by its content alone, so that every later step may go by number
//! and still not depend on the order of the triples or on the labels of blank nodes.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use foldhash::HashMap;
use oxrdf::{BlankNode, Term};
use siphasher::sip::SipHasher13;

use crate::model::graph::{Components, Graph, Id, Terms};
use crate::model::language::tag_of;
use crate::model::triple_term::with_ends;

/// How far a blank node's surroundings count when it is told from one that holds the same.
const ROUNDS: usize = 32;

pub(super) fn renumber(mut terms: Terms, graph: &Graph) -> (Terms, Graph) {
    let parts = parts_of_triple_terms(&mut terms);
    let whole = (!parts.is_empty()).then(|| graph.triples().iter().copied().chain(parts).collect());
    let (blanks, mut order): (Vec<Id>, Vec<Id>) =
        terms.ids().partition(|&id| matches!(terms[id], Term::BlankNode(_) | Term::Triple(_)));
    order.sort_by_cached_key(|&id| match &terms[id] {
        Term::Literal(it) => (it.value(), it.datatype().as_str(), tag_of(it.as_ref())),
        _ => (terms.iri(id).unwrap_or_default(), "", None),
    });
    let mut colours = vec![0; terms.len()];
    order.iter().zip(1..).for_each(|(id, rank)| colours[id.index()] = mix(0, rank));
    let is_blank: Vec<bool> = colours.iter().map(|&colour| colour == 0).collect();
    order.extend(order_blanks(whole.as_ref().unwrap_or(graph), blanks, &is_blank, colours));

    let (triples, order): (Vec<Id>, Vec<Id>) =
        order.into_iter().partition(|&id| terms[id].is_triple());
    let (mut numbers, mut new) = (vec![Id::TYPE; terms.len()], Terms::default());
    let mentioned: HashMap<BlankNode, Id> = terms.mentioned().collect();
    let mut old = terms.into_terms();
    for id in order {
        numbers[id.index()] = match is_blank[id.index()] {
            true => fresh_blank(&mut new),
            false => new.intern(std::mem::replace(&mut old[id.index()], vacant())),
        };
    }
    for id in triples {
        let term = std::mem::replace(&mut old[id.index()], vacant());
        let term = replace_mentions(term, &|blank| new[numbers[mentioned[blank].index()]].clone());
        numbers[id.index()] = new.intern(term);
    }
    let renumbered = graph.triples().iter().map(|triple| triple.map(|id| numbers[id.index()]));
    (new, renumbered.collect())
}

/// Edges from each triple term to its parts, by which it is ordered as a blank node is.
fn parts_of_triple_terms(terms: &mut Terms) -> Vec<[Id; 3]> {
    let mut pending: Vec<Id> = terms.ids().filter(|&id| terms[id].is_triple()).collect();
    let mut edges = Vec::new();
    while let Some(id) = pending.pop() {
        let (Term::Triple(triple), known) = (terms[id].clone(), terms.len()) else { continue };
        let [subject, predicate, object] = terms.intern_triple(*triple);
        edges.extend([
            [id, Id::FIRST, subject],
            [id, Id::PROPERTY, predicate],
            [id, Id::REST, object],
        ]);
        pending.extend((object.index() >= known).then_some(object));
    }
    edges
}

/// A term with other nodes in the places of its blank ones.
pub(super) fn replace_mentions(term: Term, node: &dyn Fn(&BlankNode) -> Term) -> Term {
    with_ends(term, &|it| if let Term::BlankNode(blank) = &it { node(blank) } else { it })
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
