//! One command for many servers at once.

use super::client::Client;
use super::host::{Host, Loss};
use super::operation::{Observer, Operation};
use crate::config::{Layout, Settings};
use crate::error::{Code, Error, Outcome, Result};
use crate::pipeline::{Answer, Goal, Recipient, Token};
use crate::protocol::Command;

pub struct Broadcast<'a, F> {
    /// Until it has been queued.
    command: Option<Command<'a>>,
    is_quiet: bool,
    /// Takes the answers that have data.
    on_data: F,
    /// By server; `None` for those that are not asked.
    endings: Vec<Option<Result<Code>>>,
}

impl<'a, F: FnMut(usize, Answer<'_>) -> Result> Broadcast<'a, F> {
    /// A server that is listed twice is asked once.
    pub fn new(
        layout: &Layout,
        command: Command<'a>,
        is_quiet: bool,
        wanted: impl Fn(usize) -> bool,
        on_data: F,
    ) -> Self {
        let is_asked = |position: usize| layout.servers()[position].first as usize == position && wanted(position);
        let endings =
            (0..layout.servers().len()).map(|position| is_asked(position).then_some(Ok(Code::Success))).collect();
        Self { command: Some(command), is_quiet, on_data, endings }
    }

    /// How each server that was asked has answered. A refusal is not in the log yet.
    pub fn endings(self) -> impl Iterator<Item = (usize, Result<Code, Error>)> + use<F> {
        self.endings.into_iter().enumerate().filter_map(|(server, ending)| Some((server, ending?)))
    }

    /// Logs the refusals, and sums up.
    pub fn outcome<H: Host>(self, client: &mut Client<H>) -> Outcome {
        let codes =
            self.endings().map(|(server, ending)| ending.unwrap_or_else(|error| client.record_error(server, error)));
        if codes.filter(|code| code.is_failure()).count() > 0 { Err(Code::SomeErrors) } else { Ok(()) }
    }
}

impl<F: FnMut(usize, Answer<'_>) -> Result> Observer for Broadcast<'_, F> {
    fn on_answer(&mut self, server: usize, _: Recipient, answer: Answer<'_>, _: &Settings) -> Result {
        match answer {
            Answer::Done(code) => self.endings[server] = Some(Ok(code)),
            Answer::Refused(error) => self.endings[server] = Some(Err(error)),
            data => (self.on_data)(server, data)?,
        }
        Ok(())
    }

    fn on_loss(&mut self, loss: Loss) {
        self.endings[loss.server] = Some(Ok(loss.code));
    }
}

impl<F: FnMut(usize, Answer<'_>) -> Result> Operation for Broadcast<'_, F> {
    fn step<H: Host>(&mut self, client: &mut Client<H>) -> Option<Goal> {
        let (command, recipient) = (self.command.take()?, (!self.is_quiet).then_some(Recipient::Call(Token::FIRST)));
        for (server, ending) in self.endings.iter_mut().enumerate().filter(|(_, ending)| ending.is_some()) {
            *ending = Some(Ok(client.submit(server, &command, recipient).map_or_else(Code::from, |()| Code::Success)));
        }
        Some(Goal::Answered)
    }
}
