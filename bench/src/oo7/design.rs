//! The design library of OO7 as plain data, and the operations on it.

use fastrand::Rng;

pub const COMPOSITE_PARTS: u32 = 500;
const BASE_ASSEMBLIES: u32 = 729;
const LEVELS: u32 = 7;
const MANUAL_LINE: &str = "I am the manual of the first module.\r\n";

#[derive(Clone, Copy)]
pub struct Size {
    pub atomic_parts: u32,
    pub document_bytes: usize,
    pub manual_bytes: usize,
}

pub const SMALL: Size = Size { atomic_parts: 20, document_bytes: 2000, manual_bytes: 100_000 };

pub struct Design {
    pub module: Header,
    pub manual: String,
    pub root: Assembly,
    pub composites: Vec<Composite>,
}

/// The fields that all design objects have.
pub struct Header {
    pub id: u32,
    pub kind: String,
    pub build_date: u32,
}

pub enum Assembly {
    Complex { header: Header, children: Vec<Assembly> },
    Base { header: Header, private: Vec<u32>, shared: Vec<u32> },
}

pub struct Composite {
    pub header: Header,
    pub text: String,
    /// The first is the root part.
    pub parts: Vec<Atomic>,
}

pub struct Atomic {
    pub header: Header,
    pub x: u32,
    pub y: u32,
    pub doc_id: u32,
    pub connections: Vec<Connection>,
}

pub struct Connection {
    pub to: u32,
    pub kind: String,
    pub length: u32,
}

/// One transaction.
pub enum Operation {
    /// T1 to T3 and T6: go to the private components of every base assembly.
    Traverse(Reach, Update),
    /// T8.
    CountInManual,
    /// T9.
    CompareManualEnds,
    /// Q1: visit the atomic parts with these ids.
    LookUp(Vec<u32>),
    /// Q2 and Q3: visit the atomic parts that were built on this date or later.
    BuiltSince(u32),
    /// Q4: count the base assemblies that use, privately, the parts with these documents.
    CountUses(Vec<String>),
    /// Q5: count the private components that are newer than their base assembly.
    CountNewer,
    /// Q7.
    Scan,
    /// Q8: count the atomic parts whose `doc_id` is that of a document.
    Join,
    /// Add composite parts, each to the private components of the base assembly with that id.
    Insert(Vec<(Composite, u32)>),
    /// Remove the composite parts with these ids, and all that they own.
    Delete(Vec<u32>),
}

/// Which atomic parts of a component a traversal visits.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Root,
    All,
}

/// What a traversal changes. One that changes anything counts its updates, and not its visits.
#[derive(Clone, Copy, PartialEq)]
pub enum Update {
    Nothing,
    SwapRoot,
    /// Swaps `x` and `y` of each part so many times.
    SwapAll(usize),
    ToggleRootDate,
}

impl Design {
    pub fn new(size: Size) -> Self {
        let rng = &mut Rng::with_seed(7);
        Self {
            module: header(1, 1000, rng),
            manual: text(MANUAL_LINE, size.manual_bytes),
            root: assembly(1, &mut [0, 0], rng),
            composites: (1..=COMPOSITE_PARTS).map(|id| composite(id, size, rng)).collect(),
        }
    }
}

impl Operation {
    pub fn look_up(size: Size, rng: &mut Rng) -> Self {
        Self::LookUp((0..10).map(|_| rng.u32(1..=COMPOSITE_PARTS * size.atomic_parts)).collect())
    }

    pub fn count_uses(rng: &mut Rng) -> Self {
        Self::CountUses((0..10).map(|_| title(rng.u32(1..=COMPOSITE_PARTS))).collect())
    }

    /// Ten new composite parts, and the operation that removes them again.
    pub fn insert_and_delete(size: Size, rng: &mut Rng) -> [Self; 2] {
        let ids = COMPOSITE_PARTS + 1..=COMPOSITE_PARTS + 10;
        let parts = ids.clone().map(|id| (composite(id, size, rng), rng.u32(1..=BASE_ASSEMBLIES)));
        [Self::Insert(parts.collect()), Self::Delete(ids.collect())]
    }
}

pub fn title(id: u32) -> String {
    format!("Composite Part {id:08}")
}

pub fn toggled(date: u32) -> u32 {
    if date % 2 == 1 { date + 1 } else { date.saturating_sub(1) }
}

fn header(id: u32, first_date: u32, rng: &mut Rng) -> Header {
    Header { id, kind: kind(rng), build_date: first_date + rng.u32(..1000) }
}

fn kind(rng: &mut Rng) -> String {
    format!("type{:03}", rng.u32(..10))
}

fn text(line: &str, bytes: usize) -> String {
    let mut text = line.repeat(bytes.div_ceil(line.len()));
    text.truncate(bytes);
    text
}

/// `last_ids` are those of the complex and of the base assemblies.
fn assembly(level: u32, last_ids: &mut [u32; 2], rng: &mut Rng) -> Assembly {
    let last_id = &mut last_ids[usize::from(level == LEVELS)];
    *last_id += 1;
    let header = header(*last_id, 1000, rng);
    if level < LEVELS {
        let children = (0..3).map(|_| assembly(level + 1, last_ids, rng)).collect();
        return Assembly::Complex { header, children };
    }
    // Drawn without replacement, since the other end of a relationship lists each partner once.
    let mut draw = || rng.choose_multiple(1..=COMPOSITE_PARTS, 3);
    Assembly::Base { header, private: draw(), shared: draw() }
}

fn composite(id: u32, size: Size, rng: &mut Rng) -> Composite {
    let (count, first) = (size.atomic_parts, (id - 1) * size.atomic_parts + 1);
    let atomic = |index: u32| Atomic {
        header: header(first + index, 1000, rng),
        x: rng.u32(..100_000),
        y: rng.u32(..100_000),
        doc_id: rng.u32(1..=COMPOSITE_PARTS),
        // The first connections form a ring, so that the root reaches every part.
        connections: [(index + 1) % count, rng.u32(..count), rng.u32(..count)]
            .map(|to| Connection { to: first + to, kind: kind(rng), length: rng.u32(..100_000) })
            .into(),
    };
    Composite {
        parts: (0..count).map(atomic).collect(),
        header: header(id, if id.is_multiple_of(10) { 2000 } else { 0 }, rng),
        text: text(&format!("I am the documentation of part {id}.\n"), size.document_bytes),
    }
}
