//! TriG with `#!{…}` comments (T16).

use soda_runtime::syntax::Document;
use soda_runtime::{ErrorKind, RdfFormat};
use soda_tests::{assert_isomorphic, parse};

use crate::{EX, crm, database, ex, exported, literals_in, quads, rows, tagged};

#[test]
fn a_comment_covers_the_triples_whose_objects_end_on_its_line() {
    for line_end in ["\n", "\r\n", "\r"] {
        let trig = r#":a :p 1 ; :q 2, #!{:x}
            3 , "4" #!{:y}
            , "5" #!{:x}
            # A tag or a datatype on a later line ends the object there.
            @en , '6'
            ; :r 7 . #!{ :x , <http://example.org/\u0079> } # and a remark
            :a :s [ :t '8' #!{:y}

            ] , '9' #!{:y}
            ^^:type . #!{}"#;
        let db = database(&trig.replace('\n', line_end));
        assert_eq!(literals_in(&db, "x"), ["1", "2", "7"]);
        assert_eq!(literals_in(&db, "y"), ["3", "4", "7", "8"]);
    }
}

#[test]
fn a_string_that_ends_a_line_takes_that_line_s_comment_and_no_other_triple_does() {
    let db = database(":a :p [ :q 'x' #!{:x}\n] , ( 'y' #!{:y}\n 1 ) .");
    assert_eq!(
        (literals_in(&db, "x"), literals_in(&db, "y")),
        (vec!["x".into()], vec!["y".into()])
    );
    assert_eq!(quads(&db.restricted_to([ex("x")])).len(), 1);
}

#[test]
fn in_a_string_or_an_iri_it_is_text() {
    let db = database(
        r##":a :p "#!{:x}", 'it\'s #!{', <urn:a#!>, :b\#\!, """1 "
            #!{:x}
            \"""" . # no #!{:x}
            :a :q '''2
            ''' . #!{:y}"##,
    );
    assert_eq!(db.source().unwrap().triplesets().unwrap(), [ex("y").into()]);
    assert_eq!((quads(&db).len(), literals_in(&db, "y").len()), (6, 1));
}

#[test]
fn repeats_of_a_statement_unite_their_triplesets() {
    let db = database(":a :p 1 . #!{:x}\n:a :p 1 . #!{:y}");
    let text = format!("<{EX}a> <{EX}p> 1, 2 .");
    db.import_documents([Document::reader(text.as_bytes()).tripleset(ex("z"))]).unwrap();
    let counts: Vec<_> = tagged(&db).values().map(|names| names.len()).collect();
    assert_eq!(counts, [3, 1]);
}

#[test]
fn a_blank_label_names_the_same_node_as_in_the_triples() {
    let db = database(
        ":a :p 1 . #!{_:set}\n:log :entry _:set . _:set :date 2006 .\n:a :p 2 . #!{_:set}",
    );
    let names = db.source().unwrap().triplesets().unwrap();
    assert!(quads(&db).iter().any(|it| it.subject == names[0] && it.predicate == ex("date")));
    assert_eq!(rows(&db.restricted_to(names), "SELECT ?o { :a :p ?o }"), ["1", "2"]);
}

#[test]
fn a_malformed_comment_names_its_line_and_imports_nothing() {
    let comments = [
        "#!{:x",
        "#!{:x :y}",
        "#!{:x,}",
        "#!{,}",
        "#!{'x'}",
        "#!{no:x}",
        "#!{<a b>}",
        "#!{<x:y}",
        "#!{_:}",
        "#!{:x} :y",
        "#!{<relative>}",
        r"#!{<urn:\u+079>}",
    ];
    for comment in comments {
        let db = soda_tests::sampled_database();
        let trig =
            format!("@prefix : <{EX}> .\r\n:a :p '''\n''' . #!{{:x}}\n:a :p 2 . {comment}\n");
        let error = db.import(RdfFormat::TriG, trig.as_bytes()).unwrap_err();
        assert_eq!(
            (error.kind(), error.position().unwrap().line),
            (ErrorKind::Syntax, 4),
            "{error}"
        );
        assert!(error.to_string().contains("line 4: malformed tripleset comment"), "{error}");
        assert!(tagged(&db).is_empty());
    }
}

#[test]
fn comments_are_found_wherever_the_text_is_cut_into_chunks() {
    soda_tests::not_on_servers!("it tries a parser on very many inputs");
    let line = |n: usize| {
        format!(
            ":s{n} :p '{}' {}\r\n.",
            "x".repeat(n % 97),
            if n.is_multiple_of(3) { "#!{:x}" } else { "" }
        )
    };
    let db = database(&(0..3000).map(line).collect::<String>());
    let tagged = quads(&db.restricted_to([ex("x")]));
    let number =
        |subject: String| subject[EX.len() + 2..subject.len() - 1].parse::<usize>().unwrap();
    assert_eq!(tagged.len(), 1000);
    assert!(tagged.iter().all(|quad| number(quad.subject.to_string()) % 3 == 0));
}

#[test]
fn an_export_keeps_triplesets_and_is_plain_trig_to_others() {
    let db = crm();
    db.update("CREATE GRAPH <urn:empty>").unwrap();
    let (text, copy) = (exported(&db, RdfFormat::TriG), soda_tests::sampled_database());
    assert!(text.contains("    crm:lo1 crm:city \"Sofia\" . #!{crm:ts1, crm:ts2}\n"), "{text}");
    assert!(text.contains(" crm:totalPurchases 120000 . #!{crm:ts1}\n"), "{text}");
    assert!(text.contains("<urn:empty> {\n}"), "{text}");
    copy.import(RdfFormat::TriG, text.as_bytes()).unwrap();
    assert_eq!(tagged(&copy), tagged(&db));
    assert_eq!(copy.source().unwrap().graphs().unwrap().len(), 4);
    assert_isomorphic(parse(RdfFormat::TriG, text), quads(&db));
}

#[test]
fn an_export_keeps_the_triplesets_of_parts_and_of_lines_of_text() {
    let db = database(":a :p [ :q '''1\n''' ; #!{:x}\n :r ( 2 ) ] . #!{:y}");
    let copy = database(&exported(&db, RdfFormat::TriG));
    assert_eq!(
        (literals_in(&copy, "x"), literals_in(&copy, "y")),
        (vec!["1\n".into()], vec!["2".into()])
    );
}

#[test]
fn a_block_without_statements_makes_a_graph() {
    let db = database(
        ":a{} :b { } GRAPH :c { # none yet }\n\n } {} _:d { }
         :full { :s :p '{ }', <urn:o> } #!{:x}
         PREFIX p: <urn:p> {} :f {} @prefix : <urn:later:> . :e {\r\n}",
    );
    let graphs = db.source().unwrap().graphs().unwrap();
    let mut graphs: Vec<_> = graphs.iter().map(|it| it.to_string().replace(EX, "")).collect();
    graphs.sort();
    assert_eq!(graphs, ["<a>", "<b>", "<c>", "<f>", "<full>", "<urn:later:e>"]);
    assert_eq!((quads(&db).len(), literals_in(&db, "x")), (2, vec!["{ }".to_owned()]));

    let place = |trig: &str| db.import(RdfFormat::TriG, trig.as_bytes()).unwrap_err().position();
    let places = ["<urn:g> {} oops", "<urn:g> {}\n oops ."].map(|trig| place(trig).unwrap());
    assert_eq!(places.map(|it| (it.line, it.column)), [(1, Some(12)), (2, Some(2))]);
}
