//! Dates, times and durations.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use chrono::{FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, Utc};
use jiff::{SignedDuration, Timestamp, ToSpan, ZonedDateTime, civil};
use soda_runtime::{ErrorKind, QueryResults};

use super::{Holder, holding, read, reads, refuses, round_trip, store, the_term, writes};

fn typed(text: &str, datatype: &str) -> String {
    format!("\"{text}\"^^xsd:{datatype}")
}

#[test]
fn both_libraries_write_the_same_literals() {
    macro_rules! agree {
        ($($text:literal as $datatype:literal: $jiff:ty, $chrono:ty;)*) => {$(
            writes($text.parse::<$jiff>().unwrap(), &typed($text, $datatype));
            writes($text.parse::<$chrono>().unwrap(), &typed($text, $datatype));
        )*};
    }
    agree! {
        "2024-02-29" as "date": civil::Date, NaiveDate;
        "07:08:09.05" as "time": civil::Time, NaiveTime;
        "0001-01-01T00:00:00.000000001" as "dateTime": civil::DateTime, NaiveDateTime;
        "1969-12-31T23:59:59.5Z" as "dateTime": Timestamp, chrono::DateTime<Utc>;
    }
    writes(civil::date(-44, 3, 15), &typed("-0044-03-15", "date"));
    writes(NaiveDate::from_ymd_opt(12345, 1, 2).unwrap(), &typed("12345-01-02", "date"));
    [Timestamp::MIN, Timestamp::MAX].into_iter().for_each(round_trip);
    [NaiveDateTime::MIN, NaiveDateTime::MAX].into_iter().for_each(round_trip);
}

#[test]
fn an_offset_is_kept() {
    let literal = typed("2024-06-01T12:00:00-03:30", "dateTime");
    writes(read::<ZonedDateTime>(&literal).unwrap(), &literal);
    writes(read::<chrono::DateTime<FixedOffset>>(&literal).unwrap(), &literal);
    reads(&literal, "2024-06-01T15:30:00Z".parse::<Timestamp>().unwrap());
}

fn nine_in(zone: &str) -> ZonedDateTime {
    format!("2027-03-22T09:00[{zone}]").parse().unwrap()
}

#[test]
fn a_time_zone_is_kept_in_any_container() {
    let [prague, paris, fixed] = ["Europe/Prague", "Europe/Paris", "+01:00"].map(nine_in);
    let posix = jiff::tz::TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap();
    round_trip(prague.clone());
    round_trip(Some(prague.with_time_zone(posix)));
    round_trip("1850-01-01T00:00[Europe/Prague]".parse::<ZonedDateTime>().unwrap());
    round_trip(vec![paris.clone(), fixed, prague.clone(), paris.clone()]);
    round_trip(BTreeSet::from([nine_in("Asia/Tokyo"), paris.clone(), nine_in("UTC")]));
    round_trip(BTreeMap::from([(prague, vec![paris])]));
}

#[test]
fn a_zoned_time_is_a_date_and_time_to_sparql() {
    let db = soda_tests::database();
    let it = store(&db, Holder { value: nine_in("Europe/Prague") });
    let stored = || format!("{}", db.manager().unwrap().get(&it).unwrap().value);
    let ask = "ASK { ?it ?value ?at FILTER(?at = '2027-03-22T08:00:00Z'^^xsd:dateTime) }";
    assert!(matches!(db.manager().unwrap().sparql(ask).unwrap(), QueryResults::Boolean(true)));

    for zone in ["Europe/Paris", "+01:00", "Europe/Rome"] {
        db.transact(|pm| pm.get_mut(&it).map(|it| it.value = nine_in(zone))).unwrap();
        assert_eq!(stored(), nine_in(zone).to_string());
    }
    // Whoever writes another time has not said that it is in Rome.
    db.update(
        "DELETE { ?it ?value ?at } INSERT { ?it ?value '2027-01-01T00:00:00Z'^^xsd:dateTime }
         WHERE { ?it ?value ?at FILTER(DATATYPE(?at) = xsd:dateTime) }",
    )
    .unwrap();
    assert!(stored().ends_with("[UTC]"), "{}", stored());
}

#[test]
fn no_zone_is_invented_or_dropped() {
    let (local, zoned) =
        (typed("2024-06-01T12:00:00", "dateTime"), typed("2024-06-01T12:00:00Z", "dateTime"));
    refuses::<Timestamp>(&local, "has no time zone");
    refuses::<chrono::DateTime<Utc>>(&local, "has no time zone");
    refuses::<civil::DateTime>(&zoned, "would be lost");
    refuses::<NaiveDate>(&typed("2024-06-01+02:00", "date"), "would be lost");
}

#[test]
fn odd_and_malformed_moments() {
    let midnight = typed("2023-12-31T24:00:00", "dateTime");
    reads(&midnight, civil::datetime(2024, 1, 1, 0, 0, 0, 0));
    reads(&midnight, "2024-01-01T00:00:00".parse::<NaiveDateTime>().unwrap());
    reads(&typed("01:02:03.500000000000", "time"), civil::time(1, 2, 3, 500_000_000));
    refuses::<civil::Time>(&typed("01:02:03.0000000001", "time"), "nanosecond");
    for text in ["2023-02-29", "2023-2-28", "23-02-28", "2023-02-28x", "99999999999-01-01", "é", ""]
    {
        refuses::<civil::Date>(&typed(text, "date"), "a date");
        refuses::<NaiveDate>(&typed(text, "date"), "a date");
    }
    let leap = NaiveTime::from_hms_milli_opt(23, 59, 59, 1_500).unwrap();
    let db = soda_tests::database();
    let error = db.transact(|pm| pm.persist(Holder { value: leap })).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Mapping);
}

#[test]
fn durations() {
    writes(Duration::ZERO, &typed("PT0S", "duration"));
    writes(Duration::from_millis(90_061_500), &typed("P1DT1H1M1.5S", "duration"));
    writes(SignedDuration::from_hours(-48), &typed("-P2D", "duration"));
    writes(TimeDelta::milliseconds(-1_500), &typed("-PT1.5S", "duration"));
    round_trip(Duration::MAX);
    [SignedDuration::MIN, SignedDuration::MAX].into_iter().for_each(round_trip);
    refuses::<Duration>(&typed("-PT1S", "duration"), "not negative");
    refuses::<TimeDelta>(&typed("P1M", "duration"), "no fixed length");

    writes(1.year().months(2).hours(3), &typed("P1Y2MT3H", "duration"));
    let db = soda_tests::database();
    store(&db, Holder { value: (-2).weeks().days(1) });
    assert_eq!(the_term(&db), the_term(&holding(&typed("-P15D", "duration"))));
}
