//! The items, and what requests do to them in any protocol.

use fnv::FnvHashMap;

use super::witness::{Applied, Change, Witness};

pub const VERSION: &[u8] = b"1.6.18";
const MAX_RELATIVE_EXPIRATION: u32 = 30 * 24 * 60 * 60;
/// What memcached reports in its first second.
const FIRST_UPTIME: u64 = 2;

#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// False is `memcached -C`.
    pub has_cas: bool,
    pub max_value: usize,
    pub pid: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Item {
    pub value: Vec<u8>,
    pub flags: u32,
    pub cas: u64,
    /// In Unix seconds.
    pub expires: Option<u64>,
}

#[derive(Default)]
pub struct Entry {
    pub item: Item,
    pub is_stale: bool,
    pub is_leased: bool,
    flushed_at: Option<u64>,
}

impl Entry {
    fn is_live(&self, now: u64) -> bool {
        !has_passed(self.item.expires, now) && !has_passed(self.flushed_at, now)
    }
}

fn has_passed(time: Option<u64>, now: u64) -> bool {
    time.is_some_and(|time| time <= now)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Set,
    Add,
    Replace,
    Append,
    Prepend,
    Cas(u64),
}

pub struct Write<'a> {
    pub mode: Mode,
    pub key: &'a [u8],
    pub value: &'a [u8],
    pub flags: u32,
    pub expiration: u32,
}

pub enum WriteError {
    NotStored,
    Exists,
    NotFound,
}

pub struct Count {
    pub is_increment: bool,
    pub delta: u64,
    /// The value and the expiration of a counter that is missing.
    pub initial: Option<(u64, u32)>,
}

pub struct Counter {
    pub value: u64,
    pub cas: u64,
    pub is_new: bool,
}

pub enum CountError {
    NotFound,
    NotANumber,
}

pub struct Store {
    options: Options,
    entries: FnvHashMap<Box<[u8]>, Entry>,
    pub now: u64,
    started: u64,
    last_cas: u64,
    /// The latest flush takes whatever is stored up to the end of this second.
    flush_second: Option<u64>,
    flushes: u64,
    total_items: u64,
    pub total_connections: u64,
}

impl Store {
    pub fn new(options: Options, now: u64) -> Self {
        Self {
            options,
            entries: FnvHashMap::default(),
            now,
            started: now,
            last_cas: 0,
            flush_second: None,
            flushes: 0,
            total_items: 0,
            total_connections: 0,
        }
    }

    pub fn has_cas(&self) -> bool {
        self.options.has_cas
    }

    pub fn has_room_for(&self, value_length: usize) -> bool {
        value_length <= self.options.max_value
    }

    /// The Unix time that an expiration on the wire stands for.
    pub fn time_of(&self, expiration: u32) -> Option<u64> {
        match expiration {
            0 => None,
            1..=MAX_RELATIVE_EXPIRATION => Some(self.now + u64::from(expiration)),
            _ => Some(expiration.into()),
        }
    }

    pub fn item_at(&self, key: &[u8], now: u64) -> Option<&Item> {
        self.entries.get(key).filter(|entry| entry.is_live(now)).map(|entry| &entry.item)
    }

    pub fn find(&mut self, key: &[u8]) -> Option<&mut Entry> {
        self.entries.get_mut(key).filter(|entry| entry.is_live(self.now))
    }

    /// Finds an item, and gives it any new expiration.
    pub fn read(&mut self, key: &[u8], touch: Option<u32>, witness: &mut dyn Witness) -> Option<&mut Entry> {
        let (now, expires) = (self.now, touch.map(|expiration| self.time_of(expiration)));
        let entry = self.find(key)?;
        if let Some(expires) = expires {
            entry.item.expires = expires;
            report_touch(key, &entry.item, now, witness);
        }
        Some(entry)
    }

