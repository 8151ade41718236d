//! OO7 in SQLite: integer keys, clustered connections, and an index for each way back.

use std::path::Path;

use anyhow::Result;
use foldhash::HashSet;
use rusqlite::{Connection, Params, Statement, Transaction};

use super::design::{
    Assembly, Composite, Design, Header, Operation, Reach, Update, title, toggled,
};
use crate::sqlite::{connect, visit, visit_all};
use crate::tally::Tally;

const SCHEMA: &str = "
    CREATE TABLE module (id INTEGER PRIMARY KEY, kind TEXT, build_date INT, root INT);
    CREATE TABLE manual (id INTEGER PRIMARY KEY, title TEXT, text TEXT);
    CREATE TABLE complex (id INTEGER PRIMARY KEY, kind TEXT, build_date INT, parent INT);
    CREATE TABLE base (id INTEGER PRIMARY KEY, kind TEXT, build_date INT, parent INT);
    CREATE TABLE private (base INT, composite INT, PRIMARY KEY (base, composite)) WITHOUT ROWID;
    CREATE TABLE shared (base INT, composite INT, PRIMARY KEY (base, composite)) WITHOUT ROWID;
    CREATE TABLE composite (id INTEGER PRIMARY KEY, kind TEXT, build_date INT, root INT);
    CREATE TABLE document (id INTEGER PRIMARY KEY, title TEXT, text TEXT);
    CREATE TABLE atomic (
        id INTEGER PRIMARY KEY, kind TEXT, build_date INT, x INT, y INT, doc_id INT, part_of INT
    );
    CREATE TABLE connection (
        source INT, position INT, target INT, kind TEXT, length INT, PRIMARY KEY (source, position)
    ) WITHOUT ROWID;
    CREATE INDEX complex_parent ON complex (parent);
    CREATE INDEX base_parent ON base (parent);
    CREATE INDEX private_composite ON private (composite);
    CREATE INDEX shared_composite ON shared (composite);
    CREATE INDEX document_title ON document (title);
    CREATE INDEX atomic_date ON atomic (build_date);
    CREATE INDEX atomic_part_of ON atomic (part_of);
    CREATE INDEX connection_target ON connection (target)";

const DELETIONS: [&str; 6] = [
    "DELETE FROM connection WHERE source IN (SELECT id FROM atomic WHERE part_of = ?)",
    "DELETE FROM atomic WHERE part_of = ?",
    "DELETE FROM document WHERE id = ?",
    "DELETE FROM private WHERE composite = ?",
    "DELETE FROM shared WHERE composite = ?",
    "DELETE FROM composite WHERE id = ?",
];

pub fn create(directory: &Path, design: &Design) -> Result<Connection> {
    let mut connection = connect(&directory.join("oo7.sqlite"))?;
    let txn = connection.transaction()?;
    txn.execute_batch(SCHEMA)?;
    insert_object(&txn, "module", &design.module, Some(1))?;
    execute(
        &txn,
        "INSERT INTO manual VALUES (?, 'Manual', ?)",
        (design.module.id, &design.manual),
    )?;
    insert_assembly(&txn, &design.root, None)?;
    design.composites.iter().try_for_each(|composite| insert_composite(&txn, composite))?;
    txn.commit()?;
    connection.execute_batch("ANALYZE; PRAGMA wal_checkpoint(TRUNCATE)")?;
    Ok(connection)
}

fn execute(txn: &Transaction<'_>, sql: &str, values: impl Params) -> Result<()> {
    Ok(txn.prepare_cached(sql)?.execute(values).map(drop)?)
}

fn number(txn: &Transaction<'_>, sql: &str, values: impl Params) -> Result<u32> {
    Ok(txn.prepare_cached(sql)?.query_row(values, |row| row.get(0))?)
}

fn numbers(txn: &Transaction<'_>, sql: &str, values: impl Params) -> Result<Vec<u32>> {
    Ok(txn.prepare_cached(sql)?.query_map(values, |row| row.get(0))?.collect::<Result<_, _>>()?)
}

fn insert_object(txn: &Transaction<'_>, table: &str, it: &Header, link: Option<u32>) -> Result<()> {
    let sql = format!("INSERT INTO {table} VALUES (?, ?, ?, ?)");
    execute(txn, &sql, (it.id, &it.kind, it.build_date, link))
}

fn insert_assembly(txn: &Transaction<'_>, assembly: &Assembly, parent: Option<u32>) -> Result<()> {
    match assembly {
        Assembly::Complex { header, children } => {
            insert_object(txn, "complex", header, parent)?;
            children.iter().try_for_each(|child| insert_assembly(txn, child, Some(header.id)))
        }
        Assembly::Base { header, private, shared } => {
            for (private, shared) in private.iter().zip(shared) {
                execute(txn, "INSERT INTO private VALUES (?, ?)", (header.id, private))?;
                execute(txn, "INSERT INTO shared VALUES (?, ?)", (header.id, shared))?;
            }
            insert_object(txn, "base", header, parent)
        }
    }
}

fn insert_composite(txn: &Transaction<'_>, composite: &Composite) -> Result<()> {
    let Composite { header, text, parts } = composite;
    insert_object(txn, "composite", header, Some(parts[0].header.id))?;
    execute(txn, "INSERT INTO document VALUES (?, ?, ?)", (header.id, title(header.id), text))?;
    let mut add_part = txn.prepare_cached("INSERT INTO atomic VALUES (?, ?, ?, ?, ?, ?, ?)")?;
    let mut connect = txn.prepare_cached("INSERT INTO connection VALUES (?, ?, ?, ?, ?)")?;
    for part in parts {
        let Header { id, kind, build_date } = &part.header;
        add_part.execute((id, kind, build_date, part.x, part.y, part.doc_id, header.id))?;
        for (it, position) in part.connections.iter().zip(0u32..) {
            connect.execute((id, position, it.to, &it.kind, it.length))?;
        }
    }
    Ok(())
}

