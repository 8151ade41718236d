//! The parts of OO1, as plain data that every store is filled from.

use fastrand::Rng;

#[derive(Clone)]
#[cfg_attr(feature = "native_db", derive(serde::Serialize, serde::Deserialize))]
pub struct Part {
    pub id: u32,
    pub kind: String,
    pub x: u32,
    pub y: u32,
    /// In days.
    pub build: u32,
    pub connections: Vec<Connection>,
}

#[derive(Clone)]
#[cfg_attr(feature = "native_db", derive(serde::Serialize, serde::Deserialize))]
pub struct Connection {
    pub to: u32,
    pub kind: String,
    pub length: u32,
}

/// Parts 1 to `count`. Nine in ten connections stay among the nearest 1% of ids.
pub fn parts(count: u32) -> impl Iterator<Item = Part> {
    let (mut rng, half) = (Rng::with_seed(1), count.div_ceil(200));
    (1..=count).map(move |id| {
        part(id, &mut rng, |rng| {
            if rng.u32(..10) == 0 {
                return rng.u32(1..=count);
            }
            // Shifted up by `half`, so that it is never negative.
            let mut near = id + rng.u32(..2 * half);
            if near < 2 * half {
                near += half;
            }
            if near > count {
                near -= half;
            }
            near.saturating_sub(half).clamp(1, count)
        })
    })
}

/// The hundred parts that a round adds to `count` original ones.
pub fn additions(count: u32, round: usize) -> Vec<Part> {
    let (mut rng, last) = (Rng::with_seed(round as u64), count + 100 * round as u32);
    (last + 1..=last + 100).map(|id| part(id, &mut rng, |rng| rng.u32(1..=last))).collect()
}

fn part(id: u32, rng: &mut Rng, target: impl Fn(&mut Rng) -> u32) -> Part {
    let connection = |rng: &mut Rng| Connection {
        to: target(rng),
        kind: format!("conn-type{}", rng.u32(..10)),
        length: rng.u32(..100_000),
    };
    Part {
        id,
        kind: format!("part-type{}", rng.u32(..10)),
        x: rng.u32(..100_000),
        y: rng.u32(..100_000),
        build: rng.u32(..3653),
        connections: (0..3).map(|_| connection(rng)).collect(),
    }
}
