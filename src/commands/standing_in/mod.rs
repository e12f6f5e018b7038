//! Ara under the name of another package manager: who answers a call, Ara or the real tool.

mod queries;
mod shims;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::context::Context;
use super::running;
use crate::cli::dialect::{self, Call, Purpose};
use crate::cli::{Args, Verb};
use crate::config::programs::{is_ara, programs_named, real_program};
use crate::config::{self, StandIns};
use crate::error::{Error, IoContext, Kind, Result};
use crate::foreign::{self, Tool, Tooling};
use crate::project::{self, Project};
use crate::script::{self, stand_ins};
use crate::{lock, ui};
pub use queries::COMMANDS;
pub use shims::SHIMS;

/// The program that was called.
pub struct StandIn {
    /// As it was typed: a name on `PATH`, or a path.
    program: PathBuf,
    tool: &'static Tool,
}

fn current_dir() -> Result<PathBuf> {
    std::env::current_dir().doing("find", "the current folder".as_ref())
}

impl StandIn {
    pub fn called(program: &Path) -> Option<Self> {
        let name = program.file_name()?.to_str()?;
        let tool = foreign::tool_with_program(name)?;
        let stand_in = Self { program: program.to_owned(), tool };
        // Anywhere else, a link with such a common name is the user's own name for Ara.
        if tool.program(name)?.own_folder.is_some() && !stand_in.is_for_scripts() {
            return None;
        }
        Some(stand_in)
    }

    pub fn answer(mut self, arguments: &[OsString]) -> Result<u8> {
        if self.tool.successor.is_some() {
            self.tool = self.tooling()?.called.unwrap_or(self.tool);
        }
        let program = self.tool.program(self.name()).expect("a successor has the same programs");
        let started_in = current_dir()?;
        let call = dialect::translate(self.tool, program, arguments, super::COMMANDS);
        if let Ok(args) = &call.args {
            super::enter(args)?;
        }

        if let Some(real) = self.real_tool_for(&call, arguments)? {
            let mut command = std::process::Command::new(real);
            return Err(script::become_command(command.args(arguments).current_dir(started_in)));
        }
        if call.purpose == Purpose::Version {
            ui::line(self.tooling()?.version_of(self.tool));
            return Ok(0);
        }
        let outcome = call.args.and_then(|args| self.run(args, started_in));
        outcome.map_err(|error| self.explain(error, arguments))
    }

    fn name(&self) -> &str {
        self.program.file_name().and_then(|name| name.to_str()).unwrap_or_default()
    }

    /// That of the current folder's project.
    fn tooling(&self) -> Result<Tooling> {
        match project::find_root(&current_dir()?)? {
            Some(root) => Tooling::find(&root, &config::root_manifest(&root)?, Some(self.tool)),
            None => Ok(Tooling::outside_projects(Some(self.tool))),
        }
    }

    /// The call as a message may quote it.
    fn quoted(&self, arguments: &[OsString]) -> String {
        let mut line = self.name().to_owned();
        for word in arguments {
            line += &format!(" {}", word.display());
        }
        // A key such as `_authToken`, or a flag's value, may bring a secret that is not known as
        // one yet.
        if line.contains(['_', '=']) { self.name().to_owned() } else { line }
    }

    fn explain(&self, error: Error, arguments: &[OsString]) -> Error {
        if error.kind != Kind::Usage {
            return error;
        }
        error
            .with_kind(Kind::Failed)
            .note(format!("in the call `{}`, which Ara stands in for", self.quoted(arguments)))
            .or_hint("`ara help stand-ins` says what they answer, and how to reach the real tool")
    }

    /// False for the links of `ara shims`, which always answer themselves.
    fn is_for_scripts(&self) -> bool {
        if self.program.components().count() > 1 {
            return stand_ins::is_for_scripts(&self.program);
        }
        programs_named(self.name()).first().is_some_and(|link| stand_ins::is_for_scripts(link))
    }

