//! Reads the rest of a request that was refused early.
//!
//! Many clients send a whole body before they read anything. If the server stopped reading, they
//! would see a broken connection instead of the status and its message.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::header::EXPECT;
use tokio::runtime::Handle;
use tokio::time::timeout;
use tokio_stream::{Stream, StreamExt};

const PATIENCE: Duration = Duration::from_secs(5);

pub(super) async fn wrap_body(request: Request) -> Request {
    // A client that asks first sends nothing until the body is read.
    let is_sending = !request.headers().contains_key(EXPECT);
    request.map(|body| {
        Body::from_stream(Lingering { rest: Some(body.into_data_stream()), is_sending })
    })
}

struct Lingering {
    rest: Option<BodyDataStream>,
    is_sending: bool,
}

impl Stream for Lingering {
    type Item = Result<Bytes, axum::Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(rest) = &mut self.rest else { return Poll::Ready(None) };
        let chunk = ready!(Pin::new(rest).poll_next(context));
        self.is_sending = matches!(chunk, Some(Ok(_)));
        Poll::Ready(chunk)
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        let rest = self.rest.take().filter(|rest| self.is_sending && !rest.is_end_stream());
        if let (Some(mut rest), Ok(runtime)) = (rest, Handle::try_current()) {
            let discard = async move { while let Some(Ok(_)) = rest.next().await {} };
            runtime.spawn(async { timeout(PATIENCE, discard).await });
        }
    }
}
