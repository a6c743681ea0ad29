//! The calls that clients make, and the checks on what they are told.

use std::sync::LazyLock;

use memcached::config::{Protocol, Settings};
use memcached::engine::{
    Batch, Broadcast, Delivery, Fetch, Host, Item, KeyedOperation, Lists, LocalMultiGet, LocalRead, MultiGet, Operands,
    Request, SingleKey,
};
use memcached::error::{Code, Outcome};
use memcached::pipeline::{Goal, Token};
use memcached::protocol::{Action, Command, Direction, Expiration, Metadata, Read, StoreMode};
use memcached::routing::{Keys, Strings};

use crate::driver::{drive, run};
use crate::host::{Client, SimulatedHost};
use crate::network::Network;
use crate::oracle::{COUNTER_SHIFT, Floor, KEYS, is_counter};
use crate::scheduler::MILLISECOND;
use crate::world::{Count, Shared, Site};

/// After the clients' own keys come some that only another program writes.
pub const OTHER_KEYS: usize = 4;
pub const OTHERS_VALUE: &[u8] = b"theirs";

pub static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
    (0..KEYS + OTHER_KEYS).map(|key| format!("{}{key}", if key < KEYS { "key" } else { "other" })).collect()
});

/// What a call may take beyond its timeout, for the work that it does itself.
const OVERRUN: u64 = 2 * MILLISECOND;

/// A value that takes several pieces to arrive.
const LARGE: usize = 40_000;

const GET: Action = Action::Get(Read { cas: true, touch: None });

pub fn store(mode: StoreMode) -> Action {
    Action::Store { mode, flags: 0, expiration: Expiration(0) }
}

pub struct Worker {
    pub client: Client,
    world: Shared,
    site: usize,
}

/// A call that has begun.
struct Call {
    began: u64,
    time_stopped: u64,
    floors: [Floor; KEYS],
}

impl Worker {
    pub fn new(world: &Shared, site: usize, settings: Settings) -> Self {
        Self { client: Client::new(SimulatedHost::new(world, site), settings).unwrap(), world: world.clone(), site }
    }

    async fn begin(&mut self) -> Call {
        let client = &mut self.client;
        client.begin().unwrap();
        client.abandon_results();
        let lists = |site: &Site| {
            let warms_up = client.settings().warms_up() && !site.earlier_members.is_empty();
            Lists { members: site.members.clone(), previous: warms_up.then(|| site.earlier_members[..].into()) }
        };
        let lists =
            client.settings().discovery.is_on().then(|| self.world.with(|world| lists(&world.sites[self.site])));
        if let Some(lists) = lists.filter(|lists| !client.has_lists(lists)) {
            drive(client, Goal::Sent, b"", &mut memcached::engine::Unobserved::default()).await;
            client.adopt(lists).unwrap();
        }
        self.world.with(|world| Call {
            began: world.now(),
            time_stopped: world.tasks[world.current_task].time_stopped,
            floors: world.sites[self.site].floors,
        })
    }

    fn end(&self, call: &Call, code: Code) {
        let limit =
            self.client.settings().transport.call_limit().map_or(u64::MAX, |limit| limit.as_micros() as u64 + OVERRUN);
        let (primary, now) = (self.client.record(0), self.client.host.unix_time());
        let has_overflowed = primary.may_have_marks() && primary.has_coarse_mark(None, now);
        self.world.with(|world| {
            let taken = (world.now() - call.began)
                .saturating_sub(world.tasks[world.current_task].time_stopped - call.time_stopped);
            world.check(if taken <= limit {
                Ok(())
            } else {
                Err(format!("a call has outlasted its deadline, by {} us", taken - limit))
            });
            world.totals.add(Count::Operations);
            code.is_fatal().then(|| world.totals.add(Count::Failures));
            has_overflowed.then(|| world.totals.add(Count::Overflows));
            world.totals.digest(world.scheduler.now << 8 | code as u64);
        });
    }

    fn check_read(&self, call: &Call, key: usize, value: &[u8]) {
        self.world.with(|world| {
            world.totals.add(Count::Hits);
            world.check(match call.floors.get(key) {
                Some(&floor) => world.oracle.check_read(key, value, floor),
                None => {
                    (value == OTHERS_VALUE).then_some(()).ok_or_else(|| format!("key {key} has another key's value"))
                }
            });
        });
    }

