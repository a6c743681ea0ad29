//! A client whose calls wait, and what they do before and after their operations.

use std::collections::BTreeSet;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Instant;

use super::discovery::following::{self, News};
use super::system::{Client, System, keep_connections};
use super::{probes, waiting};
use crate::config::Settings;
use crate::engine::{Lists, Operation, Unobserved};
use crate::error::{Error, Outcome, Result};
use crate::hashkit::Hashkit;
use crate::log;
use crate::pipeline::{Goal, Recipient, Token};
use crate::protocol::Command;
use crate::state::Health;
use crate::sys::{Wakeup, socket};

pub struct BlockingClient(Client);

impl BlockingClient {
    pub fn new(settings: Settings) -> Result<Self> {
        let this = Self(Client::new(System::new(probes::start)?, settings)?);
        this.settings().environment_fault.iter().for_each(|fault| this.log_refusal("", fault));
        Ok(this)
    }

    /// A clone, which hashes and encrypts with `hashkit`. Threads may make them at the same time.
    pub fn duplicate(&self, hashkit: &Hashkit) -> Result<Self> {
        self.with_settings(self.settings().for_clone(hashkit, false))
    }

    /// A copy that places keys as this one does, and never blocks.
    pub fn for_event_loop(&self, hashkit: &Hashkit) -> Result<Self> {
        let mut settings = self.settings().for_clone(hashkit, true);
        settings.transport.never_blocks = true;
        self.with_settings(settings)
    }

    /// A client with connections of its own to the same servers.
    pub(super) fn with_settings(&self, settings: Settings) -> Result<Self> {
        self.copy_with(self.host.for_clone(), settings).map(Self)
    }

    /// `setting` is its name, if the error does not say.
    #[cold]
    pub fn log_refusal(&self, setting: &str, error: &Error) {
        self.settings().log.iter().for_each(|target| log::refused_setting(target, setting, error));
    }

    /// Applies a change that the open connections can live with, and that adds at most `more_servers`.
    pub fn change_settings(&mut self, more_servers: usize, change: impl FnOnce(&mut Settings) -> Result) -> Outcome {
        let added = self.settings().added().servers().len();
        let (state_file, outcome) = (self.settings().state_file.clone(), self.0.change_settings(more_servers, change));
        if state_file != self.settings().state_file {
            self.host.state_file = None;
        }
        self.host.has_new_endpoints |= self.settings().added().servers().len() > added;
        self.host.subscription = None;
        outcome
    }

    /// `borrowed` is a value that the operation may queue without a copy.
    #[inline(always)]
    pub(super) fn run(&mut self, operation: &mut impl Operation, borrowed: &[u8]) {
        waiting::run(self, operation, borrowed);
    }

    /// Takes the active servers to `goal`, and returns whether none was lost.
    pub(super) fn drive_unobserved(&mut self, goal: Goal) -> bool {
        let mut observer = Unobserved::default();
        if !self.instances.active.is_empty() {
            waiting::drive(self, goal, b"", &mut observer);
        }
        !observer.has_losses
    }

    /// Takes a new list of members, as an operation on keys begins. With a caller's hash the C
    /// boundary has done so already, since a new ring needs that hash.
    #[inline]
    pub(super) fn follow_members(&mut self) -> Outcome {
        let is_due = following::may_have_news(self) && self.settings().hashkit.key_hash.custom().is_none();
        if is_due { self.take_members() } else { Ok(()) }
    }

    /// Like [`follow_members`](Self::follow_members), as a call of its own.
    pub fn update_members(&mut self) -> Outcome {
        if following::may_have_news(self) { self.begin_uncounted().and_then(|()| self.take_members()) } else { Ok(()) }
    }

    #[cold]
    fn take_members(&mut self) -> Outcome {
        self.find_unfetched();
        if self.results.has_items() {
            return Ok(());
        }
        let mut wakeup = None;
        loop {
            match (following::news(self, wakeup.as_ref())?, &wakeup) {
                (News::None, _) => return Ok(()),
                (News::Changed(lists), _) => return self.switch_to(lists),
                (News::Pending, None) => {
                    wakeup = Some(Arc::new(self.errors.checked(Wakeup::new().map_err(Into::into))?))
                }
                (News::Pending, Some(_)) if self.call.deadline.check(Instant::now) => {
                    return Err(following::give_up(self));
                }
                (News::Pending, Some(wakeup)) => {
                    let left = self.call.deadline.end.map(|end| end.saturating_duration_since(Instant::now()));
                    let polled = socket::poll(&mut [socket::interest(&**wakeup, true, false)], left);
                    self.errors.checked(polled.map_err(Into::into))?;
                    wakeup.clear();
                }
            }
        }
    }

    /// What was held back for the servers that leave is still sent.
    fn switch_to(&mut self, lists: Lists) -> Outcome {
        self.return_leases();
        let all = self.all_servers().clone();
        let previous = lists.previous.as_deref().or(self.settings().previous_servers.as_deref()).unwrap_or_default();
        let staying = BTreeSet::from_iter(lists.members.iter().chain(previous).map(|server| server.address.clone()));
        self.say_goodbye(|server| !staying.contains(&all.servers()[server].address));
        self.drive_unobserved(Goal::Sent);
        following::adopt(self, lists)
    }

    /// Queues `quit` on each connection that `is_leaving` and is ready for it.
    fn say_goodbye(&mut self, is_leaving: impl Fn(usize) -> bool) {
        let is_udp = self.settings().transport.udp;
        self.instances.activate(|server, connection| {
            // Without memory for the command, held requests must still go out.
            !is_udp
                && connection.socket().is_some()
                && is_leaving(server)
                && (connection.pipeline.submit_quit().is_ok() || connection.pipeline.unsent() > 0)
        });
    }

    /// Sends what is held back, waits until the servers have dealt with it, and closes.
    pub fn disconnect(&mut self) {
        self.resume();
        self.return_leases();
        self.close();
    }

    /// Like [`disconnect`](Self::disconnect), but connections that can be kept go to later handles.
    pub fn release(&mut self) {
        self.resume();
        self.return_leases();
        if self.settings().transport.kept_connections > 0 {
            // Unconfirmed writes would stop a connection from being kept.
            self.instances.activate(|_, connection| {
                let is_wanted = connection.may_be_kept() && connection.pipeline.has_unconfirmed_writes();
                let (pipeline, recipient) = (&mut connection.pipeline, Some(Recipient::Call(Token::FIRST)));
                is_wanted && !pipeline.has_pending_fetch() && pipeline.submit(&Command::Barrier, recipient).is_ok()
            });
            self.drive_unobserved(Goal::Answered);
            keep_connections(self);
        }
        self.close();
    }

    fn close(&mut self) {
        self.say_goodbye(|_| true);
        self.drive_unobserved(Goal::Closed);
        self.results = Default::default();
        self.drop_connections("");
        self.instances.used().for_each(|(_, instance)| instance.update_health(Health::end_pause));
    }
}

impl Drop for BlockingClient {
    fn drop(&mut self) {
        self.release();
    }
}

impl Deref for BlockingClient {
    type Target = Client;

    #[inline]
    fn deref(&self) -> &Client {
        &self.0
    }
}

impl DerefMut for BlockingClient {
    #[inline]
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.0
    }
}
