//! The record of one server, and how it is found.
//!
//! A server has a record for each user that logs in, and for TLS and plain use: one tenant's keys are not
//! another's, and to a handle with the wrong transport a healthy server is silent.

use core::net::IpAddr;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::health::Health;
use super::store::{RECORD_WORDS, State};
use super::words::{Word, hash, read_text, write_text};
use crate::config::{Address, Transport};

/// The words of a record. Those that every call reads share the first cache line.
#[derive(Clone, Copy)]
pub(super) enum Field {
    Id,
    Server,
    Generation,
    UsedAt,
    Health,
    Status,
    MarkedAt,
    FallbacksUntil,
    RepliedAt,
    Outstanding = 16,
    StartedAt,
    InspectedUntil,
    HasNoStatsUntil,
    SweptUntil,
    FirstKey,
    LastKey,
    AnyFallbackUntil,
    NoSweepUntil = 48,
    /// In a row.
    RefusedSweeps,
    /// A hash of the address at which it last could not be reached.
    FailedAt,
    /// Always zero, unless the record is damaged.
    Unused = 63,
}

pub(super) const COARSE_MARKS: Range<usize> = 24..32;
pub(super) const FALLBACKS: Range<usize> = 32..48;
const NAME: Range<usize> = 64..96;
const LAST_ERROR: Range<usize> = 96..128;
pub(super) const COUNTERS: Range<usize> = 128..RECORD_WORDS;

/// How far from its first choice a record may lie.
const MAX_PROBES: usize = 64;

/// A record that has not been used for two days holds nothing that is still in force, and may go to another server.
const UNUSED_AFTER: u64 = 2 * 24 * 3600 * 1000;

/// Who a server is: the name that places its keys, whatever address it has today.
pub fn server_id(address: &Address) -> u64 {
    hash(address.port().into(), &[address.host().to_bytes()])
}

/// Where a server is, as far as that takes no lookup.
fn place_id(address: &Address) -> u64 {
    match address.ip() {
        Some(IpAddr::V4(ip)) => hash(0, &[&ip.octets()]),
        Some(IpAddr::V6(ip)) => hash(0, &[&ip.octets()]),
        None => 0,
    }
}

/// Where a record was found.
#[derive(Clone, Copy, Default)]
pub struct Slot {
    id: u64,
    pub(super) index: u32,
    /// Which of the copies of the counters to add to.
    pub(super) stripe: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::FromRepr, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Status {
    Unknown,
    Up,
    Down,
}

#[derive(Clone, Copy)]
pub struct ServerRecord<'a> {
    pub(super) state: State<'a>,
    pub(super) words: &'a [AtomicU64; RECORD_WORDS],
    pub slot: Slot,
}

impl<'a> State<'a> {
    #[inline]
    fn at(self, slot: Slot) -> Option<ServerRecord<'a>> {
        Some(ServerRecord {
            state: self,
            words: self.base.get(slot.index as usize * RECORD_WORDS..)?.first_chunk()?,
            slot,
        })
    }

    /// `None` if the record has never been found, or is no longer there.
    #[inline]
    pub fn record(self, slot: Slot) -> Option<ServerRecord<'a>> {
        self.at(slot).filter(|record| slot.id != 0 && (record.field(Field::Id).get() == slot.id || slot.index == 0))
    }

    /// The record at `index`, if it is in use.
    pub(super) fn listed(self, index: usize) -> Option<ServerRecord<'a>> {
        let slot = (1..=self.store.limits().servers).contains(&index).then_some(Slot::default())?;
        let mut record = self.at(Slot { index: index as u32, ..slot })?;
        record.slot.id = record.field(Field::Id).get();
        (record.slot.id != 0 && record.field(Field::Unused).get() == 0).then_some(record)
    }

    pub fn records(self) -> impl Iterator<Item = ServerRecord<'a>> {
        (1..=self.store.limits().servers).filter_map(move |index| self.listed(index))
    }

    /// The record of the servers that have found no other.
    pub fn spare(self) -> ServerRecord<'a> {
        self.at(Slot::default()).expect("it is the first")
    }

    fn probes(self, server: u64) -> impl Iterator<Item = usize> + Clone {
        let count = self.store.limits().servers;
        (0..count.min(MAX_PROBES)).map(move |step| 1 + ((server % count as u64) as usize + step) % count)
    }

    /// Every record of one server.
    pub fn records_of(self, server: u64) -> impl Iterator<Item = ServerRecord<'a>> {
        let records = self.probes(server).map_while(move |index| self.listed(index));
        records.filter(move |record| record.server() == server).inspect(|record| record.leave_parent())
    }

    /// Finds or makes the record for this use of a server. `stripe` spreads the threads over its counters.
    pub fn find(self, address: &Address, transport: &Transport, stripe: u32, now: u64) -> ServerRecord<'a> {
        let (server, user) = (server_id(address), transport.login().and_then(|login| login.user()));
        let id = hash(server, &[&[transport.tls.is_some().into()], user.unwrap_or_default()]).max(1);
        self.find_by_id((server, id), stripe, now, || address.to_string())
    }

    pub(super) fn find_by_id(
        self,
        (server, id): (u64, u64),
        stripe: u32,
        now: u64,
        name: impl FnOnce() -> String,
    ) -> ServerRecord<'a> {
        let record_at =
            |index: usize| self.at(Slot { id, index: index as u32, stripe }).expect("it is within the limit").mended();
        let records = self.probes(server).map(record_at);
        let found = records.clone().find(|record| record.take(0));
        let Some(record) = found.or_else(|| records.clone().find(|record| record.take_over(now))) else {
            return record_at(0);
        };
        record.field(Field::Server).set(server);
        record.note_use(now);
        record.leave_parent();
        if record.words[NAME.start].get() == 0 {
            write_text(&record.words[NAME], &name());
        }
        record
    }
}

