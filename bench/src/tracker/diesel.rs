//! The tracker through Diesel, on the tables of [`Sqlite`]. It selects only what it needs, and boxes
//! no query, so that Diesel keeps each statement prepared.

use std::path::{Path, PathBuf};

use anyhow::Result;
use diesel::connection::SimpleConnection;
use diesel::dsl::{count_star, max};
use diesel::prelude::*;

use super::data::{Comment, CommentLine, Data, IssueLine, IssuePage, User};
use super::keyset::{self, LIMIT};
use super::sqlite::Sqlite;
use super::{NEWEST, Tracker};
use crate::sqlite::pragmas;

diesel::table! {
    user { id -> Integer, login -> Text, name -> Text }
}

diesel::table! {
    issue {
        id -> Integer, project -> Integer, author -> Integer, title -> Text, body -> Text,
        priority -> Integer, points -> Integer, updated -> BigInt,
    }
}

diesel::table! {
    comment { id -> Integer, issue -> Integer, author -> Integer, body -> Text, created -> BigInt }
}

diesel::joinable!(issue -> user (author));
diesel::joinable!(comment -> user (author));
diesel::allow_tables_to_appear_in_same_query!(user, issue, comment);

const LINE: (issue::title, issue::priority, issue::updated) =
    (issue::title, issue::priority, issue::updated);

fn line((title, priority, updated): (String, i32, i64)) -> IssueLine {
    IssueLine { title, priority: priority as u8, updated }
}

pub struct Diesel {
    file: PathBuf,
    connection: SqliteConnection,
}

impl Diesel {
    pub fn open(file: &Path) -> Result<Self> {
        let mut connection = SqliteConnection::establish(&file.to_string_lossy())?;
        connection.batch_execute(&pragmas())?;
        Ok(Self { file: file.into(), connection })
    }
}

impl Tracker for Diesel {
    fn fill(&mut self, data: &Data) -> Result<()> {
        Sqlite::open(&self.file)?.fill(data)?;
        self.reopen()
    }

    fn reopen(&mut self) -> Result<()> {
        self.connection = SqliteConnection::establish(":memory:")?;
        Self::open(&self.file).map(|reopened| *self = reopened)
    }

    fn warm_up(&mut self) -> Result<()> {
        Ok(self.connection.batch_execute("PRAGMA quick_check")?)
    }

    fn issue(&mut self, id: u32) -> Result<IssuePage> {
        let (title, body, priority, author): (_, _, i32, _) = issue::table
            .find(id as i32)
            .inner_join(user::table)
            .select((issue::title, issue::body, issue::priority, user::name))
            .first(&mut self.connection)?;
        Ok(IssuePage { title, body, priority: priority as u8, author })
    }

    fn user(&mut self, login: &str) -> Result<Option<User>> {
        let query = user::table.filter(user::login.eq(login)).select((user::login, user::name));
        Ok(query.first(&mut self.connection).optional()?.map(|(login, name)| User { login, name }))
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        let rows = comment::table
            .inner_join(user::table)
            .filter(comment::issue.eq(issue as i32))
            .order(comment::created)
            .select((comment::body, comment::created, user::name))
            .load(&mut self.connection)?;
        let line = |(body, created, author)| CommentLine { body, created, author };
        Ok(rows.into_iter().map(line).collect())
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        let query = issue::table.order(issue::updated.desc()).limit(NEWEST as i64).select(LINE);
        Ok(query.load(&mut self.connection)?.into_iter().map(line).collect())
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        let (updated, id) = keyset::start(after)?;
        let query = issue::table
            .filter(issue::updated.le(updated))
            .filter(issue::updated.lt(updated).or(issue::id.lt(id)))
            .order((issue::updated.desc(), issue::id.desc()))
            .limit(LIMIT)
            .select((LINE, issue::id));
        let rows = match project {
            Some(it) => query.filter(issue::project.eq(it as i32)).load(&mut self.connection)?,
            None => query.load(&mut self.connection)?,
        };
        Ok(keyset::page(rows.into_iter().map(|(row, id)| (line(row), id)).collect()))
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(issue::table.count().get_result::<i64>(&mut self.connection)? as usize)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        let query = issue::table.filter(issue::points.eq(points as i32)).select(LINE);
        Ok(query.load(&mut self.connection)?.into_iter().map(line).collect())
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        Ok(issue::table.select(max(issue::updated)).get_result(&mut self.connection)?)
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        let rows: Vec<(i32, i64)> = issue::table
            .filter(issue::project.eq(project as i32))
            .group_by(issue::priority)
            .select((issue::priority, count_star()))
            .order(issue::priority)
            .load(&mut self.connection)?;
        Ok(rows.into_iter().map(|(priority, count)| (priority as u8, count as usize)).collect())
    }

    fn comment(&mut self, it: &Comment) -> Result<()> {
        self.connection.transaction(|connection| {
            let row = (
                comment::issue.eq(it.issue as i32),
                comment::author.eq(it.author as i32),
                comment::body.eq(&it.body),
                comment::created.eq(it.created),
            );
            diesel::insert_into(comment::table).values(row).execute(connection)?;
            let update = diesel::update(issue::table.find(it.issue as i32));
            update.set(issue::updated.eq(it.created)).execute(connection)?;
            Ok(())
        })
    }
}
