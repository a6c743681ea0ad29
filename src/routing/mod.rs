//! Where keys go: a key and an intent give a plan.

mod history;
mod keys;
mod placement;
mod plan;
mod previous;
mod ring;

pub use history::{FormerHolder, History, Membership};
pub use keys::{Keys, Lookup, Strings, hash_input};
pub use placement::Placement;
pub use plan::{CasMask, Intent, Plan, Retry, Role, Target};
pub use previous::PreviousList;
pub use ring::UnhashedPoint;
