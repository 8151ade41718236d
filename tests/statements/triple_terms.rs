//! RDF 1.2 beyond its W3C suites: structs, reifiers, roles, limits and indexes.

use oxrdf::vocab::rdf;
use oxrdf::{BaseDirection, GraphName, Literal, NamedNode, Quad, Term, Triple};
use oxrdfio::JsonLdProfileSet;
use soda_runtime::limits::MAX_TRIPLE_NESTING;
use soda_runtime::plain::{self, Naming};
use soda_runtime::prelude::*;
use soda_runtime::sparql::{self, Options};
use soda_runtime::statements::Reification;
use soda_runtime::{ErrorKind, LangString, Pattern, RdfFormat, Source};
use soda_tests::{assert_isomorphic, parse};

use crate::sparql::support::{answer, content, database, ex, lines, quads};

#[derive(SodaClass, Debug, PartialEq)]
#[soda(ns = "http://example.org/")]
struct Acquaintance {
    #[soda(iri = "rdf:reifies")]
    statement: Triple,
    since: i32,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = "http://example.org/")]
struct Claim {
    #[soda(key)]
    about: Triple,
    others: Vec<Term>,
    title: LangString,
}

#[derive(SodaClass)]
#[soda(ns = "http://example.org/")]
struct Sign {
    #[soda(lang = "ar")]
    text: String,
}

fn knows(object: &str) -> Triple {
    Triple::new(ex("a"), ex("knows"), ex(object))
}

fn reifications(source: &dyn Source, pattern: Pattern) -> Vec<Reification> {
    source.reifications(&pattern).map(Result::unwrap).collect()
}

