//! Loading roots and client certificates into a rustls configuration.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use der::Decode;
use der::asn1::AnyRef;
use rustls::ClientConfig;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::CryptoProvider;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls_native_certs::{load_certs_from_paths, load_native_certs};

use super::flaw::{Flaw, KeyFlaw, SUPPORTED_KEYS};
use super::pem::{self, Entry, unusable};
use super::provider::provider;
use super::unverified::Unverified;
use super::verifier::Verifier;
use super::x509::Fields;
use crate::config::TlsOptions;
use crate::error::{Error, Result};
use crate::sys;

pub(super) fn load(options: &TlsOptions) -> Result<Arc<ClientConfig>> {
    let provider = Arc::new(provider());
    let verifier: Arc<dyn ServerCertVerifier> = match &options.ca_file {
        _ if options.skip_verification => Arc::new(Unverified::new(&provider)),
        Some(path) => Arc::new(Verifier::new(pem::authorities(path)?, &provider)?),
        None => Arc::new(Verifier::new(system_roots(), &provider)?),
    };
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(Error::tls)?
        .dangerous()
        .with_custom_certificate_verifier(verifier);
    let config = match (&options.cert_file, &options.key_file) {
        (None, None) => builder.with_no_client_auth(),
        (None, Some(_)) => return Err(Error::tls("there is a key file but no certificate file")),
        (Some(cert_file), key_file) => {
            let identity = identity(cert_file, key_file.as_ref().unwrap_or(cert_file), &provider)?;
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity)))
        }
    };
    Ok(Arc::new(config))
}

/// The client's certificate is the server's to judge, so its version does not matter here.
fn identity(cert_file: &Path, key_file: &Path, provider: &CryptoProvider) -> Result<CertifiedKey> {
    let chain: Vec<_> = pem::chain(cert_file)?.into_iter().map(|it| it.certificate).collect();
    let own = Fields::of(&chain[0]).ok_or_else(|| unusable("certificate", cert_file, "it is not valid X.509"))?;
    if let Some(flaw) = KeyFlaw::of(&own, &provider.signature_verification_algorithms) {
        return Err(Error::tls(format!("the client certificate {} {}", cert_file.display(), Flaw::Key(flaw))));
    }
    let key = provider.key_provider.load_private_key(pem::private_key(key_file)?).map_err(|_| {
        unusable("key", key_file, &format!("it is damaged, or of an unsupported algorithm; use {SUPPORTED_KEYS}"))
    })?;
    if key.public_key().is_some_and(|public| AnyRef::from_der(&public) != Ok(own.key_info)) {
        let reason = format!("it is not the key of the first certificate in {}", cert_file.display());
        return Err(unusable("key", key_file, &reason));
    }
    Ok(CertifiedKey::new(chain, key))
}

fn system_roots() -> Vec<Entry> {
    let in_folder = |folder: PathBuf| load_certs_from_paths(None, Some(&folder)).certs.into_iter().map(Entry::from);
    // The usual search obeys SSL_CERT_FILE, which whoever starts a setuid program can set.
    if sys::is_privileged() {
        return in_folder("/etc/ssl/certs".into()).collect();
    }
    // That search reads only plain PEM, so the file that the user named is read like a CA file.
    match sys::trusted_variable(c"SSL_CERT_FILE").map(|file| pem::authorities(file.as_ref())) {
        Some(Ok(mut roots)) => {
            if let Some(folders) = sys::trusted_variable(c"SSL_CERT_DIR") {
                roots.extend(env::split_paths(&folders).flat_map(in_folder));
            }
            roots
        }
        _ => load_native_certs().certs.into_iter().map(Entry::from).collect(),
    }
}