    /// Gives the write a number, and returns it with the bytes that carry it.
    fn begin_write(&self, key: usize, action: &mut Action) -> (usize, Vec<u8>) {
        let (number, is_large) = self.world.with(|world| (world.oracle.begin_write(), world.chance(200)));
        let first = (number as u64) << if is_counter(key) { COUNTER_SHIFT } else { 0 };
        let mut value = match action {
            Action::Store { mode: StoreMode::Append, .. } => format!(";{number}").into_bytes(),
            Action::Store { .. } => first.to_string().into_bytes(),
            Action::Count { delta, initial, .. } => {
                (*delta, *initial) = (number as u64, initial.map(|(_, expiration)| (first, expiration)));
                return (number, Vec::new());
            }
            _ => return (number, Vec::new()),
        };
        value.resize(if is_large && !is_counter(key) { LARGE } else { value.len() }, b' ');
        (number, value)
    }

    fn end_write(&self, key: usize, number: usize, action: &Action, code: Code) {
        self.world.with(|world| {
            let (began, floor) = (world.oracle.end_write(number), &mut world.sites[self.site].floors[key]);
            match (action, code) {
                (Action::Store { mode: StoreMode::Append, .. }, Code::Success) => {
                    floor.of_steps = floor.of_steps.max(began)
                }
                (Action::Store { .. }, Code::Success) | (Action::Delete, Code::Success | Code::NotFound) => {
                    floor.of_stores = floor.of_stores.max(began);
                }
                _ => {}
            }
        });
    }

    /// Returns the call's code, and the item if it has read one.
    pub async fn perform(&mut self, key: usize, mut action: Action) -> (Code, Item) {
        let (call, name, mut item) = (self.begin().await, NAMES[key].as_bytes(), Item::default());
        let write = action.changes_value().then(|| self.begin_write(key, &mut action));
        let value = write.as_ref().map_or(&[][..], |(_, value)| value);
        let local = match action {
            Action::Get(read) => self.client.read_locally(name.into(), read, &mut |found| item.fill(found)),
            _ => LocalRead::Miss(None),
        };
        let LocalRead::Miss(ticket) = local else {
            self.world.with(|world| world.totals.add(Count::LocalHits));
            self.check_read(&call, key, &item.value);
            self.end(&call, Code::Success);
            return (Code::Success, item);
        };
        let mut operation = KeyedOperation::new(&mut self.client, name.into(), action, Delivery::Awaited).unwrap();
        let operands = Operands { name, value, token: Token::FIRST, may_borrow: true };
        run(
            &mut self.client,
            &mut SingleKey { operation: &mut operation, operands, sink: &mut |found| item.fill(found) },
            value,
        )
        .await;
        let code = operation.outcome(self.client.protocol());
        let metadata = Metadata { cas: item.cas, ..Metadata::default() };
        let copy = ticket.filter(|_| code == Code::Success).and_then(|it| it.copy(name, metadata, &item.value));
        copy.into_iter().for_each(|copy| self.client.keep_locally(copy));
        match action {
            Action::Get(_) if code == Code::Success => self.check_read(&call, key, &item.value),
            Action::Count { .. } if code == Code::Success => {
                self.check_read(&call, key, operation.number().to_string().as_bytes())
            }
            _ => {}
        }
        write.inspect(|&(number, _)| self.end_write(key, number, &action, code));
        self.end(&call, code);
        (code, item)
    }

    async fn ask_for(&mut self, keys: &Keys<'_, impl Strings + ?Sized>, gathers: bool) -> Outcome {
        let operation = MultiGet::new(&mut self.client, keys, Read::default()).unwrap();
        let mut operation = if gathers { operation.gathering() } else { operation };
        run(&mut self.client, &mut operation, b"").await;
        operation.finish(&mut self.client)
    }

    /// Returns how many of the keys were found.
    pub async fn multi_get(&mut self, keys: &[usize]) -> usize {
        let (call, names) = (self.begin().await, Vec::from_iter(keys.iter().map(|&key| &NAMES[key])));
        let (lookups, mut found, mut item) = (Keys::new(&names[..]), Vec::new(), Item::default());
        let mut outcome = match LocalMultiGet::new(&mut self.client, &lookups, Read::default()).unwrap() {
            Some(local) => {
                let outcome = match local.remaining() {
                    Some(remaining) => self.ask_for(&remaining, true).await,
                    None => Ok(()),
                };
                local.finish(&mut self.client, outcome)
            }
            None => self.ask_for(&lookups, false).await,
        }
        .map(|()| true);
        while outcome == Ok(true) || outcome == Err(Code::SomeErrors) {
            self.client.resume_with(self.client.results.deadline);
            let mut sink = |found: memcached::pipeline::Found<'_>| item.fill(found);
            let mut fetch = Fetch::new(&mut self.client, &mut sink);
            run(&mut self.client, &mut fetch, b"").await;
            outcome = fetch.outcome(&mut self.client);
            if outcome == Ok(true) {
                let key =
                    keys.iter().copied().find(|&key| *NAMES[key].as_bytes() == *item.key && !found.contains(&key));
                self.world
                    .with(|world| world.check(key.map(drop).ok_or_else(|| "an item came unasked, or twice".into())));
                key.inspect(|&key| self.check_read(&call, key, &item.value));
                found.extend(key);
            }
        }
        self.end(&call, outcome.err().unwrap_or(Code::Success));
        found.len()
    }

