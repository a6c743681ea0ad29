//! A pool of clones of one handle, shared between threads.
//!
//! It only keeps the books. Cloning and freeing a handle run the caller's callbacks, which may never
//! return, so whoever does that holds no lock: the pool has the handle on its list meanwhile.

use std::mem;
use std::time::{Duration, Instant};

use crate::error::{Code, Result};
use crate::sys::{Inherit, Locked, PerProcess, thread_id};

/// A clone callback that has not returned after this long is taken to have jumped out.
const CALLBACK_LIMIT: Duration = Duration::from_secs(1);

pub struct Pool<H> {
    stock: PerProcess<Stock<H>>,
    max: usize,
}

struct Stock<H> {
    /// The last one in is the first out, since its connections are the warmest.
    idle: Vec<H>,
    loans: Vec<Loan<H>>,
    /// Not counted: their callbacks are running, or never returned.
    held: Vec<H>,
    /// On loan when the process forked, perhaps to a thread that is gone. Not counted either.
    inherited: Vec<H>,
    turn: Turn,
    waiters: usize,
    /// How often the settings have changed.
    changes: u64,
}

struct Loan<H> {
    handle: H,
    /// The pool's settings changed while it was out.
    is_outdated: bool,
}

/// Which thread may read, change and clone the master, and until when. Taking a turn gives the one
/// to go back to, since a callback may use the pool.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct Turn(Option<(usize, Option<Instant>)>);

pub enum Fetched<H> {
    Lent(H),
    /// There is room for another clone, which the caller is to make.
    Room(Turn),
}

impl<H> Default for Stock<H> {
    fn default() -> Self {
        let (idle, loans, held, inherited) = Default::default();
        Self { idle, loans, held, inherited, turn: Turn(None), waiters: 0, changes: 0 }
    }
}

impl<H> Inherit for Stock<H> {
    fn inherit(parents: &mut Self) -> Self {
        let Self { idle, loans, mut inherited, .. } = mem::take(parents);
        inherited.extend(loans.into_iter().map(|loan| loan.handle));
        Self { idle, inherited, ..Self::default() }
    }
}

impl<H> Stock<H> {
    fn size(&self) -> usize {
        self.idle.len() + self.loans.len()
    }

    /// Fails with how long to wait before trying again.
    fn try_turn(&mut self) -> Result<Turn, Duration> {
        let left = match self.turn.0 {
            Some((thread, end)) if thread != thread_id() => {
                end.map_or(Some(CALLBACK_LIMIT), |end| end.checked_duration_since(Instant::now()))
            }
            _ => None,
        };
        left.map_or_else(|| Ok(mem::replace(&mut self.turn, Turn(Some((thread_id(), None))))), Err)
    }
}

fn wait<H>(stock: &mut Locked<'_, Stock<H>>, limit: Duration) {
    stock.waiters += 1;
    stock.wait(limit);
    stock.waiters -= 1;
}

#[inline]
fn notify<H>(stock: &Locked<'_, Stock<H>>) {
    // With no turn to wait for, all wait for the same thing.
    if stock.waiters > 0 {
        stock.notify(stock.turn.0.is_some());
    }
}

fn remove<H: Eq>(list: &mut Vec<H>, handle: &H) -> bool {
    list.iter().position(|listed| listed == handle).map(|position| list.swap_remove(position)).is_some()
}

impl<H: Copy + Eq> Pool<H> {
    /// It starts empty, with memory for `initial` handles.
    pub fn new(initial: usize, max: usize) -> Option<Self> {
        let pool = Self { stock: PerProcess::new(), max };
        let is_possible = (1..=max).contains(&initial) && pool.stock.lock().idle.try_reserve(initial).is_ok();
        is_possible.then_some(pool)
    }

    /// With no `limit`, an exhausted pool gives `NotFound` at once.
    #[inline]
    pub fn fetch(&self, limit: Option<Duration>) -> Result<Fetched<H>, Code> {
        let (mut stock, mut started) = (self.stock.lock(), None);
        loop {
            if let Some(handle) = stock.idle.pop() {
                stock.loans.push(Loan { handle, is_outdated: false });
                return Ok(Fetched::Lent(handle));
            }
            let left = if stock.size() < self.max {
                match stock.try_turn() {
                    Ok(turn) => return Ok(Fetched::Room(turn)),
                    Err(left) => left,
                }
            } else {
                let waited = started.get_or_insert_with(Instant::now).elapsed();
                limit.ok_or(Code::NotFound)?.checked_sub(waited).ok_or(Code::Timeout)?
            };
            wait(&mut stock, left);
        }
    }

