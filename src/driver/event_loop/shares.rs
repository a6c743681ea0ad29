//! How much of an event loop's queue each server takes, so that one which has stopped shuts no other out.

#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    pub requests: usize,
    pub bytes: usize,
}

impl Load {
    pub(super) const LIMIT: Self = Self { requests: 65_536, bytes: 64 << 20 };
    /// A queue that is shorter than this spares its requests the bookkeeping.
    pub(super) const UNCOUNTED: Self = Self { requests: 256, bytes: 256 << 10 };

    /// There is always room for one request.
    #[inline]
    pub(super) fn has_room_for(self, bytes: usize, limit: Self) -> bool {
        self.requests == 0 || (self.requests < limit.requests && self.bytes.saturating_add(bytes) <= limit.bytes)
    }
}

/// By position.
#[derive(Default)]
pub(super) struct Shares(Vec<Load>);

impl Shares {
    /// Returns false if there is no memory to count it.
    pub(super) fn charge(&mut self, server: usize, bytes: usize) -> bool {
        let length = self.0.len().max(server + 1);
        let has_room = self.0.try_reserve(length - self.0.len()).is_ok();
        if has_room {
            self.0.resize(length, Load::default());
            self.0[server].requests += 1;
            self.0[server].bytes += bytes;
        }
        has_room
    }

    pub(super) fn release(&mut self, server: usize, bytes: usize) {
        self.0[server].requests -= 1;
        self.0[server].bytes -= bytes;
    }

    /// Whether a full queue takes a request after all: its server is within its share, and another is over its own.
    #[cold]
    pub(super) fn make_exception(&self, total: Load, bytes: usize, server: usize, servers: usize) -> bool {
        let (Load { requests, bytes: size }, servers) = (Load::LIMIT, servers.max(1));
        let (share, most) = (
            Load { requests: requests / servers, bytes: size / servers },
            Load { requests: 2 * requests, bytes: 2 * size },
        );
        total.has_room_for(bytes, most)
            && self.0.get(server).is_none_or(|own| own.has_room_for(bytes, share))
            && self.0.iter().any(|load| load.requests > share.requests || load.bytes > share.bytes)
    }
}
