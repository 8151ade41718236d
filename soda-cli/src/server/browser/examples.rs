//! Queries to start from.

use std::collections::BTreeSet;

use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::rdfs;

use super::classes::ranked_types;
use super::columns::common_properties;
use super::names::Link;
use super::page::Page;
use super::text::local_name;
use crate::server::failure::Result;

pub(super) const FIRST: &str =
    "SELECT ?subject ?property ?value\nWHERE {\n  ?subject ?property ?value\n}\nLIMIT 50\n";
const COUNTS: &str = "SELECT ?class (COUNT(?object) AS ?count)\nWHERE {\n  ?object a ?class\n}\nGROUP BY ?class\nORDER BY DESC(?count)\n";

/// Queries about the largest classes, written with the properties that their instances have.
pub(super) fn examples(page: &Page<'_>) -> Result<Vec<Link>> {
    let mut examples = vec![("Count the objects of each class".to_owned(), COUNTS.to_owned())];
    for class in ranked_types(page)?.iter().filter(|class| class.instances > 0).take(6) {
        let mut properties = common_properties(page, &class.iri)?;
        properties.truncate(3);
        let is_inherited = !page.catalog.describe_type(&class.iri)?.subtypes.is_empty();
        let title = format!("List {} objects", local_name(class.iri.as_str()));
        examples.push((title, listing(page, &class.iri, &properties, is_inherited)));
    }
    let link = |(text, query): (String, String)| Link {
        href: page.href("/query", &[("query", &query)]),
        text,
        title: query,
    };
    Ok(examples.into_iter().map(link).collect())
}

fn listing(
    page: &Page<'_>,
    class: &NamedNode,
    properties: &[NamedNode],
    with_subclasses: bool,
) -> String {
    let (mut prefixes, mut prologue) = (page.prefixes.clone(), BTreeSet::new());
    let mut name = |iri: &str| {
        prefixes.suggest(iri);
        let Some((prefix, local)) = prefixes.shorten(iri) else { return format!("<{iri}>") };
        prologue.insert(format!("PREFIX {prefix}: <{}>\n", &iri[..iri.len() - local.len()]));
        format!("{prefix}:{local}")
    };
    let path = if with_subclasses {
        format!("a/{}*", name(rdfs::SUB_CLASS_OF.as_str()))
    } else {
        "a".into()
    };
    let mut patterns = vec![format!("?object {path} {} .", name(class.as_str()))];
    let mut variables = vec!["object".to_owned()];
    for property in properties {
        let mut variable =
            local_name(property.as_str()).replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        while variables.contains(&variable) {
            variable.push('_');
        }
        patterns.push(format!("OPTIONAL {{ ?object {} ?{variable} }}", name(property.as_str())));
        variables.push(variable);
    }
    let (prologue, variables, patterns) =
        (String::from_iter(prologue), variables.join(" ?"), patterns.join("\n  "));
    format!("{prologue}SELECT ?{variables}\nWHERE {{\n  {patterns}\n}}\nLIMIT 100\n")
}
