//! What a user has typed into a search box.

use std::ops::Range;

use super::postings::{MAX_WORD_BYTES, cut};
use super::split::{Split, each_word};
use super::weights::{Counts, closeness};

const QUOTES: [char; 5] = ['"', '“', '”', '„', '＂'];
/// Words with just one of these between them are meant as one, and so make a phrase.
const JOINTS: [&str; 7] = ["", "'", "’", "ʼ", "-", "_", "."];
/// Further words must occur, but do not count for the score.
const MAX_TERMS: usize = 32;
/// A text that is scored by itself is taken to be one among short ones, such as names.
const USUAL_LENGTH: f64 = 8.0;

/// A search as a user types it: words, `"phrases"` and `prefix*`. Any text is one.
///
/// ```
/// use soda_runtime::text::Words;
///
/// let words = Words::new(r#"padme "queen of" nab*"#);
/// assert!(words.matches("Padmé, Queen of Naboo"));
/// assert!(!words.matches("Padmé of Naboo, the queen"));
/// ```
#[derive(Clone, Debug)]
pub struct Words {
    /// Its quotes are in pairs.
    pub(super) typed: String,
    /// A word by itself is a phrase of one.
    phrases: Vec<Vec<Term>>,
    /// The words that are looked up and scored, each once.
    pub(super) terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Term {
    pub(super) word: String,
    pub(super) is_prefix: bool,
}

impl Term {
    fn fits(&self, word: &str) -> bool {
        if self.is_prefix { word.starts_with(&self.word) } else { word == self.word }
    }

    /// Like [`fits`](Self::fits), as far as an index can tell.
    fn may_fit(&self, word: &str) -> bool {
        let (own, word) = (cut(&self.word), cut(word));
        if self.is_prefix { word.starts_with(own) } else { word == own }
    }
}

impl Words {
    /// Reads what was typed. Other punctuation means nothing, and nor does a quote that is not closed.
    pub fn new(typed: &str) -> Self {
        let mut typed = typed.to_owned();
        if typed.matches(QUOTES).count() % 2 == 1
            && let Some((at, quote)) = typed.rmatch_indices(QUOTES).next()
        {
            typed.replace_range(at..at + quote.len(), " ");
        }
        let (mut phrases, mut terms) = (Vec::<Vec<Term>>::new(), Vec::new());
        let (mut end, mut is_quoted) = (0, false);
        each_word(&typed, |word, place| {
            let gap = &typed[end..place.start];
            let quotes = gap.matches(QUOTES).count();
            end = place.end;
            is_quoted ^= quotes % 2 == 1;
            let after = typed[end..].strip_prefix(QUOTES).filter(|_| is_quoted);
            let is_prefix = after.unwrap_or(&typed[end..]).starts_with(['*', '＊']);
            let term = Term { word: word.to_owned(), is_prefix };
            if terms.len() < MAX_TERMS && !terms.contains(&term) {
                terms.push(term.clone());
            }
            match phrases.last_mut() {
                Some(last) if quotes == 0 && (is_quoted || JOINTS.contains(&gap)) => {
                    last.push(term)
                }
                _ => phrases.push(vec![term]),
            }
        });
        Self { typed, phrases, terms }
    }

    /// The same with its last word as a prefix, to search while the user is still typing.
    #[must_use]
    pub fn completing(mut self) -> Self {
        let mut end = 0;
        each_word(&self.typed, |_, place| end = place.end);
        self.typed.insert(end, '*');
        Self::new(&self.typed)
    }

    /// Whether it has no word, in which case it matches nothing.
    pub fn is_empty(&self) -> bool {
        self.phrases.is_empty()
    }

    /// Whether a text has all the words.
    pub fn matches(&self, text: &str) -> bool {
        self.matches_all([text])
    }

    /// Whether some texts have all the words between them. A phrase must be within one.
    pub fn matches_all<'t>(&self, texts: impl IntoIterator<Item = &'t str>) -> bool {
        self.are_in(&[Split::of(texts)])
    }

    /// How well a text matches, if it does: the shorter and the more often, the higher. Unlike the
    /// score of a [`Hit`](super::Hit), it takes all words to be equally rare.
    pub fn score(&self, text: &str) -> Option<f64> {
        let split = [Split::of([text])];
        self.are_in(&split).then(|| self.closeness_of(&split[0]))
    }

    /// The places of those words of a text that were asked for, in order, such as to highlight them.
    pub fn find(&self, text: &str) -> Vec<Range<usize>> {
        let mut found = Vec::new();
        each_word(text, |word, place| {
            found.extend(self.terms.iter().any(|it| it.fits(word)).then_some(place));
        });
        found
    }

    pub(super) fn are_in(&self, splits: &[Split]) -> bool {
        let occurs = |phrase: &Vec<_>| splits.iter().any(|it| it.has_row(phrase, Term::fits));
        !self.is_empty() && self.phrases.iter().all(occurs)
    }

    pub(super) fn closeness_of(&self, split: &Split) -> f64 {
        let Counts { length, times } = self.count(split);
        let times = times.into_iter().filter(|times| *times > 0);
        times.map(|times| closeness(times, length.into(), USUAL_LENGTH)).sum()
    }

    /// Whether a text that an index lists under all the terms is sure to match.
    pub(super) fn is_plain(&self) -> bool {
        self.terms.len() < MAX_TERMS
            && self.phrases.iter().flatten().count() == self.phrases.len()
            && self.terms.iter().all(|it| it.word.len() < MAX_WORD_BYTES)
    }

    pub(super) fn count(&self, split: &Split) -> Counts {
        let mut counts = Counts::none(self.terms.len());
        for word in split.words() {
            counts.length = counts.length.saturating_add(1);
            for (term, times) in self.terms.iter().zip(&mut counts.times) {
                *times = times.saturating_add(term.may_fit(word).into());
            }
        }
        counts
    }
}

impl<T: AsRef<str> + ?Sized> From<&T> for Words {
    fn from(typed: &T) -> Self {
        Self::new(typed.as_ref())
    }
}

impl From<String> for Words {
    fn from(typed: String) -> Self {
        Self::new(&typed)
    }
}

/// What was typed.
impl AsRef<str> for Words {
    fn as_ref(&self) -> &str {
        &self.typed
    }
}
