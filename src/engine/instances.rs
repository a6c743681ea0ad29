//! What a handle keeps for each of its servers.

use std::cell::Cell;
use std::mem;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::host::{Connection, Loss};
use super::repair::Repair;
use super::server_set::ServerSet;
use crate::config::{Address, Layout};
use crate::error::{Code, Error, Record, Result};
use crate::memory::RaceBox;
use crate::pipeline::Pipeline;
use crate::state::{Health, Slot};

/// One of a handle's servers. The handle owns it, and it lasts until the handle's servers are reset.
pub struct Instance<C> {
    pub address: Arc<Address>,
    pub connection: Option<Box<C>>,
    /// How long the connection has to show that a server whose circuit is open has returned, until it has.
    pub(super) trial: Option<Duration>,
    pub(super) has_answered: bool,
    /// When the requests left that it has yet to begin answering, if latencies are measured.
    pub(super) asked_at: Option<Instant>,
    /// Where its record is in the state.
    pub(super) slot: Slot,
    /// C may set the retry time through a pointer to a constant.
    health: Cell<Health>,
    /// Outlasts later successes.
    pub error: Option<Arc<Record>>,
    /// Why the latest connection failed.
    pub(super) cause: Option<Error>,
    /// The call that it last failed in, and how. No call waits for a server twice.
    pub(super) failed_in: Option<(u64, Loss)>,
    pub(super) repair: Option<Box<Repair>>,
}

impl<C> Instance<C> {
    pub fn new(address: Arc<Address>) -> Box<Self> {
        let (connection, trial, has_answered, asked_at, slot, health, error, cause, failed_in, repair) =
            Default::default();
        Box::new(Self {
            address,
            connection,
            trial,
            has_answered,
            asked_at,
            slot,
            health,
            error,
            cause,
            failed_in,
            repair,
        })
    }

    #[inline]
    pub fn health(&self) -> Health {
        self.health.get()
    }

    pub fn update_health<R>(&self, change: impl FnOnce(&mut Health) -> R) -> R {
        let mut health = self.health.get();
        let outcome = change(&mut health);
        self.health.set(health);
        outcome
    }

    pub fn disconnect(&mut self) -> Option<Box<C>> {
        (self.trial, self.asked_at, self.repair) = (None, None, None);
        self.connection.take()
    }
}

/// Its methods take the layout that it was last brought into line with.
pub struct Instances<C> {
    /// By position, from their first use. A server that is listed twice has its instance at the first place.
    listed: Vec<RaceBox<Instance<C>>>,
    /// Those of servers that are absent from discovery's current list. C may still point to them.
    unlisted: Vec<RaceBox<Instance<C>>>,
    /// Those that requests have been queued for, since the driver last ran.
    pub active: ServerSet,
    /// Some connection may be holding buffered requests back.
    pub(super) has_buffered: bool,
    /// A copy of the one that last could not be reached.
    pub last_disconnected: Option<Box<Instance<C>>>,
}

impl<C: Connection> Instances<C> {
    pub(super) fn new(layout: &Layout) -> Result<Self> {
        let (listed, unlisted, active, has_buffered, last_disconnected) = Default::default();
        let mut this = Self { listed, unlisted, active, has_buffered, last_disconnected };
        this.reserve(layout.servers().len())?;
        this.listed.resize_with(layout.servers().len(), RaceBox::default);
        Ok(this)
    }

    /// Makes sure that [`update`](Self::update) has the memory for this many servers.
    pub(super) fn reserve(&mut self, servers: usize) -> Result {
        let more = servers.saturating_sub(self.listed.len());
        self.listed.try_reserve(more).map_err(|_| Code::MemoryAllocationFailure.into())
    }

    /// Servers that stay keep their connections and their health.
    pub(super) fn update(&mut self, layout: &Layout) {
        let (servers, mut moved) = (layout.servers(), mem::take(&mut self.unlisted));
        for (position, place) in self.listed.iter_mut().enumerate().filter(|(_, place)| place.get().is_some()) {
            let here = servers.get(position).filter(|server| server.first as usize == position);
            if here.map(|server| &server.address) != place.get().map(|instance| &instance.address) {
                moved.push(mem::take(place));
            }
        }
        self.listed.resize_with(servers.len(), RaceBox::default);
        for mut place in moved.into_iter().filter(|_| !servers.is_empty()) {
            let Some(instance) = place.get_mut() else { continue };
            if let Some(position) = layout.position(&instance.address) {
                self.listed[position] = place;
            } else {
                instance.disconnect();
                self.unlisted.push(place);
            }
        }
    }

    /// Threads may ask at the same time.
    pub fn at(&self, layout: &Layout, position: usize) -> Option<&Instance<C>> {
        let server = layout.servers().get(position)?;
        Some(self.listed[server.first as usize].get_or_init(|| Instance::new(server.address.clone())))
    }

    /// Makes sure that a server has an instance, although it may not be listed.
    pub fn add_unlisted(&mut self, layout: &Layout, address: &Arc<Address>) {
        if self.find(layout, address).is_none() {
            self.unlisted.push(Instance::new(address.clone()).into());
        }
    }

    pub fn find(&self, layout: &Layout, address: &Address) -> Option<&Instance<C>> {
        match layout.position(address) {
            Some(position) => self.at(layout, position),
            None => self.unlisted.iter().filter_map(RaceBox::get).find(|instance| *instance.address == *address),
        }
    }

    /// `None` for a server that has never been used, or is not listed here for the first time.
    #[inline]
    pub fn get(&self, server: usize) -> Option<&Instance<C>> {
        self.listed.get(server)?.get()
    }

    #[inline]
    pub fn get_mut(&mut self, server: usize) -> Option<&mut Instance<C>> {
        self.listed.get_mut(server)?.get_mut()
    }

    pub(super) fn forget(&mut self, server: usize) {
        self.listed[server].take();
    }

    pub fn used(&mut self) -> impl Iterator<Item = (usize, &mut Instance<C>)> {
        self.listed.iter_mut().enumerate().filter_map(|(server, place)| Some((server, place.get_mut()?)))
    }

    #[inline]
    pub fn connection(&mut self, server: usize) -> Option<&mut C> {
        self.get_mut(server)?.connection.as_deref_mut()
    }

    #[inline]
    pub fn pipeline(&mut self, server: usize) -> Option<&mut Pipeline> {
        self.connection(server).map(C::pipeline_mut)
    }

    /// Makes active each server whose connection `prepare` has work for.
    pub fn activate(&mut self, mut prepare: impl FnMut(usize, &mut C) -> bool) {
        for (server, place) in self.listed.iter_mut().enumerate() {
            if place.get_mut().and_then(|it| it.connection.as_mut()).is_some_and(|it| prepare(server, it)) {
                self.active.insert(server);
            }
        }
    }

    /// Makes active each server for which buffering has held requests back.
    pub fn release_buffered(&mut self) {
        self.has_buffered = false;
        self.activate(|_, connection| connection.pipeline().unsent() > 0);
    }

    pub(super) fn note_disconnected(&mut self, address: &Arc<Address>) {
        if self.last_disconnected.as_ref().is_none_or(|last| last.address != *address) {
            self.last_disconnected = Some(Instance::new(address.clone()));
        }
    }
}
