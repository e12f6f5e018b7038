use super::GROUPS;
use crate::cli::help::{self, MANUAL};
use crate::cli::{self, Args, Command, Words};
use crate::error::{Error, Result, closest};
use crate::ui;

pub const HELP: Command = Command {
    name: "help",
    aliases: &[],
    usage: "[COMMAND|TOPIC]",
    summary: "Show a command's flags, or a page of the manual",
    flags: &[],
    words: Words::Between(0, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let Some(topic) = args.words.first() else {
        ui::lines(help::overview(GROUPS));
        return Ok(0);
    };
    match (MANUAL.iter().find(|(name, _)| name == topic), cli::find(GROUPS, topic)) {
        (Some(("settings", page)), _) => ui::verbatim(&format!("{page}{}", help::npm_keys())),
        (Some((_, page)), _) => ui::verbatim(page),
        (None, Some(command)) => ui::lines(help::of_command(command)),
        (None, None) => {
            let known = MANUAL
                .iter()
                .map(|(name, _)| *name)
                .chain(cli::all(GROUPS).map(|command| command.name));
            let hint = closest(topic, known)
                .map_or("`ara help` lists both".into(), |other| format!("did you mean `{other}`?"));
            return Err(Error::usage(format!("there is no command or topic `{topic}`")).hint(hint));
        }
    }
    Ok(0)
}
