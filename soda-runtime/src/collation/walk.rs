//! Reading the indexes of some properties in the order of ranks.
//!
//! An index has texts by their bytes, so `Edam`, `edam` and `Époisses` are far apart. But the start
//! of a text bounds its rank. So this takes the index for a tree of such starts, and always opens the
//! branch with the earliest bound. What a branch costs depends on the alphabet, and not on the data.

use std::collections::BTreeMap;

use oxrdf::{GraphName, NamedNode};

use super::rank::{Bound, Place};
use crate::dataset::stored::extent_size;
use crate::engine::{Direction, KeyRange, Snapshot};
use crate::error::Result;
use crate::mining::Catalog;
use crate::model::Oid;
use crate::model::vocab::CATALOG;
use crate::record::search::Predicate;
use crate::record::{Owners, Reader, RecordKey, SortKey, find_graph, value_prefix};
use crate::source::{graph_oid, records_for};

/// So many entries are read at a time.
const STRIDE: usize = 16;
/// Each graph has indexes of its own, which all have to be opened.
const MAX_GRAPHS: usize = 200;
/// A property with so many links and parts is not worth a walk.
const MAX_LINKS: u64 = 100;
/// If so many branches are open, their starts say too little about their ranks.
const MAX_OPEN: usize = 50_000;

pub(super) struct Walk {
    pub(super) reader: Reader,
    direction: Direction,
    /// By their bounds, and then the latest first. Each is with where the values start in its keys.
    open: BTreeMap<(Bound, usize), (Branch, usize)>,
    opened: usize,
}

enum Branch {
    Entry(RecordKey),
    /// Entries whose bounds are in the order of their keys.
    Run(KeyRange),
    /// The entries of texts whose keys start with this.
    Texts(Vec<u8>),
}

pub(super) enum Step {
    /// A node with a value. No later one has an earlier place than the bound.
    Lead(Bound, Oid),
    End,
    /// The indexes are of no help.
    Lost,
}

impl Walk {
    /// One for the instances of some types, if indexes lead to all that have one of the properties.
    pub(super) fn new(
        catalog: &Catalog,
        types: &[NamedNode],
        properties: &[NamedNode],
        direction: Direction,
    ) -> Result<Option<Self>> {
        let (source, graph) = catalog.scope();
        // An entry leads to a record, and not to a part of it.
        let are_records = extent_size(source, types, graph, 0)?.is_some();
        let Some(reader) = records_for(source, properties)?.filter(|_| are_records) else {
            return Ok(None);
        };
        let mut graphs = Vec::from_iter(graph.cloned());
        if graph.is_none() {
            let named = source.graphs()?.into_iter().filter(|it| it.as_ref() != CATALOG.into());
            graphs.extend(named.map(GraphName::from).chain([GraphName::DefaultGraph]));
        }
        if properties.is_empty() || graphs.len() > MAX_GRAPHS {
            return Ok(None);
        }
        let mut walk = Self { reader: reader.clone(), direction, open: BTreeMap::new(), opened: 0 };
        let dictionary = reader.dictionary();
        let graphs =
            graphs.iter().filter_map(|it| find_graph(graph_oid(it.as_ref()).as_ref(), dictionary));
        for graph in graphs {
            for property in
                properties.iter().filter_map(|it| Predicate::find(it.as_str(), dictionary))
            {
                let name = &property.name;
                // An entry does not tell where a link leads, which a statement does.
                let links = KeyRange::prefix(&value_prefix(name, &graph, &[SortKey::node()]));
                if property.is_scattered()
                    || name.is_typing()
                    || !reader.is_indexed(name)
                    || reader.count(links, MAX_LINKS)? >= MAX_LINKS
                {
                    return Ok(None);
                }
                walk.enter(&value_prefix(name, &graph, &[]));
            }
        }
        Ok(Some(walk))
    }

    /// Opens the index whose keys have a prefix.
    fn enter(&mut self, prefix: &[u8]) {
        let start = |key: SortKey| [prefix, key.class().as_bytes()].concat();
        let texts = start(SortKey::text(""));
        let unordered = KeyRange::prefix(&start(SortKey::node()));
        let after_texts = KeyRange::prefix(&texts).end.map(|it| KeyRange::prefix(prefix).from(&it));
        let ordered =
            [SortKey::number(0.0), SortKey::instant(0.0)].map(|it| KeyRange::prefix(&start(it)));
        for run in ordered.into_iter().chain([unordered]).chain(after_texts) {
            self.add(None, Branch::Run(run), prefix.len());
        }
        self.add(None, Branch::Texts(texts), prefix.len());
    }

    pub(super) fn next(&mut self) -> Result<Step> {
        while self.open.len() < MAX_OPEN {
            let Some(((bound, _), (branch, fixed))) = self.open.pop_first() else {
                return Ok(Step::End);
            };
            match branch {
                Branch::Entry(key) => return Ok(Step::Lead(bound, self.reader.subject(&key)?)),
                Branch::Run(range) => self.advance(&range, fixed)?,
                Branch::Texts(start) => self.split(&start, fixed)?,
            }
        }
        Ok(Step::Lost)
    }

    fn advance(&mut self, range: &KeyRange, fixed: usize) -> Result<()> {
        let keys = self.read(range, self.direction)?;
        if let Some(last) = keys.get(STRIDE - 1) {
            let bound = self.bound(&last[fixed..], Some(&Owners::of_entry(last, 1)?));
            self.add(bound, Branch::Run(range.beyond(last, self.direction)), fixed);
        }
        keys.iter().try_for_each(|key| self.add_entry(key, fixed))
    }

    /// Opens a branch for each byte that follows the start of many texts, and adds the others.
    fn split(&mut self, start: &[u8], fixed: usize) -> Result<()> {
        let mut rest = KeyRange::prefix(start);
        loop {
            let keys = self.read(&rest, Direction::Rising)?;
            let longer = keys.get(STRIDE - 1).and_then(|last| last.get(..=start.len()));
            let mut few = keys.iter().filter(|key| longer.is_none_or(|it| !key.starts_with(it)));
            few.try_for_each(|key| self.add_entry(key, fixed))?;
            let Some(longer) = longer else { return Ok(()) };
            let range = KeyRange::prefix(longer);
            let branch = match SortKey::has_all_text(&longer[fixed..]) {
                true => Branch::Run(range.clone()),
                false => Branch::Texts(longer.into()),
            };
            self.add(self.bound(&longer[fixed..], None), branch, fixed);
            let Some(end) = range.end else { return Ok(()) };
            rest = rest.from(&end);
        }
    }

    fn read(&self, range: &KeyRange, direction: Direction) -> Result<Vec<Vec<u8>>> {
        let mut entries = Vec::new();
        self.reader.scan_in(range.clone(), direction)?.read_into(&mut entries, STRIDE)?;
        Ok(entries.into_iter().map(|(key, _)| key).collect())
    }

    fn add_entry(&mut self, key: &[u8], fixed: usize) -> Result<()> {
        let record = Owners::of_entry(key, 1)?;
        self.add(self.bound(&key[fixed..], Some(&record)), Branch::Entry(record), fixed);
        Ok(())
    }

    fn bound(&self, value: &[u8], record: Option<&RecordKey>) -> Bound {
        Place::bound(SortKey::read(value), record.map(RecordKey::subject), self.direction)
    }

    fn add(&mut self, bound: Bound, branch: Branch, fixed: usize) {
        self.opened += 1;
        self.open.insert((bound, usize::MAX - self.opened), (branch, fixed));
    }
}
