//! Requests, and what a sound server would reply to them, written without the library's codecs.

use memcached::config::Protocol;
use memcached::pipeline::{Pipeline, Recipient, Token};
use memcached::protocol::{Action, Command, Direction, Expiration, Key, Read, StoreMode};

use super::choices::Choices;

const KEYS: [&str; 4] = ["a", "b", "a-key-of-middling-length", "a-key-of-middling-length-and-then-some"];
const READ: Read = Read { cas: true, touch: None };

/// What the library passed on, and to whom.
pub type Transcript = Vec<(Recipient, Heard)>;

#[derive(Debug, PartialEq)]
pub enum Heard {
    Item { key: Vec<u8>, flags: u32, cas: u64, value: Vec<u8> },
    Number(u64),
    StringList(Vec<u8>),
    Ending,
}

pub struct Conversation {
    /// With every request sent.
    pub pipeline: Pipeline,
    pub replies: Vec<u8>,
    pub expected: Transcript,
    /// Each key that was to be read.
    pub asked: Vec<(Recipient, &'static [u8])>,
    protocol: Protocol,
    recipient: Recipient,
    /// That of the request being answered.
    opaque: u32,
}

fn key(name: &str) -> Key<'_> {
    Key { namespace: b"ns:", name: name.as_bytes() }
}

fn keyed<'a>(name: &'a str, action: &'a Action) -> Command<'a> {
    Command::Keyed { key: key(name), action, value: b"" }
}

impl Conversation {
    pub fn new(protocol: Protocol, choices: &mut Choices<'_>) -> Self {
        // Some series cross the point where opaques wrap.
        let opaque = (choices.below(256) as u32).wrapping_sub(12);
        let pipeline = Pipeline::new(protocol, opaque);
        let (replies, expected, asked) = Default::default();
        let mut this = Self { pipeline, replies, expected, asked, protocol, recipient: Recipient::Nobody, opaque };
        for number in 0..choices.below(6) {
            this.recipient = if choices.below(4) == 3 {
                Recipient::Nobody
            } else {
                Recipient::Call(Token { slot: number as u32, serial: 0 })
            };
            match choices.below(6) {
                0 => this.get(choices),
                1 => this.set(choices.flip()),
                2 => this.count(choices.number()),
                3 => this.stats(choices.below(3)),
                4 => this.quiet_then_loud(choices.flip()),
                _ => this.multi_get(Recipient::Nobody, choices),
            }
        }
        this.multi_get(Recipient::Fetch, choices);
        this.pipeline.send_with(b"", |parts| Ok(parts[0].len())).unwrap();
        this
    }

    fn ask(&mut self, command: Command<'_>) {
        self.pipeline.submit(&command, Some(self.recipient)).unwrap();
    }

    fn hear(&mut self, heard: Heard) {
        if self.recipient != Recipient::Nobody {
            self.expected.push((self.recipient, heard));
        }
    }

    fn end(&mut self) {
        self.hear(Heard::Ending);
        self.next_request();
    }

    fn next_request(&mut self) {
        self.opaque = self.opaque.wrapping_add(1);
    }

    fn packet(&mut self, (opcode, status): (u8, u8), cas: u64, [extras, key, value]: [&[u8]; 3]) {
        let body = [extras, key, value].concat();
        self.replies.extend([0x81, opcode, 0, key.len() as u8, extras.len() as u8, 0, 0, status]);
        self.replies.extend([body.len() as u32, self.opaque].map(u32::to_be_bytes).as_flattened());
        self.replies.extend(cas.to_be_bytes().iter().chain(&body));
    }

    /// A reply without an item. In `meta`, `#` stands for the opaque.
    fn reply(&mut self, text: &str, meta: &str, binary: (u8, u8), value: &[u8]) {
        match self.protocol {
            Protocol::Text => self.replies.extend(text.bytes()),
            Protocol::Meta => self.replies.extend(meta.replace('#', &self.opaque.to_string()).bytes()),
            Protocol::Binary => self.packet(binary, 0, [b"", b"", value]),
        }
    }

