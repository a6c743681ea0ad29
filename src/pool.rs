//! A pool of clones of one handle, shared between threads.

use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, ReentrantMutex};

use crate::error::{Code, Result};

/// A reference to a handle. Cloning and freeing one runs the caller's callbacks, so the pool
/// does neither while it holds the lock that fetches and releases need.
pub trait Member: Copy + Eq {
    fn duplicate(self) -> Option<Self>;
    fn free(self);
}

pub struct Pool<H: Member> {
    master: H,
    /// Held while the master is read or changed, and taken before `stock`. A clone callback
    /// runs under it, and may use the pool.
    master_lock: ReentrantMutex<()>,
    stock: Mutex<Stock<H>>,
    restocked: Condvar,
    max: usize,
}

struct Stock<H> {
    /// The last one in is the first out, since its connections are the warmest.
    idle: Vec<H>,
    loans: Vec<Loan<H>>,
    /// Places kept for clones that are being made.
    reserved: usize,
}

struct Loan<H> {
    handle: H,
    /// The pool's settings changed while it was out.
    outdated: bool,
}

impl<H> Stock<H> {
    fn size(&self) -> usize {
        self.idle.len() + self.loans.len() + self.reserved
    }

    fn lend(&mut self, handle: H) {
        self.loans.push(Loan { handle, outdated: false });
    }
}

impl<H: Member> Pool<H> {
    /// The master stays the caller's, and is never lent.
    pub fn new(master: H, initial: usize, max: usize) -> Option<Self> {
        if !(1..=max).contains(&initial) {
            return None;
        }
        let stock = Mutex::new(Stock { idle: Vec::new(), loans: Vec::new(), reserved: 0 });
        let mut pool = Self { master, master_lock: ReentrantMutex::new(()), stock, restocked: Condvar::new(), max };
        pool.stock.get_mut().idle.try_reserve(initial).ok()?;
        for _ in 0..initial {
            pool.stock.get_mut().idle.push(master.duplicate()?);
        }
        Some(pool)
    }

    pub fn master(&self) -> H {
        self.master
    }

    pub fn has_loans(&self) -> bool {
        let stock = self.stock.lock();
        stock.size() > stock.idle.len()
    }

    /// With no `patience`, an exhausted pool gives `NotFound` at once.
    #[inline]
    pub fn fetch(&self, patience: Option<Duration>) -> Result<H, Code> {
        let mut stock = self.stock.lock();
        let mut started = None;
        loop {
            if let Some(handle) = stock.idle.pop() {
                stock.lend(handle);
                return Ok(handle);
            }
            if stock.size() < self.max {
                stock.reserved += 1;
                drop(stock);
                return self.fill_reserved_place(Stock::lend).ok_or(Code::MemoryAllocationFailure);
            }
            let waited = started.get_or_insert_with(Instant::now).elapsed();
            let left = patience.ok_or(Code::NotFound)?.checked_sub(waited).ok_or(Code::Timeout)?;
            self.restocked.wait_for(&mut stock, left);
        }
    }

    /// A handle from elsewhere is taken in if there is a place for it.
    #[inline]
    pub fn release(&self, handle: H) -> Result<(), Code> {
        let mut stock = self.stock.lock();
        let loan = match stock.loans.iter().rposition(|loan| loan.handle == handle) {
            Some(position) => Some(stock.loans.swap_remove(position)),
            None if handle == self.master || stock.idle.contains(&handle) => return Err(Code::InvalidArguments),
            None if stock.loans.is_empty() && stock.size() >= self.max => return Err(Code::InvalidArguments),
            None => stock.loans.pop(),
        };
        if loan.is_some_and(|loan| loan.outdated) {
            stock.reserved += 1;
            drop(stock);
            self.fill_reserved_place(|stock, fresh| stock.idle.push(fresh));
            handle.free();
        } else {
            stock.idle.push(handle);
            drop(stock);
            self.restocked.notify_one();
        }
        Ok(())
    }

    #[cold]
    fn fill_reserved_place(&self, put: impl FnOnce(&mut Stock<H>, H)) -> Option<H> {
        // Until the clone is in stock, a change of settings would pass it by.
        let _master = self.master_lock.lock();
        let clone = self.master.duplicate();
        let mut stock = self.stock.lock();
        stock.reserved -= 1;
        self.restocked.notify_one();
        clone.inspect(|&clone| put(&mut stock, clone))
    }

    pub fn read_master<R>(&self, read: impl FnOnce(H) -> R) -> R {
        let _master = self.master_lock.lock();
        read(self.master)
    }

    /// Changes the master and then, if it agrees, the idle handles. The others are replaced
    /// when they come back.
    pub fn change(&self, change: impl Fn(H) -> Result<(), Code>) -> Result<(), Code> {
        let _master = self.master_lock.lock();
        change(self.master)?;
        let mut stock = self.stock.lock();
        stock.loans.iter_mut().for_each(|loan| loan.outdated = true);
        let (changed, refused) = stock.idle.drain(..).partition(|&handle| change(handle).is_ok());
        stock.idle = changed;
        drop(stock);
        // Their places go to new clones.
        refused.into_iter().for_each(H::free);
        Ok(())
    }
}

impl<H: Member> Drop for Pool<H> {
    fn drop(&mut self) {
        self.stock.get_mut().idle.drain(..).for_each(H::free);
    }
}
