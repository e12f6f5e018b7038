//! The shell, `PATH` and variables that a script or command gets.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::{node, stand_ins};
use crate::config::npm_keys::{MAPPED, lists};
use crate::config::npmrc::NpmrcEntry;
use crate::config::{self, Settings, StandIns};
use crate::files;
use crate::format::url;
use crate::project::Member;
use crate::spec::Platform;

/// The package that a script or command runs for.
pub struct Host<'a> {
    pub dir: &'a Path,
    /// Its manifest.
    pub json: &'a Value,
    /// The project's root.
    pub root: &'a Path,
    pub settings: &'a Settings,
    /// False for a dependency, which gets the stand-ins only in the place of tools that are not installed.
    pub is_own: bool,
}

fn set(command: &mut Command, name: &str, value: &str) {
    if !name.contains(['=', '\0']) && !value.contains('\0') {
        command.env(name, value);
    }
}

/// `npm_package_config_port` and its like.
fn flatten(name: String, value: &Value, command: &mut Command) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| flatten(format!("{name}_{key}"), value, command))
        }
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(key, value)| flatten(format!("{name}_{key}"), value, command)),
        Value::Null => {}
        Value::String(text) => set(command, &name, text),
        _ => set(command, &name, &value.to_string()),
    }
}

/// The entries of `.npmrc` that scripts get, by the names of their variables.
pub fn npm_config(settings: &Settings) -> BTreeMap<String, (&NpmrcEntry, String)> {
    /// Secrets, and what is about one call and must not steer those that its scripts make.
    const KEPT_BACK: &str =
        "otp password if-present include-workspace-root workspace workspaces global";
    let mut variables = BTreeMap::new();
    for entry in settings.npmrc.iter().filter(|entry| entry.is_trusted && entry.tool.is_none()) {
        let Ok(value) = entry.value() else { continue };
        let mapping = MAPPED.iter().find(|mapping| mapping.key == entry.key);
        // As a variable, an entry that lost to another would win in an Ara that the script starts.
        let has_lost = mapping.is_some_and(|mapping| !settings.takes_from(mapping.setting, entry));
        let is_private = entry.key.starts_with(['@', '/', '_'])
            || entry.is_secret()
            || lists(KEPT_BACK, &entry.key);
        if has_lost
            || is_private
            || (entry.key == "registry" && url::without_credentials(value) != value)
        {
            continue;
        }
        let path = entry
            .path()
            .ok()
            .filter(|_| lists("cafile certfile keyfile", &entry.key) && !value.is_empty());
        let value = path.map_or_else(|| value.to_owned(), |path| path.display().to_string());
        let name = format!("npm_config_{}", entry.key.to_lowercase().replace('-', "_"));
        let (first, text) = variables.entry(name).or_insert((entry, value.clone()));
        if first.file == entry.file && first.line != entry.line && entry.is_item {
            *text = format!("{value}\n\n{text}");
        }
    }
    variables
}

impl<'a> Host<'a> {
    pub fn of(member: &'a Member, root: &'a Path, settings: &'a Settings) -> Self {
        Self { dir: &member.dir, json: &member.json, root, settings, is_own: true }
    }

