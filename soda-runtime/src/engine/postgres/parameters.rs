//! The parameters of a connection, from where libpq takes them: the location, then the file of
//! services, then the environment. They hold passwords, so no message repeats a value unchecked.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use percent_encoding::percent_decode_str;

use crate::engine::location::may_hold_password;
use crate::engine::server::url::{Url, split_port};
use crate::error::{Error, ErrorKind, Result};

/// Each parameter, and the variable of the environment that stands in for it.
const KNOWN: &[(&str, &str)] = &[
    ("application_name", "PGAPPNAME"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("dbname", "PGDATABASE"),
    ("fallback_application_name", ""),
    ("gssencmode", "PGGSSENCMODE"),
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("keepalives", ""),
    ("keepalives_count", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("options", "PGOPTIONS"),
    ("passfile", "PGPASSFILE"),
    ("password", "PGPASSWORD"),
    ("port", "PGPORT"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("service", "PGSERVICE"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslpassword", ""),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("tcp_user_timeout", ""),
    ("user", "PGUSER"),
    // These change nothing here.
    ("client_encoding", ""),
    ("gssdelegation", ""),
    ("gsslib", ""),
    ("krbsrvname", ""),
    ("sslcompression", ""),
    // These are SODA's own.
    ("max_connections", ""),
    ("schema", ""),
    ("timeout", ""),
];

#[derive(Default)]
pub(crate) struct Parameters {
    /// By the location itself.
    given: BTreeMap<String, String>,
    inherited: BTreeMap<String, String>,
}

impl Parameters {
    /// Reads a URL, or keywords with their values.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let is_url = text.split_once("://").is_some_and(|(scheme, _)| !scheme.contains('='));
        let pairs = if is_url { of_url(&Url::parse(text)?)? } else { of_keywords(text)? };
        let mut follows_password = false;
        for (name, value) in &pairs {
            if !KNOWN.iter().any(|(known, _)| known == name) {
                // It may be the end of a password that lacks its quotes or escapes.
                return Err(match follows_password || !name.chars().all(is_in_word) {
                    true => syntax("an option is unknown: is a password cut short?"),
                    false => syntax(format!("the option `{name}` is unknown")),
                });
            }
            let is_password = name.ends_with("password");
            if !is_password && may_hold_password(value) {
                return Err(syntax(format!(
                    "the value of `{name}` seems to run on into a password"
                )));
            }
            // One that comes before the host of a URL has a clear end.
            follows_password |= is_password && text.contains("password");
        }
        let mut parameters = Self { given: pairs.into_iter().collect(), ..Self::default() };
        for (name, variable) in KNOWN.iter().filter(|(_, variable)| !variable.is_empty()) {
            parameters.inherited.extend(env::var(variable).map(|value| ((*name).into(), value)));
        }
        let service = parameters.get("service").map(of_service).transpose()?;
        parameters.inherited.extend(service.into_iter().flatten());
        Ok(parameters)
    }

    /// The hosts and the database, which are safe to show.
    pub(crate) fn name(&self) -> String {
        let ports = self.list("port");
        let hosts = self.list(if self.get("host").is_some() { "host" } else { "hostaddr" });
        let hosts =
            hosts.iter().enumerate().map(|(at, host)| match ports.get(at).or(ports.first()) {
                Some(port) if !port.is_empty() => format!("{host}:{port}"),
                _ => (*host).to_owned(),
            });
        let database = self.get("dbname").unwrap_or_default();
        format!("postgres://{}/{database}", Vec::from_iter(hosts).join(","))
    }

    pub(super) fn get(&self, name: &str) -> Option<&str> {
        let value = self.given.get(name).or_else(|| self.inherited.get(name))?;
        Some(value.as_str()).filter(|value| !value.is_empty())
    }

    /// A value that the location itself has.
    pub(super) fn given(&self, name: &str) -> Option<&str> {
        self.given.get(name).map(String::as_str)
    }

    pub(super) fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).into_iter().flat_map(|list| list.split(',').map(str::trim)).collect()
    }

    /// The value of a parameter that takes one of some words.
    pub(super) fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(value) = self.get(name) else { return Ok(None) };
        let chosen = choices.iter().find(|(word, _)| *word == value).ok_or_else(|| {
            let words = Vec::from_iter(choices.iter().map(|(word, _)| *word));
            syntax(format!("`{name}` takes one of {}", words.join(", ")))
        })?;
        Ok(Some(chosen.1))
    }

    pub(super) fn number(&self, name: &str) -> Result<Option<u32>> {
        let number = self.get(name).map(str::parse).transpose();
        number.map_err(|_| syntax(format!("`{name}` takes a whole number")))
    }

    /// The file that a parameter names or, if that exists, the usual one in the home directory.
    pub(super) fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        let at_home = || Some(env::home_dir()?.join(usual)).filter(|file| file.exists());
        self.get(name).map(PathBuf::from).or_else(at_home)
    }

    /// The password for a host. That of the password file is read each time, as it may change.
    pub(super) fn password(&self, host: &str, port: u16) -> Option<String> {
        self.get("password").map(str::to_owned).or_else(|| {
            let file = self.file("passfile", ".pgpass").filter(|file| is_private(file, 0o077))?;
            let user = self.get("user").map(str::to_owned).or_else(|| env::var("USER").ok())?;
            let wanted = [host, &port.to_string(), self.get("dbname").unwrap_or(&user), &user];
            fs::read_to_string(file).ok()?.lines().find_map(|line| {
                let mut rest = line;
                let mut field = || take_until(&mut rest, |it| it == ':').0;
                wanted.iter().all(|wanted| [wanted, "*"].contains(&&*field())).then(field)
            })
        })
    }
}

