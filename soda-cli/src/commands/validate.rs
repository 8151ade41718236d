//! `soda validate`.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use soda_runtime::shacl::{Shapes, Validation, ValidationResult};
use soda_runtime::syntax::{Contexts, Serializer};
use soda_runtime::{
    Database, Durability, Error, ErrorKind, MemorySource, Pattern, RdfFormat, Source, validation,
};

use super::input::{self, Files};
use super::terminal::{counted, note, printable};
use super::{Result, contexts, is_closed_pipe};
use crate::cli::{Data, Reading, Validate};

pub(super) fn validate(args: &Validate, out: &mut dyn Write) -> Result {
    let Data { inputs, reading } = &args.data;
    let contexts = contexts::with_options(Contexts::new(), &reading.contexts)?;
    let checks_model = args.shapes.is_empty() && args.report.is_none();
    let mut verdict = Verdict { out, violations: 0, warnings: 0 };
    // Declared first, so that it goes after the database in it.
    let folder;
    let database = input::database(inputs)?;
    let data: Arc<dyn Source> = match &database {
        // Stored shapes see no views.
        Some(database) if args.shapes.is_empty() => database.source()?,
        Some(database) => database.source_with_views()?,
        // The rules of the model are checked in memory in any case.
        None if checks_model => {
            let files = Files::new(inputs, reading, &contexts)?;
            Arc::new(files.read(|it| it.quads().collect::<Result<MemorySource, _>>())?)
        }
        None => {
            folder = tempfile::tempdir()?;
            let options = Database::options().durability(Durability::OnClose).cache_size(64 << 20);
            let database = options.open(folder.path().join("data"))?;
            Files::new(inputs, reading, &contexts)?
                .read(|it| database.import_documents(it.documents()))?;
            database.source()?
        }
    };

    // A file that is given twice would have its blank nodes twice.
    let is_data = |path: &&PathBuf| inputs.iter().any(|it| identity(it) == identity(path));
    let paths = Vec::from_iter(args.shapes.iter().filter(|it| !is_data(it)).cloned());
    // `--format` is about the data.
    let reading = Reading { format: None, ..reading.clone() };
    let shapes = Files::new(&paths, &reading, &contexts)?.read(|files| match database {
        _ if paths.is_empty() => Shapes::of(&data),
        Some(_) => Shapes::read(files.documents()),
        None => Shapes::read_with(files.documents(), &data),
    })?;

    if checks_model {
        let violations = match &database {
            Some(database) => database.validate()?,
            None => validation::try_validate(data.quads(&Pattern::any()))?,
        };
        verdict.violations += violations.len() as u64;
        violations.iter().try_for_each(|it| verdict.print(it))?;
    } else if shapes.is_empty() {
        let message = "there are no shapes to check; name their files with --shapes";
        return Err(Error::new(ErrorKind::NotFound, message).into());
    }
    if !shapes.is_empty() {
        let validation = Validation::new(&shapes, data);
        verdict.check(if args.union { validation.union() } else { validation }, args.report)?;
    }
    verdict.finish()
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

struct Verdict<'a> {
    out: &'a mut dyn Write,
    violations: u64,
    warnings: u64,
}

impl Verdict<'_> {
    fn check(&mut self, validation: Validation<'_>, format: Option<RdfFormat>) -> Result {
        let focus_nodes = match format {
            None => validation.for_each(|result| {
                self.count(&result);
                self.print(result)
            })?,
            Some(format) => {
                let report = validation.report()?;
                report.results().iter().for_each(|result| self.count(result));
                unless_unread(
                    Serializer::new(format).write_triples(report.triples().map(Ok), &mut *self.out),
                )?;
                report.focus_nodes()
            }
        };
        if focus_nodes == 0 {
            note("note: no node of the data is a target of the shapes");
        }
        Ok(())
    }

    fn count(&mut self, result: &ValidationResult) {
        *if result.is_violation() { &mut self.violations } else { &mut self.warnings } += 1;
    }

    fn print(&mut self, line: impl Display) -> Result<(), Error> {
        unless_unread(writeln!(self.out, "{}", printable(&line.to_string())).map_err(Error::from))
    }

    fn finish(self) -> Result {
        let warnings =
            (self.warnings > 0).then(|| format!(", {}", counted(self.warnings, "warning")));
        let warnings = warnings.unwrap_or_default();
        if self.violations == 0 {
            note(format_args!("no violations{warnings}"));
            return Ok(());
        }
        Err(Error::new(ErrorKind::Invalid, counted(self.violations, "violation") + &warnings)
            .into())
    }
}

/// The verdict stands even if nobody reads to the end.
fn unless_unread(written: Result<(), Error>) -> Result<(), Error> {
    written.or_else(
        |error| if error.io_error().is_some_and(is_closed_pipe) { Ok(()) } else { Err(error) },
    )
}
