//! `soda check`, `soda backup`, `soda replicate`, `soda compact` and `soda migrations`.

use std::fs;
use std::io::Write;

use indicatif::HumanBytes;
use soda_runtime::{Database, Error, ErrorKind};

use super::terminal::{counted, note, printable};
use super::{Result, input};
use crate::cli::{Backup, Check, Compact, Migrations, Replicate};

pub(super) fn check(args: &Check, out: &mut dyn Write) -> Result {
    let database = if args.rebuild {
        let database = input::open_to_write(&args.db)?;
        database.rebuild_indexes()?;
        database
    } else {
        input::open_to_read(&args.db)?
    };
    let report = database.check()?;
    let written = writeln!(out, "{}", printable(report.to_string().trim_end()));
    if !report.duplicate_keys.is_empty() {
        let advice = "some objects share a key: change or delete one of each pair";
        return Err(Error::new(ErrorKind::DuplicateKey, advice).into());
    }
    if !report.is_sound() {
        return Err(Error::new(ErrorKind::Corrupt, "the database is damaged").into());
    }
    Ok(written?)
}

pub(super) fn backup(args: &Backup) -> Result {
    let count = input::open_to_read(&args.db)?.copy_to(input::checked(&args.target)?)?;
    note(format_args!("copied {}", counted(count, "record")));
    Ok(())
}

pub(super) fn replicate(args: &Replicate, out: &mut dyn Write) -> Result {
    let database = input::open_to_read(&args.db)?;
    let replicated =
        input::with_created(&args.target, |replica| Ok(database.replicate_to(replica)?))?;
    Ok(writeln!(out, "{replicated}")?)
}

pub(super) fn compact(args: &Compact) -> Result {
    let size = || fs::metadata(&args.db).map(|it| HumanBytes(it.len()));
    let before = size();
    Database::compact(input::checked(&args.db)?)?;
    note(format_args!("compacted from {} to {}", before?, size()?));
    Ok(())
}

pub(super) fn migrations(args: &Migrations, out: &mut dyn Write) -> Result {
    let steps = input::open_to_read(&args.db)?.migrations()?;
    if steps.is_empty() {
        note(format_args!("no step has run"));
    }
    Ok(steps.iter().try_for_each(|step| writeln!(out, "{}", printable(&step.to_string())))?)
}
