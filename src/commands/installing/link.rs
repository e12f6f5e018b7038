use crate::cli::flags::{FILTER, INSTALLING};
use crate::cli::{Args, Arity, Command, Verb};
use crate::commands::context::Context;
use crate::error::{Error, Result};
use crate::install::{self, LocalLink, LockMode, Options};
use crate::project::{Member, Project};
use crate::source::Names;
use crate::{config, ui};

pub const LINK: Command = Command {
    verb: Verb::Link,
    name: "link",
    aliases: &["ln"],
    usage: "DIR...",
    summary: "Put a folder in a dependency's place, on this machine only",
    flags: &[&[FILTER], INSTALLING],
    words: Arity::ANY,
    run: |args| relink(args, link),
};

pub const UNLINK: Command = Command {
    verb: Verb::Unlink,
    name: "unlink",
    aliases: &[],
    usage: "[NAME...]",
    summary: "Take such links away, by default all of them",
    flags: &[INSTALLING],
    words: Arity::ANY,
    run: |args| relink(args, unlink),
};

fn relink(
    args: &Args,
    change: fn(&Context, &Project, &mut Vec<LocalLink>) -> Result<()>,
) -> Result<u8> {
    let context = Context::new(args)?;
    let _guard = context.lock_project()?;
    let mut project = context.project()?;
    let mut links = install::local_links(&project.root)?;
    change(&context, &project, &mut links)?;
    let mut options = Options { links: Some(links), ..context.install_options()? };
    if options.lock.writes() {
        options.lock = LockMode::Discard;
    }
    let session = context.session(Names::None)?;
    let report = install::install(&mut project, &session, &options)?;
    context.print_report(&report)
}

fn link(context: &Context, project: &Project, links: &mut Vec<LocalLink>) -> Result<()> {
    let how = "no link is registered globally; in the project that is to use a folder, \
         run `ara link PATH/TO/FOLDER`";
    if context.args.words.is_empty() {
        return Err(Error::usage("`ara link` needs a folder")
            .hint(format!("{how}; `ara add -g .` gives you its commands")));
    }
    for word in &context.args.words {
        let dir = config::path_from(&context.cwd, word);
        let folder = Member::read(&dir)?
            .ok_or_else(|| Error::new(format!("{} has no manifest", dir.display())).hint(how))?;
        if dir == project.root {
            return Err(Error::usage("a project cannot be linked into itself").hint(how));
        }
        for member in context.members(project)? {
            let member = project.path_of(&project.members[member].dir);
            let name = folder.name()?.to_string();
            links.retain(|old| old.member != member || old.name != name);
            links.push(LocalLink { member, name, path: project.path_of(&dir) });
        }
    }
    Ok(())
}

fn unlink(context: &Context, project: &Project, links: &mut Vec<LocalLink>) -> Result<()> {
    if context.args.words.is_empty() {
        links.clear();
    }
    for word in &context.args.words {
        let path = project.path_of(&config::path_from(&context.cwd, word));
        let is_meant = |link: &LocalLink| link.name == *word || link.path == path;
        if !links.iter().any(is_meant) {
            let linked = ui::some_of(links.iter().map(|link| &link.name), 8);
            let hint = if links.is_empty() {
                ui::offer!("`ara remove {}` removes a dependency", word)
            } else {
                format!("linked are: {linked}")
            };
            return Err(Error::new(format!("{word} is not linked")).hint(hint));
        }
        links.retain(|link| !is_meant(link));
    }
    Ok(())
}
