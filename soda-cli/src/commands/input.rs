//! What the arguments name: databases, RDF files and texts.

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use indicatif::ProgressBar;
use soda_runtime::oxrdf::Quad;
use soda_runtime::syntax::{Contexts, Document, Notice, read_text};
use soda_runtime::{Database, Error, ErrorKind, OpenOptions, Pattern, Source};

use super::names::{by_name, resolve_all};
use super::terminal::{counted, note, note_notice, progress};
use super::{Result, Stop};
use crate::cli::{Confinement, Reading, Signature, State, rdf_format};

fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

fn url_scheme(path: &Path) -> Option<&str> {
    Some(path.to_str()?.split_once("://")?.0)
}

/// Opens a database, also one that a running application is writing to.
pub(super) fn open_to_read(location: &Path) -> Result<Database, Error> {
    open(&Database::options().read_only(true), location)
}

/// Likewise, in the state that the arguments ask for.
pub(super) fn open_in(state: &State, location: &Path) -> Result<Database, Error> {
    let database = open_to_read(location)?;
    state.as_of.map_or(Ok(database.clone()), |moment| database.as_of(moment))
}

/// Opens a database that exists already.
pub(super) fn open_to_write(location: &Path) -> Result<Database, Error> {
    open(&Database::options().create(false), location)
}

/// The location of a database, unless it is `-`, which would be taken for the name of a file.
pub(super) fn checked(location: &Path) -> Result<&Path, Error> {
    if is_standard_input(location) {
        let message = "a database is a file or a server's URL, not standard input or output";
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    Ok(location)
}

fn open(options: &OpenOptions, location: &Path) -> Result<Database, Error> {
    let is_rdf =
        || location.extension().is_some_and(|it| rdf_format(&it.to_string_lossy()).is_ok());
    options.open(checked(location)?).map_err(|error| match error.kind() {
        ErrorKind::Corrupt if is_rdf() => {
            let remedy = format!("soda import DB {}", location.display());
            Error::new(error.kind(), format!("{error}; to put RDF into one, run `{remedy}`"))
        }
        _ => error,
    })
}

/// Changes a database that is created if it is absent. If that fails, a new file does not stay.
pub(super) fn with_created<T>(
    location: &Path,
    change: impl FnOnce(&Database) -> Result<T>,
) -> Result<T> {
    let is_new = fs::symlink_metadata(location).is_err();
    let database = open(&Database::options(), location)?;
    let outcome = change(&database);
    // While it is open, no other process can have written to it since this look.
    let is_empty = || database.source().is_ok_and(|it| it.quads(&Pattern::any()).next().is_none());
    if is_new && outcome.is_err() && is_empty() {
        // No harm is done if this fails. A server has no file.
        let _ = fs::remove_file(location);
    }
    outcome
}

/// The part of a database that the arguments allow.
pub(super) fn confined(database: &Database, to: &Confinement) -> Result<Database, Error> {
    match (&to.ontology, &to.role, to.tripleset.as_slice()) {
        (Some(name), ..) => by_name(database, name, |iri| database.confined_to(iri)),
        (None, Some(role), _) => database.as_role(role),
        (None, None, []) => Ok(database.clone()),
        (None, None, triplesets) => Ok(database.restricted_to(resolve_all(database, triplesets)?)),
    }
}

/// A handle that signs its commits as the arguments say.
pub(super) fn signed(database: &Database, signature: &Signature) -> Result<Database, Error> {
    let [author, message] = [&signature.author, &signature.message].map(Option::as_deref);
    if author.or(message).is_some() && !database.keeps_history()? {
        note("warning: --author and --message are not stored until `soda history DB --keep`");
    }
    Ok(database.signed(author.unwrap_or_default(), message.unwrap_or_default()))
}

/// The database, if that is what the arguments name. The content tells, not the extension.
pub(super) fn database(inputs: &[PathBuf]) -> Result<Option<Database>> {
    let is_database = |path: &PathBuf| {
        let mut start = Vec::new();
        // Looking into a pipe would use up its start.
        path.is_file()
            && File::open(path).and_then(|it| it.take(5).read_to_end(&mut start)).is_ok()
            && start == b"redb\x1a"
            || url_scheme(path).is_some_and(|it| !it.starts_with("http"))
    };
    match inputs {
        [only] if is_database(only) => Ok(Some(open_to_read(only)?)),
        several if several.iter().any(is_database) => {
            Err(Stop::Usage("give either one database or RDF files".into()))
        }
        _ => Ok(None),
    }
}

/// What one database holds, or several files together.
pub(super) fn source(
    inputs: &[PathBuf],
    reading: &Reading,
    contexts: &Contexts,
) -> Result<impl Source + use<>> {
    let database = match database(inputs)? {
        Some(database) => database,
        None => {
            let database = Database::in_memory()?;
            Files::new(inputs, reading, contexts)?
                .read(|it| database.import_documents(it.documents()))?;
            database
        }
    };
    Ok(database.source_with_views()?)
}

/// RDF files, with one progress bar for them all.
pub(super) struct Files<'a> {
    paths: &'a [PathBuf],
    reading: &'a Reading,
    contexts: &'a Contexts,
    bar: ProgressBar,
    notices: RefCell<BTreeMap<Notice, u64>>,
}

