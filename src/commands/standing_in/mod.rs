//! Ara under the name of another package manager: who answers a call, Ara or the real tool.

mod queries;
mod shims;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

pub use queries::COMMANDS;
pub use shims::SHIMS;

use super::context::Context;
use super::{GROUPS, running};
use crate::cli::Args;
use crate::cli::dialect::{self, Call, Purpose};
use crate::cli::flags::{AT_LEAST, DIRECTORY, FROZEN, FROZEN_IN_CI, GLOBAL, JSON, PREFIX};
use crate::config::npm_keys::lists;
use crate::config::tool::{is_ara, is_berry, programs_named, real_program};
use crate::config::{self, MadeFor, StandIns, Tool};
use crate::error::{Error, IoContext, Kind, Result};
use crate::script::{self, stand_ins};
use crate::{lock, project, ui};

/// The program that was called.
#[derive(Clone)]
pub struct StandIn {
    /// As it was typed: a name on `PATH`, or a path.
    program: PathBuf,
    tool: Tool,
    /// The command that the program's name implies.
    verb: Option<&'static str>,
}

fn root_here() -> Result<Option<PathBuf>> {
    project::find_root(&std::env::current_dir().doing("find", "the current folder".as_ref())?)
}

fn made_for_here() -> Result<Option<MadeFor>> {
    let Some(root) = root_here()? else { return Ok(None) };
    MadeFor::find(&root, &config::root_manifest(&root)?)
}

fn is_berry_here() -> Result<bool> {
    match made_for_here()? {
        Some(made_for) => Ok(made_for.tool == Tool::Berry),
        None => root_here()?.map_or(Ok(false), |root| is_berry(&root)),
    }
}

/// Whether a `run` of Bun's names a file for its runtime.
fn names_file(args: &Args) -> bool {
    let is_file = |name: &str| {
        let has_ending = ["js", "jsx", "mjs", "cjs", "ts", "tsx", "mts", "cts"]
            .map(|end| format!("{name}.{end}"));
        name == "-"
            || Path::new(name).exists()
            || has_ending.iter().any(|file| Path::new(file).is_file())
    };
    let name = args.words.first().filter(|_| !args.has(crate::cli::flags::FILTER));
    name.is_some_and(|name| !running::has_script(name) && is_file(name))
}

impl StandIn {
    pub fn called(program: &Path) -> Option<Self> {
        let (tool, verb) = dialect::program(program.file_name()?.to_str()?)?;
        let stand_in = Self { program: program.to_owned(), tool, verb };
        (tool != Tool::Berry || stand_in.is_for_scripts()).then_some(stand_in)
    }

    fn name(&self) -> &str {
        self.program.file_name().and_then(|name| name.to_str()).unwrap_or_default()
    }

    /// False for the links of `ara shims`, which always answer themselves.
    fn is_for_scripts(&self) -> bool {
        let is_path = self.program.components().count() > 1;
        let link = if is_path {
            Some(self.program.clone())
        } else {
            programs_named(self.name()).into_iter().next()
        };
        link.is_some_and(|link| stand_ins::is_for_scripts(&link))
    }

    /// The tool that the call would have reached without Ara's stand-ins, unless that is a link of `ara shims`.
    fn behind(&self) -> Option<PathBuf> {
        programs_named(self.name())
            .into_iter()
            .find(|program| !stand_ins::is_for_scripts(program))
            .filter(|it| !is_ara(it))
    }

    /// Whether the setting leaves the call to the real tool.
    fn is_for_real_tool(&self, call: &Call) -> Result<bool> {
        let unread = Args::default();
        let context = Context::unannounced(call.args.as_ref().unwrap_or(&unread))?;
        let root = context.root();
        let is_aras = || {
            std::env::var_os("npm_config_local_prefix")
                .is_some_and(|running_for| running_for == root)
                || root.join("node_modules/.ara").exists()
                || root.join(lock::FILE).exists()
        };
        Ok(match (context.settings.stand_ins, call.purpose) {
            (StandIns::Off, _) => true,
            (StandIns::Always, _) | (_, Purpose::Version | Purpose::Scripts) => false,
            (_, Purpose::Package) => {
                !call.args.as_ref().is_ok_and(|args| running::is_installed(args).unwrap_or(true))
            }
            (_, Purpose::Tree) => !is_aras(),
            (_, Purpose::Other) => true,
        })
    }

