//! Translates another tool's files and variables into the entries that an `.npmrc` would have.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::environment::Environment;
use super::hooks::Hook;
use super::npm_keys::{self, Treatment};
use super::npmrc::{self, NpmrcEntry};
use super::routes::{self, Bearing, Stop};
use crate::error::{Error, Result};
use crate::foreign::{TOOLS, Tool};
use crate::format::text::{self, TextFile, line_at};
use crate::limits::MANIFEST_BYTES;

/// What some files or variables held.
#[derive(Default)]
pub struct FoundSettings {
    pub entries: Vec<NpmrcEntry>,
    /// Each as `key (file)`.
    pub not_honoured: Vec<String>,
    pub stops: Vec<Stop>,
    /// The fault of a file that is there and could not be opened or read.
    pub unreadable: Option<Error>,
    pub hooks: Vec<Box<dyn Hook>>,
}

/// Where to look for a tool's settings.
#[derive(Clone, Copy)]
pub struct SearchPlaces<'a> {
    pub root: Option<&'a Path>,
    /// The folders inside the root that lead to the current one, innermost first.
    pub inner: &'a [PathBuf],
    pub manifest: &'a Value,
    pub home: Option<&'a Path>,
    /// Whether the project is.
    pub is_trusted: bool,
    /// Whether the tool was called, or the project is made for it.
    pub is_own: bool,
}

/// All that one tool has been told.
#[derive(Default)]
pub struct ToolSettings {
    pub variables: FoundSettings,
    pub project: FoundSettings,
    /// Those of the user's files whose routes the tool puts before the project's `.npmrc`.
    pub user: FoundSettings,
    /// Those that it puts between the project's `.npmrc` and the user's.
    pub user_below: FoundSettings,
    /// What counts only where nothing else does.
    pub last: FoundSettings,
    /// For the project's `.npmrc`, if the tool loads env files for it.
    pub environment: Option<Environment>,
}

impl SearchPlaces<'_> {
    pub fn config_home(&self) -> Option<PathBuf> {
        super::path_variable("XDG_CONFIG_HOME").or_else(|| Some(self.home?.join(".config")))
    }

    /// The folders above the root, in which Yarn looks too.
    pub fn outer(&self) -> Vec<&Path> {
        match self.root {
            Some(root) if self.is_own => {
                root.ancestors().skip(1).filter(|dir| Some(*dir) != self.home).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl ToolSettings {
    /// Adds the settings of a tool that ranks lower.
    pub fn append(&mut self, other: Self) {
        self.variables.append(other.variables);
        self.project.append(other.project);
        self.user.append(other.user);
        self.user_below.append(other.user_below);
        self.last.append(other.last);
        self.environment = self.environment.take().or(other.environment);
    }
}

pub type Translate = fn(&mut Translator) -> Result<()>;

/// One file or variable on its way into a [`FoundSettings`].
pub struct Translator<'a> {
    tool: &'static Tool,
    /// For a variable, the path is its name.
    pub file: &'a TextFile,
    pub is_variable: bool,
    pub environment: &'a Environment,
    pub found: &'a mut FoundSettings,
}

/// A scalar as it would stand in an `.npmrc`, or each one of a list.
pub fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::Null | Value::Object(_) => Vec::new(),
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::String(text) => vec![text.clone()],
        _ => vec![value.to_string()],
    }
}

impl Translator<'_> {
    fn line_of(&self, written: &str) -> usize {
        if self.is_variable {
            0
        } else {
            line_at(self.file.text.as_bytes(), self.file.text.find(written).unwrap_or(0))
        }
    }

    pub fn origin_of(&self, written: &str) -> String {
        match self.line_of(written) {
            0 => self.file.path.display().to_string(),
            line => format!("{}:{line}", self.file.path.display()),
        }
    }

    /// Adds an entry for what the file calls `written`.
    pub fn add(&mut self, written: &str, key: &str, text: &str) {
        let mut entry = NpmrcEntry::translated(
            key,
            text,
            &self.file.path,
            self.line_of(written),
            self.environment,
        );
        entry.tool = Some(self.tool);
        entry.has_variable |= self.is_variable;
        self.found.entries.push(entry);
    }

    pub fn add_all(&mut self, written: &str, key: &str, value: &Value) {
        // Last first, as the lines of an `.npmrc` come.
        for text in texts(value).iter().rev() {
            self.add(written, key, text);
        }
    }

    /// Adds a registry or a token, which has to be text.
    pub fn add_route(&mut self, written: &str, key: &str, value: &Value) {
        match value {
            Value::Null => {}
            Value::String(text) => self.add(text, key, text),
            _ => self.stop(written),
        }
    }

    /// Adds a key that npm or pnpm has too, or notes that it is not honoured.
    pub fn take(&mut self, written: &str, key: &str, value: &Value) {
        match npm_keys::treatment(key, &texts(value).join(",")) {
            Treatment::Honoured if key == "registry" || key.starts_with(['@', '/']) => {
                self.add_route(written, key, value)
            }
            Treatment::Honoured if !value.is_object() => self.add_all(written, key, value),
            Treatment::NoUse => {}
            Treatment::Honoured | Treatment::NotHonoured => self.pass_over(written),
            Treatment::Unknown => match routes::bearing_of_unknown(&npm_keys::kebab_case(key)) {
                Some(bearing) => self.stop_for(bearing, written),
                None => self.pass_over(written),
            },
        }
    }

    pub fn pass_over(&mut self, written: &str) {
        self.found.not_honoured.push(format!("{written} ({})", self.file.name()));
    }

    /// Refuses a route that is not understood.
    pub fn stop(&mut self, written: &str) {
        self.stop_for(Bearing::Requests, written);
    }

    fn stop_for(&mut self, bearing: Bearing, written: &str) {
        self.found.stops.push(Stop::not_understood(
            bearing,
            &format!("`{written}`"),
            &self.origin_of(written),
        ));
    }

    /// The entries of a table of routes. Anything but a table is refused.
    pub fn table<'v>(&mut self, written: &str, value: &'v Value) -> Vec<(&'v String, &'v Value)> {
        if !value.is_object() && !value.is_null() {
            self.stop(written);
        }
        crate::format::json::entries(value).collect()
    }

    /// Adds `user:password`, which may be in base64 already.
    pub fn add_login(&mut self, written: &str, prefix: &str, login: &str) {
        self.add(written, &format!("{prefix}:_auth"), login);
        if let Some(entry) = self.found.entries.last_mut() {
            entry.rewrite(&|login| {
                if login.contains(':') { BASE64_STANDARD.encode(login) } else { login.into() }
            });
        }
    }

    /// Notes whether a package's install scripts may run.
    pub fn add_build(&mut self, written: &str, package: &str, verdict: &Value) {
        match verdict.as_bool() {
            Some(true) => self.add(written, "only-built-dependencies", package),
            Some(false) => self.add(written, "ignored-built-dependencies", package),
            None => {}
        }
    }

    /// A path that the file names, which starts from its folder.
    pub fn path(&self, text: &str) -> PathBuf {
        super::path_from(self.file.path.parent().unwrap_or(Path::new("")), text)
    }
}

