//! Checking keys, and finding their servers.

use super::{Client, Outcome};
use crate::cluster::Server;
use crate::error::{Code, Error};
use crate::hashkit::functions::LANES;
use crate::protocol::{Key, MAX_KEY, Protocol};

/// A key, and the group key that places it. An empty group leaves that to the key itself.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    pub group: &'a [u8],
    pub key: &'a [u8],
}

impl<'a> From<&'a [u8]> for Lookup<'a> {
    fn from(key: &'a [u8]) -> Self {
        Self { group: b"", key }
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

impl Client {
    /// The checks that the API documents, which make no allowance for the namespace.
    #[inline(always)]
    pub(super) fn check_key(&self, key: &[u8]) -> Outcome {
        if (1..=MAX_KEY).contains(&key.len()) && !self.config.habits.verify_key { Ok(()) } else { self.verify_key(key) }
    }

    #[inline(never)]
    pub(super) fn check_keys(&self, keys: &(impl Strings + ?Sized)) -> Outcome {
        let mut each = (0..keys.count()).map(|index| keys.at(index));
        if !self.config.habits.verify_key && each.clone().all(|key| (1..=MAX_KEY).contains(&key.len())) {
            return Ok(());
        }
        each.try_for_each(|key| self.verify_key(key))
    }

    #[cold]
    fn verify_key(&self, key: &[u8]) -> Outcome {
        if !(1..=MAX_KEY).contains(&key.len()) {
            return Err(self.bad_key(format!("a key takes 1 to {MAX_KEY} bytes, not {}", key.len())));
        }
        if !key.iter().all(u8::is_ascii_graphic) {
            return Err(self.bad_key("the key has a byte that is not graphic ASCII".into()));
        }
        Ok(())
    }

    /// The key as the server sees it, if the protocol can carry it. No item can be stored under
    /// one that it cannot, so for a read that is a miss.
    #[inline(always)]
    pub(super) fn wire_key<'a>(&'a self, name: &'a [u8], protocol: Protocol) -> Option<Key<'a>> {
        let key = Key { namespace: self.config.namespace().to_bytes(), name };
        (!name.is_empty() && protocol.can_carry(key)).then_some(key)
    }

    /// Checks a key that is to be changed.
    #[inline(always)]
    pub(super) fn writable_key<'a>(&'a self, name: &'a [u8], protocol: Protocol) -> Outcome<Key<'a>> {
        self.check_key(name)?;
        self.wire_key(name, protocol).ok_or_else(|| self.unsendable(name, protocol))
    }

    #[cold]
    fn unsendable(&self, name: &[u8], protocol: Protocol) -> Code {
        self.bad_key(match protocol {
            _ if self.config.namespace().count_bytes() + name.len() > MAX_KEY => {
                format!("the key and the namespace together are over {MAX_KEY} bytes")
            }
            Protocol::Meta => "a key with a space, a line end or a NUL byte takes at most 186 bytes".into(),
            _ => "the text protocol cannot carry a key with a space, a line end or a NUL byte".into(),
        })
    }

    #[cold]
    #[track_caller]
    pub(super) fn bad_key(&self, why: String) -> Code {
        self.record(Error::new(Code::BadKeyProvided, why))
    }

    /// The position of a key's server, as the ring stands. It changes nothing in the handle.
    #[inline]
    pub fn place(&self, key: &[u8]) -> usize {
        let cluster = &self.config.cluster;
        match cluster.servers().len() {
            0 | 1 => 0,
            _ if self.config.habits.hash_with_namespace => cluster.place(self.hash_with_namespace(key)),
            _ => cluster.place(cluster.hashkit.key_hash.digest(key)),
        }
    }

    /// Tells `visit` the position of each key's server, from the last key to the first.
    #[inline(never)]
    pub(super) fn place_each(&self, keys: &(impl Strings + ?Sized), mut visit: impl FnMut(usize, usize)) {
        let (cluster, mut left) = (&self.config.cluster, keys.count());
        while left >= LANES && !self.config.habits.hash_with_namespace {
            left -= LANES;
            let hashes = cluster.hashkit.key_hash.digest_each(&std::array::from_fn(|lane| keys.at(left + lane)));
            for (lane, server) in cluster.place_each(hashes).into_iter().enumerate().rev() {
                visit(left + lane, server as usize);
            }
        }
        (0..left).rev().for_each(|index| visit(index, self.place(keys.at(index))));
    }

    /// 1.1.4 joins the two with `strncpy` in a buffer of one key's size, and data sits accordingly.
    #[inline(never)]
    fn hash_with_namespace(&self, key: &[u8]) -> u32 {
        let namespace = self.config.namespace().to_bytes();
        let mut buffer = [0; MAX_KEY];
        let Some(joined) = buffer.get_mut(..namespace.len() + key.len()) else { return 0 };
        let before_nul = &key[..memchr::memchr(0, key).unwrap_or(key.len())];
        joined[..namespace.len()].copy_from_slice(namespace);
        joined[namespace.len()..][..before_nul.len()].copy_from_slice(before_nul);
        self.config.cluster.hashkit.key_hash.digest(joined)
    }

    /// The position of the server that an operation goes to.
    #[inline]
    pub(super) fn route(&self, Lookup { group, key }: Lookup<'_>) -> usize {
        self.config.cluster.readmit();
        self.place(if group.is_empty() { key } else { group })
    }

    pub fn server_by_key(&self, key: &[u8]) -> Outcome<&Server> {
        if self.servers().is_empty() {
            return Err(Code::NoServers);
        }
        self.check_key(key)?;
        Ok(&self.servers()[self.place(key)])
    }

    /// How many servers after the primary hold a copy.
    #[inline]
    pub(super) fn replica_count(&self) -> usize {
        match self.protocol() {
            Protocol::Text => 0,
            _ => (self.config.habits.replicas as usize).min(self.servers().len() - 1),
        }
    }

    /// The servers that hold a copy, beside the primary.
    #[inline]
    pub(super) fn replicas(&self, primary: usize) -> impl Iterator<Item = usize> {
        (1..self.replica_count() + 1).map(move |offset| (primary + offset) % self.servers().len())
    }

    /// Where among the copies a read begins.
    #[inline]
    pub(super) fn first_copy(&self) -> usize {
        if self.config.habits.randomize_replica_read { fastrand::usize(..=self.replica_count()) } else { 0 }
    }

    /// The server for a read's next attempt, until every copy has been tried.
    #[inline]
    pub(super) fn copy_to_read(&self, primary: usize, first_copy: usize, attempt: usize) -> Option<usize> {
        let copies = self.replica_count() + 1;
        match first_copy + attempt {
            0 => Some(primary),
            offset => (attempt < copies).then(|| (primary + offset % copies) % self.servers().len()),
        }
    }
}
