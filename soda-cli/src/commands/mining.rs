//! `soda mine` and `soda codegen`.

use std::io::Write;
use std::slice;

use soda_runtime::mining::{self, Miner};
use soda_runtime::sparql::Entailed;
use soda_runtime::syntax::Contexts;

use super::input::{self, with_created};
use super::terminal::{counted, note, printable};
use super::{Result, Stop, contexts};
use crate::cli::{Codegen, Crate, Mine, Reading, SchemaMode};

pub(super) fn mine(args: &Mine, out: &mut dyn Write) -> Result {
    let (count, mined) = with_created(&args.into, |database| {
        let contexts = contexts::with_options(database.contexts(), &args.data.reading.contexts)?;
        let miner = miner(args, &contexts)?;
        let source = input::source(&args.data.inputs, &args.data.reading, &contexts)?;
        let mined =
            if args.rdfs { miner.mine(&Entailed::new(source))? } else { miner.mine(&source)? };
        let count = database.import_mined(&mined)?;
        database.remember_contexts(&contexts)?;
        Ok((count, mined))
    })?;
    note(format_args!("stored {}", counted(count, "statement")));
    Ok(writeln!(out, "{}", printable(mined.report().to_string().trim_end()))?)
}

fn miner(args: &Mine, contexts: &Contexts) -> Result<Miner> {
    let miner = match (args.schema, &args.using) {
        (None | Some(SchemaMode::Infer), None) => Miner::infer(),
        (Some(SchemaMode::Accept), None) => Miner::accept(),
        (None | Some(SchemaMode::Impose), Some(schema)) => {
            let reading = Reading { format: None, ..args.data.reading.clone() };
            Miner::impose(&input::source(slice::from_ref(schema), &reading, contexts)?)?
        }
        _ => {
            return Err(Stop::Usage("--using goes with --schema impose, and with no other".into()));
        }
    };
    Ok(args.ns.iter().try_fold(miner, |miner, namespace| miner.namespace(namespace.as_str()))?)
}

pub(super) fn codegen(Codegen { data, class, with }: &Codegen, out: &mut dyn Write) -> Result {
    let generator = class.iter().fold(mining::Codegen::new(), mining::Codegen::class);
    let generator = with.iter().fold(generator, |generator, name| {
        generator.with(match name {
            Crate::Jiff => mining::Crate::Jiff,
            Crate::Chrono => mining::Crate::Chrono,
            Crate::RustDecimal => mining::Crate::RustDecimal,
        })
    });
    let contexts = contexts::with_options(Contexts::new(), &data.reading.contexts)?;
    let module = generator.generate(&input::source(&data.inputs, &data.reading, &contexts)?)?;
    Ok(out.write_all(module.as_bytes())?)
}
