//! Finds the cycles of a graph, and an order in which to work through the rest.

use std::hash::Hash;

use foldhash::HashMap;

use super::Id;

/// The strongly connected components of the nodes that some roots lead to.
pub(crate) struct Components<T = Id> {
    /// Each node, after all that it leads to outside its own component.
    pub(crate) order: Vec<T>,
    visits: HashMap<T, Visit>,
}

struct Visit {
    number: usize,
    component: Option<usize>,
    is_cyclic: bool,
}

impl<T: Copy + Eq + Hash> Components<T> {
    /// Gabow's path-based algorithm, with the path on the heap.
    pub(crate) fn new<I: IntoIterator<Item = T>>(
        roots: impl IntoIterator<Item = T>,
        successors: impl Fn(T) -> I,
    ) -> Self {
        let mut this = Self { order: Vec::new(), visits: HashMap::default() };
        let (mut open, mut boundaries, mut path) = (Vec::new(), Vec::new(), Vec::new());
        let mut roots = roots.into_iter();
        loop {
            let next = match path.last_mut() {
                Some((_, _, rest)) => Iterator::next(rest),
                None => roots.next(),
            };
            let Some(node) = next else {
                let Some((node, number, _)) = path.pop() else { return this };
                if boundaries.pop_if(|boundary| *boundary == number).is_some() {
                    this.close(&mut open, node, number);
                }
                continue;
            };
            let number = this.visits.len();
            match this.visits.get_mut(&node) {
                None => {
                    this.visits.insert(node, Visit { number, component: None, is_cyclic: false });
                    open.push(node);
                    boundaries.push(number);
                    path.push((node, number, successors(node).into_iter()));
                }
                Some(visit) if visit.component.is_none() => {
                    visit.is_cyclic = true;
                    while boundaries.pop_if(|boundary| *boundary > visit.number).is_some() {}
                }
                Some(_) => {}
            }
        }
    }

    /// Makes a component of the open nodes from `first` on.
    fn close(&mut self, open: &mut Vec<T>, first: T, component: usize) {
        let members = open.split_off(open.iter().rposition(|&it| it == first).unwrap_or(0));
        for member in &members {
            self.visits.entry(*member).and_modify(|visit| {
                visit.component = Some(component);
                visit.is_cyclic |= members.len() > 1;
            });
        }
        self.order.extend(members);
    }

    /// Whether a node leads back to itself.
    pub(crate) fn is_cyclic(&self, node: T) -> bool {
        self.visits.get(&node).is_some_and(|visit| visit.is_cyclic)
    }

    /// Whether two nodes are the same, or each leads to the other.
    pub(crate) fn together(&self, a: T, b: T) -> bool {
        self.component(a).is_some() && self.component(a) == self.component(b)
    }

    /// The number of the component of a node, if the roots lead to that.
    pub(crate) fn component(&self, node: T) -> Option<usize> {
        self.visits.get(&node)?.component
    }
}
