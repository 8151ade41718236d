//! XSD's dates, times and durations as plain numbers, for the types of any date library.
//!
//! Whether a day exists in its month is left to that library.

#![cfg_attr(not(any(feature = "chrono", feature = "jiff")), allow(dead_code))]

use std::fmt;
use std::time::Duration;

use oxsdatatypes::DayTimeDuration;

use super::{Atom, Misfit, describe, lexical, typed};
use crate::error::Result;
use crate::model::description::Constraint;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

pub(super) const NANOS_PER_SECOND: u32 = 1_000_000_000;
pub(super) const DURATIONS: [&str; 3] = ["duration", "dayTimeDuration", "yearMonthDuration"];
/// A date or a time that ends in no zone.
pub(super) const LOCAL: &[Constraint] = &[Constraint::Pattern(crate::model::literal::LOCAL)];
pub(super) const ZONED: &[Constraint] = &[Constraint::Pattern(crate::model::literal::ZONED)];

pub(super) struct Date {
    pub(super) year: i32,
    pub(super) month: u8,
    pub(super) day: u8,
}

pub(super) struct Time {
    pub(super) hour: u8,
    pub(super) minute: u8,
    pub(super) second: u8,
    pub(super) nanosecond: u32,
}

pub(super) struct DateTime {
    pub(super) date: Date,
    pub(super) time: Time,
    /// Whether the time was `24:00:00`, which is the first moment of the day after `date`.
    pub(super) is_next_day: bool,
    /// Seconds east of UTC.
    zone: Option<i32>,
}

/// Seconds east of UTC.
pub(super) struct Zone(pub(super) i32);

impl Zone {
    /// XSD has whole minutes up to 14 hours. Any other offset gives way to UTC.
    pub(super) fn nearest(seconds: i32) -> Self {
        Self(if seconds % 60 == 0 && seconds.abs() <= 14 * 3600 { seconds } else { 0 })
    }
}

impl Date {
    pub(super) fn read(literal: &Scalar<'_>) -> Result<Self, Misfit> {
        let (date, zone) = whole(lexical(literal, &["date"])?, Text::date)?;
        without_zone(zone).map(|()| date)
    }
}

impl Time {
    pub(super) fn read(literal: &Scalar<'_>) -> Result<Self, Misfit> {
        let ((time, _), zone) = whole(lexical(literal, &["time"])?, Text::time)?;
        without_zone(zone).map(|()| time)
    }
}

impl DateTime {
    fn read(literal: &Scalar<'_>) -> Result<Self, Misfit> {
        let parts = |text: &mut Text<'_>| Some((text.date()?, text.expect('T')?.time()?));
        let ((date, (time, is_next_day)), zone) =
            whole(lexical(literal, &["dateTime", "dateTimeStamp"])?, parts)?;
        Ok(Self { date, time, is_next_day, zone })
    }

    pub(super) fn read_local(literal: &Scalar<'_>) -> Result<Self, Misfit> {
        Self::read(literal).and_then(|it| without_zone(it.zone).map(|()| it))
    }

    pub(super) fn read_zoned(literal: &Scalar<'_>) -> Result<(Self, Zone), Misfit> {
        let read = Self::read(literal)?;
        let zone = read.zone.ok_or_else(|| Misfit::because("this one has no time zone"))?;
        Ok((read, Zone(zone)))
    }
}

fn without_zone(zone: Option<i32>) -> Result<(), Misfit> {
    zone.map_or(Ok(()), |_| Err(Misfit::because("its time zone would be lost")))
}

/// Parses all of `text`: some parts, and then a zone or nothing.
fn whole<'a, T>(
    text: &'a str,
    parts: impl FnOnce(&mut Text<'a>) -> Option<T>,
) -> Result<(T, Option<i32>), Misfit> {
    let mut text = Text(text);
    let parsed = parts(&mut text).and_then(|parts| Some((parts, text.zone()?)));
    parsed.ok_or_else(|| Misfit::because("this one is malformed, or finer than a nanosecond"))
}

/// What is left to parse.
struct Text<'a>(&'a str);

impl<'a> Text<'a> {
    fn expect(&mut self, mark: char) -> Option<&mut Self> {
        self.0 = self.0.strip_prefix(mark)?;
        Some(self)
    }