    fn stand_ins(&self) -> Option<&'static Path> {
        (self.settings.stand_ins != StandIns::Off).then(|| stand_ins::folder(self.root)).flatten()
    }

    /// The `.bin` of this package and of each folder above it.
    pub fn bin_folders(&self) -> impl Iterator<Item = PathBuf> {
        self.dir
            .ancestors()
            .filter(|dir| !dir.ends_with("node_modules"))
            .map(|dir| dir.join("node_modules/.bin"))
    }

    fn path(&self) -> OsString {
        let mut stand_ins = Vec::from_iter(self.stand_ins().map(Path::to_owned));
        if let Some(dir) = self.stand_ins()
            && let Some(tool) = self.settings.tooling.expected()
        {
            stand_ins.extend(tool.programs.iter().filter_map(|it| Some(dir.join(it.own_folder?))));
        }
        let (first, last) =
            if self.is_own { (stand_ins, Vec::new()) } else { (Vec::new(), stand_ins) };
        let inherited =
            std::env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
        let folders = first.into_iter().chain(self.bin_folders()).chain([inherited.into()]);
        let folders = folders.chain(node::node_gyp_dir().map(Path::to_owned)).chain(last);
        folders.map(PathBuf::into_os_string).collect::<Vec<_>>().join(":".as_ref())
    }

    fn describe_caller(&self, command: &mut Command) {
        let tooling = &self.settings.tooling;
        let tool = tooling.expected();
        let theirs = tool
            .map(|tool| format!("{}/{} ", tool.name, tooling.version_of(tool)))
            .unwrap_or_default();
        let Platform { os, cpu, .. } = Platform::current();
        let version = env!("CARGO_PKG_VERSION");
        command
            .env("npm_config_user_agent", format!("{theirs}ara/{version} npm/? node/? {os} {cpu}"));

        // Tools such as npm-run-all choose how to spell their calls by this name.
        let stand_in = tool.zip(self.stand_ins()).map(|(tool, dir)| dir.join(tool.name));
        if let Some(program) = stand_in.or_else(|| std::env::current_exe().ok()) {
            command.env("npm_execpath", program);
        }
        if let Some(dir) = self.settings.started_in.clone().or_else(|| std::env::current_dir().ok())
        {
            command.env("INIT_CWD", dir);
        }

        let Some(tool) = tool else { return };
        if let Some(name) = tool.rules.running.root_variable {
            command.env(name, self.root);
        }
        if let Some(name) = tool.rules.running.folder_variable {
            command.env(name, self.dir);
        }
    }

    /// A command with the stand-ins and each `.bin` on `PATH`, and npm's variables.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        npm_config(self.settings)
            .iter()
            .for_each(|(name, (_, value))| set(&mut command, name, value));
        if self.is_own
            && let Some(registry) = self.settings.registry_for_scripts()
        {
            set(&mut command, "npm_config_registry", &registry.to_string());
        }
        if let Ok(Some(options)) = self.settings.npm_value("node-options") {
            set(&mut command, "NODE_OPTIONS", options);
        }
        command.envs(self.settings.omit.dev.then_some(("NODE_ENV", "production")));
        command.env("PATH", self.path());
        command
            .env("npm_package_json", self.dir.join("package.json"))
            .env("npm_config_local_prefix", self.root);
        self.describe_caller(&mut command);
        command.envs(
            files::find_program("node")
                .iter()
                .flat_map(|node| [("npm_node_execpath", node), ("NODE", node)]),
        );
        if self.settings.npm_entry("node-gyp").is_none() {
            command.envs(node::node_gyp_script().map(|script| ("npm_config_node_gyp", script)));
        }
        for key in ["name", "version", "main", "config", "engines", "bin"] {
            command.env_remove(format!("npm_package_{key}"));
            flatten(format!("npm_package_{key}"), &self.json[key], &mut command);
        }
        command
    }

    /// Not from the script's own `PATH`, where any dependency could offer an `sh`.
    fn shell_program(&self) -> PathBuf {
        let on_path =
            |name: &str| files::find_program(name).unwrap_or_else(|| Path::new("/bin").join(name));
        match self.settings.npm_value("script-shell") {
            Ok(Some(path)) if path.contains('/') => config::path_from(self.root, path),
            Ok(Some(name)) => on_path(name),
            _ if Path::new("/bin/sh").exists() => "/bin/sh".into(),
            _ => on_path("sh"),
        }
    }

    /// The shell that runs one line, with `arguments` quoted after it.
    pub fn shell(&self, line: &str, arguments: &[OsString]) -> Command {
        let mut command = self.command(self.shell_program());
        // A script that places its arguments itself counts them from `$0`.
        let names = |marks: &str| {
            line.split('$')
                .skip(1)
                .any(|rest| rest.trim_start_matches('{').starts_with(|c| marks.contains(c)))
        };
        if self.settings.tooling.call_rules().running.scripts_place_arguments
            && names("@*#0123456789")
        {
            command.args(["-c", line]).args(names("@*#").then_some("yarn")).args(arguments);
            return command;
        }
        let mut line = line.as_bytes().to_vec();
        for argument in arguments {
            let pieces: Vec<&[u8]> = argument.as_bytes().split(|byte| *byte == b'\'').collect();
            line.extend([b" '", &pieces.join(&b"'\\''"[..])[..], b"'"].concat());
        }
        command.arg("-c").arg(OsString::from_vec(line));
        command
    }

    /// The shell that runs one of the package's scripts.
    pub fn script(&self, event: &str, script: &str, arguments: &[OsString]) -> Command {
        let mut command = self.shell(script, arguments);
        command.current_dir(self.dir).env("PWD", self.dir);
        command
            .env("npm_lifecycle_event", event)
            .env("npm_lifecycle_script", script)
            .env("npm_command", "run");
        command
    }

    /// Its script for an event of an install. A `binding.gyp` stands for an `install` script, as in npm.
    pub fn lifecycle_script(&self, event: &str) -> Option<&'a str> {
        let own = |event: &str| {
            self.json["scripts"][event].as_str().filter(|script| !script.trim().is_empty())
        };
        let builds_addon = event == "install"
            && own("preinstall").is_none()
            && self.json["gypfile"] != false
            && self.dir.join("binding.gyp").is_file();
        own(event).or(builds_addon.then_some("node-gyp rebuild"))
    }
}