    async fn batch(&mut self, keys: &[usize], action: Action) {
        let (call, names) = (self.begin().await, Vec::from_iter(keys.iter().map(|&key| &NAMES[key])));
        let writes = Vec::from_iter(keys.iter().map(|&key| self.begin_write(key, &mut { action })));
        let lookups = Keys::new(&names[..]);
        let mut operation =
            Batch::new(&mut self.client, &lookups, |index: usize| Ok(Request::Do(action, &writes[index].1))).unwrap();
        run(&mut self.client, &mut operation, b"").await;
        for ((&key, (number, _)), &code) in keys.iter().zip(&writes).zip(operation.codes.iter()) {
            self.end_write(key, *number, &action, code);
        }
        self.end(&call, operation.codes[0]);
    }

    async fn flush(&mut self) {
        let call = self.begin().await;
        for server in self.client.all_servers().servers() {
            self.world.with(|world| world.oracle.flushes_asked[Network::server_of(&server.address)] += 1);
        }
        let mut operation =
            Broadcast::new(self.client.all_servers(), Command::Flush(Expiration(0)), false, |_| true, |_, _| Ok(()));
        run(&mut self.client, &mut operation, b"").await;
        let outcome = operation.outcome(&mut self.client);
        self.client.stamp_write(None, outcome.is_err());
        self.end(&call, outcome.err().unwrap_or(Code::Success));
    }

    /// The keys that this worker's site writes.
    pub fn own_keys(&self) -> impl Iterator<Item = usize> + use<> {
        let (machine, machines) = self.world.with(|world| (world.sites[self.site].machine, world.machines));
        (0..KEYS).filter(move |key| key / 4 % machines == machine)
    }

    pub async fn make_any_call(&mut self) {
        let (mut random, may_write, has_cas) = self.world.with(|world| {
            let has_cas = world.network.nodes.iter().all(|node| node.options.has_cas);
            (world.random.fork(), !world.sites[self.site].is_child, has_cas)
        });
        let (any, own) =
            (random.usize(..NAMES.len()), self.own_keys().nth(random.usize(..self.own_keys().count())).unwrap());
        let has_initial = self.client.protocol() != Protocol::Text && random.bool();
        let count = Action::Count {
            direction: Direction::Increment,
            delta: 0,
            initial: has_initial.then_some((0, Expiration(0))),
        };
        let (key, action) = match random.u32(..if may_write { 100 } else { 45 }) {
            ..35 => (any, GET),
            35..37 => (any, Action::Exist),
            37..45 => {
                self.multi_get(&Vec::from_iter((0..NAMES.len()).filter(|&key| key == any || random.u8(..4) == 0)))
                    .await;
                return;
            }
            45..65 => (own, store(StoreMode::Set)),
            65..73 => (own, Action::Delete),
            73..78 => (own, store(StoreMode::Add)),
            78..81 => (own, store(StoreMode::Replace)),
            81..91 => (own, if is_counter(own) { count } else { store(StoreMode::Append) }),
            91..92 => (own, Action::Touch(Expiration(0))),
            92..93 => (own, Action::Get(Read { cas: true, touch: Some(Expiration(0)) })),
            93..96 => match self.perform(own, GET).await {
                (Code::Success, item) if has_cas => (own, store(StoreMode::Cas(item.cas))),
                _ => return,
            },
            _ if random.u32(..200) == 0 => return self.flush().await,
            _ => {
                let keys = Vec::from_iter(self.own_keys().filter(|&key| key == own || random.u8(..3) == 0));
                return self.batch(&keys, if random.bool() { Action::Delete } else { store(StoreMode::Set) }).await;
            }
        };
        self.perform(key, action).await;
    }
}
