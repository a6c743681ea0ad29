//! When to try a server that has failed.
//!
//! A handle keeps one of these for 1.1.4's pauses and ejection, which count in whole seconds. The circuit
//! breaker keeps one in the server's record, where all handles see it.

use crate::config::RetryPolicy;

/// The pause between a circuit's probes doubles from the first of these, or from `RETRY_TIMEOUT`, to the second.
const BACKOFF: [u64; 2] = [250, 5000];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Try,
    Disabled,
    Dead,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Health {
    /// When the pause ends.
    pub retry_at: u64,
    /// Failures in a row.
    strikes: u32,
    /// Pauses in a row.
    pauses: u32,
    is_paused: bool,
    /// How many milliseconds the most patient of the callers that failed would have waited, up to 255.
    pub patience: u8,
    /// The latest attempt is the one that ends a pause.
    on_probation: bool,
    /// It accepts connections but does not answer, so connecting proves nothing.
    is_hung: bool,
}

fn seconds_later(now: u64, seconds: i32) -> u64 {
    (now / 1000).saturating_add_signed(seconds.into()) * 1000
}

impl Health {
    pub(super) fn pack(self) -> u64 {
        let counts = self.strikes.min(0xff) << 13 | self.pauses.min(0xf) << 9 | u32::from(self.is_paused) << 8;
        self.retry_at << 21 | u64::from(counts) | u64::from(self.patience)
    }

    #[inline]
    pub(super) fn unpack(word: u64) -> Self {
        let (strikes, pauses, is_paused) = ((word >> 13) as u32 & 0xff, (word >> 9) as u32 & 0xf, word >> 8 & 1 != 0);
        Self { retry_at: word >> 21, strikes, pauses, is_paused, patience: word as u8, ..Self::default() }
    }

    #[inline]
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    pub fn is_on_probation(&self) -> bool {
        self.on_probation
    }

    #[inline]
    pub fn is_hung(&self) -> bool {
        self.is_hung
    }

    fn strike(&mut self, limit: u32, retry_at: u64) {
        self.strikes = self.strikes.saturating_add(1);
        if self.strikes >= limit {
            (self.is_paused, self.pauses, self.retry_at) = (true, self.pauses.saturating_add(1), retry_at);
        }
    }

    /// Whether a handle is to connect now.
    pub fn admit(&mut self, policy: &RetryPolicy, now: u64) -> Verdict {
        let at_limit = self.pauses >= policy.failure_limit;
        if at_limit && policy.auto_eject && policy.dead_timeout > 0 {
            self.retry_at = seconds_later(now, policy.dead_timeout);
            self.pauses = policy.failure_limit.wrapping_sub(1);
            return Verdict::Dead;
        }
        self.on_probation = self.is_paused || at_limit;
        if self.on_probation {
            if now / 1000 <= self.retry_at / 1000 {
                return if at_limit && policy.auto_eject { Verdict::Dead } else { Verdict::Disabled };
            }
            (self.strikes, self.is_paused) = (0, false);
        }
        Verdict::Try
    }

    pub fn note_connect_failure(&mut self, policy: &RetryPolicy, now: u64) {
        self.strike(policy.timeout_limit, seconds_later(now, policy.retry_timeout));
    }

    pub fn note_timeout(&mut self, policy: &RetryPolicy, now: u64) {
        self.is_hung = true;
        self.note_connect_failure(policy, now);
    }

    pub fn note_connection(&mut self) {
        if !self.is_hung {
            self.note_reply();
        }
    }

    pub fn note_reply(&mut self) {
        *self = Self::default();
    }

    /// Unless the pauses have reached their limit.
    pub fn end_pause(&mut self) {
        self.is_paused = false;
    }

    /// Counts a failure towards opening the circuit. Returns whether it has opened it.
    pub fn note_outage(&mut self, policy: &RetryPolicy, patience: u8, now: u64) -> bool {
        let was_open = self.is_paused;
        self.patience = self.patience.max(patience);
        if !was_open {
            self.strike(policy.timeout_limit.min(0xff), now + policy.pause().as_millis() as u64);
        }
        self.is_paused && !was_open
    }

