//! Where the contexts come from that a document names by URL.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::error::{Result, excerpt};
use crate::syntax::json::Json;
use crate::syntax::{locate, malformed, past_limit};

/// A database keeps a context under its URL, and keys are short.
const MAX_URL_BYTES: usize = 512;

/// The JSON-LD contexts that documents name by URL. SODA itself never fetches one.
///
/// A context is looked for among those [given](Self::with), then the [loader](Self::loader) is
/// asked, and last the database that is imported into. That remembers what was given or loaded.
/// A context that is there for an `http` URL also serves for `https`, and the reverse.
///
/// ```
/// use soda_runtime::syntax::{Contexts, Document};
/// use soda_runtime::Database;
///
/// let context = r#"{ "@context": { "@vocab": "http://schema.org/" } }"#;
/// let contexts = Contexts::new().with("https://schema.org", context)?;
/// let book = || Document::reader(&br#"{ "@context": "https://schema.org", "name": "R.U.R." }"#[..]);
///
/// let db = Database::in_memory()?;
/// assert!(db.import_documents([book()]).is_err());
/// db.import_documents([book().contexts(contexts)])?;
/// db.import_documents([book()])?;
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Contexts {
    given: BTreeMap<String, Remote>,
    loader: Option<Arc<Loader>>,
    remembered: Option<Arc<Loader>>,
}

/// A document that holds a context.
#[derive(Clone)]
struct Remote {
    text: Arc<str>,
    context: Json,
}

type Load = dyn Fn(&str) -> Result<Option<String>> + Send + Sync;

struct Loader {
    load: Box<Load>,
    loaded: Mutex<BTreeMap<String, Remote>>,
}

impl Contexts {
    /// The size of the largest context, in bytes.
    pub const MAX_BYTES: usize = 8 << 20;

    /// None at all.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the document at a URL: a JSON object with a `@context`.
    ///
    /// # Errors
    /// If the text is no such object, or it or the URL is too long.
    pub fn with(mut self, url: &str, text: impl Into<String>) -> Result<Self> {
        self.given.insert(normalized(url), Remote::parse(url, text.into())?);
        Ok(self)
    }

    /// Sets a function that gives the document at a URL, or `None` if it has none. It is asked
    /// until it gives one, also by clones. The URL comes from the data, so trust it no further.
    pub fn loader(
        mut self,
        load: impl Fn(&str) -> Result<Option<String>> + Send + Sync + 'static,
    ) -> Self {
        self.loader = Some(Loader::new(load));
        self
    }

    /// Falls back on what a database remembers, unless it does so on another's already.
    pub(crate) fn fall_back_on(&mut self, database: &Self) {
        self.remembered = self.remembered.take().or_else(|| database.remembered.clone());
    }

    pub(crate) fn remembered_by(
        load: impl Fn(&str) -> Result<Option<String>> + Send + Sync + 'static,
    ) -> Self {
        Self { remembered: Some(Loader::new(load)), ..Self::default() }
    }

    /// The URLs and documents that were given or loaded.
    pub(crate) fn to_remember(&self) -> BTreeMap<String, Arc<str>> {
        let mut all = self.loader.as_ref().map(|it| it.loaded.lock().clone()).unwrap_or_default();
        all.extend(self.given.clone());
        all.into_iter().map(|(url, remote)| (url, remote.text)).collect()
    }

    /// The value of `@context` in the document at a URL.
    pub(in crate::syntax) fn get(&self, url: &str) -> Result<Json> {
        let exact = normalized(url);
        let twin = match exact.split_once(':') {
            Some(("http", rest)) => format!("https:{rest}"),
            Some(("https", rest)) => format!("http:{rest}"),
            _ => exact.clone(),
        };
        if let Some(given) = self.given.get(&exact).or(self.given.get(&twin)) {
            return Ok(given.context.clone());
        }
        let places = [(&self.loader, url), (&self.remembered, &exact), (&self.remembered, &twin)];
        let found =
            places.into_iter().find_map(|(loader, url)| loader.as_ref()?.get(url).transpose());
        found.unwrap_or_else(|| {
            let url = excerpt(url);
            Err(malformed(format!(
                "the remote context <{url}> is not at hand, and nothing is fetched unasked. Supply \
                 it (--context {url}=FILE, or `Contexts` in Rust), let the command get it \
                 (--fetch-contexts), or put it inline as the value of \"@context\""
            )))
        })
    }
}

impl fmt::Debug for Contexts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Contexts").field("given", &self.given.keys()).finish_non_exhaustive()
    }
}

impl Loader {
    fn new(load: impl Fn(&str) -> Result<Option<String>> + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self { load: Box::new(load), loaded: Mutex::default() })
    }

    fn get(&self, url: &str) -> Result<Option<Json>> {
        let key = normalized(url);
        if let Some(remote) = self.loaded.lock().get(&key) {
            return Ok(Some(remote.context.clone()));
        }
        check_url(url)?;
        let text = (self.load)(url)
            .map_err(|error| error.context(format_args!("cannot load the context <{url}>")))?;
        let Some(remote) = text.map(|text| Remote::parse(url, text)).transpose()? else {
            return Ok(None);
        };
        self.loaded.lock().insert(key, remote.clone());
        Ok(Some(remote.context))
    }
}

impl Remote {
    fn parse(url: &str, text: String) -> Result<Self> {
        check_url(url)?;
        let context = || {
            if text.len() > Contexts::MAX_BYTES {
                return Err(past_limit("it is larger than the limit of 8 MiB"));
            }
            let context = Json::parse(text.as_bytes())?.get("@context").cloned();
            context.ok_or_else(|| malformed("it is no JSON object with a \"@context\""))
        };
        let context =
            context().map_err(|error| locate(error, Some(&format!("the context <{url}>"))))?;
        Ok(Self { text: text.into(), context })
    }
}

fn check_url(url: &str) -> Result<()> {
    if url.len() > MAX_URL_BYTES {
        let url = excerpt(url);
        return Err(past_limit(format!("the URL <{url}> is longer than {MAX_URL_BYTES} bytes")));
    }
    Ok(())
}

/// `https://schema.org` and `https://schema.org/#` are the same document as `https://schema.org/`.
fn normalized(url: &str) -> String {
    let url = url.split('#').next().unwrap_or(url);
    let lacks_path = url.split_once("://").is_some_and(|(_, rest)| !rest.contains(['/', '?']));
    [url, if lacks_path { "/" } else { "" }].concat()
}
