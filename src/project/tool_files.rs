//! The files at the root in which other tools describe a project, such as `pnpm-workspace.yaml`.

use std::path::Path;

use serde_json::Value;

use super::Project;
use crate::error::Result;
use crate::foreign::{TOOLS, Tool};
use crate::format::text::TextFile;
use crate::format::yaml;
use crate::limits::MANIFEST_BYTES;

/// The key that lists the members' folders.
pub const MEMBERS_KEY: &str = "packages";

#[derive(Clone)]
pub struct ToolFile {
    tool: &'static Tool,
    /// Those of its keys that describe the project.
    keys: &'static [&'static str],
    pub file: TextFile,
    pub value: Value,
    /// Whether it has changed in memory, and is not saved yet.
    pub is_edited: bool,
}

impl ToolFile {
    /// The files that list members, which make their folder a root.
    pub fn names_with_members() -> impl Iterator<Item = &'static str> {
        let files = TOOLS.into_iter().filter_map(|tool| tool.project.file);
        files.filter(|(_, keys)| keys.contains(&MEMBERS_KEY)).map(|(name, _)| name)
    }

    /// Those in a folder whose names are wanted.
    pub fn read_all(dir: &Path, is_wanted: impl Fn(&str) -> bool) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for tool in TOOLS {
            if let Some((name, keys)) = tool.project.file
                && is_wanted(name)
                && let Some(file) = TextFile::read(&dir.join(name), MANIFEST_BYTES)?
            {
                let read = Self { tool, keys, value: yaml::parse(&file)?, file, is_edited: false };
                read.check_members()?;
                all.push(read);
            }
        }
        Ok(all)
    }

    fn check_members(&self) -> Result<()> {
        let members = &self.value[MEMBERS_KEY];
        let is_table = self.value.is_null() || self.value.is_object();
        let are_patterns = members.as_array().is_some_and(|all| all.iter().all(Value::is_string));
        if !self.keys.contains(&MEMBERS_KEY) || (is_table && (members.is_null() || are_patterns)) {
            return Ok(());
        }
        let offset = self.file.text.find(MEMBERS_KEY).unwrap_or(0);
        let problem = format!("{}: `packages` is not a list of patterns", self.file.name());
        let hint = "write `packages:`, and below it lines such as `  - packages/*`";
        Err(self.file.error_at(offset, problem).hint(hint))
    }

    /// Null for a key that its tool does not read there.
    pub fn get(&self, key: &str) -> &Value {
        if self.keys.contains(&key) { &self.value[key] } else { &Value::Null }
    }
}

impl Project {
    /// What the file of this name holds; null if the project has none.
    pub fn tool_file(&self, name: &str) -> &Value {
        let found = self.tool_files.iter().find(|it| it.file.name() == name);
        found.map_or(&Value::Null, |it| &it.value)
    }

    /// One key's values, from each tool's file and from its table in the root's manifest.
    pub(super) fn tool_setting<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a Value> {
        let of_tool = move |tool: &'static Tool| {
            let file = self.tool_files.iter().find(|it| it.tool == tool);
            let table = tool.project.manifest_key.map(|table| &self.root_member().json[table]);
            [file.map(|file| file.get(key)), table.map(|table| &table[key])]
        };
        TOOLS.into_iter().flat_map(of_tool).flatten().filter(|value| !value.is_null())
    }

    /// Takes a new text for one of the root's files, in memory.
    pub(super) fn replace_file(&mut self, file: TextFile) -> Result<()> {
        let Some(old) = self.tool_files.iter_mut().find(|it| it.file.path == file.path) else {
            return self.root_member_mut().replace_file(file);
        };
        old.value = yaml::parse(&file)?;
        old.file = file;
        old.is_edited = true;
        Ok(())
    }
}
