//! What the derive costs a build: a crate of 200 types, and one wide type, compiled as `cargo build` would.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, slice};

use anyhow::{Context, Result, ensure};

use crate::harness::{Bench, SODA, TENTH};
use crate::report::{Ratio, Row};

const TYPES: u32 = 200;
const FIELDS: u32 = 1000;
const SERDE: &str = "serde";

/// How a crate is written for one library.
struct Dialect {
    /// The crates that it needs.
    libraries: &'static [&'static str],
    derive: &'static str,
    /// What holds another type.
    link: &'static str,
    /// Statements that write a `value` and read a `T`, so that generic code is compiled too.
    usage: &'static str,
}

const SODA_DIALECT: Dialect = Dialect {
    libraries: &["soda_runtime"],
    derive: "soda_runtime::SodaClass",
    link: "soda_runtime::Ref",
    usage: "let mut pm = soda_runtime::Database::in_memory().unwrap().manager().unwrap();
        let stored = pm.persist(value).unwrap(); pm.get::<T>(&stored).unwrap();",
};

const SERDE_DIALECT: Dialect = Dialect {
    libraries: &["serde", "serde_json"],
    derive: "serde::Serialize, serde::Deserialize",
    link: "Box",
    usage: "serde_json::from_str::<T>(&serde_json::to_string(&value).unwrap()).unwrap();",
};

pub fn run(bench: &mut Bench) -> Result<()> {
    let (directory, types) = (tempfile::tempdir()?, bench.scaled(TYPES));
    bench.section(format!("Debug build of a crate with {types} types"), Ratio::Cost);
    bench.rounds(1);
    for (name, is_used) in [("derived", false), ("derived, written and read", true)] {
        let mut dialects = [(SODA, SODA_DIALECT), (SERDE, SERDE_DIALECT)];
        bench.race(Row::time(name).target(SERDE, 1.5), &mut dialects, |dialect, lap| {
            let source = String::from_iter((0..types).map(|it| source(dialect, it, is_used)));
            let libraries = find_libraries(dialect, directory.path())?;
            lap.restart();
            compile(&source, &libraries, directory.path()).map(Some)
        })?;
    }
    let (fields, libraries) =
        (bench.scaled(FIELDS), find_libraries(&SODA_DIALECT, directory.path())?);
    let row = Row::time(format!("one type of {fields} fields")).target(TENTH, 10.0);
    bench.race(row, &mut [(SODA, fields), (TENTH, fields / 10)], |&mut fields, _| {
        compile(&wide_source(fields), &libraries, directory.path()).map(Some)
    })
}

fn wide_source(fields: u32) -> String {
    let Dialect { derive, usage, .. } = SODA_DIALECT;
    let fields = String::from_iter((0..fields).map(|it| format!("pub text{it}: String,")));
    format!("#[derive({derive})] pub struct T {{ {fields} }} pub fn wide(value: T) {{ {usage} }}")
}

fn source(Dialect { derive, link, usage, .. }: &Dialect, number: u32, is_used: bool) -> String {
    let mut source = format!(
        "#[derive({derive})] pub struct Type{number} {{
            pub name{number}: String, pub count{number}: i64, pub share{number}: f64,
            pub is_open{number}: bool, pub note{number}: Option<String>, pub tags{number}: Vec<String>,
            pub parent{number}: Option<{link}<Type{}>>,
        }}\n",
        number / 2
    );
    if is_used {
        source += &format!(
            "pub fn use{number}(value: Type{number}) {{ type T = Type{number}; {usage} }}\n"
        );
    }
    source
}

fn compile(source: &str, libraries: &[String], directory: &Path) -> Result<()> {
    let file = directory.join("types.rs");
    fs::write(&file, source)?;
    let mut rustc = Command::new("rustc");
    rustc.args(["--edition=2024", "--crate-type=lib", "-Cdebuginfo=2"]).arg(file).args(libraries);
    rustc.arg("--out-dir").arg(directory).arg("-L").arg(dependencies()?);
    let output = rustc.output().context("cannot run rustc")?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}

/// Where the libraries are that this program was built with.
fn dependencies() -> Result<PathBuf> {
    Ok(env::current_exe()?.with_file_name("deps"))
}

/// The options that name a dialect's libraries. Each may have been built several times, with other
/// features, so this takes the newest set that works together.
fn find_libraries(dialect: &Dialect, directory: &Path) -> Result<Vec<String>> {
    let mut sets = vec![Vec::new()];
    for library in dialect.libraries {
        let options =
            builds(library)?.into_iter().map(|it| format!("--extern={library}={}", it.display()));
        let longer =
            options.flat_map(|it| sets.iter().map(move |set| [set, slice::from_ref(&it)].concat()));
        sets = longer.collect();
    }
    let sample = source(dialect, 0, true);
    let found = sets.into_iter().find(|set| compile(&sample, set, directory).is_ok());
    found.with_context(|| format!("rustc cannot use {:?} as they are built", dialect.libraries))
}

/// The builds of a library, newest first.
fn builds(library: &str) -> Result<Vec<PathBuf>> {
    let (start, mut found) = (format!("lib{library}-"), Vec::new());
    for entry in fs::read_dir(dependencies()?)? {
        let entry = entry?;
        if entry
            .file_name()
            .to_str()
            .is_some_and(|it| it.starts_with(&start) && it.ends_with(".rlib"))
        {
            found.push((entry.metadata()?.modified()?, entry.path()));
        }
    }
    found.sort_unstable();
    Ok(found.into_iter().rev().map(|(_, path)| path).collect())
}
