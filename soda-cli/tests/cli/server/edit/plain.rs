//! Forms for data that no struct has declared: plain RDF, mined classes, and classes with shapes.

use soda_runtime::mining::Miner;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::shacl::Shapes;
use soda_runtime::syntax::Document;
use soda_runtime::{Pattern, RdfFormat};
use soda_tests::quads;

use super::*;

const XSD: &str = "@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .";

#[test]
fn what_is_not_touched_or_not_shown_stays_exactly_as_it_is() {
    let db = database(&format!(
        r#"{XSD} :a a :Thing ; :name 'old' ; :n 007, +1.50, 1E0, '1'^^xsd:boolean, ' 5 '^^xsd:int ;
        :text '\n  a\r\nb\rc\t \u0000 <&> "', '', 'x'@en-GB, 'y'@ar--rtl, '{long}' ;
        :when '2020-01-01+02:00'^^xsd:date, 'soon'^^xsd:date, '0000-01-01'^^xsd:date ;
        :says <<( :a :n 1 )>> ; :empty [], () ; :list (1 [ :n 02 ] (3)) ; :shared _:s ;
        :gaps [ <http://www.w3.org/1999/02/22-rdf-syntax-ns#_7> 'seventh' ] ; :deep {down} 1 {up} .
        :b :shared _:s . _:s :n 1 . :g {{ :a :name 'elsewhere' }}"#,
        long = "x".repeat(3 << 20),
        down = "[ :in ".repeat(30),
        up = "]".repeat(30),
    ));
    let (site, before) = (writable(&db), quads(&db));
    let form = || Form::open(&site, "/edit?oid=http://e/a&in=default");
    form().save();
    assert!(quads(&db) == before);

    form().set("name.0", "new").save();
    let after = quads(&db);
    let changed = [(&before, &after), (&after, &before)].map(|(these, others)| {
        Vec::from_iter(
            these.iter().filter(|it| !others.contains(it)).map(|it| it.object.to_string()),
        )
    });
    assert_eq!(changed, [["\"old\""], ["\"new\""]]);
}

#[test]
fn an_edited_value_keeps_its_datatype_its_language_and_its_line_ends() {
    let db = database(&format!(
        r"{XSD} :a :n '1'^^xsd:short ; :name 'x'@cs ; :text 'a\r\nb' ; :at '2020-01-01T00:00:00Z'^^xsd:dateTime ;
        :long 'PT1H'^^xsd:duration ."
    ));
    let site = writable(&db);
    let form = edit(&site, "a")
        .set("n.0", "40000")
        .set("name.0:language", "no tag")
        .set("long.0", "1 hour");
    let form = form.refused(422);
    assert!(
        form.problems("n").contains("bounds") && form.problems("name").contains("no language tag")
    );
    assert!(form.problems("long").contains("such as P1DT2H30M"));
    let form =
        form.set("n.0", "2").set("name.0", "y").set("name.0:language", "cs").set("long.0", "");
    form.set("text.0", "a\nc").set("at.0", "2021-02-03 04:05").save();
    assert_holds(
        &db,
        r":a :n '2'^^xsd:short ; :name 'y'@cs ; :text 'a\r\nc' ; :at '2021-02-03T04:05:00'^^xsd:dateTime",
    );
    assert_eq!(quads(&db).len(), 4);
}

#[test]
fn a_new_object_of_plain_rdf_has_the_fields_of_the_others_and_any_more() {
    let db = database(
        ":g { :a a :Pet ; rdfs:label 'Rex' ; :age 3 ; :owner :ann ; :home [ :city 'Brno' ] ; :tricks ('sit') .
         :ann a :Person ; rdfs:label 'Ann' }",
    );
    let site = writable(&db);
    let form = Form::open(&site, "/new?name=:Pet").says("named like :a").with("identifier", ":b");
    let form = (form.set("label.0", "Tom").set("age.0", "4").set("owner.0", "ann"))
        .press("add", "home", "")
        .set("home.0.city.0", "Linz")
        .press("add", "tricks", "")
        .press("add", "tricks.0.member", "")
        .set("tricks.0.member.0", "purr");
    let form =
        form.with("property", "wrong:born").submit("do", "property").says("neither a whole IRI");
    form.with("property", ":born")
        .with("sort", "5")
        .submit("do", "property")
        .set("born.0", "2020-02-29")
        .save();
    let pet = ":b a :Pet ; rdfs:label 'Tom' ; :age 4 ; :owner :ann ; :home [ :city 'Linz' ] ;
        :tricks ('purr') ; :born '2020-02-29'^^xsd:date";
    assert_holds(
        &db,
        &format!("GRAPH :g {{ {pet} FILTER NOT EXISTS {{ ?any soda:type ?type }} }}"),
    );
}

