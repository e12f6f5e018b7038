//! Help, made from the tables of commands and flags, and the manual.

use super::flags::{DIRECTORY, EVERYWHERE, GLOBAL, QUIET, VERBOSE};
use super::{Command, CommandTable, Flag, Takes};
use crate::config::npm_keys::{MAPPED, NO_USE, NOT_HONOURED, READ, lists};
use crate::ui;

macro_rules! manual {
    ($($topic:literal),* $(,)?) => {
        /// Each topic and its page.
        pub const MANUAL: &[(&str, &str)] =
            &[$(($topic, include_str!(concat!("../doc/", $topic, ".md")))),*];
    };
}

manual![
    "installing",
    "migrating",
    "stand-ins",
    "settings",
    "sources",
    "workspaces",
    "layouts",
    "patches",
    "lock",
    "inspecting",
    "everyday",
    "scripts",
    "security",
    "advisories",
    "inventory",
    "storage",
    "offline",
    "rollback",
    "publishing",
    "performance",
    "limits"
];

const COMMON: &str = "install add remove update run x ci outdated why trust";

fn flag_lines<'a>(flags: impl Iterator<Item = &'a Flag>) -> Vec<String> {
    let row = |flag: &Flag| {
        let short = flag.short.map_or("    ".into(), |short| format!("-{short}, "));
        let value = match flag.takes {
            Takes::Nothing => String::new(),
            Takes::Value(placeholder) => format!(" {placeholder}"),
            Takes::OptionalValue(placeholder) => format!("[={placeholder}]"),
        };
        vec![
            format!("  {}{value}", ui::cyan(format!("{short}--{}", flag.long))),
            flag.help.to_owned(),
        ]
    };
    ui::table(&flags.filter(|flag| flag.is_listed()).map(row).collect::<Vec<_>>())
}

pub fn overview(table: &CommandTable) -> Vec<String> {
    let mut lines = vec![
        format!(
            "{} installs JavaScript packages, and reads each before it lands.",
            ui::bold("Ara")
        ),
        String::new(),
        format!("{} ara COMMAND [FLAGS], or ara SCRIPT [ARGS...]", ui::bold("Usage:")),
    ];
    let row = |command: &Command| {
        format!("  {} {}", ui::cyan(format!("{:12}", command.name)), command.summary)
    };
    lines.extend([String::new(), ui::bold("Every day")]);
    lines.extend(COMMON.split(' ').filter_map(|name| table.named(name)).map(row));
    for (heading, commands) in table.groups {
        lines.extend([String::new(), ui::dim(heading)]);
        lines.extend(
            commands.iter().copied().filter(|command| !lists(COMMON, command.name)).map(row),
        );
    }
    lines.extend([String::new(), ui::dim("Everywhere")]);
    lines.extend(flag_lines(EVERYWHERE.iter().filter(|flag| **flag != GLOBAL)));
    lines.extend([
        String::new(),
        "`ara help COMMAND` shows a command's flags, `ara help TOPIC` a page of the manual:".into(),
    ]);
    lines.extend(MANUAL.chunks(7).map(|pages| {
        format!("  {}", pages.iter().map(|(topic, _)| *topic).collect::<Vec<_>>().join(" "))
    }));
    lines
}

pub fn of_command(command: &Command) -> Vec<String> {
    let usage = format!("{} ara {} [FLAGS] {}", ui::bold("Usage:"), command.name, command.usage);
    let mut lines =
        vec![format!("{}.", command.summary), String::new(), usage.trim_end().to_owned()];
    if !command.aliases.is_empty() {
        lines.push(format!("{} {}", ui::bold("Also: "), command.aliases.join(", ")));
    }
    lines.extend([String::new(), ui::bold("Flags")]);
    let mut flags: Vec<&Flag> = command.own_flags().collect();
    if command.verb.can_be_global() {
        flags.push(&GLOBAL);
    }
    flags.extend(&[DIRECTORY, QUIET, VERBOSE]);
    lines.extend(flag_lines(flags.into_iter()));
    lines.extend([String::new(), "Each setting is a flag too: `ara help settings`.".into()]);
    lines
}

/// The table of npm's and pnpm's keys, which ends the page on settings.
pub fn npm_keys() -> String {
    let names = |list: &'static str| list.split(' ').flat_map(|entry| entry.split('=').next());
    let paragraph = |title: &str, list| {
        let mut lines = vec![String::new()];
        for name in names(list) {
            match lines.last_mut() {
                Some(line) if line.len() + name.len() < 94 => *line += &format!(" {name}"),
                _ => lines.push(format!(" {name}")),
            }
        }
        format!("\n{title}\n\n   {}\n", lines.join("\n   "))
    };
    let mapped: String =
        MAPPED.iter().map(|it| format!("| `{}` | `{}` |\n", it.key, it.setting)).collect();
    format!(
        "\n## The keys of npm and pnpm\n\n| key | sets |\n|---|---|\n{mapped}{}{}{}",
        paragraph("Honoured where they apply:", READ),
        paragraph("Not honoured, and named in a warning if they ask for something:", NOT_HONOURED),
        paragraph("Of no use to Ara:", NO_USE)
    )
}
