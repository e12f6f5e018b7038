//! Builds a git source that has a `prepare` script, in a project of its own with its dev dependencies.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde_json::{Value, json};

use super::kept::Kept;
use super::runner::Builder;
use crate::error::{IoContext, Result};
use crate::files;
use crate::format::text::TextFile;
use crate::graph::{Graph, Selection};
use crate::install::fetch::Fetched;
use crate::install::scripts::Scripts;
use crate::install::{Options, Prior, Shape, lay_out, survey};
use crate::project::{Member, Project};
use crate::review::{Candidate, Trust};
use crate::scan::Role;
use crate::script::{Dependency, Profile};
use crate::source::Session;
use crate::spec::{DependencyKind, Location, Manifest, Spec};
use crate::store::Stored;
use crate::tree::{self, Placer, State, Tree};

const WORKSHOP: &str = "node_modules/.ara/prepare";

/// A git source with all that its `prepare` needs. None of that is locked.
pub struct Preparation {
    pub package: usize,
    label: String,
    source: Arc<Stored>,
    graph: Graph,
    stored: Fetched,
    pub candidates: Vec<Candidate>,
}

/// The project in which a source is prepared.
pub struct Workshop<'a> {
    pub root: &'a Path,
    pub session: &'a Session,
    pub trust: &'a Trust,
}

/// A manifest with only those dependencies that do not lead to this machine's files.
fn remote_needs(manifest: &Manifest) -> Value {
    let mut json = json!({});
    for dependency in &manifest.dependencies {
        let is_remote = match Spec::parse(&dependency.spec) {
            Ok(Spec::Archive(location)) => !matches!(location, Location::Local(_)),
            spec => matches!(spec, Ok(Spec::Registry { .. })),
        };
        let kind = if dependency.kind == DependencyKind::Optional {
            dependency.kind
        } else {
            DependencyKind::Prod
        };
        if is_remote && manifest.dependency(&dependency.name) == Some(dependency) {
            json[kind.field()][&dependency.name] = dependency.spec.clone().into();
        }
    }
    json
}

impl Preparation {
    /// Resolves and fetches for those of `packages` that are trusted git sources with a `prepare` script.
    pub fn list(
        root: &Path,
        session: &Session,
        graph: &Graph,
        stored: &[Option<Arc<Stored>>],
        trust: &Trust,
        packages: impl Iterator<Item = usize>,
    ) -> Result<Vec<Self>> {
        let mut preparations: Vec<Self> = Vec::new();
        for (package, source) in
            packages.filter_map(|package| Some((package, stored[package].as_ref()?)))
        {
            let id = &graph[package].id;
            if Role::of(&id.origin) != Role::Git
                || !source.contents().verdict.has_prepare
                || trust.permission(id, Some(source.hash())).profile().is_none()
                || preparations.iter().any(|known| known.package == package)
            {
                continue;
            }
            let dir = root.join(WORKSHOP);
            let needs = remote_needs(&Manifest::from_json(&session.store.manifest(source)?));
            let member = Member::from_files(
                &dir,
                Some(TextFile::new(dir.join("package.json"), needs.to_string())),
                None,
            )?;
            let project = Project::imagined(member)?;
            let mut found = survey(&project, session, &Prior::default(), &Options::default())
                .map_err(|error| error.note(format!("needed by the `prepare` script of {id}")))?;
            found
                .candidates
                .iter_mut()
                .for_each(|candidate| candidate.via.insert(0, id.name.to_string()));
            let source = Arc::clone(source);
            preparations.push(Self {
                package,
                label: id.to_string(),
                source,
                graph: found.graph,
                stored: found.stored,
                candidates: found.candidates,
            });
        }
        Ok(preparations)
    }

    /// Runs `prepare` on a copy of the source, and moves the result into `target`.
    pub fn run(&self, outer: &Workshop, profile: Profile, target: &Path) -> Result<()> {
        let dir = outer.root.join(WORKSHOP);
        files::remove(&dir).doing("remove", &dir)?;
        let result = self.run_in(&dir, outer, profile).and_then(|()| {
            for entry in files::list(&dir)?.iter().filter(|entry| entry.name != "node_modules") {
                let to = target.join(&entry.name);
                files::remove(&to)
                    .and_then(|()| fs::rename(entry.path(), &to))
                    .doing("write", &to)?;
            }
            Ok(())
        });
        result.and(files::remove(&dir).doing("remove", &dir))
    }

    fn run_in(&self, dir: &Path, outer: &Workshop, profile: Profile) -> Result<()> {
        let (graph, stored, settings, store) =
            (&self.graph, &self.stored, &outer.session.settings, &outer.session.store);
        tree::place_copy(store, settings.link_mode, &self.source, dir)?;
        let layout = lay_out(
            dir,
            &Shape::default(),
            graph,
            &Selection::here(graph, Default::default())?,
            stored,
        )?;
        // The script may write to all of its folder, so nothing in it may share a file with the store.
        let (private, folders) =
            (vec![true; graph.packages.len()], vec![None; graph.packages.len()]);
        let tree = Tree { root: dir, graph, layout: &layout, stored, folders, private: &private };
        let scripts = Scripts::new(graph, stored, outer.trust);
        let kept = tree.kept(&State::default());
        let due = scripts.due(&tree, &kept);
        let mut state =
            tree.link(&Placer::new(store, settings.link_mode), &State::default(), &kept)?.state;
        scripts.notice(outer.root).into_iter().for_each(crate::ui::warn);
        Builder {
            tree: &tree,
            scripts: &scripts,
            session: outer.session,
            prepare: &|_, _| Ok(()),
            root: outer.root,
            confines: outer.root,
            kept: &Kept::default(),
            abi: None,
        }
        .run(&due, &mut state)?;
        Dependency { label: self.label.clone(), dir, root: outer.root, profile, uses: &[] }
            .run(&["preprepare", "prepare", "postprepare"], settings)
    }
}
