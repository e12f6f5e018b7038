//! Other tools' locks. Each reader fills a [`Foreign`], which becomes [`Pins`]; the resolver does the rest.

mod bun;
mod foreign;
mod npm;
mod pnpm;
mod yarn;

use foreign::Foreign;

use super::Pins;
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::format::toml::Document;
use crate::project::Project;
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
fn formats_in(project: &Project) -> Vec<&'static Format> {
    let declared = project.members[0].json["packageManager"].as_str().and_then(|field| field.split('@').next());
    let tool = declared.or(project.pnpm_workspace.is_object().then_some("pnpm"));
    let mut found: Vec<_> = FORMATS.iter().filter(|format| project.root.join(format.file).is_file()).collect();
    found.sort_by_key(|format| Some(format.tool) != tool);
    found
}

/// The name of the lock that [`read`] takes.
pub fn find(project: &Project) -> Option<&'static str> {
    formats_in(project).first().map(|format| format.file)
}

/// The pins of another tool's lock, if there is one. A setting that it implies is added to the project in memory.
pub fn read(project: &mut Project) -> Result<Option<Pins>> {
    let formats = formats_in(project);
    let Some((format, others)) = formats.split_first() else {
        if project.root.join("bun.lockb").exists() {
            ui::warn("bun.lockb is binary and is not read; `bun install --save-text-lockfile` writes a bun.lock");
        }
        return Ok(None);
    };
    let Some(mut file) = TextFile::read(&project.root.join(format.file), limits::LOCK_BYTES)? else { return Ok(None) };
    if file.text.contains('\r') {
        file.text = file.text.replace("\r\n", "\n").replace('\r', "\n");
    }
    let foreign = match super::conflict_start(&file.text) {
        Some(offset) => Err(file.error_at(offset, format!("{} has merge conflict markers", format.file))),
        None => (format.read)(&file, project),
    };
    let advice = format!("have {} write the file again, or move it away to pick versions anew", format.tool);
    let foreign = foreign.map_err(|error| error.hint(advice))?;
    ui::status(format!("taking versions from {}", format.file));
    if !others.is_empty() {
        let others = ui::some_of(others.iter().map(|other| other.file), FORMATS.len());
        ui::warn(format!("not read: {others}; `packageManager` in package.json says whose lock counts"));
    }
    let declared = project.patched_dependencies();
    for patched in foreign.patched.iter().filter(|patched| !declared.contains(patched.as_str())) {
        ui::warn(crate::project::unapplied_patch(patched, format.file));
    }
    let links_by_range = foreign.links_by_range(project);
    let mut pins = foreign.into_pins(project);
    pins.imported_from = Some(format.file);
    if links_by_range && !decides_link_by_range(project)? {
        project.members[0].add_setting("workspace", "link_by_range", "true")?;
        pins.link_by_range = true;
        ui::status(format!("{} links members by range, so ara.toml gets link_by_range = true", format.file));
    }
    Ok(Some(pins))
}

fn decides_link_by_range(project: &Project) -> Result<bool> {
    let Some(file) = &project.members[0].ara_toml else { return Ok(false) };
    Ok(Document::parse(file)?.top().get("workspace").is_some_and(|table| table.get("link_by_range").is_some()))
}

/// An error about the entry of a lock that has this key.
fn bad_entry(file: &TextFile, key: &str, problem: &str) -> Error {
    let as_key = ["\":", "':", ":"].iter().find_map(|end| file.text.find(&format!("{key}{end}")));
    let offset = as_key.or_else(|| file.text.find(key)).unwrap_or(0);
    file.error_at(offset, format!("{}: `{key}` {problem}", file.name()))
}

/// Refuses a `lockfileVersion` whose major number is not one of `known`.
fn check_version(file: &TextFile, lock: &serde_json::Value, known: std::ops::RangeInclusive<u32>) -> Result<()> {
    let version = &lock["lockfileVersion"];
    let text = version.as_str().map_or_else(|| version.to_string(), str::to_owned);
    if text.split('.').next().and_then(|major| major.parse().ok()).is_some_and(|major| known.contains(&major)) {
        return Ok(());
    }
    let found = if version.is_null() { "missing" } else { &text };
    Err(bad_entry(file, "lockfileVersion", &format!("is {found}; Ara reads {} to {}", known.start(), known.end())))
}
