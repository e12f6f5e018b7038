//! The stages that every installing command shares. `pipeline` has them in their order, and each has a file.

mod admit;
mod arrange;
mod build;
mod commit;
mod deploy;
mod fetch;
mod fitness;
mod for_others;
mod gather;
mod last;
mod link;
mod local_links;
mod locked;
mod needs;
mod options;
mod own_scripts;
mod patching;
mod pipeline;
mod prior;
mod prune;
mod replay;
mod report;
mod scripts;
mod shared;
mod summary;
mod survey;
mod their_lock;
mod tuning;

pub use arrange::{front_of, lay_out};
pub use build::Preparation;
pub use deploy::deploy;
pub use fetch::{Fetched, fetch};
pub use last::{LocalLink, Scope, Shape, Summary};
pub use local_links::{overlay as with_local_links, read as local_links};
pub use locked::locked;
pub use needs::needs_of;
pub use options::Options;
pub use own_scripts::run_own_scripts;
pub use pipeline::{install, run};
pub use prior::Prior;
pub use prune::prune;
pub use report::{Change, Report};
pub use summary::unchanged;
pub use survey::{Survey, survey};

use crate::config::Settings;
use crate::project::Project;
use crate::source::Session;
use crate::ui;

/// What all stages of one install read, and none changes.
struct Install<'a> {
    project: &'a Project,
    session: &'a Session,
    settings: &'a Settings,
    prior: &'a Prior,
    options: &'a Options,
}

/// Prints warnings, each with its further lines indented, and hands them on for the report.
fn said(warnings: Vec<String>) -> Vec<String> {
    for mut lines in warnings.iter().map(|warning| warning.lines()) {
        lines.next().into_iter().for_each(ui::warn);
        lines.for_each(|line| ui::status(format!("  {line}")));
    }
    warnings
}
