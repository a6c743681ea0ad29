//! One TLS session, between a stream and its socket.

use std::io::{self, BufRead, ErrorKind, IoSlice, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustls::client::Resumption;
use rustls::pki_types::ServerName;
use rustls::{AlertDescription, ClientConnection};
use smallvec::SmallVec;

use super::cache::{self, ServerState};
use super::explain::explain;
use crate::config::{Address, TlsOptions};
use crate::error::{Error, Result, printable};
use crate::memory::{Buffer, ShortageWatch};
use crate::protocol::connection_limit;

/// The most that one record carries.
const RECORD: usize = 16 * 1024;

/// Two records of the largest size.
const READ_SIZE: usize = 34 * 1024;

pub struct Session {
    connection: ClientConnection,
    ciphertext: Buffer,
    name: ServerName<'static>,
    server: Arc<ServerState>,
    may_resume: bool,
    /// Some of the bytes last offered to `encrypt` were left.
    is_mid_batch: bool,
    has_ended: bool,
}

impl Session {
    pub fn new(options: &Arc<TlsOptions>, address: &Address) -> Result<Box<Self>> {
        let (ciphertext, shortage) = (Buffer::with_capacity(READ_SIZE)?, ShortageWatch::start());
        let name = options.server_name.as_ref().map_or(address.certified_name(), String::as_bytes);
        let unfit =
            |_| Error::tls(format!("\"{}\" cannot be a certificate's name; set --TLS-SERVER-NAME", printable(name)));
        let (name, server) = (ServerName::try_from(name).map_err(unfit)?.to_owned(), cache::server(options, address)?);
        let (mut config, may_resume) = (server.config.clone(), !server.refuses_tickets.load(Ordering::Relaxed));
        if !may_resume {
            Arc::make_mut(&mut config).resumption = Resumption::disabled();
        }
        let connection = ClientConnection::new(config, name.clone()).map_err(Error::tls)?;
        shortage.check().map(|()| {
            Box::new(Self { connection, ciphertext, name, server, may_resume, is_mid_batch: false, has_ended: false })
        })
    }

    /// After a failure: whether a new session, which will offer no ticket, may fare better.
    pub fn deserves_another_try(&self) -> bool {
        self.may_resume && self.is_handshaking() && self.server.refuses_tickets.load(Ordering::Relaxed)
    }

    pub fn is_handshaking(&self) -> bool {
        self.connection.is_handshaking()
    }

    /// Whether the server has sent its closing alert.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn wants_write(&self) -> bool {
        self.connection.wants_write()
    }

    /// Encrypts as much as fits the session's buffer. Beside the cipher, a cold call costs nothing,
    /// and it keeps the plain path straight.
    ///
    /// memcached may take only part of a record, and then waits for its socket although OpenSSL
    /// holds the rest. So the last byte of a batch of several records gets a record of its own,
    /// which keeps the socket readable until all before it has been taken.
    #[inline(never)]
    pub fn encrypt(&mut self, parts: &[IoSlice<'_>]) -> io::Result<usize> {
        let (mut writer, length) = (self.connection.writer(), parts.iter().map(|part| part.len()).sum());
        let mut parts: SmallVec<[&[u8]; 3]> =
            parts.iter().map(|part| &**part).filter(|part| !part.is_empty()).collect();
        let last_byte = parts.last_mut().filter(|_| length > RECORD || self.is_mid_batch).and_then(|part| {
            let (last, rest) = part.split_last()?;
            *part = rest;
            Some(last)
        });
        let mut taken = writer.write_vectored(&parts.into_iter().map(IoSlice::new).collect::<SmallVec<[_; 3]>>())?;
        if let Some(&byte) = last_byte.filter(|_| taken + 1 == length) {
            taken += writer.write(&[byte])?;
        }
        self.is_mid_batch = taken < length;
        Ok(taken)
    }

    pub fn write_to(&mut self, socket: &mut dyn Write) -> io::Result<usize> {
        self.connection.write_tls(socket)
    }

    pub fn send_close_notify(&mut self) {
        self.connection.send_close_notify();
    }

    /// Where the socket's bytes land before they are decrypted.
    #[inline(never)]
    pub fn ciphertext(&mut self) -> &mut Buffer {
        &mut self.ciphertext
    }

    /// Uses up `ciphertext`, so that nothing waits in the session where `poll` cannot see it.
    #[inline(never)]
    pub fn decrypt(&mut self, plaintext: &mut Buffer) -> Result {
        let mut rest = &self.ciphertext[..];
        if let Some(error) = self.is_handshaking().then(|| connection_limit(rest)).flatten() {
            return Err(error);
        }
        // Reading stops early only after the server's closing alert.
        while !rest.is_empty() && self.connection.read_tls(&mut rest)? > 0 {
            if let Err(error) = self.connection.process_new_packets() {
                if self.is_handshaking() && error == rustls::Error::AlertReceived(AlertDescription::InternalError) {
                    self.server.refuses_tickets.store(true, Ordering::Relaxed);
                }
                return Err(Error::tls(explain(&error, &self.name, self.is_handshaking())));
            }
            let mut reader = self.connection.reader();
            loop {
                let chunk = match reader.fill_buf() {
                    Ok([]) => {
                        self.has_ended = true;
                        break;
                    }
                    Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                    chunk => chunk?,
                };
                let length = chunk.len();
                plaintext.reserve_exact(length)?;
                plaintext.put(chunk);
                reader.consume(length);
            }
        }
        self.ciphertext.clear();
        Ok(())
    }
}
