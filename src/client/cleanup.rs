//! Removing stale keys from a server, before a key is used there.

use super::attempt::Operands;
use super::operation::Loss;
use super::state::{Client, Outcome};
use crate::cluster::stale::{self, Removal};
use crate::error::{Code, Error};
use crate::log::{self, Event};
use crate::pipeline::{Answer, Recipient};
use crate::protocol::{Action, Command, Expiration, Key};

/// How many other stale keys go along with a request.
const SWEEP: usize = 1024;

/// Other threads may keep marking the key.
const MAX_ROUNDS: u8 = 5;

#[derive(Default)]
pub(super) struct Cleanup {
    removal: Option<Removal>,
    queued: usize,
    answered: usize,
    rounds: u8,
    /// Why the key is still there.
    failure: Option<Failure>,
}

enum Failure {
    Lost(Code),
    Refused(Error),
}

impl Cleanup {
    /// Queues removals, if any are due. Returns whether the caller's own request may follow them at once.
    #[inline]
    pub(super) fn step(&mut self, client: &mut Client, server: usize, operands: &Operands<'_>) -> Outcome<bool> {
        if self.rounds == 0 && !stale::has_marks() { Ok(true) } else { self.remove(client, server, operands) }
    }

    #[cold]
    fn remove(&mut self, client: &mut Client, server: usize, operands: &Operands<'_>) -> Outcome<bool> {
        const DISABLED: Code = Code::ServerTemporarilyDisabled;
        (self.removal, self.queued, self.answered, self.rounds) = (None, 0, 0, self.rounds + 1);
        match self.failure.take() {
            Some(Failure::Lost(code)) => return Err(code),
            Some(Failure::Refused(error)) => {
                const WHY: &str = "it is not read, since it refuses to remove old data";
                if let Some(target) = &client.settings.log {
                    log::report(target, &client.servers()[server].address.to_string(), Event::ServerDown, WHY);
                }
                let why = format!("{WHY}: {error}");
                return Err(client.blame(server, Error::new(DISABLED, why).with_source(error.source())));
            }
            None if self.rounds > MAX_ROUNDS => {
                return Err(client.blame(server, Error::new(DISABLED, "writes to the key keep missing the server")));
            }
            None => client.open(server)?,
        }
        let (protocol, key) = (client.protocol(), client.full_key(operands.name));
        let node = client.node_mut(server);
        // A removal that had to wait for a connection could land after another thread's new value.
        let more = if node.connection.as_ref().is_some_and(|it| it.socket().is_some()) { SWEEP } else { 0 };
        let can_send = |name: &[u8]| protocol.can_carry(Key { namespace: b"", name });
        let Some(removal) = Removal::plan(&node.address, &key, more, can_send) else { return Ok(true) };
        let mut outcome = Ok(());
        for target in removal.targets() {
            let delete =
                |name| Command::Keyed { key: Key { namespace: b"", name }, action: &Action::Delete, value: b"" };
            let command = target.map_or(Command::Flush(Expiration(0)), delete);
            outcome = outcome.and_then(|()| client.submit(server, &command, Some(Recipient::Call(operands.token))));
            self.queued += usize::from(outcome.is_ok());
        }
        let is_urgent = self.removal.insert(removal).is_urgent;
        // What was queued has to be heard out. The rest stays on record.
        if is_urgent && self.queued == 0 { outcome.map(|()| false) } else { Ok(!is_urgent) }
    }

    /// Whether the next answer is to a removal.
    #[inline]
    pub(super) fn is_waiting(&self) -> bool {
        self.answered < self.queued
    }

    pub(super) fn on_answer(&mut self, answer: Answer<'_>) {
        let Some(removal) = self.removal.as_ref().filter(|_| answer.is_ending()) else { return };
        match answer {
            Answer::Done(Code::Success | Code::NotFound) => removal.confirm(self.answered),
            _ if !removal.is_urgent || self.answered > 0 => {}
            Answer::Refused(error) => self.failure = Some(Failure::Refused(error)),
            _ => self.failure = Some(Failure::Refused(Code::Failure.into())),
        }
        self.answered += 1;
    }

    pub(super) fn on_loss(&mut self, loss: Loss) {
        if self.is_waiting() {
            (self.failure, self.queued) = (Some(Failure::Lost(loss.code)), 0);
        }
    }
}
