//! Parsing the command line, and complaining without repeating a password.

use std::ffi::OsString;
use std::{env, fmt};

use clap::{CommandFactory, Parser};

use super::Cli;

impl Cli {
    /// The arguments of this process. If they are wrong, or ask for help, it ends here.
    pub(crate) fn of_process() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            // A complaint quotes the argument, so it is made again about harmless ones.
            let again = Self::try_parse_from(env::args_os().map(harmless)).err();
            let bare = || clap::Error::new(error.kind()).with_cmd(&Self::command());
            again.unwrap_or_else(bare).exit()
        })
    }
}

/// A message, with each argument that may hold a password cut short wherever it is quoted.
pub(crate) fn without_passwords(message: impl fmt::Display) -> String {
    env::args_os().skip(1).fold(message.to_string(), |message, argument| {
        let argument = argument.to_string_lossy();
        let (_, value) = split_option(&argument);
        cut_short(value).map(|short| message.replace(value.trim(), &short)).unwrap_or(message)
    })
}

fn harmless(argument: OsString) -> OsString {
    let text = argument.to_string_lossy();
    let (option, value) = split_option(&text);
    cut_short(value).map(|short| format!("{option}{short}").into()).unwrap_or(argument)
}

/// Any `--option=` at the start of an argument, and the rest.
fn split_option(argument: &str) -> (&str, &str) {
    let at = argument.find('=').filter(|_| argument.starts_with("--"));
    argument.split_at(at.map_or(0, |at| at + 1))
}

/// The first word of what may be the location of a server with its password.
fn cut_short(text: &str) -> Option<String> {
    let text = text.trim();
    let (word, rest) = text.split_at(text.find(|it: char| !it.is_alphanumeric() && it != '+')?);
    let packed = text.to_ascii_lowercase().replace(char::is_whitespace, "");
    let has_login = text.split_once(':').is_some_and(|(start, rest)| {
        !start.contains(char::is_whitespace) && rest.contains('@') && word != "mailto"
    });
    let sign = if rest.starts_with("://") { "://" } else { "" };
    (has_login || packed.contains("password=") || packed.contains("pwd="))
        .then(|| format!("{word}{sign}…"))
}
