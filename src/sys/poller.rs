//! One descriptor that stands for many sockets, a timer and a flag, for a host's event loop to watch.

use std::ffi::c_int;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::ptr;
use std::time::{Duration, Instant};

use super::wakeup::Wakeup;

/// What events carry that are about no server.
const NO_SERVER: u64 = u64::MAX;

/// Sockets are edge-triggered: one that has closed here may be open in a child, and so stay in the set.
const SOCKET_EVENTS: c_int = libc::EPOLLIN | libc::EPOLLOUT | libc::EPOLLRDHUP | libc::EPOLLET;

pub struct Poller {
    epoll: OwnedFd,
    timer: OwnedFd,
    alarm: Option<Instant>,
    flag: Wakeup,
    is_flagged: bool,
}

fn checked(result: c_int) -> io::Result<c_int> {
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        // SAFETY: neither call has preconditions, and a descriptor that one gives is ours alone.
        let (epoll, timer) = unsafe {
            let own = |result| checked(result).map(|descriptor| OwnedFd::from_raw_fd(descriptor));
            let epoll = own(libc::epoll_create1(libc::EPOLL_CLOEXEC))?;
            (epoll, own(libc::timerfd_create(libc::CLOCK_MONOTONIC, libc::TFD_CLOEXEC | libc::TFD_NONBLOCK))?)
        };
        let poller = Self { epoll, timer, alarm: None, flag: Wakeup::new()?, is_flagged: false };
        poller.add(poller.timer.as_raw_fd(), libc::EPOLLIN, NO_SERVER)?;
        poller.add(poller.flag.as_raw_fd(), libc::EPOLLIN, NO_SERVER).map(|()| poller)
    }

    /// In a child, which shares the set, the timer and the flag with its parent: makes new ones,
    /// under the number that the host knows.
    pub fn renew(&mut self) -> io::Result<()> {
        let mut fresh = Self::new()?;
        // SAFETY: both descriptors are ours, and each still has one owner afterwards.
        checked(unsafe { libc::dup3(fresh.epoll.as_raw_fd(), self.epoll.as_raw_fd(), libc::O_CLOEXEC) })?;
        std::mem::swap(&mut self.epoll, &mut fresh.epoll);
        *self = fresh;
        Ok(())
    }

    fn add(&self, descriptor: RawFd, events: c_int, data: u64) -> io::Result<()> {
        let mut event = libc::epoll_event { events: events as u32, u64: data };
        // SAFETY: the event is live, and the call only reads it.
        let mut control =
            |how| checked(unsafe { libc::epoll_ctl(self.epoll.as_raw_fd(), how, descriptor, &mut event) });
        match control(libc::EPOLL_CTL_ADD) {
            Err(error) if error.raw_os_error() == Some(libc::EEXIST) => Ok(()),
            outcome => outcome.map(drop),
        }
    }

    /// Reports changes in what `descriptor` is ready for, until it closes or is [unwatched](Self::unwatch).
    pub fn watch(&self, descriptor: RawFd, server: Option<usize>) -> io::Result<()> {
        self.add(descriptor, SOCKET_EVENTS, server.map_or(NO_SERVER, |server| server as u64))
    }

    pub fn unwatch(&self, descriptor: RawFd) {
        // SAFETY: this needs no event, and fails only for a descriptor that is not in the set.
        unsafe { libc::epoll_ctl(self.epoll.as_raw_fd(), libc::EPOLL_CTL_DEL, descriptor, ptr::null_mut()) };
    }

    /// Tells `wake` each server that has news, with the events as `poll` writes them. It never waits.
    pub fn poll(&mut self, mut wake: impl FnMut(usize, i16)) {
        const AT_ONCE: usize = 64;
        let mut events = [libc::epoll_event { events: 0, u64: 0 }; AT_ONCE];
        loop {
            // SAFETY: the pointer and the count describe the array.
            let count = unsafe { libc::epoll_wait(self.epoll.as_raw_fd(), events.as_mut_ptr(), AT_ONCE as c_int, 0) };
            for &libc::epoll_event { events, u64: server } in &events[..count.max(0) as usize] {
                if server != NO_SERVER {
                    wake(server as usize, events as i16);
                }
            }
            if count < AT_ONCE as c_int {
                return;
            }
        }
    }

    /// Makes the descriptor readable, or stops doing so.
    #[inline]
    pub fn set_flag(&mut self, is_flagged: bool) {
        match (std::mem::replace(&mut self.is_flagged, is_flagged), is_flagged) {
            (false, true) => self.flag.set(),
            (true, false) => self.flag.clear(),
            _ => {}
        }
    }

    /// Makes the descriptor readable at `time` or sooner. An early or needless alarm costs less than setting
    /// the timer anew whenever a reply puts the deadline off or ends it.
    pub fn set_alarm(&mut self, time: Option<Instant>, now: Instant) {
        let will_do = self.alarm.is_some_and(|alarm| now < alarm && time.is_none_or(|time| alarm <= time));
        if will_do || self.alarm.or(time).is_none() {
            return;
        }
        // No time at all disarms it.
        let left = time.map_or(Duration::ZERO, |time| time.saturating_duration_since(now).max(Duration::from_nanos(1)));
        // SAFETY: zeros are a timer that does not repeat, and the old setting is not asked for.
        unsafe {
            let mut setting: libc::itimerspec = MaybeUninit::zeroed().assume_init();
            (setting.it_value.tv_sec, setting.it_value.tv_nsec) = (left.as_secs() as _, left.subsec_nanos() as _);
            libc::timerfd_settime(self.timer.as_raw_fd(), 0, &setting, ptr::null_mut());
        }
        self.alarm = time;
    }
}

impl AsRawFd for Poller {
    fn as_raw_fd(&self) -> RawFd {
        self.epoll.as_raw_fd()
    }
}
