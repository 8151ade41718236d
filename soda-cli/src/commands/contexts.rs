//! `--context` and `--fetch-contexts`. This is the only place where SODA fetches anything.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use oxiri::Iri;
use soda_runtime::syntax::Contexts;
use soda_runtime::{Error, ErrorKind};
use ureq::http::Response;
use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
use ureq::{Agent, Body, ResponseExt};

use super::terminal::note;
use super::{Result, input};
use crate::cli::ContextOptions;

const TIME_LIMIT: Duration = Duration::from_secs(20);
const MAX_REDIRECTS: u32 = 5;
/// How many contexts one command fetches. The data chooses the URLs, and so could name any number.
const MAX_FETCHED: usize = 100;

/// Adds the contexts that the options give, and the right to fetch others.
pub(super) fn with_options(mut contexts: Contexts, options: &ContextOptions) -> Result<Contexts> {
    for (url, file) in &options.context {
        contexts = contexts.with(url, input::text(None, Some(file))?)?;
    }
    if !options.fetch_contexts {
        return Ok(contexts);
    }
    let tls = TlsConfig::builder()
        .provider(TlsProvider::NativeTls)
        .root_certs(RootCerts::PlatformVerifier);
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .timeout_global(Some(TIME_LIMIT))
        .max_redirects(MAX_REDIRECTS)
        .accept("application/ld+json, application/json;q=0.9, */*;q=0.1");
    let (agent, fetched) = (Agent::from(config.build()), AtomicUsize::new(0));
    Ok(contexts.loader(move |url| {
        if !url.starts_with("http://") && !url.starts_with("https://") {
            return Ok(None);
        }
        if fetched.fetch_add(1, Ordering::Relaxed) >= MAX_FETCHED {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("{MAX_FETCHED} were fetched already"),
            ));
        }
        let text = String::from_utf8(fetch(&agent, url).map_err(failure)?)
            .map_err(|_| Error::new(ErrorKind::Syntax, "it is not valid UTF-8"))?;
        note(format_args!("fetched the context <{url}>"));
        Ok(Some(text))
    }))
}

/// The JSON of the context that `export --context` names, and the contexts that it may need.
pub(super) fn to_write(
    remembered: Contexts,
    name: &str,
    fetch_contexts: bool,
) -> Result<(String, Contexts)> {
    let is_url = |text: &str| Iri::parse(text).is_ok() && !Path::new(text).exists();
    let (json, context) = match name.rsplit_once('=') {
        Some((url, file)) if is_url(url) && Path::new(file).exists() => {
            (format!("\"{url}\""), vec![(url.into(), file.into())])
        }
        _ if is_url(name) => (format!("\"{name}\""), Vec::new()),
        _ => (input::text(None, Some(Path::new(name)))?, Vec::new()),
    };
    Ok((json, with_options(remembered, &ContextOptions { context, fetch_contexts })?))
}

fn fetch(agent: &Agent, url: &str) -> Result<Vec<u8>, ureq::Error> {
    let mut response = agent.get(url).call()?;
    if let Some(alternate) = alternate(&response) {
        response = agent.get(alternate).call()?;
    }
    response.body_mut().with_config().limit(Contexts::MAX_BYTES as u64).read_to_vec()
}

/// Where a `Link` header says that the JSON-LD is, if this is none. schema.org answers so.
fn alternate(response: &Response<Body>) -> Option<String> {
    if response.body().mime_type().is_some_and(|it| it.ends_with("json")) {
        return None;
    }
    let links = response.headers().get_all("link").iter().filter_map(|it| it.to_str().ok());
    let (target, _) = links
        .flat_map(|links| links.split('<').filter_map(|link| link.split_once('>')))
        .find(|(_, about)| about.contains("alternate") && about.contains("application/ld+json"))?;
    Some(Iri::parse(response.get_uri().to_string()).ok()?.resolve(target).ok()?.into_inner())
}

fn failure(error: ureq::Error) -> Error {
    let limit = match error {
        ureq::Error::Timeout(_) => format!("{} seconds", TIME_LIMIT.as_secs()),
        ureq::Error::TooManyRedirects => format!("{MAX_REDIRECTS} redirects"),
        ureq::Error::BodyExceedsLimit(bytes) => format!("{} MiB", bytes >> 20),
        error => return Error::new(ErrorKind::Io, error),
    };
    Error::new(ErrorKind::Limit, format!("it takes more than the limit of {limit}"))
}
