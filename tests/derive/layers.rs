//! The folders of the runtime import only from those before them, as the architecture says.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: [&str; 18] = [
    "model",
    "engine",
    "record",
    "source",
    "dataset",
    "object",
    "database",
    "history",
    "syntax",
    "plain",
    "mining",
    "text",
    "sparql",
    "collation",
    "view",
    "shacl",
    "statements",
    "adapter",
];

/// The files of a folder at any depth, without those of tests.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let entries = entries.filter(|path| path.file_stem().is_some_and(|name| name != "tests"));
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

fn code(file: &Path) -> String {
    let text = fs::read_to_string(file).unwrap();
    let lines = text.lines().take_while(|line| *line != "mod tests {");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|it: char| !it.is_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

/// The place of the folder that `crate::name` is, or that the root takes it from.
fn layer_of(name: &str, root: &str) -> Option<usize> {
    let place = |folder: &str| LAYERS.iter().position(|it| *it == folder);
    place(name).or_else(|| {
        let mut exports = root.split("pub use crate::").skip(1).flat_map(|it| it.split(';').next());
        place(words(exports.find(|export| words(export).any(|it| it == name))?).next()?)
    })
}

#[test]
fn imports_go_one_way() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("soda-runtime/src");
    let root = code(&src.join("lib.rs"));
    assert_eq!(layer_of("Ref", &root), layer_of("object", &root));
    for (place, folder) in LAYERS.into_iter().enumerate() {
        for file in sources(&src.join(folder)) {
            for path in code(&file).split("crate::").skip(1) {
                let group = path.strip_prefix('{').and_then(|it| it.split_once('}'));
                let names = group.map_or(words(path).take(1), |(it, _)| words(it).take(usize::MAX));
                for name in names {
                    assert!(layer_of(name, &root) <= Some(place), "{file:?} uses `{name}`");
                }
            }
        }
    }
}
