//! Makes a second checkout of a shared tree from a record of the first, with no lock parsed and no index read.
//!
//! The record holds only where every input of the first install is the same, so resolving and reviewing would come
//! out the same too.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::last::Summary;
use super::link::SHARED_TREE;
use super::summary::fingerprint;
use super::{Options, Report, said, shared};
use crate::config::LayoutKind;
use crate::error::{IoContext, Result};
use crate::format::{json, time};
use crate::lock::{self, Body};
use crate::project::Project;
use crate::review::Folders;
use crate::source::Session;
use crate::spec::Hash;
use crate::store::{HistoryEntry, claims};
use crate::sys::Stamp;
use crate::tree::{self, State, Watch};
use crate::{files, foreign, ui};

#[derive(Serialize, Deserialize)]
struct Record {
    /// The files that the install read beyond the manifests and the lock.
    inputs: Vec<(String, Option<Hash>)>,
    /// What the tree's builds could see of the machine, if it has any.
    surroundings: Option<String>,
    graph: Hash,
    summary: Summary,
    placed: BTreeMap<String, tree::Placed>,
    links: Vec<(String, String)>,
    /// What other tools read in `node_modules`.
    texts: Vec<(String, String)>,
    /// The path from the first checkout to the tree, which those have in them.
    way_to_tree: PathBuf,
}

/// `None` where no record applies.
fn key_and_lock(project: &Project, session: &Session, options: &Options) -> Option<(Hash, String)> {
    let is_plain =
        options.is_plain() && options.links.as_ref().is_none_or(Vec::is_empty) && !options.no_save;
    (session.settings.layout == LayoutKind::Shared && is_plain).then_some(())?;
    let lock = lock::read_file(&project.root).ok()??.text;
    Some((
        Hash::of(format!(
            "{} {}",
            fingerprint(project, &session.settings, options),
            Hash::of(&lock)
        )),
        lock,
    ))
}

/// What is in a file or a folder of the project. One outside is large, and known by its stamp.
fn digest(root: &Path, path: &str) -> Result<Option<Hash>> {
    let full = root.join(path);
    if path.starts_with('/') {
        return Ok(Some(Hash::of(format!("{:?}", Stamp::at(&full)))));
    }
    let Some(meta) = files::stat(&full)? else { return Ok(None) };
    if !meta.is_dir() {
        return Hash::of_file(&full).map(Some).doing("read", &full);
    }
    let names: Vec<_> = files::list(&full)?.into_iter().map(|entry| entry.name).collect();
    Ok(Some(Hash::of(names.join("/".as_ref()).as_encoded_bytes())))
}

/// Leaves a record of the install that has just finished, if another checkout could use it.
pub fn record(project: &Project, session: &Session, options: &Options) {
    let make = || {
        let ((key, lock), root) = (key_and_lock(project, session, options)?, &project.root);
        let (summary, State { placed, .. }) = (Summary::last(root), State::read(root));
        let tree =
            fs::read_link(root.join(SHARED_TREE)).ok().filter(|_| summary.fingerprint.is_some())?;
        // Linked folders, and commands that a member has by a folder's files, would have to be looked at again.
        let are_members = summary.scans.iter().all(|scan| project.member_at(&scan.path).is_some());
        let has_bin_folder =
            project.members.iter().any(|member| member.json["directories"]["bin"].is_string());
        (are_members && !has_bin_folder && summary.scope.as_ref()?.links.is_empty())
            .then_some(())?;

        let mut commands = Vec::new();
        for bin in summary.watch.folders().filter(|dir| dir.ends_with(".bin")) {
            for entry in files::list(&root.join(bin)).ok()? {
                commands.push(format!("{bin}/{}", entry.name.to_str()?));
            }
        }
        let link = |path: String| {
            Some((fs::read_link(root.join(&path)).ok()?.to_str()?.to_owned(), path))
                .map(|(to, path)| (path, to))
        };
        let links = [SHARED_TREE.to_owned()]
            .into_iter()
            .chain(placed.keys().cloned())
            .chain(commands)
            .map(link)
            .collect::<Option<_>>()?;
        let text = |path: &str| Some((path.to_owned(), fs::read_to_string(root.join(path)).ok()?));
        let is_input = |path: &&str| {
            *path != lock::FILE
                && !path.starts_with("node_modules/")
                && !Path::new(path).starts_with(&tree)
        };
        let mut inputs = Vec::new();
        for path in summary.watch.files().filter(is_input) {
            inputs.push((path.to_owned(), digest(root, path).ok()?));
        }

        let surroundings = summary.has_builds.then(|| shared::surroundings(&session.settings));
        let texts = foreign::tree_records().map(|record| record.path).filter_map(text).collect();
        let graph = Body::hash_in(&lock)?;
        let way_to_tree = files::relative(root, &tree);
        let record =
            Record { inputs, surroundings, graph, summary, placed, links, texts, way_to_tree };
        session
            .store
            .has_graph(&record.graph)
            .then(|| session.store.remember_front(&key, &record).ok())?
    };
    // Without it, the next checkout takes the usual way.
    make();
}

