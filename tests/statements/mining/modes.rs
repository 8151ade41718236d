//! The three sources of a schema, X16 to X18.

use soda_runtime::mining::Miner;
use soda_runtime::plain::{self, Naming};
use soda_runtime::sparql::Entailed;
use soda_runtime::validation::validate;
use soda_runtime::{ErrorKind, MemorySource};

use super::support::{all, assert_holds, example, holds, lines, magazine, mine, source, trig};

const PEOPLE: &str = "
    :Student rdfs:subClassOf :Person . :Unused a rdfs:Class .
    :name rdfs:domain :Person ; rdfs:range xsd:string .
    :knows rdfs:domain :Person ; rdfs:range :Person .
    :home rdfs:domain :Student ; rdfs:range :Address .
    :city rdfs:domain :Address ; rdfs:range xsd:string .
";

#[test]
fn accept_types_the_nodes_that_have_the_prescribed_structure() {
    let data =
        ":ann a :Student ; :name 'Ann' ; :home [ :city 'Brno' ] ; :extra 1, 2 ; :knows :dan .
                :dan a :Person ; :name 'Dan' .
                :bob a :Person . :cy a :Person ; :name 7 .
                :eve a :Student ; :name 'Eve' ; :home [ :zip 1 ] .";
    let mined = mine(&Miner::accept(), &trig(&format!("{PEOPLE}{data}")));
    assert_holds(
        &mined,
        ":ann soda:type :Student ; :home [ soda:type :Address ] ; :extra 1, 2 .
         :Student soda:subTypeOf :Person . :Unused a soda:Class . :Address a soda:Tuple .
         :name a soda:Attribute . :knows a soda:Attribute . :home a soda:Attribute . :bob a :Person",
    );
    assert_eq!(
        lines(&mined.report().loose),
        [
            "<bob> has no value for <name>",
            "<cy> has \"7\"^^<http://www.w3.org/2001/XMLSchema#integer> for <name>, which is no <http://www.w3.org/2001/XMLSchema#string>",
            "<eve> has a value for <home> that has no value for <city>",
            "a blank node under <home> of <eve> has no value for <city>",
        ]
    );
}

#[test]
fn entailment_supplies_types_and_values_first() {
    let data = ":nick rdfs:subPropertyOf :name . :ann :nick 'Annie' .";
    let source = source(&format!("{PEOPLE}{data}"));
    assert!(!holds(&Miner::accept().mine(&source).unwrap(), ":ann soda:type :Person"));
    let mined = Miner::accept().mine(&Entailed::new(source)).unwrap();
    assert_holds(&mined, ":ann soda:type :Person ; :name 'Annie'");
    assert_eq!(validate(all(&mined)), []);
}

#[test]
fn infer_finds_required_and_optional_properties_and_groups_untyped_nodes() {
    let mined = mine(
        &Miner::infer(),
        &trig(":a a :P ; :name 'a' ; :age 1 . :b a :P ; :name 'b' . :x :u 1 . :y :u 2 . :z :v 3 ."),
    );
    assert_holds(
        &mined,
        ":name a soda:Attribute ; rdfs:domain :P ; rdfs:range xsd:string .
         :age a owl:FunctionalProperty ; rdfs:domain :P ; rdfs:range xsd:integer .
         :x soda:type ?one . :y soda:type ?one . :z soda:type ?other FILTER(?one != ?other)
         FILTER NOT EXISTS { :age a soda:Attribute }",
    );
}

#[test]
fn a_range_that_the_data_breaks_becomes_a_hint() {
    let mined = mine(&Miner::infer(), &trig(&format!("{PEOPLE} :a a :Person ; :name 1 .")));
    assert_holds(&mined, ":name rdfs:range xsd:integer ; schema:rangeIncludes xsd:string");
    assert_eq!(mined.report().remarks.len(), 1);
}

#[test]
fn the_magazine_comes_back_from_its_plain_export() {
    let plain =
        all(&plain::export(&MemorySource::from_iter(magazine()), &Naming::keep_oids()).unwrap());
    let schema = MemorySource::from_iter(example("magazine-schema"));
    for miner in [Miner::accept(), Miner::infer(), Miner::impose(&schema).unwrap()] {
        let mined = mine(&miner, &plain);
        assert_eq!(mined.report().loose, []);
        assert_holds(
            &mined,
            "om:Address a soda:Tuple . om:Products soda:collectionOf om:Product .
             om:hasImgNum a soda:Attribute . om:createdBy a soda:Attribute .
             [] soda:type om:Author ; om:created [ soda:type om:Products ; soda:_2 [ soda:type om:Image ] ]",
        );
    }
}

#[test]
fn impose_checks_structure() {
    let schema = source(
        ":P a soda:Class . :A a soda:Tuple . :Tags a soda:Collection ; soda:collectionOf xsd:string .
         :name a soda:Attribute ; rdfs:domain :P ; rdfs:range xsd:string .
         :tags a soda:Attribute ; rdfs:domain :P ; rdfs:range :Tags .
         :boss a soda:Attribute ; rdfs:domain :P ; rdfs:range :P .
         :home rdfs:domain :P ; rdfs:range :A .",
    );
    let data = ":ann :name 'Ann' ; :tags 'y', 'x' ; :home [ :any 1 ] . :bob a :P ; :name 'Bob' ; :boss :ann .
                :cy a :P ; :name 'Cy', 'Cyril' ; :tags 'z' . :dan :name 'Dan' ; :boss :cy . :rock :weight 1 .";
    let mined = mine(&Miner::impose(&schema).unwrap(), &trig(data));
    assert_holds(
        &mined,
        ":ann soda:type :P ; :tags [ soda:_1 'x' ; soda:_2 'y' ] ; :home [ soda:type :A ] .
         :bob soda:type :P ; :tags [ soda:type :Tags ] . :cy :name 'Cy', 'Cyril' ; :tags 'z'",
    );
    assert_eq!(
        lines(&mined.report().loose),
        [
            "<cy> has 2 values for <name> instead of one (M15)",
            "<dan> has a value for <boss> that is loose: <cy>",
            "<rock> fits no class of the schema",
        ]
    );
}

#[test]
fn impose_takes_rdf_schema_and_refuses_what_is_no_schema() {
    let mined =
        mine(&Miner::impose(&source(PEOPLE)).unwrap(), &trig(":ann a :Person ; :name 'Ann' ."));
    assert_holds(&mined, ":ann soda:type :Person");
    for (schema, cause) in
        [(":a :b :c .", "has no class"), (":L a soda:Collection .", "M8 <http://e/L>")]
    {
        let error = Miner::impose(&source(schema)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid);
        assert!(error.to_string().contains(cause), "{error}");
    }
}