pub fn run(connection: &mut Connection, operation: &Operation) -> Result<Tally> {
    let txn = connection.transaction()?;
    let tally = run_in(&txn, operation)?;
    txn.commit()?;
    Ok(tally)
}

fn run_in(txn: &Transaction<'_>, operation: &Operation) -> Result<Tally> {
    let mut tally = Tally::default();
    let mut select = |sql: &str, values: &[&dyn rusqlite::ToSql]| {
        visit_all(txn.prepare_cached(sql)?.query(values)?, &mut tally)
    };
    let count = match operation {
        Operation::Traverse(reach, update) => return traverse(txn, *reach, *update),
        Operation::LookUp(ids) => {
            let sql = "SELECT x, y, kind FROM atomic WHERE id = ?";
            return ids.iter().try_for_each(|id| select(sql, &[id])).map(|()| tally);
        }
        Operation::BuiltSince(date) => {
            let sql = "SELECT x, y, kind FROM atomic WHERE build_date >= ?";
            return select(sql, &[date]).map(|()| tally);
        }
        Operation::Scan => return select("SELECT x, y, kind FROM atomic", &[]).map(|()| tally),
        Operation::CountInManual => {
            with_manual(txn, |text| text.iter().filter(|&&it| it == b'I').count())?
        }
        Operation::CompareManualEnds => {
            with_manual(txn, |text| (text.first() == text.last()).into())?
        }
        Operation::CountUses(titles) => {
            let sql =
                "SELECT count(*) FROM document JOIN private ON composite = id WHERE title = ?";
            titles.iter().map(|title| number(txn, sql, [title])).sum::<Result<u32>>()? as usize
        }
        Operation::CountNewer => {
            let sql = "SELECT count(*) FROM base b JOIN private p ON p.base = b.id
                JOIN composite c ON c.id = p.composite WHERE c.build_date > b.build_date";
            number(txn, sql, [])? as usize
        }
        Operation::Join => {
            number(txn, "SELECT count(*) FROM atomic JOIN document d ON d.id = doc_id", [])?
                as usize
        }
        Operation::Insert(parts) => {
            for (composite, base) in parts {
                insert_composite(txn, composite)?;
                execute(txn, "INSERT INTO private VALUES (?, ?)", (base, composite.header.id))?;
            }
            parts.len()
        }
        Operation::Delete(ids) => {
            for id in ids {
                DELETIONS.iter().try_for_each(|sql| execute(txn, sql, [id]))?;
            }
            ids.len()
        }
    };
    Ok(Tally::of_count(count))
}

fn with_manual(txn: &Transaction<'_>, read: impl FnOnce(&[u8]) -> usize) -> Result<usize> {
    let mut manual = txn.prepare_cached("SELECT text FROM manual WHERE id = 1")?;
    Ok(manual.query_row([], |row| Ok(read(row.get_ref(0)?.as_str()?.as_bytes())))?)
}

fn traverse(txn: &Transaction<'_>, reach: Reach, update: Update) -> Result<Tally> {
    let (mut roots, mut visits, mut updates) = (Vec::new(), Tally::default(), 0);
    root_parts(txn, number(txn, "SELECT root FROM module WHERE id = 1", [])?, &mut roots)?;
    let mut read = txn.prepare_cached(match reach {
        Reach::Root => "SELECT x, y, kind, id FROM atomic WHERE id = ?",
        Reach::All => {
            "SELECT x, y, a.kind, target FROM atomic a JOIN connection ON source = id WHERE id = ?"
        }
    })?;
    let mut swap = txn.prepare_cached("UPDATE atomic SET x = y, y = x WHERE id = ?")?;
    for root in roots {
        let parts = search(&mut read, root, &mut visits)?;
        let swapped = match update {
            Update::Nothing => continue,
            Update::SwapRoot => vec![root],
            Update::SwapAll(times) => parts.repeat(times),
            Update::ToggleRootDate => {
                let date = number(txn, "SELECT build_date FROM atomic WHERE id = ?", [root])?;
                execute(
                    txn,
                    "UPDATE atomic SET build_date = ? WHERE id = ?",
                    [toggled(date), root],
                )?;
                updates += 1;
                continue;
            }
        };
        for id in swapped {
            updates += swap.execute([id])? as u64;
        }
    }
    Ok(if update == Update::Nothing { visits } else { Tally { count: updates, ..visits } })
}

/// The root parts of the private components below a complex assembly.
fn root_parts(txn: &Transaction<'_>, complex: u32, roots: &mut Vec<u32>) -> Result<()> {
    let children = numbers(txn, "SELECT id FROM complex WHERE parent = ?", [complex])?;
    if children.is_empty() {
        let sql = "SELECT c.root FROM base b JOIN private p ON p.base = b.id
            JOIN composite c ON c.id = p.composite WHERE b.parent = ?";
        roots.extend(numbers(txn, sql, [complex])?);
    }
    children.into_iter().try_for_each(|child| root_parts(txn, child, roots))
}

/// Visits the parts of one component depth first, with one query each, and lists them.
fn search(read: &mut Statement<'_>, root: u32, tally: &mut Tally) -> Result<Vec<u32>> {
    let (mut pending, mut seen, mut parts) = (vec![root], HashSet::default(), Vec::new());
    while let Some(id) = pending.pop() {
        if seen.insert(id) {
            let mut rows = read.query([id])?;
            while let Some(row) = rows.next()? {
                if parts.last() != Some(&id) {
                    visit(row, tally)?;
                    parts.push(id);
                }
                pending.push(row.get(3)?);
            }
        }
    }
    Ok(parts)
}
