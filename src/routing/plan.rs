//! A key's plan: which servers to ask and in what order, and which must follow a write.

use super::previous::PreviousList;
use crate::config::{Address, Layout, Protocol, Settings};
use crate::protocol::{Action, StoreMode};
use crate::state::server_id;

/// No call tries more fallbacks than this.
const MAX_FALLBACKS: u32 = 16;

/// After every other.
const PREVIOUS_RANK: u32 = (1 << 20) - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Read,
    /// A set or a delete, which means the same on every copy.
    Overwrite,
    Other,
    /// A lease is one server's promise, so it never moves.
    Lease,
    /// A lock has no copies, and only its holder may remove it.
    Lock,
}

impl Intent {
    #[inline(always)]
    pub fn of(action: &Action) -> Self {
        match action {
            Action::Get(_) => Self::Read,
            Action::Store { mode: StoreMode::Set, .. } | Action::Delete => Self::Overwrite,
            Action::Lease { .. } | Action::Invalidate { .. } => Self::Lease,
            _ => Self::Other,
        }
    }
}

/// After what the next server is asked. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Retry {
    /// The request could not be sent.
    Unsent,
    Failure,
    Miss,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The primary or a replica.
    Holder,
    /// It takes the primary's place while that is away. What it is given expires soon, as not every host will clear it.
    Fallback,
    /// The primary under the previous list. An item stays there until it is replaced.
    Previous,
}

#[derive(Clone, Copy)]
pub struct Target {
    pub server: usize,
    pub role: Role,
    /// Its place in the plan.
    pub rank: u32,
}

#[derive(Clone, Copy)]
pub struct Plan {
    pub(super) hash: u32,
    primary: u32,
    /// How many positions after the primary hold a copy.
    pub(super) replicas: u32,
    /// The distance from the primary at which asking begins.
    first: u32,
    /// How many positions may be asked.
    length: u32,
    /// The server to ask when those lack the item.
    previous: Option<u32>,
    pub retry: Retry,
    /// A server's marks are obeyed before the key is used there.
    pub heeds_marks: bool,
    /// A write reaches every server that could answer with an older value, or leaves a mark. If not, replicas
    /// get quiet copies, as in 1.1.4.
    pub tracks_writes: bool,
    /// Each answer is awaited, whatever buffering and noreply say.
    pub needs_answers: bool,
}

impl Plan {
    /// `random` gives a number below its argument.
    #[inline(always)]
    pub fn new(settings: &Settings, intent: Intent, hash: u32, primary: usize, random: impl Fn(u32) -> u32) -> Self {
        let (previous, heeds_marks, tracks_writes, needs_answers) = Default::default();
        let (primary, retry) = (primary as u32, Retry::Unsent);
        let alone = Self {
            hash,
            primary,
            replicas: 0,
            first: 0,
            length: 1,
            previous,
            retry,
            heeds_marks,
            tracks_writes,
            needs_answers,
        };
        if settings.requests.replicas == 0 && !settings.tracks_writes() {
            alone
        } else {
            alone.widen(settings, intent, random)
        }
    }

    #[inline(never)]
    fn widen(self, settings: &Settings, intent: Intent, random: impl Fn(u32) -> u32) -> Self {
        let (count, tracks_writes) = (settings.layout.servers().len() as u32, settings.tracks_writes());
        let has_replicas = settings.fails_over() || settings.transport.protocol() != Protocol::Text;
        let replicas = if has_replicas { settings.requests.replicas.min(count - 1) } else { 0 };
        let needs_answers = settings.fails_over() || (tracks_writes && replicas > 0);
        let plan = Self { replicas, heeds_marks: tracks_writes, tracks_writes, needs_answers, ..self };
        match intent {
            Intent::Lock => Self { heeds_marks: tracks_writes, ..self },
            Intent::Lease | Intent::Other if !tracks_writes => self,
            Intent::Lease => plan,
            _ if settings.fails_over() && replicas > 0 => Self { length: replicas + 1, retry: Retry::Miss, ..plan },
            _ if settings.fails_over() => Self { length: count, retry: Retry::Failure, ..plan },
            Intent::Read if settings.requests.randomize_replica_read => {
                Self { first: random(replicas + 1), length: replicas + 1, ..plan }
            }
            Intent::Read => Self { length: replicas + 1, ..plan },
            Intent::Overwrite | Intent::Other => plan,
        }
    }

