use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::{exec, rounds};
use crate::cli::flags::{
    CALL, FILTER, FORCE, NO_INSTALL, NON_INTERACTIVE, PACKAGE, PROFILE, REFRESH,
};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::apart;
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::project::{Member, Project};
use crate::script::{Host, stand_ins};
use crate::spec::{Name, Request, Spec, Want};
use crate::{foreign, ui};

pub const X: Command = Command {
    verb: Verb::X,
    name: "x",
    aliases: &[],
    usage: "SPEC [ARGS...]",
    summary: "Run a package's command, installing it outside the project",
    flags: &[&[PACKAGE, CALL, NO_INSTALL, FILTER, PROFILE, REFRESH, FORCE, NON_INTERACTIVE]],
    words: Words::NameAndChild(false),
    run,
};

/// A program, and the arguments that it needs before the user's.
type Program = Vec<OsString>;

/// The command that a package is run by: its only one, or the one with its name. Gives its name and file.
fn main_command(package: &Member) -> Result<(String, String)> {
    let name = package.name()?;
    let commands = package.commands()?;
    let is_only = commands.values().all(|file| Some(file) == commands.values().next());
    let chosen = commands.get_key_value(name.base()).or(commands.iter().next().filter(|_| is_only));
    match (chosen, commands.keys().next()) {
        (Some((command, file)), _) => Ok((command.clone(), file.clone())),
        (None, None) => Err(Error::new(format!("{name} has no command"))
            .hint(ui::offer!("`ara add {}` installs it as a library", name))),
        (None, Some(first)) => {
            let all = ui::some_of(commands.keys(), 8);
            Err(Error::new(format!("{name} has several commands, and none has its name: {all}"))
                .hint(ui::offer!("name one: `ara x --package {} {}`", name, first)))
        }
    }
}

/// A file of the project's own, which no install may have made executable yet.
fn own_program(file: PathBuf) -> Program {
    let mut first_line = String::new();
    // A file that cannot be read fails, with its name, when it is run.
    let _ = std::fs::File::open(&file)
        .and_then(|file| BufReader::new(file.take(256)).read_line(&mut first_line));
    let is_executable = file.metadata().is_ok_and(|meta| meta.permissions().mode() & 0o100 != 0);
    let interpreter =
        first_line.strip_prefix("#!").unwrap_or(if is_executable { "" } else { "node" });
    interpreter
        .trim()
        .splitn(2, ' ')
        .filter(|word| !word.is_empty())
        .map(OsString::from)
        .chain([file.into()])
        .collect()
}

struct Finder<'a> {
    context: &'a Context<'a>,
    project: &'a Project,
    member: &'a Member,
}