impl<'a> ServerRecord<'a> {
    #[inline]
    pub(super) fn field(self, field: Field) -> &'a AtomicU64 {
        &self.words[field as usize]
    }

    /// Seeds the hashes of its keys.
    pub fn id(self) -> u64 {
        self.slot.id
    }

    /// Whether the table had no room, so that this record stands for several servers. It then counts and
    /// keeps marks for them all, but says nothing that is true of only one.
    #[inline]
    pub(super) fn is_spare(self) -> bool {
        self.slot.index == 0
    }

    fn mended(self) -> Self {
        if self.field(Field::Unused).get() != 0 {
            self.words.iter().for_each(|word| word.set(0));
        }
        self
    }

    /// A time that is far ahead comes from damage, or from a clock that was set back, and counts as none.
    pub(super) fn time(self, field: Field, now: u64) -> u64 {
        let time = self.field(field).get();
        if time > now + UNUSED_AFTER && self.field(field).replace(time, 0) { 0 } else { time }
    }

    /// Makes it ours if it has `owner`. Returns whether it is ours, whoever made it so.
    fn take(self, owner: u64) -> bool {
        let id = self.field(Field::Id);
        (id.get() == owner && id.replace(owner, self.id())) || id.get() == self.id()
    }

    fn take_over(self, now: u64) -> bool {
        let (owner, used_at) = (self.field(Field::Id).get(), self.field(Field::UsedAt).get());
        let is_taken = used_at != 0 && used_at.abs_diff(now) > UNUSED_AFTER && self.take(owner);
        if is_taken {
            self.start_afresh();
            self.words[NAME.start].set(0);
        }
        is_taken
    }

    pub fn server(self) -> u64 {
        self.field(Field::Server).get()
    }

    pub fn name(self) -> String {
        read_text(&self.words[NAME])
    }

    pub(super) fn note_use(self, now: u64) {
        const MINUTE: u64 = 60_000;
        self.field(Field::UsedAt).set(now / MINUTE * MINUTE);
    }

    /// A child keeps its parent's marks, since it has seen those writes. It leaves their keys to the parent.
    fn leave_parent(self) {
        let (seen, generation) = (self.field(Field::Generation).get(), self.state.store.generation());
        if seen != generation && self.field(Field::Generation).replace(seen, generation) && seen != 0 {
            self.start_afresh();
        }
    }

    fn start_afresh(self) {
        let fields = [Field::Health, Field::Status, Field::LastKey, Field::SweptUntil, Field::NoSweepUntil]
            .map(|field| self.field(field));
        fields.into_iter().chain(&self.words[LAST_ERROR.start..COUNTERS.end]).for_each(|word| word.set(0));
        self.field(Field::FirstKey).set(u64::MAX);
    }

    /// The circuit breaker's view of the server.
    #[inline]
    pub fn health(self) -> Health {
        Health::unpack(if self.is_spare() { 0 } else { self.field(Field::Health).get() })
    }

    /// `change` may run more than once.
    pub fn update_health<R: Default>(self, mut change: impl FnMut(&mut Health) -> R) -> R {
        let mut outcome = R::default();
        let _ = self.field(Field::Health).fetch_update(SeqCst, SeqCst, |old| {
            let mut health = (!self.is_spare()).then(|| Health::unpack(old))?;
            outcome = change(&mut health);
            Some(health.pack()).filter(|&new| new != old)
        });
        outcome
    }

    pub fn note_failure_at(self, address: &Address) {
        self.field(Field::FailedAt).set(place_id(address));
    }

    /// If not, it has moved since, or someone still has its old address.
    pub fn has_failed_at(self, address: &Address) -> bool {
        let (failed, own) = (self.field(Field::FailedAt).get(), place_id(address));
        failed == own || failed == 0 || own == 0
    }

    /// Closes the circuit.
    #[inline]
    pub fn note_reply_at(self, now: u64) {
        self.field(Field::RepliedAt).set(now);
        self.field(Field::Health).set(0);
    }

    pub fn replied_at(self) -> u64 {
        self.field(Field::RepliedAt).get()
    }

    #[inline]
    pub fn status(self) -> Status {
        Status::from_repr(self.field(Field::Status).get() as usize).unwrap_or(Status::Unknown)
    }

    pub fn set_status(self, status: Status) {
        self.field(Field::Status).set(status as u64);
        // It may come back as a new process.
        if status == Status::Down {
            self.field(Field::InspectedUntil).set(0);
        }
    }

    pub fn last_error(self) -> String {
        read_text(&self.words[LAST_ERROR])
    }

    pub fn set_last_error(self, text: &str) {
        write_text(&self.words[LAST_ERROR], text);
    }
}
