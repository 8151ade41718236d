//! OO1 on the PostgreSQL in `SODA_POSTGRES_URL`: SODA, and plain tables with a prepared statement
//! for each object.

use std::sync::{Mutex, MutexGuard};

use anyhow::Result;
use postgres::{Client, Statement, Transaction};
use soda_runtime::Database;

use super::data::{self, Part};
use super::soda::Soda;
use super::{Answer, Detail, HOPS, Store, from_each, hundred_parts, look_up, traverse};
use crate::harness::{Bench, Entrant, SODA};
use crate::postgres::{Schema, TABLES};
use crate::report::{Ratio, Row};
use crate::tally::Tally;

const PARTS: u32 = 20_000;

pub fn run(bench: &mut Bench) -> Result<()> {
    let Some(schema) = Schema::create()? else { return Ok(()) };
    let count = bench.scaled(PARTS);
    bench.section(format!("OO1 on PostgreSQL, {count} parts"), Ratio::Speedup);
    let soda = Soda(Database::open(schema.soda_url())?);
    let mut stores: [Entrant<Box<dyn Store>>; _] = [
        (SODA, Box::new(Prefetching(soda))),
        (TABLES, Box::new(Tables::create(schema.connect()?)?)),
    ];
    let parts = Vec::from_iter(data::parts(count));
    stores.iter().try_for_each(|(_, store)| store.insert(&parts))?;
    schema.run("VACUUM ANALYZE soda_entries, part, connection")?;

    bench.rounds(31);
    for (name, detail) in
        [("1,000 look-ups", Detail::Fields), ("1,000 look-ups, with connections", Detail::Whole)]
    {
        let row = Row::time(name).target(TABLES, 0.8);
        bench.race(row, &mut stores, |store, lap| look_up(&**store, count, detail, lap))?;
    }
    let row = Row::time("prefetched traversal").target(TABLES, 2.0);
    bench.race(row, &mut stores, |store, lap| traverse(&**store, count, lap))?;
    let row = Row::time("insert of 100 parts").target(TABLES, 0.8);
    bench.race(row, &mut stores, |store, lap| hundred_parts(&**store, count, lap))
}

struct Prefetching(Soda);

impl Store for Prefetching {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        self.0.insert(parts)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        self.0.look_up(ids, detail)
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        from_each(roots, between, |root, tally| self.0.traverse_prefetched(root, tally))
    }
}

struct Tables {
    client: Mutex<Client>,
    add_part: Statement,
    connect: Statement,
    part: Statement,
    connections: Statement,
    neighbours: Statement,
}

impl Tables {
    fn create(mut client: Client) -> Result<Self> {
        client.batch_execute(
            "CREATE TABLE part (id int PRIMARY KEY, kind text, x int, y int, build int);
             CREATE TABLE connection (
                 source int, position int, target int, kind text, length int,
                 PRIMARY KEY (source, position)
             );
             CREATE INDEX incoming ON connection (target)",
        )?;
        Ok(Self {
            add_part: client.prepare("INSERT INTO part VALUES ($1, $2, $3, $4, $5)")?,
            connect: client.prepare(
                "INSERT INTO connection SELECT $1, position, target, kind, length
                 FROM unnest($2::int[], $3::text[], $4::int[])
                 WITH ORDINALITY _(target, kind, length, position)",
            )?,
            part: client.prepare("SELECT x, y, kind FROM part WHERE id = $1")?,
            connections: client
                .prepare("SELECT length, 0, kind FROM connection WHERE source = $1")?,
            neighbours: client.prepare(
                "SELECT x, y, part.kind, id FROM connection JOIN part ON id = target
                 WHERE source = $1",
            )?,
            client: Mutex::new(client),
        })
    }

    fn client(&self) -> MutexGuard<'_, Client> {
        self.client.lock().expect("a thread panicked")
    }
}

/// Visits the rows that a statement gives for a part.
fn visit(
    txn: &mut Transaction<'_>,
    statement: &Statement,
    id: i32,
    tally: &mut Tally,
) -> Result<Vec<postgres::Row>> {
    let rows = txn.query(statement, &[&id])?;
    for row in &rows {
        tally.visit(row.get::<_, i32>(0) as u32, row.get::<_, i32>(1) as u32, row.get(2));
    }
    Ok(rows)
}

impl Store for Tables {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        let mut client = self.client();
        let mut txn = client.transaction()?;
        for part in parts {
            let [id, x, y, build] = [part.id, part.x, part.y, part.build].map(|it| it as i32);
            txn.execute(&self.add_part, &[&id, &part.kind, &x, &y, &build])?;
            let (targets, kinds, lengths): (Vec<_>, Vec<_>, Vec<_>) = part
                .connections
                .iter()
                .map(|it| (it.to as i32, &it.kind, it.length as i32))
                .collect();
            txn.execute(&self.connect, &[&id, &targets, &kinds, &lengths])?;
        }
        Ok(txn.commit()?)
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        let (mut client, mut tally) = (self.client(), Tally::default());
        let mut txn = client.transaction()?;
        for &id in ids {
            visit(&mut txn, &self.part, id as i32, &mut tally)?;
            if detail == Detail::Whole {
                visit(&mut txn, &self.connections, id as i32, &mut tally)?;
            }
        }
        Ok(Some(tally))
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        let mut client = self.client();
        let mut txn = client.transaction()?;
        from_each(roots, between, |root, tally| {
            visit(&mut txn, &self.part, root as i32, tally)?;
            let mut pending = vec![(root as i32, HOPS)];
            while let Some((id, hops)) = pending.pop() {
                let rows = visit(&mut txn, &self.neighbours, id, tally)?;
                pending.extend(rows.iter().filter(|_| hops > 1).map(|it| (it.get(3), hops - 1)));
            }
            Ok(())
        })
    }
}
