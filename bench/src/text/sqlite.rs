//! The posts in SQLite, with an FTS5 index that triggers keep and that holds no copy of them.

use std::fs;
use std::hint::black_box;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;
use rusqlite::{Connection, params};

use super::{BEST, Posts};
use crate::sqlite::connect;

const SCHEMA: &str = "
    CREATE TABLE post (id INTEGER PRIMARY KEY, uuid BLOB, body TEXT NOT NULL);
    CREATE UNIQUE INDEX by_uuid ON post (uuid) WHERE uuid IS NOT NULL;
    CREATE VIRTUAL TABLE words USING fts5 (body, content = post, content_rowid = id);
    CREATE TRIGGER changed AFTER UPDATE ON post BEGIN
        INSERT INTO words (words, rowid, body) VALUES ('delete', old.id, old.body);
        INSERT INTO words (rowid, body) VALUES (new.id, new.body);
    END";

struct Sqlite {
    file: PathBuf,
    connection: Connection,
    has_uuids: bool,
}

pub fn open(folder: &Path, has_uuids: bool) -> Result<Box<dyn Posts>> {
    let file = folder.join("text.sqlite");
    let connection = connect(&file)?;
    connection.execute_batch(SCHEMA)?;
    Ok(Box::new(Sqlite { file, connection, has_uuids }))
}

impl Posts for Sqlite {
    fn fill(&mut self, texts: &[String]) -> Result<()> {
        let (transaction, mut rng) = (self.connection.transaction()?, Rng::with_seed(3));
        let mut insert = transaction.prepare("INSERT INTO post VALUES (?, ?, ?)")?;
        for (number, text) in (0_u32..).zip(texts) {
            // They rise, as those of version 7 do.
            let uuid = (u128::from(number) << 64 | u128::from(rng.u64(..))).to_be_bytes();
            insert.execute(params![number, self.has_uuids.then_some(uuid), text])?;
        }
        drop(insert);
        transaction.execute_batch("INSERT INTO words (words) VALUES ('rebuild')")?;
        Ok(transaction.commit()?)
    }

    fn update(&mut self, changes: &[(u32, String)]) -> Result<()> {
        let transaction = self.connection.transaction()?;
        for (number, text) in changes {
            let mut update = transaction.prepare_cached("UPDATE post SET body = ? WHERE id = ?")?;
            update.execute(params![text, number])?;
        }
        Ok(transaction.commit()?)
    }

    fn best(&mut self, words: &str) -> Result<usize> {
        let mut select = self.connection.prepare_cached(
            "SELECT body FROM post WHERE id IN
             (SELECT rowid FROM words WHERE words MATCH ? ORDER BY bm25(words) LIMIT ?)",
        )?;
        let (mut rows, mut count) = (select.query(params![words, BEST as u32])?, 0);
        while let Some(row) = rows.next()? {
            black_box(row.get_ref(0)?.as_str()?);
            count += 1;
        }
        Ok(count)
    }

    fn count(&mut self, words: &str) -> Result<usize> {
        let sql = "SELECT count(*) FROM words WHERE words MATCH ?";
        Ok(self.connection.query_row(sql, [words], |row| row.get::<_, u32>(0))? as usize)
    }

    fn settle(&mut self) -> Result<()> {
        self.connection.execute_batch("PRAGMA wal_checkpoint (TRUNCATE)")?;
        self.connection = connect(&self.file)?;
        Ok(())
    }

    fn size(&mut self) -> Result<u64> {
        self.connection.execute_batch("INSERT INTO words (words) VALUES ('optimize'); VACUUM")?;
        self.settle()?;
        Ok(fs::metadata(&self.file)?.len())
    }
}
