//! Faults of a certificate that rustls has no words for, each with its remedy.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::{CertificateError, OtherError};

use super::x509::Fields;

const RSA_BITS: RangeInclusive<usize> = 2048..=8192;

pub(super) const SUPPORTED_KEYS: &str = "RSA of 2048 to 8192 bits, ECDSA on P-256, P-384 or P-521, or Ed25519";

/// Displayed, it follows the words "the certificate".
#[derive(Debug, PartialEq)]
pub(super) enum Flaw {
    Version1,
    NoAlternativeName,
    Authority,
    Distrusted,
    Key(KeyFlaw),
    IssuerKey(KeyFlaw),
}

#[derive(Debug, PartialEq)]
pub(super) enum KeyFlaw {
    Short { bits: usize },
    Unsupported,
}

impl KeyFlaw {
    pub(super) fn of(certificate: &Fields<'_>, algorithms: &WebPkiSupportedAlgorithms) -> Option<Self> {
        let is_known = algorithms.all.iter().any(|known| *known.public_key_alg_id() == *certificate.key_algorithm);
        match certificate.rsa_bits() {
            Some(bits) if bits < *RSA_BITS.start() => Some(Self::Short { bits }),
            Some(bits) if bits > *RSA_BITS.end() => Some(Self::Unsupported),
            _ => (!is_known).then_some(Self::Unsupported),
        }
    }
}

impl fmt::Display for KeyFlaw {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Short { bits } => {
                write!(out, "an RSA key that is too short ({bits} bits); use {} bits or more", RSA_BITS.start())
            }
            Self::Unsupported => write!(out, "a key of an unsupported algorithm; use {SUPPORTED_KEYS}"),
        }
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version1 => out.write_str("is X.509 version 1; issue it again as version 3, with a subjectAltName"),
            Self::NoAlternativeName => out.write_str(
                "has no subject alternative name, and its common name does not count; \
                 issue it again with a subjectAltName",
            ),
            Self::Authority => out.write_str(
                "is a CA certificate (CA:TRUE), of an unknown authority; \
                 give the server one with CA:FALSE, or name this one in --TLS-CA-FILE",
            ),
            Self::Distrusted => out.write_str(
                "depends on a TRUSTED CERTIFICATE whose settings do not allow serverAuth; change them, or the issuer",
            ),
            Self::Key(flaw) => write!(out, "has {flaw}"),
            Self::IssuerKey(flaw) => write!(out, "is from an authority that has {flaw}"),
        }
    }
}

impl std::error::Error for Flaw {}

impl From<Flaw> for rustls::Error {
    fn from(flaw: Flaw) -> Self {
        CertificateError::Other(OtherError(Arc::new(flaw))).into()
    }
}
