//! Search by label, by any other text, or by OID.

use std::collections::HashSet;

use askama::Template;
use soda_runtime::oxrdf::Term;
use soda_runtime::{Oid, Pattern};

use super::page::{Content, Link, Page, clip, local_name};
use crate::server::failure::Result;

/// How many objects are found by their label before the search stops.
const MAX_HITS: usize = 100;
/// How many statements are looked through, unless the address asks for all.
const MAX_STATEMENTS: usize = 250_000;

#[derive(Template)]
#[template(path = "search.html")]
struct Search<'a> {
    text: &'a str,
    hits: Vec<Hit>,
    is_cut: bool,
    /// The address of the same search in all statements, if this one left some out.
    further: Option<String>,
}

struct Hit {
    link: Link,
    types: Vec<Link>,
    /// Where the text is, unless that is the label.
    context: Option<Context>,
}

struct Context {
    property: String,
    before: String,
    found: String,
    after: String,
}

impl Context {
    /// The surroundings of the first place where a value has a lower-case text.
    fn new(property: &str, value: &str, wanted: &str) -> Self {
        const BEFORE: usize = 40;
        const AFTER: usize = 80;
        // Lower case can have another length, so places in it are counted back to the original.
        let place = |in_lower_case: usize| {
            let mut passed = 0;
            let has_arrived = |it: char| {
                let has_arrived = passed >= in_lower_case;
                passed += it.to_lowercase().map(char::len_utf8).sum::<usize>();
                has_arrived
            };
            value.find(has_arrived).unwrap_or(value.len())
        };
        let at = value.to_lowercase().find(wanted).unwrap_or(0);
        let (start, end) = (place(at), place(at + wanted.len()));
        let before = match value[..start].char_indices().nth_back(BEFORE) {
            Some((cut, _)) => format!("…{}", value[cut..start].trim_start()),
            None => value[..start].into(),
        };
        let (found, after) = (value[start..end].into(), clip(&value[end..], AFTER));
        Self { property: local_name(property), before, found, after }
    }
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let text = page.params.get("q")?.unwrap_or_default().trim();
    let wanted = text.to_lowercase();
    let hit = |oid: &Oid, context| -> Result<Hit> {
        let types =
            page.types_of(oid)?.iter().take(3).map(|it| page.class_link(it.as_str())).collect();
        Ok(Hit { link: page.object_link(oid)?, types, context })
    };
    let (mut labelled, mut others, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    let name =
        page.prefixes.expand(text).unwrap_or_else(|| text.trim_matches(['<', '>']).to_owned());
    if let Ok(oid) = name.parse::<Oid>()
        && page.quads(Pattern::any().subject(&oid)).next().is_some()
    {
        labelled.push(hit(&oid, None)?);
        seen.insert(oid);
    }
    for oid in page.catalog.labelled(text)?.into_iter().take(MAX_HITS) {
        if seen.insert(oid.clone()) {
            labelled.push(hit(&oid, None)?);
        }
    }
    let limit = if page.params.switch("all")? { usize::MAX } else { MAX_STATEMENTS };
    let mut quads = page.quads(Pattern::any()).take_while(|_| !text.is_empty());
    for quad in quads.by_ref().take(limit) {
        let quad = quad?;
        let Term::Literal(literal) = &quad.object else { continue };
        if !literal.value().to_lowercase().contains(&wanted)
            || !seen.insert(quad.subject.as_ref().into())
        {
            continue;
        }
        let oid = Oid::from(quad.subject);
        if page.catalog.label(&oid)?.is_some_and(|label| label.to_lowercase().contains(&wanted)) {
            labelled.push(hit(&oid, None)?);
        } else if others.len() < MAX_HITS {
            // A tuple is found as the object that holds it.
            let owner = page
                .catalog
                .referrers(&oid)
                .take(usize::from(oid.is_blank()))
                .next()
                .transpose()?;
            let context = Some(Context::new(quad.predicate.as_str(), literal.value(), &wanted));
            others.push(hit(&owner.map_or(oid, |(owner, _)| owner), context)?);
        }
        if labelled.len() >= MAX_HITS {
            break;
        }
    }
    // The shorter a label that has the text in it, the closer the match.
    labelled.sort_by_key(|hit| hit.link.text.len());
    let is_cut = labelled.len().max(others.len()) >= MAX_HITS;
    let further = (labelled.len() < MAX_HITS && quads.next().is_some())
        .then(|| page.href("/search", &[("q", text), ("all", "true")]));
    labelled.extend(others);
    Content::new("Search", &Search { text, hits: labelled, is_cut, further })
}
