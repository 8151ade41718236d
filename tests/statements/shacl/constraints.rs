//! What the W3C's core suite leaves out: queries, recursion, graphs, limits and what is refused.

use soda_runtime::oxrdf::Literal;
use soda_runtime::shacl::{MAX_NESTING, Shapes, Validation};
use soda_runtime::{ErrorKind, MemoryBudget, MemorySource, Result};

use super::{PREFIXES, at_fault, shapes, short, validate};
use crate::{database, ex, quad};

#[test]
fn a_result_is_one_line_that_says_what_is_wrong() -> Result<()> {
    let report = validate(
        ":S sh:targetClass :Pet ;
            sh:property [ sh:path ( :owner [ sh:inversePath :employs ] ) ; sh:maxCount 0 ; sh:severity sh:Info ],
                [ sh:path :age ; sh:maxInclusive 30 ; sh:message 'Zu alt'@de, 'Too\\nold'@en-GB ],
                [ sh:path :home ; sh:node :Address ] .
         :Address sh:property [ sh:path :zip ; sh:pattern '^\\\\d+$' ] .",
        ":g { :rex a :Pet ; :age 31 ; :owner :ann ; :home [ :zip 'x' ] . :zoo :employs :ann }",
    )?;
    let lines = Vec::from_iter(report.results().iter().map(short));
    assert_eq!(
        lines,
        [
            "Info rex (owner / ^(employs)): must have at most 0 values [MaxCount in S] (in graph g)",
            "Violation rex age \"31\"^^<http://www.w3.org/2001/XMLSchema#integer: Too old [MaxInclusive in S] (in graph g)",
            "Violation rex home [a blank node in rex]: must conform to Address \
             (zip \"x\": must match \"^\\\\d+$\") [Node in S] (in graph g)",
        ]
    );
    assert_eq!((report.violations().count(), report.focus_nodes()), (2, 1));
    Ok(())
}

#[test]
fn what_would_go_unchecked_is_refused() {
    use ErrorKind::*;
    let select = |query| format!("sh:sparql [ sh:select '{query}' ]");
    for (statements, kind, words) in [
        (
            "sh:property [ sh:path :p ; sh:mincount 1 ]".into(),
            Unsupported,
            "for p in S: sh:mincount",
        ),
        ("sh:targetclass :D".into(), Unsupported, "sh:targetclass"),
        ("sh:target [ a sh:SPARQLTarget ]".into(), Unsupported, "sh:target "),
        ("sh:rule [ a sh:TripleRule ]".into(), Unsupported, "sh:rule"),
        ("sh:name 'x' . :g sh:entailment :RDFS".into(), Unsupported, "sh:entailment"),
        ("sh:not [ sh:property [ sh:path :p ; sh:node :S ] ]".into(), Unsupported, "recursion"),
        (":p 1 . :K sh:parameter [ sh:path :p ]".into(), Unsupported, "no sh:nodeValidator"),
        ("sh:node :Absent".into(), Invalid, "no shape Absent"),
        ("sh:property [ sh:minCount 1 ]".into(), Invalid, "no sh:path"),
        ("sh:minCount 1".into(), Invalid, "needs a sh:path"),
        ("sh:path :p, :q".into(), Invalid, "more than one"),
        ("sh:path 'p'".into(), Invalid, "well-formed path"),
        ("sh:path _:p . _:p sh:inversePath _:p".into(), Limit, "contains itself"),
        ("sh:in _:l . _:l rdf:first 1 ; rdf:rest _:l".into(), Invalid, "well-formed list"),
        ("sh:in :a".into(), Invalid, "sh:in"),
        ("sh:minLength '1'".into(), Invalid, "whole number"),
        ("sh:closed 'true'".into(), Invalid, "true or false"),
        ("sh:datatype 'xsd:date'".into(), Invalid, "an IRI"),
        ("sh:pattern '('".into(), Invalid, "malformed"),
        (
            "sh:name 'x' . :g <http://www.w3.org/2002/07/owl#imports> :more".into(),
            NotFound,
            "import more",
        ),
        (select("SELECT $this { $this }"), Syntax, "line 1"),
        (select("ASK {}"), Invalid, "no SELECT"),
        (select("SELECT $this { BIND(1 AS $this) }"), Invalid, "?this"),
        (select("SELECT $this { $this ?p ?o MINUS { ?o ?p 1 } }"), Unsupported, "MINUS"),
        (select("SELECT $this { GRAPH $shapesGraph {} }"), Unsupported, "$shapesGraph"),
        (select("SELECT $this { { SELECT ?o { $this ?p ?o } } }"), Unsupported, "subquery"),
    ] {
        let error = shapes(&format!(":S sh:targetClass :C ; {statements} .")).unwrap_err();
        assert!(error.kind() == kind && short(&error).contains(words), "{statements}: {error:?}");
    }
}

