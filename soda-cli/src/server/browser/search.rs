//! Search by name, by any other text, or by OID.

use std::collections::{BTreeSet, HashSet};

use askama::Template;
use percent_encoding::percent_decode_str;
use soda_runtime::mining::Name;
use soda_runtime::oxrdf::{NamedNode, Quad, Term};
use soda_runtime::text::{LABELS, Words, fold};
use soda_runtime::vocab::rdfs;
use soda_runtime::{Oid, Pattern};

use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, ROWS};
use super::text::{excerpt, last_segment, local_name};
use crate::server::failure::Result;

/// In more statements, only names and indexed text are searched, unless the address asks for all.
const MAX_STATEMENTS: usize = 250_000;
/// So many of the best hits are put in the order of their names, and can be paged through.
const MAX_HITS: usize = 2000;

#[derive(Template)]
#[template(path = "search.html")]
struct Search<'a> {
    page: &'a Page<'a>,
    text: &'a str,
    /// Each with its types.
    hits: Vec<(Link, Vec<Link>, Option<Excerpt>)>,
    pager: Pager,
    is_partial: bool,
}

#[derive(Default)]
pub(super) struct Found {
    /// Best first, each object once.
    pub(super) hits: Vec<Hit>,
    /// Whether some of the text of a large database was left out.
    is_partial: bool,
    /// Whether there are more hits.
    pub(super) is_cut: bool,
}

pub(super) struct Hit {
    pub(super) oid: Oid,
    /// The property and the text that have the words, unless the object's name has.
    place: Option<(NamedNode, String)>,
}

/// How an object matches, the best way first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// Its OID or the name that the pages show is just what was typed.
    Exact,
    /// So is another of its names or labels, perhaps in another language.
    ExactOtherwise,
    /// Its name has the words, and so many characters.
    Name(usize),
    OtherName(usize),
    Text,
}

/// The surroundings of the first word that was found in a text.
struct Excerpt {
    property: String,
    /// Each with whether it is such a word.
    pieces: Vec<(String, bool)>,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let text = page.params.get("q")?.unwrap_or_default().trim();
    let (Found { hits, is_partial, is_cut }, words) = (find(page, text)?, words_of(text));
    let (hits, mut pager) = page.paged(ROWS, hits.into_iter().map(Ok))?;
    pager.total.is_exact &= !is_cut;
    let row = |Hit { oid, place }| {
        let types = page.types_of(&oid)?;
        let types = types.iter().take(3).map(|it| page.class_link(it.as_str())).collect();
        Ok((
            page.object_link(&oid)?,
            types,
            place.map(|(it, text)| Excerpt::new(&it, &text, &words)),
        ))
    };
    let hits = hits.into_iter().map(row).collect::<Result<_>>()?;
    Content::new("Search", &Search { page, text, hits, pager, is_partial })
}

/// The objects that have some words.
pub(super) fn find(page: &Page<'_>, text: &str) -> Result<Found> {
    let (text, words, wants_all) = (text.trim(), words_of(text), page.wants_all()?);
    let is_partial =
        !wants_all && !words.is_empty() && page.quads(Pattern::any()).nth(MAX_STATEMENTS).is_some();
    let limit = if wants_all { usize::MAX } else { MAX_HITS };
    let search = page.job.visit.database.search(&words).source(page.source.clone()).limit(limit);
    let search = page.scope.graph().into_iter().cloned().fold(search, |it, graph| it.graph(graph));
    let search = if is_partial {
        search.properties(naming_properties(page)?)
    } else {
        search.all_properties()
    };
    let mut hits = Vec::from_iter(
        search
            .hits()?
            .into_iter()
            .map(|it| Hit { oid: it.oid, place: Some((it.property, it.text)) }),
    );
    let is_cut = hits.len() == limit;
    let named = if is_partial { Vec::new() } else { named_by_iri(page, &words)? };
    // These are the best of all, whatever else their objects say.
    let labelled = if is_cut { page.catalog.labelled(text)? } else { Vec::new() };
    hits.extend(named.into_iter().chain(labelled).map(|oid| Hit { oid, place: None }));

    let (typed, mut fitted) = (fold(text), Vec::new());
    if let Some(oid) = identified(page, text)? {
        fitted.push((Fit::Exact, Hit { oid, place: None }));
    }
    for hit in hits {
        fitted.push(hit.fitted(page, &words, &typed)?);
    }
    fitted.sort_by(|(one, _), (other, _)| one.cmp(other));
    let mut seen = HashSet::new();
    let hits = fitted.into_iter().map(|(_, hit)| hit).filter(|hit| seen.insert(hit.oid.clone()));
    Ok(Found { hits: hits.collect(), is_partial, is_cut })
}

/// The nodes that are instances of a class.
pub(super) fn instances_among(
    page: &Page<'_>,
    class: &NamedNode,
    nodes: impl Iterator<Item = Oid>,
) -> Result<Vec<Oid>> {
    if *class == rdfs::RESOURCE {
        return Ok(nodes.collect());
    }
    let (family, mut instances) = (page.catalog.family(class)?, Vec::new());
    for node in nodes {
        if page.types_of(&node)?.iter().any(|it| family.contains(it)) {
            instances.push(node);
        }
    }
    Ok(instances)
}

