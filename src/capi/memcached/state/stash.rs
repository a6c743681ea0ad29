//! What the library owns while the caller's code runs. If that never returns, the handle frees it.

use std::any::Any;
use std::ptr::NonNull;
use std::sync::Arc;

use crate::memory::Buffer;

/// A persistent handle may see its allocator jump out again and again, each time with a value here.
const MAX_VALUES: usize = 8;

#[derive(Default)]
pub struct Stash {
    /// Raw, so that moving an entry disturbs no pointer to its contents.
    entries: Vec<(u64, NonNull<dyn Any>)>,
    latest: u64,
    /// The arrays that `memcached_get_sasl_callbacks` has handed out.
    pub sasl_arrays: Vec<Arc<dyn Any + Send + Sync>>,
}

/// It has no destructor, so it may be jumped over.
pub struct Ticket<T> {
    number: u64,
    object: NonNull<T>,
}

impl<T> Ticket<T> {
    /// Valid until the object is reclaimed or the handle is freed. A plain [`Buffer`] may go sooner.
    pub fn object(&self) -> NonNull<T> {
        self.object
    }
}

impl Stash {
    pub fn put<T: Any>(&mut self, object: T) -> Ticket<T> {
        // SAFETY: every entry is a live box, and no reference into a plain `Buffer` is ever handed out.
        let mut values = self.entries.iter().filter(|(_, object)| unsafe { object.as_ref() }.is::<Buffer>());
        if let (Some(&(oldest, _)), MAX_VALUES..) = (values.next(), values.count() + 1) {
            self.remove(oldest);
        }
        let object = NonNull::from(Box::leak(Box::new(object)));
        self.latest += 1;
        self.entries.push((self.latest, object));
        Ticket { number: self.latest, object }
    }

    pub fn reclaim<T: Any>(&mut self, ticket: Ticket<T>) -> Option<T> {
        self.remove(ticket.number)?.downcast().ok().map(|object| *object)
    }

    /// Counts from the newest.
    pub fn find<T: Any>(&self, skip: usize) -> Option<NonNull<T>> {
        // SAFETY: every entry is a live box, of which only the type is looked at.
        let mut found = self.entries.iter().rev().filter(|(_, object)| unsafe { object.as_ref() }.is::<T>());
        found.nth(skip).map(|(_, object)| object.cast())
    }

    fn remove(&mut self, number: u64) -> Option<Box<dyn Any>> {
        let (_, object) = self.entries.remove(self.entries.iter().rposition(|entry| entry.0 == number)?);
        // SAFETY: it is the box that `put` leaked, and its only entry is gone.
        Some(unsafe { Box::from_raw(object.as_ptr()) })
    }
}

impl Drop for Stash {
    fn drop(&mut self) {
        while let Some(&(number, _)) = self.entries.last() {
            self.remove(number);
        }
    }
}
