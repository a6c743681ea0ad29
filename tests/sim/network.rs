//! The servers, and the wires between them and their clients.

use std::net::{IpAddr, Ipv4Addr};

use memcached::config::{Address, Server};

use crate::model::{self, Applied, Session, Witness};
use crate::oracle::Oracle;
use crate::scheduler::{Event, MILLISECOND, Scheduler};

/// A longer reply arrives in pieces of this size, which take this long each.
const PIECE: (usize, u64) = (2048, 15 * MILLISECOND);

pub const MAX_MACHINES: usize = 2;

pub struct Node {
    pub model: model::Server,
    pub options: model::Options,
    /// One way takes from this to twice this.
    pub latency: u64,
    /// No fault ever strikes it, so nothing may hold it against it.
    pub is_sound: bool,
    /// It hangs up on `stats`, and has times when it refuses requests.
    pub is_proxy: bool,
    pub refuses_until: u64,
    pub frozen_until: u64,
    pub down_until: u64,
    pub cut_off_until: [u64; MAX_MACHINES],
    /// The last byte of its address.
    pub address: u8,
}

#[derive(Default)]
pub struct Wire {
    server: usize,
    machine: usize,
    task: usize,
    session: Session,
    /// Still with the client's kernel, which discards it on a reset.
    unsent: Vec<u8>,
    /// With the server's kernel.
    received: Vec<u8>,
    replies: Vec<u8>,
    replies_at: u64,
    pub is_broken: bool,
    is_abandoned: bool,
    is_scheduled: bool,
}

#[derive(Default)]
pub struct Network {
    pub nodes: Vec<Node>,
    pub wires: Vec<Wire>,
    free_wires: Vec<usize>,
}

/// What came of serving a wire.
#[derive(Default)]
pub struct Served {
    pub has_late_write: bool,
    pub has_refusal: bool,
    pub violation: Option<String>,
}

struct Watch<'a> {
    server: usize,
    oracle: &'a mut Oracle,
    random: &'a mut fastrand::Rng,
    is_refusing: bool,
    is_abandoned: bool,
    served: Served,
}

impl Witness for Watch<'_> {
    fn refuses(&mut self, _: &[u8]) -> bool {
        let refuses = self.is_refusing && self.random.bool();
        self.served.has_refusal |= refuses;
        refuses
    }

    fn applied(&mut self, applied: Applied<'_>) {
        self.served.has_late_write |= self.is_abandoned;
        self.served.violation = self.served.violation.take().or(self.oracle.check_change(self.server, applied).err());
    }
}

impl Network {
    /// A node as discovery lists it.
    pub fn member(&self, server: usize, position: usize) -> Server {
        let ip = IpAddr::V4(Ipv4Addr::new(10, 0, 0, self.nodes[server].address));
        let address = Address::member(format!("node{server}").as_bytes(), Some(ip), 11211).unwrap();
        Server { first: position as u32, ..Server::new(address, 1) }
    }

    pub fn server_of(address: &Address) -> usize {
        usize::from(address.host().to_bytes()[4] - b'0')
    }

    pub fn is_at(&self, address: &Address) -> bool {
        let node = &self.nodes[Self::server_of(address)];
        address.ip().is_none_or(|ip| ip == Ipv4Addr::new(10, 0, 0, node.address))
    }

    pub fn open(&mut self, server: usize, machine: usize, task: usize) -> usize {
        let wire = self.free_wires.pop().unwrap_or(self.wires.len());
        self.wires.resize_with(self.wires.len().max(wire + 1), Wire::default);
        self.wires[wire] = Wire { server, machine, task, ..Wire::default() };
        wire
    }

    pub fn send(&mut self, id: usize, bytes: &[u8], scheduler: &mut Scheduler, random: &mut fastrand::Rng) {
        let wire = &mut self.wires[id];
        let node = &self.nodes[wire.server];
        let (is_cut_off, latency) = (node.cut_off_until[wire.machine] > scheduler.now, node.latency);
        (if is_cut_off || !wire.unsent.is_empty() { &mut wire.unsent } else { &mut wire.received })
            .extend_from_slice(bytes);
        if !std::mem::replace(&mut wire.is_scheduled, true) {
            scheduler.schedule(scheduler.now + random.u64(latency..2 * latency), Event::Serve(id));
        }
    }

    /// Shows `take` the replies that have arrived, if any have.
    pub fn receive(&mut self, id: usize, scheduler: &mut Scheduler, take: impl FnOnce(&[u8]) -> usize) -> bool {
        let wire = &mut self.wires[id];
        let has_arrived = !wire.replies.is_empty() && wire.replies_at <= scheduler.now;
        if has_arrived {
            let taken = take(&wire.replies[..wire.replies.len().min(PIECE.0)]);
            wire.replies.drain(..taken);
            if taken == PIECE.0 {
                wire.replies_at = scheduler.now + PIECE.1;
                scheduler.schedule(wire.replies_at, Event::Wake(wire.task));
            }
        }
        has_arrived
    }

    pub fn close(&mut self, id: usize, with_reset: bool) {
        let wire = &mut self.wires[id];
        wire.is_abandoned = true;
        with_reset.then(|| wire.unsent.clear());
        self.free_wires.extend((!wire.is_scheduled).then_some(id));
    }

    pub fn break_wires(&mut self, server: usize, scheduler: &mut Scheduler) {
        for wire in self.wires.iter_mut().filter(|wire| wire.server == server) {
            wire.is_broken = true;
            (!wire.is_abandoned).then(|| scheduler.schedule(scheduler.now, Event::Wake(wire.task)));
        }
    }

    pub fn serve(
        &mut self,
        id: usize,
        scheduler: &mut Scheduler,
        random: &mut fastrand::Rng,
        oracle: &mut Oracle,
    ) -> Served {
        let (wire, now) = (&mut self.wires[id], scheduler.now);
        let node = &mut self.nodes[wire.server];
        let (cut_off_until, latency) = (node.cut_off_until[wire.machine], node.latency);
        if cut_off_until <= now {
            wire.received.append(&mut wire.unsent);
        }
        let (is_refusing, is_abandoned) = (node.refuses_until > now, wire.is_abandoned);
        let mut watch =
            Watch { server: wire.server, oracle, random, is_refusing, is_abandoned, served: Served::default() };
        if node.frozen_until <= now && !wire.is_broken {
            wire.is_broken = node.is_proxy && memchr::memmem::find(&wire.received, b"stats\r\n").is_some();
            let was_silent = wire.replies.is_empty();
            if !wire.is_broken {
                node.model.receive(
                    &mut wire.session,
                    &wire.received,
                    scheduler.unix_time() / 1000,
                    &mut wire.replies,
                    &mut watch,
                );
            }
            wire.received.clear();
            if was_silent {
                wire.replies_at = now.max(cut_off_until) + watch.random.u64(latency..2 * latency);
            }
            (!is_abandoned).then(|| scheduler.schedule(wire.replies_at, Event::Wake(wire.task)));
        }
        // A thawed server gets to all its connections at about once, but retransmissions take their time.
        let next = match (wire.received.is_empty(), wire.unsent.is_empty()) {
            _ if wire.is_broken => None,
            (false, _) => Some(node.frozen_until + watch.random.u64(..latency)),
            (_, false) => Some(cut_off_until + watch.random.u64(..800 * MILLISECOND)),
            _ => None,
        };
        wire.is_scheduled = next.inspect(|&time| scheduler.schedule(time, Event::Serve(id))).is_some();
        self.free_wires.extend((is_abandoned && !wire.is_scheduled).then_some(id));
        watch.served
    }
}
