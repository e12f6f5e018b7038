use super::COMMANDS;
use crate::cli::flags::EVERYWHERE;
use crate::cli::help::MANUAL;
use crate::cli::{Args, Arity, Command, Flag, Takes, Verb};
use crate::config::{KEYS, Key};
use crate::error::Result;
use crate::ui;

pub const COMPLETIONS: Command = Command {
    verb: Verb::Completions,
    name: "completions",
    aliases: &[],
    usage: "bash|zsh|fish",
    summary: "Print a shell's completion script",
    flags: &[],
    words: Arity::Between(1, 1),
    run,
};

/// Prints the names of the project's scripts.
const SCRIPTS: &str = "ara run 2>/dev/null | cut -d' ' -f1";

fn run(args: &Args) -> Result<u8> {
    ui::verbatim(&match args.action(&["bash", "zsh", "fish"])? {
        "bash" => bash(),
        "zsh" => zsh(),
        _ => fish(),
    });
    Ok(0)
}

fn names(command: &Command, separator: &str) -> String {
    [&[command.name], command.aliases].concat().join(separator)
}

fn flag_words(command: &Command) -> String {
    command
        .own_flags()
        .filter(|flag| flag.is_listed())
        .map(|flag| format!("--{} ", flag.long))
        .collect()
}

fn common_flag_words() -> String {
    EVERYWHERE
        .iter()
        .filter(|flag| flag.is_listed())
        .map(|flag| flag.long.to_owned())
        .chain(KEYS.iter().map(Key::flag))
        .map(|long| format!("--{long} "))
        .collect()
}

/// The fixed words that can follow a command.
fn first_words(command: &Command) -> String {
    match command.usage.trim_start_matches('[').split(' ').next().unwrap_or_default() {
        "SCRIPT|/PATTERN/]" => format!("$({SCRIPTS})"),
        "COMMAND|TOPIC]" => COMMANDS
            .all()
            .map(|command| command.name)
            .chain(MANUAL.iter().map(|(topic, _)| *topic))
            .collect::<Vec<_>>()
            .join(" "),
        choices if choices.starts_with(|c: char| c.is_ascii_lowercase()) => {
            choices.replace('|', " ")
        }
        _ => String::new(),
    }
}

/// The arms of a `case` that sets `flags` and `choices`, which bash and zsh both read.
fn case_arms() -> String {
    let arm = |command: &Command| {
        format!(
            "    {}) flags=\"{}\"; choices=\"{}\" ;;\n",
            names(command, "|"),
            flag_words(command),
            first_words(command)
        )
    };
    let commands: Vec<&str> = COMMANDS.all().map(|command| command.name).collect();
    COMMANDS.all().map(arm).collect::<String>()
        + &format!("    *) choices=\"{}\" ;;\n", commands.join(" "))
}

fn bash() -> String {
    format!(
        r#"_ara() {{
  local current=${{COMP_WORDS[COMP_CWORD]}} command= flags= choices= word
  ((COMP_CWORD > 1)) && command=${{COMP_WORDS[1]}}
  case $command in
{}  esac
  [[ $current == -* ]] && choices="$flags {}"
  # Not compgen -W, which would expand what a project calls its scripts.
  COMPREPLY=()
  for word in $choices; do [[ $word == "$current"* ]] && COMPREPLY+=("$word"); done
  return 0
}}
complete -o default -F _ara ara
"#,
        case_arms(),
        common_flag_words()
    )
}

fn zsh() -> String {
    format!(
        r#"#compdef ara
_ara() {{
  local command= flags= choices=
  ((CURRENT > 2)) && command=$words[2]
  case $command in
{}  esac
  [[ $PREFIX == -* ]] && choices="$flags {}"
  compadd -- ${{=choices}} || _files
}}
if [[ $funcstack[1] == _ara ]]; then _ara "$@"; else compdef _ara ara; fi
"#,
        case_arms(),
        common_flag_words()
    )
}

fn fish() -> String {
    let quote = |text: &str| format!("'{}'", text.replace('\'', "\\'"));
    let flag_line = |condition: &str, flag: &Flag| {
        if !flag.is_listed() {
            return String::new();
        }
        let short = flag.short.map(|short| format!(" -s {short}")).unwrap_or_default();
        let value = if matches!(flag.takes, Takes::Value(_)) { " -r" } else { "" };
        format!(
            "complete -c ara{condition} -l {}{short}{value} -d {}\n",
            flag.long,
            quote(flag.help)
        )
    };
    let mut script: String = EVERYWHERE.iter().map(|flag| flag_line("", flag)).collect();
    script.extend(KEYS.iter().map(|key| format!("complete -c ara -l {}\n", key.flag())));
    for command in COMMANDS.all() {
        let condition = format!(" -n '__fish_seen_subcommand_from {}'", names(command, " "));
        script += &format!(
            "complete -c ara -n __fish_use_subcommand -f -a {} -d {}\n",
            command.name,
            quote(command.summary)
        );
        script.extend(command.own_flags().map(|flag| flag_line(&condition, flag)));
        let words = first_words(command);
        if !words.is_empty() {
            script += &format!(
                "complete -c ara{condition} -f -a {}\n",
                quote(words.trim_start_matches('$'))
            );
        }
    }
    script
}
