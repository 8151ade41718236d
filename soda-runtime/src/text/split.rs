//! The words of a text, and how they are made comparable.

use std::ops::Range;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;
use unicode_segmentation::UnicodeSegmentation;

use crate::model::equality::folded;

/// A text without its case and its accents, as words are compared. It also serves to sort by.
///
/// ```
/// assert_eq!(soda_runtime::text::fold("İstanbul, Łódź, Straße"), "istanbul, lodz, strasse");
/// ```
pub fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let bare = String::from_iter(text.nfkd().filter(|&it| !is_accent(it) && !is_silent(it)));
    let mut plain = String::with_capacity(bare.len());
    for letter in folded(&bare).flat_map(char::to_lowercase).nfc() {
        // Unicode does not take these apart, but people who lack the key do.
        match letter {
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            'þ' => plain.push_str("th"),
            'đ' | 'ð' => plain.push('d'),
            'ħ' => plain.push('h'),
            'ł' => plain.push('l'),
            'ø' => plain.push('o'),
            'ŧ' => plain.push('t'),
            other => plain.push(other),
        }
    }
    plain
}

/// The marks that may be left out in writing: those of Latin, Greek and Cyrillic, and the vowels of
/// Hebrew and Arabic. In other scripts a mark makes another letter.
fn is_accent(it: char) -> bool {
    let is_optional = matches!(
        it,
        '\u{300}'..='\u{6ff}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}' | '\u{20d0}'..='\u{20ff}'
    );
    is_optional && is_combining_mark(it)
}

/// What only shapes a word: soft hyphens, joiners, marks of direction, selectors of a variant, the
/// Arabic stretch, and the signs for a glottal stop.
fn is_silent(it: char) -> bool {
    matches!(
        it,
        '\u{ad}' | '\u{2bb}' | '\u{2be}' | '\u{2bf}' | '\u{640}' | '\u{200c}'..='\u{200f}' | '\u{2060}'
            | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{e0100}'..='\u{e01ef}'
    )
}

fn is_in_word(it: char) -> bool {
    // That one is an apostrophe, although it counts as a letter.
    (it.is_alphanumeric() && it != '\u{2bc}') || is_combining_mark(it) || is_silent(it)
}

fn is_katakana(it: char) -> bool {
    matches!(it, '\u{30a1}'..='\u{30ff}' | '\u{31f0}'..='\u{31ff}' | '\u{ff66}'..='\u{ff9d}')
}

/// Calls `visit` with each word, folded, and its place in the text.
///
/// Unicode's rules leave `l'amour`, `a_b` and a run of katakana whole. Those are split further, so
/// that their pieces can be found.
pub(super) fn each_word(text: &str, mut visit: impl FnMut(&str, Range<usize>)) {
    let (mut word, mut start) = (String::new(), 0);
    for run in text.as_bytes().split(|it| it.is_ascii() && !it.is_ascii_alphanumeric()) {
        let place = start..start + run.len();
        start = place.end + 1;
        if !run.is_ascii() {
            for (offset, segment) in text[place.clone()].unicode_word_indices() {
                each_piece(segment, place.start + offset, &mut visit);
            }
        } else if !run.is_empty() {
            word.clear();
            word.push_str(&text[place.clone()]);
            word.make_ascii_lowercase();
            visit(&word, place);
        }
    }
}

fn each_piece(segment: &str, offset: usize, visit: &mut impl FnMut(&str, Range<usize>)) {
    let mut start = 0;
    for (at, next) in segment.char_indices().chain([(segment.len(), ' ')]) {
        let is_inside = is_in_word(next);
        if is_inside && !is_katakana(next) {
            continue;
        }
        // Taking a letter apart may give punctuation, as with `½`.
        let mut word = fold(&segment[start..at]);
        word.retain(is_in_word);
        if !word.is_empty() {
            visit(&word, offset + start..offset + at);
        }
        start = if is_inside { at } else { at + next.len_utf8() };
    }
}

/// The words of some texts, in order.
pub(super) struct Split {
    letters: String,
    /// Those of the words in `letters`. An empty one ends each text, so that no phrase spans two.
    places: Vec<Range<usize>>,
}

impl Split {
    pub(super) fn of(texts: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let (mut letters, mut places) = (String::new(), Vec::new());
        for text in texts {
            let text = text.as_ref();
            letters.reserve(text.len());
            places.reserve(text.len() / 4);
            each_word(text, |word, _| {
                places.push(letters.len()..letters.len() + word.len());
                letters.push_str(word);
            });
            places.push(0..0);
        }
        Self { letters, places }
    }

    pub(super) fn words(&self) -> impl Iterator<Item = &str> {
        self.places.iter().filter(|it| !it.is_empty()).map(|it| &self.letters[it.clone()])
    }

    /// Whether there are words in a row that each `fit` one of some things, which are not none.
    pub(super) fn has_row<T>(&self, row: &[T], fit: impl Fn(&T, &str) -> bool) -> bool {
        let fits = |(it, place): (&T, &Range<usize>)| fit(it, &self.letters[place.clone()]);
        self.places.windows(row.len()).any(|places| row.iter().zip(places).all(fits))
    }
}
