//! What a new connection says before its first request: credentials, and checks on the server.

use zeroize::Zeroizing;

use super::pipeline::Answer;
#[cfg(feature = "sasl")]
use super::sasl;
use super::{Address, Audience, Credentials, Pipeline, Transport};
use crate::error::{Code, Error, Result};
use crate::memory::Allocator;
use crate::protocol::{Command, Protocol, Version};

/// The request that is waiting for its reply.
enum Asked {
    Nothing,
    Login,
    #[cfg(feature = "sasl")]
    Mechanisms,
    #[cfg(feature = "sasl")]
    Sasl {
        session: sasl::Session,
        steps: u8,
    },
    /// A server without meta would read the value of an `ms` as commands, so it must show first
    /// that it has it.
    Meta,
    Version,
}

/// Has a pipeline of its own, so that the caller's requests can be queued in the meantime.
pub(super) struct Greeting {
    pub pipeline: Pipeline,
    pub heard: Heard,
    pub version: Option<Version>,
    asked: Asked,
}

/// The answers to the latest request.
#[derive(Default)]
pub(super) struct Heard {
    data: Vec<u8>,
    code: Option<Code>,
}

impl Heard {
    pub(super) fn take(&mut self, answer: Answer<'_>) -> Result {
        match answer {
            Answer::Sasl(data) | Answer::Version(data) => self.data = data.to_vec(),
            Answer::Done(code) => self.code = Some(code),
            Answer::Refused(error) => return Err(error),
            _ => {}
        }
        Ok(())
    }
}

impl Greeting {
    pub(super) fn new(transport: &Transport) -> Box<Self> {
        let pipeline = Pipeline::new(transport.protocol(), Allocator::default(), 0);
        Box::new(Self { pipeline, heard: Heard::default(), version: None, asked: Asked::Nothing })
    }

    /// Acts on the latest reply. Returns false when there is no more to ask.
    pub(super) fn proceed(&mut self, address: &Address, transport: &Transport) -> Result<bool> {
        self.pipeline.outbox.wipe();
        let Heard { data, code } = std::mem::take(&mut self.heard);
        if self.authenticate(&data, code, address, transport)? {
            return Ok(true);
        }
        match self.asked {
            Asked::Version => self.version = Version::parse(&data),
            Asked::Meta => return self.ask_version(transport),
            _ if transport.protocol() == Protocol::Meta && !transport.udp => {
                return self.ask(Asked::Meta, &Command::Barrier);
            }
            _ => return self.ask_version(transport),
        }
        Ok(false)
    }

    /// From here on, a failure is one of an ordinary request, not one to connect.
    pub(super) fn is_past_login(&self) -> bool {
        matches!(self.asked, Asked::Meta | Asked::Version)
    }

    fn ask(&mut self, asked: Asked, command: &Command<'_>) -> Result<bool> {
        self.asked = asked;
        self.pipeline.submit(command, Some(Audience::Call(0))).map(|()| true)
    }

    fn ask_version(&mut self, transport: &Transport) -> Result<bool> {
        if transport.fetch_version && !transport.udp { self.ask(Asked::Version, &Command::Version) } else { Ok(false) }
    }

    /// Returns true while authentication is under way.
    #[cfg_attr(not(feature = "sasl"), expect(unused_variables))]
    fn authenticate(
        &mut self,
        data: &[u8],
        code: Option<Code>,
        address: &Address,
        transport: &Transport,
    ) -> Result<bool> {
        let Some(credentials) = &transport.credentials else { return Ok(false) };
        match &mut self.asked {
            Asked::Nothing => self.introduce(credentials, transport.protocol()),
            Asked::Login if code != Some(Code::Success) => Err(rejected()),
            #[cfg(feature = "sasl")]
            Asked::Mechanisms => {
                let callbacks = credentials.sasl_callbacks().ok_or_else(incomplete)?;
                self.send_sasl(sasl::Session::start(address, callbacks, data)?, 0)
            }
            #[cfg(feature = "sasl")]
            Asked::Sasl { .. } if code == Some(Code::AuthContinue) => {
                match std::mem::replace(&mut self.asked, Asked::Mechanisms) {
                    // Real mechanisms take a handful of steps; a server must not keep us here.
                    Asked::Sasl { mut session, steps: steps @ ..16 } => {
                        session.step(data)?;
                        self.send_sasl(session, steps + 1)
                    }
                    _ => Err(Error::new(Code::AuthProblem, "the SASL exchange does not end")),
                }
            }
            _ => Ok(false),
        }
    }

    fn introduce(&mut self, credentials: &Credentials, protocol: Protocol) -> Result<bool> {
        match credentials {
            #[cfg(feature = "sasl")]
            _ if protocol == Protocol::Binary => self.ask(Asked::Mechanisms, &Command::SaslMechanisms),
            #[cfg(not(feature = "sasl"))]
            _ if protocol == Protocol::Binary => Err(Error::unsupported("this build of the library has no SASL")),
            Credentials::Login(login) if !login.sasl_only => {
                let (user, password) = login.user.as_ref().zip(login.password.as_ref()).ok_or_else(incomplete)?;
                self.ask(Asked::Login, &Command::Login(&Zeroizing::new([user, &b" "[..], password].concat())))
            }
            _ => Err(Error::invalid("SASL needs the binary protocol")),
        }
    }

    #[cfg(feature = "sasl")]
    fn send_sasl(&mut self, session: sasl::Session, steps: u8) -> Result<bool> {
        let (mechanism, response) = (session.mechanism.clone(), session.response.clone());
        self.ask(
            Asked::Sasl { session, steps },
            &Command::Sasl { first: steps == 0, mechanism: &mechanism, response: &response },
        )
    }

    /// Says what a failure means at this point. The server's words could echo a password.
    pub(super) fn explain(&self, error: Error) -> Error {
        match (&self.asked, error.code()) {
            (Asked::Login, Code::ClientError | Code::Error | Code::ServerError) | (_, Code::AuthFailure) => rejected(),
            (Asked::Meta, Code::Error) => Error::unsupported("the server does not have the meta protocol"),
            #[cfg(feature = "sasl")]
            (Asked::Mechanisms, Code::UnknownReadFailure) => error.with_detail("the server does not offer SASL"),
            _ => error,
        }
    }
}

impl Drop for Greeting {
    fn drop(&mut self) {
        self.pipeline.outbox.wipe();
    }
}

fn rejected() -> Error {
    Error::new(Code::AuthFailure, "the server rejected the user name or the password")
}

fn incomplete() -> Error {
    Error::new(Code::AuthProblem, "authentication needs both a user name and a password")
}
