use crate::cli::flags::{INSTALLING, RECURSIVE};
use crate::cli::{Args, Command, Verb, Words};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::install::{self, Options};
use crate::source::Names;
use crate::spec::name_matches;
use crate::ui;

pub const REBUILD: Command = Command {
    verb: Verb::Rebuild,
    name: "rebuild",
    aliases: &["rb"],
    usage: "[NAME...]",
    summary: "Run the trusted install scripts of dependencies again",
    flags: &[INSTALLING, &[RECURSIVE.meaning("Does nothing, as all members are covered")]],
    words: Words::ANY,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let (mut project, graph) = (context.project()?, context.lock()?.graph);
    let names = || {
        graph.packages.iter().flat_map(|package| {
            package.edges.iter().map(|edge| &edge.name).chain([&package.id.name])
        })
    };
    if let Some(word) =
        args.words.iter().find(|word| !names().any(|name| name_matches(word, name.as_str())))
    {
        let hint = closest(word, names().map(|name| name.as_str()))
            .map(|name| ui::offer!("did you mean {}?", name));
        return Err(Error::new(format!("no dependency matches {word}"))
            .hint(hint.unwrap_or("`ara list --all` shows what is locked".into())));
    }
    if context.settings.ignore_scripts {
        ui::warn(
            "no script runs, as ignore_scripts is on; `ara rebuild --no-ignore-scripts` overrules that",
        );
    }
    let rebuild = if args.words.is_empty() { Names::All } else { Names::These(args.words.clone()) };
    let options = Options { rebuild, frozen: true, platform: None, ..context.install_options()? }
        .like_last_install(&project);
    context.print_report(&install::install(&mut project, &context.session(Names::None)?, &options)?)
}
