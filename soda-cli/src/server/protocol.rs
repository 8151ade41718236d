//! The SPARQL 1.1 Protocol, and the service description.

use axum::Extension;
use axum::body::Body;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Redirect, Response};
use soda_runtime::sparql::{Options, QueryResults};
use soda_runtime::syntax::{Document, Serializer};
use soda_runtime::{ErrorKind, RdfFormat};

use super::failure::{Failure, Result};
use super::guard::Visit;
use super::negotiate::Accept;
use super::params::{Params, bytes, iri, media_type, utf8};
use super::work::{self, Change, Job};

pub(super) async fn get(
    Extension(visit): Extension<Visit>,
    params: Params,
    headers: HeaderMap,
) -> Result<Response> {
    let accept = Accept::of(&headers);
    match (params.get("query")?, params.get("update")?) {
        (_, Some(_)) => Err(Failure::bad_request("an update must be sent with POST")),
        (Some(_), None) => query(visit, params, accept).await,
        (None, None) if accept.prefers_html() => {
            Ok(Redirect::to(&format!("{}/query", visit.root)).into_response())
        }
        (None, None) => describe_service(visit, accept.rdf()?).await,
    }
}

pub(super) async fn post(
    Extension(visit): Extension<Visit>,
    mut params: Params,
    headers: HeaderMap,
    body: Body,
) -> Result<Response> {
    let bytes = bytes(&headers, body, visit.limits.query_bytes).await?;
    match media_type(&headers).as_str() {
        "application/x-www-form-urlencoded" => params.parse(&bytes)?,
        "application/sparql-query" => params.push("query", utf8(bytes)?),
        "application/sparql-update" => params.push("update", utf8(bytes)?),
        _ => {
            let message = "send application/sparql-query, application/sparql-update or a form";
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
        }
    }
    match (params.get("query")?, params.get("update")?) {
        (Some(_), None) => query(visit, params, Accept::of(&headers)).await,
        (None, Some(_)) => update(visit, params).await,
        _ => Err(Failure::bad_request("send either a `query` or an `update`")),
    }
}

async fn query(visit: Visit, params: Params, accept: Accept) -> Result<Response> {
    work::stream(visit, move |job, reply| {
        match evaluate(job, &params)? {
            QueryResults::Graph(triples) => {
                let format = accept.rdf()?;
                serializer(job, format)?
                    .write_triples(triples, reply.with_type(format.media_type()))?;
            }
            results => {
                let format = accept.results()?;
                results.write(format, reply.with_type(format.media_type()))?;
            }
        }
        Ok(())
    })
    .await
}

/// Runs the query that the parameters hold, on the dataset that they name.
fn evaluate(job: &Job, params: &Params) -> Result<QueryResults<'static>> {
    let mut options =
        with_dataset(job.options(), params, ["default-graph-uri", "named-graph-uri"])?;
    if params.switch("rdfs")? {
        options = options.rdfs();
    }
    Ok(job.visit.database.sparql_with(params.required("query")?, &options)?)
}

/// A serializer that knows the database's prefixes.
pub(super) fn serializer(job: &Job, format: RdfFormat) -> Result<Serializer> {
    Ok(Serializer::new(format).prefixes(job.limited(job.visit.database.source()?).prefixes()?))
}

async fn update(visit: Visit, params: Params) -> Result<Response> {
    visit.check_may_write()?;
    work::change(visit, Change::Update, move |job| {
        let options =
            with_dataset(job.options(), &params, ["using-graph-uri", "using-named-graph-uri"])?;
        // rdflib creates each graph that it is asked for.
        let options = options.create_silently();
        let (update, triplesets) = (params.required("update")?, params.triplesets()?);
        let updated = job.visit.database.transact(|manager| {
            if !triplesets.is_empty() {
                manager.tag_writes(triplesets.iter().cloned())?;
            }
            manager.update_with(update, &options)
        });
        match updated {
            Ok(()) => Ok(StatusCode::NO_CONTENT.into_response()),
            // A client would take 404 to mean that there is no endpoint.
            Err(error) if error.kind() == ErrorKind::NotFound => Err(Failure::bad_request(error)),
            Err(error) => Err(error.into()),
        }
    })
    .await
}

fn with_dataset(
    mut options: Options,
    params: &Params,
    [default, named]: [&str; 2],
) -> Result<Options> {
    for graph in params.all(default).filter(|graph| !graph.is_empty()) {
        options = options.default_graph(iri(graph)?);
    }
    for graph in params.all(named).filter(|graph| !graph.is_empty()) {
        options = options.named_graph(iri(graph)?);
    }
    Ok(if params.switch("union")? { options.union() } else { options })
}

async fn describe_service(visit: Visit, format: RdfFormat) -> Result<Response> {
    const DESCRIPTION: &str = include_str!("../../assets/service.ttl");
    const UPDATE: &str = "<> sd:supportedLanguage sd:SPARQL11Update .";
    work::stream(visit, move |job, reply| {
        let text = [DESCRIPTION, job.visit.check_may_write().map_or("", |()| UPDATE)].concat();
        let mut statements =
            Document::reader(text.as_bytes()).base(job.visit.url("/sparql")).quads()?;
        let quads: Vec<_> = statements.by_ref().collect();
        let serializer = Serializer::new(format).prefixes(statements.prefixes());
        Ok(serializer.write_quads(quads, reply.with_type(format.media_type()))?)
    })
    .await
}
