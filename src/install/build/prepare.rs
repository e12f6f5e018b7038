//! Builds a git source that has `prepare`, `prepack` or `prepublish`, in a project of its own with
//! its dev dependencies.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use serde_json::{Value, json};

use super::kept::KeptBuilds;
use super::runner::ScriptRunner;
use crate::error::{IoContext, Result};
use crate::files;
use crate::format::text::TextFile;
use crate::graph::{Graph, PackageIndex, Selection};
use crate::install::scripts::ScriptPermissions;
use crate::install::{PreviousLock, Shape, survey};
use crate::project::{Member, Project};
use crate::review::{Candidate, Trust};
use crate::scan::{GIT_BUILD_EVENTS, Role};
use crate::script::{DependencyScripts, Profile};
use crate::source::Session;
use crate::spec::{DependencyKind, Location, Manifest, Spec};
use crate::store::{Stored, StoredPackages};
use crate::tree::{self, Placer, State, Tree};

const SCRATCH_PROJECT: &str = "node_modules/.ara/prepare";

/// A git source with all that its `prepare` needs. None of that is locked.
pub struct Preparation {
    pub package: PackageIndex,
    label: String,
    source: Arc<Stored>,
    graph: Graph,
    stored: StoredPackages,
    pub candidates: Vec<Candidate>,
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
    /// Resolves and fetches for those of `packages` that are trusted git sources with a `prepare`
    /// script.
    pub fn list(
        root: &Path,
        session: &Session,
        graph: &Graph,
        stored: &StoredPackages,
        trust: &Trust,
        packages: impl Iterator<Item = PackageIndex>,
    ) -> Result<Vec<Self>> {
        let mut preparations: Vec<Self> = Vec::new();
        for package in packages {
            let Some(source) = &stored[package] else { continue };
            let id = &graph[package].id;
            if Role::of(&id.origin) != Role::Git
                || !source.contents().verdict.has_prepare
                || trust.permission(id, Some(source.hash())).profile().is_none()
                || preparations.iter().any(|known| known.package == package)
            {
                continue;
            }
            let dir = root.join(SCRATCH_PROJECT);
            let needs = remote_needs(&Manifest::from_json(&session.store.manifest(source)?));
            let manifest = TextFile::new(dir.join("package.json"), needs.to_string());
            let project = Project::imagined(Member::from_files(&dir, Some(manifest), None)?)?;
            let mut found = survey(&project, session, &PreviousLock::default())
                .map_err(|error| error.note(format!("needed to build {id}")))?;
            for candidate in &mut found.candidates {
                candidate.via.insert(0, id.name.to_string());
            }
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

    /// Runs `prepare` on a copy of the source inside the project at `root`, and moves the result
    /// into `target`. Gives the warnings.
    pub fn run(
        &self,
        root: &Path,
        session: &Session,
        trust: &Trust,
        profile: Profile,
        target: &Path,
    ) -> Result<Vec<String>> {
        let dir = root.join(SCRATCH_PROJECT);
        files::remove(&dir).doing("remove", &dir)?;
        let prepare = || {
            let warnings = self.install_in(&dir, root, session, trust)?;
            let source = DependencyScripts {
                label: self.label.clone(),
                dir: &dir,
                root,
                tree: None,
                profile,
                uses: &[],
            };
            source.run(&GIT_BUILD_EVENTS, &session.settings)?;
            for entry in files::list(&dir)?.iter().filter(|entry| entry.name != "node_modules") {
                let to = target.join(&entry.name);
                files::remove(&to).doing("write", &to)?;
                fs::rename(entry.path(), &to).doing("write", &to)?;
            }
            Ok(warnings)
        };
        let result = prepare();
        let removed = files::remove(&dir).doing("remove", &dir);
        result.and_then(|warnings| removed.map(|()| warnings))
    }

    /// Puts the source into `dir`, with all that it needs.
    fn install_in(
        &self,
        dir: &Path,
        root: &Path,
        session: &Session,
        trust: &Trust,
    ) -> Result<Vec<String>> {
        let Self { graph, stored, .. } = self;
        let link_mode = session.settings.link_mode;
        tree::place_copy(&session.store, link_mode, &self.source, dir)?;
        let selection = Selection::here(graph, Default::default())?;
        let layout = Shape::default().lay_out(dir, graph, &selection, stored)?;
        // The script may write to all of its folder, so nothing in it may share a file with the
        // store.
        let private = graph.table(true);
        let folders = graph.table(None);
        let tree = Tree {
            root: dir,
            graph,
            layout: &layout,
            stored,
            folders,
            private: &private,
            has_launchers: false,
        };
        let kept = tree.kept(&State::default());
        let linked =
            tree.link(&Placer::new(&session.store, link_mode), &State::default(), &kept)?;

        let scripts = ScriptPermissions::new(graph, stored, trust);
        let runner = ScriptRunner {
            tree: &tree,
            scripts: &scripts,
            session,
            prepare: &|_, _| Ok(Vec::new()),
            root,
            script_root: root,
            kept: &KeptBuilds::default(),
            abi: None,
        };
        let mut warnings = runner.run(&scripts.due(&layout, &kept), linked)?.warnings;
        warnings.extend(scripts.notice(root));
        Ok(warnings)
    }
}
