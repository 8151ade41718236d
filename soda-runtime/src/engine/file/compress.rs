//! Compressing the entries of a block, with LZ4.

use std::borrow::Cow;

use lz4_flex::block::{compress_into, decompress_into, get_maximum_output_size};

use super::block::damaged;
use crate::engine::bytes::{Input, Put};
use crate::error::Result;

/// No byte of LZ4 stands for more than so many.
const MAX_RATIO: usize = 255;

/// Adds the length of some bytes and their compressed form or, if that gains too little to be
/// worth undoing, zero and the bytes.
pub(super) fn compress(plain: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    out.put_varint(plain.len() as u64);
    let at = out.len();
    out.resize(at + get_maximum_output_size(plain.len()), 0);
    match compress_into(plain, &mut out[at..]) {
        Ok(len) if len < plain.len() - plain.len() / 8 => out.truncate(at + len),
        _ => {
            out.truncate(start);
            out.put_byte(0);
            out.put(plain);
        }
    }
}

/// The bytes that [`compress`] was given.
pub(super) fn decompress(mut stored: Input<'_>) -> Result<Cow<'_, [u8]>> {
    match stored.u32()? as usize {
        0 => Ok(stored.0.into()),
        len if len / MAX_RATIO > stored.0.len() => Err(damaged()),
        len => {
            let mut plain = vec![0; len];
            let is_whole = decompress_into(stored.0, &mut plain).is_ok_and(|found| found == len);
            if is_whole { Ok(plain.into()) } else { Err(damaged()) }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bytes_come_back_and_damage_is_no_panic() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, 20, 3000, 300_000] {
            for greatest in [0, 3, 255] {
                let plain = Vec::from_iter((0..len).map(|_| rng.u8(..=greatest)));
                let mut stored = Vec::new();
                compress(&plain, &mut stored);
                assert_eq!(decompress(Input(&stored)).unwrap(), plain);
                assert!(stored.len() <= if len > 20 && greatest == 0 { len / 50 } else { len + 1 });
                for _ in 0..100.min(300_000 / stored.len().max(len)) {
                    let mut damaged = stored.clone();
                    damaged[rng.usize(..stored.len())] = rng.u8(..);
                    let found = decompress(Input(&damaged)).map_or(0, |plain| plain.len());
                    assert!(found / MAX_RATIO <= stored.len());
                }
            }
        }
    }
}
