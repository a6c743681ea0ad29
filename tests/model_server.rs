//! The simulator's model server answers as a real memcached does, and tells its witness the truth.

#[path = "sim/model/mod.rs"]
mod model;

use std::collections::BTreeMap;
use std::io::{Read as _, Write as _};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{self, Child};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;
use std::{env, fs, thread};

use fastrand::Rng;
use memcached::config::Protocol;
use memcached::memory::Buffer;
use memcached::protocol::{
    Action, Command, Content, Direction, Expiration, Key, MAX_REQUEST_HEAD, Read, StoreMode, Tag,
};
use model::{Applied, Change, Options, Server, Session, Witness};

const PROTOCOLS: [Protocol; 3] = [Protocol::Text, Protocol::Meta, Protocol::Binary];
const REQUESTS: u32 = 12_000;
/// memcached counts the key and its own header too, so the values here keep well away from the limit.
const MAX_VALUE: usize = 8192;
const PATIENCE: Duration = Duration::from_secs(60);
const POLL_INTERVAL: Duration = Duration::from_millis(20);
const LOUD: Tag = Tag { opaque: 7, quiet: false };
const SET: Action = Action::Store { mode: StoreMode::Set, flags: 0, expiration: Expiration(0) };
const GET: Action = Action::Get(Read { cas: false, touch: None });

fn key(name: &[u8]) -> Key<'_> {
    Key { namespace: b"", name }
}

fn encode_as(dialect: Protocol, command: Command<'_>, tag: Tag) -> Vec<u8> {
    let mut head = Buffer::with_capacity(MAX_REQUEST_HEAD).unwrap();
    dialect.encode(&command, tag, &mut head);
    command.value().map_or(head.to_vec(), |value| [&head, value, dialect.trailer()].concat())
}

fn encode(protocol: Protocol, command: Command<'_>, tag: Tag) -> Vec<u8> {
    encode_as(protocol.dialect(&command), command, tag)
}

fn keyed(protocol: Protocol, name: &[u8], action: Action, value: &[u8]) -> Vec<u8> {
    encode(protocol, Command::Keyed { key: key(name), action: &action, value }, LOUD)
}

fn multi_get(protocol: Protocol, names: &[&[u8]], read: Read) -> Vec<u8> {
    let mut out = Buffer::with_capacity((names.len() + 1) * MAX_REQUEST_HEAD).unwrap();
    for (opaque, name) in (0..).zip(names) {
        protocol.encode_batch_key(key(name), read, opaque, opaque == 0, &mut out);
    }
    protocol.encode_batch_end(names.len() as u32, &mut out);
    out.to_vec()
}

fn shown(bytes: &[u8]) -> String {
    bytes[..bytes.len().min(400)].escape_ascii().to_string()
}

/// A real server on a Unix socket of its own.
struct Memcached {
    process: Child,
    socket: PathBuf,
}

impl Memcached {
    fn start(has_cas: bool) -> Self {
        static STARTED: AtomicU32 = AtomicU32::new(0);
        let name = format!("model-server-{}-{}", process::id(), STARTED.fetch_add(1, Ordering::Relaxed));
        let socket = env::temp_dir().join(name);
        // A counter is padded only if nothing else refers to its item, which a background thread might.
        let process = process::Command::new("memcached")
            .args(["-u", "root", "-t", "1", "-o", "no_lru_maintainer,no_lru_crawler,slab_chunk_max=8192"])
            .args(["-I", &MAX_VALUE.to_string()])
            .args((!has_cas).then_some("-C"))
            .arg("-s")
            .arg(&socket)
            .spawn()
            .expect("memcached is installed");
        Self { process, socket }
    }

    fn connect(&mut self) -> UnixStream {
        for _ in 0..PATIENCE.as_millis() / POLL_INTERVAL.as_millis() {
            if let Ok(stream) = UnixStream::connect(&self.socket) {
                stream.set_read_timeout(Some(PATIENCE)).unwrap();
                return stream;
            }
            assert_eq!(self.process.try_wait().unwrap(), None, "memcached has ended");
            thread::sleep(POLL_INTERVAL);
        }
        panic!("memcached does not listen");
    }
}

