use crate::cli::flags::{FORCE, JSON};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::foreign::lock::TheirLock;
use crate::format::text::TextFile;
use crate::install::{self, Goal, LockMode, Options, PreviousLock};
use crate::source::{Names, Session};
use crate::{lock, ui};

pub const IMPORT: Command = Command {
    verb: Verb::Import,
    name: "import",
    aliases: &[],
    usage: "",
    summary: "Write ara.lock from the lock of npm, Yarn, pnpm or Bun",
    flags: &[&[FORCE.meaning("Replace an ara.lock that is already there"), JSON]],
    words: Arity::NONE,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let theirs = TheirLock::find(&project, &context.settings)?.ok_or_else(|| {
        Error::new(format!("there is no lock to import in {}", project.root.display()))
            .note(format!("looked for {}", ui::some_of(crate::foreign::lock_names(), 5)))
            .hint("`ara install` picks versions without one")
    })?;
    if crate::files::exists(&project.root.join(lock::FILE))? && !args.flags.force {
        return Err(Error::new("the project already has an ara.lock")
            .hint("`ara import --force` replaces it"));
    }
    let pins = theirs.import(&mut project, &context.settings)?;
    let options =
        Options { goal: Goal::LockOnly, force: Names::None, ..context.install_options()? };
    let session = Session::open(&context.settings, &project.root, Names::None, Names::None)?;
    let file = Some(TextFile::replacing(&project.root.join(lock::FILE))?);
    let mode = if options.lock == LockMode::WriteTheirs { LockMode::Write } else { options.lock };
    let previous =
        PreviousLock { mode, file, pins, theirs: Some(theirs), ..PreviousLock::default() };
    let report = install::run(&project, &session, previous, &options)?;
    context.print_report(&report)
}