    pub fn mark_stale(&mut self, key: &[u8], touch: Option<u32>, witness: &mut dyn Witness) {
        let (now, expires, cas) = (self.now, touch.map(|expiration| self.time_of(expiration)), self.next_cas());
        let entry = self.find(key).expect("the caller has found the item");
        (entry.is_stale, entry.is_leased, entry.item.cas) = (true, false, cas);
        entry.item.expires = expires.unwrap_or(entry.item.expires);
        report_touch(key, &entry.item, now, witness);
    }

    fn next_cas(&mut self) -> u64 {
        self.last_cas += u64::from(self.options.has_cas);
        self.last_cas
    }

    /// Makes the entry under `key` a new item. It keeps the old contents for the caller to change, which
    /// saves an allocation.
    fn renew(&mut self, key: &[u8]) -> &mut Entry {
        self.total_items += 1;
        let cas = self.next_cas();
        if !self.entries.contains_key(key) {
            self.entries.insert(key.into(), Entry::default());
        }
        let entry = self.entries.get_mut(key).expect("it was just inserted");
        (entry.is_stale, entry.is_leased, entry.item.cas) = (false, false, cas);
        entry.flushed_at = self.flush_second.filter(|&second| second >= self.now);
        entry
    }

    fn overwrite(&mut self, key: &[u8], value: &[u8], flags: u32, expires: Option<u64>) -> &mut Entry {
        let entry = self.renew(key);
        value.clone_into(&mut entry.item.value);
        (entry.item.flags, entry.item.expires) = (flags, expires);
        entry
    }

    pub fn put(&mut self, key: &[u8], value: &[u8]) {
        // The caller's time may be later than `now`, so a flush that is due has to count as over.
        let now = self.now;
        self.overwrite(key, value, 0, None).flushed_at.take_if(|second| *second <= now);
    }

    /// Stores an item under a key that is missing.
    pub fn create(
        &mut self,
        change: Change,
        key: &[u8],
        value: &[u8],
        expiration: u32,
        witness: &mut dyn Witness,
    ) -> &mut Entry {
        let expires = self.time_of(expiration);
        if !has_passed(expires, self.now) {
            witness.applied(Applied { change, key, before: None, after: Some(value) });
        }
        self.overwrite(key, value, 0, expires)
    }

    /// Gives the new CAS token.
    pub fn write(&mut self, write: Write<'_>, witness: &mut dyn Witness) -> Result<u64, WriteError> {
        let Write { mode, key, value, flags, expiration } = write;
        let old = self.item_at(key, self.now);
        match (mode, old) {
            (Mode::Add, Some(_)) | (Mode::Replace | Mode::Append | Mode::Prepend, None) => Err(WriteError::NotStored),
            (Mode::Cas(_), None) => Err(WriteError::NotFound),
            // Without CAS, every token is 0 and none matches.
            (Mode::Cas(cas), Some(old)) if cas != old.cas || cas == 0 => Err(WriteError::Exists),
            (Mode::Append | Mode::Prepend, Some(old)) if !self.has_room_for(old.value.len() + value.len()) => {
                Err(WriteError::NotStored)
            }
            (Mode::Append | Mode::Prepend, _) => Ok(self.extend(key, value, mode == Mode::Prepend, witness)),
            _ => {
                let expires = self.time_of(expiration);
                let before = old.map(|old| &old.value[..]);
                let after = (!has_passed(expires, self.now)).then_some(value);
                if before.is_some() || after.is_some() {
                    witness.applied(Applied { change: Change::Stored, key, before, after });
                }
                Ok(self.overwrite(key, value, flags, expires).item.cas)
            }
        }
    }

    fn extend(&mut self, key: &[u8], more: &[u8], at_front: bool, witness: &mut dyn Witness) -> u64 {
        let Item { value, cas, .. } = &mut self.renew(key).item;
        let old_length = value.len();
        value.extend_from_slice(more);
        if at_front {
            value.rotate_right(more.len());
        }
        let before = if at_front { &value[more.len()..] } else { &value[..old_length] };
        witness.applied(Applied { change: Change::Appended, key, before: Some(before), after: Some(value) });
        *cas
    }