#[test]
fn an_object_of_several_graphs_is_changed_in_the_one_that_is_chosen() {
    let db = database(":g { :a :n 1 } :h { :a :n 2 }");
    let site = writable(&db);
    assert!(site.page("/edit?oid=http://e/a").contains("in=http://e/h"));
    Form::open(&site, "/edit?oid=http://e/a&in=http://e/h").set("n.0", "3").save();
    Form::open(&site, "/edit?oid=http://e/a&graph=http://e/g").set("n.0", "4").save();
    assert_holds(&db, "GRAPH :g { :a :n 4 } GRAPH :h { :a :n 3 }");
    assert_eq!(quads(&db).len(), 2);
}

#[test]
fn what_views_compute_is_not_edited() {
    let db = database(":a a :Person ; :mail 'old' .");
    db.define_views("CREATE PROPERTY VIEW :email RENAME :mail").unwrap();
    let site = writable(&db);
    assert!(!site.page("/object?oid=http://e/email").contains("/edit?"));
    let form = edit(&site, "a").set("mail.0", "new");
    assert!(!form.page.body.contains("data-name=\"email\""));
    form.save();
    assert_holds(&db, ":a :email 'new' FILTER NOT EXISTS { :a ?any 'old' }");
}

#[test]
fn a_mined_class_stays_valid() {
    let data = "@prefix : <http://e/> .
        :a a :Film ; :name 'A' ; :year 1977 ; :cast :x, :y ; :studio [ :city 'Rome' ] .
        :b a :Film ; :name 'B' ; :year 1980 ; :cast :x ; :studio [ :city 'Oslo' ] .
        :x a :Actor ; :name 'Xena' . :y a :Actor ; :name 'Yann' .";
    let db = database("");
    db.import_mined(
        &Miner::infer()
            .mine_quads(soda_tests::parse(RdfFormat::Turtle, data).into_iter().map(Ok))
            .unwrap(),
    )
    .unwrap();
    let site = writable(&db);
    let form =
        Form::open(&site, "/new?class=http://e/Film").with("identifier", ":c").set("name.0", "C");
    let form = form.press("add", "cast.0.member", "").set("cast.0.member.0", ":a").refused(422);
    assert_eq!([form.problems("year"), form.problems("studio.0.city")], ["needs a value"; 2]);
    assert!(form.problems("cast.0.member").contains("is no Actor"));
    form.set("year.0", "1983").set("studio.0.city.0", "Riga").set("cast.0.member.0", "Yann").save();
    assert_holds(
        &db,
        ":c soda:type :Film ; :year 1983 ; :cast [ soda:_1 :y ] ; :studio [ :city 'Riga' ]",
    );
    assert_eq!(db.validate().unwrap(), []);
}

