//! The log: a ring of commits in a file beside the tree. `docs/format.md` gives the bytes.
//!
//! Its room is written before it is used, so a commit changes nothing about the file but its data,
//! and one sync of that is all that it waits for.

use std::sync::Arc;

use super::disk::{Disk, Handle};
use super::errors::Storage;
use crate::engine::Writes;
use crate::engine::bytes::{Input, Put};
use crate::error::{Error, ErrorKind, Result};

const MAGIC: &[u8; 8] = b"SODA log";
/// The header has a sector to itself, since it must outlast any torn write.
const RING_AT: u64 = 4096;
const PAGE_BYTES: usize = 4096;
const HEADER_BYTES: usize = 36;
/// Frames start at multiples of this.
const ALIGNMENT: usize = 8;
const HEAD_BYTES: usize = 24;
/// The file grows by as much as it has, within these bounds.
const GROWTH_BYTES: [u64; 2] = [64 << 10, 1 << 20];

/// A position in one log. It counts all the bytes ever appended, and so goes round the ring.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) log: u128,
    pub(super) position: u64,
}

/// How a frame starts.
#[derive(Clone, Copy, PartialEq)]
enum Head {
    Commit {
        len: u32,
        checksum: u32,
    },
    /// Nothing follows yet. The next commit takes its place.
    End {
        is_synced: bool,
    },
}

pub(super) struct Log {
    file: Handle,
    /// Where the next commit goes, or is read from.
    pub(super) end: Place,
    capacity: u64,
    /// How much of the ring is in the file.
    allocated: u64,
}

impl Log {
    pub(super) fn create(disk: &dyn Disk, capacity: u64) -> Result<Self> {
        let end = Place { log: uuid::Uuid::now_v7().as_u128(), position: 0 };
        let mut log = Self { file: disk.create_log()?, end, capacity, allocated: 0 };
        log.file.write(0, &log.header()).storage()?;
        log.allocate(HEAD_BYTES as u64)?;
        log.write_end()?;
        log.file.sync_data().storage().map(|()| log)
    }

    /// The log that a tree goes on in, to be read from that place.
    pub(super) fn open(disk: &dyn Disk, end: Place) -> Result<Self> {
        let refusal = |what| {
            let message = format!(
                "its latest commits are in its log, {}, which {what}. A database that is in use, or \
                 was not closed, must be copied or moved together with its log",
                disk.log_name()
            );
            Error::new(ErrorKind::Corrupt, message)
        };
        let file = disk.log()?.ok_or_else(|| refusal("is missing"))?;
        let mut header = [0; HEADER_BYTES];
        file.read(0, &mut header).storage()?;
        let capacity = u64::from_be_bytes(Input(&header[24..]).array()?);
        let log = Self { file, end, capacity, allocated: 0 };
        if log.header() == header {
            Ok(log)
        } else {
            Err(refusal("is damaged or belongs to another"))
        }
    }

    fn header(&self) -> Vec<u8> {
        let mut header =
            [&MAGIC[..], &self.end.log.to_be_bytes(), &self.capacity.to_be_bytes()].concat();
        header.put(&crc32fast::hash(&header).to_be_bytes());
        header
    }

    /// Whether writes of some size fit, while all from a position on is still needed.
    pub(super) fn has_room(&self, size: usize, needed: u64) -> bool {
        self.end.position - needed + (size + 3 * HEAD_BYTES) as u64 <= self.capacity
    }

    /// Appends writes as one commit, and waits for the disk. They take less than their
    /// [size](Writes::size) in memory.
    pub(super) fn append(&mut self, all: &[Arc<Writes>]) -> Result<()> {
        let mut frame =
            Vec::with_capacity(all.iter().map(|it| it.size()).sum::<usize>() + 3 * HEAD_BYTES);
        frame.put(&[0; HEAD_BYTES]);
        for (key, value) in all.iter().flat_map(|writes| writes.iter()) {
            frame.put_sized(key);
            frame.put_varint(value.map_or(0, |value| value.len() as u64 + 1));
            frame.put(value.unwrap_or_default());
        }
        let (start, (head, body)) = (self.end.position, frame.split_at_mut(HEAD_BYTES));
        let commit = Head::Commit { len: body.len() as u32, checksum: crc32fast::hash(body) };
        head.copy_from_slice(&self.encode(commit, start));
        frame.resize(frame.len().next_multiple_of(ALIGNMENT), 0);
        let end = start + frame.len() as u64;
        frame.put(&self.encode(Head::End { is_synced: false }, end));

        self.allocate(start + frame.len() as u64)?;
        self.write(start, &frame)?;
        self.file.sync_data().storage()?;
        self.end.position = end;
        self.write_end()
    }

    /// Tells readers that the last commit is durable, and so that any flaw in it is damage.
    fn write_end(&self) -> Result<()> {
        self.write(
            self.end.position,
            &self.encode(Head::End { is_synced: true }, self.end.position),
        )
    }

    /// Makes the file reach a position. No frame then ever lies past its end.
    fn allocate(&mut self, position: u64) -> Result<()> {
        if position.min(self.capacity) <= self.allocated {
            return Ok(());
        }
        let growth = self.allocated.clamp(GROWTH_BYTES[0], GROWTH_BYTES[1]);
        let end = position.max(self.allocated + growth).min(self.capacity);
        // The system would cache what is written at once as one piece, and go over all of that at each sync.
        for start in (self.allocated..end).step_by(PAGE_BYTES) {
            self.write(start, &[0; PAGE_BYTES][..PAGE_BYTES.min((end - start) as usize)])?;
        }
        self.file.sync_data().storage()?;
        self.allocated = end;
        Ok(())
    }