#[test]
fn a_literal_must_be_well_formed_for_its_datatype() {
    for (datatype, good, bad) in [
        ("gYear", "2024", "24"),
        ("duration", "P1DT2H", "1 day"),
        ("dateTimeStamp", "2024-01-01T00:00:00-05:00", "2024-01-01T00:00:00"),
        ("hexBinary", "0aF1", "0aF"),
        ("base64Binary", "c29k YQ==", "c29kYQ"),
        ("language", "en-GB", "en_GB"),
        ("token", "a b", "a  b"),
    ] {
        let shape =
            format!(":S sh:targetSubjectsOf :p ; sh:path :p ; sh:datatype xsd:{datatype} .");
        let data = format!(":a :p '{good}'^^xsd:{datatype} . :b :p '{bad}'^^xsd:{datatype} .");
        assert_eq!(at_fault(&shape, &data), ["b"], "{datatype}");
    }
}

#[test]
fn the_members_of_a_sequence_are_found_as_sparql_finds_them() {
    let shape = ":S sh:targetSubjectsOf soda:member ; sh:path soda:member ; sh:minLength 2 .";
    assert_eq!(
        at_fault(shape, ":a soda:_1 'ok' ; soda:_2 'x' ; soda:_3 'x' . :b soda:_1 'ok' ."),
        ["a"]
    );
}

#[test]
fn a_query_is_a_constraint() -> Result<()> {
    let report = validate(
        ":S sh:targetSubjectsOf :mail ; sh:path :mail ; sh:sparql :Unique .
         :Unique sh:prefixes : ; sh:message '{?value} is also that of {$other}'@en ;
            sh:select 'SELECT $this ?value ?other { $this $PATH ?value . ?other :mail ?value ; :is :first FILTER(?other != $this) }' .",
        ":a :mail 'a@x' ; :is :first . :b :mail 'a@x', 'b@x' . [] :mail 'a@x' .",
    )?;
    assert_eq!(report.results().len(), 2);
    let result = report.results().iter().find(|it| it.focus == ex("b").into()).unwrap();
    assert_eq!(short(result.message()), "a@x is also that of a");
    assert_eq!(
        (&result.value, &result.constraint),
        (&Some(Literal::from("a@x").into()), &Some(ex("Unique").into()))
    );

    let failing = ":S sh:targetNode :a ; sh:sparql :S ; sh:select 'SELECT (true AS ?failure) {}' .";
    assert!(validate(failing, "").unwrap_err().to_string().contains("?failure"));
    Ok(())
}

#[test]
fn a_component_of_ones_own_is_checked_wherever_its_parameters_are() -> Result<()> {
    let report = validate(
        ":Multiple sh:parameter [ sh:path :step ], [ sh:path :from ; sh:optional true ] ;
            sh:validator [ sh:message '{$value} is no multiple of {$step}' ;
                sh:ask 'ASK { BIND(($value - COALESCE($from, 0)) / $step AS ?n) FILTER(?n = FLOOR(?n)) }' ] .
         :S sh:targetNode :a ; sh:property [ sh:path :p ; :step 5 ], [ sh:path :q ; :step 5 ; :from 1 ], [ sh:path :p ; :from 3 ] .",
        ":a :p 10, 11 ; :q 10, 11 .",
    )?;
    let found =
        Vec::from_iter(report.results().iter().map(|it| (it.message(), short(&it.component))));
    assert_eq!(
        found,
        ["11 is no multiple of 5", "10 is no multiple of 5"].map(|it| (it, "Multiple".into()))
    );
    Ok(())
}

const CHAIN: &str = ":S sh:targetClass :Head ; sh:property [ sh:path :name ; sh:minCount 1 ], [ sh:path :next ; sh:node :S ] .";

