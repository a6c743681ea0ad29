//! The shared state, whose every word may hold anything.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use memcached::config::{Server, Settings};
use memcached::protocol::Key;
use memcached::routing::{Intent, Membership, Plan};
use memcached::state::{Counter, Limits, ServerRecord, State, Status, Store, hash};
use memcached::stats::Figures;

use super::choices::Choices;

const NOW: u64 = 1_800_000_000_000;
const OPTIONS: &[u8] = b"--SERVER=alpha --SERVER=beta --SERVER=gamma --FAILOVER --CIRCUIT-BREAKER";
const KEYS: [Key<'static>; 3] = [
    Key { namespace: b"", name: b"a" },
    Key { namespace: b"n:", name: b"b" },
    Key { namespace: b"", name: &[b'c'; 90] },
];

struct Memory {
    limits: Limits,
    words: Vec<AtomicU64>,
}

impl Memory {
    fn new(limits: Limits) -> Self {
        Self { limits, words: (0..limits.base_words() + limits.mark_words()).map(|_| AtomicU64::new(0)).collect() }
    }

    fn state(&self) -> State<'_> {
        State::new(&self.words[..self.limits.base_words()], self)
    }
}

impl Store for Memory {
    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn marks(&self, _: bool) -> Option<&[AtomicU64]> {
        Some(&self.words[self.limits.base_words()..])
    }

    fn generation(&self) -> u64 {
        1
    }
}

fn small_limits(choices: &mut Choices<'_>) -> Limits {
    Limits {
        servers: [4, 2][choices.below(2)],
        lists: 4,
        list_words: 32,
        mark_buckets: [1, 1, [4, 1][choices.below(2)]],
        marks_per_server: [64, 2][choices.below(2)],
        key_words: [64, 16][choices.below(2)],
        rewritten_keys: 16,
        write_stamps: 1,
    }
}

/// Random bits alone would seldom be a count, a position or a time that the reader takes seriously.
fn garbage(bits: u64) -> u64 {
    match bits % 8 {
        0 | 1 => 0,
        2 => bits >> 56,
        3 => u64::MAX - (bits >> 62),
        4 => NOW - (bits >> 36),
        5 => NOW + (bits >> 36),
        6 => bits >> (bits >> 58),
        _ => bits,
    }
}

fn damage(words: &[AtomicU64], choices: &mut Choices<'_>) {
    let (kind, seed) = (choices.below(5), choices.number());
    for (index, word) in words.iter().enumerate() {
        let bits = hash(seed, &[&(index as u64).to_le_bytes()]);
        match kind {
            1 => word.store(bits, Relaxed),
            2 => word.store(garbage(bits), Relaxed),
            3 if (bits >> 8) % 8 == 0 => word.store(garbage(bits), Relaxed),
            4 if (bits >> 8) % 64 == 0 => word.store(garbage(bits), Relaxed),
            _ => {}
        }
    }
    for _ in 0..choices.below(16) {
        let index = (choices.below(256) << 8 | choices.below(256)) % words.len();
        words[index].store(choices.number(), Relaxed);
    }
}

fn read_figures(state: State<'_>, now: u64) {
    for figures in Figures::all(state, now).into_iter().chain([Figures::of(state.records(), now)]) {
        assert!(!figures.name.contains(char::is_control));
        assert!(figures.pairs().iter().all(|(_, value)| !value.contains(char::is_control)));
        assert_eq!(figures.counts.since(&figures.counts).latency_sum(), Duration::ZERO);
    }
}

fn use_health(record: ServerRecord<'_>, settings: &Settings, now: u64) {
    record.update_health(|health| health.claim_probe(&settings.retry, now, 0, 1000));
    record.update_health(|health| health.note_outage(&settings.retry, 100, now));
    let _ = (record.health(), record.status(), record.replied_at());
    record.note_reply_at(now);
    record.set_status(Status::Up);
    record.set_last_error("refused");
    assert_eq!(record.last_error(), "refused");
    record.add(Counter::Requests, 1);
    record.add_tally(&Default::default());
    record.add_latency(Duration::from_millis(1));
}

