//! The servers that have lately taken writes in another's place, and may still hold those items.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::config::Address;
use crate::sys::{Inherit, PerProcess, outside_forks};

/// A server's clock ticks once a second, and the write took its time to get there.
const MARGIN: Duration = Duration::from_secs(3);

struct StandIn {
    home: Arc<Address>,
    server: Arc<Address>,
    until: Instant,
}

#[derive(Default)]
struct StandIns(Vec<StandIn>);

impl Inherit for StandIns {
    fn inherit(parents: &mut Self) -> Self {
        mem::take(parents)
    }
}

static STAND_INS: PerProcess<StandIns> = PerProcess::new();

/// Spares writes the lock while there are none.
static HAS_ANY: AtomicBool = AtomicBool::new(false);

/// A child that found the lock taken would have no list.
fn with_list<T>(action: impl FnOnce(&mut Vec<StandIn>) -> T) -> T {
    outside_forks(|| {
        let (list, now) = (&mut STAND_INS.lock().0, Instant::now());
        list.retain(|known| known.until > now);
        let outcome = action(list);
        HAS_ANY.swap(!list.is_empty(), Ordering::SeqCst);
        outcome
    })
}

/// `server` may hold an item of `home`'s for `lifetime` from now.
pub fn note(home: &Arc<Address>, server: &Arc<Address>, lifetime: Duration) {
    let until = Instant::now() + lifetime + MARGIN;
    with_list(|list| match list.iter_mut().find(|known| known.home == *home && known.server == *server) {
        Some(known) => known.until = known.until.max(until),
        None => list.push(StandIn { home: home.clone(), server: server.clone(), until }),
    });
}

pub fn of(home: &Arc<Address>) -> Vec<Arc<Address>> {
    if !HAS_ANY.load(Ordering::SeqCst) {
        return Vec::new();
    }
    with_list(|list| list.iter().filter(|known| known.home == *home).map(|known| known.server.clone()).collect())
}
