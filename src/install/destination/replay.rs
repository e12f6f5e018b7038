//! Makes a second checkout of a shared tree from a record of the first, with no lock parsed and no
//! index read.
//!
//! The record holds only where every input of the first install is the same, so resolving and
//! reviewing would come out the same too.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::shared;
use crate::config::LayoutKind;
use crate::error::{IoContext, Result};
use crate::format::{json, time};
use crate::install::build::surroundings;
use crate::install::options::{LockMode, Options};
use crate::install::summary::Summary;
use crate::install::up_to_date::fingerprint;
use crate::lock::{self, Body};
use crate::project::Project;
use crate::review::Folders;
use crate::source::Session;
use crate::spec::Hash;
use crate::store::{HistoryEntry, claims};
use crate::sys::Stamp;
use crate::tree::{self, PlaceRecord, SHARED_TREE, State, Watch};
use crate::{files, foreign, ui};

#[derive(Serialize, Deserialize)]
struct FirstCheckout {
    /// The files that the install read beyond the manifests and the lock.
    inputs: Vec<(String, Option<Hash>)>,
    /// What the tree's builds could see of the machine, if it has any.
    surroundings: Option<String>,
    graph: Hash,
    summary: Summary,
    placed: BTreeMap<String, PlaceRecord>,
    links: Vec<(String, String)>,
    launchers: Vec<(String, String)>,
    /// What other tools read in `node_modules`.
    texts: Vec<(String, String)>,
    /// The path from the first checkout to the tree, which those have in them.
    way_to_tree: PathBuf,
}

