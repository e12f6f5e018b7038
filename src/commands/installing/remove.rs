use crate::cli::flags::{FILTER, INSTALLING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::install::{self, PreviousLock};
use crate::ui;

pub const REMOVE: Command = Command {
    verb: Verb::Remove,
    name: "remove",
    aliases: &["rm", "uninstall"],
    usage: "NAME...",
    summary: "Remove dependencies and whatever only they needed",
    flags: &[&[FILTER], INSTALLING],
    words: Arity::SOME,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let options = context.install_options()?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let members = context.members(&project)?;
    let declared = || {
        members
            .iter()
            .flat_map(|index| &project.members[*index].manifest.dependencies)
            .map(|entry| entry.name.as_str())
    };
    if let Some(name) = args.words.iter().find(|name| !declared().any(|declared| declared == *name))
    {
        let hint = match closest(name, declared()) {
            Some(other) => ui::offer!("did you mean {}?", other),
            None => ui::offer!("`ara why {}` shows what needs it", name),
        };
        return Err(Error::new(format!("{name} is not a dependency here")).hint(hint));
    }
    let previous = PreviousLock::to_edit(&mut project, &context.settings, options.lock)?;
    for index in members {
        for name in &args.words {
            project.members[index].remove_dependency(name)?;
        }
    }
    let session = context.session(options.refresh.clone())?;
    let report = install::run(&project, &session, previous, &options)?;
    context.print_report(&report)
}
