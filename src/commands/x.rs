use std::path::{Path, PathBuf};
use std::time::Duration;

use super::context::Context;
use crate::cli::flags::{FORCE, NON_INTERACTIVE, PROFILE, REFRESH};
use crate::cli::{Args, Command, Words};
use crate::error::{Error, IoContext, Result};
use crate::install::{self, Options};
use crate::project::{Member, Project};
use crate::script::Host;
use crate::source::Names;
use crate::spec::{Hash, Location, Request, Spec, Want};
use crate::{config, files, ui};

pub const X: Command = Command {
    name: "x",
    aliases: &[],
    usage: "SPEC [ARGS...]",
    summary: "Run a package's command, installing it outside the project",
    flags: &[&[PROFILE, REFRESH, FORCE, NON_INTERACTIVE]],
    words: Words::NameAndChild(true),
    run,
};

/// After this long, a cached install looks for a newer version.
const FRESH_FOR: Duration = Duration::from_secs(7 * 24 * 3600);

fn run(args: &Args) -> Result<u8> {
    let mut context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let request = Request::parse(&args.words[0])?;
    let (member, sandbox) = (&project.members[project.current], super::exec::sandbox(&context)?);
    let program = match in_project(&member.dir, &project.root, &request)? {
        Some(program) => program,
        None => in_cache(&mut context, &request)?,
    };
    let mut command = Host::of(member, &project.root, &context.settings).command(&program);
    let inherited = command.get_envs().find(|(name, _)| *name == "PATH").and_then(|(_, path)| path).unwrap_or_default();
    let path = [program.parent().unwrap_or(Path::new("")).as_os_str(), inherited].join(":".as_ref());
    let sandbox = if context.root() == project.root { sandbox } else { sandbox.reading(context.root()) };
    sandbox.finish(command.env("PATH", path).env("npm_command", "exec").args(&args.child))
}

/// The command that a package is run by: its only one, or the one with its name.
fn main_command(package: &Member, modules: &Path) -> Result<PathBuf> {
    let name = package.name()?;
    let commands = package.manifest.commands(|dir| files::names_in(&package.dir.join(dir)));
    let is_only = commands.values().all(|file| Some(file) == commands.values().next());
    let chosen = commands.keys().find(|command| *command == name.base()).or(commands.keys().next().filter(|_| is_only));
    chosen.map(|command| modules.join(".bin").join(command)).ok_or_else(|| match commands.len() {
        0 => Error::new(format!("{name} has no command")).hint(format!("`ara add {name}` installs it as a library")),
        _ => Error::new(format!(
            "{name} has several commands, and none has its name: {}",
            ui::some_of(commands.keys(), 8)
        ))
        .hint(format!("run `ara add {name}`, and then `ara exec COMMAND`")),
    })
}

fn in_project(dir: &Path, root: &Path, request: &Request) -> Result<Option<PathBuf>> {
    let (Some(name), Spec::Registry { alias_of: None, want: Want::Range(range) }) = (&request.name, &request.spec)
    else {
        return Ok(None);
    };
    for modules in dir.ancestors().take_while(|dir| dir.starts_with(root)).map(|dir| dir.join("node_modules")) {
        let named = modules.join(".bin").join(name.as_str());
        if request.text.is_empty() && named.exists() {
            return Ok(Some(named));
        }
        if let Some(package) = Member::read(&modules.join(name.as_str()))? {
            return range.accepts(&package.version()).then(|| main_command(&package, &modules)).transpose();
        }
    }
    Ok(None)
}

/// Installs the package as the one dependency of a project in Ara's cache.
fn in_cache(context: &mut Context, request: &Request) -> Result<PathBuf> {
    let source = match (&request.spec, &request.name) {
        (Spec::Registry { alias_of, .. }, Some(name)) => {
            context.settings.registry_for(alias_of.as_ref().unwrap_or(name))?.to_string()
        }
        (Spec::Link { .. } | Spec::Archive(Location::Local(_)), _) => context.cwd.display().to_string(),
        _ => String::new(),
    };
    let dir = config::ara_home()?.join("cache/x").join(Hash::of(format!("{source} {}", context.args.words[0])).short());
    std::fs::create_dir_all(&dir)
        .doing("create", &dir)
        .map_err(|error| error.hint("set ARA_HOME to a folder that you can write to"))?;
    let dir = dir.canonicalize().doing("find", &dir)?;
    context.found_root = Some(dir.clone());
    let _guard = context.lock_project()?;
    let mut project = Project::load(&dir, &dir)?;
    let age = dir
        .join("node_modules/.ara")
        .metadata()
        .and_then(|meta| meta.modified())
        .ok()
        .and_then(|time| time.elapsed().ok());
    let has_moved =
        age.is_some_and(|age| age > FRESH_FOR) || matches!(request.spec, Spec::Registry { want: Want::Tag(_), .. });
    let options = Options { omit: config::Omit { dev: true, ..Default::default() }, ..context.install_options()? };
    let options =
        if has_moved && !context.settings.offline { Options { refresh: Names::All, ..options } } else { options };
    if install::unchanged(&project, &context.settings, &options).is_none() {
        let report = super::installing::add(context, &mut project, &[0], options)?;
        if report.linked > 0 {
            ui::status(ui::dim(format!("installed {} in {}", ui::count(report.packages, "package"), dir.display())));
        }
    }
    let modules = dir.join("node_modules");
    let installed =
        project.members[0].manifest.dependencies.first().map(|entry| modules.join(&entry.name)).unwrap_or_default();
    main_command(&Member::read(&installed)?.unwrap_or_else(|| Member::empty(&installed)), &modules)
}
