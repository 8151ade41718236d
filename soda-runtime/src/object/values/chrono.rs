//! The dates, times and durations of `chrono`.

use chrono::{
    Datelike, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc,
};

use super::calendar::{self, Date, DateTime, NANOS_PER_SECOND, Time, Zone};
use super::{Atom, Misfit, describe, typed, unwritable};
use crate::error::Result;
use crate::model::scalar::Scalar;
use crate::object::image::Image;

fn existing<T>(value: Option<T>) -> Result<T, Misfit> {
    value.ok_or_else(|| Misfit::because("this one does not exist, or is out of range"))
}

fn to_date(Date { year, month, day }: Date) -> Result<NaiveDate, Misfit> {
    existing(NaiveDate::from_ymd_opt(year, month.into(), day.into()))
}

fn to_time(Time { hour, minute, second, nanosecond }: Time) -> Result<NaiveTime, Misfit> {
    existing(NaiveTime::from_hms_nano_opt(hour.into(), minute.into(), second.into(), nanosecond))
}

fn to_date_time(moment: DateTime) -> Result<NaiveDateTime, Misfit> {
    let date = to_date(moment.date)?;
    let date = if moment.is_next_day { existing(date.succ_opt())? } else { date };
    Ok(date.and_time(to_time(moment.time)?))
}

fn from_date(date: NaiveDate) -> Date {
    Date { year: date.year(), month: date.month() as u8, day: date.day() as u8 }
}

fn from_time(time: NaiveTime) -> Result<Time> {
    if time.nanosecond() >= NANOS_PER_SECOND {
        return Err(unwritable(format_args!("{time} is a leap second, which XSD does not have")));
    }
    let [hour, minute, second] = [time.hour(), time.minute(), time.second()].map(|it| it as u8);
    Ok(Time { hour, minute, second, nanosecond: time.nanosecond() })
}

fn local_text(moment: NaiveDateTime) -> Result<String> {
    Ok(format!("{}T{}", from_date(moment.date()), from_time(moment.time())?))
}

impl Atom for NaiveDate {
    describe!("date", Sorted, "a date without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_date(Date::read(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(from_date(*self).to_string())
    }
}

impl Atom for NaiveTime {
    describe!("time", Opaque, "a time of day without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_time(Time::read(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(from_time(*self)?.to_string())
    }
}

impl Atom for NaiveDateTime {
    describe!("dateTime", Sorted, "a date and time without a time zone", calendar::LOCAL);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        to_date_time(DateTime::read_local(&literal)?)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(local_text(*self)?)
    }
}

impl Atom for chrono::DateTime<Utc> {
    describe!("dateTime", Sorted, "a date and time with a time zone", calendar::ZONED);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        chrono::DateTime::<FixedOffset>::from_literal(literal).map(|moment| moment.to_utc())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        typed::<Self>(local_text(self.naive_utc())? + "Z")
    }
}

impl Atom for chrono::DateTime<FixedOffset> {
    describe!("dateTime", Sorted, "a date and time with a time zone", calendar::ZONED);

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let (moment, zone) = DateTime::read_zoned(&literal)?;
        let offset = existing(FixedOffset::east_opt(zone.0))?;
        existing(to_date_time(moment)?.and_local_timezone(offset).single())
    }

    fn to_image(&self) -> Result<Image<'_>> {
        let zone = Zone::nearest(self.offset().local_minus_utc());
        let local =
            FixedOffset::east_opt(zone.0).and_then(|it| self.naive_utc().checked_add_offset(it));
        let local = local.ok_or_else(|| unwritable("the local time is out of range"))?;
        typed::<Self>(format!("{}{zone}", local_text(local)?))
    }
}

impl Atom for TimeDelta {
    describe!("duration", Opaque, "a duration");

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let (total, per_second) = (calendar::read_nanoseconds(&literal)?, NANOS_PER_SECOND.into());
        let seconds = total.div_euclid(per_second).try_into().ok();
        existing(
            seconds.and_then(|seconds| Self::new(seconds, total.rem_euclid(per_second) as u32)),
        )
    }

    fn to_image(&self) -> Result<Image<'_>> {
        let whole = i128::from(self.num_seconds()) * i128::from(NANOS_PER_SECOND);
        typed::<Self>(calendar::write_nanoseconds(whole + i128::from(self.subsec_nanos())))
    }
}
