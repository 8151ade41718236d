//! RDF/XML as editors and feeds write it.

use soda_runtime::ErrorKind::{Limit, Syntax};
use soda_tests::assert_isomorphic;

use super::{assert_refused, read, trig};

/// A document on three lines, with `body` on the third.
fn document(doctype: &str, body: &str) -> String {
    format!(
        "<!DOCTYPE rdf:RDF [{doctype}]>\n<rdf:RDF xmlns='http://e/' xml:base='http://e/' xmlns:e='http://e/' \
         xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'>\n{body}</rdf:RDF>"
    )
}

fn about_s(properties: &str) -> String {
    format!("<rdf:Description rdf:about='s'>{properties}</rdf:Description>")
}

#[test]
fn xml_is_read_by_the_rules_of_xml() {
    let cases = [
        ("<p>a<!-- note --> <![CDATA[<b>&]]>c</p>", ":s :p 'a <b>&c' ."),
        ("<p>\n  <![CDATA[x]]>\n</p>", r":s :p '\n  x\n' ."),
        ("<p>a\r\nb\rc&#13;</p>", r":s :p 'a\nb\nc\r' ."),
        ("<p e:q='a\r\n\tb&#10;\"'/>", r#":s :p [ :q 'a  b\n"' ] ."#),
        (
            "<p xml:lang='EN-gb'><T><q>x</q><q xml:lang=''>y</q></T></p>",
            ":s :p [ a :T ; :q 'x'@en-gb, 'y' ] .",
        ),
        (
            "<p xml:base='d/' rdf:resource='o'/><q rdf:resource='o'/>",
            ":s :p <http://e/d/o> ; :q :o .",
        ),
        ("<p rdf:parseType='Literal'/>", ":s :p ''^^rdf:XMLLiteral ."),
        (
            "<p rdf:parseType='Literal'><b e:z='>' a='1'><i xmlns='' about='x'/></b><!--c--></p>",
            r#":s :p '<b xmlns="http://e/" xmlns:e="http://e/" a="1" e:z=">"><i xmlns="" about="x"></i></b><!--c-->'^^rdf:XMLLiteral ."#,
        ),
        ("<p rdf:parseType='Other'>a &lt; b</p>", ":s :p 'a &lt; b'^^rdf:XMLLiteral ."),
        (
            "<p resource='o'/><q parseType='Resource'><p><T about='t'/></p></q>",
            ":s :p :o ; :q [ :p :t ] . :t a :T .",
        ),
    ];
    for (properties, expected) in cases {
        assert_isomorphic(
            read("a.rdf", document("", &about_s(properties))).unwrap(),
            trig(expected),
        );
    }
}

#[test]
fn declared_encodings_are_honoured() {
    let cases: [(&str, &[u8], &str); 5] = [
        ("ISO-8859-2", b"\xbelu\xbb", "žluť"),
        ("windows-1252", b"\x80", "€"),
        ("iso-8859-1", b"\xe9\x80", "é\u{80}"),
        ("US-ASCII", b"&#233;", "é"),
        ("utf-16", "é".as_bytes(), "é"),
    ];
    for (encoding, bytes, text) in cases {
        let declaration = format!("<?xml version='1.0' encoding='{encoding}'?>");
        let template = declaration + &document("", &about_s("<p>|</p>"));
        let (before, after) = template.split_once('|').unwrap();
        let content = [before.as_bytes(), bytes, after.as_bytes()].concat();
        assert_eq!(read("a.rdf", content).unwrap(), trig(&format!(":s :p '{text}' .")));
    }
    assert_refused(read("a.rdf", "<?xml version='1.0' encoding='klingon'?>"), Syntax, &["klingon"]);
}

#[test]
fn entities_expand_in_any_order_and_either_quotes() {
    let doctype = r#"<!-- <!ENTITY a "no"> --> <!ENTITY a '&b;"&#38;#38;'> <!ENTITY b "B"> <!ENTITY b "later">"#;
    let quads = read("a.rdf", document(doctype, &about_s("<p>&a;</p>"))).unwrap();
    assert_eq!(quads, trig(r#":s :p 'B"&' ."#));
}

#[test]
fn entities_that_cannot_be_expanded_are_errors() {
    let cases = [
        ("", "not declared"),
        ("<!ENTITY a SYSTEM 'other.txt'>", "external"),
        ("<!ENTITY a 'x&a;'>", "itself"),
        ("<!ENTITY a '<b/>'>", "markup"),
    ];
    for (doctype, reason) in cases {
        let content = document(doctype, &about_s("<p>&a;</p>"));
        assert_refused(read("a.rdf", content), Syntax, &["&a;", reason, "line 3"]);
    }
}

#[test]
fn entity_bombs_are_refused() {
    let levels =
        (1..30).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10)));
    let unused = format!("<!ENTITY e0 'boom'>{}", levels.collect::<String>());
    assert_refused(read("a.rdf", document(&unused, "")), Limit, &["entities"]);

    let wide = format!("<!ENTITY a '{}'>", "x".repeat(50_000));
    let uses = about_s(&"<p>&a;</p>".repeat(50_000));
    assert_refused(read("a.rdf", document(&wide, &uses)), Limit, &["entities"]);

    let chain: String = (0..10_000).map(|n| format!("<!ENTITY e{n} '&e{};'>", n + 1)).collect();
    assert_refused(read("a.rdf", document(&chain, "")), Limit, &["entities"]);
}

#[test]
fn a_document_cut_anywhere_is_an_error() {
    let whole =
        document("<!ENTITY a 'b'>", &about_s("<p>&a; text</p><!-- c --><q rdf:resource='o'/>"));
    assert_eq!(read("a.rdf", &whole).unwrap().len(), 2);
    for length in 0..whole.len() {
        assert_refused(read("a.rdf", &whole[..length]), Syntax, &["a.rdf", "line "]);
    }
}

#[test]
fn an_error_of_the_grammar_names_its_line() {
    let body = about_s("\n<p>fine</p>\n<p rdf:resource='a b'/>\n<p>fine</p>\n");
    assert_refused(read("a.rdf", document("", &body)), Syntax, &["line 5", "a b"]);
}

#[test]
fn other_kinds_of_xml_are_not_taken_for_rdf() {
    let feed = "<feed xmlns='http://www.w3.org/2005/Atom'><title>News</title></feed>";
    assert_refused(read("a.xml", feed), Syntax, &["Atom"]);
    let owl = "<Ontology xmlns='http://www.w3.org/2002/07/owl#' ontologyIRI='http://e/'/>";
    assert_refused(read("a.owl", owl), Syntax, &["OWL/XML"]);
}

#[test]
fn nesting_has_a_limit() {
    let nested =
        |depth| document("", &format!("{}{}", "<T><p>".repeat(depth), "</p></T>".repeat(depth)));
    assert_eq!(read("a.rdf", nested(300)).unwrap().len(), 600);
    assert_refused(read("a.rdf", nested(100_000)), Limit, &["nest"]);
}
