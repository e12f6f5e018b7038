//! Changes the ranges in catalogs, in whichever of the root's three files they are.

use std::path::PathBuf;

use super::{Member, Project};
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::yaml;
use crate::limits::MANIFEST_BYTES;

/// Edits that a project has in memory and that are not saved yet.
#[derive(Default)]
pub struct CatalogEdits {
    pnpm_workspace: Option<TextFile>,
    edited: Vec<PathBuf>,
}

/// Each way to put `new` in the place of one `old` that follows `name` on a line.
fn attempts<'a>(file: &'a TextFile, name: &'a str, old: &'a str, new: &'a str) -> impl Iterator<Item = TextFile> + 'a {
    file.text.match_indices(name).filter_map(move |(start, _)| {
        let after = start + name.len();
        let at = after + file.text[after..].lines().next()?.find(old)?;
        let mut edited = file.clone();
        edited.text.replace_range(at..at + old.len(), new);
        Some(edited)
    })
}

impl CatalogEdits {
    /// Make these edits before any other to the root's manifests.
    pub fn set(&mut self, project: &mut Project, catalog: &str, name: &str, spec: &str) -> Result<()> {
        let old = project.catalog_entry(catalog, name)?.to_owned();
        if old == spec {
            return Ok(());
        }
        if self.pnpm_workspace.is_none() {
            self.pnpm_workspace = TextFile::read(&project.root.join("pnpm-workspace.yaml"), MANIFEST_BYTES)?;
        }
        let (root, settings) = (project.members[0].clone(), project.pnpm_workspace.clone());
        // One name may be in several tables. Reading the result tells which was the right one, in any format.
        let files: Vec<TextFile> = root.files().chain(&self.pnpm_workspace).cloned().collect();
        for edited in files.iter().flat_map(|file| attempts(file, name, &old, spec)) {
            let latest = |file: &Option<TextFile>| {
                file.as_ref().map(|file| if file.path == edited.path { edited.clone() } else { file.clone() })
            };
            let pnpm_workspace = latest(&self.pnpm_workspace);
            let member = Member::from_files(&root.dir, latest(&root.package_json), latest(&root.ara_toml));
            let (Ok(member), Ok(read)) = (member, pnpm_workspace.as_ref().map(yaml::parse).transpose()) else {
                continue;
            };
            (project.members[0], project.pnpm_workspace) = (member, read.unwrap_or_default());
            if project.catalog_entry(catalog, name).is_ok_and(|entry| entry == spec) {
                self.pnpm_workspace = pnpm_workspace;
                self.edited.push(edited.path);
                return Ok(());
            }
        }
        (project.members[0], project.pnpm_workspace) = (root, settings);
        Err(Error::new(format!("cannot edit the entry of {name} in the catalog `{catalog}`"))
            .hint(format!("change it to {spec} yourself")))
    }

    pub fn save(&self, project: &Project) -> Result<()> {
        let files = project.members[0].files().chain(&self.pnpm_workspace);
        files.filter(|file| self.edited.contains(&file.path)).try_for_each(TextFile::save)
    }
}
