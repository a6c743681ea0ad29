//! A model of memcached 1.6.18 for the requests that the library sends. It has no I/O and is told the
//! time. `tests/model_server.rs` compares it with a real server.

mod binary;
mod exchange;
mod meta;
mod store;
mod text;
mod witness;

use exchange::Exchange;
use store::Store;
pub use store::{Item, Options};
pub use witness::{Applied, Change, Witness};

/// The server's side of one connection.
#[derive(Default)]
pub struct Session {
    unparsed: Vec<u8>,
    /// What is still to come of a value that was refused as too large.
    to_discard: usize,
    /// Settled by the first byte.
    is_binary: Option<bool>,
    pub has_quit: bool,
}

pub struct Server {
    store: Store,
}

impl Server {
    /// A restart is a new server: CAS tokens and the uptime start again.
    pub fn new(options: Options, unix_seconds: u64) -> Self {
        Self { store: Store::new(options, unix_seconds) }
    }

    /// Takes any piece of the byte stream, and appends the replies to the requests that it completes.
    pub fn receive(
        &mut self,
        session: &mut Session,
        bytes: &[u8],
        unix_seconds: u64,
        replies: &mut Vec<u8>,
        witness: &mut dyn Witness,
    ) {
        let Some(&first) = bytes.first() else { return };
        self.store.now = unix_seconds;
        let is_binary = *session.is_binary.get_or_insert_with(|| {
            self.store.total_connections += 1;
            first == binary::REQUEST_MAGIC
        });
        let serve = if is_binary { binary::serve } else { text::serve };
        let mut exchange = Exchange { store: &mut self.store, witness, replies, has_quit: session.has_quit };

        // Whole requests, the usual case, are parsed where they lie.
        let is_buffered = !session.unparsed.is_empty();
        if is_buffered {
            session.unparsed.extend_from_slice(bytes);
        }
        let input = if is_buffered { &session.unparsed } else { bytes };
        let mut position = session.to_discard;
        while position < input.len() && !exchange.has_quit {
            let Some(length) = serve(&mut exchange, &input[position..]) else { break };
            position += length;
        }
        let parsed = if exchange.has_quit { input.len() } else { position.min(input.len()) };
        session.to_discard = position.saturating_sub(input.len());
        session.has_quit = exchange.has_quit;
        if is_buffered {
            session.unparsed.drain(..parsed);
        } else {
            session.unparsed.extend_from_slice(&bytes[parsed..]);
        }
    }

    pub fn item(&self, key: &[u8], unix_seconds: u64) -> Option<&Item> {
        self.store.item_at(key, unix_seconds)
    }

    /// As another program's set, with no expiration.
    pub fn put(&mut self, key: &[u8], value: &[u8]) {
        self.store.put(key, value);
    }
}
