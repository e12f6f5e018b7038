//! Real git repositories, and a server that answers for one as GitHub's API does.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Package, Project, Response, Run, Server, World, gzip, json};

#[derive(Clone)]
pub struct Repository(pub Project);

impl Repository {
    pub fn new(world: &World, name: &str) -> Self {
        Self::at(world.folder(name))
    }

    pub fn at(folder: Project) -> Self {
        let repository = Self(folder);
        repository.git("init --quiet --initial-branch=main");
        repository
    }

    pub fn git(&self, line: &str) -> String {
        let mut git = self.0.program("git");
        git.args(["-c", "user.name=Test", "-c", "user.email=test@mail.example"])
            .args(line.split(' '));
        Run::of(&mut git).exits(0).stdout.trim().to_owned()
    }

    /// Commits a package's manifest with all else in the folder, and gives the commit.
    pub fn commit(&self, package: Package) -> String {
        self.0.set_manifest(package.manifest);
        self.git("add --all");
        self.git("commit --quiet --message=Change");
        self.git("rev-parse HEAD")
    }

    pub fn url(&self) -> String {
        format!("git+file://{}", self.0.dir.display())
    }

    /// Serves it as `owner/repo`. Like GitHub's, the archives differ in their bytes from one request to the next.
    pub fn on_github(&self) -> Server {
        let (api, downloads, repository, served) =
            (Server::start(), Server::start(), self.clone(), AtomicUsize::new(0));
        api.respond_with(move |request, missing| {
            if request.path.starts_with("/repos/owner/repo/tags") {
                return Response::ok(
                    json!(
                        repository
                            .git("tag")
                            .lines()
                            .map(|tag| json!({ "name": tag }))
                            .collect::<Vec<_>>()
                    )
                    .to_string(),
                );
            }
            let Some(name) = request.path.strip_prefix("/repos/owner/repo/tarball") else {
                return missing;
            };
            let name = format!("{}^{{commit}}", name.strip_prefix('/').unwrap_or("HEAD"));
            let commit = Run::of(repository.0.program("git").args([
                "rev-parse",
                "--verify",
                "--quiet",
                &name,
            ]))
            .stdout;
            let Some(short) = commit.get(..7) else { return missing };
            let mut archive = repository.0.program("git");
            let mut tar = archive
                .args(["archive", &format!("--prefix=owner-repo-{short}/"), commit.trim()])
                .output()
                .unwrap()
                .stdout;
            tar.resize(tar.len() + 512 * served.fetch_add(1, Ordering::Relaxed), 0);
            downloads.serve("/archive", Response::ok(gzip(&tar)));
            downloads.respond_with(|request, usual| {
                if request.header("authorization").is_some() {
                    Response::new(400, "")
                } else {
                    usual
                }
            });
            Response::redirect(&downloads.url("/archive"))
        });
        api
    }
}
