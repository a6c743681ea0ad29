//! The engine's host and connections in the invented world.

use std::cell::{Cell, RefCell};
use std::io;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use memcached::config::{Address, Settings, Transport};
use memcached::engine::{self, Event, Host, LocalItems};
use memcached::error::{Code, Error, Result};
use memcached::pipeline::{Deliver, Failure, Flow, Goal, Handshake, Pipeline, Progress, Stage, Wait};
use memcached::routing::History;
use memcached::state::State;

use crate::network::Network;
use crate::scheduler::MILLISECOND;
use crate::world::{Count, Memory, Shared, World};

/// Only differences from it ever count.
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

/// What it costs the client to dial, in microseconds.
const DIALLING: u64 = 50;

pub fn instant(time: u64) -> Instant {
    *EPOCH + Duration::from_micros(time)
}

pub fn time(instant: Instant) -> u64 {
    (instant - *EPOCH).as_micros() as u64
}

pub type Client = engine::Client<SimulatedHost>;

pub struct SimulatedHost {
    pub world: Shared,
    pub site: usize,
    pub memory: Rc<Memory>,
    /// A bit for each server that the engine has asked a probe for, and that the driver has yet to start one for.
    pub wanted_probes: Cell<u32>,
    history: RefCell<Option<Arc<History>>>,
}

impl SimulatedHost {
    pub fn new(world: &Shared, site: usize) -> Self {
        let memory = world.with(|world| world.sites[site].memory.clone());
        Self { world: world.clone(), site, memory, wanted_probes: 0.into(), history: None.into() }
    }
}

impl Host for SimulatedHost {
    type Connection = Connection;

    fn now(&self) -> Instant {
        instant(self.world.now())
    }

    fn unix_time(&self) -> u64 {
        self.world.with(|world| world.scheduler.unix_time())
    }

    fn random(&self, limit: u32) -> u32 {
        self.world.with(|world| world.random.u32(..limit))
    }

    fn state(&self) -> State<'_> {
        State::new(&self.memory.base, &*self.memory)
    }

    fn process_state(&self, _: bool) -> Option<State<'_>> {
        Some(self.state())
    }

    fn with_local_items<R>(&self, part: usize, action: impl FnOnce(&mut LocalItems) -> R) -> R {
        action(&mut self.memory.local_items.borrow_mut()[part])
    }

    fn begin_call(&mut self, _: &Settings) -> bool {
        false
    }

    fn connect(&self, _: &Arc<Address>, transport: &Transport, trial: Option<Duration>) -> Result<Box<Connection>> {
        let (world, pipeline) = (self.world.clone(), Pipeline::new(transport.protocol(), self.random(1000)));
        let (now, site) = (world.now(), self.site);
        let trial = trial.map(|length| (length, now + length.as_micros() as u64));
        let (wire, dialled_at, handshake, is_ready, is_withdrawn, failure) = Default::default();
        Ok(Connection {
            world,
            site,
            pipeline,
            wire,
            dialled_at,
            handshake,
            is_ready,
            is_withdrawn,
            trial,
            moved_at: now,
            failure,
        }
        .into())
    }

    fn notify(&self, address: &Arc<Address>, settings: &Settings, event: Event<'_>) {
        let server = Network::server_of(address);
        self.world.with(|world| match event {
            Event::NeedsProbe => {
                world.totals.add(Count::OpenCircuits);
                self.wanted_probes.set(self.wanted_probes.get() | 1 << server);
            }
            Event::TurnedAway if world.network.nodes[server].is_sound && !is_hasty(settings) => {
                world.check(Err(format!("rule 4: server {server} is shut off, and has never failed")));
            }
            _ => {}
        });
    }

    fn history(
        &self,
        suits: impl Fn(&History) -> bool,
        read: impl FnOnce() -> Result<Arc<History>>,
    ) -> Result<Arc<History>> {
        let known = self.history.take().filter(|history| suits(history));
        Ok(self.history.borrow_mut().insert(known.map_or_else(read, Ok)?).clone())
    }
}

/// Its timeouts are so short that a sound server can miss them.
pub fn is_hasty(settings: &Settings) -> bool {
    settings.transport.patience(true) < Duration::from_millis(20)
}

pub struct Connection {
    world: Shared,
    site: usize,
    pipeline: Pipeline,
    wire: Option<usize>,
    dialled_at: Option<u64>,
    handshake: Option<Box<Handshake>>,
    is_ready: bool,
    is_withdrawn: bool,
    trial: Option<(Duration, u64)>,
    moved_at: u64,
    failure: Option<(Error, Wait)>,
}

impl engine::Connection for Connection {
    fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    fn pipeline_mut(&mut self) -> &mut Pipeline {
        &mut self.pipeline
    }

    fn is_ready(&self) -> bool {
        self.is_ready
    }

    fn has_sent_all(&self) -> bool {
        self.is_ready && self.pipeline.unsent() == 0
    }

    fn withdraw(&mut self) {
        self.is_withdrawn = true;
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let close = |wire| self.world.with(|world| world.network.close(wire, self.is_withdrawn));
        crate::memory::with_refusal(false, || self.wire.map(close));
    }
}

fn system_error(errno: i32) -> Error {
    io::Error::from_raw_os_error(errno).into()
}

