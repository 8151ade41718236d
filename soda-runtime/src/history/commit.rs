//! The commits of a history: their numbers, times and signatures.

use std::fmt;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use oxsdatatypes::{DateTime, DayTimeDuration};

use crate::engine::bytes::{Input, Put, malformed, utf8};
use crate::engine::{Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::record::{Key, Signature, Space};

/// The number of a commit in the history of its database. A later commit has a greater one, and 0
/// stands for the state in which the history began.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CommitId(pub(super) u64);

impl CommitId {
    /// The commit whose state this one changed.
    pub fn previous(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }
}

impl From<u64> for CommitId {
    fn from(number: u64) -> Self {
        Self(number)
    }
}

impl From<CommitId> for u64 {
    fn from(id: CommitId) -> Self {
        id.0
    }
}

impl fmt::Display for CommitId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl FromStr for CommitId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unfit = |_| format!("{:?} is not the number of a commit", excerpt(text));
        text.trim().parse().map(Self).map_err(|it| Error::new(ErrorKind::Syntax, unfit(it)))
    }
}

/// A point in a history. Methods that take one also take a [`CommitId`] or a [`SystemTime`].
///
/// As text it is the number of a commit, a date, or a time on a date, in UTC unless it has a zone.
///
/// ```
/// use soda_runtime::Moment;
///
/// assert_eq!("12".parse::<Moment>()?, Moment::Commit(12.into()));
/// assert_eq!("2026-05-01".parse::<Moment>()?.to_string(), "2026-05-01T00:00:00Z");
/// assert_eq!("2026-05-01 14:30+02:00".parse::<Moment>()?.to_string(), "2026-05-01T12:30:00Z");
/// assert_eq!("2026-05-01 14:30:00 +0200".parse::<Moment>()?, "2026-05-01 14:30+02".parse()?);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// Just after a commit.
    Commit(CommitId),
    /// After the last commit up to a time.
    Time(SystemTime),
}

impl From<CommitId> for Moment {
    fn from(id: CommitId) -> Self {
        Self::Commit(id)
    }
}

impl From<SystemTime> for Moment {
    fn from(time: SystemTime) -> Self {
        Self::Time(time)
    }
}

const EPOCH: &str = "1970-01-01T00:00:00Z";

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = match self {
            Self::Commit(id) => return id.fmt(f),
            Self::Time(time) => time,
        };
        let on_calendar = || {
            let (epoch, span) = (EPOCH.parse::<DateTime>().ok()?, DayTimeDuration::try_from);
            match time.duration_since(SystemTime::UNIX_EPOCH) {
                Ok(after) => epoch.checked_add_day_time_duration(span(after).ok()?),
                Err(before) => epoch.checked_sub_day_time_duration(span(before.duration()).ok()?),
            }
        };
        f.pad(&on_calendar().map_or_else(|| format!("{time:?}"), |it| it.to_string()))
    }
}

impl FromStr for Moment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let moment = text.parse().map(Self::Commit).ok().or_else(|| time_of(text).map(Self::Time));
        moment.ok_or_else(|| {
            let message = format!(
                "{:?} is neither the number of a commit nor a time such as 2026-05-01 or \
                 2026-05-01T14:30:00+02:00",
                excerpt(text)
            );
            Error::new(ErrorKind::Syntax, message)
        })
    }
}

fn time_of(text: &str) -> Option<SystemTime> {
    let text = text.trim().to_ascii_uppercase();
    let (date, rest) = text.split_once(['T', ' ']).unwrap_or((&text, "00:00"));
    let (time, zone) = rest.find(['Z', '+', '-']).map_or((rest, "Z"), |at| rest.split_at(at));
    let seconds = if time.matches(':').count() == 1 { ":00" } else { "" };
    // As Git and PostgreSQL print a zone.
    let zone = match zone.split_at_checked(3) {
        Some((hours, "")) => format!("{hours}:00"),
        Some((hours, minutes)) => format!("{hours}:{}", minutes.trim_start_matches(':')),
        None => zone.to_owned(),
    };
    let written: DateTime = format!("{date}T{}{seconds}{zone}", time.trim()).parse().ok()?;
    let span = written.checked_sub(EPOCH.parse::<DateTime>().ok()?)?;
    match span.try_into() {
        Ok(after) => SystemTime::UNIX_EPOCH.checked_add(after),
        Err(_) => SystemTime::UNIX_EPOCH.checked_sub(span.checked_neg()?.try_into().ok()?),
    }
}

