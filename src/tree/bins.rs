//! The `.bin` folders.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt, symlink};
use std::path::Path;

use super::launcher;
use super::layout::{Layout, Place, PlaceIndex, PlaceKind};
use crate::error::{IoContext, Result};
use crate::graph::{EdgeKind, Graph, PackageId};
use crate::project::Member;
use crate::scan::shadows_a_command;
use crate::store::Commands;
use crate::{files, ui};

/// One entry of a `.bin`.
pub struct BinEntry<'a> {
    name: String,
    /// The package, and the file in it.
    place: &'a Place,
    file: String,
}

/// How a `.bin` leads to the commands of one package.
pub struct CommandWay {
    pub is_absolute: bool,
    pub has_launcher: bool,
}

/// For each place that has a `.bin`: its entries.
pub type Bins<'a> = BTreeMap<PlaceIndex, Vec<BinEntry<'a>>>;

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

pub fn plan<'a>(
    graph: &Graph,
    layout: &'a Layout,
    commands_of: &dyn Fn(&Place) -> Commands,
) -> (Bins<'a>, WithheldCommands) {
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

fn assign<'a>(layout: &'a Layout, commands_of: &mut dyn FnMut(&Place) -> Commands) -> Bins<'a> {
    let mut bins: BTreeMap<PlaceIndex, BTreeMap<String, (PlaceIndex, String)>> = BTreeMap::new();
    // Direct dependencies are placed first, so theirs win.
    for (index, place) in layout.places.indexed().skip(layout.folders().count()) {
        let Some(parent) = place.parent else { continue };
        // Only a package's scripts would look beside it, and those call its own files by path.
        if place.kind == PlaceKind::Copy && layout[parent].kind == PlaceKind::Module {
            continue;
        }
        for (name, file) in commands_of(place) {
            bins.entry(parent).or_default().entry(name).or_insert((index, file));
        }
    }
    // A member whose hoisted dependency lost a command to another package gets a link of its own.
    for (index, member) in layout.folders().skip(1) {
        for &dependency in &member.uses {
            for (name, file) in commands_of(&layout[dependency]) {
                let found =
                    layout.lookup_path(index).find_map(|place| bins.get(&place)?.get(&name));
                if !found.is_some_and(|(giver, _)| member.uses.contains(giver)) {
                    bins.entry(index).or_default().insert(name, (dependency, file));
                }
            }
        }
    }
    let entry = |(name, (giver, file))| BinEntry { name, place: &layout[giver], file };
    let entries = |(holder, commands): (_, BTreeMap<_, _>)| {
        (holder, commands.into_iter().map(entry).collect())
    };
    bins.into_iter().map(entries).collect()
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

fn put(dir: &Path, entry: &BinEntry, way: CommandWay) -> Result<()> {
    let command = dir.join(&entry.name);
    let package = &entry.place.dir;
    let package = if way.is_absolute { package.clone() } else { files::relative(dir, package) };
    if way.has_launcher {
        fs::create_dir_all(dir).doing("create", dir)?;
        let launcher = launcher::for_command(dir, &package, &entry.file);
        if let Some(text) = launcher.doing("read", &entry.place.dir)? {
            return ensure_launcher(&command, &text);
        }
    }
    ensure_symlink(&command, &files::normalize(&package.join(&entry.file)))
}

/// Makes `command` an executable file with this text, unless it is that already.
pub fn ensure_launcher(command: &Path, text: &str) -> Result<()> {
    let is_runnable = |meta: fs::Metadata| meta.is_file() && meta.permissions().mode() & 0o100 != 0;
    if command.symlink_metadata().is_ok_and(is_runnable)
        && fs::read(command).is_ok_and(|old| old == text.as_bytes())
    {
        return Ok(());
    }
    files::remove(command).doing("remove", command)?;
    let create = || File::options().write(true).create_new(true).mode(0o755).open(command);
    let mut file = files::with_parents(command, create).doing("create", command)?;
    file.write_all(text.as_bytes()).doing("write", command)
}

/// Makes a `.bin` match `commands`, which are sorted.
pub fn sync(
    dir: &Path,
    commands: &[BinEntry],
    owner: BinOwner,
    way_of: &dyn Fn(&Place) -> CommandWay,
) -> Result<()> {
    clear(dir, commands, owner)?;
    for entry in commands {
        put(dir, entry, way_of(entry.place))?;
    }
    Ok(())
}

/// Removes from a `.bin` what is ours and not among `commands`.
pub fn clear(dir: &Path, commands: &[BinEntry], owner: BinOwner) -> Result<()> {
    if dir.is_symlink() {
        files::remove(dir).doing("remove", dir)?;
    }
    for entry in files::list(dir)? {
        if commands.binary_search_by(|it| OsStr::new(&it.name).cmp(&entry.name)).is_ok() {
            continue;
        }
        let stale = entry.path();
        let is_ours = match owner {
            BinOwner::Project => true,
            BinOwner::Package => match fs::read_link(&stale) {
                Ok(target) => target.starts_with("..") && !target.starts_with("../.."),
                Err(_) => launcher::command_target(&stale).is_some(),
            },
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
    Ok(())
}