pub(super) fn words_of(text: &str) -> Words {
    Words::new(text.trim()).completing()
}

/// The node whose OID or prefixed name a text is, if the scope describes it or it names a graph.
fn identified(page: &Page<'_>, text: &str) -> Result<Option<Oid>> {
    let spellings =
        page.prefixes.expand(text).into_iter().chain([text.trim_matches(['<', '>']).into()]);
    for oid in spellings.filter_map(|it| it.parse::<Oid>().ok()) {
        if page.has(Pattern::any().subject(&oid))? || page.graph_named(&oid)?.is_some() {
            return Ok(Some(oid));
        }
    }
    Ok(None)
}

/// The usual labels, those with a word index, and those that name the first instances of a class.
fn naming_properties(page: &Page<'_>) -> Result<BTreeSet<NamedNode>> {
    const SAMPLE: usize = 3;
    const MAX_CLASSES: usize = 500;
    let mut properties = BTreeSet::from_iter(page.job.visit.database.text_properties()?);
    properties.extend(LABELS.iter().map(|it| it.into_owned()));
    let classes = page.catalog.types_up_to(SAMPLE)?.into_iter().filter(|it| it.instances > 0);
    for class in classes.take(MAX_CLASSES) {
        for oid in page.catalog.extent(&class.iri, 0, SAMPLE)? {
            properties.extend(page.catalog.names(&oid)?.into_iter().filter_map(|it| it.property));
        }
    }
    Ok(properties)
}

/// The nodes that go by their IRIs, and have the words in the last segments of those.
fn named_by_iri(page: &Page<'_>, words: &Words) -> Result<Vec<Oid>> {
    /// So many of those that were tried are remembered.
    const MAX_TRIED: usize = 10_000;
    let (mut iris, mut tried) = (BTreeSet::new(), HashSet::new());
    for quad in page.quads(Pattern::any()).take_while(|_| !words.is_empty()) {
        let Quad { subject, object, .. } = quad?;
        for node in [Term::from(subject), object] {
            if let Term::NamedNode(iri) = node
                && !tried.contains(&iri)
            {
                iris.extend(has_words(iri.as_str(), words).then(|| iri.clone()));
                tried.insert(iri);
            }
        }
        if tried.len() > MAX_TRIED {
            tried.clear();
        }
    }
    let unnamed = |oid: Oid| Ok(page.label(&oid)?.is_none().then_some(oid));
    iris.into_iter().filter_map(|iri| unnamed(iri.into()).transpose()).collect()
}

/// Whether the last segment of an IRI has some words, which may be joined as in `JohnLennon`.
fn has_words(iri: &str, words: &Words) -> bool {
    let (segment, mut apart) = (spelt_out(iri), String::new());
    for letter in segment.chars() {
        if letter.is_uppercase() && apart.ends_with(char::is_lowercase) {
            apart.push(' ');
        }
        apart.push(letter);
    }
    words.matches(&segment) || apart.len() > segment.len() && words.matches(&apart)
}

fn spelt_out(iri: &str) -> String {
    percent_decode_str(last_segment(iri)).decode_utf8_lossy().replace('_', " ")
}

impl Hit {
    /// How well it matches some words, which are `typed` when folded. A part gives way to its owner.
    fn fitted(self, page: &Page<'_>, words: &Words, typed: &str) -> Result<(Fit, Self)> {
        let Self { oid, place } = self;
        let (names, is_exact) =
            (page.catalog.names(&oid)?, |text: &str| fold(text.trim()) == typed);
        if names.is_empty() && oid.is_blank() {
            let owner = page.catalog.referrers(&oid).next().transpose()?;
            return Ok((Fit::Text, Self { oid: owner.map_or(oid, |(owner, _)| owner), place }));
        }
        let (shown, has_them) = match names.first() {
            Some(name) => (name.text.value().into(), words.matches(name.text.value())),
            None => (spelt_out(oid.as_str()), has_words(oid.as_str(), words)),
        };
        let others = names
            .into_iter()
            .filter_map(|Name { text, property, .. }| Some((property?, text.value().to_owned())));
        let others = others.chain(place.clone().filter(|(it, _)| LABELS.contains(&it.as_ref())));
        let other = others
            .filter(|(_, it)| words.matches(it))
            .min_by_key(|(_, it)| (!is_exact(it), it.len()));
        let (fit, place) = match other {
            _ if is_exact(&shown) => (Fit::Exact, None),
            Some(other) if is_exact(&other.1) => (Fit::ExactOtherwise, Some(other)),
            _ if has_them => (Fit::Name(shown.chars().count()), None),
            Some(other) => (Fit::OtherName(other.1.chars().count()), Some(other)),
            None => (Fit::Text, place),
        };
        Ok((fit, Self { oid, place }))
    }
}

impl Excerpt {
    fn new(property: &NamedNode, text: &str, words: &Words) -> Self {
        const CHARS: usize = 140;
        let (text, mut pieces, mut end) = (excerpt(text, words, CHARS), Vec::new(), 0);
        for word in words.find(&text) {
            pieces
                .extend([(text[end..word.start].into(), false), (text[word.clone()].into(), true)]);
            end = word.end;
        }
        pieces.push((text[end..].into(), false));
        Self { property: local_name(property.as_str()), pieces }
    }
}
