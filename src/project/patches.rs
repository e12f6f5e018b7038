//! The patch files that a project names, in any tool's way.

use std::path::Path;

use super::Project;
use crate::error::{Error, Result};
use crate::foreign::{PatchTable, TOOLS};
use crate::format::json::{self, string_entries};
use crate::format::text::{self, newline_of};
use crate::format::toml::{self, Document};
use crate::graph::{AppliedPatch, Graph, PackageId};
use crate::spec::{Hash, Range, parse_version, split_name, split_patch};
use crate::{config, limits, ui};

const TABLE: &str = "patchedDependencies";

/// A key such as `name@1.0.0`, `name@^1` or `name`, with its file.
struct PatchRule {
    key: String,
    path: String,
}

impl PatchRule {
    /// How closely it names a package, if at all. An exact version goes before a range, and that
    /// before a bare name.
    fn rank(&self, id: &PackageId) -> Option<u8> {
        match split_name(&self.key) {
            (name, _) if name != id.name.as_str() => None,
            (_, None) => Some(0),
            (_, Some(range)) if !Range::parse(range)?.accepts(&id.version) => None,
            (_, Some(range)) => Some(1 + u8::from(parse_version(range).is_some())),
        }
    }
}

/// The first of the rules that name a package most closely.
fn best_rule<'a>(rules: &'a [PatchRule], id: &PackageId) -> Option<&'a PatchRule> {
    let ranked = rules.iter().rev().filter_map(|rule| Some((rule.rank(id)?, rule)));
    ranked.max_by_key(|(rank, _)| *rank).map(|(_, rule)| rule)
}

impl Project {
    fn patch_rules(&self) -> Result<Vec<PatchRule>> {
        let root = self.root_member();
        let mut rules = Vec::new();
        if let Some(file) = &root.ara_toml {
            for entry in Document::parse(file)?.top().entries_of("patches")? {
                rules.push(PatchRule {
                    key: entry.key.to_owned(),
                    path: entry.string()?.to_owned(),
                });
            }
        }
        for table in self.tool_setting(TABLE).chain([&root.json[TABLE]]) {
            for (key, path) in string_entries(table) {
                rules.push(PatchRule { key: key.into(), path: path.into() });
            }
        }
        Ok(rules)
    }

    /// Whether a manifest or a settings file names a patch for this package.
    pub fn has_patch_for(&self, name: &str) -> Result<bool> {
        let is_patch =
            |spec: &str| spec.strip_prefix("patch:").is_some_and(|rest| split_name(rest).0 == name);
        let mut specs = self
            .members
            .iter()
            .flat_map(|member| &member.manifest.dependencies)
            .map(|entry| &entry.spec);
        Ok(specs.any(|spec| is_patch(spec))
            || string_entries(&self.root_member().json["resolutions"])
                .any(|(_, spec)| is_patch(spec))
            || self.patch_rules()?.iter().any(|rule| split_name(&rule.key).0 == name))
    }