/// When a commit was made, by whom, and why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommitInfo {
    pub(super) id: u64,
    /// In microseconds since 1970.
    pub(super) time: u64,
    pub(super) author: Option<String>,
    pub(super) message: Option<String>,
}

impl CommitInfo {
    /// Its number.
    pub fn id(&self) -> CommitId {
        CommitId(self.id)
    }

    /// When it was made: by its writer's clock, but after the commit before it.
    pub fn time(&self) -> SystemTime {
        system_time(self.time)
    }

    /// Who signed it.
    pub fn author(&self) -> Option<&str> {
        self.author.as_deref()
    }

    /// What it was signed with. A role that sees only some triplesets gets none, since a message
    /// may speak of anything.
    pub fn message(&self) -> Option<&str> {
        self.message.as_deref()
    }

    pub(super) fn key(id: u64) -> Key {
        Space::Commits.join(&[&id.to_be_bytes()])
    }

    pub(super) fn put(id: u64, time: u64, signature: &Signature, writes: &mut Writes) {
        let mut value = time.to_be_bytes().to_vec();
        value.put_sized(signature.author.as_deref().unwrap_or_default().as_bytes());
        value.put(signature.message.as_deref().unwrap_or_default().as_bytes());
        writes.put(&Self::key(id), &value);
    }

    pub(super) fn decode(key: &[u8], value: &[u8]) -> Result<Self> {
        let (id, mut input) = (key.last_chunk().ok_or_else(malformed)?, Input(value));
        let time = u64::from_be_bytes(input.array()?);
        let [author, message] =
            [input.text()?, utf8(input.0)?].map(|it| (!it.is_empty()).then(|| it.to_owned()));
        Ok(Self { id: u64::from_be_bytes(*id), time, author, message })
    }

    /// A commit that the history must have.
    pub(super) fn read(state: &dyn Snapshot, id: u64) -> Result<Self> {
        let (key, lacking) = (Self::key(id), || format!("the history lacks commit {id}"));
        Self::decode(&key, &state.get(&key)?.ok_or_else(|| Error::corrupt(lacking()))?)
    }
}

/// A commit and a time. Two of them are the ends of a history.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub(super) commit: u64,
    pub(super) time: u64,
}

impl End {
    /// The key of the last commit.
    pub(super) const LAST: &[u8] = &[Space::History as u8];
    /// The key of the earliest state that is known, and the earliest time that may be asked for.
    pub(super) const FIRST: &[u8] = &[Space::History as u8, 0];

    pub(super) fn encode(self) -> Vec<u8> {
        [self.commit, self.time].map(u64::to_be_bytes).concat()
    }

    pub(super) fn decode(value: &[u8]) -> Result<Self> {
        let mut input = Input(value);
        let [commit, time] = [input.array()?, input.array()?].map(u64::from_be_bytes);
        // Ranges of keys rely on a first byte of 0, and so no sum overflows.
        if commit >> 56 > 0 || time >> 62 > 0 {
            Err(malformed())
        } else {
            Ok(Self { commit, time })
        }
    }
}

pub(super) fn micros(time: SystemTime) -> u64 {
    let since_1970 = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    since_1970.as_micros().try_into().unwrap_or(u64::MAX)
}

pub(super) fn system_time(micros: u64) -> SystemTime {
    let epoch = SystemTime::UNIX_EPOCH;
    epoch.checked_add(Duration::from_micros(micros)).unwrap_or(epoch)
}
