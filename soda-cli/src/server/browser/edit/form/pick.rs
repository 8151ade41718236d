//! Finding the target of a link.

use std::collections::HashSet;

use askama::Template;
use axum::response::Html;
use soda_runtime::Oid;
use soda_runtime::oxrdf::NamedNode;

use crate::server::browser::page::Page;
use crate::server::browser::request::Request;
use crate::server::browser::search::{Found, find, instances_among, words_of};
use crate::server::browser::text::local_name;
use crate::server::failure::Result;
use crate::server::params::iri;
use crate::server::work;

const SHOWN: usize = 8;
/// Where other classes may have crowded it out of the hits, so many instances of a class are tried.
const TRIED: usize = 500;

/// The classes that a link leads to, and whether it must.
type Targets<'a> = (&'a [NamedNode], bool);

/// A button for each object that a row may mean.
#[derive(Template)]
#[template(path = "edit/matches.html")]
pub(super) struct Matches {
    path: String,
    /// Each with its name and its class.
    objects: Vec<(Oid, String, String)>,
}

impl Matches {
    pub(super) fn of(
        page: &Page<'_>,
        path: &str,
        text: &str,
        targets: Targets<'_>,
    ) -> Result<Self> {
        let describe = |oid: Oid| {
            let class = page.types_of(&oid)?.first().map(|it| local_name(it.as_str()));
            Ok((oid.clone(), page.object_link(&oid)?.text, class.unwrap_or_default()))
        };
        let objects = candidates(page, text, targets)?.into_iter().take(SHOWN).map(describe);
        Ok(Self { path: path.to_owned(), objects: objects.collect::<Result<_>>()? })
    }
}

/// The matches alone, for the script that shows them while a person types.
pub(in crate::server::browser::edit) async fn matches(request: Request) -> Result<Html<String>> {
    work::run(request.visit.clone(), move |job| {
        let page = Page::new(job, &request)?;
        let classes: Vec<_> = page.params.all("class").map(iri).collect::<Result<_>>()?;
        let targets = (&classes[..], page.params.switch("must")?);
        Ok(Html(Matches::of(&page, page.typed("row"), page.typed("q"), targets)?.render()?))
    })
    .await
}

/// The object that a text names beyond doubt: by its IRI, or as the only one with that name.
pub(super) fn meant(page: &Page<'_>, text: &str, targets: Targets<'_>) -> Result<Option<Oid>> {
    if let Some(iri) = page.typed_iri(text) {
        return Ok(Some(iri.into()));
    }
    let mut named = Vec::new();
    for oid in candidates(page, text, targets)? {
        named.extend((page.name(&oid)?.to_lowercase() == text.to_lowercase()).then_some(oid));
    }
    Ok(named.pop().filter(|_| named.is_empty()))
}

/// The matches, the best of the classes first. Without a text, some instances.
fn candidates(page: &Page<'_>, text: &str, (classes, is_must): Targets<'_>) -> Result<Vec<Oid>> {
    let mut found = Vec::from_iter(page.typed_iri(text).filter(|_| !is_must).map(Oid::from));
    let Found { hits, is_cut, .. } =
        if text.is_empty() { Found::default() } else { find(page, text)? };
    for class in classes {
        found.extend(match text {
            "" => page.catalog.extent(class, 0, SHOWN)?,
            _ => instances_among(page, class, hits.iter().map(|it| it.oid.clone()))?,
        });
        if is_cut && found.len() < SHOWN {
            let words = words_of(text);
            for oid in page.catalog.extent(class, 0, TRIED)? {
                found.extend(words.matches(&page.name(&oid)?).then_some(oid));
            }
        }
    }
    found.extend(hits.into_iter().filter(|_| !is_must).map(|it| it.oid));
    let mut seen = HashSet::new();
    found.retain(|it| seen.insert(it.clone()));
    Ok(found)
}
