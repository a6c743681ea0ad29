//! Loading roots and client certificates into a rustls configuration.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use rustls::ClientConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use zeroize::Zeroizing;

use super::failure;
use super::provider::provider;
use super::verifier::Verifier;
use crate::connection::TlsOptions;
use crate::error::{Error, Result, describe};
use crate::process;

/// Debian's bundle of every public root is about 200 KB.
const MAX_FILE: u64 = 16 << 20;

pub(super) fn load(options: &TlsOptions) -> Result<Arc<ClientConfig>> {
    let provider = Arc::new(provider());
    let roots = match &options.ca_file {
        _ if options.skip_verification => None,
        Some(path) => Some(certificates("CA", path)?),
        None => Some(system_roots()),
    };
    let verifier = Verifier::new(roots, &provider)?;
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| failure(error.to_string()))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let config = match (&options.cert_file, &options.key_file) {
        (None, None) => builder.with_no_client_auth(),
        (None, Some(_)) => return Err(failure("there is a key file but no certificate file".into())),
        (Some(cert_file), key_file) => {
            let key_file = key_file.as_ref().unwrap_or(cert_file);
            let chain = certificates("certificate", cert_file)?;
            // The parser's errors can quote the file, so they are not passed on.
            let key = PrivateKeyDer::from_pem_slice(&read("key", key_file)?)
                .map_err(|_| unusable("key", key_file, "it holds no unencrypted PEM private key"))?;
            builder.with_client_auth_cert(chain, key).map_err(|error| unusable("key", key_file, &error.to_string()))?
        }
    };
    Ok(Arc::new(config))
}

fn system_roots() -> Vec<CertificateDer<'static>> {
    // The usual search obeys SSL_CERT_FILE, which whoever starts a setuid program can set.
    if process::is_privileged() {
        rustls_native_certs::load_certs_from_paths(None, Some(Path::new("/etc/ssl/certs"))).certs
    } else {
        rustls_native_certs::load_native_certs().certs
    }
}

fn unusable(role: &str, path: &Path, reason: &str) -> Error {
    failure(format!("cannot read the {role} file {}: {reason}", path.display()))
}

fn read(role: &str, path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let mut bytes = Zeroizing::new(Vec::new());
    File::open(path)
        .and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes))
        .map_err(|error| unusable(role, path, &describe(&error)))?;
    Ok(bytes)
}

fn certificates(role: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    match CertificateDer::pem_slice_iter(&read(role, path)?).collect::<Result<Vec<_>, _>>() {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(unusable(role, path, "it is not a list of PEM certificates")),
    }
}
