//! The settings files of pnpm, Yarn and Bun, each translated into the entries that an `.npmrc` would have.

mod bun;
mod pnpm;
mod yarn;

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;

use super::npm_keys::{self, Treatment};
use super::npmrc::{self, Entry};
use super::tool::Tool;
use crate::error::{Error, Result};
use crate::format::text::{TextFile, line_at};
use crate::format::url::Url;
use crate::limits::MANIFEST_BYTES;

/// Stands for the scope in the keys of credentials that are for the default registry.
const NO_SCOPE: &str = "@";

/// What some files held.
#[derive(Default)]
pub struct Found {
    pub entries: Vec<Entry>,
    /// Each as `key (file)`.
    pub not_honoured: Vec<String>,
    /// A file that could not be read. It may name a private registry, so no other is asked in its place.
    pub fault: Option<Error>,
}

type Translate = fn(&mut Reader) -> Result<()>;

/// One file on its way into a [`Found`].
struct Reader<'a> {
    file: &'a TextFile,
    is_trusted: bool,
    found: &'a mut Found,
}

/// A scalar as it would stand in an `.npmrc`, or each one of a list.
fn texts(value: &Value) -> Vec<String> {
    match value {
        Value::Null | Value::Object(_) => Vec::new(),
        Value::Array(items) => items.iter().flat_map(texts).collect(),
        Value::String(text) => vec![text.clone()],
        _ => vec![value.to_string()],
    }
}

impl Reader<'_> {
    /// Adds an entry for what the file calls `written`.
    fn add(&mut self, written: &str, key: &str, text: &str) {
        let line = line_at(self.file.text.as_bytes(), self.file.text.find(written).unwrap_or(0));
        self.found.entries.push(Entry::translated(key, text, &self.file.path, line, self.is_trusted));
    }

    fn add_all(&mut self, written: &str, key: &str, value: &Value) {
        // Last first, as the lines of an `.npmrc` come.
        texts(value).iter().rev().for_each(|text| self.add(written, key, text));
    }

    /// Adds a key that npm or pnpm has too, or notes that it is not honoured.
    fn take(&mut self, written: &str, key: &str, value: &Value) {
        match npm_keys::treatment(key, &texts(value).join(",")) {
            Treatment::Honoured => self.add_all(written, key, value),
            Treatment::NoUse => {}
            Treatment::NotHonoured | Treatment::Unknown => self.pass_over(written),
        }
    }

    fn pass_over(&mut self, written: &str) {
        self.found.not_honoured.push(format!("{written} ({})", self.file.name()));
    }

    /// Adds `user:password`, which may be in base64 already.
    fn add_login(&mut self, written: &str, prefix: &str, login: &str) {
        self.add(written, &format!("{prefix}:_auth"), login);
        if let Some(entry) = self.found.entries.last_mut() {
            entry.rewrite(&|login| if login.contains(':') { BASE64_STANDARD.encode(login) } else { login.into() });
        }
    }

    /// Notes whether a package's install scripts may run.
    fn add_build(&mut self, written: &str, package: &str, verdict: &Value) {
        match verdict.as_bool() {
            Some(true) => self.add(written, "only-built-dependencies", package),
            Some(false) => self.add(written, "ignored-built-dependencies", package),
            None => {}
        }
    }
}

impl Found {
    fn translate(&mut self, file: &TextFile, is_trusted: bool, translate: Translate) -> Result<()> {
        translate(&mut Reader { file, is_trusted, found: self })
    }

    fn read(&mut self, path: &Path, is_trusted: bool, translate: Translate) {
        let outcome = TextFile::read(path, MANIFEST_BYTES)
            .and_then(|file| file.map_or(Ok(()), |file| self.translate(&file, is_trusted, translate)));
        self.fault = self.fault.take().or(outcome.err());
    }

