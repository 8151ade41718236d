//! What an operation saw, to be compared between stores.

/// How many objects were visited, and a sum over their fields that no order changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub count: u64,
    pub sum: u64,
}

impl Tally {
    pub fn of_count(count: usize) -> Self {
        Self { count: count as u64, sum: 0 }
    }

    #[inline]
    pub fn visit(&mut self, x: u32, y: u32, kind: &str) {
        self.count += 1;
        self.sum += 3 * u64::from(x) + u64::from(y) + kind.bytes().last().map_or(0, u64::from);
    }
}
