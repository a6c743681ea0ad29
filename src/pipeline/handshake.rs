//! What a new connection says before its first request: credentials, and checks on the server.

use zeroize::Zeroizing;

use super::answer::{Answer, Recipient, Token};
use super::requests::Pipeline;
#[cfg(feature = "sasl")]
use super::sasl;
use crate::config::{Address, Credentials, Protocol, Transport};
use crate::error::{Code, Error, Result, Source};
use crate::protocol::{Action, Command, Key, Read, Version};

/// The request that is waiting for its reply.
enum Stage {
    Start,
    Login,
    #[cfg(feature = "sasl")]
    Mechanisms,
    #[cfg(feature = "sasl")]
    Sasl {
        session: Box<sasl::Session>,
        steps: u8,
    },
    MetaProbe,
    /// Any reply will do.
    Trial,
    Version,
}

/// Has a pipeline of its own, so that the caller's requests can be queued in the meantime.
pub struct Handshake {
    pub pipeline: Pipeline,
    pub reply: LatestReply,
    pub version: Option<Version>,
    /// If it was made in advance.
    #[cfg(feature = "sasl")]
    pub session: Option<Result<Box<sasl::Session>>>,
    stage: Stage,
    is_trial: bool,
}

#[derive(Default)]
pub struct LatestReply {
    data: Vec<u8>,
    ending: Option<Result<Code>>,
}

impl LatestReply {
    pub fn take(&mut self, answer: Answer<'_>) -> Result {
        match answer {
            Answer::Sasl(data) | Answer::Version(data) => self.data = data.to_vec(),
            Answer::Done(code) => self.ending = Some(Ok(code)),
            Answer::Refused(error) => self.ending = Some(Err(error)),
            _ => {}
        }
        Ok(())
    }
}

impl Handshake {
    /// `None` if there is nothing to say. On a trial, the server has to answer something: the kernel
    /// accepts connections for a frozen one.
    pub fn new(transport: &Transport, is_trial: bool) -> Option<Box<Self>> {
        let protocol = transport.protocol();
        let has_checks = !transport.udp && (protocol == Protocol::Meta || transport.fetch_version);
        (has_checks || is_trial || transport.credentials.is_some()).then(|| {
            let (pipeline, reply) = (Pipeline::new(protocol, 0), LatestReply::default());
            Box::new(Self {
                pipeline,
                reply,
                version: None,
                #[cfg(feature = "sasl")]
                session: None,
                stage: Stage::Start,
                is_trial,
            })
        })
    }

    /// Acts on the latest reply. Returns false when there is no more to ask.
    pub fn proceed(&mut self, address: &Address, transport: &Transport) -> Result<bool> {
        self.pipeline.output.wipe();
        let LatestReply { data, ending } = std::mem::take(&mut self.reply);
        if let Stage::Version | Stage::Trial = self.stage {
            self.version = Version::parse(&data);
            return Ok(false);
        }
        if self.authenticate(&data, ending.transpose()?, address, transport)? {
            return Ok(true);
        }
        match self.stage {
            Stage::MetaProbe => self.ask_version(transport),
            _ if transport.protocol() == Protocol::Meta => self.ask(Stage::MetaProbe, &Command::MetaProbe),
            Stage::Start if self.is_trial && !transport.fetch_version => {
                // The line end, and the length of a binary header, draw a reply from a server of the other protocol.
                let name: &[u8] =
                    if transport.binary { b"libmemcached-rs:probe\r\n" } else { b"libmemcached-rs:probe" };
                let (key, action) = (Key { namespace: b"", name }, &Action::Get(Read::default()));
                self.ask(Stage::Trial, &Command::Keyed { key, action, value: b"" })
            }
            _ => self.ask_version(transport),
        }
    }

    /// From here on, a failure is one of an ordinary request, not one to connect.
    pub fn is_past_login(&self) -> bool {
        matches!(self.stage, Stage::MetaProbe | Stage::Version)
    }

    fn ask(&mut self, stage: Stage, command: &Command<'_>) -> Result<bool> {
        self.stage = stage;
        self.pipeline.submit(command, Some(Recipient::Call(Token::FIRST))).map(|()| true)
    }

    fn ask_version(&mut self, transport: &Transport) -> Result<bool> {
        if transport.fetch_version { self.ask(Stage::Version, &Command::Version) } else { Ok(false) }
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
        match &mut self.stage {
            Stage::Start => self.introduce(credentials, transport.protocol()),
            Stage::Login if code != Some(Code::Success) => Err(rejected()),
            #[cfg(feature = "sasl")]
            Stage::Mechanisms if credentials.callbacks.is_none() && !credentials.login.is_complete() => {
                Err(incomplete())
            }
            #[cfg(feature = "sasl")]
            Stage::Mechanisms => {
                let new_session = || sasl::Session::new(address.host(), credentials).map(Box::new);
                let mut session = self.session.take().unwrap_or_else(new_session)?;
                session.start(data).and_then(|()| self.send_sasl(session, 0))
            }
            #[cfg(feature = "sasl")]
            Stage::Sasl { .. } if code == Some(Code::AuthContinue) => {
                match std::mem::replace(&mut self.stage, Stage::Mechanisms) {
                    // Real mechanisms take a handful of steps; a server must not keep us here.
                    Stage::Sasl { mut session, steps: steps @ ..16 } => {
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
        match protocol {
            #[cfg(feature = "sasl")]
            Protocol::Binary => self.ask(Stage::Mechanisms, &Command::SaslMechanisms),
            #[cfg(not(feature = "sasl"))]
            Protocol::Binary => Err(Error::unsupported("this build of the library has no SASL")),
            _ if credentials.sasl_only => Err(Error::invalid("SASL needs the binary protocol")),
            _ => {
                let (user, password) =
                    credentials.login.user().zip(credentials.login.password()).ok_or_else(incomplete)?;
                self.ask(Stage::Login, &Command::Login(&Zeroizing::new([user, b" ", password].concat())))
            }
        }
    }

    #[cfg(feature = "sasl")]
    fn send_sasl(&mut self, session: Box<sasl::Session>, steps: u8) -> Result<bool> {
        let (mechanism, response) = (session.mechanism.clone(), session.response.clone());
        let command = Command::Sasl { first: steps == 0, mechanism: &mechanism, response: &response };
        self.ask(Stage::Sasl { session, steps }, &command)
    }

    /// Says what a failure means at this point. The server's words could echo a password.
    pub fn explain(&self, error: Error) -> Error {
        match (&self.stage, error.code()) {
            _ if error.source() == Source::ConnectionLimit => error,
            (Stage::Login, Code::ClientError | Code::Error | Code::ServerError) | (_, Code::AuthFailure) => rejected(),
            #[cfg(feature = "sasl")]
            (Stage::Mechanisms, Code::UnknownReadFailure) => error.with_detail("the server does not offer SASL"),
            _ => error,
        }
    }
}

impl Drop for Handshake {
    fn drop(&mut self) {
        self.pipeline.output.wipe();
    }
}

fn rejected() -> Error {
    Error::new(Code::AuthFailure, "the server rejected the user name or the password")
}

fn incomplete() -> Error {
    Error::new(Code::AuthProblem, "authentication needs both a user name and a password")
}
