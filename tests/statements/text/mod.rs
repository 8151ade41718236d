//! Text search.

mod agreement;
mod words;

use std::collections::BTreeSet;

use soda_runtime::oxrdf::vocab::rdfs;
use soda_runtime::oxrdf::{GraphName, Variable};
use soda_runtime::prelude::*;
use soda_runtime::query::Query;
use soda_runtime::sparql::{Cancellation, Limited, Options};
use soda_runtime::text::Search;
use soda_runtime::{ErrorKind, Result};

use super::{EX, database, ex};

#[derive(SodaClass, Clone, Default)]
#[soda(oid = "http://example.org/post/{id}")]
struct Post {
    id: u32,
    #[soda(text)]
    title: String,
    #[soda(text)]
    body: Option<String>,
    #[soda(text)]
    tags: Vec<String>,
    #[soda(text, list)]
    steps: Vec<String>,
    #[soda(text)]
    names: BTreeSet<String>,
    #[soda(index)]
    year: u32,
}

fn post(id: u32, title: &str) -> Post {
    Post { id, title: title.into(), ..Post::default() }
}

fn posts(titles: &[&str]) -> Result<Database> {
    let db = soda_tests::database();
    db.transact(|pm| {
        (0..).zip(titles).try_for_each(|(id, it)| pm.persist(post(id, it)).map(drop))
    })?;
    Ok(db)
}

fn ids(query: Query<'_, Post>) -> Result<Vec<u32>> {
    query.select(Post::fields().id())?.collect()
}

fn found(db: &Database, words: &str) -> Result<Vec<u32>> {
    ids(db.manager()?.query().search(words))
}

fn names(search: Search) -> Result<Vec<String>> {
    Ok(search.hits()?.iter().map(|it| it.oid.as_str().replace(EX, "")).collect())
}

fn asked(db: &Database, pattern: &str) -> Result<Vec<String>> {
    let query = format!("PREFIX fn: <urn:soda:function:> SELECT * {{ {pattern} }}");
    let QueryResults::Solutions(rows) = db.sparql(&query)? else { panic!("no rows") };
    let mut rows = rows.map(|row| Ok(format!("{:?}", row?))).collect::<Result<Vec<_>>>()?;
    rows.sort();
    Ok(rows)
}

#[test]
fn repeated_words_short_texts_and_rare_words_come_first() -> Result<()> {
    let db = posts(&["a kite b c", "a kite kite c", "a kite", "a b c d", "a kite"])?;
    assert_eq!(found(&db, "kite")?, [1, 2, 4, 0]);
    let db = posts(&["owl owl the", "owl the the", "the", "the end"])?;
    assert_eq!(found(&db, "the owl")?, [0, 1]);

    // Two of four texts have the word, and they have 9 words between them.
    let bm25 = (1.0_f64 + 2.5 / 2.5).ln() * 2.2 / (1.0 + 1.2 * (0.25 + 0.75 * 3.0 / 2.25));
    let title = soda_runtime::oxrdf::NamedNode::new("urn:soda:local:title")?;
    let by_titles = db.search("owl").properties([title]).hits()?[1].score;
    assert!((by_titles - bm25).abs() < 1e-12, "{by_titles} {bm25}");
    Ok(())
}