impl<'a> Files<'a> {
    /// Fails at once if a file is missing, not after the others have been read.
    pub(super) fn new(
        paths: &'a [PathBuf],
        reading: &'a Reading,
        contexts: &'a Contexts,
    ) -> Result<Self> {
        let mut total = Some(0);
        for path in paths {
            let metadata = (!is_standard_input(path)).then(|| fs::metadata(path)).transpose();
            let metadata = metadata.map_err(|error| unreadable(path, error.into()))?;
            let size = metadata.filter(fs::Metadata::is_file).map(|it| it.len());
            total = total.zip(size).map(|(total, size)| total + size);
        }
        let (bar, notices) = (progress("reading", total), RefCell::default());
        Ok(Self { paths, reading, contexts, bar, notices })
    }

    /// Lets `read` go through the files, and then tells what was left out or mended.
    pub(super) fn read<T>(self, read: impl FnOnce(&Self) -> Result<T, Error>) -> Result<T> {
        const SHOWN: usize = 50;
        let result = read(&self)?;
        drop(self.bar);
        let mut notices = Vec::from_iter(self.notices.into_inner());
        notices.sort_by_key(|(notice, count)| (*notice != Notice::MendedIri, Reverse(*count)));
        notices.iter().take(SHOWN).for_each(|(notice, count)| note_notice(notice, *count));
        if notices.len() > SHOWN {
            let rest = counted((notices.len() - SHOWN) as u64, "other key");
            note(format_args!("note: left out {rest}"));
        }
        Ok(result)
    }

    pub(super) fn documents(&self) -> impl Iterator<Item = Document<'_>> {
        self.paths.iter().map(|path| {
            let mut document = match is_standard_input(path) {
                true => Document::reader(io::stdin()).name("standard input"),
                false => Document::file(path),
            };
            if let Some(format) = self.reading.format {
                document = document.format(format);
            }
            if let Some(base) = &self.reading.base {
                document = document.base(base.as_str());
            }
            document
                .contexts(self.contexts.clone())
                .strict(self.reading.strict)
                .lenient(self.reading.lenient)
                .notices(|notice, count| {
                    *self.notices.borrow_mut().entry(notice).or_default() += count
                })
                .progress(|bytes| self.bar.inc(bytes))
        })
    }

    /// The statements of all the files, one after another.
    pub(super) fn quads(&self) -> impl Iterator<Item = Result<Quad, Error>> {
        self.documents().flat_map(|document| {
            let (statements, error) = match document.quads() {
                Ok(statements) => (Some(statements), None),
                Err(error) => (None, Some(Err(error))),
            };
            statements.into_iter().flatten().chain(error)
        })
    }
}

/// The text of a query, an update or a script: the argument itself, or what is in a file.
pub(super) fn text(argument: Option<&str>, file: Option<&Path>) -> Result<String> {
    match (argument, file) {
        (Some("-"), _) => text(None, Some(Path::new("-"))),
        (Some(path), _) if !path.contains(['{', '<', ' ']) && Path::new(path).is_file() => {
            Err(Stop::Usage(format!("{path} is a file: give it as --file {path}")))
        }
        (Some(text), _) => Ok(text.to_owned()),
        (None, Some(path)) if !is_standard_input(path) => File::open(path)
            .map_err(Error::from)
            .and_then(read_text)
            .map_err(|error| unreadable(path, error)),
        (None, _) => Ok(read_text(io::stdin())?),
    }
}

/// Names the file, if there is one, in an error that has a place in its text.
pub(super) fn in_file(error: Error, file: Option<&Path>) -> Stop {
    match file.filter(|path| error.position().is_some() && !is_standard_input(path)) {
        Some(path) => unreadable(path, error),
        None => error.into(),
    }
}

fn unreadable(path: &Path, error: Error) -> Stop {
    let name = path.display();
    let message = match url_scheme(path) {
        None => format!("cannot read {name}: {error}"),
        Some("http" | "https") => {
            format!("cannot read {name}: nothing is fetched, so download it first")
        }
        // It may hold a password.
        Some(scheme) => {
            format!("cannot read a `{scheme}` URL: the path of a file belongs in its place")
        }
    };
    Error::new(error.kind(), message).into()
}
