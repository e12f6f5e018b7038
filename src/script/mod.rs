//! Runs scripts and commands as npm does.

mod dependency;
mod host;
mod jobs;
mod node;
mod node_version;
mod output;
mod pattern;
mod processes;
mod sandbox;
mod side_by_side;
pub mod stand_ins;
mod stopping;
mod supervisor;

use std::ffi::OsStr;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus};

pub use crate::spec::Profile;
pub use dependency::DependencyScripts;
pub use host::Host;
pub use jobs::{Job, JobStep, Pace};
pub use node_version::NodeVersion;
pub use pattern::Pattern;
pub use sandbox::{Sandbox, build_inputs};

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::project::Member;
use crate::ui;
use supervisor::Supervisor;

fn cannot_start(command: &Command, error: &io::Error) -> Error {
    let program = Path::new(command.get_program());
    match error.kind() {
        io::ErrorKind::NotFound if program.is_absolute() => Error::io("run", program, error).hint(
            "check that it exists, and the interpreter in its `#!` line; `script-shell` names the \
             shell of scripts",
        ),
        io::ErrorKind::NotFound => {
            let name = program.display();
            let message = format!("there is no command `{name}` in node_modules/.bin or on PATH");
            Error::new(message).hint(
                "`ara install` links the project's commands; `ara x NAME` runs one that the \
                 project does not have",
            )
        }
        io::ErrorKind::WouldBlock => Error::io("run", program, error)
            .hint("no more processes are allowed: raise `ulimit -u`, or the container's limit"),
        _ => Error::io("run", program, error),
    }
}

/// Runs a script that is a part of some larger work, and gives its status as a shell would.
pub fn wait(command: &mut Command) -> Result<u8> {
    let mut supervisor = Supervisor::start()?;
    let status = status_of(supervisor.run(command)?);
    // The work must not go on because the script took the signal well.
    Ok(if status == 0 { supervisor.stop_status().unwrap_or(0) } else { status })
}

/// Gives the statuses of the jobs that failed, in the order that they did.
pub fn run_jobs(jobs: Vec<Job>, pace: Pace, sandbox: &Sandbox) -> Result<Vec<u8>> {
    if pace.at_once > 1 && jobs.len() > 1 {
        side_by_side::run(jobs, pace, sandbox)
    } else {
        jobs::run_in_turn(jobs, pace, sandbox)
    }
}

fn status_of(exit: ExitStatus) -> u8 {
    exit.code().or(exit.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
}

/// Becomes the command, so that its signals and status are the caller's own. Returns only if it
/// cannot start.
pub fn become_command(command: &mut Command) -> Error {
    let error = command.exec();
    cannot_start(command, &error)
}

/// The line that announces a script.
pub fn title(member: &Member, event: &str, script: &str) -> String {
    let name = member.manifest.name.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
    format!("> {name}{event}: {script}")
}

/// Runs those of `events` that a member of the project has, and fails if one does. Their output
/// goes to stderr, as stdout is for Ara's result.
pub fn run_lifecycle(
    member: &Member,
    root: &Path,
    settings: &Settings,
    events: &[&str],
    variables: &[(&str, &OsStr)],
) -> Result<()> {
    let host = Host::of(member, root, settings);
    for event in events {
        let Some(script) = host.lifecycle_script(event) else { continue };
        ui::status(ui::dim(title(member, event, script)));
        let mut command = host.script(event, script, &[]);
        if member.dir.join("binding.gyp").is_file() {
            node::offer_headers(&mut command, settings);
        }
        let status = wait(command.envs(variables.iter().copied()).stdout(io::stderr()))?;
        if status != 0 {
            return Err(Error::new(format!("the `{event}` script failed with status {status}"))
                .note(format!("in {}", member.dir.display()))
                .hint("its output is above; --ignore-scripts goes on without scripts"));
        }
    }
    Ok(())
}
