//! What reading and writing both know of names, on which XML and Turtle agree, and of escapes.

pub(super) const RDF_NAMESPACE: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";
/// That of the attribute for the direction of a text.
pub(super) const ITS_NAMESPACE: &str = "http://www.w3.org/2005/11/its";

/// Whether a character may start a name without a colon.
pub(super) fn starts_name(c: char) -> bool {
    matches!(c,
        'A'..='Z' | 'a'..='z' | '_' | '\u{c0}'..='\u{d6}' | '\u{d8}'..='\u{f6}'
        | '\u{f8}'..='\u{2ff}' | '\u{370}'..='\u{37d}' | '\u{37f}'..='\u{1fff}'
        | '\u{200c}'..='\u{200d}' | '\u{2070}'..='\u{218f}' | '\u{2c00}'..='\u{2fef}'
        | '\u{3001}'..='\u{d7ff}' | '\u{f900}'..='\u{fdcf}' | '\u{fdf0}'..='\u{fffd}'
        | '\u{10000}'..='\u{effff}')
}

/// Whether a character may follow the first in a name without a colon.
pub(super) fn continues_name(c: char) -> bool {
    starts_name(c)
        || matches!(c, '0'..='9' | '-' | '.' | '\u{b7}' | '\u{300}'..='\u{36f}' | '\u{203f}' | '\u{2040}')
}

/// Whether Turtle and SPARQL take this before the colon of a prefixed name.
pub(super) fn is_prefix(name: &str) -> bool {
    is_local_name(name) && !name.starts_with(|c: char| c == '_' || c.is_ascii_digit())
}

/// Whether Turtle and SPARQL take this, unescaped, after the colon of a prefixed name.
pub(super) fn is_local_name(name: &str) -> bool {
    let mut chars = name.chars();
    chars.next().is_none_or(|first| starts_name(first) || first.is_ascii_digit())
        && chars.all(continues_name)
        && !name.ends_with('.')
}

/// Appends text so that an XML parser reads it back unchanged, in an attribute or outside one.
pub(super) fn escape_xml(text: &str, in_attribute: bool, out: &mut String) {
    let mut written = 0;
    for (at, byte) in text.bytes().enumerate() {
        let escape = match byte {
            b'&' => "&amp;",
            b'<' => "&lt;",
            b'>' => "&gt;",
            b'\r' => "&#13;",
            b'"' if in_attribute => "&quot;",
            b'\n' if in_attribute => "&#10;",
            b'\t' if in_attribute => "&#9;",
            _ => continue,
        };
        out.extend([&text[written..at], escape]);
        written = at + 1;
    }
    out.push_str(&text[written..]);
}

/// Appends an XML attribute, with a space before it.
pub(super) fn xml_attribute(key: &str, value: &str, out: &mut String) {
    out.extend([" ", key, "=\""]);
    escape_xml(value, true, out);
    out.push('"');
}
