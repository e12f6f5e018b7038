//! The folder that is deployed into. It changes only once all is ready.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::error::{Error, IoContext, Result};
use crate::{config, files, sys, ui};

/// Lists the files of the last deployment outside `node_modules`, which are the only ones that may be replaced.
const MARK: &str = "node_modules/.ara/deployed";
const DRAFT: &str = ".ara-draft";
/// The time that npm gives the files of a tarball.
const USUAL_TIME: u64 = 499_162_500;

pub struct Target {
    pub dir: PathBuf,
    is_new: bool,
}

/// The deployment while it is made: inside the target, which may be a mount point.
pub struct Draft {
    pub dir: PathBuf,
    target: Target,
}

/// All but folders below `dir`, and outside its `node_modules`.
fn own_files(dir: &Path) -> BTreeSet<String> {
    let (mut found, mut open) = (BTreeSet::new(), files::names_in(dir));
    open.retain(|name| name != "node_modules" && name != DRAFT);
    while let Some(path) = open.pop() {
        match dir.join(&path).symlink_metadata().is_ok_and(|meta| meta.is_dir()) {
            true => open.extend(files::names_in(&dir.join(&path)).iter().map(|name| format!("{path}/{name}"))),
            false => _ = found.insert(path),
        }
    }
    found
}

impl Target {
    pub fn check(dir: &Path) -> Result<Self> {
        let is_new = dir.symlink_metadata().is_err();
        if !is_new && !dir.is_dir() {
            return Err(Error::new(format!("{} is not a folder", dir.display())).hint("name a new or an empty folder"));
        }
        let ours: Option<BTreeSet<String>> =
            fs::read(dir.join(MARK)).ok().and_then(|list| serde_json::from_slice(&list).ok());
        let mut others: Vec<String> =
            own_files(dir).into_iter().filter(|file| ours.as_ref().is_none_or(|ours| !ours.contains(file))).collect();
        others.extend((ours.is_none() && dir.join("node_modules").exists()).then(|| "node_modules".into()));
        if !others.is_empty() {
            return Err(Error::new(format!(
                "{} holds files that no deployment put there: {}",
                dir.display(),
                ui::some_of(others, 5)
            ))
            .hint("name a new or an empty folder"));
        }
        let existing = dir.ancestors().find(|above| above.exists()).unwrap_or(dir);
        let real = existing.canonicalize().doing("find", existing)?;
        Ok(Self { dir: real.join(dir.strip_prefix(existing).unwrap_or(dir)).components().collect(), is_new })
    }

    pub fn draft(self) -> Result<Draft> {
        let dir = self.dir.join(DRAFT);
        files::remove(&dir).and_then(|()| fs::create_dir_all(&dir)).doing("create", &dir)?;
        Ok(Draft { dir, target: self })
    }
}

/// Gives everything below `path` one time and plain modes, and removes the links that lead out of `top`.
fn normalize(top: &Path, path: &Path, time: SystemTime) -> io::Result<()> {
    let meta = path.symlink_metadata()?;
    if meta.is_symlink() {
        let (link, holder) = (fs::read_link(path)?, path.parent().unwrap_or(top));
        let target = files::normalize(&holder.join(&link));
        if link.is_absolute() || !target.starts_with(top) {
            fs::remove_file(path)?;
            if !target.starts_with(top) {
                ui::verbose(|| format!("left out {}, a link to {}", path.display(), target.display()));
                return Ok(());
            }
            std::os::unix::fs::symlink(files::relative(holder, &target), path)?;
        }
        return sys::set_time(path, time);
    }
    let mode = if meta.is_dir() || meta.permissions().mode() & 0o111 != 0 { 0o755 } else { 0o644 };
    if meta.permissions().mode() & 0o7777 != mode {
        fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    }
    for entry in meta.is_dir().then(|| fs::read_dir(path)).transpose()?.into_iter().flatten() {
        normalize(top, &entry?.path(), time)?;
    }
    sys::set_time(path, time)
}

impl Draft {
    pub fn finish(self) -> Result<()> {
        let fixed = config::variable("SOURCE_DATE_EPOCH").and_then(|text| text.trim().parse().ok());
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(fixed.unwrap_or(USUAL_TIME).min(u32::MAX.into()));
        let (draft, target, mark) = (&self.dir, &self.target.dir, self.dir.join(MARK));
        let put_in_place = || {
            files::remove(&draft.join("node_modules/.ara"))?;
            files::with_parents(&mark, || fs::write(&mark, serde_json::to_vec(&own_files(draft))?))?;
            normalize(draft, draft, time)?;
            // `node_modules` has the mark, so it goes last and comes first: what a kill leaves is still ours.
            let mut old = files::names_in(target);
            old.sort_by_key(|name| name == "node_modules");
            old.iter().filter(|name| *name != DRAFT).try_for_each(|name| files::remove(&target.join(name)))?;
            let mut new = files::names_in(draft);
            new.sort_by_key(|name| name != "node_modules");
            for name in new {
                fs::rename(draft.join(&name), target.join(&name))?;
                sys::set_time(&target.join(name), time)?;
            }
            fs::remove_dir(draft)
        };
        put_in_place().doing("write", target)?;
        // The folder itself may be someone else's.
        let _ = sys::set_time(target, time);
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // What cannot be removed now goes with the next deployment.
        let _ = files::remove(&self.dir);
        let _ = self.target.is_new.then(|| fs::remove_dir(&self.target.dir));
    }
}
