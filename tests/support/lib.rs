//! What the test suites share.

mod database;
pub mod fuzz;
pub mod manifest;
mod trace;

use std::env;
use std::path::{Path, PathBuf};

use oxrdf::dataset::CanonicalizationAlgorithm;
use oxrdf::{Dataset, Quad};
use oxrdfio::{RdfFormat, RdfParser};
#[cfg(feature = "full")]
use soda_runtime::syntax::Contexts;

#[cfg(feature = "full")]
pub use self::database::use_every_feature;
pub use self::database::{
    Location, database, fresh_url, is_on_server, load_turtle, quads, sample, sampled_database,
};
pub use self::trace::traced;

/// A path in the public test data, or `None`, with a notice, where that data is absent.
///
/// The data is looked for in `SODA_TEST_DATA`, by default `../shared/data`.
///
/// # Panics
/// In CI, if the data is absent.
pub fn test_data(relative: &str) -> Option<PathBuf> {
    let root = env::var_os("SODA_TEST_DATA").unwrap_or_else(|| "../shared/data".into());
    let root = project_root().join(root);
    if let Ok(root) = root.canonicalize() {
        return Some(root.join(relative));
    }
    skip(&format!("no test data at {}: set SODA_TEST_DATA", root.display()));
    None
}

fn skip(notice: &str) {
    assert!(env::var_os("CI").is_none(), "{notice}");
    // Written to the stream itself, since the test harness swallows `eprintln!`.
    let _ = std::io::Write::write_all(
        &mut std::io::stderr(),
        format!("skipped, {notice}\n").as_bytes(),
    );
}

/// The `<script>` elements of schema.org's own examples, and the context that they name.
///
/// # Panics
/// If the test data lacks them.
#[cfg(feature = "full")]
pub fn schema_org_examples() -> Option<(Vec<String>, Contexts)> {
    const START: &str = r#"<script type="application/ld+json""#;
    let text =
        |name| Some(std::fs::read_to_string(test_data(name)?).expect("a file of the test data"));
    let contexts =
        Contexts::new().with("https://schema.org", text("published/schemaorg-context.jsonld")?);
    let examples = text("published/schemaorg-examples.txt")?;
    let scripts = examples.split(START).skip(1).filter_map(|rest| rest.split_once("</script>"));
    let scripts = scripts.map(|(script, _)| format!("{START}{script}</script>"));
    Some((scripts.collect(), contexts.expect("a context")))
}

/// Whether pySHACL is installed. If not, it says that a test is skipped.
///
/// # Panics
/// In CI, if it is absent.
pub fn has_pyshacl() -> bool {
    let found = std::process::Command::new("python3").args(["-c", "import pyshacl"]).output();
    let is_there = found.is_ok_and(|output| output.status.success());
    if !is_there {
        skip("pySHACL is absent: run `pip install pyshacl`");
    }
    is_there
}

/// A path under `tests/fixtures`.
pub fn fixture(relative: &str) -> PathBuf {
    project_root().join("tests/fixtures").join(relative)
}

fn project_root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Parses a document with a parser that is independent of SODA.
///
/// # Panics
/// If the document is malformed.
pub fn parse(format: RdfFormat, document: impl AsRef<[u8]>) -> Vec<Quad> {
    let quads = RdfParser::from_format(format).for_slice(document.as_ref());
    quads.collect::<Result<_, _>>().expect("a well-formed document")
}

/// Asserts that two datasets are the same up to the labels of blank nodes.
///
/// # Panics
/// With the statements that differ, if they are not.
#[track_caller]
pub fn assert_isomorphic(
    actual: impl IntoIterator<Item = Quad>,
    expected: impl IntoIterator<Item = Quad>,
) {
    let (actual, expected) = (canonical(actual), canonical(expected));
    let only_in = |this: &Dataset, other: &Dataset| -> String {
        let extra = this.iter().filter(|quad| !other.contains(*quad));
        extra.take(20).map(|quad| format!("  {quad}\n")).collect()
    };
    assert!(
        actual == expected,
        "the datasets differ\nunexpected:\n{}missing:\n{}",
        only_in(&actual, &expected),
        only_in(&expected, &actual),
    );
}

fn canonical(quads: impl IntoIterator<Item = Quad>) -> Dataset {
    let mut dataset = Dataset::from_iter(quads);
    dataset.canonicalize(CanonicalizationAlgorithm::Unstable);
    dataset
}

/// The pages of the manual that have Rust in them, so that `cargo test` runs it. `soda-cli` has that
/// of the server.
#[cfg(all(doctest, feature = "full"))]
mod pages {
    #[doc = include_str!("../../README.md")]
    struct Readme;
    #[doc = include_str!("../../docs/access-control.md")]
    struct AccessControl;
    #[doc = include_str!("../../docs/adapters.md")]
    struct Adapters;
    #[doc = include_str!("../../docs/codegen.md")]
    struct Codegen;
    #[doc = include_str!("../../docs/engines.md")]
    struct Engines;
    #[doc = include_str!("../../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../../docs/history.md")]
    struct History;
    #[doc = include_str!("../../docs/mapping.md")]
    struct Mapping;
    #[doc = include_str!("../../docs/mining.md")]
    struct Mining;
    #[doc = include_str!("../../docs/plain-rdf.md")]
    struct PlainRdf;
    #[doc = include_str!("../../docs/publishing.md")]
    struct Publishing;
    #[doc = include_str!("../../docs/queries.md")]
    struct Queries;
    #[doc = include_str!("../../docs/rdf.md")]
    struct Rdf;
    #[doc = include_str!("../../docs/shacl.md")]
    struct Shacl;
    #[doc = include_str!("../../docs/sparql.md")]
    struct Sparql;
    #[doc = include_str!("../../docs/statements.md")]
    struct Statements;
    #[doc = include_str!("../../docs/text.md")]
    struct Text;
    #[doc = include_str!("../../docs/views.md")]
    struct Views;
}

/// Keeps this thread, and those that it starts, on one processor, where the system allows that.
/// A thread then loses the processor between any two steps, which is when races show.
pub fn pin_to_one_processor() {
    #[cfg(target_os = "linux")]
    {
        use rustix::thread::{CpuSet, sched_getcpu, sched_setaffinity};
        let mut only = CpuSet::new();
        only.set(sched_getcpu());
        _ = sched_setaffinity(None, &only);
    }
}
