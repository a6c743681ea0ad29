//! Putting TLS failures into words that say what to change.

use rustls::pki_types::ServerName;
use rustls::{AlertDescription as Alert, CertificateError};

use super::flaw::{Flaw, SUPPORTED_KEYS};
use crate::error::printable;

/// `name` is the one that the server's certificate must carry.
pub(super) fn explain(error: &rustls::Error, name: &ServerName<'_>, is_handshaking: bool) -> String {
    let explanation = match error {
        rustls::Error::InvalidCertificate(fault) => {
            certificate_fault(fault, name).map(|fault| format!("the server's certificate {fault}"))
        }
        rustls::Error::AlertReceived(alert) => refusal(*alert),
        rustls::Error::InvalidMessage(_) if is_handshaking => {
            Some("the handshake got a reply that is not TLS; the server may be plaintext".into())
        }
        _ => None,
    };
    explanation.unwrap_or_else(|| printable(error.to_string().as_bytes()))
}

fn certificate_fault(fault: &CertificateError, name: &ServerName<'_>) -> Option<String> {
    use CertificateError::*;
    Some(match fault {
        Expired | ExpiredContext { .. } => "has expired".into(),
        NotValidYet | NotValidYetContext { .. } => "is not valid yet".into(),
        NotValidForName | NotValidForNameContext { .. } => format!("is not valid for the name \"{}\"", name.to_str()),
        UnknownIssuer | BadSignature => "is from an unknown authority (issuer not trusted)".into(),
        InvalidPurpose | InvalidPurposeContext { .. } => {
            "is not meant for a server; add serverAuth to its extendedKeyUsage".into()
        }
        UnsupportedSignatureAlgorithmContext { .. } | UnsupportedSignatureAlgorithmForPublicKeyContext { .. } => {
            "or its chain is signed with an unsupported algorithm, such as SHA-1; \
             sign it again with SHA-256, SHA-384 or SHA-512"
                .into()
        }
        Other(other) => other.0.downcast_ref::<Flaw>()?.to_string(),
        _ => return None,
    })
}

fn refusal(alert: Alert) -> Option<String> {
    let remedy = match alert {
        Alert::CertificateRequired => return Some("the server requires a client certificate".into()),
        // The server sends no certificate that we could not check, and TLS 1.2 has one alert for both causes.
        Alert::HandshakeFailure => {
            return Some(format!(
                "the server ended the handshake: it requires a client certificate, \
                 or has an unsupported algorithm; its key must be {SUPPORTED_KEYS}"
            ));
        }
        Alert::UnknownCA => "use one from the server's ssl_ca_cert, followed by its chain",
        Alert::CertificateExpired => "renew it",
        Alert::UnsupportedCertificate => "add clientAuth to its extendedKeyUsage",
        Alert::BadCertificate => "check its dates, and its chain for a short key or a weak algorithm such as SHA-1",
        _ => return None,
    };
    Some(format!("the server refused the client certificate ({alert:?}); {remedy}"))
}
