//! What the generated code says. That it compiles and loads is tested in `generated`.

use soda_runtime::ErrorKind;
use soda_runtime::mining::{Codegen, Crate};

use super::support::source;

/// The code on one line, without its doc comments and derives.
fn outline(codegen: &Codegen, text: &str) -> String {
    let code = codegen.generate(&source(text)).unwrap();
    let lines = code.lines().map(str::trim).filter(|it| {
        !it.starts_with("//") && !it.starts_with("#[derive") && !it.starts_with("#[allow")
    });
    lines.collect::<Vec<_>>().join(" ").replace("pub ", "")
}

#[track_caller]
fn assert_generates(text: &str, expected: &[&str]) {
    let code = outline(&Codegen::new(), text);
    for expected in expected {
        assert!(code.contains(expected), "no `{expected}` in {code}");
    }
}

#[test]
fn data_decides_the_number_of_values() {
    assert_generates(
        ":a a :P ; :one 1 ; :some 1 ; :many 1, 2 ; :list ('x') . :b a :P ; :one 2 ; :list () .",
        &[
            "struct P { #[soda(list)] list: Vec<String>, #[soda(repeated)] many: Vec<i64>, one: i64, some: Option<i64>, }",
        ],
    );
}

#[test]
fn literals_get_the_tightest_type_that_holds_them_all() {
    for (values, expected) in [
        ("true", "bool"),
        ("1, '2'^^xsd:byte", "Vec<i64>"),
        ("'2'^^xsd:short", "i16"),
        ("18446744073709551615", "u64"),
        ("-1, 18446744073709551615", "Vec<i128>"),
        ("1.10", "String"),
        ("1, 2.5", "Vec<Literal>"),
        ("2.5, 2e0", "Vec<Literal>"),
        ("1, 2e0", "Vec<f64>"),
        ("0.12345678901234567890", "String"),
        ("'a'@en", "LangString"),
        ("'a'@en, 'b'", "Vec<String>"),
        ("'a'@en, 'b'@ar--rtl", "Vec<LangString>"),
        ("<<( :a :b 1 )>>", "Triple"),
        ("<<( :a :b 1 )>>, :c", "Vec<Term>"),
        ("'ten'^^xsd:integer", "Literal"),
        ("1, 'a'", "Vec<Literal>"),
        ("1, :a", "Vec<Term>"),
    ] {
        assert_generates(&format!(":a a :P ; :v {values} ."), &[&format!(" v: {expected},")]);
    }
}

#[test]
fn other_crates_give_their_types_where_those_hold_the_values() {
    let codegen = Codegen::new().with(Crate::Jiff).with(Crate::RustDecimal);
    for (values, expected) in [
        ("1, 2.5", "Vec<rust_decimal::Decimal>"),
        ("0.123456789012345678901234567890", "String"),
        ("'2024-05-01'^^xsd:date", "jiff::civil::Date"),
        ("'2024-05-01Z'^^xsd:date", "String"),
        ("'2024-05-01T10:00:00+02:00'^^xsd:dateTime", "jiff::Timestamp"),
        ("'2024-05-01T10:00:00'^^xsd:dateTime", "jiff::civil::DateTime"),
        ("'P1Y'^^xsd:duration", "jiff::Span"),
    ] {
        let code = outline(&codegen, &format!(":a a :P ; :v {values} ."));
        assert!(code.contains(&format!(" v: {expected},")), "no {expected} in {code}");
    }
}

#[test]
fn a_vocabulary_s_own_individuals_narrow_nothing() {
    let vocabulary = ":Stamp a owl:Class . :tag rdfs:domain :Stamp ; rdfs:range xsd:string .
        :any rdfs:domain :Stamp . :usual a :Stamp ; rdfs:comment 'Usual'@en ; :tag 'x'@en ; :any 1 .";
    assert_generates(vocabulary, &["tag: Vec<String>", "comment: Vec<String>", "any: Vec<Term>"]);
    assert_generates(&format!("{vocabulary} <urn:mine> a :Stamp ; :any 2 ."), &["any: i64"]);
}

