//! `soda mine` and `soda codegen`.

use std::io::Write;
use std::slice;

use soda_runtime::mining::{self, Miner};
use soda_runtime::sparql::Entailed;

use super::input::{self, with_created};
use super::terminal::{counted, note, printable};
use super::{Result, Stop};
use crate::cli::{Codegen, Mine, Reading, SchemaMode};

pub(super) fn mine(args: &Mine, out: &mut dyn Write) -> Result {
    let Mine { data, .. } = args;
    let mut miner = match (args.schema, &args.using) {
        (None | Some(SchemaMode::Infer), None) => Miner::infer(),
        (Some(SchemaMode::Accept), None) => Miner::accept(),
        (None | Some(SchemaMode::Impose), Some(schema)) => {
            let reading = Reading { format: None, base: data.reading.base.clone() };
            Miner::impose(&input::source(slice::from_ref(schema), &reading)?)?
        }
        _ => {
            return Err(Stop::Usage("--using goes with --schema impose, and with no other".into()));
        }
    };
    if let Some(namespace) = &args.ns {
        miner = miner.namespace(namespace.as_str())?;
    }
    let source = input::source(&data.inputs, &data.reading)?;
    let mined =
        if args.rdfs { miner.mine(&Entailed::new(source))? } else { miner.mine(&source)? };
    let count = with_created(&args.into, |database| Ok(database.import_mined(&mined)?))?;
    note(format_args!("stored {}", counted(count, "statement")));
    Ok(writeln!(out, "{}", printable(mined.report().to_string().trim_end()))?)
}

pub(super) fn codegen(Codegen { data, class }: &Codegen, out: &mut dyn Write) -> Result {
    let generator = class.iter().fold(mining::Codegen::new(), mining::Codegen::class);
    let module = generator.generate(&input::source(&data.inputs, &data.reading)?)?;
    Ok(out.write_all(module.as_bytes())?)
}
