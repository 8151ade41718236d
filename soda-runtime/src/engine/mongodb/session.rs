//! The client, its sessions and transactions, and its errors as ours.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::TryStreamExt;
use mongodb::bson::{Document, doc};
use mongodb::error::{self, InsertManyError, TRANSIENT_TRANSACTION_ERROR, WriteFailure};
use mongodb::options::{ClientOptions, ReadConcern, ReadPreference, WriteConcern};
use mongodb::{Client, ClientSession, Collection};
use parking_lot::Mutex;
use tokio::runtime::Builder;

use super::documents::{any_of, id_of};
use crate::engine::server::{CONNECT_TIMEOUT, Patience, Runtime, Url, outcome_unknown};
use crate::error::{Error, ErrorKind, Result};

const COLLECTION: &str = "soda_entries";

pub(super) struct Cluster {
    client: Client,
    pub(super) collection: Collection<Document>,
    /// Its one thread watches the servers, and renews the lease of a bulk write.
    runtime: Runtime,
    timeout: Duration,
}

impl Cluster {
    pub(super) fn connect(url: &mut Url<'_>) -> Result<Self> {
        let timeout = url.take_timeout()?;
        let runtime = Runtime::new(Builder::new_multi_thread().worker_threads(1))?;
        let client = runtime.wait(timeout, async {
            let mut options = ClientOptions::parse(url.rest()).await?;
            options.app_name.get_or_insert_with(|| "soda".into());
            options.connect_timeout.get_or_insert(CONNECT_TIMEOUT);
            options.server_selection_timeout.get_or_insert(CONNECT_TIMEOUT);
            // The guarantees stand on these, whatever the URL says.
            options.write_concern = Some(WriteConcern::majority());
            options.selection_criteria = Some(ReadPreference::Primary.into());
            options.read_concern = None;
            Client::with_options(options)
        })?;
        let client = client.map_err(convert)?;
        let database = client.default_database().ok_or_else(|| {
            Error::new(ErrorKind::Syntax, "the URL names no database, as in mongodb://host/shop")
        })?;
        Ok(Self { collection: database.collection(COLLECTION), client, runtime, timeout })
    }

    pub(super) fn wait<T: Send>(
        &self,
        request: impl IntoFuture<Output = error::Result<T>, IntoFuture: Send>,
    ) -> Result<T> {
        self.runtime.wait(self.timeout, request.into_future())?.map_err(convert)
    }

    pub(super) fn admin(&self, command: Document) -> Result<Document> {
        self.wait(self.client.database("admin").run_command(command))
    }

    fn session(self: &Arc<Self>, is_snapshot: bool) -> Result<Session> {
        let session = self.wait(self.client.start_session().snapshot(is_snapshot))?;
        Ok(Session { inner: Arc::new(Mutex::new(session)), cluster: Arc::clone(self) })
    }

    /// A session that reads all shards as they are at its first read.
    pub(super) fn snapshot(self: &Arc<Self>) -> Result<Session> {
        self.session(true)
    }

    /// Runs a transaction, and again as long as it is certain that it came to nothing. If `work`
    /// gives an inner error, the transaction is given up.
    pub(super) fn transact<E>(
        self: &Arc<Self>,
        mut work: impl FnMut(&Session) -> Result<Result<(), E>>,
    ) -> Result<Result<(), E>> {
        let mut patience = Patience::new(self.timeout);
        loop {
            let session = self.session(false)?;
            let concern = ReadConcern::snapshot();
            self.wait(session.inner.lock().start_transaction().read_concern(concern))?;
            let error = match work(&session) {
                Ok(Ok(())) => match session.commit()? {
                    Ok(()) => return Ok(Ok(())),
                    Err(aborted) => aborted,
                },
                unfinished => {
                    // Should this fail, the server ends the transaction when its time is up.
                    _ = self.wait(session.inner.lock().abort_transaction());
                    match unfinished {
                        Err(error) => error,
                        given_up => return given_up,
                    }
                }
            };
            if !matches!(error.kind(), ErrorKind::Conflict | ErrorKind::Io) || !patience.pause() {
                return Err(error.context("cannot commit"));
            }
        }
    }
}

/// A snapshot or a transaction.
#[derive(Clone)]
pub(super) struct Session {
    inner: Arc<Mutex<ClientSession>>,
    cluster: Arc<Cluster>,
}

impl Session {
    /// At most `limit` documents, in order.
    pub(super) fn find(&self, filter: Document, limit: usize) -> Result<Vec<Document>> {
        let session = &mut *self.inner.lock();
        let find = self.cluster.collection.find(filter).sort(doc! { "_id": 1 }).limit(limit as i64);
        // With room for one more, the first answer also says that it is the last.
        let find = find.batch_size(limit as u32 + 1);
        self.cluster
            .wait(async { find.session(&mut *session).await?.stream(session).try_collect().await })
    }

