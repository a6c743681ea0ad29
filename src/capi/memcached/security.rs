//! TLS, authentication, and the encryption of values.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr;

use super::handle::{configure, inspect, memcached_st};
use crate::capi::boundary::{bytes, code, string};
use crate::client::Outcome;
use crate::config::Config;
use crate::connection::{Credentials, SaslCallback, SaslCallbacks, TlsOptions};
use crate::error::{Code, Error};

/// Switches TLS on. Servers must show a certificate from an authority in `ca_file`, for the name
/// `server_name`; the client shows the one in `cert_file`, with the key in `key_file`. `ptr` is
/// borrowed, and the strings are copied. Not in libmemcached 1.1.4.
///
/// Each string may be NULL. The defaults are the system's authorities, each server's own host, no
/// client certificate, and the key in `cert_file`. The files are PEM, and are read at the first connection.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_tls(
    ptr: *mut memcached_st,
    ca_file: *const c_char,
    cert_file: *const c_char,
    key_file: *const c_char,
    server_name: *const c_char,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let path = |file| string(file).map(|file| PathBuf::from(OsStr::from_bytes(file)));
        let change = |options: &mut TlsOptions| {
            (options.ca_file, options.cert_file, options.key_file) = (path(ca_file), path(cert_file), path(key_file));
            options.server_name = string(server_name).map(|name| String::from_utf8_lossy(name).into());
        };
        code(configure(ptr, |client| client.reconfigure(|config| config.enable_tls(change))))
    }
}

/// Has every new connection log in: with SASL in the binary protocol, and otherwise as a server
/// started with `-Y` expects. Two NULLs remove the login. `ptr` is borrowed, and the strings are
/// copied. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_credentials(
    ptr: *mut memcached_st,
    username: *const c_char,
    password: *const c_char,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let change = |config: &mut Config| match (string(username), string(password)) {
            (None, None) => {
                config.transport.credentials = None;
                Ok(())
            }
            (user @ Some(_), password @ Some(_)) => config.set_login(user, password),
            _ => Err(Error::invalid("a login needs both a user name and a password")),
        };
        code(configure(ptr, |client| client.reconfigure(change)))
    }
}

/// Switches to the binary protocol, and has every new connection authenticate with SASL. `ptr` is
/// borrowed, and the strings are copied.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_sasl_auth_data(
    ptr: *mut memcached_st,
    username: *const c_char,
    password: *const c_char,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let Some((user, password)) = string(username).zip(string(password)) else { return Code::InvalidArguments };
        code(configure(ptr, |client| client.reconfigure(|config| config.set_sasl_login(user, password))))
    }
}

unsafe fn replace_credentials(ptr: *mut memcached_st, credentials: Option<Credentials>) -> Outcome {
    let change = |config: &mut Config| {
        config.transport.credentials = credentials;
        Ok(())
    };
    // SAFETY: the caller's contract.
    unsafe { configure(ptr, |client| client.adjust(change)) }
}

/// Removes the credentials of `ptr`, which is borrowed. Open connections stay authenticated.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_destroy_sasl_auth_data(ptr: *mut memcached_st) -> Code {
    // SAFETY: the caller's contract.
    code(unsafe { replace_credentials(ptr, None) })
}

/// Has every new connection authenticate through Cyrus SASL `callbacks`, which needs the binary
/// protocol. `ptr` is borrowed. The array stays the caller's, and must outlive the handle and its clones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_sasl_callbacks(ptr: *mut memcached_st, callbacks: *const SaslCallback) {
    let credentials =
        (!callbacks.is_null()).then(|| Credentials::Callbacks(SaslCallbacks(callbacks.expose_provenance())));
    // SAFETY: the caller's contract.
    let _ = unsafe { replace_credentials(ptr, credentials) };
}

/// The SASL callbacks of `ptr`, which is borrowed, or NULL. An array that the library made belongs
/// to the handle, and is valid until its credentials change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_get_sasl_callbacks(ptr: *mut memcached_st) -> *mut SaslCallback {
    // SAFETY: the caller's contract.
    let callbacks = unsafe { inspect(ptr, |client| client.config().transport.credentials.as_ref()?.sasl_callbacks()) };
    callbacks.flatten().map_or(ptr::null_mut(), |callbacks| ptr::with_exposed_provenance_mut(callbacks.0))
}

/// Encrypts the values that `ptr` stores, and decrypts those that it reads, with a key derived from
/// `key`; NULL switches that off. Both pointers are borrowed. The format hides values but does not
/// authenticate them, and it rules out append, prepend and counters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn memcached_set_encoding_key(
    ptr: *mut memcached_st,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: the caller's contract.
    unsafe {
        let passphrase = (!key.is_null()).then(|| bytes(key, key_length));
        code(configure(ptr, |client| client.change_cluster(|cluster| cluster.hashkit.set_passphrase(passphrase))))
    }
}