#[test]
fn stored_shapes_give_the_fields_and_their_violations_show_there() {
    let shapes = format!(
        "{XSD} @prefix : <http://e/> . @prefix sh: <http://www.w3.org/ns/shacl#> .
        :Shape sh:targetClass :Booking ; sh:property
          [ sh:path :last ; sh:datatype xsd:date ; sh:maxCount 1 ; sh:order 2 ],
          [ sh:path :first ; sh:name 'First day' ; sh:description 'Of arrival' ; sh:order 1 ;
            sh:datatype xsd:date ; sh:minCount 1 ; sh:lessThan :last ; sh:message 'must come first' ],
          [ sh:path :board ; sh:in (:Half :Full) ; sh:maxCount 1 ],
          [ sh:path :room ; sh:class :Room ],
          [ sh:path :guest ; sh:nodeKind sh:BlankNode ; sh:node :Guest ] .
        :Guest sh:property [ sh:path :mail ; sh:pattern '@' ; sh:datatype xsd:string ] ."
    );
    let db = database(":blue a :Room .");
    db.define_shapes(&Shapes::read([Document::reader(shapes.as_bytes())]).unwrap()).unwrap();
    let site = writable(&db);
    let form =
        Form::open(&site, "/new?class=http://e/Booking").says("First day * ✕ + Of arrival last");
    let form =
        (form.set("first.0", "2025-02-02").set("last.0", "2025-01-01").set("room.0", ":red"))
            .choose("board.0", ":Full")
            .press("add", "guest", "")
            .set("guest.0.mail.0", "ann@example.org")
            .refused(422);
    assert_eq!(form.problems("first"), "must come first");
    assert!(form.problems("room").contains("Room"), "{}", form.problems("room"));
    let form = form.set("last.0", "2025-03-03").set("room.0", ":blue");
    assert_ne!(
        form.submit("do", "find f.0.0").set("guest.0.mail.0", "ann").refused(422).problems("guest"),
        ""
    );
    form.save();
    assert_holds(
        &db,
        "?b a :Booking ; :first '2025-02-02'^^xsd:date ; :board :Full ; :room :blue ; :guest [ :mail ?m ]",
    );
}

#[test]
fn an_edit_keeps_triplesets_and_what_is_added_gets_those_that_are_named() {
    let (db, site) = shop();
    let [public, staff] =
        ["public", "staff"].map(|it| NamedNode::new(format!("http://e/{it}")).unwrap());
    db.transact(|pm| pm.assign(&Pattern::any(), [public.clone()])).unwrap();
    let form = (edit(&site, "bob").set("login.0", "robert").set("tags.0", "old"))
        .set("phones.0.member.0", "uno")
        .press("down", "phones.0.member.0", "")
        .set("past.0.member.0.city.0", "Wels")
        .press("down", "past.0.member.0", "");
    form.save();
    assert_eq!(load(&db.restricted_to([public.clone()]), "bob"), load(&db, "bob"));

    let form =
        edit(&site, "bob").press("add", "phones.0.member", "").set("phones.0.member.3", "secret");
    form.set("phones.0.member.3:place", "1").with("triplesets", ":staff").save();
    assert_eq!(load(&db.restricted_to([public]), "bob").phones, ["two", "uno", "three"]);
    assert_eq!(quads(&db.restricted_to([staff])).len(), 1);
}

#[test]
fn through_an_external_ontology_a_form_has_and_changes_only_its_part() {
    let db = database(":g { :a a :Thing ; :name 'Ann' ; :pay 'secret' ; :tags ('x' 'y') }");
    db.define_views("CREATE EXTERNAL ONTOLOGY :Open DATABASE :g IMPORT CLASS :Thing IMPORT PROPERTY :name, :tags").unwrap();
    let site = writable(&db.confined_to("http://e/Open").unwrap());
    let form = edit(&site, "a").set("name.0", "Anna").press("down", "tags.0.member.0", "");
    assert!(!form.page.body.contains("secret"));
    form.save();
    Form::open(&site, "/new?class=http://e/Thing")
        .with("identifier", ":b")
        .set("name.0", "Bob")
        .save();
    let form =
        edit(&site, "b").with("property", ":pay").submit("do", "property").set("pay.0", "more");
    assert_eq!(form.refused(403).says("not part of it").text("pay.0"), "more");
    site.get("/delete?oid=http://e/a", "text/html").expect(403, "external ontology");
    let page = site.page("/object?oid=http://e/a");
    let offered = ["/edit", "/update", "/delete", "/upload"].map(|it| page.contains(it));
    assert_eq!(offered, [true, true, false, false]);
    assert_holds(
        &db,
        "GRAPH :g { :a :name 'Anna' ; :pay 'secret' ; :tags ('y' 'x') . :b a :Thing ; :name 'Bob' }",
    );
}