#[test]
fn a_class_maps_a_reifier() {
    let db = database(":a :knows :b {| :since 2020 |} {| :source :x |}, :c {| :since 1999 |} .");
    let mut pm = db.manager().unwrap();
    let found = pm.reifiers::<Acquaintance>(&Pattern::any().object(ex("b"))).unwrap();
    assert_eq!(found.len(), 1);
    assert_eq!(*pm.get(&found[0]).unwrap(), Acquaintance { statement: knows("b"), since: 2020 });
    pm.get_mut(&found[0]).unwrap().since = 2021;
    pm.persist(Acquaintance { statement: knows("d"), since: 1 }).unwrap();
    assert_eq!(pm.reifiers::<Acquaintance>(&Pattern::any()).unwrap().len(), 3);
    pm.commit().unwrap();
    let query = "SELECT ?who (STR(?year) AS ?y) { << :a :knows ?who >> :since ?year }";
    assert_eq!(answer(&db, query), [r#":b "2021""#, r#":c "1999""#, r#":d "1""#]);
    assert_eq!(answer(&db, "ASK { :a :knows :d }"), ["false"]);
    assert_eq!(db.validate().unwrap(), []);
    assert!(db.check().unwrap().is_sound());
}

#[test]
fn a_struct_holds_triple_terms_and_directions() {
    let (db, title) = (soda_tests::database(), LangString::new("سلام", "ar--rtl").unwrap());
    assert_eq!((title.language(), title.direction()), ("ar", Some(BaseDirection::Rtl)));
    let json = serde_json::to_string(&title).unwrap();
    assert_eq!(serde_json::from_str::<LangString>(&json).unwrap(), title);

    let inner = Triple::new(ex("b"), ex("says"), Literal::from(title.clone()));
    let others = vec![Triple::new(ex("a"), ex("says"), inner).into(), ex("c").into()];
    let claim = Claim { about: knows("b"), others, title };
    let stored = db.transact(|pm| pm.persist(claim.clone())).unwrap();
    db.transact(|pm| pm.persist(Claim { about: knows("c"), ..claim.clone() })).unwrap();
    let twin = db.transact(|pm| pm.persist(claim.clone()));
    assert_eq!(twin.unwrap_err().kind(), ErrorKind::DuplicateKey);

    let pm = db.manager().unwrap();
    assert_eq!(*pm.get(&stored).unwrap(), claim);
    let about = Claim::fields().about().eq(knows("b"));
    assert_eq!(pm.query::<Claim>().filter(about).refs().unwrap(), [stored]);
    assert!(db.validate().unwrap().is_empty() && db.check().unwrap().is_sound());
}

#[test]
fn a_field_for_a_language_keeps_the_direction() {
    let db = database(":s a :Sign ; :text 'a'@ar--rtl, 'b'@en .");
    db.transact(|pm| {
        let sign = Ref::<Sign>::from_oid(ex("s").into());
        pm.get_mut(&sign).map(|it| it.text += "!")
    })
    .unwrap();
    assert_eq!(answer(&db, "SELECT ?t { :s :text ?t }"), [r#""a!"@ar--rtl"#, r#""b"@en"#]);
}

#[test]
fn listings_have_compact_reifications_and_reifiers() {
    let db = database(":a :knows :b ~ :r . :g { << :a :knows :c >> :since 1 }");
    let (mut pm, statement) = (db.manager().unwrap(), knows("b").in_graph(GraphName::DefaultGraph));
    let compact = pm.reify(&statement, ex("ann")).unwrap();
    assert_eq!(reifications(&*pm.source().unwrap(), Pattern::any()).len(), 3);
    let both = reifications(&*pm.source().unwrap(), statement.as_ref().into());
    assert_eq!((&both[0], &both[1].node, both.len()), (&compact, &ex("r").into(), 2));
    assert!(both[1].is_reifier() && !compact.is_reifier());
    assert!(pm.unreify(&both[1]).unwrap());
    pm.commit().unwrap();
    let expected = ":a :knows :b . :g { << :a :knows :c >> :since 1 }
        :ann rdf:Statement [ a rdf:Statement ; rdf:subject :a ; rdf:predicate :knows ; rdf:object :b ] .";
    assert_isomorphic(content(&db), quads(expected));
}

#[test]
fn a_part_that_is_mentioned_keeps_its_identity() {
    let text = ":a :home [ :city 'Brno' ; :geo [ :lat 1 ] ] .";
    let db = database(text);
    db.update("INSERT { :b :says <<( :a :home ?h )>> } WHERE { :a :home ?h }").unwrap();
    let expected =
        ":a :home _:h . _:h :city 'Brno' ; :geo [ :lat 1 ] . :b :says <<( :a :home _:h )>> .";
    let (replica, mut turtle) = (soda_tests::database(), Vec::new());
    db.replicate_to(&replica).unwrap();
    replica.export(RdfFormat::Turtle, &mut turtle).unwrap();
    assert_isomorphic(parse(RdfFormat::Turtle, turtle), quads(expected));
    let query = "SELECT ?c { :b :says <<( ?s ?p ?h )>> . ?s ?p ?h . ?h :city ?c }";
    assert_eq!(answer(&db, query), [r#""Brno""#]);
    assert!(db.check().unwrap().is_sound());
}

#[test]
fn a_role_sees_a_triple_term_only_in_a_statement_of_its_own() {
    let db = database(":a :knows :b ~ :open, :c ~ :secret . :a :home [] ~ :open .");
    let open = Pattern::any().subject(ex("open"));
    db.transact(|pm| pm.assign(&open, [ex("public")])).unwrap();
    let role = db.restricted_to([ex("public")]);
    assert_eq!(answer(&role, "SELECT ?o { ?r ?p <<( :a :knows ?o )>> }"), [":b"]);
    assert_eq!(answer(&role, "ASK { ?r ?p <<( :a :knows :c )>> }"), ["false"]);
    assert_eq!(answer(&role, "ASK { :a ?p ?o }"), ["false"]);
    assert_eq!(reifications(&*role.source().unwrap(), Pattern::any()).len(), 2);

    let (copy, mut trig) = (soda_tests::database(), Vec::new());
    db.export(RdfFormat::TriG, &mut trig).unwrap();
    copy.import(RdfFormat::TriG, &trig[..]).unwrap();
    assert_isomorphic(content(&copy.restricted_to([ex("public")])), content(&role));
}

#[test]
fn a_syntax_without_triple_terms_refuses_before_it_writes() {
    let many: String = (0..3000).map(|n| format!(":n{n} :text '{n:0100}' . ")).collect();
    let db = database(&format!("{many} :z :says <<( :a :knows :b )>> ."));
    for format in [RdfFormat::JsonLd { profile: JsonLdProfileSet::empty() }, RdfFormat::N3] {
        let mut out = Vec::new();
        let error = db.export(format, &mut out).unwrap_err();
        assert!(error.to_string().contains("Turtle"), "{error}");
        assert_eq!((error.kind(), out.len()), (ErrorKind::Invalid, 0));
    }
}

#[test]
fn nesting_has_a_limit_on_every_way_in() {
    let nested = |depth| "<<( <urn:s> <urn:p> ".repeat(depth) + "<urn:o>" + &" )>>".repeat(depth);
    let line = |depth| format!("<urn:s> <urn:p> {} .", nested(depth));
    let db = soda_tests::database();
    db.import(RdfFormat::NTriples, line(MAX_TRIPLE_NESTING).as_bytes()).unwrap();
    let deepest = content(&db);
    assert_eq!(deepest, parse(RdfFormat::NTriples, line(MAX_TRIPLE_NESTING)));

    let name = NamedNode::new_unchecked("urn:s");
    let deeper = Triple::from(deepest[0].clone());
    let xml = r#"<r:Description><r:value r:version="1.2" r:parseType="Triple">"#.repeat(100);
    let xml = format!(r#"<r:RDF xmlns:r="{}">{xml}"#, rdf::TYPE.as_str().replace("type", ""));
    let errors = [
        db.import(RdfFormat::Turtle, line(MAX_TRIPLE_NESTING + 1).as_bytes()).err(),
        db.import(RdfFormat::NTriples, line(20_000).as_bytes()).err(),
        db.import(RdfFormat::RdfXml, xml.as_bytes()).err(),
        db.update(&format!("INSERT DATA {{ {} }}", line(MAX_TRIPLE_NESTING + 1))).err(),
        db.update("INSERT { ?s ?p <<( ?s ?p ?o )>> } WHERE { ?s ?p ?o }").err(),
        lines(db.sparql("SELECT (TRIPLE(?s, ?p, ?o) AS ?t) { ?s ?p ?o }")).err(),
        db.transact(|pm| {
            pm.insert(&Quad::new(
                name.clone(),
                name.clone(),
                deeper.clone(),
                GraphName::DefaultGraph,
            ))
        })
        .err(),
        db.transact(|pm| pm.persist(Acquaintance { statement: deeper.clone(), since: 1 })).err(),
    ];
    assert_eq!(errors.map(|it| it.map(|it| it.kind())), [Some(ErrorKind::Limit); 8]);
    assert_eq!(content(&db), deepest);
}

#[test]
fn an_index_finds_the_reifiers_of_a_triple() {
    let db = database(&String::from_iter(
        (0..50).map(|n| format!(":a :knows :n{n} {{| :since {n} |}} . ")),
    ));
    let links =
        Pattern::any().predicate(rdf::REIFIES).object(knows("n7")).graph(GraphName::DefaultGraph);
    assert_eq!(db.source().unwrap().estimate(&links), 1);
    db.update("DELETE { ?r rdf:reifies ?t } WHERE { ?r rdf:reifies ?t ; :since 7 }").unwrap();
    assert_eq!(db.source().unwrap().estimate(&links), 0);
    assert_eq!(answer(&db, "SELECT ?y { :a :knows ?o {| :since ?y |} }").len(), 49);
}

#[test]
fn a_plain_export_renames_inside_triple_terms() {
    let db = soda_tests::database();
    db.transact(|pm| {
        let sign = pm.persist(Sign { text: "x".into() })?;
        let statement = Triple::new(sign.oid(), ex("near"), sign.oid());
        pm.persist(Acquaintance { statement, since: 1 })
    })
    .unwrap();
    let plain = plain::export(&*db.source().unwrap(), &Naming::numbered_from(1)).unwrap();
    let query = "PREFIX : <http://example.org/> ASK { ?s a :Sign . << ?s :near ?s >> :since 1 }";
    assert_eq!(lines(sparql::query(plain, query, &Options::new())).unwrap(), ["true"]);
}
