//! The dates, times and durations of `jiff`.

use jiff::fmt::temporal::{DateTimeParser, DateTimePrinter};
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Span, Timestamp, ZonedDateTime, civil};

use super::calendar::{self, DURATIONS, Date, DateTime, Time, Zone};
use super::{Atom, Misfit, describe, lexical, typed, unwritable};
use crate::error::Result;
use crate::model::scalar::Scalar;
use crate::object::image::Image;
use crate::object::read::ValueReader;

fn to_date(Date { year, month, day }: Date) -> Result<civil::Date, Misfit> {
    let year = year.try_into().map_err(Misfit::because)?;
    civil::Date::new(year, month.cast_signed(), day.cast_signed()).map_err(Misfit::because)
}

fn to_time(time: Time) -> Result<civil::Time, Misfit> {
    let [hour, minute, second] = [time.hour, time.minute, time.second].map(u8::cast_signed);
    civil::Time::new(hour, minute, second, time.nanosecond.cast_signed()).map_err(Misfit::because)
}

fn to_date_time(moment: DateTime) -> Result<civil::DateTime, Misfit> {
    let date = to_date(moment.date)?;
    let date = if moment.is_next_day { date.tomorrow().map_err(Misfit::because)? } else { date };
    Ok(date.to_datetime(to_time(moment.time)?))
}

fn from_date(date: civil::Date) -> Date {
    let [month, day] = [date.month(), date.day()].map(i8::cast_unsigned);
    Date { year: date.year().into(), month, day }
}

fn from_time(time: civil::Time) -> Time {
    let [hour, minute, second] = [time.hour(), time.minute(), time.second()].map(i8::cast_unsigned);
    Time { hour, minute, second, nanosecond: time.subsec_nanosecond().cast_unsigned() }
}

fn local_text(moment: civil::DateTime) -> String {
    format!("{}T{}", from_date(moment.date()), from_time(moment.time()))
}

impl Atom for civil::Date {
    describe!("date", Sorted, "a date without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_date(Date::read(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(from_date(*self).to_string())
    }
}

impl Atom for civil::Time {
    describe!("time", Opaque, "a time of day without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_time(Time::read(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(from_time(*self).to_string())
    }
}

impl Atom for civil::DateTime {
    describe!("dateTime", Sorted, "a date and time without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_date_time(DateTime::read_local(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(local_text(*self))
    }
}

impl Atom for Timestamp {
    describe!("dateTime", Sorted, "a date and time with a time zone", calendar::ZONED);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        ZonedDateTime::from_literal(literal).map(|zoned| zoned.timestamp())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(local_text(Offset::UTC.to_datetime(*self)) + "Z")
    }
}

/// XSD has offsets but no named zones, so the name is [stored beside it](crate::object::zones).
impl Atom for ZonedDateTime {
    describe!("dateTime", Sorted, "a date and time with a time zone", calendar::ZONED);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let (moment, zone) = DateTime::read_zoned(&literal)?;
        let offset = Offset::from_seconds(zone.0).map_err(Misfit::because)?;
        to_date_time(moment)?.to_zoned_datetime(TimeZone::fixed(offset)).map_err(Misfit::because)
    }

    fn completed(self, stored: ValueReader<'_>) -> Result<Self, Misfit> {
        let Some(name) = stored.zone() else { return Ok(self) };
        let zone = DateTimeParser::new().parse_time_zone(name).map_err(Misfit::because)?;
        Ok(self.with_time_zone(zone))
    }

    fn to_image(&self) -> Result<Image<'_>> {
        let zone = Zone::nearest(self.offset().seconds());
        let offset = Offset::from_seconds(zone.0).map_err(unwritable)?;
        let text = format!("{}{zone}", local_text(offset.to_datetime(self.timestamp())));
        let literal = Scalar::new(text, oxrdf::vocab::xsd::DATE_TIME.as_str());
        // A system may have the rules of its zone without a name. Then the offset is all there is.
        let named =
            Some(self.time_zone()).filter(|it| **it != TimeZone::fixed(offset) && !it.is_unknown());
        Ok(match named.and_then(|it| DateTimePrinter::new().time_zone_to_string(it).ok()) {
            Some(name) => Image::Zoned(Box::new((literal, name))),
            None => Image::Scalar(literal),
        })
    }
}

impl Atom for SignedDuration {
    describe!("duration", Opaque, "a duration");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        Self::try_from_nanos_i128(calendar::read_nanoseconds(&literal)?).ok_or_else(Misfit::default)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(calendar::write_nanoseconds(self.as_nanos()))
    }
}

impl Atom for Span {
    describe!("duration", Opaque, "a duration");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        lexical(&literal, &DURATIONS)?.parse().map_err(Misfit::because)
    }

    /// XSD has no weeks, so they are written as days.
    fn to_image(&self) -> Result<Image<'_>> {
        let days = i64::from(self.get_weeks()) * 7 + i64::from(self.get_days());
        let span = self.try_days(days).and_then(|span| span.try_weeks(0)).map_err(unwritable)?;
        typed::<Self>(span.to_string())
    }
}
