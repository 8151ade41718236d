//! Text that has to fit.

use soda_runtime::text::Words;

/// What a class or a property is called.
pub(super) fn local_name(iri: &str) -> String {
    const MAX_CHARS: usize = 80;
    shorten(last_segment(iri), MAX_CHARS)
}

pub(super) fn last_segment(iri: &str) -> &str {
    iri.rsplit(['#', '/', ':']).find(|segment| !segment.is_empty()).unwrap_or(iri)
}

/// A text in so many characters. Words lose their end. An IRI or a code loses its middle, since
/// those mostly differ at the end.
pub(super) fn shorten(text: &str, chars: usize) -> String {
    let start_of = |at| text.char_indices().nth(at).map(|(start, _)| start);
    let Some(cut) = start_of(chars) else { return text.to_owned() };
    if text.contains(char::is_whitespace) {
        return format!("{}…", text[..cut].trim_end());
    }
    let head = start_of(chars / 3).unwrap_or_default();
    let tail = text.char_indices().nth_back(chars - chars / 3 - 1).unwrap_or_default().0;
    format!("{}…{}", &text[..head], &text[tail..])
}

/// A text in about so many characters, which include the first of some words that it has.
pub(super) fn excerpt(text: &str, words: &Words, chars: usize) -> String {
    let start = shorten(text, chars);
    let (Some(first), true) = (words.find(text).into_iter().next(), words.find(&start).is_empty())
    else {
        return start;
    };
    let cut = text[..first.start].char_indices().nth_back(chars / 4).map_or(0, |(at, _)| at);
    let lead = text[cut..first.start].trim_start_matches(char::is_alphanumeric).trim_start();
    shorten(&format!("… {lead}{}", &text[first.start..]), chars)
}

/// A number with commas between its thousands.
pub(super) fn grouped(number: usize) -> String {
    match (number / 1000, number % 1000) {
        (0, ones) => ones.to_string(),
        (thousands, ones) => format!("{},{ones:03}", grouped(thousands)),
    }
}