    /// A patch's text, and its hash for the lock. Git may check it out with other line ends, so
    /// those do not count there.
    pub fn read_patch(&self, path: &str) -> Result<(Vec<u8>, Hash)> {
        let location = config::path_from(&self.root, path);
        let bytes = match self.attached.iter().find(|edit| edit.path == location) {
            Some(unsaved) => Some(unsaved.bytes.clone()),
            None => text::read_bytes(&location, limits::PATCH_BYTES)?,
        };
        let bytes = bytes.ok_or_else(|| {
            Error::new(format!("the patch {path} does not exist"))
                .hint("restore it, or take out the entry that names it")
        })?;
        let lines =
            bytes.split(|byte| *byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
        let hash = Hash::of(lines.collect::<Vec<_>>().join(&b'\n'));
        Ok((bytes, hash))
    }

    fn patch_at(&self, dir: &Path, path: &str) -> Result<AppliedPatch> {
        let path = self.path_of(&config::path_from(dir, path));
        Ok(AppliedPatch { hash: self.read_patch(&path)?.1, path })
    }

    /// Gives each package of a graph its patches. Returns a warning if a patch fits none.
    pub fn assign_patches(&self, graph: &mut Graph) -> Result<Option<String>> {
        let rules = self.patch_rules()?;
        let mut assigned = Vec::new();
        let mut used_keys = Vec::new();
        for package in graph.packages.iter().filter(|package| package.is_stored()) {
            if let Some(rule) = best_rule(&rules, &package.id) {
                used_keys.push(&rule.key);
                assigned.push((package.id.clone(), self.patch_at(&self.root, &rule.path)?));
            }
        }
        assigned.extend(self.patches_in_specs(graph)?);
        for package in &mut graph.packages {
            package.patches.clear();
            for (_, patch) in assigned.iter().filter(|(id, _)| *id == package.id) {
                if !self.is_among(patch, &package.patches)? {
                    package.patches.push(patch.clone());
                }
            }
        }
        let unused = rules.iter().map(|rule| &rule.key).filter(|key| !used_keys.contains(key));
        let unused = ui::some_of(unused, 8);
        if unused.is_empty() {
            return Ok(None);
        }
        Ok(Some(format!("not applied, as the lock has no such package: the patch for {unused}")))
    }

    /// The patches that `patch:` specs name, each with its package.
    fn patches_in_specs(&self, graph: &Graph) -> Result<Vec<(PackageId, AppliedPatch)>> {
        let mut patches = Vec::new();
        for package in &graph.packages {
            for (edge, target) in package.targets() {
                let Some((_, files)) = split_patch(edge.effective_spec()) else { continue };
                // A published package has no say in files of the project.
                let dir =
                    if edge.replaced_by.is_some() { Some(".") } else { package.id.origin.folder() };
                let Some(dir) = dir else { continue };
                for file in files {
                    let patch = match file.strip_prefix("~/") {
                        Some(from_root) => self.patch_at(&self.root, from_root)?,
                        None => self.patch_at(&config::path_from(&self.root, dir), &file)?,
                    };
                    patches.push((graph[target].id.clone(), patch));
                }
            }
        }
        Ok(patches)
    }

    /// Whether one of `others` has the same bytes as a patch.
    fn is_among(&self, patch: &AppliedPatch, others: &[AppliedPatch]) -> Result<bool> {
        for other in others.iter().filter(|other| other.hash == patch.hash) {
            if self.read_patch(&other.path)?.0 == self.read_patch(&patch.path)?.0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Names a new patch in memory, where the tool that the project is made for would look too.
    pub fn record_patch(&mut self, key: &str, path: &str) -> Result<()> {
        for tool in TOOLS {
            match (tool.project.patch_table)(self)? {
                Some(PatchTable::InFile(name)) => return self.record_in_yaml(name, key, path),
                Some(PatchTable::InManifest(keys)) => {
                    let place = [keys, &[TABLE, key]].concat();
                    return self.root_member_mut().set_json(&place, &json::quote(path));
                }
                None => {}
            }
        }
        self.root_member_mut().add_setting("patches", key, &toml::quote(path))
    }

    fn record_in_yaml(&mut self, name: &str, key: &str, path: &str) -> Result<()> {
        let refusal = || {
            Error::new(format!("cannot edit {TABLE} in {name}"))
                .hint("write it as a block, an entry a line")
        };
        let mut file = self.files().find(|file| file.name() == name).ok_or_else(refusal)?.clone();
        let newline = newline_of(&file.text);
        let heading = format!("{TABLE}:");
        if !file.text.is_empty() && !file.text.ends_with('\n') {
            file.text += newline;
        }
        if !file.text.lines().any(|line| line.starts_with(&heading)) {
            file.text += &format!("{heading}{newline}");
        }
        let mut lines: Vec<String> = file.text.split_inclusive('\n').map(str::to_owned).collect();
        let below = 1 + lines.iter().position(|line| line.starts_with(&heading)).unwrap_or(0);
        let indent =
            lines.get(below).map_or(0, |next| next.len() - next.trim_start_matches(' ').len());
        let indent = " ".repeat(if indent == 0 { 2 } else { indent });
        let entry = format!("{indent}{}: {}{newline}", json::quote(key), json::quote(path));
        lines.insert(below, entry);
        file.text = lines.concat();
        match self.replace_file(file) {
            Ok(()) if self.tool_file(name)[TABLE][key] == path => Ok(()),
            _ => Err(refusal()),
        }
    }
}
