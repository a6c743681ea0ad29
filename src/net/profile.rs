//! What two handles must have in common to use one connection in turn.

use std::sync::Arc;

use crate::config::{Login, Protocol, SocketOptions, TlsOptions, Transport};

#[derive(PartialEq, Eq)]
pub(super) struct Profile {
    protocol: Protocol,
    socket: SocketOptions,
    fetch_version: bool,
    tls: Option<Arc<TlsOptions>>,
    login: Option<(Arc<Login>, bool)>,
}

impl Profile {
    /// `None` if such connections are not shared. SASL callbacks could answer anything, so theirs never are.
    pub(super) fn of(transport: &Transport) -> Option<Self> {
        let Transport { socket, fetch_version, tls, credentials, .. } = transport;
        let has_callbacks = credentials.as_ref().is_some_and(|it| it.callbacks.is_some());
        (transport.kept_connections > 0 && !transport.udp && !has_callbacks).then(|| Self {
            protocol: transport.protocol(),
            socket: *socket,
            fetch_version: *fetch_version,
            tls: tls.clone(),
            login: credentials.as_ref().map(|it| (it.login.clone(), it.sasl_only)),
        })
    }
}
