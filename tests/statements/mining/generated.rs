//! Generated code compiles without warnings, and loads the data that it was generated from.
//!
//! The scratch crates are compiled by `rustc` against the library that this test was built with,
//! so no dependency is built again.

use std::collections::HashSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use soda_runtime::mining::{Codegen, Crate, Miner};
use soda_runtime::oxrdf::{GraphName, Quad};
use soda_runtime::syntax::Document;
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{Database, MemorySource, RdfFormat, Schema, Source};
use soda_tests::{assert_isomorphic, fixture, parse};

use super::support::{all, read, real_files};

/// Compiles `main.rs` of a folder, with warnings as errors.
#[track_caller]
fn compile(folder: &Path, main: &str, options: &[&str]) {
    let dependencies = env::current_exe().unwrap().with_file_name("");
    // Builds of the runtime with fewer features may lie there too. Each has a list of its files.
    let has_all_features = |library: &str| {
        let files = fs::read_to_string(dependencies.join(library).with_extension("d"));
        files.is_ok_and(|files| files.contains("jiff.rs"))
    };
    let newest = |name: &str, is_fit: &dyn Fn(&str) -> bool| {
        let is_it = |path: &PathBuf| {
            let file = path.file_name().unwrap().to_string_lossy();
            let hash =
                file.strip_prefix(&format!("lib{name}")).and_then(|it| it.strip_suffix(".rlib"));
            hash.is_some_and(|hash| hash.starts_with('-') && is_fit(hash))
        };
        let all = dependencies.read_dir().unwrap().map(|it| it.unwrap().path()).filter(is_it);
        all.max_by_key(|it| it.metadata().unwrap().modified().unwrap()).unwrap()
    };
    let runtime = newest("soda_runtime", &|hash| has_all_features(&format!("soda_runtime{hash}")));
    // So may several builds of the others. Its metadata names those that it uses.
    let metadata = fs::read(runtime.with_extension("rmeta")).unwrap();
    let metadata = String::from_utf8_lossy(&metadata);
    let library = |name| match name {
        "soda_runtime" => format!("--extern={name}={}", runtime.display()),
        _ => format!("--extern={name}={}", newest(name, &|hash| metadata.contains(hash)).display()),
    };
    fs::write(folder.join("main.rs"), main).unwrap();
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg(folder.join("main.rs")).arg("--out-dir").arg(folder).arg("-L").arg(&dependencies);
    rustc.args(["--edition=2024", "-Dwarnings"]);
    rustc.args(["soda_runtime", "chrono", "jiff", "rust_decimal"].map(library));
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
    generate_with(&Codegen::new(), folder, module, source)
}

fn generate_with(
    codegen: &Codegen,
    folder: &Path,
    module: &str,
    source: &dyn Source,
) -> (String, Vec<String>) {
    let code = codegen.generate(source).unwrap();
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
    soda_tests::not_on_servers!("it compiles programs, which open files");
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
fn the_types_of_other_crates_load_what_they_were_chosen_for() {
    soda_tests::not_on_servers!("it compiles programs, which open files");
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("db")).unwrap();
    db.import_file(fixture("mining/awkward.ttl")).unwrap();
    let mut main = format!("{LOAD}fn main() {{ let pm = soda_runtime::Database::open(\"db\").unwrap().manager().unwrap();
        load::<a::Timed>(&pm, \"a\"); load::<b::Timed>(&pm, \"b\"); }}");
    for (module, dates, count) in [("a", Crate::Jiff, 7), ("b", Crate::Chrono, 6)] {
        let codegen =
            Codegen::new().class("Timed").class("Checked").with(dates).with(Crate::RustDecimal);
        let source = db.source().unwrap();
        main += &generate_with(&codegen, folder.path(), module, &source).0;
        let code = codegen.generate(&source).unwrap();
        let fields =
            code.split_once("struct Timed").unwrap().1.lines().filter(|it| it.contains("::"));
        assert_eq!(fields.count(), count, "{code}");
    }
    drop(db);
    compile(folder.path(), &main, &[]);
    assert_eq!(
        succeed(Command::new(folder.path().join("main")).current_dir(&folder)).lines().count(),
        2
    );
}

#[test]
fn types_from_schema_org_load_its_examples() {
    soda_tests::not_on_servers!("it compiles programs, which open files");
    let Some((examples, contexts)) = soda_tests::schema_org_examples() else { return };
    let folder = tempfile::tempdir().unwrap();
    let db = Database::open(folder.path().join("db")).unwrap();
    let documents = examples.iter().map(|page| {
        Document::reader(page.as_bytes())
            .base("https://example.org/")
            .contexts(contexts.clone())
            .lenient(true)
    });
    let readable = documents.filter_map(|it| it.quads().ok()?.collect::<Result<Vec<_>, _>>().ok());
    let quads = readable.flatten().map(|quad| format!("{quad} .\n")).collect::<String>();
    db.import(RdfFormat::NQuads, quads.as_bytes()).unwrap();
    drop(db);

    let classes = ["Event", "Offer", "Person", "Recipe"];
    let vocabulary =
        MemorySource::from_iter(read(&soda_tests::test_data("vocab/schemaorg.ttl").unwrap()));
    let codegen = classes.into_iter().fold(Codegen::new(), Codegen::class);
    let (module, _) = generate_with(&codegen, folder.path(), "schema", &vocabulary);
    let calls = classes.map(|class| format!("count::<schema::{class}>(&pm);")).concat();
    let main = format!(
        "{module} fn count<T: soda_runtime::SodaClass>(pm: &soda_runtime::PersistenceManager) {{
            let all = pm.extent::<T>().unwrap();
            let failed = all.iter().filter_map(|it| pm.get(it).err()).inspect(|it| eprintln!(\"{{it}}\"));
            println!(\"{{}} of {{}}\", all.len() - failed.count(), all.len());
        }}
        fn main() {{ let pm = soda_runtime::Database::open(\"db\").unwrap().manager().unwrap(); {calls} }}"
    );
    compile(folder.path(), &main, &[]);
    let output = Command::new(folder.path().join("main")).current_dir(&folder).output().unwrap();
    let [counts, errors] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
    assert_eq!(counts, "30 of 30\n78 of 78\n289 of 289\n1 of 1\n", "{errors}");
}

#[test]
fn large_vocabularies_and_shapes_compile() {
    soda_tests::not_on_servers!("it compiles programs, which open files");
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
    soda_tests::not_on_servers!("it compiles programs, which open files");
    mod original {
        include!("../../fixtures/mining/magazine.rs");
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
