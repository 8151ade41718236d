//! Dates, times and durations.

use std::cmp::Ordering;

use oxrdf::Literal;
use oxsdatatypes::{DateTime, DayTimeDuration, Duration, TimezoneOffset, YearMonthDuration};

use super::{Calculated, Fault, typed};

/// The parts of a date and a time, with a bit for each.
pub(super) const YEAR: u8 = 1;
pub(super) const MONTH: u8 = 2;
pub(super) const DAY: u8 = 4;
pub(super) const TIME: u8 = 8;
const DATE: u8 = YEAR | MONTH | DAY;

/// One of the datatypes for dates and times.
struct Calendar {
    name: &'static str,
    parts: u8,
    /// What its text starts with, and what to put there and at the end to make an `xsd:dateTime`.
    lead: &'static str,
    before: &'static str,
    after: &'static str,
}

const CALENDARS: [Calendar; 8] = {
    const fn of(name: &'static str, parts: u8, texts: [&'static str; 3]) -> Calendar {
        Calendar { name, parts, lead: texts[0], before: texts[1], after: texts[2] }
    }
    [
        of("dateTime", DATE | TIME, ["", "", ""]),
        of("date", DATE, ["", "", "T00:00:00"]),
        of("time", TIME, ["", "1972-12-31T", ""]),
        of("gYear", YEAR, ["", "", "-01-01T00:00:00"]),
        of("gYearMonth", YEAR | MONTH, ["", "", "-01T00:00:00"]),
        of("gMonth", MONTH, ["--", "1972-", "-01T00:00:00"]),
        of("gMonthDay", MONTH | DAY, ["--", "1972-", "T00:00:00"]),
        of("gDay", DAY, ["---", "1972-12-", "T00:00:00"]),
    ]
};

impl Calendar {
    fn named(name: &str) -> Option<&'static Self> {
        let name = if name == "dateTimeStamp" { "dateTime" } else { name };
        CALENDARS.iter().find(|it| it.name == name)
    }
}

/// A value of any of those datatypes, as the instant at which it starts.
#[derive(Clone, Copy)]
pub(in crate::sparql) struct Moment {
    calendar: &'static Calendar,
    pub(super) start: DateTime,
}

impl Moment {
    pub(super) fn at(start: DateTime) -> Self {
        Self { calendar: &CALENDARS[0], start }
    }

    /// For the local name of a datatype of XSD.
    pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
        let calendar = Calendar::named(name)?;
        let (local, zone) = split_zone(text.strip_prefix(calendar.lead)?);
        let local = if local == "24:00:00" { "00:00:00" } else { local };
        let start = [calendar.before, local, calendar.after, zone].concat().parse().ok()?;
        Some(Self { calendar, start })
    }

    pub(super) fn to_literal(self) -> Literal {
        typed(self.text(), self.calendar.name)
    }

    fn text(&self) -> String {
        let whole = self.start.to_string();
        let (local, zone) = split_zone(&whole);
        let (date, time) = local.split_once('T').unwrap_or_default();
        let mut pieces = date.rsplitn(3, '-');
        let [day, month, year] = [(); 3].map(|()| pieces.next().unwrap_or_default());
        let pieces = [(YEAR, year), (MONTH, month), (DAY, day)].into_iter();
        let date = Vec::from_iter(pieces.filter(|it| self.has(it.0)).map(|it| it.1)).join("-");
        let joint = if self.has(DATE | TIME) { "T" } else { "" };
        [self.calendar.lead, &date, joint, if self.has(TIME) { time } else { "" }, zone].concat()
    }

    pub(super) fn has(&self, parts: u8) -> bool {
        self.calendar.parts & parts == parts
    }

    /// The value of the same datatype that an instant is in.
    fn moved(&self, start: Option<DateTime>) -> Calculated<Self> {
        let text = Self { start: start.ok_or(Fault::Overflow)?, ..*self }.text();
        Self::parse(&text, self.calendar.name).ok_or(Fault::Overflow)
    }

    pub(super) fn cast(&self, name: &str) -> Option<Self> {
        let calendar = Calendar::named(name)?;
        let is_possible = self.has(calendar.parts) || self.has(DATE) && calendar.parts != TIME;
        Self { calendar, ..*self }.moved(Some(self.start)).ok().filter(|_| is_possible)
    }

    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        self.start.partial_cmp(&other.start).filter(|_| self.calendar.parts == other.calendar.parts)
    }

    fn takes_arithmetic(&self) -> bool {
        self.has(DATE) || self.has(TIME)
    }

    pub(super) fn since(&self, other: &Self) -> Calculated<Span> {
        let is_zoned = |it: &Self| it.start.timezone().is_some();
        let are_alike =
            self.calendar.parts == other.calendar.parts && is_zoned(self) == is_zoned(other);
        if !are_alike || !self.takes_arithmetic() {
            return Err(Fault::Undefined);
        }
        self.start.checked_sub(other.start).map(Span::from).ok_or(Fault::Overflow)
    }

    pub(super) fn plus(&self, span: &Span) -> Calculated<Self> {
        if !self.takes_arithmetic() || !self.has(DATE) && span.name == YEAR_MONTH {
            return Err(Fault::Undefined);
        }
        self.moved(self.start.checked_add_duration(span.length))
    }

    /// The same instant in another zone.
    pub(super) fn adjusted(&self, zone: &Span) -> Calculated<Self> {
        let zone = TimezoneOffset::try_from(zone.length).or(Err(Fault::Undefined))?;
        self.moved(self.start.adjust(Some(zone)))
    }
}

