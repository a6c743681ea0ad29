//! What may be read and what may be changed, given all that the clients have asked and been told.
//!
//! Every write has a number, which its bytes carry. A list is its first write's number and then its appends'.
//! A counter has its first write's number in its upper bits, and each step adds its own.

use memcached::config::parse_number;

use crate::model::{Applied, Change};

pub const KEYS: usize = 24;
pub const COUNTER_SHIFT: u32 = 36;

pub fn is_counter(key: usize) -> bool {
    key % 4 == 3
}

/// When the latest writes of a key began that a site has seen succeed. What had ended before is replaced.
#[derive(Clone, Copy, Default)]
pub struct Floor {
    pub of_stores: u64,
    pub of_steps: u64,
}

struct Write {
    began: u64,
    /// Never, for one whose worker was killed.
    ended: u64,
    /// A bit for each server that has applied it, if it is a step.
    applied_on: u32,
}

#[derive(Default)]
pub struct Oracle {
    /// Counts beginnings and endings, and so orders them.
    moment: u64,
    writes: Vec<Write>,
    /// For each server, how many flushes have been asked for and not seen.
    pub flushes_asked: [u32; 32],
}

impl Oracle {
    pub fn begin_write(&mut self) -> usize {
        self.moment += 1;
        self.writes.push(Write { began: self.moment, ended: u64::MAX, applied_on: 0 });
        self.writes.len()
    }

    /// Returns when it began.
    pub fn end_write(&mut self, number: usize) -> u64 {
        self.moment += 1;
        self.writes[number - 1].ended = self.moment;
        self.writes[number - 1].began
    }

    /// `floor` is the key's from when the read began.
    pub fn check_read(&self, key: usize, value: &[u8], floor: Floor) -> Result<(), String> {
        let shift = if is_counter(key) { COUNTER_SHIFT } else { 0 };
        let ending = |part: &[u8]| {
            let number = (parse_number(part.trim_ascii())? >> shift) as usize;
            Some(self.writes.get(number.checked_sub(1)?)?.ended)
        };
        let shown = || format!("key {key} has the value {}", String::from_utf8_lossy(value).trim_end());
        let mut endings = value.split(|&byte| byte == b';').map(ending);
        let first = endings.clone().next().flatten();
        match first.zip(endings.try_fold(0, |latest, ending| Some(ending?.max(latest)))) {
            None => Err(format!("{}, which nobody wrote", shown())),
            Some((first, latest)) if first < floor.of_stores || latest < floor.of_steps => {
                Err(format!("rule 2: {}, which this site has replaced", shown()))
            }
            Some(_) => Ok(()),
        }
    }

    pub fn check_change(
        &mut self,
        server: usize,
        Applied { change, key, before, after }: Applied<'_>,
    ) -> Result<(), String> {
        let number = |bytes: Option<&[u8]>| parse_number(bytes?.rsplit(|&byte| byte == b';').next()?.trim_ascii());
        let step = match change {
            Change::Flushed => {
                let left = self.flushes_asked[server].checked_sub(1).ok_or("rule 1: a flush that nobody asked for")?;
                self.flushes_asked[server] = left;
                None
            }
            _ if memchr::memmem::find(key, b"other").is_some() => {
                return Err(format!(
                    "rule 1: {} is another program's, and was {change:?}",
                    String::from_utf8_lossy(key)
                ));
            }
            Change::Appended => number(after),
            Change::Counted => number(after).zip(number(before)).map(|(after, before)| after - before),
            _ => None,
        };
        let Some(write) = step.and_then(|step| self.writes.get_mut(step as usize - 1)) else { return Ok(()) };
        let was_applied = write.applied_on & 1 << server != 0;
        write.applied_on |= 1 << server;
        if was_applied { Err(format!("step {step:?} was applied twice on server {server}")) } else { Ok(()) }
    }
}
