//! TLS sessions, with rustls.

mod cache;
mod config;
mod explain;
mod flaw;
mod pem;
mod provider;
mod session;
mod signer;
#[allow(unsafe_code)]
mod thread_state;
mod unverified;
mod verifier;
mod x509;

pub(super) use session::Session;
