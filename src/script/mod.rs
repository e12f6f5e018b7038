//! Runs scripts and commands as npm does.

mod dependency;
mod node;
mod node_version;
mod sandbox;

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub use crate::spec::Profile;
pub use dependency::Dependency;
pub use node_version::NodeVersion;
pub use sandbox::Sandbox;

use crate::config::Settings;
use crate::error::{Error, Result};
use crate::project::Member;
use crate::{files, sys, ui};

/// The package that a script or command runs for.
pub struct Host<'a> {
    pub dir: &'a Path,
    /// Its manifest.
    pub json: &'a Value,
    /// The project's root.
    pub root: &'a Path,
    pub settings: &'a Settings,
}

/// `npm_package_config_port` and its like.
fn flatten(name: String, value: &Value, command: &mut Command) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| flatten(format!("{name}_{key}"), value, command))
        }
        Value::Array(items) => {
            items.iter().enumerate().for_each(|(key, value)| flatten(format!("{name}_{key}"), value, command))
        }
        Value::Null => {}
        _ => {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            if !name.contains(['=', '\0']) && !text.contains('\0') {
                command.env(name, text);
            }
        }
    }
}

impl<'a> Host<'a> {
    pub fn of(member: &'a Member, root: &'a Path, settings: &'a Settings) -> Self {
        Self { dir: &member.dir, json: &member.json, root, settings }
    }

    /// A command with the `.bin` of this package and its ancestors on `PATH`, and npm's variables.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let inherited = std::env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
        let mut path = OsString::new();
        for dir in self.dir.ancestors().filter(|dir| !dir.ends_with("node_modules")) {
            path.extend([dir.join("node_modules/.bin").as_os_str(), ":".as_ref()]);
        }
        path.push(inherited);
        path.extend(node::node_gyp_dir().into_iter().flat_map(|dir| [":".as_ref(), dir.as_os_str()]));
        let platform = crate::spec::Platform::current();
        let mut command = Command::new(program);
        command
            .env("PATH", path)
            .env("npm_package_json", self.dir.join("package.json"))
            .env("npm_config_local_prefix", self.root);
        command.env(
            "npm_config_user_agent",
            format!("ara/{} npm/? node/? {} {}", env!("CARGO_PKG_VERSION"), platform.os, platform.cpu),
        );
        command.envs(std::env::current_dir().ok().map(|cwd| ("INIT_CWD", cwd)));
        command.envs(std::env::current_exe().ok().map(|ara| ("npm_execpath", ara)));
        command.envs(files::find_program("node").iter().flat_map(|node| [("npm_node_execpath", node), ("NODE", node)]));
        command.envs(node::node_gyp_script().map(|script| ("npm_config_node_gyp", script)));
        for key in ["name", "version", "main", "config", "engines", "bin"] {
            command.env_remove(format!("npm_package_{key}"));
            flatten(format!("npm_package_{key}"), &self.json[key], &mut command);
        }
        command
    }

    /// The shell that runs one script, with `arguments` quoted after it.
    pub fn script(&self, event: &str, script: &str, arguments: &[OsString]) -> Command {
        let mut line = script.as_bytes().to_vec();
        for argument in arguments {
            let pieces: Vec<&[u8]> = argument.as_bytes().split(|byte| *byte == b'\'').collect();
            line.extend([b" '", &pieces.join(&b"'\\''"[..])[..], b"'"].concat());
        }
        // Not from the script's own PATH, where any dependency could offer an `sh`.
        let shell = Some("/bin/sh".into())
            .filter(|shell: &std::path::PathBuf| shell.exists())
            .or_else(|| files::find_program("sh"));
        let mut command = self.command(shell.unwrap_or_else(|| "sh".into()));
        command.arg("-c").arg(OsString::from_vec(line)).current_dir(self.dir).env("PWD", self.dir);
        command.env("npm_lifecycle_event", event).env("npm_lifecycle_script", script).env("npm_command", "run");
        command
    }
}

fn cannot_start(command: &Command, error: &std::io::Error) -> Error {
    let program = command.get_program();
    match error.kind() {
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
    let status = status.map_err(|error| cannot_start(command, &error))?;
    Ok(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1) as u8)
}

/// Becomes the command, so that its signals and status are the caller's own. Returns only if it cannot start.
pub fn become_command(command: &mut Command) -> Error {
    let error = command.exec();
    cannot_start(command, &error)
}

pub fn announce(member: &Member, event: &str, script: &str) {
    let name = member.manifest.name.as_ref().map(|name| format!("{name} ")).unwrap_or_default();
    ui::status(ui::dim(format!("> {name}{event}: {script}")));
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
    for (event, script) in events.iter().filter_map(|event| Some((event, member.manifest.scripts.get(*event)?))) {
        announce(member, event, script);
        let mut command = Host::of(member, root, settings).script(event, script, &[]);
        let status = wait(command.envs(variables.iter().copied()).stdout(std::io::stderr()))?;
        if status != 0 {
            return Err(Error::new(format!("the `{event}` script failed with status {status}"))
                .note(format!("in {}", member.dir.display()))
                .hint("its output is above; --ignore-scripts goes on without scripts"));
        }
    }
    Ok(())
}
