use super::COMMANDS;
use crate::cli::help::{self, MANUAL};
use crate::cli::{Args, Arity, Command, Verb};
use crate::error::{Error, Result, closest};
use crate::ui;

pub const HELP: Command = Command {
    verb: Verb::Help,
    name: "help",
    aliases: &[],
    usage: "[COMMAND|TOPIC]",
    summary: "Show a command's flags, or a page of the manual",
    flags: &[],
    words: Arity::Between(0, 1),
    run,
};

fn run(args: &Args) -> Result<u8> {
    let Some(topic) = args.words.first() else {
        ui::lines(help::overview(COMMANDS));
        return Ok(0);
    };
    match (MANUAL.iter().find(|(name, _)| name == topic), COMMANDS.named(topic)) {
        (Some(("settings", page)), _) => ui::verbatim(&format!("{page}{}", help::npm_keys())),
        (Some((_, page)), _) => ui::verbatim(page),
        (None, Some(command)) => ui::lines(help::of_command(command)),
        (None, None) => {
            let known = MANUAL
                .iter()
                .map(|(name, _)| *name)
                .chain(COMMANDS.all().map(|command| command.name));
            let hint = closest(topic, known)
                .map_or("`ara help` lists both".into(), |other| format!("did you mean `{other}`?"));
            return Err(Error::usage(format!("there is no command or topic `{topic}`")).hint(hint));
        }
    }
    Ok(0)
}
