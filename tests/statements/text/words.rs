//! What is a word, and what a user can type.

use soda_runtime::Result;
use soda_runtime::text::Words;

use super::{found, posts};

#[test]
fn words_are_found_however_they_are_spelt() -> Result<()> {
    let long = "x".repeat(70);
    let (long_a, long_b) = (format!("{long}a"), format!("{long}b"));
    let cases = [
        ("Padmé", "padme", "padm"),
        ("Cafe\u{301}", "CAFÉ", "caf"),
        ("Hauptstraße", "HAUPTSTRASSE", "strasse"),
        ("İstanbul ılık", "istanbul ILIK", "stanbul"),
        ("ΟΔΌΣ", "οδος", "οδο"),
        ("Łódź Søren", "lodz soren", "lod"),
        ("l’amour John_Lennon", "lennon l'amour", "lennon_john"),
        ("Donau\u{ad}schiff ﬁn", "donauschiff ＦＩＮ", "donau"),
        ("Java™", "java", "tm"),
        ("我爱北京天安门", "北京", "京北"),
        ("東京タワーマンションです", "ﾀﾜｰ 東京", "タマ"),
        ("がっこう", "か\u{3099}っこう", "かっこう"),
        ("서울에서", "서울*", "서우*"),
        ("ภาษาไทยง่าย", "ไทย", "ยทไ"),
        ("مَدْرَسَة שָׁלוֹם", "مدرسة שלום", "مدرس"),
        ("किताब", "किताब", "कताब"),
        ("pi is 3.14", "3.14", "14.3"),
        ("new york city", "\"new yo\"* “york cit*”", "\"new city\""),
        ("apple banana", "banana,apple \"", "apple OR cherry"),
        (&long_a, &long_a, &long_b),
    ];
    let db = posts(&cases.map(|(text, ..)| text))?;
    for (id, (text, hit, miss)) in (0..).zip(cases) {
        assert!(Words::new(hit).matches(text) && !Words::new(miss).matches(text), "{text}");
        assert_eq!((found(&db, hit)?, found(&db, miss)?), (vec![id], vec![]), "{text}");
    }
    Ok(())
}

#[test]
fn whatever_is_typed_is_a_search() -> Result<()> {
    let many = String::from_iter((0..100).map(|number| format!("w{number} ")));
    let db = posts(&["a b", "", &many, &many.replace("w99", "")])?;
    for nothing in ["", " ", "*", "\"", "\"\"", "(-)", "\0", "\u{301}", "🪁"] {
        assert!(Words::new(nothing).is_empty() && found(&db, nothing)?.is_empty(), "{nothing:?}");
    }
    assert_eq!(found(&db, &many)?, [2]);

    let pieces =
        ["\"", "*", "a", "É", " ", "\u{301}", "タ", "ﾞ", "½", "ﷺ", "\0", "'", "„", "ʼ", "\u{ad}"];
    let mut rng = fastrand::Rng::with_seed(23);
    for _ in 0..2000 {
        let text =
            String::from_iter((0..rng.usize(..8)).map(|_| pieces[rng.usize(..pieces.len())]));
        let words = Words::new(&text);
        assert_eq!(words.clone().completing().matches(&text), !words.is_empty(), "{text:?}");
        assert!(words.find(&text).into_iter().all(|place| text.get(place).is_some()));
    }
    Ok(())
}

#[test]
fn any_text_can_be_scored_and_highlighted() {
    let words = Words::new("john len").completing();
    assert_eq!(words.find("Sir John_Lennon"), [4..8, 9..15]);
    assert!(words.score("John Lennon") > words.score("John Winston Lennon"));
    assert_eq!(words.score("Johnny Lennon"), None);
}
