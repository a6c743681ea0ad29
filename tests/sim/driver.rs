//! Running operations as the blocking driver does, in a task that can be stopped or killed between any two steps.

use memcached::config::{Address, Settings};
use memcached::engine::{Observer, Operation, Probe, ServerSet, Unobserved};
use memcached::pipeline::{Goal, Progress};

use crate::host::{Client, SimulatedHost, instant, time};
use crate::memory;
use crate::network::Network;
use crate::scheduler::{MILLISECOND, next_wake};
use crate::world::{Count, Shared};

pub async fn run(client: &mut Client, operation: &mut impl Operation, borrowed: &[u8]) {
    let world = client.host.world.clone();
    loop {
        let is_refused = world.with(|world| {
            let is_refused = world.tasks[world.current_task].lacks_memory_until > world.now() && world.chance(2);
            is_refused.then(|| world.totals.add(Count::RefusedMemory)).is_some()
        });
        let Some(goal) = memory::with_refusal(is_refused, || operation.step(client)) else { break };
        if goal == Goal::Fetched || !client.instances.active.is_empty() {
            world.sleep(1).await;
            drive(client, goal, borrowed, operation).await;
        }
        client.call.deadline.is_shared = false;
    }
    start_probes(client);
}

fn servers_for(client: &mut Client, goal: Goal) -> &mut ServerSet {
    if goal == Goal::Fetched { &mut client.results.servers } else { &mut client.instances.active }
}

pub async fn drive(client: &mut Client, goal: Goal, borrowed: &[u8], observer: &mut dyn Observer) {
    let (world, mut alarm) = (client.host.world.clone(), 0);
    let began = world.now();
    let end = client.call.deadline.round_end(instant(began)).map_or(u64::MAX, time);
    client.instances.active.deduplicate();
    servers_for(client, goal).next = 0;
    loop {
        let mut next = u64::MAX;
        while let Some(server) = servers_for(client, goal).current() {
            let progress = client.exchange(server, observer, |_, connection, address, settings, deliver| {
                connection.advance((address, &settings.transport), goal, borrowed, deliver)
            });
            match (progress, client.connection(server)) {
                (Progress::Connected, _) => {}
                (Progress::Paused, _) => return,
                (Progress::Blocked, Some((connection, settings))) if goal != Goal::Begun => {
                    match connection.deadline(&settings.transport, began).min(end) {
                        deadline if deadline <= world.now() => connection.time_out(began, world.now()),
                        deadline => {
                            (next, servers_for(client, goal).next) =
                                (next.min(deadline), servers_for(client, goal).next + 1)
                        }
                    }
                }
                _ => servers_for(client, goal).remove_current(),
            }
        }
        servers_for(client, goal).next = 0;
        if servers_for(client, goal).is_empty() {
            return;
        }
        if next < alarm || alarm <= world.now() {
            alarm = next;
            world.with(|world| world.wake_at(next));
        }
        next_wake().await;
        client.call.deadline.check(|| instant(world.now()));
    }
}

fn start_probes(client: &Client) {
    let (wanted, SimulatedHost { world: shared, site, .. }) = (client.host.wanted_probes.take(), &client.host);
    for server in client.all_servers().servers().iter().filter(|_| wanted != 0) {
        let bit = 1 << Network::server_of(&server.address);
        shared.with(|world| match &mut world.sites[*site] {
            site if wanted & !site.probed & bit == 0 => {}
            site if site.lacks_threads_until > world.scheduler.now => world.totals.add(Count::RefusedThreads),
            state => {
                state.probed |= bit;
                let mut settings = client.settings().for_background(&server.address).unwrap();
                (settings.transport.poll_timeout, settings.transport.connect_timeout) = (1000, 1000);
                settings.retry.circuit_breaker = true;
                world.spawn(true, probe(ProbeClaim(shared.clone(), *site, (*server.address).clone()), settings));
            }
        });
    }
}

struct ProbeClaim(Shared, usize, Address);

impl Drop for ProbeClaim {
    fn drop(&mut self) {
        self.0.with(|world| world.sites[self.1].probed &= !(1 << Network::server_of(&self.2)));
    }
}

async fn probe(claim: ProbeClaim, settings: Settings) {
    let (world, patience) = (&claim.0, settings.transport.patience(true));
    let client = &mut Client::new(SimulatedHost::new(world, claim.1), settings).unwrap();
    for _ in 0..20 {
        client.resume();
        match client.begin_probe(0, patience) {
            Probe::Needless => break,
            Probe::Begun => drive(client, Goal::Sent, b"", &mut Unobserved::default()).await,
            Probe::DueIn(left) => world.sleep(left.as_micros() as u64 + MILLISECOND).await,
        }
    }
    while client.repair_more(0) {
        drive(client, Goal::Answered, b"", &mut Unobserved::default()).await;
    }
}
