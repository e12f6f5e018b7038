use crate::cli::flags::{FILTER, INSTALLING};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::install::{self, Prior};
use crate::ui;

pub const REMOVE: Command = Command {
    verb: Verb::Remove,
    name: "remove",
    aliases: &["rm", "uninstall"],
    usage: "NAME...",
    summary: "Remove dependencies and whatever only they needed",
    flags: &[&[FILTER], INSTALLING],
    words: Words::SOME,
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
        let hint = closest(name, declared())
            .map_or(ui::offer!("`ara why {}` shows what needs it", name), |other| {
                ui::offer!("did you mean {}?", other)
            });
        return Err(Error::new(format!("{name} is not a dependency here")).hint(hint));
    }
    let prior = Prior::to_edit(&mut project, &context.settings, &options)?;
    for index in members {
        args.words.iter().try_for_each(|name| project.members[index].remove_dependency(name))?;
    }
    context.print_report(&install::run(
        &project,
        &context.session(options.refresh.clone())?,
        prior,
        &options,
    )?)
}
