//! Help, made from the tables of commands and flags, and the manual.

use super::flags::{DIRECTORY, EVERYWHERE, Flag, QUIET, Takes, VERBOSE};
use super::{Command, Groups};
use crate::ui;

macro_rules! manual {
    ($($topic:literal),* $(,)?) => {
        /// Each topic and its page.
        pub const MANUAL: &[(&str, &str)] = &[$(($topic, include_str!(concat!("../doc/", $topic, ".md")))),*];
    };
}

manual![
    "installing",
    "migrating",
    "settings",
    "sources",
    "workspaces",
    "lock",
    "inspecting",
    "scripts",
    "security",
    "storage",
    "offline",
    "rollback",
    "publishing",
    "performance",
    "limits"
];

fn flag_lines<'a>(flags: impl Iterator<Item = &'a Flag>) -> Vec<String> {
    let row = |flag: &Flag| {
        let short = flag.short.map_or("    ".into(), |short| format!("-{short}, "));
        let value = match flag.takes {
            Takes::Nothing => String::new(),
            Takes::Value(placeholder) => format!(" {placeholder}"),
            Takes::OptionalValue(placeholder) => format!("[={placeholder}]"),
        };
        vec![format!("  {}{value}", ui::cyan(format!("{short}--{}", flag.long))), flag.help.to_owned()]
    };
    ui::table(&flags.map(row).collect::<Vec<_>>())
}

pub fn overview(groups: Groups) -> Vec<String> {
    let mut lines = vec![
        format!("{} installs JavaScript packages, and reads each before it lands.", ui::bold("Ara")),
        String::new(),
        format!("{} ara COMMAND [FLAGS]", ui::bold("Usage:")),
    ];
    for (heading, commands) in groups {
        lines.extend([String::new(), ui::bold(heading)]);
        lines.extend(
            commands
                .iter()
                .map(|command| format!("  {} {}", ui::cyan(format!("{:12}", command.name)), command.summary)),
        );
    }
    lines.extend([String::new(), ui::bold("Everywhere")]);
    lines.extend(flag_lines(EVERYWHERE.iter()));
    lines.extend([
        String::new(),
        "`ara help COMMAND` shows a command's flags, `ara help TOPIC` a page of the manual:".into(),
    ]);
    lines.extend(
        MANUAL
            .chunks(7)
            .map(|pages| format!("  {}", pages.iter().map(|(topic, _)| *topic).collect::<Vec<_>>().join(" "))),
    );
    lines
}

pub fn of_command(command: &Command) -> Vec<String> {
    let usage = format!("{} ara {} [FLAGS] {}", ui::bold("Usage:"), command.name, command.usage);
    let mut lines = vec![format!("{}.", command.summary), String::new(), usage.trim_end().to_owned()];
    if !command.aliases.is_empty() {
        lines.push(format!("{} {}", ui::bold("Also: "), command.aliases.join(", ")));
    }
    lines.extend([String::new(), ui::bold("Flags")]);
    lines.extend(flag_lines(command.own_flags().chain(&[DIRECTORY, QUIET, VERBOSE])));
    lines.extend([String::new(), "Each setting is a flag too: `ara help settings`.".into()]);
    lines
}
