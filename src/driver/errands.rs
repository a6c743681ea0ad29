//! The library's threads: one for each open circuit, and one for each endpoint of discovery.

use std::time::Duration;

use super::waiting;
use crate::client::{Broadcast, Client, Errand};
use crate::cluster::{Fault, OpenCircuit, Polling};
use crate::config::{Address, Discovery, Protocol, Settings, Transport};
use crate::error::{Code, Error, Result};
use crate::net::Stage;
use crate::pipeline::Answer;
use crate::protocol::{Action, Command, Key, LIST_KEY, MAX_MEMBERS, MemberList, Read};
use crate::sys::{look_up, random, spawn};

/// The bounds of the pause between two probes, before jitter takes up to a quarter off.
const BACKOFF: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(30)];

/// The least, in milliseconds.
const PROBE_TIMEOUT: i32 = 1000;

/// Its line is longer than a binary header, so that even a server without text reacts to it.
const PROBE_KEY: &[u8] = b"libmemcached-rs:probe";

pub(super) fn start(errand: Errand) {
    // If there is no thread to be had, dropping the errand tells whoever depends on it.
    let _ = spawn(move || match errand {
        Errand::Probe(circuit, settings) => probe(circuit, settings),
        Errand::Poll(polling, settings) => poll(polling, &settings),
    });
}

/// Sends one command over a connection of its own, and gives the value of any item in the reply.
fn ask(settings: Settings, command: Command<'_>) -> Result<Option<Vec<u8>>> {
    let (mut client, mut value) = (Client::new(settings, 0)?, None);
    let mut operation = Broadcast::new(
        &client,
        command,
        false,
        |_| true,
        |_, answer| {
            if let Answer::Item(found) = answer {
                value = Some(found.value.into_buffer()?);
            }
            Ok(())
        },
    );
    waiting::run(&mut client, &mut operation, b"");
    let _ = operation.outcome(&mut client);
    client.last_error().map_or(Ok(value.map(|value| value.to_vec())), |record| Err(record.error.clone()))
}

fn get(name: &[u8]) -> Command<'_> {
    Command::Keyed {
        key: Key { namespace: b"", name },
        action: &Action::Get(Read { cas: false, touch: None }),
        value: b"",
    }
}

/// The pauses before each probe. `jitter` gives a number below its argument.
fn pauses(first: Duration, mut jitter: impl FnMut(u32) -> u32) -> impl Iterator<Item = Duration> {
    let doubled = std::iter::successors(Some(first), |pause| Some((*pause * 2).clamp(BACKOFF[0], BACKOFF[1])));
    [first].into_iter().chain(doubled.skip(1).map(move |pause| pause - pause * jitter(250) / 1000))
}

/// The kernel accepts connections for a frozen server, so it takes a reply. A refusal is one too.
fn probe(circuit: OpenCircuit, mut settings: Settings) {
    // The handle that opened the circuit may have been too hasty, or have had the wrong protocol.
    let (transport, protocols) = (&mut settings.transport.clone(), [settings.transport.binary, false]);
    transport.credentials = None;
    transport.connect_timeout = transport.connect_timeout.max(PROBE_TIMEOUT);
    transport.poll_timeout = transport.poll_timeout.max(PROBE_TIMEOUT);
    for (pause, binary) in pauses(settings.retry.pause(), random).zip(protocols.into_iter().cycle()) {
        settings.transport = Transport { binary, ..transport.clone() };
        waiting::pause(pause);
        if circuit.is_abandoned() {
            return;
        }
        match ask(settings.clone(), get(PROBE_KEY)).map_err(|error| Fault::of(&error, Stage::Connect)) {
            Ok(_) | Err(Fault::Refused | Fault::Rejected) => return circuit.close(),
            // Such a failure costs a call no wait, and does not open a circuit.
            Err(Fault::Broken) => return,
            Err(Fault::Unreachable | Fault::Local) => {}
        }
    }
}

fn poll(mut polling: Polling, settings: &Settings) {
    loop {
        let is_dns = polling.kind() == Discovery::Dns;
        polling.publish(if is_dns { list_addresses(polling.endpoint()) } else { list_nodes(settings) });
        if !polling.wait(settings.retry.pause()) {
            return;
        }
    }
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
    let get = get(LIST_KEY);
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

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(first: u64, jitter: impl FnMut(u32) -> u32) -> Vec<f32> {
        pauses(Duration::from_secs(first), jitter).take(6).map(|pause| pause.as_secs_f32()).collect()
    }

    #[test]
    fn probes_back_off_to_thirty_seconds() {
        assert_eq!(seconds(2, |_| 0), [2.0, 4.0, 8.0, 16.0, 30.0, 30.0]);
        assert_eq!(seconds(0, |_| 0), [0.0, 0.25, 0.5, 1.0, 2.0, 4.0]);
        assert_eq!(seconds(100, |_| 0)[..3], [100.0, 30.0, 30.0]);
    }

    #[test]
    fn jitter_shortens_all_pauses_but_the_first() {
        assert_eq!(seconds(2, |limit| limit), [2.0, 3.0, 6.0, 12.0, 22.5, 22.5]);
    }
}
