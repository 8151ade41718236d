//! The tracker through SeaORM, on the tables of [`Sqlite`]. It selects only what it needs, on one
//! connection that is not tested before each use.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sea_orm::ActiveValue::{NotSet, Set};
use sea_orm::prelude::*;
use sea_orm::sea_query::ExprTrait;
use sea_orm::{ConnectOptions, Database, QueryOrder, QuerySelect, TransactionTrait};
use tokio::runtime::{Builder, Runtime};

use super::data::{Comment, CommentLine, Data, IssueLine, IssuePage, User};
use super::keyset::{self, LIMIT};
use super::sqlite::Sqlite;
use super::{NEWEST, Tracker};
use crate::sqlite::pragmas;

mod user {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, DeriveEntityModel)]
    #[sea_orm(table_name = "user")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub login: String,
        pub name: String,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod issue {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, DeriveEntityModel)]
    #[sea_orm(table_name = "issue")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub project: i32,
        pub author: i32,
        pub title: String,
        pub body: String,
        pub priority: u8,
        pub points: u32,
        pub updated: i64,
        #[sea_orm(belongs_to, from = "author", to = "id")]
        pub user: HasOne<super::user::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

mod comment {
    use sea_orm::entity::prelude::*;

    #[sea_orm::model]
    #[derive(Clone, Debug, DeriveEntityModel)]
    #[sea_orm(table_name = "comment")]
    pub struct Model {
        #[sea_orm(primary_key)]
        pub id: i32,
        pub issue: i32,
        pub author: i32,
        pub body: String,
        pub created: i64,
        #[sea_orm(belongs_to, from = "author", to = "id")]
        pub user: HasOne<super::user::Entity>,
    }

    impl ActiveModelBehavior for ActiveModel {}
}

pub struct SeaOrm {
    file: PathBuf,
    db: DatabaseConnection,
    runtime: Runtime,
}

impl SeaOrm {
    pub fn open(file: &Path) -> Result<Self> {
        let mut options = ConnectOptions::new(format!("sqlite://{}?mode=rwc", file.display()));
        options.max_connections(1).test_before_acquire(false).sqlx_logging(false);
        let runtime = Builder::new_current_thread().enable_time().build()?;
        let db = runtime.block_on(Database::connect(options))?;
        runtime.block_on(db.execute_unprepared(&pragmas()))?;
        Ok(Self { file: file.into(), db, runtime })
    }

    fn lines(&self, query: Select<issue::Entity>) -> Result<Vec<(IssueLine, i32)>> {
        use issue::Column::{Id, Priority, Title, Updated};
        let query = query.select_only().columns([Title, Priority, Updated, Id]).into_tuple();
        let line = |(title, priority, updated, id)| (IssueLine { title, priority, updated }, id);
        Ok(self.runtime.block_on(query.all(&self.db))?.into_iter().map(line).collect())
    }
}

impl Tracker for SeaOrm {
    fn fill(&mut self, data: &Data) -> Result<()> {
        Sqlite::open(&self.file)?.fill(data)?;
        self.reopen()
    }

    fn reopen(&mut self) -> Result<()> {
        self.runtime.block_on(self.db.close_by_ref())?;
        Self::open(&self.file).map(|reopened| *self = reopened)
    }

    fn warm_up(&mut self) -> Result<()> {
        Ok(self.runtime.block_on(self.db.execute_unprepared("PRAGMA quick_check")).map(drop)?)
    }

    fn issue(&mut self, id: u32) -> Result<IssuePage> {
        use issue::Column::{Body, Priority, Title};
        let query = issue::Entity::find_by_id(id as i32).inner_join(user::Entity).select_only();
        let query = query.columns([Title, Body, Priority]).column(user::Column::Name).into_tuple();
        let (title, body, priority, author) =
            self.runtime.block_on(query.one(&self.db))?.context("no such issue")?;
        Ok(IssuePage { title, body, priority, author })
    }

    fn user(&mut self, login: &str) -> Result<Option<User>> {
        let query = user::Entity::find().filter(ColumnTrait::eq(&user::Column::Login, login));
        let found = self.runtime.block_on(query.one(&self.db))?;
        Ok(found.map(|it| User { login: it.login, name: it.name }))
    }

    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>> {
        use comment::Column::{Body, Created, Issue};
        let query = comment::Entity::find().filter(ColumnTrait::eq(&Issue, issue));
        let query = query.inner_join(user::Entity).order_by_asc(Created).select_only();
        let query = query.columns([Body, Created]).column(user::Column::Name).into_tuple();
        let line = |(body, created, author)| CommentLine { body, created, author };
        Ok(self.runtime.block_on(query.all(&self.db))?.into_iter().map(line).collect())
    }

    fn newest(&mut self) -> Result<Vec<IssueLine>> {
        let query = issue::Entity::find().order_by_desc(issue::Column::Updated);
        Ok(self.lines(query.limit(NEWEST as u64))?.into_iter().map(|(line, _)| line).collect())
    }

    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)> {
        use issue::Column::{Id, Project, Updated};
        let (updated, id) = keyset::start(after)?;
        let place = Expr::tuple([Expr::col(Updated), Expr::col(Id)]);
        let mut query =
            issue::Entity::find().filter(place.lt(Expr::tuple([updated.into(), id.into()])));
        if let Some(project) = project {
            query = query.filter(ColumnTrait::eq(&Project, project));
        }
        let query = query.order_by_desc(Updated).order_by_desc(Id).limit(LIMIT as u64);
        self.lines(query).map(keyset::page)
    }

    fn count_issues(&mut self) -> Result<usize> {
        Ok(self.runtime.block_on(issue::Entity::find().count(&self.db))? as usize)
    }

    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>> {
        let query = issue::Entity::find().filter(ColumnTrait::eq(&issue::Column::Points, points));
        Ok(self.lines(query)?.into_iter().map(|(line, _)| line).collect())
    }

    fn last_update(&mut self) -> Result<Option<i64>> {
        let latest = ColumnTrait::max(&issue::Column::Updated);
        let query = issue::Entity::find().select_only().expr(latest).into_tuple::<Option<i64>>();
        Ok(self.runtime.block_on(query.one(&self.db))?.flatten())
    }

    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>> {
        use issue::Column::{Id, Priority, Project};
        let query = issue::Entity::find().filter(ColumnTrait::eq(&Project, project)).select_only();
        let query = query.column(Priority).expr(ColumnTrait::count(&Id)).group_by(Priority);
        let query = query.order_by_asc(Priority).into_tuple::<(u8, u32)>();
        let rows = self.runtime.block_on(query.all(&self.db))?;
        Ok(rows.into_iter().map(|(priority, count)| (priority, count as usize)).collect())
    }

    fn comment(&mut self, it: &Comment) -> Result<()> {
        let row = comment::ActiveModel {
            id: NotSet,
            issue: Set(it.issue as i32),
            author: Set(it.author as i32),
            body: Set(it.body.clone()),
            created: Set(it.created),
        };
        let update = issue::Entity::update_many()
            .col_expr(issue::Column::Updated, it.created.into())
            .filter(ColumnTrait::eq(&issue::Column::Id, it.issue));
        self.runtime.block_on(async {
            let txn = self.db.begin().await?;
            comment::Entity::insert(row).exec_without_returning(&txn).await?;
            update.exec(&txn).await?;
            Ok(txn.commit().await?)
        })
    }
}