    /// Whether there was an item.
    pub fn delete(&mut self, key: &[u8], witness: &mut dyn Witness) -> bool {
        let Some(old) = self.entries.remove(key).filter(|entry| entry.is_live(self.now)) else { return false };
        witness.applied(Applied { change: Change::Deleted, key, before: Some(&old.item.value), after: None });
        true
    }

    pub fn count(&mut self, key: &[u8], count: Count, witness: &mut dyn Witness) -> Result<Counter, CountError> {
        let mut digits = itoa::Buffer::new();
        let Some(old) = self.item_at(key, self.now) else {
            let (value, expiration) = count.initial.ok_or(CountError::NotFound)?;
            let entry = self.create(Change::Counted, key, digits.format(value).as_bytes(), expiration, witness);
            return Ok(Counter { value, cas: entry.item.cas, is_new: true });
        };
        let number = counter_in(&old.value).ok_or(CountError::NotANumber)?;
        let value =
            if count.is_increment { number.wrapping_add(count.delta) } else { number.saturating_sub(count.delta) };
        let (digits, old_length) = (digits.format(value).as_bytes(), old.value.len());

        // A number that fits is written over the old one and padded, so the item keeps its lease.
        let item = if digits.len() <= old_length {
            let cas = self.next_cas();
            let item = &mut self.find(key).expect("it was just found").item;
            item.cas = cas;
            item
        } else {
            &mut self.renew(key).item
        };
        item.value.extend_from_slice(digits);
        item.value.resize(old_length + old_length.max(digits.len()), b' ');
        let (before, after) = item.value.split_at(old_length);
        witness.applied(Applied { change: Change::Counted, key, before: Some(before), after: Some(after) });
        item.value.drain(..old_length);
        Ok(Counter { value, cas: item.cas, is_new: false })
    }

    /// memcached flushes by whole seconds. With CAS it goes a second back, and tells the items of the
    /// current second apart by a token that it spends on that.
    pub fn flush(&mut self, delay: u32, witness: &mut dyn Witness) {
        let now = self.now;
        let second = self.time_of(delay).unwrap_or(now).saturating_sub(self.options.has_cas.into());
        self.flushes += 1;
        self.flush_second = Some(second);
        if second <= now {
            self.next_cas();
            self.entries.clear();
        } else {
            self.entries.retain(|_, entry| entry.is_live(now));
            self.entries.values_mut().for_each(|entry| entry.flushed_at = Some(second));
        }
        witness.applied(Applied { change: Change::Flushed, key: b"", before: None, after: None });
    }

    /// Calls `report` with the name and the value of each general statistic.
    pub fn stats(&self, mut report: impl FnMut(&[u8], &[u8])) {
        let live_items = self.entries.values().filter(|entry| entry.is_live(self.now)).count();
        report(b"version", VERSION);
        for (name, number) in [
            ("pid", self.options.pid.into()),
            ("uptime", self.now.saturating_sub(self.started) + FIRST_UPTIME),
            ("time", self.now),
            ("total_connections", self.total_connections),
            ("cmd_flush", self.flushes),
            ("curr_items", live_items as u64),
            ("total_items", self.total_items),
        ] {
            report(name.as_bytes(), itoa::Buffer::new().format(number).as_bytes());
        }
    }
}

fn report_touch(key: &[u8], item: &Item, now: u64, witness: &mut dyn Witness) {
    let before = Some(&item.value[..]);
    let after = before.filter(|_| !has_passed(item.expires, now));
    witness.applied(Applied { change: Change::Touched, key, before, after });
}

/// A counter is the first word of its value.
fn counter_in(value: &[u8]) -> Option<u64> {
    let word = value.trim_ascii_start().split(|&byte| byte.is_ascii_whitespace() || byte == 0).next()?;
    decimal(word.strip_prefix(b"+").unwrap_or(word))
}

pub fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits
        .iter()
        .try_fold(0u64, |number, &digit| number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into()))
}
