//! Which servers Ara trusts, and the certificate that it shows to those that ask for one.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};

use crate::config::{Identity, Settings};
use crate::error::{Error, Result, describe};
use crate::ui;

const SYSTEM_BUNDLES: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

/// The usual checks, but a server may also show one of the trusted certificates itself.
/// `openssl req -x509` marks a self-signed one as a CA, which the usual checks refuse for a server
/// and Node does not.
#[derive(Debug)]
pub struct Verifier {
    usual: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
}

fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but is the provider that ureq brings"
    )]
    Arc::new(rustls::crypto::ring::default_provider())
}

fn certificates(pem: &[u8]) -> Vec<CertificateDer<'static>> {
    CertificateDer::pem_slice_iter(pem).flatten().collect()
}

impl Verifier {
    pub fn new(settings: &Settings) -> Result<Arc<Self>> {
        let mut bundles = settings.ca_files()?;
        if let Some(system) = SYSTEM_BUNDLES.iter().map(PathBuf::from).find(|path| path.exists()) {
            bundles.push(system);
        }
        bundles.sort();
        bundles.dedup();

        let mut trusted: Vec<_> =
            settings.inline_cas().flat_map(|pem| certificates(pem.as_bytes())).collect();
        for path in bundles {
            let name = path.display();
            match std::fs::read(&path).map(|pem| certificates(&pem)) {
                Ok(found) if found.is_empty() => {
                    ui::warn(format!("{name} holds no PEM certificate"))
                }
                Ok(found) => trusted.extend(found),
                Err(error) => ui::warn(format!(
                    "cannot read the certificates in {name}: {}",
                    describe(&error)
                )),
            }
        }

        let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        roots.add_parsable_certificates(trusted.iter().cloned());
        let usual = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), provider())
            .build()
            .map_err(|error| Error::new(error.to_string()))?;
        Ok(Arc::new(Self { usual, trusted }))
    }

    pub fn client_config(self: Arc<Self>, identity: Option<Identity>) -> Result<Arc<ClientConfig>> {
        let builder =
            ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        let builder = builder.map_err(|error| Error::new(error.to_string()))?;
        let builder = builder.dangerous().with_custom_certificate_verifier(self);
        let Some(Identity { chain, key, origin }) = identity else {
            return Ok(Arc::new(builder.with_no_client_auth()));
        };

        let unusable = |reason: String| {
            Error::new(format!("cannot use the client certificate: {reason}"))
                .note(format!("at {origin}"))
                .hint(
                    "`certfile` and `keyfile` name a PEM certificate and its PEM key, with no \
                     passphrase",
                )
        };
        let key = PrivateKeyDer::from_pem_slice(&key)
            .map_err(|_| unusable("there is no private key".into()))?;
        let config = builder.with_client_auth_cert(certificates(&chain), key);
        config.map(Arc::new).map_err(|error| unusable(error.to_string()))
    }
}

/// Whether a certificate lists no names and has this one as its common name, as a quickly made one
/// does.
fn has_only_common_name(certificate: &[u8], name: &str) -> bool {
    const COMMON_NAME: &[u8] = b"\x06\x03\x55\x04\x03";
    const ALTERNATIVE_NAMES: &[u8] = b"\x06\x03\x55\x1d\x11";
    let spells_it = |at: usize| match &certificate[at + COMMON_NAME.len()..] {
        [_, length, text @ ..] => text.get(..usize::from(*length)) == Some(name.as_bytes()),
        _ => false,
    };
    memchr::memmem::find(certificate, ALTERNATIVE_NAMES).is_none()
        && memchr::memmem::find_iter(certificate, COMMON_NAME).any(spells_it)
}

type TlsResult<T> = Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        intermediates: &[CertificateDer],
        name: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> TlsResult<ServerCertVerified> {
        match self.usual.verify_server_cert(shown, intermediates, name, ocsp, now) {
            // The dates are checked before the mark of a CA, and have errors of their own.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if self.trusted.contains(shown) =>
            {
                if !has_only_common_name(shown, &name.to_str()) {
                    rustls::client::verify_server_name(&ParsedCertificate::try_from(shown)?, name)?;
                }
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> TlsResult<HandshakeSignatureValid> {
        self.usual.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> TlsResult<HandshakeSignatureValid> {
        self.usual.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.usual.supported_verify_schemes()
    }
}
