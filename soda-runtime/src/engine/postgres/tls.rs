//! TLS as in libpq, and by the same library, so that the certificates which `psql` takes work here.

use std::fmt::Display;
use std::fs;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use openssl::error::ErrorStack;
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::ssl::{SslConnector, SslFiletype, SslMethod, SslRef, SslVerifyMode, SslVersion};
use openssl::x509::store::{X509Lookup, X509Store, X509StoreBuilder};
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{X509Ref, X509StoreContextRef, X509VerifyResult};
use postgres_openssl::{TlsConnector, TlsStream};
use tokio_postgres::Socket;
use tokio_postgres::config::SslMode;
use tokio_postgres::tls::MakeTlsConnect;

use super::parameters::{Parameters, is_private};
use crate::error::{Error, ErrorKind, Result};

/// There is one for the process, since it reads all of the system's authorities.
static CONNECTOR: LazyLock<Result<SslConnector, ErrorStack>> =
    LazyLock::new(|| Ok(SslConnector::builder(SslMethod::tls_client())?.build()));

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: &[(&str, Mode)] = &[
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

const VERSIONS: &[(&str, SslVersion)] = &[
    ("TLSv1", SslVersion::TLS1),
    ("TLSv1.1", SslVersion::TLS1_1),
    ("TLSv1.2", SslVersion::TLS1_2),
    ("TLSv1.3", SslVersion::TLS1_3),
];

pub(super) struct Tls {
    mode: Mode,
    /// The authorities. If a mode verifies without them, the system's do.
    roots: Option<PathBuf>,
    versions: [Option<SslVersion>; 2],
    shows_certificate: bool,
}

impl Tls {
    pub(super) fn new(parameters: &Parameters) -> Result<Self> {
        let mut mode = parameters.choice("sslmode", MODES)?.unwrap_or(Mode::Prefer);
        let is_system = parameters.get("sslrootcert") == Some("system");
        let roots = parameters.file("sslrootcert", ".postgresql/root.crt").filter(|_| !is_system);
        // Anyone can get a certificate from the system's authorities, so there the name must fit.
        // And whoever names authorities in the location does not mean to fall back on plain text.
        if (is_system && mode != Mode::Disable)
            || (roots.is_none() && mode == Mode::VerifyCa)
            || (parameters.given("sslrootcert").is_some() && mode == Mode::Prefer)
        {
            mode = Mode::VerifyFull;
        }
        let is_needed = mode >= Mode::VerifyCa || parameters.given("sslrootcert").is_some();
        let least = parameters.choice("ssl_min_protocol_version", VERSIONS)?;
        let most = parameters.choice("ssl_max_protocol_version", VERSIONS)?;
        let shows = parameters.choice("sslcertmode", &[("disable", false), ("allow", true)])?;
        Ok(Self {
            mode,
            roots: roots.filter(|file| is_needed || file.exists()),
            versions: [least.or(Some(SslVersion::TLS1_2)), most],
            shows_certificate: shows.unwrap_or(true),
        })
    }

    /// The ways in which to ask a host, in order.
    pub(super) fn ways(&self) -> &'static [SslMode] {
        match self.mode {
            Mode::Disable => &[SslMode::Disable],
            Mode::Allow => &[SslMode::Disable, SslMode::Require],
            Mode::Prefer => &[SslMode::Prefer, SslMode::Disable],
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => &[SslMode::Require],
        }
    }

    /// The files are read for each connection, so that renewed ones take effect.
    pub(super) fn handshake(&self, parameters: &Parameters, host: &str) -> Result<Handshake> {
        let mut ssl = CONNECTOR.as_ref().map_err(failed)?.configure().map_err(failed)?;
        ssl.set_use_server_name_indication(parameters.get("sslsni") != Some("0"));
        ssl.set_verify_hostname(self.mode == Mode::VerifyFull);
        ssl.set_alpn_protos(b"\x0apostgresql").map_err(failed)?;
        ssl.set_min_proto_version(self.versions[0]).map_err(failed)?;
        ssl.set_max_proto_version(self.versions[1]).map_err(failed)?;
        if let Some(roots) = &self.roots {
            ssl.set_verify_cert_store(authorities(roots, parameters)?).map_err(failed)?;
        }
        if self.roots.is_some() || self.mode == Mode::VerifyFull {
            let host = host.to_owned();
            let verify = move |is_good, chain: &mut _| is_good || names_address(chain, &host);
            ssl.set_verify_callback(SslVerifyMode::PEER, verify);
        } else {
            ssl.set_verify(SslVerifyMode::NONE);
        }
        if self.shows_certificate {
            identify(&mut ssl, parameters)?;
        }
        Ok(Handshake(Some(TlsConnector::new(ssl, host))))
    }
}

