//! `soda serve`.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::serve::ListenerExt;
use soda_runtime::{Error, ErrorKind};
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::{runtime, signal, time};

use super::terminal::note;
use super::token_file::TokenFile;
use super::{Result, Stop, input};
use crate::Server;
use crate::cli::Serve;

/// How long the requests in progress may go on after a signal to stop.
const GRACE: Duration = Duration::from_secs(10);
/// Requests beyond this many wait for a thread.
const MAX_WORKERS: usize = 128;

pub(super) fn serve(args: Serve) -> Result {
    if !args.bind.ip().to_canonical().is_loopback() && args.tokens.is_none() && !args.public {
        let message = format!(
            "anyone who can reach {} could use the database: add --tokens FILE, or --public",
            args.bind
        );
        return Err(Stop::Usage(message));
    }
    let database =
        if args.write { input::open_to_write(&args.db)? } else { input::open_to_read(&args.db)? };
    let database = input::confined(&database, &args.confinement)?;
    let mut server =
        args.allow_host.into_iter().fold(Server::new(database.clone()), Server::allow_host);
    server = args.allow_origin.iter().fold(server, Server::allow_origin);
    if args.write {
        server = server.allow_writes();
    }
    if let Some(path) = &args.tokens {
        server = server.tokens_from(TokenFile::open(path, database)?);
    }
    let bytes = |mebibytes| u64::from(mebibytes) << 20;
    server = args.timeout.into_iter().fold(server, Server::time_limit);
    server = args.max_query.map(bytes).into_iter().fold(server, Server::query_limit);
    server = args.max_upload.map(bytes).into_iter().fold(server, Server::upload_limit);

    // Dropping the runtime waits for its blocking threads, and so for every commit in flight.
    let runtime = runtime::Builder::new_multi_thread()
        .max_blocking_threads(MAX_WORKERS)
        .enable_all()
        .build()?;
    runtime.block_on(listen(server.router(), args.bind, args.write))
}

async fn listen(router: Router, address: SocketAddr, allows_writes: bool) -> Result {
    let cannot_listen =
        |error| Error::new(ErrorKind::Io, format!("cannot listen on {address}: {error}"));
    let listener = TcpListener::bind(address).await.map_err(cannot_listen)?;
    let signalled = stop_signal()?;
    let access = if allows_writes { "read and write" } else { "read-only" };
    note(format_args!("serving {access} at http://{}/", listener.local_addr()?));

    // Without this, a small response can wait for the client's delayed acknowledgement.
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let (stopping, has_stopped) = oneshot::channel::<()>();
    let server = axum::serve(listener, router).with_graceful_shutdown(async {
        signalled.await;
        drop(stopping);
    });
    let out_of_patience = async {
        let _ = has_stopped.await;
        time::sleep(GRACE).await;
    };
    tokio::select! {
        served = server => Ok(served?),
        () = out_of_patience => Ok(()),
    }
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