    #[cold]
    pub fn with_previous(self, list: &PreviousList, layout: &Layout) -> Self {
        let is_asked = |server| match self.retry {
            Retry::Miss => self.holders(layout).any(|holder| holder.server == server),
            Retry::Unsent | Retry::Failure => server == self.primary(layout),
        };
        let previous = list.holders(self.hash, 0).find(|&server| !is_asked(server)).map(|server| server as u32);
        Self { previous, needs_answers: true, ..self }
    }

    #[inline]
    pub fn previous(&self) -> Option<Target> {
        self.previous.map(|server| Target { server: server as usize, role: Role::Previous, rank: PREVIOUS_RANK })
    }

    /// All that held a copy under the previous list.
    pub fn previous_holders(&self, list: &PreviousList, settings: &Settings) -> impl Iterator<Item = usize> {
        list.holders(self.hash, settings.requests.replicas)
    }

    /// Whether a miss on the first server is not yet the outcome.
    pub fn looks_further(&self) -> bool {
        self.retry == Retry::Miss || self.previous.is_some()
    }

    /// Whether one server's answer is all that there is to it.
    #[inline(always)]
    pub fn is_single(&self) -> bool {
        self.replicas == 0 && !self.tracks_writes && !self.needs_answers
    }

    #[inline(always)]
    fn server_at(&self, layout: &Layout, distance: u32) -> usize {
        let (servers, position) = (layout.servers(), (self.primary + distance) as usize);
        servers.get(position).unwrap_or_else(|| &servers[position % servers.len()]).first as usize
    }

    #[inline]
    pub fn primary(&self, layout: &Layout) -> usize {
        self.server_at(layout, 0)
    }

    #[inline(always)]
    fn target(&self, layout: &Layout, rank: u32) -> Target {
        let distance = if self.first == 0 { rank } else { (self.first + rank) % self.length };
        let role = if distance <= self.replicas { Role::Holder } else { Role::Fallback };
        Target { server: self.server_at(layout, distance), role, rank }
    }

    /// A server that is listed twice counts at its first rank.
    fn distinct(&self, layout: &Layout, rank: u32) -> Option<Target> {
        let target = self.target(layout, rank);
        (0..rank).all(|earlier| self.target(layout, earlier).server != target.server).then_some(target)
    }

    #[inline(always)]
    pub fn first(&self, layout: &Layout) -> Target {
        self.target(layout, 0)
    }

    #[inline]
    pub fn has_more_after(&self, target: Target) -> bool {
        target.rank + 1 < self.length
    }

    /// Whom to ask after `target`, when `failures` servers have failed.
    pub fn next(&self, layout: &Layout, target: Target, failures: u32) -> Option<Target> {
        let next = (target.rank + 1..self.length).find_map(|rank| self.distinct(layout, rank));
        next.filter(|next| next.role == Role::Holder || failures <= MAX_FALLBACKS)
    }

    pub fn next_holder(&self, layout: &Layout, target: Target) -> Option<Target> {
        (target.rank + 1..=self.replicas).find_map(|rank| self.distinct(layout, rank))
    }

    /// The primary and its replicas.
    pub fn holders(self, layout: &Layout) -> impl Iterator<Item = Target> {
        std::iter::successors(Some(self.first(layout)), move |&target| self.next_holder(layout, target))
    }

    pub fn without_replicas(self) -> Self {
        Self { replicas: 0, ..self }
    }

    /// A key's primary leaves its CAS numbers as they are, unless discovery could give the key another.
    #[inline]
    pub fn cas_mask(&self, settings: &Settings, target: Target, address: &Address) -> CasMask {
        match (settings.fails_over() || settings.warms_up(), settings.discovery.is_on()) {
            (false, _) => CasMask(0),
            (true, true) => CasMask::new(server_id(address)),
            (true, false) => CasMask::new(target.rank.into()),
        }
    }
}

/// Makes a CAS number from one copy of an item fail on any other.
#[derive(Clone, Copy, Default)]
pub struct CasMask(u64);

impl CasMask {
    /// Masked numbers stay below 2^53, which bindings can hold in a double.
    fn new(number: u64) -> Self {
        Self((number % (1 << 20)) << 32)
    }

    /// Masks or unmasks. 0 means no number, and stays so.
    #[inline]
    pub fn apply(self, cas: u64) -> u64 {
        if cas == 0 || cas == self.0 { cas } else { cas ^ self.0 }
    }
}
