//! What the host's file may say. It reaches every program, so nothing in it may move keys or change whom they trust.

use super::statement::Statement;
use crate::config::Behavior;
use crate::error::{Error, Result};

const HOST_BEHAVIORS: &[Behavior] = &[
    Behavior::CallTimeout,
    Behavior::CircuitBreaker,
    Behavior::ConnectTimeout,
    Behavior::ConnectionLifetime,
    Behavior::DeadTimeout,
    Behavior::Failover,
    Behavior::FailoverTtl,
    Behavior::KeepConnections,
    Behavior::PollTimeout,
    Behavior::RcvTimeout,
    Behavior::RetryTimeout,
    Behavior::SndTimeout,
];

pub(super) fn check_host_statement(statement: &Statement<'_>) -> Result {
    match statement {
        Statement::StateFile(_) | Statement::Log(_) if statement.has_relative_path() => {
            Err(Error::invalid("the host's file needs an absolute path, since programs run in any directory"))
        }
        Statement::StateFile(_) | Statement::Log(_) => Ok(()),
        Statement::Behavior(behavior, _) if HOST_BEHAVIORS.contains(behavior) => Ok(()),
        _ => Err(Error::invalid(
            "the host's file takes only the state file, the log, timeouts, kept connections, \
             the circuit breaker and failover; put this in LIBMEMCACHED_OPTIONS",
        )),
    }
}
