//! The client, its sessions and transactions, and its errors as ours.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::TryStreamExt;
use mongodb::action::Action;
use mongodb::bson::{Document, Timestamp, doc, serialize_to_document};
use mongodb::error::{self, InsertManyError, TRANSIENT_TRANSACTION_ERROR, WriteFailure};
use mongodb::options::{ClientOptions, ReadConcern, ReadPreference, WriteConcern};
use mongodb::{Client, ClientSession, Collection};
use parking_lot::Mutex;
use tokio::runtime::Builder;

use super::beacon::Settled;
use super::clock::Clock;
use super::documents::{any_of, id_of};
use super::trail::LAST;
use crate::engine::Direction;
use crate::engine::server::url::{self, Url};
use crate::engine::server::{CONNECT_TIMEOUT, Patience, Runtime, outcome_unknown};
use crate::error::{Error, ErrorKind, Result};

const COLLECTION: &str = "soda_entries";

pub(super) struct Cluster {
    client: Client,
    pub(super) collection: Collection<Document>,
    /// Its one thread watches the servers, and renews the lease of a bulk write.
    runtime: Runtime,
    timeout: Duration,
    /// How far back the servers keep their history, if the location says so.
    history: Option<Duration>,
    pub(super) settled: Settled,
    /// A replica set needs none: its snapshots are at its last durable commit.
    pub(super) clock: Option<Clock>,
}

