//! Finding a key's server, and its copies.

use super::state::{Client, Outcome};
use crate::config::{Distribution, MAX_KEY, Protocol};
use crate::error::{Code, Error};
use crate::hashkit::Algorithm;
use crate::hashkit::functions::LANES;
use crate::sys::random;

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

impl Client {
    /// What the key hash is taken of, or `None` if the hash counts as 0.
    #[inline]
    pub fn hash_input<'a>(&self, key: &'a [u8], buffer: &'a mut Option<[u8; MAX_KEY]>) -> Option<&'a [u8]> {
        if self.servers().len() < 2 && !self.settings.discovery.is_on() {
            return None;
        }
        if !self.settings.requests.hash_with_namespace {
            return Some(key);
        }
        // 1.1.4 joins the two with `strncpy` in a buffer of one key's size, and data sits accordingly.
        let namespace = self.settings.namespace().to_bytes();
        let joined = buffer.insert([0; MAX_KEY]).get_mut(..namespace.len() + key.len())?;
        let before_nul = &key[..memchr::memchr(0, key).unwrap_or(key.len())];
        joined[..namespace.len()].copy_from_slice(namespace);
        joined[namespace.len()..][..before_nul.len()].copy_from_slice(before_nul);
        Some(joined)
    }

    /// A key's position under `algorithm`, as the ring stands. It changes nothing in the handle.
    #[inline(always)]
    pub fn place(&self, lookup: Lookup<'_>, algorithm: Algorithm) -> usize {
        match self.servers().len() {
            0 => return 0,
            1 if self.layout().distribution() != Distribution::VirtualBucket => return 0,
            _ => {}
        }
        let built_in = || self.hash_input(lookup.placing_key(), &mut None).map_or(0, |key| algorithm.digest(key));
        self.cluster.place(self.layout(), lookup.custom_hash.unwrap_or_else(built_in)) as usize
    }

    /// Tells `visit` the position for each key, from the last key to the first.
    #[inline(never)]
    pub(super) fn place_each(&self, keys: &Keys<'_, impl Strings + ?Sized>, mut visit: impl FnMut(usize, usize)) {
        let (algorithm, mut left) = (self.settings.hashkit.key_hash.algorithm(), keys.names.count());
        while left >= LANES && !self.settings.requests.hash_with_namespace && keys.custom_hashes.is_empty() {
            left -= LANES;
            let mut names = [&[][..]; LANES];
            names.iter_mut().zip(left..).for_each(|(name, index)| *name = keys.names.at(index));
            let hashes = algorithm.digest_each(&names);
            for (lane, position) in self.cluster.place_each(self.layout(), hashes).into_iter().enumerate().rev() {
                visit(left + lane, position as usize);
            }
        }
        (0..left).rev().for_each(|index| visit(index, self.place(keys.lookup(index), algorithm)));
    }

    /// The position that an operation on a key goes to.
    #[inline]
    pub fn route(&mut self, lookup: Lookup<'_>) -> Outcome<usize> {
        self.readmit();
        let position = self.place(lookup, self.settings.hashkit.key_hash.algorithm());
        if position < self.servers().len() { Ok(position) } else { Err(self.no_server_for_bucket()) }
    }

    /// Takes ejected servers back once their time has come.
    #[inline]
    pub fn readmit(&mut self) {
        self.cluster.readmit(&self.settings);
    }

    #[cold]
    pub(super) fn no_server_for_bucket(&mut self) -> Code {
        let count = self.servers().len();
        self.record(Error::new(
            Code::NoServers,
            format!("the key's bucket names a server past the {count} that there are"),
        ))
    }

    /// How many positions after the primary hold a copy.
    #[inline]
    pub(super) fn replica_count(&self) -> usize {
        match self.settings.requests.replicas as usize {
            replicas @ 1.. if self.protocol() != Protocol::Text => replicas.min(self.servers().len() - 1),
            _ => 0,
        }
    }

    /// The server that is `distance` positions after `primary`.
    #[inline]
    pub(super) fn server_after(&self, primary: usize, distance: usize) -> usize {
        let servers = self.servers();
        servers.get(primary + distance).unwrap_or_else(|| &servers[(primary + distance) % servers.len()]).first as usize
    }

    /// Whether that server has not come up at a shorter distance.
    pub(super) fn is_new_at(&self, primary: usize, distance: usize) -> bool {
        (0..distance).all(|nearer| self.server_after(primary, nearer) != self.server_after(primary, distance))
    }

    /// Where among the copies a read begins.
    #[inline]
    pub(super) fn first_copy(&self) -> usize {
        if self.settings.requests.randomize_replica_read { random(self.replica_count() as u32 + 1) as usize } else { 0 }
    }

    /// The server for a read's next attempt, until every copy has been tried.
    #[inline]
    pub(super) fn copy_to_read(&self, primary: usize, first_copy: usize, attempt: usize) -> Option<usize> {
        let (copies, distance) = (self.replica_count() + 1, first_copy + attempt);
        (attempt < copies)
            .then(|| self.server_after(primary, if distance < copies { distance } else { distance - copies }))
    }
}