    /// The program that is to take the call in Ara's place.
    fn real_tool_for(&self, call: &Call, arguments: &[OsString]) -> Result<Option<PathBuf>> {
        if self.is_for_runtime(call) {
            let title = self.tool.name[..1].to_uppercase() + &self.tool.name[1..];
            let missing = || {
                Error::new(format!(
                    "`{}` needs {title}'s runtime, and Ara stands in only for its package manager",
                    self.quoted(arguments)
                ))
                .notes(call.args.as_ref().err().map(|error| error.message.clone()))
                .hint(format!("install {title}, or run it with Node"))
            };
            return real_program(self.name()).ok_or_else(missing).map(Some);
        }
        // Scripts are Ara's unless the stand-ins are off, and then none is on `PATH` to begin with.
        if call.purpose == Purpose::Scripts || !self.is_for_scripts() {
            return Ok(None);
        }
        // What the call would have reached without them may be a link of `ara shims`.
        let behind =
            programs_named(self.name()).into_iter().find(|it| !stand_ins::is_for_scripts(it));
        match behind {
            Some(real) if !is_ara(&real) && is_left_to_real_tool(call)? => Ok(Some(real)),
            _ => Ok(None),
        }
    }

    /// In a tool that is a runtime too, that takes all but scripts and a package manager's work.
    fn is_for_runtime(&self, call: &Call) -> bool {
        let Some(names_file) = self.tool.rules.running.names_runtime_file else { return false };
        let Ok(args) = &call.args else { return call.purpose != Purpose::Tree };
        call.purpose == Purpose::Scripts
            && !args.flags.has_filter()
            && args.words.first().is_some_and(|name| !running::has_script(name) && names_file(name))
    }

    fn run(&self, mut args: Args, started_in: PathBuf) -> Result<u8> {
        let rules = self.tool.rules;
        let has_moved = !args.flags.dir.is_empty() || args.flags.prefix.is_some();
        if has_moved && rules.running.remembers_start {
            args.settings.started_in = Some(started_in);
        }
        if args.stand_in.frozen_in_ci || !args.stand_in.at_least.is_empty() {
            self.settle_install(&mut args)?;
        }

        let has_own_json = matches!(
            args.verb(),
            Some(Verb::List | Verb::Why | Verb::Outdated | Verb::Audit | Verb::Licenses)
        );
        if args.flags.json && has_own_json {
            let tool = self.tool.name;
            ui::warn(format!(
                "this is the JSON of `ara {}`, whose keys are not {tool}'s",
                args.name()
            ));
        }

        if args.verb() == Some(Verb::Remove)
            && rules.installing.removes_unknown_names
            && !args.flags.global
        {
            args.words = dependencies_among_words(&args)?;
            if args.words.is_empty() {
                ui::outcome("nothing to remove");
                return Ok(0);
            }
        }
        super::run(&args)
    }

    /// Decides what depends on the project: whether the install is frozen, and whether it is for
    /// only some members.
    fn settle_install(&self, args: &mut Args) -> Result<()> {
        let root = project::find_root(&current_dir()?)?.unwrap_or_default();
        let is_in_ci = config::variable("CI").is_some_and(|ci| ci != "false" && ci != "0");
        if args.stand_in.frozen_in_ci && is_in_ci {
            let locks = self.tooling()?.locks;
            args.flags.frozen |= root.join(lock::FILE).exists()
                || locks.iter().any(|(tool, _)| tool.name == self.tool.name);
        }
        if !root.join("node_modules").exists() {
            args.flags.only.extend(args.stand_in.at_least.iter().cloned());
        }
        Ok(())
    }
}

/// Whether the setting `stand_ins` leaves a call to the real tool.
fn is_left_to_real_tool(call: &Call) -> Result<bool> {
    let unread = Args::default();
    let context = Context::unannounced(call.args.as_ref().unwrap_or(&unread))?;
    let root = context.root();
    let is_aras_tree = || {
        std::env::var_os("npm_config_local_prefix").is_some_and(|running_for| running_for == root)
            || root.join("node_modules/.ara").exists()
            || root.join(lock::FILE).exists()
    };
    Ok(match (context.settings.stand_ins, call.purpose) {
        (StandIns::Off, _) => true,
        (StandIns::Always, _) | (_, Purpose::Version | Purpose::Scripts) => false,
        (_, Purpose::Package) => {
            !call.args.as_ref().is_ok_and(|args| running::is_installed(args).unwrap_or(true))
        }
        (_, Purpose::Tree) => !is_aras_tree(),
        (_, Purpose::Other) => true,
    })
}

fn dependencies_among_words(args: &Args) -> Result<Vec<String>> {
    let context = Context::unannounced(args)?;
    let project = Project::load(context.root(), &context.cwd)?;
    let members = context.members(&project)?;
    let is_dependency = |word: &&String| {
        members.iter().any(|it| project.members[*it].manifest.dependency(word).is_some())
    };
    Ok(args.words.iter().filter(is_dependency).cloned().collect())
}
