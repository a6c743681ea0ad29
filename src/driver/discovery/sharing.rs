//! Sharing an endpoint's answers with the other workers of the host.

use std::sync::Arc;
use std::time::Duration;

use super::dns::Sightings;
use super::endpoint::{Endpoint, has_same_names};
use super::warm_up::Change;
use crate::config::{Discovery, Settings};
use crate::driver::state_file::Attachment;
use crate::memory::Buffer;
use crate::protocol::MemberList;
use crate::state::{hash, server_id};
use crate::sys::{effective_user, unix_time};

/// An endpoint's place in the state file.
pub(super) struct SharedAnswer<'a> {
    file: Attachment,
    endpoint: &'a Endpoint,
    id: u64,
}

#[derive(Clone, Copy)]
enum Entry {
    Latest,
    /// The list before it, with the time of the change.
    Earlier,
    Sightings,
}

impl<'a> SharedAnswer<'a> {
    /// A list is only as trustworthy as the way it came, so it is shared only among the same user's like handles.
    pub(super) fn of(endpoint: &'a Endpoint, settings: &Settings) -> Option<Self> {
        let (file, transport, address) = (Attachment::new(settings)?, &settings.transport, endpoint.address());
        let way = format!("{:?} {:?} {} {:?}", endpoint.kind(), endpoint.family(), effective_user(), transport.tls);
        let user = transport.login().and_then(|it| it.user()).unwrap_or_default();
        let is_own_member = endpoint.kind() != Discovery::Elasticache && (address.is_unix() || address.ip().is_some());
        (!is_own_member).then(|| Self { file, endpoint, id: hash(server_id(address), &[way.as_bytes(), user]) })
    }

    fn get(&self, entry: Entry) -> Option<(Buffer, u64)> {
        self.file.trusted_state()?.answer(self.id.wrapping_add(entry as u64))
    }

    fn put(&self, entry: Entry, text: &str) {
        let id = self.id.wrapping_add(entry as u64);
        self.file.trusted_state().inspect(|state| state.note_answer(id, text.as_bytes(), unix_time()));
    }

    fn list(&self, entry: Entry) -> Option<(MemberList, u64)> {
        let (text, time) = self.get(entry)?;
        let (mut list, name) = (MemberList::parse(&text).ok()?, self.endpoint.address());
        if self.endpoint.kind() == Discovery::Dns {
            list.members = list.members.iter().map(|member| name.at(member.ip()?).ok()).collect::<Option<_>>()?;
        }
        Some((list, time))
    }

    /// The latest, and its age.
    pub(super) fn read(&self) -> Option<(MemberList, Duration)> {
        self.list(Entry::Latest).map(|(list, time)| (list, Duration::from_millis(unix_time().abs_diff(time))))
    }

    pub(super) fn write(&self, list: &MemberList) {
        if let Some((earlier, _)) = self.read().filter(|(known, _)| !has_same_names(&known.members, &list.members)) {
            self.put(Entry::Earlier, &earlier.to_string());
        }
        self.put(Entry::Latest, &list.to_string());
    }

    /// How the host came to `list`, if that is its latest.
    pub(super) fn change_to(&self, list: &MemberList) -> Option<Change> {
        let (earlier, time) = self.list(Entry::Earlier).filter(|_| self.read().is_some_and(|it| it.0 == *list))?;
        Some(Change { earlier: earlier.members.into_iter().map(Arc::new).collect(), time, is_urgent: false })
    }

    pub(super) fn read_sightings(&self, sightings: &mut Sightings) {
        self.get(Entry::Sightings).inspect(|(text, _)| sightings.merge(text));
    }

    pub(super) fn write_sightings(&self, sightings: &Sightings) {
        self.put(Entry::Sightings, &sightings.to_string());
    }
}
