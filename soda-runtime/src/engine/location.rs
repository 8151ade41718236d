//! Which engine a location names.

use std::path::Path;
use std::sync::Arc;

use super::{Engine, FileEngine, Settings};
use crate::error::{Error, ErrorKind, Result};

const POSTGRES: [&str; 2] = ["postgres", "postgresql"];
const MONGODB: [&str; 2] = ["mongodb", "mongodb+srv"];

enum Location<'a> {
    File,
    /// A URL, or keywords with their values.
    #[cfg_attr(not(feature = "postgres"), expect(dead_code))]
    Postgres(&'a str),
    #[cfg_attr(not(feature = "mongodb"), expect(dead_code))]
    Mongo(&'a str),
}

/// Opens the engine of a location and hands it to `then`. An error of either says "cannot `verb`"
/// and the location, without any password.
pub(crate) fn open<T>(
    location: &Path,
    settings: &Settings,
    verb: &str,
    then: impl FnOnce(Arc<dyn Engine>) -> Result<T>,
) -> Result<T> {
    let malformed = |error: Error| error.context(format_args!("cannot {verb} the location"));
    let text = location.to_string_lossy();
    let (name, engine) = match Location::of(&text).map_err(malformed)? {
        Location::File => {
            let engine = FileEngine::open(location, settings);
            (location.display().to_string(), engine.map(|engine| Arc::new(engine) as _))
        }
        #[cfg(feature = "mongodb")]
        Location::Mongo(text) => {
            let url = super::server::url::Url::parse(text).map_err(malformed)?;
            (
                format!("{}://{}{}", url.scheme, url.hosts, url.path),
                super::mongodb::open(url, settings),
            )
        }
        #[cfg(feature = "postgres")]
        Location::Postgres(text) => {
            let parameters = super::postgres::Parameters::parse(text).map_err(malformed)?;
            (parameters.name(), super::postgres::open(parameters, settings))
        }
        #[cfg(not(feature = "mongodb"))]
        Location::Mongo(_) => return Err(malformed(not_built("mongodb"))),
        #[cfg(not(feature = "postgres"))]
        Location::Postgres(_) => return Err(malformed(not_built("postgres"))),
    };
    engine.and_then(then).map_err(|error| error.context(format_args!("cannot {verb} {name}")))
}

impl<'a> Location<'a> {
    /// What might be meant for a server is never taken for a file, whose name would be shown.
    fn of(text: &'a str) -> Result<Self> {
        let (trimmed, syntax) =
            (text.trim(), |message| Err(Error::new(ErrorKind::Syntax, message)));
        let (scheme, rest) = trimmed.split_once(':').unwrap_or_default();
        let is_scheme = scheme.chars().all(|it| it.is_ascii_alphanumeric() || "+-".contains(it));
        let is_server = POSTGRES.contains(&scheme) || MONGODB.contains(&scheme);
        let is_drive = scheme.len() == 1 && rest.starts_with(['/', '\\']);
        match rest.starts_with("//") {
            true if POSTGRES.contains(&scheme) => Ok(Self::Postgres(trimmed)),
            true if MONGODB.contains(&scheme) => Ok(Self::Mongo(trimmed)),
            true if is_scheme && !is_drive => {
                let message = format!("`{scheme}` is neither postgres:// nor mongodb://");
                Err(Error::new(ErrorKind::Unsupported, message))
            }
            false if is_server => syntax(format!("it must start with {scheme}://")),
            _ if !text.contains("://") && (text.starts_with(['/', '\\', '.']) || is_drive) => {
                Ok(Self::File)
            }
            _ if has_keywords(trimmed) => Ok(Self::Postgres(trimmed)),
            _ if text.contains("://") || may_hold_password(text) => syntax(
                "expected postgres://…, mongodb://… or host=…; if it is a file, start it with ./"
                    .into(),
            ),
            _ => Ok(Self::File),
        }
    }
}

/// Whether it has the form `host=… dbname=…`.
fn has_keywords(text: &str) -> bool {
    const KEYWORDS: [&str; 5] = ["host", "hostaddr", "dbname", "service", "password"];
    let mut keywords = text.match_indices('=').map(|(at, _)| text[..at].split_whitespace().last());
    keywords.any(|keyword| keyword.is_some_and(|keyword| KEYWORDS.contains(&keyword)))
}

/// Whether a text has something like `name:secret@host` or `password=secret`.
pub(super) fn may_hold_password(text: &str) -> bool {
    let packed = text.to_ascii_lowercase().replace(char::is_whitespace, "");
    packed.split_once(':').is_some_and(|(_, rest)| rest.contains('@'))
        || ["password=", "pwd="].iter().any(|keyword| packed.contains(keyword))
}

#[cfg(not(all(feature = "mongodb", feature = "postgres")))]
fn not_built(feature: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("SODA was built without its feature `{feature}`"))
}
