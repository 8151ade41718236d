//! The URL of a server. It may hold a password, so it has neither `Debug` nor `Display`.

use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::error::{Error, ErrorKind, Result};

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct Url<'a> {
    /// All before the parameters.
    base: &'a str,
    parameters: Vec<&'a str>,
    /// The scheme, the hosts and the database, which are safe to show.
    pub(crate) name: String,
}

impl<'a> Url<'a> {
    /// Refuses a URL in which a part of a password could be taken for something else, and be shown.
    pub(crate) fn parse(url: &'a str) -> Result<Self> {
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (scheme, rest) = base.split_once("://").unwrap_or(("", base));
        let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
        let hosts = authority.split_once('@').map_or(authority, |(_, hosts)| hosts);
        let has_number_for_port = |host: &str| {
            let after_address = host.rsplit_once(']').map_or(host, |(_, rest)| rest);
            after_address.split_once(':').is_none_or(|(_, port)| port.parse::<u16>().is_ok())
        };
        if [hosts, path, query].iter().any(|part| part.contains('@'))
            || !hosts.split(',').all(has_number_for_port)
        {
            let message = format!(
                "cannot open a `{scheme}` URL: expected {scheme}://user:password@host:port/database, \
                 with any `@`, `/` or `?` in a name or a password written as %40, %2F or %3F"
            );
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        let parameters = query.split('&').filter(|parameter| !parameter.is_empty()).collect();
        Ok(Self { base, parameters, name: format!("{scheme}://{hosts}{path}") })
    }

    /// Removes a parameter that the client does not know, and gives its value.
    pub(crate) fn take(&mut self, name: &str) -> Option<String> {
        let value = |parameter: &'a str| parameter.strip_prefix(name)?.strip_prefix('=');
        let taken = self.parameters.extract_if(.., |parameter| value(parameter).is_some()).last();
        Some(percent_decode_str(value(taken?)?).decode_utf8_lossy().into_owned())
    }

    /// How long a request may take.
    pub(crate) fn take_timeout(&mut self) -> Result<Duration> {
        let Some(seconds) = self.take("timeout") else { return Ok(DEFAULT_TIMEOUT) };
        match seconds.parse::<u16>() {
            Ok(seconds @ 1..) => Ok(Duration::from_secs(seconds.into())),
            _ => Err(Error::new(ErrorKind::Syntax, "`timeout` takes from 1 to 65535 seconds")),
        }
    }

    /// What is left for the client.
    pub(crate) fn rest(&self) -> String {
        match &self.parameters[..] {
            [] => self.base.to_owned(),
            parameters => format!("{}?{}", self.base, parameters.join("&")),
        }
    }
}