#[test]
fn a_search_goes_with_all_else_that_a_query_does() -> Result<()> {
    #[derive(SodaClass)]
    struct Other {
        title: String,
    }
    let (db, f) = (posts(&["red kite high up", "kite", "red", "red kite"])?, Post::fields());
    let mut pm = db.manager()?;
    pm.persist(Other { title: "kite".into() })?;
    pm.persist(Post { tags: vec!["red".into(), "kite".into()], year: 7, ..post(4, "x y z") })?;
    let kites = pm.query::<Post>().search("kite");
    assert_eq!(ids(kites.clone())?, [1, 3, 4, 0]);
    assert_eq!(ids(kites.clone().offset(1).limit(2))?, [3, 4]);
    assert_eq!(ids(kites.clone().order_by_desc(f.id()).limit(3))?, [4, 3, 1]);
    assert_eq!(ids(kites.clone().search("RED").filter(f.id().lt(4)))?, [3, 0]);
    assert_eq!((kites.count()?, kites.sum(f.id())?), (4, 8));
    assert_eq!(kites.group_by(f.year()).count()?, [(0, 3), (7, 1)]);
    assert_eq!(pm.query::<Post>().search("high").max(f.year())?, Some(0));
    assert!(kites.explain()?.starts_with("search the word index"));

    // The words may be in several members, and a phrase may not.
    assert_eq!(ids(pm.query().filter(f.tags().matches("kite red")))?, [4]);
    assert_eq!(ids(pm.query().filter(f.tags().matches("\"red kite\"")))?, [0; 0]);
    let titled = pm.query::<Post>().filter(f.title().matches("kite"));
    assert!(titled.explain()?.starts_with("look up the word index on title"));

    let error = pm.query::<Other>().search("kite").count().unwrap_err();
    assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains("soda(text)"));
    assert_eq!(pm.query::<Other>().filter(Other::fields().title().matches("KITE")).count()?, 1);

    let filter = f.title().matches("\"red k*\"").to_sparql(&Variable::new_unchecked("post"))?;
    assert_eq!(asked(&db, &format!("?post a <urn:soda:local:Post> FILTER({filter})"))?.len(), 2);
    Ok(())
}

#[test]
fn pages_neither_skip_nor_repeat_while_the_statistics_change() -> Result<()> {
    let db = posts(&["kite", "kite a", "kite a b", "kite a", "kite kite a b c d", "none"])?;
    let (expected, mut seen, mut after) = (found(&db, "kite")?, Vec::new(), None);
    for round in 1.. {
        let pm = db.manager()?;
        let page = pm.query::<Post>().search("kite").page(2, after.as_ref())?;
        seen.extend(page.items.iter().map(|it| pm.get(it).unwrap().id));
        let Some(next) = page.next else { break };
        let other = pm.query::<Post>().search("none").page(2, Some(&next));
        assert_eq!(other.unwrap_err().kind(), ErrorKind::Invalid);
        after = Some(next.to_string().parse()?);
        db.transact(|pm| pm.persist(post(10 + round, &"long ".repeat(100))))?;
    }
    assert_eq!(seen, expected);
    Ok(())
}