impl Drop for Memcached {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        let _ = fs::remove_file(&self.socket);
    }
}

/// A request to follow any other, since some have no reply, and the bytes that end its own reply.
fn end_mark(protocol: Protocol) -> (Vec<u8>, &'static [u8]) {
    let tag = Tag { opaque: u32::from_be_bytes(*b"mark"), quiet: false };
    match protocol {
        Protocol::Binary => (encode(protocol, Command::Barrier, tag), b"mark\0\0\0\0\0\0\0\0"),
        _ => (b"verbosity 0\r\nmn\r\n".to_vec(), b"OK\r\nMN\r\n"),
    }
}

/// Rebuilds a server's values from the changes that it reports.
#[derive(Default)]
struct Mirror {
    values: BTreeMap<Vec<u8>, Vec<u8>>,
    changes: Vec<Change>,
    refused_key: Option<&'static [u8]>,
    /// Expiry is not reported, so the old values cannot be checked.
    expects_expiry: bool,
}

impl Witness for Mirror {
    fn refuses(&mut self, key: &[u8]) -> bool {
        self.refused_key == Some(key)
    }

    fn applied(&mut self, Applied { change, key, before, after }: Applied<'_>) {
        self.changes.push(change);
        let old = match after {
            Some(value) => self.values.insert(key.to_vec(), value.to_vec()),
            None => self.values.remove(key),
        };
        assert!(
            self.expects_expiry || old.as_deref() == before,
            "{change:?} of {} has the wrong old value",
            shown(key)
        );
        if change == Change::Flushed {
            self.values.clear();
        }
    }
}

/// A real server and a model that get the same requests, over a connection in each protocol.
struct Pair {
    _real: Memcached,
    model: Server,
    connections: [(UnixStream, Session); 3],
    mirror: Mirror,
    rng: Rng,
    now: u64,
}

impl Pair {
    fn start(has_cas: bool, seed: u64) -> Self {
        let mut real = Memcached::start(has_cas);
        let connections = PROTOCOLS.map(|_| (real.connect(), Session::default()));
        let options = Options { has_cas, max_value: MAX_VALUE, pid: real.process.id() };
        let (model, mirror, rng) = (Server::new(options, 0), Mirror::default(), Rng::with_seed(seed));
        let mut pair = Self { _real: real, model, connections, mirror, rng, now: 0 };
        pair.now = pair.real_time();
        pair.model = Server::new(options, pair.now);
        pair
    }

    fn ask_real(&mut self, protocol: Protocol, request: &[u8]) -> Vec<u8> {
        let (stream, (mark, ending)) = (&mut self.connections[protocol as usize].0, end_mark(protocol));
        stream.write_all(&[request, &mark].concat()).unwrap();
        let (mut replies, mut piece) = (Vec::new(), [0; 4096]);
        while !replies.ends_with(ending) {
            let length = stream.read(&mut piece).unwrap();
            assert!(length > 0, "memcached hung up after {}", shown(request));
            replies.extend_from_slice(&piece[..length]);
        }
        replies
    }

    fn ask_model(&mut self, protocol: Protocol, request: &[u8]) -> Vec<u8> {
        let session = &mut self.connections[protocol as usize].1;
        let (stream, mut replies) = ([request, &end_mark(protocol).0].concat(), Vec::new());
        let mut unsent = &stream[..];
        while !unsent.is_empty() {
            let longest = self.rng.choice([3, 30, usize::MAX]).unwrap().min(unsent.len());
            let piece;
            (piece, unsent) = unsent.split_at(self.rng.usize(..=longest));
            self.model.receive(session, piece, self.now, &mut replies, &mut self.mirror);
        }
        replies
    }

    fn compare(&mut self, protocol: Protocol, request: &[u8]) {
        let (real, model) = (self.ask_real(protocol, request), self.ask_model(protocol, request));
        assert_same(request, &real, &model);
    }

    fn real_time(&mut self) -> u64 {
        let replies = self.ask_real(Protocol::Text, b"stats\r\n");
        stats_in(Protocol::Text, &replies)["time"].parse().unwrap()
    }

