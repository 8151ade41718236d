//! Reading: a snapshot is a transaction on a connection of its own.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_postgres::Row;

use super::connection::Call;
use super::connection::Connection;
use super::{Server, column, sql};
use crate::engine::server::Requests;
use crate::engine::{KeyRange, Page};
use crate::error::{Error, ErrorKind, Result};

/// Sorts after every key, since keys are shorter.
static LAST_KEY: [u8; 2700] = [u8::MAX; 2700];

pub(super) fn end_of(range: &KeyRange) -> &[u8] {
    range.end.as_deref().unwrap_or(&LAST_KEY)
}

/// A transaction in which statements can be run.
pub(super) trait Query: Send + Sync + 'static {
    fn query(&self, call: Call<'_>) -> Result<Vec<Row>>;
}

impl<Q: Query> Requests for Q {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        if let [key] = keys {
            let rows = self.query((sql::GET, &[key]))?;
            return Ok(vec![rows.first().map(|row| column(row, 0)).transpose()?]);
        }
        self.query((sql::GET_MANY, &[&keys]))?.iter().map(|row| column(row, 0)).collect()
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        let limit = limit as i64;
        let rows = if let [range] = ranges {
            self.query((sql::PAGE, &[&range.start, &end_of(range), &limit]))?
        } else {
            let (starts, ends): (Vec<_>, Vec<_>) =
                ranges.iter().map(|range| (&range.start, end_of(range))).unzip();
            self.query((sql::PAGE_OF_MANY, &[&starts, &ends, &limit]))?
        };
        rows.iter().map(|row| Ok((column(row, 0)?, column(row, 1)?))).collect()
    }
}

pub(super) struct Reading {
    server: Arc<Server>,
    state: Mutex<State>,
}

enum State {
    /// The transaction begins in the same round trip as the first read.
    Unread,
    Open(Box<Connection>),
    Lost,
}

impl Reading {
    pub(super) fn new(server: Arc<Server>) -> Self {
        Self { server, state: Mutex::new(State::Unread) }
    }

    fn begin(&self, call: Call<'_>) -> Result<(Box<Connection>, Vec<Vec<Row>>)> {
        let mut is_first_attempt = true;
        loop {
            let mut connection = self.server.readers.take()?;
            match connection.run(&[(sql::BEGIN_READING, &[]), call]) {
                Ok(answers) => return Ok((Box::new(connection), answers)),
                Err(failure) if failure.is_disconnection() && is_first_attempt => {
                    self.server.readers.clear();
                    is_first_attempt = false;
                }
                Err(failure) => return Err(failure.into()),
            }
        }
    }
}

impl Query for Reading {
    fn query(&self, call: Call<'_>) -> Result<Vec<Row>> {
        let mut state = self.state.lock();
        let (connection, mut answers) = match std::mem::replace(&mut *state, State::Lost) {
            State::Unread => self.begin(call)?,
            State::Open(mut connection) => {
                let answers = connection.run(&[call])?;
                (connection, answers)
            }
            State::Lost => {
                let message = "the transaction has lost its connection to the server: start anew";
                return Err(Error::new(ErrorKind::Io, message));
            }
        };
        *state = State::Open(connection);
        Ok(answers.pop().unwrap_or_default())
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        if let State::Open(connection) = std::mem::replace(self.state.get_mut(), State::Lost) {
            self.server.readers.roll_back(*connection);
        }
    }
}