    fn item(&mut self, name: &str, choices: &mut Choices<'_>) {
        let (flags, cas) = (choices.number() as u32, choices.number());
        let value = match choices.below(32) {
            31 => vec![b'v'; 32 * 1024 - 2 + choices.below(5)],
            30 => b"\r\nEND\r\nVALUE ns:a 0 1\r\nx\r\nMN\r\n".to_vec(),
            _ => choices.bytes(12).to_vec(),
        };
        let (key, size) = (format!("ns:{name}"), value.len());
        if self.protocol == Protocol::Binary {
            self.packet((0x0c, 0), cas, [&flags.to_be_bytes(), key.as_bytes(), &value]);
        } else {
            let text = format!("VALUE {key} {flags} {size} {cas}\r\n");
            self.reply(&text, &format!("VA {size} f{flags} c{cas} O#\r\n"), (0, 0), b"");
            self.replies.extend(value.iter().chain(b"\r\n"));
        }
        self.hear(Heard::Item { key: name.into(), flags, cas, value });
    }

    fn get(&mut self, choices: &mut Choices<'_>) {
        let name = KEYS[choices.below(KEYS.len())];
        self.ask(keyed(name, &Action::Get(READ)));
        self.asked.push((self.recipient, name.as_bytes()));
        let is_hit = choices.flip();
        if is_hit {
            self.item(name, choices);
        }
        if !is_hit || self.protocol == Protocol::Text {
            self.reply("END\r\n", "EN O#\r\n", (0x0c, 1), b"Not found");
        }
        self.end();
    }

    fn multi_get(&mut self, recipient: Recipient, choices: &mut Choices<'_>) {
        let names: Vec<_> = (0..=choices.below(10)).map(|_| KEYS[choices.below(KEYS.len())]).collect();
        self.pipeline.submit_multi_get(&mut names.iter().copied().map(key), READ, self.protocol).unwrap();
        self.recipient = recipient;
        if recipient == Recipient::Nobody {
            self.pipeline.abandon_fetch();
        }
        for name in names {
            self.asked.push((recipient, name.as_bytes()));
            if choices.below(4) > 0 {
                self.item(name, choices);
            }
            self.next_request();
        }
        self.reply("END\r\n", "MN\r\n", (0x0a, 0), b"");
        self.end();
    }

    fn set(&mut self, is_refused: bool) {
        self.ask(keyed("a", &Action::Store { mode: StoreMode::Set, flags: 0, expiration: Expiration(0) }));
        let refusal = "SERVER_ERROR object too large for cache\r\n";
        match is_refused {
            true => self.reply(refusal, refusal, (0x01, 3), b"Too large"),
            false => self.reply("STORED\r\n", "HD O#\r\n", (0x01, 0), b""),
        }
        self.end();
    }

    fn count(&mut self, total: u64) {
        self.ask(keyed("a", &Action::Count { direction: Direction::Increment, delta: 1, initial: None }));
        let line = format!("{total}\r\n");
        self.reply(&line, &format!("VA {} O#\r\n{line}", line.len() - 2), (0x05, 0), &total.to_be_bytes());
        self.hear(Heard::Number(total));
        self.end();
    }

    fn stats(&mut self, count: usize) {
        self.ask(Command::Stats(b""));
        for _ in 0..count {
            match self.protocol {
                Protocol::Binary => self.packet((0x10, 0), 0, [b"", b"pid", b"7"]),
                _ => self.replies.extend(b"STAT pid 7\r\n"),
            }
            self.hear(Heard::StringList(b"pid7".into()));
        }
        self.reply("END\r\n", "END\r\n", (0x10, 0), b"");
        self.end();
    }

    /// A quiet request may still draw a complaint, which the next request must not take for its reply.
    fn quiet_then_loud(&mut self, complains: bool) {
        self.pipeline.submit(&keyed("b", &Action::Delete), None).unwrap();
        if complains {
            self.reply("SERVER_ERROR backend failure\r\n", "NF O#\r\n", (0x14, 1), b"Not found");
        }
        self.next_request();
        if self.protocol != Protocol::Binary {
            self.reply("VERSION 1.6.18\r\n", "MN\r\n", (0, 0), b"");
            self.next_request();
        }
        self.set(false);
    }
}
