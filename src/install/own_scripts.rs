//! The install scripts of the project itself.

use crate::config::Settings;
use crate::error::Result;
use crate::project::Project;
use crate::script;

/// Set for the project's own scripts, so that one that runs `ara install` does not start itself again.
const INSTALLING: &str = "ARA_INSTALLING";

/// Runs the install scripts of the members, dependencies first, and then of the root.
pub fn run_own_scripts(project: &Project, settings: &Settings) -> Result<()> {
    let root = project.root.as_os_str();
    if settings.ignore_scripts || std::env::var_os(INSTALLING).is_some_and(|installing| installing == root) {
        return Ok(());
    }
    let members: Vec<usize> = (1..project.members.len()).collect();
    for member in project.dependencies_first(&members).into_iter().chain([0]) {
        let events = ["preinstall", "install", "postinstall", "preprepare", "prepare", "postprepare"];
        script::run_lifecycle(
            &project.members[member],
            &project.root,
            settings,
            &events,
            &[(INSTALLING, root), ("npm_command", "install".as_ref())],
        )?;
    }
    Ok(())
}
