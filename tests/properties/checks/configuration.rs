//! Option strings, configuration files and server lists.

use std::fs;

use memcached::config::{Address, Behavior, Server, Settings, server_list};
use memcached::driver::BlockingClient;
use memcached::error::Result;
use memcached::routing::Lookup;

use super::Scratch;

/// Input that names a file would have the check read whatever is on the machine, or make a file there.
fn may_open_a_file(input: &[u8]) -> bool {
    let letters: String =
        input.iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte.to_ascii_uppercase())).collect();
    ["INCLUDE", "CONFIGURE-FILE", "PASSWORD-FILE", "STATE-FILE"].iter().any(|word| letters.contains(word))
}

/// A refusal must say something, and nothing that a terminal would obey.
fn accepted<T>(outcome: Result<T>) -> Option<T> {
    outcome
        .inspect_err(|error| assert!(!error.detail().is_empty() && !error.to_string().contains(char::is_control)))
        .ok()
}

fn members(servers: &[Server]) -> Vec<(Address, u32)> {
    servers.iter().map(|server| (Address::clone(&server.address), server.weight)).collect()
}

/// All that a program could see of the settings.
fn meaning(options: &[u8]) -> Option<impl PartialEq + std::fmt::Debug + use<>> {
    let config = accepted(Settings::from_options(options))?;
    let servers = members(config.layout.servers());
    let client = BlockingClient::new(config.clone()).unwrap();
    for hash in [0, 0x7fff, u32::MAX].into_iter().filter(|_| !servers.is_empty()) {
        let lookup = Lookup { group: b"", key: b"key", custom_hash: Some(hash) };
        assert!(client.place(lookup, config.hashkit.key_hash.algorithm()).1 < servers.len());
    }
    let behaviors = (0..100)
        .chain(1000..1100)
        .filter_map(Behavior::from_repr)
        .map(|behavior| config.behavior(behavior, &config.hashkit));
    Some((servers, behaviors.collect::<Vec<_>>(), config.namespace().to_owned()))
}

/// Nothing panics, and how the text was indented or saved does not change what it means.
pub fn options(input: &[u8]) {
    if may_open_a_file(input) {
        return;
    }
    let (file, as_string) = (Scratch::new("options"), meaning(input));
    let as_file = |bytes: &[u8]| {
        fs::write(&file.0, bytes).unwrap();
        meaning(format!("--CONFIGURE-FILE=\"{}\"", file.0.display()).as_bytes())
    };
    let expected = as_file(input);

    let Some(text) = std::str::from_utf8(input).ok().filter(|text| !text.contains(['\0', '\r', '\u{feff}'])) else {
        return;
    };
    assert_eq!(meaning(format!("\u{feff} \t{text}").as_bytes()), as_string);
    let from_windows = format!("\u{feff}\r\n{}\r\n", text.replace('\n', "\r\n  "));
    assert_eq!(as_file(from_windows.as_bytes()), expected);
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(as_file(&from_windows.encode_utf16().flat_map(unit).collect::<Vec<_>>()), expected);
    }
}

/// A list has the servers that its entries have alone, however it is spaced.
pub fn server_list(input: &[u8]) {
    let parse = |list: &[u8]| accepted(server_list::parse(list)).map(|servers| members(&servers));
    let entries: Vec<_> = input.split(|&byte| byte == b',').collect();
    assert_eq!(parse(&entries.join(&b" , "[..])), parse(input));
    if entries.iter().all(|entry| !entry.trim_ascii().is_empty()) {
        let alone: Option<Vec<_>> = entries.into_iter().map(parse).collect();
        assert_eq!(alone.map(|servers| servers.concat()), parse(input));
    }
}
