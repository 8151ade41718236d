//! Database work on blocking threads, which stops at the time limit or when the client leaves.

use std::io::{self, Write};
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use soda_runtime::sparql::{Cancellation, Limited, Options};
use soda_runtime::{ErrorKind, Source};
use tokio::sync::{Semaphore, mpsc};
use tokio::{task, time};
use tokio_stream::wrappers::ReceiverStream;

use super::failure::{Failure, Result};
use super::guard::Visit;

/// A response up to this size is sent whole, so that an error in it still gets its own status.
const CHUNK_BYTES: usize = 64 << 10;
/// How long a client may leave a response unread, holding a thread and a snapshot.
const STALL_LIMIT: Duration = Duration::from_secs(60);

/// How many updates run at a time. More would only hold threads and snapshots while they wait.
const WRITERS: u32 = 8;

/// Lets writes in, in the order of their coming.
#[derive(Clone)]
pub(super) struct Turnstile(Arc<Semaphore>);

impl Default for Turnstile {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(WRITERS as usize)))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Change {
    Update,
    /// It holds off all other writes, and once it has begun it may take any time.
    Upload,
}

/// One request's work.
pub(super) struct Job {
    pub(super) visit: Visit,
    started: Instant,
    cancellation: Cancellation,
}

/// Held by whoever waits for a job. Axum drops it when the client leaves.
struct Interest(Cancellation);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

impl Job {
    fn new(visit: Visit) -> (Self, Interest) {
        let cancellation = Cancellation::new();
        let interest = Interest(cancellation.clone());
        (Self { visit, started: Instant::now(), cancellation }, interest)
    }

    /// Options that tie a query or an update to this job. They allow neither `LOAD` nor `SERVICE`.
    pub(super) fn options(&self) -> Options {
        let options = Options::new().base(self.visit.url("/sparql"));
        options.time_limit(self.visit.limits.time).cancellation(self.cancellation.clone())
    }

    /// The same statements, but reading them fails once the job is over.
    pub(super) fn limited(&self, source: Arc<dyn Source>) -> Arc<dyn Source> {
        Arc::new(Limited::new(source, &self.options()))
    }

    /// Does work so that it neither waits nor stores once the client has left or, if it is timed,
    /// the time is up.
    fn perform<T>(&self, is_timed: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut limits = Options::new().cancellation(self.cancellation.clone());
        if is_timed {
            limits =
                limits.time_limit(self.visit.limits.time.saturating_sub(self.started.elapsed()));
        }
        limits.limit(|| work().map_err(|failure| self.blame(failure)))
    }

    fn out_of_time(&self) -> Failure {
        let limit = self.visit.limits.time;
        let message = format!("the request ran longer than its time limit of {limit:?}");
        Failure::new(StatusCode::SERVICE_UNAVAILABLE, message)
    }

    /// Corrects a failure that is not the request's fault alone: its role or its ontology has been
    /// dropped, which must not pass for an absent graph or object, or its time has run out.
    pub(super) fn blame(&self, mut failure: Failure) -> Failure {
        if let Err(error) = self.visit.database.source()
            && error.kind() == ErrorKind::NotFound
        {
            return Failure::forbidden(error);
        }
        if failure.status == StatusCode::BAD_REQUEST
            && failure.position.is_none()
            && self.started.elapsed() >= self.visit.limits.time
        {
            failure.status = StatusCode::SERVICE_UNAVAILABLE;
        }
        failure
    }
}

/// Does work whose result is small.
pub(super) async fn run<T: Send + 'static>(
    visit: Visit,
    work: impl FnOnce(&Job) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (job, _interest) = Job::new(visit);
    let task = task::spawn_blocking(move || job.perform(true, || work(&job)));
    task.await.map_err(Failure::internal)?
}

/// Like [`run`], for work that writes. It waits for its turn without a thread.
pub(super) async fn change<T: Send + 'static>(
    visit: Visit,
    change: Change,
    work: impl FnOnce(&Job) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (job, _interest) = Job::new(visit);
    let places = if change == Change::Upload { WRITERS } else { 1 };
    let turn = Arc::clone(&job.visit.turnstile.0).acquire_many_owned(places);
    let turn = time::timeout(job.visit.limits.time, turn).await.map_err(|_| job.out_of_time())?;
    let task = task::spawn_blocking(move || {
        let _turn = turn;
        job.perform(change == Change::Update, || work(&job))
    });
    task.await.map_err(Failure::internal)?
}

/// Does work that writes a response of any size, which is sent while it is being written.
pub(super) async fn stream(
    visit: Visit,
    work: impl FnOnce(&Job, &mut Reply) -> Result<()> + Send + 'static,
) -> Result<Response> {
    let (job, interest) = Job::new(visit);
    let (sender, mut parts) = mpsc::channel(1);
    task::spawn_blocking(move || {
        let mut reply = Reply { media_type: "", buffer: Vec::new(), sender };
        let end = job.perform(true, || work(&job, &mut reply)).map(|()| reply.take_part(true));
        // If this fails, nobody is left to tell.
        let _ = reply.sender.blocking_send(end);
    });
    let first =
        parts.recv().await.ok_or_else(|| Failure::internal("the request was not completed"))??;
    let charset = if first.media_type.starts_with("text/") && !first.media_type.contains(';') {
        "; charset=utf-8"
    } else {
        ""
    };
    let headers = [(CONTENT_TYPE, [first.media_type, charset].concat()), (VARY, "Accept".into())];
    if first.is_last {
        return Ok((headers, first.bytes).into_response());
    }
    let (client, body) = mpsc::channel(3);
    tokio::spawn(forward(first, parts, client, interest));
    Ok((headers, Body::from_stream(ReceiverStream::new(body))).into_response())
}

/// Passes parts on to the client. Short of the last, it breaks the connection, so that a cut
/// response never passes for a whole one.
async fn forward(
    mut part: Part,
    mut parts: mpsc::Receiver<Result<Part>>,
    client: mpsc::Sender<io::Result<Bytes>>,
    _interest: Interest,
) {
    let Ok(room_for_error) = client.reserve().await else { return };
    while client.send_timeout(Ok(part.bytes), STALL_LIMIT).await.is_ok() {
        if part.is_last {
            return;
        }
        part = tokio::select! {
            next = parts.recv() => match next {
                Some(Ok(next)) => next,
                _ => break,
            },
            () = client.closed() => return,
        };
    }
    room_for_error.send(Err(io::Error::other("the response was not completed")));
}

struct Part {
    media_type: &'static str,
    bytes: Bytes,
    is_last: bool,
}

/// The body of a response, as a writer.
pub(super) struct Reply {
    media_type: &'static str,
    buffer: Vec<u8>,
    sender: mpsc::Sender<Result<Part>>,
}

impl Reply {
    pub(super) fn with_type(&mut self, media_type: &'static str) -> &mut Self {
        self.media_type = media_type;
        self
    }

    fn take_part(&mut self, is_last: bool) -> Part {
        Part { media_type: self.media_type, bytes: mem::take(&mut self.buffer).into(), is_last }
    }
}

impl Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() >= CHUNK_BYTES {
            let part = self.take_part(false);
            self.sender.blocking_send(Ok(part)).map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
