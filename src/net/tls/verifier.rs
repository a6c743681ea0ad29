//! Whether to trust a server's certificate.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::flaw::{Flaw, KeyFlaw};
use super::pem::Entry;
use super::thread_state::prepare_thread;
use super::x509::Fields;
use crate::error::Result;

/// rustls's own checks, except that a trusted root may itself be the server's certificate, as
/// with OpenSSL. That is what `openssl req -x509` makes, and how many caches are set up.
#[derive(Debug)]
pub(super) struct Verifier {
    standard: Arc<WebPkiServerVerifier>,
    roots: Vec<CertificateDer<'static>>,
    distrusted: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(entries: Vec<Entry>, provider: &Arc<CryptoProvider>) -> Result<Self> {
        let (mut roots, mut distrusted) = (Vec::new(), Vec::new());
        for entry in entries {
            if entry.is_distrusted { &mut distrusted } else { &mut roots }.push(entry.certificate);
        }
        roots.retain(|root| !distrusted.contains(root));
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().map(|root| root[..].into()));
        let standard = WebPkiServerVerifier::builder_with_provider(Arc::new(store), provider.clone()).build();
        let standard = standard.map_err(|_| {
            let cause = if distrusted.is_empty() { "" } else { " whose trust settings allow serverAuth" };
            crate::error::Error::tls(format!("there is no usable root certificate{cause}; set --TLS-CA-FILE"))
        })?;
        Ok(Self { standard, roots, distrusted, algorithms: provider.signature_verification_algorithms })
    }

    /// A truer cause than `error`, which names only the step that failed.
    fn diagnose(&self, error: &Error, own: &Fields<'_>, intermediates: &[CertificateDer<'_>]) -> Option<Flaw> {
        use CertificateError::*;
        let sent: Vec<_> = intermediates.iter().filter_map(|it| Fields::of(it)).collect();
        let is_issuer = |candidate: &Fields<'_>| sent.iter().chain([own]).any(|it| it.issuer == candidate.subject);
        match error {
            _ if is_webpki(error, &webpki::Error::UnsupportedCertVersion) => Some(Flaw::Version1),
            Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }) => {
                (!own.has_alternative_names()).then_some(Flaw::NoAlternativeName)
            }
            Error::InvalidCertificate(UnknownIssuer) => {
                self.distrusted.iter().filter_map(|it| Fields::of(it)).find(is_issuer).map(|_| Flaw::Distrusted)
            }
            Error::InvalidCertificate(
                BadSignature
                | UnsupportedSignatureAlgorithmContext { .. }
                | UnsupportedSignatureAlgorithmForPublicKeyContext { .. },
            ) => {
                let issuers = intermediates.iter().chain(&self.roots).filter_map(|it| Fields::of(it));
                issuers.filter(is_issuer).find_map(|it| KeyFlaw::of(&it, &self.algorithms)).map(Flaw::IssuerKey)
            }
            _ => None,
        }
    }
}

fn is_webpki(error: &Error, cause: &webpki::Error) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::Other(other)) if other.0.downcast_ref() == Some(cause))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        prepare_thread();
        if self.distrusted.contains(certificate) {
            return Err(Flaw::Distrusted.into());
        }
        let own = Fields::of(certificate);
        if let Some(flaw) = own.as_ref().and_then(|own| KeyFlaw::of(own, &self.algorithms)) {
            return Err(Flaw::Key(flaw).into());
        }
        let usable: Vec<_> =
            intermediates.iter().filter(|it| !self.distrusted.contains(it)).map(|it| it[..].into()).collect();
        let verdict = match self.standard.verify_server_cert(certificate, &usable, name, ocsp_response, now) {
            // The verifier gets this far only for a certificate whose dates are in order.
            Err(error) if is_webpki(&error, &webpki::Error::CaUsedAsEndEntity) => {
                if !self.roots.contains(certificate) {
                    return Err(Flaw::Authority.into());
                }
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        };
        verdict
            .map_err(|error| own.and_then(|own| self.diagnose(&error, &own, intermediates)).map_or(error, Error::from))
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        prepare_thread();
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        prepare_thread();
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
