//! The schema triples of each construct.

use std::collections::{BTreeMap, BTreeSet};

use oxrdf::{GraphName, NamedNode, Quad};
use soda_runtime::validation::validate;
use soda_runtime::{LangString, RdfFormat, Ref, Schema, SodaClass};
use soda_tests::{assert_isomorphic, parse};

pub(crate) const EX: &str = "https://example.org/ns#";

pub(crate) fn turtle(body: &str) -> Vec<Quad> {
    let prefixes = format!(
        "PREFIX : <{EX}>
         PREFIX owl: <http://www.w3.org/2002/07/owl#>
         PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
         PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
         PREFIX schema: <https://schema.org/>
         PREFIX sh: <http://www.w3.org/ns/shacl#>
         PREFIX soda: <http://www.fit.vutbr.cz/~guttner/soda#>
         PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
    );
    parse(RdfFormat::Turtle, prefixes + body)
}

#[track_caller]
fn assert_schema(schema: Schema, expected: &str) {
    assert_isomorphic(parse(RdfFormat::Turtle, schema.to_turtle()), turtle(expected));
    let quads = schema.triples().into_iter().map(|it| it.in_graph(GraphName::DefaultGraph));
    assert_isomorphic(quads, turtle(expected));
    let violations = validate(schema.triples());
    assert!(violations.is_empty(), "{violations:?}");
}

#[test]
fn names_links_and_comments() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Robot;
    /// Somebody.
    ///
    /// Or "nobody".
    #[derive(SodaClass)]
    #[soda(ns = EX, rename = "Human", sub_class_of = "owl:Thing", disjoint_with = Robot)]
    struct Person {
        /// What they are called.
        #[soda(sub_property_of = "rdfs:label")]
        given_name: String,
        r#type: bool,
        #[soda(rename = "years", datatype = "xsd:short")]
        age: u8,
        #[soda(iri = "rdfs:seeAlso")]
        more: NamedNode,
        #[soda(ns = "https://example.org/ns/other#")]
        foreign: u8,
        #[soda(skip)]
        _cache: u8,
    }
    assert_schema(
        Schema::of::<Person>(),
        r#":Human owl:disjointWith :Robot .
        :Human a soda:Class ; rdfs:subClassOf owl:Thing ; rdfs:comment "Somebody.\n\nOr \"nobody\"." .
        :givenName a soda:Attribute ; rdfs:domain :Human ; rdfs:range xsd:string ;
            rdfs:subPropertyOf rdfs:label ; rdfs:comment "What they are called." .
        :type a soda:Attribute ; rdfs:domain :Human ; rdfs:range xsd:boolean .
        :years a soda:Attribute ; rdfs:domain :Human ; rdfs:range xsd:short ."#,
    );
}

#[test]
fn the_default_namespace() {
    #[derive(SodaClass)]
    struct Marker;
    assert_schema(Schema::of::<Marker>(), "<urn:soda:local:Marker> a soda:Class .");
}

#[test]
fn optional_and_many_valued_fields() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct A {
        maybe: Option<f64>,
        #[soda(default)]
        defaulted: u8,
        next: Option<Ref<A>>,
        set: BTreeSet<char>,
        #[soda(list)]
        list: Vec<u8>,
        label: LangString,
        #[soda(rename = "title", lang = "en")]
        english: String,
        #[soda(rename = "title", lang = "de")]
        german: Option<String>,
    }
    assert_schema(
        Schema::of::<A>(),
        ":A a soda:Class .
        :maybe a rdf:Property, owl:FunctionalProperty ; rdfs:domain :A ; rdfs:range xsd:double .
        :defaulted a rdf:Property, owl:FunctionalProperty ; rdfs:domain :A ; rdfs:range xsd:integer .
        :next a soda:Attribute ; rdfs:domain :A ; rdfs:range :A .
        :set a rdf:Property ; rdfs:domain :A ; rdfs:range xsd:string .
        :list a rdf:Property, owl:FunctionalProperty ; rdfs:domain :A ; schema:rangeIncludes rdf:List .
        :label a rdf:Property, owl:FunctionalProperty ; rdfs:domain :A ;
            schema:rangeIncludes rdf:langString .
        :title a rdf:Property ; rdfs:domain :A ; schema:rangeIncludes rdf:langString .",
    );
}

