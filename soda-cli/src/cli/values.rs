//! Parsers for the values of arguments.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::sparql::ResultsFormat;

/// What a name given to `--results` means for each kind of result. `json` and `xml` fit both.
#[derive(Clone, Copy)]
pub(crate) struct Results {
    pub(crate) rows: Option<Rows>,
    pub(crate) graph: Option<RdfFormat>,
}

#[derive(Clone, Copy)]
pub(crate) enum Rows {
    Table,
    Standard(ResultsFormat),
}

pub(super) fn results(name: &str) -> Result<Results, &'static str> {
    let rows = match name.to_ascii_lowercase().as_str() {
        "table" => Some(Rows::Table),
        "txt" => None,
        name => ResultsFormat::from_extension(name)
            .or_else(|| ResultsFormat::from_media_type(name))
            .map(Rows::Standard),
    };
    match (rows, rdf_format(name).ok()) {
        (None, None) => {
            Err("the formats are table, csv, tsv, json and xml, and for a graph those of RDF")
        }
        (rows, graph) => Ok(Results { rows, graph }),
    }
}

/// A format by its extension, its name or its media type.
pub(crate) fn rdf_format(name: &str) -> Result<RdfFormat, &'static str> {
    let extension = match name.to_ascii_lowercase().replace(['.', '-', '/'], "").as_str() {
        "turtle" => "ttl".into(),
        "ntriples" => "nt".into(),
        "nquads" => "nq".into(),
        "rdfxml" => "rdf".into(),
        other => other.to_owned(),
    };
    let format = RdfFormat::from_extension(&extension).or_else(|| RdfFormat::from_media_type(name));
    format.ok_or("the formats are ttl, nt, nq, trig, rdf, jsonld and n3")
}

/// An IRI as people paste it: with or without angle brackets.
pub(crate) fn unbracketed(text: &str) -> &str {
    let text = text.trim();
    text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text)
}

pub(super) fn iri(text: &str) -> Result<NamedNode, String> {
    NamedNode::new(unbracketed(text)).map_err(|cause| format!("not an absolute IRI: {cause}"))
}

/// An IRI or a prefixed name, as it was typed. Only a database can tell which.
#[derive(Clone)]
pub(crate) struct Name(pub(crate) String);

pub(super) fn name(text: &str) -> Result<Name, String> {
    let text = text.trim();
    let is_prefixed =
        text.split_once(':').is_some_and(|(_, local)| iri(&format!("x:{local}")).is_ok());
    if !is_prefixed {
        iri(text)?;
    }
    Ok(Name(text.into()))
}

/// `URL=FILE`. A URL may have a `=` of its own.
pub(super) fn context(text: &str) -> Result<(String, PathBuf), String> {
    let (url, file) = text.rsplit_once('=').ok_or("write it as URL=FILE")?;
    Ok((iri(url)?.into_string(), file.into()))
}

/// The name of a graph, which may be `default`.
#[derive(Clone)]
pub(crate) struct Graph(pub(crate) Option<Name>);

pub(super) fn graph(text: &str) -> Result<Graph, String> {
    (!text.eq_ignore_ascii_case("default")).then(|| name(text)).transpose().map(Graph)
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|it| !it.is_zero()).ok_or("not a positive number of seconds")
}

pub(super) fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':');
    let address = text.parse().or_else(|_| format!("127.0.0.1:{port}").parse());
    address.map_err(|_| "not an IP address with a port, such as 127.0.0.1:7878")
}

pub(super) fn origin(text: &str) -> Result<String, &'static str> {
    let is_origin = text == "*" || text.contains("://") && iri(text).is_ok() && !text.contains('*');
    is_origin.then(|| text.into()).ok_or("write an origin such as https://yasgui.example, or *")
}