    /// The commits from the end on, which then moves past them. `is_appended_to` tells whether a
    /// live process does, in which case its last commit counts only once it is durable.
    pub(super) fn read_on(
        &mut self,
        is_appended_to: impl Fn() -> Result<bool>,
    ) -> Result<Vec<Writes>> {
        let (mut commits, mut last) = (Vec::new(), self.end.position);
        loop {
            let position = self.end.position;
            let frame = match self.frame(position)? {
                // Each commit is durable before the next begins. So what is followed by another
                // was not torn, though it may have been under way a moment ago.
                None if self.has_later_frame(position)? => {
                    let damage =
                        || Error::corrupt("a commit in the log does not match its checksum");
                    Some(self.frame(position)?.ok_or_else(damage)?)
                }
                frame => frame,
            };
            match frame {
                Some((Head::Commit { .. }, body)) => {
                    commits.push(decode(&body)?);
                    last = position;
                    self.end.position +=
                        (HEAD_BYTES + body.len().next_multiple_of(ALIGNMENT)) as u64;
                }
                Some((Head::End { is_synced: false }, _))
                    if !commits.is_empty() && is_appended_to()? =>
                {
                    commits.pop();
                    self.end.position = last;
                    return Ok(commits);
                }
                _ => return Ok(commits),
            }
        }
    }

    /// The frame at a position, if it is whole.
    fn frame(&self, position: u64) -> Result<Option<(Head, Vec<u8>)>> {
        let mut bytes = vec![0; HEAD_BYTES];
        self.read(position, &mut bytes)?;
        Ok(match self.decode(&bytes, position) {
            Some(head @ Head::Commit { len, checksum }) if u64::from(len) < self.capacity => {
                bytes.resize(len as usize, 0);
                self.read(position + HEAD_BYTES as u64, &mut bytes)?;
                (crc32fast::hash(&bytes) == checksum).then_some((head, bytes))
            }
            head => head.map(|head| (head, Vec::new())),
        })
    }

    /// Whether the ring shows that something after a position was durable.
    fn has_later_frame(&self, position: u64) -> Result<bool> {
        let len = self.file.len().storage()?.saturating_sub(RING_AT).min(self.capacity);
        let mut rest =
            vec![0; if len == self.capacity { len } else { len.saturating_sub(position) } as usize];
        self.read(position, &mut rest)?;
        let mut heads = rest.windows(HEAD_BYTES).zip(position..).step_by(ALIGNMENT).skip(1);
        Ok(heads.any(|(head, position)| {
            self.decode(head, position).is_some_and(|head| head != Head::End { is_synced: false })
        }))
    }

    fn encode(&self, head: Head, position: u64) -> [u8; HEAD_BYTES] {
        let words = match head {
            Head::Commit { len, checksum } => [0, len, checksum],
            Head::End { is_synced } => [1 + u32::from(is_synced), 0, 0],
        };
        let mut bytes = [0; HEAD_BYTES];
        bytes[..8].copy_from_slice(&position.to_be_bytes());
        bytes[8..20].copy_from_slice(words.map(u32::to_be_bytes).as_flattened());
        // With the log's id, so that no text of a user's passes for a head.
        let checksum =
            xxhash_rust::xxh3::xxh3_64_with_seed(&bytes[..20], self.end.log as u64) as u32;
        bytes[20..].copy_from_slice(&checksum.to_be_bytes());
        bytes
    }

    fn decode(&self, bytes: &[u8], position: u64) -> Option<Head> {
        let words = bytes.strip_prefix(&position.to_be_bytes())?.as_chunks().0;
        let head = match words.first_chunk()?.map(u32::from_be_bytes) {
            [0, len, checksum] => Head::Commit { len, checksum },
            [kind, ..] => Head::End { is_synced: kind == 2 },
        };
        (self.encode(head, position) == bytes).then_some(head)
    }

    /// Where in the file a position is, and how many of some bytes fit before the ring's end.
    fn locate(&self, position: u64, len: usize) -> (u64, usize) {
        let at = position % self.capacity;
        (RING_AT + at, len.min((self.capacity - at) as usize))
    }

    fn write(&self, position: u64, bytes: &[u8]) -> Result<()> {
        let (at, len) = self.locate(position, bytes.len());
        self.file.write(at, &bytes[..len]).storage()?;
        if len < bytes.len() { self.file.write(RING_AT, &bytes[len..]).storage() } else { Ok(()) }
    }

    fn read(&self, position: u64, bytes: &mut [u8]) -> Result<()> {
        let (at, len) = self.locate(position, bytes.len());
        self.file.read(at, &mut bytes[..len]).storage()?;
        if len < bytes.len() {
            self.file.read(RING_AT, &mut bytes[len..]).storage()
        } else {
            Ok(())
        }
    }
}

fn decode(body: &[u8]) -> Result<Writes> {
    let (mut input, mut writes) = (Input(body), Writes::default());
    while !input.0.is_empty() {
        let (key, len) = (input.sized()?, input.u32()?.checked_sub(1));
        writes.set(key, len.map(|len| input.bytes(len as usize)).transpose()?);
    }
    writes.sort();
    Ok(writes)
}