fn split_zone(text: &str) -> (&str, &str) {
    text.split_at(match text.as_bytes() {
        [local @ .., b'Z'] | [local @ .., b'+' | b'-', _, _, b':', _, _] => local.len(),
        _ => text.len(),
    })
}

const ANY: &str = "duration";
const YEAR_MONTH: &str = "yearMonthDuration";
const DAY_TIME: &str = "dayTimeDuration";

/// A duration, with the local name of its datatype.
#[derive(Clone, Copy)]
pub(in crate::sparql) struct Span {
    pub(super) length: Duration,
    name: &'static str,
}

impl From<DayTimeDuration> for Span {
    fn from(length: DayTimeDuration) -> Self {
        Self { length: length.into(), name: DAY_TIME }
    }
}

impl Span {
    pub(super) fn parse(text: &str, name: &str) -> Option<Self> {
        let (length, name) = match name {
            ANY => (text.parse().ok()?, ANY),
            YEAR_MONTH => (text.parse::<YearMonthDuration>().ok()?.into(), YEAR_MONTH),
            DAY_TIME => (text.parse::<DayTimeDuration>().ok()?.into(), DAY_TIME),
            _ => return None,
        };
        Some(Self { length, name })
    }

    pub(super) fn to_literal(self) -> Literal {
        let months = (self.name == YEAR_MONTH).then(|| self.months().to_string());
        typed(months.unwrap_or_else(|| self.length.to_string()), self.name)
    }

    fn months(&self) -> YearMonthDuration {
        YearMonthDuration::new(self.length.years() * 12 + self.length.months())
    }

    /// A narrower datatype keeps its own part.
    pub(super) fn cast(&self, name: &str) -> Option<Self> {
        let (length, name) = match name {
            ANY => (self.length, ANY),
            YEAR_MONTH => (self.months().into(), YEAR_MONTH),
            DAY_TIME => (self.length.checked_sub(self.months())?, DAY_TIME),
            _ => return None,
        };
        Some(Self { length, name })
    }

    pub(super) fn plus(&self, other: &Self) -> Calculated<Self> {
        let name = if self.name == other.name { self.name } else { ANY };
        Ok(Self { length: self.length.checked_add(other.length).ok_or(Fault::Overflow)?, name })
    }

    pub(super) fn negated(&self) -> Calculated<Self> {
        Ok(Self { length: self.length.checked_neg().ok_or(Fault::Overflow)?, ..*self })
    }
}

/// Whether this is the local name of a datatype for dates, times or durations.
pub(super) fn is_temporal(name: &str) -> bool {
    Calendar::named(name).is_some() || [ANY, YEAR_MONTH, DAY_TIME].contains(&name)
}
