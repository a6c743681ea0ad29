//! When to try a server that has failed. Times are whole seconds of the wall clock, as in the API.

use crate::config::RetryPolicy;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Try,
    Disabled,
    Dead,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Health {
    pub retry_time: i64,
    strikes: u32,
    failures: u32,
    disabled: bool,
    /// The latest attempt is the one that ends a pause.
    on_probation: bool,
    /// It accepts connections but does not answer, so connecting proves nothing.
    hung: bool,
}

impl Health {
    /// Whether to connect now.
    pub fn admit(&mut self, policy: &RetryPolicy, now: i64) -> Verdict {
        let at_limit = self.failures >= policy.failure_limit;
        let resting = now <= self.retry_time;
        if at_limit && policy.auto_eject && policy.dead_timeout > 0 {
            self.retry_time = now + i64::from(policy.dead_timeout);
            self.failures = policy.failure_limit.wrapping_sub(1);
            return Verdict::Dead;
        }
        self.on_probation = self.disabled || at_limit;
        if self.on_probation {
            if resting {
                return if at_limit && policy.auto_eject { Verdict::Dead } else { Verdict::Disabled };
            }
            (self.strikes, self.disabled) = (0, false);
        }
        Verdict::Try
    }

    pub fn is_on_probation(&self) -> bool {
        self.on_probation
    }

    #[inline]
    pub fn is_hung(&self) -> bool {
        self.hung
    }

    pub fn note_connect_failure(&mut self, policy: &RetryPolicy, now: i64) {
        self.strikes = self.strikes.saturating_add(1);
        if self.strikes >= policy.timeout_limit {
            self.disabled = true;
            self.failures = self.failures.saturating_add(1);
            self.retry_time = now + i64::from(policy.retry_timeout);
        }
    }

    pub fn note_timeout(&mut self, policy: &RetryPolicy, now: i64) {
        self.hung = true;
        self.note_connect_failure(policy, now);
    }

    pub fn note_connection(&mut self) {
        if !self.hung {
            self.note_reply();
        }
    }

    pub fn note_reply(&mut self) {
        *self = Self::default();
    }

    /// Ends a pause early, unless the failures have reached their limit.
    pub fn pardon(&mut self) {
        self.disabled = false;
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    /// The verdicts on a server that refuses every connection, asked twice a second.
    fn verdicts(policy: RetryPolicy, seconds: &[i64]) -> Vec<Verdict> {
        let mut health = Health::default();
        let ask = |&now: &i64| {
            let verdict = health.admit(&policy, now);
            if verdict == Try {
                health.note_connect_failure(&policy, now);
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
            health.note_timeout(&policy, 10);
            between(&mut health);
            health.note_timeout(&policy, 10);
            health.admit(&policy, 10)
        };
        assert_eq!(after_two_timeouts(Health::note_connection), Disabled);
        assert_eq!(after_two_timeouts(Health::note_reply), Try);
    }
}