fn repair(record: ServerRecord<'_>, now: u64) {
    if record.begin_inspection(now) {
        record.note_cas(&record.watermarks(), 7);
        record.note_start(now - 60_000);
        record.note_no_stats(now);
    }
    let mut positions = Vec::new();
    let end = record.begin_sweep(now, |_, position| {
        positions.push(position);
        positions.len() < 4
    });
    positions.into_iter().for_each(|position| record.sweep_again(position));
    end.inspect(|&end| record.end_sweep(end));
    for key in KEYS {
        record.filter(key, now).inspect(|&filter| record.note_rewritten(filter));
        record.begin_deleting(key, now).map(|mark| record.note_deleted(mark));
        record.mark_of(key, now).map(|mark| record.drop_mark(mark));
    }
}

fn use_lists(state: State<'_>, settings: &Settings, members: &[Server], now: u64) {
    let mut membership = Membership::begin(state, settings, members, None, now).unwrap();
    let history = membership.read_history(state, settings, now).unwrap();
    assert!(membership.accepts(&history, state, settings));
    membership.history = Some(history);
    let (plan, address) = (Plan::new(settings, Intent::Overwrite, 5, 0, |_| 0), &members[0].address);
    membership.has_held(&plan, settings, address, now);
    let primary = state.find(address, &settings.transport, 0, now);
    plan.each_former_holder(primary, (state, Some(&membership)), settings, now, drop);

    state.answer(1);
    state.note_answer(1, b"list", now);
    assert_eq!(state.answer(1).map(|(answer, time)| (answer.to_vec(), time)), Some((b"list".to_vec(), now)));
}

/// Goes through all that a process does with the state.
fn exercise(state: State<'_>, settings: &Settings, choices: &mut Choices<'_>, now: u64) {
    let servers = settings.layout.servers();
    for _ in 0..12 {
        let record = state.find(&servers[choices.below(servers.len())].address, &settings.transport, 1, now);
        assert!(state.record(record.slot).is_some_and(|again| again.id() == record.id()));
        match choices.below(6) {
            0 => record.mark(KEYS[choices.below(KEYS.len())], choices.flip(), choices.flip(), now),
            1 => use_health(record, settings, now),
            2 => repair(record, now),
            3 => use_lists(state, settings, &servers[choices.below(servers.len())..], now),
            4 => state.records_of(record.server()).chain(state.records()).for_each(|fallback| {
                record.note_fallback(fallback, now + 60_000, now);
            }),
            _ => read_figures(state, now),
        }
    }
}

fn check_a_new_mark_holds(state: State<'_>, settings: &Settings, now: u64) {
    for (server, key) in settings.layout.servers().iter().zip(KEYS) {
        let find = || state.find(&server.address, &settings.transport, 0, now);
        find().mark(key, false, true, now);
        let record = find();
        let is_hidden = record.filter(key, now).is_some_and(|filter| filter.hides(u64::MAX));
        assert!(record.has_marks(now) && (is_hidden || record.mark_of(key, now).is_some()), "a new mark is lost");
    }
}

/// No use of a damaged state panics or loops, and the damage costs no missed write that comes after it.
pub fn damaged_state(input: &[u8]) {
    let (choices, settings) = (&mut Choices(input), Settings::from_options(OPTIONS).unwrap());
    let memory = Memory::new(small_limits(choices));
    if choices.flip() {
        exercise(memory.state(), &settings, choices, NOW - 10_000);
    }
    damage(&memory.words, choices);
    read_figures(memory.state(), NOW);
    exercise(memory.state(), &settings, choices, NOW);
    check_a_new_mark_holds(memory.state(), &settings, NOW + 1000);

    let successor = Memory::new(memory.limits);
    successor.state().take_marks_from(memory.state(), NOW + 2000);
    check_a_new_mark_holds(successor.state(), &settings, NOW + 3000);
}
