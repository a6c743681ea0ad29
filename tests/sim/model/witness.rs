//! How a simulation watches a server's changes, and makes its requests fail.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// Also the empty item that a lease leaves on a miss.
    Stored,
    /// At either end.
    Appended,
    /// Also a counter that is created with its initial value.
    Counted,
    /// A new expiration, or a mark that the item is stale.
    Touched,
    Deleted,
    /// Has an empty key and no values. A delayed flush is reported when it is asked for.
    Flushed,
}

pub struct Applied<'a> {
    pub change: Change,
    pub key: &'a [u8],
    pub before: Option<&'a [u8]>,
    /// `None` also if the request's expiration is in the past.
    pub after: Option<&'a [u8]>,
}

pub trait Witness {
    /// Asked before each keyed request, and each key of a multi-get. True makes the server answer as
    /// memcached's proxy does for a dead backend, without applying the request.
    fn refuses(&mut self, key: &[u8]) -> bool;

    /// Told of every change that a request makes. Expiry is none, nor is storing an expired item under a
    /// missing key. A store that is too large and drops the old item is `Deleted`.
    fn applied(&mut self, applied: Applied<'_>);
}
