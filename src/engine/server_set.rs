//! The servers that a driver has to attend to.

use smallvec::SmallVec;

#[derive(Default)]
pub struct ServerSet {
    servers: SmallVec<[u32; 4]>,
    /// Those before this one are waiting for their sockets. It outlasts a pause, so each item of
    /// a multi-get costs the same however many servers there are.
    pub next: usize,
}

impl ServerSet {
    #[inline]
    pub fn insert(&mut self, server: usize) {
        if self.servers.last() != Some(&(server as u32)) {
            // It must grow with the servers, and not with the requests: there may be no memory.
            if self.servers.len() == self.servers.capacity() && self.next == 0 {
                self.deduplicate();
                self.servers.reserve(self.servers.len() / 4);
            }
            self.servers.push(server as u32);
        }
    }

    /// Must come between inserting and going through them.
    #[inline]
    pub fn deduplicate(&mut self) {
        if self.servers.len() > 1 {
            self.servers.sort_unstable();
            self.servers.dedup();
        }
    }

    #[inline]
    pub fn as_slice(&self) -> &[u32] {
        &self.servers
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.servers.is_empty()
    }

    /// The server whose turn it is.
    #[inline]
    pub fn current(&self) -> Option<usize> {
        self.servers.get(self.next).map(|&server| server as usize)
    }

    #[inline]
    pub fn remove_current(&mut self) {
        self.servers.swap_remove(self.next);
    }

    pub fn clear(&mut self) {
        self.servers.clear();
        self.next = 0;
    }
}
