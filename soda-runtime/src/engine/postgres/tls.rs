//! TLS, with the meanings that `sslmode` and `sslrootcert` have for PostgreSQL's own client.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::engine::server::Url;
use crate::error::{Error, ErrorKind, Result};

/// Takes the parameters of TLS out of a URL.
pub(super) fn configure(url: &mut Url<'_>) -> Result<(SslMode, MakeRustlsConnect)> {
    let root_file = url.take("sslrootcert");
    let (mode, verifies) = match url.take("sslmode").as_deref() {
        Some("disable") => (SslMode::Disable, false),
        None | Some("prefer") if root_file.is_none() => (SslMode::Prefer, false),
        None | Some("prefer" | "require") => (SslMode::Require, root_file.is_some()),
        Some("verify-ca" | "verify-full") => (SslMode::Require, true),
        Some(_) => {
            let message = "`sslmode` takes disable, prefer, require, verify-ca or verify-full";
            return Err(Error::new(ErrorKind::Syntax, message));
        }
    };
    let provider = crypto::aws_lc_rs::default_provider();
    let any_certificate = Arc::new(AnyCertificate(provider.signature_verification_algorithms));
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::new(ErrorKind::Unsupported, error))?;
    let builder = if verifies {
        builder.with_root_certificates(roots(root_file.as_deref())?)
    } else {
        builder.dangerous().with_custom_certificate_verifier(any_certificate)
    };
    Ok((mode, MakeRustlsConnect::new(builder.with_no_client_auth())))
}

fn roots(file: Option<&str>) -> Result<RootCertStore> {
    let Some(file) = file.filter(|file| *file != "system") else {
        return Ok(webpki_roots::TLS_SERVER_ROOTS.iter().cloned().collect());
    };
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::new(ErrorKind::Io, format!("cannot read the certificates in {file}: {cause}"))
    };
    let mut roots = RootCertStore::empty();
    for root in CertificateDer::pem_file_iter(file).map_err(|error| unreadable(&error))? {
        roots.add(root.map_err(|error| unreadable(&error))?).map_err(|error| unreadable(&error))?;
    }
    if roots.is_empty() { Err(unreadable(&"there are none")) } else { Ok(roots) }
}

/// Encrypts, without asking who the server is.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
