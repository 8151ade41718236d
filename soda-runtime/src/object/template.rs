//! OIDs from fields, by the `oid` template of a class.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::image::{Image, NodeImage};
use crate::error::{Error, ErrorKind, Result};
use crate::model::description::{Concept, OidPiece};
use crate::model::{Oid, is_plain_iri};

/// What RFC 6570 escapes in `{field}`: all but the unreserved characters.
const SIMPLE: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// What it leaves alone in `{+field}` besides.
const RESERVED: &str = ":/?#[]@!$&'()*+,;=";

/// The template of a class: its own, or the first that it inherits.
pub(super) const fn of(concept: &'static Concept) -> Option<&'static [OidPiece]> {
    let (mut template, mut supertypes) = (concept.oid, concept.supertypes);
    while let (None, [supertype, others @ ..]) = (template, supertypes) {
        (template, supertypes) = (of(supertype), others);
    }
    template
}

/// The OID for a new object.
pub(super) fn new_oid(image: &NodeImage<'_>) -> Result<Oid> {
    let Some(template) = of(image.concept()) else { return Ok(Oid::generate()) };
    let mut oid = String::with_capacity(64);
    for piece in template {
        match *piece {
            OidPiece::Text(text) => oid.push_str(text),
            OidPiece::Field(name) => {
                oid.extend(utf8_percent_encode(&text_of(image, name)?, SIMPLE))
            }
            OidPiece::ReservedField(name) => push_reserved(&text_of(image, name)?, &mut oid),
        }
    }
    if is_plain_iri(&oid) {
        return Ok(Oid::new_unchecked(&oid));
    }
    oxrdf::NamedNodeRef::new(&oid).map(Oid::from).map_err(|error| {
        let message = format!(
            "its `oid` template gives {:?}, which is no IRI: {error}",
            crate::error::excerpt(&oid)
        );
        Error::new(ErrorKind::Mapping, message)
    })
}

fn push_reserved(text: &str, oid: &mut String) {
    for (at, character) in text.char_indices() {
        let is_escape = character == '%'
            && text
                .as_bytes()
                .get(at + 1..at + 3)
                .is_some_and(|it| it.iter().all(u8::is_ascii_hexdigit));
        if is_escape || RESERVED.contains(character) {
            oid.push(character);
        } else {
            oid.extend(utf8_percent_encode(character.encode_utf8(&mut [0; 4]), SIMPLE));
        }
    }
}

fn text_of<'a>(image: &'a NodeImage<'_>, name: &'static str) -> Result<std::borrow::Cow<'a, str>> {
    let value = match position(image.concept(), name).and_then(|at| image.fields.get(at)) {
        Some(Image::Sequence(option)) if option.len() == 1 => option.first(),
        value => value,
    };
    let text = value.and_then(|value| match value {
        _ if let Some(scalar) = value.scalar() => Some(scalar.text()),
        other => other.target().map(Into::into),
    });
    text.ok_or_else(|| {
        let message = format!("its `oid` template needs one value in the field `{name}`");
        Error::new(ErrorKind::Mapping, message).with_field(name)
    })
}

/// Where a field is in `Concept::all_fields`, found without building that list.
fn position(concept: &Concept, name: &str) -> Option<usize> {
    let (mut found, mut count) = (None, 0);
    for supertype in concept.supertypes {
        found = found.or(position(supertype, name).map(|at| count + at));
        count += supertype.inherited_count() + supertype.fields.len();
    }
    let own = concept.fields.iter().position(|field| field.name == name).map(|at| count + at);
    own.or(found)
}