#[test]
fn what_is_stored_and_what_is_typed_stay_text() {
    let script = r#"</textarea></select>"'><script>alert(1)</script>"#;
    let db = database(&format!(
        ":a rdfs:label '''{script}''', '''\n{script}''' ; :p :a . :p rdfs:comment '''{script}''' ."
    ));
    db.keep_history().unwrap();
    let site = writable(&db);
    let form = edit(&site, "a").press("add", "p", "").set("p.1", script).with("message", script);
    let refused = form.with("property", script).submit("do", "property").refused(422);
    refused.submit("do", "find f.0.0").set("p.1", "").set("label.0", &script.repeat(2)).save();
    let pages =
        ["/object", "/history", "/delete"].map(|it| site.page(&format!("{it}?oid=http://e/a")));
    for page in pages.iter().chain([&refused.page.body]) {
        assert!(page.contains("&#60;script&#62;") && !page.contains("<script>"), "{page}");
    }
}

#[test]
fn a_damaged_form_is_refused_without_a_panic() {
    let (db, site) = shop();
    let (before, form) = (quads(&db), edit(&site, "ann"));
    for action in [
        "",
        "up f",
        "up f.99.0",
        "remove f.0.9",
        "add f.0 9",
        "pick f.0.0 <",
        "more f.0.0.0.0",
        "x f.0.0",
    ] {
        assert_eq!(form.send(&[("do", action)], &[]).status, 400, "{action}");
    }
    for (name, value) in [("f:types", "no iri"), ("f.0:seen", "x"), ("f.0.0:kind", "x")] {
        edit(&site, "ann").with(name, value).send(&[], &[]).expect(400, "not a form");
    }
    edit(&site, "ann").with("f.0.0:origin", "99").with("stamp", "0").refused(409);
    assert!(quads(&db) == before);
}

#[test]
fn a_common_word_finds_the_target_of_a_link_among_thousands_of_other_hits() {
    let label = "<http://www.w3.org/2000/01/rdf-schema#label>";
    let others = String::from_iter((0..2100).map(|n| format!(":n{n} {label} 'red {n}' . ")));
    let db = database(&format!("{others} :kite a :Bird ; {label} 'the red kite of Wales' ."));
    let matches = writable(&db).get("/pick?q=red&class=http://e/Bird&must=true", "text/html");
    matches.expect(200, "the red kite of Wales");
}

#[test]
fn a_malformed_number_takes_no_other_datatype_than_that_of_a_number() {
    let db = database(&format!(
        "{XSD} :a a :W ; :qty 3 . :b a :W ; :qty 'n/a'^^xsd:token, 'U09E'^^xsd:base64Binary, 1.5 ."
    ));
    let site = writable(&db);
    for text in ["three", "four"] {
        let form = edit(&site, "a").set("qty.0", text).refused(422);
        assert!(form.problems("qty").contains("whole number"));
    }
    edit(&site, "a").set("qty.0", "3.5").save();
    assert_holds(&db, ":a :qty 3.5");
}

#[test]
fn a_space_may_come_before_a_time_zone() {
    let db = database(&format!(
        "{XSD} :a :time '01:00:00'^^xsd:time ; :at '2020-01-01T00:00:00Z'^^xsd:dateTime ."
    ));
    let site = writable(&db);
    edit(&site, "a").set("time.0", "14:30 +02:00").set("at.0", "2021-02-03T04:05 Z").save();
    assert_holds(
        &db,
        ":a :time '14:30:00+02:00'^^xsd:time ; :at '2021-02-03T04:05:00Z'^^xsd:dateTime",
    );
}

#[test]
fn an_identifier_is_taken_in_whatever_graph() {
    let db = database(":a a :T . :g { :ann a :T ; rdfs:label 'Ann' }");
    let site = writable(&db);
    let form = Form::open(&site, "/new?class=http://e/T&in=default").with("identifier", ":ann");
    form.refused(422).says("is taken by “Ann”");
}
