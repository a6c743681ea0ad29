//! A client whose calls wait, and what they do before and after their operations.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Instant;

use super::{errands, waiting};
use crate::client::{Client, Membership, Operation, Outcome, Unobserved};
use crate::config::Server;
use crate::net::Goal;
use crate::sys::{Wakeup, socket};

pub struct BlockingClient(Client);

impl From<Client> for BlockingClient {
    fn from(mut client: Client) -> Self {
        client.start_errand = Some(errands::start);
        Self(client)
    }
}

impl BlockingClient {
    /// `borrowed` is a value that the operation may queue without a copy.
    #[inline(always)]
    pub(super) fn run(&mut self, operation: &mut impl Operation, borrowed: &[u8]) {
        waiting::run(self, operation, borrowed);
    }

    /// Takes the active servers to `goal`, and returns whether none was lost.
    pub(super) fn drive_unobserved(&mut self, goal: Goal) -> bool {
        let mut observer = Unobserved::default();
        if !self.active.is_empty() {
            waiting::drive(self, goal, b"", &mut observer);
        }
        !observer.has_losses
    }

    /// Takes a new list of members, as an operation on keys begins. With a caller's hash the C
    /// boundary has done so already, since a new ring needs that hash.
    #[inline]
    pub(super) fn follow_members(&mut self) -> Outcome {
        let is_due = self.may_have_new_members() && self.settings().hashkit.key_hash.custom().is_none();
        if is_due { self.take_members() } else { Ok(()) }
    }

    /// Like [`follow_members`](Self::follow_members), as a call of its own.
    pub fn update_members(&mut self) -> Outcome {
        if self.may_have_new_members() { self.begin_uncounted().and_then(|()| self.take_members()) } else { Ok(()) }
    }

    #[cold]
    fn take_members(&mut self) -> Outcome {
        self.find_unfetched();
        if self.fetch.has_results() {
            return Ok(());
        }
        let mut wakeup = None;
        loop {
            match (self.membership(wakeup.as_ref())?, &wakeup) {
                (Membership::Current, _) => return Ok(()),
                (Membership::Changed(members), _) => return self.switch_to(members),
                (Membership::Pending, None) => {
                    wakeup = Some(Arc::new(self.checked(Wakeup::new().map_err(Into::into))?))
                }
                (Membership::Pending, Some(_)) if self.budget.is_spent => return Err(self.give_up_on_members()),
                (Membership::Pending, Some(wakeup)) => {
                    let left = self.budget.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
                    self.checked(
                        socket::poll(&mut [socket::interest(&**wakeup, true, false)], left).map_err(Into::into),
                    )?;
                    self.budget.check(Instant::now());
                    wakeup.clear();
                }
            }
        }
    }

    /// What was held back for the servers that leave is still sent.
    fn switch_to(&mut self, members: Vec<Server>) -> Outcome {
        self.return_leases();
        let leavers = self.leavers(&members);
        self.begin_closing(|server| leavers.contains(&server));
        self.drive_unobserved(Goal::Sent);
        self.adopt(members)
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
            self.confirm_writes();
            self.drive_unobserved(Goal::Answered);
            self.keep_connections();
        }
        self.close();
    }

    fn close(&mut self) {
        self.begin_closing(|_| true);
        self.drive_unobserved(Goal::Closed);
        self.finish_closing();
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
