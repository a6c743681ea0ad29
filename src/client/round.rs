//! A round of requests: getting a line to each server, running the loop, and keeping score of
//! the servers' health.

use std::cell::RefMut;

use smallvec::SmallVec;

use super::{Client, Outcome};
use crate::cluster::{Health, Server, Verdict};
use crate::connection::{self, Answer, Audience, Context, Failure, Goal, Listener, Pipeline, Stage, Watchlist};
use crate::error::{Code, Error, Result};
use crate::process::unix_time;
use crate::protocol::Command;

/// A server whose requests came to nothing. Its error is on record.
#[derive(Clone, Copy)]
pub(super) struct Loss {
    pub server: usize,
    pub code: Code,
    pub stage: Stage,
    pub lost_results: bool,
}

pub(super) type Losses = SmallVec<[Loss; 2]>;

/// What an operation hears. Refusals are on record by then, and arrive as `Done` with their code.
pub(super) trait Hearer: FnMut(usize, Audience, Answer<'_>) -> Result {}
impl<F: FnMut(usize, Audience, Answer<'_>) -> Result> Hearer for F {}

struct Round<'a, F> {
    client: &'a Client,
    hear: F,
    losses: Losses,
}

impl<F: Hearer> Listener for Round<'_, F> {
    fn connected(&mut self, server: usize) {
        self.client.servers()[server].update_health(Health::note_connection);
    }

    #[inline]
    fn answered(&mut self, server: usize, audience: Audience, answer: Answer<'_>) -> Result {
        let answer = match answer {
            Answer::Item(_) => return (self.hear)(server, audience, answer),
            Answer::Refused(error) => Answer::Done(self.client.blame(server, error)),
            answer => answer,
        };
        let answerer = &self.client.servers()[server];
        if answerer.health().is_hung() {
            answerer.update_health(Health::note_reply);
        }
        (self.hear)(server, audience, answer)
    }

    fn failed(&mut self, server: usize, Failure { error, stage, lost_results }: Failure) {
        let code = self.client.note_failure(server, error, stage);
        self.losses.push(Loss { server, code, stage, lost_results });
    }
}

