//! What a connection has done since it was last asked.

#[derive(Clone, Copy, Default)]
pub struct Tally {
    /// Each key of a multi-get is one. Probes and barriers are none.
    pub requests: u64,
    pub hits: u64,
    pub misses: u64,
    /// Error replies that left the connection open.
    pub errors: u64,
    pub bytes_sent: u64,
    pub bytes_received: u64,
}
