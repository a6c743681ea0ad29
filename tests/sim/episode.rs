//! One fleet with one set of options: storms, each followed by a calm in which all must be well again.

use std::cell::RefCell;
use std::rc::Rc;
use std::task::{Context, Waker};

use memcached::config::Settings;
use memcached::error::Code;
use memcached::protocol::StoreMode;
use memcached::state::Limits;

use crate::faults::{announce, strike, work};
use crate::model;
use crate::network::{MAX_MACHINES, Network, Node};
use crate::oracle::KEYS;
use crate::scheduler::{Event, MILLISECOND, SECOND};
use crate::workload::{NAMES, OTHER_KEYS, OTHERS_VALUE, Worker, store};
use crate::world::{Count, Memory, Shared, Site, Task, Totals, World};

/// Longer than any fault, timeout or pause between probes.
const SETTLING: u64 = 12 * SECOND;

const OTHER_NAMESPACE: &str = "app:";

fn choose<T: Copy>(random: &mut fastrand::Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// The options that all hosts share.
fn options(random: &mut fastrand::Rng) -> String {
    let (fails_over, discovers) =
        choose(random, &[(true, false), (true, false), (true, true), (true, true), (false, true), (false, false)]);
    let mut words = vec![
        choose(random, &["", "--BINARY-PROTOCOL", "--META-PROTOCOL"]),
        choose(random, &["", "--KETAMA", "--KETAMA-WEIGHTED"]),
        choose(random, &["", "--CIRCUIT-BREAKER", "--CIRCUIT-BREAKER"]),
        choose(random, &["", "--CALL-TIMEOUT=100", "--CALL-TIMEOUT=250"]),
        choose(random, &["", "--NUMBER-OF-REPLICAS=1", "--NUMBER-OF-REPLICAS=1", "--NUMBER-OF-REPLICAS=2", ""]),
        choose(random, &["--RETRY-TIMEOUT=0", "--RETRY-TIMEOUT=1"]),
        choose(random, &["--FAILOVER-TTL=3", ""]),
        choose(random, &["", "", "--LOCAL-CACHE=key", "--LOCAL-CACHE=key1 --LOCAL-CACHE-SIZE=9000"]),
        "--POLL-TIMEOUT=300 --CONNECT-TIMEOUT=300",
    ];
    words.extend(fails_over.then_some("--FAILOVER"));
    words
        .extend(discovers.then(|| choose(random, &["--DISCOVERY=ELASTICACHE", "--DISCOVERY=ELASTICACHE --WARM-UP=9"])));
    words.join(" ").split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Each host's servers. In the middle of a change of list, the hosts are at different steps.
fn server_options(random: &mut fastrand::Rng, options: &str, servers: usize) -> [String; MAX_MACHINES] {
    let names = |numbers: std::ops::Range<usize>| Vec::from_iter(numbers.map(|server| format!("node{server}")));
    let listed = |names: &[String]| format!("--SERVER={}", names.join(" --SERVER="));
    let is_changing = !options.split(' ').any(|word| word == "--FAILOVER") || random.u8(..3) == 0;
    let first = random.usize(..servers);
    let (lists, step) = ([names(0..servers), names(first..random.usize(first + 1..=servers))], random.usize(..2));
    std::array::from_fn(|machine| match (&lists[(step + machine) % 2], &lists[(step + machine + 1) % 2]) {
        _ if options.contains("--DISCOVERY") => "--SERVER=endpoint".into(),
        (list, previous) if is_changing => format!("{} --PREVIOUS-SERVERS={}", listed(list), previous.join(",")),
        _ => listed(&lists[0]),
    })
}

fn new_world(seed: u64, totals: Totals) -> World {
    let mut random = fastrand::Rng::with_seed(seed);
    let servers = random.usize(1..=5);
    let options = options(&mut random);
    let by_host = server_options(&mut random, &options, servers).map(|servers| format!("{options} {servers}"));
    let (scheduler, mut network, oracle) =
        (crate::scheduler::Scheduler::default(), Network::default(), Default::default());
    for server in 0..servers {
        let options = model::Options { has_cas: random.u8(..6) > 0, max_value: 100_000, pid: 100 + server as u32 };
        let (is_sound, latency) = (random.u8(..4) == 0, choose(&mut random, &[100, 500, 2000]));
        let (model, is_proxy) =
            (model::Server::new(options, scheduler.unix_time() / 1000), !is_sound && random.u8(..5) == 0);
        let (refuses_until, frozen_until, down_until, cut_off_until) = Default::default();
        let address = server as u8;
        network.nodes.push(Node {
            model,
            options,
            latency,
            is_sound,
            is_proxy,
            refuses_until,
            frozen_until,
            down_until,
            cut_off_until,
            address,
        });
    }
    let limits = Limits {
        servers: choose(&mut random, &[2, 8, 8, 8]),
        lists: 64,
        list_words: 2048,
        mark_buckets: [1, 1, choose(&mut random, &[1, 16])],
        marks_per_server: choose(&mut random, &[2, 8, 64, 1000]),
        key_words: choose(&mut random, &[16, 1024]),
        rewritten_keys: 1024,
        write_stamps: 16,
    };
    let machines = random.usize(1..=MAX_MACHINES);
    let site = |machine| {
        let (is_child, floors, members, earlier_members, lacks_descriptors_until, lacks_threads_until, probed) =
            Default::default();
        let memory = Rc::new(Memory::new(limits));
        Site {
            memory,
            machine,
            is_child,
            floors,
            members,
            earlier_members,
            lacks_descriptors_until,
            lacks_threads_until,
            probed,
        }
    };
    let settings = by_host.each_ref().map(|options| Settings::from_options(options.as_bytes()).unwrap());
    let ([options, ..], sites) = (by_host, (0..machines).map(site).collect());
    let (is_stormy, tasks, new_tasks, current_task, is_over) = Default::default();
    World {
        seed,
        random,
        scheduler,
        network,
        oracle,
        totals,
        options,
        settings,
        sites,
        machines,
        is_stormy,
        tasks,
        new_tasks,
        current_task,
        is_over,
    }
}

fn store_others_items(world: &mut World) {
    for node in &mut world.network.nodes {
        for name in NAMES[KEYS..].iter().flat_map(|name| [name.clone(), format!("{OTHER_NAMESPACE}{name}")]) {
            if node.model.item(name.as_bytes(), world.scheduler.unix_time() / 1000).is_none() {
                node.model.put(name.as_bytes(), OTHERS_VALUE);
            }
        }
    }
}

async fn storm(shared: &Shared) {
    let strikes = shared.with(|world| {
        world.is_stormy = true;
        world.totals.add(Count::Storms);
        for site in 0..world.sites.len() {
            (0..world.random.usize(1..=4)).for_each(|_| world.spawn(true, work(shared.clone(), site)));
        }
        world.random.u32(4..24)
    });
    for _ in 0..strikes {
        shared.sleep(shared.with(|world| world.random.u64(..500 * MILLISECOND))).await;
        shared.with(|world| strike(shared, world));
    }
    shared.with(|world| world.is_stormy = false);
}

/// Rule 3: whatever the storm has left on record costs misses only until keys are written again, and only in its own namespace.
async fn check_recovery(shared: &Shared, site: usize) {
    let mut settings = shared.with(|world| world.settings_of(site));
    // A large value must not count against the hit rate.
    settings.transport.call_timeout = 0;
    let mut worker = Worker::new(shared, site, settings.clone());
    let (keys, mut has_recovered) = (Vec::from_iter(worker.own_keys()), false);
    // With no thread for the probes, calls have to make them.
    for _ in 0..8 {
        let mut stored = 0;
        for &key in &keys {
            stored += usize::from(worker.perform(key, store(StoreMode::Set)).await.0 == Code::Success);
        }
        let is_whole = stored == keys.len() && worker.client.errors.all().is_empty();
        has_recovered = is_whole && worker.multi_get(&keys).await == keys.len();
        let is_closed = |server| !worker.client.record(server).health().is_paused();
        if has_recovered && (0..worker.client.servers().len()).all(is_closed) {
            break;
        }
        shared.sleep(6 * SECOND).await;
    }
    shared
        .with(|world| world.check(has_recovered.then_some(()).ok_or("rule 3: the hit rate has not recovered".into())));
    settings.set_namespace(Some(OTHER_NAMESPACE.as_bytes())).unwrap();
    (settings.retry.circuit_breaker, settings.previous_servers) = (false, None);
    let found = Worker::new(shared, site, settings).multi_get(&Vec::from_iter(KEYS..NAMES.len())).await;
    shared.with(|world| {
        world.check((found == OTHER_KEYS).then_some(()).ok_or("rule 3: another namespace is hidden".into()))
    });
}

async fn direct(shared: Shared) {
    let (all, machines) = shared.with(|world| (Vec::from_iter(0..world.network.nodes.len()), world.machines));
    shared.with(|world| (0..machines).for_each(|site| announce(world, site, &all)));
    for _ in 0..3 {
        shared.with(store_others_items);
        storm(&shared).await;
        shared.sleep(SETTLING).await;
        shared.with(|world| {
            store_others_items(world);
            (0..world.sites.len()).for_each(|site| announce(world, site, &all));
        });
        for site in 0..machines {
            check_recovery(&shared, site).await;
        }
    }
    shared.with(|world| world.is_over = true);
}

pub fn run(seed: u64, totals: Totals) -> Totals {
    let (shared, mut tasks) = (Shared(Rc::new(RefCell::new(new_world(seed, totals)))), Vec::<Option<Task>>::new());
    shared.with(|world| world.spawn(false, direct(shared.clone())));
    while let Some(event) = shared.with(|world| world.scheduler.next().filter(|_| !world.is_over)) {
        tasks.extend(shared.with(|world| std::mem::take(&mut world.new_tasks)).into_iter().map(Some));
        match event {
            Event::Serve(wire) => shared.with(|world| {
                let served = world.network.serve(wire, &mut world.scheduler, &mut world.random, &mut world.oracle);
                served.has_late_write.then(|| world.totals.add(Count::LateWrites));
                served.has_refusal.then(|| world.totals.add(Count::ProxyErrors));
                world.check(served.violation.map_or(Ok(()), Err));
            }),
            Event::Wake(id) => {
                let (state, now) = shared.with(|world| (world.current_task = id, (world.tasks[id], world.now())).1);
                let Some(task) = &mut tasks[id] else { continue };
                if state.stopped_until > now && !state.is_killed {
                    shared.with(|world| world.wake_at(state.stopped_until));
                } else if state.is_killed || task.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready() {
                    tasks[id] = None;
                    shared.with(|world| world.tasks[id].is_killed = true);
                }
            }
        }
    }
    drop((tasks, shared.with(|world| std::mem::take(&mut world.new_tasks))));
    shared.with(|world| std::mem::take(&mut world.totals))
}
