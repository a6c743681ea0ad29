//! Settings that parse, but that would make calls fail or would not do what they seem to.

use std::ffi::OsStr;
use std::net::Ipv6Addr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use memcached::config::{Address, DEFAULT_PORT, LogTarget, Protocol, Settings, file_name};
use memcached::error::{Error, printable};
use memcached::net::check_tls;

/// What would make calls fail, whatever state the servers are in.
pub fn faults(settings: &Settings) -> Vec<Error> {
    let transport = &settings.transport;
    let addresses = || settings.layout.servers().iter().map(|server| &*server.address);
    let login = transport.login();
    let conflicts = [
        (transport.udp && transport.tls.is_some(), "UDP cannot be used with TLS"),
        (transport.udp && login.is_some(), "UDP cannot be used with authentication"),
        (transport.udp && addresses().any(Address::is_unix), "UDP cannot be used with a Unix socket"),
        (login.is_some_and(|it| it.user.is_none()), "--PASSWORD-FILE needs --USERNAME"),
        (login.is_some_and(|it| it.password.is_none()), "--USERNAME needs --PASSWORD-FILE"),
        (
            login.is_some() && transport.protocol() == Protocol::Binary && !cfg!(feature = "sasl"),
            "a login in the binary protocol needs SASL, which this build of the library lacks",
        ),
    ];
    let mut faults: Vec<_> = conflicts.iter().filter(|(holds, _)| *holds).map(|(_, it)| Error::invalid(*it)).collect();
    faults.extend(addresses().filter_map(address_fault));
    faults.extend(tls_fault(settings));
    faults
}

fn address_fault(address: &Address) -> Option<Error> {
    let host = address.host().to_bytes();
    let is_in_name = |byte: &u8| !byte.is_ascii() || byte.is_ascii_alphanumeric() || b".-_".contains(byte);
    let is_ipv6 = address
        .bare_host()
        .split(|&byte| byte == b'%')
        .next()
        .is_some_and(|it| std::str::from_utf8(it).is_ok_and(|it| it.parse::<Ipv6Addr>().is_ok()));
    let fault = match address.is_unix() {
        true if socket2::SockAddr::unix(OsStr::from_bytes(host)).is_err() => "is too long for a socket's path",
        false if !is_ipv6 && !host.iter().all(is_in_name) => "is neither a host name nor an address",
        _ => return None,
    };
    Some(Error::invalid(format!("\"{}\" {fault}", printable(host))))
}

/// The program may add the servers later, so the files are loaded even if there is none.
fn tls_fault(settings: &Settings) -> Option<Error> {
    let (options, servers) = (settings.transport.tls.as_ref()?, settings.layout.servers());
    match servers {
        [] => Address::new(b"localhost", DEFAULT_PORT).and_then(|address| check_tls(options, &address)).err(),
        _ => servers.iter().find_map(|server| check_tls(options, &server.address).err()),
    }
}

/// What costs no call, or is as 1.1.4's memparse accepts it.
pub fn warnings(settings: &Settings) -> Vec<String> {
    let log = match &settings.log {
        Some(LogTarget::File(path)) => Some(&**path),
        _ => None,
    };
    let files = [("log", log), ("state file", settings.state_file.as_deref())];
    let mut warnings: Vec<_> = files.into_iter().filter_map(|(role, path)| file_warning(role, path?)).collect();
    let transport = &settings.transport;
    for (name, timeout) in
        [("--POLL-TIMEOUT", transport.poll_timeout), ("--CONNECT-TIMEOUT", transport.connect_timeout)]
    {
        if timeout == 0 {
            warnings.push(format!("{name}=0 never waits, so calls will time out; \"-1\" sets no limit"));
        }
    }
    warnings
}

fn file_warning(role: &str, path: &Path) -> Option<String> {
    let cause = match path.parent() {
        _ if path.is_dir() => "it is a folder",
        Some(folder) if !folder.is_dir() => "its folder does not exist",
        _ => return None,
    };
    Some(format!("the {role} {} cannot be written: {cause}", file_name(path)))
}
