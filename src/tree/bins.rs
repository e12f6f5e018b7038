//! The `.bin` folders.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::layout::{Kind, Layout, Place};
use crate::error::{IoContext, Result};
use crate::files;
use crate::graph::{EdgeKind, Graph, PackageId};
use crate::project::Member;
use crate::scan::shadows_a_command;
use crate::store::Commands;

/// For each place that has a `.bin`: its commands, and the file of each.
pub type Bins = BTreeMap<usize, BTreeMap<String, PathBuf>>;

/// The commands that are named like one of the machine's, and whose packages the project has not asked for itself.
/// Linked, they would run in every script of the project.
#[derive(Default)]
pub struct Withheld(BTreeSet<String>);

impl Withheld {
    pub fn notice(&self) -> Option<String> {
        (!self.0.is_empty()).then(|| {
            let commands = crate::ui::some_of(&self.0, usize::MAX);
            format!("not linked, as it would hide the machine's own command (command-shadowing): {commands}; a package that package.json names gets all its commands")
        })
    }
}

pub fn plan(
    graph: &Graph,
    layout: &Layout,
    commands_of: &dyn Fn(&Place) -> Commands,
) -> (Bins, Withheld) {
    let declared = graph.importers().flat_map(|importer| graph[importer].targets());
    let declared =
        declared.filter(|(edge, _)| edge.kind != EdgeKind::Supplied).map(|(_, target)| target);
    let named: HashSet<&PackageId> =
        declared.chain(graph.importers()).map(|package| &graph[package].id).collect();
    let mut withheld = Withheld::default();
    let bins = assign(layout, &mut |place| {
        let (mut commands, id) = (commands_of(place), &graph[place.package].id);
        let is_bundled = place.kind == Kind::Shipped;
        if !commands.is_empty() && (is_bundled || !named.contains(id)) {
            let owner = if is_bundled { format!("{} in {id}", place.name) } else { id.to_string() };
            let hiding = commands.keys().filter(|name| shadows_a_command(name));
            withheld.0.extend(hiding.map(|name| format!("`{name}` of {owner}")));
            commands.retain(|name, _| !shadows_a_command(name));
        }
        commands
    });
    (bins, withheld)
}

fn assign(layout: &Layout, commands_of: &mut dyn FnMut(&Place) -> Commands) -> Bins {
    let mut bins = Bins::new();
    // Direct dependencies are placed first, so theirs win.
    for place in layout.places.iter().filter(|place| place.kind != Kind::Folder) {
        for ((name, file), parent) in
            commands_of(place).into_iter().zip(place.parent.into_iter().cycle())
        {
            bins.entry(parent).or_default().entry(name).or_insert_with(|| place.dir.join(file));
        }
    }
    // A member whose hoisted dependency lost a command to another package gets a link of its own.
    for (index, member) in
        layout.places.iter().enumerate().skip(1).take_while(|(_, place)| place.kind == Kind::Folder)
    {
        for used in member.uses.iter().map(|used| &layout.places[*used]) {
            for (name, file) in commands_of(used) {
                let found =
                    layout.lookup_path(index).find_map(|place| bins.get(&place)?.get(&name));
                if !found.is_some_and(|found| {
                    member.uses.iter().any(|used| found.starts_with(&layout.places[*used].dir))
                }) {
                    bins.entry(index).or_default().insert(name, used.dir.join(file));
                }
            }
        }
    }
    bins
}

/// The commands of a folder of the user's. Their files are made executable, as npm makes them.
pub fn folder_commands(member: &Member) -> Result<Commands> {
    let commands = member.commands()?;
    for path in commands.values().map(|file| member.dir.join(file)) {
        if let Some(meta) = fs::symlink_metadata(&path)
            .ok()
            .filter(|meta| meta.is_file() && meta.permissions().mode() & 0o100 == 0)
        {
            // On a read-only checkout the command is linked all the same.
            let _ = fs::set_permissions(
                &path,
                fs::Permissions::from_mode(meta.permissions().mode() | 0o111),
            );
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
    let create = || files::with_parents(link, || std::os::unix::fs::symlink(target, link));
    match create() {
        Err(_) if fs::read_link(link).is_ok_and(|old| old == target) => Ok(()),
        Err(_) => files::remove(link).and_then(|()| create()).doing("link", link),
        Ok(()) => Ok(()),
    }
}

/// Whose `.bin` it is, which tells what in it is ours to remove.
#[derive(Clone, Copy, PartialEq)]
pub enum Owner {
    /// All of it.
    Project,
    /// The links to packages beside it. An archive may ship files here.
    Package,
    /// Only links that lead nowhere.
    Stranger,
}

/// Makes a `.bin` match `commands`.
pub fn sync(dir: &Path, commands: &BTreeMap<String, PathBuf>, owner: Owner) -> Result<()> {
    let (exclusive, is_nested) = (owner == Owner::Project, owner == Owner::Package);
    if dir.is_symlink() {
        files::remove(dir).doing("remove", dir)?;
    }
    for entry in files::list(dir)? {
        if entry.name.to_str().is_some_and(|name| commands.contains_key(name)) {
            continue;
        }
        let stale = entry.path();
        // Another tool's shims are files, and name a folder that is gone.
        let is_ours = fs::read_link(&stale)
            .is_ok_and(|target| target.starts_with("..") && !target.starts_with("../.."));
        if exclusive
            || (is_ours && is_nested)
            || (entry.kind.is_symlink() && !files::exists(&stale)?)
        {
            files::remove(&stale).doing("remove", &stale)?;
        }
    }
    if commands.is_empty() && owner != Owner::Stranger {
        // This fails, as it should, at the first folder that still holds something.
        let _ = dir.ancestors().take(2).try_for_each(|dir| {
            fs::remove_dir(dir)
                .or_else(|error| if files::is_missing(&error) { Ok(()) } else { Err(error) })
        });
    }
    commands
        .iter()
        .try_for_each(|(name, file)| ensure_symlink(&dir.join(name), &files::relative(dir, file)))
}
