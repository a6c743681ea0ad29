//! Servers that are written as URLs. No message here repeats a URL, since it may hold a password.

use super::number::parse_number;
use crate::error::{Error, Result, printable};

/// These say only that the server is a memcached. The last two are django-environ's.
const PLAIN_SCHEMES: [&str; 5] = ["tcp", "memcached", "memcache", "pylibmc", "pymemcache"];

/// The scheme, and what follows its `://`. Django also writes `unix:/path`.
fn split_scheme(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_scheme_byte = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'-' | b'.' | b'_');
    let length = text[..memchr::memchr(b':', text)?].iter().take_while(is_scheme_byte).count();
    match text.split_at(length) {
        ([], _) => None,
        (scheme, [b':', b'/', b'/', rest @ ..]) => Some((scheme, rest)),
        (scheme, [b':', path @ ..]) if is(scheme, "unix") && path.starts_with(b"/") => Some((scheme, path)),
        _ => None,
    }
}

fn is(scheme: &[u8], name: &str) -> bool {
    scheme.eq_ignore_ascii_case(name.as_bytes())
}

fn asks_for_tls(scheme: &[u8]) -> bool {
    let secure = |part| ["tls", "ssl"].iter().any(|name| is(part, name));
    let with_s = |(last, plain): (&u8, _)| matches!(last, b's' | b'S') && PLAIN_SCHEMES.iter().any(|it| is(plain, it));
    scheme.split(|byte| b"+-._".contains(byte)).any(secure) || scheme.split_last().is_some_and(with_s)
}

pub(super) fn has_scheme(text: &[u8]) -> bool {
    split_scheme(text).is_some()
}

/// Whether it has the form `[scheme://]login@host`. A socket's path may have an `@` of its own.
pub(super) fn has_login(text: &[u8]) -> bool {
    let rest = split_scheme(text).map_or(text, |(_, rest)| rest);
    !rest.starts_with(b"/") && rest.get(1..).is_some_and(|rest| rest.contains(&b'@'))
}

pub(super) fn login_refusal() -> Error {
    Error::invalid("a server's URL cannot hold a login; remove it, and use --USERNAME and --PASSWORD-FILE")
}

/// What follows a scheme that adds nothing to the host or path. Other schemes and logins are refused:
/// dropping them would connect with less protection than was asked for.
pub(super) fn without_scheme(text: &[u8]) -> Result<&[u8]> {
    match split_scheme(text) {
        _ if has_login(text) => Err(login_refusal()),
        None => Ok(text),
        Some((scheme, rest)) if PLAIN_SCHEMES.iter().any(|plain| is(scheme, plain)) => Ok(rest),
        Some((scheme, path)) if is(scheme, "unix") => match path {
            [b'/', ..] => Ok(path),
            _ => Err(Error::invalid("unix:// needs an absolute path, as in unix:///run/memcached.sock")),
        },
        Some((scheme, _)) => {
            let advice = match scheme {
                _ if asks_for_tls(scheme) => "does not switch TLS on; write memcached://, and use --TLS",
                _ if is(scheme, "udp") => "does not switch UDP on; write memcached://, and use --USE-UDP",
                _ => "is not memcached's; write memcached://, tcp:// or unix://",
            };
            Err(Error::invalid(format!("the scheme {}:// {advice}", printable(scheme))))
        }
    }
}

/// What follows `unix://`, even if it is a relative path.
pub(super) fn socket_path(text: &[u8]) -> Result<&[u8]> {
    match split_scheme(text) {
        None => Ok(text),
        Some((scheme, path)) if is(scheme, "unix") && !has_login(text) => Ok(path),
        Some(_) => match without_scheme(text)? {
            path @ [b'/', ..] => Ok(path),
            _ => Err(Error::invalid("the URL names a host, where a socket's path is needed")),
        },
    }
}

pub(super) fn is_socket_url(text: &[u8]) -> bool {
    split_scheme(text).is_some_and(|(_, rest)| rest.starts_with(b"/"))
}

/// The host and the port in what follows a scheme.
pub(super) fn host_and_port(rest: &[u8]) -> Result<(&[u8], Option<u16>)> {
    let rest = rest.strip_suffix(b"/").unwrap_or(rest);
    if rest.starts_with(b"/") {
        return Ok((rest, None));
    }
    let faults = [
        (b'?', "a server's URL cannot have a query; give its settings as options"),
        (b',', "the URL names several servers, where one is needed; add each by itself"),
        (b'/', "a server's URL cannot have a path after its host"),
    ];
    if let Some((_, fault)) = faults.iter().find(|(mark, _)| rest.contains(mark)) {
        return Err(Error::invalid(*fault));
    }
    let parts = memchr::memrchr(b':', rest).map(|colon| (&rest[..colon], &rest[colon + 1..]));
    // The colons of an IPv6 address without brackets introduce no port.
    let Some((host, digits)) = parts.filter(|(host, _)| host.ends_with(b"]") || !host.contains(&b':')) else {
        return Ok((rest, None));
    };
    let port = parse_number(digits).and_then(|port| u16::try_from(port).ok());
    Ok((host, Some(port.ok_or_else(|| Error::invalid("the URL's port is not a number from 0 to 65535"))?)))
}

/// Whether showing this text could show a password.
pub(super) fn may_hold_secret(text: &[u8]) -> bool {
    text.contains(&b'@') || memchr::memmem::find(text, b"://").is_some()
}

/// A path for a message. If it is really a URL, only its scheme is shown.
pub(super) fn printable_path(path: &[u8]) -> String {
    match memchr::memmem::find(path, b"://") {
        Some(scheme_end) => format!("{}://...", printable(&path[..scheme_end])),
        None => printable(path),
    }
}