#[test]
fn the_constraints_of_shapes_become_options() {
    assert_generates(
        ":S sh:targetClass :P ; sh:property
            [ sh:path :age ; sh:maxCount 1 ; sh:datatype xsd:integer ; sh:minExclusive 0 ; sh:maxInclusive 150 ],
            [ sh:path :code ; sh:maxCount 1 ; sh:pattern '^\\\\d\"' ; sh:flags 'i' ; sh:maxLength 8 ],
            [ sh:path :size ; sh:maxCount 1 ; sh:in ('S' :L) ; sh:minInclusive 1 ],
            [ sh:path :hint ; sh:minCount 1 ; sh:minLength 3 ; sh:severity sh:Warning ],
            [ sh:path :nick ; sh:maxCount 1 ; sh:minLength 3 ] .
         :a a :P ; :nick 'A' .",
        &[
            "#[soda(min = 1, max = 150)] age: Option<i64>",
            r#"#[soda(max_length = 8, pattern = "(?i)^\\d\"")] code"#,
            "#[soda(repeated)] hint: Vec<Term>, nick: Option<String>",
            r#"#[soda(one_of("S", "http://e/L"))] size"#,
        ],
    );
}

#[test]
fn links_are_references_unions_tuples_or_iris() {
    assert_generates(
        ":Cat rdfs:subClassOf :Pet . :Dog rdfs:subClassOf :Pet . :tom a :Cat . :rex a :Dog .
         :a a :P ; :pet :tom, :rex ; :likes :a, :tom ; :page :site ; :home [ :city 'Brno' ] .",
        &[
            "pet: Vec<Ref<Pet>>,",
            "likes: Vec<CatOrP>,",
            "page: NamedNode,",
            "home: Home,",
            "tuple, external)] struct Home {",
            "struct Cat { #[soda(extends)] pet: Pet, }",
        ],
    );
}

#[test]
fn a_vocabulary_gives_fields_by_domain_and_restriction() {
    assert_generates(
        ":A a owl:Class ; rdfs:subClassOf [ owl:onProperty :id ; owl:cardinality 1 ] . :B a owl:Class .
         :id rdfs:range xsd:int .
         :to a owl:FunctionalProperty ; rdfs:domain [ owl:unionOf (:A :B) ] ; rdfs:range :B .
         :tag schema:domainIncludes :B ; schema:rangeIncludes schema:Text .",
        &[
            "struct A { #[soda(datatype = \"xsd:int\")] id: i32, to: Option<Ref<B>>, }",
            "struct B { #[soda(repeated)] tag: Vec<String>, to: Option<Ref<B>>, }",
        ],
    );
}

#[test]
fn shapes_give_counts_and_types() {
    assert_generates(
        ":S sh:targetClass :P ; sh:property
            [ sh:path :name ; sh:minCount 1 ; sh:maxCount 1 ], [ sh:path :name ; sh:datatype xsd:string ],
            [ sh:path :boss ; sh:maxCount 1 ; sh:node :S ], [ sh:path :page ; sh:nodeKind sh:IRI ],
            [ sh:path [ sh:inversePath :boss ] ] .",
        &["struct P { boss: Option<Ref<P>>, name: String, #[soda(repeated)] page: Vec<NamedNode>, }"],
    );
}

#[test]
fn picked_classes_bring_their_supertypes_only() {
    let vocabulary = ":B rdfs:subClassOf :A . :to rdfs:domain :B ; rdfs:range :C .";
    for name in ["B", "http://e/B"] {
        let code = outline(&Codegen::new().class(name), vocabulary);
        assert!(
            code.contains("struct A")
                && code.contains("to: Vec<Oid>")
                && !code.contains("struct C")
        );
    }
    let error = Codegen::new().class("D").generate(&source(vocabulary)).unwrap_err();
    assert_eq!(error.to_string(), r#"there is no class "D" to generate"#);
    assert_eq!(Codegen::new().generate(&source("")).unwrap_err().kind(), ErrorKind::Invalid);
}

#[test]
fn comments_start_no_code_block() {
    let text = r#":A a rdfs:Class ; rdfs:comment "a\n\n    b()\n```\nc()\r*/ \u202e" ."#;
    let code = Codegen::new().generate(&source(text)).unwrap();
    assert!(code.contains("/// a\n///\n/// b()\n/// \\`\\``\n/// c() */\n#[derive"), "{code}");
}
