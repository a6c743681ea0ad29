//! The tools themselves.

mod cat;
mod copy;
mod dump;
mod keyed;
mod locate;
mod offline;
mod parse;
mod servers;
mod slap;
mod stat;
mod top;

use std::ffi::OsStr;

use crate::tool::Tool;

pub const TOOLS: [Tool; 14] = [
    Tool::new::<cat::Cat>("memcat"),
    Tool::new::<copy::Copy>("memcp"),
    Tool::new::<dump::Dump>("memdump"),
    Tool::new::<offline::Explain>("memerror"),
    Tool::new::<keyed::Exist>("memexist"),
    Tool::new::<servers::Flush>("memflush"),
    Tool::new::<parse::Parse>("memparse"),
    Tool::new::<servers::Ping>("memping"),
    Tool::new::<keyed::Remove>("memrm"),
    Tool::new::<slap::Slap>("memslap"),
    Tool::new::<stat::Stat>("memstat"),
    Tool::new::<top::Top>("memtop"),
    Tool::new::<keyed::Touch>("memtouch"),
    Tool::new::<locate::Locate>("memwhere"),
];

/// Debian's names have a `c` after `mem`, to keep clear of other packages' `memdump` and `memstat`.
pub fn named(name: &OsStr) -> Option<&'static Tool> {
    TOOLS.iter().find(|tool| name == tool.name || *name == *tool.name.replacen("mem", "memc", 1))
}