/// Reads a file in the form of `.npmrc`.
pub fn ini(translator: &mut Translator) -> Result<()> {
    translator.found.entries.extend(npmrc::entries(translator.file, translator.environment));
    Ok(())
}

impl FoundSettings {
    /// `None` if the file is absent, or has a fault, which is noted: it may have named a private
    /// registry.
    fn bytes(&mut self, path: &Path) -> Option<Vec<u8>> {
        text::read_bytes(path, MANIFEST_BYTES).unwrap_or_else(|error| {
            self.unreadable.get_or_insert(error);
            None
        })
    }

    pub fn open(&mut self, path: &Path) -> Option<TextFile> {
        TextFile::decode(path, self.bytes(path)?).map_err(|error| self.fail(error)).ok()
    }

    /// Most of an env file is for other programs, and may be in any encoding.
    pub fn open_env_file(&mut self, path: &Path) -> Option<TextFile> {
        let bytes = self.bytes(path)?;
        let as_far_as_it_goes = |_| TextFile::new(path, String::from_utf8_lossy(&bytes));
        Some(TextFile::decode(path, bytes.clone()).unwrap_or_else(as_far_as_it_goes))
    }

    pub fn fail(&mut self, error: Error) {
        self.stops.push(Stop { bearing: Bearing::Requests, error });
    }

    pub fn translate(
        &mut self,
        tool: &'static Tool,
        file: &TextFile,
        environment: &Environment,
        translate: impl Fn(&mut Translator) -> Result<()>,
    ) {
        let mut found = Self::default();
        if let Err(error) = translate(&mut Translator {
            tool,
            file,
            is_variable: false,
            environment,
            found: &mut found,
        }) {
            found.fail(error);
        }
        npmrc::screen(&mut found.entries, environment.is_trusted);
        self.append(found);
    }

    pub fn read(
        &mut self,
        tool: &'static Tool,
        path: &Path,
        environment: &Environment,
        translate: Translate,
    ) {
        if let Some(file) = self.open(path) {
            self.translate(tool, &file, environment, translate);
        }
    }

    /// Reads only the routes of a file.
    pub fn read_routes(
        &mut self,
        tool: &'static Tool,
        path: &Path,
        environment: &Environment,
        translate: Translate,
    ) {
        let mut found = Self::default();
        found.read(tool, path, environment, translate);
        found.entries.retain(NpmrcEntry::is_route);
        self.append(Self { not_honoured: Vec::new(), ..found });
    }

    pub fn read_variable(
        &mut self,
        tool: &'static Tool,
        name: &str,
        environment: &Environment,
        take: &dyn Fn(&mut Translator),
    ) {
        let file = TextFile::new(name, "");
        take(&mut Translator { tool, file: &file, is_variable: true, environment, found: self });
        npmrc::screen(&mut self.entries, true);
    }

    /// Adds what ranks below all that is here.
    pub fn append(&mut self, other: Self) {
        self.entries.extend(other.entries);
        self.not_honoured.extend(other.not_honoured);
        self.stops.extend(other.stops);
        self.unreadable = self.unreadable.take().or(other.unreadable);
        self.hooks.extend(other.hooks);
    }

    /// Of what the user has told a tool that has no part here, only what keeps a wrong package out
    /// counts.
    pub fn only_guards(mut self) -> Self {
        self.entries.retain(|entry| entry.is_route() || entry.key.contains("release-age"));
        let of_requests = self.stops.iter().filter(|stop| stop.bearing == Bearing::Requests);
        let not_honoured = of_requests
            .map(|stop| format!("another tool's settings ({})", stop.error.notes.concat()));
        Self {
            entries: self.entries,
            not_honoured: not_honoured.collect(),
            unreadable: self.unreadable,
            ..Self::default()
        }
    }
}

/// The routes in the settings files of a member's folder, whichever tool they are for.
pub fn routes_in(dir: &Path, is_trusted: bool) -> FoundSettings {
    let mut found = FoundSettings::default();
    for tool in TOOLS {
        (tool.settings.read_routes_in)(dir, &Environment::new(is_trusted), &mut found);
    }
    found
}
