//! The folder that is deployed into. It changes only once all is ready.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::error::{Error, IoContext, Result};
use crate::files::{self, DRAFT, Turn};
use crate::format::text;
use crate::{config, limits, sys, ui};

/// Lists the files of the last deployment outside `node_modules`, which are the only ones that may
/// be replaced.
const MARK: &str = "node_modules/.ara/deployed";
/// The time that npm gives the files of a tarball.
const USUAL_TIME: u64 = 499_162_500;

#[derive(Clone)]
pub struct DeployTarget {
    pub dir: PathBuf,
    is_new: bool,
}

/// The deployment while it is made: inside the target, which may be a mount point.
pub struct Draft {
    pub dir: PathBuf,
    target: DeployTarget,
    _turn: Turn,
}

/// The files, links and empty folders below `dir`, outside its `node_modules`.
fn leaves(dir: &Path) -> Result<BTreeSet<PathBuf>> {
    let mut found = BTreeSet::new();
    files::walk(dir, &mut |path, _| {
        if path == "node_modules" || path == DRAFT {
            return Ok(false);
        }
        if let Some(folder) = path.parent() {
            found.remove(folder);
        }
        found.insert(path.to_owned());
        Ok(true)
    })?;
    Ok(found)
}

/// The entries of `dir` that the last deployment made. Fails if that would take anything else with
/// it.
fn replaceable(dir: &Path) -> Result<BTreeSet<OsString>> {
    let mark = text::read_bytes(&dir.join(MARK), limits::LOCK_BYTES)?;
    let marked: Option<Vec<PathBuf>> = mark.and_then(|list| serde_json::from_slice(&list).ok());
    let ours: BTreeSet<&Path> = marked.iter().flatten().flat_map(|path| path.ancestors()).collect();
    let mut names = BTreeSet::new();
    let mut others = Vec::new();
    for path in leaves(dir)? {
        if ours.contains(path.as_path()) {
            names.extend(path.iter().next().map(OsString::from));
            continue;
        }
        // An empty folder at the top, such as a volume's `lost+found`, simply stays.
        let is_folder = files::lstat(&dir.join(&path))?.is_some_and(|meta| meta.is_dir());
        if !is_folder || path.iter().count() > 1 {
            others.push(path.display().to_string());
        }
    }
    if files::lstat(&dir.join("node_modules"))?.is_some() {
        if marked.is_some() {
            names.insert("node_modules".into());
        } else {
            others.push("node_modules".into());
        }
    }
    if !others.is_empty() {
        let others = ui::some_of(others, 5);
        return Err(Error::new(format!(
            "{} holds files that no deployment put there: {others}",
            dir.display()
        ))
        .hint("name a new or an empty folder"));
    }
    Ok(names)
}

impl DeployTarget {
    pub fn check(dir: &Path) -> Result<Self> {
        let is_new = files::lstat(dir)?.is_none();
        if !is_new && !files::is_folder(dir)? {
            return Err(Error::new(format!("{} is not a folder", dir.display()))
                .hint("name a new or an empty folder"));
        }
        replaceable(dir)?;
        let existing = dir.ancestors().find(|above| above.exists()).unwrap_or(dir);
        let real = existing.canonicalize().doing("find", existing)?;
        Ok(Self {
            dir: real.join(dir.strip_prefix(existing).unwrap_or(dir)).components().collect(),
            is_new,
        })
    }

    pub fn draft(self) -> Result<Draft> {
        fs::create_dir_all(&self.dir).doing("create", &self.dir)?;
        let turn = Turn::take(&self.dir)?;
        let holder = self.dir.join(DRAFT);
        let draft = Draft { dir: holder.join("new"), target: self, _turn: turn };
        files::remove(&holder)
            .and_then(|()| fs::create_dir_all(&draft.dir))
            .doing("create", &holder)?;
        Ok(draft)
    }
}

/// Gives everything below `path` one time and plain modes, and removes the links that lead out of
/// `top`.
fn normalize(top: &Path, path: &Path, time: SystemTime, warnings: &mut Vec<String>) -> Result<()> {
    let meta = path.symlink_metadata().doing("read", path)?;
    if meta.is_symlink() {
        let link = fs::read_link(path).doing("read", path)?;
        let holder = path.parent().unwrap_or(top);
        let target = files::normalize(&holder.join(&link));
        if !target.starts_with(top) {
            let shown = path.strip_prefix(top).unwrap_or(path).display();
            warnings.push(format!(
                "{shown} is left out, as it is a link to {}, outside the deployment",
                target.display()
            ));
            return fs::remove_file(path).doing("remove", path);
        }
        if link.is_absolute() {
            crate::tree::ensure_symlink(path, &files::relative(holder, &target))?;
        }
        return sys::set_time(path, time).doing("write", path);
    }
    let mode = if meta.is_dir() || meta.permissions().mode() & 0o111 != 0 { 0o755 } else { 0o644 };
    if meta.permissions().mode() & 0o7777 != mode {
        fs::set_permissions(path, fs::Permissions::from_mode(mode)).doing("write", path)?;
    }
    if meta.is_dir() {
        for inner in files::paths_in(path)? {
            normalize(top, &inner, time, warnings)?;
        }
    }
    sys::set_time(path, time).doing("write", path)
}

