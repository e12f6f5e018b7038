//! The root's catalogs, in whichever of its files they are.

use super::Project;
use crate::error::{Error, Result};
use crate::format::text::TextFile;

/// Each way to put `new` in the place of one `old` that follows `name` on a line.
fn attempts<'a>(
    file: &'a TextFile,
    name: &'a str,
    old: &'a str,
    new: &'a str,
) -> impl Iterator<Item = TextFile> + 'a {
    file.text.match_indices(name).filter_map(move |(start, _)| {
        let after = start + name.len();
        let at = after + file.text[after..].lines().next()?.find(old)?;
        let mut edited = file.clone();
        edited.text.replace_range(at..at + old.len(), new);
        Some(edited)
    })
}

impl Project {
    /// The spec that a catalog has for a name.
    pub fn catalog_entry(&self, catalog: &str, name: &str) -> Result<&str> {
        let json = &self.root_member().json;
        let tool_files = self.tool_files.iter().map(|it| &it.value);
        let mut holders = [json, &json["workspaces"]].into_iter().chain(tool_files);
        let entry = holders.find_map(|holder| match holder["catalog"][name].as_str() {
            Some(spec) if catalog == "default" => Some(spec),
            _ => holder["catalogs"][catalog][name].as_str(),
        });
        entry.ok_or_else(|| {
            Error::new(format!("the catalog `{catalog}` has no entry for {name}"))
                .hint("add one at the root; `ara help workspaces` shows where")
        })
    }

    /// Changes an entry in memory, like any edit of a manifest.
    pub fn set_catalog_entry(&mut self, catalog: &str, name: &str, spec: &str) -> Result<()> {
        let old = self.catalog_entry(catalog, name)?.to_owned();
        if old == spec {
            return Ok(());
        }
        let root = self.root_member().clone();
        let tool_files = self.tool_files.clone();
        let files = root.files().chain(tool_files.iter().map(|it| &it.file));
        // One name may be in several tables. Reading the result tells which was the right one, in
        // any format.
        for edited in files.flat_map(|file| attempts(file, name, &old, spec)) {
            if self.replace_file(edited).is_ok()
                && self.catalog_entry(catalog, name).is_ok_and(|entry| entry == spec)
            {
                return Ok(());
            }
            *self.root_member_mut() = root.clone();
            self.tool_files.clone_from(&tool_files);
        }
        Err(Error::new(format!("cannot edit the entry of {name} in the catalog `{catalog}`"))
            .hint(format!("change it to {spec} yourself")))
    }
}
