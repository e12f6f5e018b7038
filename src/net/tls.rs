//! The certificate authorities that Ara trusts.

use std::path::PathBuf;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::config::Settings;
use crate::error::{Error, Result, describe};
use crate::ui;

const SYSTEM_BUNDLES: [&str; 4] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
];

pub fn client_config(settings: &Settings) -> Result<Arc<ClientConfig>> {
    let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
    let mut add = |pem: &[u8]| roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem).flatten()).0;
    let mut bundles = settings.ca_files()?;
    bundles.extend(SYSTEM_BUNDLES.iter().map(PathBuf::from).find(|path| path.exists()));
    bundles.sort();
    bundles.dedup();
    for path in bundles {
        match std::fs::read(&path).map(|pem| add(&pem)) {
            Ok(0) => ui::warn(format!("{} holds no PEM certificate", path.display())),
            Ok(_) => {}
            Err(error) => ui::warn(format!("cannot read the certificates in {}: {}", path.display(), describe(&error))),
        }
    }
    for pem in settings.inline_cas() {
        add(pem.as_bytes());
    }
    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but is the provider that ureq brings")]
    let builder = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().map_err(|error| Error::new(error.to_string()))?;
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
