//! TLS, authentication, and the encryption of values.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::ptr;

#[cfg(feature = "sasl")]
use super::state::sasl_login::credentials_from;
use super::state::structs::memcached_st;
use crate::capi::boundary::{Ptr, Text, bytes, code};
use crate::config::{Credentials, SaslCallback, Settings, TlsOptions};
use crate::error::{Code, Error, Outcome};

/// Open connections stay as they are.
fn replace_credentials(ptr: Ptr<memcached_st>, credentials: impl FnOnce() -> Option<Credentials>) -> Outcome {
    ptr.configure(|client| {
        client.adjust(0, |settings| {
            settings.transport.credentials = credentials();
            Ok(())
        })
    })
}

/// A build without SASL never reads the array, and fails to connect.
#[cfg(not(feature = "sasl"))]
unsafe fn credentials_from(array: *const SaslCallback) -> Credentials {
    // SAFETY: with no Cyrus, nothing looks at it.
    let callbacks = Some(unsafe { crate::config::SaslCallbacks::new(array, None) });
    Credentials { login: Default::default(), callbacks, sasl_only: true, password_file: None }
}

/// Switches TLS on. Servers must show a certificate from an authority in `ca_file`, for the name
/// `server_name`; the client shows the one in `cert_file`, with the key in `key_file`. `ptr` is
/// borrowed, and the strings are copied. Not in libmemcached 1.1.4.
///
/// Each string may be NULL. The defaults are the system's authorities, each server's own host, no
/// client certificate, and the key in `cert_file`. The files are PEM, and are read when connecting.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_tls(
    ptr: Ptr<memcached_st>,
    ca_file: Text<c_char>,
    cert_file: Text<c_char>,
    key_file: Text<c_char>,
    server_name: Text<c_char>,
) -> Code {
    let path = |file: &Text<c_char>| file.get().map(|file| PathBuf::from(OsStr::from_bytes(file)));
    let change = |options: &mut TlsOptions| {
        (options.ca_file, options.cert_file, options.key_file) = (path(&ca_file), path(&cert_file), path(&key_file));
        options.server_name = server_name.get().map(|name| String::from_utf8_lossy(name).into());
    };
    code(ptr.configure(|client| client.reconfigure(|settings| settings.enable_tls(change))))
}

/// Has every new connection log in: with SASL in the binary protocol, and otherwise as a server
/// started with `-Y` expects. Two NULLs remove the login. `ptr` is borrowed, and the strings are
/// copied. Not in libmemcached 1.1.4.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_credentials(
    ptr: Ptr<memcached_st>,
    username: Text<c_char>,
    password: Text<c_char>,
) -> Code {
    let change = |settings: &mut Settings| match (username.get(), password.get()) {
        (None, None) => {
            settings.transport.credentials = None;
            Ok(())
        }
        (user @ Some(_), password @ Some(_)) => settings.set_login(user, password),
        _ => Err(Error::invalid("a login needs both a user name and a password")),
    };
    code(ptr.configure(|client| client.reconfigure(change)).map(|()| ptr.forget_sasl_arrays()))
}

/// Switches to the binary protocol, and has every new connection authenticate with SASL. `ptr` is
/// borrowed, and the strings are copied.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_set_sasl_auth_data(
    ptr: Ptr<memcached_st>,
    username: Text<c_char>,
    password: Text<c_char>,
) -> Code {
    let Some((user, password)) = username.get().zip(password.get()) else { return Code::InvalidArguments };
    let outcome = ptr.configure(|client| client.reconfigure(|settings| settings.set_sasl_login(user, password)));
    code(outcome.map(|()| ptr.forget_sasl_arrays()))
}

/// Removes the credentials of `ptr`, which is borrowed. Open connections stay authenticated.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_destroy_sasl_auth_data(ptr: Ptr<memcached_st>) -> Code {
    code(replace_credentials(ptr, || None).map(|()| ptr.forget_sasl_arrays()))
}

/// Has every new connection authenticate through Cyrus SASL `callbacks`, which needs the binary
/// protocol. `ptr` is borrowed. The array stays the caller's, and must outlive the handle; its contexts
/// must outlive the handle's clones too. Those for the name and the password are asked before a call,
/// and may `longjmp` or throw; the others must return.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set_sasl_callbacks(ptr: Ptr<memcached_st>, callbacks: *const SaslCallback) {
    // SAFETY: the API has the caller keep its own array for as long as the handle uses it.
    let _ = replace_credentials(ptr, || (!callbacks.is_null()).then(|| unsafe { credentials_from(callbacks) }));
}

/// The SASL callbacks of `ptr`, which is borrowed, or NULL. An array that the library made belongs
/// to the handle, and is valid until a login is set or destroyed, or for as long as a handle that was given it.
#[unsafe(no_mangle)]
pub extern "C-unwind" fn memcached_get_sasl_callbacks(ptr: Ptr<memcached_st>) -> *mut SaslCallback {
    let array = match ptr.inspect(|client, _| client.settings().transport.credentials.clone()).flatten() {
        Some(Credentials { callbacks: Some(callbacks), .. }) => ptr.keep_sasl_array(callbacks),
        #[cfg(feature = "sasl")]
        Some(Credentials { login, .. }) if login.is_complete() => ptr.own_callbacks(&login),
        _ => ptr::null(),
    };
    array.cast_mut()
}

/// Encrypts the values that `ptr` stores, and decrypts those that it reads, with a key derived from
/// `key`; NULL switches that off. Both pointers are borrowed. The format hides values but does not
/// authenticate them, and it rules out append, prepend and counters.
#[unsafe(no_mangle)]
pub unsafe extern "C-unwind" fn memcached_set_encoding_key(
    ptr: Ptr<memcached_st>,
    key: *const c_char,
    key_length: usize,
) -> Code {
    // SAFETY: `key` has `key_length` bytes.
    let Some(passphrase) = (unsafe { bytes(key, key_length) }) else {
        return ptr.refuse(Error::invalid("the key has a length that no object can have"));
    };
    code(ptr.configure(|client| {
        client.adjust(0, |settings| {
            settings.hashkit.set_passphrase((!key.is_null()).then_some(passphrase));
            Ok(())
        })
    }))
}
