//! `soda role`.

use std::io::Write;

use soda_runtime::statements::Role;

use super::names::resolve_all;
use super::terminal::{note, printable};
use super::{Result, input};
use crate::cli;

pub(super) fn role(args: &cli::Role, out: &mut dyn Write) -> Result {
    match (&args.name, &args.drop) {
        (Some(name), _) => {
            let database = input::open_to_write(&args.db)?;
            let role = match args.unrestricted {
                true => Role::unrestricted(name),
                false => Role::new(name, resolve_all(&database, &args.triplesets)?),
            };
            database.define_role(&role)?;
            let existing = database.source()?.triplesets()?;
            for name in role.triplesets().into_iter().flatten().filter(|it| !existing.contains(it))
            {
                note(format_args!(
                    "warning: no statement is in the tripleset {name}, so it shows the role nothing \
                     yet; see `soda tripleset --help`"
                ));
            }
        }
        (None, Some(name)) => input::open_to_write(&args.db)?.drop_role(name)?,
        (None, None) => {
            for role in input::open_to_read(&args.db)?.roles()? {
                let names = role
                    .triplesets()
                    .map(|all| all.iter().map(ToString::to_string).collect::<Vec<_>>());
                let sight = names.map_or_else(|| "unrestricted".into(), |names| names.join(" "));
                writeln!(out, "{}\t{sight}", printable(role.name()))?;
            }
        }
    }
    Ok(())
}
