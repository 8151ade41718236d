//! Who a request comes from.

use std::sync::{Arc, OnceLock};

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderMap, StatusCode};
use base64::prelude::{BASE64_STANDARD, Engine};
use soda_runtime::{Database, Error, ErrorKind};
use tokio::task;

use super::failure::{Failure, Result};
use super::params::header;
use super::{Permission, Server};

/// Tokens that may change while the server runs.
pub(crate) trait TokenSource: Send + Sync {
    /// It may block.
    fn tokens(&self) -> Arc<[Token]>;
}

pub(crate) struct Token {
    secret: String,
    holder: Holder,
    /// Makes the holder's handle. That fails for as long as its role or ontology is not defined.
    confine: Box<dyn Fn() -> Result<Database, Error> + Send + Sync>,
    database: OnceLock<Database>,
}

#[derive(Clone)]
pub(crate) struct Holder {
    pub(crate) name: String,
    /// Its role or its ontology, in words.
    pub(crate) confinement: Option<String>,
    pub(crate) permission: Permission,
}

impl Token {
    pub(crate) fn new(
        secret: String,
        holder: Holder,
        confine: impl Fn() -> Result<Database, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { secret, holder, confine: Box::new(confine), database: OnceLock::new() }
    }

    /// The holder's handle, which signs each commit with the holder's name.
    pub(crate) fn database(&self) -> Result<Database, Error> {
        if let Some(database) = self.database.get() {
            return Ok(database.clone());
        }
        let signed = (self.confine)()?.signed(&self.holder.name, "");
        Ok(self.database.get_or_init(|| signed).clone())
    }
}

/// The handle that a request gets, and the holder of its token if the server asks for one.
pub(super) async fn authenticate(
    server: &Arc<Server>,
    headers: &HeaderMap,
) -> Result<(Database, Option<Holder>)> {
    let (server, shown) = (Arc::clone(server), shown_secret(headers).unwrap_or_default());
    if server.token_source.is_some() {
        let look_up = move || {
            let tokens = server.token_source.as_ref().map(|it| it.tokens());
            admit(&tokens.unwrap_or_default(), &shown)
        };
        task::spawn_blocking(look_up).await.map_err(Failure::internal)?
    } else if server.tokens.is_empty() {
        Ok((server.database.clone(), None))
    } else {
        admit(&server.tokens, &shown)
    }
}

fn admit(tokens: &[Token], shown: &[u8]) -> Result<(Database, Option<Holder>)> {
    let token = tokens.iter().find(|it| !shown.is_empty() && is_same(it.secret.as_bytes(), shown));
    let token = token.ok_or_else(|| {
        let message = "a valid token is needed: send `Authorization: Bearer TOKEN`, or give it as the password";
        Failure::new(StatusCode::UNAUTHORIZED, message)
    })?;
    match token.database() {
        Ok(database) => Ok((database, Some(token.holder.clone()))),
        Err(error) if error.kind() == ErrorKind::Io => Err(error.into()),
        Err(error) => Err(Failure::forbidden(error)),
    }
}

fn shown_secret(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, value) = header(headers, AUTHORIZATION)?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().into()),
        "basic" => {
            let pair = BASE64_STANDARD.decode(value.trim()).ok()?;
            Some(pair.splitn(2, |&byte| byte == b':').nth(1)?.into())
        }
        _ => None,
    }
}

/// Compares in a time that does not tell how much of a guess is right.
fn is_same(secret: &[u8], guess: &[u8]) -> bool {
    let difference =
        secret.iter().zip(guess).fold(0, |all, (a, b)| std::hint::black_box(all | (a ^ b)));
    difference == 0 && secret.len() == guess.len()
}
