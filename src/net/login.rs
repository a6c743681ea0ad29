//! Setting a SASL login up on a thread. Cyrus looks up the machine's own name for that, which may take longer
//! than a caller can wait.

use std::sync::Arc;

use super::connector::resolves_on_a_thread;
use crate::config::{Address, Credentials, Login, Protocol, Transport};
use crate::error::Result;
use crate::pipeline::Handshake;
use crate::pipeline::sasl::Session;
use crate::sys::{Inherit, PerProcess, Waiters, Wakeup, socket, spawn};

/// Beyond this many, a session that nobody has come for is dropped.
const MAX_JOBS: usize = 64;

/// One for each server and login at a time. A session that comes too late for its caller serves the next.
struct Job {
    server: Address,
    login: Arc<Login>,
    session: Option<Result<Box<Session>>>,
    waiters: Waiters,
}

#[derive(Default)]
struct Jobs(Vec<Job>);

impl Inherit for Jobs {}

static JOBS: PerProcess<Jobs> = PerProcess::new();

impl Jobs {
    fn find(&self, server: &Address, login: &Arc<Login>) -> Option<usize> {
        self.0.iter().position(|job| job.server == *server && job.login == *login)
    }
}

pub(super) enum LoginSetup {
    Waiting(Arc<Wakeup>),
    Done(Result<Box<Session>>),
}

impl LoginSetup {
    /// Returns false while there is a thread to wait for. Without one, the handshake makes its own session.
    pub(super) fn advance(setup: &mut Option<Self>, server: &Address, transport: &Transport) -> bool {
        // The caller's other callbacks must run on the caller's thread.
        let has_only_login =
            |it: &&Credentials| it.callbacks.iter().flat_map(|it| it.iter()).all(|it| it.is_for_login());
        let is_wanted = transport.protocol() == Protocol::Binary && resolves_on_a_thread(transport);
        let Some(credentials) = transport.credentials.as_ref().filter(|_| is_wanted).filter(has_only_login) else {
            return true;
        };
        let wakeup = match setup.take() {
            Some(Self::Waiting(wakeup)) => Ok(wakeup),
            _ => Wakeup::new().map(Arc::new),
        };
        *setup = wakeup.ok().and_then(|wakeup| Self::join(server, credentials, wakeup));
        !matches!(setup, Some(Self::Waiting(_)))
    }

    fn join(server: &Address, credentials: &Credentials, wakeup: Arc<Wakeup>) -> Option<Self> {
        wakeup.clear();
        let (mut jobs, login) = (JOBS.lock(), &credentials.login);
        if jobs.find(server, login).is_none() {
            let (name, own) = (server.clone(), Credentials { callbacks: None, ..credentials.clone() });
            spawn(move || finish(&name, &own)).ok()?;
            let (server, login) = (server.clone(), login.clone());
            jobs.0.push(Job { server, login, session: None, waiters: Waiters::default() });
        }
        let position = jobs.find(server, login)?;
        if jobs.0[position].session.is_some() {
            return jobs.0.remove(position).session.map(Self::Done);
        }
        jobs.0[position].waiters.add(&wakeup);
        Some(Self::Waiting(wakeup))
    }

    pub(super) fn interest(&self) -> Option<libc::pollfd> {
        if let Self::Waiting(wakeup) = self { Some(socket::interest(&**wakeup, true, false)) } else { None }
    }

    pub(super) fn hand_to(self, handshake: &mut Handshake) {
        if let Self::Done(session) = self {
            handshake.session = Some(session);
        }
    }
}

fn finish(server: &Address, credentials: &Credentials) {
    let (session, mut jobs) = (Session::new(server.host(), credentials).map(Box::new), JOBS.lock());
    let oldest = jobs.0.iter().position(|job| job.session.is_some()).filter(|_| jobs.0.len() > MAX_JOBS);
    let _unwanted = oldest.map(|position| jobs.0.remove(position));
    if let Some(position) = jobs.find(server, &credentials.login) {
        jobs.0[position].session = Some(session);
        jobs.0[position].waiters.wake_all();
    }
    drop(jobs);
}
