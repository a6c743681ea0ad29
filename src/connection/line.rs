//! A server's address, and the connection to it if there is one.

use std::cell::{Cell, RefCell, RefMut};
use std::sync::Arc;

use socket2::Socket;

use super::link::Link;
use super::{Address, Pipeline, Transport};
use crate::memory::Allocator;
use crate::protocol::{Version, udp};

/// Small while unconnected, so that a clone of a large fleet is cheap.
pub struct Line {
    address: Arc<Address>,
    pub(super) link: RefCell<Option<Box<Link>>>,
    version: Cell<Option<Version>>,
    datagram_id: Cell<u16>,
}

impl Line {
    pub fn new(address: Arc<Address>) -> Self {
        Self { address, link: RefCell::new(None), version: Cell::new(None), datagram_id: Cell::new(0) }
    }

    pub fn address(&self) -> &Arc<Address> {
        &self.address
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.link.borrow().is_some()
    }

    /// Makes a pipeline to queue requests on. The loop does the connecting.
    pub fn open(&self, transport: &Transport, allocator: Allocator) {
        self.link.replace(Some(Link::new(transport, allocator)));
    }

    #[inline]
    pub fn pipeline(&self) -> Option<RefMut<'_, Pipeline>> {
        RefMut::filter_map(self.link.borrow_mut(), |link| Some(&mut link.as_mut()?.pipeline)).ok()
    }

    /// Whether requests that are being buffered can simply stay where they are.
    #[inline]
    pub fn can_hold_more(&self) -> bool {
        self.inspect(|link| Some(link.is_ready() && !link.pipeline.outbox.is_full())) == Some(true)
    }

    /// Queues a farewell. Returns whether the loop has anything to do before [`close`](Self::close).
    pub fn begin_closing(&self, transport: &Transport) -> bool {
        let mut link = self.link.borrow_mut();
        let Some(link) = link.as_mut().filter(|link| link.is_ready() && !transport.udp) else { return false };
        // Without memory for the farewell, held requests must still go out.
        link.pipeline.submit_quit().is_ok() || link.pipeline.unsent() > 0
    }

    /// Closes the descriptor and says nothing, so a process that shares the socket can carry on.
    pub fn close(&self) {
        self.version.set(None);
        // Freeing may call back in, so the borrow ends first.
        drop(self.link.take());
    }

    pub fn version(&self) -> Option<Version> {
        self.version.get()
    }

    pub fn set_version(&self, version: Option<Version>) {
        self.version.set(version);
    }

    pub(super) fn next_datagram_id(&self) -> u16 {
        self.datagram_id.set(udp::next_id(self.datagram_id.get()));
        self.datagram_id.get()
    }

    pub fn replies_owed(&self) -> usize {
        self.inspect(|link| Some(link.pipeline.ledger.len())).unwrap_or(0)
    }

    /// Asks the connected socket something.
    pub fn ask_socket<R>(&self, ask: impl FnOnce(&Socket) -> Option<R>) -> Option<R> {
        self.inspect(|link| ask(link.socket()?))
    }

    /// An allocator may ask while the link is in use, and then learns nothing.
    fn inspect<R>(&self, ask: impl FnOnce(&Link) -> Option<R>) -> Option<R> {
        ask(self.link.try_borrow().ok()?.as_ref()?)
    }
}
