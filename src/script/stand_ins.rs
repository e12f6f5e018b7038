//! Links to Ara under the names of the other package managers, for the `PATH` of scripts.

use std::collections::BTreeSet;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::{fs, io};

use crate::foreign::TOOLS;
use crate::spec::Hash;
use crate::{config, files, sys, ui};

const FOLDER_PREFIX: &str = "ara-stand-ins-";

/// Whether a link is one of those that scripts get, and none that the user made with `ara shims`.
pub fn is_for_scripts(link: &Path) -> bool {
    link.ancestors()
        .take(3)
        .filter_map(|dir| dir.file_name()?.to_str())
        .any(|name| name.starts_with(FOLDER_PREFIX))
}

fn links_in(dir: &Path) -> BTreeSet<PathBuf> {
    let programs = TOOLS.iter().flat_map(|tool| tool.programs);
    programs.map(|it| dir.join(it.own_folder.unwrap_or_default()).join(it.name)).collect()
}

/// Whoever can write to the folder decides what scripts run, so it has to be this user's alone.
fn fill(dir: &Path, ara: &Path) -> io::Result<()> {
    let made = fs::DirBuilder::new().mode(0o755).create(dir);
    // Why it could not be made says more than that it is missing.
    let meta = dir.symlink_metadata().map_err(|error| made.err().unwrap_or(error))?;
    if !meta.is_dir() || meta.uid() != sys::user_id() || meta.mode() & 0o022 != 0 {
        return Err(io::ErrorKind::PermissionDenied.into());
    }

    for link in links_in(dir) {
        let leads_to_ara = || fs::read_link(&link).is_ok_and(|target| target == ara);
        if leads_to_ara() {
            continue;
        }
        // Another Ara may be making the same link.
        if let Err(error) = files::with_parents(&link, || symlink(ara, &link))
            && !leads_to_ara()
        {
            return Err(error);
        }
    }
    Ok(())
}

/// The folder of the links. It is in the temp folder, as a container often has no other place to
/// write to, and as an install that keeps no store must leave `ARA_HOME` alone.
pub fn folder(root: &Path) -> Option<&'static Path> {
    static FOLDER: OnceLock<Option<PathBuf>> = OnceLock::new();
    FOLDER.get_or_init(|| make_folder(root)).as_deref()
}

fn make_folder(root: &Path) -> Option<PathBuf> {
    let ara = std::env::current_exe().ok()?;
    let digest = Hash::of(ara.as_os_str().as_encoded_bytes()).short();
    let name = format!("{FOLDER_PREFIX}{}-{digest}", sys::user_id());

    let path = std::env::var_os("PATH").unwrap_or_default();
    let inherited = std::env::split_paths(&path).filter(|dir| dir.ends_with(&name));
    let mut parents = vec![
        std::env::temp_dir(),
        "/tmp".into(),
        "/dev/shm".into(),
        root.join("node_modules/.ara"),
    ];
    if let Ok(home) = config::ara_home() {
        parents.push(home);
    }
    let fresh = parents.iter().filter(|dir| dir.is_absolute()).map(|dir| dir.join(&name));

    let found = inherited.chain(fresh).find(|dir| fill(dir, &ara).is_ok());
    if found.is_none() {
        ui::warn(
            "scripts get no stand-ins for npm and its like, as no folder takes their links; set \
             TMPDIR",
        );
    }
    found
}
