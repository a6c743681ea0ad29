//! Reading certificates and keys from PEM files, in whatever form they were saved.

use std::fs::File;
use std::io::Read;
use std::ops::DerefMut;
use std::path::Path;

use der::asn1::{AnyRef, ObjectIdentifier};
use der::{Decode, Tag, Tagged};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use zeroize::Zeroizing;

use super::x509::{context, elements};
use crate::config::decode;
use crate::error::{Error, Result, describe};

/// Debian's bundle of every public root is about 200 KB.
const MAX_FILE: u64 = 16 << 20;

const SERVER_AUTHENTICATION: ObjectIdentifier = ObjectIdentifier::new_unwrap("1.3.6.1.5.5.7.3.1");
const ANY_PURPOSE: ObjectIdentifier = ObjectIdentifier::new_unwrap("2.5.29.37.0");

pub(super) struct Entry {
    pub(super) certificate: CertificateDer<'static>,
    /// Its trust settings do not let it vouch for a server.
    pub(super) is_distrusted: bool,
}

impl From<CertificateDer<'static>> for Entry {
    fn from(certificate: CertificateDer<'static>) -> Self {
        Self { certificate, is_distrusted: false }
    }
}

pub(super) fn unusable(role: &str, path: &Path, reason: &str) -> Error {
    Error::tls(format!("cannot read the {role} file {}: {reason}", path.display()))
}

/// At least one. A bundle is large and public, so no time goes into wiping its copies.
pub(super) fn authorities(path: &Path) -> Result<Vec<Entry>> {
    certificates::<Box<_>>("CA", path)
}

/// At least one. The file may hold the key too.
pub(super) fn chain(path: &Path) -> Result<Vec<Entry>> {
    certificates::<Zeroizing<_>>("certificate", path)
}

/// Owns a copy of a file, and may wipe it when dropped.
trait Holder: From<Vec<u8>> + DerefMut<Target = Vec<u8>> {}

impl<T: From<Vec<u8>> + DerefMut<Target = Vec<u8>>> Holder for T {}

fn certificates<H: Holder>(role: &str, path: &Path) -> Result<Vec<Entry>> {
    let text = read::<H>(role, path)?;
    let entries: Option<Vec<_>> = CertificateDer::pem_slice_iter(&text).map(|block| entry(block.ok()?)).collect();
    entries
        .filter(|entries| !entries.is_empty())
        .ok_or_else(|| unusable(role, path, "it is not a list of PEM certificates"))
}

pub(super) fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>> {
    // The parser's errors can quote the file, so they are not passed on.
    PrivateKeyDer::from_pem_slice(&read::<Zeroizing<_>>("key", path)?)
        .map_err(|_| unusable("key", path, "it holds no unencrypted PEM private key"))
}

/// The file as the parser wants it: UTF-8 with bare lines, and one label for all certificates.
fn read<H: Holder>(role: &str, path: &Path) -> Result<H> {
    let mut bytes = H::from(Vec::new());
    File::open(path)
        .and_then(|file| file.take(MAX_FILE).read_to_end(&mut bytes))
        .map_err(|error| unusable(role, path, &describe(&error)))?;
    let text = decode(&bytes, path).map_err(|error| unusable(role, path, error.detail()))?;
    let text = H::from(text.into_owned());
    let (mut plain, mut start) = (H::from(Vec::with_capacity(text.len() + 1)), 0);
    for end in memchr::memchr2_iter(b'\n', b'\r', &text).chain([text.len()]) {
        let line = &text[start..end];
        // Files that were joined keep their marks.
        plain.extend_from_slice(match line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii() {
            b"-----BEGIN TRUSTED CERTIFICATE-----" => b"-----BEGIN CERTIFICATE-----",
            b"-----END TRUSTED CERTIFICATE-----" => b"-----END CERTIFICATE-----",
            line => line,
        });
        plain.push(b'\n');
        start = end + 1;
    }
    Ok(plain)
}

/// In a `TRUSTED CERTIFICATE`, OpenSSL's trust settings follow the certificate.
fn entry(block: CertificateDer<'static>) -> Option<Entry> {
    // A block that is not a certificate is passed over later, and does not spoil a bundle.
    let Ok((_, settings @ [_, ..])) = AnyRef::from_der_partial(&block) else { return Some(block.into()) };
    let certificate = block[..block.len() - settings.len()].to_vec().into();
    Some(Entry { certificate, is_distrusted: !allow_servers(settings)? })
}

/// The settings list trusted purposes, rejected purposes, both or neither.
fn allow_servers(settings: &[u8]) -> Option<bool> {
    let is_for_servers = |purpose: &AnyRef<'_>| matches!(purpose.decode_as(), Ok(SERVER_AUTHENTICATION | ANY_PURPOSE));
    let mut is_allowed = true;
    for list in elements(AnyRef::from_der(settings).ok()?)? {
        if list.tag() == Tag::Sequence {
            is_allowed &= elements(list)?.iter().any(is_for_servers);
        } else if list.tag() == context(0) {
            is_allowed &= !elements(list)?.iter().any(is_for_servers);
        }
    }
    Some(is_allowed)
}
