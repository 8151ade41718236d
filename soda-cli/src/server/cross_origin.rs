//! The pages of other sites that may use the protocols, and what their web browsers are told.

use axum::extract::Request;
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS, ORIGIN,
};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::response::{IntoResponse, Response};

/// A page whose origin is allowed.
pub(super) struct Guest {
    origin: HeaderValue,
    /// Whether it is allowed by its name, and not just by `*`.
    pub(super) is_named: bool,
}

impl Guest {
    pub(super) fn of(request: &Request, allowed: &[String]) -> Option<Self> {
        let (origin, path) = (request.headers().get(ORIGIN)?.clone(), request.uri().path());
        let is_protocol = matches!(path, "/sparql" | "/store") || path.starts_with("/store/");
        let is_named = allowed.iter().any(|it| origin == it);
        let is_allowed = is_named || allowed.iter().any(|it| it == "*");
        (is_protocol && is_allowed).then_some(Self { origin, is_named })
    }

    /// Lets the page read a response.
    pub(super) fn share(self, response: &mut Response) {
        let headers = response.headers_mut();
        headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, self.origin);
        headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("location"));
    }
}

/// The answer, if this is a web browser asking whether it may send a request. That comes without
/// a token.
pub(super) fn preflight(request: &Request) -> Option<Response> {
    let asked = request.headers().get(ACCESS_CONTROL_REQUEST_HEADERS).cloned();
    let text = HeaderValue::from_static;
    let headers = [
        (ACCESS_CONTROL_ALLOW_METHODS, text("GET, HEAD, POST, PUT, DELETE")),
        (ACCESS_CONTROL_ALLOW_HEADERS, asked.unwrap_or(text("authorization, content-type"))),
        (ACCESS_CONTROL_MAX_AGE, text("600")),
        (HeaderName::from_static("access-control-allow-private-network"), text("true")),
    ];
    (request.method() == Method::OPTIONS).then(|| (StatusCode::NO_CONTENT, headers).into_response())
}

/// The origin of an address, as web browsers send it.
pub(super) fn normalized(address: &str) -> String {
    let address = address.trim().to_ascii_lowercase();
    let Some((scheme, rest)) = address.split_once("://") else { return address };
    let host = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let usual_port = if scheme == "https" { ":443" } else { ":80" };
    format!("{scheme}://{}", host.strip_suffix(usual_port).unwrap_or(host))
}
