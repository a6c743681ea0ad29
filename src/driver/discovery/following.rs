//! A client's side of discovery: when it has a new list to take.

use std::sync::Arc;

use super::polls;
use super::subscription::{Members, Subscription};
use crate::driver::system::Client;
use crate::engine::Lists;
use crate::error::{Code, Error, Outcome, Record};
use crate::sys::Wakeup;

pub enum News {
    None,
    /// There is no list yet. The wakeup, if there was one, is set when that may have changed.
    Pending,
    /// To be [adopted](adopt) when no request is under way.
    Changed(Lists),
}

/// Whether [`news`] is worth asking for.
#[inline]
pub fn may_have_news(client: &Client) -> bool {
    client.settings().discovery.is_on() && client.host.subscription.as_ref().is_none_or(Subscription::has_news)
}

/// Fails only if the handle has never had a list, and the endpoints give none.
#[cold]
pub fn news(client: &mut Client, wakeup: Option<&Arc<Wakeup>>) -> Outcome<News> {
    if client.settings().added().servers().is_empty() || client.settings().environment_fault.is_some() {
        return Ok(News::None);
    }
    let mut subscription = client.host.subscription.take().unwrap_or_else(|| Subscription::new(client.settings()));
    subscription.join(client.settings()).for_each(|endpoint| polls::start(endpoint, client.settings()));
    let (members, has_members) =
        (client.host.subscription.insert(subscription).members(wakeup), client.settings().has_members());
    match members {
        Members::Known(lists) => {
            let is_same = !std::mem::take(&mut client.host.has_new_endpoints) && client.has_lists(&lists);
            Ok(if is_same { News::None } else { News::Changed(lists) })
        }
        // A handle that has a list need not wait, unless it is that of other endpoints.
        Members::Pending if !has_members || client.host.has_new_endpoints => Ok(News::Pending),
        Members::Failed(endpoint, error) if !has_members => {
            Err(client.record_error(client.layout().position(&endpoint).unwrap_or(0), error))
        }
        Members::Pending | Members::Failed(..) => Ok(News::None),
    }
}

/// If it fails, the list is news again.
pub fn adopt(client: &mut Client, lists: Lists) -> Outcome {
    client.adopt(lists).inspect_err(|_| client.host.subscription = None)
}

/// For a call that has waited for the first list as long as it may.
pub fn give_up(client: &mut Client) -> Code {
    let error = Error::new(Code::Timeout, "the list of members did not come within the call's time");
    let place = client.settings().added().servers().first().map(|endpoint| endpoint.address.place());
    client.errors.keep(Record::new(error, client.errors.label, place.as_deref()).into())
}
