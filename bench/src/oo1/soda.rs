//! OO1 in SODA: connections are tuples inside their part, and are followed back by `referrers`.

use std::path::Path;

use anyhow::Result;
use soda_runtime::prelude::*;

use super::{Answer, Detail, HOPS, SMALL_X, Store, data, from_each};
use crate::tally::Tally;

pub const NAMESPACE: &str = "http://example.org/oo1#";
pub const PART_NAMESPACE: &str = "http://example.org/part/";

#[derive(SodaClass)]
#[soda(ns = NAMESPACE, oid = "http://example.org/part/{id}")]
pub struct Part {
    id: u32,
    kind: String,
    x: u32,
    y: u32,
    build: u32,
    connections: Vec<Connection>,
}

#[derive(SodaClass)]
#[soda(ns = NAMESPACE, tuple)]
struct Connection {
    to: Ref<Part>,
    #[soda(rename = "connectionKind")]
    kind: String,
    length: u32,
}

pub struct Soda(pub Database);

impl Soda {
    pub fn open(directory: &Path) -> Result<Self> {
        Ok(Self(Database::open(directory.join("oo1.soda"))?))
    }

    pub fn persist<'a>(&self, parts: impl IntoIterator<Item = &'a data::Part>) -> Result<()> {
        let (mut pm, mut oids) = (self.0.manager()?, Oids::default());
        for &data::Part { id, ref kind, x, y, build, ref connections } in parts {
            let connections = connections.iter().map(|it| {
                Ok(Connection {
                    to: oids.reference(it.to)?,
                    kind: it.kind.clone(),
                    length: it.length,
                })
            });
            let connections = connections.collect::<Result<_>>()?;
            pm.persist(Part { id, kind: kind.clone(), x, y, build, connections })?;
        }
        Ok(pm.commit()?)
    }

    /// Traverses, having read all hops first, each in one batch.
    #[cfg(feature = "postgres")]
    pub fn traverse_prefetched(&self, root: u32, tally: &mut Tally) -> Result<()> {
        let (pm, root) = (self.0.manager()?, Oids::default().reference(root)?);
        let first = Part::fields().connections().each().to();
        let path = (1..HOPS).fold(first, |path, _| path.connections().each().to());
        pm.prefetch([&root], path)?;
        forward(&pm, pm.get(&root)?, HOPS, tally)
    }

    /// Streams every part, whole.
    pub fn stream(&self) -> Result<Tally> {
        let (pm, mut tally) = (self.0.manager()?, Tally::default());
        for part in pm.query::<Part>().values()? {
            part?.visit(Detail::Whole, &mut tally);
        }
        Ok(tally)
    }
}

/// Spells the OIDs of parts in one buffer.
#[derive(Default)]
struct Oids(String);

impl Oids {
    fn of(&mut self, id: u32) -> &str {
        self.0.clear();
        self.0.extend([PART_NAMESPACE, itoa::Buffer::new().format(id)]);
        &self.0
    }

    fn reference(&mut self, id: u32) -> Result<Ref<Part>> {
        Ok(Ref::from_oid(self.of(id).parse()?))
    }
}

impl Part {
    fn visit(&self, detail: Detail, tally: &mut Tally) {
        tally.visit(self.x, self.y, &self.kind);
        if detail == Detail::Whole {
            self.connections.iter().for_each(|it| tally.visit(it.length, 0, &it.kind));
        }
    }
}

impl Store for Soda {
    fn insert(&self, parts: &[data::Part]) -> Result<()> {
        self.persist(parts)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        let (pm, mut oids, mut tally) = (self.0.manager()?, Oids::default(), Tally::default());
        for &id in ids {
            pm.load::<Part>(oids.of(id))?.visit(detail, &mut tally);
        }
        Ok(Some(tally))
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        let (pm, mut oids) = (self.0.manager()?, Oids::default());
        from_each(roots, between, |root, tally| forward(&pm, pm.load(oids.of(root))?, HOPS, tally))
    }

    fn traverse_back(&self, root: u32) -> Answer {
        let (pm, mut tally) = (self.0.manager()?, Tally::default());
        let root = Oids::default().reference(root)?;
        backward(&pm, &root, pm.get(&root)?, HOPS, &mut tally)?;
        Ok(Some(tally))
    }

    fn scan(&self, detail: Detail) -> Answer {
        if detail == Detail::Whole {
            return self.stream().map(Some);
        }
        let (pm, f, mut tally) = (self.0.manager()?, Part::fields(), Tally::default());
        for row in pm.query::<Part>().select((f.x(), f.y(), f.kind()))? {
            let (x, y, kind) = row?;
            tally.visit(x, y, &kind);
        }
        Ok(Some(tally))
    }

    fn filter(&self) -> Answer {
        let (pm, mut tally) = (self.0.manager()?, Tally::default());
        for part in pm.query::<Part>().filter(Part::fields().x().lt(SMALL_X)).values()? {
            part?.visit(Detail::Fields, &mut tally);
        }
        Ok(Some(tally))
    }

    fn beside_a_reader(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<Option<()>> {
        let pm = self.0.manager()?;
        pm.load::<Part>(Oids::default().of(1))?;
        work().map(Some)
    }

    fn bump(&self, ids: &[u32]) -> Answer {
        for &id in ids {
            let part = Oids::default().reference(id)?;
            self.0.transact(|pm| pm.get_mut(&part).map(|part| part.x += 1))?;
        }
        Ok(Some(Tally::of_count(ids.len())))
    }
}

fn forward(pm: &PersistenceManager, part: &Part, hops: u32, tally: &mut Tally) -> Result<()> {
    part.visit(Detail::Fields, tally);
    let mut onward = part.connections.iter().filter(|_| hops > 0);
    onward.try_for_each(|connection| forward(pm, pm.get(&connection.to)?, hops - 1, tally))
}

fn backward(
    pm: &PersistenceManager,
    target: &Ref<Part>,
    part: &Part,
    hops: u32,
    tally: &mut Tally,
) -> Result<()> {
    part.visit(Detail::Fields, tally);
    if hops == 0 {
        return Ok(());
    }
    for referrer in pm.referrers::<Part>(target)? {
        // A referrer is listed once, however many of its connections lead here.
        let referrer = referrer?;
        let from = pm.get(&referrer)?;
        for _ in from.connections.iter().filter(|connection| connection.to == *target) {
            backward(pm, &referrer, from, hops - 1, tally)?;
        }
    }
    Ok(())
}
