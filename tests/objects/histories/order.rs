//! Whether some serial order explains what transactions saw, in the manner of Jepsen's Elle.
//!
//! Each slot only grows, by values that are written once. So a read tells of every writer of its
//! slot whether that came before or after. There is a serial order unless these form a cycle.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    /// A sequence in one object. Its order is that of its writers.
    List(u32),
    /// The objects that pass a filter.
    Bucket(u32),
}

#[derive(Debug)]
pub struct Transaction {
    pub start: Instant,
    pub end: Instant,
    pub reads: Vec<(Slot, Vec<u64>)>,
    pub writes: Vec<(Slot, u64)>,
}

impl Transaction {
    pub fn begin() -> Self {
        Self { start: Instant::now(), end: Instant::now(), reads: Vec::new(), writes: Vec::new() }
    }
}

/// Takes the transactions that committed, the last of which read all slots after all others.
pub fn check(history: &[Transaction]) -> Result<(), String> {
    let mut writers = HashMap::<Slot, HashMap<u64, usize>>::new();
    for (index, transaction) in history.iter().enumerate() {
        for (slot, value) in &transaction.writes {
            writers.entry(*slot).or_default().insert(*value, index);
        }
    }
    let mut later = vec![HashSet::new(); history.len()];
    for (index, transaction) in history.iter().enumerate() {
        later[index].extend((0..history.len()).filter(|it| transaction.end < history[*it].start));
        for (slot, seen) in &transaction.reads {
            let writers = writers.entry(*slot).or_default();
            let never = |value| format!("{slot:?} shows {value}, which was never committed");
            let order = seen.iter().map(|it| writers.get(it).copied().ok_or_else(|| never(it)));
            let order: Vec<usize> = order.collect::<Result<_, _>>()?;
            if HashSet::<&u64>::from_iter(seen).len() < seen.len() {
                return Err(format!("{slot:?} shows a value twice: {seen:?}"));
            }
            for (value, &writer) in writers.iter() {
                let (first, second) =
                    if seen.contains(value) { (writer, index) } else { (index, writer) };
                later[first].insert(second);
            }
            for pair in order.windows(2).filter(|_| matches!(slot, Slot::List(_))) {
                later[pair[0]].insert(pair[1]);
            }
        }
    }
    // Whatever has nothing after it can come last, until only what leads into cycles is left.
    let mut left = HashSet::<usize>::from_iter(0..history.len());
    let next = |index: usize, left: &HashSet<usize>| {
        later[index].iter().copied().filter(|it| *it != index && left.contains(it)).min()
    };
    while let Some(last) =
        (0..history.len()).rfind(|it| left.contains(it) && next(*it, &left).is_none())
    {
        left.remove(&last);
    }
    let mut path = Vec::from_iter(left.iter().copied().min());
    while let Some(index) = path.last().and_then(|last| next(*last, &left)) {
        if let Some(start) = path.iter().position(|it| *it == index) {
            let cycle = Vec::from_iter(path[start..].iter().map(|it| &history[*it]));
            return Err(format!("each of these must come before the next: {cycle:?}"));
        }
        path.push(index);
    }
    Ok(())
}
