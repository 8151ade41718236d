//! `soda search` and `soda index`.

use std::io::{self, IsTerminal, Write};

use soda_runtime::oxrdf::NamedNode;
use soda_runtime::text::{Hit, LABELS, Words};
use soda_runtime::{Database, Pattern};

use super::names::{resolve_all, resolve_graph};
use super::terminal::{note, printable};
use super::{Result, input};
use crate::cli::{Index, Search};

const HITS_ON_A_TERMINAL: usize = 20;
/// How many characters of a long text are shown before the first word that was found, and in all.
const SHOWN_BEFORE: usize = 40;
const SHOWN: usize = 160;

pub(super) fn search(args: &Search, out: &mut dyn Write) -> Result {
    let database = input::confined(&input::open_in(&args.state, &args.db)?, &args.confinement)?;
    let words = Words::new(&args.words.join(" "));
    let mut search = database.search(&words);
    if args.all {
        search = search.all_properties();
    } else if !args.property.is_empty() {
        search = search.properties(resolve_all(&database, &args.property)?);
    }
    if let Some(graph) = resolve_graph(&database, args.graph.as_ref())? {
        search = search.graph(graph);
    }
    let usual = if io::stdout().is_terminal() { HITS_ON_A_TERMINAL } else { usize::MAX };
    let limit = args.limit.unwrap_or(usual);
    let hits = search.limit(limit.saturating_add(1)).hits()?;
    for hit in hits.iter().take(limit) {
        writeln!(out, "{}\t{}", printable(hit.oid.as_str()), printable(&excerpt(hit, &words)))?;
    }
    out.flush()?;
    if hits.len() > limit && args.limit.is_none() {
        note(format_args!("these are the best {limit}; --limit gives more"));
    } else if hits.is_empty() && !args.all && args.property.is_empty() {
        note("no label or indexed text has these words; --all looks in every property");
    }
    Ok(())
}

/// The text of a hit on one line: all of it, or the part where the first of the words is.
fn excerpt(Hit { text, .. }: &Hit, words: &Words) -> String {
    let found = words.find(text).first().map_or(0, |it| it.start);
    let is_long = text.chars().nth(SHOWN).is_some();
    let before = text[..found].char_indices().nth_back(SHOWN_BEFORE).filter(|_| is_long);
    let (mark, rest) = before.map_or(("", &text[..]), |(at, _)| ("…", &text[at..]));
    let (shown, end) =
        rest.char_indices().nth(SHOWN).map_or((rest, ""), |(at, _)| (&rest[..at], "…"));
    format!("{mark}{}{end}", Vec::from_iter(shown.split_whitespace()).join(" "))
}

pub(super) fn index(args: &Index, out: &mut dyn Write) -> Result {
    let Some(names) = &args.text else {
        let properties = input::open_to_read(&args.db)?.text_properties()?;
        return Ok(properties
            .iter()
            .try_for_each(|it| writeln!(out, "{}", printable(it.as_str())))?);
    };
    let database = input::open_to_write(&args.db)?;
    let named = resolve_all(&database, names)?;
    let labels = LABELS.iter().filter(|_| named.is_empty()).map(|it| it.into_owned());
    let properties = labels.chain(named.clone());
    if args.drop {
        let indexed = database.text_properties()?;
        for property in named.iter().filter(|it| !indexed.contains(it)) {
            note(format_args!("warning: {property} has no word index"));
        }
        return Ok(database.drop_text_index(properties)?);
    }
    database.index_text(properties)?;
    named.iter().try_for_each(|property| warn_if_unused(&database, property))
}

fn warn_if_unused(database: &Database, property: &NamedNode) -> Result {
    let mut statements = database.source()?.quads(&Pattern::any().predicate(property.clone()));
    if statements.next().transpose()?.is_none() {
        note(format_args!("warning: no statement has the property {property} yet"));
    }
    Ok(())
}
