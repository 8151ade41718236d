//! The names of time zones, which an `xsd:dateTime` has no room for.
//!
//! A field that holds any has a second property, with one text: its dates and times in order, each
//! with its zone as RFC 9557 writes that. So a zone never comes to stand beside another time.

use std::cell::Cell;

use oxrdf::vocab::xsd;

use super::image::Image;
use crate::model::description::Type;
use crate::model::vocab::ZONES;

/// The property with the zones of another.
pub(super) fn property_for(property: impl std::fmt::Display) -> String {
    format!("{ZONES}{property}")
}

/// Whether a field of a type holds dates and times of its own, outside any tuple.
pub(super) fn may_be_in(ty: &Type) -> bool {
    match ty {
        Type::Literal(datatype) => *datatype == xsd::DATE_TIME.as_str(),
        Type::Optional(inner) | Type::Sequence(inner) | Type::Set(inner) => may_be_in(inner),
        Type::Map(key, value) => may_be_in(key) || may_be_in(value),
        _ => false,
    }
}

/// The text for the image of a field, unless that has no zone.
pub(super) fn text_for(image: &Image<'_>) -> Option<String> {
    fn has_any(image: &Image<'_>) -> bool {
        matches!(image, Image::Zoned(_)) || own(image).iter().any(has_any)
    }
    fn list(image: &Image<'_>, times: &mut Vec<String>) {
        match image {
            Image::Zoned(zoned) => times.push(format!("{}[{}]", zoned.0.text(), zoned.1)),
            Image::Scalar(it) if it.datatype() == xsd::DATE_TIME.as_str() => {
                times.push(it.text().into())
            }
            _ => own(image).iter().for_each(|it| list(it, times)),
        }
    }
    fn own<'i, 'a>(image: &'i Image<'a>) -> &'i [Image<'a>] {
        if let Image::Node(_) = image { &[] } else { image.children() }
    }
    has_any(image).then(|| {
        let mut times = Vec::new();
        list(image, &mut times);
        times.join(" ")
    })
}

/// Such a text, while its field is read.
pub(super) struct Zones<'a> {
    text: &'a str,
    /// Where the last time that was asked for ends.
    position: Cell<usize>,
}

impl<'a> Zones<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { text, position: Cell::new(0) }
    }

    /// The zone of the next time that is written so. The members of a set come in any order.
    pub(super) fn of(&self, time: &str) -> Option<&'a str> {
        let find = |mut position: usize| {
            self.text[position..].split_inclusive(' ').find_map(|entry| {
                position += entry.len();
                let zone = entry.trim_end().strip_prefix(time)?;
                (zone.is_empty() || zone.starts_with('[')).then_some((position, zone))
            })
        };
        let (end, zone) = find(self.position.get()).or_else(|| find(0))?;
        self.position.set(end);
        zone.strip_prefix('[')?.strip_suffix(']')
    }
}