    /// Compares a request that can be repeated, again if the real server's clock ticks meanwhile.
    fn compare_within_a_second(&mut self, request: &[u8]) -> Vec<u8> {
        loop {
            self.now = self.real_time();
            let (real, model) = (self.ask_real(Protocol::Text, request), self.ask_model(Protocol::Text, request));
            if self.real_time() == self.now {
                assert_same(request, &real, &model);
                return real;
            }
        }
    }

    fn compare_until_missing(&mut self, name: &[u8]) {
        while self.compare_within_a_second(&keyed(Protocol::Text, name, GET, b"")).starts_with(b"VALUE") {
            thread::sleep(POLL_INTERVAL);
        }
    }
}

fn assert_same(request: &[u8], real: &[u8], model: &[u8]) {
    assert!(real == model, "\nrequest   {}\nmemcached {}\nmodel     {}", shown(request), shown(real), shown(model));
}

fn stats_in(protocol: Protocol, mut replies: &[u8]) -> BTreeMap<String, String> {
    let mut stats = BTreeMap::new();
    loop {
        let reply = protocol.decode(replies).unwrap().unwrap();
        let Content::Stat { name, value } = reply.content else { return stats };
        stats.insert(shown(name), shown(value));
        replies = &replies[reply.length..];
    }
}

/// The last three need base64 in meta, and text cannot carry them.
const KEYS: [&[u8]; 9] = [b"a", b"b", b"c", b"user:1", &[b'k'; 250], b"\xff\x01", b"a b", b"\r\n\0", &[b' '; 186]];

fn random_key(protocol: Protocol, rng: &mut Rng) -> &'static [u8] {
    loop {
        let name = rng.choice(KEYS).unwrap();
        if protocol.can_carry(key(name)) {
            return name;
        }
    }
}

/// They are far enough apart that no reply depends on how long the test takes.
fn random_expiration(now: u64, rng: &mut Rng) -> Expiration {
    let seconds = [0, 0, 0, 10_000, 10_000, 100_000, Expiration::MAX_RELATIVE.0, now as i64 + 30_000, -1];
    Expiration(rng.choice(seconds).unwrap())
}

fn random_number(rng: &mut Rng) -> u64 {
    let any = rng.u64(..) >> rng.u32(..64);
    rng.choice([0, 1, 9, 100, u64::MAX, any]).unwrap()
}

fn random_value(rng: &mut Rng) -> Vec<u8> {
    match rng.u8(..20) {
        0 => vec![b'x'; MAX_VALUE + 1],
        // One fits, but two joined do not.
        1 | 2 => vec![b'y'; MAX_VALUE * 5 / 8],
        3..=6 => {
            let bytes: Vec<_> = (0..rng.usize(..6)).map(|_| rng.choice(*b"019 +x\r\n\0\xff").unwrap()).collect();
            // What memcached makes of a counter that is all blanks depends on more than its value.
            if bytes.trim_ascii().is_empty() { Vec::new() } else { bytes }
        }
        _ => random_number(rng).to_string().into_bytes(),
    }
}

fn random_read(now: u64, rng: &mut Rng) -> Read {
    Read { cas: rng.bool(), touch: (rng.u8(..4) == 0).then(|| random_expiration(now, rng)) }
}

fn random_action(protocol: Protocol, current_cas: u64, now: u64, rng: &mut Rng) -> Action {
    use StoreMode::{Add, Append, Cas, Prepend, Replace, Set};
    let expiration = random_expiration(now, rng);
    let cas = rng.choice([current_cas, current_cas, current_cas + 1, 0]).unwrap();
    match rng.u8(..if protocol == Protocol::Binary { 16 } else { 20 }) {
        0..=2 => Action::Get(random_read(now, rng)),
        3..=9 => {
            let mode = rng.choice([Set, Set, Add, Replace, Append, Prepend, Cas(cas)]).unwrap();
            Action::Store { mode, flags: random_number(rng) as u32, expiration }
        }
        10 => Action::Delete,
        11 => Action::Touch(expiration),
        12 => Action::Exist,
        13..=15 => Action::Count {
            direction: if rng.bool() { Direction::Increment } else { Direction::Decrement },
            delta: random_number(rng),
            initial: rng.bool().then(|| (random_number(rng), expiration)),
        },
        16..=18 => Action::Lease {
            lifetime: Expiration(10_000),
            refresh_within: Expiration(rng.choice([0, 5_000, 20_000, 50_000]).unwrap()),
        },
        _ => Action::Invalidate { expiration: rng.bool().then_some(expiration), cas: rng.bool().then_some(cas) },
    }
}

