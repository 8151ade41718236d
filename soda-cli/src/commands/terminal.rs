//! Output for people: messages, progress and tables.

use std::fmt;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use comfy_table::{ContentArrangement, Table, presets};
use indicatif::{HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use soda_runtime::syntax::Notice;

/// Writes a line to standard error.
pub(super) fn note(message: impl fmt::Display) {
    // There is nowhere left to report that this failed.
    let _ = writeln!(io::stderr(), "{}", printable(&message.to_string()));
}

/// Tells what reading has left out or mended.
pub(super) fn note_notice(notice: &Notice, count: u64) {
    note(format_args!("note: {notice} ({})", counted(count, "time")));
}

/// Text in which nothing can steer a terminal.
pub(super) fn printable(text: &str) -> String {
    let mut printable = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\n' => printable.push(c),
            c if c.is_control() => printable.extend(c.escape_default()),
            c => printable.push(c),
        }
    }
    printable
}

/// A number with its noun: "1 statement", "3,966 statements".
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// A bar of bytes on standard error, if that is a terminal. It goes away when it is dropped.
pub(super) fn progress(action: &'static str, total: Option<u64>) -> ProgressBar {
    if !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total), "{spinner} {msg} {wide_bar} {bytes}/{total_bytes}, {elapsed}")
        }
        None => (ProgressBar::no_length(), "{spinner} {msg} {bytes}, {elapsed}"),
    };
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar.with_style(style).with_message(action).with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}

/// An empty table that fits the terminal.
pub(super) fn table(header: impl IntoIterator<Item: ToString>) -> Table {
    let mut table = Table::new();
    table
        .load_style(presets::UTF8_FULL_CONDENSED)
        .set_content_arrangement(ContentArrangement::Dynamic);
    // A terminal without a window may claim to have no width.
    if table.width() == Some(0) {
        table.set_content_arrangement(ContentArrangement::Disabled);
    }
    table.set_header(header.into_iter().map(|name| name.to_string()));
    table
}