fn authorities(roots: &Path, parameters: &Parameters) -> Result<X509Store> {
    let mut store = X509StoreBuilder::new().map_err(failed)?;
    let pem = fs::read(roots).map_err(|error| unreadable(roots, error))?;
    let certificates = openssl::x509::X509::stack_from_pem(&pem).unwrap_or_default();
    if certificates.is_empty() {
        return Err(unreadable(roots, "it has no certificate"));
    }
    certificates.into_iter().try_for_each(|root| store.add_cert(root)).map_err(failed)?;
    let list = parameters.file("sslcrl", ".postgresql/root.crl");
    if let Some(list) = &list {
        let lookup = store.add_lookup(X509Lookup::file()).map_err(failed)?;
        fs::metadata(list).map_err(|error| unreadable(list, error))?;
        lookup.load_crl_file(list, SslFiletype::PEM).map_err(|error| unreadable(list, error))?;
    }
    let lists = parameters.get("sslcrldir").filter(|directory| !directory.contains('\0'));
    if let Some(lists) = lists {
        let lookup = store.add_lookup(X509Lookup::hash_dir()).map_err(failed)?;
        lookup.add_dir(lists, SslFiletype::PEM).map_err(failed)?;
    }
    if list.is_some() || lists.is_some() {
        let flags = X509VerifyFlags::CRL_CHECK | X509VerifyFlags::CRL_CHECK_ALL;
        store.set_flags(flags).map_err(failed)?;
    }
    Ok(store.build())
}

/// Sets the certificate of the client, if it has one.
fn identify(ssl: &mut SslRef, parameters: &Parameters) -> Result<()> {
    let Some(file) = parameters.file("sslcert", ".postgresql/postgresql.crt") else {
        return Ok(());
    };
    fs::metadata(&file).map_err(|error| unreadable(&file, error))?;
    ssl.set_certificate_chain_file(&file).map_err(|error| unreadable(&file, error))?;
    let file = parameters.file("sslkey", ".postgresql/postgresql.key");
    let file = file.ok_or_else(|| failed("the certificate of the client has no `sslkey`"))?;
    let bytes = fs::read(&file).map_err(|error| unreadable(&file, error))?;
    if !is_private(&file, 0o037) {
        return Err(unreadable(&file, "others have access to this key: give it the mode 0600"));
    }
    let password = parameters.get("sslpassword").unwrap_or_default().replace('\0', "");
    let key = PKey::private_key_from_pem_passphrase(&bytes, password.as_bytes())
        .or_else(|_| PKey::private_key_from_der(&bytes))
        .map_err(|_| unreadable(&file, "it has no key, or `sslpassword` is wrong"))?;
    ssl.set_private_key(&key).map_err(|_| unreadable(&file, "it is not the key of `sslcert`"))
}

/// Whether the only fault is that the address of the host stands in the certificate as a name.
fn names_address(chain: &mut X509StoreContextRef, host: &str) -> bool {
    const IP_ADDRESS_MISMATCH: i32 = 64;
    let has_name = |certificate: &X509Ref| {
        let names = Vec::from_iter(certificate.subject_alt_names().into_iter().flatten());
        let mut common = certificate.subject_name().entries_by_nid(Nid::COMMONNAME);
        names.iter().any(|name| name.dnsname() == Some(host))
            || (names.iter().all(|name| name.ipaddress().is_none())
                && common.next().is_some_and(|name| name.data().as_slice() == host.as_bytes()))
    };
    let is_named = chain.error().as_raw() == IP_ADDRESS_MISMATCH
        && host.parse::<IpAddr>().is_ok()
        && chain.current_cert().is_some_and(has_name);
    if is_named {
        chain.set_error(X509VerifyResult::OK);
    }
    is_named
}

/// What one connection needs to begin TLS.
pub(super) struct Handshake(Option<TlsConnector>);

impl MakeTlsConnect<Socket> for Handshake {
    type Stream = TlsStream<Socket>;
    type TlsConnect = TlsConnector;
    type Error = Error;

    fn make_tls_connect(&mut self, _: &str) -> Result<TlsConnector> {
        self.0.take().ok_or_else(|| failed("a handshake serves only once"))
    }
}

fn failed(cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, cause).context("cannot set up TLS")
}

fn unreadable(file: &Path, cause: impl Display) -> Error {
    Error::new(ErrorKind::Io, format!("cannot use {}: {cause}", file.display()))
}
