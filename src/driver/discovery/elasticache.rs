//! Asking a configuration endpoint for its nodes.

use crate::config::{Address, Protocol, Server, Settings};
use crate::driver::system::{Client, System};
use crate::driver::waiting;
use crate::engine::{self, Broadcast, Cause, Host, Loss, Observer, Operation};
use crate::error::{Code, Error, Result};
use crate::pipeline::{Answer, Goal, Recipient};
use crate::protocol::{Action, Command, Key, LIST_KEY, MemberList, Read};

/// How long the members have to show that they are still there, in milliseconds.
const PATIENCE: i32 = 1000;

/// So many silent members will do for all.
const MAX_ASKED: usize = 64;

/// The process hears nothing of what it meets.
fn private_client(settings: Settings) -> Result<Client> {
    let mut client = Client::new(System::new(|_, _| {})?, settings)?;
    client.host.is_private = true;
    client.resume();
    Ok(client)
}

/// Sends one command over a connection of its own, and gives the value of any item in the reply.
fn ask(settings: Settings, command: Command<'_>) -> Result<Option<Vec<u8>>> {
    let (mut client, mut value) = (private_client(settings)?, None);
    let keep_value = |_, answer: Answer<'_>| {
        if let Answer::Item(found) = answer {
            value = Some(found.value.into_buffer()?);
        }
        Ok(())
    };
    let mut operation = Broadcast::new(client.layout(), command, false, |_| true, keep_value);
    waiting::run(&mut client, &mut operation, b"");
    let _ = operation.outcome(&mut client);
    client.errors.last().map_or(Ok(value.map(|value| value.to_vec())), |record| Err(record.error.clone()))
}

const GET_LIST: Command<'_> = Command::Keyed {
    key: Key { namespace: b"", name: LIST_KEY },
    action: &Action::Get(Read { cas: false, touch: None }),
    value: b"",
};

/// `None` if it `may_be_plain`, and has neither the `config` command nor the older engines' key.
pub(super) fn list_nodes(settings: &Settings, may_be_plain: bool) -> Result<Option<MemberList>> {
    let no_list = || Error::new(Code::NoServers, "the endpoint has no list of nodes");
    let in_text = || {
        let mut settings = settings.clone();
        settings.transport = settings.transport.as_text();
        match ask(settings.clone(), Command::ListMembers) {
            Err(error) if error.code() == Code::Error => ask(settings, GET_LIST),
            answer => answer?.ok_or_else(no_list).map(Some),
        }
    };
    // A server that wants SASL does not speak text, and one that has `config` may speak nothing else.
    let has_sasl = settings.transport.protocol() == Protocol::Binary && settings.transport.credentials.is_some();
    let answer = match has_sasl.then(|| ask(settings.clone(), GET_LIST)) {
        Some(Err(error)) if error.code() == Code::AuthFailure => Err(error),
        Some(Ok(Some(list))) => Ok(Some(list)),
        Some(failed) => in_text().or(failed),
        None => in_text(),
    };
    match answer? {
        Some(text) => MemberList::parse(&text).map(Some),
        None if may_be_plain => Ok(None),
        None => Err(no_list()),
    }
}

/// If they cannot be asked, they are taken to be there.
pub(super) fn does_any_answer(members: &[Address], settings: &Settings) -> bool {
    let (mut settings, servers) =
        (settings.clone(), members.iter().take(MAX_ASKED).map(|it| Server::new(it.clone(), 1)));
    (settings.transport.connect_timeout, settings.transport.poll_timeout) = (PATIENCE, PATIENCE);
    settings.remove_servers();
    let Ok(mut client) = settings.add_servers(&Vec::from_iter(servers)).and_then(|()| private_client(settings)) else {
        return true;
    };
    let mut roll_call = RollCall(Broadcast::new(client.layout(), GET_LIST, false, |_| true, |_, _| Ok(())), 0);
    waiting::run(&mut client, &mut roll_call, b"");
    roll_call.1 < (0..).zip(client.servers()).filter(|(position, server)| server.first == *position).count()
}

/// Counts the servers that could not be reached.
struct RollCall<O>(O, usize);

impl<O: Operation> Observer for RollCall<O> {
    fn on_answer(&mut self, server: usize, to: Recipient, answer: Answer<'_>, settings: &Settings) -> Result {
        self.0.on_answer(server, to, answer, settings)
    }

    fn on_loss(&mut self, loss: Loss) {
        self.1 += usize::from(loss.cause == Cause::Unreachable);
        self.0.on_loss(loss);
    }
}

impl<O: Operation> Operation for RollCall<O> {
    fn step<H: Host>(&mut self, client: &mut engine::Client<H>) -> Option<Goal> {
        self.0.step(client)
    }
}
