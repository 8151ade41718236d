//! A word index changes no result: not a match, an order or a score.

use std::sync::Arc;

use fastrand::Rng;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::prelude::*;
use soda_runtime::text::{Search, Words};
use soda_runtime::{MemorySource, Pattern, Result, Source};

use super::{Post, asked, ids, post};
use crate::{database, ex};

/// The first are the most frequent.
const WORDS: [&str; 12] =
    ["the", "of", "Thé", "kite", "kites", "owl", "theory", "北京", "x", "Öl", "e-mail", "rare"];

fn word(rng: &mut Rng) -> &'static str {
    WORDS[(rng.f64().powi(2) * WORDS.len() as f64) as usize]
}

fn text(rng: &mut Rng) -> String {
    let longest = if rng.u8(..10) == 0 { 60 } else { 6 };
    Vec::from_iter((0..rng.usize(..longest)).map(|_| word(rng))).join(" ")
}

fn typed(rng: &mut Rng) -> String {
    let piece = |rng: &mut Rng| match rng.u8(..8) {
        0 => format!("\"{} {}\"", word(rng), word(rng)),
        1 => format!("{}*", String::from_iter(word(rng).chars().take(2))),
        _ => WORDS[rng.usize(..WORDS.len())].to_owned(),
    };
    Vec::from_iter((0..rng.usize(1..4)).map(|_| piece(rng))).join(" ")
}

fn any_post(rng: &mut Rng, id: u32) -> Post {
    let mut texts = || Vec::from_iter((0..rng.usize(..3)).map(|_| text(rng)));
    let (body, tags, steps, names) = (texts().pop(), texts(), texts(), texts());
    Post { body, tags, steps, names: names.into_iter().collect(), ..post(id, &text(rng)) }
}

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SODA_TEXT_SEEDS").map_or(2, |it| it.parse().expect("a number of seeds"))
}

/// The same statements, with no index.
fn copy(source: &dyn Source) -> Result<Arc<dyn Source>> {
    Ok(Arc::new(source.quads(&Pattern::any()).collect::<Result<MemorySource>>()?))
}

#[track_caller]
fn assert_same(search: &Search, copy: &Arc<dyn Source>) -> Result<()> {
    let scores = |search: Search| -> Result<Vec<_>> {
        Ok(search.hits()?.into_iter().map(|it| (it.oid, it.graph, it.score)).collect())
    };
    assert_eq!(
        scores(search.clone())?,
        scores(search.clone().source(Arc::clone(copy)))?,
        "{search:?}"
    );
    Ok(())
}

#[test]
fn on_objects_with_pending_and_committed_changes() -> Result<()> {
    let local = |name| NamedNode::new_unchecked(format!("urn:soda:local:{name}"));
    let (f, properties) = (Post::fields(), ["title", "body", "tags", "steps", "names"].map(local));
    for seed in seeds() {
        let (db, rng) = (soda_tests::database(), &mut Rng::with_seed(seed));
        for _ in 0..4 {
            let mut pm = db.manager()?;
            for _ in 0..15 {
                let id = rng.u32(..25);
                let (new, old) = (any_post(rng, id), pm.query().filter(f.id().eq(id)).first()?);
                match (old, rng.u8(..5)) {
                    (None, _) => _ = pm.persist(new)?,
                    (Some(old), 0) => pm.delete(&old)?,
                    (Some(old), 1) => pm.get_mut(&old)?.year += 1,
                    (Some(old), 2) => {
                        pm.get_mut(&old)?.steps.iter_mut().for_each(|it| *it = text(rng))
                    }
                    (Some(old), _) => *pm.get_mut(&old)? = new,
                }
            }
            let copy = copy(&*pm.source()?)?;
            for words in (0..6).map(|_| Words::from(typed(rng))) {
                let search = db.search(&words).properties(properties.clone());
                let scanned = search.source(Arc::clone(&copy)).hits()?.into_iter().map(|it| it.oid);
                let ranked = pm.query::<Post>().search(&words).refs()?;
                assert!(ranked.iter().map(|it| it.oid().clone()).eq(scanned), "{words:?}");

                let [a, b] = [words.clone(), words.clone()];
                let indexed = f.title().matches(&words).or(f.steps().matches(&words));
                let in_steps =
                    f.steps().satisfies(move |it| b.matches_all(it.iter().map(|it| &**it)));
                let plain = f.title().satisfies(move |it| a.matches(it)).or(in_steps);
                assert_eq!(ids(pm.query().filter(indexed))?, ids(pm.query().filter(plain))?);
            }
            pm.commit()?;
            assert!(db.check()?.is_sound());
        }
    }
    Ok(())
}

#[test]
fn on_statements_of_any_form() -> Result<()> {
    for seed in seeds() {
        let (rng, mut trig) = (&mut Rng::with_seed(seed), String::new());
        for _ in 0..60 {
            let [a, b, c] = [(); 3].map(|()| format!("'{}'", text(rng)));
            let (n, long) = (rng.u8(..20), "o".repeat(200));
            let (p, rdf) = (["p", "q", "unindexed"][rng.usize(..3)], "rdf");
            let statements = match rng.u8(..8) {
                0 => format!(":s{n} :{p} ( {a} {b} [ :{p} {c} ] )"),
                1 => format!(":s{n} :{p} :list{n} . :list{n} {rdf}:_1 {a} ; {rdf}:_3 {b}"),
                2 => format!(":s{n} :{p} [ {rdf}:first {a} ; {rdf}:rest :list{n} ]"),
                3 => format!(":s{n} :has [ :{p} {a}, {b} ]"),
                4 => format!(":{long}{n} :{p} {a}^^{rdf}:HTML, 7"),
                _ => format!(":s{n} :{p} {a}@en, {b}"),
            };
            trig += &format!("{} {{ {statements} }}\n", ["", "", ":g"][rng.usize(..3)]);
        }
        let db =
            database(&format!("PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> {trig}"));
        db.index_text([ex("p"), ex("q")])?;
        assert!(db.check()?.is_sound());
        let copy = copy(&*db.source()?)?;
        for words in (0..12).map(|_| typed(rng)) {
            let search = db.search(&words).properties(["p", "q", "unindexed"].map(ex));
            assert_same(&search, &copy)?;
            assert_same(&search.graph(ex("g")), &copy)?;
            for pattern in
                ["?s <http://example.org/p> ?t", "GRAPH ?g { ?s <http://example.org/q> ?t }"]
            {
                let filtered =
                    |text| asked(&db, &format!("{pattern} FILTER(fn:matches({text}, '{words}'))"));
                assert_eq!(filtered("?t")?, filtered("COALESCE(?t)")?, "{words}");
            }
        }
    }
    Ok(())
}

#[test]
fn on_so_many_texts_that_most_postings_stay_unread() -> Result<()> {
    soda_tests::not_on_servers!("it asks nothing more of an engine", Ok(()));
    let rng = &mut Rng::with_seed(5);
    let line = |n| format!(":s{n} :p 'of {} the w{}' ; :q '{}' .\n", text(rng), n % 50, word(rng));
    let db = database(&String::from_iter((0..2600).map(line)));
    db.index_text([ex("p"), ex("q")])?;
    let copy = copy(&*db.source()?)?;
    let cases = [("kite", 10), ("the", 300), ("of the", 10), ("w7 of", 60), ("\"of the\" k*", 10)];
    for (words, limit) in cases {
        assert_same(&db.search(words).limit(limit), &copy)?;
    }
    Ok(())
}
