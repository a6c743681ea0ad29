//! Keys as callers give them, and the part of one that is hashed.

use crate::config::{MAX_KEY, Settings};

/// A key, and the group key that places it. An empty group leaves that to the key itself.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    pub group: &'a [u8],
    pub key: &'a [u8],
    /// What the caller's own hash gave, if the handle has one.
    pub custom_hash: Option<u32>,
}

impl<'a> From<&'a [u8]> for Lookup<'a> {
    #[inline]
    fn from(key: &'a [u8]) -> Self {
        Self { group: b"", key, custom_hash: None }
    }
}

impl<'a> Lookup<'a> {
    #[inline]
    pub fn placing_key(&self) -> &'a [u8] {
        if self.group.is_empty() { self.key } else { self.group }
    }
}

/// Keys or values, in whatever form the caller has them.
pub trait Strings {
    fn count(&self) -> usize;
    fn at(&self, index: usize) -> &[u8];
}

impl<T: AsRef<[u8]>> Strings for [T] {
    fn count(&self) -> usize {
        self.len()
    }

    fn at(&self, index: usize) -> &[u8] {
        self[index].as_ref()
    }
}

/// A [`Lookup`] for many keys.
pub struct Keys<'a, K: ?Sized> {
    pub group: &'a [u8],
    pub names: &'a K,
    /// One for the group or one for each key, or none if the hash is built in.
    pub custom_hashes: &'a [u32],
}

impl<'a, K: Strings + ?Sized> Keys<'a, K> {
    pub fn new(names: &'a K) -> Self {
        Self { group: b"", names, custom_hashes: &[] }
    }

    #[inline]
    pub fn lookup(&self, index: usize) -> Lookup<'a> {
        let custom_hash = self.custom_hashes.get(if self.group.is_empty() { index } else { 0 }).copied();
        Lookup { group: self.group, key: self.names.at(index), custom_hash }
    }
}

/// What the key hash is taken of, or `None` if the hash counts as 0.
#[inline]
pub fn hash_input<'a>(settings: &Settings, key: &'a [u8], buffer: &'a mut Option<[u8; MAX_KEY]>) -> Option<&'a [u8]> {
    if settings.layout.servers().len() < 2 && !settings.has_other_lists() {
        return None;
    }
    if !settings.requests.hash_with_namespace {
        return Some(key);
    }
    // 1.1.4 joins the two with `strncpy` in a buffer of one key's size, and data sits accordingly.
    let namespace = settings.namespace().to_bytes();
    let joined = buffer.insert([0; MAX_KEY]).get_mut(..namespace.len() + key.len())?;
    let before_nul = &key[..memchr::memchr(0, key).unwrap_or(key.len())];
    joined[..namespace.len()].copy_from_slice(namespace);
    joined[namespace.len()..][..before_nul.len()].copy_from_slice(before_nul);
    Some(joined)
}
