//! A class diagram in the notation of Mermaid.

use std::collections::HashMap;

use crate::model::description::{Concept, Field, Kind, Type};

pub(super) fn diagram(concepts: &[&'static Concept]) -> String {
    let names = Names::of(concepts);
    let (mut boxes, mut arrows) = (vec!["classDiagram".to_owned()], Vec::new());
    for concept in concepts {
        let name = names.get(concept);
        let mut lines = Vec::from_iter(stereotype(concept));
        let supertypes = concept.supertypes.iter();
        arrows
            .extend(supertypes.map(|supertype| format!("  {} <|-- {name}", names.get(supertype))));
        for field in concept.fields {
            let (label, many) = (word(field.name), multiplicity(field));
            let arrow = |shaft: &str, target: &fn() -> &'static Concept| {
                format!("  {name} {shaft} \"{many}\" {} : {label}", names.get(target()))
            };
            match field.ty.leaf() {
                Type::Reference(target) => arrows.push(arrow("-->", target)),
                Type::Union(targets) => arrows.extend(targets.iter().map(|it| arrow("-->", it))),
                Type::Part(part) => arrows.push(arrow("*--", part)),
                _ if many == "1" => lines.push(format!("{} {label}", value_type(field))),
                _ => lines.push(format!("{}[{many}] {label}", value_type(field))),
            }
        }
        if lines.is_empty() {
            boxes.push(format!("  class {name}"));
        } else {
            boxes.push(format!("  class {name} {{\n    {}\n  }}", lines.join("\n    ")));
        }
    }
    boxes.into_iter().chain(arrows).map(|line| line + "\n").collect()
}

/// An identifier for each concept, by its IRI.
struct Names(HashMap<String, String>);

impl Names {
    fn of(concepts: &[&'static Concept]) -> Self {
        let mut names = HashMap::new();
        for concept in concepts {
            let (iri, local) = (concept.iri(), word(local_name(&concept.iri())));
            let numbered = (2..=concepts.len()).map(|number| format!("{local}_{number}"));
            let mut candidates = [local.clone()].into_iter().chain(numbered);
            let free = candidates.find(|name| names.values().all(|taken| taken != name));
            names.insert(iri, free.unwrap_or_default());
        }
        Self(names)
    }

    fn get(&self, concept: &Concept) -> &str {
        self.0.get(&concept.iri()).map_or("", String::as_str)
    }
}

fn local_name(iri: &str) -> &str {
    iri.rsplit(['#', '/', ':']).find(|piece| !piece.is_empty()).unwrap_or(iri)
}

/// Punctuation has a meaning in a diagram, so none is passed on.
fn word(text: &str) -> String {
    text.chars().map(|it| if it.is_alphanumeric() { it } else { '_' }).collect()
}

fn stereotype(concept: &Concept) -> Option<String> {
    let words = [
        (concept.is_external, "external"),
        (concept.is_abstract, "abstract"),
        (concept.kind == Kind::Tuple, "tuple"),
        (concept.kind == Kind::Collection, "collection"),
    ];
    let words: Vec<_> = words.iter().filter(|(applies, _)| *applies).map(|(_, it)| *it).collect();
    (!words.is_empty()).then(|| format!("<<{}>>", words.join(" ")))
}

fn multiplicity(field: &Field) -> &'static str {
    match &field.ty {
        ty if ty.holds_many() => "*",
        ty if ty.is_optional() => "0..1",
        _ => "1",
    }
}

fn value_type(field: &Field) -> String {
    match field.ty.leaf() {
        Type::Literal(own) => word(local_name(field.written_datatype().unwrap_or(own))),
        Type::AnyLiteral => "Literal".into(),
        _ => "Resource".into(),
    }
}
