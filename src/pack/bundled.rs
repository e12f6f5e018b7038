//! Finds the installed packages that `bundleDependencies` puts into a tarball, with all that they
//! need.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::limits;
use crate::project::Member;
use crate::spec::{DependencyKind, Name};

/// The folder that Node would load a package from.
struct InstalledAt {
    /// In a `node_modules`, where it may be a symlink.
    found: PathBuf,
    real: PathBuf,
}

fn installed(dir: &Path, name: &Name) -> Option<InstalledAt> {
    let found = dir
        .ancestors()
        .map(|above| above.join("node_modules").join(name.as_str()))
        .find(|path| path.is_dir())?;
    Some(InstalledAt { real: found.canonicalize().ok()?, found })
}

fn folder_in(above: &str, name: &Name) -> String {
    format!("{above}node_modules/{name}/")
}

/// The copy of `name` that Node would load from the folder `prefix` of the tarball.
fn visible_copy<'a>(
    placed: &'a BTreeMap<String, Member>,
    prefix: &str,
    name: &Name,
) -> Option<&'a Member> {
    let mut folders = prefix.rmatch_indices('/').map(|(end, _)| &prefix[..=end]).chain([""]);
    folders.find_map(|above| placed.get(&folder_in(above, name)))
}

/// Each bundled package by its folder in the tarball, which ends in `/`.
pub fn packages(member: &Member) -> Result<BTreeMap<String, Member>> {
    let mut placed: BTreeMap<String, Member> = BTreeMap::new();
    let mut open = VecDeque::from([(String::new(), member.clone())]);
    while let Some((prefix, dependent)) = open.pop_front() {
        for dependency in &dependent.manifest.dependencies {
            let is_needed =
                matches!(dependency.kind, DependencyKind::Prod | DependencyKind::Optional);
            if !is_needed
                || (prefix.is_empty() && !member.manifest.bundled.contains(&dependency.name))
            {
                continue;
            }

            let name = Name::parse(&dependency.name)?;
            let Some(InstalledAt { found, real }) = installed(&dependent.dir, &name) else {
                if dependency.kind == DependencyKind::Optional
                    || dependent.manifest.dependency(name.as_str()) != Some(dependency)
                {
                    continue;
                }
                return Err(Error::new(format!("{name} is to be bundled, but is not installed"))
                    .note(format!("needed in {}", dependent.dir.display()))
                    .hint("run `ara install` first"));
            };

            let folder = if let Some(visible) = visible_copy(&placed, &prefix, &name) {
                if visible.dir == real {
                    continue;
                }
                folder_in(&prefix, &name)
            } else if let Ok(inside) = found.strip_prefix(&member.dir)
                && inside.starts_with("node_modules")
                && prefix.starts_with(&parent_of(inside, &name))
            {
                format!("{}/", inside.display())
            } else if found.starts_with(&dependent.dir) {
                folder_in(&prefix, &name)
            } else {
                // What lies outside the package, as in a workspace, goes as far up as no other copy
                // is in the way.
                folder_in("", &name)
            };
            if folder.len() > limits::PATH_BYTES || placed.len() >= limits::PACKAGES {
                let message = format!("{name} cannot be bundled, as its copies nest without end");
                return Err(Error::new(message).hint("settle on one version of it in `overrides`"));
            }

            let package = Member::read(&real)?.unwrap_or_else(|| Member::empty(&real));
            open.push_back((folder.clone(), package.clone()));
            placed.insert(folder, package);
        }
    }
    Ok(placed)
}

/// What precedes `node_modules/NAME` in a path.
fn parent_of(path: &Path, name: &Name) -> String {
    path.to_string_lossy()
        .strip_suffix(&format!("node_modules/{name}"))
        .unwrap_or_default()
        .to_owned()
}
