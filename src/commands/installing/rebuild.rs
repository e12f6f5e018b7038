use crate::cli::flags::{INSTALLING, RECURSIVE};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result, closest};
use crate::graph::Graph;
use crate::install::{self, LockMode, Options};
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
    words: Arity::ANY,
    run,
};

fn run(args: &Args) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    check_patterns(&context.lock()?.graph, &args.words)?;
    if context.settings.ignore_scripts {
        ui::warn(
            "no script runs, as ignore_scripts is on; \
             `ara rebuild --no-ignore-scripts` overrules that",
        );
    }
    let rebuild = if args.words.is_empty() { Names::All } else { Names::These(args.words.clone()) };
    let options =
        Options { rebuild, lock: LockMode::Frozen, platform: None, ..context.install_options()? }
            .like_last_install(&project);
    let session = context.session(Names::None)?;
    let report = install::install(&mut project, &session, &options)?;
    context.print_report(&report)
}

/// Fails for a pattern that matches no package and no alias.
fn check_patterns(graph: &Graph, patterns: &[String]) -> Result<()> {
    let mut names = Vec::new();
    for package in &graph.packages {
        names.extend(package.edges.iter().map(|edge| edge.name.as_str()));
        names.push(package.id.name.as_str());
    }
    for pattern in patterns {
        if names.iter().any(|name| name_matches(pattern, name)) {
            continue;
        }
        let hint = match closest(pattern, names) {
            Some(name) => ui::offer!("did you mean {}?", name),
            None => "`ara list --all` shows what is locked".to_owned(),
        };
        return Err(Error::new(format!("no dependency matches {pattern}")).hint(hint));
    }
    Ok(())
}
