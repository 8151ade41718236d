//! Parsing the command line, without repeating a password in a complaint.

use std::env;
use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use super::Cli;

impl Cli {
    /// The arguments of this process. If they are wrong, or ask for help, it ends here.
    pub(crate) fn of_process() -> Self {
        Self::try_parse().unwrap_or_else(|error| {
            // A complaint quotes the argument, so it is made again about harmless ones.
            let harmless = Self::try_parse_from(env::args_os().map(without_secret)).err();
            let bare = || clap::Error::new(error.kind()).with_cmd(&Self::command());
            harmless.unwrap_or_else(bare).exit()
        })
    }
}

/// Cuts a URL that may hold a password down to its scheme.
fn without_secret(argument: OsString) -> OsString {
    match argument.to_string_lossy().split_once(':') {
        Some((scheme, rest))
            if !scheme.contains(char::is_whitespace)
                && (rest.contains('@') || rest.to_ascii_lowercase().contains("password")) =>
        {
            format!("{scheme}://…").into()
        }
        _ => argument,
    }
}