/// `None` if the project has to take the usual way.
pub fn attempt(project: &Project, session: &Session, options: &Options) -> Result<Option<Report>> {
    let root = &project.root;
    let find = || {
        let is_fresh = || {
            project
                .members
                .iter()
                .all(|member| member.dir.join("node_modules").symlink_metadata().is_err())
        };
        let (key, lock) = (!options.is_thorough)
            .then(|| key_and_lock(project, session, options))?
            .filter(|_| is_fresh())?;
        let record: Record = session.store.recall_front(&key)?;
        let holds = !(options.interactive && record.summary.unreviewed > 0)
            && record
                .inputs
                .iter()
                .all(|(path, then)| digest(root, path).is_ok_and(|now| now == *then))
            && record
                .surroundings
                .as_ref()
                .is_none_or(|then| *then == shared::surroundings(&session.settings))
            && shared::is_finished(record.summary.scope.as_ref()?.shape.base.as_ref()?.as_ref());
        holds.then_some((record, lock))
    };
    let Some((Record { graph, mut summary, placed, links, texts, way_to_tree, .. }, lock)) = find()
    else {
        return Ok(None);
    };
    for member in &project.members[1..] {
        tree::folder_commands(member)?;
    }
    let scans = Folders::new(root, summary.scans.iter().map(|scan| scan.path.clone())).scans(&[])?;
    if !scans.iter().map(|scan| &scan.verdict).eq(summary.scans.iter().map(|scan| &scan.verdict)) {
        return Ok(None);
    }

    let entry = HistoryEntry { graph, time: time::now(), command: ui::mask(&options.command) };
    // A read-only store needs no protection from `gc`.
    let _ = session.store.remember_graph(root, entry, &lock);
    let Some(tree) = summary.scope.as_ref().and_then(|scope| scope.shape.base.clone()) else {
        return Ok(None);
    };
    claims::claim(tree.as_ref(), root)?;
    links
        .iter()
        .try_for_each(|(path, target)| tree::ensure_symlink(&root.join(path), target.as_ref()))?;
    let start_of_string =
        |way: &Path| json::quote(&way.to_string_lossy()).trim_end_matches('"').to_owned();
    let old_way = start_of_string(&way_to_tree);
    let new_way = start_of_string(&files::relative(root, tree.as_ref()));
    for (path, text) in &texts {
        files::replace(&root.join(path), |file| {
            file.write_all(text.replace(&old_way, &new_way).as_bytes())
        })?;
    }
    let (files, folders) = (
        summary.watch.files().map(String::from).collect(),
        summary.watch.folders().map(String::from).collect(),
    );
    (summary.watch, summary.scans) = (Watch::of(root, files, folders)?, scans);
    summary.root = Some(Summary::digest_of_root(root));
    let linked = placed.len();
    State { summary: summary.line(), placed }.write(root)?;
    summary.notices = said(summary.notices);
    Ok(Some(Report { linked, ..Report::default() }.with(summary)))
}
