use crate::cli::flags::{FORCE, JSON};
use crate::cli::{Args, Command, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::format::text::TextFile;
use crate::install::{self, Options, Prior};
use crate::lock;
use crate::lock::import::Theirs;
use crate::source::{Names, Session};
use crate::ui;

pub const IMPORT: Command = Command {
    name: "import",
    aliases: &[],
    usage: "",
    summary: "Write ara.lock from the lock of npm, Yarn, pnpm or Bun",
    flags: &[&[FORCE.meaning("Replace an ara.lock that is already there"), JSON]],
    words: Words::NONE,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let theirs = Theirs::find(&project)?.ok_or_else(|| {
        Error::new(format!("there is no lock to import in {}", project.root.display()))
            .note(format!("looked for {}", ui::some_of(lock::import::file_names(), 5)))
            .hint("`ara install` picks versions without one")
    })?;
    if crate::files::exists(&project.root.join(lock::FILE))? && !args.has(FORCE) {
        return Err(Error::new("the project already has an ara.lock")
            .hint("`ara import --force` replaces it"));
    }
    let pins = theirs.import(&mut project)?;
    let options = Options { lockfile_only: true, force: Names::None, ..context.install_options()? };
    let session = Session::open(&context.settings, &project.root, Names::None, Names::None)?;
    let file = Some(TextFile::replacing(&project.root.join(lock::FILE))?);
    context.print_report(&install::run(
        &project,
        &session,
        Prior { file, pins, theirs: Some(theirs), ..Prior::default() },
        &options,
    )?)
}
