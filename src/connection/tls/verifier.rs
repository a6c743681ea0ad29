//! Whether to trust a server's certificate.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::failure;
use crate::error::Result;

/// rustls's own checks, except that a trusted root may itself be the server's certificate, as
/// with OpenSSL. That is what `openssl req -x509` makes, and how many caches are set up.
#[derive(Debug)]
pub(super) struct Verifier {
    /// `None` when verification is switched off.
    trust: Option<(Arc<WebPkiServerVerifier>, Vec<CertificateDer<'static>>)>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    pub(super) fn new(roots: Option<Vec<CertificateDer<'static>>>, provider: &Arc<CryptoProvider>) -> Result<Self> {
        let trust = roots.map(|roots| {
            let mut store = RootCertStore::empty();
            store.add_parsable_certificates(roots.iter().cloned());
            let standard = WebPkiServerVerifier::builder_with_provider(Arc::new(store), provider.clone()).build();
            standard.map(|standard| (standard, roots))
        });
        let trust =
            trust.transpose().map_err(|_| failure("there is no usable root certificate; set --TLS-CA-FILE".into()))?;
        Ok(Self { trust, algorithms: provider.signature_verification_algorithms })
    }
}

/// The verifier gets this far only for a certificate whose dates are in order.
fn is_authority_as_server(error: &Error) -> bool {
    matches!(error, Error::InvalidCertificate(CertificateError::Other(other))
        if other.0.downcast_ref() == Some(&webpki::Error::CaUsedAsEndEntity))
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
        let Some((standard, roots)) = &self.trust else {
            return Ok(ServerCertVerified::assertion());
        };
        match standard.verify_server_cert(certificate, intermediates, name, ocsp_response, now) {
            Err(error) if is_authority_as_server(&error) => {
                if !roots.contains(certificate) {
                    return Err(CertificateError::UnknownIssuer.into());
                }
                verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
