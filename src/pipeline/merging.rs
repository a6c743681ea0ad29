//! Putting neighbouring gets on one line, which a text server reads and answers much faster.

use super::answer::{Recipient, Token};
use super::requests::{OpenLine, Pipeline};
use crate::config::Protocol;
use crate::error::Result;
use crate::protocol::{Action, Command, Key, MAX_REQUEST_HEAD, Read};

impl Pipeline {
    /// Queues a get for the call with `token`. Each call hears of its own key only.
    #[inline]
    pub fn submit_get(&mut self, key: Key<'_>, read: Read, token: Token) -> Result {
        let (protocol, namespace_length) = (self.protocol, key.namespace.len());
        // Any other request would have taken an opaque.
        let is_open = |line: &OpenLine| {
            (line.read, line.namespace_length, line.next_opaque) == (read, namespace_length, self.pending.next_opaque())
                && line.length < protocol.batch_bytes(read)
                && self.has_new_batch()
        };
        let length = match self.open_line.filter(is_open) {
            Some(line) => {
                let out = self.output.tail(MAX_REQUEST_HEAD)?;
                self.pending.merge(key, token)?;
                out.truncate(out.len() - protocol.trailer().len());
                protocol.encode_batch_key(key, read, 0, false, out);
                protocol.encode_batch_end(0, out);
                self.tally.requests += 1;
                line.length + " ".len() + key.length()
            }
            None => {
                let command = Command::Keyed { key, action: &Action::Get(read), value: b"" };
                self.submit(&command, Some(Recipient::Call(token)))?;
                "gats 2147483647 ".len() + key.length()
            }
        };
        let line = OpenLine { read, namespace_length, length, next_opaque: self.pending.next_opaque() };
        self.open_line = (protocol == Protocol::Text).then_some(line);
        Ok(())
    }
}
