//! Asking an endpoint for its members, on a thread of its own.

use std::sync::Arc;
use std::time::Instant;

use super::endpoint::{Endpoint, has_same_names};
use super::sharing::SharedAnswer;
use super::{dns, elasticache};
use crate::config::{Discovery, Settings};
use crate::driver::probes::LONGEST_SLEEP;
use crate::error::Result;
use crate::protocol::MemberList;
use crate::sys::{has_host_threads, spawn};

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
    let (shared, own, max_age) = (SharedAnswer::of(endpoint, settings), endpoint.list(), endpoint.max_age());
    let known = shared.as_ref().and_then(SharedAnswer::read);
    endpoint.poll(|| {
        let list = match known {
            Some((list, age)) if age < max_age => later_of(own.as_ref(), list, endpoint, settings),
            _ => {
                let known = known.map(|(list, _)| list);
                let answer = ask(endpoint, settings, own.as_ref().or(known.as_ref()), shared.as_ref());
                answer.or_else(|error| known.filter(|_| own.is_none()).ok_or(error))?
            }
        };
        let change = shared.and_then(|shared| shared.change_to(&list));
        Ok((list, change))
    });
}

/// Takes the list that another worker has just brought, so that the host changes over together.
fn follow_others(endpoint: &Endpoint, settings: &Settings) {
    let Some(shared) = SharedAnswer::of(endpoint, settings) else { return };
    if let Some((list, _)) = shared.read().filter(|&(_, age)| endpoint.is_news(age)) {
        let list = later_of(endpoint.list().as_ref(), list, endpoint, settings);
        endpoint.poll(|| Ok((list.clone(), shared.change_to(&list))));
    }
}

fn ask(
    endpoint: &Endpoint,
    settings: &Settings,
    current: Option<&MemberList>,
    shared: Option<&SharedAnswer<'_>>,
) -> Result<MemberList> {
    let name = endpoint.address();
    let members = match endpoint.kind() {
        _ if endpoint.kind() != Discovery::Elasticache && (name.is_unix() || name.ip().is_some()) => {
            vec![(**name).clone()]
        }
        Discovery::Dns => {
            let mut sightings = endpoint.lock().sightings.clone();
            shared.inspect(|shared| shared.read_sightings(&mut sightings));
            let members = dns::list_addresses(name, endpoint.family(), &mut sightings)?;
            shared.inspect(|shared| shared.write_sightings(&sightings));
            endpoint.lock().sightings = sightings;
            members
        }
        Discovery::Srv => dns::list_services(name)?,
        Discovery::Elasticache | Discovery::None => {
            // An endpoint that has ever given a list is not taken for a plain server.
            let itself = MemberList { version: 0, members: vec![(**name).clone()] };
            let current = current.filter(|&current| *current != itself);
            let Some(list) = elasticache::list_nodes(settings, current.is_none())? else { return Ok(itself) };
            let list = later_of(current, list, endpoint, settings);
            shared.inspect(|shared| shared.write(&list));
            return Ok(list);
        }
    };
    let list = MemberList { version: 0, members };
    shared.inspect(|shared| shared.write(&list));
    Ok(list)
}

/// A node may get another address under the same version, and a cluster that is made again starts at version 1.
/// Any other list without a higher version is an old one.
fn later_of(current: Option<&MemberList>, new: MemberList, endpoint: &Endpoint, settings: &Settings) -> MemberList {
    let is_later = |current: &MemberList| {
        endpoint.kind() != Discovery::Elasticache
            || new.version > current.version
            || new.members == current.members
            || (new.version == current.version && has_same_names(&new.members, &current.members))
            || !elasticache::does_any_answer(&current.members, settings)
    };
    current.filter(|&current| !is_later(current)).cloned().unwrap_or(new)
}
