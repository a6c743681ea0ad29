//! The settings for keeping items in the process.

use std::sync::Arc;

#[derive(Clone)]
pub struct LocalCacheOptions {
    /// Of the keys that can bear to be stale, without their namespace. `None` switches the cache off.
    pub prefixes: Option<Arc<[Box<[u8]>]>>,
    /// In milliseconds.
    pub ttl: u32,
    /// In bytes, for the whole process.
    pub size: u64,
}

impl LocalCacheOptions {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.prefixes.is_some()
    }

    pub fn add_prefix(&mut self, prefix: &[u8]) {
        self.prefixes = Some(self.prefixes.iter().flat_map(|it| it.iter().cloned()).chain([prefix.into()]).collect());
    }

    pub fn covers(&self, key: &[u8]) -> bool {
        self.ttl > 0 && self.prefixes.iter().any(|prefixes| prefixes.iter().any(|prefix| key.starts_with(prefix)))
    }
}

impl Default for LocalCacheOptions {
    fn default() -> Self {
        Self { prefixes: None, ttl: 1000, size: 16 << 20 }
    }
}