    fn digits(&mut self) -> &'a str {
        let digits;
        (digits, self.0) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        digits
    }

    fn two_digits(&mut self, greatest: u8) -> Option<u8> {
        let digits = self.digits();
        digits.parse().ok().filter(|number| digits.len() == 2 && *number <= greatest)
    }

    fn date(&mut self) -> Option<Date> {
        let sign = if self.expect('-').is_some() { -1 } else { 1 };
        let year = Some(self.digits()).filter(|digits| digits.len() >= 4)?.parse::<i32>().ok()?;
        let month = self.expect('-')?.two_digits(12)?;
        Some(Date { year: sign * year, month, day: self.expect('-')?.two_digits(31)? })
    }

    /// The time, and whether it was written `24:00:00`.
    fn time(&mut self) -> Option<(Time, bool)> {
        let hour = self.two_digits(24)?;
        let minute = self.expect(':')?.two_digits(59)?;
        let second = self.expect(':')?.two_digits(59)?;
        let nanosecond = match self.expect('.') {
            Some(rest) => {
                let digits = Some(rest.digits()).filter(|it| !it.is_empty())?.trim_end_matches('0');
                let scale = 10_u32.pow(9_u32.checked_sub(digits.len().try_into().ok()?)?);
                digits.parse().unwrap_or(0) * scale
            }
            None => 0,
        };
        let time = Time { hour: hour % 24, minute, second, nanosecond };
        (hour < 24 || (minute, second, nanosecond) == (0, 0, 0)).then_some((time, hour == 24))
    }

    /// The zone, which ends the text.
    fn zone(mut self) -> Option<Option<i32>> {
        let sign = match self.0 {
            "" => return Some(None),
            "Z" => return Some(Some(0)),
            _ => self.expect('-').map(|_| -1).or_else(|| self.expect('+').map(|_| 1))?,
        };
        let hours = i32::from(self.two_digits(14)?);
        let minutes = i32::from(self.expect(':')?.two_digits(59)?);
        self.0.is_empty().then_some(Some(sign * (hours * 60 + minutes) * 60))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.year < 0 { "-" } else { "" };
        write!(f, "{sign}{:04}-{:02}-{:02}", self.year.unsigned_abs(), self.month, self.day)
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { hour, minute, second, nanosecond } = self;
        write!(f, "{hour:02}:{minute:02}:{second:02}{}", fraction(*nanosecond))
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, minutes) = (if self.0 < 0 { '-' } else { '+' }, self.0.abs() / 60);
        match minutes {
            0 => f.write_str("Z"),
            _ => write!(f, "{sign}{:02}:{:02}", minutes / 60, minutes % 60),
        }
    }
}

fn fraction(nanoseconds: u32) -> String {
    format!(".{nanoseconds:09}").trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// The nanoseconds of a duration that has a fixed length.
pub(super) fn read_nanoseconds(literal: &Scalar<'_>) -> Result<i128, Misfit> {
    const UNITS_PER_NANOSECOND: i128 = 1_000_000_000;
    let duration: oxsdatatypes::Duration =
        lexical(literal, &DURATIONS)?.parse().map_err(Misfit::because)?;
    if (duration.years(), duration.months()) != (0, 0) {
        return Err(Misfit::because("years and months have no fixed length"));
    }
    let seconds = DayTimeDuration::try_from(duration).map_err(Misfit::because)?.as_seconds();
    match i128::from_be_bytes(seconds.to_be_bytes()) {
        units if units % UNITS_PER_NANOSECOND == 0 => Ok(units / UNITS_PER_NANOSECOND),
        _ => Err(Misfit::because("this one is finer than a nanosecond")),
    }
}

/// The canonical `xsd:duration` of so many nanoseconds.
pub(super) fn write_nanoseconds(nanoseconds: i128) -> String {
    let (total, per_second) = (nanoseconds.unsigned_abs(), u128::from(NANOS_PER_SECOND));
    let (seconds, rest) = (total / per_second, (total % per_second) as u32);
    let part =
        |count: u128, unit| if count == 0 { String::new() } else { format!("{count}{unit}") };
    let (days, mut time) = (part(seconds / 86_400, 'D'), part(seconds / 3600 % 24, 'H'));
    time += &part(seconds / 60 % 60, 'M');
    if seconds % 60 != 0 || rest != 0 || total == 0 {
        time += &format!("{}{}S", seconds % 60, fraction(rest));
    }
    let sign = if nanoseconds < 0 { "-" } else { "" };
    format!("{sign}P{days}{}{time}", if time.is_empty() { "" } else { "T" })
}

impl Atom for Duration {
    describe!("duration", Opaque, "a duration that is not negative");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let nanoseconds = u128::try_from(read_nanoseconds(&literal)?).ok();
        let nanoseconds = nanoseconds.filter(|it| *it <= Self::MAX.as_nanos());
        nanoseconds.map(Self::from_nanos_u128).ok_or_else(Misfit::default)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(write_nanoseconds(self.as_nanos().cast_signed()))
    }
}