#[test]
fn unnamed_types_get_readable_names() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct A {
        grid: Vec<Vec<Option<i32>>>,
        scores: BTreeMap<String, Ref<A>>,
    }
    assert_schema(
        Schema::of::<A>(),
        ":A a soda:Class .
        :grid a soda:Attribute ; rdfs:domain :A ; rdfs:range :ListOfListOfOptionOfInteger .
        :ListOfListOfOptionOfInteger a soda:Collection ; soda:collectionOf :ListOfOptionOfInteger .
        :ListOfOptionOfInteger a soda:Collection ; soda:collectionOf :OptionOfInteger .
        :OptionOfInteger a soda:Collection ; soda:collectionOf xsd:integer .
        :scores a soda:Attribute ; rdfs:domain :A ; rdfs:range :MapOfStringToA .
        :MapOfStringToA a soda:Collection ; soda:collectionOf :EntryOfStringToA .
        :EntryOfStringToA a soda:Tuple .
        :keyOfStringToA a soda:Attribute ; rdfs:domain :EntryOfStringToA ; rdfs:range xsd:string .
        :valueOfStringToA a soda:Attribute ; rdfs:domain :EntryOfStringToA ; rdfs:range :A .",
    );
}

#[test]
fn an_enum_with_data_is_a_tuple_with_subtypes() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    enum Shape {
        Dot,
        Circle(f32),
        #[soda(rename = "Square")]
        Box {
            side: f32,
        },
    }
    assert_schema(
        Schema::of::<Shape>(),
        ":Shape a soda:Tuple .
        :Shape_Dot a soda:Tuple ; soda:subTypeOf :Shape ; rdfs:subClassOf :Shape .
        :Shape_Circle a soda:Tuple ; soda:subTypeOf :Shape ; rdfs:subClassOf :Shape .
        :Square a soda:Tuple ; soda:subTypeOf :Shape ; rdfs:subClassOf :Shape .
        :shapeCircleValue a soda:Attribute ; rdfs:domain :Shape_Circle ; rdfs:range xsd:float .
        :side a soda:Attribute ; rdfs:domain :Square ; rdfs:range xsd:float .",
    );
}

#[test]
fn each_instance_of_a_generic_tuple_is_a_concept() {
    #[derive(SodaClass)]
    #[soda(ns = EX, tuple)]
    struct Measured<T> {
        amount: T,
    }
    assert_schema(
        Schema::of::<Measured<u8>>().with::<Measured<f64>>(),
        ":MeasuredOfInteger a soda:Tuple . :MeasuredOfDouble a soda:Tuple .
        :amountOfInteger a soda:Attribute ; rdfs:domain :MeasuredOfInteger ; rdfs:range xsd:integer .
        :amountOfDouble a soda:Attribute ; rdfs:domain :MeasuredOfDouble ; rdfs:range xsd:double .",
    );
}

#[test]
fn unrelated_types_share_a_property_without_a_domain() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Cat {
        name: String,
    }
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Road {
        name: u32,
    }
    let expected = ":Cat a soda:Class . :Road a soda:Class .
        :name a rdf:Property ; schema:domainIncludes :Cat, :Road ;
            schema:rangeIncludes xsd:string, xsd:integer .";
    assert_schema(Schema::of::<Cat>().with::<Road>(), expected);
    assert_schema(Schema::of::<Road>().with::<Cat>().with::<Road>(), expected);
}

#[test]
fn a_subtype_that_redeclares_a_property_leaves_it_with_its_supertype() {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Animal {
        mate: Option<Ref<Animal>>,
    }
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Swan {
        #[soda(extends)]
        animal: Animal,
        mate: Option<Ref<Swan>>,
    }
    assert_schema(
        Schema::of::<Swan>(),
        ":Animal a soda:Class . :Swan a soda:Class ; soda:subTypeOf :Animal ; rdfs:subClassOf :Animal .
        :mate a soda:Attribute ; rdfs:domain :Animal ; rdfs:range :Animal .",
    );
}

#[test]
fn an_external_type_is_never_a_concept() {
    #[derive(SodaClass)]
    #[soda(ns = "https://other.example/", external)]
    struct Agent {
        name: String,
    }
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Member {
        #[soda(extends)]
        agent: Agent,
        sponsor: Ref<Agent>,
        friends: Vec<Ref<Agent>>,
    }
    assert_schema(Schema::of::<Agent>(), "");
    assert_schema(
        Schema::of::<Member>(),
        ":Member a soda:Class ; rdfs:subClassOf <https://other.example/Agent> .
        :sponsor a rdf:Property, owl:FunctionalProperty ; rdfs:domain :Member ;
            schema:rangeIncludes <https://other.example/Agent> .
        :friends a rdf:Property, owl:FunctionalProperty ; rdfs:domain :Member ;
            schema:rangeIncludes rdf:Seq .",
    );
}
