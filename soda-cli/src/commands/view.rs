//! `soda view`.

use std::io::Write;

use super::Result;
use super::input::{self, in_file};
use super::names::by_name;
use super::terminal::note;
use crate::cli::View;

pub(super) fn view(args: &View, out: &mut dyn Write) -> Result {
    if args.list {
        for definition in input::open_to_read(&args.db)?.views()? {
            writeln!(out, "{definition} ;")?;
        }
    } else if let Some(name) = &args.drop {
        let database = input::open_to_write(&args.db)?;
        by_name(&database, name, |iri| database.drop_view(iri))?;
    } else {
        let file = args.file.as_deref();
        let script = input::text(args.script.as_deref(), file)?;
        let defined = input::open_to_write(&args.db)?.define_views(&script);
        for definition in defined.map_err(|error| in_file(error, file))? {
            note(format_args!("defined {}", definition.name()));
        }
    }
    Ok(())
}
