//! Database work on blocking threads, which stops at the time limit or when the client leaves.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::http::StatusCode;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use soda_runtime::sparql::{Cancellation, Limited, Options};
use soda_runtime::{Error, ErrorKind, Source};
use tokio::sync::{Semaphore, mpsc};
use tokio::{task, time};
use tokio_stream::wrappers::ReceiverStream;

use super::failure::{Failure, Result};
use super::guard::Visit;

/// A response up to this size is sent whole, so that an error in it still gets its own status.
const CHUNK_BYTES: usize = 64 << 10;
/// The largest response that waits in a temporary file until it is whole.
const MAX_WAITING_BYTES: u64 = 1 << 30;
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

/// Does work that writes a response of any size, which is sent while it is being written if the
/// client could tell that it is not whole.
pub(super) async fn stream(
    visit: Visit,
    work: impl FnOnce(&Job, &mut Reply) -> Result<()> + Send + 'static,
) -> Result<Response> {
    let (job, interest) = Job::new(visit);
    let (sender, mut parts) = mpsc::channel(1);
    task::spawn_blocking(move || {
        let room = (!job.visit.sees_breaks).then_some(MAX_WAITING_BYTES);
        let mut reply =
            Reply { media_type: "", buffer: Vec::new(), sender, room, waiting: None, length: None };
        let end = job.perform(true, || work(&job, &mut reply)).and_then(|()| Ok(reply.finish()?));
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
    let ((client, body), length) =
        (mpsc::channel(3), first.length.map(|it| [(CONTENT_LENGTH, it)]));
    tokio::spawn(forward(first, parts, client, interest));
    Ok((headers, length, Body::from_stream(ReceiverStream::new(body))).into_response())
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
    length: Option<u64>,
}

/// The body of a response, as a writer.
pub(super) struct Reply {
    media_type: &'static str,
    buffer: Vec<u8>,
    sender: mpsc::Sender<Result<Part>>,
    /// If the body must be whole before any of it is sent: how much more may wait in a file.
    room: Option<u64>,
    waiting: Option<File>,
    /// That of the whole body, once it is known.
    length: Option<u64>,
}

impl Reply {
    pub(super) fn with_type(&mut self, media_type: &'static str) -> &mut Self {
        self.media_type = media_type;
        self
    }

    fn take_part(&mut self, is_last: bool) -> Part {
        let bytes = mem::take(&mut self.buffer).into();
        Part { media_type: self.media_type, bytes, is_last, length: self.length }
    }

    /// Sends the buffer, or lets it wait.
    fn pass_on(&mut self) -> io::Result<()> {
        let part = self.take_part(false);
        let Some(room) = &mut self.room else {
            return self
                .sender
                .blocking_send(Ok(part))
                .map_err(|_| io::ErrorKind::BrokenPipe.into());
        };
        *room = room.checked_sub(part.bytes.len() as u64).ok_or_else(|| {
            let message =
                "the answer is too large for HTTP/1.0; in nginx, set `proxy_http_version 1.1`";
            Error::new(ErrorKind::Limit, message)
        })?;
        match &mut self.waiting {
            Some(file) => file,
            vacant => vacant.insert(tempfile::tempfile()?),
        }
        .write_all(&part.bytes)
    }

    /// Sends what has waited, and gives the last part.
    fn finish(&mut self) -> io::Result<Part> {
        if let Some(mut file) = self.waiting.take() {
            file.write_all(&mem::take(&mut self.buffer))?;
            (self.room, self.length) = (None, Some(file.stream_position()?));
            file.rewind()?;
            io::copy(&mut file, self)?;
        }
        Ok(self.take_part(true))
    }
}

impl Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.buffer.len() >= CHUNK_BYTES {
            self.pass_on()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
