//! What a web browser asks for.

use axum::body::Body;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, StatusCode};

use super::scope::Scope;
use crate::server::failure::{Failure, Result};
use crate::server::guard::Visit;
use crate::server::negotiate::languages;
use crate::server::params::{Params, bytes, media_type};

#[derive(Clone)]
pub(super) struct Request {
    pub(super) visit: Visit,
    /// Those of the address, and then those of a form that was read.
    pub(super) params: Params,
    /// Those that the reader knows, best first.
    pub(super) languages: Vec<String>,
    /// If so, no link can ask for the same again.
    pub(super) is_posted: bool,
    path: String,
    address: Params,
}

impl Request {
    /// Adds the fields of a posted form to the parameters.
    pub(super) async fn read_form(&mut self, headers: &HeaderMap, body: Body) -> Result<()> {
        if media_type(headers) != "application/x-www-form-urlencoded" {
            return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "send a form"));
        }
        self.params.parse(&bytes(headers, body, self.visit.limits.query_bytes).await?)
    }

    /// The same address in some scope, with other values for some parameters. It leads to the first
    /// page unless they name another.
    pub(super) fn again(&self, scope: &Scope, changes: &[(&str, &str)]) -> String {
        let is_kept = |(name, _): &(&str, &str)| {
            !["graph", "page"].contains(name) && changes.iter().all(|(it, _)| it != name)
        };
        let pairs = self.address.pairs().filter(is_kept).chain(changes.iter().copied());
        scope.href(&self.visit.root, &self.path, &Vec::from_iter(pairs))
    }
}

impl<S: Sync> FromRequestParts<S> for Request {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let params = Params::from_request_parts(parts, state).await?;
        let visit = parts.extensions.get::<Visit>().ok_or_else(|| Failure::internal("no visit"))?;
        // Two slashes at the start of a link would name another host.
        let path = parts.uri.path().trim_start_matches(['/', '\\']);
        Ok(Self {
            visit: visit.clone(),
            languages: languages(&parts.headers),
            is_posted: parts.method == Method::POST,
            path: if path.is_empty() { String::new() } else { format!("/{path}") },
            address: params.clone(),
            params,
        })
    }
}
