//! Manifests made from a lock, for commands that work with none at hand.

use serde_json::json;

use super::model::{ForeignEdge, ForeignEntry, ForeignLock, Resolution};
use crate::error::Result;
use crate::files;
use crate::format::text::TextFile;
use crate::project::{Member, Project, has_manifest};

impl ForeignLock {
    /// A spec that leads to a need's target whatever overrides and catalogs the project has.
    fn plain_spec(
        &self,
        need: &ForeignEdge,
        from: &std::path::Path,
        project: &Project,
    ) -> Option<String> {
        let target = &self.entries[need.target];
        match (&target.resolution, &target.version) {
            (Resolution::Folder(path), _) => Some(format!(
                "link:{}",
                files::relative(from, &files::normalize(&project.root.join(path))).display()
            )),
            (Resolution::File(_), _) => need.spec.clone(),
            (_, Some(version)) if target.is_published() && target.name == need.name => {
                Some(version.to_string())
            }
            (_, Some(version)) if target.is_published() => {
                Some(format!("npm:{}@{version}", target.name))
            }
            _ => need.spec.clone(),
        }
    }

    /// The name of the folder at `path`: its own, else one that it is linked under.
    fn folder_name<'a>(&'a self, path: &str, entry: &'a ForeignEntry) -> Option<&'a String> {
        if let Some(name) = entry.manifest.as_ref().and_then(|manifest| manifest.name.as_ref()) {
            return Some(name);
        }
        if !entry.name.is_empty() {
            return Some(&entry.name);
        }
        let leads_here = |need: &&ForeignEdge| match &self.entries[need.target].resolution {
            Resolution::Folder(to) => to == path,
            _ => false,
        };
        let link = self.entries.iter().flat_map(|other| &other.needs).find(leads_here)?;
        Some(&link.name)
    }

    pub fn imagine_importers(&self, project: &mut Project) -> Result<()> {
        let folders = self.entries.iter().filter_map(|entry| match &entry.resolution {
            Resolution::Folder(path) => Some((path, entry)),
            _ => None,
        });
        let mut folders: Vec<_> = folders.collect();
        // A link to a folder is an entry too, with no needs.
        folders.sort_by_key(|(_, entry)| entry.needs.is_empty());
        for (path, entry) in folders {
            let dir = files::normalize(&project.root.join(path));
            let known = project.member_at(path);
            let is_on_disk = match known {
                Some(member) => project.members[member].files().next().is_some(),
                None => has_manifest(&dir)?,
            };
            if is_on_disk {
                continue;
            }
            let name = self.folder_name(path, entry);
            let version = entry.manifest.as_ref().and_then(|manifest| manifest.version.as_ref());
            let mut manifest = json!({ "name": name, "version": version });
            for need in &entry.needs {
                manifest[need.kind.field()][&need.name] =
                    self.plain_spec(need, &dir, project).unwrap_or("*".into()).into();
            }
            let file = TextFile::new(dir.join("package.json"), manifest.to_string());
            let member = Member::from_files(&dir, Some(file), None)?;
            match known {
                Some(index) => project.members[index] = member,
                None => project.imagine(member),
            }
        }
        Ok(())
    }
}