    /// The files of a project, whichever tool it was made for.
    pub fn in_project(root: &Path, manifest: &Value, tool: Option<Tool>, is_trusted: bool) -> Self {
        let mut found = Self::default();
        found.read(&root.join("pnpm-workspace.yaml"), is_trusted, pnpm::workspace_file);
        let file = TextFile::new(root.join("package.json"), "");
        pnpm::manifest(&mut Reader { file: &file, is_trusted, found: &mut found }, manifest);
        // Yarn also looks in the folders above.
        let depth = if matches!(tool, Some(Tool::Yarn | Tool::Berry)) { usize::MAX } else { 1 };
        let home = super::path_variable("HOME");
        for dir in root.ancestors().take(depth).filter(|dir| Some(*dir) != home.as_deref()) {
            found.read(&dir.join(".yarnrc.yml"), is_trusted, yarn::berry);
            found.read(&dir.join(".yarnrc"), is_trusted, yarn::classic);
        }
        found.read(&root.join("bunfig.toml"), is_trusted, bun::bunfig);
        npmrc::screen(&mut found.entries, is_trusted);
        found
    }

    /// The user's files for the project's own tool, and those for the others. Of the others' only what keeps a wrong
    /// package out counts.
    pub fn of_user(tool: Option<Tool>) -> [Self; 2] {
        let (mut own, mut others) = (Self::default(), Self::default());
        let Some(home) = super::path_variable("HOME") else { return [own, others] };
        let config = super::path_variable("XDG_CONFIG_HOME").unwrap_or_else(|| home.join(".config"));
        let files: [(Tool, PathBuf, Translate); 6] = [
            (Tool::Pnpm, config.join("pnpm/config.yaml"), pnpm::workspace_file),
            (Tool::Pnpm, config.join("pnpm/rc"), pnpm::rc),
            (Tool::Berry, home.join(".yarnrc.yml"), yarn::berry),
            (Tool::Yarn, home.join(".yarnrc"), yarn::classic),
            (Tool::Bun, config.join(".bunfig.toml"), bun::bunfig),
            (Tool::Bun, home.join(".bunfig.toml"), bun::bunfig),
        ];
        for (owner, path, translate) in files.into_iter().filter(|(_, path, _)| std::fs::File::open(path).is_ok()) {
            if tool == Some(owner) { &mut own } else { &mut others }.read(&path, true, translate);
        }
        let guards = |key: &str| key.starts_with(['@', '/']) || key == "registry" || key.contains("release-age");
        others.entries.retain(|entry| guards(&entry.key));
        others.not_honoured.clear();
        if let Some(fault) = others.fault.take() {
            others.not_honoured.push(format!("a file that cannot be read ({})", fault.message));
        }
        [&mut own, &mut others].into_iter().for_each(|found| npmrc::screen(&mut found.entries, true));
        [own, others]
    }
}

/// The variables in which a CI job hands Yarn and Bun their registry and token.
pub fn variables(tool: Option<Tool>) -> Vec<Entry> {
    let names: &[(&str, &str)] = match tool {
        Some(Tool::Berry) => &[("YARN_NPM_REGISTRY_SERVER", "registry"), ("YARN_NPM_AUTH_TOKEN", "@:_authToken")],
        Some(Tool::Yarn) => &[("YARN_REGISTRY", "registry")],
        Some(Tool::Bun) => &[("BUN_CONFIG_REGISTRY", "registry"), ("BUN_CONFIG_TOKEN", "@:_authToken")],
        _ => &[],
    };
    let entry = |(name, key): &(&str, &str)| Some(Entry::from_environment((*key).into(), super::variable(name)?, name));
    names.iter().filter_map(entry).collect()
}

/// Yarn and Bun give credentials to a scope. This addresses them to the scope's registry: the one in their own file,
/// else the first of the entries that `may_direct` them.
pub fn address_credentials(entries: &mut [Entry], may_direct: &dyn Fn(&Entry) -> bool) {
    for index in 0..entries.len() {
        let entry = &entries[index];
        let Some((scope, name)) = entry.key.split_once(':').filter(|_| entry.key.starts_with('@') && entry.is_secret())
        else {
            continue;
        };
        let registry_of = |key: &str| {
            let mut named = entries.iter().filter(|other| other.key == key);
            named.clone().find(|other| other.file == entry.file).or_else(|| named.find(|other| may_direct(other)))
        };
        let registry = registry_of(&format!("{scope}:registry")).or_else(|| registry_of("registry"));
        entries[index].key = match registry.and_then(|registry| Url::parse(registry.value().ok()?)) {
            Some(url) => format!("{}:{name}", super::credential_prefix(&url)),
            None => name.to_owned(),
        };
    }
}
