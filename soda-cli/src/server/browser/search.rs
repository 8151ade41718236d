//! Search by label, by any other text, or by OID.

use std::collections::HashSet;

use askama::Template;
use soda_runtime::oxrdf::Term;
use soda_runtime::{Oid, Pattern};

use super::classes::types_of;
use super::page::{Content, Link, Page, clip, local_name};
use crate::server::failure::Result;

/// How many objects are found by their label before the search stops.
const MAX_HITS: usize = 100;

#[derive(Template)]
#[template(path = "search.html")]
struct Search<'a> {
    text: &'a str,
    hits: Vec<Hit>,
    is_cut: bool,
}

struct Hit {
    link: Link,
    types: Vec<Link>,
    /// The property and the text that matched, unless that is the label.
    context: String,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let text = page.params.get("q")?.unwrap_or_default().trim();
    let wanted = text.to_lowercase();
    let hit = |oid: &Oid, context| -> Result<Hit> {
        let types =
            types_of(page, oid)?.iter().take(3).map(|it| page.class_link(it.as_str())).collect();
        Ok(Hit { link: page.object_link(oid)?, types, context })
    };
    let (mut labelled, mut others, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    let name =
        page.prefixes.expand(text).unwrap_or_else(|| text.trim_matches(['<', '>']).to_owned());
    if let Ok(oid) = name.parse::<Oid>()
        && page.quads(Pattern::any().subject(&oid)).next().is_some()
    {
        labelled.push(hit(&oid, String::new())?);
        seen.insert(oid);
    }
    for quad in page.quads(Pattern::any()).take_while(|_| !text.is_empty()) {
        let quad = quad?;
        let Term::Literal(literal) = &quad.object else { continue };
        if !literal.value().to_lowercase().contains(&wanted)
            || !seen.insert(quad.subject.as_ref().into())
        {
            continue;
        }
        let oid = Oid::from(quad.subject);
        if page.catalog.label(&oid)?.is_some_and(|label| label.to_lowercase().contains(&wanted)) {
            labelled.push(hit(&oid, String::new())?);
        } else if others.len() < MAX_HITS {
            // A tuple is found as the object that holds it.
            let owner = page
                .catalog
                .referrers(&oid)
                .take(usize::from(oid.is_blank()))
                .next()
                .transpose()?;
            let context =
                format!("{}: {}", local_name(quad.predicate.as_str()), clip(literal.value(), 160));
            others.push(hit(&owner.map_or(oid, |(owner, _)| owner), context)?);
        }
        if labelled.len() >= MAX_HITS {
            break;
        }
    }
    // The shorter a label that has the text in it, the closer the match.
    labelled.sort_by_key(|hit| hit.link.text.len());
    let is_cut = labelled.len().max(others.len()) >= MAX_HITS;
    labelled.extend(others);
    Content::new("Search", &Search { text, hits: labelled, is_cut })
}
