//! Mining into a database that has objects already.

use soda_runtime::mining::Miner;
use soda_runtime::{Database, ErrorKind, Result};

use super::support::{all, assert_holds, holds, mine, read, real_files, trig};

fn add(db: &Database, text: &str) -> Result<u64> {
    db.import_mined(&mine(&Miner::infer(), &trig(text)))
}

/// The database after both, which must be valid.
#[track_caller]
fn merged(first: &str, second: &str) -> soda_runtime::MemorySource {
    let db = soda_tests::database();
    add(&db, first).unwrap();
    add(&db, second).unwrap();
    assert_eq!(db.validate().unwrap(), []);
    all(&db.source().unwrap()).into_iter().collect()
}

#[test]
fn the_schema_widens_as_far_as_the_second_file_needs() {
    let both = merged(
        ":a a :P ; :id 1 ; :age 3 ; :name 'A' ; :size 1 ; :in :s . :s a :Scheme .",
        ":b a :P ; :id 2 ; :size 'big' ; :in :s ; :mail 'b' . :rex a :Dog ; :name 'Rex' .",
    );
    assert_holds(
        &both,
        ":id a soda:Attribute . :age a owl:FunctionalProperty . :mail a owl:FunctionalProperty .
         :name schema:domainIncludes :P, :Dog . :size schema:rangeIncludes xsd:integer, xsd:string .
         :in a soda:Attribute ; rdfs:range :Scheme",
    );
    assert!(!holds(&both, ":name rdfs:domain []") && !holds(&both, ":age a soda:Attribute"));
}

#[test]
fn a_repeated_property_takes_the_form_that_is_stored() {
    let both =
        merged(":a a :P ; :tag 'x', 'y' ; :nick 'A' .", ":b a :P ; :tag 'z' ; :nick 'B', 'Bo' .");
    assert_holds(&both, ":b :tag [ soda:_1 'z' ] ; :nick 'B', 'Bo' . :tag a soda:Attribute");
}

#[test]
fn different_types_of_one_name_stay_apart() {
    let both = merged(
        ":x :u 1 . :a a :P ; :home [ a :Address ; :city 'Brno' ] .",
        ":y :v 1 ; :about :P . :office a :Address ; :city 'Linz' .",
    );
    assert_holds(
        &both,
        ":x soda:type m:Resource . :y soda:type m:Resource2 . :Address a soda:Tuple .
         :office a :Address ; soda:type m:AddressClass",
    );
}

#[test]
fn a_repeat_or_a_contradiction_is_refused_and_changes_nothing() {
    let (db, text) =
        (soda_tests::database(), ":a a :P ; :id 1 ; :tags 1, 2 ; :home [ :mixed (1 :a) ] .");
    let count = add(&db, text).unwrap();
    let before = all(&db.source().unwrap());
    assert_eq!(count, before.len() as u64);
    for (text, cause) in
        [(text, "stored already"), (":a a :P ; :id 2 .", "2 values for <http://e/id>")]
    {
        let error = add(&db, text).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Integrity && error.to_string().contains(cause),
            "{error}"
        );
    }
    assert_eq!(all(&db.source().unwrap()), before);
}

#[test]
fn real_files_go_into_one_database() {
    let db = Database::in_memory().unwrap();
    for path in real_files().into_iter().filter(|it| it.metadata().unwrap().len() < 50_000) {
        println!("{}", path.display());
        db.import_mined(&Miner::infer().mine_quads(read(&path).into_iter().map(Ok)).unwrap())
            .unwrap();
    }
    assert_eq!(db.validate().unwrap(), []);
}