    /// Returns whether it was taken back. If not, it is held, and is to be replaced. A handle from
    /// elsewhere is taken in if there is a place for it.
    #[inline]
    pub fn release(&self, handle: H) -> Result<bool, Code> {
        let mut stock = self.stock.lock();
        let is_outdated = match stock.loans.iter().rposition(|loan| loan.handle == handle) {
            Some(position) => stock.loans.swap_remove(position).is_outdated,
            None if remove(&mut stock.inherited, &handle) => true,
            None if stock.idle.contains(&handle) || stock.held.contains(&handle) => return Err(Code::InvalidArguments),
            None if stock.loans.is_empty() && stock.size() >= self.max => return Err(Code::InvalidArguments),
            None => stock.loans.pop().is_some_and(|loan| loan.is_outdated),
        };
        (if is_outdated { &mut stock.held } else { &mut stock.idle }).push(handle);
        notify(&stock);
        Ok(!is_outdated)
    }

    pub fn take_turn(&self) -> Turn {
        let mut stock = self.stock.lock();
        loop {
            match stock.try_turn() {
                Ok(turn) => return turn,
                Err(left) => wait(&mut stock, left),
            }
        }
    }

    pub fn end_turn(&self, earlier: Turn) {
        let mut stock = self.stock.lock();
        if stock.turn.0.is_some_and(|(thread, _)| thread == thread_id()) {
            stock.turn = earlier;
        }
        stock.notify(true);
    }

    pub fn has_room(&self) -> bool {
        self.stock.lock().size() < self.max
    }

    /// Comes before the caller's code runs in a turn, which from then on lasts only so long.
    pub fn limit_turn(&self) {
        self.stock.lock().turn = Turn(Some((thread_id(), Some(Instant::now() + CALLBACK_LIMIT))));
    }

    /// Lists a new clone while its callback runs, and returns the number to [`admit`](Self::admit) it with.
    pub fn hold(&self, clone: H) -> u64 {
        self.limit_turn();
        let mut stock = self.stock.lock();
        stock.held.push(clone);
        stock.changes
    }

    /// Counts a clone that was held, as lent or as idle. Returns false if its place has been taken,
    /// or if it would lie idle with settings that changed while its callback ran.
    pub fn admit(&self, handle: H, changes: u64, is_lent: bool) -> bool {
        let mut stock = self.stock.lock();
        let is_outdated = stock.changes != changes;
        let is_admitted = stock.size() < self.max && (is_lent || !is_outdated) && remove(&mut stock.held, &handle);
        match (is_admitted, is_lent) {
            (true, true) => stock.loans.push(Loan { handle, is_outdated }),
            (true, false) => stock.idle.push(handle),
            (false, _) => {}
        }
        is_admitted
    }

    /// Strikes a handle that was held off the list.
    pub fn forget(&self, handle: H) {
        remove(&mut self.stock.lock().held, &handle);
    }

    /// Applies a change to the idle handles, during a turn. The others are replaced when they come back.
    /// One that refuses it is held from then on, and its place goes to a new clone.
    pub fn change(&self, change: impl Fn(H) -> bool) {
        let mut stock = self.stock.lock();
        stock.loans.iter_mut().for_each(|loan| loan.is_outdated = true);
        stock.changes += 1;
        let idle = mem::take(&mut stock.idle);
        drop(stock);
        // A change may close connections, which takes its time.
        let (changed, refused): (Vec<_>, Vec<_>) = idle.into_iter().partition(|&handle| change(handle));
        let mut stock = self.stock.lock();
        stock.idle.extend(changed);
        stock.held.extend(refused);
    }

    /// The next handle to free, which is held until it is forgotten. Fails while any is on loan.
    pub fn next_to_free(&self) -> Result<Option<H>, Code> {
        let mut stock = self.stock.lock();
        if !stock.loans.is_empty() {
            return Err(Code::InProgress);
        }
        let idle = stock.idle.pop();
        stock.held.extend(idle);
        Ok(stock.held.last().copied())
    }
}