/// Makes all of the moves, or takes back those that were made.
fn move_all(moves: &[(PathBuf, PathBuf)]) -> Result<()> {
    for (done, (from, to)) in moves.iter().enumerate() {
        if let Err(error) = fs::rename(from, to) {
            // At every point what is there is a deployment's, so the next one mends what cannot be
            // taken back.
            for (from, to) in moves[..done].iter().rev() {
                if fs::rename(to, from).is_err() {
                    break;
                }
            }
            return Err(Error::io("move", from, &error));
        }
    }
    Ok(())
}

impl Draft {
    /// Puts the target's path in the place of the draft's in what scripts have made, and gives a
    /// warning of those files.
    fn relocate(&self, tied_files: &[PathBuf]) -> Result<Option<String>> {
        let mut names = Vec::new();
        let mut programs = Vec::new();
        for path in tied_files {
            let name = path.strip_prefix(&self.dir).unwrap_or(path).display().to_string();
            let text = String::from_utf8(fs::read(path).doing("read", path)?)
                .ok()
                .filter(|text| !text.contains('\0'));
            match (text, self.dir.to_str(), self.target.dir.to_str()) {
                (Some(text), Some(draft), Some(target)) => {
                    fs::write(path, text.replace(draft, target)).doing("write", path)?;
                    names.push(name);
                }
                _ => programs.push(name),
            }
        }
        Ok(match (&programs[..], &names[..]) {
            ([], []) => None,
            ([], _) => Some(format!(
                "the deployment may not run once it is moved, as a script has put its path \
                 into {}",
                ui::some_of(names, 4)
            )),
            _ => Some(format!(
                "the deployment may not run, as a script has put the path that it was built at \
                 into {}",
                ui::some_of(programs, 4)
            )),
        })
    }

    /// What other tools keep beside the packages, such as `.cache`, outlives a deployment.
    fn carry_over(&self) -> Result<()> {
        let modules = self.dir.join("node_modules");
        for entry in files::list(&self.target.dir.join("node_modules"))? {
            let is_package = !entry.starts_with(".") && !entry.kind.is_file();
            if !is_package
                && entry.name != ".bin"
                && files::lstat(&modules.join(&entry.name))?.is_none()
            {
                files::link_tree(&entry.path(), &modules.join(&entry.name))?;
            }
        }
        Ok(())
    }

    /// Moves the draft into the place of the last deployment. Gives the warnings.
    pub fn finish(&self, tied_files: &[PathBuf]) -> Result<Vec<String>> {
        let mut warnings = Vec::from_iter(self.relocate(tied_files)?);
        let fixed = config::variable("SOURCE_DATE_EPOCH").and_then(|text| text.trim().parse().ok());
        let time = SystemTime::UNIX_EPOCH
            + Duration::from_secs(fixed.unwrap_or(USUAL_TIME).min(u32::MAX.into()));
        let draft = &self.dir;
        let target = &self.target.dir;
        let leaves = leaves(draft)?;
        let marked: BTreeSet<&str> = leaves.iter().filter_map(|path| path.to_str()).collect();
        let mark = draft.join(MARK);
        files::remove(&draft.join("node_modules/.ara")).doing("write", &mark)?;
        files::with_parents(&mark, || fs::write(&mark, serde_json::to_vec(&marked)?))
            .doing("write", &mark)?;
        normalize(draft, draft, time, &mut warnings)?;

        let mut old = Vec::from_iter(replaceable(target)?);
        self.carry_over()?;
        let mut new: Vec<OsString> =
            files::list(draft)?.into_iter().map(|entry| entry.name).collect();
        // `node_modules` has the mark, so it goes last and comes first: what a kill leaves is still
        // ours.
        old.sort_by_key(|name| name == "node_modules");
        new.sort_by_key(|name| name != "node_modules");
        let aside = target.join(DRAFT).join("old");
        fs::create_dir(&aside).doing("create", &aside)?;
        let out = old.iter().map(|name| (target.join(name), aside.join(name)));
        let moves: Vec<_> =
            out.chain(new.iter().map(|name| (draft.join(name), target.join(name)))).collect();
        move_all(&moves)?;
        for path in new.iter().map(|name| target.join(name)) {
            sys::set_time(&path, time).doing("write", &path)?;
        }
        files::remove(&target.join(DRAFT)).doing("remove", &target.join(DRAFT))?;
        // The folder itself may be someone else's.
        let _ = sys::set_time(target, time);
        Ok(warnings)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // What cannot be removed now goes with the next deployment.
        let _ = files::remove(&self.target.dir.join(DRAFT));
        if self.target.is_new {
            let _ = fs::remove_dir(&self.target.dir);
        }
    }
}