impl Finder<'_> {
    fn modules(&self) -> impl Iterator<Item = PathBuf> {
        let folders =
            self.member.dir.ancestors().take_while(|dir| dir.starts_with(&self.project.root));
        folders.map(|dir| dir.join("node_modules"))
    }

    fn own_command(member: &Member, name: &str) -> Result<Option<Program>> {
        Ok(member.commands()?.get(name).map(|file| own_program(member.dir.join(file))))
    }

    /// The project's own command of this name, or an installed one.
    fn command(&self, name: &str) -> Result<Option<Program>> {
        if let Some(own) = Self::own_command(self.member, name)? {
            return Ok(Some(own));
        }
        for link in self.modules().map(|dir| dir.join(".bin").join(name)) {
            if crate::files::exists(&link)? {
                return Ok(Some(vec![link.into()]));
            }
        }
        for member in &self.project.members {
            if let Some(own) = Self::own_command(member, name)? {
                return Ok(Some(own));
            }
        }
        Ok(None)
    }

    /// The project's copy of a package, and the `.bin` that its commands are in if it is installed.
    fn package(&self, request: &Request) -> Result<Option<(Member, Option<PathBuf>)>> {
        let (Some(name), Spec::Registry { alias_of: None, want: Want::Range(range) }) =
            (&request.name, &request.spec)
        else {
            return Ok(None);
        };
        let mut found = None;
        for modules in self.modules() {
            found = found.or(Member::read(&modules.join(name.as_str()))?
                .map(|it| (it, Some(modules.join(".bin")))));
        }
        for member in &self.project.members {
            if found.is_none()
                && member.manifest.name.as_deref() == Some(name.as_str())
                && !member.commands()?.is_empty()
            {
                found = Some((member.clone(), None));
            }
        }
        Ok(found.filter(|(package, _)| {
            range.accepts(&package.version()) && !self.context.args.stand_in.outside
        }))
    }

    /// What is installed globally, Node and the package managers among it.
    fn global_command(&self, name: &Name) -> Option<Program> {
        let settings = &self.context.settings;
        if !settings.tooling.call_rules().running.runs_global_commands {
            return None;
        }
        let name = name.as_str();
        // A runtime has to be installed, as no stand-in can be that.
        let has_stand_in = foreign::program_names().contains(&name)
            && foreign::tool_with_program(name)
                .is_some_and(|tool| tool.rules.running.names_runtime_file.is_none());
        if name == "node" || has_stand_in {
            return Some(vec![name.into()]);
        }
        let global = settings.global_bin().ok()?.join(name);
        global.is_file().then(|| vec![global.into()])
    }

    /// What `x SPEC` runs, if nothing has to be downloaded for it.
    fn program(&self, spec: &str) -> Result<Option<Program>> {
        let request = Request::parse(spec)?;
        let bare = request
            .name
            .as_ref()
            .filter(|_| request.text.is_empty() && !self.context.args.stand_in.outside);
        if let Some(name) = bare
            && let Some(program) = self.command(name.as_str())?
        {
            return Ok(Some(program));
        }
        let Some((package, bin)) = self.package(&request)? else {
            return Ok(bare.and_then(|name| self.global_command(name)));
        };
        let (command, file) = main_command(&package)?;
        let link = bin.map(|bin| bin.join(command)).filter(|link| link.exists());
        Ok(Some(link.map_or_else(|| own_program(package.dir.join(file)), |link| vec![link.into()])))
    }

    /// The specs that the project cannot serve.
    fn lacking(&self) -> Result<Vec<String>> {
        let (args, mut lacking) = (self.context.args, Vec::new());
        for spec in &args.flags.package {
            lacking
                .extend(self.package(&Request::parse(spec)?)?.is_none().then(|| spec.to_owned()));
        }
        if let Some(spec) = args.words.first().filter(|_| args.flags.package.is_empty()) {
            lacking.extend(self.program(spec)?.is_none().then(|| spec.clone()));
        }
        Ok(lacking)
    }

    /// `cache` is the project in which the lacking packages are installed.
    fn command_line(&self, cache: Option<&Project>) -> Result<std::process::Command> {
        let args = self.context.args;
        let bin = cache.map(|cache| cache.root.join("node_modules/.bin"));
        let host = Host::of(self.member, &self.project.root, &self.context.settings);
        let mut command = match args.words.first() {
            None => host.shell(args.flags.call.as_deref().unwrap_or_default(), &[]),
            Some(name) => {
                let program = match cache.zip(bin.as_ref()) {
                    Some((cache, bin)) if args.flags.package.is_empty() => {
                        vec![bin.join(main_command(&apart::only_package(cache)?)?.0).into()]
                    }
                    Some((_, bin)) if bin.join(name).exists() => vec![bin.join(name).into()],
                    _ if !args.flags.package.is_empty() => {
                        self.command(name)?.unwrap_or_else(|| vec![name.into()])
                    }
                    _ => self.program(name)?.unwrap_or_else(|| vec![name.into()]),
                };
                let mut command = host.command(&program[0]);
                command.args(&program[1..]).args(&args.child);
                command
            }
        };
        let path = command
            .get_envs()
            .find(|(name, _)| *name == "PATH")
            .and_then(|(_, path)| path)
            .unwrap_or_default();
        let mut folders: Vec<PathBuf> = std::env::split_paths(path).collect();
        let after_stand_ins =
            folders.iter().take_while(|dir| stand_ins::is_for_scripts(dir)).count();
        folders.splice(after_stand_ins..after_stand_ins, bin);
        command.envs(std::env::join_paths(folders).map(|path| ("PATH", path)));
        Ok(command)
    }
}

/// Whether the project has all that a call of `x` needs.
pub fn is_installed(args: &Args) -> Result<bool> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let lacks = |index: &usize| {
        Finder { context: &context, project: &project, member: &project.members[*index] }.lacking()
    };
    Ok(context
        .members(&project)?
        .iter()
        .map(lacks)
        .collect::<Result<Vec<_>>>()?
        .concat()
        .is_empty())
}

pub fn run(args: &Args) -> Result<u8> {
    if args.words.is_empty() != args.flags.call.is_some() {
        return Err(Error::usage("`ara x` needs either a package or --call")
            .hint("usage: ara x SPEC [ARGS...]"));
    }
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let (mut sandbox, mut turns) = (rounds::sandbox(&context)?, Vec::new());
    for index in rounds::members_in_order(&context, &project)? {
        let finder =
            Finder { context: &context, project: &project, member: &project.members[index] };
        let lacking = finder.lacking()?;
        if let Some(spec) = lacking.first().filter(|_| args.flags.no_install) {
            return Err(Error::new(format!(
                "the project does not have {spec}, and is not to download it"
            ))
            .hint(ui::offer!("`ara add -D {}` installs it", spec)));
        }
        let cache = (!lacking.is_empty()).then(|| apart::cached(&context, lacking)).transpose()?;
        turns.push(exec::turn(&context, &project, index, finder.command_line(cache.as_ref())?));
        sandbox = cache
            .iter()
            .map(|cache| cache.root.as_path())
            .fold(sandbox, |sandbox, dir: &Path| sandbox.reading(dir));
    }
    args.words.iter().for_each(|name| super::misplaced::warn(args, &project, name));
    rounds::run(&context, &project, &sandbox, turns)
}
