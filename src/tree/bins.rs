//! The `.bin` folders.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};

use super::layout::{Layout, Place, PlaceIndex, PlaceKind};
use crate::error::{IoContext, Result};
use crate::graph::{EdgeKind, Graph, PackageId};
use crate::project::Member;
use crate::scan::shadows_a_command;
use crate::store::Commands;
use crate::{files, ui};

/// For each place that has a `.bin`: its commands, and the file of each.
pub type Bins = BTreeMap<PlaceIndex, BTreeMap<String, PathBuf>>;

/// The commands that are named like one of the machine's, and whose packages the project has not
/// asked for itself. Linked, they would run in every script of the project.
#[derive(Default)]
pub struct WithheldCommands(BTreeSet<String>);

impl WithheldCommands {
    pub fn notice(&self) -> Option<String> {
        if self.0.is_empty() {
            return None;
        }
        let commands = ui::some_of(&self.0, usize::MAX);
        Some(format!(
            "not linked, as it would hide the machine's own command (command-shadowing): \
             {commands}; a package that package.json names gets all its commands"
        ))
    }
}

/// The root, the members, and what their manifests name.
fn named_packages(graph: &Graph) -> HashSet<&PackageId> {
    let mut named = HashSet::new();
    for importer in graph.importers() {
        named.insert(&graph[importer].id);
        for (edge, target) in graph[importer].targets() {
            if edge.kind != EdgeKind::Supplied {
                named.insert(&graph[target].id);
            }
        }
    }
    named
}

pub fn plan(
    graph: &Graph,
    layout: &Layout,
    commands_of: &dyn Fn(&Place) -> Commands,
) -> (Bins, WithheldCommands) {
    let named = named_packages(graph);
    let mut withheld = WithheldCommands::default();
    let bins = assign(layout, &mut |place| {
        let mut commands = commands_of(place);
        let id = &graph[place.package].id;
        let is_bundled = place.kind == PlaceKind::Bundled;
        if commands.is_empty() || (!is_bundled && named.contains(id)) {
            return commands;
        }
        let owner = if is_bundled { format!("{} in {id}", place.name) } else { id.to_string() };
        for name in commands.keys().filter(|name| shadows_a_command(name)) {
            withheld.0.insert(format!("`{name}` of {owner}"));
        }
        commands.retain(|name, _| !shadows_a_command(name));
        commands
    });
    (bins, withheld)
}

fn assign(layout: &Layout, commands_of: &mut dyn FnMut(&Place) -> Commands) -> Bins {
    let mut bins = Bins::new();
    // Direct dependencies are placed first, so theirs win.
    for place in layout.places.iter().filter(|place| place.kind != PlaceKind::Folder) {
        let Some(parent) = place.parent else { continue };
        for (name, file) in commands_of(place) {
            bins.entry(parent).or_default().entry(name).or_insert_with(|| place.dir.join(file));
        }
    }
    // A member whose hoisted dependency lost a command to another package gets a link of its own.
    for (index, member) in layout.folders().skip(1) {
        let used = || member.uses.iter().map(|used| &layout[*used]);
        for dependency in used() {
            for (name, file) in commands_of(dependency) {
                let found =
                    layout.lookup_path(index).find_map(|place| bins.get(&place)?.get(&name));
                let is_its_own =
                    found.is_some_and(|found| used().any(|it| found.starts_with(&it.dir)));
                if !is_its_own {
                    bins.entry(index).or_default().insert(name, dependency.dir.join(file));
                }
            }
        }
    }
    bins
}

/// The commands of a folder of the user's. Their files are made executable, as npm makes them.
pub fn folder_commands(member: &Member) -> Result<Commands> {
    let commands = member.commands()?;
    for file in commands.values() {
        let path = member.dir.join(file);
        let Ok(meta) = fs::symlink_metadata(&path) else { continue };
        let mode = meta.permissions().mode();
        if meta.is_file() && mode & 0o100 == 0 {
            // On a read-only checkout the command is linked all the same.
            let _ = fs::set_permissions(&path, fs::Permissions::from_mode(mode | 0o111));
        }
    }
    Ok(commands)
}

/// For a package whose script may have made the files of its commands.
pub fn make_commands_runnable(dir: &Path) -> Result<()> {
    match Member::read(dir) {
        Ok(Some(package)) => folder_commands(&package).map(drop),
        Err(error) if error.io_kind.is_some() => Err(error),
        // A manifest that is not sound names no commands.
        _ => Ok(()),
    }
}

/// Makes `link` a symlink to `target`, unless it is one already.
pub fn ensure_symlink(link: &Path, target: &Path) -> Result<()> {
    let create = || files::with_parents(link, || symlink(target, link));
    if create().is_ok() || fs::read_link(link).is_ok_and(|old| old == target) {
        return Ok(());
    }
    files::remove(link).doing("link", link)?;
    create().doing("link", link)
}

/// Whose `.bin` it is, which tells what in it is ours to remove.
#[derive(Clone, Copy, PartialEq)]
pub enum BinOwner {
    /// All of it.
    Project,
    /// The links to packages beside it. An archive may ship files here.
    Package,
    /// Only links that lead nowhere.
    Stranger,
}

/// Makes a `.bin` match `commands`.
pub fn sync(dir: &Path, commands: &BTreeMap<String, PathBuf>, owner: BinOwner) -> Result<()> {
    if dir.is_symlink() {
        files::remove(dir).doing("remove", dir)?;
    }
    for entry in files::list(dir)? {
        if entry.name.to_str().is_some_and(|name| commands.contains_key(name)) {
            continue;
        }
        let stale = entry.path();
        let is_ours = match owner {
            BinOwner::Project => true,
            BinOwner::Package => fs::read_link(&stale)
                .is_ok_and(|target| target.starts_with("..") && !target.starts_with("../..")),
            BinOwner::Stranger => false,
        };
        if is_ours || (entry.kind.is_symlink() && !files::exists(&stale)?) {
            files::remove(&stale).doing("remove", &stale)?;
        }
    }
    if commands.is_empty() && owner != BinOwner::Stranger {
        // This ends, as it should, at the first folder that still holds something.
        for folder in dir.ancestors().take(2) {
            if fs::remove_dir(folder).is_err_and(|error| !files::is_missing(&error)) {
                break;
            }
        }
    }
    for (name, file) in commands {
        ensure_symlink(&dir.join(name), &files::relative(dir, file))?;
    }
    Ok(())
}
