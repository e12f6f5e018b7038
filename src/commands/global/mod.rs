//! `-g`: each global package is the one dependency of a project in `ARA_HOME`, and its commands are
//! linked in one folder.

mod backup;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::context::Context;
use super::private_project;
use crate::cli::{Args, Verb};
use crate::error::{Error, IoContext, Result, closest};
use crate::files::{self, Turn};
use crate::project::Project;
use crate::source::Names;
use crate::spec::{Hash, Request};
use crate::{config, ui};

pub fn bin_folder(context: &Context) -> Result<PathBuf> {
    let settings = &context.settings;
    if let Some(prefix) = &context.args.flags.prefix {
        return Ok(config::path_from(&context.cwd, prefix).join("bin"));
    }
    if settings.tooling.is_stand_in()
        && settings.text("global_bin").is_empty()
        && let Some(entry) = settings.npm_entry("prefix")
        && let Ok(prefix) = entry.path()
    {
        return Ok(prefix.join("bin"));
    }
    settings.global_bin()
}

/// The name of the one dependency of a global package's project.
fn package_name(project: &Project) -> Option<String> {
    project.root_member().manifest.dependencies.first().map(|entry| entry.name.clone())
}

fn is_on_path(folder: &Path) -> bool {
    let Ok(folder) = folder.canonicalize() else { return false };
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|dir| dir.canonicalize().is_ok_and(|dir| dir == folder))
}

struct GlobalPackage {
    name: String,
    version: String,
    commands: Vec<String>,
}

struct Globals<'a> {
    context: &'a Context<'a>,
    /// Holds a project for each.
    home: PathBuf,
    bin: PathBuf,
}

