//! Operations that read one key.

use super::{Client, Item, Lookup, Outcome};
use crate::connection::{Answer, Found, Stage};
use crate::error::{Code, Result};
use crate::protocol::{Command, Expiration, Marks, Protocol, Read};

impl Client {
    #[inline]
    pub(super) fn read_request(&self, touch: Option<Expiration>) -> Read {
        Read { cas: self.config.habits.support_cas, touch }
    }

    /// Reads a key into `item`, and gives it a new expiration if there is a `touch`.
    pub fn get(&self, lookup: Lookup<'_>, touch: Option<Expiration>, item: &mut Item) -> Outcome {
        self.begin_asking()?;
        self.check_key(lookup.key)?;
        self.clear_the_way();
        let key = self.wire_key(lookup.key, self.protocol()).ok_or(Code::NotFound)?;
        let command = Command::Get { key, read: self.read_request(touch) };
        let (primary, first_copy) = (self.route(lookup), self.first_copy());

        let (mut attempt, mut failure) = (0, Code::Failure);
        while let Some(server) = self.copy_to_read(primary, first_copy, attempt) {
            let (mut filled, mut marks) = (None, Marks::default());
            let ending = self.ask(server, &command, |answer| {
                if let Answer::Item(found) = answer {
                    marks = found.marks;
                    filled = self.accept(found, item);
                }
            });
            match ending {
                Ok(code) => {
                    if marks.won {
                        self.return_lease(server, lookup.key, marks.cas);
                    }
                    let missing = if code == Code::End || code == Code::Success { Code::NotFound } else { code };
                    return filled.ok_or(missing)?.map_err(|error| self.blame(server, error));
                }
                Err(loss) if loss.stage == Stage::Reply || loss.code == Code::MemoryAllocationFailure => {
                    return Err(loss.code);
                }
                Err(loss) => (attempt, failure) = (attempt + 1, loss.code),
            }
        }
        Err(failure)
    }

    /// Fills `item` for a plain read, unless all that was found is the placeholder of a lease.
    #[inline(always)]
    pub(super) fn accept(&self, found: Found<'_>, item: &mut Item) -> Option<Result> {
        if (found.marks.leased || found.marks.won) && found.value.is_empty() {
            return None;
        }
        Some(item.fill(found, &self.allocator, &self.config.cluster.hashkit))
    }

    pub fn exist(&self, lookup: Lookup<'_>) -> Outcome {
        self.begin_asking()?;
        let key = self.wire_key(lookup.key, self.protocol()).ok_or(Code::NotFound)?;
        match (self.probe(lookup, &Command::Exist { key })?, self.protocol()) {
            (Code::Success, Protocol::Meta) | (Code::NotStored | Code::DataExists, _) => Ok(()),
            (Code::Success, _) => Err(Code::NotFound),
            (code, _) => Err(code),
        }
    }

    /// Asks about an item without reading its value.
    pub(super) fn probe(&self, lookup: Lookup<'_>, command: &Command<'_>) -> Outcome<Code> {
        let (server, mut marks) = (self.route(lookup), Marks::default());
        let code = self.ask(server, command, |answer| {
            if let Answer::Item(found) = answer {
                marks = found.marks;
            }
        })?;
        if marks.won {
            self.return_lease(server, lookup.key, marks.cas);
        }
        Ok(code)
    }
}