#[test]
fn a_recursive_shape_holds_on_a_cycle_unless_a_node_on_it_fails() {
    let ring = ":a a :Head ; :name 1 ; :next :b . :b a :Head ; :name 2 ; :next :c . :c :next :a .";
    assert_eq!(at_fault(CHAIN, ring), ["a", "b"]);
    assert!(at_fault(CHAIN, &format!("{ring} :c :name 3 .")).is_empty());
    let nested = ":P sh:targetNode :a ; sh:path :next ; sh:property :P ; sh:class :Head .";
    assert_eq!(at_fault(nested, ring), ["b"]);
}

#[test]
fn deep_data_takes_no_stack_and_no_more_than_the_budget() -> Result<()> {
    let node = |number: u32| format!("n{number}");
    let links = (0..20_000).flat_map(|it| {
        [quad(&node(it), "next", ex(&node(it + 1))), quad(&node(it), "name", Literal::from(1))]
    });
    let data = MemorySource::from_iter(links);
    let shapes = shapes(&format!("{CHAIN} :S sh:targetNode :n0 ."))?;
    assert_eq!(shapes.validate(data.clone())?.results().len(), 1);
    let tight = Validation::new(&shapes, data).memory(MemoryBudget::new(1 << 20));
    assert_eq!(tight.report().unwrap_err().kind(), ErrorKind::Limit);
    Ok(())
}

#[test]
fn results_that_are_handed_over_take_no_memory() -> Result<()> {
    let typed = |number| oxrdf::Quad {
        predicate: oxrdf::vocab::rdf::TYPE.into(),
        ..quad(&format!("n{number}"), "p", ex("Head"))
    };
    let (data, shapes) = (
        MemorySource::from_iter((0..10_000).map(typed)),
        shapes(":S sh:targetClass :Head ; sh:class :Tail .")?,
    );
    let tight = || Validation::new(&shapes, data.clone()).memory(MemoryBudget::new(0));
    assert_eq!(tight().for_each(|_| Ok(()))?, 10_000);
    assert_eq!(tight().report().unwrap_err().kind(), ErrorKind::Limit);
    Ok(())
}

#[test]
fn shapes_nest_up_to_the_limit_in_linear_time() {
    let nested = |depth: usize| {
        let levels = (1..depth).map(|it| format!(":S{it} sh:and ( :S{0} :S{0} ) .", it + 1));
        let leaf = "sh:sparql [ sh:select 'SELECT $this { $this ?p 1 }' ]";
        format!(":S1 sh:targetNode :a, :b . {} :S{depth} {leaf} .", String::from_iter(levels))
    };
    assert_eq!(at_fault(&nested(MAX_NESTING), ":b :p 1 ."), ["b"]);
    assert_eq!(shapes(&nested(MAX_NESTING + 1)).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn each_graph_is_checked_by_itself_with_the_classes_of_all() {
    let named =
        ":S sh:targetClass :Pet ; sh:targetNode :tom, :nobody ; sh:path :name ; sh:minCount 1 .";
    let data = ":terms { :Dog rdfs:subClassOf :Pet } :g { :rex a :Dog . :tom :name 'Tom' } :h { :rex :name 'Rex' }";
    assert_eq!(at_fault(named, data), ["nobody", "rex"]);
}

#[test]
fn a_node_is_checked_once_however_often_it_is_a_target() {
    let shape = ":S sh:targetClass :A, :B ; sh:targetNode :x ; sh:targetSubjectsOf :p ; sh:targetObjectsOf :p ; sh:nodeKind sh:Literal .";
    assert_eq!(
        at_fault(
            shape,
            ":B rdfs:subClassOf :A . :x a :A, :B ; :p :y, :z . :y a :B, :A . :z :p :z ."
        ),
        ["x", "y", "z"]
    );
}

#[test]
fn shapes_among_the_data_are_picked_out_of_it() -> Result<()> {
    let db = database(&format!(
        "{PREFIXES} :Pet a <http://www.w3.org/2002/07/owl#Class>, sh:NodeShape ; sh:property [ sh:path :home ; sh:in ( :zoo ) ] .
         :zoo :name 'Zoo' . :rex a :Pet ; :home :street ."
    ));
    let shapes = Shapes::of(&db.source()?)?;
    assert!(shapes.triples().all(|it| it.predicate != ex("name")));
    assert_eq!(shapes.validate(db.source()?)?.results().len(), 1);
    Ok(())
}
