//! The stage that holds the plan against what is on the disk: what stays, and what is built.

use super::build::{self, DueBuilds};
use super::destination::PreviousInstall;
use super::options::Options;
use super::plan::Plan;
use super::review::Newcomers;
use crate::error::Result;
use crate::project::Project;
use crate::review::Trust;
use crate::script::NodeVersion;
use crate::source::Session;
use crate::tree::ByPlace;

/// All that is to be done to the disk.
pub struct Work {
    pub previous: PreviousInstall,
    /// Whether each place stays as it is. Decided once, as the builds that are due go by it too.
    pub kept: ByPlace<bool>,
    pub builds: DueBuilds,
    pub newcomers: Newcomers,
}

pub fn compare(
    project: &Project,
    session: &Session,
    options: &Options,
    trust: &Trust,
    plan: &Plan,
) -> Result<Work> {
    let scripts = &plan.tree.scripts;
    let tree = plan.tree.tree(project);
    let may_build = !session.settings.ignore_scripts && scripts.any_may_run();
    let mut previous = plan.destination.open(&tree, options, &|state| {
        if !options.redoes_work() {
            return;
        }
        for place in &tree.layout.places {
            let names = [&place.name, &tree.graph[place.package].id.name];
            let is_forced = names.iter().any(|name| options.force.covers(name));
            let is_rebuilt = names.iter().any(|name| options.rebuild.covers(name));
            if is_forced || (is_rebuilt && may_build && scripts.may_run(place.package)) {
                state.disown(&tree.path_of(&place.dir));
            }
        }
    })?;

    let mut builds = DueBuilds::default();
    if may_build {
        builds.abi = NodeVersion::ask().map(|node| node.abi);
    }
    if previous.is_finished {
        return Ok(Work {
            previous,
            kept: ByPlace::new(),
            builds,
            newcomers: Newcomers::default(),
        });
    }
    build::forget_untrusted(scripts, &tree, &mut previous.state);
    if may_build {
        build::forget_stale(scripts, &tree, builds.abi.as_deref(), &mut previous.state);
    }
    let kept = tree.kept(&previous.state);
    if may_build {
        builds.add(project, session, &options.rebuild, trust, &plan.tree, &kept)?;
    }
    let newcomers = builds.newcomers(&tree);
    Ok(Work { previous, kept, builds, newcomers })
}