impl Globals<'_> {
    /// Each global package's name and project, by name.
    fn all(&self) -> Result<Vec<(String, Project)>> {
        let mut all = Vec::new();
        for entry in files::list(&self.home)?.iter().filter(|entry| !entry.starts_with(".")) {
            match Project::load(&entry.path(), &entry.path()) {
                Ok(project) => {
                    if let Some(name) = package_name(&project) {
                        all.push((name, project));
                    }
                }
                Err(error) if error.io_kind.is_some() => return Err(error),
                Err(error) => ui::warn(format!(
                    "{} is passed over: {}",
                    entry.path().display(),
                    error.message
                )),
            }
        }
        Ok(all)
    }

    /// Those that the command line names, or all if it names none.
    fn named(&self) -> Result<Vec<(String, Project)>> {
        let mut all = self.all()?;
        let words = &self.context.args.words;
        if let Some(word) = words.iter().find(|word| all.iter().all(|(name, _)| name != *word)) {
            let similar = closest(word, all.iter().map(|(name, _)| name.as_str()))
                .map(|it| ui::offer!("did you mean {}?", it));
            return Err(Error::new(format!("{word} is not a global package"))
                .hint(similar.unwrap_or_else(|| "`ara list -g` lists them".into())));
        }
        all.retain(|(name, _)| words.is_empty() || words.contains(name));
        Ok(all)
    }

    /// The commands in the folder that lead into a project.
    fn links_into(&self, dir: &Path) -> Result<Vec<PathBuf>> {
        let mut links = Vec::new();
        for entry in files::list(&self.bin)?.iter().filter(|entry| entry.kind.is_symlink()) {
            let link = entry.path();
            if fs::read_link(&link).doing("read", &link)?.starts_with(dir) {
                links.push(link);
            }
        }
        Ok(links)
    }

    fn remove(&self, dir: &Path) -> Result<()> {
        for link in self.links_into(dir)? {
            files::remove(&link).doing("remove", &link)?;
        }
        backup::discard(dir)
    }

    /// Runs `change` on a package's project. If it fails, the package is as it was, or as absent as
    /// it was.
    fn attempt<T>(&self, dir: &Path, change: impl FnOnce() -> Result<T>) -> Result<T> {
        let is_new = !files::exists(dir)?;
        if !is_new {
            backup::create(dir)?;
        }
        let outcome = change();
        // The cause of a failure is the news, and the next command mends what cannot be mended now.
        match &outcome {
            Ok(_) => backup::delete(dir)?,
            Err(_) if is_new => _ = self.remove(dir),
            Err(_) => _ = self.recover(),
        }
        outcome
    }

    /// Brings back the packages whose change has failed or was killed.
    fn recover(&self) -> Result<()> {
        for dir in backup::restore_all(&self.home)? {
            if let Err(error) = self.link(&Project::load(&dir, &dir)?, &[]) {
                ui::warn(error.message);
            }
        }
        Ok(())
    }

    /// Makes the links those of the package's commands, and gives their names. `earlier` are its
    /// projects that go.
    fn link(&self, project: &Project, earlier: &[PathBuf]) -> Result<Vec<String>> {
        let commands: Vec<String> =
            private_project::only_package(project)?.commands()?.into_keys().collect();
        for path in commands.iter().map(|command| self.bin.join(command)) {
            if files::lstat(&path)?.is_none() {
                continue;
            }
            let target = fs::read_link(&path).unwrap_or_default();
            if !target.starts_with(&self.home) {
                return Err(Error::new(format!(
                    "{} is there already, and is not Ara's",
                    path.display()
                ))
                .hint("move it away, or choose another folder with --global-bin DIR"));
            }
            let is_own = earlier.iter().chain([&project.root]).any(|dir| target.starts_with(dir));
            if !is_own && files::exists(&path)? && !self.context.args.flags.force {
                return Err(Error::new(format!(
                    "{} is a command of another global package",
                    path.display()
                ))
                .hint("--force gives it to this one"));
            }
        }
        for link in self.links_into(&project.root)? {
            if !commands.iter().any(|command| link.ends_with(command)) {
                files::remove(&link).doing("remove", &link)?;
            }
        }
        for command in &commands {
            let path = self.bin.join(command);
            let target = project.root.join("node_modules/.bin").join(command);
            let create =
                || files::with_parents(&path, || std::os::unix::fs::symlink(&target, &path));
            if fs::read_link(&path).ok().as_ref() != Some(&target) {
                files::remove(&path).and_then(|()| create()).doing("create", &path)?;
            }
        }
        Ok(commands)
    }

    fn install(&self, spec: &str, dir: &Path) -> Result<GlobalPackage> {
        let args = self.context.args.with_words(vec![spec.to_owned()]);
        let context = private_project::context_in(self.context, &args, dir)?;
        let _guard = context.lock_project()?;
        let mut project = Project::load(dir, dir)?;
        let mut options = private_project::install_options(&context)?;
        if !context.settings.offline {
            // A bare name asks for the newest, not for the range that was saved.
            options.refresh = Names::All;
            project.root_member_mut().remove_dependency(spec)?;
        }
        super::installing::add(&context, &mut project, &[Project::ROOT], options)?;
        let name = package_name(&project).unwrap_or_default();
        let others = self.all()?.into_iter().filter(|(other, it)| *other == name && it.root != dir);
        let earlier: Vec<PathBuf> = others.map(|(_, project)| project.root).collect();
        let commands = self.link(&project, &earlier)?;
        for dir in &earlier {
            self.remove(dir)?;
        }
        let version = private_project::only_package(&project)?.version().to_string();
        Ok(GlobalPackage { name, version, commands })
    }

    fn add(&self) -> Result<u8> {
        let args = self.context.args;
        let mut specs: Vec<&str> = args.words.iter().map(String::as_str).collect();
        if specs.is_empty() {
            specs.push("./");
        }
        let mut added = Vec::new();
        for spec in specs {
            let folder = match Request::parse(spec)?.name {
                Some(name) => name.as_str().replace('/', "+"),
                None => Hash::of(format!("{} {spec}", self.context.cwd.display())).short(),
            };
            let dir = self.home.join(&folder);
            let GlobalPackage { name, version, commands } =
                self.attempt(&dir, || self.install(spec, &dir))?;
            if commands.is_empty() {
                ui::warn(ui::offer!(
                    "{name}@{version} has no command; a project gets it with `ara add {}`",
                    name
                ));
            } else if !args.flags.json {
                ui::outcome(format!(
                    "{} {name}@{version}: {}",
                    ui::green("+"),
                    commands.join(", ")
                ));
            }
            added.push(json!({ "name": name, "version": version, "commands": commands }));
        }
        if args.flags.json {
            ui::json(&added);
        }
        if !is_on_path(&self.bin) {
            let hint =
                ui::offer!(" to run its commands: export PATH={}:\"$PATH\"", self.bin.display());
            ui::status(ui::cyan("hint:") + &hint);
        }
        Ok(0)
    }

    fn list(&self) -> Result<u8> {
        let mut versions = Vec::new();
        for (name, project) in self.named()? {
            versions.push((name, private_project::only_package(&project)?.version().to_string()));
        }
        versions.sort();
        if self.context.args.flags.json {
            let entry = |(name, version)| (name, json!({ "version": version }));
            let dependencies = serde_json::Map::from_iter(versions.into_iter().map(entry));
            ui::json(&json!({ "dependencies": dependencies }));
            return Ok(0);
        }
        ui::line(self.home.display().to_string());
        let branch = |index| if index + 1 == versions.len() { "└──" } else { "├──" };
        ui::lines(
            versions
                .iter()
                .enumerate()
                .map(|(index, (name, it))| format!("{} {name}@{it}", branch(index))),
        );
        Ok(0)
    }

    /// Runs the command in each one's project, as it would run in any other.
    fn in_each(&self, changes_them: bool) -> Result<u8> {
        let mut status = 0;
        for (_, project) in self.named()? {
            let run = || {
                std::env::set_current_dir(&project.root).doing("enter", &project.root)?;
                let mut args = self.context.args.with_words(Vec::new());
                args.flags.global = false;
                args.flags.prefix = None;
                let status = super::run(&args)?;
                self.link(&project, &[])?;
                Ok(status)
            };
            let own_status = if changes_them { self.attempt(&project.root, run)? } else { run()? };
            status = status.max(own_status);
        }
        Ok(status)
    }
}

pub fn run(args: &Args, verb: Verb) -> Result<u8> {
    if !verb.can_be_global() || args.flags.lockfile_only {
        return Err(Error::usage(format!("this `ara {}` cannot be global", args.name()))
            .hint("add, remove, list, update and outdated take -g"));
    }
    let context = Context::new(args)?;
    let home = config::ara_home()?.join("global");
    if matches!(verb, Verb::Add | Verb::Install) {
        fs::create_dir_all(&home)
            .doing("create", &home)
            .map_err(|it| it.hint("set ARA_HOME to a folder that you can write to"))?;
    }
    let globals = Globals {
        bin: bin_folder(&context)?,
        home: home.canonicalize().unwrap_or(home),
        context: &context,
    };
    let mut _turn = None;
    if files::exists(&globals.home)? {
        _turn = Some(Turn::take(&globals.home)?);
        globals.recover()?;
    }
    match verb {
        Verb::Add | Verb::Install => globals.add(),
        Verb::List => globals.list(),
        Verb::Remove => {
            for (name, project) in globals.named()? {
                globals.remove(&project.root)?;
                ui::outcome(format!("{} {name}", ui::red("-")));
            }
            Ok(0)
        }
        _ => globals.in_each(verb == Verb::Update),
    }
}
