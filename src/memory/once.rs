//! A box that threads race to fill. Unlike std's `OnceLock`, it has no lock for a fork to catch.

use std::marker::PhantomData;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::{mem, ptr};

/// Like `once_cell`'s `OnceBox`, but its owner can also change and take the contents.
pub struct RaceBox<T> {
    /// Null, or a box that this owns.
    inner: AtomicPtr<T>,
    /// Gives it a `OnceLock`'s bounds for `Send` and `Sync`.
    _owned: PhantomData<std::sync::OnceLock<Box<T>>>,
}

impl<T> RaceBox<T> {
    #[inline]
    pub fn get(&self) -> Option<&T> {
        // SAFETY: a box that has been published stays until there is a `&mut self`.
        unsafe { self.inner.load(Ordering::Acquire).as_ref() }
    }

    #[inline]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        // SAFETY: the box is ours, and `self` is borrowed exclusively.
        unsafe { self.inner.get_mut().as_mut() }
    }

    /// Threads that lose the race drop what they made.
    pub fn get_or_init(&self, make: impl FnOnce() -> Box<T>) -> &T {
        self.get().unwrap_or_else(|| {
            let made = Box::into_raw(make());
            // SAFETY: `made` is published or freed, and either way the winner stays until there is a `&mut self`.
            unsafe {
                match self.inner.compare_exchange(ptr::null_mut(), made, Ordering::AcqRel, Ordering::Acquire) {
                    Ok(_) => &*made,
                    Err(winner) => {
                        drop(Box::from_raw(made));
                        &*winner
                    }
                }
            }
        })
    }

    pub fn take(&mut self) -> Option<Box<T>> {
        let inner = mem::replace(self.inner.get_mut(), ptr::null_mut());
        // SAFETY: it is the box that this owned, and nothing else points to it now.
        (!inner.is_null()).then(|| unsafe { Box::from_raw(inner) })
    }
}

impl<T> Default for RaceBox<T> {
    fn default() -> Self {
        Self { inner: AtomicPtr::default(), _owned: PhantomData }
    }
}

impl<T> From<Box<T>> for RaceBox<T> {
    fn from(contents: Box<T>) -> Self {
        Self { inner: Box::into_raw(contents).into(), _owned: PhantomData }
    }
}

impl<T> Drop for RaceBox<T> {
    fn drop(&mut self) {
        self.take();
    }
}
