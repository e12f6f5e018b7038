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
    /// False for a dependency, which gets the stand-ins only in the place of tools that are not
    /// installed.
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
            for (key, value) in fields {
                flatten(format!("{name}_{key}"), value, command);
            }
        }
        Value::Array(items) => {
            for (position, value) in items.iter().enumerate() {
                flatten(format!("{name}_{position}"), value, command);
            }
        }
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
        let is_path = lists("cafile certfile keyfile", &entry.key) && !value.is_empty();
        let value = match entry.path() {
            Ok(path) if is_path => path.display().to_string(),
            _ => value.to_owned(),
        };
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
        if self.settings.stand_ins == StandIns::Off {
            return None;
        }
        stand_ins::folder(self.root)
    }

    /// The `.bin` of this package and of each folder above it.
    pub fn bin_folders(&self) -> impl Iterator<Item = PathBuf> {
        self.dir
            .ancestors()
            .filter(|dir| !dir.ends_with("node_modules"))
            .map(|dir| dir.join("node_modules/.bin"))
    }

    fn path(&self) -> OsString {
        let mut stand_ins = Vec::new();
        if let Some(dir) = self.stand_ins() {
            stand_ins.push(dir.to_owned());
            if let Some(tool) = self.settings.tooling.expected() {
                let own_folders = tool.programs.iter().filter_map(|program| program.own_folder);
                stand_ins.extend(own_folders.map(|folder| dir.join(folder)));
            }
        }
        let inherited =
            std::env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());

        let mut folders = Vec::new();
        if self.is_own {
            folders.append(&mut stand_ins);
        }
        folders.extend(self.bin_folders());
        folders.push(inherited.into());
        if let Some(dir) = node::node_gyp_dir() {
            folders.push(dir.to_owned());
        }
        // A dependency gets the stand-ins last.
        folders.append(&mut stand_ins);
        folders.into_iter().map(PathBuf::into_os_string).collect::<Vec<_>>().join(":".as_ref())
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
        for (name, (_, value)) in &npm_config(self.settings) {
            set(&mut command, name, value);
        }
        if self.is_own
            && let Some(registry) = self.settings.registry_for_scripts()
        {
            set(&mut command, "npm_config_registry", &registry.to_string());
        }
        if let Ok(Some(options)) = self.settings.npm_value("node-options") {
            set(&mut command, "NODE_OPTIONS", options);
        }
        if self.settings.omit.dev {
            command.env("NODE_ENV", "production");
        }
        command.env("PATH", self.path());
        command
            .env("npm_package_json", self.dir.join("package.json"))
            .env("npm_config_local_prefix", self.root);
        self.describe_caller(&mut command);
        if let Some(node) = files::find_program("node") {
            command.env("npm_node_execpath", &node).env("NODE", &node);
        }
        if self.settings.npm_entry("node-gyp").is_none()
            && let Some(script) = node::node_gyp_script()
        {
            command.env("npm_config_node_gyp", script);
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
            command.args(["-c", line]);
            if names("@*#") {
                command.arg("yarn");
            }
            command.args(arguments);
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

    /// Its script for an event of an install. A `binding.gyp` stands for an `install` script, as in
    /// npm.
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
