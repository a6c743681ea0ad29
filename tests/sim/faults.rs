//! A storm: workers that keep calling, and the faults that strike meanwhile.

use std::rc::Rc;

use crate::model;
use crate::scheduler::{Event, MILLISECOND, SECOND};
use crate::workload::Worker;
use crate::world::{Count, Shared, Site, World};

const MAX_SITES: usize = 6;

/// Makes calls until the storm is over. Like a web page's, its handle does not last.
pub async fn work(shared: Shared, site: usize) {
    while shared.with(|world| world.is_stormy) {
        let (settings, calls, pause) = shared.with(|world| {
            let mut settings = world.settings_of(site);
            if world.chance(12) {
                let timeout = world.random.i32(1..8);
                let transport = &mut settings.transport;
                if world.chance(2) { transport.call_timeout = timeout as u32 } else { transport.poll_timeout = timeout }
            }
            (settings, 1 << world.random.u32(..8), 4 << world.random.u32(8..14))
        });
        let mut worker = Worker::new(&shared, site, settings);
        for _ in (0..calls).take_while(|_| shared.with(|world| world.is_stormy)) {
            worker.make_any_call().await;
            shared.sleep(shared.with(|world| world.random.u64(..pause))).await;
        }
    }
}

/// From a moment to several timeouts.
fn duration(world: &mut World) -> u64 {
    let longest = [20 * MILLISECOND, 400 * MILLISECOND, 3 * SECOND][world.random.usize(..3)];
    world.random.u64(1..longest)
}

pub fn strike(shared: &Shared, world: &mut World) {
    let (now, until) = (world.now(), world.now() + duration(world));
    let (server, site) = (world.random.usize(..world.network.nodes.len()), world.random.usize(..world.sites.len()));
    let workers =
        Vec::from_iter((0..world.tasks.len()).filter(|&it| world.tasks[it].is_worker && !world.tasks[it].is_killed));
    let (task, node) = (world.random.choice(workers), &mut world.network.nodes[server]);
    let count = match (world.random.u32(..14), task) {
        (..8, _) if node.is_sound => return,
        (0..=2, _) => (node.frozen_until = node.frozen_until.max(until), Count::Freezes).1,
        (3..=5, _) => {
            let cut_off_until = &mut node.cut_off_until[world.sites[site].machine];
            (*cut_off_until = until.max(*cut_off_until), Count::Partitions).1
        }
        (6, _) => {
            (node.down_until, node.frozen_until) = (until, 0);
            node.model =
                model::Server::new(node.options, (world.scheduler.unix_time() + (until - now) / MILLISECOND) / 1000);
            world.network.break_wires(server, &mut world.scheduler);
            Count::Restarts
        }
        (7, _) if node.is_proxy => return node.refuses_until = until,
        (8..=9, _) if world.settings[0].discovery.is_on() => return change_list(shared, world),
        (10, Some(task)) if world.tasks[task].stopped_until <= now => {
            world.tasks[task].stopped_until = until;
            world.tasks[task].time_stopped += until - now;
            Count::Stops
        }
        (11, Some(task)) => {
            world.tasks[task].is_killed = true;
            world.scheduler.schedule(now, Event::Wake(task));
            world.spawn(true, work(shared.clone(), site));
            Count::Kills
        }
        (12, Some(task)) => {
            return match world.random.u32(..3) {
                0 => world.tasks[task].lacks_memory_until = until,
                1 => world.sites[site].lacks_descriptors_until = until,
                _ => world.sites[site].lacks_threads_until = until + 2 * SECOND,
            };
        }
        (13, _) if world.sites.len() < MAX_SITES => {
            let parent = &world.sites[site];
            world.sites.push(Site {
                memory: Rc::new(parent.memory.fork()),
                is_child: true,
                probed: 0,
                ..parent.clone()
            });
            world.spawn(true, work(shared.clone(), world.sites.len() - 1));
            Count::Forks
        }
        _ => return,
    };
    world.totals.add(count);
}

/// Nodes come and go, or get new addresses. Each site hears of it in its own time.
fn change_list(shared: &Shared, world: &mut World) {
    let moved = world.random.usize(..world.network.nodes.len());
    if world.chance(3) && !world.network.nodes[moved].is_sound {
        world.network.nodes[moved].address += 10;
        world.network.nodes[moved].address %= 200;
        world.network.break_wires(moved, &mut world.scheduler);
    }
    let (count, kept) = (world.network.nodes.len(), world.random.usize(..world.network.nodes.len()));
    let servers = Vec::from_iter((0..count).filter(|&server| server == kept || !world.chance(3)));
    world.totals.add(Count::ListChanges);
    for site in 0..world.sites.len() {
        let (shared, servers, delay) = (shared.clone(), servers.clone(), world.random.u64(..SECOND));
        world.spawn(false, async move {
            shared.sleep(delay).await;
            shared.with(|world| announce(world, site, &servers));
        });
    }
}

pub fn announce(world: &mut World, site: usize, servers: &[usize]) {
    let members = servers.iter().enumerate().map(|(position, &it)| world.network.member(it, position)).collect();
    world.sites[site].earlier_members = std::mem::replace(&mut world.sites[site].members, members);
}