#[test]
fn only_a_new_match_conflicts_with_a_search() -> Result<()> {
    type Read = fn(&PersistenceManager) -> Result<usize>;
    let reads: [Read; 3] = [
        |pm| pm.query::<Post>().search("kite").count(),
        |pm| pm.query::<Post>().filter(Post::fields().title().matches("kite")).count(),
        |pm| {
            let ask = "ASK { ?s <urn:soda:local:title> ?t FILTER(<urn:soda:function:matches>(?t, 'owl')) }";
            pm.sparql(ask).map(|_| 1)
        },
    ];
    let db = posts(&["the kite", "the end"])?;
    let mut ids = 10..;
    for read in reads {
        for (title, conflict) in [("the other", None), ("kite owl", Some(ErrorKind::Conflict))] {
            let (mut first, id) = (db.manager()?, ids.next().unwrap());
            assert!(read(&first)? > 0);
            first.persist(post(100 + id, "the same words"))?;
            db.transact(|pm| pm.persist(post(id, title)))?;
            assert_eq!(first.commit().err().map(|it| it.kind()), conflict, "{title}");
        }
    }
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn every_writer_keeps_the_index() -> Result<()> {
    let db = posts(&["first"])?;
    db.update("DELETE { ?s ?p 'first' } INSERT { ?s ?p 'second' } WHERE { ?s ?p 'first' }")?;
    assert_eq!((found(&db, "first")?, found(&db, "second")?), (vec![], vec![0]));
    soda_tests::load_turtle(&db, "<http://example.org/post/0> :body 'imported' .");
    assert_eq!(found(&db, "imported second")?, [0]);
    db.migrate(|old: Post| Ok(Post { title: "third".into(), ..old }))?;
    assert_eq!((found(&db, "second")?, found(&db, "third")?), (vec![], vec![0]));

    #[derive(SodaClass)]
    struct Blog {
        newest: Option<Ref<Post>>,
    }
    let blog = db.transact(|pm| pm.persist(Blog { newest: Some(Ref::new(post(1, "reached"))) }))?;
    assert_eq!(found(&db, "reached")?, [1]);
    db.transact(|pm| pm.get_mut(&blog).map(|blog| blog.newest = None))?;
    db.collect_garbage()?;
    assert!(found(&db, "reached")?.is_empty() && db.check()?.is_sound());
    Ok(())
}

#[test]
fn statements_are_searched_by_labels_and_by_what_is_indexed() -> Result<()> {
    let label = rdfs::LABEL;
    let db = database(&format!(
        ":a {label} 'Red kite'@en, 'Milan royal'@fr ; :about 'a bird of prey' .
         :b :about ( 'no' 'bird' ) . :g {{ :a {label} 'kite' . :c {label} 'box kite, blue' }}"
    ));
    let hits = db.search("kite").hits()?;
    assert_eq!((&hits[0].graph, &*hits[0].text), (&ex("g").into(), "kite"));
    assert_eq!(names(db.search("kite"))?, ["a", "c"]);
    assert_eq!(names(db.search("kite").offset(1))?, ["c"]);
    assert_eq!(names(db.search("kite").graph(GraphName::DefaultGraph))?, ["a"]);
    assert_eq!(names(db.search("bird").all_properties())?, ["b", "a"]);
    assert!(names(db.search("bird"))?.is_empty());
    db.update("INSERT DATA { <urn:x:named> rdf:_1 'member' }")?;
    assert_eq!(db.search("member").all_properties().hits()?.len(), 1);

    db.index_text([label])?;
    assert_eq!(db.search("kite").hits()?, hits);
    db.index_text([ex("about")])?;
    assert_eq!(db.text_properties()?, [ex("about"), label.into()]);
    assert_eq!(names(db.search("milan prey"))?, ["a"]);
    let pattern = format!("GRAPH ?g {{ ?s {label} ?t }} FILTER(fn:matches(?t, 'KITE'))");
    assert_eq!(asked(&db, &pattern)?.len(), 2);

    let cancellation = Cancellation::new();
    let limited = Limited::new(db.source()?, &Options::new().cancellation(cancellation.clone()));
    cancellation.cancel();
    let stopped = db.search("kite").source(std::sync::Arc::new(limited)).hits();
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Limit);

    db.drop_text_index([ex("about")])?;
    assert!(names(db.search("bird"))?.is_empty() && db.check()?.is_sound());
    Ok(())
}

#[test]
fn a_role_finds_and_ranks_as_if_there_were_nothing_else() -> Result<()> {
    let shown = ["owl owl kite", "owl kite kite", "owl"];
    let (alone, db) = (posts(&shown)?, posts(&shown)?);
    db.transact(|pm| pm.assign(&soda_runtime::Pattern::any(), [ex("public")]))?;
    db.transact(|pm| (3..20).try_for_each(|id| pm.persist(post(id, "kite secret")).map(drop)))?;
    db.update("INSERT DATA { <http://example.org/post/2> <urn:soda:local:body> 'kite' }")?;

    let public = db.restricted_to([ex("public")]);
    assert_eq!(found(&db, "owl kite")?[..2], [2, 0]);
    assert_eq!(found(&public, "owl kite")?, [1, 0]);
    assert_eq!(public.search("owl kite").hits()?, alone.search("owl kite").hits()?);
    assert!(found(&public, "secret")?.is_empty());
    assert!(asked(&public, "?s ?p ?t FILTER(fn:matches(?t, 'secret'))")?.is_empty());
    Ok(())
}
