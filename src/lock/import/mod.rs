//! Other tools' locks. Each reader fills a [`Foreign`], which becomes [`Pins`]; the resolver does the rest.

mod bun;
mod foreign;
mod importers;
mod npm;
mod pnpm;
mod yarn;

use foreign::Foreign;
use serde_json::{Value, json};

use super::Pins;
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::toml::Document;
use crate::project::{Overrides, Project};
use crate::spec::{Hash, split_name};
use crate::{limits, ui};

struct Format {
    file: &'static str,
    tool: &'static str,
    read: fn(&TextFile, &Project) -> Result<Foreign>,
}

const FORMATS: [Format; 5] = [
    Format { file: "npm-shrinkwrap.json", tool: "npm", read: npm::read },
    Format { file: "package-lock.json", tool: "npm", read: npm::read },
    Format { file: "yarn.lock", tool: "yarn", read: yarn::read },
    Format { file: "pnpm-lock.yaml", tool: "pnpm", read: pnpm::read },
    Format { file: "bun.lock", tool: "bun", read: bun::read },
];

pub fn file_names() -> impl Iterator<Item = &'static str> {
    FORMATS.iter().map(|format| format.file)
}

/// The locks that a project has, first that of the tool which it says it uses.
fn formats_in(project: &Project) -> Result<Vec<&'static Format>> {
    let declared = project.members[0].json["packageManager"]
        .as_str()
        .and_then(|field| field.split('@').next());
    let tool = declared.or(project.pnpm_workspace.is_object().then_some("pnpm"));
    let mut found = Vec::new();
    for format in &FORMATS {
        if crate::files::is_file(&project.root.join(format.file))? {
            found.push(format);
        }
    }
    found.sort_by_key(|format| Some(format.tool) != tool);
    Ok(found)
}

/// The lock of the other tool that a project is made for.
pub struct Theirs {
    format: &'static Format,
    /// With LF line ends.
    file: TextFile,
}

impl Theirs {
    pub fn find(project: &Project) -> Result<Option<Self>> {
        let Some(format) = formats_in(project)?.into_iter().next() else { return Ok(None) };
        let Some(mut file) = TextFile::read(&project.root.join(format.file), limits::LOCK_BYTES)?
        else {
            return Ok(None);
        };
        file.text = with_line_feeds(file.text);
        Ok(Some(Self { format, file }))
    }

    pub fn name(&self) -> &'static str {
        self.format.file
    }

    pub fn tool(&self) -> &'static str {
        self.format.tool
    }

    pub fn digest(&self) -> Hash {
        Hash::of(&self.file.text)
    }

    /// The digest that a lock with this text would have.
    pub fn digest_of(file: &TextFile) -> Hash {
        Hash::of(with_line_feeds(file.text.clone()))
    }

    fn parse(&self, project: &Project) -> Result<Foreign> {
        let Self { format, file } = self;
        let foreign = match super::conflict_start(&file.text) {
            Some(offset) => {
                Err(file.error_at(offset, format!("{} has merge conflict markers", format.file)))
            }
            None => (format.read)(file, project),
        };
        let advice = format!(
            "have {} write the file again, or move it away to pick versions anew",
            format.tool
        );
        foreign.map_err(|error| error.hint(advice))
    }

    fn pins_of(&self, foreign: Foreign, project: &Project) -> Pins {
        let link_by_range = foreign.links_by_range(project);
        let root = &project.members[0];
        // Each tool ignores the others' fields.
        let heeded = match self.tool() {
            "npm" => Some(json!({ "overrides": root.json["overrides"] })),
            "yarn" => Some(json!({ "resolutions": root.json["resolutions"] })),
            "pnpm" => Some(json!({ "pnpm": { "overrides": foreign.overrides } })),
            _ => None,
        };
        let heeded =
            heeded.and_then(|fields| Overrides::read(&fields, &Value::Null, &root.manifest).ok());
        let mut pins = foreign.into_pins(project);
        pins.overridden = heeded.map(|overrides| overrides.names().map(str::to_owned).collect());
        (pins.imported_from, pins.link_by_range) = (Some(self.name()), link_by_range);
        pins
    }

    /// Its pins, for a project that stays as it is.
    pub fn pins(&self, project: &Project) -> Result<Pins> {
        let foreign = self.parse(project)?;
        ui::status(format!("taking versions from {}", self.name()));
        let others = formats_in(project)?.into_iter().skip(1).map(|other| other.file);
        let others = ui::some_of(others, FORMATS.len());
        if !others.is_empty() {
            ui::warn(format!(
                "not read: {others}; `packageManager` in package.json says whose lock counts"
            ));
        }
        for patched in &foreign.patched {
            if !project.has_patch_for(split_name(patched).0)? {
                ui::warn(format!(
                    "{patched} is installed without the patch that only {} names",
                    self.name()
                ));
            }
        }
        if !foreign.moved_peers.is_empty() {
            let peers = ui::some_of(foreign.moved_peers.iter(), 5);
            ui::warn(format!(
                "a member's packages get its own copy of the peer {peers}, not the hoisted one of {}",
                self.name()
            ));
        }
        Ok(self.pins_of(foreign, project))
    }

    /// Its pins, for a project that gets an `ara.lock`. A setting that it implies is added to the project in memory.
    pub fn import(&self, project: &mut Project) -> Result<Pins> {
        let mut pins = self.pins(project)?;
        pins.link_by_range &= !decides_link_by_range(project)?;
        if pins.link_by_range {
            project.members[0].add_setting("workspace", "link_by_range", "true")?;
            ui::status(format!(
                "{} links members by range, so ara.toml gets link_by_range = true",
                self.name()
            ));
        }
        Ok(pins)
    }

    /// Its pins, with each importer that is not on the disk added to the project as the lock has it.
    pub fn pins_for_all(&self, project: &mut Project) -> Result<Pins> {
        let foreign = self.parse(project)?;
        foreign.imagine_importers(project)?;
        if project.members[0].files().next().is_none() {
            return Err(Error::new(format!(
                "{} does not say what the project itself needs",
                self.name()
            ))
            .hint("put its package.json beside it"));
        }
        Ok(self.pins_of(foreign, project))
    }
}

fn with_line_feeds(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn decides_link_by_range(project: &Project) -> Result<bool> {
    let Some(file) = &project.members[0].ara_toml else { return Ok(false) };
    Ok(Document::parse(file)?
        .top()
        .get("workspace")
        .is_some_and(|table| table.get("link_by_range").is_some()))
}

/// An error about the entry of a lock that has this key.
fn bad_entry(file: &TextFile, key: &str, problem: &str) -> Error {
    let as_key = ["\":", "':", ":"].iter().find_map(|end| file.text.find(&format!("{key}{end}")));
    let offset = as_key.or_else(|| file.text.find(key)).unwrap_or(0);
    file.error_at(offset, format!("{}: `{key}` {problem}", file.name()))
}

/// Refuses a `lockfileVersion` whose major number is not one of `known`.
fn check_version(
    file: &TextFile,
    lock: &serde_json::Value,
    known: std::ops::RangeInclusive<u32>,
) -> Result<()> {
    let version = &lock["lockfileVersion"];
    let text = version.as_str().map_or_else(|| version.to_string(), str::to_owned);
    if text
        .split('.')
        .next()
        .and_then(|major| major.parse().ok())
        .is_some_and(|major| known.contains(&major))
    {
        return Ok(());
    }
    let found = if version.is_null() { "missing" } else { &text };
    Err(bad_entry(
        file,
        "lockfileVersion",
        &format!("is {found}; Ara reads {} to {}", known.start(), known.end()),
    ))
}
