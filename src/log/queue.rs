//! Lines that wait for a callback, which can run only once its handle is at rest.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::sys::{Inherit, PerProcess};

/// Beyond this the oldest go, since their handles may be gone.
const MAX_LINES: usize = 256;

#[derive(Default)]
struct Lines(VecDeque<([usize; 2], String)>);

impl Inherit for Lines {}

static LINES: PerProcess<Lines> = PerProcess::new();

/// Spares each call the lock.
static HAS_LINES: AtomicBool = AtomicBool::new(false);

pub(super) fn push(queue: [usize; 2], line: String) {
    let lines = &mut LINES.lock().0;
    if lines.len() == MAX_LINES {
        lines.pop_front();
    }
    lines.push_back((queue, line));
    HAS_LINES.swap(true, Ordering::Relaxed);
}

/// The oldest line of a queue.
pub fn take_line(queue: [usize; 2]) -> Option<String> {
    let lines = &mut HAS_LINES.load(Ordering::Relaxed).then(|| LINES.lock())?.0;
    let line = lines.iter().position(|line| line.0 == queue).and_then(|position| lines.remove(position));
    HAS_LINES.swap(!lines.is_empty(), Ordering::Relaxed);
    line.map(|(_, line)| line)
}
