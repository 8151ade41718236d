//! Content negotiation.

use axum::http::header::{ACCEPT, ACCEPT_LANGUAGE};
use axum::http::{HeaderMap, HeaderName, StatusCode};
use soda_runtime::RdfFormat;
use soda_runtime::sparql::ResultsFormat;

use super::failure::{Failure, Result};

const HTML: &str = "text/html";
const RDF: [&str; 11] = [
    "text/turtle",
    "application/n-triples",
    "application/ld+json",
    "application/rdf+xml",
    "application/trig",
    "application/n-quads",
    "text/n3",
    "application/json",
    "application/xml",
    "application/x-turtle",
    "text/plain",
];

const DATASET: [&str; 3] = ["application/trig", "application/n-quads", "application/ld+json"];
const RESULTS: [&str; 6] = [
    "application/sparql-results+json",
    "application/sparql-results+xml",
    "text/csv",
    "text/tab-separated-values",
    "application/json",
    "application/xml",
];

/// The media ranges that a client accepts, each with its weight.
pub(super) struct Accept(Vec<(String, f32)>);

impl Accept {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        Self(weighted(headers, ACCEPT))
    }

    pub(super) fn rdf(&self) -> Result<RdfFormat> {
        self.choose(&RDF, RdfFormat::from_media_type)
    }

    pub(super) fn dataset(&self) -> Result<RdfFormat> {
        self.choose(&DATASET, RdfFormat::from_media_type)
    }

    pub(super) fn results(&self) -> Result<ResultsFormat> {
        self.choose(&RESULTS, |offer| match offer {
            "application/json" => Some(ResultsFormat::Json),
            "application/xml" => Some(ResultsFormat::Xml),
            _ => ResultsFormat::from_media_type(offer),
        })
    }

    /// Whether the client would rather have a page than data, as a web browser would.
    pub(super) fn prefers_html(&self) -> bool {
        RDF.iter().all(|offer| self.weight(HTML) > self.weight(offer))
    }

    /// The offer with the greatest weight; of equals, the first.
    fn choose<T>(&self, offers: &[&str], format: impl Fn(&str) -> Option<T>) -> Result<T> {
        let acceptable = offers.iter().rev().filter(|offer| self.weight(offer) > 0.0);
        let best = acceptable.max_by(|a, b| self.weight(a).total_cmp(&self.weight(b)));
        best.and_then(|offer| format(offer)).ok_or_else(|| {
            Failure::new(
                StatusCode::NOT_ACCEPTABLE,
                format!("this is available as {}", offers.join(", ")),
            )
        })
    }

    /// The weight of the most specific range that matches. A type named in full wins a tie.
    fn weight(&self, offer: &str) -> f32 {
        if self.0.is_empty() {
            return 1.0;
        }
        let family = format!("{}/*", offer.split('/').next().unwrap_or_default());
        let of = |range: &str| self.0.iter().find(|(it, _)| it == range).map(|(_, weight)| *weight);
        of(offer).or_else(|| Some(of(&family).or_else(|| of("*/*"))? * 0.9999)).unwrap_or(0.0)
    }
}

/// The languages that a client reads, best first.
pub(super) fn languages(headers: &HeaderMap) -> Vec<String> {
    /// Each text is compared with each of them.
    const MAX_LANGUAGES: usize = 16;
    let mut tags = weighted(headers, ACCEPT_LANGUAGE);
    tags.retain(|(_, weight)| *weight > 0.0);
    tags.sort_by(|a, b| b.1.total_cmp(&a.1));
    tags.into_iter().take(MAX_LANGUAGES).map(|(tag, _)| tag).collect()
}

/// The ranges that a header lists, in lower case, each with its weight.
fn weighted(headers: &HeaderMap, name: HeaderName) -> Vec<(String, f32)> {
    let values = headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
    let ranges = values.flat_map(|value| value.split(',')).filter_map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let range = parts.next().filter(|range| !range.is_empty())?.to_ascii_lowercase();
        let weight = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok());
        Some((range, weight.unwrap_or(1.0)))
    });
    ranges.collect()
}
