//! The threads that look for servers whose circuits are open, so that no call has to.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::system::{Client, System};
use super::waiting::{drive, pause};
use crate::config::{Address, Settings};
use crate::engine::{Probe, Unobserved};
use crate::error::Result;
use crate::pipeline::Goal;
use crate::sys::{self, Inherit, PerProcess};

/// Calls make the probes that no thread does.
const MAX_THREADS: usize = 16;
const THREAD_LIFETIME: Duration = Duration::from_secs(600);

/// The least and the most that a probe waits, in milliseconds. The caller that opened the circuit may have been hasty.
const PATIENCE: [i32; 2] = [1000, 5000];

/// In milliseconds. It keeps the hosts of a fleet from probing in step.
const JITTER: u32 = 100;

/// Between two looks at whether the program has ended.
pub(super) const LONGEST_SLEEP: Duration = Duration::from_secs(1);

/// The records that have a thread.
#[derive(Default)]
struct Probed(Vec<u64>);

impl Inherit for Probed {}

static PROBED: PerProcess<Probed> = PerProcess::new();

/// A record's place in [`PROBED`].
struct Claim(u64);

impl Drop for Claim {
    fn drop(&mut self) {
        PROBED.lock().0.retain(|&id| id != self.0);
    }
}

pub(super) fn start(address: &Arc<Address>, settings: &Settings) {
    let Ok(mut client) = new_client(address, settings) else { return };
    client.resume();
    let (id, mut probed) = (client.record(0).id(), PROBED.lock());
    if probed.0.len() < MAX_THREADS && !probed.0.contains(&id) {
        probed.0.push(id);
        drop(probed);
        let (claim, settings) = (Claim(id), client.settings().clone());
        let _ = sys::spawn(move || {
            let _claim = claim;
            System::new(|_, _| {}).and_then(|system| Client::new(system, settings)).map(probe).unwrap_or_default()
        });
    }
}

fn new_client(address: &Arc<Address>, settings: &Settings) -> Result<Client> {
    let mut own = settings.for_background(address)?;
    let patience = own.transport.poll_timeout.max(own.transport.connect_timeout).clamp(PATIENCE[0], PATIENCE[1]);
    (own.transport.connect_timeout, own.transport.poll_timeout) = (patience, patience);
    (own.retry.circuit_breaker, own.log) = (true, settings.log.clone());
    Client::new(System::new(|_, _| {})?, own)
}

fn probe(mut client: Client) {
    let (began, patience) = (Instant::now(), client.settings().transport.patience(true));
    while began.elapsed() < THREAD_LIFETIME {
        client.resume();
        match client.begin_probe(0, patience) {
            Probe::Needless => break,
            Probe::Begun => drive(&mut client, Goal::Sent, b"", &mut Unobserved::default()),
            Probe::DueIn(left) => {
                pause(LONGEST_SLEEP.min(left + Duration::from_millis(sys::random(JITTER).into())));
                if !sys::has_host_threads() {
                    return;
                }
            }
        }
    }
    // The server gets its deletes at once, whether or not calls come.
    while client.repair_more(0) {
        drive(&mut client, Goal::Answered, b"", &mut Unobserved::default());
    }
}