    /// Changes the document that a filter matches, and tells whether there is one.
    pub(super) fn update(&self, filter: Document, change: Document) -> Result<bool> {
        let update = self.cluster.collection.update_one(filter, change);
        Ok(self.cluster.wait(update.session(&mut *self.inner.lock()))?.matched_count == 1)
    }

    /// Those of some documents that exist.
    pub(super) fn by_id<'a>(
        &self,
        ids: impl IntoIterator<Item = &'a String>,
    ) -> Result<HashMap<String, Document>> {
        let ids = Vec::from_iter(ids);
        if ids.is_empty() {
            return Ok(HashMap::default());
        }
        let found = self.find(any_of(&ids), ids.len())?.into_iter();
        found.map(|document| Ok((id_of(&document)?.to_owned(), document))).collect()
    }

    /// Documents are replaced by deleting and inserting them. That takes two requests to each
    /// shard, where an update would take a statement for each document.
    pub(super) fn delete<'a>(&self, ids: impl IntoIterator<Item = &'a String>) -> Result<()> {
        let ids = Vec::from_iter(ids);
        if !ids.is_empty() {
            let delete = self.cluster.collection.delete_many(any_of(ids));
            self.cluster.wait(delete.session(&mut *self.inner.lock()))?;
        }
        Ok(())
    }

    pub(super) fn insert<'a>(&self, new: impl IntoIterator<Item = &'a Document>) -> Result<()> {
        let new = Vec::from_iter(new);
        if !new.is_empty() {
            let insert = self.cluster.collection.insert_many(new).ordered(false);
            self.cluster.wait(insert.session(&mut *self.inner.lock()))?;
        }
        Ok(())
    }

    /// Commits. The inner error is that of a transaction that is known to be aborted.
    ///
    /// The server remembers the outcome, so asking again settles a commit and never repeats it.
    fn commit(&self) -> Result<Result<()>> {
        let Cluster { runtime, timeout, .. } = &*self.cluster;
        let (session, mut patience) = (&mut *self.inner.lock(), Patience::new(*timeout));
        loop {
            let error = match runtime.wait(*timeout, session.commit_transaction().into_future()) {
                Ok(Ok(())) => return Ok(Ok(())),
                Ok(Err(error)) if error.contains_label(TRANSIENT_TRANSACTION_ERROR) => {
                    return Ok(Err(convert(error)));
                }
                Ok(Err(error)) => convert(error),
                Err(silence) => silence,
            };
            if !patience.pause() {
                return Err(outcome_unknown(error));
            }
        }
    }
}

fn convert(error: error::Error) -> Error {
    use error::ErrorKind as Cause;
    match &*error.kind {
        Cause::Command(refusal) => refused(refusal.code, &refusal.message),
        Cause::Write(WriteFailure::WriteError(refusal)) => refused(refusal.code, &refusal.message),
        Cause::InsertMany(InsertManyError { write_errors: Some(refusals), .. })
            if let Some(refusal) = refusals.first() =>
        {
            refused(refusal.code, &refusal.message)
        }
        Cause::Authentication { message, .. } => {
            Error::new(ErrorKind::Unsupported, message).context("MongoDB refuses the user")
        }
        Cause::InvalidArgument { message, .. } => Error::new(ErrorKind::Syntax, message),
        Cause::ServerSelection { message, .. } => {
            Error::new(ErrorKind::Io, first_cause(message).unwrap_or(message))
                .context("cannot reach the server")
        }
        other => Error::new(ErrorKind::Io, other).context("MongoDB"),
    }
}

/// Why a server failed, from the client's description of all that it knows of them.
fn first_cause(topology: &str) -> Option<&str> {
    Some(topology.split_once("Error: Kind: ")?.1.split_once(", labels: ")?.0)
}

fn refused(code: i32, message: &str) -> Error {
    const UNAUTHORIZED: i32 = 13;
    const INVALID_NAMESPACE: i32 = 73;
    const WRITE_CONFLICT: i32 = 112;
    const SNAPSHOT_TOO_OLD: i32 = 239;
    const STALE_CHUNK_HISTORY: i32 = 250;
    const DUPLICATE_KEY: i32 = 11000;
    let kind = match code {
        UNAUTHORIZED => ErrorKind::Unsupported,
        INVALID_NAMESPACE => ErrorKind::Syntax,
        WRITE_CONFLICT | DUPLICATE_KEY => ErrorKind::Conflict,
        SNAPSHOT_TOO_OLD | STALE_CHUNK_HISTORY => {
            let message = "the transaction has outlived the history that MongoDB keeps: start \
                           anew, or raise the servers' `minSnapshotHistoryWindowInSeconds`";
            return Error::new(ErrorKind::Limit, message);
        }
        _ => ErrorKind::Io,
    };
    Error::new(kind, message).context("MongoDB says")
}
