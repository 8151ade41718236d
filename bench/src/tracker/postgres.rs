//! The tracker on the PostgreSQL in `SODA_POSTGRES_URL`: SODA, and plain tables with one prepared
//! statement for each request.

use std::collections::hash_map::{Entry, HashMap};

use anyhow::{Context, Result};
use postgres::types::ToSql;
use postgres::{Client, Row, Statement};

use super::data::{Comment, CommentLine, Data, IssueLine, IssuePage, User};
use super::keyset::{self, LIMIT};
use super::{NEWEST, Tracker, run_on_server};
use crate::harness::Bench;
use crate::postgres::{Schema, TABLES};

const CREATE: &str = "
    CREATE TABLE person (id int PRIMARY KEY, login text NOT NULL UNIQUE, name text NOT NULL);
    CREATE TABLE issue (
        id int PRIMARY KEY, project int NOT NULL, author int NOT NULL REFERENCES person,
        title text NOT NULL, body text NOT NULL, priority int NOT NULL, points int NOT NULL,
        updated bigint NOT NULL
    );
    CREATE TABLE comment (
        id serial PRIMARY KEY, issue int NOT NULL REFERENCES issue,
        author int NOT NULL REFERENCES person, body text NOT NULL, created bigint NOT NULL
    );
    CREATE INDEX ON issue (updated, id);
    CREATE INDEX ON issue (project, updated, id);
    CREATE INDEX ON issue (author);
    CREATE INDEX ON comment (issue);
    CREATE INDEX ON comment (author)";

pub fn run(bench: &mut Bench) -> Result<()> {
    let Some(schema) = Schema::create()? else { return Ok(()) };
    let tables = Tables { client: schema.connect()?, statements: HashMap::new() };
    let peer = (TABLES, Box::new(tables) as _);
    run_on_server(bench, ("PostgreSQL", &schema.soda_url()), peer, (5000, 50))
}

struct Tables {
    client: Client,
    statements: HashMap<&'static str, Statement>,
}

impl Tables {
    fn query(&mut self, sql: &'static str, params: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>> {
        let statement = match self.statements.entry(sql) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(self.client.prepare(sql)?),
        };
        Ok(self.client.query(&*statement, params)?)
    }

    fn one(&mut self, sql: &'static str, params: &[&(dyn ToSql + Sync)]) -> Result<Row> {
        self.query(sql, params)?.pop().context("no row")
    }

    fn add(&mut self, it: &Comment) -> Result<()> {
        let sql = "INSERT INTO comment VALUES (DEFAULT, $1, $2, $3, $4)";
        self.query(sql, &[&(it.issue as i32), &(it.author as i32), &it.body, &it.created]).map(drop)
    }
}

fn line(row: &Row) -> IssueLine {
    IssueLine { title: row.get(0), priority: row.get::<_, i32>(1) as u8, updated: row.get(2) }
}

impl Tracker for Tables {
    fn fill(&mut self, data: &Data) -> Result<()> {
        self.client.batch_execute(&format!("BEGIN; {CREATE}"))?;
        for (it, id) in data.users.iter().zip(0i32..) {
            self.query("INSERT INTO person VALUES ($1, $2, $3)", &[&id, &it.login, &it.name])?;
        }
        for (it, id) in data.issues.iter().zip(0i32..) {
            let [project, author, priority, points] =
                [it.project, it.author, it.priority.into(), it.points].map(|it| it as i32);
            self.query(
                "INSERT INTO issue VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
                &[&id, &project, &author, &it.title, &it.body, &priority, &points, &it.updated],
            )?;
        }
        data.comments.iter().try_for_each(|comment| self.add(comment))?;
        self.client.batch_execute("COMMIT")?;
        Ok(self.client.batch_execute("VACUUM ANALYZE soda_entries, person, issue, comment")?)
    }

    fn issue(&mut self, issue: u32) -> Result<IssuePage> {
        let sql = "SELECT title, body, priority, name FROM issue JOIN person ON person.id = author
                   WHERE issue.id = $1";
        let row = self.one(sql, &[&(issue as i32)])?;
        let priority = row.get::<_, i32>(2) as u8;
        Ok(IssuePage { title: row.get(0), body: row.get(1), priority, author: row.get(3) })
    }

    fn user(&mut self, login: &str) -> Result<Option<User>> {
        let row = self.query("SELECT login, name FROM person WHERE login = $1", &[&login])?.pop();
        Ok(row.map(|row| User { login: row.get(0), name: row.get(1) }))
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        let sql = "SELECT body, created, name FROM comment JOIN person ON person.id = author
                   WHERE issue = $1 ORDER BY created";
        let line =
            |row: &Row| CommentLine { body: row.get(0), created: row.get(1), author: row.get(2) };
        Ok(self.query(sql, &[&(issue as i32)])?.iter().map(line).collect())
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        let sql = "SELECT title, priority, updated FROM issue ORDER BY updated DESC LIMIT $1";
        Ok(self.query(sql, &[&(NEWEST as i64)])?.iter().map(line).collect())
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        let (updated, id) = keyset::start(after)?;
        let rows = if let Some(project) = project {
            let sql = "SELECT title, priority, updated, id FROM issue WHERE project = $1
                       AND (updated, id) < ($2, $3) ORDER BY updated DESC, id DESC LIMIT $4";
            self.query(sql, &[&(project as i32), &updated, &id, &LIMIT])?
        } else {
            let sql = "SELECT title, priority, updated, id FROM issue
                       WHERE (updated, id) < ($1, $2) ORDER BY updated DESC, id DESC LIMIT $3";
            self.query(sql, &[&updated, &id, &LIMIT])?
        };
        Ok(keyset::page(rows.iter().map(|row| (line(row), row.get(3))).collect()))
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(self.one("SELECT count(*) FROM issue", &[])?.get::<_, i64>(0) as usize)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        let sql = "SELECT title, priority, updated FROM issue WHERE points = $1 ORDER BY id";
        Ok(self.query(sql, &[&(points as i32)])?.iter().map(line).collect())
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        Ok(self.one("SELECT max(updated) FROM issue", &[])?.get(0))
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        let sql = "SELECT priority, count(*) FROM issue WHERE project = $1 GROUP BY 1 ORDER BY 1";
        let group = |row: &Row| (row.get::<_, i32>(0) as u8, row.get::<_, i64>(1) as usize);
        Ok(self.query(sql, &[&(project as i32)])?.iter().map(group).collect())
    }

    fn comment(&mut self, it: &Comment) -> Result<()> {
        self.client.batch_execute("BEGIN")?;
        self.add(it)?;
        let sql = "UPDATE issue SET updated = $1 WHERE id = $2";
        self.query(sql, &[&it.created, &(it.issue as i32)])?;
        Ok(self.client.batch_execute("COMMIT")?)
    }
}
