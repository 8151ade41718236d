//! One object: as a page, or as RDF.

use askama::Template;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use soda_runtime::mining::{Catalog, DynamicObject};
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::{ErrorKind, Oid, Pattern};

use super::diagram::{Diagram, Shape};
use super::edit;
use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, ROWS};
use super::referrers::Referrers;
use super::request::Request;
use super::scope::Scope;
use super::text::{local_name, shorten};
use super::value::{Part, Value, links};
use crate::server::failure::{Failure, Result};
use crate::server::negotiate::Accept;
use crate::server::params::iri;
use crate::server::{protocol, work};

/// How many neighbours the picture has on each side.
const MAX_DRAWN: usize = 8;
const MAX_TITLE_CHARS: usize = 300;

pub(super) async fn get(request: Request, headers: HeaderMap) -> Result<Response> {
    let accept = Accept::of(&headers);
    let format = match request.params.format()? {
        Some(format) => format,
        None if accept.prefers_html() => return super::show(request, "", render).await,
        None => accept.rdf()?,
    };
    work::stream(request.visit.clone(), move |job, reply| {
        let object = Page::new(job, &request)?.catalog.object(request.params.required("oid")?)?;
        let (triples, reply) = (object.to_triples()?, reply.with_type(format.media_type()));
        Ok(protocol::serializer(job, format)?.write_triples(triples.into_iter().map(Ok), reply)?)
    })
    .await
}

#[derive(Template)]
#[template(path = "object.html")]
struct Object<'a> {
    page: &'a Page<'a>,
    name: &'a str,
    oid: &'a str,
    is_described: bool,
    is_editable: bool,
    /// Only these schemes are safe to follow.
    is_on_the_web: bool,
    types: Vec<Link>,
    /// The object in each graph that describes it, apart from the one that is shown.
    elsewhere: Vec<Link>,
    /// The graph that it is the name of.
    graph: Option<Link>,
    state: Part,
    referrers: String,
    picture: Option<Diagram>,
    past: String,
}

impl Object<'_> {
    fn as_rdf(&self, format: &str) -> String {
        self.page.href("/object", &[("oid", self.oid), ("format", format)])
    }
}

/// What the scope says about a node, which may be nothing.
pub(super) fn read(page: &Page<'_>, oid: &Oid) -> Result<DynamicObject> {
    Ok(described(&page.catalog, oid)?.unwrap_or_else(|| DynamicObject::new(oid.clone())))
}

/// The object under an OID, if there is one.
pub(super) fn described(catalog: &Catalog, oid: &Oid) -> Result<Option<DynamicObject>> {
    match catalog.object(oid) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        object => Ok(Some(object?)),
    }
}

fn render(page: &Page<'_>) -> Result<Content> {
    let oid: Oid = page.params.required("oid")?.parse()?;
    let (object, graph, mut graphs) =
        (read(page, &oid)?, page.graph_named(&oid)?, page.graphs_of(&oid)?);
    let is_described = graphs.iter().any(|it| page.scope.contains(it));
    let referrers = Referrers::of(page, &object)?;
    let past = edit::past(page, &oid)?;
    let is_absent =
        graphs.is_empty() && graph.is_none() && referrers.is_empty() && !is_used(page, &oid)?;
    if is_absent && past.is_empty() {
        return Err(Failure::new(StatusCode::NOT_FOUND, format!("there is no object <{oid}>")));
    }
    let is_plain = page.scope == Scope::All && graphs.iter().all(|it| it.is_default_graph());
    let is_editable = page.may_edit() && !page.storing_graphs(&oid, &graphs)?.is_empty();
    graphs.retain(|it| !is_plain && page.scope.graph() != Some(it));

    let (name, mut state) = (page.name(&oid)?, page.part(&object)?);
    let sides = [referrers.first().map(|(it, owner)| (Some(it), owner)).collect(), links(&object)];
    let view = Object {
        page,
        name: &shorten(&name, MAX_TITLE_CHARS),
        oid: oid.as_str(),
        is_described,
        is_editable,
        is_on_the_web: ["http://", "https://"].iter().any(|it| oid.as_str().starts_with(it)),
        types: std::mem::take(&mut state.types),
        elsewhere: graphs.iter().take(ROWS).map(|it| page.link_in(it, &oid)).collect(),
        graph: graph.map(|it| page.graph_link(&it)),
        state,
        referrers: referrers.render(page)?,
        picture: (sides.iter().any(|side| !side.is_empty()))
            .then(|| draw(page, &oid, &sides))
            .transpose()?,
        past,
    };
    let status = if is_absent { StatusCode::NOT_FOUND } else { StatusCode::OK };
    Ok(Content { status, ..Content::new(view.name, &view)? })
}

/// Whether any graph has a node as a predicate or as an object.
fn is_used(page: &Page<'_>, oid: &Oid) -> Result<bool> {
    let as_predicate = NamedNode::new(oid.as_str()).map(|it| Pattern::any().predicate(it));
    let patterns = [Pattern::any().object(oid)].into_iter().chain(as_predicate);
    Ok(patterns.flat_map(|it| page.source.quads(&it)).next().transpose()?.is_some())
}

/// A list about one object that is too long for its page.
#[derive(Template)]
#[template(path = "list.html")]
pub(super) struct List {
    pub(super) object: Link,
    pub(super) title: String,
    pub(super) noun: &'static str,
    pub(super) items: Vec<Value>,
    pub(super) pager: Pager,
}

/// All values of one property of an object or, without a property, all its members.
pub(super) fn values(page: &Page<'_>) -> Result<Content> {
    let object = page.catalog.object(page.params.required("oid")?)?;
    let (title, noun, values) = match page.params.get("property")? {
        Some(it) => (local_name(it), "value", page.arranged(object.get(&iri(it)?))),
        None => ("Members".into(), "member", Vec::from_iter(object.members())),
    };
    let (shown, pager) = page.paged(ROWS, values.into_iter().map(Ok))?;
    let list = List {
        object: page.object_link(object.oid())?,
        title,
        noun,
        items: page.values(&shown)?,
        pager,
    };
    Content::new(&list.title, &list)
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
