//! Seeded mutations of texts.

use std::{env, panic};

use fastrand::Rng;

/// What tends to upset any parser.
const AWKWARD: [&str; 20] = [
    " ", "\n", "\r", "\t", "\0", "\\", "\"", "'", "\"\"\"", "'''", "<", ">", "#", "{", "}", ":",
    "é", "\u{a0}", "\u{2028}", "🐎",
];

/// The number in an environment variable that asks for a longer test, or else the default.
///
/// # Panics
/// If it is no number.
pub fn size(variable: &str, default: usize) -> usize {
    env::var(variable).map_or(default, |size| size.parse().expect("a number"))
}

/// Gives `accepts` mutations of some samples, into which words of their language are mixed. It
/// checks what comes of one, and tells whether that was a success. `SODA_FUZZ_ROUNDS` sets how
/// many there are.
///
/// # Panics
/// With the input, if `accepts` does. Also unless some are accepted and some are not.
pub fn texts(
    rounds: usize,
    samples: &[&str],
    words: &[&str],
    mut accepts: impl FnMut(&str) -> bool,
) {
    let (rounds, mut accepted) = (size("SODA_FUZZ_ROUNDS", rounds), 0);
    for seed in 0..rounds {
        let rng = &mut Rng::with_seed(seed as u64);
        let mut text = samples[rng.usize(..samples.len())].to_owned();
        for _ in 0..rng.usize(1..4) {
            mutate(&mut text, samples, words, rng);
        }
        let outcome = panic::catch_unwind(panic::AssertUnwindSafe(|| accepts(&text)));
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("input {seed}: {text:?}")));
    }
    println!("{accepted} of {rounds} inputs were accepted");
    assert!(0 < accepted && accepted < rounds);
}

fn mutate(text: &mut String, samples: &[&str], words: &[&str], rng: &mut Rng) {
    let place = span(text, rng);
    let new = match rng.u8(..8) {
        0 => String::new(),
        1 | 2 => AWKWARD[rng.usize(..AWKWARD.len())].to_owned(),
        3 => text[place.clone()].repeat(rng.usize(2..5)),
        4 => {
            let other = samples[rng.usize(..samples.len())];
            other[span(other, rng)].to_owned()
        }
        _ => format!(" {} ", words[rng.usize(..words.len())]),
    };
    text.replace_range(place, &new);
}

/// A few characters or a few words of a text, perhaps none.
fn span(text: &str, rng: &mut Rng) -> std::ops::Range<usize> {
    let by_words = rng.bool();
    let cuts = text.char_indices().filter(|(_, it)| !by_words || it.is_whitespace());
    let cuts: Vec<usize> = cuts.map(|(at, _)| at).chain([text.len()]).collect();
    let first = rng.usize(..cuts.len());
    cuts[first]..cuts[(first + rng.usize(..4)).min(cuts.len() - 1)]
}
