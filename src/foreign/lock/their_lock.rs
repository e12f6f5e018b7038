//! The one lock of another tool that counts in a project.

use super::{ForeignLock, Linker, LockFormat, Resolution};
use crate::config::Settings;
use crate::error::{Error, Result};
use crate::foreign::{LOCKS, Tool, Tooling};
use crate::format::text::TextFile;
use crate::format::toml::Document;
use crate::lock::{self, Pins};
use crate::project::Project;
use crate::spec::{Dependency, Hash, split_name};
use crate::{files, limits, ui};

pub struct TheirLock {
    pub tool: &'static Tool,
    pub format: &'static LockFormat,
    /// With LF line ends.
    file: TextFile,
    /// The other locks that the project has.
    unread: Vec<&'static str>,
    linker: Option<Linker>,
}

impl TheirLock {
    pub fn find(project: &Project, settings: &Settings) -> Result<Option<Self>> {
        // Members that share a name come with such a lock, and may outlast it.
        project.check_linked_ranges(|_| settings.link_by_range)?;
        // The settings may be those of another folder, as they are for a global package.
        let tooling =
            Tooling::find(&project.root, &project.root_member().json, settings.tooling.called)?;
        let Some((&(tool, format), others)) = tooling.locks.split_first() else { return Ok(None) };
        let path = project.root.join(format.file);
        let Some(mut file) = TextFile::read(&path, limits::LOCK_BYTES)? else { return Ok(None) };
        file.text = with_line_feeds(file.text);
        let unread = others.iter().map(|(_, other)| other.file).collect();
        Ok(Some(Self { tool, format, file, unread, linker: Linker::named_in(settings) }))
    }

    /// For a project in which none was found.
    pub fn warn_of_binary_form(project: &Project) {
        for format in LOCKS {
            if let Some((file, command)) = format.binary_form
                && project.root.join(file).exists()
            {
                ui::warn(format!(
                    "{file} is binary and is not read; `{command}` writes a {}",
                    format.file
                ));
            }
        }
    }

    pub fn name(&self) -> &'static str {
        self.format.file
    }

    pub fn is_writable(&self) -> bool {
        self.format.writer.is_some()
    }

    pub fn digest(&self) -> Hash {
        Hash::of(&self.file.text)
    }

    /// The digest that a lock with this text would have.
    pub fn digest_of(file: &TextFile) -> Hash {
        Hash::of(with_line_feeds(file.text.clone()))
    }

    fn parse(&self, project: &Project) -> Result<ForeignLock> {
        let parsed = match lock::conflict_start(&self.file.text) {
            Some(offset) => {
                let problem = format!("{} has merge conflict markers", self.name());
                Err(self.file.error_at(offset, problem))
            }
            None => (self.format.read)(&self.file, project, self.linker),
        };
        let parsed = parsed.map_err(|error| {
            let tool = self.tool.name;
            error.hint(format!(
                "have {tool} write the file again, or move it away to pick versions anew"
            ))
        })?;
        project.check_linked_ranges(|dependency| {
            parsed.links_by_range(project) || links(&parsed, dependency)
        })?;
        Ok(parsed)
    }

    fn pins_of(&self, mut parsed: ForeignLock, project: &Project) -> Pins {
        let link_by_range = parsed.links_by_range(project);
        let overridden = parsed.overridden.take();
        let ForeignLock { is_isolated, give_peers, .. } = parsed;
        let mut pins = parsed.into_pins(project);
        pins.is_isolated = is_isolated;
        pins.give_peers = give_peers;
        if !is_isolated {
            pins.hoisting = self.tool.rules.installing.hoisting;
        }
        pins.overridden = overridden;
        pins.imported_from = Some(self.name());
        pins.link_by_range = link_by_range;
        pins
    }

    /// Its pins, for a project that stays as it is.
    pub fn pins(&self, project: &Project) -> Result<Pins> {
        let parsed = self.parse(project)?;
        let name = self.name();
        ui::status(format!("taking versions from {name}"));
        if !self.unread.is_empty() {
            let others = ui::some_of(&self.unread, LOCKS.len());
            ui::warn(format!(
                "not read: {others}; `packageManager` in package.json says whose lock counts"
            ));
        }
        for patched in &parsed.patched {
            if !project.has_patch_for(split_name(patched).0)? {
                ui::warn(format!(
                    "{patched} is installed without the patch that only {name} names"
                ));
            }
        }
        Ok(self.pins_of(parsed, project))
    }

    /// Its pins, for a project that gets an `ara.lock`. A setting that it implies is added to the
    /// project in memory.
    pub fn import(&self, project: &mut Project, settings: &Settings) -> Result<Pins> {
        let mut pins = self.pins(project)?;
        pins.link_by_range &= !decides_link_by_range(project)?;
        if pins.link_by_range {
            project.root_member_mut().add_setting("workspace", "link_by_range", "true")?;
            let name = self.name();
            ui::status(format!(
                "{name} links members by range, so ara.toml gets link_by_range = true"
            ));
        }
        // A project that has an `ara.lock` keeps the layout that it has.
        let is_first = !files::exists(&project.root.join(lock::FILE))?;
        if is_first && pins.is_isolated && settings.is_default("layout") {
            project.root_member_mut().add_setting("install", "layout", "\"isolated\"")?;
            let name = self.name();
            ui::status(format!(
                "{name} is for an isolated tree, so ara.toml gets layout = \"isolated\""
            ));
        }
        Ok(pins)
    }

    /// Its pins, with each importer that is not on the disk added to the project as the lock has
    /// it.
    pub fn pins_for_all(&self, project: &mut Project) -> Result<Pins> {
        let parsed = self.parse(project)?;
        parsed.imagine_importers(project)?;
        if project.root_member().files().next().is_none() {
            let problem = format!("{} does not say what the project itself needs", self.name());
            return Err(Error::new(problem).hint("put its package.json beside it"));
        }
        Ok(self.pins_of(parsed, project))
    }
}

/// Whether the tool gives a folder to a dependency whose range a member fits.
fn links(lock: &ForeignLock, dependency: &Dependency) -> bool {
    let needs = lock.requests.iter().chain(lock.entries.iter().flat_map(|entry| &entry.needs));
    let mut is_linked = None;
    for need in needs {
        if need.name == dependency.name && need.spec.as_ref() == Some(&dependency.spec) {
            *is_linked.get_or_insert(false) |=
                matches!(lock.entries[need.target].resolution, Resolution::Folder(_));
        }
    }
    is_linked.unwrap_or(!lock.lists_all_links)
}

fn with_line_feeds(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn decides_link_by_range(project: &Project) -> Result<bool> {
    let Some(file) = &project.root_member().ara_toml else { return Ok(false) };
    let document = Document::parse(file)?;
    Ok(document.top().get("workspace").is_some_and(|table| table.get("link_by_range").is_some()))
}
