//! Mutated scripts of the view language.

use soda_runtime::{ErrorKind, Result};

use super::support::plain;

const SAMPLES: [&str; 9] = [
    "CREATE CLASS VIEW x:A SUBCLASSOF x:Employee USE SELECT ?instance { ?instance x:advises ?z } ;",
    "CREATE CLASS VIEW x:A ON x:Student MINUS x:Employee ; CREATE CLASS VIEW x:B ON x:A UNION x:Professor ;",
    "PREFIX y: <urn:y:> BASE <http://example.org/> CREATE CLASS VIEW y:A ON <B> INTERSECT x:Student ;",
    "CREATE CLASS VIEW x:A ON x:Student USE SELECT DISTINCT ?instance # who?
       WHERE { ?instance x:email ?e FILTER ( ?e != 'a;b' && 1 < 2 ) } ORDER BY ?e LIMIT 3 ;",
    "CREATE CLASS VIEW x:A GENERATE { ?instance x:of ?a ; x:by [ x:n 1 ] } WHERE { ?a x:advises+ ?b } ;",
    "CREATE PROPERTY VIEW x:p SET DOMAIN x:PhD-Student SET RANGE rdfs:Literal SUBPROPERTYOF x:email
       USE SELECT ?domain ?range { ?domain x:advises / x:email ?range } ;",
    "CREATE PROPERTY VIEW x:p RENAME x:email ; CREATE PROPERTY VIEW x:q REFINE x:p SET DOMAIN x:Student ;",
    "CREATE PROPERTY VIEW x:p USE SELECT ?domain ( COUNT ( * ) AS ?range )
       { ?domain ?p ?o OPTIONAL { ?o a ?c } } GROUP BY ?domain ;",
    "CREATE EXTERNAL ONTOLOGY x:O DATABASE x:AIFBNet , <urn:soda:default> IMPORT CLASS x:Student
       IMPORT PROPERTY x:email CREATE CLASS VIEW x:A USE SELECT ?instance { ?instance a x:Student }
       CREATE PROPERTY VIEW x:p ON x:advises UNION x:supervises ;",
];

const WORDS: &str = "CREATE CLASS PROPERTY VIEW ON USE SELECT GENERATE CONSTRUCT WHERE MINUS UNION \
    INTERSECT RENAME REFINE SET DOMAIN RANGE IMPORT DATABASE PREFIX BASE FROM GRAPH VALUES ; , . ( ) * \
    a x:A x:B x:p x:q x:O x:Student x:email rdf:type rdfs:subClassOf <urn:z> <> _:b [] ?instance \
    ?domain ?range 1 'text'";

/// A script is refused and changes nothing. Or its definitions can be queried, and say the same
/// when they are read back from the catalog and from their own text.
#[test]
fn a_mutated_script_is_refused_or_defines_what_can_be_used() {
    soda_tests::not_on_servers!("it tries a parser on very many inputs");
    let db = plain();
    let clear = || db.update("DROP SILENT GRAPH <urn:soda:catalog>").unwrap();
    soda_tests::fuzz::texts(400, &SAMPLES, &Vec::from_iter(WORDS.split(' ')), |script| {
        let mut defined = match db.define_views(script) {
            Ok(defined) => defined,
            Err(error) => {
                use ErrorKind::{DuplicateKey, Integrity, Invalid, Syntax};
                let is_placed = error.kind() == Syntax && error.position().is_some();
                let names_rule = error.to_string().contains("(V");
                let breaks_rule = matches!(error.kind(), Invalid | Integrity | DuplicateKey);
                assert!(is_placed || (breaks_rule && names_rule), "{error:?}");
                assert_eq!(db.views().unwrap(), []);
                return false;
            }
        };
        defined.sort_by(|a, b| a.name().cmp(b.name()));
        assert_eq!(db.views().unwrap(), defined);
        for name in defined.iter().map(|it| it.name()) {
            let handle = db.confined_to(name.as_str()).unwrap_or_else(|_| db.clone());
            let query = format!("SELECT * {{ {{ ?s a {name} }} UNION {{ ?s {name} ?o }} }}");
            let rows = handle.sparql(&query).unwrap().into_solutions().unwrap();
            rows.collect::<Result<Vec<_>>>().unwrap();
        }
        clear();
        let text: String = defined.iter().map(|it| format!("{it} ;\n")).collect();
        assert_eq!(db.define_views(&text).unwrap(), defined);
        clear();
        true
    });
}
