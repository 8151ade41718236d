//! The URL of a server. It may hold a password, so it has neither `Debug` nor `Display`.

use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// Its parts, as they are written.
pub(crate) struct Url<'a> {
    pub(crate) scheme: &'a str,
    /// The user, and perhaps a colon and the password.
    pub(crate) login: Option<&'a str>,
    pub(crate) hosts: &'a str,
    /// With its slash.
    pub(crate) path: &'a str,
    pub(crate) parameters: Vec<&'a str>,
}

impl<'a> Url<'a> {
    /// Refuses a URL in which a part of a password could be taken for something else, and be shown.
    pub(crate) fn parse(url: &'a str) -> Result<Self> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (scheme, rest) = base.split_once("://").unwrap_or(("", base));
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let (login, hosts) = authority.split_once('@').unzip();
        let hosts = hosts.unwrap_or(authority);
        let is_port = |port: &str| port.is_empty() || port.parse::<u16>().is_ok();
        if [hosts, path, query].iter().any(|part| part.contains('@'))
            || [hosts, path].iter().any(|part| part.contains('='))
            || !hosts.split(',').all(|host| is_port(split_port(host).1))
        {
            let message = format!(
                "expected {scheme}://user:password@host:port/database?name=value, with any `@`, \
                 `/`, `?` or `&` in a name or a password written as %40, %2F, %3F or %26"
            );
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        let parameters = query.split('&').filter(|parameter| !parameter.is_empty()).collect();
        Ok(Self { scheme, login, hosts, path, parameters })
    }

    /// Removes a parameter that the client does not know, and gives its value.
    #[cfg(feature = "mongodb")]
    pub(crate) fn take(&mut self, name: &str) -> Option<&'a str> {
        let value = |parameter: &'a str| parameter.strip_prefix(name)?.strip_prefix('=');
        value(self.parameters.extract_if(.., |parameter| value(parameter).is_some()).last()?)
    }
}

/// A host and its port, which may be empty.
pub(crate) fn split_port(host: &str) -> (&str, &str) {
    let address = host.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    let address = address.map(|(address, rest)| (address, rest.strip_prefix(':').unwrap_or(rest)));
    address.or_else(|| host.split_once(':')).unwrap_or((host, ""))
}

/// How long a request may take, by the parameter `timeout`.
pub(crate) fn timeout(value: Option<&str>) -> Result<Duration> {
    Ok(seconds("timeout", value)?.unwrap_or(DEFAULT_TIMEOUT))
}

pub(crate) fn seconds(name: &str, value: Option<&str>) -> Result<Option<Duration>> {
    match value.map(str::parse::<u16>) {
        None => Ok(None),
        Some(Ok(seconds @ 1..)) => Ok(Some(Duration::from_secs(seconds.into()))),
        _ => Err(Error::new(ErrorKind::Syntax, format!("`{name}` takes from 1 to 65535 seconds"))),
    }
}
