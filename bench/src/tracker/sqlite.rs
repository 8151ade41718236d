//! The tracker in SQLite: one prepared statement for each request, which reads only the columns that
//! it needs. Every foreign key is checked and has an index, as SQLite's manual advises.

use std::path::{Path, PathBuf};

use anyhow::Result;
use rusqlite::{Connection, OptionalExtension, Params, Row, Transaction};

use super::data::{Comment, CommentLine, Data, IssueLine, IssuePage, PROJECTS, User};
use super::keyset::{self, LIMIT};
use super::{NEWEST, Tracker};
use crate::sqlite::connect;

const TABLES: &str = "
    CREATE TABLE user (id INTEGER PRIMARY KEY, login TEXT NOT NULL UNIQUE, name TEXT NOT NULL);
    CREATE TABLE project (id INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE issue (
        id INTEGER PRIMARY KEY, project INT NOT NULL REFERENCES project,
        author INT NOT NULL REFERENCES user, title TEXT NOT NULL, body TEXT NOT NULL,
        priority INT NOT NULL, points INT NOT NULL, updated INT NOT NULL
    );
    CREATE TABLE comment (
        id INTEGER PRIMARY KEY, issue INT NOT NULL REFERENCES issue,
        author INT NOT NULL REFERENCES user, body TEXT NOT NULL, created INT NOT NULL
    )";

const INDEXES: &str = "
    CREATE INDEX issue_updated ON issue (updated);
    CREATE INDEX issue_project ON issue (project, updated);
    CREATE INDEX issue_author ON issue (author);
    CREATE INDEX comment_issue ON comment (issue);
    CREATE INDEX comment_author ON comment (author);
    ANALYZE";

pub struct Sqlite {
    file: PathBuf,
    connection: Connection,
}

impl Sqlite {
    pub fn open(file: &Path) -> Result<Self> {
        Ok(Self { connection: connect(file)?, file: file.into() })
    }

    fn all<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: fn(&Row<'_>) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        Ok(self
            .connection
            .prepare_cached(sql)?
            .query_map(params, read)?
            .collect::<Result<_, _>>()?)
    }

    fn one<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: fn(&Row<'_>) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<T> {
        self.connection.prepare_cached(sql)?.query_row(params, read)
    }
}

fn line(row: &Row<'_>) -> rusqlite::Result<IssueLine> {
    Ok(IssueLine { title: row.get(0)?, priority: row.get(1)?, updated: row.get(2)? })
}

fn add_comment(txn: &Transaction<'_>, it: &Comment) -> rusqlite::Result<()> {
    let mut insert = txn.prepare_cached("INSERT INTO comment VALUES (NULL, ?, ?, ?, ?)")?;
    insert.execute((it.issue, it.author, &it.body, it.created)).map(drop)
}

impl Tracker for Sqlite {
    fn fill(&mut self, data: &Data) -> Result<()> {
        let txn = self.connection.transaction()?;
        txn.execute_batch(TABLES)?;
        for (user, id) in data.users.iter().zip(0u32..) {
            txn.prepare_cached("INSERT INTO user VALUES (?, ?, ?)")?.execute((
                id,
                &user.login,
                &user.name,
            ))?;
        }
        for id in 0..PROJECTS {
            txn.execute("INSERT INTO project VALUES (?, ?)", (id, format!("project {id}")))?;
        }
        for (it, id) in data.issues.iter().zip(0u32..) {
            let row = (
                id,
                it.project,
                it.author,
                &it.title,
                &it.body,
                it.priority,
                it.points,
                it.updated,
            );
            txn.prepare_cached("INSERT INTO issue VALUES (?, ?, ?, ?, ?, ?, ?, ?)")?
                .execute(row)?;
        }
        data.comments.iter().try_for_each(|comment| add_comment(&txn, comment))?;
        txn.execute_batch(INDEXES)?;
        Ok(txn.commit()?)
    }

    fn reopen(&mut self) -> Result<()> {
        self.connection = Connection::open_in_memory()?;
        self.connection = connect(&self.file)?;
        Ok(())
    }

    fn warm_up(&mut self) -> Result<()> {
        Ok(self.one("PRAGMA quick_check", [], |_| Ok(()))?)
    }

    fn issue(&mut self, issue: u32) -> Result<IssuePage> {
        let sql = "SELECT title, body, priority, name FROM issue JOIN user ON user.id = author WHERE issue.id = ?";
        Ok(self.one(sql, [issue], |row| {
            Ok(IssuePage {
                title: row.get(0)?,
                body: row.get(1)?,
                priority: row.get(2)?,
                author: row.get(3)?,
            })
        })?)
    }

    fn user(&mut self, login: &str) -> Result<Option<User>> {
        let sql = "SELECT login, name FROM user WHERE login = ?";
        Ok(self
            .one(sql, [login], |row| Ok(User { login: row.get(0)?, name: row.get(1)? }))
            .optional()?)
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        let sql = "SELECT body, created, name FROM comment JOIN user ON user.id = author
                   WHERE issue = ? ORDER BY created";
        self.all(sql, [issue], |row| {
            Ok(CommentLine { body: row.get(0)?, created: row.get(1)?, author: row.get(2)? })
        })
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        self.all(
            "SELECT title, priority, updated FROM issue ORDER BY updated DESC LIMIT ?",
            [NEWEST as u32],
            line,
        )
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        let (updated, id) = keyset::start(after)?;
        let read = |row: &Row<'_>| Ok((line(row)?, row.get(3)?));
        let rows = if let Some(project) = project {
            let sql = "SELECT title, priority, updated, id FROM issue
                       WHERE project = ? AND (updated, id) < (?, ?) ORDER BY updated DESC, id DESC LIMIT ?";
            self.all(sql, (project, updated, id, LIMIT), read)?
        } else {
            let sql = "SELECT title, priority, updated, id FROM issue
                       WHERE (updated, id) < (?, ?) ORDER BY updated DESC, id DESC LIMIT ?";
            self.all(sql, (updated, id, LIMIT), read)?
        };
        Ok(keyset::page(rows))
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(self.one("SELECT count(*) FROM issue", [], |row| row.get::<_, u32>(0))? as usize)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        self.all("SELECT title, priority, updated FROM issue WHERE points = ?", [points], line)
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        Ok(self.one("SELECT max(updated) FROM issue", [], |row| row.get(0))?)
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        let sql = "SELECT priority, count(*) FROM issue WHERE project = ? GROUP BY priority ORDER BY priority";
        self.all(sql, [project], |row| Ok((row.get(0)?, row.get::<_, u32>(1)? as usize)))
    }

    fn comment(&mut self, comment: &Comment) -> Result<()> {
        let txn = self.connection.transaction()?;
        add_comment(&txn, comment)?;
        txn.prepare_cached("UPDATE issue SET updated = ? WHERE id = ?")?
            .execute((comment.created, comment.issue))?;
        Ok(txn.commit()?)
    }
}