    /// Bun's runtime is anything that is no script and no work of a package manager.
    fn is_for_runtime(&self, call: &Call) -> bool {
        self.tool == Tool::Bun
            && match (&call.args, call.purpose) {
                (Ok(args), Purpose::Scripts) => names_file(args),
                (Ok(_), _) | (Err(_), Purpose::Tree) => false,
                (Err(_), _) => true,
            }
    }

    pub fn answer(mut self, arguments: &[OsString]) -> Result<u8> {
        if self.tool == Tool::Yarn && is_berry_here()? {
            self.tool = Tool::Berry;
        }
        let started_in = std::env::current_dir().doing("find", "the current folder".as_ref())?;
        let call = dialect::translate(self.tool, self.verb, arguments, GROUPS);
        let typed = arguments
            .iter()
            .fold(self.name().to_owned(), |line, word| format!("{line} {}", word.display()));
        // A key such as `_authToken`, or a flag's value, may bring a secret that is not known as one yet.
        let typed = if typed.contains(['_', '=']) { self.name().to_owned() } else { typed };
        call.args.iter().try_for_each(super::enter)?;
        let real = if self.is_for_runtime(&call) {
            Some(real_program(self.name()).ok_or_else(|| {
                let reason = call.args.as_ref().err().map(|error| error.message.clone());
                Error::new(format!(
                    "`{typed}` needs Bun's runtime, and Ara stands in only for its package manager"
                ))
                .notes(reason)
                .hint("install Bun, or run it with Node")
            })?)
        } else {
            // Scripts are Ara's unless the stand-ins are off, and then none is on `PATH` to begin with.
            let may_hand_over = call.purpose != Purpose::Scripts && self.is_for_scripts();
            match self.behind().filter(|_| may_hand_over) {
                Some(real) if self.is_for_real_tool(&call)? => Some(real),
                _ => None,
            }
        };
        if let Some(real) = real {
            return Err(script::become_command(
                std::process::Command::new(real).args(arguments).current_dir(started_in),
            ));
        }
        if call.purpose == Purpose::Version {
            let made_for = made_for_here()?.filter(|made_for| made_for.tool == self.tool);
            ui::line(
                made_for.as_ref().map_or(self.tool.current_version(), |made_for| &made_for.version),
            );
            return Ok(0);
        }
        call.args.and_then(|args| self.run(args, started_in)).map_err(|error| match error.kind {
            Kind::Usage => (error
                .with_kind(Kind::Failed)
                .note(format!("in the call `{typed}`, which Ara stands in for")))
            .or_hint("`ara help stand-ins` says what they answer, and how to reach the real tool"),
            _ => error,
        })
    }

    fn run(&self, mut args: Args, started_in: PathBuf) -> Result<u8> {
        if self.tool != Tool::Berry && (args.has(DIRECTORY) || args.has(PREFIX)) {
            args.settings.started_in = Some(started_in);
        }
        if args.has(FROZEN_IN_CI) || args.has(AT_LEAST) {
            let root = project::find_root(&std::env::current_dir().unwrap_or_default())?
                .unwrap_or_default();
            let has_lock = [lock::FILE, "pnpm-lock.yaml", "yarn.lock"]
                .iter()
                .any(|file| root.join(file).exists());
            if args.has(FROZEN_IN_CI)
                && has_lock
                && config::variable("CI").is_some_and(|ci| ci != "false" && ci != "0")
            {
                args.set(FROZEN.long, None);
            }
            let is_first = !root.join("node_modules").exists();
            let parts: Vec<String> =
                args.values(AT_LEAST).into_iter().filter(|_| is_first).map(str::to_owned).collect();
            parts.into_iter().for_each(|selector| args.set("only", Some(selector)));
        }
        let name = args.command.map_or("", |command| command.name);
        if args.has(JSON) && lists("list why outdated audit licenses", name) {
            ui::warn(format!(
                "this is the JSON of `ara {name}`, whose keys are not {}'s",
                self.tool.name()
            ));
        }
        // npm takes a name that is no dependency for one that is removed already.
        if self.tool == Tool::Npm && name == "remove" && !args.has(GLOBAL) {
            let context = Context::unannounced(&args)?;
            let project = project::Project::load(context.root(), &context.cwd)?;
            let members = context.members(&project)?;
            args.words.retain(|word| {
                members.iter().any(|it| project.members[*it].manifest.dependency(word).is_some())
            });
            if args.words.is_empty() {
                ui::outcome("nothing to remove");
                return Ok(0);
            }
        }
        super::run(&args)
    }
}
