//! Asking one server what it holds under a key, and leaving the item as it is.

use std::sync::Arc;

use super::blocking::BlockingClient;
use crate::config::{Address, Protocol, Settings, parse_number};
use crate::engine::Broadcast;
use crate::error::{Code, Error, Result};
use crate::pipeline::{Answer, Found};
use crate::protocol::{Action, Command, Key, Read};

#[derive(Clone, Copy)]
pub enum TimeToLive {
    Seconds(u64),
    Unlimited,
    /// Only the meta protocol tells.
    Unknown,
}

pub struct ItemDetails {
    pub size: u64,
    pub flags: u32,
    pub time_to_live: TimeToLive,
    /// It has been invalidated, and awaits its new value.
    pub is_stale: bool,
}

/// Its clients have no failover and no state file, and so no missed writes to make up for.
pub struct Inspector {
    /// Until the server turns out to lack the meta protocol.
    meta: Option<BlockingClient>,
    classic: BlockingClient,
}

impl Inspector {
    pub fn new(address: &Arc<Address>, settings: &Settings) -> Result<Self> {
        let mut classic = settings.for_background(address)?;
        (classic.state_file, classic.transport.call_timeout) = (None, settings.transport.call_timeout);
        // A server that takes SASL logins speaks only binary. Most others take text from a binary client's host too.
        let has_sasl = classic.transport.binary && classic.transport.credentials.is_some();
        let mut text = classic.clone();
        text.transport = text.transport.as_text();
        let meta = (!has_sasl).then(|| BlockingClient::new(text)).transpose()?;
        Ok(Self { meta, classic: BlockingClient::new(classic)? })
    }

    /// `None` if the server has no such item.
    pub fn inspect(&mut self, key: Key<'_>) -> Result<Option<ItemDetails>> {
        if let Some(client) = self.meta.as_mut().filter(|_| Protocol::Meta.can_carry(key)) {
            match describe(client, key) {
                Err(error) if may_lack_meta(error.code()) => self.meta = None,
                outcome => return outcome,
            }
        }
        if !self.classic.protocol().can_carry(key) {
            return Err(Error::new(Code::BadKeyProvided, "the server's protocol cannot carry this key"));
        }
        let read = Command::Keyed { key, action: &Action::Get(Read::default()), value: b"" };
        ask(&mut self.classic, read, |Found { metadata, value, .. }| {
            let (size, time_to_live) = (value.len() as u64, TimeToLive::Unknown);
            Ok(ItemDetails { size, flags: metadata.flags, time_to_live, is_stale: false })
        })
    }
}

/// Old servers refuse the request or answer in another form. Proxies and binary servers hang up.
fn may_lack_meta(code: Code) -> bool {
    matches!(code, Code::Error | Code::ClientError | Code::UnknownReadFailure | Code::ConnectionFailure)
}

fn describe(client: &mut BlockingClient, key: Key<'_>) -> Result<Option<ItemDetails>> {
    let mut lease = None;
    let details = ask(client, Command::Describe(key), |Found { metadata, value: line, .. }| {
        lease = metadata.won.then_some(metadata.cas);
        let field = |flag| line.split(u8::is_ascii_whitespace).find_map(|word| word.strip_prefix(&[flag]));
        let size = field(b's').and_then(parse_number);
        let size = size.ok_or_else(|| Error::new(Code::UnknownReadFailure, "the reply lacks the item's size"))?;
        let time_to_live = match field(b't') {
            Some(b"-1") => TimeToLive::Unlimited,
            seconds => seconds.and_then(parse_number).map_or(TimeToLive::Unknown, TimeToLive::Seconds),
        };
        Ok(ItemDetails { size, flags: metadata.flags, time_to_live, is_stale: metadata.stale })
    });
    // A server gives a stale item's lease to the first meta reader, and has no flag to decline it.
    if lease.is_some() {
        let action = &Action::Invalidate { expiration: None, cas: lease };
        ask(client, Command::Keyed { key, action, value: b"" }, |_| Ok(()))?;
    }
    details
}

fn ask<T>(
    client: &mut BlockingClient,
    command: Command<'_>,
    mut on_item: impl FnMut(Found<'_>) -> Result<T>,
) -> Result<Option<T>> {
    client.begin_asking()?;
    let mut item = None;
    let note = |_, answer: Answer<'_>| {
        if let Answer::Item(found) = answer {
            item = Some(on_item(found)?);
        }
        Ok(())
    };
    let mut operation = Broadcast::new(client.layout(), command, false, |_| true, note);
    client.run(&mut operation, b"");
    let ending = operation.endings().next().map_or(Ok(Code::Failure), |(_, ending)| ending);
    match ending? {
        Code::Success | Code::End | Code::NotFound | Code::DataExists => Ok(item),
        code => Err(client.errors.last().map_or_else(|| code.into(), |record| record.error.clone())),
    }
}
