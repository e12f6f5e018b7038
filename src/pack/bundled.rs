//! Finds the installed packages that `bundleDependencies` puts into a tarball, with all that they need.

use std::collections::{BTreeMap, VecDeque};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::limits;
use crate::project::Member;
use crate::spec::{DependencyKind, Name};

/// The real folder that Node would load for `name` from `dir`.
fn installed(dir: &Path, name: &Name) -> Option<(PathBuf, PathBuf)> {
    let found = dir
        .ancestors()
        .map(|above| above.join("node_modules").join(name.as_str()))
        .find(|path| path.is_dir())?;
    Some((found.canonicalize().ok()?, found))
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
            let Some((real, found)) = installed(&dependent.dir, &name) else {
                if dependency.kind == DependencyKind::Optional
                    || dependent.manifest.dependency(name.as_str()) != Some(dependency)
                {
                    continue;
                }
                return Err(Error::new(format!("{name} is to be bundled, but is not installed"))
                    .note(format!("needed in {}", dependent.dir.display()))
                    .hint("run `ara install` first"));
            };
            let folder_in = |above: &str| format!("{above}node_modules/{name}/");
            let mut above = prefix.rmatch_indices('/').map(|(end, _)| &prefix[..=end]).chain([""]);
            // What lies outside the package, as in a workspace, goes as far up as no other copy is in the way.
            let folder = match (
                above.find_map(|above| placed.get(&folder_in(above))),
                found.strip_prefix(&member.dir),
            ) {
                (Some(visible), _) if visible.dir == real => continue,
                (None, Ok(inside))
                    if inside.starts_with("node_modules")
                        && prefix.starts_with(&parent_of(inside, &name)) =>
                {
                    format!("{}/", inside.display())
                }
                (None, _) if !found.starts_with(&dependent.dir) => folder_in(""),
                _ => folder_in(&prefix),
            };
            if folder.len() > limits::PATH_BYTES || placed.len() >= limits::PACKAGES {
                return Err(Error::new(format!(
                    "{name} cannot be bundled, as its copies nest without end"
                ))
                .hint("settle on one version of it in `overrides`"));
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
