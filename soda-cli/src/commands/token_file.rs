//! The file of `soda serve --tokens`. No message about it shows a secret.

use std::collections::HashSet;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use soda_runtime::syntax::read_text;
use soda_runtime::{Database, Error, ErrorKind};

use super::terminal::note;
use super::{Result, input};
use crate::cli::Confinement;
use crate::server::{Holder, Permission, Token, TokenSource};

const MIN_SECRET_CHARS: usize = 16;

/// It is read for each request, since its time of change may be too coarse to tell.
pub(super) struct TokenFile {
    path: PathBuf,
    /// A pipe can be read only once.
    is_regular: bool,
    database: Database,
    /// The text as it last was, if it could be read, and its tokens.
    known: Mutex<(Option<String>, Arc<[Token]>)>,
}

impl TokenFile {
    /// Fails on a malformed line, which at a later reading only keeps its own holder out.
    pub(super) fn open(path: &Path, database: Database) -> Result<Self> {
        let text = input::text(None, Some(path))?;
        let (tokens, mistakes) = parse(&text, path, &database);
        if let Some(mistake) = mistakes.into_iter().next() {
            let message = format!("cannot use {}: {mistake}", path.display());
            return Err(Error::new(ErrorKind::Invalid, message).into());
        }
        let known = Mutex::new((Some(text), tokens.into()));
        Ok(Self { path: path.to_owned(), is_regular: path.is_file(), database, known })
    }
}

impl TokenSource for TokenFile {
    fn tokens(&self) -> Arc<[Token]> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let read = || File::open(&self.path).map_err(Error::from).and_then(read_text);
        match self.is_regular.then(read) {
            Some(Ok(text)) if known.0.as_ref() != Some(&text) => {
                let (tokens, mistakes) = parse(&text, &self.path, &self.database);
                for mistake in mistakes {
                    note(format_args!("warning: {}: {mistake}", self.path.display()));
                }
                *known = (Some(text), tokens.into());
            }
            Some(Err(error)) if known.0.is_some() => {
                note(format_args!("warning: nobody gets in: {}: {error}", self.path.display()));
                *known = Default::default();
            }
            _ => {}
        }
        Arc::clone(&known.1)
    }
}

/// The tokens of a text, and what is wrong with it. It warns of those tokens whose
/// role or ontology is not there, which work once it is.
fn parse(text: &str, path: &Path, database: &Database) -> (Vec<Token>, Vec<String>) {
    let (mut tokens, mut mistakes, mut secrets) = (Vec::new(), Vec::new(), HashSet::new());
    for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
        let words = Vec::from_iter(line.split_whitespace().take_while(|it| !it.starts_with('#')));
        let Some((&secret, rights)) = words.split_first() else { continue };
        let is_fit =
            secret.len() >= MIN_SECRET_CHARS && secret.is_ascii() && secrets.insert(secret);
        let unfit =
            || format!("a secret is unique, and has at least {MIN_SECRET_CHARS} ASCII characters");
        match holder(rights, number).and_then(|it| is_fit.then_some(it).ok_or_else(unfit)) {
            Ok((holder, confinement)) => {
                let database = database.clone();
                let confine = move || input::confined(&database, &confinement);
                let token = Token::new(secret.to_owned(), holder, confine);
                if let Err(error) = token.database() {
                    let place = format!("{}: line {number}", path.display());
                    note(format_args!("warning: {place}: this token is refused for now: {error}"));
                }
                tokens.push(token);
            }
            Err(mistake) => mistakes.push(format!("line {number}: {mistake}")),
        }
    }
    if tokens.is_empty() {
        mistakes.push("it has no tokens, so nobody gets in".into());
    }
    (tokens, mistakes)
}

/// Reads the words after a secret.
fn holder(words: &[&str], line: u32) -> Result<(Holder, Confinement), String> {
    let (permission, rest) = match words {
        ["read", rest @ ..] => (Permission::Read, rest),
        ["write", rest @ ..] => (Permission::Write, rest),
        _ => return Err("a secret is followed by `read` or `write`".into()),
    };
    // With a name of several words, a misspelt `role` would pass for one of them.
    let (name, rest) = match rest {
        ["as", name, rest @ ..] => ((*name).to_owned(), rest),
        rest => (format!("token on line {line}"), rest),
    };
    let confinement = match *rest {
        [] => Confinement::default(),
        ["ontology", name] => Confinement { ontology: Some(name.into()), ..Confinement::default() },
        ["role", _, ..] if permission == Permission::Write => {
            return Err("a role only reads, so its permission is `read`".into());
        }
        ["role", _, ..] => {
            Confinement { role: Some(rest[1..].join(" ")), ..Confinement::default() }
        }
        _ => {
            return Err("after the permission may come `as NAME`, with a name of one word, and \
                        then `role NAME` or `ontology IRI`"
                .into());
        }
    };
    let in_words = (!rest.is_empty()).then(|| rest.join(" "));
    Ok((Holder { name, confinement: in_words, permission }, confinement))
}
