//! An independent validator, pySHACL, judges the magazine by the shapes of its structs.

use std::process::Command;

use soda_runtime::prelude::*;
use soda_runtime::syntax::Serializer;
use soda_tests::has_pyshacl;

use self::magazine::{Article, Author, Image};

mod magazine {
    include!("../../fixtures/mining/magazine.rs");
}

/// Prints a line for each data file: the kinds of constraint that it breaks.
const SCRIPT: &str = "
import sys
from pyshacl import validate
from rdflib.namespace import SH
for data in sys.argv[2:]:
    _, report, _ = validate(data, shacl_graph=sys.argv[1], meta_shacl=data == sys.argv[2])
    kinds = {it.fragment for it in report.objects(None, SH.sourceConstraintComponent)}
    print(' '.join(sorted(kinds)))
";

#[test]
fn pyshacl_accepts_the_magazine_and_rejects_broken_copies() {
    soda_tests::not_on_servers!("it uses no database");
    if !has_pyshacl() {
        return;
    }
    let schema = Schema::of::<Author>().with::<Article>().with::<Image>();
    let mut hierarchy = Vec::new();
    let triples = schema.triples().into_iter().map(Ok);
    Serializer::new(RdfFormat::NTriples).write_triples(triples, &mut hierarchy).unwrap();
    // As the manager would write it: with `rdf:type` beside `soda:type`, and with the schema.
    let data = std::fs::read_to_string(soda_tests::fixture("examples/magazine-data.ttl")).unwrap();
    let typed = |data: String, class| {
        data.replace(
            &format!("soda:type om:{class} ;"),
            &format!("soda:type om:{class} ; a om:{class} ;"),
        )
    };
    let data = ["Author", "Address", "Products", "Article", "Image"].into_iter().fold(data, typed)
        + &String::from_utf8(hierarchy).unwrap();

    let breaks = [
        ("om:hasName \"Jana Nováková\" ;", "", "MinCount"),
        ("\"Castle at Dusk\"", "\"Castle\", \"Dusk\"", "MaxCount"),
        ("om:hasImgNum 1", "om:hasImgNum \"one\"", "Datatype"),
        ("om:hasNum 12", "om:hasNum 0", "MinInclusive"),
        ("om:createdBy omi:oid1", "om:createdBy omi:oid2", "Class"),
    ];
    let folder = tempfile::tempdir().unwrap();
    let copies = breaks.map(|(from, to, _)| data.replacen(from, to, 1));
    let texts = [schema.to_shacl(), data].into_iter().chain(copies);
    let files = texts.enumerate().map(|(number, text)| {
        let path = folder.path().join(format!("{number}.ttl"));
        std::fs::write(&path, text).unwrap();
        path
    });
    let output = Command::new("python3").args(["-c", SCRIPT]).args(files).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));

    let verdicts: Vec<_> = std::str::from_utf8(&output.stdout).unwrap().lines().collect();
    assert_eq!((verdicts[0], verdicts.len()), ("", 1 + breaks.len()));
    for (verdict, (.., expected)) in verdicts[1..].iter().zip(breaks) {
        assert!(
            verdict.contains(&format!("{expected}ConstraintComponent")),
            "{expected}: {verdict}"
        );
    }
}