impl Client {
    /// The queue for a server's requests, unless its health forbids connecting.
    #[inline(always)]
    pub(super) fn pipeline(&self, server: usize) -> Outcome<RefMut<'_, Pipeline>> {
        let line = self.servers()[server].line();
        if !line.is_open() {
            self.admit(server)?;
            line.open(&self.config.transport, self.allocator);
        }
        Ok(line.pipeline().expect("the line is open"))
    }

    #[cold]
    pub(super) fn admit(&self, position: usize) -> Outcome {
        let (cluster, server) = (&self.config.cluster, &self.servers()[position]);
        let code = match server.update_health(|health| health.admit(&cluster.policy, unix_time())) {
            Verdict::Try => return Ok(()),
            Verdict::Disabled => Code::ServerTemporarilyDisabled,
            Verdict::Dead => {
                cluster.eject();
                Code::ServerMarkedDead
            }
        };
        self.note_disconnected(server);
        Err(self.blame(position, with_last_cause(code, server)))
    }

    #[cold]
    fn note_failure(&self, position: usize, error: Error, stage: Stage) -> Code {
        let (policy, server) = (&self.config.cluster.policy, &self.servers()[position]);
        let unreachable = match stage {
            _ if error.code() == Code::MemoryAllocationFailure => false,
            Stage::Connect => true,
            // A closed UDP port shows only when sending.
            Stage::Send => self.config.transport.udp && error.errno() != libc::EMSGSIZE,
            Stage::Reconnect | Stage::Reply => false,
        };
        let code = self.blame(position, error);
        if unreachable {
            self.note_disconnected(server);
            server.update_health(|health| health.note_connect_failure(policy, unix_time()));
            if server.health().is_on_probation() {
                return self.blame(position, with_last_cause(Code::ServerTemporarilyDisabled, server));
            }
        } else if code == Code::Timeout && policy.timeout_limit > 0 {
            self.note_disconnected(server);
            server.update_health(|health| health.note_timeout(policy, unix_time()));
        }
        code
    }

    /// Runs the loop, and leaves the losses to the caller alone.
    #[inline]
    pub(super) fn run(&self, watchlist: &mut Watchlist, goal: Goal, lent: &[u8], hear: impl Hearer) -> Losses {
        let context = Context { transport: &self.config.transport, allocator: &self.allocator, lent };
        let mut round = Round { client: self, hear, losses: Losses::new() };
        connection::run(self.servers(), watchlist, goal, &context, &mut round);
        round.losses
    }

    /// Runs the loop, and tells an unfinished multi-get of the results that it lost on the way.
    #[inline]
    pub(super) fn drive(&self, mut watchlist: Watchlist, goal: Goal, lent: &[u8], hear: impl Hearer) -> Losses {
        let losses = self.run(&mut watchlist, goal, lent, hear);
        for loss in losses.iter().filter(|loss| loss.lost_results) {
            self.pending.borrow_mut().note_failure(loss.code);
        }
        losses
    }

    /// One request and its answers. Returns the code that it ended with.
    #[inline(always)]
    pub(super) fn ask(
        &self,
        server: usize,
        command: &Command<'_>,
        mut hear: impl FnMut(Answer<'_>),
    ) -> Result<Code, Loss> {
        let unsent = |code| Loss { server, code, stage: Stage::Connect, lost_results: false };
        let queued = self.pipeline(server).map_err(unsent)?.submit_lending(command, Some(Audience::Call(0)));
        self.checked(queued).map_err(unsent)?;
        let mut ending = Code::Failure;
        let lent = command.value().unwrap_or_default();
        let losses = self.drive(Watchlist::of(server), Goal::Answered, lent, |_, _, answer| {
            match answer {
                Answer::Done(code) => ending = code,
                answer => hear(answer),
            }
            Ok(())
        });
        losses.first().map_or(Ok(ending), |loss| Err(*loss))
    }

    /// The same request to each server that is `wanted`, all at once. Returns each server's code.
    pub(super) fn broadcast(
        &self,
        command: &Command<'_>,
        quiet: bool,
        wanted: impl Fn(usize) -> bool,
        mut hear: impl FnMut(usize, Answer<'_>) -> Result,
    ) -> Vec<Code> {
        let mut codes = vec![Code::Success; self.servers().len()];
        let mut watchlist = Watchlist::default();
        for server in (0..codes.len()).filter(|&server| wanted(server)) {
            let queue =
                |mut pipeline: RefMut<'_, Pipeline>| pipeline.submit(command, (!quiet).then_some(Audience::Call(0)));
            match self.pipeline(server).and_then(|pipeline| self.checked(queue(pipeline))) {
                Ok(()) => watchlist.push(server),
                Err(code) => codes[server] = code,
            }
        }
        let losses = self.drive(watchlist, Goal::Answered, b"", |server, _, answer| match answer {
            Answer::Done(code) => {
                codes[server] = code;
                Ok(())
            }
            answer => hear(server, answer),
        });
        for loss in losses {
            codes[loss.server] = loss.code;
        }
        codes
    }
}

/// An error that repeats why the server last failed, so that a bad certificate or password is
/// not hidden behind "disabled".
#[track_caller]
fn with_last_cause(code: Code, server: &Server) -> Error {
    Error::new(code, server.error().map(|record| record.error.detail().to_owned()).unwrap_or_default())
}

/// For a round whose answers nobody needs.
pub(super) fn deaf(_: usize, _: Audience, _: Answer<'_>) -> Result {
    Ok(())
}

/// Sums up the codes of a broadcast.
pub(super) fn all_succeeded(codes: impl IntoIterator<Item = Code>) -> Outcome {
    if codes.into_iter().any(Code::is_failure) { Err(Code::SomeErrors) } else { Ok(()) }
}

impl From<Loss> for Code {
    fn from(loss: Loss) -> Self {
        loss.code
    }
}
