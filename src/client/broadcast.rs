//! One command for many servers at once.

use super::operation::{Loss, Observer, Operation};
use super::state::{Client, Outcome};
use crate::config::Settings;
use crate::error::{Code, Error, Result};
use crate::net::Goal;
use crate::pipeline::{Answer, Recipient};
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
        client: &Client,
        command: Command<'a>,
        is_quiet: bool,
        wanted: impl Fn(usize) -> bool,
        on_data: F,
    ) -> Self {
        let is_asked = |position: usize| client.servers()[position].first as usize == position && wanted(position);
        let endings =
            (0..client.servers().len()).map(|position| is_asked(position).then_some(Ok(Code::Success))).collect();
        Self { command: Some(command), is_quiet, on_data, endings }
    }

    /// How each server that was asked has answered. A refusal is not on record yet.
    pub fn endings(self) -> impl Iterator<Item = (usize, Result<Code, Error>)> + use<F> {
        self.endings.into_iter().enumerate().filter_map(|(server, ending)| Some((server, ending?)))
    }

    /// The servers that were asked, and that failed without answering.
    pub fn unanswered(&self) -> impl Iterator<Item = usize> {
        let is_lost = |ending: &Option<Result<Code>>| matches!(ending, Some(Ok(code)) if code.is_fatal());
        self.endings.iter().enumerate().filter(move |(_, ending)| is_lost(ending)).map(|(server, _)| server)
    }

    /// Records the refusals, and sums up.
    pub fn outcome(self, client: &mut Client) -> Outcome {
        let codes = self.endings().map(|(server, ending)| ending.unwrap_or_else(|error| client.blame(server, error)));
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
    fn step(&mut self, client: &mut Client) -> Option<Goal> {
        let (command, recipient) = (self.command.take()?, (!self.is_quiet).then_some(Recipient::Call(0)));
        for (server, ending) in self.endings.iter_mut().enumerate().filter(|(_, ending)| ending.is_some()) {
            *ending = Some(Ok(client.submit(server, &command, recipient).err().unwrap_or(Code::Success)));
        }
        Some(Goal::Answered)
    }
}
