//! Updates: their order, their blank nodes, and that a failed one changes nothing.

use fastrand::Rng;
use oxrdf::{Dataset, GraphName, Literal, Quad, Term, Triple};
use soda_runtime::ErrorKind;
use soda_runtime::sparql::Options;
use soda_tests::assert_isomorphic;

use super::support::{answer, content, database, ex, quads};

#[test]
fn all_deletes_come_before_all_inserts() {
    let db = database(":a :next :b . :b :next :a . :a :n 1, 2 .");
    db.update("DELETE { ?s :next ?o } INSERT { ?o :next ?s } WHERE { ?s :next ?o }").unwrap();
    db.update("DELETE { :a :n ?n } INSERT { :a :n ?m } WHERE { :a :n ?n BIND(?n + 1 AS ?m) }")
        .unwrap();
    assert_isomorphic(content(&db), quads(":a :next :b . :b :next :a . :a :n 2, 3 ."));
}

#[test]
fn new_blank_nodes_link_to_stored_ones() {
    let db = database(":a :part [ :n 1 ] . :b :part [ :n 2 ] .");
    db.update("INSERT { ?part :note [ :about ?part ; :more [ :n ?n ] ] } WHERE { ?s :part ?part . ?part :n ?n }").unwrap();
    db.update("INSERT { ?s :tag [ :n 0 ] } WHERE { ?s :part [] }").unwrap();
    let expected = ":a :part _:x ; :tag [ :n 0 ] . _:x :n 1 ; :note [ :about _:x ; :more [ :n 1 ] ] .
                    :b :part _:y ; :tag [ :n 0 ] . _:y :n 2 ; :note [ :about _:y ; :more [ :n 2 ] ] .";
    assert_isomorphic(content(&db), quads(expected));
}

