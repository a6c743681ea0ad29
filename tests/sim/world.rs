//! All that the tasks of one episode share.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::future::Future;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;

use memcached::config::{Server, Settings};
use memcached::engine::{LOCAL_PARTS, LocalItems};
use memcached::state::{Limits, Store, hash};
use strum::{EnumCount, VariantNames};

use crate::memory;
use crate::network::{MAX_MACHINES, Network};
use crate::oracle::{Floor, KEYS, Oracle};
use crate::scheduler::{Event, Scheduler, next_wake};

#[derive(Clone, Copy, EnumCount, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Count {
    Operations,
    Hits,
    LocalHits,
    Failures,
    Storms,
    Freezes,
    Partitions,
    Restarts,
    LateWrites,
    ProxyErrors,
    ListChanges,
    Forks,
    Stops,
    Kills,
    RefusedMemory,
    RefusedDescriptors,
    RefusedThreads,
    OpenCircuits,
    Overflows,
}

#[derive(Default)]
pub struct Totals {
    counts: [u64; Count::COUNT],
    digest: u64,
}

impl Totals {
    pub fn add(&mut self, count: Count) {
        self.counts[count as usize] += 1;
    }

    pub fn operations(&self) -> u64 {
        self.counts[Count::Operations as usize]
    }

    pub fn digest(&mut self, number: u64) {
        self.digest = hash(self.digest ^ number, &[]);
    }

    /// A run that never met one of its faults proves less than it claims.
    pub fn check_coverage(&self) {
        Count::VARIANTS.iter().zip(self.counts).for_each(|(name, count)| assert!(count > 0, "there were no {name}"));
    }
}

impl Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Count::VARIANTS.iter().zip(self.counts).try_for_each(|(name, count)| write!(f, "{name}={count} "))?;
        write!(f, "digest={:016x}", self.digest)
    }
}

/// The memory of a process and its threads, or the state file of a host and its workers.
pub struct Memory {
    limits: Limits,
    pub base: Vec<AtomicU64>,
    marks: Vec<AtomicU64>,
    generation: u64,
    pub local_items: RefCell<[LocalItems; LOCAL_PARTS]>,
}

impl Memory {
    pub fn new(limits: Limits) -> Self {
        let zeros = |count| (0..count).map(|_| AtomicU64::new(0)).collect();
        Self {
            limits,
            base: zeros(limits.base_words()),
            marks: zeros(limits.mark_words()),
            generation: 1,
            local_items: Default::default(),
        }
    }

    pub fn fork(&self) -> Self {
        let copy =
            |words: &[AtomicU64]| words.iter().map(|it| it.load(std::sync::atomic::Ordering::Relaxed).into()).collect();
        Self {
            limits: self.limits,
            base: copy(&self.base),
            marks: copy(&self.marks),
            generation: self.generation + 1,
            local_items: Default::default(),
        }
    }
}

impl Store for Memory {
    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn marks(&self, needed: bool) -> Option<&[AtomicU64]> {
        (!needed || !memory::is_refusing()).then_some(&self.marks)
    }

    fn generation(&self) -> u64 {
        self.generation
    }
}

/// Clients that share their state. Each key is written by one site, and read by all.
#[derive(Clone)]
pub struct Site {
    pub memory: Rc<Memory>,
    /// Which of the sites that write this is, or was forked from.
    pub machine: usize,
    pub is_child: bool,
    pub floors: [Floor; KEYS],
    /// What its discovery has last seen.
    pub members: Vec<Server>,
    pub earlier_members: Vec<Server>,
    pub lacks_descriptors_until: u64,
    pub lacks_threads_until: u64,
    /// The servers that it has a probing thread for, a bit each.
    pub probed: u32,
}

pub type Task = Pin<Box<dyn Future<Output = ()>>>;

#[derive(Clone, Copy, Default)]
pub struct TaskState {
    pub is_worker: bool,
    pub is_killed: bool,
    pub stopped_until: u64,
    /// In all.
    pub time_stopped: u64,
    pub lacks_memory_until: u64,
}

pub struct World {
    pub seed: u64,
    pub random: fastrand::Rng,
    pub scheduler: Scheduler,
    pub network: Network,
    pub oracle: Oracle,
    pub totals: Totals,
    pub options: String,
    /// By machine.
    pub settings: [Settings; MAX_MACHINES],
    pub sites: Vec<Site>,
    pub machines: usize,
    pub is_stormy: bool,
    pub tasks: Vec<TaskState>,
    pub new_tasks: Vec<Task>,
    pub current_task: usize,
    pub is_over: bool,
}

#[derive(Clone)]
pub struct Shared(pub Rc<RefCell<World>>);

impl World {
    pub fn settings_of(&self, site: usize) -> Settings {
        self.settings[self.sites[site].machine].clone()
    }

    pub fn now(&self) -> u64 {
        self.scheduler.now
    }

    pub fn chance(&mut self, one_in: u32) -> bool {
        self.random.u32(..one_in) == 0
    }

    pub fn spawn(&mut self, is_worker: bool, task: impl Future<Output = ()> + 'static) {
        self.scheduler.schedule(self.now(), Event::Wake(self.tasks.len()));
        self.tasks.push(TaskState { is_worker, ..TaskState::default() });
        self.new_tasks.push(Box::pin(task));
    }

    pub fn wake_at(&mut self, time: u64) {
        self.scheduler.schedule(time, Event::Wake(self.current_task));
    }

    pub fn check(&self, verdict: Result<(), String>) {
        if let Err(why) = verdict {
            let (operations, seed, now) = (self.totals.operations(), self.seed, self.now());
            memory::with_refusal(false, || {
                panic!("after {operations} operations: {why}\nepisode {seed}, at {now} us, with {}", self.options)
            });
        }
    }
}

impl Shared {
    pub fn with<T>(&self, action: impl FnOnce(&mut World) -> T) -> T {
        action(&mut self.0.borrow_mut())
    }

    pub fn now(&self) -> u64 {
        self.0.borrow().now()
    }

    pub async fn sleep(&self, duration: u64) {
        let until = self.now() + duration;
        self.with(|world| world.wake_at(until));
        next_wake().await;
        while self.now() < until {
            next_wake().await;
        }
    }
}
