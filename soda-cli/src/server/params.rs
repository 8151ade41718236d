//! The parts of a request: parameters, headers and the body.

use axum::body::{Body, Bytes};
use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::header::{AsHeaderName, CONTENT_LENGTH, CONTENT_TYPE};
use axum::http::request::Parts;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, utf8_percent_encode};
use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::NamedNode;
use tokio_stream::{Stream, StreamExt};

use super::failure::{Failure, Result};

/// The parameters of a query string or a form, in order.
#[derive(Clone, Debug, Default)]
pub(super) struct Params(Vec<(String, String)>);

impl Params {
    /// Adds URL-encoded pairs. Bytes that are not UTF-8 are refused, never replaced.
    pub(super) fn parse(&mut self, encoded: &[u8]) -> Result<()> {
        let decode = |part: Option<&[u8]>| {
            let part =
                part.unwrap_or_default().iter().map(|&byte| if byte == b'+' { b' ' } else { byte });
            utf8(percent_decode(&part.collect::<Vec<_>>()).collect())
        };
        for pair in encoded.split(|&byte| byte == b'&').filter(|pair| !pair.is_empty()) {
            let mut parts = pair.splitn(2, |&byte| byte == b'=');
            self.0.push((decode(parts.next())?, decode(parts.next())?));
        }
        Ok(())
    }

    pub(super) fn push(&mut self, name: &str, value: String) {
        self.0.push((name.to_owned(), value));
    }

    pub(super) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(it, _)| it == name).map(|(_, value)| value.as_str())
    }

    /// The value of a parameter that may be given once at most.
    pub(super) fn get(&self, name: &str) -> Result<Option<&str>> {
        let mut values = self.all(name);
        match (values.next(), values.next()) {
            (value, None) => Ok(value),
            _ => {
                Err(Failure::bad_request(format!("the parameter `{name}` is given more than once")))
            }
        }
    }

    /// Whether a switch is on. It is off unless it is given.
    pub(super) fn switch(&self, name: &str) -> Result<bool> {
        match self.get(name)? {
            None | Some("false" | "0") => Ok(false),
            Some("true" | "1") => Ok(true),
            Some(_) => {
                Err(Failure::bad_request(format!("the parameter `{name}` is `true` or `false`")))
            }
        }
    }

    /// The RDF format that `format` names by its extension, for links that cannot set `Accept`.
    pub(super) fn format(&self) -> Result<Option<RdfFormat>> {
        self.get("format")?
            .map(|name| crate::cli::rdf_format(name).map_err(Failure::bad_request))
            .transpose()
    }

    /// The triplesets that a write of the protocols puts its new statements into.
    pub(super) fn triplesets(&self) -> Result<Vec<NamedNode>> {
        self.all("tripleset").map(iri).collect()
    }

    pub(super) fn required(&self, name: &str) -> Result<&str> {
        self.get(name)?
            .ok_or_else(|| Failure::bad_request(format!("the parameter `{name}` is missing")))
    }
}

impl<S: Sync> FromRequestParts<S> for Params {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let mut params = Self::default();
        params.parse(parts.uri.query().unwrap_or_default().as_bytes())?;
        Ok(params)
    }
}

/// A query string, with its `?` unless it is empty. Pairs without a value are left out.
pub(super) fn query_string<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b':').remove(b'/');
    let pairs = pairs.into_iter().filter(|(_, value)| !value.is_empty()).enumerate();
    pairs
        .map(|(at, (name, value))| {
            let [name, value] = [name, value].map(|it| utf8_percent_encode(it, ESCAPED));
            format!("{}{name}={value}", if at == 0 { '?' } else { '&' })
        })
        .collect()
}

pub(super) fn iri(text: &str) -> Result<NamedNode> {
    NamedNode::new(text)
        .map_err(|cause| Failure::bad_request(format!("{text:?} is not an absolute IRI: {cause}")))
}

pub(super) fn utf8(bytes: Vec<u8>) -> Result<String> {
    String::from_utf8(bytes).map_err(|_| Failure::bad_request("the request is not in UTF-8"))
}

pub(super) fn header(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The media type of the body in lower case, without parameters. It is empty if there is none.
pub(super) fn media_type(headers: &HeaderMap) -> String {
    let stated = header(headers, CONTENT_TYPE).unwrap_or_default();
    stated.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

/// A whole body, unless it is larger than a limit.
pub(super) async fn bytes(headers: &HeaderMap, body: Body, limit: u64) -> Result<Vec<u8>> {
    let (mut chunks, mut bytes) = (chunks(headers, body, limit)?, Vec::new());
    while let Some(chunk) = chunks.try_next().await? {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}

/// The chunks of a body, which fail once they pass a limit.
pub(super) fn chunks(
    headers: &HeaderMap,
    body: Body,
    limit: u64,
) -> Result<impl Stream<Item = Result<Bytes>> + Unpin + use<>> {
    let announced = header(headers, CONTENT_LENGTH).and_then(|length| length.parse::<u64>().ok());
    if announced.is_some_and(|length| length > limit) {
        return Err(Failure::too_large(limit));
    }
    let mut received = 0;
    Ok(body.into_data_stream().map(move |chunk| {
        let chunk = chunk.map_err(Failure::bad_request)?;
        received += chunk.len() as u64;
        if received > limit { Err(Failure::too_large(limit)) } else { Ok(chunk) }
    }))
}
