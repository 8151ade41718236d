//! Sorting more index entries than fit in memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};

use super::space::Key;
use crate::engine::Writes;
use crate::error::Result;

const RUN_BYTES: usize = 64 << 20;
const OUTPUT_BYTES: usize = 4 << 20;

/// Collects puts of empty values, and deletes. Sorted runs wait in unnamed temporary files.
#[derive(Default)]
pub(super) struct Sorter {
    pub(super) pending: Writes,
    runs: Vec<BufReader<File>>,
}

impl Sorter {
    pub(super) fn spill_if_full(&mut self) -> Result<()> {
        if self.pending.size() < RUN_BYTES { Ok(()) } else { self.spill() }
    }

    fn spill(&mut self) -> Result<()> {
        let mut spill = || {
            let mut file = BufWriter::new(tempfile::tempfile()?);
            self.pending.sort();
            for (key, value) in self.pending.iter() {
                file.write_all(
                    &((key.len() as u16) << 1 | u16::from(value.is_some())).to_le_bytes(),
                )?;
                file.write_all(key)?;
            }
            let mut file = file.into_inner()?;
            file.rewind().map(|()| file)
        };
        let file = spill()
            .map_err(|error| crate::Error::from(error).context("cannot write a temporary file"))?;
        self.runs.push(BufReader::new(file));
        self.pending.clear();
        Ok(())
    }

    /// Hands over all writes in order, a few at a time. Of those to one key, the last is kept.
    pub(super) fn drain(&mut self, mut output: impl FnMut(&Writes) -> Result<()>) -> Result<()> {
        if self.runs.is_empty() {
            self.pending.sort();
            return output(&std::mem::take(&mut self.pending));
        }
        self.spill()?;
        let Self { pending: mut writes, mut runs } = std::mem::take(self);
        let mut heads = BinaryHeap::new();
        for (index, run) in runs.iter_mut().enumerate() {
            heads.extend(read(run, index)?);
        }
        while let Some(Reverse((key, index, is_put))) = heads.pop() {
            heads.extend(read(&mut runs[index], index)?);
            if heads.peek().is_none_or(|Reverse((next, ..))| *next != key) {
                writes.set(&key, is_put.then_some(&[]));
            }
            if writes.size() >= OUTPUT_BYTES || heads.is_empty() {
                output(&writes)?;
                writes.clear();
            }
        }
        Ok(())
    }
}

fn read(run: &mut BufReader<File>, index: usize) -> Result<Option<Reverse<(Key, usize, bool)>>> {
    if run.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let mut word = [0; 2];
    run.read_exact(&mut word)?;
    let word = u16::from_le_bytes(word);
    let mut key = Key::from_elem(0, (word >> 1).into());
    run.read_exact(&mut key)?;
    Ok(Some(Reverse((key, index, word & 1 == 1))))
}
