//! What every installing command shares. `pipeline` has the stages in their order, and each has a
//! file or a folder that is named by its verb.

mod build;
mod compare;
mod destination;
mod fetch;
mod link;
mod local_links;
mod notices;
mod options;
mod own_scripts;
mod pipeline;
mod plan;
mod planned_tree;
mod previous_lock;
mod record;
mod report;
mod resolve;
mod review;
mod save;
mod scripts;
mod shape;
mod summary;
mod survey;
mod their_lock;
mod tuning;
mod up_to_date;

pub use build::Preparation;
pub use destination::DeployTarget;
pub use fetch::download;
pub use local_links::{overlay as with_local_links, read as local_links};
pub use options::{Goal, LockMode, Options};
pub use own_scripts::run_own_scripts;
pub use pipeline::{install, refresh_injected, run, unchanged};
pub use previous_lock::PreviousLock;
pub use report::{Change, Report};
pub use shape::Shape;
pub use summary::{InstallScope, LocalLink, Summary};
pub use survey::{Survey, survey};
