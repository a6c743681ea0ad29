//! Statistics: as servers report them, and as the C API sums them up.

mod figures;
mod report;
mod summary;

pub use figures::Figures;
pub use report::{Report, StringList};
pub use summary::{Analysis, Owner, STAT_NAMES, Summary};