    /// Takes the next probe of an open circuit, if it has been due for `delay`. It may last for `duration`.
    pub fn claim_probe(&mut self, policy: &RetryPolicy, now: u64, delay: u64, duration: u64) -> bool {
        let first = policy.pause().as_millis() as u64;
        let longest = first.max(BACKOFF[1]);
        // A time that is further off comes from a more patient program, or from a clock that was set back.
        let is_due = self.is_paused && !(now.saturating_sub(delay) + 1..=now + 2 * longest).contains(&self.retry_at);
        if is_due {
            let pause = (first.max(BACKOFF[0]) << self.pauses.min(0xf)).max(duration).min(longest);
            (self.retry_at, self.pauses) = (now + pause, self.pauses + 1);
        }
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    /// The verdicts on a server that refuses every connection, asked twice a second.
    fn verdicts(policy: RetryPolicy, seconds: &[u64]) -> Vec<Verdict> {
        let mut health = Health::default();
        let ask = |&now: &u64| {
            let verdict = health.admit(&policy, now * 1000);
            if verdict == Try {
                health.note_connect_failure(&policy, now * 1000);
            }
            verdict
        };
        seconds.iter().flat_map(|second| [second; 2]).map(ask).collect()
    }

    fn ejecting() -> RetryPolicy {
        RetryPolicy { failure_limit: 2, retry_timeout: 1, dead_timeout: 3, auto_eject: true, ..RetryPolicy::default() }
    }

    #[test]
    fn without_ejection_attempts_never_stop() {
        let policy = RetryPolicy { auto_eject: false, ..ejecting() };
        assert_eq!(verdicts(policy, &[10, 12, 14, 16]), [[Try, Disabled]; 4].concat());
    }

    #[test]
    fn a_dead_server_rests_for_the_dead_timeout() {
        let expected = [Try, Disabled, Try, Dead, Disabled, Disabled, Try, Dead];
        assert_eq!(verdicts(ejecting(), &[10, 12, 15, 16]), expected);
    }

    #[test]
    fn without_a_dead_timeout_a_dead_server_is_still_tried_again() {
        let policy = RetryPolicy { dead_timeout: 0, ..ejecting() };
        assert_eq!(verdicts(policy, &[10, 12, 13, 14]), [Try, Disabled, Try, Dead, Dead, Dead, Try, Dead]);
    }

    #[test]
    fn only_a_reply_clears_timeouts() {
        let policy = RetryPolicy { timeout_limit: 2, ..RetryPolicy::default() };
        let after_two_timeouts = |between: fn(&mut Health)| {
            let mut health = Health::default();
            health.note_timeout(&policy, 10_000);
            between(&mut health);
            health.note_timeout(&policy, 10_000);
            health.admit(&policy, 10_000)
        };
        assert_eq!(after_two_timeouts(Health::note_connection), Disabled);
        assert_eq!(after_two_timeouts(Health::note_reply), Try);
    }

    /// The seconds between a circuit's probes, of which none is answered.
    fn pauses(retry_timeout: i32) -> Vec<f32> {
        let (policy, mut health) = (RetryPolicy { retry_timeout, ..RetryPolicy::default() }, Health::default());
        assert!(health.note_outage(&policy, 0, 0));
        let mut latest = 0;
        let next = |now: u64| {
            let mut shared = Health::unpack(health.pack());
            let pause = shared.claim_probe(&policy, now, 0, 0).then(|| now - std::mem::replace(&mut latest, now));
            health = shared;
            pause.map(|pause| pause as f32 / 1000.0)
        };
        (0..).step_by(50).filter_map(next).take(6).collect()
    }

    #[test]
    fn probes_back_off_to_five_seconds() {
        assert_eq!(pauses(2), [2.0, 4.0, 5.0, 5.0, 5.0, 5.0]);
        assert_eq!(pauses(0), [0.0, 0.5, 1.0, 2.0, 4.0, 5.0]);
        assert_eq!(pauses(100)[..3], [100.0, 100.0, 100.0]);
    }

    #[test]
    fn another_programs_long_pause_holds_no_probe_back() {
        let (patient, mut health) = (RetryPolicy { retry_timeout: 1000, ..RetryPolicy::default() }, Health::default());
        health.note_outage(&patient, 0, 0);
        assert!(!health.claim_probe(&patient, 1, 0, 0) && health.claim_probe(&RetryPolicy::default(), 1, 0, 0));
    }
}