/// Sends and receives until the goal is reached, or nothing more has arrived. Each byte that moves sets `moved_at`.
fn transfer(
    (world, wire, moved_at): (&Shared, usize, &mut u64),
    pipeline: &mut Pipeline,
    goal: Goal,
    borrowed: &[u8],
    deliver: &mut Deliver<'_>,
) -> Result<Progress> {
    loop {
        world.with(|World { network, scheduler, random, .. }| {
            if network.wires[wire].is_broken {
                return Err(system_error(libc::ECONNRESET));
            }
            while pipeline.unsent() > 0 {
                *moved_at = scheduler.now;
                pipeline.send_with(borrowed, |parts| {
                    Ok(parts
                        .iter()
                        .inspect(|part| network.send(wire, part, scheduler, random))
                        .map(|part| part.len())
                        .sum())
                })?;
            }
            Ok(())
        })?;
        if pipeline.deliver_replies(goal == Goal::Fetched, deliver)? == Flow::Paused {
            return Ok(Progress::Paused);
        }
        if pipeline.unsent() > 0 {
            continue;
        }
        if !pipeline.awaits_replies(goal) {
            pipeline.tidy();
            return Ok(Progress::Reached);
        }
        let has_received = pipeline.receive_with(|buffer| {
            Ok(world.with(|World { network, scheduler, .. }| {
                network.receive(wire, scheduler, |bytes| {
                    let count = bytes.len().min(buffer.room());
                    buffer.put(&bytes[..count]);
                    count
                })
            }))
        })?;
        if !has_received {
            return Ok(Progress::Blocked);
        }
        *moved_at = world.now();
    }
}

impl Connection {
    pub fn advance(
        &mut self,
        (address, transport): (&Address, &Transport),
        goal: Goal,
        borrowed: &[u8],
        deliver: &mut Deliver<'_>,
    ) -> Result<Progress, Failure> {
        let stage = match (self.is_ready, self.pipeline.unsent()) {
            (false, _) => Stage::Connect,
            (_, 0) => Stage::Reply,
            _ => Stage::Send,
        };
        let outcome = match (self.failure.take(), self.wire) {
            (Some((error, wait)), _) => return Err(Failure { error, stage, wait: Some(wait) }),
            (_, Some(wire)) if self.is_ready => {
                transfer((&self.world, wire, &mut self.moved_at), &mut self.pipeline, goal, borrowed, deliver)
            }
            _ => self.open(address, transport),
        };
        match outcome {
            Err(error) if self.is_ready && error.errno() == libc::ECONNRESET && self.pipeline.rewind(true) => {
                self.wire.take().inspect(|&wire| self.world.with(|world| world.network.close(wire, false)));
                (self.is_ready, self.dialled_at) = (false, None);
                self.advance((address, transport), goal, borrowed, deliver)
            }
            outcome => outcome.map_err(|error| Failure { error, stage, wait: None }),
        }
    }

    fn open(&mut self, address: &Address, transport: &Transport) -> Result<Progress> {
        if self.wire.is_none() {
            let Some(wire) = self.world.clone().with(|world| self.dial(world, address))? else {
                return Ok(Progress::Blocked);
            };
            (self.wire, self.handshake) = (Some(wire), Handshake::new(transport, self.trial.is_some()));
        }
        while let Some((handshake, wire)) = self.handshake.as_deref_mut().zip(self.wire) {
            let (Handshake { pipeline, reply, .. }, ends) = (&mut *handshake, (&self.world, wire, &mut self.moved_at));
            if transfer(ends, pipeline, Goal::Answered, b"", &mut |_, answer| reply.take(answer))? == Progress::Blocked
            {
                return Ok(Progress::Blocked);
            }
            if !handshake.proceed(address, transport)? {
                self.handshake = None;
            }
        }
        (self.is_ready, self.trial) = (true, None);
        Ok(Progress::Connected)
    }

    fn dial(&mut self, world: &mut World, address: &Address) -> Result<Option<usize>> {
        let (server, site) = (Network::server_of(address), &world.sites[self.site]);
        let machine = site.machine;
        if self.dialled_at.is_none() {
            if site.lacks_descriptors_until > world.now() {
                world.totals.add(Count::RefusedDescriptors);
                return Err(system_error(libc::EMFILE));
            }
            world.scheduler.now += DIALLING;
            self.moved_at = world.now();
        }
        let (node, now) = (&world.network.nodes[server], world.now());
        let connected_at =
            self.dialled_at.get_or_insert(now).to_owned().max(node.cut_off_until[machine]) + 2 * node.latency;
        if node.down_until > now || !world.network.is_at(address) {
            return Err(system_error(libc::ECONNREFUSED));
        }
        if connected_at > now {
            world.wake_at(connected_at);
            return Ok(None);
        }
        self.moved_at = now;
        Ok(Some(world.network.open(server, machine, world.current_task)))
    }

    /// When its own timeout ends the wait that `began` then.
    pub fn deadline(&self, transport: &Transport, began: u64) -> u64 {
        let timeout = if self.wire.is_some() { transport.poll_timeout } else { transport.connect_timeout };
        (self.moved_at.max(began) + timeout as u64 * MILLISECOND).min(self.trial.map_or(u64::MAX, |(_, end)| end))
    }

    pub fn time_out(&mut self, began: u64, now: u64) {
        let (length, silence) =
            (Duration::from_micros(now - began), Duration::from_micros(now - self.moved_at.max(began)));
        let wait = match self.trial {
            Some((length, end)) if end <= now => Wait { length, silence: length },
            _ => Wait { length, silence },
        };
        self.failure = Some((Error::new(Code::Timeout, "no answer"), wait));
    }
}