/// Whether a file with a secret grants none of some permissions.
#[cfg(unix)]
pub(super) fn is_private(file: &std::path::Path, forbidden: u32) -> bool {
    use std::os::unix::fs::PermissionsExt;
    fs::metadata(file).is_ok_and(|file| file.permissions().mode() & forbidden == 0)
}

#[cfg(not(unix))]
pub(super) fn is_private(_: &std::path::Path, _: u32) -> bool {
    true
}

type Pairs = Vec<(String, String)>;

fn of_url(url: &Url<'_>) -> Result<Pairs> {
    let (user, password) = url.login.map_or(("", ""), |it| it.split_once(':').unwrap_or((it, "")));
    let (hosts, ports): (Vec<_>, Vec<_>) = url.hosts.split(',').map(split_port).unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let database = url.path.strip_prefix('/').unwrap_or_default();
    let parts = [
        ("host", &*hosts),
        ("port", &ports),
        ("dbname", database),
        ("user", user),
        ("password", password),
    ];
    let mut pairs = Vec::from_iter(parts.into_iter().filter(|(_, value)| !value.is_empty()));
    for parameter in &url.parameters {
        pairs.push(match parameter.split_once('=') {
            Some(("ssl", "true")) => ("sslmode", "require"),
            Some(pair) => pair,
            None => return Err(syntax("an option has no `=`: write an `&` in a value as %26")),
        });
    }
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Ok(pairs.into_iter().map(|(name, value)| (decode(name), decode(value))).collect())
}

fn of_keywords(mut rest: &str) -> Result<Pairs> {
    let malformed = || syntax("expected name=value, with a value that has spaces in 'quotes'");
    let mut pairs = Pairs::new();
    while !rest.trim_start().is_empty() {
        let (name, after) = rest.split_once('=').ok_or_else(malformed)?;
        rest = after.trim_start();
        let is_quoted = rest.starts_with('\'');
        rest = &rest[is_quoted.into()..];
        let ends = |it: char| if is_quoted { it == '\'' } else { it.is_whitespace() };
        let (value, is_ended) = take_until(&mut rest, ends);
        if is_quoted && !is_ended {
            return Err(malformed());
        }
        pairs.push((name.trim().to_owned(), value));
    }
    Ok(pairs)
}

/// Takes a text up to a character that no backslash escapes, and tells whether there was one.
fn take_until(rest: &mut &str, ends: impl Fn(char) -> bool) -> (String, bool) {
    let (mut text, mut characters) = (String::new(), rest.chars());
    let is_ended = loop {
        match characters.next() {
            None => break false,
            Some('\\') => text.extend(characters.next()),
            Some(character) if ends(character) => break true,
            Some(character) => text.push(character),
        }
    };
    *rest = characters.as_str();
    (text, is_ended)
}

fn of_service(service: &str) -> Result<Pairs> {
    let own = env::var_os("PGSERVICEFILE").map(PathBuf::from);
    let own = own.or_else(|| Some(env::home_dir()?.join(".pg_service.conf")));
    let shared = env::var_os("PGSYSCONFDIR").map(|it| PathBuf::from(it).join("pg_service.conf"));
    let heading = format!("[{service}]");
    for text in [own, shared].into_iter().flatten().flat_map(fs::read_to_string) {
        let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        if lines.any(|line| line == heading) {
            let section = lines.take_while(|line| !line.starts_with('['));
            let pair = |line: &str| {
                let (name, value) = line.split_once('=').unwrap_or_default();
                let is_known = KNOWN.iter().any(|(known, _)| *known == name.trim());
                let pair = is_known.then(|| (name.trim().to_owned(), value.trim().to_owned()));
                pair.ok_or_else(|| syntax(format!("the service `{service}` has an unknown option")))
            };
            return section.filter(|it| !it.is_empty() && !it.starts_with('#')).map(pair).collect();
        }
    }
    Err(Error::new(ErrorKind::NotFound, format!("no file of services has `{service}`")))
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

pub(super) fn syntax(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Syntax, message)
}
