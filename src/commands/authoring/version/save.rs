//! Writes new versions wherever they stand: in manifests, in the ranges that lead to them, and in
//! locks.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::files::{self, Turn};
use crate::foreign::LOCKS;
use crate::foreign::lock::TheirLock;
use crate::format::text::TextFile;
use crate::graph::Graph;
use crate::install::{self, Goal, Options, PreviousLock};
use crate::project::{MemberIndex, Project};
use crate::spec::{Name, Spec, Version, Want, parse_version};
use crate::{limits, lock, ui};

pub struct Bump {
    /// Of the root or a member.
    pub dir: PathBuf,
    pub old: Version,
    pub new: Version,
}

impl Bump {
    pub fn index_in(&self, project: &Project) -> Result<MemberIndex> {
        project.member_at(&project.path_of(&self.dir)).ok_or_else(|| {
            Error::new(format!("{} is no longer a member", self.dir.display()))
                .hint("run the command again")
        })
    }
}

/// `workspace:^1.0.0` for 2.0.0 is `workspace:^2.0.0`. `None` unless the spec is one version with
/// at most `^` or `~`.
fn moved_spec(spec: &str, new: &Version) -> Option<String> {
    let (head, range) = spec.split_at(spec.rfind([':', '@']).map_or(0, |end| end + 1));
    let version = range.trim_start_matches(['^', '~']);
    parse_version(version)?;
    Some(format!("{head}{}{new}", &range[..range.len() - version.len()]))
}

/// Each importer's path, with the name of a dependency that the lock takes from a member.
fn linked_names(graph: &Graph) -> HashSet<(&str, &str)> {
    let mut linked = HashSet::new();
    for importer in graph.importers().map(|index| &graph[index]) {
        for (edge, target) in importer.targets() {
            if graph[target].is_workspace() {
                linked.insert((importer.id.origin.folder().unwrap_or("."), edge.name.as_str()));
            }
        }
    }
    linked
}

/// Moves the ranges that lead to a raised member and would no longer, so that no stranger's package
/// takes its place. Tells whether there were any.
fn move_ranges(
    project: &mut Project,
    bumped: &BTreeMap<MemberIndex, &Bump>,
    locked: Option<&Graph>,
) -> Result<bool> {
    let linked = locked.map(linked_names).unwrap_or_default();
    let mut has_moved = false;
    for index in project.member_indexes() {
        let path = project.path_of(&project.members[index].dir);
        for entry in project.members[index].manifest.dependencies.clone() {
            let (alias_of, range, is_link) = match Spec::parse(&entry.spec) {
                Ok(Spec::Workspace { alias_of, range: Some(range) }) => (alias_of, range, true),
                Ok(Spec::Registry { alias_of, want: Want::Range(range) }) => {
                    (alias_of, range, linked.contains(&(path.as_str(), entry.name.as_str())))
                }
                _ => continue,
            };
            let name = alias_of.as_ref().map_or(entry.name.as_str(), Name::as_str);
            let Some(bump) = project.member_named(name).and_then(|member| bumped.get(&member))
            else {
                continue;
            };
            if !range.accepts(&bump.old) || range.accepts(&bump.new) {
                continue;
            }
            let misfit = format!(
                "{path} asks for {}@{}, which {} does not fit",
                entry.name, entry.spec, bump.new
            );
            if !is_link {
                if locked.is_none() {
                    ui::warn(misfit);
                }
                continue;
            }
            let Some(spec) = moved_spec(&entry.spec, &bump.new) else {
                return Err(
                    Error::new(misfit).hint("widen that range first, or write `workspace:*`")
                );
            };
            project.members[index].change_spec(&entry.name, entry.kind, &spec)?;
            ui::status(format!("{path} now asks for {}@{spec}", entry.name));
            has_moved = true;
        }
    }
    Ok(has_moved)
}

/// The other tools' locks that have the members' versions, with the new ones.
fn their_locks(project: &Project, bumps: &[Bump]) -> Result<Vec<TextFile>> {
    let mut edited = Vec::new();
    for format in LOCKS {
        if let Some(set_version) = format.set_version
            && let Some(mut file) =
                TextFile::read(&project.root.join(format.file), limits::LOCK_BYTES)?
        {
            for bump in bumps {
                set_version(&mut file.text, &project.path_of(&bump.dir), &bump.new.to_string());
            }
            edited.push(file);
        }
    }
    Ok(edited)
}

/// Saves all files or none, and gives the paths of the manifests and of other tools' locks.
pub fn all(
    context: &Context,
    turn: &Turn,
    project: &mut Project,
    bumps: &[Bump],
) -> Result<Vec<PathBuf>> {
    let mut bumped = BTreeMap::new();
    for bump in bumps {
        bumped.insert(bump.index_in(project)?, bump);
    }
    // The lock has no version of the root.
    let concerns_lock = bumped.keys().any(|index| *index != Project::ROOT)
        && files::exists(&project.root.join(lock::FILE))?;
    let options = Options { goal: Goal::LockOnly, ..context.install_options()? };
    let previous = if concerns_lock {
        Some(PreviousLock::read(project, &context.settings, options.lock)?)
    } else {
        None
    };

    let locked =
        previous.as_ref().and_then(|previous| previous.lock.as_ref()).map(|lock| &lock.graph);
    let has_moved_ranges = move_ranges(project, &bumped, locked)?;
    for (index, bump) in &bumped {
        project.members[*index].set_version(&bump.new.to_string())?;
    }
    let their_locks = their_locks(project, bumps)?;
    let paths = project.edited_files().chain(&their_locks).map(|file| file.path.clone()).collect();
    project.attached.extend(their_locks.iter().map(TextFile::to_edit));
    if let Some(previous) = previous {
        install::run(project, &context.session(options.refresh.clone())?, previous, &options)?;
        return Ok(paths);
    }
    let manifests = project.edited_files().map(TextFile::to_edit);
    files::save(turn, manifests.chain(project.attached.iter().cloned()).collect())?;
    if has_moved_ranges && let Some(theirs) = TheirLock::find(project, &context.settings)? {
        ui::warn(format!("{} still has the old ranges", theirs.name()));
    }
    Ok(paths)
}

#[test]
fn a_range_keeps_its_form_when_it_moves() {
    let moved = |spec| moved_spec(spec, &Version::new(2, 0, 0));
    assert_eq!(moved("workspace:^1.0.0").unwrap(), "workspace:^2.0.0");
    assert_eq!(moved("workspace:@a/b@~1.2.3-rc.1").unwrap(), "workspace:@a/b@~2.0.0");
    assert_eq!(moved("1.0.0").unwrap(), "2.0.0");
    assert_eq!(moved("workspace:>=1 <2"), None);
}
