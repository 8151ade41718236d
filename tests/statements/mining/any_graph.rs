//! Every graph can be mined: the result is valid, loses nothing, and is the same on every run.

use fastrand::Rng;
use soda_runtime::mining::{Codegen, Mined, Miner};
use soda_runtime::oxrdf::Quad;
use soda_runtime::{Database, ErrorKind, MemorySource};

use super::support::{all, example, mine, read, real_files, trig};

/// Mines in all three modes, imposing the inferred schema, and returns the inferred and the imposed.
#[track_caller]
fn mine_thrice(source: &[Quad]) -> (Mined, Mined) {
    mine(&Miner::accept(), source);
    let inferred = mine(&Miner::infer(), source);
    let imposed = mine(&Miner::impose(&inferred).unwrap(), source);
    (inferred, imposed)
}

#[test]
fn real_files_fit_their_own_inferred_schema() {
    soda_tests::not_on_servers!("it tries mining on very many inputs");
    for path in real_files() {
        println!("{}", path.display());
        let (inferred, imposed) = mine_thrice(&read(&path));
        assert_eq!(imposed.report().loose.len(), inferred.report().loose.len());
        // Blank nodes have other labels on each reading.
        let again = Miner::infer().mine_quads(read(&path).into_iter().rev().map(Ok)).unwrap();
        assert!(all(&again) == all(&inferred));
    }
}

#[test]
fn invalid_soda_data_is_mined_to_valid() {
    for rule in 1..=22 {
        mine_thrice(&[example(&format!("invalid/M{rule}")), example("soda-vocabulary")].concat());
    }
}

/// A small graph in which few terms play many parts. Blank labels start with `label`.
fn random_graph(seed: u64, label: char) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let pick = |rng: &mut Rng, words: &str| {
        rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap().to_owned()
    };
    let nodes = ":a :b :c :d _:1 _:2 _:3 _:4 _:5 _:6";
    let classes = ":A :B :C :A :B :a _:1 xsd:integer rdf:Seq owl:Thing soda:Class";
    let properties = ":p :q :r :p :q :r :A rdfs:label rdf:_1 rdf:type";
    let values =
        format!("{nodes} 1 2 2.5 'x' 'y'@en 'z'^^:B 'no'^^xsd:int :A () (1) ([]) [] [:p(:a)]");
    let triple = |_| {
        let [subjects, predicates, objects] = match rng.u8(..20) {
            0..4 => [nodes, "a a a soda:type", classes],
            4 => [classes, "rdfs:subClassOf soda:subTypeOf", classes],
            5..8 => [properties, "rdfs:domain rdfs:range", classes],
            8 => [properties, "a", "owl:FunctionalProperty soda:Attribute"],
            9..11 => [nodes, "rdf:_1 rdf:_3 soda:_1 rdfs:member rdf:first rdf:rest", &values],
            _ => [nodes, ":p :q :r :p :q :r :A rdfs:label", &values],
        };
        let terms = [subjects, predicates, objects].map(|words| pick(&mut rng, words));
        format!("{} .\n", terms.join(" ").replace("_:", &format!("_:{label}")))
    };
    (0..3 + seed % 25).map(triple).collect()
}

#[test]
fn random_graphs() {
    soda_tests::not_on_servers!("it tries mining on very many inputs");
    let mut earlier = Miner::accept();
    for seed in 0..250 {
        let mut triples = random_graph(seed, 'x');
        println!("seed {seed}:\n{}", triples.concat());
        let source = trig(&triples.concat());
        let (inferred, _) = mine_thrice(&source);
        mine(&earlier, &source);
        Codegen::new().generate(&inferred).unwrap();
        if let Err(error) = Codegen::new().generate(&MemorySource::from_iter(source)) {
            assert_eq!(error.kind(), ErrorKind::Invalid);
        }

        triples = random_graph(seed, 'y');
        Rng::with_seed(seed).shuffle(&mut triples);
        let again = mine(&Miner::infer(), &trig(&triples.concat()));
        assert_eq!((all(&again), again.report()), (all(&inferred), inferred.report()));
        earlier = Miner::impose(&inferred).unwrap();
    }
}

#[test]
fn random_graphs_about_different_objects_go_into_one_database() {
    soda_tests::not_on_servers!("it tries mining on very many inputs");
    let mut merged = 0;
    for seed in 0..100 {
        let first = random_graph(seed, 'x').concat();
        let second = format!("\n{}", random_graph(seed + 1000, 'y').concat());
        let second = [":a", ":b", ":c", ":d"].iter().fold(second, |text, it| {
            text.replace(&format!(" {it} "), &format!(" {it}2 "))
                .replace(&format!("\n{it} "), &format!("\n{it}2 "))
        });
        let db = Database::in_memory().unwrap();
        db.import_mined(&mine(&Miner::infer(), &trig(&first))).unwrap();
        match db.import_mined(&mine(&Miner::infer(), &trig(&second))) {
            Ok(_) => merged += usize::from(db.validate().unwrap().is_empty()),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Integrity),
        }
    }
    // In the others, a class of one graph is a datatype, an attribute or an object of the other.
    assert_eq!(merged, 83);
}
