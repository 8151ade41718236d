//! Which engine a location names.

use std::path::Path;
use std::sync::Arc;

use super::{Engine, FileEngine, Settings};
use crate::error::{Error, ErrorKind, Result};

/// Opens the engine of a path or a URL and hands it to `then`. An error of either says
/// "cannot `verb`" and the location, without any password.
pub(crate) fn open<T>(
    location: &Path,
    settings: &Settings,
    verb: &str,
    then: impl FnOnce(Arc<dyn Engine>) -> Result<T>,
) -> Result<T> {
    let text = location.to_string_lossy();
    let (name, engine) = match text.split_once("://").map(|(scheme, _)| scheme) {
        // As a path, it would be shown with its password.
        None if let Some((scheme @ ("postgres" | "postgresql" | "mongodb" | "mongodb+srv"), _)) =
            text.split_once(':') =>
        {
            let message = format!("cannot {verb} a `{scheme}` URL: it must start with {scheme}://");
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        None => {
            let engine = FileEngine::open(location, settings);
            (location.display().to_string(), engine.map(|engine| Arc::new(engine) as _))
        }
        #[cfg(feature = "mongodb")]
        Some("mongodb" | "mongodb+srv") => {
            let mut url = super::server::Url::parse(&text)?;
            (url.name.clone(), super::mongodb::open(&mut url, settings))
        }
        #[cfg(feature = "postgres")]
        Some("postgres" | "postgresql") => {
            let mut url = super::server::Url::parse(&text)?;
            (url.name.clone(), super::postgres::open(&mut url, settings))
        }
        Some(scheme) => return Err(unsupported(scheme)),
    };
    engine.and_then(then).map_err(|error| error.context(format_args!("cannot {verb} {name}")))
}

fn unsupported(scheme: &str) -> Error {
    let cause = match scheme {
        "postgres" | "postgresql" => "SODA was built without its feature `postgres`",
        "mongodb" | "mongodb+srv" => "SODA was built without its feature `mongodb`",
        _ => "a location is a path, or starts with postgres:// or mongodb://",
    };
    Error::new(ErrorKind::Unsupported, format!("cannot open a `{scheme}` URL: {cause}"))
}
