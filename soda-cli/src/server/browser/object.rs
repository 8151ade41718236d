//! One object: as a page, or as RDF.

use askama::Template;
use axum::Extension;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use soda_runtime::mining::DynamicObject;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::rdf;
use soda_runtime::{ErrorKind, Oid, Pattern};

use super::diagram::{Diagram, Shape};
use super::page::{Content, Link, Page, local_name};
use super::value::{Part, links};
use crate::server::failure::{Failure, Result};
use crate::server::guard::Visit;
use crate::server::negotiate::Accept;
use crate::server::params::Params;
use crate::server::{protocol, work};

const MAX_REFERRERS: usize = 200;
/// How many neighbours the picture has on each side.
const MAX_DRAWN: usize = 8;

pub(super) async fn get(
    Extension(visit): Extension<Visit>,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let accept = Accept::of(&headers);
    let format = match params.format()? {
        Some(format) => format,
        None if accept.prefers_html() => return super::show(visit, params, "", render).await,
        None => accept.rdf()?,
    };
    work::stream(visit, move |job, reply| {
        let triples =
            Page::new(job, &params)?.catalog.object(params.required("oid")?)?.to_triples()?;
        let reply = reply.with_type(format.media_type());
        Ok(protocol::serializer(job, format)?.write_triples(triples.into_iter().map(Ok), reply)?)
    })
    .await
}

#[derive(Template)]
#[template(path = "object.html")]
struct Object<'a> {
    page: &'a Page<'a>,
    label: &'a str,
    oid: &'a str,
    is_described: bool,
    /// Only these schemes are safe to follow.
    is_on_the_web: bool,
    types: Vec<Link>,
    state: Part,
    referrers: Vec<(Link, Vec<Link>)>,
    has_more_referrers: bool,
    picture: Option<Diagram>,
}

impl Object<'_> {
    fn as_rdf(&self, format: &str) -> String {
        self.page.href("/object", &[("oid", self.oid), ("format", format)])
    }
}

fn render(page: &Page<'_>) -> Result<Content> {
    let oid: Oid = page.params.required("oid")?.parse()?;
    let (object, is_described) = match page.catalog.object(&oid) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            (DynamicObject::new(oid.clone()), false)
        }
        object => (object?, true),
    };
    let mut referrers: Vec<(Oid, NamedNode)> =
        page.catalog.referrers(&oid).take(MAX_REFERRERS + 1).collect::<Result<_, _>>()?;
    // Nothing links to the reifiers of its statements, so this is the way to them.
    for triple in object.to_triples()?.into_iter().take(MAX_REFERRERS) {
        let links = page.quads(Pattern::any().predicate(rdf::REIFIES).object(triple));
        for link in links.take((MAX_REFERRERS + 1).saturating_sub(referrers.len())) {
            referrers.push((link?.subject.into(), rdf::REIFIES.into()));
        }
    }
    if !is_described && referrers.is_empty() && !is_predicate(page, &oid)? {
        return Err(Failure::new(StatusCode::NOT_FOUND, format!("there is no object <{oid}>")));
    }
    let has_more_referrers = referrers.len() > MAX_REFERRERS;
    referrers.truncate(MAX_REFERRERS);
    referrers.sort_by(|a, b| a.1.cmp(&b.1));
    let group = |run: &[(Oid, NamedNode)]| {
        let owners = run.iter().map(|(owner, _)| page.object_link(owner));
        Ok((page.term_link(run[0].1.as_str()), owners.collect::<Result<_>>()?))
    };

    let (label, mut state) = (page.label(&oid)?, page.part(&object)?);
    let sides = [
        referrers.iter().map(|(owner, property)| (Some(property), owner)).collect(),
        links(&object),
    ];
    let view = Object {
        page,
        label: &label,
        oid: oid.as_str(),
        is_described,
        is_on_the_web: ["http://", "https://"].iter().any(|it| oid.as_str().starts_with(it)),
        types: std::mem::take(&mut state.types),
        state,
        referrers: referrers.chunk_by(|a, b| a.1 == b.1).map(group).collect::<Result<_>>()?,
        has_more_referrers,
        picture: sides
            .iter()
            .any(|side| !side.is_empty())
            .then(|| draw(page, &oid, &sides))
            .transpose()?,
    };
    Content::new(&label, &view)
}

fn is_predicate(page: &Page<'_>, oid: &Oid) -> Result<bool> {
    let Ok(predicate) = NamedNode::new(oid.as_str()) else { return Ok(false) };
    Ok(page.quads(Pattern::any().predicate(predicate)).next().transpose()?.is_some())
}

type Side<'a> = Vec<(Option<&'a NamedNode>, &'a Oid)>;

fn draw(page: &Page<'_>, oid: &Oid, [referrers, targets]: &[Side<'_>; 2]) -> Result<Diagram> {
    let shape = |oid: &Oid, style| -> Result<Shape> {
        let note =
            page.types_of(oid)?.first().map(|it| local_name(it.as_str())).unwrap_or_default();
        Ok(Shape { link: page.object_link(oid)?, note, style })
    };
    let neighbours = |side: &Side<'_>| -> Result<Vec<_>> {
        // Every property gets a neighbour drawn before any gets a second.
        let runs = side.chunk_by(|a, b| a.0 == b.0);
        let mut ranked: Vec<_> =
            runs.flat_map(|run| run.iter().take(MAX_DRAWN).enumerate()).collect();
        ranked.sort_by_key(|(rank, _)| *rank);
        ranked.truncate(MAX_DRAWN);
        ranked.sort_by_key(|(_, (property, _))| *property);
        let mut drawn = Vec::<(&Oid, Vec<String>)>::new();
        for (_, (property, neighbour)) in ranked {
            let name = property.map_or_else(|| "member".into(), |it| local_name(it.as_str()));
            match drawn.iter_mut().find(|(it, _)| it == neighbour) {
                Some((_, names)) => names.push(name),
                None => drawn.push((neighbour, vec![name])),
            }
        }
        drawn.into_iter().map(|(neighbour, names)| Ok((shape(neighbour, "")?, names))).collect()
    };
    Ok(Diagram::of_neighbourhood(
        shape(oid, "focus")?,
        [neighbours(referrers)?, neighbours(targets)?],
    ))
}
