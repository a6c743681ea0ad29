//! Seeded property tests of everything that parses. The fuzz targets drive the same checks.

mod checks;

use std::net::IpAddr;

use memcached::config::Protocol;
use memcached::protocol::MemberList;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn bytes() -> impl Strategy<Value = Vec<u8>> {
    vec(any::<u8>(), 0..300)
}

/// Text made of the words in a fuzzing dictionary, with a stray byte here and there.
fn phrases(dictionary: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let words = dictionary.lines().filter_map(|line| line.strip_prefix('"')?.strip_suffix('"'));
    let words: Vec<_> = words.map(|word| word.replace("\\x0a", "\n").replace("\\\"", "\"").into_bytes()).collect();
    vec(prop_oneof![15 => proptest::sample::select(words), 1 => vec(any::<u8>(), 1)], 0..8).prop_map(|all| all.concat())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn text_replies(input in bytes()) {
        checks::replies(Protocol::Text, &input);
    }

    #[test]
    fn binary_replies(input in bytes()) {
        checks::replies(Protocol::Binary, &input);
    }

    #[test]
    fn meta_replies(input in bytes()) {
        checks::replies(Protocol::Meta, &input);
    }

    #[test]
    fn option_strings(input in phrases(include_str!("../../fuzz/options.dict"))) {
        checks::options(&input);
    }

    #[test]
    fn server_lists(input in phrases(include_str!("../../fuzz/server_list.dict"))) {
        checks::server_list(&input);
    }

    #[test]
    fn member_lists(input in phrases(include_str!("../../fuzz/member_list.dict"))) {
        checks::member_list(&input);
        checks::member_list(&[b"7\n", &input[..]].concat());
    }

    #[test]
    fn sound_member_lists_keep_their_order(version: u64, nodes in vec(("[a-z.-]{1,30}", any::<Option<IpAddr>>(), 1..=u16::MAX), 1..20)) {
        let entry = |(host, ip, port): &(String, Option<IpAddr>, u16)| {
            format!("{host}|{}|{port}", ip.map(|ip| ip.to_string()).unwrap_or_default())
        };
        let text = format!("{version}\r\n{}\r\n", Vec::from_iter(nodes.iter().map(entry)).join(" "));
        let list = MemberList::parse(text.as_bytes()).unwrap();
        let parsed = list.members.iter().map(|it| (it.host().to_str().unwrap().to_owned(), it.ip(), it.port()));
        prop_assert_eq!((list.version, Vec::from_iter(parsed)), (version, nodes));
    }

    #[test]
    fn decryption(input in bytes()) {
        checks::decryption(&input);
    }

    #[test]
    fn damaged_states(input in bytes()) {
        checks::damaged_state(&input);
    }
}

#[cfg(feature = "tls")]
proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn tls_handshakes(input in bytes()) {
        checks::handshake(&input);
    }
}
