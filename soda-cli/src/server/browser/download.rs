//! Files to save: the results of a query, or all that is stored in the scope.

use std::io::Write;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_DISPOSITION;
use axum::response::{IntoResponse, Response};
use soda_runtime::oxrdf::Term;
use soda_runtime::sparql::{QueryResults, ResultsFormat, Solutions};
use soda_runtime::syntax::Serializer;

use super::page::Page;
use super::request::Request;
use crate::cli::rdf_format;
use crate::server::failure::{Failure, Result};
use crate::server::{protocol, work};

const EXTENSIONS: [&str; 7] = ["csv", "json", "xml", "ttl", "trig", "jsonld", "nt"];

pub(super) async fn post(mut request: Request, headers: HeaderMap, body: Body) -> Result<Response> {
    request.read_form(&headers, body).await?;
    get(request).await
}

pub(super) async fn get(request: Request) -> Result<Response> {
    let unfit = || {
        let message =
            "`format` is csv, json or xml for a table, and ttl, trig, jsonld or nt for statements";
        Failure::bad_request(message)
    };
    let (asked, has_query) =
        (request.params.required("format")?, request.params.get("query")?.is_some());
    let extension = EXTENSIONS.into_iter().find(|it| *it == asked).ok_or_else(unfit)?;
    let response = work::stream(request.visit.clone(), move |job, reply| {
        let (page, rdf) =
            (Page::new(job, &request)?, || rdf_format(extension).map_err(|_| unfit()));
        if !has_query {
            let (stored, serializer) = (job.visit.database.source()?, Serializer::new(rdf()?));
            let reply = reply.with_type(rdf()?.media_type());
            return Ok(match page.scope.graph() {
                Some(graph) => serializer.write_graph(&stored, graph, reply),
                None => serializer.write_source(&stored, reply),
            }?);
        }
        match (page.evaluate()?, ResultsFormat::from_extension(extension)) {
            (QueryResults::Graph(triples), _) => {
                let reply = reply.with_type(rdf()?.media_type());
                protocol::serializer(job, rdf()?)?.write_triples(triples, reply)?;
            }
            (QueryResults::Solutions(rows), Some(ResultsFormat::Csv)) => {
                write_sheet(rows, reply.with_type("text/csv"))?
            }
            (results, Some(format)) => {
                results.write(format, reply.with_type(format.media_type()))?
            }
            (_, None) => return Err(unfit()),
        }
        Ok(())
    });
    let name = if has_query { "results" } else { "statements" };
    let disposition = format!("attachment; filename=\"{name}.{extension}\"");
    Ok(([(CONTENT_DISPOSITION, disposition)], response.await?).into_response())
}

/// CSV for spreadsheets, which need a byte order mark to read UTF-8.
fn write_sheet(rows: Solutions<'_>, out: &mut impl Write) -> Result<()> {
    let header: Vec<_> = rows.variables().iter().map(|it| it.as_str()).collect();
    write!(out, "\u{feff}{}\r\n", header.join(","))?;
    for row in rows {
        let cells: Vec<_> =
            row?.values().iter().map(|it| it.as_ref().map(cell).unwrap_or_default()).collect();
        write!(out, "{}\r\n", cells.join(","))?;
    }
    Ok(())
}

/// A number as it is, and any other text quoted, after an apostrophe if it would be a formula.
fn cell(term: &Term) -> String {
    let text = match term {
        Term::NamedNode(iri) => iri.as_str(),
        Term::Literal(literal) => literal.value(),
        Term::BlankNode(node) => return node.to_string(),
        Term::Triple(_) => &term.to_string(),
    };
    if text.parse::<f64>().is_ok_and(f64::is_finite) {
        return text.to_owned();
    }
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}