/// The key of the record and the text of the lock. `None` where no record applies.
fn key_and_lock(project: &Project, session: &Session, options: &Options) -> Option<(Hash, String)> {
    let is_plain = options.is_plain()
        && options.links.as_ref().is_none_or(Vec::is_empty)
        && options.lock != LockMode::Discard;
    if session.settings.layout != LayoutKind::Shared || !is_plain {
        return None;
    }
    let lock = lock::read_file(&project.root).ok()??.text;
    let inputs = fingerprint(project, &session.settings, options);
    Some((Hash::of(format!("{inputs} {}", Hash::of(&lock))), lock))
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

/// Linked folders, and commands that a member has by a folder's files, would have to be looked at
/// again.
fn is_repeatable(project: &Project, summary: &Summary) -> bool {
    summary.fingerprint.is_some()
        && summary.scans.iter().all(|scan| project.member_at(&scan.path).is_some())
        && !project.members.iter().any(|member| member.json["directories"]["bin"].is_string())
        && summary.scope.as_ref().is_some_and(|scope| scope.links.is_empty())
}

impl FirstCheckout {
    fn read(project: &Project, session: &Session, lock: &str) -> Option<Self> {
        let root = &project.root;
        let summary = Summary::last(root);
        let tree = fs::read_link(root.join(SHARED_TREE)).ok()?;
        if !is_repeatable(project, &summary) {
            return None;
        }

        let placed = State::read(root).placed;
        let mut paths = vec![SHARED_TREE.to_owned()];
        paths.extend(placed.keys().cloned());
        for bin in summary.watch.folders().filter(|dir| dir.ends_with(".bin")) {
            for entry in files::list(&root.join(bin)).ok()? {
                paths.push(format!("{bin}/{}", entry.name.to_str()?));
            }
        }
        let mut links = Vec::new();
        let mut launchers = Vec::new();
        for path in paths {
            let full = root.join(&path);
            if let Ok(target) = fs::read_link(&full) {
                links.push((path, target.to_str()?.to_owned()));
            } else {
                tree::command_target(&full)?;
                launchers.push((path, fs::read_to_string(&full).ok()?));
            }
        }
        let mut inputs = Vec::new();
        for path in summary.watch.files() {
            let is_output = path.starts_with("node_modules/") || Path::new(path).starts_with(&tree);
            if path != lock::FILE && !is_output {
                inputs.push((path.to_owned(), digest(root, path).ok()?));
            }
        }
        let mut texts = Vec::new();
        for record in foreign::tree_records() {
            if let Ok(text) = fs::read_to_string(root.join(record.path)) {
                texts.push((record.path.to_owned(), text));
            }
        }
        let surroundings =
            if summary.has_builds { Some(surroundings(&session.settings)) } else { None };
        let graph = Body::hash_in(lock)?;
        let way_to_tree = files::relative(root, &tree);
        Some(Self {
            inputs,
            surroundings,
            graph,
            summary,
            placed,
            links,
            launchers,
            texts,
            way_to_tree,
        })
    }

    /// The shared tree, if all that the first install went by is the same here.
    fn tree_if_it_holds(
        &self,
        root: &Path,
        session: &Session,
        options: &Options,
    ) -> Option<PathBuf> {
        let tree = PathBuf::from(self.summary.scope.as_ref()?.shape.base.as_ref()?);
        let has_questions = options.interactive && self.summary.unreviewed > 0;
        let is_same = |(path, then): &(String, _)| digest(root, path).is_ok_and(|now| now == *then);
        let holds = !has_questions
            && self.inputs.iter().all(is_same)
            && self.surroundings.as_ref().is_none_or(|it| *it == surroundings(&session.settings))
            && shared::is_finished(&tree);
        if holds { Some(tree) } else { None }
    }

    fn write_links_and_texts(&self, root: &Path, tree: &Path) -> Result<()> {
        for (path, target) in &self.links {
            tree::ensure_symlink(&root.join(path), target.as_ref())?;
        }
        for (path, text) in &self.launchers {
            tree::ensure_launcher(&root.join(path), text)?;
        }
        let start_of_string =
            |way: &Path| json::quote(&way.to_string_lossy()).trim_end_matches('"').to_owned();
        let old_way = start_of_string(&self.way_to_tree);
        let new_way = start_of_string(&files::relative(root, tree));
        for (path, text) in &self.texts {
            let text = text.replace(&old_way, &new_way);
            files::replace(&root.join(path), |file| file.write_all(text.as_bytes()))?;
        }
        Ok(())
    }
}

/// Leaves a record of the install that has just finished, if another checkout could use it.
pub fn record(project: &Project, session: &Session, options: &Options) {
    if let Some((key, lock)) = key_and_lock(project, session, options)
        && let Some(first) = FirstCheckout::read(project, session, &lock)
        && session.store.has_graph(&first.graph)
    {
        // Without it, the next checkout takes the usual way.
        let _ = session.store.remember_checkout(&key, &first);
    }
}

/// Gives the summary and the number of links. `None` if the project has to take the usual way.
pub fn attempt(
    project: &Project,
    session: &Session,
    options: &Options,
) -> Result<Option<(Summary, usize)>> {
    let root = &project.root;
    let has_modules = |dir: &Path| dir.join("node_modules").symlink_metadata().is_ok();
    if options.is_thorough || project.members.iter().any(|member| has_modules(&member.dir)) {
        return Ok(None);
    }
    let Some((key, lock)) = key_and_lock(project, session, options) else { return Ok(None) };
    let Some(first) = session.store.recall_checkout::<FirstCheckout>(&key) else { return Ok(None) };
    let Some(tree) = first.tree_if_it_holds(root, session, options) else { return Ok(None) };
    for member in project.members.iter().skip(1) {
        tree::folder_commands(member)?;
    }
    let then = &first.summary.scans;
    let scans = Folders::new(root, then.iter().map(|scan| scan.path.clone())).scans(&[])?;
    if !scans.iter().map(|scan| &scan.verdict).eq(then.iter().map(|scan| &scan.verdict)) {
        return Ok(None);
    }

    let command = ui::mask(&options.command);
    let entry = HistoryEntry { graph: first.graph, time: time::now(), command };
    // A read-only store needs no protection from `gc`.
    let _ = session.store.remember_graph(root, entry, &lock);
    claims::claim(&tree, root)?;
    first.write_links_and_texts(root, &tree)?;

    let FirstCheckout { mut summary, placed, .. } = first;
    let files = summary.watch.files().map(String::from).collect();
    let folders = summary.watch.folders().map(String::from).collect();
    summary.watch = Watch::of(root, files, folders)?;
    summary.scans = scans;
    summary.root = Some(Summary::digest_of_root(root));
    let linked = placed.len();
    State { summary: summary.line(), placed }.write(root)?;
    Ok(Some((summary, linked)))
}
