//! The tracker on the MongoDB in `SODA_MONGODB_URL`: SODA, and plain documents with one command for
//! each read. Both wait for a majority, and the comment is added in a transaction.

use anyhow::{Context, Result};
use mongodb::IndexModel;
use mongodb::bson::{Document, doc};
use mongodb::options::{ClientOptions, ReadConcern, WriteConcern};
use mongodb::sync::{Client, Collection, Database};

use super::data::{Comment, CommentLine, Data, IssueLine, IssuePage, User};
use super::keyset::{self, LIMIT};
use super::{NEWEST, Tracker, run_on_server};
use crate::harness::Bench;

/// They are dropped before a run, and after it.
const DATABASES: [&str; 2] = ["soda_bench", "soda_bench_plain"];

pub fn run(bench: &mut Bench) -> Result<()> {
    let Ok(url) = std::env::var("SODA_MONGODB_URL") else {
        eprintln!("skipping MongoDB, since SODA_MONGODB_URL is not set");
        return Ok(());
    };
    let mut options = ClientOptions::parse(&url).run()?;
    options.read_concern = Some(ReadConcern::majority());
    options.write_concern = Some(WriteConcern::majority());
    let client = Client::with_options(options)?;
    let clear = || DATABASES.iter().try_for_each(|name| client.database(name).drop().run());
    clear()?;
    let (server, _) = url.rsplit_once('/').context("the URL names no database")?;
    let plain = Documents { db: client.database(DATABASES[1]), client: client.clone() };
    let url = format!("{server}/{}", DATABASES[0]);
    run_on_server(bench, ("MongoDB", &url), ("plain documents", Box::new(plain)), (1000, 1000))?;
    Ok(clear()?)
}

struct Documents {
    client: Client,
    db: Database,
}

impl Documents {
    fn of(&self, kind: &str) -> Collection<Document> {
        self.db.collection(kind)
    }

    fn lines(&self, filter: Document, sort: Document, limit: i64) -> Result<Vec<(IssueLine, i32)>> {
        let (issues, fields) = (self.of("issue"), doc! { "title": 1, "priority": 1, "updated": 1 });
        let line = |it: Document| {
            let (title, priority) = (it.get_str("title")?.into(), it.get_i32("priority")? as u8);
            Ok((IssueLine { title, priority, updated: it.get_i64("updated")? }, it.get_i32("_id")?))
        };
        let found = issues.find(filter).sort(sort).limit(limit).projection(fields).run()?;
        found.map(|it| line(it?)).collect()
    }

    /// The documents that come out of some stages, each with the name of its author.
    fn with_authors(&self, kind: &str, stages: &[Document]) -> Result<Vec<Document>> {
        let author = [
            doc! { "$lookup": {
                "from": "user", "localField": "author", "foreignField": "_id", "as": "author"
            } },
            doc! { "$set": { "author": { "$first": "$author.name" } } },
        ];
        Ok(self.of(kind).aggregate([stages, &author].concat()).run()?.collect::<Result<_, _>>()?)
    }
}

fn document(it: &Comment) -> Document {
    doc! { "issue": it.issue, "author": it.author, "body": &it.body, "created": it.created }
}

impl Tracker for Documents {
    fn fill(&mut self, data: &Data) -> Result<()> {
        let users = data.users.iter().zip(0..);
        let users = users.map(|(it, id)| doc! { "_id": id, "login": &it.login, "name": &it.name });
        let issues = data.issues.iter().zip(0..).map(|(it, id)| {
            doc! {
                "_id": id, "project": it.project, "author": it.author, "title": &it.title,
                "body": &it.body, "priority": i32::from(it.priority), "points": it.points,
                "updated": it.updated,
            }
        });
        self.of("user").insert_many(users).run()?;
        self.of("issue").insert_many(issues).run()?;
        self.of("comment").insert_many(data.comments.iter().map(document)).run()?;
        for (kind, keys) in [
            ("user", doc! { "login": 1 }),
            ("issue", doc! { "updated": 1, "_id": 1 }),
            ("issue", doc! { "project": 1, "updated": 1, "_id": 1 }),
            ("comment", doc! { "issue": 1 }),
        ] {
            self.of(kind).create_index(IndexModel::builder().keys(keys).build()).run()?;
        }
        Ok(())
    }

    fn issue(&mut self, issue: u32) -> Result<IssuePage> {
        let found = self.with_authors("issue", &[doc! { "$match": { "_id": issue } }])?;
        let it = found.first().context("no such issue")?;
        let [title, body, author] = ["title", "body", "author"].map(|key| it.get_str(key));
        let (title, body, author) = (title?.into(), body?.into(), author?.into());
        Ok(IssuePage { title, body, priority: it.get_i32("priority")? as u8, author })
    }

    fn user(&mut self, login: &str) -> Result<Option<User>> {
        let found = self.of("user").find_one(doc! { "login": login }).run()?;
        let Some(it) = found else { return Ok(None) };
        Ok(Some(User { login: it.get_str("login")?.into(), name: it.get_str("name")?.into() }))
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        let stages = [doc! { "$match": { "issue": issue } }, doc! { "$sort": { "created": 1 } }];
        let line = |it: &Document| {
            let (body, author) = (it.get_str("body")?.into(), it.get_str("author")?.into());
            Ok(CommentLine { body, created: it.get_i64("created")?, author })
        };
        self.with_authors("comment", &stages)?.iter().map(line).collect()
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        let lines = self.lines(doc! {}, doc! { "updated": -1 }, NEWEST as i64)?;
        Ok(lines.into_iter().map(|(line, _)| line).collect())
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        let (updated, id) = keyset::start(after)?;
        let mut filter = doc! {
            "updated": { "$lte": updated },
            "$or": [{ "updated": { "$lt": updated } }, { "_id": { "$lt": id } }],
        };
        filter.extend(project.map(|project| ("project".to_owned(), project.into())));
        self.lines(filter, doc! { "updated": -1, "_id": -1 }, LIMIT).map(keyset::page)
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(self.of("issue").count_documents(doc! {}).run()? as usize)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        let mut lines = self.lines(doc! { "points": points }, doc! {}, 0)?;
        lines.sort_by_key(|(_, id)| *id);
        Ok(lines.into_iter().map(|(line, _)| line).collect())
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        Ok(self.lines(doc! {}, doc! { "updated": -1 }, 1)?.pop().map(|(line, _)| line.updated))
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        let stages = [
            doc! { "$match": { "project": project } },
            doc! { "$group": { "_id": "$priority", "count": { "$sum": 1 } } },
            doc! { "$sort": { "_id": 1 } },
        ];
        let group = |it: Document| Ok((it.get_i32("_id")? as u8, it.get_i32("count")? as usize));
        self.of("issue").aggregate(stages).run()?.map(|it| group(it?)).collect()
    }

    fn comment(&mut self, it: &Comment) -> Result<()> {
        let session = &mut self.client.start_session().run()?;
        session.start_transaction().run()?;
        self.of("comment").insert_one(document(it)).session(&mut *session).run()?;
        let (issue, change) =
            (doc! { "_id": it.issue }, doc! { "$set": { "updated": it.created } });
        self.of("issue").update_one(issue, change).session(&mut *session).run()?;
        Ok(session.commit_transaction().run()?)
    }
}
