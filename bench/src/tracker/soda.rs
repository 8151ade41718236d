//! The tracker in SODA, with generated OIDs and a new manager for each request.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use soda_runtime::prelude::*;

use super::data::{self, CommentLine, Data, IssueLine, IssuePage, PROJECTS};
use super::{NEWEST, PAGE, Tracker};

#[derive(SodaClass)]
struct User {
    #[soda(key)]
    login: String,
    name: String,
}

#[derive(SodaClass)]
struct Project {
    name: String,
}

#[derive(SodaClass)]
#[soda(index(project, updated))]
struct Issue {
    project: Ref<Project>,
    author: Ref<User>,
    title: String,
    body: String,
    priority: u8,
    points: u32,
    #[soda(index)]
    updated: i64,
}

#[derive(SodaClass)]
struct Comment {
    issue: Ref<Issue>,
    author: Ref<User>,
    body: String,
    created: i64,
}

pub struct Soda {
    location: PathBuf,
    db: Option<Database>,
    /// What the requests' URLs would hold.
    users: Vec<Ref<User>>,
    projects: Vec<Ref<Project>>,
    issues: Vec<Ref<Issue>>,
}

impl Soda {
    pub fn open(location: &Path) -> Result<Self> {
        let (users, projects, issues) = Default::default();
        Ok(Self {
            location: location.into(),
            db: Some(Database::open(location)?),
            users,
            projects,
            issues,
        })
    }

    fn db(&self) -> Result<&Database> {
        self.db.as_ref().context("the database is closed")
    }

    fn stored(&self, data::Comment { issue, author, body, created }: &data::Comment) -> Comment {
        let (issue, author) =
            (self.issues[*issue as usize].clone(), self.users[*author as usize].clone());
        Comment { issue, author, body: body.clone(), created: *created }
    }
}

fn lines(pm: &PersistenceManager, issues: &[Ref<Issue>]) -> Result<Vec<IssueLine>> {
    let line = |it: &Issue| IssueLine {
        title: it.title.clone(),
        priority: it.priority,
        updated: it.updated,
    };
    issues.iter().map(|issue| Ok(line(pm.get(issue)?))).collect()
}

impl Tracker for Soda {
    fn fill(&mut self, data: &Data) -> Result<()> {
        let mut pm = self.db()?.manager()?;
        for data::User { login, name } in data.users.iter().cloned() {
            self.users.push(pm.persist(User { login, name })?);
        }
        for number in 0..PROJECTS {
            self.projects.push(pm.persist(Project { name: format!("project {number}") })?);
        }
        for &data::Issue { project, author, ref title, ref body, priority, points, updated } in
            &data.issues
        {
            let (project, author) =
                (self.projects[project as usize].clone(), self.users[author as usize].clone());
            let (title, body) = (title.clone(), body.clone());
            self.issues.push(pm.persist(Issue {
                project,
                author,
                title,
                body,
                priority,
                points,
                updated,
            })?);
        }
        data.comments.iter().try_for_each(|comment| pm.persist(self.stored(comment)).map(drop))?;
        Ok(pm.commit()?)
    }

    fn reopen(&mut self) -> Result<()> {
        self.db = None;
        self.db = Some(Database::open(&self.location)?);
        Ok(())
    }

    fn warm_up(&mut self) -> Result<()> {
        Ok(self.db()?.check().map(drop)?)
    }

    fn issue(&mut self, issue: u32) -> Result<IssuePage> {
        let pm = self.db()?.manager()?;
        let Issue { title, body, priority, author, .. } =
            pm.load(self.issues[issue as usize].oid())?;
        let author = pm.get(author)?.name.clone();
        Ok(IssuePage { title: title.clone(), body: body.clone(), priority: *priority, author })
    }

    fn user(&mut self, login: &str) -> Result<Option<data::User>> {
        let pm = self.db()?.manager()?;
        let Some(user) = pm.find_by_key(User::fields().login().eq(login))? else { return Ok(None) };
        let User { login, name } = pm.get(&user)?;
        Ok(Some(data::User { login: login.clone(), name: name.clone() }))
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        let (pm, f) = (self.db()?.manager()?, Comment::fields());
        let of_issue = pm.query::<Comment>().filter(f.issue().eq(&self.issues[issue as usize]));
        let line = |comment| {
            let Comment { body, created, author, .. } = pm.get(comment)?;
            Ok(CommentLine {
                body: body.clone(),
                created: *created,
                author: pm.get(author)?.name.clone(),
            })
        };
        of_issue.order_by(f.created()).refs()?.iter().map(line).collect()
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        let pm = self.db()?.manager()?;
        lines(
            &pm,
            &pm.query::<Issue>().order_by_desc(Issue::fields().updated()).limit(NEWEST).refs()?,
        )
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        let (pm, f) = (self.db()?.manager()?, Issue::fields());
        let mut query = pm.query::<Issue>().order_by_desc(f.updated());
        if let Some(project) = project {
            query = query.filter(f.project().eq(&self.projects[project as usize]));
        }
        let page = query.page(PAGE, after.map(str::parse).transpose()?.as_ref())?;
        Ok((lines(&pm, &page.items)?, page.next.map(|cursor| cursor.to_string())))
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(self.db()?.manager()?.query::<Issue>().count()?)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        let pm = self.db()?.manager()?;
        lines(&pm, &pm.query::<Issue>().filter(Issue::fields().points().eq(points)).refs()?)
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        Ok(self.db()?.manager()?.query::<Issue>().max(Issue::fields().updated())?)
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        let (pm, f) = (self.db()?.manager()?, Issue::fields());
        let of_project =
            pm.query::<Issue>().filter(f.project().eq(&self.projects[project as usize]));
        Ok(of_project.group_by(f.priority()).count()?)
    }

    fn comment(&mut self, comment: &data::Comment) -> Result<()> {
        Ok(self.db()?.transact(|pm| {
            pm.persist(self.stored(comment))?;
            pm.get_mut(&self.issues[comment.issue as usize]).map(|it| it.updated = comment.created)
        })?)
    }
}