impl Cluster {
    pub(super) fn connect(mut url: Url<'_>) -> Result<Self> {
        let timeout = url::timeout(url.take("timeout"))?;
        let history = url::seconds("history", url.take("history"))?;
        let Url { scheme, login, hosts, path, parameters } = url;
        let login = login.map(|login| format!("{login}@")).unwrap_or_default();
        let url = format!("{scheme}://{login}{hosts}{path}?{}", parameters.join("&"));
        let runtime = Runtime::new(Builder::new_multi_thread().worker_threads(1))?;
        let client = runtime.wait(timeout, async {
            let mut options = ClientOptions::parse(url.trim_end_matches('?')).await?;
            options.app_name.get_or_insert_with(|| "soda".into());
            options.connect_timeout.get_or_insert(CONNECT_TIMEOUT);
            options.server_selection_timeout.get_or_insert(CONNECT_TIMEOUT);
            // The guarantees stand on these, whatever the URL says.
            options.write_concern = Some(WriteConcern::majority());
            options.selection_criteria = Some(ReadPreference::Primary.into());
            options.read_concern = None;
            Client::with_options(options)
        })?;
        let client = client.map_err(|error| match convert(error) {
            // The client's complaint would repeat a parameter, or the end of one that is cut short.
            error
                if error.kind() == ErrorKind::Syntax
                    && parameters.iter().any(|it| is_secret(it)) =>
            {
                Error::new(ErrorKind::Syntax, "an option is unknown or malformed")
            }
            error => error,
        })?;
        let database = client.default_database().ok_or_else(|| {
            Error::new(ErrorKind::Syntax, "the URL names no database, as in mongodb://host/shop")
        })?;
        let collection = database.collection(COLLECTION);
        let settled = Settled::default();
        Ok(Self { client, collection, runtime, timeout, history, settled, clock: None })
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

    fn session(self: &Arc<Self>, is_snapshot: bool, time: Option<Timestamp>) -> Result<Session> {
        let start = self.client.start_session().snapshot(is_snapshot);
        let session = self.wait(start.optional(time, |start, time| start.snapshot_time(time)))?;
        Ok(Session { inner: Arc::new(Mutex::new(session)), cluster: Arc::clone(self) })
    }

    /// A session that reads one state, with all commits that have returned.
    pub(super) fn snapshot(self: &Arc<Self>) -> Result<Session> {
        self.session(true, self.now()?)
    }

    /// A time that no commit which has returned is after. A replica set needs none.
    pub(super) fn now(&self) -> Result<Option<Timestamp>> {
        self.clock.as_ref().map_or(Ok(None), |clock| clock.now(self))
    }

    /// A session that reads whatever is there, with at least the commits up to a time.
    pub(super) fn after(self: &Arc<Self>, time: Option<Timestamp>) -> Result<Session> {
        let session = self.session(false, None)?;
        if let Some(time) = time {
            session.inner.lock().advance_operation_time(time);
        }
        Ok(session)
    }

    /// Whether the database can be read as it was some time ago. It takes no right to ask so.
    pub(super) fn has_history(self: &Arc<Self>, length: Duration) -> bool {
        if let Some(history) = self.history {
            return length <= history;
        }
        // A collection that does not exist, since ours cannot be read as before its creation. On a
        // cluster, a database that is younger still gives `false`.
        let none = self
            .client
            .database(&self.collection.namespace().db)
            .collection::<Document>("soda_none");
        let read = |time| {
            let session = self.session(true, time)?;
            self.wait(none.find_one(doc! {}).session(&mut *session.inner.lock()))?;
            Ok::<_, Error>(session.time().map_or(0, |time| time.time))
        };
        let before = |now: u32| Timestamp {
            time: now.saturating_sub(length.as_secs() as u32),
            increment: 1,
        };
        read(None).and_then(|now| read(Some(before(now)))).is_ok()
    }

    /// Hands over the events of the change stream from one time on, at least up to another.
    pub(super) fn follow(
        &self,
        pipeline: impl IntoIterator<Item = Document>,
        [start, end]: [Timestamp; 2],
        mut take: impl FnMut(&Document) -> Result<()>,
    ) -> Result<()> {
        const POLL: Duration = Duration::from_millis(100);
        let watch = self.collection.watch().pipeline(pipeline).start_at_operation_time(start);
        let mut stream = self.wait(watch.max_await_time(POLL))?.with_type::<Document>();
        // Tokens sort as their events do, and start with a tag and the time.
        let past_end = format!("82{:08X}{:08X}", end.time, end.increment.saturating_add(1));
        loop {
            self.wait(stream.next_if_any())?.iter().try_for_each(&mut take)?;
            let token = stream.resume_token().and_then(|it| serialize_to_document(&it).ok());
            if token.is_some_and(|it| it.get_str("_data").is_ok_and(|data| *data >= *past_end)) {
                return Ok(());
            }
        }
    }

    /// Runs a transaction, and again as long as it is certain that it came to nothing. If `work`
    /// gives an inner error, the transaction is given up.
    pub(super) fn transact<E>(
        self: &Arc<Self>,
        mut work: impl FnMut(&Session) -> Result<Result<(), E>>,
    ) -> Result<Result<(), E>> {
        let mut patience = Patience::new(self.timeout);
        loop {
            let session = self.session(false, None)?;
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

/// A snapshot, a transaction, or plain reads.
#[derive(Clone)]
pub(super) struct Session {
    inner: Arc<Mutex<ClientSession>>,
    pub(super) cluster: Arc<Cluster>,
}

impl Session {
    /// That of a snapshot. On a replica set, it has none before it has read.
    pub(super) fn time(&self) -> Option<Timestamp> {
        self.inner.lock().snapshot_time()
    }

    /// The same snapshot, for requests that do not wait for this one's.
    pub(super) fn again(&self) -> Result<Self> {
        self.cluster.session(true, self.time())
    }

    /// At most `limit` documents, in order.
    pub(super) fn find(&self, filter: Document, limit: usize) -> Result<Vec<Document>> {
        self.find_in(filter, limit, Direction::Rising)
    }

    pub(super) fn find_in(
        &self,
        filter: Document,
        limit: usize,
        direction: Direction,
    ) -> Result<Vec<Document>> {
        self.find_with(filter, limit, direction, None)
    }

    /// Like [`find`](Self::find), without the long lists of the [trail](super::trail).
    pub(super) fn find_briefly(&self, filter: Document, limit: usize) -> Result<Vec<Document>> {
        self.find_with(filter, limit, Direction::Rising, Some(doc! { LAST: 0 }))
    }

    fn find_with(
        &self,
        filter: Document,
        limit: usize,
        direction: Direction,
        fields: Option<Document>,
    ) -> Result<Vec<Document>> {
        let session = &mut *self.inner.lock();
        let order = if direction == Direction::Rising { 1 } else { -1 };
        let find =
            self.cluster.collection.find(filter).sort(doc! { "_id": order }).limit(limit as i64);
        // With room for one more, the first answer also says that it is the last.
        let find =
            find.batch_size(limit as u32 + 1).optional(fields, |it, fields| it.projection(fields));
        self.cluster
            .wait(async { find.session(&mut *session).await?.stream(session).try_collect().await })
    }

    /// How many documents a filter matches, counting no further than `limit`.
    pub(super) fn count(&self, filter: Document, limit: u64) -> Result<u64> {
        let session = &mut *self.inner.lock();
        let count =
            self.cluster.collection.count_documents(filter).limit(limit.clamp(1, i64::MAX as u64));
        self.cluster.wait(async { count.session(session).await }).map(|count| count.min(limit))
    }

    /// Changes the document that a filter matches, and tells whether there is one.
    pub(super) fn update(&self, filter: Document, change: Document) -> Result<bool> {
        let update = self.cluster.collection.update_one(filter, change);
        Ok(self.cluster.wait(update.session(&mut *self.inner.lock()))?.matched_count == 1)
    }

    pub(super) fn update_all(&self, filter: Document, change: Document) -> Result<()> {
        let update = self.cluster.collection.update_many(filter, change);
        self.cluster.wait(update.session(&mut *self.inner.lock())).map(drop)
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

fn is_secret(parameter: &str) -> bool {
    let parameter = parameter.to_ascii_lowercase();
    ["pass", "pwd", "token", "secret"].iter().any(|word| parameter.contains(word))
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
    const CHANGE_STREAM_HISTORY_LOST: i32 = 286;
    const DUPLICATE_KEY: i32 = 11000;
    let kind = match code {
        UNAUTHORIZED => ErrorKind::Unsupported,
        INVALID_NAMESPACE => ErrorKind::Syntax,
        WRITE_CONFLICT | DUPLICATE_KEY => ErrorKind::Conflict,
        SNAPSHOT_TOO_OLD | STALE_CHUNK_HISTORY | CHANGE_STREAM_HISTORY_LOST => {
            let message = "the transaction has outlived the history that MongoDB keeps: start \
                           anew, or raise the servers' `minSnapshotHistoryWindowInSeconds`";
            return Error::new(ErrorKind::Limit, message);
        }
        _ => ErrorKind::Io,
    };
    Error::new(kind, message).context("MongoDB says")
}
