use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use super::{exec, schedule};
use crate::cli::flags::{
    CALL, FILTER, FORCE, NO_INSTALL, NON_INTERACTIVE, PACKAGE, PROFILE, REFRESH,
};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::commands::private_project;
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
    words: Arity::NameAndChild(false),
    run,
};

/// A program, and the arguments that it needs before the user's.
type Argv = Vec<OsString>;

/// The command that a package is run by: its only one, or the one with its name. Gives its name and
/// file.
fn main_command(package: &Member) -> Result<(String, String)> {
    let name = package.name()?;
    let commands = package.commands()?;
    if let Some(file) = commands.get(name.base()) {
        return Ok((name.base().to_owned(), file.clone()));
    }
    let Some((first, file)) = commands.first_key_value() else {
        return Err(Error::new(format!("{name} has no command"))
            .hint(ui::offer!("`ara add {}` installs it as a library", name)));
    };
    if commands.values().all(|other| other == file) {
        return Ok((first.clone(), file.clone()));
    }
    let all = ui::some_of(commands.keys(), 8);
    Err(Error::new(format!("{name} has several commands, and none has its name: {all}"))
        .hint(ui::offer!("name one: `ara x --package {} {}`", name, first)))
}

/// A file of the project's own, which no install may have made executable yet.
fn own_program(file: PathBuf) -> Argv {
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

    fn own_command(member: &Member, name: &str) -> Result<Option<Argv>> {
        Ok(member.commands()?.get(name).map(|file| own_program(member.dir.join(file))))
    }

    /// The project's own command of this name, or an installed one.
    fn command(&self, name: &str) -> Result<Option<Argv>> {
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
            let package = Member::read(&modules.join(name.as_str()))?;
            if found.is_none()
                && let Some(package) = package
            {
                found = Some((package, Some(modules.join(".bin"))));
            }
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
    fn global_command(&self, name: &Name) -> Option<Argv> {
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
    fn program(&self, spec: &str) -> Result<Option<Argv>> {
        let request = Request::parse(spec)?;
        let is_bare = request.text.is_empty() && !self.context.args.stand_in.outside;
        let bare = if is_bare { request.name.as_ref() } else { None };
        if let Some(name) = bare
            && let Some(program) = self.command(name.as_str())?
        {
            return Ok(Some(program));
        }
        let Some((package, bin)) = self.package(&request)? else {
            return Ok(bare.and_then(|name| self.global_command(name)));
        };
        let (command, file) = main_command(&package)?;
        Ok(Some(match bin.map(|bin| bin.join(command)) {
            Some(link) if link.exists() => vec![link.into()],
            _ => own_program(package.dir.join(file)),
        }))
    }

    /// The specs that the project cannot serve.
    fn lacking(&self) -> Result<Vec<String>> {
        let args = self.context.args;
        let mut lacking = Vec::new();
        for spec in &args.flags.package {
            if self.package(&Request::parse(spec)?)?.is_none() {
                lacking.push(spec.clone());
            }
        }
        if args.flags.package.is_empty()
            && let Some(spec) = args.words.first()
            && self.program(spec)?.is_none()
        {
            lacking.push(spec.clone());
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
                        vec![
                            bin.join(main_command(&private_project::only_package(cache)?)?.0)
                                .into(),
                        ]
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
        if let Ok(path) = std::env::join_paths(folders) {
            command.env("PATH", path);
        }
        Ok(command)
    }
}

/// Whether the project has all that a call of `x` needs.
pub fn is_installed(args: &Args) -> Result<bool> {
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let mut has_all = true;
    for index in context.members(&project)? {
        let finder =
            Finder { context: &context, project: &project, member: &project.members[index] };
        has_all &= finder.lacking()?.is_empty();
    }
    Ok(has_all)
}

pub fn run(args: &Args) -> Result<u8> {
    if args.words.is_empty() != args.flags.call.is_some() {
        return Err(Error::usage("`ara x` needs either a package or --call")
            .hint("usage: ara x SPEC [ARGS...]"));
    }
    let context = Context::new(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let mut sandbox = schedule::sandbox(&context)?;
    let mut tasks = Vec::new();
    for index in schedule::members_in_order(&context, &project)? {
        let finder =
            Finder { context: &context, project: &project, member: &project.members[index] };
        let lacking = finder.lacking()?;
        if args.flags.no_install
            && let Some(spec) = lacking.first()
        {
            return Err(Error::new(format!(
                "the project does not have {spec}, and is not to download it"
            ))
            .hint(ui::offer!("`ara add -D {}` installs it", spec)));
        }
        let cache = if lacking.is_empty() {
            None
        } else {
            Some(private_project::cached(&context, lacking)?)
        };
        tasks.push(exec::task(&context, &project, index, finder.command_line(cache.as_ref())?));
        if let Some(cache) = &cache {
            sandbox = sandbox.reading(&cache.root);
        }
    }
    if let Some(name) = args.words.first() {
        super::misplaced::warn(args, &project, name);
    }
    schedule::run(&context, &project, &sandbox, tasks)
}