#[test]
fn parameters_and_prefixes_reach_every_operation() {
    let db = database(":a :name 'old' .");
    let update = "DELETE WHERE { $who :name ?any } ; PREFIX p: <http://example.org/> INSERT { $who p:name $name } WHERE {}";
    db.update_with(update, &Options::new().bind("who", ex("a")).bind("name", "' } ; DROP ALL #"))
        .unwrap();
    assert_isomorphic(content(&db), quads(r#":a :name "' } ; DROP ALL #" ."#));
}

#[test]
fn a_failed_update_changes_nothing() {
    let data = ":a :p :b . :g { :a :p :c }";
    let db = database(data);
    for (failing, kind) in [
        ("LOAD <http://example.org/document>", ErrorKind::Unsupported),
        ("CREATE GRAPH :g", ErrorKind::Invalid),
        ("CLEAR GRAPH :missing", ErrorKind::NotFound),
        ("COPY :missing TO :g", ErrorKind::NotFound),
        ("INSERT { ?s :p ?o } WHERE { ?s :p ?o FILTER(:unknown(?o)) }", ErrorKind::Unsupported),
        ("INSERT DATA { :a :p 'x'^^rdf:langString }", ErrorKind::Invalid),
        ("INSERT DATA { :a :p }", ErrorKind::Syntax),
    ] {
        let error = db
            .update(&format!("DELETE DATA {{ :a :p :b }} ; CREATE GRAPH :new ; {failing}"))
            .unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert_isomorphic(content(&db), quads(data));
        assert_eq!(answer(&db, "SELECT ?g { GRAPH ?g {} }"), [":g"]);
    }
}

#[test]
fn load_reaches_only_a_handler() {
    let db = database("");
    let options = Options::new()
        .on_load(|document| Ok(vec![Triple::new(document.clone(), ex("p"), ex("o"))]));
    db.update("LOAD SILENT <http://example.org/no>").unwrap();
    db.update_with("LOAD <http://example.org/yes> INTO GRAPH <http://example.org/g>", &options)
        .unwrap();
    assert_isomorphic(content(&db), quads(":g { :yes :p :o }"));
}

#[test]
fn a_deep_update_and_a_long_one_work() {
    let db = database(":a :p :b .");
    db.update(&format!(
        "INSERT {{ ?o :p ?s }} WHERE {}?s :p ?o{} ; INSERT DATA {{ :c :p :d }}",
        "{".repeat(300),
        "}".repeat(300)
    ))
    .unwrap();
    let graphs: String = (0..5000).map(|at| format!("GRAPH :g {{ :a :n -{at} }} ")).collect();
    db.update(&format!("INSERT DATA {{ {graphs} }}")).unwrap();
    assert_eq!(content(&db).len(), 5003);
}

/// Applies a random operation to a dataset in memory, and gives it as SPARQL.
fn random_operation(random: &mut Rng, model: &mut Dataset) -> String {
    let mut graph =
        || [GraphName::DefaultGraph, ex("g").into(), ex("h").into()][random.usize(..3)].clone();
    let (graph, other) = (graph(), graph());
    let mut property =
        || [ex("p"), ex("q"), oxrdf::vocab::rdf::TYPE.into()][random.usize(..3)].clone();
    let (p, q) = (property(), property());
    let subject = ex(&format!("n{}", random.u8(..4)));
    let object: Term = match random.u8(..3) {
        0 => Literal::new_typed_literal(format!("0{}", random.u8(..2)), oxrdf::vocab::xsd::INTEGER)
            .into(),
        _ => ex(&format!("n{}", random.u8(..4))).into(),
    };
    let block = |graph: &GraphName, triples: String| match graph {
        GraphName::DefaultGraph => format!("{{ {triples} }}"),
        name => format!("{{ GRAPH {name} {{ {triples} }} }}"),
    };
    let quad = Quad::new(subject.clone(), p.clone(), object.clone(), graph.clone());
    let matches: Vec<Quad> =
        model.quads_for_graph_name(&graph).filter(|it| it.predicate == p).map(Into::into).collect();
    let pattern = block(&graph, format!("?s {p} ?o"));
    match random.u8(..12) {
        0..3 => {
            model.insert(&quad);
            format!("INSERT DATA {}", block(&graph, format!("{subject} {p} {object}")))
        }
        3..6 => {
            let part = oxrdf::BlankNode::default();
            model.extend([
                Quad { object: part.clone().into(), ..quad.clone() },
                Quad::new(part, q.clone(), object.clone(), graph.clone()),
            ]);
            format!("INSERT DATA {}", block(&graph, format!("{subject} {p} [ {q} {object} ]")))
        }
        6 => {
            model.remove(&quad);
            format!("DELETE DATA {}", block(&graph, format!("{subject} {p} {object}")))
        }
        7 => {
            matches.iter().for_each(|it| _ = model.remove(it));
            format!("DELETE WHERE {pattern}")
        }
        8 => {
            model.extend(matches.into_iter().map(|it| Quad {
                predicate: q.clone(),
                graph_name: other.clone(),
                ..it
            }));
            format!("INSERT {} WHERE {pattern}", block(&other, format!("?s {q} ?o")))
        }
        9 | 10 => {
            matches.iter().for_each(|it| _ = model.remove(it));
            model.extend(matches.into_iter().filter_map(|it| {
                Some(Quad {
                    subject: it.object.try_into().ok()?,
                    predicate: q.clone(),
                    object: it.subject.into(),
                    ..it
                })
            }));
            format!(
                "DELETE {pattern} INSERT {} WHERE {pattern}",
                block(&graph, format!("?o {q} ?s"))
            )
        }
        _ => {
            *model = model.iter().filter(|it| it.graph_name != graph.as_ref()).collect();
            format!("DROP SILENT {}{graph}", if graph.is_default_graph() { "" } else { "GRAPH " })
        }
    }
}

#[test]
fn random_updates_agree_with_a_dataset_in_memory() {
    for seed in 0..soda_tests::sample(25) as u64 {
        let (db, mut model, mut random) = (database(""), Dataset::new(), Rng::with_seed(seed));
        for _ in 0..15 {
            let operations: Vec<_> =
                (0..3).map(|_| random_operation(&mut random, &mut model)).collect();
            db.update(&operations.join(" ;\n")).unwrap();
            assert_isomorphic(content(&db), model.iter().map(Quad::from));
        }
    }
}
