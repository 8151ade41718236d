//! The one door of the server. Handlers reach a database only through the [`Visit`] made here.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{NestedPath, Request, State};
use axum::http::header::{HOST, ORIGIN, VARY, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, Version};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use soda_runtime::Database;

use super::cross_origin::{Guest, preflight};
use super::failure::{Failure, Result};
use super::params::header;
use super::tokens::{Holder, authenticate};
use super::work::Turnstile;
use super::{Limits, Permission, Server};

const SAFETY_HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; \
         connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "private, no-cache"),
];

/// A request that has been let in.
#[derive(Clone)]
pub(super) struct Visit {
    pub(super) database: Database,
    /// Whose token it has shown, if the server asks for one.
    pub(super) holder: Option<Holder>,
    pub(super) limits: Limits,
    pub(super) turnstile: Turnstile,
    /// The scheme and the host by which the client knows the server.
    pub(super) origin: String,
    /// The path under which the routes are mounted, without a closing slash.
    pub(super) root: String,
    /// Whether the client can tell a response that was broken off. In HTTP/1.0, which nginx speaks
    /// by default, that takes its length.
    pub(super) sees_breaks: bool,
    write_refusal: Option<&'static str>,
}

impl Visit {
    pub(super) fn may_write(&self) -> bool {
        self.write_refusal.is_none()
    }

    pub(super) fn check_may_write(&self) -> Result<()> {
        self.write_refusal.map_or(Ok(()), |reason| Err(Failure::forbidden(reason)))
    }

    /// The absolute URL of one of the routes.
    pub(super) fn url(&self, path: &str) -> String {
        [&self.origin, &self.root, path].concat()
    }
}

pub(super) async fn admit(
    State(server): State<Arc<Server>>,
    request: Request,
    next: Next,
) -> Response {
    let guest = Guest::of(&request, &server.origins);
    let mut response = match guest.as_ref().and_then(|_| preflight(&request)) {
        Some(answer) => answer,
        None => {
            let (mut head, body) = request.into_parts();
            match visit(&server, &head, guest.as_ref()).await {
                Ok(visit) => {
                    head.extensions.insert(visit);
                    next.run(Request::from_parts(head, body)).await
                }
                Err(failure) => failure.into_response(),
            }
        }
    };
    if let Some(guest) = guest {
        guest.share(&mut response);
    }
    if !server.origins.is_empty() {
        response.headers_mut().append(VARY, HeaderValue::from_static("Origin"));
    }
    if response.status() == StatusCode::UNAUTHORIZED {
        for challenge in [r#"Basic realm="soda""#, r#"Bearer realm="soda""#] {
            response.headers_mut().append(WWW_AUTHENTICATE, HeaderValue::from_static(challenge));
        }
    }
    for (name, value) in SAFETY_HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn visit(server: &Arc<Server>, request: &Parts, guest: Option<&Guest>) -> Result<Visit> {
    let host = check_host(server, request)?;
    let is_secure = header(&request.headers, "x-forwarded-proto") == Some("https");
    let is_foreign = (check_site(request, &host, is_secure).map(|()| false))
        .or_else(|it| guest.map(|_| true).ok_or(it))?;
    let (database, holder) = authenticate(server, &request.headers).await?;
    let permission = holder.as_ref().map_or(Permission::Write, |it| it.permission);
    let root = request.extensions.get::<NestedPath>().map_or("", NestedPath::as_str);
    Ok(Visit {
        database,
        holder,
        limits: server.limits,
        turnstile: server.turnstile.clone(),
        origin: format!("{}://{host}", if is_secure { "https" } else { "http" }),
        root: root.trim_end_matches('/').to_owned(),
        sees_breaks: request.version >= Version::HTTP_11,
        write_refusal: match (server.allows_writes, permission) {
            (false, _) => Some("this server is read-only: start it with --write to allow changes"),
            (true, Permission::Read) => Some("this token may only read"),
            _ if is_foreign && guest.is_some_and(|it| !it.is_named) => {
                Some("a page may write only if --allow-origin names its origin")
            }
            (true, Permission::Write) => None,
        },
    })
}

/// Refuses names that another site could have pointed at this machine.
fn check_host(server: &Server, request: &Parts) -> Result<Authority> {
    let host = header(&request.headers, HOST).and_then(|host| host.parse::<Authority>().ok());
    let host = host.or_else(|| request.uri.authority().cloned());
    let host = host.ok_or_else(|| Failure::bad_request("the request names no host"))?;
    let name = host.host();
    let is_known = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || name.eq_ignore_ascii_case("localhost")
        || server.hosts.iter().any(|it| it.eq_ignore_ascii_case(name) || host == it.as_str());
    if is_known && !host.as_str().contains('@') {
        return Ok(host);
    }
    Err(Failure::forbidden(format!(
        "the host {name} is not served: start the server with --allow-host {name}"
    )))
}

/// Refuses what a page of another site asks for, except to follow a link.
fn check_site(request: &Parts, host: &Authority, is_secure: bool) -> Result<()> {
    let headers = &request.headers;
    let is_own_origin = headers.get_all(ORIGIN).iter().all(|origin| {
        let origin = origin.to_str().ok().and_then(|it| it.split_once("://"));
        origin.is_some_and(|(scheme, it)| host == it && (scheme == "https" || !is_secure))
    });
    let follows_link =
        request.method == Method::GET && header(headers, "sec-fetch-dest") == Some("document");
    let is_allowed = match header(headers, "sec-fetch-site") {
        // The web browser knows best, since a proxy may pass on another host or drop its port.
        Some("same-origin") => true,
        None | Some("none") => is_own_origin,
        Some(_) => is_own_origin && follows_link,
    };
    if is_allowed {
        return Ok(());
    }
    Err(Failure::forbidden(
        "requests from pages of other sites are refused, unless --allow-origin names the site",
    ))
}
