//! A relay in front of a server, which counts the traffic and can break a connection.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use crate::server::Server;

#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub round_trips: usize,
    pub sent: usize,
    pub received: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    Request,
    Answer,
}

#[derive(Default)]
struct State {
    traffic: Traffic,
    /// What to lose, of which round trip.
    fault: Option<(usize, Loss)>,
}

pub struct Proxy {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub fn new(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = server.url_at(listener.local_addr().unwrap().port());
        let (proxy, address) = (Self { url, state: Arc::default() }, server.address().to_owned());
        let state = Arc::clone(&proxy.state);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(&address) else { continue };
                let state = Arc::clone(&state);
                thread::spawn(move || relay(&client, &server, &state));
            }
        });
        proxy
    }

    pub fn measure(&self, work: impl FnOnce()) -> Traffic {
        *self.state.lock().unwrap() = State::default();
        work();
        self.state.lock().unwrap().traffic
    }

    /// Breaks the connection in a round trip of `work`, counted from 1, and tells whether it had
    /// that many.
    pub fn losing(&self, loss: Loss, round_trip: usize, work: impl FnOnce()) -> bool {
        *self.state.lock().unwrap() = State { fault: Some((round_trip, loss)), ..State::default() };
        work();
        self.state.lock().unwrap().fault.take().is_none()
    }
}

fn relay(client: &TcpStream, server: &TcpStream, state: &Mutex<State>) {
    let (is_answered, loses_answer) = (AtomicBool::new(true), AtomicBool::new(false));
    thread::scope(|scope| {
        scope.spawn(|| {
            pump(server, client, |len| {
                is_answered.store(true, Ordering::SeqCst);
                state.lock().unwrap().traffic.received += len;
                let is_lost = loses_answer.load(Ordering::SeqCst);
                if is_lost {
                    // Time for the server to do all that it was asked.
                    thread::sleep(Duration::from_millis(100));
                }
                !is_lost
            });
        });
        pump(client, server, |len| {
            let state = &mut *state.lock().unwrap();
            state.traffic.sent += len;
            state.traffic.round_trips += usize::from(is_answered.swap(false, Ordering::SeqCst));
            let loss = state.fault.take_if(|(at, _)| *at == state.traffic.round_trips);
            loses_answer.fetch_or(matches!(loss, Some((_, Loss::Answer))), Ordering::SeqCst);
            !matches!(loss, Some((_, Loss::Request)))
        });
    });
}

fn pump(mut from: &TcpStream, mut to: &TcpStream, mut passes: impl FnMut(usize) -> bool) {
    let mut buffer = vec![0; 1 << 20];
    _ = to.set_nodelay(true);
    while let Ok(len @ 1..) = from.read(&mut buffer)
        && passes(len)
        && to.write_all(&buffer[..len]).is_ok()
    {}
    _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
}