fn random_request(protocol: Protocol, may_flush: bool, pair: &mut Pair) -> Vec<u8> {
    let Pair { model, rng, now, .. } = pair;
    let tag = Tag { opaque: rng.u32(..), quiet: rng.u8(..4) == 0 };
    match rng.u8(..200) {
        0 if may_flush => encode(protocol, Command::Flush(Expiration(0)), tag),
        1 if protocol != Protocol::Binary => encode(protocol, Command::MetaProbe, tag),
        2..=20 => {
            let names: Vec<_> = (0..rng.usize(1..6)).map(|_| random_key(protocol, rng)).collect();
            multi_get(protocol, &names, random_read(*now, rng))
        }
        _ => {
            let name = random_key(protocol, rng);
            let action = random_action(protocol, model.item(name, *now).map_or(1, |item| item.cas), *now, rng);
            let is_read = matches!(action, Action::Get(_) | Action::Lease { .. } | Action::Exist);
            let command = Command::Keyed { key: key(name), action: &action, value: &random_value(rng) };
            encode(protocol, command, Tag { quiet: tag.quiet && !is_read, ..tag })
        }
    }
}

fn compare_random_requests(has_cas: bool, seed: u64) {
    let mut pair = Pair::start(has_cas, seed);
    for _ in 0..REQUESTS {
        let protocol = pair.rng.choice(PROTOCOLS).unwrap();
        // Without CAS, what a flush takes depends on the clock; a test below compares that.
        let request = random_request(protocol, has_cas, &mut pair);
        // The probe's token shows at once a request that spends the wrong number of them.
        let probe = match protocol {
            Protocol::Binary => keyed(protocol, b"probe", SET, b""),
            _ => b"set probe 0 0 0\r\n\r\ngets probe\r\n".to_vec(),
        };
        pair.compare(protocol, &[&request[..], &probe].concat());
        for name in KEYS {
            let value = pair.model.item(name, pair.now).map(|item| &item.value);
            assert!(value == pair.mirror.values.get(name), "the witness was misled by {}", shown(&request));
        }
    }
    for change in [Change::Stored, Change::Appended, Change::Counted, Change::Touched, Change::Deleted] {
        assert!(pair.mirror.changes.iter().filter(|&&seen| seen == change).count() > 100, "too few of {change:?}");
    }
    assert_eq!(pair.mirror.changes.contains(&Change::Flushed), has_cas);

    for protocol in PROTOCOLS {
        // memcached counts an expired item until it is asked for.
        pair.compare(Protocol::Binary, &multi_get(Protocol::Binary, &KEYS, Read::default()));
        let request = encode(protocol, Command::Stats(b""), LOUD);
        let real = stats_in(protocol, &pair.ask_real(protocol, &request));
        let model = stats_in(protocol, &pair.ask_model(protocol, &request));
        assert!(model.keys().all(|name| real.contains_key(name)), "{model:?}");
        for name in ["pid", "cmd_flush", "curr_items", "total_items"] {
            assert_eq!(real[name], model[name], "{name}");
        }
        assert_eq!(model["total_connections"], "3");
    }
}

#[test]
fn random_requests_get_the_real_replies() {
    compare_random_requests(true, 1);
}

#[test]
fn random_requests_get_the_real_replies_without_cas() {
    compare_random_requests(false, 2);
}

#[test]
fn an_item_expires_in_the_same_second() {
    let mut pair = Pair::start(true, 3);
    pair.mirror.expects_expiry = true;
    pair.compare_within_a_second(b"set key 0 2 1\r\nv\r\nget key\r\n");
    pair.compare_until_missing(b"key");
}

