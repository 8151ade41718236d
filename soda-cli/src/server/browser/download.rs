//! The results of a query as a file to save.

use std::io::Write;

use axum::Extension;
use axum::http::header::CONTENT_DISPOSITION;
use axum::response::{IntoResponse, Response};
use soda_runtime::oxrdf::Term;
use soda_runtime::sparql::{QueryResults, ResultsFormat, Solutions};

use crate::cli::rdf_format;
use crate::server::failure::{Failure, Result};
use crate::server::guard::Visit;
use crate::server::params::Params;
use crate::server::{protocol, work};

pub(super) async fn get(Extension(visit): Extension<Visit>, params: Params) -> Result<Response> {
    const EXTENSIONS: [&str; 6] = ["csv", "json", "xml", "ttl", "jsonld", "nt"];
    let unfit = || {
        Failure::bad_request(
            "`format` is csv, json or xml for a table, and ttl, jsonld or nt for a graph",
        )
    };
    let asked = params.required("format")?;
    let extension = EXTENSIONS.into_iter().find(|it| *it == asked).ok_or_else(unfit)?;
    let response = work::stream(visit, move |job, reply| {
        match (protocol::evaluate(job, &params)?, ResultsFormat::from_extension(extension)) {
            (QueryResults::Graph(triples), _) => {
                let format = rdf_format(extension).map_err(|_| unfit())?;
                protocol::serializer(job, format)?
                    .write_triples(triples, reply.with_type(format.media_type()))?;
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
    let disposition = format!("attachment; filename=\"results.{extension}\"");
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
