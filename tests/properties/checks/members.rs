//! The list of nodes that a configuration endpoint gives.

use memcached::protocol::{MAX_MEMBERS, MemberList};

fn written(list: &MemberList, line_end: &str) -> String {
    let nodes = list.members.iter().map(|member| {
        let ip = member.ip().map(|ip| ip.to_string()).unwrap_or_default();
        format!("{}|{ip}|{}", member.host().to_str().unwrap(), member.port())
    });
    format!("{}{line_end}{}{line_end}", list.version, Vec::from_iter(nodes).join(" "))
}

/// A list is taken whole or not at all, and means the same however its lines end.
pub fn member_list(input: &[u8]) {
    let list = match MemberList::parse(input) {
        Ok(list) => list,
        Err(error) => return assert!(error.detail().starts_with("the list of nodes ")),
    };
    assert!((1..=MAX_MEMBERS).contains(&list.members.len()));
    assert_eq!(list.members.len() * 2, input.iter().filter(|&&byte| byte == b'|').count());
    for member in &list.members {
        assert!(member.port() != 0 && !member.is_unix() && member.host().to_bytes().iter().all(u8::is_ascii_graphic));
    }
    for line_end in ["\n", "\r\n"] {
        let again = MemberList::parse(written(&list, line_end).as_bytes()).unwrap();
        assert_eq!(written(&again, "\n"), written(&list, "\n"));
    }
}
