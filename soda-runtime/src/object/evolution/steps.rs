//! Named steps, and the catalog's record of those that have run.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use oxrdf::Literal;
use oxrdf::vocab::xsd;
use oxsdatatypes::DateTime;

use super::Migration;
use crate::dataset::Backing;
use crate::error::{Error, ErrorKind, Result};
use crate::source::Source;
use crate::source::catalog::{Entry, terms};

/// The steps that take a database from an application's first release to its latest, for
/// [`Database::apply`](crate::Database::apply).
///
/// A database knows a step by its name. So add new ones at the end, and rename none.
///
/// ```
/// use soda_runtime::Migrations;
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// #[soda(rename = "Product")]
/// struct OldProduct { euros: f64 }
/// #[derive(SodaClass)]
/// struct Product { cents: u64 }
///
/// let db = Database::in_memory()?;
/// let tea = db.transact(|pm| pm.persist(OldProduct { euros: 2.5 }))?;
///
/// let migrations = Migrations::new().step("prices in cents", |m| {
///     m.map(|old: OldProduct| Ok(Product { cents: (old.euros * 100.0).round() as u64 })).map(drop)
/// });
/// assert_eq!(db.apply(&migrations)?, 1);
/// assert_eq!(db.apply(&migrations)?, 0);
/// assert_eq!(db.manager()?.load::<Product>(&tea)?.cents, 250);
/// assert_eq!(db.migrations()?[0].name(), "prices in cents");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Migrations {
    steps: Vec<(String, Arc<Work>)>,
}

type Work = dyn Fn(&mut Migration) -> Result<()> + Send + Sync;

impl Migrations {
    /// No steps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a step after the others.
    #[must_use]
    pub fn step(
        mut self,
        name: impl Into<String>,
        work: impl Fn(&mut Migration) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        self.steps.push((name.into(), Arc::new(work)));
        self
    }

    /// Runs the steps that have not run, and counts them.
    pub(crate) fn apply(&self, backing: &Arc<Backing>) -> Result<usize> {
        for (at, (name, _)) in self.steps.iter().enumerate() {
            if self.steps[..at].iter().any(|(other, _)| other == name) {
                let message = format!("two steps of the migrations are called {name:?}");
                return Err(Error::new(ErrorKind::Invalid, message));
            }
        }
        // A database that is up to date holds off no writer.
        let (known, mut count) = (applied(&*backing.source()?)?, 0);
        for (name, work) in self.steps.iter().filter(|(name, _)| !has_run(&known, name)) {
            let failed = |it: Error| it.context(format_args!("cannot apply the step {name:?}"));
            count += usize::from(run(backing, name, &**work).map_err(failed)?);
        }
        Ok(count)
    }
}

impl fmt::Debug for Migrations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Migrations ")?;
        f.debug_list().entries(self.steps.iter().map(|(name, _)| name)).finish()
    }
}

/// Runs a step and records that, unless another process has come first.
fn run(backing: &Arc<Backing>, name: &str, work: &Work) -> Result<bool> {
    let mut migration = Migration::begin(backing)?;
    let earlier = applied(&migration.workspace().schema()?)?;
    if has_run(&earlier, name) {
        return Ok(false);
    }
    migration.name(name);
    work(&mut migration)?;
    let mut record = Entry::new(terms::MIGRATION, None, &[], name);
    let position = earlier.last().map_or(0, |it| it.position).saturating_add(1);
    record.add(terms::NAME, Literal::from(name));
    record.add(terms::POSITION, Literal::from(position));
    record
        .add(terms::TIME, Literal::new_typed_literal(DateTime::now().to_string(), xsd::DATE_TIME));
    migration.manager().edit(|workspace| workspace.put_entry(&record))?;
    migration.finish().map(|()| true)
}

fn has_run(applied: &[AppliedStep], name: &str) -> bool {
    applied.iter().any(|step| step.name == name)
}

/// A step of some [`Migrations`] that has run on a database. It is shown as its time and its name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AppliedStep {
    name: String,
    /// Clocks differ between machines, so the times give no order.
    position: u64,
    time: SystemTime,
    /// The time as the catalog has it.
    written: DateTime,
}

impl AppliedStep {
    /// The name that the step was given.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// When it ended, by the clock of the process that ran it.
    pub fn time(&self) -> SystemTime {
        self.time
    }

    fn read(record: &Entry) -> Option<Self> {
        let text = |property| Some(record.literals(property).ok()?.first()?.value());
        let written: DateTime = text(terms::TIME)?.parse().ok()?;
        let since_1970 = written.checked_sub("1970-01-01T00:00:00Z".parse::<DateTime>().ok()?)?;
        Some(Self {
            name: text(terms::NAME)?.to_owned(),
            position: text(terms::POSITION)?.parse().ok()?,
            time: SystemTime::UNIX_EPOCH.checked_add(since_1970.try_into().ok()?)?,
            written,
        })
    }
}

impl fmt::Display for AppliedStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let written = self.written.to_string();
        match written.split_once('.') {
            Some((seconds, rest)) => {
                write!(f, "{seconds}{}", rest.trim_start_matches(|it: char| it.is_ascii_digit()))?;
            }
            None => f.write_str(&written)?,
        }
        write!(f, "  {}", self.name)
    }
}

/// The steps that have run, in that order.
pub(crate) fn applied(source: &dyn Source) -> Result<Vec<AppliedStep>> {
    let read = |record: Entry| {
        let lacking = || record.malformed("a migration has a name, a position and a time");
        AppliedStep::read(&record).ok_or_else(lacking)
    };
    let records = Entry::of_kinds(source, &[terms::MIGRATION])?;
    let mut steps = records.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    steps.sort_by_key(|step| (step.position, step.time));
    Ok(steps)
}