#[test]
fn a_delayed_flush_comes_in_the_same_second() {
    let mut pair = Pair::start(true, 4);
    pair.mirror.expects_expiry = true;
    pair.compare_within_a_second(b"set old 0 0 1\r\nv\r\nflush_all 3\r\nset new 0 0 1\r\nv\r\nget old new\r\n");
    pair.compare_until_missing(b"old");
    pair.compare_within_a_second(b"get new\r\nset late 0 0 1\r\nv\r\nget late\r\n");
}

#[test]
fn without_cas_a_flush_takes_the_rest_of_its_second() {
    let mut pair = Pair::start(false, 5);
    pair.mirror.expects_expiry = true;
    let replies = pair.compare_within_a_second(b"flush_all\r\nset key 0 0 1\r\nv\r\nget key\r\n");
    assert!(replies.starts_with(b"OK\r\nSTORED\r\nEND\r\n"));
    while !pair.compare_within_a_second(b"set key 0 0 1\r\nv\r\nget key\r\n").starts_with(b"STORED\r\nVALUE") {
        thread::sleep(POLL_INTERVAL);
    }
}

#[test]
fn the_version_has_the_real_form_and_nothing_is_served_after_quit() {
    let mut pair = Pair::start(true, 6);
    for protocol in PROTOCOLS {
        let request = encode(protocol, Command::Version, LOUD);
        for replies in [pair.ask_real(protocol, &request), pair.ask_model(protocol, &request)] {
            let content = protocol.decode(&replies).unwrap().unwrap().content;
            assert!(matches!(content, Content::Version(version) if version.starts_with(b"1.")), "{content:?}");
        }
        let request = [encode(protocol, Command::Quit, LOUD), keyed(protocol, b"key", SET, b"value")].concat();
        let model = pair.ask_model(protocol, &request);
        let ((stream, session), mut real) = (&mut pair.connections[protocol as usize], Vec::new());
        stream.write_all(&request).unwrap();
        stream.read_to_end(&mut real).unwrap();
        assert_same(&request, &real, &model);
        assert!(session.has_quit && pair.mirror.changes.is_empty());
    }
}

const NOW: u64 = 1_800_000_000;

fn lone_model() -> Server {
    Server::new(Options { has_cas: true, max_value: MAX_VALUE, pid: 1 }, NOW)
}

fn ask(server: &mut Server, request: &[u8], now: u64, mirror: &mut Mirror) -> Vec<u8> {
    let mut replies = Vec::new();
    server.receive(&mut Session::default(), request, now, &mut replies, mirror);
    replies
}

#[test]
fn a_refused_request_gets_the_proxys_error_and_changes_nothing() {
    let (mut server, mut rng) = (lone_model(), Rng::with_seed(7));
    let mut mirror = Mirror { refused_key: Some(b"dead"), ..Mirror::default() };
    server.put(b"dead", b"1");
    server.put(b"live", b"2");
    let before = server.item(b"dead", NOW).unwrap().clone();
    for protocol in PROTOCOLS.repeat(200) {
        let action = random_action(protocol, before.cas, NOW, &mut rng);
        let replies = ask(&mut server, &keyed(protocol, b"dead", action, &random_value(&mut rng)), NOW, &mut mirror);
        if protocol == Protocol::Binary {
            assert_eq!(replies[6..8], [0, 0x84]);
            assert_eq!(protocol.decode(&replies).unwrap().unwrap().length, replies.len());
        } else {
            assert_eq!(shown(&replies), shown(b"SERVER_ERROR backend failure\r\n"));
        }
    }
    let replies = ask(&mut server, b"gets dead live\r\n", NOW, &mut mirror);
    assert_eq!(shown(&replies), shown(b"SERVER_ERROR backend failure\r\nVALUE live 0 1 2\r\n2\r\nEND\r\n"));
    assert_eq!(server.item(b"dead", NOW), Some(&before));
    assert_eq!(mirror.changes, []);
}

#[test]
fn the_uptime_follows_the_given_time() {
    let stats = stats_in(Protocol::Text, &ask(&mut lone_model(), b"stats\r\n", NOW + 10, &mut Mirror::default()));
    assert_eq!((&*stats["uptime"], stats["time"].parse()), ("12", Ok(NOW + 10)));
}
