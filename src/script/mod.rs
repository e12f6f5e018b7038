//! Runs scripts and commands as npm does.

mod dependency;
mod host;
mod jobs;
mod node;
mod node_version;
mod pattern;
mod sandbox;
pub mod stand_ins;

use std::ffi::OsStr;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Command, ExitStatus};

pub use crate::spec::Profile;
pub use dependency::Dependency;
pub use host::Host;
pub use jobs::{Job, Pace, Step, run_jobs};
pub use node_version::NodeVersion;
pub use pattern::Pattern;
pub use sandbox::{Sandbox, build_inputs};

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::project::Member;
use crate::{sys, ui};

fn cannot_start(command: &Command, error: &std::io::Error) -> Error {
    let program = command.get_program();
    match error.kind() {
        std::io::ErrorKind::NotFound if Path::new(program).is_absolute() => Error::io("run", program.as_ref(), error)
            .hint(
                "check that it exists, and the interpreter in its `#!` line; `script-shell` names the shell of scripts",
            ),
        std::io::ErrorKind::NotFound => {
            Error::new(format!("there is no command `{}` in node_modules/.bin or on PATH", program.display())).hint(
                "`ara install` links the project's commands; `ara x NAME` runs one that the project does not have",
            )
        }
        _ => Error::io("run", program.as_ref(), error),
    }
}

/// Runs a command to its end, passing signals on, and gives its status as a shell would.
pub fn wait(command: &mut Command) -> Result<u8> {
    let status = command.spawn().and_then(|mut child| sys::wait_forwarding_signals(&mut child));
    status.map(status_of).map_err(|error| cannot_start(command, &error))
}

fn status_of(exit: ExitStatus) -> u8 {
    exit.code().or(exit.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8
}

/// Becomes the command, so that its signals and status are the caller's own. Returns only if it cannot start.
pub fn become_command(command: &mut Command) -> Error {
    let error = command.exec();
    cannot_start(command, &error)
}

/// The line that announces a script.
pub fn title(member: &Member, event: &str, script: &str) -> String {
    let name = member.manifest.name.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
    format!("> {name}{event}: {script}")
}

/// Runs those of `events` that a member of the project has, and fails if one does. Their output goes to stderr,
/// as stdout is for Ara's result.
pub fn run_lifecycle(
    member: &Member,
    root: &Path,
    settings: &Settings,
    events: &[&str],
    variables: &[(&str, &OsStr)],
) -> Result<()> {
    let host = Host::of(member, root, settings);
    for (event, script) in events.iter().filter_map(|event| Some((event, host.lifecycle_script(event)?))) {
        ui::status(ui::dim(title(member, event, script)));
        let mut command = host.script(event, script, &[]);
        if member.dir.join("binding.gyp").is_file() {
            node::offer_headers(&mut command, settings);
        }
        let status = wait(command.envs(variables.iter().copied()).stdout(std::io::stderr()))?;
        if status != 0 {
            return Err(Error::new(format!("the `{event}` script failed with status {status}"))
                .note(format!("in {}", member.dir.display()))
                .hint("its output is above; --ignore-scripts goes on without scripts"));
        }
    }
    Ok(())
}
