//! Search by label, by any other text, or by OID.

use std::collections::HashSet;

use askama::Template;
use soda_runtime::oxrdf::{NamedNode, Term};
use soda_runtime::{Oid, Pattern};

use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, ROWS};
use super::text::{local_name, shorten};
use crate::server::failure::Result;

/// How many statements are looked through, unless the address asks for all.
const MAX_STATEMENTS: usize = 250_000;

#[derive(Template)]
#[template(path = "search.html")]
struct Search<'a> {
    text: &'a str,
    hits: Vec<(Link, Vec<Link>, Option<Context>)>,
    pager: Pager,
    /// The address of the same search in all statements, if this one left some out.
    further: Option<String>,
}

pub(super) struct Found {
    /// Best first, each object once.
    pub(super) hits: Vec<Hit>,
    /// Whether a part of a large database was left out.
    pub(super) is_partial: bool,
}

pub(super) struct Hit {
    pub(super) oid: Oid,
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
        let (found, after) = (value[start..end].into(), shorten(&value[end..], AFTER));
        Self { property: local_name(property), before, found, after }
    }
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let text = page.params.get("q")?.unwrap_or_default().trim();
    let Found { hits, is_partial } = find(page, text, None)?;
    let (hits, pager) = page.paged(ROWS, hits.into_iter().map(Ok))?;
    let row = |Hit { oid, context }| {
        let types = page.types_of(&oid)?;
        let types = types.iter().take(3).map(|it| page.class_link(it.as_str())).collect();
        Ok((page.object_link(&oid)?, types, context))
    };
    let hits = hits.into_iter().map(row).collect::<Result<_>>()?;
    let further = is_partial.then(|| page.again(&[("all", "true")]));
    Content::new("Search", &Search { text, hits, pager, further })
}

/// The objects that have a text, perhaps only those of a class.
pub(super) fn find(page: &Page<'_>, text: &str, class: Option<&NamedNode>) -> Result<Found> {
    let (wanted, mut hits) = (text.to_lowercase(), Vec::new());
    let name =
        page.prefixes.expand(text).unwrap_or_else(|| text.trim_matches(['<', '>']).to_owned());
    if let Ok(oid) = name.parse::<Oid>()
        && page.has(Pattern::any().subject(&oid))?
    {
        hits.push(Hit { oid, context: None });
    }
    hits.extend(page.catalog.labelled(text)?.into_iter().map(|oid| Hit { oid, context: None }));
    let limit = if page.wants_all()? { usize::MAX } else { MAX_STATEMENTS };
    let mut quads = page.quads(Pattern::any()).take_while(|_| !text.is_empty());
    for quad in quads.by_ref().take(limit) {
        let quad = quad?;
        let Term::Literal(literal) = &quad.object else { continue };
        if !literal.value().to_lowercase().contains(&wanted) {
            continue;
        }
        let oid = Oid::from(quad.subject);
        if page.label(&oid)?.is_some_and(|label| label.to_lowercase().contains(&wanted)) {
            hits.push(Hit { oid, context: None });
            continue;
        }
        // A tuple is found as the object that holds it.
        let owner = page.catalog.referrers(&oid).take(oid.is_blank().into()).next().transpose()?;
        let context = Some(Context::new(quad.predicate.as_str(), literal.value(), &wanted));
        hits.push(Hit { oid: owner.map_or(oid, |(owner, _)| owner), context });
    }
    hits.sort_by_key(|hit| hit.context.is_some());
    let family = class.map(|class| page.catalog.family(class)).transpose()?;
    let (mut seen, mut kept) = (HashSet::new(), Vec::new());
    for hit in hits.into_iter().filter(|hit| seen.insert(hit.oid.clone())) {
        match &family {
            Some(family) if !page.types_of(&hit.oid)?.iter().any(|it| family.contains(it)) => {}
            _ => kept.push(hit),
        }
    }
    Ok(Found { hits: kept, is_partial: quads.next().is_some() })
}
