//! The hosts of a location, and what is sent to each to log in.

use std::net::{IpAddr, ToSocketAddrs};
use std::path::Path;

use tokio_postgres::Config;

use super::failure::describe;
use super::parameters::{Parameters, syntax};
use crate::error::{Error, ErrorKind, Result};

const DEFAULT_PORT: u16 = 5432;
/// Where the usual builds of PostgreSQL have their sockets.
const SOCKETS: [&str; 2] = ["/var/run/postgresql", "/tmp"];

pub(super) struct Host {
    /// A name, an address, or the directory of a socket.
    pub(super) name: String,
    address: Option<IpAddr>,
    pub(super) port: u16,
}

impl Host {
    pub(super) fn all(parameters: &Parameters) -> Result<Vec<Self>> {
        let lists @ [names, addresses, ports] =
            &["host", "hostaddr", "port"].map(|name| parameters.list(name));
        let count = names.len().max(addresses.len()).max(1);
        let fits = |list: &Vec<_>| [0, count].contains(&list.len());
        if !fits(names) || !fits(addresses) || !(fits(ports) || ports.len() == 1) {
            return Err(syntax("`host`, `hostaddr` and `port` must list as many as each other"));
        }
        let host = |at: usize| {
            let [name, address, port] = lists
                .each_ref()
                .map(|list| list.get(at).or(list.first()).copied().filter(|it| !it.is_empty()));
            let port = port.map_or(Ok(DEFAULT_PORT), str::parse);
            let port = port.map_err(|_| syntax("`port` takes a number up to 65535"))?;
            let name = name.or(address).unwrap_or_else(|| default_host(port)).to_owned();
            let address = address.map(str::parse).transpose();
            let address = address.map_err(|_| syntax("`hostaddr` takes an IP address"))?;
            Ok(Self { name, address, port })
        };
        (0..count).map(host).collect()
    }

    /// Its addresses, or just `None` for a socket.
    pub(super) fn addresses(&self) -> Result<Vec<Option<IpAddr>>> {
        if self.address.is_some() || self.name.starts_with('/') {
            return Ok(vec![self.address]);
        }
        let addresses = (&*self.name, self.port).to_socket_addrs()?;
        Ok(addresses.map(|address| Some(address.ip())).collect())
    }

    pub(super) fn config(
        &self,
        parameters: &Parameters,
        address: Option<IpAddr>,
    ) -> Result<Config> {
        let mut config = common_config(parameters)?;
        config.host(&self.name).port(self.port);
        if let Some(address) = address {
            config.hostaddr(address);
        }
        let name = if SOCKETS.contains(&&*self.name) { "localhost" } else { &self.name };
        if let Some(password) = parameters.password(name, self.port) {
            config.password(password);
        }
        Ok(config)
    }
}

fn default_host(port: u16) -> &'static str {
    let has_socket = |directory: &&str| Path::new(&format!("{directory}/.s.PGSQL.{port}")).exists();
    SOCKETS.into_iter().find(has_socket).unwrap_or("localhost")
}

/// What all hosts have in common. It refuses any demand that the client would pass over.
pub(super) fn common_config(parameters: &Parameters) -> Result<Config> {
    const PASSED_ON: [&str; 10] = [
        "channel_binding",
        "dbname",
        "keepalives",
        "keepalives_count",
        "keepalives_idle",
        "keepalives_interval",
        "options",
        "sslnegotiation",
        "tcp_user_timeout",
        "user",
    ];
    parameters.choice("gssencmode", &[("disable", ()), ("prefer", ())])?;
    if let Some(name) =
        ["require_auth", "requirepeer"].iter().find(|it| parameters.get(it).is_some())
    {
        return Err(Error::new(ErrorKind::Unsupported, format!("SODA cannot honour `{name}`")));
    }
    let pair = |name: &str| {
        let value = parameters.get(name)?.replace('\\', r"\\").replace('\'', r"\'");
        Some(format!("{}='{value}' ", name.replace("_count", "_retries")))
    };
    let pairs: String = PASSED_ON.into_iter().filter_map(pair).collect();
    let mut config: Config = pairs.parse().map_err(|error| syntax(describe(&error)))?;
    let application = parameters.get("application_name");
    config.application_name(
        application.or(parameters.get("fallback_application_name")).unwrap_or("soda"),
    );
    Ok(config)
}
