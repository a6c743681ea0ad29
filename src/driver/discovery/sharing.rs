//! Sharing an endpoint's answers with the other workers of the host.

use std::time::Duration;

use crate::config::{Address, Discovery, Settings};
use crate::driver::state_file::Attachment;
use crate::protocol::MemberList;
use crate::state::{hash, server_id};
use crate::sys::{effective_user, unix_time};

/// An endpoint's place in the state file.
pub(super) struct SharedAnswer<'a> {
    file: Attachment,
    endpoint: &'a Address,
    kind: Discovery,
    id: u64,
}

impl<'a> SharedAnswer<'a> {
    /// A list is only as trustworthy as the way it came, so it is shared only among the same user's like handles.
    pub(super) fn of(endpoint: &'a Address, kind: Discovery, settings: &Settings) -> Option<Self> {
        let (file, transport) = (Attachment::new(settings)?, &settings.transport);
        let way = format!("{kind:?} {} {:?}", effective_user(), transport.tls);
        let id = hash(
            server_id(endpoint),
            &[way.as_bytes(), transport.login().and_then(|it| it.user()).unwrap_or_default()],
        );
        let is_own_member = kind == Discovery::Dns && (endpoint.is_unix() || endpoint.ip().is_some());
        (!is_own_member).then_some(Self { file, endpoint, kind, id })
    }

    /// The latest, and its age.
    pub(super) fn read(&self) -> Option<(MemberList, Duration)> {
        let (text, time) = self.file.trusted_state()?.answer(self.id)?;
        let mut list = MemberList::parse(&text).ok()?;
        if self.kind == Discovery::Dns {
            list.members =
                list.members.iter().map(|member| self.endpoint.at(member.ip()?).ok()).collect::<Option<_>>()?;
        }
        Some((list, Duration::from_millis(unix_time().abs_diff(time))))
    }

    pub(super) fn write(&self, list: &MemberList) {
        self.file.trusted_state().inspect(|state| state.note_answer(self.id, list.to_string().as_bytes(), unix_time()));
    }
}
