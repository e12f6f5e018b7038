mod fault;
mod git;
mod package;
mod project;
mod server;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

pub use fault::{Fault, REMOVALS, RENAMES};
pub use git::Repository;
pub use package::{Package, Tar, gzip, integrity, package};
pub use project::{Project, Run};
pub use serde_json::{Value, json};
pub use server::{Request, Response, Server};

/// A machine of its own: a home, a registry, and room for projects.
pub struct World {
    dir: tempfile::TempDir,
    pub registry: Server,
    packuments: Mutex<BTreeMap<String, Value>>,
}

impl World {
    pub fn new() -> Self {
        let world = Self {
            dir: tempfile::tempdir().unwrap(),
            registry: Server::start(),
            packuments: Mutex::default(),
        };
        std::fs::create_dir(world.home()).unwrap();
        world
    }

    /// A world whose registry has these packages.
    pub fn with(packages: impl IntoIterator<Item = Package>) -> Self {
        let world = Self::new();
        packages.into_iter().for_each(|package| world.publish(package));
        world
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().canonicalize().unwrap().join(name)
    }

    pub fn home(&self) -> PathBuf {
        self.path("home")
    }

    pub fn store(&self) -> PathBuf {
        self.home().join(".ara/store")
    }

    /// Forgets the store and the cache, as if on another machine.
    pub fn wipe_home(&self) {
        std::fs::remove_dir_all(self.home()).unwrap();
        std::fs::create_dir(self.home()).unwrap();
    }

    /// Serves a package's tarball and adds it to its name's metadata, as `latest` unless it has another tag.
    pub fn publish(&self, package: Package) {
        let (name, version) = (package.name(), package.version());
        let path = format!("/{name}/-/{}-{version}.tgz", name.rsplit('/').next().unwrap());
        let tarball = package.tarball();
        let mut listed = package.manifest.clone();
        listed["dist"] =
            json!({ "tarball": self.registry.url(&path), "integrity": integrity(&tarball) });
        self.registry.serve(&path, Response::ok(tarball));
        self.edit_metadata(&name, |packument| {
            packument["versions"][&version] = listed;
            packument["dist-tags"][&package.tag] = version.clone().into();
        });
    }

    pub fn edit_metadata(&self, name: &str, edit: impl FnOnce(&mut Value)) {
        let mut packuments = self.packuments.lock().unwrap();
        let packument =
            packuments.entry(name.to_owned()).or_insert_with(|| json!({ "name": name }));
        edit(packument);
        self.registry
            .serve(&format!("/{}", name.replace('/', "%2f")), Response::ok(packument.to_string()));
    }

    /// An empty folder to run Ara in.
    pub fn folder(&self, name: &str) -> Project {
        Project::new(self.path(name), self.home(), self.registry.url("/"))
    }

    pub fn project_named(&self, name: &str, manifest: Value) -> Project {
        let project = self.folder(name);
        project.set_manifest(manifest);
        project
    }

    pub fn project(&self, manifest: Value) -> Project {
        self.project_named("project", manifest)
    }

    /// A copy of a folder in `fixtures/`.
    pub fn fixture(&self, name: &str) -> Project {
        let project = self.folder(name);
        for (path, bytes) in
            snapshot(&Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name))
        {
            project.write(&path, bytes);
        }
        project
    }

    /// A project with these dependencies.
    pub fn needing(&self, dependencies: Value) -> Project {
        self.project(json!({ "dependencies": dependencies }))
    }
}

/// Every file below `dir` with its bytes, and every symlink with its target. Ara's own state is left out.
pub fn snapshot(dir: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut found = BTreeMap::new();
    let mut open = vec![dir.to_owned()];
    while let Some(path) = open.pop() {
        let name = path.strip_prefix(dir).unwrap().display().to_string();
        if let Ok(target) = std::fs::read_link(&path) {
            found.insert(name, format!("-> {}", target.display()).into_bytes());
        } else if path.is_dir() && !path.ends_with("node_modules/.ara") {
            open.extend(std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.is_file() {
            found.insert(name, std::fs::read(&path).unwrap());
        }
    }
    found
}
