//! The types of other crates, for literals that are otherwise held as text.

use std::sync::LazyLock;

use oxrdf::LiteralRef;
use oxrdf::vocab::xsd;
use regex::RegexSet;

use super::literals::LiteralType;
use crate::mining::vocabulary::XSD;
use crate::model::literal;

/// A crate whose types generated code may use. `soda-runtime` needs its feature of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Crate {
    /// `jiff`, for dates, times and durations.
    Jiff,
    /// `chrono`, for the same.
    Chrono,
    /// `rust_decimal`, for decimals.
    RustDecimal,
}

const DATE: &str = r"[1-8]\d{3}-\d\d-\d\d";
const TIME: &str = r"([01]\d|2[0-3]):\d\d:\d\d(\.\d{1,9})?";
const ZONE: &str = r"(Z|[+-]\d\d:\d\d)";
const DAYS_AND_TIME: &str = r"(\d{1,4}D)?(T(\d{1,6}H)?(\d{1,6}M)?(\d{1,9}(\.\d{1,9})?S)?)?";

/// Each type with its datatype, and the parts of a pattern for texts that it is sure to hold. Of
/// those that fit, the first is taken.
const TYPES: [(Crate, &str, &str, &[&str]); 11] = [
    (Crate::Jiff, "jiff::civil::Date", "date", &[DATE]),
    (Crate::Jiff, "jiff::civil::Time", "time", &[TIME]),
    (Crate::Jiff, "jiff::Timestamp", "dateTime", &[DATE, "T", TIME, ZONE]),
    (Crate::Jiff, "jiff::civil::DateTime", "dateTime", &[DATE, "T", TIME]),
    (Crate::Jiff, "jiff::Span", "duration", &[r"-?P(\d{1,4}Y)?(\d{1,4}M)?", DAYS_AND_TIME]),
    (Crate::Chrono, "chrono::NaiveDate", "date", &[DATE]),
    (Crate::Chrono, "chrono::NaiveTime", "time", &[TIME]),
    (Crate::Chrono, "chrono::DateTime<chrono::FixedOffset>", "dateTime", &[DATE, "T", TIME, ZONE]),
    (Crate::Chrono, "chrono::NaiveDateTime", "dateTime", &[DATE, "T", TIME]),
    (Crate::Chrono, "chrono::TimeDelta", "duration", &["-?P", DAYS_AND_TIME]),
    (Crate::RustDecimal, "rust_decimal::Decimal", "decimal", &[r"[+-]?[\d.]{1,28}"]),
];

static PATTERNS: LazyLock<RegexSet> = LazyLock::new(|| {
    let patterns = TYPES.map(|(.., parts)| format!("(?-u)^{}$", parts.concat()));
    RegexSet::new(patterns).unwrap_or_default()
});

/// A type from one of the crates that can take the place of this one, for these values.
pub(super) fn richer(
    crates: &[Crate],
    held: &LiteralType,
    values: &[LiteralRef<'_>],
) -> Option<LiteralType> {
    let datatype = match &held.datatype {
        Some(datatype) if held.rust == "String" => datatype.as_ref(),
        // Integers among decimals.
        None if *held == LiteralType::ANY && !values.is_empty() => xsd::DECIMAL,
        _ => return None,
    };
    let fits = |at, value: LiteralRef<'_>| {
        literal::conforms(value, datatype.as_str())
            && literal::is_valid(value)
            && PATTERNS.matches(value.value()).iter().any(|it| it == at)
    };
    let (_, &(_, rust, ..)) = TYPES.iter().enumerate().find(|&(at, (from, _, local, _))| {
        crates.contains(from)
            && datatype.as_str().strip_prefix(XSD) == Some(local)
            && values.iter().all(|&value| fits(at, value))
    })?;
    Some(LiteralType { rust, datatype: None })
}
