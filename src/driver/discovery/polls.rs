//! Asking an endpoint for its members, on a thread of its own.

use std::sync::Arc;
use std::time::Instant;

use super::endpoint::Endpoint;
use super::sharing::SharedAnswer;
use crate::config::{Address, Discovery, Protocol, Settings};
use crate::driver::probes::LONGEST_SLEEP;
use crate::driver::system::{Client, System};
use crate::driver::waiting;
use crate::engine::Broadcast;
use crate::error::{Code, Error, Result};
use crate::pipeline::Answer;
use crate::protocol::{Action, Command, Key, LIST_KEY, MAX_MEMBERS, MemberList, Read};
use crate::sys::{has_host_threads, look_up, spawn};

/// Gives the job back, even after a panic.
struct Polling(Arc<Endpoint>);

impl Drop for Polling {
    fn drop(&mut self) {
        self.0.stop_polling();
    }
}

/// With no thread to be had, a call that may wait makes the poll itself.
pub(super) fn start(endpoint: &Arc<Endpoint>, settings: &Settings) {
    let polling = Arc::new(Polling(endpoint.clone()));
    let Ok(mut own) = settings.for_background(endpoint.address()) else { return };
    let for_thread = (polling.clone(), own.clone());
    if spawn(move || keep_polling(&for_thread.0.0, &for_thread.1)).is_err() && !settings.transport.never_blocks {
        own.transport.call_timeout = settings.transport.call_timeout;
        poll(endpoint, &own);
    }
}

fn keep_polling(endpoint: &Endpoint, settings: &Settings) {
    let (mut is_due, mut looked_at) = (Some(true), Instant::now());
    while let Some(is_due_now) = is_due {
        is_due_now.then(|| poll(endpoint, settings));
        if looked_at.elapsed() >= LONGEST_SLEEP {
            if !has_host_threads() {
                return;
            }
            looked_at = Instant::now();
            follow_others(endpoint, settings);
        }
        is_due = endpoint.wait(settings.retry.pause(), LONGEST_SLEEP);
    }
}

/// Another worker's answer will do if it is new enough, or if the endpoint gives none and there is no list yet.
fn poll(endpoint: &Endpoint, settings: &Settings) {
    let shared = SharedAnswer::of(endpoint.address(), endpoint.kind(), settings);
    let (known, (max_age, has_list)) = (shared.as_ref().and_then(SharedAnswer::read), endpoint.needs());
    endpoint.poll(|| match known {
        Some((list, age)) if age < max_age => Ok(list),
        _ => {
            let answer = if endpoint.kind() == Discovery::Dns {
                list_addresses(endpoint.address())
            } else {
                list_nodes(settings)
            };
            shared.iter().zip(&answer).for_each(|(shared, list)| shared.write(list));
            answer.or_else(|error| known.filter(|_| !has_list).map(|(list, _)| list).ok_or(error))
        }
    });
}

/// Takes the list that another worker has just brought, so that the host changes over together.
fn follow_others(endpoint: &Endpoint, settings: &Settings) {
    let shared = SharedAnswer::of(endpoint.address(), endpoint.kind(), settings).and_then(|shared| shared.read());
    if let Some((list, _)) = shared.filter(|&(_, age)| endpoint.is_news(age)) {
        endpoint.poll(|| Ok(list));
    }
}

/// Sends one command over a connection of its own, and gives the value of any item in the reply.
fn ask(settings: Settings, command: Command<'_>) -> Result<Option<Vec<u8>>> {
    let (mut client, mut value) = (Client::new(System::new(|_, _| {})?, settings)?, None);
    client.host.is_private = true;
    client.resume();
    let keep_value = |_, answer: Answer<'_>| {
        if let Answer::Item(found) = answer {
            value = Some(found.value.into_buffer()?);
        }
        Ok(())
    };
    let mut operation = Broadcast::new(client.layout(), command, false, |_| true, keep_value);
    waiting::run(&mut client, &mut operation, b"");
    let _ = operation.outcome(&mut client);
    client.errors.last().map_or(Ok(value.map(|value| value.to_vec())), |record| Err(record.error.clone()))
}

fn list_addresses(name: &Address) -> Result<MemberList> {
    if name.is_unix() || name.ip().is_some() {
        return Ok(MemberList { version: 0, members: vec![name.clone()] });
    }
    let mut addresses: Vec<_> = look_up(name.bare_host())?.iter().map(|address| address.ip()).collect();
    addresses.sort_unstable();
    addresses.dedup();
    if !(1..=MAX_MEMBERS).contains(&addresses.len()) {
        return Err(Error::new(Code::HostLookupFailure, format!("the name has {} addresses", addresses.len())));
    }
    Ok(MemberList { version: 0, members: addresses.into_iter().map(|ip| name.at(ip)).collect::<Result<_>>()? })
}

fn list_nodes(settings: &Settings) -> Result<MemberList> {
    let (key, action) = (Key { namespace: b"", name: LIST_KEY }, &Action::Get(Read::default()));
    let get = Command::Keyed { key, action, value: b"" };
    let in_text = || {
        let mut settings = settings.clone();
        settings.transport = settings.transport.as_text();
        match ask(settings.clone(), Command::ListMembers) {
            Err(error) if error.code() == Code::Error => ask(settings, get),
            answer => answer,
        }
    };
    // A server that wants SASL does not speak text, and one that has `config` may speak nothing else.
    let has_sasl = settings.transport.protocol() == Protocol::Binary && settings.transport.credentials.is_some();
    let answer = match has_sasl.then(|| ask(settings.clone(), get)) {
        Some(Err(error)) if error.code() == Code::AuthFailure => Err(error),
        Some(Ok(Some(list))) => Ok(Some(list)),
        Some(failed) => in_text().or(failed),
        None => in_text(),
    };
    MemberList::parse(&answer?.ok_or_else(|| Error::new(Code::NoServers, "the endpoint has no list of nodes"))?)
}
