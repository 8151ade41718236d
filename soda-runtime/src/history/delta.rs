//! One byte string in terms of another that is much like it.

use foldhash::HashMap;

use crate::engine::bytes::{Input, Put, malformed};
use crate::error::Result;

/// No shorter run of bytes is looked for in the base.
const RUN: usize = 16;

/// What makes `target` of `base`: a checksum of that, and then in turn new bytes and runs to copy.
pub(super) fn between(base: &[u8], target: &[u8]) -> Vec<u8> {
    // Of equal runs, the first is kept.
    let runs = base.as_chunks::<RUN>().0.iter().enumerate().rev();
    let places: HashMap<_, _> = runs.map(|(number, run)| (run, number * RUN)).collect();
    let mut delta = crc32fast::hash(base).to_le_bytes().to_vec();
    // How far the delta has come in the target and in the base, and how far the search has.
    let (mut done, mut copied, mut at) = (0, 0, 0);
    while let Some(run) = target[at..].first_chunk::<RUN>() {
        let in_step = Some(copied + at - done).filter(|it| base.get(*it..it + RUN) == Some(run));
        let Some(place) = in_step.or_else(|| places.get(run).copied()) else {
            at += 1;
            continue;
        };
        let is_same = |(a, b): &(&u8, &u8)| a == b;
        let back = target[done..at].iter().rev().zip(base[..place].iter().rev());
        let ahead = target[at..].iter().zip(&base[place..]);
        let (back, ahead) = (back.take_while(is_same).count(), ahead.take_while(is_same).count());
        delta.put_sized(&target[done..at - back]);
        delta.put_varint((place - back) as u64);
        delta.put_varint((back + ahead) as u64);
        (done, copied, at) = (at + ahead, place + ahead, at + ahead);
    }
    delta.put_sized(&target[done..]);
    delta
}

pub(super) fn apply(delta: &[u8], base: &[u8]) -> Result<Vec<u8>> {
    let (mut input, mut target) = (Input(delta), Vec::with_capacity(base.len()));
    if u32::from_le_bytes(input.array()?) != crc32fast::hash(base) {
        return Err(malformed());
    }
    target.put(input.sized()?);
    while !input.0.is_empty() {
        let (start, len) = (input.u32()? as usize, input.u32()? as usize);
        let run = base.get(start..).and_then(|rest| rest.get(..len)).ok_or_else(malformed)?;
        // Damage could ask for any length.
        target.try_reserve(len).map_err(|_| malformed())?;
        target.put(run);
        target.put(input.sized()?);
    }
    Ok(target)
}

#[cfg(test)]
mod tests {
    use super::{apply, between};

    #[test]
    fn a_delta_gives_its_target_and_grows_with_the_edits() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let letters = [1, 2, 255][rng.usize(..3)];
            let base = Vec::from_iter((0..rng.usize(..3000)).map(|_| rng.u8(..letters)));
            let (mut target, edits) = (base.clone(), rng.usize(..5));
            for _ in 0..edits {
                let start = rng.usize(..=target.len());
                let end = rng.usize(start..=target.len().min(start + 40));
                target.splice(start..end, Vec::from_iter((0..rng.usize(..8)).map(|_| rng.u8(..))));
            }
            let mut delta = between(&base, &target);
            assert_eq!(apply(&delta, &base).unwrap(), target);
            assert!(delta.len() <= 40 + 60 * edits, "{} bytes for {edits} edits", delta.len());
            assert!(apply(&delta, &[&base[..], &[0]].concat()).is_err());
            let damaged = rng.usize(..delta.len());
            delta[damaged] = rng.u8(..);
            _ = apply(&delta, &base);
        }
    }
}
