//! Generated code compiles without warnings, and loads the data that it was generated from.
//!
//! The scratch crates are compiled by `rustc` against the library that this test was built with,
//! so no dependency is built again.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use soda_runtime::mining::{Codegen, Miner};
use soda_runtime::oxrdf::{GraphName, Quad};
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{Database, MemorySource, RdfFormat, Schema, Source};
use soda_tests::{assert_isomorphic, fixture, parse};

use crate::support::{all, read, real_files};

/// Compiles `main.rs` of a folder, with warnings as errors.
#[track_caller]
fn compile(folder: &Path, main: &str, options: &[&str]) {
    let dependencies = env::current_exe().unwrap().with_file_name("");
    let is_runtime = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_string_lossy();
        name.starts_with("libsoda_runtime-") && name.ends_with(".rlib")
    };
    let libraries =
        dependencies.read_dir().unwrap().map(|it| it.unwrap().path()).filter(is_runtime);
    let runtime = libraries.max_by_key(|it| it.metadata().unwrap().modified().unwrap()).unwrap();
    fs::write(folder.join("main.rs"), main).unwrap();
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg(folder.join("main.rs")).arg("--out-dir").arg(folder).arg("-L").arg(&dependencies);
    rustc.args([
        "--edition=2024",
        "-Dwarnings",
        "--extern",
        &format!("soda_runtime={}", runtime.display()),
    ]);
    succeed(rustc.args(options));
}

#[track_caller]
fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let errors: String = String::from_utf8_lossy(&output.stderr).chars().take(6_000).collect();
    assert!(output.status.success(), "{errors}");
    String::from_utf8(output.stdout).unwrap()
}

/// Generates a module into the folder. Returns its declaration and the names of its classes.
fn generate(folder: &Path, module: &str, source: &dyn Source) -> (String, Vec<String>) {
    let code = Codegen::new().generate(source).unwrap();
    fs::write(folder.join(format!("{module}.rs")), &code).unwrap();
    let classes = code.split("\n#[derive").filter_map(|item| {
        let (attributes, rest) = item.split_once("\npub struct ")?;
        let is_part =
            attributes.split([' ', ',', ')', '\n']).any(|it| matches!(it, "tuple" | "collection"));
        (!is_part).then(|| rest[..rest.find(' ').unwrap()].to_owned())
    });
    (format!("mod {module} {{ include!(\"{module}.rs\"); }}\n"), classes.collect())
}

const LOAD: &str = "
    fn load<T: soda_runtime::SodaClass>(pm: &soda_runtime::PersistenceManager, module: &str) {
        for object in pm.extent::<T>().unwrap() {
            pm.get(&object).unwrap_or_else(|error| panic!(\"in {module}: {error}\"));
            println!(\"{module} {}\", object.oid());
        }
    }
";

/// The IRIs that have a type of the data's own, or a SODA type.
fn instances(quads: Vec<Quad>) -> impl Iterator<Item = String> {
    let is_typing = |quad: &Quad| {
        let is_standard =
            ["www.w3.org/2002/07/owl#", "rdf-schema#", "rdf-syntax-ns#", soda::NAMESPACE]
                .iter()
                .any(|it| quad.object.to_string().contains(it));
        quad.subject.is_named_node()
            && quad.object.is_named_node()
            && (quad.predicate == soda::TYPE || quad.predicate == rdf::TYPE && !is_standard)
    };
    quads.into_iter().filter(is_typing).map(|it| it.subject.to_string().replace(['<', '>'], ""))
}

#[test]
fn every_instance_loads_from_the_import_and_from_the_mined_database() {
    let folder = tempfile::tempdir().unwrap();
    let (mut modules, mut calls, mut expected) = (String::new(), String::new(), Vec::new());
    for path in real_files().into_iter().chain([fixture("mining/awkward.ttl")]) {
        let name = path.file_stem().unwrap().to_str().unwrap().replace('-', "_");
        for module in [format!("{name}_plain"), format!("{name}_mined")] {
            let db = Database::open(folder.path().join(&module)).unwrap();
            if module.ends_with("plain") {
                db.import_file(&path).unwrap();
            } else {
                let mined = Miner::infer().mine_quads(read(&path).into_iter().map(Ok)).unwrap();
                db.import_mined(&mined).unwrap();
            }
            let source = db.source().unwrap();
            let (declaration, classes) = generate(folder.path(), &module, &source);
            modules += &declaration;
            writeln!(calls, "let pm = soda_runtime::Database::open({module:?})?.union_manager()?;")
                .unwrap();
            for class in classes {
                writeln!(calls, "load::<{module}::{class}>(&pm, {module:?});").unwrap();
            }
            expected.extend(instances(all(&source)).map(|oid| format!("{module} {oid}")));
        }
    }
    let main = format!("{modules}{LOAD}fn main() -> soda_runtime::Result<()> {{\n{calls}Ok(()) }}");
    compile(folder.path(), &main, &[]);
    let output = succeed(Command::new(folder.path().join("main")).current_dir(&folder));
    let loaded: HashSet<&str> = output.lines().collect();
    assert!(!expected.is_empty());
    assert_eq!(expected.iter().find(|it| !loaded.contains(it.as_str())), None);
}

#[test]
fn large_vocabularies_and_shapes_compile() {
    let Some(vocabularies) = soda_tests::test_data("vocab") else { return };
    let folder = tempfile::tempdir().unwrap();
    let mut main = String::new();
    for (number, file) in
        ["schemaorg.ttl", "foaf.rdf", "dcat-ap-shapes.ttl"].into_iter().enumerate()
    {
        let source = MemorySource::from_iter(read(&vocabularies.join(file)));
        let (declaration, classes) =
            generate(folder.path(), &format!("vocabulary{number}"), &source);
        assert!(classes.len() > 3);
        main += &declaration;
    }
    compile(folder.path(), &(main + "fn main() {}"), &["--emit=metadata"]);
}

#[test]
fn structs_come_back_from_their_schema() {
    mod original {
        include!("../fixtures/mining/magazine.rs");
    }
    use original::{Article, Author, Image};
    let schema = Schema::of::<Author>().with::<Article>().with::<Image>();
    let quads = || schema.triples().into_iter().map(|it| it.in_graph(GraphName::DefaultGraph));

    let folder = tempfile::tempdir().unwrap();
    let (declaration, _) = generate(folder.path(), "om", &MemorySource::from_iter(quads()));
    let print =
        "soda_runtime::Schema::of::<om::Author>().with::<om::Article>().with::<om::Image>()";
    let main = format!("{declaration} fn main() {{ print!(\"{{}}\", {print}.to_turtle()) }}");
    compile(folder.path(), &main, &[]);
    let turtle = succeed(&mut Command::new(folder.path().join("main")));
    assert_isomorphic(parse(RdfFormat::Turtle, turtle), quads());
}
